"""Finding the table among the titles, empty rows and footnotes of a sheet or text file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gvar.arrays import BoolArray, FloatArray
from gvar.capacity import check_limit
from gvar.data.date_forms import readings
from gvar.data.reading.cells import (
    is_data,
    is_error,
    is_missing,
    is_number,
    label,
    read_numbers,
)
from gvar.data.reading.options import CheckedOptions
from gvar.errors import DataError, DataWarning, warn

_CREDIT = re.compile(
    r"#(?!n/a|nv)|(notes?|sources?|quelle|fuente)\s*(:|$)|last updated", re.IGNORECASE
)
_NOTE = re.compile(rf"{_CREDIT.pattern}|[*†]|\(?\d[/)] |[^:]{{3,}}: ", re.IGNORECASE)
PLAIN_KEYS = ("country", "reporter", "partner", "variable")  # headers that no series has
Row = Sequence[Any]
HEAD_ROWS = 40  # rows that are examined to find the header
_FEWEST_NUMBERS = 7  # above the last, to show how a column is written


@dataclass(frozen=True, eq=False)
class RawTable:
    """A table as it is written: header rows and the cells below them. An empty cell is ""."""

    place: str  # the file and sheet, for errors
    name: str | None  # of the sheet or file, which may be a country, a variable or a year
    header: list[list[str]]
    body: np.ndarray
    lines: np.ndarray
    unit: str = "row"
    usual_decimal: str | None = None
    merged_cells: bool = True  # whether an empty label repeats the one above it
    credit: str = ""  # what a title or footnote gives after "Source:"
    titles: tuple[str, ...] = ()  # the lines above the header
    sheet: str | None = None
    workbook: str | None = None  # the name of the sheet's file
    advice: str = ""  # how to do without this table, if it is one sheet of several
    lone_file: bool = False  # read by itself, so that its name need not mean anything
    numbered: bool = False  # a DataFrame whose index counts its rows

    def title(self, column: int) -> str:
        """Return the lowest header cell of a column."""
        return next((row[column] for row in reversed(self.header) if row[column]), "")

    def find(self, words: Sequence[str]) -> int | None:
        """Return the column whose header is the earliest of these words, as `word_of` spells."""
        own = [word_of(self.title(i)) for i in range(self.body.shape[1])]
        return next((own.index(word) for word in words if word in own), None)

    def with_rows(self, rows: BoolArray) -> "RawTable":
        """Return a copy with only these rows."""
        return replace(self, body=self.body[rows], lines=self.lines[rows])

    def without_columns(self, columns: Sequence[int]) -> "RawTable":
        """Return the table without these columns."""
        if not columns:
            return self
        kept = sorted(set(range(self.body.shape[1])) - set(columns))
        header = [[row[i] for i in kept] for row in self.header]
        return replace(self, header=header, body=self.body[:, kept])

    def where(self, row: int, column: int | None = None) -> str:
        """Return the place of a row, or of a cell."""
        place = f"{self.place}, {self.unit} {self.lines[row]}"
        if column is None:
            return place
        return f"{place}, column {self.title(column) or column + 1!r}"

    def numbers(self, rows: np.ndarray, columns: np.ndarray, options: CheckedOptions) -> FloatArray:
        """Return the cells of these rows and columns as floats."""
        return read_numbers(
            self.body[np.ix_(rows, columns)],
            lambda row, column: self.where(rows[row], columns[column]),
            decimal=options.decimal,
            usual=self.usual_decimal,
            missing=options.missing,
        )


@lru_cache(maxsize=4096)  # every search of a table spells its headers again
def word_of(title: str) -> str:
    """Return a header without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", title.casefold())


def has_numbers(rows: Sequence[Row]) -> bool:
    """Say whether a sheet is more than notes."""
    return any(is_number(cell) for row in rows for cell in row[1:])


def row_of_dates(rows: Sequence[Row]) -> tuple[int, list[int]] | None:
    """Return the row of the head that ends in most dates, after a label, and their columns."""
    found = None
    most = 0
    for top, row in enumerate(rows[:HEAD_ROWS]):
        extent = _extent(row)
        # The two ends rule out most rows of numbers, and reading dates is slow.
        if not extent or readings(row[0]) or not readings(row[extent - 1]):
            continue
        dated = [i for i, cell in enumerate(row) if readings(cell)]
        filled = sum(cell != "" for cell in row[dated[0] :])
        if filled == len(dated) > most:
            found = top, dated
            most = len(dated)
    return found


