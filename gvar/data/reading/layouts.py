"""The layouts of tables: which columns hold numbers, and what labels each number.

`keyed_series` is for panels and series, and `keyed_pairs` for flows and weights.
"""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gvar.arguments import listing
from gvar.data.country_codes import find_country
from gvar.data.date_forms import readings
from gvar.data.dates import FREQUENCY_NAMES, format_date, ordinals_of, spacing_of
from gvar.data.pairs import MARGINS, TOTALS
from gvar.data.panel import GLOBAL
from gvar.data.reading.agencies import DIRECTIONS, HEADERS
from gvar.data.reading.assembly import Key, KeyedTable, labels_of
from gvar.data.reading.cells import (
    check_decoded,
    is_error,
    is_fraction,
    is_missing,
    is_number,
    label,
)
from gvar.data.reading.columns import ColumnRoles, role_of
from gvar.data.reading.countries import UNKNOWN, country_and_variable, is_country
from gvar.data.reading.dimensions import drop_series_key, has_dimensions, series_keys, subject_key
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import RawTable, word_of
from gvar.data.reading.trade import BACI, DIRECTION, PERIOD, PERIODS_A_YEAR, summed_over_products
from gvar.errors import DataError, DataWarning, warn

_NUMERIC = re.compile(r"\d|^\W*inf(inity)?$")  # what a number has, even a faulty one


def keyed_series(table: RawTable, options: CheckedOptions, two_levels: bool) -> KeyedTable:
    """Return the table's numbers, keyed by time and by whatever else the table itself says."""
    columns = ColumnRoles(table, options)
    columns.drop_row_numbers()
    corner = min(columns.free, default=0)
    if table.find(HEADERS["frequency"].split()) is not None:
        drop_series_key(columns)
    time = columns.take_dates()
    table = columns.table  # less any rows that have no date
    synonyms = columns.named("variable")  # in an agency's table, they may be dimensions
    keys = {role: key for role in ("country", "variable") if (key := columns.take(role))}
    if time is None and not keys and _is_numbered(columns):
        time = Key(list(range(len(table.body))), np.arange(len(table.body))[:, None])
    if time is None:
        return _dates_across(columns, keys, synonyms)
    if "country" not in keys and 0 in columns.free and not table.title(0):
        # The IMF's sheets have no header above their countries.
        cells = {cell for cell in table.body[:, 0] if isinstance(cell, str)}
        if any(map(find_country, cells)):
            keys["country"] = columns.labels(0)
    value = columns.named("value")
    if value and has_dimensions(table, "long"):
        # Attributes follow the dates and values, and only describe.
        stop = min(value[0], table.find(HEADERS["time"].split()) or value[0])
        keys = series_keys(table, keys, [i for i in synonyms + columns.free if i < stop])
        if list(keys) == ["country"]:
            keys |= subject_key(table, options)
        keys = keys or {UNKNOWN: Key.across([table.title(value[0])])}
        return KeyedTable(table, value[:1], {"time": time, **keys})
    if not value and len(keys) == 2:
        value = columns.free
    if "variable" in keys and value:
        if len(keys) == 2 and len(value) > 1:
            raise DataError(
                f"{table.place} has several columns that may hold the values: "
                f"{listing(map(table.title, value))}. Choose with columns={{'value': ...}}."
            )
        chosen = value[:1]
        columns.drop(chosen)
        _warn_of_unused(columns)
        return KeyedTable(table, chosen, {"time": time, **keys})
    chosen = _number_columns(columns)
    if len(keys) == 1:
        other = "variable" if "country" in keys else "country"
        if value and len(chosen) == 1 and table.name and "value" in table.title(chosen[0]).lower():
            return KeyedTable(table, chosen, {"time": time, **keys})
        keys[other] = Key.across(_column_names(table, chosen, corner))
    elif two_levels and len(table.header) > 1 and (levels := _two_levels(table, chosen, corner)):
        keys = levels
    else:
        keys[UNKNOWN] = Key.across(_column_names(table, chosen, corner))
    return KeyedTable(table, chosen, {"time": time, **keys})


def _is_numbered(columns: ColumnRoles) -> bool:
    """Say whether a DataFrame has nothing but numbers, under an index that counts them."""
    table = columns.table
    if not table.numbered or columns.dated_headers() or columns.options.dates:
        return False
    return all(cell == "" or isinstance(cell, float) for cell in table.body[0])


