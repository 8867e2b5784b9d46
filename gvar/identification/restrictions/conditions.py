"""What restrictions become once their labels are resolved: rows, quorums and rules.

With q_j the unit vector of shock j, a response or a shock's value at a date is cell·q_j, for a
vector that depends on the reduced form alone. Most restrictions are linear in such numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from gvar.arrays import FloatArray
from gvar.identification.restrictions.view import View

# From (n, s, r) rotations to (n,) numbers that are at least zero where a condition holds.
Margin = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True, order=True)
class Cell:
    """One number that a shock implies. Cells sort by name, however countries were listed."""

    name: str
    position: int  # of the series, or of the residual for a date
    horizon: int
    kind: Literal["response", "cumulative", "long_run", "date"]

    def __str__(self) -> str:
        return self.name if self.kind == "date" else f"{self.name} {self.when}"

    @property
    def when(self) -> str:
        if self.kind == "long_run":
            return "in the long run"
        return f"{'cumulated to' if self.kind == 'cumulative' else 'at'} horizon {self.horizon}"


Term = tuple[int, Cell, float]  # the shock, the cell and its coefficient


@dataclass(frozen=True)
class Row:
    """Σ coefficient·cell·q_shock ≥ bound, or = 0 if `zero`."""

    label: str
    terms: tuple[Term, ...]
    bound: float = 0.0
    zero: bool = False


@dataclass(frozen=True)
class Quorum:
    """At least `count` of the groups, which are equally long, hold in all their rows."""

    label: str
    groups: tuple[tuple[Row, ...], ...]
    count: int = 1


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    """A condition that is not made of rows. It reads only the vectors of `shocks`."""

    label: str
    shocks: tuple[int, ...]
    unit_free: ClassVar[bool] = True  # whether its margin is of order one in any units

    @abstractmethod
    def bind(self, view: View) -> Margin:
        """Return the margin in one reduced form. It must pickle."""


Condition = Row | Quorum | Rule


def scaled(terms: tuple[Term, ...], factor: float) -> tuple[Term, ...]:
    """Return the terms with every coefficient multiplied."""
    return tuple((shock, cell, coefficient * factor) for shock, cell, coefficient in terms)


def between(
    subject: str, terms: tuple[Term, ...], low: float | None, high: float | None
) -> tuple[Row, ...]:
    """Return the rows of low ≤ terms ≤ high. None leaves an end open."""
    rows = [] if low is None else [Row(f"{subject} at least {low:g}", terms, low)]
    if high is not None:
        rows.append(Row(f"{subject} at most {high:g}", scaled(terms, -1), 0.0 - high))
    return tuple(rows)


def inside(values: FloatArray, low: float | None, high: float | None) -> FloatArray:
    """Return the distance to the nearer bound, negative outside. None leaves an end open."""
    return np.minimum(
        np.inf if low is None else values - low, np.inf if high is None else high - values
    )
