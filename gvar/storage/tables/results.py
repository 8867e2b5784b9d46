"""Results and arrays as wide tables: horizons or dates down the rows, and series across."""

import json
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.kinds import Kind, centre_name, kind_of, noise_note, quantiles_name
from gvar.analysis.options import UNSTATED
from gvar.capacity import check_memory
from gvar.storage.tables.table import STATISTIC, Table, names_p_values, typed_labels

_TITLES = {
    Kind.RESPONSES: "Impulse responses",
    Kind.SHARES: "Forecast error variance decomposition",
    Kind.HISTORY: "Historical decomposition",
    Kind.SHOCKS: "Structural shocks",
    Kind.FORECAST: "Forecasts",
    Kind.PROFILES: "Persistence profiles",
    Kind.SPILLOVERS: "Spillovers",
    Kind.SCORES: "Forecast evaluation",
    Kind.CYCLES: "Beveridge-Nelson decomposition",
    Kind.COVERAGE: "Coverage of the bands",
    Kind.VOLATILITY: "Stochastic volatility",
    Kind.OUTLIERS: "Outliers",
    Kind.INCLUSION: "Inclusion probabilities",
}
_SERIES = ("country", "variable")
# The dims that go across, in the kinds that compare something other than series.
_ACROSS: dict[Kind | None, tuple[str, ...]] = {
    Kind.SHARES: ("shock",),
    Kind.HISTORY: ("shock",),
    Kind.SHOCKS: ("shock",),
    Kind.PROFILES: ("relation",),
    Kind.SPILLOVERS: ("origin",),
    Kind.SCORES: ("forecaster", "benchmark"),
    Kind.INCLUSION: _SERIES,
}
_TIMES = ("year", "time", "past", "horizon")
# Each label of these dims gets a column beside the line that it belongs to.
_BAND_DIMS = ("quantile", "end")
# What stands beside the central line, after its quantiles.
_BESIDE = ("lower", "upper", "gap_lower", "gap_upper", "standard_error")
_SCORE_TABLES = {"relative_rmse": "against the benchmarks", "forecast": "by origin"}
_SPILLOVERS = ("share", "received", "given", "net", "total")
_LABELS = {
    "rmse": "RMSE",
    "mae": "MAE",
    "crps": "CRPS",
    "pit": "PIT",
    "relative_rmse": "relative RMSE",
    "relative_rmse_to_best": "RMSE relative to the best",
    "relative_crps": "relative CRPS",
    "crps_by_origin": "CRPS",
    "p_value": "p-value",
    "log_score_p_value": "log score p-value",
}
# The attributes without which the numbers could be misread, and how a note gives each.
_STATED = {
    "shock_size": "Size of the shock",
    "identification": "Identification",
    "ordering": "Ordering",
    "counterfactual": "Counterfactual",
    "part": "Part",
    "cumulative": "Summed over time",
    "growth": "Growth rates",
    "normalised": "Normalised to sum to one",
    "decomposed_variables": "Variables",
    "horizon": "Horizon",
    "conditions": "Conditions",
    "deviations": "Deviations from the baseline",
    "driven_by": "Driven by",
    "lower_bounds": "Bounded below",
    "bounds": "Bounds",
    "level": "Level",
    "uncertainty": "Uncertainty",
    "replicates_used": "Replicates",
    "sample": "Sample",
    "excluded": "Excluded dates",
}


def result_tables(result: xr.Dataset) -> list[Table]:
    """Return the central line with its bands, and then the result's other values."""
    kind = kind_of(result)
    title = _TITLES[kind] if kind else ""
    result = _with_reader_labels(result)
    tables = []
    if kind is Kind.SPILLOVERS and _is_whole_spillover_table(result):
        tables.append(_spillover_table(result))
        shown = [name for name in _SPILLOVERS if quantiles_name(result, name) is None]
        result = result.drop_vars(shown)
    for names in _groups(result, kind):
        part = _label(names[0])
        listed = _listed(result, names)
        if kind is Kind.SCORES and len(names) > 1 and names[0] in _SCORE_TABLES:
            part = listed = _SCORE_TABLES[names[0]]
        heading = title
        if tables or not title:
            heading = ", ".join(filter(None, (title, listed)))
        frame = _arranged(result, names, kind)
        heading = _titled(heading, result, names, frame)
        notes = _notes(result, names)
        tables.append(Table(heading, frame, notes, part, p_values=_p_values(names)))
    return tables


def array_tables(array: xr.DataArray) -> list[Table]:
    """Return one array of a result, a panel, weights or any other labelled array."""
    name = "value" if array.name is None or array.name in array.coords else str(array.name)
    result = _with_reader_labels(array.to_dataset(name=name))
    frame = _arranged(result, [name], None)
    title = "" if name == "value" else _label(name)
    notes = _notes(result, [name])
    if "partner" in array.dims and "country" in array.dims:
        notes = (*notes, "Each row is a country, and each column one of its partners.")
    title = _titled(title, result, [name], frame)
    return [Table(title, frame, notes, _label(name), p_values=_p_values([name]))]


