"""From lists of trade as agencies report it to one flow for each pair of countries.

The lists have exports beside imports, totals such as "World", partners that report nothing, and a
country's trade with itself. Whatever is left out is named in a warning.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import listing
from gvar.data.country_codes import group_listing, is_aggregate
from gvar.data.dates import FREQUENCY_NAMES
from gvar.data.pairs import PAIR, WORLD
from gvar.data.reading.agencies import HEADERS, NUMBERINGS
from gvar.data.reading.assembly import KeyedTable, labels_of
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import RawTable
from gvar.errors import DataError, DataWarning, warn

BACI = ["t", "i", "j", "k", "v"]  # its first headers
DIRECTION = "direction"
PERIOD = "period"  # within its year, as "Q1" or "M1"
PERIODS_A_YEAR = {"Q": 4, "M": 12}
_TOTALS = (*WORLD, "total")


def summed_over_products(table: RawTable, options: CheckedOptions) -> RawTable:
    """Return BACI's rows (year t, exporter i, importer j, product k, value v) summed over k."""
    keys = pd.DataFrame(table.body[:, :4])
    if (twice := keys.duplicated()).any():
        raise DataError(f"{table.where(int(twice.argmax()))} repeats a product of an earlier row.")
    values = table.numbers(np.arange(len(keys)), np.array([4]), options)
    groups = keys.groupby([0, 1, 2], sort=False).ngroup().to_numpy()
    _, first = np.unique(groups, return_index=True)
    sums = pd.Series(values[:, 0]).groupby(groups).sum(min_count=1).to_numpy(dtype=object)
    header = ["year", "exporter", "importer", "value"]
    if options.columns:
        header = [*BACI[:3], "v"]
    body = np.column_stack([table.body[first, :3], sums])
    return replace(table, header=[header], body=body, lines=table.lines[first])


def summed_to_years(flows: xr.DataArray, place: str) -> xr.DataArray:
    """Sum months or quarters. A reporter that lacks one has no flows in that year."""
    frequency = str(flows[PERIOD].item(0))[0]
    periods = PERIODS_A_YEAR[frequency]
    reported = flows.notnull().any("partner").sum(PERIOD)
    short = (reported > 0) & (reported < periods)
    if DIRECTION in short.dims:
        short = short.any(DIRECTION)
    sums = flows.sum(PERIOD, min_count=1, keep_attrs=True).where(~short)
    sums = sums.dropna("year", how="all")
    said = f"{place}: the flows are {FREQUENCY_NAMES[frequency]}"
    if not sums.size:
        raise DataError(
            f"{said}, and no reporter has a whole year to sum. Download whole years, or keep one "
            "date with dates=."
        )
    said += ", and are summed to years."
    if short.any():
        where = short.stack(pair=("country", "year")).to_series()
        lacking = listing(f"{country} {year}" for country, year in where.index[where])
        said += f" Left out, as only part of the year is reported: {lacking}."
    given = flows.count(PERIOD).where(~short, 0)
    if partial := int(((given > 0) & (given < periods)).sum()):
        said += f" {partial:,} of the sums lack a date that the reporter has, which counts as zero."
    warn(DataWarning(said))
    # A sum would hide a negative flow from the check of flows.
    lowest = flows.min(PERIOD).sel(year=sums["year"])
    return sums.where(~(lowest < 0), lowest)


def among_reporters(keyed_tables: list[KeyedTable], place: str) -> list[KeyedTable]:
    """Leave out totals, and partners that have no trade of their own in the tables."""
    reporters = labels_of(keyed_tables, "country")
    partners = labels_of(keyed_tables, "partner")
    names = list(dict.fromkeys([*reporters, *partners]))
    table = keyed_tables[0].table
    numbers = next((x for word, x in NUMBERINGS.items() if table.find([word]) is not None), None)
    groups = {name for name in names if is_aggregate(name, numbers)}
    if table.find(HEADERS["mark of trade"].split()) is None:
        groups -= set(reporters)  # in a user's own table, a group that reports is a unit
    totals = [name for name in names if name in groups or name.casefold() in _TOTALS]
    kept = [name for name in reporters if name not in totals]
    if lone := [name for name in kept if name not in partners]:
        others = [name for name in kept if name in partners]
        remedy = "Reporters and partners must be spelled alike: relabel them with names=."
        if kept == [table.title(i) for i in keyed_tables[0].columns[:1]]:
            remedy = f"If that column holds the flows, pass columns={{'value': {kept[0]!r}}}."
        elif len(kept) == 1:
            remedy = "Flows need several reporters: read a folder with a file for each."
        elif len(others) > 1:
            remedy += f" Or choose among the others, as with countries={others[:6]}."
        raise DataError(
            f"{place}: no one has {listing(lone)} as a partner. The partners are "
            f"{listing(partners)}. {remedy}"
        )
    silent = [name for name in partners if name not in kept and name not in totals]
    for left, reason in ((totals, "are totals or groups"), (silent, "report no trade themselves")):
        if left:
            warn(
                DataWarning(
                    f"{place}: left out, as they {reason}: {group_listing(left, numbers)}. Name "
                    "those to read with countries=."
                )
            )
    unchanged = {name: name for name in kept}
    return [
        x.mapped("country", unchanged.get).mapped("partner", unchanged.get) for x in keyed_tables
    ]


def without_own_trade(flows: xr.DataArray, place: str) -> xr.DataArray:
    """Zero a country's trade with itself, which is its re-imports or trade within a union."""
    own = flows["country"] == flows["partner"]
    found = (own & (flows > 0)).any([dim for dim in flows.dims if dim != "country"])
    if found.any():
        names = listing(flows["country"].to_numpy()[found.to_numpy()])
        warn(DataWarning(f"{place}: the trade of {names} with itself is left out."))
    return flows.where(~own)


def both_directions(flows: xr.DataArray, place: str) -> xr.DataArray:
    """Return exports plus imports. Agencies write no row for a flow of zero."""
    if (flows < 0).any():  # a sum would hide it from the check of flows
        return flows.min(DIRECTION, keep_attrs=True)
    given = flows.count(DIRECTION)
    partial = (given > 0) & (given < flows.sizes[DIRECTION])
    if partial.any():
        first = partial.isel(partial.argmax(...))
        pair = " with ".join(repr(first[dim].item()) for dim in PAIR)
        if "year" in first.coords:
            pair += f" in {first['year'].item()}"
        warn(
            DataWarning(
                f"{place}: exports and imports are added, but {int(partial.sum()):,} of "
                f"{int((given > 0).sum()):,} flows have only one of them, such as {pair}. The "
                "other counts as zero."
            )
        )
    return flows.sum(DIRECTION, min_count=1, keep_attrs=True)


def refusal_of_pairs(error: DataError, pairs: xr.DataArray, place: str) -> DataError:
    """Return the error with its place, and with a way to leave out any row or column of totals."""
    message = f"{place}: {error}"
    names = dict.fromkeys(str(name) for dim in PAIR for name in pairs[dim].to_numpy())
    others = [name for name in names if name.casefold() not in (*_TOTALS, "sum")]
    if len(others) < len(names):
        message += f" To leave out the totals, name the others, as with countries={others[:6]}."
    return type(error)(message)
