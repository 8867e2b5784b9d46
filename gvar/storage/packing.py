"""The arrays of a tree, end to end in one NetCDF variable of bytes.

A variable each would be slow for thousands of arrays, and NetCDF lacks several of NumPy's types.
"""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

_VARIABLE = "arrays"
_CHUNK = 2**20
_STEP = 16 * _CHUNK  # written at a time, so that Ctrl-C is heard

Entry = dict[str, Any]


def pack(file: Any, arrays: Sequence[np.ndarray]) -> list[Entry]:
    """Write the arrays to an open file, each in row-major order, and return where they are."""
    total = max(sum(array.nbytes for array in arrays), 1)
    file.createDimension("byte", total)
    variable = file.createVariable(
        _VARIABLE, "u1", "byte", fletcher32=True, chunksizes=[min(total, _CHUNK)], fill_value=False
    )
    entries = []
    start = 0
    for array in arrays:
        data = array.ravel().view("u1")
        for at in range(0, len(data), _STEP):
            part = data[at : at + _STEP]
            variable[start + at : start + at + len(part)] = part
        entries.append(
            {
                "start": start,
                "dtype": array.dtype.str,
                "shape": array.shape,
                "crc32": zlib.crc32(data.data),
            }
        )
        start += len(data)
    return entries


def unpack(file: Any, entries: Sequence[Entry]) -> list[np.ndarray]:
    """Undo `pack`."""
    variable = file[_VARIABLE]
    variable.set_auto_maskandscale(False)
    arrays = []
    end = 0
    for entry in entries:
        dtype = np.dtype(entry["dtype"])
        start = entry["start"]
        if start != end:  # overlapping arrays could take more memory than was checked
            raise ValueError("its arrays do not follow each other")
        end = start + math.prod(entry["shape"]) * dtype.itemsize
        data = variable[start:end] if end > start else np.empty(0, "u1")
        if zlib.crc32(data.data) != entry["crc32"]:
            raise ValueError("an array does not match its checksum")
        arrays.append(data.view(dtype).reshape(entry["shape"]))
    return arrays