def _p_values(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(_label(name) for name in names if names_p_values(name))


def _groups(result: xr.Dataset, kind: Kind | None) -> Iterator[list[str]]:
    """Yield the names of the values of each table. Every value is in exactly one."""
    left = [str(name) for name in result.data_vars]
    centre = centre_name(result)
    groups = []
    if kind is not Kind.SCORES and (centre or "lower" in left):
        first = centre or "lower"
        beside = [quantiles_name(result, first), *_BESIDE]
        if "end" in result.dims:
            beside.append("bands")
        dims = _line_dims(result[first])
        beside = [x for x in beside if x in left and _line_dims(result[x]) == dims]
        if kind is Kind.HISTORY and "data" in left and "shock" in dims:
            beside.append("data")
        groups.append(list(dict.fromkeys([first, *filter(None, beside)])))
        left = [name for name in left if name not in groups[0]]
    # Quantiles stand beside their own line alone, so that nobody takes them for another's band.
    for line in list(left):
        quantiles = quantiles_name(result, line)
        if quantiles in left and _line_dims(result[quantiles]) == _line_dims(result[line]):
            groups.append([line, quantiles])
            left = [name for name in left if name not in (line, quantiles)]
    by_dims: dict[object, list[str]] = {}
    for name in left:
        stands_alone = kind is Kind.FORECAST or _is_band(result[name])
        group = name if stands_alone else _line_dims(result[name])
        by_dims.setdefault(group, []).append(name)
    rest = list(by_dims.values())
    if kind is Kind.SCORES:  # the scores come before the forecasts that they sum up
        rest.sort(key=lambda names: "origin" in result[names[0]].dims)
    yield from (*groups, *rest)


def _is_band(array: xr.DataArray) -> bool:
    return any(dim in _BAND_DIMS for dim in array.dims)


def _line_dims(array: xr.DataArray) -> frozenset[Hashable]:
    return frozenset(array.dims) - set(_BAND_DIMS)


def _axes(array: xr.DataArray, kind: Kind | None) -> tuple[list[Hashable], list[Hashable]]:
    """Return the dims that go down the rows, and those that go across."""
    dims = [dim for dim in array.dims if dim not in _BAND_DIMS]
    times: list[Hashable] = [dim for dim in _TIMES if dim in dims]
    choices = [_ACROSS.get(kind, ()), ("partner",), ("regressor",)]
    if times and kind is not Kind.SCORES:
        choices.append(_SERIES)
    across: list[Hashable] = []
    for choice in choices:
        across = across or [dim for dim in choice if dim in dims]
    others = [dim for dim in dims if dim not in (*across, *times)]
    varying = [dim for dim in others if array.sizes[dim] > 1]
    if not across and kind is not Kind.SCORES and varying and len(varying + times) > 1:
        across = varying[-1:]
        others.remove(across[0])
    if "partner" in across:  # one whole matrix below another
        down = [*times, *sorted(others, key=lambda dim: dim == "country")]
    else:
        down = [*others, *times]
    # A lone shock or series is named in the title, and not in every row.
    return [dim for dim in down if array.sizes[dim] != 1 or dim == down[-1]], across


def _arranged(result: xr.Dataset, names: Sequence[str], kind: Kind | None) -> pd.DataFrame:
    """Return the values side by side. Series that a country lacks get no row or column."""
    if kind is Kind.HISTORY and names[1:] and names[-1] == "data":
        return _with_data(result, names[:-1])
    down, across = _axes(result[names[0]], kind)
    check_memory(4 * sum(result[x].size for x in names), "The table", "its size with `.sel`")
    rows = _labels(result, down)
    columns = _labels(result, across)
    lines = [line for name in names for line in _lines(result[name], name)]
    parts = []
    for _, array in lines:
        values = array.transpose(*down, *across, ...).to_numpy()
        parts.append(pd.DataFrame(values.reshape(len(rows), len(columns)), rows))
    frame = pd.concat(parts, axis=1, ignore_index=True)

    header = columns.to_frame(index=False).iloc[np.tile(np.arange(len(columns)), len(lines))]
    if "variable" in across and _varies_by_variable(result, names):
        units = _labels(result, across, variable="unit").get_level_values("variable")
        header["unit"] = np.tile(units, len(lines))
    statistics = np.repeat([label for label, _ in lines], len(columns))
    if not across:
        frame.columns = pd.Index(statistics, name=STATISTIC)
    elif kind is Kind.SCORES:  # forecasters are compared within one score
        frame.columns = _index(header.assign(score=statistics)[["score", *header]])
    else:
        if len(lines) > 1 or _is_band(result[names[0]]):
            header.insert(header.shape[1], STATISTIC, statistics, allow_duplicates=True)
        frame.columns = _index(header)
        frame = frame.iloc[:, np.arange(frame.shape[1]).reshape(len(lines), -1).T.ravel()]
    by_row = kind is Kind.SPILLOVERS or (len(down) > 1 and "variable" in down)
    return _without_absent_series(frame, by_row=by_row)


def _with_data(result: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """Return the contributions to history, and after them the data that they add up to."""
    frame = _arranged(result, names, Kind.HISTORY)
    down, _ = _axes(result[names[0]], Kind.HISTORY)
    data = result["data"].transpose(*down, ...).to_numpy().ravel()
    held = result[names[0]].notnull().any("shock").transpose(*down, ...).to_numpy().ravel()
    if len(frame) < len(data):
        data = data[held]
    label: Hashable = "data"
    if frame.columns.nlevels > 1:
        label = ("data", *[""] * (frame.columns.nlevels - 1))
    frame.insert(frame.shape[1], label, data, allow_duplicates=True)
    return frame


def _without_absent_series(frame: pd.DataFrame, *, by_row: bool) -> pd.DataFrame:
    present = frame.notna().to_numpy()
    if not present.any():
        return frame
    rows = present.any(axis=1) | (not by_row)
    return frame.iloc[rows, present.any(axis=0)]


def _lines(array: xr.DataArray, name: str) -> list[tuple[str, xr.DataArray]]:
    """Return a value under its label, or each quantile or end of a band under its own."""
    for dim in _BAND_DIMS:
        if dim in array.dims:
            labels = [_band_label(dim, label) for label in array[dim].to_numpy()]
            return [(label, array.isel({dim: at})) for at, label in enumerate(labels)]
    return [(_label(name), array)]


def _band_label(dim: str, label: Any) -> str:
    if dim == "quantile" and not isinstance(label, str):
        return f"{100 * label:g}%"
    return f"band, {label}"


def _label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " "))


