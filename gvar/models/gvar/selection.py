"""Choosing each unit's lags and rank, and estimating the units as parallel tasks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gvar.arguments import check_count, check_label, listing
from gvar.arrays import FloatArray
from gvar.data.panel import GLOBAL
from gvar.errors import DataError, EstimationError, LabelError, LimitError, SpecificationError
from gvar.models.gvar.country_model import (
    CASES,
    Block,
    Sources,
    Terms,
    Unit,
    UnitEstimate,
    estimate_block,
    estimate_unit,
    split,
)
from gvar.models.gvar.johansen import Triangle, criteria, rank_statistics
from gvar.models.gvar.options import UNRESTRICTED, Dominant, UnitOptions, as_lags
from gvar.models.least_squares import check_regression, dates_left
from gvar.models.rank_null import critical_value
from gvar.parallel import map_batches

Order = tuple[int, int]
ALL = "all"  # labels a choice of lags that serves all equations of a unit

T = TypeVar("T")

_UNITS_PER_TASK = 8
_SEARCH_COLUMNS = ("unit", "equation", "p", "q", "log_likelihood", "aic", "bic", "chosen")


@dataclass(frozen=True, eq=False)
class CountrySpec:
    name: str
    domestic: Terms
    foreign: Terms
    fixed: Terms  # deterministic and exogenous regressors
    gaps: Mapping[str, tuple[int, str]]  # the last row and date at which one of those is missing
    deterministic: str
    # A country's order, or the dominant unit's first stage; None if there is no such stage.
    lags: Order | str | None
    equation_lags: Mapping[str, Order | str]  # the dominant unit's, by series
    max_lags: Order
    rank: int | str | None
    imposed: FloatArray | None

    @property
    def owner(self) -> str:
        """The subject of an error."""
        return _owner(self.name)

    def candidates(self, lags: Order | str, *, foreign: bool = True) -> list[Order]:
        """Return the orders to choose from. With no foreign variables, q is zero."""
        foreign = foreign and len(self.foreign) > 0
        if not isinstance(lags, str):
            return [(lags[0], lags[1] if foreign else 0)]
        own, other = (range(min(1, most), most + 1) for most in self.max_lags)
        return list(product(own, other if foreign else [0]))

    def joint_block(self, lags: Order, start: int, *, in_levels: bool) -> Block:
        """Return the VARX*(p, q) or VECMX* of all the unit's variables, without any feedback."""
        (own, other), domestic = lags, self.domestic
        foreign = Terms() if self.name == GLOBAL else self.foreign
        if in_levels:
            short = self.fixed + domestic.at(range(1, own + 1)) + foreign.at(range(other + 1))
            return Block(domestic.names, lags, start, domestic, short, Terms())
        changes = domestic.at(range(1, own), differenced=True)
        changes += foreign.at(range(other), differenced=True)
        return self._error_correcting(domestic, lags, start, changes, domestic + foreign)

    def dominant_block(
        self, variables: Sequence[str], lags: Order, start: int | None = None
    ) -> Block:
        """Return some of the dominant unit's equations, by default on their longest sample."""
        differenced, targets = self.rank is not None, self.domestic.only(variables)
        lagged = self.domestic.at(range(1, lags[0] + 1), differenced=differenced)
        lagged += self.foreign.at(range(1, lags[1] + 1), differenced=differenced)
        start = max(lags) + differenced if start is None else start
        if differenced:
            return self._error_correcting(targets, lags, start, lagged, self.domestic)
        return Block(targets.names, lags, start, targets, self.fixed + lagged, Terms())

    def _error_correcting(
        self, explained: Terms, lags: Order, start: int, changes: Terms, related: Terms
    ) -> Block:
        inside = _restricted(self.deterministic)
        free = self.fixed.only(name for name in self.fixed.names if name not in inside)
        levels = related.at([1]) + self.fixed.only(inside)
        targets = explained.at([0], differenced=True)
        return Block(explained.names, lags, start, targets, free + changes, levels)


