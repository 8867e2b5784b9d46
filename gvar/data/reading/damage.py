"""The sign that a NetCDF file without a checksum was not written to its end."""

from pathlib import Path

import numpy as np
import xarray as xr

from gvar.errors import DataWarning, warn

_SECTOR = 512  # bytes: the least that a disk loses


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