def _listed(result: xr.Dataset, names: Sequence[str]) -> str:
    lines = [name for name in names if "quantile" not in result[name].dims] or names
    return ", ".join(map(_label, lines))


def _with_reader_labels(result: xr.Dataset) -> xr.Dataset:
    """Put the names of `with_names`, and dates as they are typed, in place of the labels."""
    bands = [str(x) for x in result.data_vars if str(x).endswith(("band", "bands", "quantiles"))]
    for dim in _BAND_DIMS:
        # After `.sel(quantile=0.05)` the label belongs to the bands alone, and not to their line.
        if bands and dim in result.coords and dim not in result.dims:
            chosen = [result[dim].item()]
            result = result.drop_vars(dim)
            result = result.assign({x: result[x].expand_dims({dim: chosen}) for x in bands})
    labels = {}
    for key, coord in result.coords.items():
        shown = result.coords.get(f"{key}_name", coord)
        if shown is not coord or coord.dtype.kind == "M":
            values = typed_labels(pd.Index(shown.to_numpy().ravel())).to_numpy(object)
            labels[key] = (coord.dims, values.reshape(coord.shape), coord.attrs)
    return result.assign_coords(labels)


def _labels(result: xr.Dataset, dims: Sequence[Hashable], **coords: str) -> pd.Index:
    """Return every combination of the dims' labels, or of those in the `coords` named for them."""
    if not dims:
        return pd.Index([""])
    levels = [result[coords.get(str(dim), dim)].to_numpy() for dim in dims]
    places = np.indices([len(level) for level in levels]).reshape(len(dims), -1)
    names = ["time" if dim == "past" else dim for dim in dims]
    labels = pd.DataFrame(dict(enumerate(x[at] for x, at in zip(levels, places, strict=True))))
    return _index(labels.set_axis(names, axis=1))


def _index(labels: pd.DataFrame) -> pd.Index:
    if labels.shape[1] == 1:
        return pd.Index(labels.iloc[:, 0])
    return pd.MultiIndex.from_frame(labels)


def _titled(title: str, result: xr.Dataset, names: Sequence[str], frame: pd.DataFrame) -> str:
    """Add what all cells have in common, as in "Impulse responses (shock oil, horizon 4)"."""
    array = result[names[0]]
    shown = {*frame.index.names, *frame.columns.names, "unit"}
    shown |= {dim for dim in (*_BAND_DIMS, "past") if dim in result.dims}
    common = []
    for key, coord in array.coords.items():
        describes_another = str(key).endswith("_name") or coord.dims not in ((), (key,))
        if coord.size == 1 and key not in shown and not describes_another:
            common.append(f"{key} {coord.item()}")
    if not common:
        return title
    if not title:
        return ", ".join(common)
    return f"{title} ({', '.join(common)})"