def _dates_across(columns: ColumnRoles, keys: dict[str, Key], synonyms: list[int]) -> KeyedTable:
    """Key a table that has a row for each series, and its dates in the header."""
    table = columns.table
    across = columns.take_header_dates()
    if across is None:
        raise DataError(
            f"{table.place} has no dates, down a column or across the header. Its columns "
            f"are {listing(map(table.title, columns.free))}. "
            f"Name one with columns={{'time': ...}}, or number the rows 1, 2, 3, ... in a column "
            f"'time'. {table.advice}".rstrip()
        )
    time, chosen = across
    before = [i for i in columns.free if i < chosen[0]]
    if has_dimensions(table, "wide") and (keys or table.title(0).casefold() == "freq"):
        describing = [i for i in before if not any(map(is_fraction, table.body[:50, i]))]
        keys = series_keys(table, keys, synonyms + describing)
        columns.drop(describing)
    elif before and not keys:
        keys = {UNKNOWN: columns.labels(before[0])}
        if len(before) > 1 and not is_number(table.body[0, before[1]]):
            keys = country_and_variable(keys[UNKNOWN], columns.labels(before[1]))
    _warn_of_unused(columns)
    return KeyedTable(table, chosen, {"time": time, **keys})


def _two_levels(table: RawTable, chosen: list[int], corner: int) -> dict[str, Key] | None:
    """Read two header rows as countries and variables, if that is what they are."""
    rows = [row for row in table.header if any(re.match(r"\w", row[i]) for i in chosen)][-2:]
    if len(rows) < 2:
        return None
    upper, lower = ([row[i] for i in chosen] for row in rows)
    upper = list(pd.Series(upper, dtype=object).mask(lambda x: x == "").ffill().fillna(""))
    roles = [role_of(row[corner]) for row in rows]
    named = None
    if "country" in roles or "variable" in roles:
        named = roles[0] == "country" or roles[1] == "variable"
    repeats = len(set(upper)) < len(upper) and len(set(lower)) < len(lower)
    if named is None and not repeats and not any(map(is_country, upper + lower)):
        return None
    if named is None and not repeats and table.name and is_country(table.name):
        return None
    if not all(upper + lower):
        column = chosen[[bool(a and b) for a, b in zip(upper, lower, strict=True)].index(False)]
        raise DataError(
            f"{table.place}: column {column + 1} needs a country and a variable in the header. "
            f"World series stand under {GLOBAL!r}."
        )
    for name in upper + lower:
        check_decoded(name, f"{table.place}, header")
    return country_and_variable(Key.across(upper), Key.across(lower), named)


def keyed_pairs(
    tables: list[RawTable], options: CheckedOptions, by_variable: bool
) -> list[KeyedTable]:
    """Key the tables by country and partner, and by year and variable where there are any."""
    keyed_tables = [_keyed_pair_table(table, options, by_variable) for table in tables]
    keyed_tables = _by_years(keyed_tables, options, summable=not by_variable)
    if len(keyed_tables) > 1:
        partners = {
            name.casefold() for keyed in keyed_tables for name in keyed.keys["partner"].labels
        }
        keyed_tables = [
            _keyed_by_name(keyed, partners, options, by_variable) for keyed in keyed_tables
        ]
    if not by_variable:
        directions = [
            keyed.keys.get(DIRECTION) or _direction_key(keyed.table) for keyed in keyed_tables
        ]
        if all(directions):
            keyed_tables = [
                keyed.with_keys(**{DIRECTION: key})
                for keyed, key in zip(keyed_tables, directions, strict=True)
                if key
            ]
    for keyed in keyed_tables:
        if "country" not in keyed.keys:
            raise DataError(
                f"{keyed.table.place} does not say whose row each is. Give it a first column of "
                "countries, or name that column with columns={'reporter': ...}. If it is one "
                "reporter's, read a folder with a file for each."
            )
        if odd := set(keyed.keys) ^ set(keyed_tables[0].keys):
            raise DataError(
                f"Only one of {keyed_tables[0].table.place} and {keyed.table.place} gives a "
                f"{min(odd)}. Read them separately, or choose with sheets=."
            )
        # A list of trade has its totals left out later.
        is_matrix = any(keyed.keys[dim].codes.shape[1] != 1 for dim in ("country", "partner"))
        if by_variable or is_matrix:
            _check_for_totals(keyed, options)
    return [x.mapped("country", _code).mapped("partner", _code) for x in keyed_tables]


