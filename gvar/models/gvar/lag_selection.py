"""The choice of lags by AIC or BIC, among models that share one sample."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from gvar.arrays import FloatArray
from gvar.models.gvar.country_model import Equations, Order
from gvar.models.gvar.specification import UnitSpec
from gvar.models.least_squares import criteria

Compared = list[dict[str, Any]]  # a row of `lag_criteria` for each order that was tried

_ALL = "all"  # labels a choice of lags that serves all equations of a unit


def orders_up_to(longest: Order) -> list[Order]:
    """Return the orders that a criterion tries. A lag of zero is tried only as the longest."""
    own, foreign = (range(min(1, most), most + 1) for most in longest)
    return list(product(own, foreign))


def choose_lags(spec: UnitSpec, start: int, z: FloatArray) -> tuple[UnitSpec, Compared]:
    """Give all of a unit's equations the order that is best for unrestricted models in levels."""
    criterion = spec.options.lags
    assert isinstance(criterion, str)
    orders = orders_up_to(spec.options.max_lags)
    if spec.listed_lags is not None:
        orders = [(p, q) for p, q in orders if q in spec.listed_lags.up_to(q)]
    candidates = [spec.in_levels(order, start) for order in orders]
    order, compared = best_order(spec, _ALL, criterion, candidates, z, None)
    return replace(spec, options=replace(spec.options, lags=order)), compared


def best_order(
    spec: UnitSpec,
    label: str,
    criterion: str,
    candidates: Sequence[Equations],
    z: FloatArray,
    vectors: FloatArray | None,
) -> tuple[Order, Compared]:
    """Return the order that the criterion prefers. The last candidate is the longest."""
    spec.check_likelihood(candidates[-1], z)
    rows: Compared = []
    for equations in candidates:
        coefficients, residuals = equations.least_squares(z, vectors)
        scores = criteria(equations.included(residuals[0]), coefficients.shape[1])
        p, q = equations.lags
        rows.append({"unit": spec.name, "equation": label, "p": p, "q": q, **scores})
    best = int(np.argmax([row[criterion] for row in rows]))
    for number, row in enumerate(rows):
        row["chosen"] = number == best
    return candidates[best].lags, rows
