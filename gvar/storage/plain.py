"""Panels, weights and results as ordinary NetCDF, which any other tool reads too.

NetCDF has no None, no booleans and no lists of one, so each attribute is written twice: in a form
that NetCDF holds, and exactly, in the file's description.
"""

import re
from typing import Any

import numpy as np
import xarray as xr

from gvar.provenance import netcdf_attribute

_UNNAMED = "values"
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,200}")
# Readers of NetCDF act on these attributes, and so would change the numbers.
_ACTIVE = {"scale_factor", "add_offset", "missing_value", "coordinates", "dtype", "calendar"}
_RESERVED = {"gvar_format", "gvar_contents", "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}
_FIRST_DATE = np.datetime64("1700-01-01")
_LAST_DATE = np.datetime64("2250-01-01")
_STEPS = {"days": "D", "hours": "h", "minutes": "m", "seconds": "s"}
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")


def is_plain(value: object) -> bool:
    """Tell whether NetCDF can hold this under its own names, without changing it."""
    if not isinstance(value, xr.DataArray | xr.Dataset):
        return False
    if isinstance(value, xr.DataArray) and _name(value) in (*value.coords, *value.dims):
        return False
    if set(value.xindexes) != set(value.dims).intersection(value.coords):
        return False  # on reading, exactly the coordinates that are dims get an index
    dataset = _as_dataset(value)
    variables = list(dataset.variables.values())
    holders = _holders(dataset).values()
    attributes = [name for one in holders for name in one.attrs]
    texts = [str(netcdf_attribute(item)) for one in holders for item in one.attrs.values()]
    names = [*dataset.variables, *dataset.dims, *attributes]
    return (
        all(isinstance(name, str) and _NAME.fullmatch(name) for name in names)
        and not (_ACTIVE | _RESERVED).intersection(attributes)
        and not any(map(_UNWRITABLE.search, texts))
        and all(
            one.dims == (name,) for name, one in dataset.variables.items() if name in dataset.dims
        )
        and all(map(_is_storable, variables))
    )


def to_plain(value: xr.DataArray | xr.Dataset) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the dataset to write, and what restores `value` exactly from it."""
    dataset = _as_dataset(value).compute().drop_encoding()
    exact: dict[str, Any] = {"attrs": {}, "times": {}}
    if isinstance(value, xr.DataArray):
        exact["name"] = value.name
    for name, one in _holders(dataset).items():
        exact["attrs"][name] = one.attrs
        one.attrs = {key: netcdf_attribute(item) for key, item in one.attrs.items()}
        if name is not None and one.dtype.kind == "M":
            exact["times"][name] = one.dtype.str
    return dataset, exact


def from_plain(dataset: xr.Dataset, exact: dict[str, Any]) -> xr.DataArray | xr.Dataset:
    """Undo `to_plain`. Whatever another program has changed since stays changed."""
    for name, one in list(dataset.variables.items()):
        if one.dtype.kind in "UT":  # fixed widths would cut longer labels after a merge
            dataset[name] = one.astype(object)
        # Units such as "per cent since 1990" are no dates. xarray gives real ones a calendar.
        elif "calendar" in one.attrs and " since " in str(one.attrs.get("units")):
            dataset[name] = _as_dates(one, exact["times"].get(name))
    dataset = dataset.drop_encoding()
    for name, holder in _holders(dataset).items():
        saved = exact["attrs"].get(name, {})
        for key in saved.keys() & holder.attrs.keys():
            written = netcdf_attribute(saved[key])
            found = netcdf_attribute(holder.attrs[key])
            if repr(written) == repr(found):
                holder.attrs[key] = saved[key]
    if "name" in exact and len(dataset.data_vars) == 1:
        return next(iter(dataset.data_vars.values())).rename(exact["name"])
    return dataset


def _as_dates(numbers: xr.Variable, dtype: str | None) -> xr.Variable:
    """Decode dates, at the resolution that they were saved with if that is known."""
    attributes = dict(numbers.attrs)
    step, _, origin = attributes.pop("units").partition(" since ")
    exact = attributes.pop("calendar") == "proleptic_gregorian" and numbers.dtype.kind == "i"
    if dtype is None or not exact or step not in _STEPS:
        dates = xr.decode_cf(xr.Dataset({"_dates": numbers}))["_dates"].variable
        if dtype and dates.dtype.kind == "M":
            return dates.astype(dtype)
        return dates
    # xarray would decode to nanoseconds, which end in 1677 and 2262.
    values = np.datetime64(origin) + numbers.to_numpy().astype(f"timedelta64[{_STEPS[step]}]")
    return xr.Variable(numbers.dims, values.astype(dtype), attributes)


def _holders(dataset: xr.Dataset) -> dict[Any, Any]:
    """Return all that has attributes: the dataset under None, and its variables."""
    return {None: dataset, **dataset.variables}


def _name(array: xr.DataArray) -> Any:
    if array.name is None:
        return _UNNAMED
    return array.name


def _as_dataset(value: xr.DataArray | xr.Dataset) -> xr.Dataset:
    if isinstance(value, xr.DataArray):
        return value.to_dataset(name=_name(value))
    return value


def _is_storable(variable: xr.Variable) -> bool:
    if not variable.size or "since" in str(variable.attrs.get("units", "")):
        return False
    if not isinstance(variable.dtype, np.dtype) or not variable.dtype.isnative:
        return False
    if variable.dtype.kind in "OU":
        return all(
            isinstance(x, str) and not _UNWRITABLE.search(x)
            for x in variable.to_numpy().ravel().tolist()
        )
    if variable.dtype.kind == "M":
        dates = variable.to_numpy()
        seconds = dates.astype("datetime64[s]")
        ordinary = (seconds == dates) & (seconds >= _FIRST_DATE) & (seconds <= _LAST_DATE)
        return "units" not in variable.attrs and bool(ordinary.all())
    return variable.dtype.kind in "biu" or variable.dtype in (np.float32, np.float64)
