"""From what the user names (a file, a folder, DataFrames) to tables of cells as written."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePath
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from pandas.io.stata import StataReader

from gvar.arguments import check_label, did_you_mean, listing
from gvar.capacity import check_limit, check_memory
from gvar.data.reading.agencies import (
    COMPANIONS,
    HEADERS,
    MARKS_OF_DOWNLOADS,
    YEAR_HEADERS,
    Rows,
    ordinary_table,
    ordinary_text,
    without_flags,
)
from gvar.data.reading.archives import ARCHIVES, PACKED, members, unpacked
from gvar.data.reading.cells import is_data, label
from gvar.data.reading.crosstabs import ordinary_sheet
from gvar.data.reading.labelled import load_netcdf, warn_if_zeroed
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.selection import one_frequency, rows_where
from gvar.data.reading.tables import (
    RawTable,
    find_table,
    frame_table,
    has_numbers,
    row_of_dates,
    warn_if_cut_off,
)
from gvar.data.reading.workbooks import read_workbook
from gvar.errors import DataError, DataWarning, GVARError, warn

_WORKBOOKS = (".xls", ".xlsx", ".xlsm", ".xlsb", ".ods")
_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".dta", *_WORKBOOKS)
_File = TypeVar("_File", bound=PurePath)
_FLOATS_A_BYTE = 3  # the memory that a byte of text takes once it is cut into cells
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_GUARD = re.compile("^'(?='*[=+@-])")  # keeps a spreadsheet from taking a label for a formula
_COMMENT = re.compile("# (?!date|time)", re.IGNORECASE)  # NumPy writes its header after "# "
_GROUPED_YEAR = re.compile(r"^([12])[,.'’\s](\d{3})(?:[.,]0+)?$")
_SIGNS = "\u00a0€–—’“”…°©§"


def describe(source: Any) -> str:
    """Return how errors name a source."""
    if isinstance(source, str | os.PathLike):
        return str(source)
    if isinstance(source, Mapping):
        return "The mapping"
    return f"The {type(source).__name__}"


def labelled_array(source: Any) -> xr.DataArray | xr.Dataset | None:
    """Return the source if it is an xarray object or a NetCDF file, and otherwise None."""
    if isinstance(source, xr.DataArray | xr.Dataset):
        return source
    if not isinstance(source, str | os.PathLike) or (path := _existing(source)).is_dir():
        return None
    with _reading(path, "NetCDF file"):
        start = _first_bytes(path)
        if (
            not start.startswith((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"))
            and path.suffix != ".nc"
        ):
            return None
        dataset = load_netcdf(path)
    warn_if_zeroed(path, dataset)
    if not str(dataset.attrs.get("gvar_contents")).startswith('{"tree"'):
        return dataset
    if "series" not in dataset:
        raise DataError(f"{path} holds an object that gvar.save wrote. Open it with gvar.load.")
    return dataset["series"]


def read_tables(source: Any, options: CheckedOptions) -> Iterator[RawTable]:
    """Yield a source's tables in their ordinary form, with only the rows that are wanted."""
    tables: Iterable[RawTable] = _written_tables(source, options)
    if options.where:
        tables = rows_where(tables, options)
    for table in tables:
        has_colons = any(":" in str(cell) for cell in (*table.header[0], *table.body[0]))
        if has_colons or len(table.header) > 1 or table.find(MARKS_OF_DOWNLOADS) is not None:
            table = ordinary_table(table, options.columns.values())
        if (column := table.find(YEAR_HEADERS)) is not None:
            table = _plain_years(table, column)
        if (column := table.find(HEADERS["frequency"].split())) is not None:
            table = one_frequency(table, column, options)
        yield table


def _plain_years(table: RawTable, column: int) -> RawTable:
    """A spreadsheet that groups thousands writes the year 2001 as 2,001."""
    codes, cells = pd.factorize(table.body[:, column])
    years = [_GROUPED_YEAR.sub(r"\1\2", x) if isinstance(x, str) else x for x in cells]
    if years == list(cells):
        return table
    body = table.body.copy()
    body[:, column] = np.array(years, dtype=object)[codes]
    return replace(table, body=body)


