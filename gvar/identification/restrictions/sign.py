"""Restrictions on the responses of one variable: their sign, their size, or none at all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd
import xarray as xr

from gvar.arguments import as_labels, check_choice, check_count, check_label, one_spelling
from gvar.data.regions import country_sizes
from gvar.errors import SpecificationError, WeightsError
from gvar.identification.restrictions.base import (
    Condition,
    Direction,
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
    between,
    scaled,
)
from gvar.models.cumulation import Cumulative
from gvar.models.series import SeriesLabel, as_series
from gvar.typing import CountrySizes


@dataclass(frozen=True, init=False, repr=False)
class OnResponses(Restriction):
    """The responses of a variable in some countries, or of their weighted mean."""

    variable: SeriesLabel
    countries: tuple[str, ...] | None
    horizons: tuple[Horizon, ...]
    cumulative: Summed
    weights: dict[str, float] | Literal["equal"] | None  # "equal": over all with the variable

    def _select(
        self,
        variable: SeriesLabel,
        countries: str | Iterable[str] | None,
        horizons: Horizon | Iterable[Horizon],
        cumulative: Cumulative,
        weights: CountrySizes | None,
    ) -> None:
        members = None
        if countries is not None:
            members = as_labels(countries, "countries")
        self._set(
            variable=as_series(variable, type(self).__name__),
            countries=members,
            horizons=as_horizons(horizons, f"{type(self).__name__}({variable!r})"),
            cumulative=as_summed(cumulative),
            weights=None,
        )
        if weights is not None:
            self._set(weights=_as_sizes(weights, members))

    def _responses(self, context: ShockContext) -> list[list[tuple[str, str, tuple[Term, ...]]]]:
        """Return the name, the horizon in words and the terms: for each country, each horizon."""
        names = context.form.series.names
        if self.weights is None:
            positions = sorted(self._positions(context, self.countries), key=names.__getitem__)
            means = {names[i]: {i: 1.0} for i in positions}
        elif self.weights == "equal":
            means = {f"mean {self.variable}": self._equal_shares(context)}
        else:
            means = {f"mean {self.variable}": self._shares(context, self.weights)}
        responses = []
        for name, shares in means.items():
            each = [
                tuple(
                    (context.shock, context.quantity(i, h, self.cumulative), shares[i])
                    for i in shares
                )
                for h in self.horizons
            ]
            responses.append([(name, terms[0][1].when, terms) for terms in each])
        return responses

    def _positions(self, context: ShockContext, countries: Iterable[str] | None) -> list[int]:
        series = context.form.series
        if isinstance(self.variable, str) and self.variable in series.variables:
            return series.positions(self.variable, countries)
        position = context.locate(self.variable)
        if countries is not None or self.weights is not None:
            raise SpecificationError(
                f"{self.variable!r} names a country already, so it takes no countries or weights."
            )
        return [position]

    def _equal_shares(self, context: ShockContext) -> dict[int, float]:
        positions = sorted(
            self._positions(context, None), key=context.form.series.names.__getitem__
        )
        return dict.fromkeys(positions, 1 / len(positions))

    def _shares(self, context: ShockContext, weights: dict[str, float]) -> dict[int, float]:
        series = context.form.series
        members = sorted(weights)
        if self.countries is None and series.country_of is not None:
            for member in members:
                check_label(member, series.countries, "country")
            holders = {series.country_of[i] for i in self._positions(context, None)}
            members = [member for member in members if member in holders] or members
        positions = self._positions(context, members)
        total = sum(weights[member] for member in members)
        if not total:
            raise WeightsError(f"The countries with {self.variable!r} all weigh zero.")
        return {i: weights[member] / total for i, member in zip(positions, members, strict=True)}


def _as_sizes(
    weights: CountrySizes, members: tuple[str, ...] | None
) -> dict[str, float] | Literal["equal"]:
    """Return a size for each of `members`; by default, for each country that `weights` names."""
    if members is None:
        if isinstance(weights, str) and weights == "equal":
            return "equal"  # only the model can say which countries have the variable
        members = ()
        if isinstance(weights, xr.DataArray) and "country" in weights.dims:
            members = tuple(map(str, weights["country"].to_numpy()))
        elif isinstance(weights, Mapping | pd.Series):
            members = tuple(map(str, weights.keys()))
    return dict(zip(members, map(float, country_sizes(weights, members)), strict=True))


@dataclass(frozen=True, init=False, repr=False)
class Sign(OnResponses):
    """The response of `variable` has this sign in each of `countries`, at each of `horizons`.

    For "+" that is e′Φ_h·Bq > 0, where e picks the series and Bq is the shock (Uhlig 2005).

    Args:
        variable: A variable, or one series such as "US.y" or ("US", "y").
        sign: "+" or "-".
        countries: One or several. By default, all that have the variable.
        horizons: A number, "long_run", or any iterable of them. 0 is impact.
        cumulative: Restrict the sum of the responses up to each horizon. A list of variables
            does so if it names this one.
        weights: A size for each country, such as its GDP, or "equal". Only the weighted mean over
            `countries` (by default, over those in `weights`) is then restricted.
        in_at_least: The sign need hold in only so many of the countries, whichever they are. A
            country counts if it holds there at every horizon.
        sizes: Another name for `weights`.

    Examples:
        >>> for_a_year = gvar.Sign("US.y", "-", horizons=range(4))
        >>> on_average = gvar.Sign("y", "-", sizes="equal")
        >>> shock = gvar.Shock("slump", for_a_year, on_average)
        >>> shocks = gvar.identify(fit, shock, draws=50, seed=0)
    """

    sign: Direction
    in_at_least: int | None

    def __init__(
        self,
        variable: SeriesLabel,
        sign: Direction,
        countries: str | Iterable[str] | None = None,
        horizons: Horizon | Iterable[Horizon] = 0,
        cumulative: Cumulative = False,
        *,
        weights: CountrySizes | None = None,
        in_at_least: int | None = None,
        sizes: CountrySizes | None = None,
    ) -> None:
        weights = one_spelling("weights", weights, "sizes", sizes)
        check_choice(sign, Direction, f"The sign of {variable!r}")
        if in_at_least is not None:
            in_at_least = check_count(in_at_least, "in_at_least", 1)
            if weights is not None:
                raise SpecificationError(
                    "`weights` restricts one mean and `in_at_least` counts countries. Give one."
                )
        self._select(variable, countries, horizons, cumulative, weights)
        self._set(sign=sign, in_at_least=in_at_least)

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        direction = 1 if self.sign == "+" else -1
        groups = tuple(
            tuple(Row(f"{name} {self.sign} {when}", scaled(t, direction)) for name, when, t in each)
            for each in self._responses(context)
        )
        count = self.in_at_least or len(groups)
        if count > len(groups):
            raise SpecificationError(
                f"in_at_least is {count}, but the sign of {self.variable!r} covers only "
                f"{len(groups)} series."
            )
        if count == len(groups):
            return [row for group in groups for row in group]
        label = f"{self.variable} {self.sign} in at least {count} of {len(groups)} countries"
        return [Disjunction(label, groups, count)]


@dataclass(frozen=True, init=False, repr=False)
class Zero(OnResponses):
    """`variable` does not respond in any of `countries`, at any of `horizons`.

    That is e′Φ_h·Bq = 0, where e picks the series and Bq is the shock (Rubio-Ramírez, Waggoner
    and Zha 2010). The draws are uniform rotations conditioned on the zeros: the limit of keeping
    those whose responses lie within ±ε of zero. The order of the shocks does not matter. This is
    not the distribution of Arias, Rubio-Ramírez and Waggoner (2018).

    Args:
        variable: A variable, or one series such as "US.y" or ("US", "y").
        countries: One or several. By default, all that have the variable.
        horizons: A number, "long_run", or any iterable of them. The long run is the sum of all
            responses, or their limit in a cointegrated model.
        cumulative: Restrict the sum of the responses up to each horizon. A list of variables
            does so if it names this one.
        weights: Restrict only the weighted mean over the countries, as in `Sign`.
        sizes: Another name for `weights`.

    Examples:
        >>> neutral = gvar.Zero("y", horizons="long_run")
        >>> shock = gvar.Shock("demand", gvar.Sign("p", "+"), neutral)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
    """

    def __init__(
        self,
        variable: SeriesLabel,
        countries: str | Iterable[str] | None = None,
        horizons: Horizon | Iterable[Horizon] = 0,
        cumulative: Cumulative = False,
        *,
        weights: CountrySizes | None = None,
        sizes: CountrySizes | None = None,
    ) -> None:
        weights = one_spelling("weights", weights, "sizes", sizes)
        self._select(variable, countries, horizons, cumulative, weights)

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        for each in self._responses(context):
            yield from (Row(f"{name} zero {when}", terms, zero=True) for name, when, terms in each)


@dataclass(frozen=True, init=False, repr=False)
class Magnitude(OnResponses):
    """The response of `variable` to one standard deviation of the shock lies between bounds.

    That is at_least ≤ e′Φ_h·Bq ≤ at_most, where e picks the series and Bq is the shock. Kilian and
    Murphy (2012) bound the impact response of real activity in this way.

    Args:
        variable: A variable, or one series such as "US.y" or ("US", "y").
        at_least: The lower bound, with its sign, in the units of the data.
        at_most: The upper bound.
        countries: One or several. By default, all that have the variable.
        horizons: A number, "long_run", or any iterable of them.
        cumulative: Restrict the sum of the responses up to each horizon. A list of variables
            does so if it names this one.
        weights: Restrict only the weighted mean over the countries, as in `Sign`.
        sizes: Another name for `weights`.

    Examples:
        >>> small = gvar.Magnitude("r", at_least=-0.25, at_most=0.25)
        >>> shock = gvar.Shock("demand", gvar.Sign("y", "+"), small)
        >>> shocks = gvar.identify(var_fit, shock, draws=50, seed=0)
    """

    at_least: float | None
    at_most: float | None

    def __init__(
        self,
        variable: SeriesLabel,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        countries: str | Iterable[str] | None = None,
        horizons: Horizon | Iterable[Horizon] = 0,
        cumulative: Cumulative = False,
        weights: CountrySizes | None = None,
        sizes: CountrySizes | None = None,
    ) -> None:
        weights = one_spelling("weights", weights, "sizes", sizes)
        self._select(variable, countries, horizons, cumulative, weights)
        self._set(**as_bounds(at_least, at_most, f"The magnitude of {variable!r}"))

    def _conditions(self, context: ShockContext) -> Iterable[Condition]:
        for each in self._responses(context):
            for name, when, terms in each:
                yield from between(f"{name} {when}", terms, self.at_least, self.at_most)
