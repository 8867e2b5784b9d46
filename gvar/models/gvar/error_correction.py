"""A unit with a cointegrating rank: its VECMX*, the test of that rank, and imposed vectors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gvar.arguments import check_label, listing
from gvar.arrays import FloatArray
from gvar.errors import SpecificationError
from gvar.models.gvar.country_model import CASES, Equations, ListedLags, Order, UnitModel
from gvar.models.gvar.johansen import rank_statistics
from gvar.models.gvar.links import Terms
from gvar.models.gvar.options import UNRESTRICTED
from gvar.models.gvar.specification import UnitSpec
from gvar.models.rank_null import critical_value


def specify_error_correction(spec: UnitSpec) -> UnitSpec:
    """Check a unit that has a rank or imposed vectors. Such vectors set its rank."""
    options = spec.options
    if options.vectors is not None:
        labels = (spec.domestic + spec.foreign).names + _restricted(options.deterministic)
        imposed = _imposed(options.vectors, labels, options.rank, spec.owner)
        spec = replace(spec, options=replace(options, rank=imposed.shape[1]), imposed=imposed)
    _check_rank_and_lags(spec)
    return spec


def error_correcting_model(spec: UnitSpec, start: int, z: FloatArray) -> UnitModel:
    """Return the VECMX*(p, q) with its rank settled. In differences it has one lag fewer."""
    p, q = spec.order
    changes = spec.domestic.at(range(1, p), differenced=True)
    if spec.listed_lags is None:
        changes += spec.foreign.at(range(q), differenced=True)
    else:
        changes += spec.listed_lags.terms(spec.foreign, q, differenced=True)
    equations = error_correcting_equations(spec, spec.domestic, (p, q), start, changes)
    spec.check_likelihood(equations, z)
    rank = spec.options.rank
    if isinstance(rank, str):
        rank = _tested_rank(spec, rank, equations, z)
    return spec.model((equations,), rank)


def error_correcting_equations(
    spec: UnitSpec, explained: Terms, order: Order, start: int, changes: Terms
) -> Equations:
    """Explain differences by the fixed regressors, these changes, and the unit's lagged levels."""
    fixed = spec.fixed
    restricted = _restricted(spec.options.deterministic)
    short_run = fixed.only(name for name in fixed.names if name not in restricted) + changes
    levels = (spec.domestic + spec.foreign).at([1]) + fixed.only(restricted)
    targets = explained.at([0], differenced=True)
    return Equations(explained.names, order, start, spec.excluded, targets, short_run, levels)


def _tested_rank(spec: UnitSpec, test: str, equations: Equations, z: FloatArray) -> int:
    """Return the first rank that the test does not reject."""
    columns = equations.observations(z)
    correlations = equations.reduced_rank(columns).correlations()[0]
    count = len(equations.targets)
    null: dict[str, Any] = {
        "test": test,
        "case": CASES[spec.options.deterministic],
        "exogenous": len(spec.foreign),
    }
    for rank, statistic in enumerate(rank_statistics(correlations, columns.shape[1])[test]):
        if statistic <= critical_value(spec.rank_level, endogenous=count - rank, **null):
            return rank
    return count


def _restricted(deterministic: str) -> tuple[str, ...]:
    """Return the deterministic term that enters through the cointegrating relations, if any."""
    if deterministic in UNRESTRICTED:
        return (UNRESTRICTED[deterministic],)
    return ()


def _check_rank_and_lags(spec: UnitSpec) -> None:
    """Refuse a rank or lags that no VECMX* has, and a test of the rank that would not be valid."""
    rank = spec.options.rank
    deterministic = spec.options.deterministic
    tested = isinstance(rank, str)
    count = len(spec.domestic)
    if tested and deterministic not in CASES:
        raise SpecificationError(
            f"{spec.owner} has deterministic={deterministic!r}, but rank tests need one of "
            f"{listing(CASES)}. Choose one of those, or give the rank as a number."
        )
    if isinstance(rank, int) and rank > count:
        variables = "variable" if count == 1 else "variables"
        raise SpecificationError(
            f"{spec.owner} explains {count} {variables}, so its rank cannot be {rank}."
        )
    p, q = spec.order
    rule = f"{spec.owner} is error-correcting, so its lags count levels and must be at least (1, 1)"
    if not p:
        raise SpecificationError(f"{rule}. That order has no lagged differences.")
    listed = spec.listed_lags or ListedLags()
    lags_of = {name: list(listed.of(name, q)) for name in spec.foreign.names}
    for name, lags in lags_of.items():
        if 1 not in lags or lags != list(range(lags[0], lags[-1] + 1)):
            raise SpecificationError(f"{rule}, with no gaps. {name!r} has the lags {lags}.")
    if tested and any(0 not in lags for lags in lags_of.values()):
        raise SpecificationError(
            f"{spec.owner} leaves out current foreign or global series, which the rank tests' "
            "critical values take as given. Give the rank as a number."
        )


def _imposed(
    vectors: Sequence[Mapping[str, float]], labels: Sequence[str], rank: object, owner: str
) -> FloatArray:
    if rank is not None and not isinstance(rank, str) and rank != len(vectors):
        raise SpecificationError(f"{owner} has rank {rank}, but {len(vectors)} imposed vectors.")
    matrix = np.zeros((len(labels), len(vectors)))
    place = f"the relations of {owner[0].lower()}{owner[1:]}"
    for column, vector in enumerate(vectors):
        for term, value in vector.items():
            matrix[check_label(term, labels, "term", place), column] = value
    if np.linalg.matrix_rank(matrix) < len(vectors):
        raise SpecificationError(f"{owner} has imposed vectors that are zero or repeat each other.")
    return matrix
