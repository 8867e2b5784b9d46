"""The global VAR as users specify it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg

from gvar.arguments import check_flag, check_significance, listing
from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.display import Described
from gvar.errors import EstimationError
from gvar.models.dynamics import warn_if_explosive
from gvar.models.exclusion import Exclude, as_exclusions, sample_record
from gvar.models.form import Form
from gvar.models.gvar.covariance import Covariance, Shrinkage, check_covariance, settle_rule
from gvar.models.gvar.design import lay_out
from gvar.models.gvar.estimator import GVAREstimator
from gvar.models.gvar.options import (
    OPTIONS,
    Deterministic,
    Dominant,
    Labels,
    Lags,
    Rank,
    UnitOptions,
    Vectors,
    freeze_fields,
    stated,
)
from gvar.models.gvar.results import GVARFit, specification_record
from gvar.models.gvar.selection import fit_units
from gvar.models.outliers import warn_if_dominated
from gvar.models.series import SeriesIndex

_SINGULAR = 1e-12  # the reciprocal condition number at which G_0 has no usable inverse


@dataclass(frozen=True, eq=False, repr=False)
class GVAR(Described):
    """A model for each country, linked by weights and stacked into one system.

    Country i has the VARX*(p, q)

        x_it = c_i + Σ_{j=1..p} Φ_ij·x_{i,t−j} + Σ_{j=0..q} Λ_ij·x*_{i,t−j} + u_it,

    where x*_it holds weighted means of its partners' variables, and the global series. With a
    `rank` it has the error-correcting form of that model, the VECMX*, in z = (x′, x*′)′:

        Δx_it = c_i + α_i·β_i′·z_{i,t−1} + Σ_{j=1..p−1} Γ_ij·Δx_{i,t−j}
                + Σ_{j=0..q−1} Λ_ij·Δx*_{i,t−j} + u_it.

    Args:
        panel: Dims `time, country, variable`, NaN where a country lacks a variable. World series
            stand under `country="global"`.
        weights: Dims `country, partner`, and optionally `time` and `variable`; a labelled
            DataFrame; or `{variable: matrix}`.
        lags: (p, q), one number for both, or "aic" or "bic" to choose them by country.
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
            `variables`, `foreign`, `global_variables`, `lags`, `max_lags`, `deterministic`,
            `seasonal`, `exog`, `rank` and `vectors`.
        variables: The countries' variables to explain. By default, all in the panel. Estimated
            cointegrating vectors are normalised on the first of them.
        global_variables: The global series that enter the countries' models. By default, all.
        max_lags: The longest (p, q) that "aic" and "bic" try.
        seasonal: Adds seasonal dummies to quarterly or monthly models.
        vectors: Cointegrating vectors to impose, usually in `overrides`, as in
            `[{"r": 1, "Dp": -1}, {"lr": 1, "lr*": -1}]`. Entries left out are zero.
        rank_level: The size of the rank tests.
        solve_year: With time-varying weights, the year whose weights solve the model. By default,
            the last of the sample. Residuals and covariance are those of each date's own weights.
        exclude: Dates and (first, last) windows that get no weight, as in
            `[("2020Q1", "2021Q1")]`. They still serve as lags. The coefficients equal those with a
            dummy for each date in every unit.
    """

    panel: Any
    weights: Any
    _: KW_ONLY
    lags: Lags = (1, 1)
    foreign: Labels = None
    deterministic: Deterministic = "const"
    rank: Rank = None
    exog: Any = None
    hosts: Mapping[str, str] | None = None
    dominant: Dominant | None = None
    overrides: Mapping[str, Mapping[str, Any]] | None = None
    variables: Labels = None
    global_variables: Labels = None
    max_lags: int | tuple[int, int] = (2, 2)
    seasonal: bool = False
    vectors: Vectors = None
    rank_level: float = 0.05
    solve_year: int | None = None
    exclude: Exclude = None

    def __post_init__(self) -> None:
        self.__dict__.update(exclude=as_exclusions(self.exclude))
        freeze_fields(self)
        self._options()
        check_significance(self.rank_level, "rank_level")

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
            debiased: Divide each variance by T − s, for an equation of s parameters, and not by T
                as the GVAR Toolbox does. The correlations of u stay as they are.
        """
        debiased = check_flag(debiased, "debiased")
        layout = lay_out(self, self._options())
        series, data = layout.series, layout.sample.data[None]
        check_covariance(covariance, shrinkage, spare, [plan.name for plan in layout.plans])
        differences = any(plan.rank is not None for plan in layout.plans)
        sources = layout.wiring.sources(data, differences=differences)
        units, estimates, searched = fit_units(layout.plans, sources, self.rank_level)

        estimator = GVAREstimator(units, layout.wiring)
        needed = 3 * (len(series) * (estimator.lags + 1)) ** 2
        check_memory(needed, f"A system of {len(series):,} series", "their number or the lags")
        stack = estimator.stack(data, estimates)
        _check_solvable(stack.g[0, 0], series)
        owner = {row: unit.name for unit in units for row in unit.domestic.rows}
        unit_of = [owner[row] for row in range(len(series))]
        innovations = estimator.included(stack.innovations[0])
        rule = settle_rule(covariance, shrinkage, spare, unit_of, innovations)
        if debiased:
            rule = replace(rule, factors=estimator.variance_factors)
        estimator = replace(estimator, rule=rule)
        system = estimator.reduce(stack)[0]
        warn_if_explosive(system, layout.record.get("solve_year"))
        regressors = max(len(block.regressors) for unit in units for block in unit.blocks)
        warn_if_dominated(series, system, layout.sample, regressors)

        record: dict[str, Any] = {"model": "GVAR", "lags": system.lags, "covariance": covariance}
        if covariance == "shrinkage" or shrinkage is not None:
            record["shrinkage"] = rule.shrinkage
        if spare is not None:
            record["spare"] = spare
        if debiased:
            record["debiased"] = True
        record |= sample_record(layout.sample, system.lags)
        record |= specification_record(estimator) | layout.record
        options = {
            "covariance": covariance,
            "shrinkage": shrinkage,
            "spare": spare,
            "debiased": debiased,
        }
        form = Form(
            series,
            system,
            layout.sample,
            record,
            estimator=estimator,
            has_sample_covariance=covariance == "sample",
            relation_units=tuple(unit.name for unit in units for _ in range(unit.rank or 0)),
        )
        return GVARFit(form, self, options, estimator, searched)

    def _options(self) -> UnitOptions:
        return UnitOptions(**{name: getattr(self, name) for name in OPTIONS}).checked()

    def _describe(self) -> tuple[str, dict[str, object]]:
        sizes = getattr(self.panel, "sizes", {})
        panel = ", ".join(f"{dim}: {size}" for dim, size in sizes.items())
        return "GVAR, not yet fitted", {"panel": panel, **stated(self, skip=("panel", "weights"))}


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
