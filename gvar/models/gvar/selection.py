"""Choosing each unit's lags and rank, and estimating the countries as parallel tasks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.errors import DataError, EstimationError, LimitError, SpecificationError
from gvar.models.gvar.country_model import CASES, Equations, Order, UnitEstimate, UnitModel
from gvar.models.gvar.johansen import rank_statistics
from gvar.models.gvar.specification import UnitSpec
from gvar.models.least_squares import check_regression, criteria, dates_left
from gvar.models.rank_null import critical_value
from gvar.parallel import map_batches

T = TypeVar("T")
Compared = list[dict[str, Any]]  # a row of `lag_criteria` for each order that was tried

_ALL = "all"  # labels a choice of lags that serves all equations of a unit
_COUNTRIES_PER_TASK = 8
_COMPARED_COLUMNS = ("unit", "equation", "p", "q", "log_likelihood", "aic", "bic", "chosen")


def fit_units(
    specs: Sequence[UnitSpec], z: FloatArray
) -> tuple[tuple[UnitModel, ...], list[UnitEstimate], pd.DataFrame]:
    """Return the settled models, their estimates, and the criteria of the lags that were tried.

    All countries share one sample: that of the longest candidate while lags are compared, and
    that of the longest chosen lag afterwards. The dominant unit comes last, on its own sample.
    """
    for spec in specs:
        _check_dates(spec, spec.longest_lag, z)
    countries = [spec for spec in specs if not spec.is_dominant]

    start = max(spec.reach(order) for spec in countries for order in spec.candidates(spec.lags))
    choices = _for_each(countries, partial(_choose_lags, z, start))
    orders = {spec.name: order for spec, (order, _) in zip(countries, choices, strict=True)}
    compared = [row for _, rows in choices for row in rows]

    start = max(spec.reach(orders[spec.name]) for spec in countries)
    fitted = _for_each(countries, partial(_fit_country, z, start, orders))
    for spec in specs:
        if spec.is_dominant:
            with _naming(spec):
                unit, rows = _dominant_model(spec, z)
                fitted.append((unit, _checked_estimate(spec, unit, z)))
            compared += rows

    units, estimates = zip(*fitted, strict=True)
    return units, list(estimates), pd.DataFrame(compared, columns=_COMPARED_COLUMNS)


def given_units(specs: Sequence[UnitSpec], z: FloatArray) -> tuple[UnitModel, ...]:
    """Return the models that `fit_units` settles on, if nothing has to be estimated to do so."""
    for spec in specs:
        _check_dates(spec, spec.longest_lag, z)
        chooses = any(isinstance(lags, str) for lags in (spec.lags, *spec.equation_lags.values()))
        if chooses or spec.rank is not None:
            raise SpecificationError(
                f"{spec.owner} needs a least-squares fit to settle its lags or its cointegrating "
                "relations. Fit the model first, or give the lags as numbers, with rank=None."
            )
    orders = {spec.name: spec.candidates(spec.lags)[0] for spec in specs if not spec.is_dominant}
    start = max(spec.reach(orders[spec.name]) for spec in specs if not spec.is_dominant)
    units = []
    for spec in specs:
        if spec.is_dominant:
            own = {name: spec.dominant_candidates(name)[0] for name in spec.equation_lags}
            groups = _dominant_groups(spec, own)
        else:
            groups = (spec.joint_equations(orders[spec.name], start, in_levels=True),)
        for equations in groups:
            _check_data(spec, equations, z)
            _check_variation(spec, equations, z)
        units.append(spec.model(groups, None))
    return tuple(units)


def _choose_lags(z: FloatArray, start: int, spec: UnitSpec) -> tuple[Order, Compared]:
    """Choose one order for all of a unit's equations, from unrestricted models in levels."""
    orders = spec.candidates(spec.lags, foreign=not spec.is_dominant)
    candidates = [spec.joint_equations(order, start, in_levels=True) for order in orders]
    return _best(spec, _ALL, spec.lags, candidates, z, None)


def _fit_country(
    z: FloatArray, start: int, orders: dict[str, Order], spec: UnitSpec
) -> tuple[UnitModel, UnitEstimate]:
    unit = _joint_model(spec, orders[spec.name], start, z)
    return unit, _checked_estimate(spec, unit, z)


def _dominant_model(spec: UnitSpec, z: FloatArray) -> tuple[UnitModel, Compared]:
    """Settle the rank in a first stage without feedback, then each equation's lags given β."""
    unit = spec.model((), None)
    vectors = None
    compared: Compared = []
    if spec.rank is not None:
        longest = spec.candidates(spec.lags, foreign=False)[-1]
        order, compared = _choose_lags(z, max(longest), spec)
        unit = _joint_model(spec, order, order[0], z)
        vectors = unit.estimate(z).vectors

    chosen = {}
    for name, lags in spec.equation_lags.items():
        orders = spec.dominant_candidates(name)
        start = spec.dominant_equations([name], orders[-1]).start
        candidates = [spec.dominant_equations([name], order, start) for order in orders]
        chosen[name], rows = _best(spec, name, lags, candidates, z, vectors)
        compared += rows

    groups = _dominant_groups(spec, chosen)
    for equations in groups:
        _check(spec, equations, z, likelihood=False)
    return replace(unit, equations=groups), compared


def _dominant_groups(spec: UnitSpec, orders: Mapping[str, Order]) -> tuple[Equations, ...]:
    """Join the dominant unit's equations that have the same regressors."""
    series_of: dict[tuple[Order, tuple[str, ...]], list[str]] = {}
    for name, order in orders.items():
        series_of.setdefault((order, spec.equation_feedback[name].names), []).append(name)
    return tuple(spec.dominant_equations(names, order) for (order, _), names in series_of.items())


