"""What is known of particular sources: agencies' downloads and R's files.

The tables below have their words: names of columns, of frequencies and of directions of trade.
The functions turn their peculiar rows into ordinary ones. `sources` decides who needs which:

- `ordinary_text` is for text that tabs or spaces divide;
- `without_flags` is for rows under a row of dates;
- `ordinary_table` is for a table that is not plain.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gvar.arguments import listing
from gvar.data.country_codes import Numbering
from gvar.data.date_forms import readings
from gvar.data.reading.cells import is_number, label
from gvar.data.reading.tables import RawTable, word_of
from gvar.errors import DataError, DataWarning, warn

Rows = Sequence[Sequence[Any]]
_FLAGGED = re.compile(r"(:|-?[\d.]+) *(@?[A-Za-z]{1,4}|\|[A-Z])")
_FLAG = re.compile(r"[A-Za-z*†]{0,2}")
# Estimated, revised, provisional. Other letters, as in "5 m", may be units.
_FLAGGED_NUMBER = re.compile(r"(.*\d)\s+([erp*†])")
_CODE_AND_NAME = re.compile(r"[A-Z\d_]+:.+")
_ID_AND_NAME = re.compile(r"([A-Za-z][\w@]*): ?(\S.*)")

# What each key column is called, without case, spaces and punctuation. The preferred one is first,
# and so codes stand before names.
KEYS = {
    "time": "date time period timeperiod dates observationdate obs qdate mdate datum timecode "
    "fecha période sasdate",
    "year": "year yr years refyear jahr année annee año anno",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month monat mois",
    "country": "countrycode iso iso2 iso3 iso2c iso3c isocode countryiso3code countryid ccode "
    "reporteriso reporteriso3 iso3o isoo reportercode refarea borrowerscty repcty location cou geo "
    "geocodes country reporter economy countryname reporterdesc reportername referencearea "
    "borrowerscountry geolabels geotime geopoliticalentityreporting countries weocountrycode "
    "exporter origin iso3numo refarealabel land pays país pais paese",
    "partner": "partneriso partneriso3 iso3d isod partnercode counterpartcountrycode "
    "counterpartcountryid counterpartarea par partner partnerdesc partnername partnercountry "
    "counterpart counterpartcountry counterpartcountryname importer destination iso3numd",
    "variable": "variable variablecode seriescode indicatorcode indicatorid series indicator "
    "weosubjectcode subject seriesname indicatorname variablename variables subjectdescriptor "
    "naitem coicop",
    "value": "obsvalue value values weight flow trade tradevalue primaryvalue tradevalueus "
    "tradevaluein1000usd tradeflowbaci tradeflowcomtradeo tradeflowcomtraded tradeflowimfo "
    "tradeflowimfd wert valeur",
}
# The other columns that mean something, in the same spelling.
HEADERS = KEYS | {
    "frequency": "freq frequency freqcode frequencyid frequencyofobservation",
    "direction": "flowcode flowdesc tradeflow tradeflowname flow stkflow direction indicatorcode "
    "indicatorid indicator indicatorname",
    # Only an agency's table of several dimensions has one of these.
    "mark of long": "obsvalue flagcodes flagandfootnotes",
    "mark of wide": "freq frequency refarea referencearea geo geocodes geolabels",
    "mark of trade": "obsvalue flowcode tradeflow counterpartcountry counterpartcountryname "
    "counterpartcountrycode",
    "no dimension": "dataflow dataflowid dataset structure structureid structurename action "
    "lastupdate key serieskey timeseriestitle title titlets time timeperiod decimals "
    "timeformat compilation sourceref publicationsource suppinfobreaks",
    "subject": "measure transaction",  # names the OECD's series, if a file has only one
    "series key": "seriescode series",  # in SDMX, all the dimensions in one, the country too
}
# The columns that say what a row's numbers are measured in.
MEASURES = {
    "multiplier": "unitmult unitmultiplier powercodecode powercode scale scaleid",
    "unit": "unitmeasure unitcode unit units unitofmeasure unitid",
    "currency": "currency",
    "base": "baseper baseperiod baseyear unitindexbase refyearprice referenceperiodcode",
}
POWERS = {"unit": 0, "ten": 1, "hundred": 2, "thousand": 3, "million": 6, "billion": 9}
POWERS |= {"trillion": 12}
YEAR_HEADERS = [word for word in KEYS["year"].split() if word != "yr"] + ["timeperiod"]
FREQUENCIES = {
    word: frequency
    for frequency, words in {
        "Y": "a y annual yearly",
        "S": "s h half-yearly semi-annual",
        "Q": "q quarterly",
        "M": "m monthly",
        "W": "w weekly",
        "D": "d b daily",
    }.items()
    for word in words.split()
}
# Comtrade's, the IMF's and Eurostat's labels. Re-exports and balances match neither.
DIRECTIONS = {
    "exports": r"x|exp|t?xg_fob_usd|(goods, value of |gross )?exports?(,.*| of goods.*)?",
    "imports": r"m|imp|t?mg_(cif|fob)_usd|(goods, value of |gross )?imports?(,.*| of goods.*)?",
}
# Whose numbers stand for the countries in a table that has this column.
NUMBERINGS: dict[str, Numbering] = {"counterpartcountrycode": "imf", "partnercode": "comtrade"}
# The place of the country in the ECB's series keys, as in ICP.M.DE.N.000000.4.INX.
ECB_AREA = dict.fromkeys(("BSI", "CISS", "FM", "ICP", "IRS", "LFSI", "MIR", "RESR", "STS"), 2)
ECB_AREA |= dict.fromkeys(("BP6", "ENA", "GFS", "MNA", "QSA"), 3)
# The IMF's rows of values, among rows of their status.
_ROWS_OF_VALUES = {"attribute": "value", "obsmeasure": "obsvalue"}
# The headers that `ordinary_table` acts on. A table with one header row, none of these and no
# "code: name" does not reach it.
MARKS_OF_DOWNLOADS = ("timeperiod", "sasdate", "obsvalue", *_ROWS_OF_VALUES)
# Files that come in one archive with the World Bank's and BACI's data.
COMPANIONS = ("metadata_", "country_codes_v", "product_codes_hs")


def ordinary_text(rows: Rows, text: str, delimiter: str, place: str) -> Rows:
    """Return rows that tabs or spaces divide, one for one, with a header above each column."""
    if not rows or not rows[0]:
        return rows
    if delimiter == "\t" and re.fullmatch(
        r"[\w,]+\\(time(_period)?|geo)", rows[0][0], re.IGNORECASE
    ):
        return _eurostat_text(rows, place)
    if _has_row_names(rows, text):
        return [("", *rows[0]), *rows[1:]]
    return rows


def ordinary_table(table: RawTable, named: Iterable[str]) -> RawTable:
    """Return a table with one thing in each cell and no rows but data. `named` columns stay."""
    if len(table.header) > 1:
        table = _without_units(table)
    if any(":" in str(cell) for cell in (*table.header[-1], *table.body[0])):
        table = _codes_and_names(table, {header.casefold() for header in named})
    if len(table.header) > 1:
        table = _series_across(table)
    if table.find(["countrycode"]) is not None and table.find(["timeperiod"]) is not None:
        titles = table.header[-1]  # the IMF has a column of flags beside each series
        table = table.without_columns([i for i, title in enumerate(titles) if title == "Status"])
    if (dates := table.find(["sasdate"])) is not None:
        table = _fred_database(table, dates)
    for header, kind in _ROWS_OF_VALUES.items():
        if (column := table.find([header])) is not None:
            codes, cells = pd.factorize(table.body[:, column])
            rows = np.array([word_of(label(cell)) == kind for cell in cells])[codes]
            if rows.any():
                table = table.with_rows(rows)
    action = table.find(["action"])
    if action is not None and table.find(["obsvalue"]) is not None:
        deleted = table.body[:, action] == "D"
        if deleted.any():
            others = sorted(set(table.body[~deleted, action]))
            raise DataError(
                f"{table.where(int(deleted.argmax()))} deletes an observation, so the file is an "
                f"update. To read its other rows, pass where={{{table.title(action)!r}: {others}}}."
            )
    return table


def _without_units(table: RawTable) -> RawTable:
    """SDMX's ids name the columns, though a row of units or descriptions may stand below them."""
    for position, row in enumerate(table.header[:-1]):
        if {"timeperiod", "obsvalue"} <= {word_of(cell.partition(":")[0]) for cell in row}:
            below = [cell for other in table.header[position + 1 :] for cell in other if cell]
            warn(
                DataWarning(
                    f"{table.place}: left out, as it holds no observation: the text below the "
                    f"header, {listing(below)}."
                )
            )
            return replace(table, header=table.header[: position + 1])
    return table


