"""The layouts of tables of flows and weights, which are keyed by pairs of countries."""

import re

from gvar.arguments import listing
from gvar.data.date_forms import readings
from gvar.data.reading.blocks import Key, KeyedBlock
from gvar.data.reading.cells import is_missing, is_number, label
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.roles import Columns
from gvar.data.reading.series_layouts import column_names, number_columns, warn_of_unused
from gvar.data.reading.tables import Table
from gvar.errors import DataError


def pair_blocks(
    tables: list[Table], options: CheckedOptions, by_variable: bool
) -> list[KeyedBlock]:
    """Return blocks keyed by country and partner, and by year and variable where there are any."""
    blocks = [_pair_block(table, options, by_variable) for table in tables]
    if len(blocks) > 1:
        blocks = [_keyed_by_name(block, by_variable) for block in blocks]
    for block in blocks:
        if "country" not in block.keys:
            raise DataError(
                f"{block.table.place} does not say whose row each is. Give it a first column of "
                "countries, or name that column with columns={'reporter': ...}."
            )
        if odd := set(block.keys) ^ set(blocks[0].keys):
            raise DataError(
                f"Only one of {blocks[0].table.place} and {block.table.place} gives a {min(odd)}. "
                "Read them separately, or choose with sheets=."
            )
    return [x.mapped("country", _code).mapped("partner", _code) for x in blocks]


def _code(name: str) -> str:
    """Stata and R put a sign before a numeric code to make it a column's name."""
    return re.sub(r"^[_X](?=\d+$)", "", name)


def _pair_block(table: Table, options: CheckedOptions, by_variable: bool) -> KeyedBlock:
    columns = Columns.of(table, options)
    if columns.named("partner") or columns.named("country"):
        columns.drop_row_numbers()
    keys: dict[str, Key] = {}
    named = any(columns.named(role) for role in ("year", "time"))
    if (named or (columns.free and columns.holds_dates(columns.free[0]))) and (
        dates := columns.take_dates()
    ):
        keys["year"] = _years(dates, table)
    roles = ("country", "partner", "variable") if by_variable else ("country", "partner")
    keys |= {role: key for role in roles if (key := columns.take(role))}
    if "country" in keys and "partner" in keys:
        if "year" not in keys and (across := columns.take_header_dates()):
            keys["year"], chosen = _years(across[0], table), across[1]
        else:
            chosen = _value_column(columns)
        warn_of_unused(columns)
        return KeyedBlock(table, chosen, keys)
    if "partner" in keys and columns.named("value"):  # a sheet or file for each reporter
        return KeyedBlock(table, _value_column(columns), keys)
    if not {"country", "partner"} & set(keys) and columns.free and _holds_countries(columns):
        keys["country"] = columns.labels(columns.free[0])
    if columns.named("value"):
        raise DataError(
            f"{table.place} has a column of values, but not both a reporter and a partner. Name "
            "them, as in columns={'reporter': 'from', 'partner': 'to'}."
        )
    if options.transposed and "partner" in keys:
        # The header and the option say the same, and the reader turns the table only once.
        keys["country"] = keys.pop("partner")
    chosen = number_columns(columns)
    heads = Key.across(column_names(table, chosen, 0))
    return KeyedBlock(table, chosen, {**keys, "country" if "partner" in keys else "partner": heads})


def _years(dates: Key, table: Table) -> Key:
    if len({date.year for date in dates.labels}) < len(set(dates.labels)):
        raise DataError(f"{table.place} has several dates in one year. Sum them to years first.")
    return dates.mapped(lambda date: date.year)


def _value_column(columns: Columns) -> list[int]:
    table = columns.table
    numeric = [i for i in columns.free if any(map(is_number, table.body[:50, i]))]
    found = [i for i in columns.named("value") if i in numeric] or numeric or columns.named("value")
    if len(found) != 1:
        raise DataError(
            f"{table.place} needs one column of values, and has "
            f"{listing(map(table.title, found)) or 'none'}. Choose with columns={{'value': ...}}."
        )
    columns.drop(found)
    return found


def _holds_countries(columns: Columns) -> bool:
    table, first = columns.table, columns.free[0]
    cells = table.body[:, first]
    if not table.title(first) or not all(is_number(x) or is_missing(x) for x in cells):
        return True
    return {label(cell) for cell in cells} <= {_code(table.title(i)) for i in columns.free[1:]}


def _keyed_by_name(block: KeyedBlock, by_variable: bool) -> KeyedBlock:
    """One of several tables is named after its reporter, its year or its variable."""
    name = block.table.name or ""
    if "country" not in block.keys:
        return block.with_keys(country=Key.across([name]))
    if "year" in block.keys:
        return block
    years = re.findall(r"(?<!\d)\d{4}(?!\d)", name)
    if len(years) == 1 and readings(years[0]):
        return block.with_keys(year=Key.across([int(years[0])]))
    whole = len(block.keys["country"].labels) > 1
    if by_variable and whole and "variable" not in block.keys:
        return block.with_keys(variable=Key.across([name]))
    return block
