"""Restrictions on the responses of one variable: their sign, their size, or none at all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from gvar.arguments import as_labels, check_choice, check_count, check_label
from gvar.data.regions import country_sizes
from gvar.errors import SpecificationError, WeightsError
from gvar.identification.restrictions.base import (
    Direction,
    Horizon,
    Restriction,
    Scope,
    Summed,
    as_bounds,
    as_horizons,
    as_summed,
)
from gvar.identification.restrictions.conditions import (
    Condition,
    Quorum,
    Row,
    Term,
    between,
    scaled,
)
from gvar.identification.sizes import check_length
from gvar.models.cumulation import Cumulative
from gvar.models.series import SeriesLabel, as_series


@dataclass(frozen=True, init=False, repr=False)
class OnResponses(Restriction):
    """The responses of a variable in some countries, or of their weighted mean."""

    variable: SeriesLabel
    countries: tuple[str, ...] | None
    horizons: tuple[Horizon, ...]
    cumulative: Summed
    weights: dict[str, float] | None

    def _select(
        self,
        variable: SeriesLabel,
        countries: str | Iterable[str] | None,
        horizons: Horizon | Iterable[Horizon],
        cumulative: Cumulative,
        weights: Any,
    ) -> None:
        check_length(countries, "countries", "series")
        members = None if countries is None else as_labels(countries, "countries")
        self._set(
            variable=as_series(variable, type(self).__name__),
            countries=members,
            horizons=as_horizons(horizons, f"{type(self).__name__}({variable!r})"),
            cumulative=as_summed(cumulative),
            weights=None if weights is None else _sizes(weights, members),
        )

    def _responses(self, scope: Scope) -> list[list[tuple[str, str, tuple[Term, ...]]]]:
        """Return the name, the horizon in words and the terms: for each country, each horizon."""
        names = scope.form.series.names
        if self.weights is None:
            positions = sorted(self._positions(scope, self.countries), key=names.__getitem__)
            means = {names[i]: {i: 1.0} for i in positions}
        else:
            means = {f"mean {self.variable}": self._shares(scope, self.weights)}
        responses = []
        for name, shares in means.items():
            each = [
                tuple((scope.shock, scope.cell(i, h, self.cumulative), shares[i]) for i in shares)
                for h in self.horizons
            ]
            responses.append([(name, terms[0][1].when, terms) for terms in each])
        return responses

    def _positions(self, scope: Scope, countries: Iterable[str] | None) -> list[int]:
        series = scope.form.series
        if isinstance(self.variable, str) and self.variable in series.variables:
            return series.positions(self.variable, countries)
        position = scope.locate(self.variable)
        if countries is not None:
            raise SpecificationError(
                f"{self.variable!r} names a country already, so it takes no countries or weights."
            )
        return [position]

    def _shares(self, scope: Scope, weights: dict[str, float]) -> dict[int, float]:
        series, members = scope.form.series, sorted(weights)
        if self.countries is None and series.country_of is not None:
            for member in members:
                check_label(member, series.countries, "country")
            holders = {series.country_of[i] for i in self._positions(scope, None)}
            members = [member for member in members if member in holders] or members
        positions = self._positions(scope, members)
        if not (total := sum(weights[member] for member in members)):
            raise WeightsError(f"The countries with {self.variable!r} all weigh zero.")
        return {i: weights[member] / total for i, member in zip(positions, members, strict=True)}


def _sizes(weights: Any, members: tuple[str, ...] | None) -> dict[str, float]:
    if members is None and isinstance(weights, xr.DataArray) and "country" in weights.dims:
        members = tuple(map(str, weights["country"].to_numpy()))
    elif members is None:
        labelled = isinstance(weights, Mapping | pd.Series)
        members = tuple(map(str, weights.keys())) if labelled else ()
    return dict(zip(members, map(float, country_sizes(weights, members)), strict=True))


@dataclass(frozen=True, init=False, repr=False)
class Sign(OnResponses):
    """The response of `variable` has this sign in each of `countries`, at each of `horizons`.

    Args:
        variable: A variable, or one series such as "US.y" or ("US", "y").
        sign: "+" or "-".
        countries: One or several. By default, all that have the variable.
        horizons: A number, "long_run", or any iterable of them. 0 is impact.
        cumulative: Restrict the sum of the responses up to each horizon. A list of variables
            does so if it names this one.
        weights: A size for each country, such as its GDP. Only the weighted mean over `countries`
            (by default, over those in `weights`) is then restricted.
        in_at_least: The sign need hold in only so many of the countries, whichever they are. A
            country counts if it holds there at every horizon.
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
        weights: Any = None,
        in_at_least: int | None = None,
    ) -> None:
        check_choice(sign, Direction, f"The sign of {variable!r}")
        if in_at_least is not None:
            in_at_least = check_count(in_at_least, "in_at_least", 1)
            if weights is not None:
                raise SpecificationError(
                    "`weights` restricts one mean and `in_at_least` counts countries. Give one."
                )
        self._select(variable, countries, horizons, cumulative, weights)
        self._set(sign=sign, in_at_least=in_at_least)

    def _conditions(self, scope: Scope) -> Iterable[Condition]:
        direction = 1 if self.sign == "+" else -1
        groups = tuple(
            tuple(Row(f"{name} {self.sign} {when}", scaled(t, direction)) for name, when, t in each)
            for each in self._responses(scope)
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
        return [Quorum(label, groups, count)]


@dataclass(frozen=True, init=False, repr=False)
class Zero(OnResponses):
    """`variable` does not respond in any of `countries`, at any of `horizons`.

    The draws are uniform rotations conditioned on the zeros: the limit of keeping those whose
    responses lie within ±ε of zero. The order of the shocks does not matter.

    Args:
        variable: A variable, or one series such as "US.y" or ("US", "y").
        countries: One or several. By default, all that have the variable.
        horizons: A number, "long_run", or any iterable of them. The long run is the sum of all
            responses, or their limit in a cointegrated model.
        cumulative: Restrict the sum of the responses up to each horizon. A list of variables
            does so if it names this one.
        weights: Restrict only the weighted mean over the countries, as in `Sign`.
    """

    def __init__(
        self,
        variable: SeriesLabel,
        countries: str | Iterable[str] | None = None,
        horizons: Horizon | Iterable[Horizon] = 0,
        cumulative: Cumulative = False,
        *,
        weights: Any = None,
    ) -> None:
        self._select(variable, countries, horizons, cumulative, weights)

    def _conditions(self, scope: Scope) -> Iterable[Condition]:
        for each in self._responses(scope):
            yield from (Row(f"{name} zero {when}", terms, zero=True) for name, when, terms in each)


@dataclass(frozen=True, init=False, repr=False)
class Magnitude(OnResponses):
    """The response of `variable` to one standard deviation of the shock lies between bounds.

    Args:
        variable: A variable, or one series such as "US.y" or ("US", "y").
        at_least: The lower bound, with its sign, in the units of the data.
        at_most: The upper bound.
        countries: One or several. By default, all that have the variable.
        horizons: A number, "long_run", or any iterable of them.
        cumulative: Restrict the sum of the responses up to each horizon. A list of variables
            does so if it names this one.
        weights: Restrict only the weighted mean over the countries, as in `Sign`.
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
        weights: Any = None,
    ) -> None:
        self._select(variable, countries, horizons, cumulative, weights)
        self._set(**as_bounds(at_least, at_most, f"The magnitude of {variable!r}"))

    def _conditions(self, scope: Scope) -> Iterable[Condition]:
        for each in self._responses(scope):
            for name, when, terms in each:
                yield from between(f"{name} {when}", terms, self.at_least, self.at_most)
