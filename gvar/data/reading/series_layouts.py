"""The layouts of tables of time series."""

import difflib
import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from gvar.arguments import listing
from gvar.data.dates import FREQUENCY_NAMES, frequency_of, spacing_of
from gvar.data.panel import GLOBAL
from gvar.data.reading.blocks import Key, KeyedBlock, labels_of
from gvar.data.reading.cells import is_error, is_missing, is_number, label
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.orientation import GLOBAL_NAMES, first_is_country, is_country
from gvar.data.reading.roles import Columns, role_of
from gvar.data.reading.sources import naming
from gvar.data.reading.tables import Table
from gvar.errors import DataError, DataWarning, warn

UNKNOWN = "label"  # the key of labels that may be countries, variables or both, as in US.y


def series_block(table: Table, options: CheckedOptions, two_levels: bool) -> KeyedBlock:
    """Return the table's numbers, keyed by time and by whatever else the table itself says."""
    columns = Columns.of(table, options)
    columns.drop_row_numbers()
    corner = columns.free[0] if columns.free else 0
    time = columns.take_dates()
    keys = {role: key for role in ("country", "variable") if (key := columns.take(role))}
    if time is None:
        across = columns.take_header_dates()
        if across is None:
            raise DataError(
                f"{table.place} has no dates, down a column or across the header. Its columns "
                f"are {listing(map(table.title, columns.free))}. "
                "Name one with columns={'time': ...}."
            )
        time, chosen = across
        before = [i for i in columns.free if i < chosen[0]]
        if before and not keys:
            keys[UNKNOWN] = columns.labels(before[0])
            if len(before) > 1 and not is_number(table.body[0, before[1]]):
                keys = _country_and_variable(keys[UNKNOWN], columns.labels(before[1]))
        warn_of_unused(columns)
        return KeyedBlock(table, chosen, {"time": time, **keys})
    value = columns.named("value") or (columns.free if len(keys) == 2 else [])
    # Beside SDMX's column of values, all others describe.
    sdmx = bool(keys and value) and table.title(value[0]).upper() == "OBS_VALUE"
    if sdmx or ("variable" in keys and value):
        if len(keys) == 2 and len(value) > 1:
            raise DataError(
                f"{table.place} has several columns that may hold the values: "
                f"{listing(map(table.title, value))}. Choose with columns={{'value': ...}}."
            )
        chosen = value[:1]
        columns.drop(chosen)
        warn_of_unused(columns)
        return KeyedBlock(table, chosen, {"time": time, **keys})
    chosen = number_columns(columns)
    if len(keys) == 1:
        other = "variable" if "country" in keys else "country"
        if value and len(chosen) == 1 and table.name and "value" in table.title(chosen[0]).lower():
            return KeyedBlock(table, chosen, {"time": time, **keys})
        keys[other] = Key.across(column_names(table, chosen, corner))
    elif two_levels and (levels := _two_levels(table, chosen, corner)):
        keys = levels
    else:
        keys[UNKNOWN] = Key.across(column_names(table, chosen, corner))
    return KeyedBlock(table, chosen, {"time": time, **keys})


def column_names(table: Table, chosen: list[int], corner: int) -> list[str]:
    """Return the header row that names the columns, and not the one that describes them."""

    def merit(row: list[str]) -> tuple[bool, bool, bool, bool]:
        names = [row[i] for i in chosen]
        plain = not any(re.search(r"[ ()\[\]%]", name) for name in names)
        return all(names), len(set(names)) == len(names), plain, bool(role_of(row[corner]))

    row = max(reversed(table.header), key=merit)
    if unnamed := [i for i in chosen if not row[i]]:
        raise DataError(f"{table.place}: column {unnamed[0] + 1} holds values but has no name.")
    return [table.checked(row[i]) for i in chosen]


def warn_of_unused(columns: Columns) -> None:
    """Name the columns of numbers that no role has taken. Columns of text only describe."""
    table = columns.table
    unused = [i for i in columns.free if any(map(is_number, table.body[:50, i]))]
    if unused:
        names = listing(table.title(i) or i + 1 for i in unused)
        warn(DataWarning(f"{table.place}: the columns {names} are left out."))


