"""What users can say about a file that the file does not say itself."""

import codecs
import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal, TypedDict

import pandas as pd

from gvar.arguments import as_labels, as_list, check_choice, check_flag, did_you_mean, listing
from gvar.data.date_forms import FIRST_YEAR, last_day
from gvar.data.dates import read_one
from gvar.data.reading.cells import label
from gvar.errors import DataWarning, LabelError, SpecificationError, warn

DecimalMark = Literal[".", ","]
Frequency = Literal["Y", "Q", "M"]
Role = Literal["time", "year", "quarter", "month", "country", "partner", "variable", "value"]
_MOST_MARKS = 100_000
NUMBERED_ADVICE = "dates= takes calendar dates. Cut numbered ones after reading, by .sel or .loc."


class ReadOptions(TypedDict, total=False):
    """The keywords that every reader takes. `read_panel` describes them."""

    sheets: str | Iterable[str] | None
    where: Mapping[str, Any] | None
    dates: tuple[Any, Any] | None
    columns: Mapping[str, str | int] | None
    names: Mapping[Any, str] | None
    missing: str | float | Iterable[str | float] | None
    encoding: str | None
    decimal: DecimalMark | None
    dayfirst: bool | None
    frequency: Frequency | None


class CodeTable(dict[str, str]):
    """Names that serve many files, so that no one file is expected to have them all."""


@dataclass(frozen=True, eq=False)
class Renaming:
    """New labels for old ones, whatever their case. One object serves one call of a reader."""

    new_labels: dict[str, str] = field(default_factory=dict)  # by the old, in lower case
    _expected: list[str] = field(default_factory=list)  # old labels that the source should have
    _met: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[Any, Any]) -> "Renaming":
        """Return the renaming that the option `names` asks for."""
        new_labels = {label(old).casefold(): label(new) for old, new in given.items()}
        if isinstance(given, CodeTable):
            return cls(new_labels)
        return cls(new_labels, [label(old) for old, _ in given.items()])

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self.new_labels

    def peek(self, name: str) -> str:
        """Return the label that `name` would get, without counting that as a use."""
        return self.new_labels.get(name.casefold(), name)

    def apply(self, name: str) -> str:
        """Return the new label, or else the old one."""
        self._met[name.casefold()] = name
        return self.peek(name)

    def merger(self, first: str, second: str) -> str:
        """Return the refusal of two labels that are given one name."""
        return (
            f"names= gives {first!r} and {second!r} the one label {self.peek(first)!r}, and their "
            "numbers are not added. Correct names=. To make a region of countries, use regions= "
            "in gvar.trade_weights or gvar.aggregate."
        )

    def warn_of_unused(self, place: str) -> None:
        """Name the keys that renamed nothing."""
        if unused := [old for old in self._expected if old.casefold() not in self._met]:
            others = [name for name in self._met.values() if name not in self]
            message = f"{place}: names= has {listing(unused)}, but no such label was read."
            if others:
                message += f" {did_you_mean(unused[0], others)}"
            warn(DataWarning(message))


@dataclass(frozen=True)
class CheckedOptions:
    """`ReadOptions`, checked."""

    sheets: tuple[str, ...] | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    dates: tuple[dt.date, dt.date] | None = None  # the first and the last day
    columns: Mapping[str, str] = field(default_factory=dict)
    names: Renaming = field(default_factory=Renaming)
    missing: frozenset[str] = frozenset()
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    frequency: str | None = None
    gaps: bool = False  # as given to `read_series`
    transposed: bool = False  # as given to `read_flows` and `read_weights`
    countries: tuple[str, ...] = ()  # as given to the readers that take it
    variables: tuple[str, ...] = ()  # likewise
    pairs: bool = False  # flows or weights are being read
    lost: list[str] = field(default_factory=list)  # filled with what `where` leaves no row of

    def spells(self, name: str) -> bool:
        """Say whether the user has written a country in this way."""
        return name in self.names or name in self.countries

    def covers(self, day: dt.date) -> bool:
        """Say whether a day lies within `dates`."""
        return self.dates is None or self.dates[0] <= day <= self.dates[1]


def checked_options(given: Mapping[str, Any]) -> CheckedOptions:
    """Refuse unknown keywords and impossible values."""
    known = ReadOptions.__annotations__
    for name in given:
        if name not in known:
            raise SpecificationError(f"There is no option {name!r}. {did_you_mean(name, known)}")
    values = {name: value for name, value in given.items() if value is not None}
    for name, choices in (("decimal", DecimalMark), ("frequency", Frequency)):
        if name in values:
            check_choice(values[name], choices, name)
    if "dayfirst" in values:
        values["dayfirst"] = check_flag(values["dayfirst"], "dayfirst")
    try:
        codecs.lookup(values.get("encoding", "utf-8"))
    except (LookupError, TypeError):
        raise SpecificationError(f"There is no encoding {values['encoding']!r}.") from None
    if "sheets" in values:
        values["sheets"] = as_labels(values["sheets"], "sheets")
    if "missing" in values:
        values["missing"] = _marks(values["missing"])
    for name in ("columns", "names", "where"):
        if not isinstance(values.get(name, {}), Mapping | pd.Series):
            raise SpecificationError(f"{name} takes a mapping, not {values[name]!r}.")
    if "names" in values:
        values["names"] = Renaming.of(values["names"])
    if "columns" in values:
        values["columns"] = _headers_by_role(values["columns"])
    conditions = values.get("where", {})
    values["where"] = {label(header): _values(x, header) for header, x in conditions.items()}
    if "dates" in values:
        values["dates"] = _days(values["dates"], values.get("frequency"))
    return CheckedOptions(**values)


def _values(given: Any, header: str) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    if hasattr(given, "to_numpy"):  # a coordinate or an index
        given = given.to_numpy().tolist()
    values = tuple(label(value) for value in as_list(given, "where"))
    if not values:
        raise SpecificationError(f"where gives no value for {header!r}.")
    return values


def _days(window: Any, frequency: str | None) -> tuple[dt.date, dt.date]:
    if not isinstance(window, tuple | list) or len(window) != 2:
        raise SpecificationError(
            f"dates takes the first and the last, as in ('1990Q1', None), not {window!r:.80}."
        )
    if any(isinstance(end, int) and 0 <= end < FIRST_YEAR for end in window):
        raise LabelError(f"{window!r} are not dates. {NUMBERED_ADVICE}")
    first = dt.date.min
    last = dt.date.max
    if window[0] is not None:
        first = read_one(window[0], frequency).day
    if window[1] is not None:
        last = last_day(read_one(window[1], frequency))
    if first > last:
        raise SpecificationError(f"dates={window!r} ends before it starts.")
    return first, last


def _marks(given: Any) -> frozenset[str]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    marks = list(islice(given, _MOST_MARKS + 1))
    if len(marks) > _MOST_MARKS:
        raise SpecificationError(f"missing takes at most {_MOST_MARKS:,} marks.")
    return frozenset(label(mark).casefold() for mark in marks)


def _headers_by_role(given: Mapping[str, str]) -> dict[str, str]:
    headers = {role: label(header) for role, header in given.items()}
    if "reporter" in headers:
        headers["country"] = headers.pop("reporter")
    for role in headers:
        check_choice(role, Role, "A key of columns")
    return headers
