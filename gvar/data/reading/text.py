"""Text files: their encoding and their delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from gvar.data.reading.cells import is_data
from gvar.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_UNDECODED = re.compile("[\udc80-\udcff]")
_GUARD = re.compile("^'(?='*[=+@-])")  # keeps a spreadsheet from taking a label for a formula
_SIGNS = "\u00a0€–—’“”…°©§"


def decode(content: bytes, encoding: str | None, place: str) -> str:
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


def check_decoded(text: str, where: str) -> None:
    """Refuse a label whose letters depend on the code page."""
    if _UNDECODED.search(text):
        raw = text.encode("utf-8", "surrogateescape")
        guesses = {raw.decode(page, "replace"): page for page in ("cp1251", "cp1250", "cp1252")}
        choices = ", ".join(f"{word!r} with {page!r}" for word, page in reversed(guesses.items()))
        raise DataError(
            f"{where}: the file is not UTF-8, and this label depends on its code page "
            f"({choices}). Pass encoding=, or save the file as UTF-8."
        )


def _shared_reading(found: re.Match[str]) -> str:
    """Decode an accent or a sign that the Latin code pages share, as in Côte d'Ivoire."""
    raw = found[0].encode("utf-8", "surrogateescape")
    text, *others = (raw.decode(page, "replace") for page in _LATIN_PAGES)
    around = found.string[max(found.start() - 1, 0) : found.end() + 1]
    in_word = len(text) <= 2 and text.isalpha() and re.search("[A-Za-z]", around)
    if all(other == text for other in others) and (in_word or not text.strip(_SIGNS)):
        return text
    return found[0]


def split_rows(text: str, place: str) -> tuple[list[tuple[str, ...]], list[int], str]:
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
    return ["\n" if _is_comment(line) else line for line in lines]


def _is_comment(line: str) -> bool:
    """NumPy writes its header as a comment, and that is kept."""
    return line.startswith("# ") and not line.lower().startswith(("# date", "# time"))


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
