"""The series and flows of which `where=` leaves no row, although it does not name them.

A condition on the country, the variable or the date chooses what is wanted. One on a unit or any
other column is meant to choose among versions of the same thing, and should lose nothing.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gvar.arguments import listing
from gvar.arrays import BoolArray
from gvar.data.reading.agencies import HEADERS
from gvar.data.reading.cells import is_missing, label
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import RawTable, word_of
from gvar.data.reading.units import states_measure
from gvar.errors import DataWarning, warn

# The keys of `HEADERS` whose columns say which series, or which flow, a row belongs to.
_OF_SERIES = ("country", "variable", "subject")
_OF_FLOWS = ("country", "partner", "year", "time", "direction")
_OF_DATES = ("time", "year", "quarter", "month", "frequency")


def warn_of_lost(
    tables: list[RawTable], met: list[dict[int, BoolArray]], options: CheckedOptions
) -> None:
    """Name what is lost. `met` has each table's rows that meet the condition on each column."""
    roles = _OF_FLOWS if options.pairs else _OF_SERIES
    choosing_roles = (*roles, *_OF_DATES, "variable", "series key")
    kept: set[str] = set()
    dropped: dict[str, None] = {}
    kinds: dict[str, None] = {}
    titles: dict[str, None] = {}
    found = []
    for table, by_column in zip(tables, met, strict=True):
        choosing = {i for role in choosing_roles for i in _columns(table, role, options)}
        wanted = np.ones(len(table.body), dtype=bool)
        passed = wanted.copy()
        for column, rows in by_column.items():
            if column in choosing:
                wanted &= rows
            else:
                passed &= rows
        found.append((table, wanted, passed, [i for i in by_column if i not in choosing]))
    if all(passed[wanted].all() for _, wanted, passed, _ in found):
        return
    left_out = []
    for table, wanted, passed, columns in found:
        wanted &= _asked_for(table, options)
        names = _row_names(table, roles, options, several=len(tables) > 1)
        kept.update(names[wanted & passed])
        left_out.append((table, names, wanted & ~passed, columns))
    for table, names, rows, columns in left_out:
        rows &= ~pd.Index(names).isin([*kept, ""])
        dropped |= dict.fromkeys(names[rows])
        titles |= dict.fromkeys(table.title(i) for i in columns)
        kinds |= dict.fromkeys(map(label, pd.unique(table.body[:, columns][rows].ravel())))
    if not dropped:
        return
    options.lost.extend(dropped)
    what = "flows" if options.pairs else "series"
    message = (
        f"{tables[0].place}: where= leaves out {len(dropped):,} of the {what} altogether: "
        f"{listing(dropped)}. They have only {listing(kinds, 4)} under {listing(titles)}."
    )
    if any(map(states_measure, titles)):
        message += " To keep them, convert them to one unit first."
    if options.pairs:
        message += " They are read as missing, and fillna(0) would count them as no trade."
    else:
        message += " If they are not wanted, name the others with countries= or variables=."
    warn(DataWarning(message))


def _columns(table: RawTable, role: str, options: CheckedOptions) -> list[int]:
    """Return the columns of a role, with the user's own or the preferred one first."""
    titles = [table.title(i) for i in range(table.body.shape[1])]
    if given := options.columns.get(role):
        spellings = [(title.casefold(), str(i + 1)) for i, title in enumerate(titles)]
        return [i for i, own in enumerate(spellings) if given.casefold() in own]
    words = [word_of(title.partition(":")[0]) for title in titles]
    return [i for word in HEADERS[role].split() for i, own in enumerate(words) if own == word]


def _texts(table: RawTable, column: int) -> tuple[np.ndarray, list[str]]:
    codes, cells = pd.factorize(table.body[:, column])
    return codes, [label(cell) for cell in cells]


def _asked_for(table: RawTable, options: CheckedOptions) -> BoolArray:
    """Return the rows that have a value, and that `countries` and `variables` may leave in."""
    rows = np.ones(len(table.body), dtype=bool)
    for column in _columns(table, "value", options)[:1]:
        codes, cells = pd.factorize(table.body[:, column])
        rows &= ~np.array([is_missing(cell) for cell in cells])[codes]
    for roles, wanted in (
        (["country"], options.countries),
        (["partner"], options.countries),
        (["variable", "subject"], options.variables),
    ):
        named = np.zeros(len(rows), dtype=bool)
        for column in (i for role in roles for i in _columns(table, role, options)):
            codes, texts = _texts(table, column)
            labels = [text.partition(":")[0] for text in texts]
            labels = [options.names.peek(text) for text in labels]
            named |= np.isin(labels, wanted)[codes]
        if named.any():  # otherwise the labels are made in some other way
            rows &= named
    return rows


def _row_names(
    table: RawTable, roles: Sequence[str], options: CheckedOptions, several: bool
) -> np.ndarray:
    """Return a text for each row, such as "US, JP, 2000"."""
    columns = {role: found[0] for role in roles if (found := _columns(table, role, options))}
    is_whole = "country" in columns and bool({"variable", "subject", "year", "time"} & set(columns))
    # One of several tables may be named after its country, variable or year.
    own = table.name if several and not is_whole else None
    names = np.full(len(table.body), own or "", dtype=object)
    for position, column in enumerate(dict.fromkeys(columns.values())):
        codes, texts = _texts(table, column)
        comma = ", " if own or position else ""
        names += np.array([comma + text for text in texts], dtype=object)[codes]
    return names
