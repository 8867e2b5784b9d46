"""The attributes that say how a result was made, in types that NetCDF can hold."""

import json
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gvar.version import __version__


def stamp(result: xr.Dataset, *records: Mapping[str, Any], **facts: Any) -> xr.Dataset:
    """Add the records, the facts and gvar's version to the attributes. None is left out."""
    for record in (*records, facts, {"gvar_version": __version__}):
        result.attrs.update(
            {name: netcdf_attribute(value) for name, value in record.items() if value is not None}
        )
    return result


def is_simulated(attributes: Mapping[Any, Any]) -> bool:
    """Tell whether the attributes of data, or of a result, say that the data is simulated.

    The source is the user's own text, such as a file's line "Source: simulated", and saved results
    carry nothing else. The word in it is the documented mark, and is read only here.
    """
    source = attributes.get("data_source") or attributes.get("source", "")
    return "simulated" in str(source).casefold()


def netcdf_attribute(value: Any) -> str | int | float:
    """Return a number or a text; anything else as JSON."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        # R and MATLAB read 64-bit attributes as doubles, which would round a long seed.
        return int(value) if abs(int(value)) < 2**53 else str(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, str):
        return str(value)
    try:
        return json.dumps(value, ensure_ascii=False, default=_plain)
    except TypeError:  # keys that JSON does not allow
        return repr(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
