"""pandas and xarray objects, taken apart into arrays, labels and attributes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.storage.calendars import Zone, as_zone, frequency_of, with_frequency, zone_of

Column = tuple[Any, str | None]  # the values, and their pandas type if it does not follow from them


def take_apart(value: Any) -> tuple[Any, ...] | None:
    """Return the tag and the parts of a pandas or xarray object, and None for anything else."""
    if isinstance(value, pd.DataFrame):
        columns = [_column(column) for _, column in value.items()]
        return "frame", columns, value.index, value.columns, value.attrs
    if isinstance(value, pd.Series):
        return "series", _column(value), value.index, value.name, value.attrs
    if isinstance(value, pd.MultiIndex):
        return "coded_levels", list(value.levels), list(value.codes), list(value.names)
    if isinstance(value, pd.Index):
        return "index", _column(value), value.name, frequency_of(value)
    if isinstance(value, pd.Interval):
        return "interval", value.left, value.right, value.closed
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return _extension_parts(value)
    if isinstance(value, xr.Variable | xr.DataArray | xr.Dataset):
        return _xarray_parts(value)
    return None


def _column(values: pd.Index | pd.Series) -> Column:
    if isinstance(values, pd.RangeIndex):
        return range(values.start, values.stop, values.step), None
    if isinstance(values.dtype, np.dtype):
        return values.to_numpy(), "object" if values.dtype.kind == "O" else None
    return values.array, None


def _extension_parts(array: Any) -> tuple[Any, ...]:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "categorical", array.codes, array.categories, array.ordered
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned", array.tz_convert(None).to_numpy(), zone_of(dtype.tz)
    if isinstance(dtype, pd.PeriodDtype):
        return "periods", array.asi8, array.freqstr
    if isinstance(dtype, pd.IntervalDtype):
        return "intervals", array.left, array.right, array.closed
    return "typed", np.asarray(array, dtype=object), str(dtype)


def _xarray_parts(value: xr.Variable | xr.DataArray | xr.Dataset) -> tuple[Any, ...]:
    if isinstance(value, xr.Variable):
        return "variable", value.dims, _values_of(value), value.attrs
    stacked = {
        name: list(index.names)
        for name, index in value.indexes.items()
        if isinstance(index, pd.MultiIndex) and name in value.dims
    }
    coords = {name: one.variable for name, one in value.coords.items() if name not in stacked}
    if isinstance(value, xr.DataArray):
        return "data_array", value.variable, coords, stacked, value.name
    variables = {name: one.variable for name, one in value.data_vars.items()}
    return "dataset", variables, coords, stacked, value.attrs


def _values_of(variable: xr.Variable) -> np.ndarray | pd.Index:
    """Return an index where an array would lose a pandas type, or its kind of missing value."""
    if variable.ndim != 1:
        return variable.to_numpy()
    is_index = isinstance(variable, xr.IndexVariable)
    with_gaps = is_index and variable.dtype == object and variable.to_index().hasnans
    if with_gaps or not isinstance(variable.dtype, np.dtype):
        return variable.to_index()
    return variable.to_numpy()


def _index(column: Column, name: Any, frequency: Any) -> pd.Index:
    values, dtype = column
    return with_frequency(pd.Index(values, dtype=dtype, name=name, tupleize_cols=False), frequency)


def _series(column: Column, index: pd.Index, name: Any, attrs: dict) -> pd.Series:
    series = pd.Series(column[0], dtype=column[1], name=name)
    series.index = index
    series.attrs = attrs
    return series


def _frame(columns: list[Column], index: pd.Index, names: pd.Index, attrs: dict) -> pd.DataFrame:
    rows = pd.RangeIndex(len(index))
    frame = pd.DataFrame({j: _series(one, rows, None, {}) for j, one in enumerate(columns)}, rows)
    frame.index = index
    frame.columns = names
    frame.attrs = attrs
    return frame


def _zoned(in_utc: np.ndarray, zone: Zone) -> Any:
    return pd.DatetimeIndex(in_utc).tz_localize("UTC").tz_convert(as_zone(zone)).array


def _stacked(labelled: Any, stacked: dict[str, list[str]]) -> Any:
    if stacked:
        return labelled.set_index(stacked)
    return labelled


BUILDERS: dict[str, Callable[..., Any]] = {
    "index": _index,
    "coded_levels": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "levels": lambda *levels: pd.MultiIndex.from_arrays(levels),  # format 1 wrote these
    "series": _series,
    "frame": _frame,
    "interval": pd.Interval,
    "categorical": pd.Categorical.from_codes,
    "zoned": _zoned,
    "periods": lambda ordinals, step: pd.PeriodIndex.from_ordinals(ordinals, freq=step).array,
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "typed": lambda values, dtype: pd.Series(values, dtype=dtype).array,
    "variable": xr.Variable,
    "data_array": lambda variable, coords, stacked, name: _stacked(
        xr.DataArray(variable, coords, variable.dims, name, variable.attrs), stacked
    ),
    "dataset": lambda variables, coords, stacked, attrs: _stacked(
        xr.Dataset(variables, coords, attrs), stacked
    ),
}
