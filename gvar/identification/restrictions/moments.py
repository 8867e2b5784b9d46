"""Restrictions on the second moments that a shock generates."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gvar.arguments import check_choice
from gvar.arrays import FloatArray
from gvar.capacity import check_horizon
from gvar.errors import SpecificationError
from gvar.identification.restrictions.base import (
    Direction,
    Restriction,
    Scope,
    Summed,
    as_bounds,
    as_summed,
    is_summed,
    span_label,
)
from gvar.identification.restrictions.conditions import Condition, Margin, Rule, inside
from gvar.identification.restrictions.view import View
from gvar.models.cumulation import Cumulative
from gvar.models.series import SeriesLabel, as_series


@dataclass(frozen=True, init=False, repr=False)
class VarianceShare(Restriction):
    """The shock's share of a series' forecast error variance lies between bounds.

    The share is Σ_h θ_h² over the variance from all shocks, for responses θ_0, ..., θ_horizon.

    Args:
        series: "poil", "US.y" or ("US", "y").
        at_least: The lower bound, from 0 to 1.
        at_most: The upper bound.
        horizon: 0 is the error on impact.
        cumulative: Take the error in the cumulated series, such as the level of a growth rate.
            A list of variables does so if it names this one.
    """

    series: SeriesLabel
    at_least: float | None
    at_most: float | None
    horizon: int
    cumulative: Summed

    def __init__(
        self,
        series: SeriesLabel,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        horizon: int = 0,
        cumulative: Cumulative = False,
    ) -> None:
        self._set(
            series=as_series(series, "VarianceShare"),
            horizon=check_horizon(horizon),
            cumulative=as_summed(cumulative),
            **as_bounds(at_least, at_most, f"The variance share of {series!r}", (0, 1)),
        )

    def _conditions(self, scope: Scope) -> Iterable[Condition]:
        position = scope.locate(self.series)
        cell = scope.cell(position, self.horizon, self.cumulative)
        label = f"variance share of {cell} {span_label(self.at_least, self.at_most)}"
        summed = is_summed(scope.form, position, self.cumulative)
        return [_Share(label, (scope.shock,), position, summed, self)]


@dataclass(frozen=True, init=False, repr=False)
class CrossCorrelation(Restriction):
    """Driven by this shock alone, first_t and second_{t+lead} have a correlation of this sign.

    That is the sign of Σ_h θ¹_h·θ²_{h+lead} (Canova and De Nicoló 2002). It is the same for the
    shock and its negative, so add a `Sign` to say which of the two is meant.

    Args:
        first: A series: "poil", "US.y" or ("US", "y").
        second: Another series, or the same one for its autocorrelation.
        sign: "+" or "-".
        leads: A whole number or several. A negative one makes `second` come earlier.
        horizon: Where the responses are cut off. It should be long enough for them to die out.
    """

    first: SeriesLabel
    second: SeriesLabel
    sign: Direction
    leads: tuple[int, ...]
    horizon: int

    def __init__(
        self,
        first: SeriesLabel,
        second: SeriesLabel,
        sign: Direction,
        *,
        leads: int | Iterable[int] = 0,
        horizon: int = 40,
    ) -> None:
        check_choice(sign, Direction, "The sign of a cross-correlation")
        horizon = check_horizon(horizon)
        self._set(
            first=as_series(first, "first"),
            second=as_series(second, "second"),
            sign=sign,
            leads=_as_leads(leads, horizon),
            horizon=horizon,
        )

    def _conditions(self, scope: Scope) -> Iterable[Condition]:
        pair = scope.locate(self.first), scope.locate(self.second)
        both = " and ".join(scope.form.series.names[i] for i in pair)
        for lead in self.leads:
            label = f"correlation of {both} {self.sign} at lead {lead}"
            yield _Comovement(label, (scope.shock,), pair if lead >= 0 else pair[::-1], lead, self)


def _as_leads(leads: int | Iterable[int], horizon: int) -> tuple[int, ...]:
    refusal = f"leads takes whole numbers within the horizon, ±{horizon}, not {leads!r:.60}."
    distinct: set[int] = set()
    # One at a time, so that a range far too long is refused before it fills the memory.
    for lead in leads if isinstance(leads, Iterable) else [leads]:
        if not isinstance(lead, numbers.Integral) or abs(int(lead)) > horizon:
            raise SpecificationError(refusal)
        distinct.add(int(lead))
    if not distinct:
        raise SpecificationError(refusal)
    return tuple(sorted(distinct))


@dataclass(frozen=True, eq=False)
class _Share(Rule):
    position: int
    summed: bool
    given: VarianceShare

    def bind(self, view: View) -> Margin:
        path = view.path(self.position, self.given.horizon, self.summed)
        matrix = path.T @ path / np.square(path).sum()
        return partial(_quadratic, self.shocks[0], matrix, self.given.at_least, self.given.at_most)


@dataclass(frozen=True, eq=False)
class _Comovement(Rule):
    positions: tuple[int, int]  # the earlier series first
    lead: int
    given: CrossCorrelation

    def bind(self, view: View) -> Margin:
        early, late = (view.path(i, self.given.horizon) for i in self.positions)
        gap, direction = abs(self.lead), 1 if self.given.sign == "+" else -1
        matrix = early[: len(early) - gap].T @ late[gap:]
        matrix *= direction / (np.linalg.norm(early) * np.linalg.norm(late))
        return partial(_quadratic, self.shocks[0], matrix, 0.0, None)


def _quadratic(
    shock: int, matrix: FloatArray, low: float | None, high: float | None, rotations: FloatArray
) -> FloatArray:
    vectors = rotations[:, shock]
    return inside(np.einsum("nr,nr->n", vectors @ matrix, vectors), low, high)