def time_axis(blocks: list[KeyedBlock], gaps: bool = False) -> pd.DatetimeIndex:
    """Return all the dates, after checking each table's spacing against itself and the others."""
    places: dict[str, str] = {}
    for block in blocks:
        dates = pd.DatetimeIndex(block.keys["time"].labels).unique().sort_values()
        with naming(block.table.place):
            if frequency := (spacing_of(dates) if gaps or len(dates) < 2 else frequency_of(dates)):
                places.setdefault(frequency, block.table.place)
    if len(places) > 1:
        both = ", but ".join(f"{place} is {FREQUENCY_NAMES[x]}" for x, place in places.items())
        raise DataError(f"The frequencies are mixed: {both}.")
    everything = {date for block in blocks for date in block.keys["time"].labels}
    return pd.DatetimeIndex(sorted(everything), name="time").as_unit("ns")


def with_countries(blocks: list[KeyedBlock], by: str | None, usual: str | None) -> list[KeyedBlock]:
    """Give every block a country and a variable, from the table's name where it lacks one."""
    if len(blocks) == 1 and by is None:
        blocks = [_split_labels(blocks[0])]
    elif by is None:
        blocks = [_split_labels(x) if _has_prefixes(x) else x for x in blocks]
    unsure = [block for block in blocks if UNKNOWN in block.keys]
    if unsure and by is None:
        names, inner = [_name(block) for block in unsure], labels_of(unsure, UNKNOWN)
        verdict = first_is_country(names, inner)
        if verdict is None and any(name.casefold() in GLOBAL_NAMES for name in names):
            verdict = True
        by = usual if verdict is None else "country" if verdict else "variable"
        if by is None:
            raise DataError(
                f"{unsure[0].table.place}: it is not clear whether {listing(names, 3)} or "
                f"{listing(inner, 3)} are the countries. Pass by='country' if each sheet or file "
                "is a country, or by='variable'."
            )
    several = [x for x in unsure if len(x.keys[UNKNOWN].labels) > 1]
    countries = {name.casefold() for name in labels_of(several, UNKNOWN)}
    complete = [_completed(block, by, countries) for block in blocks]
    return [
        x.mapped("country", lambda c: GLOBAL if c.casefold() in GLOBAL_NAMES else c)
        for x in complete
    ]


def _name(block: KeyedBlock) -> str:
    if block.table.name is None:
        raise DataError(
            f"{block.table.place} does not say both the country and the variable. Give it a "
            "column 'country', columns named like 'US.y', or a name, as in {'US': frame}. For the "
            "series of a plain VAR, use gvar.read_series."
        )
    return block.table.name


def _completed(block: KeyedBlock, by: str | None, countries: set[str]) -> KeyedBlock:
    keys = dict(block.keys)
    if UNKNOWN in keys:
        inner = keys.pop(UNKNOWN)
        # A variable's sheet with one column that is no country holds a world series.
        lone = inner.labels[0] if len(inner.labels) == 1 else None
        if (
            by == "variable"
            and lone
            and lone.casefold() not in countries
            and not is_country(lone)
            and (countries or lone == block.table.name)
        ):
            inner = Key.across([GLOBAL])
            if near := difflib.get_close_matches(lone.casefold(), countries, 1, 0.8):
                warn(
                    DataWarning(
                        f"{block.table.place}: {lone!r} is read as a global series. If it is the "
                        f"country {near[0]!r}, spell it as the other tables do."
                    )
                )
        keys["variable" if by == "country" else "country"] = inner
    absent = [dim for dim in ("country", "variable") if dim not in keys]
    if len(absent) == 2:
        raise DataError(f"{block.table.place} names neither countries nor variables.")
    return replace(block, keys=keys | {dim: Key.across([_name(block)]) for dim in absent})


def number_columns(columns: Columns) -> list[int]:
    """Return the free columns, less those of mere text."""
    table = columns.table

    def is_text(column: int) -> bool:
        cells = table.body[:, column]
        if any(
            not isinstance(x, str) or re.search(r"\d|^\W*inf(inity)?$", x.lower()) or is_error(x)
            for x in cells
        ):
            return False
        return not all(
            is_missing(x) or label(x).casefold() in columns.options.missing for x in cells
        )

    text = [i for i in columns.free if is_text(i)]
    chosen = [i for i in columns.free if i not in text]
    if not chosen:
        raise DataError(f"{table.place} has no column of numbers.")
    if text:
        names = listing(table.title(i) or i + 1 for i in text)
        warn(DataWarning(f"{table.place}: left out, as they hold no numbers: the columns {names}."))
    return chosen


def _country_and_variable(first: Key, second: Key, named: bool | None = None) -> dict[str, Key]:
    verdict = first_is_country(first.labels, second.labels) if named is None else named
    if verdict is False:
        first, second = second, first
    return {"country": first, "variable": second}


