"""Choosing lags and ranks, and estimating the units on the observed data as parallel tasks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.data.panel import GLOBAL
from gvar.errors import DataError, EstimationError, LimitError
from gvar.models.least_squares import check_regression, dates_left
from gvar.models.rank_null import critical_value
from gvar.models.world.plan import ALL, Order, Plan
from gvar.models.world.reduced_rank import Triangle, criteria, rank_statistics
from gvar.models.world.terms import Sources
from gvar.models.world.unit import (
    CASES,
    Block,
    Unit,
    UnitEstimate,
    estimate_block,
    estimate_unit,
    split,
)
from gvar.parallel import map_batches

T = TypeVar("T")

_UNITS_PER_TASK = 8
_SEARCH_COLUMNS = ("unit", "equation", "p", "q", "log_likelihood", "aic", "bic", "chosen")


@dataclass(frozen=True, eq=False)
class _Orders:
    joint: Order | None
    by_equation: dict[str, Order]
    searched: list[dict[str, Any]]  # a row for each candidate tried


def fit_units(
    plans: Sequence[Plan], sources: Sources, level: float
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


def _for_each(plans: Sequence[Plan], work: Callable[[Plan], T]) -> list[T]:
    batches = map_batches(partial(_run, plans, work), len(plans), _UNITS_PER_TASK, "countries")
    return [result for batch in batches for result in batch]


def _run(plans: Sequence[Plan], work: Callable[[Plan], T], indices: range) -> list[T]:
    results = []
    for index in indices:
        try:
            results.append(work(plans[index]))
        except np.linalg.LinAlgError as error:
            raise EstimationError(f"{plans[index].owner} cannot be estimated: {error}.") from error
        except LimitError as error:
            raise LimitError(f"{plans[index].owner} is too large. {error}") from None
    return results


def _choose_orders(sources: Sources, start: int, level: float, plan: Plan) -> _Orders:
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
    sources: Sources, start: int, chosen: dict[str, _Orders], level: float, plan: Plan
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


def _joint_unit(plan: Plan, lags: Order, start: int, sources: Sources, level: float) -> Unit:
    """Return a country's model, or the dominant unit's first stage, with its rank settled."""
    block = plan.joint_block(lags, start, in_levels=plan.rank is None)
    _check(plan, block, sources, likelihood=plan.rank is not None)
    rank = _rank(plan, block, sources, level)
    labels = (plan.name, plan.domestic, plan.foreign, plan.deterministic)
    return Unit(*labels, (block,), rank, None if rank is None else block, plan.imposed)


def _rank(plan: Plan, block: Block, sources: Sources, level: float) -> int | None:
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


def _check_dates(plan: Plan, start: int, sources: Sources) -> None:
    if start >= sources.dates:
        raise EstimationError(
            f"{plan.owner} needs {start} dates to start its lags, and the sample has only "
            f"{sources.dates}. Use fewer lags, or a longer sample."
        )


def _check(plan: Plan, block: Block, sources: Sources, *, likelihood: bool) -> None:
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