def find_table(
    rows: Sequence[Row], lines: list[int], place: str, name: str | None, delimiter: str | None
) -> RawTable:
    """Return the table in the rows of a sheet, or of a text file if there is a `delimiter`."""
    unit = "row" if delimiter is None else "line"
    kept = [i for i, row in enumerate(rows) if row.count("") < len(row)]
    lengths = Counter(len(rows[i]) for i in kept)
    while kept and _is_footnote(rows[kept[-1]], lengths.most_common(1)[0][0]):
        kept.pop()
    rows = [rows[i] for i in kept]
    lines = [lines[i] for i in kept]
    if not rows:
        raise DataError(f"{place} holds no table of numbers.")
    if all(row[0] == "" for row in rows):
        margin = min(next(i for i, cell in enumerate(row) if cell != "") for row in rows)
        rows = [row[margin:] for row in rows]
    try:
        top, start = _header_rows(rows, lines, f"{place}, {unit}")
    except DataError as error:
        raise DataError(f"{error} {_header_advice(delimiter)}") from None
    body = [i for i in range(start, len(rows)) if not _is_comment(rows[i])]
    if not body:
        raise DataError(f"{place} has no rows of numbers below a header.")
    width = max(_extent(row) for row in rows[top:start][-2:])
    if width < _extent(rows[top]) == len(rows[body[0]]):  # lines of notes below the names
        width = _extent(rows[top])
    check_limit("cells", width * len(body), f"The number of cells in {place}")
    cells = np.empty((len(body), width), dtype=object)
    for position, i in enumerate(body):
        row = rows[i]
        if len(row) < width or (len(row) > width and _extent(row) > width):
            raise _mismatch(row, width, f"{place}, {unit} {lines[i]}", delimiter)
        cells[position] = row[:width]
    header = [[label(cell) for cell in [*row, *[""] * width][:width]] for row in rows[top:start]]
    header[-1][0] = header[-1][0].removeprefix("# ")
    usual = "." if delimiter in (",", " ") else None
    titles = tuple(label(row[0]) for row in rows[:top])
    return RawTable(place, name, header, cells, np.array(lines)[body], unit, usual, titles=titles)


def _header_advice(delimiter: str | None) -> str:
    call = "read_excel(path"
    if delimiter is not None:
        separator = r"\s+" if delimiter == " " else delimiter
        call = f"read_csv(path, sep={separator!r}"
    return (
        "Add a first row that names the columns. For series that have no dates either, pass "
        f"pandas.{call}, header=None, dtype=float) in place of the file: its rows are numbered."
    )


def _mismatch(row: Row, width: int, where: str, delimiter: str | None) -> DataError:
    found = len(row)
    if found > width:
        found = _extent(row)
    message = f"{where} does not match the header: it has {found} of {width} cells."
    if delimiter == "," and found > width:
        message += " A number with a comma needs quotes."
    return DataError(message)


def frame_table(frame: pd.DataFrame, place: str, name: str | None) -> RawTable:
    """Return a DataFrame as a table, with its index as the first columns."""
    if frame.empty:
        raise DataError(f"{place} is empty.")
    check_limit("cells", frame.size, f"The number of cells in {place}")
    levels = frame.columns.nlevels
    header = [list(frame.columns.get_level_values(level)) for level in range(levels)]
    cells = frame.to_numpy(dtype=object)
    index = frame.index
    numbered = isinstance(index, pd.RangeIndex) and not index.start and index.name is None
    if not numbered:
        cells = np.hstack([index.to_frame().to_numpy(dtype=object), cells])
        keys = ["" if key is None else key for key in index.names]
        if levels == 1:
            header = [keys + header[0]]
        else:  # as pandas writes it: each level's name in the corner, and the keys on a last row
            padding = [""] * (len(keys) - 1)
            corners = frame.columns.names
            header = [[x or "", *padding, *row] for x, row in zip(corners, header, strict=True)]
            header.append(keys + [""] * frame.shape[1])
    return RawTable(
        place,
        name,
        header=[[label(cell) for cell in row] for row in header],
        body=np.where(pd.isna(cells), "", cells),
        lines=np.arange(len(frame)),
        usual_decimal=".",
        merged_cells=False,
        numbered=numbered and index.step == 1,
        credit=str(frame.attrs.get("source", "")),
    )


def warn_if_cut_off(table: RawTable, text: str) -> None:
    """Warn if the text stops in a number with fewer decimals than every other in its column."""
    *above, last = table.body[:, -1]
    own_entry = table.body[-1, 0] == table.title(-1)  # a matrix ends in a bare zero
    if not text.endswith(last) or own_entry:
        return
    decimals = [_decimals(cell) for cell in above if is_number(cell)]
    if len(decimals) < _FEWEST_NUMBERS or not is_number(last):
        return
    if _decimals(last) < min(decimals):
        warn(
            DataWarning(
                f"{table.where(-1, len(table.body[-1]) - 1)}: the file may have been cut off. It "
                f"stops at {last!r}, which has fewer decimals than the numbers above it. If the "
                "file is whole, end it with a line break."
            )
        )


def _decimals(number: str) -> int:
    """Count what follows the last decimal mark, an exponent included."""
    found = re.search(r"[.,]([^.,]*)$", number)
    if found is None:
        return 0
    return len(found[1])


