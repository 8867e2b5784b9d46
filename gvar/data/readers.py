"""The public readers of panels, series, flows and weights."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import as_labels, check_choice, check_flag, check_label, listing
from gvar.data.flows import as_flows
from gvar.data.panel import GLOBAL, as_panel, check_series, labelled_frame
from gvar.data.reading.blocks import Key, KeyedBlock, assemble, labels_of, renamed, selected
from gvar.data.reading.options import CheckedOptions, ReadOptions, checked_options
from gvar.data.reading.pair_layouts import pair_blocks
from gvar.data.reading.series_layouts import UNKNOWN, series_block, time_axis, with_countries
from gvar.data.reading.sources import describe, labelled_array, naming, read_tables
from gvar.data.reading.toolbox import foreign_columns, gather_globals
from gvar.data.weights import PAIR, as_pairs, as_weights
from gvar.errors import DataError, DataWarning, WeightsError, warn

By = Literal["country", "variable"]
Labels = str | Iterable[str] | None


def read_panel(
    source: Any,
    *,
    variables: Labels = None,
    countries: Labels = None,
    global_variables: Labels = None,
    by: By | None = None,
    **options: Unpack[ReadOptions],
) -> xr.DataArray:
    """Read a panel with dims `time, country, variable`, NaN where a country lacks a variable.

    The layout, encoding, delimiter, decimal mark and form of the dates are found from the file.
    Where it can be read in two ways, the error names the place and the option that settles it.

    Args:
        source: A folder with a file for each country; a workbook with a sheet for each country
            or variable; one long or wide table in text, Excel or Stata form; a NetCDF file; a
            DataFrame; or `{country: DataFrame}`. World series stand under the name "global".
        variables: Those to read, in this order. By default all, except ready-made foreign
            variables (`ys` beside `y`), which are left out with a warning.
        countries: Those to read, in this order. World series are kept.
        global_variables: World series that stand among the countries' own columns. By default,
            any that is the same in every country, with a warning.
        by: Whether each file, sheet or key is a "country" or a "variable".
        **options: For every reader. `sheets`: those to read. `columns`: the header of a key
            column, as in `{"country": "Land"}`. `names`: new labels for old ones, as in
            `{110: "US"}`. `missing`: further marks of a missing value. `encoding`: such as
            "cp1250". `decimal`: "." or ",". `dayfirst`: for dates such as 01/04/1990.
            `frequency`: "Y", "Q" or "M", the one to keep where a table has several.
    """
    settings, place = checked_options(options), describe(source)
    if by is not None:
        check_choice(by, By, "by")
    wanted = {
        "variable": _labels(variables, "variables"),
        "country": _labels(countries, "countries"),
    }
    shared = _labels(global_variables, "global_variables")
    if (array := labelled_array(source)) is not None:
        with naming(place):
            panel = _relabelled(as_panel(array), settings)
        if wanted["country"] is not None and GLOBAL in panel["country"]:
            wanted["country"] = _with_global(wanted["country"])
        return gather_globals(_chosen(panel, wanted, place), shared or (), place)

    blocks = [series_block(table, settings, by is None) for table in read_tables(source, settings)]
    by_convention = isinstance(source, Mapping) or (
        isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir()
    )
    blocks = with_countries(blocks, by, "country" if by_convention else None)
    for dim in wanted:
        blocks = renamed(blocks, [dim], settings)
    coords: dict[str, Any] = {dim: labels_of(blocks, dim) for dim in ("country", "variable")}
    if wanted["variable"] is None and (foreign := foreign_columns(coords["variable"])):
        warn(
            DataWarning(
                f"{place}: {listing(foreign, 12)} look like ready-made foreign variables and are "
                "left out, since a model builds its own. Name those to read with variables=."
            )
        )
        wanted["variable"] = tuple(name for name in coords["variable"] if name not in foreign)
    if GLOBAL in coords["country"]:
        wanted["country"] = _with_global(wanted["country"] or coords["country"])
    for dim, names in wanted.items():
        if names is not None:
            blocks, coords[dim] = selected(blocks, dim, names, place), list(names)
    used = [x for x in blocks if x.keys["country"].labels and x.keys["variable"].labels]
    if not used:
        raise DataError(f"{place}: none of the chosen countries has any of the chosen variables.")
    panel = assemble(used, {"time": time_axis(used), **coords}, settings, place)
    panel = gather_globals(panel, shared, place)
    with naming(place):
        panel = as_panel(panel)
    _warn_of_strays(panel, place)
    return panel


def read_series(
    source: Any, *, variables: Labels = None, gaps: bool = False, **options: Unpack[ReadOptions]
) -> pd.DataFrame:
    """Read the series of a plain VAR, or external ones, as a DataFrame indexed by period starts.

    Series may start and end at different dates, and are NaN outside their own.

    Args:
        source: A file, folder or DataFrame, with dates down a column or across the header.
        variables: Those to read, in this order.
        gaps: Allows missing dates and holes, as an instrument may have. The days of events stay
            as they are written.
        **options: As for `read_panel`.
    """
    settings, place = checked_options(options), describe(source)
    settings = replace(settings, gaps=check_flag(gaps, "gaps"))
    wanted = _labels(variables, "variables")
    if (array := labelled_array(source)) is not None:
        source = _frame_of(array, place, gaps)
    blocks = [_by_variable(series_block(x, settings, False)) for x in read_tables(source, settings)]
    blocks = renamed(blocks, ["variable"], settings)
    if wanted is not None:
        blocks = [
            x for x in selected(blocks, "variable", wanted, place) if x.keys["variable"].labels
        ]
    coords = {
        "time": time_axis(blocks, gaps),
        "variable": list(wanted or labels_of(blocks, "variable")),
    }
    series = assemble(blocks, coords, settings, place)
    with naming(place):
        frame = labelled_frame(series, "the file", events=gaps)
        if not gaps:
            check_series(frame.to_numpy(), frame.index, lambda i: repr(frame.columns[i]))
    return frame


def read_flows(
    source: Any,
    *,
    countries: Labels = None,
    transposed: bool = False,
    **options: Unpack[ReadOptions],
) -> xr.DataArray:
    """Read trade flows with dims `year, country, partner`, or without `year` if there is none.

    A pair that the file does not give is NaN, which `trade_weights` refuses in the years it uses.

    Args:
        source: A table of reporter, partner, year and value (or with years across); or matrices
            with reporters down and partners across, one for each year or one for each reporter.
        countries: Those to read, in this order, which leaves out totals such as "World".
        transposed: The partners are down and the reporters across.
        **options: As for `read_panel`.
    """
    flows = _read_pairs(source, countries, transposed, checked_options(options), False)
    with naming(describe(source)):
        return as_flows(flows).rename("flows")


def read_weights(
    source: Any,
    *,
    countries: Labels = None,
    transposed: bool = False,
    **options: Unpack[ReadOptions],
) -> xr.DataArray:
    """Read weights with dims `country, partner`, and `time` or `variable` if they vary.

    Args:
        source: A matrix with a row for each country, or a table of country, partner and weight.
            Several matrices are told apart by a year or variable column, or by their sheets or
            files. An empty cell is zero if the rest of its row sums to one.
        countries: Those to read, in this order. Rows are rescaled, with a warning.
        transposed: Each column holds one country's weights, as in the GVAR Toolbox's output.
        **options: As for `read_panel`.
    """
    pairs = _read_pairs(source, countries, transposed, checked_options(options), True)
    with naming(describe(source)):
        weights = as_pairs(pairs, "the weights")
        rows, columns = (abs(weights.sum(dim) - 1) < 5e-3 for dim in PAIR[::-1])
        known = weights.notnull() | ~(rows | columns.all("partner"))
        return as_weights(weights.where(known, 0.0)).rename("weights")


def _read_pairs(
    source: Any, countries: Labels, transposed: bool, settings: CheckedOptions, by_variable: bool
) -> xr.DataArray:
    place, wanted = describe(source), _labels(countries, "countries")
    settings = replace(settings, transposed=check_flag(transposed, "transposed"))
    if (array := labelled_array(source)) is not None:
        arrays = list(array.data_vars.values()) if isinstance(array, xr.Dataset) else [array]
        if len(arrays) != 1:
            raise WeightsError(f"{place} must hold one array, and holds {len(arrays)}.")
        with naming(place):
            pairs = _relabelled(as_pairs(arrays[0], "the array"), settings)
        pairs = _chosen(pairs, dict.fromkeys(PAIR, wanted), place)
    else:
        blocks = pair_blocks(list(read_tables(source, settings)), settings, by_variable)
        blocks = renamed(blocks, PAIR, settings)
        for dim in PAIR if wanted else ():
            blocks = selected(blocks, dim, wanted or (), place)
        coords = {dim: labels_of(blocks, dim) for dim in blocks[0].keys}
        coords |= {dim: list(wanted) for dim in PAIR} if wanted else {}
        pairs = assemble(blocks, coords, settings, place)
    return pairs.rename(country="partner", partner="country") if transposed else pairs


def _warn_of_strays(panel: xr.DataArray, place: str) -> None:
    """A misspelt label in one row makes a series of its own, and a row of totals a country."""
    countries, variables = panel["country"].to_numpy(), panel["variable"].to_numpy()
    counts = panel.count("time").to_numpy()
    if counts.max() > 3 and (lone := np.argwhere(counts == 1)).size:
        names = listing(f"{countries[i]}.{variables[j]}" for i, j in lone)
        warn(DataWarning(f"{place}: there is only one value of {names}. Is a label misspelt?"))
    if totals := [x for x in countries if x.casefold() in ("total", "sum", "average", "mean")]:
        warn(
            DataWarning(f"{place}: {listing(totals)} is read as a country. Choose with countries=.")
        )


def _labels(given: Labels, argument: str) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = as_labels(given.to_numpy() if isinstance(given, xr.DataArray) else given, argument)
    if not names and argument != "global_variables":
        raise DataError(f"{argument} is empty, so there is nothing to read.")
    return names


def _with_global(countries: Iterable[str]) -> tuple[str, ...]:
    return (*(name for name in countries if name != GLOBAL), GLOBAL)


def _relabelled(array: xr.DataArray, settings: CheckedOptions) -> xr.DataArray:
    for dim in {"country", "partner", "variable"} & set(array.dims):
        names = [settings.names.get(str(x).casefold(), str(x)) for x in array[dim].to_numpy()]
        array = array.assign_coords({dim: list(as_labels(names, "names"))})
    return array


def _chosen(array: xr.DataArray, wanted: Mapping[str, Any], place: str) -> xr.DataArray:
    for dim, names in wanted.items():
        if names is not None:
            known = [str(name) for name in array[dim].to_numpy()]
            array = array.isel({dim: [check_label(x, known, dim, place) for x in names]})
    return array


def _frame_of(array: xr.DataArray | xr.Dataset, place: str, gaps: bool) -> pd.DataFrame:
    if isinstance(array, xr.Dataset):
        arrays = list(array.data_vars.values())
        several = len(arrays) != 1 or arrays[0].ndim == 1
        if several and (not arrays or any(x.dims != ("time",) for x in arrays)):
            raise DataError(f"{place} holds more than series over time. Use gvar.read_panel.")
        array = array.to_dataarray("variable") if several else arrays[0]
    with naming(place):
        return labelled_frame(array, "the array", events=gaps)


def _by_variable(block: KeyedBlock) -> KeyedBlock:
    keys = dict(block.keys)
    names = [keys.pop(dim) for dim in ("variable", UNKNOWN, "country") if dim in keys]
    if len(names) > 1 and len(set(names[1].labels)) > 1:
        raise DataError(f"{block.table.place} has several countries. Use gvar.read_panel.")
    names.append(Key.across([block.table.name or "value"]))
    return replace(block, keys={**keys, "variable": names[0]})
