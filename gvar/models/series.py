"""The labels of a system's series, and the way between vectors and labelled arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import as_labels, as_list, check_label, listing, split_at_dot
from gvar.arrays import FloatArray, IntArray
from gvar.data.panel import GLOBAL
from gvar.errors import LabelError, SpecificationError
from gvar.lazy import lazy

L = TypeVar("L")
# "poil", "US.y" or ("US", "y")
SeriesLabel = str | tuple[str, str]


@dataclass(frozen=True)
class SeriesIndex:
    """Series i is `variable_of[i]` in `country_of[i]`. A plain VAR has no countries."""

    variable_of: tuple[str, ...]
    country_of: tuple[str, ...] | None = None

    @classmethod
    def from_pandas(cls, index: pd.Index) -> "SeriesIndex":
        """Read plain labels, or (country, variable) pairs."""
        if index.has_duplicates:
            raise LabelError(f"The series {listing(index[index.duplicated()])} appear twice.")
        if index.nlevels == 1:
            return cls(tuple(map(str, index)))
        if index.nlevels != 2:
            raise LabelError("Series are labelled by variable, or by (country, variable).")
        first, second = (tuple(map(str, index.get_level_values(level))) for level in (0, 1))
        if index.names[0] == "variable":
            return cls(first, second)
        return cls(second, first)

    def __len__(self) -> int:
        return len(self.variable_of)

    @lazy
    def countries(self) -> tuple[str, ...]:
        """The countries, without "global"."""
        return tuple(name for name in dict.fromkeys(self.country_of or ()) if name != GLOBAL)

    @lazy
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.variable_of))

    @lazy
    def places(self) -> tuple[str, ...]:
        """The `country` coordinate of results: the countries, then "global" if it has series."""
        if GLOBAL in (self.country_of or ()):
            return (*self.countries, GLOBAL)
        return self.countries

    @lazy
    def names(self) -> tuple[str, ...]:
        """One label a series: "US.y", and the bare variable for global series and plain VARs."""
        if self.country_of is None:
            return self.variable_of
        pairs = zip(self.country_of, self.variable_of, strict=True)
        return tuple(name if place == GLOBAL else f"{place}.{name}" for place, name in pairs)

    @lazy
    def canonical_order(self) -> IntArray:
        """Positions in an order that does not depend on how a panel's countries were listed."""
        if self.country_of is None:
            return np.arange(len(self))
        pairs = list(zip(self.country_of, self.variable_of, strict=True))
        return np.array(sorted(range(len(self)), key=pairs.__getitem__))

    def to_pandas(self) -> pd.Index:
        if self.country_of is None:
            return pd.Index(self.variable_of, name="variable")
        return pd.MultiIndex.from_arrays(
            [self.country_of, self.variable_of], names=["country", "variable"]
        )

    def positions(self, variable: str, countries: str | Iterable[str] | None = None) -> list[int]:
        """Return where `variable` stands for `countries`; by default, for all that have it."""
        self.refuse_absent(variable)
        check_label(variable, self.variables, "variable")
        found = [i for i, name in enumerate(self.variable_of) if name == variable]
        if countries is None:
            return found
        if self.country_of is None:
            raise LabelError(
                f"This model has no countries, so {variable!r} takes none.", label=variable
            )
        holders = {self.country_of[i]: i for i in found}
        wanted = as_labels(countries, "countries")
        if not wanted:
            raise LabelError(f"The list of countries for {variable!r} is empty.", label=variable)
        for country in wanted:
            check_label(country, self.places, "country")
            if country not in holders:
                raise LabelError(
                    f"{country!r} has no variable {variable!r}; it is in {listing(holders)}.",
                    label=country,
                )
        return [holders[country] for country in wanted]

    def refuse_absent(self, label: object) -> None:
        """Refuse a label such as "USA.r" that is no series, and say which half is at fault."""
        if not isinstance(label, str) or "." not in label or self.country_of is None:
            return
        if label in (*self.variables, *self.places, *self.names):
            return
        country, variable = split_at_dot(label, self.places, self.variables)
        is_half_known = country in self.places or variable in self.variables
        if not is_half_known and any("." in name for name in self.variables):
            return  # it may as well be a misspelt variable
        try:
            check_label(country, self.places, "country")
            check_label(variable, self.variables, "variable")
            self.positions(variable, country)
        except LabelError as error:
            raise LabelError(f"There is no series {label!r}. {error}", label=label) from None

    def position(self, variable: str, country: str | None = None) -> int:
        """Return where one series stands. `country` may be left out if only one has it."""
        found = self.positions(variable, country)
        if len(found) > 1:
            raise LabelError(
                f"{len(found)} countries have {variable!r}. Name one, as in "
                f"{((self.country_of or ())[found[0]], variable)!r}.",
                label=variable,
            )
        return found[0]

    def locate(self, series: str | Sequence[str]) -> int:
        """Return the position of "US.y", ("US", "y"), "poil" or "global.poil"."""
        series = self.as_pair_if_global(series)
        if isinstance(series, str):
            if series not in self.variables and self.names.count(series) == 1:
                return self.names.index(series)
            return self.position(series)
        if not isinstance(series, Sequence) or len(series) != 2:
            raise LabelError(f"A series is a variable or a (country, variable), not {series!r}.")
        return self.position(series[1], series[0])

    def as_pair_if_global(self, label: L) -> L | tuple[str, str]:
        """Return ("global", "poil") for "global.poil", and any other label as it is."""
        if not isinstance(label, str) or label in self.variables or GLOBAL not in self.places:
            return label
        place, _, variable = label.partition(".")
        if place == GLOBAL and variable:
            return GLOBAL, variable
        return label

    def label(
        self, values: FloatArray, dims: Sequence[str], coords: Mapping[str, Any] | None = None
    ) -> xr.DataArray:
        """Label an array, spreading its dim "series" over `country` and `variable`."""
        labels = {"variable": text_labels(self.variables)}
        if self.country_of is not None:
            labels = {"country": text_labels(self.places), **labels}
        spread = self.spread(values, dims)
        return xr.DataArray(spread.data, dims=spread.dims, coords={**(coords or {}), **labels})

    def spread(self, values: FloatArray, dims: Sequence[str]) -> xr.Variable:
        """Return `label` without coordinates. Cells are NaN where a country lacks a variable."""
        axis = list(dims).index("series")
        if self.country_of is None:
            return xr.Variable([*dims[:axis], "variable", *dims[axis + 1 :]], values)
        shape = (
            *values.shape[:axis],
            len(self.places),
            len(self.variables),
            *values.shape[axis + 1 :],
        )
        grid = np.full(shape, np.nan)
        row_of = {place: row for row, place in enumerate(self.places)}
        rows = [row_of[place] for place in self.country_of]
        columns = [self.variables.index(name) for name in self.variable_of]
        cells: tuple[Any, ...] = (*[slice(None)] * axis, rows, columns)
        grid[cells] = values
        return xr.Variable([*dims[:axis], "country", "variable", *dims[axis + 1 :]], grid)