def _written_tables(
    source: Any, options: CheckedOptions, name: str | None = None
) -> Iterator[RawTable]:
    """Yield the tables of a source one at a time, under `name` if there is one."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        place = "The DataFrame"
        if name:
            place += f" {name!r}"
        yield frame_table(source, place, name)
    elif isinstance(source, Mapping) and name is None:
        if not source:
            raise DataError("The mapping is empty.")
        for key, part in source.items():
            yield from _written_tables(part, options, label(key))
    elif isinstance(source, io.StringIO):
        yield _text_table(source.read(), "The text", name)
    elif not isinstance(source, str | os.PathLike):
        raise DataError(
            f"Give a path, a DataFrame or a mapping of DataFrames, not a {type(source).__name__}."
        )
    elif (path := _existing(source)).is_dir():
        with _reading(path, "folder"):
            entries = [entry for entry in path.iterdir() if not entry.is_dir()]
        for file in _tables_among(entries, path):
            stem = None
            if file.suffix.lower() not in ARCHIVES:
                stem = label(file.stem)
            yield from _file_tables(file, options, stem)
    else:
        for table in _file_tables(path, options, name):
            yield replace(table, lone_file=name is None and table.sheet is None)


def _existing(source: str | os.PathLike[str]) -> Path:
    try:
        path = Path(source).expanduser()
        if source != "" and (path.is_file() or path.is_dir()):
            return path
        beside = []
        if path.parent.is_dir():
            beside = [entry.name for entry in path.parent.iterdir()]
    except (OSError, RuntimeError, ValueError) as error:
        raise DataError(f"{str(source)[:200]!r} cannot be read: {error}.") from None
    message = f"There is no file or folder {str(source)[:200]!r}."
    if beside:
        message += f" {did_you_mean(path.name, beside)}"
    raise DataError(message)


def _tables_among(entries: list[_File], folder: Path) -> list[_File]:
    """Return the tables of a folder or an archive. Archives count where nothing else does."""
    entries = sorted(entries, key=lambda path: (path.stem.casefold(), path.name))
    entries = [
        x for x in entries if not x.name.lower().startswith((".", "~$", "readme", "license"))
    ]
    entries = [x for x in entries if x.name not in ("Thumbs.db", "desktop.ini")]
    files = [path for path in entries if path.suffix.lower() in _SUFFIXES]
    files = [path for path in files if not path.name.lower().startswith(COMPANIONS)]
    files = files or [path for path in entries if path.suffix.lower() in ARCHIVES]
    if not files:
        raise DataError(f"{folder} holds no file that ends in {listing(_SUFFIXES, 12)}.")
    if others := [
        x.name for x in entries if x not in files and x.suffix.lower() not in (".md", ".pdf")
    ]:
        packed = [name for name in others if name.lower().endswith(ARCHIVES)]
        for left, reason in (
            ([name for name in others if name not in packed], "they are not tables of data"),
            (packed, "packed files beside plain ones are not read until you unpack them"),
        ):
            if left:
                warn(DataWarning(f"{folder}: left out, as {reason}: {listing(left)}."))
    return files


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except GVARError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    except Exception as error:  # other libraries' parsers raise anything on a damaged file
        raise DataError(f"{path} is damaged, or is not a {kind} ({str(error)[:200]}).") from None


@contextmanager
def _advising(advice: str) -> Iterator[None]:
    """Put the advice, if there is any, after the message of any data error."""
    try:
        yield
    except DataError as error:
        raise type(error)(f"{error} {advice}".rstrip()) from None


def _first_bytes(path: Path) -> bytes:
    check_limit("file_bytes", path.stat().st_size, f"The size in bytes of {path}")
    with path.open("rb") as stream:
        return stream.read(16)


class _StrictStata(StataReader):
    """Refuses text that is not in the file's encoding, where pandas would guess a code page."""

    _encoding: str

    def _decode(self, s: bytes) -> str:
        return s.partition(b"\0")[0].decode(self._encoding)


def _file_tables(path: Path, options: CheckedOptions, name: str | None) -> Iterator[RawTable]:
    with _reading(path, "file"):
        start = _first_bytes(path)
        is_archive = start.startswith(PACKED) and bool(members(path, start))
    if is_archive:
        yield from _packed_tables(path, start, options, name)
        return
    if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        yield from _sheet_tables(path, options, name)
        return
    check_memory(_FLOATS_A_BYTE * path.stat().st_size, f"Reading {path}", "the size of the file")
    if start.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
        with _reading(path, "Stata file"), _StrictStata(io.BytesIO(path.read_bytes())) as reader:
            frame = reader.read()
        yield frame_table(frame, str(path), name or label(path.stem))
    else:
        with _reading(path, "text file"):
            text = _decode(path.read_bytes(), options.encoding, str(path))
        table = _text_table(text, str(path), name or label(path.stem))
        if not text.endswith(("\n", "\r")):
            warn_if_cut_off(table, text)
        yield table


