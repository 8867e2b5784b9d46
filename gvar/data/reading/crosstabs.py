"""The spreadsheets that data browsers draw: Eurostat's, OECD.Stat's and OECD Data Explorer's.

    Period            2001       2002          a row of dates, with a word for time in its corner
    Country   Unit                             a row that names the keys, and nothing else
    Germany   Index   1.5   p    2.5           values, each with columns for flags beside it
    Legend: ...

The dates and a key may change places. The result is an ordinary table with one header row.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from gvar.data.date_forms import readings
from gvar.data.reading.agencies import HEADERS, Rows, warn_of_flags
from gvar.data.reading.cells import is_error, is_missing, label
from gvar.data.reading.tables import HEAD_ROWS, word_of

_LONGEST_FLAG = 6


def ordinary_sheet(rows: Rows, lines: list[int], place: str) -> tuple[Rows, list[int]]:
    """Return a cross-table without its flags and their legend, and any other sheet as it is."""
    for top in range(min(HEAD_ROWS, len(rows) - 1)):
        if headed := _dates_across(rows, top) or _dates_down(rows, top):
            break
    else:
        return rows, lines
    heads, names = rows[top : top + 2]
    filled = [i for i in range(top + 2, len(rows)) if any(map(_is_value, rows[i][headed[0] :]))]
    if not filled:
        return rows, lines
    if not all(any(map(label, row)) for row in rows[filled[0] : filled[-1]]):
        return rows, lines  # another table follows
    body = [rows[i] for i in filled]

    values = []
    flags = set()
    for start, stop in pairwise([*headed, len(heads)]):
        numeric = [i for i in range(start, stop) if any(_is_value(row[i]) for row in body)]
        if len(numeric) > 1:  # numbers are never dropped
            return rows, lines
        values.append((numeric or [start])[0])
        flags |= {label(row[i]) for row in body for i in range(start, stop) if i != values[-1]}
    if any(len(flag) > _LONGEST_FLAG for flag in flags):
        return rows, lines
    warn_of_flags(flags - {""}, place)

    named = [i for i in range(headed[0]) if label(names[i])]
    if not named:
        return rows, lines
    spans = list(pairwise([*named, headed[0]]))
    header = [*(names[i] for i in named), *(heads[i] for i in headed)]
    records = []
    has_values = set(filled)
    keys = dict.fromkeys(header[: len(named)], "")
    for position in range(top + 2, filled[-1] + 1):
        row = rows[position]
        own = [_innermost(row[start:stop]) for start, stop in spans]
        if position not in has_values and (section := _section(own)):
            keys |= section
            continue
        for name, text in zip(header, own, strict=False):
            if text or _names_time([name]):  # a merged label is empty below its first row
                keys[name] = text
        if position in has_values:
            records.append((dict(keys), [row[i] for i in values]))
    table = [[*keys, *header[len(named) :]]]
    table += [[*(found.get(name, "") for name in keys), *cells] for found, cells in records]
    return table, [lines[top], *(lines[i] for i in filled)]


def _dates_across(rows: Rows, top: int) -> list[int]:
    """Return the columns that a date heads, if this row starts a cross-table."""
    heads, names = rows[top : top + 2]
    corner = next((cell for cell in heads if word_of(label(cell))), "")
    if not _names_time([corner]):  # before the slow search for dates
        return []
    dated = [i for i, cell in enumerate(heads) if readings(cell)]
    if not dated or not _names_time(heads[: dated[0]]) or any(map(label, names[dated[0] :])):
        return []
    keys = [label(cell) for cell in names if label(cell)]
    if not keys or len(set(keys)) < len(keys):
        return []
    return dated


def _dates_down(rows: Rows, top: int) -> list[int]:
    """Return the columns that a country heads, if this row is the only header of a cross-table."""
    heads, names = rows[top : top + 2]
    if top and any(map(label, rows[top - 1])):
        return []
    named = [i for i, cell in enumerate(names) if label(cell)]
    if len(named) != 1 or not _names_time(names):
        return []
    corner = label(heads[named[0]])
    if word_of(corner) not in HEADERS["country"].split():
        return []
    headed = [i for i, cell in enumerate(heads) if label(cell) not in ("", corner)]
    if len({heads[i] for i in headed}) < len(headed):
        return []
    return headed


def _names_time(cells: Sequence[Any]) -> bool:
    words = {word_of(label(cell)) for cell in cells} - {""}
    return bool(words) and words <= {*HEADERS["time"].split(), "year"}


def _is_value(cell: object) -> bool:
    """A faulty number counts too, so that it is refused and not passed over."""
    text = label(cell)
    return bool(text) and (text.lstrip("+-−.")[:1].isdigit() or is_missing(text) or is_error(text))


def _innermost(cells: Sequence[Any]) -> str:
    """Return a key's label. A group may stand before it, and "i" or dots mark notes and depth."""
    texts = [label(cell).lstrip("· ") for cell in cells]
    return next((text for text in reversed(texts) if text not in ("", "i")), "")


def _section(texts: list[str]) -> dict[str, str]:
    """A row such as "Measure: Prices" gives one more key to the rows below it."""
    name, colon, value = next(filter(None, texts), "").partition(": ")
    if not colon:
        return {}
    return {name: value}
