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
    Condition,
    Direction,
    Margin,
    Nonlinear,
    Restriction,
    ShockContext,
    Summed,
    as_bounds,
    as_summed,
    inside,
    is_summed,
    span_label,
)
from gvar.identification.restrictions.orthogonalised import Orthogonalised
from gvar.models.cumulation import Cumulative
from gvar.models.series import SeriesLabel, as_series


@dataclass(frozen=True, init=False, repr=False)
class VarianceShare(Restriction):
    """The shock's share of a series' forecast error variance lies between bounds.

    The share is Σ_h θ_h² over the variance from all shocks, for responses θ_0, ..., θ_horizon
    (Lütkepohl 2005, section 2.3).

    Args:
        series: "poil", "US.y" or ("US", "y").
        at_least: The lower bound, from 0 to 1.
        at_most: The upper bound.
        horizon: 0 is the error on impact.
        cumulative: Take the error in the cumulated series, such as the level of a growth rate.
            A list of variables does so if it names this one.

    Examples:
        >>> dominant = gvar.VarianceShare("y", at_least=0.5, horizon=8)
        >>> shock = gvar.Shock("demand", gvar.Sign("y", "+"), dominant)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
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

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        position = context.locate(self.series)
        quantity = context.quantity(position, self.horizon, self.cumulative)
        label = f"variance share of {quantity} {span_label(self.at_least, self.at_most)}"
        summed = is_summed(context.form, position, self.cumulative)
        return [_ShareBound(label, (context.shock,), position, summed, self)]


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

    Examples:
        >>> together = gvar.CrossCorrelation("y", "p", "+")
        >>> shock = gvar.Shock("demand", gvar.Sign("y", "+"), together)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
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

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        pair = context.locate(self.first), context.locate(self.second)
        both = " and ".join(context.form.series.names[i] for i in pair)
        for lead in self.leads:
            label = f"correlation of {both} {self.sign} at lead {lead}"
            ordered = pair if lead >= 0 else pair[::-1]
            yield _CorrelationSign(label, (context.shock,), ordered, lead, self)


def _as_leads(leads: int | Iterable[int], horizon: int) -> tuple[int, ...]:
    refusal = f"leads takes whole numbers within the horizon, ±{horizon}, not {leads!r:.60}."
    if not isinstance(leads, Iterable):
        leads = [leads]
    distinct: set[int] = set()
    # One at a time, so that a range far too long is refused before it fills the memory.
    for lead in leads:
        if not isinstance(lead, numbers.Integral) or abs(int(lead)) > horizon:
            raise SpecificationError(refusal)
        distinct.add(int(lead))
    if not distinct:
        raise SpecificationError(refusal)
    return tuple(sorted(distinct))


@dataclass(frozen=True, eq=False)
class _ShareBound(Nonlinear):
    position: int
    summed: bool
    given: VarianceShare

    def bind(self, orthogonalised: Orthogonalised) -> Margin:
        path = orthogonalised.path(self.position, self.given.horizon, self.summed)
        matrix = path.T @ path / np.square(path).sum()
        return partial(_quadratic, self.shocks[0], matrix, self.given.at_least, self.given.at_most)


@dataclass(frozen=True, eq=False)
class _CorrelationSign(Nonlinear):
    positions: tuple[int, int]  # the earlier series first
    lead: int
    given: CrossCorrelation

    def bind(self, orthogonalised: Orthogonalised) -> Margin:
        early, late = (orthogonalised.path(i, self.given.horizon) for i in self.positions)
        gap = abs(self.lead)
        direction = 1 if self.given.sign == "+" else -1
        matrix = early[: len(early) - gap].T @ late[gap:]
        matrix *= direction / (np.linalg.norm(early) * np.linalg.norm(late))
        return partial(_quadratic, self.shocks[0], matrix, 0.0, None)


def _quadratic(
    shock: int, matrix: FloatArray, low: float | None, high: float | None, rotations: FloatArray
) -> FloatArray:
    vectors = rotations[:, shock]
    return inside(np.einsum("nr,nr->n", vectors @ matrix, vectors), low, high)