def _varies_by_variable(result: xr.Dataset, names: Sequence[str]) -> bool:
    in_units_of_data = any(result[name].attrs.get("units") != "1" for name in names)
    if "unit" not in result.coords or result["unit"].dims != ("variable",):
        return False
    return in_units_of_data and len(set(result["unit"].to_numpy())) > 1


def _notes(result: xr.Dataset, names: Sequence[str]) -> tuple[str, ...]:
    notes = [_units_note(result, names)]
    for name in names:
        array = result[name]
        if array.size and array.isnull().all():
            continue
        label = _label(name)
        if "quantile" in array.dims:
            label = "columns headed by a percentage"
        meaning = "; ".join(
            str(array.attrs[x]) for x in ("long_name", "comment") if x in array.attrs
        )
        if "quantile" in array.dims and not meaning:
            meaning = "quantiles"
        if meaning:
            notes.append(f"{label[:1].upper()}{label[1:]}: {meaning}.")
    if "horizon" in result[names[0]].dims:
        if kind_of(result) is Kind.SHARES:
            notes.append("Horizon 0 is the forecast error one period ahead.")
        elif meaning := result["horizon"].attrs.get("long_name", ""):
            notes.append(f"Horizons are {meaning}.")
    stated = {label: _in_words(result.attrs.get(key)) for key, label in _STATED.items()}
    size = _STATED["shock_size"]
    stated[size] = stated[size].replace("' to an impact", "' is scaled to an impact")
    if result.attrs.get("normalised") == "false":
        notes.append("The shares are not normalised, and need not sum to one.")
    notes.append(noise_note(result))
    notes.append(" ".join(f"{label}: {text}." for label, text in stated.items() if text))
    return tuple(filter(None, notes))


def _units_note(result: xr.Dataset, names: Sequence[str]) -> str:
    by_units: dict[str, list[str]] = {}
    for name in names:
        units = str(result[name].attrs.get("units", ""))
        if units == "1":
            units = "shares of one" if _holds_shares_of_one(result) else ""
        elif _varies_by_variable(result, [name]):
            pairs = zip(result["variable"].to_numpy(), result["unit"].to_numpy(), strict=True)
            units = ", ".join(f"{variable} in {unit}" for variable, unit in pairs)
        elif "unit" in result.coords and result["unit"].size:
            units = str(result["unit"].to_numpy().flat[0])
        by_units.setdefault(units, []).append(_label(name))
    if list(by_units) in ([""], [UNSTATED]):
        return "In the units of the data." if "" not in by_units else ""
    if len(by_units) == 1:
        return f"Units: {next(iter(by_units))}."
    parts = [f"Units of {', '.join(lines)}: {units}." for units, lines in by_units.items() if units]
    return " ".join(parts)


def _holds_shares_of_one(result: xr.Dataset) -> bool:
    """Tell by the values too, since `100 * shares` keeps the attributes of the shares."""
    centre = centre_name(result)
    if centre is None or kind_of(result) not in (Kind.SHARES, Kind.SPILLOVERS):
        return False
    return not (result[centre] > 1 + 1e-9).any()


def _in_words(attribute: object) -> str:
    """Return an attribute without the punctuation of JSON. What is false or absent is empty."""
    value = attribute
    if isinstance(attribute, str):
        try:
            value = json.loads(attribute)
        except ValueError:
            return attribute
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_in_words(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if value is None or value is False:
        return ""
    return "yes" if value is True else str(value)


def _is_whole_spillover_table(result: xr.Dataset) -> bool:
    if not all(name in result.data_vars for name in _SPILLOVERS) or result["share"].ndim != 2:
        return False
    (receiver,) = result["given"].dims
    return list(result[receiver].to_numpy()) == list(result["origin"].to_numpy())


def _spillover_table(result: xr.Dataset) -> Table:
    """Return the shares with their margins: what each place receives and gives."""
    (receiver,) = result["given"].dims
    places = list(result[receiver].to_numpy())
    cells = np.vstack(
        [
            np.column_stack([result["share"].transpose(receiver, "origin"), result["received"]]),
            [*result["given"].to_numpy(), result["total"].item()],
            [*result["net"].to_numpy(), math.nan],
        ]
    )
    rows = pd.Index([*places, "to others", "net"], name=receiver)
    frame = pd.DataFrame(cells, rows, pd.Index([*places, "from others"], name="origin"))
    # The global series give to others even if they have none of the decomposed variables.
    frame = frame.dropna(how="all")
    reading = (
        "Each row splits a forecast error variance by the origin of the innovations. Net is to "
        "others less from others. The corner is the mean share that comes from others."
    )
    notes = (*_notes(result, ["share"]), reading)
    return Table(_TITLES[Kind.SPILLOVERS], frame, notes, "spillovers")
