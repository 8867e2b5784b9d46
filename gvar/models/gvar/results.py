"""An estimated GVAR as labelled tables."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_label
from gvar.arrays import FloatArray
from gvar.errors import SpecificationError
from gvar.lazy import lazy
from gvar.models.gvar.description import country_kind, model_name
from gvar.models.gvar.estimator import GlobalModel, GVAREstimator
from gvar.models.gvar.lag_selection import Compared
from gvar.models.gvar.unit_results import UnitFit
from gvar.models.reduced_form import Fit
from gvar.models.series import text_labels
from gvar.models.summary import RegressionSummary

if TYPE_CHECKING:
    from gvar.models.gvar.model import GVAR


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

    model: "GVAR"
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
