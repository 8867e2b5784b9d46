"""The rows that the user chooses with `where=` and `frequency=`, before any of them is checked."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gvar.arguments import check_label, did_you_mean, listing
from gvar.data.date_forms import readings
from gvar.data.reading.agencies import FREQUENCIES, HEADERS, ordinary_table
from gvar.data.reading.cells import is_data, label
from gvar.data.reading.columns import NO_CONVERSION, role_of
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import RawTable
from gvar.errors import DataError, LabelError


def chosen_rows(tables: Iterable[RawTable], options: CheckedOptions) -> Iterator[RawTable]:
    """Yield the tables in their ordinary form, with only the rows that are wanted."""
    if options.where:
        tables = _where([_unmerged(table, options) for table in tables], options)
    for table in tables:
        yield _one_frequency(ordinary_table(table, options.columns.values()), options)


def _where(tables: list[RawTable], options: CheckedOptions) -> list[RawTable]:
    kept = [np.ones(len(table.body), dtype=bool) for table in tables]
    for header, wanted in options.where.items():
        folded = {value.casefold() for value in wanted}
        seen: dict[str, None] = {}
        for table, rows in zip(tables, kept, strict=True):
            codes, cells = pd.factorize(table.body[:, _column(table, header)])
            texts = [label(cell) for cell in cells]
            rows &= np.array([bool(_spellings(text) & folded) for text in texts])[codes]
            seen |= dict.fromkeys(texts)
        known = {spelling for text in seen for spelling in _spellings(text)}
        if absent := [value for value in wanted if value.casefold() not in known]:
            raise LabelError(
                f"{tables[0].place}: no row has {absent[0]!r} in the column {header!r}. "
                f"{did_you_mean(absent[0], seen)}"
            )
    chosen = [table.with_rows(rows) for table, rows in zip(tables, kept, strict=True) if rows.any()]
    if not chosen:
        raise DataError(
            f"{tables[0].place}: no row meets the conditions on {listing(options.where)} at once."
        )
    return chosen


def _spellings(text: str) -> set[str]:
    """SDMX's "US: United States" answers to its code and to its name."""
    code, _, name = text.casefold().partition(":")
    return {text.casefold(), code.strip(), name.strip() or code.strip()}


def _column(table: RawTable, header: str) -> int:
    """OECD's files have both MEASURE and Measure, so the exact spelling comes first."""
    titles = [table.title(i) for i in range(table.body.shape[1])]
    if header in titles:
        return titles.index(header)
    for i, title in enumerate(titles):
        if header.casefold() in _spellings(title):
            return i
    if header.isdecimal() and 0 < int(header) <= len(titles):
        return int(header) - 1
    return check_label(header, titles, "column", table.place)


def _unmerged(table: RawTable, options: CheckedOptions) -> RawTable:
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


def _one_frequency(table: RawTable, options: CheckedOptions) -> RawTable:
    """Keep one frequency of a table whose rows state theirs."""
    column = table.find(HEADERS["frequency"].split())
    if column is None:
        return table
    codes, cells = pd.factorize(table.body[:, column])
    stated = [FREQUENCIES.get(label(cell).casefold()) for cell in cells]
    if None in stated:
        return table
    if options.frequency:
        rows = np.array([x == options.frequency for x in stated])[codes]
        if not rows.any():
            raise DataError(
                f"{table.place} has no dates of frequency {options.frequency!r}, only "
                f"{listing(cells)}. {NO_CONVERSION}"
            )
        table = _unmerged(table, options).with_rows(rows)
    elif len(set(stated)) > 1:
        raise DataError(
            f"{table.place} has mixed frequencies: {listing(cells)}. Keep one, as with "
            f"where={{{table.title(column)!r}: {label(cells[0])!r}}}."
        )
    # With dates across, those of the other frequencies remain as empty columns.
    empty = np.flatnonzero((table.body == "").all(axis=0)).tolist()
    return table.without_columns([i for i in empty if readings(table.title(i))])