def _two_levels(table: Table, chosen: list[int], corner: int) -> dict[str, Key] | None:
    """Read two header rows as countries and variables, if that is what they are."""
    rows = [row for row in table.header if any(re.match(r"\w", row[i]) for i in chosen)][-2:]
    if len(rows) < 2:
        return None
    upper, lower = ([row[i] for i in chosen] for row in rows)
    upper = list(pd.Series(upper, dtype=object).mask(lambda x: x == "").ffill().fillna(""))
    roles = [role_of(row[corner]) for row in rows]
    named = (
        roles[0] == "country" or roles[1] == "variable"
        if {"country", "variable"} & {*roles}
        else None
    )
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
    first, second = (Key.across([table.checked(name) for name in row]) for row in (upper, lower))
    return _country_and_variable(first, second, named)


def _has_prefixes(block: KeyedBlock) -> bool:
    """Say whether one table among several has names such as US.y."""
    names = block.keys[UNKNOWN].labels if UNKNOWN in block.keys else []
    if block.table.name and is_country(block.table.name):
        return False
    return any(is_country(name.split(".")[0]) for name in names if "." in name)


def _split_labels(block: KeyedBlock) -> KeyedBlock:
    """Split names such as US.y, US_y or y_US. A name with no country is a world series."""
    key = block.keys.get(UNKNOWN)
    if key is None:
        return block
    pairs = _dotted(key.labels, block.table.name) or _underscored(key.labels)
    if not pairs:
        return block
    _warn_of_odd_names(key.labels, pairs, block.table.place)
    country = key.mapped(lambda name: pairs.get(name, (GLOBAL, name))[0])
    variable = key.mapped(lambda name: pairs.get(name, (GLOBAL, name))[1])
    return replace(
        block, keys={"time": block.keys["time"], "country": country, "variable": variable}
    )


def _warn_of_odd_names(names: list[str], pairs: dict[str, tuple[str, str]], place: str) -> None:
    """Name the headers that may have been meant otherwise than they are split."""
    countries = Counter(country.casefold() for country, _ in pairs.values())
    variables = Counter(variable.casefold() for _, variable in pairs.values())
    odd = []
    for name in names:
        if name in pairs:
            country, variable = pairs[name]
            alone = countries[country.casefold()] == variables[variable.casefold()] == 1
            if alone and not is_country(country) and any(map(is_country, countries)):
                odd.append(f"{name!r} is read as the variable {variable!r} of {country!r}")
        else:
            words = re.findall(r"[^\W_]+", name.casefold())
            words += [name.casefold().removeprefix(country) for country in countries]
            if any(word in countries or word in variables for word in words):
                odd.append(f"{name!r} is read as a global series")
    if odd:
        warn(
            DataWarning(
                f"{place}: {'; '.join(odd[:6])}. Name columns as in 'US.y', and world series as "
                "in 'global.poil'."
            )
        )


def _dotted(names: list[str], table_name: str | None) -> dict[str, tuple[str, str]]:
    found = {
        name: re.fullmatch(r"(.+?\.)\.(.+)", name) or re.fullmatch(r"(.+?)\.(\S.*)", name)
        for name in names
    }
    pairs = {name: (match[1], match[2]) for name, match in found.items() if match}
    # In S.Korea.y beside US.y, the first point belongs to the country.
    plain = {second for _, second in pairs.values() if "." not in second}
    for name, (first, second) in pairs.items():
        head, _, tail = name.rpartition(".")
        if "." in second and tail in plain and not is_country(first):
            pairs[name] = (head, tail)
    firsts, seconds = [x for x, _ in pairs.values()], [y for _, y in pairs.values()]
    if not any(map(is_country, firsts + seconds)) and (
        2 * len(pairs) <= len(names) or is_country(table_name or "")
    ):
        return {}
    if first_is_country(firsts, seconds) is False:
        return {name: (second, first) for name, (first, second) in pairs.items()}
    return pairs


def _underscored(names: list[str]) -> dict[str, tuple[str, str]]:
    parted = [name for name in names if "_" in name.strip("_")]
    before = {name: (name.partition("_")[0], name.partition("_")[2]) for name in parted}
    after = {name: (name.rpartition("_")[2], name.rpartition("_")[0]) for name in parted}
    pairs = max(before, after, key=lambda x: sum(is_country(country) for country, _ in x.values()))
    known = [pair for pair in pairs.values() if is_country(pair[0])]
    if len({country for country, _ in known}) < 2:
        return {}
    variables = {variable for _, variable in known}
    countries = {country for country, variable in pairs.values() if variable in variables}
    return {name: pair for name, pair in pairs.items() if pair[0] in countries}