def _extent(row: Row) -> int:
    """Return the length of a row without the empty cells at its end."""
    return next((len(row) - i for i, cell in enumerate(reversed(row)) if cell != ""), 0)


def _is_comment(row: Row) -> bool:
    marked = isinstance(row[0], str) and row[0].startswith("#")
    return marked and not any(map(is_data, row[1:])) and not _has_errors(row)


def _has_errors(row: Row) -> bool:
    """A line of hashes alone is a rule, and not a number too wide for its column."""
    return any(is_error(cell) and (i or cell.strip("#")) for i, cell in enumerate(row))


def _is_footnote(row: Row, usual_length: int) -> bool:
    filled = [cell for cell in row if cell != ""]
    first = filled[0]
    if not isinstance(first, str) or is_data(first) or _has_errors(row):
        return False
    if _CREDIT.match(first):
        return True
    if first.endswith(":") and len(filled) == 2 and not is_number(filled[1]):  # "Code:", "tec01"
        return True
    if len(filled) > 2 and filled[-1] == filled[-2]:  # some mark of a missing value, repeated
        return False
    if any(is_data(cell) or is_missing(cell) for cell in filled):
        # Commas cut a note such as "1/ Rebased, 2015" into cells, but not into a full row.
        return bool(_NOTE.match(first)) and len(row) != usual_length
    # A single word may be all that is left of a row in a file that was cut off.
    return " " in first or bool(_NOTE.match(first))


def _header_rows(rows: Sequence[Row], lines: list[int], place: str) -> tuple[int, int]:
    """Return where the header starts and where the body starts."""
    head = rows[:HEAD_ROWS]
    # Titles are short, so the rows with data at the foot of this sample show the table's width.
    extents = sorted(_extent(row) for row in head[len(head) // 2 :] if any(map(is_data, row)))
    width = 2
    if extents:
        width = max(extents[len(extents) // 2], 2)
    wide = [
        i
        for i, row in enumerate(head)
        if _extent(row) >= width
        and 2 * row[2:width].count("") < max(width - 2, 1)
        and not _CREDIT.match(str(row[0]).removeprefix("# "))
    ]
    if not wide:
        raise DataError(
            f"{place} {lines[0]}: there is no header with a name for each column. The columns must "
            "be separated by commas, semicolons, tabs or spaces."
        )
    first = wide[0]
    while _is_body(rows[first]):  # the header is shorter than some rows, which the caller reports
        if first == 0 or _extent(rows[first - 1]) < 2:
            raise DataError(f"{place} {lines[first]} holds numbers, but no header is above it.")
        first -= 1
    start = first + 1
    dated = sum(bool(readings(cell)) for cell in rows[first][1:]) > 1
    while start < len(rows) - 1 and _continues_header(
        rows[start], rows[start + 1 : start + HEAD_ROWS]
    ):
        if dated and rows[start][0] != "":  # below dates, a row with a label is a series
            break
        start += 1
    has_row_of_groups = (
        first > 0
        and lines[first - 1] == lines[first] - 1
        and _heads_groups(rows[first - 1], rows[first])
    )
    if has_row_of_groups:
        return first - 1, start
    return first, start


def _is_body(row: Row) -> bool:
    """Dates and whole-number codes may head columns; other numbers may not."""
    if label(row[0]).casefold() in PLAIN_KEYS:
        return False
    if readings(row[0]):
        dates = [cell for cell in row if readings(cell)]
        return len(dates) < 3 or not any(label(x).isalpha() and not is_missing(x) for x in row)
    return any(is_number(x) and not label(x).isdigit() and not readings(x) for x in row)


def _continues_header(row: Row, below: Sequence[Row]) -> bool:
    if any(map(is_data, row)) or _has_errors(row):
        return False
    if row[0] == "":  # a row of units, or of names below descriptions
        return True
    if _extent(row) == 1:  # pandas writes the index's name on a row of its own
        return bool(readings(below[0][0]))
    return any(
        not is_missing(cell) and any(is_data(other[i]) for other in below if i < len(other))
        for i, cell in enumerate(row)
    )


def _heads_groups(row: Row, below: Row) -> bool:
    """Say whether `row` has merged cells, such as countries over their variables."""
    starts = [i for i, cell in enumerate(row) if i and cell != ""]
    if not starts or len(row) < _extent(below) or _NOTE.match(str(row[0])):
        return False
    groups = [below[a:b] for a, b in pairwise([*starts, _extent(below)])]
    return len(starts) > 1 and all(len(set(group)) == len(group) for group in groups)


@contextmanager
def naming(place: str, advice: str = "") -> Iterator[None]:
    """Put the place before the message of any data error, and any advice after it."""
    try:
        yield
    except DataError as error:
        message = f"{place}: {error}"
        if advice:
            message += f" {advice}"
        raise type(error)(message) from None
