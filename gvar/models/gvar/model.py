"""The global VAR as users specify it, and the steps that fit it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr

from gvar.arguments import check_flag, check_significance, listing
from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.data.panel import GLOBAL, as_panel
from gvar.data.weights import as_weights, model_weights
from gvar.display import Described
from gvar.errors import DataError, EstimationError
from gvar.models import linked
from gvar.models.dynamics import warn_if_explosive
from gvar.models.form import Form
from gvar.models.gvar.description import data_record, specification_record
from gvar.models.gvar.design import select_series, specify_units
from gvar.models.gvar.dominant import DominantSpec
from gvar.models.gvar.estimator import (
    Covariance,
    CovarianceRule,
    GlobalModel,
    GVAREstimator,
    Shrinkage,
    check_covariance,
    links_of,
    settle_rule,
)
from gvar.models.gvar.links import ForeignVariables, LinkMatrix
from gvar.models.gvar.options import (
    Deterministic,
    Dominant,
    Labels,
    LagChoice,
    Lags,
    Rank,
    Vectors,
    freeze_fields,
    overridden_options,
    stated,
    unit_options,
)
from gvar.models.gvar.results import GVARFit
from gvar.models.gvar.specification import UnitSpec
from gvar.models.gvar.units import fit_units, given_units
from gvar.models.gvar.varying_weights import SolveYear
from gvar.models.outliers import warn_if_dominated
from gvar.models.sample import Exclude, Sample, as_exclusions, sample_record
from gvar.models.series import SeriesIndex, by_series_name
from gvar.models.system import LinkedSystem, System
from gvar.typing import PanelLike, TimeSeries, WeightsLike

_SINGULAR = 1e-12  # the reciprocal condition number at which G_0 has no usable inverse


@dataclass(frozen=True, eq=False, repr=False)
class GVAR(Described):
    """A model for each country, linked by weights and stacked into one system.

    Following Pesaran, Schuermann and Weiner (2004), country i has the VARX*(p, q)

        x_it = c_i + Σ_{j=1..p} Φ_ij·x_{i,t−j} + Σ_{j=0..q} Λ_ij·x*_{i,t−j} + u_it,

    where x*_it holds weighted means of its partners' variables, and the global series. With a
    `rank` it has the error-correcting form of that model, the VECMX*, in z = (x′, x*′)′:

        Δx_it = c_i + α_i·β_i′·z_{i,t−1} + Σ_{j=1..p−1} Γ_ij·Δx_{i,t−j}
                + Σ_{j=0..q−1} Λ_ij·Δx*_{i,t−j} + u_it.

    Args:
        panel: Dims `time, country, variable`, NaN where a country lacks a variable. World series
            stand under `country="global"`.
        weights: Dims `country, partner`, and optionally `time` and `variable`; a labelled
            DataFrame; or `{variable: matrix}`. Along `time`, a matrix holds until the next.
            Sparse weights are a Series by (country, partner), in which absent pairs are zero.
        lags: (p, q), one number for both, or "aic" or "bic" to choose them by country. In place
            of q, a list names the foreign lags that enter: `(2, [1])` leaves out the current x*.
        foreign: The variables whose foreign counterparts enter. By default, all.
        deterministic: "none", "const" or "trend" (with a constant). With a rank, also
            "restricted_const" (case II) and "restricted_trend" (case IV); "const" is case III.
        rank: None for least squares in levels; a cointegrating rank; or the test that chooses
            one by country, "trace" or "max".
        exog: Exogenous series, matched by date. They enter at date t, as they are.
        hosts: The country whose model explains a global series, as in `{"poil": "US"}`.
        dominant: The model of the other global series. By default, a VAR(p) in levels without
            feedback.
        overrides: Options for single countries, as in `{"US": {"foreign": ["y", "Dp"]}}`: any of
            `variables`, `foreign`, `global_variables`, `lags`, `max_lags`, `global_lags`,
            `deterministic`, `seasonal`, `exog`, `rank` and `vectors`.
        variables: The countries' variables to explain. By default, all in the panel. Estimated
            cointegrating vectors are normalised on the first of them.
        global_variables: The global series that enter the countries' models. By default, all.
        max_lags: The longest (p, q) that "aic" and "bic" try. With a list in place of q, such as
            `(2, [1, 2])`, they try its leading parts.
        seasonal: Adds seasonal dummies to quarterly or monthly models.
        vectors: Cointegrating vectors to impose, usually in `overrides`, as in
            `[{"r": 1, "Dp": -1}, {"lr": 1, "lr*": -1}]`. Entries left out are zero.
        rank_level: The size of the rank tests.
        solve_year: With time-varying weights, the year, or the years (first, last), whose mean
            weights solve the model. By default, those of the sample's last date. Residuals and
            covariance are those of each date's own weights.
        exclude: Dates and (first, last) windows that get no weight, as in
            `[("2020Q1", "2021Q1")]`. They still serve as lags. The coefficients equal those with a
            dummy for each date in every unit.
        global_lags: The global series' own order in the countries' models, or a list of their
            lags. By default, those of the foreign variables.
        rescale_weights: False takes the weights as given, so that x*_it = Σ_j w_ij·x_jt over the
            partners that have the variable, whatever the weights sum to.

    Examples:
        >>> model = gvar.GVAR(panel, weights, lags=(2, 1), overrides={"US": {"foreign": ["y"]}})
        >>> model.fit().specification.loc["US", "foreign"]
        'y*, poil'
    """

    panel: PanelLike
    weights: WeightsLike | pd.Series | Mapping[str, WeightsLike | pd.Series]
    _: KW_ONLY
    lags: Lags = (1, 1)
    foreign: Labels = None
    deterministic: Deterministic = "const"
    rank: Rank = None
    exog: TimeSeries | None = None
    hosts: Mapping[str, str] | None = None
    dominant: Dominant | None = None
    overrides: Mapping[str, Mapping[str, Any]] | None = None
    variables: Labels = None
    global_variables: Labels = None
    max_lags: int | tuple[int, LagChoice] = (2, 2)
    seasonal: bool = False
    vectors: Vectors = None
    rank_level: float = 0.05
    solve_year: SolveYear = None
    exclude: Exclude = None
    global_lags: LagChoice | None = None
    rescale_weights: bool = True

    def __post_init__(self) -> None:
        # The wrong kind of object is refused here, and its contents in `fit`. None may stand in a
        # template, for `dataclasses.replace` to fill.
        if not isinstance(self.panel, xr.DataArray | xr.Dataset | None):
            as_panel(self.panel)
        if not isinstance(self.weights, xr.DataArray | pd.DataFrame | pd.Series | Mapping | None):
            as_weights(self.weights)
        if self.exclude is not None:
            object.__setattr__(self, "exclude", as_exclusions(self.exclude))
        freeze_fields(self)
        if isinstance(self.hosts, Mapping):
            object.__setattr__(self, "hosts", by_series_name(self.hosts, "hosts"))
        unit_options(vars(self))
        check_significance(self.rank_level, "rank_level")
        check_flag(self.rescale_weights, "rescale_weights")

    def fit(
        self,
        covariance: Covariance = "sample",
        *,
        shrinkage: Shrinkage = None,
        spare: str | None = None,
        debiased: bool = False,
    ) -> GVARFit:
        """Estimate every unit, stack them into G(L) and solve for the reduced form.

        Args:
            covariance: Of the units' innovations u. "sample" is U′U/T, which is singular with more
                series than dates. "shrinkage" is (1 − λ)·Σ + λ·diag(Σ). "block" sets the
                covariances between units to zero.
            shrinkage: λ, from 0 to 1, or "auto" to estimate it. By default it is estimated for
                "shrinkage", and zero for "block".
            spare: With "block", a country (or "global") that keeps its covariances with the rest.
            debiased: Divide each variance by T − c, for an equation of c parameters, and not by T
                as the GVAR Toolbox does. The correlations of u stay as they are.

        Examples:
            >>> gvar.GVAR(panel, weights).fit("shrinkage", shrinkage=0.3).shrinkage
            0.3
        """
        debiased = check_flag(debiased, "debiased")
        series, sample, links, countries, dominant, solved_with, provenance = _design(self)
        specs = list(countries)
        if dominant is not None:
            specs.append(dominant.joint)
        check_covariance(covariance, shrinkage, spare, [spec.name for spec in specs])
        cointegrated = any(spec.options.rank is not None for spec in specs)
        z = links.expand(sample.data[None], differences=cointegrated)
        units, estimates, compared = fit_units(countries, dominant, z)

        estimator = GVAREstimator(units, links, sample.excluded)
        if len(series) >= linked.LARGE:
            estimator = replace(estimator, linked=links_of(units, links, series.variable_of))
        else:
            _check_size(series, estimator.lags)
        stacked = estimator.stack(estimates, 1, estimator.linked)

        if covariance != "sample":
            rule = _covariance_rule(estimator, stacked, covariance, shrinkage, spare)
            estimator = replace(estimator, rule=rule)
        if debiased:
            rule = replace(estimator.rule, factors=estimator.debiasing_factors())
            estimator = replace(estimator, rule=rule)

        system = _solved(estimator, stacked, series)
        warn_if_explosive(system, solved_with)
        regressors = max(len(group.regressors) for unit in units for group in unit.equations)
        warn_if_dominated(series, system, sample, regressors)

        record: dict[str, Any] = {"model": "GVAR", "lags": system.lags, "covariance": covariance}
        if covariance == "shrinkage" or shrinkage is not None:
            record["shrinkage"] = estimator.rule.shrinkage
        if spare is not None:
            record["spare"] = spare
        if debiased:
            record["debiased"] = True
        record |= sample_record(sample, system.lags)
        record |= specification_record(estimator)
        record |= provenance
        form = Form(
            series,
            system,
            sample,
            record,
            estimator=estimator,
            has_sample_covariance=covariance == "sample",
            relation_units=tuple(unit.name for unit in units for _ in range(unit.rank or 0)),
        )
        arguments = {
            "covariance": covariance,
            "shrinkage": shrinkage,
            "spare": spare,
            "debiased": debiased,
        }
        return GVARFit(form, self, arguments, estimator, compared)

    def _describe(self) -> tuple[str, dict[str, object]]:
        sizes = getattr(self.panel, "sizes", {})
        panel = ", ".join(f"{dim}: {size}" for dim, size in sizes.items())
        return "GVAR, not yet fitted", {"panel": panel, **stated(self, skip=("panel", "weights"))}


@dataclass(frozen=True, eq=False)
class UnestimatedGVAR:
    """All of a `Form` but its system, for a prior to estimate what least squares cannot."""

    series: SeriesIndex
    sample: Sample
    estimator: GVAREstimator  # with the sample covariance as its rule
    record: dict[str, Any]


def unestimated(model: GVAR) -> UnestimatedGVAR:
    """Settle a GVAR in levels with given lags. Its regressors may outnumber its dates."""
    series, sample, links, countries, dominant, _, provenance = _design(model)
    z = links.expand(sample.data[None], differences=False)
    estimator = GVAREstimator(given_units(countries, dominant, z), links, sample.excluded)
    _check_size(series, estimator.lags)
    record: dict[str, Any] = {"model": "GVAR", "lags": estimator.lags, "covariance": "sample"}
    record |= sample_record(sample, estimator.lags)
    record |= specification_record(estimator)
    return UnestimatedGVAR(series, sample, estimator, record | provenance)


class _Design(NamedTuple):
    series: SeriesIndex
    sample: Sample
    links: LinkMatrix
    countries: list[UnitSpec]
    dominant: DominantSpec | None
    solved_with: int | str | None  # as in `WeightCalendar`; None for fixed weights
    provenance: dict[str, Any]


def _design(model: GVAR) -> _Design:
    """Check the data and the weights, and give each unit its rows of z."""
    panel = as_panel(model.panel)
    countries = [str(name) for name in panel["country"].to_numpy() if name != GLOBAL]
    if not countries:
        raise DataError("The panel has only global series. Fit a gvar.VAR to those.")
    weights = model_weights(model.weights, countries, rescale=model.rescale_weights)
    common = unit_options(vars(model))
    options = dict.fromkeys(countries, common)
    if model.overrides is not None:
        options |= overridden_options(vars(model), model.overrides, countries)

    series, time, data = select_series(panel, common, options)
    stars = ForeignVariables(series, data, weights, time, model.solve_year, model.rescale_weights)
    sample, links, specs, dominant = specify_units(
        stars,
        common,
        options,
        hosts=model.hosts,
        dominant=model.dominant,
        exclude=model.exclude,
        rank_level=model.rank_level,
    )
    solved_with = None
    if stars.calendar is not None:
        solved_with = stars.calendar.solved_with
    provenance = data_record(panel, weights, solved_with, model.rescale_weights)
    return _Design(series, sample, links, specs, dominant, solved_with, provenance)


def _check_size(series: SeriesIndex, lags: int) -> None:
    needed = 3 * (len(series) * (lags + 1)) ** 2
    check_memory(needed, f"A system of {len(series):,} series", "their number or the lags")


def _covariance_rule(
    estimator: GVAREstimator,
    stacked: GlobalModel,
    covariance: Covariance,
    shrinkage: Shrinkage,
    spare: str | None,
) -> CovarianceRule:
    owner = {row: unit.name for unit in estimator.units for row in unit.domestic.rows}
    unit_of = [owner[row] for row in range(len(owner))]
    innovations = estimator.included(stacked.innovations[0])
    return settle_rule(covariance, shrinkage, spare, unit_of, innovations)


def _solved(estimator: GVAREstimator, stacked: GlobalModel, series: SeriesIndex) -> System:
    if stacked.linked is None:
        _check_solvable(stacked.g[0, 0], series)
        return estimator.reduce(stacked)[0]
    with np.errstate(all="ignore"):
        (system,) = estimator.link(stacked)
        assert isinstance(system, LinkedSystem)
        # Solving magnifies a random vector by about the condition number, over its length.
        scale = system.linked.scale
        probe = np.random.default_rng(0).standard_normal(len(series))
        growth = np.abs(system.linked.solve(probe * scale) / scale).max()
    if not growth < _SINGULAR**-0.5:
        _check_solvable(system.g0, series)
    return system


def _check_solvable(g0: FloatArray, series: SeriesIndex) -> None:
    # The series' units of measurement must not count toward the condition number.
    balanced = scipy.linalg.matrix_balance(g0, permute=False)[0]
    factors = scipy.linalg.lapack.dgetrf(balanced)[0]
    if scipy.linalg.lapack.dgecon(factors, np.linalg.norm(balanced, 1))[0] > _SINGULAR:
        return
    direction = np.abs(np.linalg.svd(balanced)[2][-1])
    involved = [series.names[at] for at in np.flatnonzero(direction > 0.1 * direction.max())]
    raise EstimationError(
        f"The country models cannot be solved together: G_0 is singular in {listing(involved)}, "
        "which determine each other exactly. Leave one of those foreign variables out."
    )