def make_plan(
    name: str,
    options: UnitOptions,
    domestic: Terms,
    foreign: Terms,
    fixed: Terms,
    gaps: Mapping[str, tuple[int, str]],
    dominant: Dominant | None,
) -> CountrySpec:
    """Check a unit's options against its variables."""
    owner, rank, imposed = _owner(name), options.rank, None
    names = (domestic + foreign + fixed).names
    if twice := sorted({term for term in names if names.count(term) > 1}):
        raise LabelError(f"{owner} has two regressors named {listing(twice)}. Rename a variable.")
    if options.vectors is not None:
        related = domestic if dominant else domestic + foreign
        labels = related.names + _restricted(options.deterministic)
        imposed = _imposed(options.vectors, labels, rank, owner)
        rank = imposed.shape[1]
    _check_rank(rank, len(domestic), options.deterministic, owner)
    lags, by_equation = options.lags, {}
    if dominant:
        by_equation = _equation_lags(dominant, options, domestic.names)
        lags = _first_stage_lags(dominant, by_equation, rank)
    if rank is not None:
        own, other = options.max_lags if isinstance(lags, str) else lags
        if not own or (not other and len(foreign) and not dominant):
            raise SpecificationError(
                f"{owner} is error-correcting, so its lags count levels and must be at least "
                "(1, 1). That order has no lagged differences."
            )
    return CountrySpec(
        name,
        domestic,
        foreign,
        fixed,
        gaps,
        options.deterministic,
        lags,
        by_equation,
        options.max_lags,
        rank,
        imposed,
    )


def _owner(name: str) -> str:
    return "The dominant unit" if name == GLOBAL else f"The model of {name!r}"


def _restricted(deterministic: str) -> tuple[str, ...]:
    return (UNRESTRICTED[deterministic],) if deterministic in UNRESTRICTED else ()


