"""`forecast`: unconditional and conditional forecasts, and scenarios."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from gvar.analysis.bands import described
from gvar.analysis.forecasting.origin import ForecastOrigin
from gvar.analysis.forecasting.path_summaries import summarise
from gvar.analysis.forecasting.projection import ForecastSpec
from gvar.analysis.forecasting.scenario import Conditions, Scenario, read_floors
from gvar.analysis.kinds import Kind
from gvar.analysis.quantiles import LEVELS
from gvar.analysis.statistic import ResultLayout
from gvar.analysis.units import Units, check_units
from gvar.arguments import check_count, check_flag, check_probabilities
from gvar.arrays import FloatArray
from gvar.capacity import check_horizon, check_limit, check_memory
from gvar.data.regions import Regions
from gvar.errors import SpecificationError
from gvar.identification.identified import Identification, Identified, check_identified
from gvar.inference.replicates import (
    Replicates,
    Source,
    estimate_of,
)
from gvar.models.aggregates import append_regions, with_regions
from gvar.models.cumulation import Cumulation, Cumulative
from gvar.models.series import SeriesIndex, text_labels
from gvar.parallel import single_threaded_blas
from gvar.provenance import stamp
from gvar.seeds import Seed, resolve_seed

_MEANINGS = {
    "forecast": "the path if no unforeseen shock occurs",
    "quantiles": "quantiles of the outcome",
    "standard_error": "standard deviation of the outcome",
    "bands": "quantiles of the forecast across replicates, without future shocks",
    "baseline": "the forecast without the scenario",
    "effect": "the forecast less the baseline",
    "effect_quantiles": "quantiles of the effect across replicates and admissible draws",
}


def forecast(
    source: Source | Identified,
    horizon: int,
    *,
    exog: Any = None,
    conditions: Any = None,
    shocks: Any = None,
    driven_by: str | Iterable[str] | None = None,
    lower: Any = None,
    history: Any = None,
    cumulative: Cumulative = False,
    regions: Regions | None = None,
    weights: Any = None,
    quantiles: Iterable[float] = LEVELS,
    estimation_error: bool = True,
    draws: int = 2000,
    seed: Seed = None,
    units: Units = None,
) -> xr.Dataset:
    """Iterate x_t = drift·d_t + Σ_j A_j·x_{t−j} + η_t for `horizon` dates, with normal η.

    The result has dims `time, country, variable`. It holds `forecast`, and the `quantiles` and
    `standard_error` of the outcome. For a fit these are a prediction interval, which allows for
    degrees of freedom and for the error in the coefficients. Replicates bring their own parameter
    uncertainty, and `bands` shows that part alone. `observed` holds the data. A scenario adds
    `baseline` and `effect`; `effect_quantiles` with replicates or a set of shocks; and, for
    identified shocks, their expected sizes as `shock_size`.

    Conditions hold jointly (Waggoner and Zha 1999): one on a late date also moves earlier ones.
    A path is a number, which holds at every date; a list, which starts at the first; or a Series
    or mapping by date. NaN leaves a date free. Several paths are a mapping or a DataFrame.

    Args:
        source: A fit, a `ReducedForm`, replicates, or shocks from `identify`. For a set of shocks
            the scenario runs in each admissible draw, and `forecast` is the pointwise median.
        horizon: How many dates to forecast.
        exog: Paths of the exogenous series. Trend and seasonal dummies continue by themselves.
        conditions: Paths of series or of `regions`, as in `{"US.r": [1.0, 1.0], "poil": 4.5}`,
            or a panel with NaN where a value is free.
        shocks: Paths of identified shocks in standard deviations, as in `{"oil": [2, 0, 0]}`.
        driven_by: The identified shocks that bring the conditions about. All others keep their
            usual distribution. By default every shock takes part.
        lower: Bounds by variable or by series, as in `{"r": 0}`. A value below its bound is
            raised to it, and later dates follow from the raised value.
        history: Data to start from in place of the fit's own: a DataFrame or a panel. Known
            parameters need it.
        cumulative: Sum the paths of all variables, or of those named: the change in level since
            the last observed date, for a model in differences. Conditions and bounds still refer
            to the series as they are modelled.
        regions: Members by region, as in `{"Asia": ["CN", "JP"]}`. Each becomes a further
            `country`.
        weights: A size for each member of a region, such as GDP, or "equal".
        quantiles: The levels of `quantiles`, `bands` and `effect_quantiles`.
        estimation_error: False takes a fit's estimates for the truth, as statsmodels does. Its
            intervals then allow for future shocks alone, and are too narrow in short samples.
        draws: How many paths to simulate, and at least one for each replicate or admissible
            draw. Without those and without bounds, intervals are exact and none is simulated.
        seed: For those paths: a number or a generator. Without one, a seed is drawn and recorded.
        units: A text, or one for each variable, for the attributes and the plots.
    """
    identified = check_identified(source, "forecast") if isinstance(source, Identified) else None
    source = source.source if isinstance(source, Identified) else source
    form, horizon = estimate_of(source), check_horizon(horizon, 1)
    levels, draws = check_probabilities(quantiles, "quantiles"), check_count(draws, "draws", 1)
    check_limit("draws", draws, "The number of draws")
    check_units(units, form.series.variables)
    cumulation = Cumulation.of(cumulative, form.series)
    replicated = isinstance(source, Replicates)
    if not check_flag(estimation_error, "estimation_error") and replicated:
        raise SpecificationError(
            "Replicates stand for estimation error. For estimation_error=False, pass the fit."
        )
    series, averages = with_regions(form.series, regions, weights)
    # Before the paths are read, since a single number stands for a condition at every date.
    each = 3 * len(series) + 5 * len(levels)
    check_memory(
        each * horizon * len(series), "The forecast", "the horizon, or the number of `quantiles`"
    )
    origin, names = (
        ForecastOrigin.of(form, horizon, exog, history),
        identified.names if identified else [],
    )
    calendar = origin.calendar
    scenario = Scenario.of(
        Conditions.of(conditions, calendar, series, averages),
        shocks,
        driven_by,
        read_floors(lower, calendar, form.series),
        names,
        calendar,
    )
    analytic = bool(estimation_error) and not replicated and form.estimator is not None
    plan = ForecastSpec(origin, scenario, cumulation.mask(form.series), averages, analytic)
    _check_size(plan, source, identified, draws, len(series))
    with single_threaded_blas():
        values, facts = summarise(plan, source, identified, levels, draws, resolve_seed(seed))
    result = _labelled(plan, values, series, names, levels)
    if form.sample or history is not None:
        result["observed"] = _observed(plan, series)
    stamp(
        result,
        identified.record if identified else form.record,
        facts,
        kind=Kind.FORECAST,
        cumulative=cumulation.attribute,
        estimation_error=analytic or replicated,
        structural=scenario.is_structural if scenario.span else None,
        conditions=dict(zip(scenario.conditions.labels, scenario.conditions.values, strict=True))
        or None,
        driven_by=None if scenario.drivers is None else np.array(names)[scenario.drivers],
        lower_bounds=None if scenario.floors is None else _bounded(form.series, scenario.floors),
        scenario_distance=values["distance"][0] if scenario.span else None,
    )
    if not (analytic or replicated):
        for name in ("quantiles", "standard_error"):
            result[name].attrs["comment"] = "future shocks only: the parameters are taken as known"
    return described(result, form, units, observed="the data", **_MEANINGS)


def _check_size(
    plan: ForecastSpec, source: Source, shocks: Identification | None, draws: int, series: int
) -> None:
    scenario = plan.scenario
    replications = len(source) if isinstance(source, Replicates) else 0
    models = shocks.draws if shocks and scenario.is_structural else 1
    simulates = replications or models > 1 or scenario.floors is not None
    paths = 4 * models + 5 * replications + 3 * draws * bool(simulates)
    paths += 3 * series + 8 * len(scenario.conditions) + 3 * np.isfinite(scenario.shocks).sum()
    paths += 4 * series * plan.estimation_error
    check_memory(paths * plan.horizon * series, "The paths", "`draws` or the horizon")


def _labelled(
    plan: ForecastSpec,
    values: dict[str, FloatArray],
    series: SeriesIndex,
    names: list[str],
    levels: tuple[float, ...],
) -> xr.Dataset:
    time, result = plan.origin.calendar.future, xr.Dataset()
    layout = ResultLayout(("time", "series"), {"time": time}, series)
    for name in _MEANINGS:
        if name in values and (plan.scenario.span or name not in ("baseline", "effect")):
            leading = {"quantile": levels} if values[name].ndim == 2 else {}
            result[name] = layout.label(values[name], **leading)
    if names and plan.scenario.span:
        coords = {"time": time, "shock": text_labels(names)}
        result["shock_size"] = ResultLayout(tuple(coords), coords).label(values["shocks"])
        result["shock_size"].attrs.update(long_name="expected shock", units="standard deviations")
    steps = np.arange(1, plan.horizon + 1)
    result.coords["horizon"] = (
        "time",
        steps,
        {"long_name": "periods after the last observed date"},
    )
    return result


def _observed(plan: ForecastSpec, series: SeriesIndex) -> xr.DataArray:
    data = plan.origin.data
    if plan.cumulative.any():
        # Summed backwards, so that a gap in early data spoils only the dates before it.
        sums = np.vstack([-data[:0:-1].cumsum(axis=0)[::-1], np.zeros_like(data[:1])])
        data = np.where(plan.cumulative, sums, data)
    coords = {"past": plan.origin.calendar.past.rename("past")}
    return series.label(append_regions(data.T, plan.averages).T.copy(), ("past", "series"), coords)


def _bounded(series: SeriesIndex, floors: FloatArray) -> list[str]:
    return [series.names[i] for i in np.flatnonzero(np.isfinite(floors).any(axis=0))]