def _best(
    spec: UnitSpec,
    label: str,
    lags: Order | str,
    candidates: Sequence[Equations],
    z: FloatArray,
    vectors: FloatArray | None,
) -> tuple[Order, Compared]:
    """Return the order that the criterion `lags` prefers. Given lags have one candidate."""
    if not isinstance(lags, str):
        return candidates[0].lags, []
    _check(spec, candidates[-1], z, likelihood=True)
    rows: Compared = []
    for equations in candidates:
        coefficients, residuals = equations.least_squares(z, vectors)
        scores = criteria(equations.included(residuals[0]), coefficients.shape[1])
        p, q = equations.lags
        rows.append({"unit": spec.name, "equation": label, "p": p, "q": q, **scores})
    best = int(np.argmax([row[lags] for row in rows]))
    for number, row in enumerate(rows):
        row["chosen"] = number == best
    return candidates[best].lags, rows


def _joint_model(spec: UnitSpec, order: Order, start: int, z: FloatArray) -> UnitModel:
    """Return a country's model, or the dominant unit's first stage, with its rank settled."""
    equations = spec.joint_equations(order, start, in_levels=spec.rank is None)
    _check(spec, equations, z, likelihood=spec.rank is not None)
    return spec.model((equations,), _rank(spec, equations, z))


def _rank(spec: UnitSpec, equations: Equations, z: FloatArray) -> int | None:
    """Return the rank as given, or the first that its test does not reject."""
    if spec.rank is None:
        return None
    if not isinstance(spec.rank, str):
        return int(spec.rank)
    columns = equations.observations(z)
    correlations = equations.reduced_rank(columns).correlations()[0]
    count = len(equations.targets)
    null: dict[str, Any] = {
        "test": spec.rank,
        "case": CASES[spec.deterministic],
        "exogenous": 0 if spec.is_dominant else len(spec.foreign),
    }
    for rank, statistic in enumerate(rank_statistics(correlations, columns.shape[1])[spec.rank]):
        if statistic <= critical_value(spec.rank_level, endogenous=count - rank, **null):
            return rank
    return count


def _for_each(specs: Sequence[UnitSpec], work: Callable[[UnitSpec], T]) -> list[T]:
    batches = map_batches(partial(_run, specs, work), len(specs), _COUNTRIES_PER_TASK, "countries")
    return [result for batch in batches for result in batch]


def _run(specs: Sequence[UnitSpec], work: Callable[[UnitSpec], T], indices: range) -> list[T]:
    results = []
    for index in indices:
        with _naming(specs[index]):
            results.append(work(specs[index]))
    return results


@contextmanager
def _naming(spec: UnitSpec) -> Iterator[None]:
    """Put the unit's name in the errors that come without it."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise EstimationError(f"{spec.owner} cannot be estimated: {error}.") from error
    except LimitError as error:
        raise LimitError(f"{spec.owner} is too large. {error}") from None


def _checked_estimate(spec: UnitSpec, unit: UnitModel, z: FloatArray) -> UnitEstimate:
    estimate = unit.estimate(z)
    if not all(np.isfinite(coefficients).all() for coefficients in estimate.coefficients):
        raise EstimationError(
            f"{spec.owner} cannot be estimated: its error-correction terms are collinear, or "
            "cannot be normalised on its first variables. Reorder them with `variables`."
        )
    return estimate


def _check_dates(spec: UnitSpec, start: int, z: FloatArray) -> None:
    if start >= z.shape[-1]:
        raise EstimationError(
            f"{spec.owner} needs {start} dates to start its lags, and the sample has only "
            f"{z.shape[-1]}. Use fewer lags, or a longer sample."
        )


def _check_data(spec: UnitSpec, equations: Equations, z: FloatArray) -> None:
    _check_dates(spec, equations.start, z)
    for name, (row, date) in spec.last_missing.items():
        if row >= equations.start:
            raise DataError(
                f"{spec.owner} needs the exogenous {name!r} at {date}, but it has none."
            )


def _check_variation(spec: UnitSpec, equations: Equations, z: FloatArray) -> None:
    targets = equations.split(equations.observations(z)[0], None)[1]
    if len(targets) < 2:
        raise EstimationError(f"{spec.owner} needs two dates with weight after its lags.")
    for name, column in zip(equations.variables, targets.T, strict=True):
        if np.ptp(column) == 0:
            raise EstimationError(f"{spec.owner} cannot be estimated: {name!r} is constant.")


def _check(spec: UnitSpec, equations: Equations, z: FloatArray, *, likelihood: bool) -> None:
    """Refuse equations with no estimate; with `likelihood`, also those with singular residuals."""
    _check_data(spec, equations, z)
    columns = equations.observations(z)
    dates, needed = columns.shape[1:]
    excluded = z.shape[-1] - equations.start - dates
    design, targets = equations.split(columns[0], None)
    check_regression(
        design, targets, equations.regressors.names, equations.targets.names, spec.owner, excluded
    )
    if not likelihood:
        return
    if dates < needed:
        raise EstimationError(
            f"{spec.owner} needs {needed} dates to have a likelihood, and has "
            f"{dates_left(dates, excluded)}. Use fewer lags or variables, or a longer sample."
        )
    if not equations.reduced_rank(columns).full_rank[0]:
        raise EstimationError(
            f"{spec.owner} has no likelihood: given the regressors, one of its variables is an "
            "exact combination of the others. Leave that variable out."
        )