def _codes_and_names(table: RawTable, named: set[str]) -> RawTable:
    """Cut SDMX's "REF_AREA: Reference area" to its id, and "US: United States" to its code."""
    titles = table.header[-1]
    found = {i: match[1] for i, x in enumerate(titles) if (match := _ID_AND_NAME.fullmatch(x))}
    if not {"TIME_PERIOD", "REF_AREA", "FREQ"} & {name.upper() for name in found.values()}:
        # The BIS's older files have codes in their cells alone.
        coded = [i for i, x in enumerate(table.body[0]) if _CODE_AND_NAME.fullmatch(str(x))]
        if table.find(["referencearea"]) not in coded:
            return table
        found = {i: titles[i] for i in coded}
    titles = list(titles)
    body = table.body.copy()
    for column, name in found.items():
        if titles[column].casefold() in named:
            continue
        titles[column] = name
        if name.upper() not in ("OBS_VALUE", "TIME_PERIOD"):
            codes, cells = pd.factorize(body[:, column])
            cut = [label(cell).partition(":")[0].strip() for cell in cells]
            body[:, column] = np.array(cut, dtype=object)[codes]
    return replace(table, header=[*table.header[:-1], titles], body=body)


def _series_across(table: RawTable) -> RawTable:
    """The BIS's older files may have a header row for each dimension, above the series' keys."""
    corners = [word_of(row[0]) for row in table.header]
    if corners[-1] != "timeperiod" or "referencearea" not in corners:
        return table
    if not all(map(_CODE_AND_NAME.fullmatch, table.header[-1][1:])):
        return table
    codes = [[cell.partition(":")[0] for cell in row[1:]] for row in table.header[:-1]]
    countries = codes.pop(corners.index("referencearea"))
    varying = [row for row in codes if len(set(row)) > 1]
    variables = ["_".join(parts) for parts in zip(*varying, strict=True)]
    variables = variables or [table.name or "value"] * len(countries)
    header = [["country", *countries], ["variable", *variables], ["date", *[""] * len(countries)]]
    return replace(table, header=header)


