"""The global VAR as users specify it, and its fit as labelled tables."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_flag, check_label, check_significance
from gvar.arrays import FloatArray
from gvar.data.panel import GLOBAL, as_panel
from gvar.data.weights import as_weights, model_weights
from gvar.display import Described
from gvar.errors import DataError, SpecificationError
from gvar.lazy import lazy
from gvar.models import linked
from gvar.models.dynamics import warn_if_explosive
from gvar.models.form import Form
from gvar.models.gvar.description import country_kind, data_record, model_name, specification_record
from gvar.models.gvar.design import select_series, specify_units
from gvar.models.gvar.dominant import DominantSpec
from gvar.models.gvar.estimator import (
    Covariance,
    GlobalModel,
    GVAREstimator,
    Shrinkage,
    check_covariance,
    links_of,
)
from gvar.models.gvar.lag_selection import Compared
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
from gvar.models.gvar.solving import check_system_size, covariance_rule, solved_system
from gvar.models.gvar.specification import UnitSpec
from gvar.models.gvar.unit_results import UnitFit
from gvar.models.gvar.units import fit_units, given_units
from gvar.models.gvar.varying_weights import SolveYear
from gvar.models.outliers import warn_if_dominated
from gvar.models.reduced_form import Fit
from gvar.models.sample import Exclude, Sample, as_exclusions, sample_record
from gvar.models.series import SeriesIndex, by_series_name, text_labels
from gvar.models.summary import RegressionSummary
from gvar.typing import PanelLike, TimeSeries, WeightsLike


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
    ) -> "GVARFit":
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
            check_system_size(series, estimator.lags)
        stacked = estimator.stack(estimates, 1, estimator.linked)

        if covariance != "sample":
            rule = covariance_rule(estimator, stacked, covariance, shrinkage, spare)
            estimator = replace(estimator, rule=rule)
        if debiased:
            rule = replace(estimator.rule, factors=estimator.debiasing_factors())
            estimator = replace(estimator, rule=rule)

        system = solved_system(estimator, stacked, series)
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


@dataclass(frozen=True, eq=False, repr=False)
class GVARFit(Fit):
    """G_0·x_t = a·d_t + G_1·x_{t−1} + ... + G_p·x_{t−p} + u_t, solved for its reduced form.

    It has all that a `ReducedForm` has; there, `residuals` and `sigma` are those of
    η_t = G_0⁻¹·u_t. A unit is a country, or "global" for the dominant unit.

    Examples:
        >>> fit.g.dims
        ('lag', 'equation', 'regressor')
        >>> list(fit.coefficients.columns)
        ['estimate', 'std_error', 't', 'p_value']
    """

    model: GVAR
    _estimator: GVAREstimator
    _compared: Compared

    def unit(self, name: str) -> UnitFit:
        """Return the estimated model of a country, or of "global"."""
        check_label(name, list(self._units), "unit")
        return self._units[name]

    @property
    def units(self) -> dict[str, UnitFit]:
        """The estimated model of each unit."""
        return dict(self._units)

    @property
    def specification(self) -> pd.DataFrame:
        """Each unit's variables, foreign variables, lags `p` and `q`, rank and fixed terms.

        If lags are listed, or the global series have their own, the column `model` shows them.
        """
        exogenous = self._form.require_sample("regressors").exogenous_names
        rows = {
            unit.name: {
                "variables": ", ".join(unit.domestic.names),
                "foreign": ", ".join(unit.foreign.names),
                "p": self._units[unit.name].lags[0],
                "q": self._units[unit.name].lags[1],
                "rank": unit.rank,
                "deterministic": unit.deterministic,
                "exog": ", ".join(x for x in unit.equations[0].short_run.names if x in exogenous),
            }
            for unit in self._estimator.units
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("unit")
        units = self._estimator.units
        if any(unit.listed_lags is not None for unit in units):
            table["model"] = [model_name(unit) for unit in units]
        return table.astype({"rank": "Int64"})

    @property
    def coefficients(self) -> pd.DataFrame:
        """Every coefficient with its standard error, by unit, equation and regressor."""
        return _by_unit(list(self._units.values()), lambda unit: unit.coefficients)

    @property
    def likelihood(self) -> pd.DataFrame:
        """Each unit's log-likelihood, AIC and BIC. Larger is better."""
        return _by_unit(list(self._units.values()), lambda unit: unit.likelihood)

    @property
    def lag_criteria(self) -> pd.DataFrame:
        """The criteria of each lag order that "aic" or "bic" tried. Larger is better."""
        if not self._compared:
            raise SpecificationError("No lags were compared. Fit with lags='aic' or lags='bic'.")
        return pd.DataFrame(self._compared).set_index(["unit", "equation", "p", "q"])

    @property
    def rank_tests(self) -> pd.DataFrame:
        """The trace and maximum-eigenvalue tests, by unit and rank under the null."""
        self._require_rank("rank tests")
        units = [unit for unit in self._units.values() if unit.rank is not None]
        return _by_unit(units, lambda unit: unit.rank_tests)

    @property
    def vector_tests(self) -> pd.DataFrame:
        """The likelihood-ratio test of each unit's imposed cointegrating vectors."""
        names = [unit.name for unit in self._estimator.units if unit.imposed is not None]
        tests = [self._units[name].vector_test for name in names]
        if not tests:
            raise SpecificationError("No unit has imposed `vectors` to test.")
        return pd.DataFrame(tests).rename_axis("unit").astype({"df": int})

    @property
    def relations(self) -> pd.DataFrame:
        """The cointegrating relations in terms of all k series, a row each."""
        self._require_rank("cointegrating relations")
        names = [name for unit in self._estimator.units for name in unit.relation_names]
        labels = [list(self._form.relation_units), names]
        index = pd.MultiIndex.from_arrays(labels, names=["unit", "relation"])
        return pd.DataFrame(
            self._form.system.relations, index, self._form.series.to_pandas(), copy=True
        )

    @property
    def unit_roots(self) -> int:
        """How many unit roots the cointegrating ranks impose."""
        return self._form.system.unit_roots

    @property
    def g(self) -> xr.DataArray:
        """G_0, ..., G_p of G(L) = G_0 − G_1·L − ... − G_p·Lᵖ, by `lag, equation, regressor`."""
        names = text_labels(self._form.series.names)
        coords = {"lag": np.arange(self.lags + 1), "equation": names, "regressor": names}
        model = self._global_model
        g = model.g[0]
        terms = g if model.linked is None else [model.linked.dense(term) for term in g]
        return xr.DataArray(np.array(terms), coords, name="g")

    @property
    def links(self) -> pd.DataFrame:
        """The weight of each series in each foreign variable, as the model is solved."""
        units = self._estimator.units
        labels = [[x.name for x in units for _ in x.foreign.names]]
        labels.append([name for x in units for name in x.foreign.names])
        index = pd.MultiIndex.from_arrays(labels, names=["unit", "foreign"])
        weights = self._estimator.links.matrix[[row for x in units for row in x.foreign.rows]]
        return pd.DataFrame(weights, index, self._form.series.to_pandas())

    @property
    def innovations(self) -> pd.DataFrame:
        """u_t = G_0·η_t, the innovations of the units' own equations, a row a date."""
        like = self.residuals
        return pd.DataFrame(self._global_model.innovations[0], like.index, like.columns, copy=True)

    @property
    def weight_effects(self) -> pd.DataFrame:
        """What each date's own weights add to x_t, beyond those of `solve_year`, a row a date.

        The data are the solved model's fitted values, plus these, plus `residuals`. They are zero
        with fixed weights.
        """
        like = self.residuals
        effects = self._form.system.weight_effects
        if effects is None:
            effects = np.zeros(like.shape)
        return pd.DataFrame(effects, like.index, like.columns, copy=True)

    @property
    def innovation_covariance(self) -> pd.DataFrame:
        """Σ_u, under the covariance option of the fit."""
        index = self._form.series.to_pandas()
        return pd.DataFrame(
            self._estimator.covariance(self._global_model.innovations)[0], index, index
        )

    @property
    def shrinkage(self) -> float:
        """λ, the weight of the diagonal in Σ_u."""
        return self._estimator.rule.shrinkage

    def summary(self) -> RegressionSummary:
        """Return the model, and each unit's coefficients, standard errors and R², to print.

        `unit("US").summary()` is one unit's part, and `gvar.diagnostics.summary` tests the fit.

        Examples:
            >>> print(fit.summary())
            <GVAR fit>
            ...
            <Model of US>
            ...
        """
        summaries = [unit.summary() for unit in self._units.values()]
        tables = [table for summary in summaries for table in summary.tables]
        notes = dict.fromkeys(summary.note for summary in summaries)
        return RegressionSummary(tables, self, "".join(notes))

    @lazy
    def _z(self) -> FloatArray:
        return self._estimator.expand(self._form.require_sample("units").data[None])

    @lazy
    def _units(self) -> dict[str, UnitFit]:
        sample = self._form.require_sample("units")
        return {
            unit.name: UnitFit(unit, self._z, sample, self.model.rank_level, self)
            for unit in self._estimator.units
        }

    @lazy
    def _global_model(self) -> GlobalModel:
        estimator = self._estimator
        estimates = (unit.estimate(self._z) for unit in estimator.units)
        return estimator.stack(estimates, 1, estimator.linked)

    def _require_rank(self, wanted: str) -> None:
        if not self._estimator.cointegrated:
            raise SpecificationError(
                f"This GVAR is in levels, so it has no {wanted}. Fit it with rank='trace'."
            )

    def _describe(self) -> tuple[str, dict[str, object]]:
        facts = super()._describe()[1]
        units = self._estimator.units
        if len(self.countries) > 30:
            facts["countries"] = f"{len(self.countries)}: {', '.join(self.countries[:30])}, ..."
        kinds = Counter(country_kind(unit) for unit in units if not unit.is_dominant)
        facts["country models"] = ", ".join(f"{n} {kind}" for kind, n in kinds.most_common())
        if units[-1].is_dominant:
            facts["dominant unit"] = model_name(units[-1])
        if self._estimator.cointegrated:
            relations = len(self._form.relation_units)
            facts["long run"] = f"{relations} relations, {self.unit_roots} unit roots"
        options = self._fit_options
        covariance = [options["covariance"]]
        if options["covariance"] == "shrinkage" or options["shrinkage"] is not None:
            covariance.append(f"λ = {self.shrinkage:.4f}")
        if options["debiased"]:
            covariance.append("debiased")
        facts["covariance"] = ", ".join(covariance)
        return "GVAR fit", facts


def _by_unit(units: Sequence[UnitFit], table: Callable[[UnitFit], pd.DataFrame]) -> pd.DataFrame:
    return pd.concat({unit.name: table(unit) for unit in units}, names=["unit"])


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
    check_system_size(series, estimator.lags)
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
