"""The rows that the user chooses with `where=` and `frequency=`, before any of them is checked."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gvar.arguments import check_label, did_you_mean, listing
from gvar.arrays import BoolArray
from gvar.data.date_forms import readings
from gvar.data.reading.agencies import FREQUENCIES
from gvar.data.reading.cells import label
from gvar.data.reading.columns import NO_CONVERSION, unmerged
from gvar.data.reading.losses import warn_of_lost
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import RawTable
from gvar.errors import DataError, LabelError


def rows_where(given: Iterable[RawTable], options: CheckedOptions) -> list[RawTable]:
    """Return the tables with only the rows that meet `where`."""
    tables = [unmerged(table, options) for table in given]
    met: list[dict[int, BoolArray]] = [{} for _ in tables]
    for header, wanted in options.where.items():
        folded = {value.casefold() for value in wanted}
        seen: dict[str, None] = {}
        for table, by_column in zip(tables, met, strict=True):
            column = _column(table, header)
            codes, cells = pd.factorize(table.body[:, column])
            texts = [label(cell) for cell in cells]
            rows = np.array([bool(_spellings(text) & folded) for text in texts])[codes]
            by_column[column] = by_column.get(column, True) & rows
            seen |= dict.fromkeys(texts)
        known = {spelling for text in seen for spelling in _spellings(text)}
        if absent := [value for value in wanted if value.casefold() not in known]:
            raise LabelError(
                f"{tables[0].place}: no row has {absent[0]!r} in the column {header!r}. "
                f"{did_you_mean(absent[0], seen)}",
                label=absent[0],
            )
    kept = [np.logical_and.reduce(list(by_column.values())) for by_column in met]
    chosen = [table.with_rows(rows) for table, rows in zip(tables, kept, strict=True) if rows.any()]
    if not chosen:
        raise DataError(
            f"{tables[0].place}: no row meets the conditions on {listing(options.where)} at once."
        )
    warn_of_lost(tables, met, options)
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


def one_frequency(table: RawTable, column: int, options: CheckedOptions) -> RawTable:
    """Keep one frequency of a table whose rows state theirs in this column."""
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
        table = unmerged(table, options).with_rows(rows)
    elif len(set(stated)) > 1:
        raise DataError(
            f"{table.place} has mixed frequencies: {listing(cells)}. Keep one, as with "
            f"where={{{table.title(column)!r}: {label(cells[0])!r}}}."
        )
    # With dates across, those of the other frequencies remain as empty columns.
    empty = np.flatnonzero((table.body == "").all(axis=0)).tolist()
    return table.without_columns([i for i in empty if readings(table.title(i))])
