"""Series that several columns define together, as in SDMX-CSV and the layouts that came before it.

SDMX-CSV (github.com/sdmx-twg/sdmx-csv) has a column for each dimension, then TIME_PERIOD and
OBS_VALUE, then attributes, which only describe. The dimensions that tell one country's series
apart make up the name of the variable.
"""

import re

import numpy as np
import pandas as pd

from gvar.arguments import listing
from gvar.arrays import IntArray
from gvar.data.reading.agencies import HEADERS, MEASURES
from gvar.data.reading.assembly import Key, plain_form
from gvar.data.reading.cells import label
from gvar.data.reading.columns import ColumnRoles
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import RawTable, word_of
from gvar.data.reading.units import states_measure
from gvar.errors import DataWarning, warn


def has_dimensions(table: RawTable, layout: str) -> bool:
    """Say whether a "long" or "wide" table has a header that only an agency's would have."""
    return table.find(HEADERS[f"mark of {layout}"].split()) is not None


def series_keys(table: RawTable, keys: dict[str, Key], candidates: list[int]) -> dict[str, Key]:
    """Return `keys` with a variable that tells apart all the series of a country.

    `candidates` are the columns that may be dimensions, in order.
    """
    skipped = HEADERS["no dimension"].split() + MEASURES["multiplier"].split()
    columns = [i for i in candidates if word_of(table.title(i)) not in skipped]
    nothing = Key([""], np.zeros((len(table.body), 1), dtype=int))
    country = _codes(keys.get("country", nothing))
    variable = keys.get("variable", nothing)
    for column in columns:
        longer = _joined(variable, _key_of(table, column))
        if _count(country, _codes(longer)) > _count(country, _codes(variable)):
            variable = longer
    _warn_if_unlike(table, variable, columns)
    if variable is nothing:
        return keys
    return {**keys, "variable": variable}


def subject_key(table: RawTable, options: CheckedOptions) -> dict[str, Key]:
    """Name the OECD's only series by its measure, unless the user has named the file."""
    name = (table.name or "").casefold()
    column = table.find(HEADERS["subject"].split())
    if column is None or not table.lone_file or name in options.names:
        return {}
    if not name.startswith("oecd.") and "@df_" not in name:
        return {}
    return {"variable": _key_of(table, column)}


def drop_series_key(columns: ColumnRoles) -> None:
    """A key such as "M:N:B:US" or "USA.NGDP.A" is no variable, as it has the country in it."""
    table = columns.table
    column = table.find(HEADERS["series key"].split())
    if column is None:
        return
    if "variable" in columns.options.columns or not (countries := columns.named("country")):
        return
    keys = table.body[:, column]
    pairs = set(zip(keys, table.body[:, countries[0]], strict=True))
    if len(pairs) == len(set(keys)) and all(re.search("[.:]", str(key)) for key, _ in pairs):
        columns.drop([column])


def _key_of(table: RawTable, column: int) -> Key:
    codes, cells = pd.factorize(table.body[:, column])
    labels = [label(cell) for cell in cells]
    forms, _ = pd.factorize(np.array([plain_form(name) for name in labels], dtype=object))
    _, first = np.unique(forms, return_index=True)
    return Key([labels[i] for i in first], forms[codes, None], column=column)


def _codes(key: Key) -> IntArray:
    return key.codes[:, 0]


def _count(first: IntArray, second: IntArray) -> int:
    """Count the distinct pairs."""
    return len(pd.unique(first * (second.max() + 1) + second))


def _joined(first: Key, second: Key) -> Key:
    size = len(second.labels)
    codes, pairs = pd.factorize(_codes(first) * size + _codes(second))
    parts = [(first.labels[pair // size], second.labels[pair % size]) for pair in pairs]
    labels = ["_".join(filter(None, part)) or "_" for part in parts]
    column = second.column if first.column is None else first.column
    return Key(labels, codes[:, None], column=column)


def _warn_if_unlike(table: RawTable, variable: Key, columns: list[int]) -> None:
    """One country's adjusted series and another's raw one must not pass for one variable."""
    unlike = []
    for column in columns:
        if states_measure(table.title(column)):  # checked once the numbers are read
            continue
        key = _key_of(table, column)
        finer = _joined(variable, key)
        if len(finer.labels) > len(variable.labels):
            unlike.append(f"{table.title(column)!r} ({listing(key.labels, 4)})")
            variable = finer  # a column of names beside these codes adds nothing
    if unlike:
        warn(
            DataWarning(
                f"{table.place}: series that are read as one variable differ in "
                f"{' and '.join(unlike)}. Check that they are comparable. Keeping one kind "
                "with where= would lose the other series."
            )
        )
