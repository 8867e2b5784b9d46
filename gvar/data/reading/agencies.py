"""What is known of particular sources: agencies' downloads, R's files and the GVAR Toolbox's.

Knowledge of a source enters at one of three points:

- `HEADERS` has its names for the key columns.
- `ordinary_text` and `ordinary_sheet` turn its peculiar rows into ordinary ones, before the table
  is looked for. Eurostat's and R's need this.
- `foreign_columns` and `gather_globals` tidy the series once they are labelled. The Toolbox's
  country sheets need this.
"""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
import xarray as xr

from gvar.arguments import check_label, listing
from gvar.data.panel import GLOBAL
from gvar.errors import DataError, DataWarning, warn

Rows = Sequence[Sequence[Any]]
_FLAGGED = re.compile(r"(:|-?[\d.]+) +(@?[A-Za-z]{1,4})")

# What each key column is called, without case, spaces and punctuation, the preferred one first.
HEADERS = {
    "time": "date time period timeperiod dates observationdate obs qdate mdate datum timecode "
    "fecha période",
    "year": "year yr years refyear jahr année annee año anno",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month monat mois",
    "country": "country reporter countrycode iso iso2 iso3 iso2c iso3c isocode ccode reporteriso "
    "reportercode refarea location geo economy countryname reportername referencearea countries "
    "weocountrycode exporter origin isoo land pays país pais paese",
    "partner": "partner partneriso partnercode partnername counterpart counterpartarea "
    "counterpartcountry counterpartcountrycode counterpartcountryname importer destination isod",
    "variable": "variable series indicator seriescode indicatorcode weosubjectcode subject "
    "seriesname indicatorname variables subjectdescriptor naitem coicop",
    "value": "value obsvalue values weight flow trade tradevalue primaryvalue wert valeur",
}


def ordinary_text(rows: Rows, text: str, delimiter: str, place: str) -> Rows:
    """Return the rows of a text file, one for one, with a header cell above each column."""
    if not rows or not rows[0]:
        return rows
    if delimiter == "\t" and re.fullmatch(r"[\w,]+\\time(_period)?", rows[0][0], re.IGNORECASE):
        return _eurostat_text(rows, place)
    if delimiter in " \t" and _has_row_names(rows, text):
        return [("", *rows[0]), *rows[1:]]
    return rows


def ordinary_sheet(rows: Rows, lines: list[int], place: str) -> tuple[Rows, list[int]]:
    """Return a sheet of Eurostat's without its flags and their legend, and any other as it is."""
    corners = [str(row[0])[:5] for row in rows[:40]]
    if ("TIME", "GEO (") not in pairwise(corners):
        return rows, lines
    top = list(pairwise(corners)).index(("TIME", "GEO ("))
    row, below = rows[top : top + 2]
    body = list(takewhile(lambda cells: any(cell != "" for cell in cells), rows[top + 2 :]))
    keys = [i for i, cell in enumerate(below) if str(cell).startswith("GEO (")]
    dated = [i for i, cell in enumerate(row) if i > keys[-1] and cell != ""]
    others = set(range(len(row))) - {*keys, *dated}
    flags = {cells[i] for cells in body for i in others} - {""}
    after = [cell for cells in rows[top + 2 + len(body) :] for cell in cells]
    if not all(isinstance(cell, str) for cell in (*flags, *after)):  # numbers are never dropped
        return rows, lines
    _warn_of_flags(flags, place)
    table = [[cells[i] for i in (keys[0], *dated)] for cells in (row, *body)]
    table[0][0] = "geo"
    return table, [lines[top], *lines[top + 2 : top + 2 + len(body)]]


def _eurostat_text(rows: Rows, place: str) -> Rows:
    """The first column holds all the keys, and a letter may follow a number."""
    keys = rows[0][0].split("\\")[0].split(",")
    table = [(*keys, *rows[0][1:])]
    flags = set()
    for row in rows[1:]:
        cells = list(row[1:])
        for position, cell in enumerate(cells):
            if " " in cell and (found := _FLAGGED.fullmatch(cell)):
                cells[position] = found[1]
                flags.add(found[2])
        table.append((*row[0].split(","), *cells) if row else ())
    _warn_of_flags(flags, place)
    return table


def _warn_of_flags(flags: set[str], place: str) -> None:
    if flags:
        warn(DataWarning(f"{place}: the values' flags are left out: {listing(sorted(flags))}."))


def _has_row_names(rows: Rows, text: str) -> bool:
    """R's write.table quotes each row's name, and writes no header above those."""
    if not text.startswith('"') or any(row and len(row) != len(rows[0]) + 1 for row in rows[1:]):
        return False
    return all(line.startswith('"') for line in text.splitlines() if line)


def foreign_columns(variables: Sequence[str]) -> list[str]:
    """Return the names, such as ys beside y, that the GVAR Toolbox gives to weighted averages."""
    known = set(variables)
    starred = [x for x in variables if x.endswith("s") and x[:-1] in known]
    marked = [
        x
        for x in variables
        for end in ("*", "tilde")
        if x.endswith(end) and x.removesuffix(end) in known
    ]
    # One such name alone, as in r and rs, is more likely a variable in its own right.
    if len(starred) == 1:
        return marked
    return starred + marked


def gather_globals(panel: xr.DataArray, named: Sequence[str] | None, place: str) -> xr.DataArray:
    """Move series that the countries merely repeat to the country "global"."""
    variables = [str(name) for name in panel["variable"].to_numpy()]
    countries = [str(name) for name in panel["country"].to_numpy()]
    for name in named or ():
        check_label(name, variables, "variable", place)
    values = panel.to_numpy()
    present = ~np.isnan(values).all(axis=0)
    national = np.array([name != GLOBAL for name in countries])
    moved = {}
    guessed = []
    for column, name in enumerate(variables):
        holders = np.flatnonzero(present[:, column])
        listed = present[~national, column].any()
        everywhere = present[national, column].all() and national.sum() > 1
        candidate = listed or everywhere
        if named is not None:
            candidate = name in named
        if not candidate or not present[national, column].any():
            continue
        copies = values[:, holders, column]
        series = copies[np.arange(len(copies)), np.isnan(copies).argmin(axis=1)]
        differs = np.abs(copies - series[:, None]) > 1e-12 * np.nanmax(np.abs(series))
        if not differs.any():
            # Copies that never overlap are no evidence of one series.
            if named is not None or (~np.isnan(copies)).all(axis=1).any():
                moved[name] = series
                if named is None and not listed:
                    guessed.append(name)
        elif named is not None:
            odd = countries[holders[differs.any(axis=0).argmax()]]
            raise DataError(
                f"{place}: {name!r} cannot be global, as it differs between "
                f"{countries[holders[0]]!r} and {odd!r}."
            )
    if guessed:
        warn(
            DataWarning(
                f"{place}: every country has the same {listing(guessed)}, now one series under "
                f"{GLOBAL!r}. Confirm that with global_variables={guessed}, or keep the copies "
                "with global_variables=[]."
            )
        )
    if moved and GLOBAL not in countries:
        panel = panel.reindex(country=[*countries, GLOBAL])
    for name, series in moved.items():
        panel.loc[:, :, name] = np.nan
        panel.loc[:, GLOBAL, name] = series
    return panel
