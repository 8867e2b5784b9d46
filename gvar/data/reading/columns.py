"""Which columns of a table are keys: dates, countries, partners, variables, values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gvar.arguments import check_label, listing
from gvar.data.date_forms import ROMAN, readings
from gvar.data.dates import FREQUENCY_NAMES, as_time_index, read_days
from gvar.data.matching import frequency_of_days
from gvar.data.reading.agencies import KEYS
from gvar.data.reading.assembly import Key
from gvar.data.reading.cells import check_decoded, is_data, is_fraction, is_number, label
from gvar.data.reading.options import NUMBERED_ADVICE, CheckedOptions
from gvar.data.reading.tables import PLAIN_KEYS, RawTable, naming, word_of
from gvar.errors import DataError, DataWarning, warn

_ALSO_VARIABLES = ("land", "indicator")  # keys only if they hold text
_UNDATED = "To leave out such rows, pass missing={}."
NO_CONVERSION = "frequency= keeps the rows of one frequency, and does not convert any."


def role_of(title: str) -> str | None:
    """Return the role that a header names, if it names one."""
    word = word_of(title)
    return next((role for role, words in KEYS.items() if word in words.split()), None)


def unmerged(table: RawTable, options: CheckedOptions) -> RawTable:
    """Repeat the labels of merged cells, which would be lost with the row that holds them."""
    empty = table.body == ""
    if not table.merged_cells or not empty.any():
        return table
    named = {header.casefold(): role for role, header in options.columns.items()}
    titles = [table.title(i) for i in range(empty.shape[1])]
    roles = [named.get(title.casefold()) or role_of(title) for title in titles]
    merged = np.zeros_like(empty)
    for role in ("country", "partner", "variable", "year"):
        synonyms = [i for i, found in enumerate(roles) if found == role]
        if role != "variable" or not any(map(is_data, table.body[0, synonyms])):
            merged[:, synonyms] = empty[:, synonyms].all(axis=1, keepdims=True)
    for i, cell in enumerate(table.body[0]):
        if cell == "" or is_data(cell):
            break
        merged[:, i] |= empty[:, : i + 1].all(axis=1)
    rows = np.arange(len(empty))[:, None]
    above = np.maximum.accumulate(np.where(merged, 0, rows), axis=0)
    return replace(table, body=np.take_along_axis(table.body, above, axis=0))


class ColumnRoles:
    """The columns of one table, given out to roles until only values are left."""

    def __init__(self, table: RawTable, options: CheckedOptions) -> None:
        self.table = table
        self.options = options
        width = table.body.shape[1]
        self.free = [i for i in range(width) if table.title(i) or (table.body[:, i] != "").any()]

    def named(self, role: str) -> list[int]:
        """Return the free columns whose header names the role, the preferred one first."""
        table = self.table
        if role in self.options.columns:
            titles = [table.title(i).casefold() for i in self.free]
            wanted = self.options.columns[role]
            if exact := [i for i in self.free if table.title(i) == wanted]:
                return exact[:1]
            if wanted.casefold() not in titles:
                if wanted.isdecimal() and int(wanted) - 1 in self.free:
                    return [int(wanted) - 1]
                check_label(wanted, [table.title(i) for i in self.free], "column", table.place)
            return [self.free[titles.index(wanted.casefold())]]
        words = KEYS[role].split()
        taken = {title.casefold() for title in self.options.columns.values()}
        ranks = {
            i: words.index(word)
            for i in self.free
            for row in table.header
            if (word := word_of(row[i])) in words and row[i].casefold() not in taken
        }
        keys = [i for i in ranks if role == "value" or not self._holds_measurements(i)]
        filled = [i for i in keys if (table.body[:, i] != "").any()]
        return sorted(filled or keys, key=ranks.__getitem__)

    def take(self, role: str) -> Key | None:
        """Return the labels in the role's column. Synonyms, such as a name beside a code, go."""
        found = self.named(role)
        if not found:
            return None
        if len(found) == 1:
            return self.labels(found[0])
        # A column that is headed "country" yields to a code, but not to some other "location".
        plain = [i for i in found if word_of(self.table.title(i)) in PLAIN_KEYS]
        if plain:
            found = [i for i in found if self._is_code_for(i, plain[0])]
        # Among synonyms, the user's own spelling in `names` or `countries` comes first.
        if len(found) > 1 and role in ("country", "partner"):
            spelled = max(found, key=self._spelled_by_user)
            if self._is_code_for(spelled, found[0]):
                found = [spelled, *(i for i in found if i != spelled)]
        chosen, *others = found
        is_trade = role == "partner" or bool(self.named("partner"))
        self.drop([i for i in self.named(role) if not self._varies_within(i, chosen)])
        cells = self.table.body[:, chosen].copy()
        for other in others:  # "Other Asia, nes" has a name and no code
            if (empty := cells == "").any():
                names = self.table.body[:, other]
                codes = dict(zip(names[~empty], cells[~empty], strict=True)) | {"": ""}
                if not is_trade and (names != "").all() and set(names) - set(codes):
                    return self.labels(other)  # a panel keeps to one kind of label
                cells[empty] = [codes.get(name, name) for name in names[empty]]
        return self.labels(chosen, cells)

    def drop(self, columns: list[int]) -> None:
        """Remove columns from those that are free."""
        self.free = [i for i in self.free if i not in columns]

    def labels(self, column: int, cells: np.ndarray | None = None) -> Key:
        """Return the labels of a column, or of `cells` that stand for it."""
        self.drop([column])
        codes, distinct = self._distinct(column, cells)
        names = [label(cell) for cell in distinct]
        for code, name in enumerate(names):
            if not name.isascii():
                check_decoded(name, self.table.where(int(np.argmax(codes == code)), column))
        return Key(names, codes[:, None], column=column)

    def take_dates(self) -> Key | None:
        """Return the dates of the rows, from one column or from a year and a quarter or month."""
        body = self.table.body
        named = {role: self.named(role) for role in ("time", "quarter", "month", "year")}
        everything = [i for found in named.values() for i in found]
        whole = [i for i in everything if i not in named["year"] and self.holds_dates(i)]
        if "time" in self.options.columns:
            whole = named["time"]
        parts = [
            (role, i)
            for role in ("month", "quarter", "time")
            for i in named[role]
            if i not in whole
        ]
        years = named["year"] or [
            i for i in whole if label(body[0, i]).isdigit() and len(label(body[0, i])) == 4
        ]
        if years and parts and not set(whole) - set(years):
            self.drop(everything)
            return self._joined_dates(years[0], *parts[0])
        if not whole:
            whole = [i for i in named["year"] if self.holds_dates(i)]
        if not whole and not self.dated_headers():
            whole = self._unnamed_dates(everything) or everything
        if not whole:
            return None
        if self.options.missing:
            self._drop_undated_rows(whole[0])
        codes, cells = self._distinct(whole[0])
        if len(everything) == 1 and _are_counted(cells):
            self._check_numbered(whole[0])
            self.drop(whole)
            return Key([int(label(cell)) for cell in cells], codes[:, None])
        dates = self._dates(list(cells), codes, whole[0])
        others = [i for i in named["year"] if i != whole[0]]
        namesakes = [i for i in others if not self._repeats_years(i, dates)]
        self.drop([*(i for i in everything if i not in namesakes), whole[0]])
        return dates

    def dated_headers(self) -> dict[int, str]:
        """Return the free columns that have a date for a header, with that date."""
        for row in reversed(self.table.header):
            if dates := {i: row[i] for i in self.free if readings(row[i])}:
                return dates
        return {}

    def take_header_dates(self) -> tuple[Key, list[int]] | None:
        """Return the dates that run across the header, and their columns."""
        dates = self.dated_headers()
        if not dates:
            return None
        self.drop(list(dates))
        if odd := [i for i in self.free if min(dates) < i < max(dates)]:
            raise DataError(
                f"{self.table.place}: the header {self.table.title(odd[0])!r} is not a date."
            )
        key = self._dates(list(dates.values()), np.arange(len(dates)), None)
        return replace(key, codes=key.codes.T), list(dates)

    def holds_dates(self, column: int) -> bool:
        """Say whether most of a column's first cells are dates."""
        cells = [cell for cell in self.table.body[:9, column] if cell != ""]
        return 2 * sum(bool(readings(cell)) for cell in cells) > len(cells)

    def drop_row_numbers(self) -> None:
        """Drop a first column that has no header and only counts the rows."""
        title = self.table.title(0)
        cells = self.table.body[:, 0]
        from_pandas = title == "Unnamed: 0" or (title == "index" and label(cells[0]) == "0")
        if self.free[:1] != [0] or (title and not from_pandas):
            return
        if not all(label(cell).isdigit() for cell in cells):
            return
        dated = any(self.named(role) for role in ("time", "year", "quarter", "month"))
        labelled = self.named("country") and not self.holds_dates(0)
        if dated or labelled or label(cells[0]) in ("0", "1"):
            self.drop([0])

    def _check_numbered(self, column: int) -> None:
        """Take 1, 2, 3, ... for dates under the header "time", as gvar exports, or on request."""
        title = self.table.title(column)
        fault = (
            f"{self.table.where(0, column)}: {label(self.table.body[0, column])!r} is not a date."
        )
        if title != "time" and "time" not in self.options.columns:
            raise DataError(
                f"{fault} If the periods are numbered, pass columns={{'time': {title!r}}}. "
                "Quarters and months need a column of years."
            )
        if self.options.dates:
            raise DataError(f"{fault} {NUMBERED_ADVICE}")

    def _drop_undated_rows(self, column: int) -> None:
        """Leave out the rows, such as "Total", that have a word of `missing` for their date."""
        marks = {mark for mark in self.options.missing if not is_data(mark)}
        cells = self.table.body[:, column]
        undated = np.array([label(cell).casefold() in marks for cell in cells])
        if undated.any() and not undated.all():
            warn(
                DataWarning(
                    f"{self.table.place}: left out, as they have no date: the {self.table.unit}s "
                    f"{listing(self.table.lines[undated].tolist())}."
                )
            )
            self.table = unmerged(self.table, self.options).with_rows(~undated)

    def _unnamed_dates(self, named: list[int]) -> list[int]:
        """Return those of the first columns that hold dates. Row numbers may stand before them."""
        table = self.table
        found = [
            i
            for i in self.free[:3]
            if self.holds_dates(i) and (i == self.free[0] or not is_fraction(table.body[0, i]))
        ]
        if any(word_of(table.title(i)) in ("date", "time") for i in named):
            # The header says where the dates are, though a series may look like years.
            return [i for i in found if not (table.title(i) and is_number(table.body[0, i]))]
        return found

    def _distinct(
        self, column: int, cells: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's code, and the distinct cells. An empty cell repeats the one above."""
        if cells is None:
            cells = self.table.body[:, column]
        empty = cells == ""
        if empty.any():
            fault = f"{self.table.where(int(empty.argmax()), column)} is empty."
            if self.holds_dates(column) and role_of(self.table.title(column)) != "year":
                raise DataError(f"{fault} {_UNDATED.format([''])}")
            if not self.table.merged_cells:
                raise DataError(f"{fault} If it is Namibia, pandas has read 'NA' as missing.")
            if empty[0]:
                raise DataError(
                    f"{fault} The first row needs a label there, as it has none above to repeat."
                )
            cells = cells[np.maximum.accumulate(np.where(empty, 0, np.arange(len(cells))))]
        try:
            return pd.factorize(cells)
        except TypeError:
            raise DataError(f"{self.table.where(0, column)} does not hold labels.") from None

    def _holds_measurements(self, column: int) -> bool:
        """A variable may have a key's name, as real output `yr` does."""
        cells = self.table.body[:, column]
        if word_of(self.table.title(column)) in (*PLAIN_KEYS, "year"):  # a code may be 10.1
            return False
        if word_of(self.table.title(column)) in _ALSO_VARIABLES and any(map(is_number, cells[:50])):
            return True
        fractions = any(map(is_fraction, cells[:9]))
        return fractions and not self.holds_dates(column)

    def _spelled_by_user(self, column: int) -> int:
        """Count the distinct labels of a column that the user's options mention."""
        return sum(self.options.spells(label(cell)) for cell in set(self.table.body[:, column]))

    def _is_code_for(self, column: int, key: int) -> bool:
        """Say whether a column and a key match one to one, where both are filled."""
        cells = self.table.body[:, column]
        keys = self.table.body[:, key]
        filled = (cells != "") & (keys != "")
        pairs = set(zip(keys[filled], cells[filled], strict=True))
        pairs = {(label(name).casefold(), label(code).casefold()) for name, code in pairs}
        return len(pairs) == len(dict(pairs)) == len({code for _, code in pairs})

    def _varies_within(self, column: int, key: int) -> bool:
        """Say whether a column holds numbers that are more than another name for the key."""
        cells = self.table.body[:, column]
        keys = self.table.body[:, key]
        if not any(map(is_number, cells[:50])):
            return False
        filled = (cells != "") & (keys != "")
        return len(set(zip(keys[filled], cells[filled], strict=True))) > len(set(keys[filled]))

    def _repeats_years(self, column: int, dates: Key) -> bool:
        """Say whether a column gives the dates' years, calendar or fiscal, and so is no series."""
        pairs = set(zip(self.table.body[:, column], dates.codes[:, 0].tolist(), strict=True))
        for cell, code in pairs:
            if code >= 0 and is_number(cell):
                year = dates.labels[code].year
                near = any(abs(x.day.year - year) <= 1 for x in readings(cell).values())
                if not near and label(cell).zfill(2) != str(year)[2:]:
                    return False
        return True

    def _joined_dates(self, year: int, role: str, part: int) -> Key:
        if self.options.missing:
            self._drop_undated_rows(year)
        years = self.labels(year)
        parts = self.labels(part)
        pairs, codes = np.unique(np.hstack([years.codes, parts.codes]), axis=0, return_inverse=True)
        cells = []
        for i, j in pairs:
            text = parts.labels[j].lower()
            text = ROMAN.get(text, text)
            mark = " "
            if text.isdigit():
                mark = {"quarter": "Q", "month": "M", "time": ":"}[role]
            cells.append(f"{years.labels[i]}{mark}{text}")
        for i, text in enumerate(years.labels):
            if not any(map(str.isdigit, text)):
                place = self.table.where(int(np.argmax(years.codes == i)), year)
                with naming(place, _UNDATED.format([text])):
                    as_time_index([text])
        return self._dates(cells, codes.ravel(), part)

    def _dates(self, cells: list[Any], codes: np.ndarray, column: int | None) -> Key:
        """Parse distinct cells. Those of other frequencies and dates than asked for get code -1."""
        kept = np.ones(len(cells), dtype=bool)
        if wanted := self.options.frequency:
            kept = np.array([not periods or wanted in periods for periods in _periods(cells)])
            if not kept.any():
                raise DataError(
                    f"{self.table.place} has no dates of frequency {wanted!r}. {NO_CONVERSION}"
                )
        if self.options.dates:
            kept &= np.array([not self._is_outside(cell) for cell in cells])
            if not kept.any():
                return Key([], np.full((len(codes), 1), -1))
        chosen = [cell for cell, keep in zip(cells, kept, strict=True) if keep]
        try:
            with naming(self.table.place):
                dayfirst = self.options.dayfirst
                dates = as_time_index(chosen, dayfirst=dayfirst, events=self.options.gaps)
                if wanted:
                    _check_frequency(*read_days(chosen, dayfirst=dayfirst), wanted)
        except DataError as error:
            for code, cell in enumerate(cells):
                if kept[code] and not readings(cell):
                    advice = ""
                    if column is not None and not any(map(str.isdigit, label(cell))):
                        advice = _UNDATED.format([label(cell)])
                    place = self.table.where(int(np.argmax(codes == code)), column)
                    with naming(place, advice):
                        as_time_index([cell])
            periods = _periods(chosen)
            if not wanted and len({min(x) for x in periods if len(x) == 1}) > 1:
                raise DataError(f"{error} Keep one with frequency='Y', 'Q' or 'M'.") from None
            raise
        key = Key(list(dates), np.where(kept, kept.cumsum() - 1, -1)[codes][:, None])
        if self.options.dates:
            # A quarter that is written as its last day is chosen by that day too.
            written, _ = read_days(chosen, dayfirst=dayfirst)
            days = zip([*dates, *dates], [*dates.date, *written.tolist()], strict=True)
            key = key.mapped({date: date for date, day in days if self.options.covers(day)}.get)
        return replace(key, example=chosen[0], column=column)

    def _is_outside(self, cell: object) -> bool:
        """Say whether a period is unwanted in any reading. Days wait for their spacing."""
        options = readings(cell).values()
        days = [reading.day for reading in options]
        return any(x.period for x in options) and not any(map(self.options.covers, days))


def _are_counted(cells: np.ndarray) -> bool:
    """Say whether dates are the numbers 0, 1, 2, ... or 1, 2, 3, ..., in any order."""
    if not all(label(cell).isdecimal() for cell in cells):
        return False
    numbers = sorted(int(label(cell)) for cell in cells)
    return numbers[0] <= 1 and numbers[-1] - numbers[0] + 1 == len(numbers)


def _periods(cells: list[Any]) -> list[set[str]]:
    """Return the periods that each date may name. Beside 1990-05, 1990-04 is a month too."""
    options = [readings(cell) for cell in cells]
    settled = {convention for option in options if len(option) == 1 for convention in option}
    return [
        {option[name].period for name in settled & set(option) or option} - {""}
        for option in options
    ]


def _check_frequency(days: np.ndarray, stated: str, wanted: str) -> None:
    found = stated or frequency_of_days(np.unique(days), wanted)
    if found not in (None, wanted):
        raise DataError(
            f"The dates are {FREQUENCY_NAMES.get(found, found)}, not {FREQUENCY_NAMES[wanted]}. "
            f"{NO_CONVERSION}"
        )
