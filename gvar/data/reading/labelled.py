"""Sources that have their labels already: xarray objects and NetCDF files."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import as_labels, check_label
from gvar.capacity import check_limit, check_memory
from gvar.data.dates import as_time_index
from gvar.data.pairs import PAIR, as_pairs, check_pairs_for_totals
from gvar.data.panel import labelled_frame
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import naming
from gvar.errors import DataError, DataWarning, SpecificationError, WeightsError, warn
from gvar.netcdf_files import LOCK, is_broken, opened, read_dataset

_SECTOR = 512  # bytes: the least that a disk loses


def load_netcdf(path: Path) -> xr.Dataset:
    """Return the contents of a NetCDF file."""
    if is_broken(path):
        raise DataError(
            f"{path} is damaged, or another program has changed it: it does not match its "
            "checksum. If you changed it on purpose, pass `xarray.load_dataset(path)`."
        )
    with LOCK, opened(path) as file:
        # Sizes come first, since xarray loads coordinates on opening.
        cells = sum(math.prod(variable.shape) for variable in file.variables.values())
        check_limit("cells", cells, f"The number of cells in {path}")
        check_memory(3 * cells, f"Reading {path}", "the size of the file")
        return read_dataset(file)


def warn_if_zeroed(path: Path, dataset: xr.Dataset) -> None:
    """Warn if the file ends in a sector of zeros, and so does one of its arrays of real numbers."""
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - _SECTOR, 0))
        if any(stream.read()):
            return
    for name, array in dataset.data_vars.items():
        values = array.to_numpy().ravel()
        count = _SECTOR // array.dtype.itemsize
        if array.dtype.kind != "f" or len(values) < count or values[-count:].any():
            continue
        if not np.isin(values, (0, 1)).all() or not values.any():  # a dummy may well end so
            warn(
                DataWarning(
                    f"{path} may be damaged: it ends in zeros, as a file does whose writing was "
                    f"interrupted. Check that the last {count} values of {name!r} should be zero."
                )
            )


def within_dates(
    array: xr.DataArray | xr.Dataset, settings: CheckedOptions
) -> xr.DataArray | xr.Dataset:
    """Apply `dates` to an array."""
    if settings.where:
        raise SpecificationError("where= chooses the rows of a table. On an array, use `.sel`.")
    if settings.dates is None:
        return array
    for dim in {"time", "year"} & set(array.indexes):
        dates = as_time_index(array.get_index(dim))
        return array.isel({dim: np.flatnonzero([settings.covers(x.date()) for x in dates])})
    raise DataError("There are no dates for dates= to choose from.")


def relabelled(array: xr.DataArray, settings: CheckedOptions) -> xr.DataArray:
    """Apply `names` to an array."""
    for dim in {"country", "partner", "variable"} & set(array.dims):
        old_of: dict[str, str] = {}
        for old in map(str, array[dim].to_numpy()):
            first = old_of.setdefault(settings.names.apply(old), old)
            if first != old:
                raise SpecificationError(settings.names.merger(first, old))
        array = array.assign_coords({dim: list(as_labels(list(old_of), "names"))})
    return array


def chosen_labels(array: xr.DataArray, wanted: Mapping[str, Any], place: str) -> xr.DataArray:
    """Keep the wanted labels of each dim, in their order."""
    for dim, names in wanted.items():
        if names is not None:
            known = [str(name) for name in array[dim].to_numpy()]
            array = array.isel({dim: [check_label(x, known, dim, place) for x in names]})
    return array


def pairs_of(
    array: xr.DataArray | xr.Dataset,
    countries: tuple[str, ...] | None,
    settings: CheckedOptions,
    place: str,
) -> xr.DataArray:
    """Return flows or weights among the wanted countries."""
    if isinstance(array, xr.Dataset):
        if len(array) != 1:
            raise WeightsError(f"{place} must hold one array, and holds {len(array)}.")
        (array,) = array.data_vars.values()
    with naming(place):
        pairs = relabelled(as_pairs(within_dates(array, settings), "the array"), settings)
    settings.names.warn_of_unused(place)
    if countries is None:
        with naming(place):
            check_pairs_for_totals(pairs, array)
    return chosen_labels(pairs, dict.fromkeys(PAIR, countries), place)


def frame_of(array: xr.DataArray | xr.Dataset, place: str, gaps: bool) -> pd.DataFrame:
    """Return series over time as a DataFrame."""
    if isinstance(array, xr.Dataset):
        arrays = list(array.data_vars.values())
        if len(arrays) == 1 and arrays[0].ndim != 1:
            array = arrays[0]
        elif arrays and all(x.dims == ("time",) for x in arrays):
            array = array.to_dataarray("variable")
        else:
            raise DataError(f"{place} holds more than series over time. Use gvar.read_panel.")
    with naming(place):
        return labelled_frame(array, "the array", events=gaps)
