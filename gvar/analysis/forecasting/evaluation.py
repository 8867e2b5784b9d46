"""Out-of-sample evaluation: estimate up to a date, forecast, move on, and compare."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.bands import described
from gvar.analysis.forecasting.benchmarks import (
    BENCHMARKS,
    Benchmark,
    Benchmarks,
    diebold_mariano,
    trending,
)
from gvar.analysis.forecasting.origin import ForecastOrigin, exogenous_names
from gvar.analysis.forecasting.paths import Calendar
from gvar.analysis.forecasting.projection import run
from gvar.analysis.forecasting.scenario import read_floors
from gvar.analysis.kinds import Kind
from gvar.analysis.units import Units, check_units
from gvar.arguments import as_labels, check_choice, check_count, listing
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.capacity import check_horizon, check_memory
from gvar.data.dates import future_dates, locate_dates
from gvar.data.panel import align_series, as_panel
from gvar.errors import DataWarning, GVARError, SpecificationError, StabilityWarning, silenced, warn
from gvar.inference.replicates import check_fit
from gvar.models.cumulation import Cumulation, Cumulative
from gvar.models.dynamics import is_stable
from gvar.models.exclusion import exclusions_within
from gvar.models.reduced_form import ReducedForm, form_of
from gvar.models.sample import Sample
from gvar.models.series import SeriesIndex, text_labels
from gvar.models.var import VAR
from gvar.parallel import map_batches
from gvar.provenance import stamp

FutureExog = Literal["last", "actual"]

_USUAL: tuple[Benchmark, ...] = ("random_walk", "ar", "mean")
_MEANINGS = {
    "forecast": "forecast made at the origin",
    "actual": "the outcome",
    "rmse": "root mean squared error",
    "mae": "mean absolute error",
    "bias": "mean of the outcome less the forecast",
    "relative_rmse": "the model's RMSE over the benchmark's; below one the model is better",
    "relative_rmse_to_best": "the model's RMSE over the lowest of all five benchmarks",
    "statistic": "Diebold-Mariano statistic; below zero the model is better",
    "p_value": "two-sided p-value of equal squared errors",
    "origins": "how many origins have an outcome that is scored",
    "trending": "1 where the series trends, so that a benchmark without a drift is no test",
    "explosive": "1 where the model estimated at the origin is explosive",
}


def evaluate_forecasts(
    fit: ReducedForm,
    horizon: int,
    *,
    start: Any,
    end: Any = None,
    step: int = 1,
    window: int | None = None,
    benchmarks: Benchmark | Iterable[Benchmark] = _USUAL,
    ar_lags: int = 1,
    exog: FutureExog = "last",
    lower: Any = None,
    cumulative: Cumulative = False,
    units: Units = None,
) -> xr.Dataset:
    """Estimate the model again at each origin, forecast, and compare with simple benchmarks.

    Each estimate sees the data up to its origin only, and lags or ranks that the specification
    leaves to a criterion are chosen anew. Weights are used as given. Origins run in parallel.

    The result holds `forecast` and `actual` by `origin` and `horizon`; `rmse`, `mae` and `bias` by
    `forecaster` ("model" and the benchmarks); and, by `benchmark`, `relative_rmse` with the
    Diebold-Mariano `statistic` and `p_value` for squared errors. Any model beats a benchmark that
    does not suit a series, such as the mean of one that trends, so judge it by
    `relative_rmse_to_best`, which takes the most accurate of all five. Dates in the model's
    `exclude` serve as origins, but their outcomes are not scored.

    Args:
        fit: From `GVAR(...).fit()` or `VAR(...).fit()`. Only its specification and data are used.
        horizon: How many dates to forecast from each origin.
        start: The first origin: the last date of the first estimation sample.
        end: The last origin. By default the last date but one.
        step: Dates from one origin to the next.
        window: Estimate on this many dates up to the origin. By default on all of them.
        benchmarks: Any of "random_walk", "drift" (a random walk with drift), "ar", "mean" and
            "ar_differences". The autoregression and the mean get the model's trend and seasons.
            The default three are joined by the other two if any series is `trending`.
        ar_lags: The lags of the two autoregressions, which have a constant.
        exog: Exogenous series stay at their "last" value, or take their "actual" path. The
            second uses what was not known at the origin.
        lower: Bounds on all forecasts by variable or series, as in `{"r": 0}`.
        cumulative: Compare sums over the horizon, of all variables or of those named: changes in
            level, for a model in differences. The random walks are then those of the level.
        units: A text, or one for each variable, for the attributes.
    """
    form, _ = check_fit(fit, "evaluate_forecasts")
    sample, series = form.require_sample("evaluation"), form.series
    horizon, ar_lags = check_horizon(horizon, 1), check_count(ar_lags, "ar_lags", 1)
    rivals = as_labels(benchmarks, "benchmarks")
    for name in rivals:
        check_choice(name, Benchmark, "A benchmark")
    check_choice(exog, FutureExog, "exog")
    check_units(units, series.variables)
    cumulation = Cumulation.of(cumulative, series)
    summed = cumulation.mask(series)
    trends = trending(sample, summed)
    if rivals == _USUAL and trends.any():
        rivals = BENCHMARKS
    step = min(check_count(step, "step", 1), len(sample.time))
    origins = _origins(sample, start, end, step, window, horizon)
    if ar_lags > 1 or "ar" in rivals:
        _check_ar_lags(sample, origins, window, ar_lags)
    cells = len(origins) * horizon * max(len(series.places), 1) * len(series.variables)
    check_memory(5 * (len(BENCHMARKS) + 2) * cells, "The forecasts", "the horizon, or raise `step`")
    floors = read_floors(lower, Calendar(sample.time, future_dates(sample.time, horizon)), series)
    if floors is not None and (floors != floors[0]).any():
        raise SpecificationError(
            "Here `lower` takes one number a series, which holds at all dates."
        )
    model: Any = fit.model  # type: ignore[attr-defined]
    options = dict(getattr(fit, "_fit_options", {}))
    if not isinstance(model, VAR):
        model = _with_dated_exog(model, sample.time)
    work = _Rolling(
        model, options, sample, series, origins, window, horizon, ar_lags, exog, floors, summed
    )
    # The user's own fit has warned about the data, and one warning below counts explosive origins.
    with silenced(DataWarning, StabilityWarning):
        size = max(1, 200 // len(series))
        done = [one for part in map_batches(work, len(origins), size, "origins") for one in part]
    forecasts, explosive = (np.array(values) for values in zip(*done, strict=True))
    if explosive.any():
        dates = listing(map(sample.date, origins[explosive]), 4)
        warn(
            StabilityWarning(
                f"The model is explosive at {explosive.sum()} of {len(origins)} origins ({dates}). "
                "Their forecasts count like the others; `explosive` marks them."
            )
        )
    padded = np.vstack([sample.data, np.full((horizon, len(series)), np.nan)])
    actual = padded[origins[:, None] + np.arange(1, horizon + 1)]
    scored = _scored(sample, origins, horizon, bool(cumulation))
    forecasts[..., summed] = forecasts[..., summed].cumsum(axis=2)
    actual[..., summed] = actual[..., summed].cumsum(axis=1)
    coords = {
        "origin": sample.time[origins].rename("origin"),
        "forecaster": text_labels(("model", *rivals)),
        "benchmark": text_labels(rivals),
        "horizon": np.arange(1, horizon + 1),
    }
    result = _scores(forecasts, actual, scored, step, series, coords)
    result["trending"] = series.label(trends.astype(float), ("series",), {}).assign_attrs(units="1")
    result["explosive"] = ("origin", explosive.astype(np.int8), {"units": "1"})
    result["horizon"].attrs["long_name"] = "periods after the origin"
    stamp(
        result,
        form.record,
        kind=Kind.SCORES,
        window=window or "expanding",
        ar_lags=ar_lags,
        future_exog=exog if sample.exogenous else None,
        cumulative=cumulation.attribute,
    )
    return described(result, form, units, **_MEANINGS)


def _origins(
    sample: Sample, start: Any, end: Any, step: int, window: int | None, horizon: int
) -> IntArray:
    final = len(sample.time) - 1
    first = int(locate_dates(sample.time, start)[0])
    last = final - 1 if end is None else min(int(locate_dates(sample.time, end)[-1]), final - 1)
    if first + horizon > final:
        raise SpecificationError(
            f"The data end in {sample.date(-1)}, so no forecast from {sample.date(first)} on has "
            f"an outcome at horizon {horizon}. Start earlier, or lower the horizon."
        )
    if last < first:
        raise SpecificationError(f"end ({end}) is before start ({start}).")
    if window is not None and check_count(window, "window", 2) > first + 1:
        raise SpecificationError(
            f"window is {window}, but there are only {first + 1} dates up to {sample.date(first)}."
        )
    return np.arange(first, last + 1, step)


def _check_ar_lags(sample: Sample, origins: IntArray, window: int | None, lags: int) -> None:
    included = sample.included(0)
    for row in origins:
        first = 0 if window is None else row + 1 - window
        if lags > row or included[first + lags : row + 1].sum() <= lags + 1:
            raise SpecificationError(
                f"The sample up to {sample.date(row)} is too short for ar_lags={lags}."
            )


def _scored(sample: Sample, origins: IntArray, horizon: int, summed: bool) -> BoolArray:
    """Tell which (origins, horizon) outcomes are observed and hold no excluded date."""
    usable = np.append(sample.included(0), np.zeros(horizon, dtype=bool))
    scored = usable[origins[:, None] + np.arange(1, horizon + 1)]
    return np.logical_and.accumulate(scored, axis=1) if summed else scored


@dataclass(frozen=True, eq=False)
class _Rolling:
    model: Any
    options: dict[str, Any]
    sample: Sample
    series: SeriesIndex
    origins: IntArray
    window: int | None
    horizon: int
    ar_lags: int
    exog: FutureExog
    floors: FloatArray | None
    summed: BoolArray

    def __call__(self, batch: range) -> list[tuple[FloatArray, bool]]:
        return [self._at(int(self.origins[index])) for index in batch]

    def _at(self, row: int) -> tuple[FloatArray, bool]:
        first = 0 if self.window is None else row + 1 - self.window
        time = self.sample.time[first : row + 1]
        try:
            fit = form_of(_on_dates(self.model, self.sample, time).fit(**self.options))
        except GVARError as error:
            raise type(error)(f"At the origin {self.sample.date(row)}: {error}") from None
        assert fit.series == self.series
        system, origin = fit.system, ForecastOrigin.of(fit, self.horizon, self._exogenous(row))
        calm = np.zeros((1, self.horizon, system.size))
        paths = [run(system, origin, calm, self.floors)[0]]
        benchmarks = Benchmarks.of(fit.require_sample("evaluation"), origin.regressors, self.summed)
        floors = -np.inf if self.floors is None else self.floors
        paths += [np.maximum(benchmarks.paths(x, self.ar_lags), floors) for x in BENCHMARKS]
        return np.array(paths), not is_stable(system.coefs[None], system.unit_roots)[0]

    def _exogenous(self, row: int) -> dict[str, FloatArray] | None:
        sample = self.sample
        ahead = np.arange(1, self.horizon + 1) * (self.exog == "actual")
        # Past the end of the data there is no outcome to compare with, so any value serves.
        values = sample.regressors[np.minimum(row + ahead, len(sample.time) - 1)]
        return {
            x: values[:, sample.regressor_names.index(x)] for x in exogenous_names(sample)
        } or None


def _with_dated_exog(model: Any, time: pd.Index) -> Any:
    """Put dates on a GVAR's exogenous series: an array fits the whole sample only."""

    def dated(exog: Any) -> Any:
        return exog if exog is None or exog is False else align_series(exog, time, "exog")

    overrides = {
        country: {name: dated(x) if name == "exog" else x for name, x in own.items()}
        for country, own in (model.overrides or {}).items()
    }
    dominant = model.dominant and replace(model.dominant, exog=dated(model.dominant.exog))
    return replace(model, exog=dated(model.exog), overrides=overrides, dominant=dominant)