def _packed_tables(
    path: Path, start: bytes, options: CheckedOptions, name: str | None
) -> Iterator[RawTable]:
    """Yield the text files of an archive, which `sheets` chooses among."""
    files = members(path, start)
    if options.sheets:
        known = [str(file) for file in files]
        files = [files[check_label(x, known, "file", str(path))] for x in options.sheets]
    elif start.startswith(b"PK"):
        files = _tables_among(files, path)
    for file in files:
        if file.suffix.lower() in (".dta", ".nc", ".tar", ".tgz", *_WORKBOOKS, *ARCHIVES):
            raise DataError(f"{path} holds {file.name!r}, which is no text file. Unpack it first.")
        place = f"{path}, file {file.name!r}"
        with _reading(path, "readable archive"):
            content = unpacked(path, start, file)
        check_memory(_FLOATS_A_BYTE * len(content), f"Reading {place}", "the size of the file")
        own = label(file.stem)
        advice = ""
        if others := [str(other) for other in files if other != file]:
            advice = f"If this file holds no data, choose others, as with sheets={others[:8]}."
        elif name:
            own = name
        with _advising(advice):
            table = _text_table(_decode(content, options.encoding, place), place, own)
        yield replace(table, advice=advice, sheet=own if others else None)


def _text_table(text: str, place: str, name: str | None) -> RawTable:
    rows, lines, delimiter = _split_rows(text, place)
    credit = _credit(f"{text[:2000]}\n{text[-2000:]}".splitlines())
    if delimiter in " \t":  # as Eurostat and R write
        rows = ordinary_text(rows, text, delimiter, place)
    if across := row_of_dates(rows):
        rows = without_flags(rows, *across, place)
    table = find_table(rows, lines, place, name, delimiter)
    return replace(table, credit=credit)


def _credit(lines: Iterable[str]) -> str:
    for line in lines:
        if found := re.match(r'[#"\s]*sources?\s*:(.+)', line, re.IGNORECASE):
            return label(found[1].strip('",;\t ').encode(errors="replace").decode())
    return ""


def _sheet_tables(path: Path, options: CheckedOptions, name: str | None) -> Iterator[RawTable]:
    book = read_workbook(path, options.sheets or ())
    used = [sheet for sheet, (rows, _) in book.items() if has_numbers(rows)]
    if not used:
        raise DataError(f"{path} has no sheet with a table of numbers.")
    notes = [x for x in book if x not in used and (book[x][0] or not _is_default_name(x))]
    if notes:
        warn(
            DataWarning(f"{path}: left out, as they hold no numbers: the sheets {listing(notes)}.")
        )
    for sheet in used:
        rows, skipped = book.pop(sheet)
        lines = list(range(skipped + 1, skipped + 1 + len(rows)))
        own = label(sheet)
        if len(used) == 1 and name:
            own = name
        elif len(used) == 1 and _is_default_name(sheet):
            stem = label(path.stem)
            if stem in options.names or own not in options.names:
                own = stem
        place = f"{path}, sheet {sheet!r}"
        advice = ""
        if others := [other for other in used if other != sheet]:
            advice = f"If this sheet holds no data, choose others, as with sheets={others[:8]}."
        with _advising(advice):
            ordinary, lines = ordinary_sheet(rows, lines, place)
            if across := row_of_dates(ordinary):
                ordinary = without_flags(ordinary, *across, place)
            table = find_table(ordinary, lines, place, own, None)
        credit = _credit(str(row[0]) for row in rows[:10] + rows[-10:])
        workbook = name or label(path.stem)
        yield replace(table, credit=credit, sheet=label(sheet), workbook=workbook, advice=advice)


def _is_default_name(sheet: str) -> bool:
    return bool(re.fullmatch(r"(sheet|tabelle|feuil|hoja|foglio|blad) ?\d*|data", sheet.lower()))


