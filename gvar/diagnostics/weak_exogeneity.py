"""Whether foreign variables respond to a country's disequilibria (Harbo et al. 1998)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd

from gvar.arguments import (
    as_labels,
    check_choice,
    check_count,
    check_flag,
    check_label,
    size_of_test,
)
from gvar.arrays import BoolArray, FloatArray
from gvar.diagnostics.countries import further_foreign, linked_countries, observed_z, require_gvar
from gvar.diagnostics.regression import exclusion_f, f_columns
from gvar.diagnostics.tables import (
    Label,
    Row,
    check_lags_fit,
    names_its_source,
    ordered_index,
    table,
)
from gvar.errors import SpecificationError
from gvar.models.gvar.country_model import Order, UnitModel
from gvar.models.least_squares import criteria, lagged, least_squares
from gvar.models.reduced_form import ReducedForm, form_of
from gvar.models.sample import Sample

Criterion = Literal["aic", "bic"]

_CRITERIA = ("log_likelihood", "aic", "bic")


@names_its_source
def weak_exogeneity(
    fit: ReducedForm,
    *,
    lags: Criterion | int | Order | Mapping[str, Criterion | int | Order] = "aic",
    max_lags: int | Order = (2, 2),
    also_foreign: str | Iterable[str] = (),
    common_sample: bool = False,
    level: float = 0.05,
    significance: float | None = None,
) -> pd.DataFrame:
    """Test that each foreign and global series is weakly exogenous to each country's VECMX*.

    The test (Harbo et al. 1998) is the F statistic for γ = 0 in

        Δx*_t = c + γ′·ec_{t−1} + Σ_{j=1..p} φ_j′·Δx_{t−j} + Σ_{j=1..q} ψ_j′·Δx*_{t−j} + e_t,

    with the country's r error-correction terms, and any seasonal or exogenous terms of its model.

    Args:
        fit: A GVAR fitted with a `rank`.
        lags: (p, q), or "aic" or "bic" to choose them for each country's equations together. A
            mapping sets them by country, with "aic" for the rest.
        max_lags: The longest (p, q) that a criterion tries, from (1, 1) on.
        also_foreign: Variables whose foreign counterparts join the lagged Δx* even where a model
            leaves them out. The GVAR Toolbox's demo has "ep".
        common_sample: Compare the orders on the same dates. By default each has its longest
            sample, as in the GVAR Toolbox, and the choice then depends on the data's units.
        level: The size of the test, for `critical_value`.
        significance: Another name for `level`.

    Examples:
        >>> fisher = {"US": {"vectors": [{"r": 1, "Dp": -1}]}}
        >>> oil = gvar.Dominant(lags=1, rank=0)
        >>> vecm = gvar.GVAR(levels, weights, rank=0, overrides=fisher, dominant=oil).fit()
        >>> gvar.diagnostics.weak_exogeneity(vecm).loc["US"].index.tolist()
        ['y*', 'Dp*', 'r*', 'poil']
    """
    level = size_of_test(level, significance)
    longest = _order(max_lags, "max_lags", 1)
    common_sample = check_flag(common_sample, "common_sample")
    marginals = _marginals(fit, "weak_exogeneity", also_foreign)
    choices: Mapping[str, Any] = (
        lags if isinstance(lags, Mapping) else dict.fromkeys(marginals, lags)
    )
    for country in choices:
        check_label(country, list(marginals), "country", "the models with foreign variables")
    rows: dict[Label, Row] = {}
    for country, marginal in marginals.items():
        choice = choices.get(country, "aic")
        if isinstance(choice, str):
            check_choice(choice, Criterion, "lags, if not numbers,")
        else:
            choice = _order(choice, "lags", 0)
            check_lags_fit(max(choice), len(marginal.fixed) + 1, "lags")
        tests = marginal.test(choice, longest, common_sample, level)
        for name, row in zip(marginal.names, tests, strict=True):
            rows[country, name] = row
    return table(rows).astype(dict.fromkeys(["p", "q", "df1", "df2"], "Int64"))


@names_its_source
def weak_exogeneity_orders(
    fit: ReducedForm,
    *,
    max_lags: int | Order = (2, 2),
    also_foreign: str | Iterable[str] = (),
    common_sample: bool = False,
) -> pd.DataFrame:
    """Return the criteria that `weak_exogeneity` chooses its orders by. Larger is better.

    For m equations of c regressors and a log-likelihood ℓ, AIC = ℓ − mc and BIC = ℓ − (mc/2) ln T,
    as in the GVAR Toolbox (Smith and Galesi 2014). They are NaN where the dates are too few. The
    arguments are those of `weak_exogeneity`.

    Examples:
        >>> fisher = {"US": {"vectors": [{"r": 1, "Dp": -1}]}}
        >>> oil = gvar.Dominant(lags=1, rank=0)
        >>> vecm = gvar.GVAR(levels, weights, rank=0, overrides=fisher, dominant=oil).fit()
        >>> gvar.diagnostics.weak_exogeneity_orders(vecm).loc["US"].shape
        (4, 3)
    """
    longest = _order(max_lags, "max_lags", 1)
    common_sample = check_flag(common_sample, "common_sample")
    marginals = _marginals(fit, "weak_exogeneity_orders", also_foreign)
    rows = {
        (country, *order): scores
        for country, marginal in marginals.items()
        for order, scores in marginal.search(longest, common_sample).items()
    }
    return pd.DataFrame(list(rows.values()), ordered_index(list(rows), ["country", "p", "q"]))


@dataclass(frozen=True, eq=False)
class _MarginalModel:
    """The regressions of one country's Δx*. Every array starts at the second date."""

    names: tuple[str, ...]
    domestic: FloatArray  # differences
    foreign: FloatArray  # differences: the series to test, then any further ones
    fixed: FloatArray
    corrections: FloatArray
    earliest: int  # exogenous series may have no value before this row
    included: BoolArray  # the dates that have weight

    def search(self, longest: Order, common: bool) -> dict[Order, dict[str, float]]:
        if max(longest) >= len(self.fixed):
            raise SpecificationError(
                f"max_lags is {longest}, but there are only {len(self.fixed)} differences."
            )
        found = {}
        for order in product(range(1, longest[0] + 1), range(1, longest[1] + 1)):
            found[order] = dict.fromkeys(_CRITERIA, np.nan)
            lengths = longest if common else order
            start = max(*lengths, self.earliest)
            if self._degrees(order, start) >= len(self.names):
                kept, corrections, targets = self._regression(order, start)
                design = np.hstack([kept, corrections])
                residuals = least_squares(design, targets)[1]
                if np.isfinite(residuals).all():
                    found[order] = criteria(residuals, design.shape[1])
        return found

    def test(
        self, choice: str | Order, longest: Order, common: bool, level: float
    ) -> list[dict[str, Any]]:
        rank = self.corrections.shape[1]
        if not rank:
            return self._untested("the model has no error-correction term to test")
        if isinstance(choice, str):
            scores = {order: row[choice] for order, row in self.search(longest, common).items()}
            # Where no order can be compared, the shortest may still be testable.
            usable = [order for order, score in scores.items() if np.isfinite(score)]
            choice = max(usable, key=scores.__getitem__, default=(1, 1))
        start = max(*choice, self.earliest)
        if (degrees := self._degrees(choice, start)) < 1:
            return self._untested(f"too few dates for lags {choice}")
        statistics = exclusion_f(*self._regression(choice, start))
        if np.isnan(statistics).all():
            return self._untested("the regressors of the test are collinear")
        order = {"p": choice[0], "q": choice[1], "note": ""}
        return [{**order, **f_columns(x, rank, degrees, level)} for x in statistics]

    def _untested(self, reason: str) -> list[dict[str, Any]]:
        blank = f_columns(np.nan, np.nan, np.nan, np.nan)
        return [{"p": np.nan, "q": np.nan, **blank, "note": reason}] * len(self.names)

    def _degrees(self, order: Order, start: int) -> int:
        lags = order[0] * self.domestic.shape[1] + order[1] * self.foreign.shape[1]
        dates = int(self.included[start:].sum())
        return dates - lags - self.fixed.shape[1] - self.corrections.shape[1]

    def _regression(self, order: Order, start: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        own = lagged(self.domestic, range(1, order[0] + 1), start)
        other = lagged(self.foreign, range(1, order[1] + 1), start)
        kept = np.hstack([self.fixed[start:], own, other])
        targets = self.foreign[start:, : len(self.names)]
        rows = self.included[start:]
        return kept[rows], self.corrections[start:][rows], targets[rows]


def _marginals(
    source: ReducedForm, purpose: str, also_foreign: str | Iterable[str]
) -> dict[str, _MarginalModel]:
    fit = require_gvar(source, purpose)
    units = linked_countries(fit)
    if not any(unit.rank for unit in units):
        raise SpecificationError(
            "No country model has error-correction terms. The weak exogeneity test asks whether "
            "foreign variables respond to those. Fit the GVAR to levels with a positive `rank`, "
            "or look at `pairwise_correlations` of its residuals."
        )
    further = further_foreign(fit, as_labels(also_foreign, "also_foreign"))
    z = observed_z(fit)
    sample = form_of(fit).require_sample("tests")
    return {unit.name: _marginal(unit, z, sample, further[unit.name]) for unit in units}


def _marginal(
    unit: UnitModel, z: FloatArray, sample: Sample, further: list[FloatArray]
) -> _MarginalModel:
    (equations,) = unit.equations
    known = [name for name in equations.short_run.names if name in sample.regressor_names]
    fixed = equations.short_run.only(known).take(z, 1)[0]
    constant = np.ones((len(fixed), 1))
    if np.abs(least_squares(fixed, constant)[1]).max() > 1e-8:
        fixed = np.hstack([constant, fixed])
    corrections = fixed[:, :0]
    if (vectors := unit.estimate(z).vectors) is not None:
        corrections = equations.levels.take(z, 1)[0] @ vectors[0]
    earliest = 0
    if set(known) & set(sample.exogenous_names):
        earliest = max(equations.start - 1, 0)
    foreign = np.column_stack([unit.foreign.take(z, 0)[0], *further])
    return _MarginalModel(
        names=unit.foreign.names,
        domestic=np.diff(unit.domestic.take(z, 0)[0], axis=0),
        foreign=np.diff(foreign, axis=0),
        fixed=fixed,
        corrections=corrections,
        earliest=earliest,
        included=sample.included(1),
    )


def _order(given: Any, argument: str, at_least: int) -> Order:
    pair = tuple(given) if isinstance(given, tuple | list) else (given, given)
    if len(pair) != 2:
        raise SpecificationError(f"{argument} takes a number or a pair (p, q), not {given!r}.")
    return check_count(pair[0], argument, at_least), check_count(pair[1], argument, at_least)