def _check_rank(rank: int | str | None, count: int, deterministic: str, owner: str) -> None:
    if rank is None:
        if deterministic in UNRESTRICTED:
            raise SpecificationError(
                f"{owner} has deterministic={deterministic!r}, which needs a `rank`. In levels, "
                f"use {UNRESTRICTED[deterministic]!r}."
            )
    elif isinstance(rank, str):
        if deterministic not in CASES:
            raise SpecificationError(
                f"{owner} has deterministic={deterministic!r}, but rank tests need one of "
                f"{listing(CASES)}. Choose one of those, or give the rank as a number."
            )
    elif rank > count:
        raise SpecificationError(
            f"{owner} explains {count} variable{'s' * (count > 1)}, so its rank cannot be {rank}."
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


def _equation_lags(
    dominant: Dominant, options: UnitOptions, variables: Sequence[str]
) -> dict[str, Order | str]:
    if not isinstance(dominant.lags, Mapping):
        return dict.fromkeys(variables, options.lags)
    for name in dominant.lags:
        check_label(name, variables, "series", "the dominant unit")
    if absent := [name for name in variables if name not in dominant.lags]:
        raise SpecificationError(f"The lags of the dominant unit leave out {listing(absent)}.")
    return {name: as_lags(dominant.lags[name], f"lags of {name!r}") for name in variables}


def _first_stage_lags(
    dominant: Dominant, by_equation: Mapping[str, Order | str], rank: object
) -> Order | str | None:
    if rank is None:
        if dominant.rank_lags is not None:
            raise SpecificationError("`rank_lags` of the dominant unit needs a `rank`.")
        return None
    if isinstance(dominant.rank_lags, str):
        return as_lags(dominant.rank_lags, "rank_lags")
    if dominant.rank_lags is not None:
        return check_count(dominant.rank_lags, "rank_lags", 1), 0
    if named := [lags for lags in by_equation.values() if isinstance(lags, str)]:
        return min(named)
    return 1 + max(int(lags[0]) for lags in by_equation.values()), 0


@dataclass(frozen=True, eq=False)
class _Orders:
    joint: Order | None
    by_equation: dict[str, Order]
    searched: list[dict[str, Any]]  # a row for each candidate tried


def fit_units(
    plans: Sequence[CountrySpec], sources: Sources, level: float
) -> tuple[tuple[Unit, ...], list[UnitEstimate], pd.DataFrame]:
    """Return the settled units, their estimates, and the criteria of the lags that were tried.

    All countries share one sample: that of the longest candidate while lags are compared, and
    that of the longest chosen lag afterwards.
    """
    for plan in plans:
        wanted = [plan.lags, *plan.equation_lags.values()]
        longest = max(max(plan.max_lags if isinstance(x, str) else x) for x in wanted if x)
        _check_dates(plan, longest, sources)
    countries = [plan for plan in plans if plan.name != GLOBAL]
    start = max(max(lags) for plan in countries for lags in plan.candidates(plan.lags or ""))
    orders = _for_each(plans, partial(_choose_orders, sources, start, level))
    chosen = {plan.name: own for plan, own in zip(plans, orders, strict=True)}
    start = max(max(chosen[plan.name].joint or ()) for plan in countries)
    fitted = _for_each(plans, partial(_fit_unit, sources, start, chosen, level))
    searched = pd.DataFrame([x for own in orders for x in own.searched], columns=_SEARCH_COLUMNS)
    return tuple(unit for unit, _ in fitted), [estimate for _, estimate in fitted], searched


def _for_each(plans: Sequence[CountrySpec], work: Callable[[CountrySpec], T]) -> list[T]:
    batches = map_batches(partial(_run, plans, work), len(plans), _UNITS_PER_TASK, "countries")
    return [result for batch in batches for result in batch]


def _run(plans: Sequence[CountrySpec], work: Callable[[CountrySpec], T], indices: range) -> list[T]:
    results = []
    for index in indices:
        try:
            results.append(work(plans[index]))
        except np.linalg.LinAlgError as error:
            raise EstimationError(f"{plans[index].owner} cannot be estimated: {error}.") from error
        except LimitError as error:
            raise LimitError(f"{plans[index].owner} is too large. {error}") from None
    return results


def _choose_orders(sources: Sources, start: int, level: float, plan: CountrySpec) -> _Orders:
    searched: list[dict[str, Any]] = []

    def best(
        label: str, wanted: Order | str, blocks: list[Block], vectors: FloatArray | None = None
    ) -> Order:
        if not isinstance(wanted, str):
            return blocks[0].lags
        _check(plan, blocks[-1], sources, likelihood=True)
        estimates = (estimate_block(block, sources, vectors) for block in blocks)
        scores = [criteria(each.residuals[0], each.design.shape[-1]) for each in estimates]
        winner = blocks[int(np.argmax([score[wanted] for score in scores]))]
        for block, score in zip(blocks, scores, strict=True):
            row = {"unit": plan.name, "equation": label, "p": block.lags[0], "q": block.lags[1]}
            searched.append({**row, **score, "chosen": block is winner})
        return winner.lags

    joint, vectors, by_equation = None, None, {}
    if plan.lags is not None:
        candidates = plan.candidates(plan.lags, foreign=plan.name != GLOBAL)
        first = max(candidates[-1]) if plan.name == GLOBAL else start
        blocks = [plan.joint_block(lags, first, in_levels=True) for lags in candidates]
        joint = best(ALL, plan.lags, blocks)
        if plan.name == GLOBAL:
            stage = _joint_unit(plan, joint, joint[0], sources, level)
            vectors = estimate_unit(stage, sources).vectors
    for name, wanted in plan.equation_lags.items():
        candidates = plan.candidates(wanted)
        first = plan.dominant_block([name], candidates[-1]).start
        blocks = [plan.dominant_block([name], lags, first) for lags in candidates]
        by_equation[name] = best(name, wanted, blocks, vectors)
    return _Orders(joint, by_equation, searched)


def _fit_unit(
    sources: Sources, start: int, chosen: dict[str, _Orders], level: float, plan: CountrySpec
) -> tuple[Unit, UnitEstimate]:
    orders = chosen[plan.name]
    unit = Unit(plan.name, plan.domestic, plan.foreign, plan.deterministic, ())
    if orders.joint is not None:
        first = orders.joint[0] if plan.name == GLOBAL else start
        unit = _joint_unit(plan, orders.joint, first, sources, level)
    if plan.name == GLOBAL:
        groups: dict[Order, list[str]] = {}
        for name, lags in orders.by_equation.items():
            groups.setdefault(lags, []).append(name)
        blocks = tuple(plan.dominant_block(names, lags) for lags, names in groups.items())
        for block in blocks:
            _check(plan, block, sources, likelihood=False)
        unit = replace(unit, blocks=blocks)
    estimate = estimate_unit(unit, sources)
    if not all(np.isfinite(block.coefficients).all() for block in estimate.blocks):
        raise EstimationError(
            f"{plan.owner} cannot be estimated: its error-correction terms are collinear, or "
            "cannot be normalised on its first variables. Reorder them with `variables`."
        )
    return unit, estimate


def _joint_unit(plan: CountrySpec, lags: Order, start: int, sources: Sources, level: float) -> Unit:
    """Return a country's model, or the dominant unit's first stage, with its rank settled."""
    block = plan.joint_block(lags, start, in_levels=plan.rank is None)
    _check(plan, block, sources, likelihood=plan.rank is not None)
    rank = _rank(plan, block, sources, level)
    labels = (plan.name, plan.domestic, plan.foreign, plan.deterministic)
    return Unit(*labels, (block,), rank, None if rank is None else block, plan.imposed)


def _rank(plan: CountrySpec, block: Block, sources: Sources, level: float) -> int | None:
    """Return the rank as given, or the first that its test does not reject."""
    if not isinstance(plan.rank, str):
        return None if plan.rank is None else int(plan.rank)
    columns = sources.included(sources.take(block.columns, block.start))
    correlations = Triangle.of(columns, len(block.short), len(block.levels)).canonical(0)[0][0]
    count = len(block.targets)
    null: dict[str, Any] = {
        "test": plan.rank,
        "case": CASES[plan.deterministic],
        "exogenous": 0 if plan.name == GLOBAL else len(plan.foreign),
    }
    for rank, statistic in enumerate(rank_statistics(correlations, columns.shape[1])[plan.rank]):
        if statistic <= critical_value(level, endogenous=count - rank, **null):
            return rank
    return count


def _check_dates(plan: CountrySpec, start: int, sources: Sources) -> None:
    if start >= sources.dates:
        raise EstimationError(
            f"{plan.owner} needs {start} dates to start its lags, and the sample has only "
            f"{sources.dates}. Use fewer lags, or a longer sample."
        )


def _check(plan: CountrySpec, block: Block, sources: Sources, *, likelihood: bool) -> None:
    """Refuse a block that has no estimate; with `likelihood`, also one with singular residuals."""
    _check_dates(plan, block.start, sources)
    for name, (row, date) in plan.gaps.items():
        if row >= block.start:
            raise DataError(
                f"{plan.owner} needs the exogenous {name!r} at {date}, but it has none."
            )
    columns = sources.included(sources.take(block.columns, block.start))
    excluded = sources.dates - block.start - columns.shape[1]
    design, targets = split(block, columns[0], None)
    names = block.regressors.names, block.targets.names
    check_regression(design, targets, *names, plan.owner, excluded)
    if not likelihood:
        return
    if columns.shape[1] < columns.shape[2]:
        raise EstimationError(
            f"{plan.owner} needs {columns.shape[2]} dates to have a likelihood, and has "
            f"{dates_left(columns.shape[1], excluded)}. Use fewer lags or variables, or a longer "
            "sample."
        )
    if not Triangle.of(columns, len(block.regressors), 0).sound[0]:
        raise EstimationError(
            f"{plan.owner} has no likelihood: given the regressors, one of its variables is an "
            "exact combination of the others. Leave that variable out."
        )