def text_labels(labels: Iterable[str]) -> np.ndarray:
    """Return labels as objects: fixed-width strings would cut longer ones after a merge."""
    return np.array(list(labels), dtype=object)


def as_series(series: object, argument: str) -> SeriesLabel:
    """Return "poil", "US.y" or ("US", "y"), refusing anything else."""
    if isinstance(series, str):
        return str(series)
    if isinstance(series, tuple) and len(series) == 2 and all(isinstance(x, str) for x in series):
        return str(series[0]), str(series[1])
    raise SpecificationError(
        f"{argument} takes one series, written 'poil', 'US.y' or ('US', 'y'), not {series!r}."
    )


def series_name(label: Any, known: Sequence[str] = ()) -> Any:
    """Return ("US", "y") as "US.y", and ("global", "poil") as "poil". All else stays as it is."""
    is_pair = isinstance(label, tuple) and len(label) == 2
    if not is_pair or not all(isinstance(part, str) for part in label):
        return label
    if str(label) in known:  # the name of a table's column that had two levels
        return str(label)
    country, variable = label
    if country == GLOBAL:
        return variable
    return f"{country}.{variable}"


def series_names(labels: Any, argument: str, known: Sequence[str] = ()) -> tuple[str, ...]:
    """Return one series or several by name. A tuple of two is one series if it can be."""
    if isinstance(labels, tuple) and len(labels) == 2 and labels[0] not in known:
        name = series_name(labels, known)
        if isinstance(name, str) and (labels[0] == GLOBAL or name in known):
            return (name,)
    if isinstance(labels, set | frozenset):
        labels = sorted(labels, key=str)
    if isinstance(labels, list | tuple | pd.MultiIndex):
        labels = [series_name(label, known) for label in as_list(labels, argument)]
    return as_labels(labels, argument)


def by_series_name(
    given: Mapping[Any, Any], argument: str, known: Sequence[str] = ()
) -> dict[str, Any]:
    """Return a mapping whose keys are series with their names as keys."""
    named: dict[str, Any] = {}
    for label, value in given.items():
        name = series_name(label, known)
        if name in named:
            raise SpecificationError(f"{argument} names {name!r} more than once.")
        named[name] = value
    return named
