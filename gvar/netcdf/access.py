"""The one way into the NetCDF library, which crashes if two threads are inside it at once.

xarray's own locks are switched off here. They do not cover every call, and an interruption such
as Ctrl-C can leave them held for ever.
"""

import math
import os
import threading
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from gvar.capacity import check_memory

LOCK = threading.RLock()
_TEXT_BYTES = 64  # of a short label, as a Python string
# Fletcher-32 alone passes a chunk that is all zeros, since its checksum is zero too. Deflate
# does not, so with both the HDF5 library refuses damaged numbers, whichever program calls it.
_CHECKED = {"fletcher32": True, "zlib": True, "complevel": 1, "shuffle": True}

if hasattr(os, "register_at_fork"):
    # A fork waits, or the child would inherit the library in the middle of a call.
    os.register_at_fork(
        before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )


def opened(path: Path, mode: Literal["r", "w"] = "r") -> Any:
    """Return the `netCDF4.Dataset`, with no values read. Use `with LOCK, opened(path) as file`.

    Both are released by compiled code. Ctrl-C could skip a context manager written in Python.
    """
    import netCDF4

    return netCDF4.Dataset(path, mode)


def check_size(file: Any, what: str) -> None:
    """Refuse a file whose values would not fit in memory, however small it is on disk."""
    needed = 0
    for variable in file.variables.values():
        chunk = variable.chunking()
        count = max(math.prod(variable.shape), math.prod(chunk) if isinstance(chunk, list) else 0)
        needed += count * (np.dtype(variable.dtype).itemsize or _TEXT_BYTES)
    check_memory(2 * needed / 8, what, "the size of the file")


def read_dataset(file: Any, **decoding: Any) -> xr.Dataset:
    """Return all of an open file. `decoding` goes to `xarray.open_dataset`."""
    if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
        # Cut off, these formats read on as zeros. SciPy notices.
        return xr.load_dataset(file.filepath(), engine="scipy", lock=False, **decoding)
    store = xr.backends.NetCDF4DataStore(file, lock=False)
    dataset = xr.open_dataset(store, **decoding).load()
    dataset.set_close(None)
    return dataset


def write_dataset(file: Any, dataset: xr.Dataset) -> None:
    """Write a dataset that is in memory, with a checksum on every array of numbers."""
    encoding = {
        name: dict(_CHECKED)
        for name, variable in dataset.variables.items()
        if variable.ndim and variable.dtype.kind in "biufM"
    }
    store = xr.backends.NetCDF4DataStore(file, mode="w", lock=False)
    dataset.dump_to_store(store, encoding=encoding)