def _check_for_totals(keyed: KeyedTable, options: CheckedOptions) -> None:
    """Refuse a row and a column of totals, which pass for a country if their corner is empty."""
    if options.countries:
        return
    reporters = keyed.keys["country"].labels
    partners = keyed.keys["partner"].labels
    totals = [name for name in reporters if name.casefold() in TOTALS]
    totals = [name for name in totals if name in partners and name not in options.names]
    others = [name for name in reporters if name not in totals]
    remedy = f"To leave out the totals, name the others, as with countries={others[:6]}."
    place = keyed.table.place
    if any(name.casefold() in MARGINS for name in totals):
        raise DataError(f"{place} has a row and a column for {listing(totals)}. {remedy}")
    if totals:  # "World" may be a model's rest of the world
        warn(DataWarning(f"{place}: {listing(totals)} is read as a country. {remedy}"))


def _code(name: str) -> str:
    """Stata and R put a sign before a numeric code to make it a column's name."""
    return re.sub(r"^[_X](?=\d+$)", "", name)


def _keyed_pair_table(table: RawTable, options: CheckedOptions, by_variable: bool) -> KeyedTable:
    if table.header[-1][:5] == BACI and options.columns.get("value", "v") == "v":
        table = summed_over_products(table, options)
    if table.body[0, 0] == "":
        table = _labelled_once(table)
    columns = ColumnRoles(table, options)
    if columns.named("partner") or columns.named("country"):
        columns.drop_row_numbers()
    keys: dict[str, Key] = {}
    named = any(columns.named(role) for role in ("year", "time"))
    if (named or (columns.free and columns.holds_dates(columns.free[0]))) and (
        dates := columns.take_dates()
    ):
        keys["year"] = dates
        table = columns.table  # less any rows that have no date
    roles = ["country", "partner"]
    if by_variable:
        roles.append("variable")
    keys |= {role: key for role in roles if (key := columns.take(role))}
    if "country" in keys and "partner" in keys:
        if "year" not in keys and (across := columns.take_header_dates()):
            dates, chosen = across
            keys["year"] = dates
        elif not by_variable and (both := _direction_columns(columns)):
            chosen = list(both)
            keys[DIRECTION] = Key.across(list(both.values()))
        else:
            chosen = _value_column(columns)
        # Beside a direction of trade or an agency's values, other numbers are codes and weights.
        if table.find(HEADERS[DIRECTION].split()) in (None, *chosen) and not has_dimensions(
            table, "long"
        ):
            _warn_of_unused(columns)
        return KeyedTable(table, chosen, keys)
    if "partner" in keys and columns.named("value"):  # a sheet or file for each reporter
        return KeyedTable(table, _value_column(columns), keys)
    if "partner" in keys and not by_variable and (both := _direction_columns(columns)):
        _warn_of_unused(columns)
        return KeyedTable(table, list(both), {**keys, DIRECTION: Key.across(list(both.values()))})
    if not {"country", "partner"} & set(keys) and columns.free and _holds_countries(columns):
        keys["country"] = columns.labels(columns.free[0])
    partners = keys.get("partner") or keys.get("country")
    if partners and len(keys) == 1 and (across := _years_across(columns, partners)):
        dates, chosen = across
        _warn_of_unused(columns)
        return KeyedTable(table, chosen, {"year": dates, "partner": partners})
    if columns.named("value"):
        raise DataError(
            f"{table.place} has a column of values, but not both a reporter and a partner. Name "
            "them, as in columns={'reporter': 'from', 'partner': 'to'}. In a file for each "
            "reporter, name the partner alone."
        )
    if options.transposed and "partner" in keys:
        # The header and the option say the same, and the reader turns the table only once.
        keys["country"] = keys.pop("partner")
    chosen = _number_columns(columns)
    heads = Key.across(_column_names(table, chosen, 0))
    if "partner" in keys:
        return KeyedTable(table, chosen, {**keys, "country": heads})
    return KeyedTable(table, chosen, {**keys, "partner": heads})


def _labelled_once(table: RawTable) -> RawTable:
    """Of a matrix with both a name and a code on each side, keep the first."""
    first = table.body[0]
    rest = table.body[1:]
    if len(first) != len(rest) + 2:
        return table
    if list(map(label, first[2:])) != list(map(label, rest[:, 1])):
        return table
    return replace(table, body=rest, lines=table.lines[1:]).without_columns([1])


def _years_across(columns: ColumnRoles, rows: Key) -> tuple[Key, list[int]] | None:
    """Return the dates of one reporter's table. A matrix may have codes that look like years."""
    if set(columns.dated_headers().values()) & set(rows.labels):
        return None
    return columns.take_header_dates()