def _decode(content: bytes, encoding: str | None, place: str) -> str:
    """Return the text. Bytes that code pages disagree on stay undecoded, for `check_decoded`."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        # Latin letters in UTF-16 have a zero byte each, and its place gives the byte order.
        encoding = "utf-16-be"
        if head[1::2].count(0) > head[::2].count(0):
            encoding = "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            line = content.count(b"\n", 0, error.start) + 1
            raise DataError(f"{place}, line {line}: this is not valid {encoding}.") from None
        text = re.sub(
            "[\udc80-\udcff]+", _shared_reading, content.decode("utf-8", "surrogateescape")
        )
    except (LookupError, ValueError):
        raise DataError(f"{place} cannot be read as {encoding}.") from None
    if text.lstrip()[:14].lower().startswith(("<!doctype", "<html", "<?xml")):
        raise DataError(
            f"{place} is XML or HTML, whatever its name says, and not a table that gvar reads. If "
            "a spreadsheet opens it, save it there as .xlsx. Otherwise download the data as CSV."
        )
    if "\0" in text:
        raise DataError(
            f"{place} is damaged, or is not a table. gvar reads delimited text, Excel, "
            "OpenDocument, Stata and NetCDF files."
        )
    return text.rstrip("\x1a")


def _shared_reading(found: re.Match[str]) -> str:
    """Decode an accent or a sign that the Latin code pages share, as in Côte d'Ivoire."""
    raw = found[0].encode("utf-8", "surrogateescape")
    text, *others = (raw.decode(page, "replace") for page in _LATIN_PAGES)
    around = found.string[max(found.start() - 1, 0) : found.end() + 1]
    in_word = len(text) <= 2 and text.isalpha() and re.search("[A-Za-z]", around)
    if all(other == text for other in others) and (in_word or not text.strip(_SIGNS)):
        return text
    return found[0]


def _split_rows(text: str, place: str) -> tuple[Rows, list[int], str]:
    """Return the rows, the line on which each starts, and the delimiter."""
    hint = re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text)
    if hint:
        text = text[hint.end() :]
    delimiter = hint[1] if hint and hint[1] in "\t;|," else _delimiter(text)
    reader = csv.reader(_lines(text, delimiter), delimiter=delimiter, skipinitialspace=True)
    rows = []
    lines = [1]
    try:
        for row in reader:
            if reader.line_num > lines[-1] and any(_spans_rows(cell, delimiter) for cell in row):
                raise csv.Error("a quotation mark is not closed")
            rows.append(tuple(map(str.strip, row)))  # the garbage collector skips tuples of text
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise DataError(f"{place}, line {lines[-1]}: {error}.") from None
    if re.search(rf'{re.escape(delimiter)} *"[\d.,eE+-]*\Z', text[-99:]) and text.count('"') % 2:
        raise DataError(f"{place}, line {lines[-2]}: the file is cut off, inside a quoted number.")
    if re.search("'[=+@-]", text):
        rows = [tuple(_GUARD.sub("", cell) for cell in row) for row in rows]
    return rows, lines[:-1], delimiter


def _spans_rows(cell: str, delimiter: str) -> bool:
    """Say whether a quoted cell runs on over lines of numbers."""
    return any(
        delimiter in line and is_data(line.split(delimiter)[-1]) for line in cell.splitlines()[1:]
    )


def _lines(text: str, delimiter: str) -> list[str]:
    lines = io.StringIO(text, newline=None)
    if delimiter == " ":
        return [line.strip().replace("\t", " ") + "\n" for line in lines]
    # A comment may hold an odd quotation mark, or any delimiter.
    return ["\n" if _COMMENT.match(line) else line for line in lines]


def _delimiter(text: str) -> str:
    """Return the delimiter that cuts the first lines into most numbers and dates."""
    sample = "".join(islice(io.StringIO(text[:200_000], newline=None), 60))

    def merit(delimiter: str) -> tuple[float, int]:
        try:
            reader = csv.reader(
                _lines(sample, delimiter), delimiter=delimiter, skipinitialspace=True
            )
            rows = [row for row in reader if len(row) > 1]
        except csv.Error:
            return -1, 0
        cells = [cell for row in rows for cell in row[:4] + row[4:][-4:]]
        uncut = sum(any(mark in cell.strip() for mark in "\t;|") for cell in cells)
        alike = max(Counter(map(len, rows)).values(), default=0)
        return sum(map(is_data, cells)) - uncut / 2, alike

    present = [mark for mark in "\t;|," if mark in sample]
    lines = [line for line in sample.splitlines() if line.strip()]
    if not any(2 * sum(mark in line for line in lines) >= len(lines) for mark in present):
        present.append(" ")
    if len(present) == 1:
        return present[0]
    return max(present, key=merit)