def _fred_database(table: RawTable, dates: int) -> RawTable:
    """FRED-MD and FRED-QD have rows of codes below the header, and the month before the day."""
    cells = table.body[:, dates]
    is_code = np.array([word_of(label(cell)) in ("transform", "factors") for cell in cells])
    if is_code.any():
        warn(
            DataWarning(
                f"{table.place}: the rows of codes {listing(cells[is_code])} are left out. "
                "The series are read as they stand, with no transformation."
            )
        )
    table = table.with_rows(~is_code)
    for row, cell in enumerate(table.body[:, dates]):
        if "/" in str(cell) and (reading := readings(cell).get("month first")):
            table.body[row, dates] = reading.day.isoformat()
    return table


def _eurostat_text(rows: Rows, place: str) -> Rows:
    """The first column holds all the keys, and a letter may follow a number."""
    keys = rows[0][0].split("\\")[0].split(",")
    table = [(*keys, *rows[0][1:])]
    flags = set()
    for row in rows[1:]:
        cells = list(row[1:])
        for position, cell in enumerate(cells):
            if cell[-1:].isalpha() and (found := _FLAGGED.fullmatch(cell)):
                cells[position] = found[1]
                flags.add(found[2])
        table.append((*row[0].split(","), *cells) if row else ())
    warn_of_flags(flags, place)
    return table


def warn_of_flags(flags: set[str], place: str) -> None:
    """Name the letters that stood beside values, such as p for provisional."""
    if flags:
        warn(DataWarning(f"{place}: the values' flags are left out: {listing(sorted(flags))}."))


def _has_row_names(rows: Rows, text: str) -> bool:
    """R's write.table quotes each row's name, and writes no header above those."""
    if not text.startswith('"') or any(row and len(row) != len(rows[0]) + 1 for row in rows[1:]):
        return False
    return all(line.startswith('"') for line in text.splitlines() if line)


def without_flags(rows: Rows, top: int, dated: list[int], place: str) -> Rows:
    """Remove the flags in or beside the numbers under a row of dates, as in the IMF's sheets."""
    body = [list(row) for row in rows[top + 1 :]]
    flags = set()
    for row in body:
        for i, cell in enumerate(row[dated[0] :], dated[0]):
            found = isinstance(cell, str) and _FLAGGED_NUMBER.fullmatch(cell)
            if found and is_number(found[1]):
                row[i] = found[1]
                flags.add(found[2])
    beside = set()
    for i in set(range(dated[0], len(rows[top]))) - set(dated):
        marks = {label(row[i]) for row in body if i < len(row)} - {""}
        is_named = any(label(row[i]) for row in rows[:top] if i < len(row))
        if not is_named and all(map(_FLAG.fullmatch, marks)) and (marks or i < dated[-1]):
            beside.add(i)
            flags |= marks
    if not flags and not beside:
        return rows
    warn_of_flags(flags, place)
    rows = [*rows[: top + 1], *body]
    return [[cell for i, cell in enumerate(row) if i not in beside] for row in rows]
