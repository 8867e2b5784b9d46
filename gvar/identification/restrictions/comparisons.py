"""Restrictions that set one response against another: ratios and rankings."""

from collections.abc import Iterable
from dataclasses import dataclass

from gvar.arguments import check_flag
from gvar.errors import SpecificationError
from gvar.identification.restrictions.base import (
    Condition,
    Disjunction,
    Horizon,
    Restriction,
    Row,
    ShockContext,
    Summed,
    Term,
    as_bounds,
    as_horizons,
    as_summed,
    scaled,
    span_label,
)
from gvar.models.cumulation import Cumulative
from gvar.models.series import SeriesLabel, as_series


@dataclass(frozen=True, init=False, repr=False)
class Ratio(Restriction):
    """at_least ≤ response of `numerator` / response of `denominator` ≤ at_most: an elasticity.

    If a `Sign` fixes the denominator's sign at the same horizons, the bounds are linear. They are
    then fastest to sample, and `bounds` is exact. Kilian and Murphy (2012) bound the elasticity of
    oil supply in this way.

    Args:
        numerator: A series: "poil", "US.y" or ("US", "y").
        denominator: Another series.
        at_least: The lower bound.
        at_most: The upper bound.
        horizons: A number, "long_run", or any iterable of them.
        cumulative: Divide the sums of the responses up to each horizon. A list of variables
            sums those alone.

    Examples:
        >>> inelastic = gvar.Ratio("p", "y", at_least=0, at_most=0.5)
        >>> shock = gvar.Shock("demand", gvar.Sign("y", "+"), inelastic)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
    """

    numerator: SeriesLabel
    denominator: SeriesLabel
    at_least: float | None
    at_most: float | None
    horizons: tuple[Horizon, ...]
    cumulative: Summed

    def __init__(
        self,
        numerator: SeriesLabel,
        denominator: SeriesLabel,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        horizons: Horizon | Iterable[Horizon] = 0,
        cumulative: Cumulative = False,
    ) -> None:
        subject = f"The ratio of {numerator!r} to {denominator!r}"
        self._set(
            numerator=as_series(numerator, "numerator"),
            denominator=as_series(denominator, "denominator"),
            horizons=as_horizons(horizons, subject),
            cumulative=as_summed(cumulative),
            **as_bounds(at_least, at_most, subject),
        )

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        positions = context.locate(self.numerator), context.locate(self.denominator)
        if positions[0] == positions[1]:
            raise SpecificationError("A ratio needs two different series.")
        low = self.at_least
        high = self.at_most
        shock = context.shock
        for horizon in self.horizons:
            top, bottom = (context.quantity(i, horizon, self.cumulative) for i in positions)
            label = f"{top.name}/{bottom} {span_label(low, high)}"
            # With a positive denominator. Two bounds imply that it is; one bound does not.
            sides: list[tuple[Term, ...]] = [
                ((shock, top, side), (shock, bottom, -side * bound))
                for side, bound in ((1.0, low), (-1.0, high))
                if bound is not None
            ]
            if len(sides) == 1:
                sides.append(((shock, bottom, 1.0),))
            of_ratio = (low is not None and low >= 0) - (high is not None and high <= 0)
            yield from _by_sign(
                label, sides, context.sign_of(bottom) or context.sign_of(top) * of_ratio
            )


@dataclass(frozen=True, init=False, repr=False)
class Ranking(Restriction):
    """The response of `series` is above another: of another series, shock or horizon.

    That is e′Φ_h·Bq > ẽ′Φ_l·Bq̃, a sign restriction (Uhlig 2005) on the difference of two responses.

    `Ranking("US.y", above="EA.y")` ranks countries, `Ranking("poil", above_shock="demand")`
    shocks, and `Ranking("y", horizons=4, above_horizon=0)` horizons. The three can be combined.

    Args:
        series: "poil", "US.y" or ("US", "y").
        above: The series that responds less. By default, the same.
        above_shock: The shock that it responds to. By default, the same.
        above_horizon: The horizon that it responds at. By default, the same.
        horizons: A number, "long_run", or any iterable of them.
        cumulative: Compare the sums of the responses up to each horizon. A list of variables
            sums those alone.
        absolute: Compare sizes, whatever the signs.

    Examples:
        >>> larger = gvar.Ranking("y", above="p")
        >>> shock = gvar.Shock("demand", gvar.Sign("y", "+"), larger)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
    """

    series: SeriesLabel
    above: SeriesLabel | None
    above_shock: str | None
    above_horizon: Horizon | None
    horizons: tuple[Horizon, ...]
    cumulative: Summed
    absolute: bool

    def __init__(
        self,
        series: SeriesLabel,
        above: SeriesLabel | None = None,
        *,
        above_shock: str | None = None,
        above_horizon: Horizon | None = None,
        horizons: Horizon | Iterable[Horizon] = 0,
        cumulative: Cumulative = False,
        absolute: bool = False,
    ) -> None:
        subject = f"The ranking of {series!r}"
        if above is None and above_shock is None and above_horizon is None:
            raise SpecificationError(f"{subject} needs `above`, `above_shock` or `above_horizon`.")
        if above is not None:
            above = as_series(above, "above")
        if above_horizon is not None:
            (above_horizon,) = as_horizons([above_horizon], subject)
        self._set(
            series=as_series(series, "Ranking"),
            above=above,
            above_shock=above_shock,
            above_horizon=above_horizon,
            horizons=as_horizons(horizons, subject),
            cumulative=as_summed(cumulative),
            absolute=check_flag(absolute, "absolute"),
        )

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        first = context.locate(self.series)
        second = context.locate(self.above or self.series)
        rival = context.shock
        if self.above_shock is not None:
            rival = context.other(self.above_shock)
        for horizon in self.horizons:
            its_horizon = horizon if self.above_horizon is None else self.above_horizon
            high = context.quantity(first, horizon, self.cumulative)
            low = context.quantity(second, its_horizon, self.cumulative)
            if (context.shock, high) == (rival, low):
                raise SpecificationError(f"{high} cannot be above itself.")
            label = f"{high} above {low}"
            if self.absolute:
                label = f"{high} larger than {low}"
            if rival != context.shock:
                label += f" after {self.above_shock!r}"
            gaps = [((context.shock, high, 1.0), (rival, low, side)) for side in (-1.0, 1.0)]
            if self.absolute:
                yield from _by_sign(label, gaps, context.sign_of(high))
            else:
                yield Row(label, gaps[0])


def _by_sign(label: str, sides: Iterable[tuple[Term, ...]], sign: float) -> Iterable[Condition]:
    """Require that all sides have the given sign or, if it is 0, that they share one."""
    plus, minus = (tuple(Row(label, scaled(terms, way)) for terms in sides) for way in (1, -1))
    if sign > 0:
        return plus
    if sign < 0:
        return minus
    return [Disjunction(label, (plus, minus))]
