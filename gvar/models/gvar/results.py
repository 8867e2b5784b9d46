"""An estimated global VAR: a reduced form, with the units and the stacked system behind it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_label
from gvar.data.panel import GLOBAL
from gvar.errors import SpecificationError
from gvar.lazy import lazy
from gvar.models.gvar.country_model import Unit, relation_names
from gvar.models.gvar.estimator import GVAREstimator, Stack
from gvar.models.gvar.unit_results import UnitFit, model_name
from gvar.models.reduced_form import Fit
from gvar.models.series import text_labels

if TYPE_CHECKING:
    from gvar.models.gvar.model import GVAR


@dataclass(frozen=True, eq=False, repr=False)
class GVARFit(Fit):
    """G_0·x_t = a·d_t + G_1·x_{t−1} + ... + G_p·x_{t−p} + u_t, solved for its reduced form.

    It has all that a `ReducedForm` has; there, `residuals` and `sigma` are those of
    η_t = G_0⁻¹·u_t. A unit is a country, or "global" for the dominant unit.
    """

    model: "GVAR"
    _estimator: GVAREstimator
    _searched: pd.DataFrame  # the lag orders that were compared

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
        """Each unit's variables, foreign variables, lags `p` and `q`, rank and fixed terms."""
        exogenous = self._exogenous_names
        rows = {
            unit.name: {
                "variables": ", ".join(unit.domestic.names),
                "foreign": ", ".join(unit.foreign.names),
                "p": self._units[unit.name].lags[0],
                "q": self._units[unit.name].lags[1],
                "rank": unit.rank,
                "deterministic": unit.deterministic,
                "exog": ", ".join(x for x in unit.blocks[0].short.names if x in exogenous),
            }
            for unit in self._estimator.units
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("unit")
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
        if self._searched.empty:
            raise SpecificationError("No lags were compared. Fit with lags='aic' or lags='bic'.")
        return self._searched.set_index(["unit", "equation", "p", "q"])

    @property
    def rank_tests(self) -> pd.DataFrame:
        """The trace and maximum-eigenvalue tests, by unit and rank under the null."""
        self._require_rank("rank tests")
        units = [unit for unit in self._units.values() if unit.rank is not None]
        return _by_unit(units, lambda unit: unit.rank_tests)

    @property
    def vector_tests(self) -> pd.DataFrame:
        """The likelihood-ratio test of each unit's imposed cointegrating vectors."""
        tests = [x.vector_test for x in self._units.values() if x._unit.imposed is not None]
        if not tests:
            raise SpecificationError("No unit has imposed `vectors` to test.")
        return pd.DataFrame(tests).rename_axis("unit").astype({"df": int})

    @property
    def relations(self) -> pd.DataFrame:
        """The cointegrating relations in terms of all k series, a row each."""
        self._require_rank("cointegrating relations")
        labels = [self._form.record["relation_countries"], self._form.record["relation_names"]]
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
        return xr.DataArray(self._stack.g[0].copy(), coords, name="g")

    @property
    def links(self) -> pd.DataFrame:
        """The weight of each series in each foreign variable, as the model is solved."""
        units = self._estimator.units
        labels = [[x.name for x in units for _ in x.foreign.names]]
        labels.append([name for x in units for name in x.foreign.names])
        index = pd.MultiIndex.from_arrays(labels, names=["unit", "foreign"])
        weights = self._estimator.wiring.basis[[row for x in units for row in x.foreign.rows]]
        return pd.DataFrame(weights, index, self._form.series.to_pandas())

    @property
    def innovations(self) -> pd.DataFrame:
        """u_t = G_0·η_t, the innovations of the units' own equations, a row a date."""
        like = self.residuals
        return pd.DataFrame(self._stack.innovations[0], like.index, like.columns, copy=True)

    @property
    def weight_effects(self) -> pd.DataFrame:
        """What each date's own weights add to x_t, beyond those of `solve_year`, a row a date.

        The data are the solved model's fitted values, plus these, plus `residuals`. They are zero
        with fixed weights.
        """
        like, effects = self.residuals, self._form.system.weight_effects
        return pd.DataFrame(
            0.0 if effects is None else effects, like.index, like.columns, copy=True
        )

    @property
    def innovation_covariance(self) -> pd.DataFrame:
        """Σ_u, under the covariance option of the fit."""
        index = self._form.series.to_pandas()
        return pd.DataFrame(self._estimator.covariance(self._stack.innovations)[0], index, index)

    @property
    def shrinkage(self) -> float:
        """λ, the weight of the diagonal in Σ_u."""
        return self._estimator.rule.shrinkage

    @lazy
    def _units(self) -> dict[str, UnitFit]:
        sample, level = self._form.require_sample("units"), self.model.rank_level
        sources = self._estimator.sources(sample.data[None])
        return {x.name: UnitFit(x, sources, sample, level, self) for x in self._estimator.units}

    @lazy
    def _stack(self) -> Stack:
        data = self._form.require_sample("G(L)").data[None]
        return self._estimator.stack(data, [unit._estimate for unit in self._units.values()])

    @property
    def _exogenous_names(self) -> tuple[str, ...]:
        sample = self._form.require_sample("regressors")
        return sample.regressor_names[len(sample.regressor_names) - sample.exogenous :]

    def _require_rank(self, wanted: str) -> None:
        if not self._estimator.cointegrated:
            raise SpecificationError(
                f"This GVAR is in levels, so it has no {wanted}. Fit it with rank='trace'."
            )

    def _describe(self) -> tuple[str, dict[str, object]]:
        facts, units = super()._describe()[1], self._estimator.units
        if len(self.countries) > 30:
            facts["countries"] = f"{len(self.countries)}: {', '.join(self.countries[:30])}, ..."
        kinds = Counter(model_name(x).split(" of ")[0] for x in units if x.name != GLOBAL)
        facts["country models"] = ", ".join(f"{n} {kind}" for kind, n in kinds.most_common())
        if units[-1].name == GLOBAL:
            facts["dominant unit"] = model_name(units[-1])
        if self._estimator.cointegrated:
            relations = len(self._form.record["relation_names"])
            facts["long run"] = f"{relations} relations, {self.unit_roots} unit roots"
        shrunk = f", λ = {self.shrinkage:.4f}" if "shrinkage" in self._form.record else ""
        debiased = ", debiased" if "debiased" in self._form.record else ""
        facts["covariance"] = self._form.record["covariance"] + shrunk + debiased
        return "GVAR fit", facts


def specification_record(estimator: GVAREstimator) -> dict[str, Any]:
    """Return the settled specification as text, and the labels of `System.relations`."""
    groups: dict[str, list[str]] = {}
    for unit in estimator.units:
        groups.setdefault(_sentence(unit, len(estimator.wiring.basis)), []).append(unit.name)
    lines = sorted(f"{', '.join(sorted(names))}: {text}" for text, names in groups.items())
    record: dict[str, Any] = {"specification": " | ".join(lines)}
    if estimator.cointegrated:
        pairs = [(x.name, name) for x in estimator.units for name in relation_names(x.rank)]
        record["unit_roots"] = estimator.unit_roots
        record["relation_countries"] = [unit for unit, _ in pairs]
        record["relation_names"] = [name for _, name in pairs]
    return record


def _sentence(unit: Unit, first_fixed_row: int) -> str:
    short = unit.blocks[0].short
    fixed = [x for x, row in zip(short.names, short.rows, strict=True) if row >= first_fixed_row]
    terms = [unit.deterministic, *(name for name in fixed if name not in ("const", "trend"))]
    given = f" given {', '.join(unit.foreign.names)}" if len(unit.foreign) else ""
    return f"{model_name(unit)} in {', '.join(unit.domestic.names)}{given}; {', '.join(terms)}"


def _by_unit(units: Sequence[UnitFit], table: Callable[[UnitFit], pd.DataFrame]) -> pd.DataFrame:
    return pd.concat({unit.name: table(unit) for unit in units}, names=["unit"])