def _direction_columns(columns: ColumnRoles) -> dict[int, str]:
    """Take a column of exports and one of imports, unless another holds the values."""
    titles = {i: columns.table.title(i) for i in columns.free}
    found = {i: direction for i, title in titles.items() if (direction := _direction_of(title))}
    if columns.named("value") or sorted(found.values()) != ["exports", "imports"]:
        return {}
    columns.drop(list(found))
    return found


def _value_column(columns: ColumnRoles) -> list[int]:
    table = columns.table
    named = columns.named("value")
    if "value" in columns.options.columns:
        columns.drop(named)
        return named
    numeric = [i for i in columns.free if _holds_numbers(table.body[:, i])]
    found = [i for i in named if i in numeric] or numeric or named
    if has_dimensions(table, "long"):
        found = found[:1]
    if len(found) != 1:
        raise DataError(
            f"{table.place} needs one column of values, and has "
            f"{listing(map(table.title, found)) or 'none'}. Choose with columns={{'value': ...}}."
        )
    if found[0] not in named and (empty := [i for i in named if is_missing(table.body[0, i])]):
        warn(
            DataWarning(
                f"{table.place}: {table.title(empty[0])!r} holds no numbers, so the values are "
                f"taken from {table.title(found[0])!r}. Choose with columns={{'value': ...}}."
            )
        )
    columns.drop(found)
    return found


def _holds_numbers(cells: np.ndarray) -> bool:
    """A list of all pairs may start with thousands that have no value."""
    return any(map(is_number, pd.unique(cells)[:50]))


def _holds_countries(columns: ColumnRoles) -> bool:
    table = columns.table
    first = columns.free[0]
    cells = table.body[:, first]
    if not table.title(first) or not all(is_number(x) or is_missing(x) for x in cells):
        return True
    return {label(cell) for cell in cells} <= {_code(table.title(i)) for i in columns.free[1:]}


def _reporter(table: RawTable, partners: set[str]) -> str:
    """Return the name of the sheet or file, or a title if only that is anyone's partner."""
    names = [name for name in (table.name, table.workbook) if name and not _direction_of(name)]
    known = [name for name in (*names, *table.titles) if name.casefold() in partners]
    return [*known, *names, table.name or ""][0]


def _keyed_by_name(
    keyed: KeyedTable, partners: set[str], options: CheckedOptions, by_variable: bool
) -> KeyedTable:
    """One of several tables is named after its reporter, its year or its variable."""
    name = keyed.table.name or ""
    if "country" not in keyed.keys:
        return keyed.with_keys(country=Key.across([_reporter(keyed.table, partners)]))
    if "year" in keyed.keys:
        return keyed
    years = re.findall(r"(?<!\d)\d{4}(?!\d)", name)
    if len(years) == 1 and readings(years[0]):
        year = Key.across([int(years[0])])
        if not options.covers(dt.date(int(years[0]), 1, 1)):
            year = year.mapped(lambda _: None)
        return keyed.with_keys(year=year)
    whole = len(keyed.keys["country"].labels) > 1
    if by_variable and whole and "variable" not in keyed.keys:
        return keyed.with_keys(variable=Key.across([name]))
    return keyed


def _by_years(
    keyed_tables: list[KeyedTable], options: CheckedOptions, summable: bool
) -> list[KeyedTable]:
    """Turn the dates under the key "year" into years, and into periods if a year has several."""
    dated = [keyed for keyed in keyed_tables if "year" in keyed.keys]
    for keyed in dated:
        if numbers := [x for x in keyed.keys["year"].labels if isinstance(x, int)]:
            raise DataError(f"{keyed.table.place} has numbers, such as {numbers[0]}, for years.")
    dates = sorted(labels_of(dated, "year"))
    frequency = "Y"
    if len({date.year for date in dates}) < len(dates):
        frequency = spacing_of(dates) or "D"
    elif summable and dates and not (options.dates and len(dates) == 1):
        _warn_if_parts_of_years(dated, dates)
    if frequency != "Y" and not (summable and frequency in PERIODS_A_YEAR):
        first = format_date(dates[0], frequency)
        raise DataError(
            f"{dated[0].table.place} has {FREQUENCY_NAMES[frequency]} dates. Weights are read by "
            "year, and flows by year, quarter or month. Keep one date a year with where=, or one "
            f"date, as with dates={(first, first)}."
        )

    def period(date: pd.Timestamp) -> str:
        return f"{frequency}{(date.month - 1) * PERIODS_A_YEAR[frequency] // 12 + 1}"

    by_year = []
    for keyed in keyed_tables:
        keys = dict(keyed.keys)
        if "year" in keys:
            if frequency != "Y":
                keys[PERIOD] = keys["year"].mapped(period)
            keys["year"] = keys["year"].mapped(lambda date: date.year)
        by_year.append(replace(keyed, keys=keys))
    return by_year


