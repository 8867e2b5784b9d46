"""The three kinds of condition that restrictions become once their labels are resolved.

With q_j the unit vector of shock j, a response or a shock's value at a date is v·q_j, for a vector
v that depends on the reduced form alone. Most restrictions are linear in such quantities: each is
a `Row` of a matrix of restrictions. A `Disjunction` needs only some of its rows to hold, and a
`Nonlinear` is any other function of the q_j.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from gvar.arrays import FloatArray
from gvar.identification.restrictions.orthogonalised import Orthogonalised

# From (N, s, r) rotations to (N,) numbers that are at least zero where a condition holds.
Margin = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True, order=True)
class Quantity:
    """A response, or the shock at a date. These sort by name, however countries were listed."""

    name: str
    position: int  # of the series, of the residual for a date, or of a given shock
    horizon: int
    kind: Literal["response", "cumulative", "long_run", "date", "given"]

    def __str__(self) -> str:
        if self.kind == "date":
            return self.name
        return f"{self.name} {self.when}"

    @property
    def when(self) -> str:
        if self.kind == "long_run":
            return "in the long run"
        if self.kind == "cumulative":
            return f"cumulated to horizon {self.horizon}"
        return f"at horizon {self.horizon}"


Term = tuple[int, Quantity, float]  # the shock, the quantity and its coefficient


@dataclass(frozen=True)
class Row:
    """Σ coefficient·quantity ≥ bound, or = 0 if `zero`."""

    label: str
    terms: tuple[Term, ...]
    bound: float = 0.0
    zero: bool = False


@dataclass(frozen=True)
class Disjunction:
    """At least `count` of the groups, which are equally long, hold in all their rows."""

    label: str
    groups: tuple[tuple[Row, ...], ...]
    count: int = 1


@dataclass(frozen=True, eq=False)
class Nonlinear(ABC):
    """A condition that is not made of rows. It reads only the vectors of `shocks`."""

    label: str
    shocks: tuple[int, ...]
    unit_free: ClassVar[bool] = True  # whether its margin is of order one in any units

    @abstractmethod
    def bind(self, orthogonalised: Orthogonalised) -> Margin:
        """Return the margin in one reduced form. It must pickle."""


Condition = Row | Disjunction | Nonlinear


def scaled(terms: tuple[Term, ...], factor: float) -> tuple[Term, ...]:
    """Return the terms with every coefficient multiplied."""
    return tuple((shock, quantity, coefficient * factor) for shock, quantity, coefficient in terms)


def between(
    subject: str, terms: tuple[Term, ...], low: float | None, high: float | None
) -> tuple[Row, ...]:
    """Return the rows of low ≤ terms ≤ high. None leaves an end open."""
    rows = []
    if low is not None:
        rows.append(Row(f"{subject} at least {low:g}", terms, low))
    if high is not None:
        rows.append(Row(f"{subject} at most {high:g}", scaled(terms, -1), 0.0 - high))
    return tuple(rows)


def inside(values: FloatArray, low: float | None, high: float | None) -> FloatArray:
    """Return the distance to the nearer bound, negative outside. None leaves an end open."""
    if low is None:
        low = -np.inf
    if high is None:
        high = np.inf
    return np.minimum(values - low, high - values)