def _on_dates(model: Any, sample: Sample, time: Any) -> Any:
    exclude = exclusions_within(sample, time)
    if isinstance(model, VAR):
        return replace(model, frame=model.frame.loc[time], exclude=exclude)
    # Weights of a year after the origin must not solve the model.
    year = model.solve_year and min(model.solve_year, time[-1].year)
    return replace(
        model, panel=as_panel(model.panel).sel(time=time), solve_year=year, exclude=exclude
    )


def _scores(
    forecasts: FloatArray,
    actual: FloatArray,
    scored: BoolArray,
    step: int,
    series: SeriesIndex,
    coords: dict[str, Any],
) -> xr.Dataset:
    """Score (origins, forecasters, horizon, k) forecasts against (origins, horizon, k) outcomes.

    The forecasters are the model and all the benchmarks, of which `coords` names those to report.
    """

    def label(values: FloatArray, *leading: str) -> xr.DataArray:
        own = {dim: coords[dim] for dim in (*leading, "horizon")}
        return series.label(values.mT, (*leading, "series", "horizon"), own)

    counts = scored.sum(axis=0)
    errors = np.where(scored[:, None, :, None], actual[:, None] - forecasts, 0)

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(values.sum(axis=0) / np.where(counts, counts, np.nan)[:, None])

    rmse = np.sqrt(mean(errors**2))
    lowest = rmse[1:].min(axis=0)
    to_best = rmse[0] / np.where(lowest > 0, lowest, np.nan)
    reported = [("model", *BENCHMARKS).index(name) for name in coords["forecaster"]]
    forecasts, errors, rmse = forecasts[:, reported], errors[:, reported], rmse[reported]
    result = xr.Dataset(
        {
            "forecast": label(forecasts.swapaxes(0, 1), "forecaster", "origin"),
            "actual": label(actual, "origin"),
            "rmse": label(rmse, "forecaster"),
            "mae": label(mean(np.abs(errors)), "forecaster"),
            "bias": label(mean(errors), "forecaster"),
            "relative_rmse_to_best": label(to_best).assign_attrs(units="1"),
            "origins": ("horizon", counts, {"units": "1"}),
        }
    )
    if not counts.all():
        note = "NaN at horizons where every outcome holds an excluded date"
        for name in ("rmse", "mae", "bias"):
            result[name].attrs["comment"] = note
    if len(rmse) > 1:
        losses = errors[:, :1] ** 2 - errors[:, 1:] ** 2
        tests = [
            diebold_mariano(losses[rows, :, h], h // step + 1) for h, rows in enumerate(scored.T)
        ]
        statistic, p_value = np.stack(tests, axis=2)
        ratio = rmse[:1] / np.where(rmse[1:] > 0, rmse[1:], np.nan)
        for name, values in {
            "relative_rmse": ratio,
            "statistic": statistic,
            "p_value": p_value,
        }.items():
            result[name] = label(values, "benchmark").assign_attrs(units="1")
        if (untested := counts <= np.arange(len(counts)) // step + 1).any():
            note = f"NaN from horizon {untested.argmax() + 1} on: too few origins have an outcome"
            result["statistic"].attrs["comment"] = result["p_value"].attrs["comment"] = note
    return result