def _warn_if_parts_of_years(dated: list[KeyedTable], dates: list[pd.Timestamp]) -> None:
    """December 2001 and January 2002 are one date a year, and yet no annual flows."""
    periods = [{x.period for x in readings(keyed.keys["year"].example).values()} for keyed in dated]
    named = [x for x, found in zip(dated, periods, strict=True) if found and found <= {"Q", "M"}]
    if named or (np.diff(ordinals_of(dates, "M")) < 11).any():
        warn(
            DataWarning(
                f"{(named or dated)[0].table.place}: the flows are dated by month or quarter, with "
                f"one date in each year ({listing(format_date(x, 'M') for x in dates)}). Each is "
                "read as its year's flow. Give whole years, or keep one date with dates=."
            )
        )


def _direction_of(text: str) -> str | None:
    """Return "exports" or "imports" if a label, such as "X" or "Imports, CIF", means either."""
    for direction, pattern in DIRECTIONS.items():
        if re.fullmatch(pattern, text, re.IGNORECASE):
            return direction
    return None


def _direction_key(table: RawTable) -> Key | None:
    """Return the direction of each row, from a column or from the name of the sheet or file."""
    for word in HEADERS[DIRECTION].split():
        column = table.find([word])
        if column is None:
            continue
        codes, cells = pd.factorize(table.body[:, column])
        kinds = Key([label(cell) for cell in cells], codes[:, None])
        if any(map(_direction_of, kinds.labels)):
            _check_kinds(kinds.labels, table, table.title(column))
            return kinds.mapped(_direction_of)
    for name in (table.sheet, table.name):
        if direction := _direction_of(name or ""):
            return Key.across([direction])
    return None


def _check_kinds(kinds: list[str], table: RawTable, title: str) -> None:
    one_each = {_direction_of(kind): kind for kind in reversed(kinds) if _direction_of(kind)}
    others = [kind for kind in kinds if not _direction_of(kind)]
    if len(one_each) + len(others) < len(kinds):
        raise DataError(
            f"{table.place} has several measures of one direction of trade: {listing(kinds)}. "
            f"Keep one of each, as with where={{{title!r}: {sorted(one_each.values())}}}."
        )
    if others:
        warn(
            DataWarning(
                f"{table.place}: left out, as they are neither total exports nor total imports: "
                f"the rows of {listing(others)}."
            )
        )


def _column_names(table: RawTable, chosen: list[int], corner: int) -> list[str]:
    """Return the header row that names the columns, and not the one that describes them."""

    def merit(row: list[str]) -> tuple[bool, bool, bool, bool]:
        names = [row[i] for i in chosen]
        plain = not any(re.search(r"[ ()\[\]%]", name) for name in names)
        return all(names), len(set(names)) == len(names), plain, bool(role_of(row[corner]))

    row = table.header[0]
    if len(table.header) > 1:
        row = max(reversed(table.header), key=merit)
    if unnamed := [i for i in chosen if not row[i]]:
        raise DataError(f"{table.place}: column {unnamed[0] + 1} holds values but has no name.")
    for i in chosen:
        check_decoded(row[i], f"{table.place}, header")
    return [row[i] for i in chosen]


def _number_columns(columns: ColumnRoles) -> list[int]:
    """Return the free columns, less those of mere text."""
    table = columns.table
    text = []
    for column in columns.free:
        cells = table.body[:, column]
        if any(not isinstance(x, str) or _NUMERIC.search(x.lower()) or is_error(x) for x in cells):
            continue
        if not all(is_missing(x) or label(x).casefold() in columns.options.missing for x in cells):
            text.append(column)
    chosen = [i for i in columns.free if i not in text]
    if not chosen:
        raise DataError(f"{table.place} has no column of numbers.")
    if text:
        names = listing(table.title(i) or i + 1 for i in text)
        warn(DataWarning(f"{table.place}: left out, as they hold no numbers: the columns {names}."))
    return chosen


def _warn_of_unused(columns: ColumnRoles) -> None:
    """Name the columns of numbers that no role has taken. Columns of text only describe."""
    table = columns.table
    unused = [i for i in columns.free if any(map(is_number, table.body[:50, i]))]
    unused = [i for i in unused if word_of(table.title(i)) != "unitmult"]  # `units` reads it
    if unused:
        names = listing(table.title(i) or i + 1 for i in unused)
        warn(DataWarning(f"{table.place}: the columns {names} are left out."))
