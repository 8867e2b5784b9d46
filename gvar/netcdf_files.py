"""Safe access to NetCDF files: one lock for the library, and a checksum after the end.

xarray's own locks are switched off here. They do not cover every call, and an interruption such
as Ctrl-C can leave them held for ever.

Damage inside a file can change numbers unnoticed, or crash the HDF5 library. The seal, a mark
and the SHA-256 of all bytes before it, catches that before the library sees the file. Every format
has the same seal.
"""

import hashlib
import math
import os
import threading
from pathlib import Path
from typing import Any, BinaryIO, Literal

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

_MARK = b"gvar-sha256:"
_LENGTH = len(_MARK) + hashlib.sha256().digest_size
_HDF5 = b"\x89HDF\r\n\x1a\n"
# By version of the superblock: the bytes that give the size of an address, and the end of the file.
_SUPERBLOCK = {0: (13, 40), 1: (13, 44), 2: (9, 28), 3: (9, 28)}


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
        in_chunk = 0
        if isinstance(chunk, list):
            in_chunk = math.prod(chunk)
        count = max(math.prod(variable.shape), in_chunk)
        needed += count * (np.dtype(variable.dtype).itemsize or _TEXT_BYTES)
    check_memory(2 * needed / 8, what, "the size of the file")


def read_dataset(file: Any, **decoding: Any) -> xr.Dataset:
    """Return all of an open file. `decoding` goes to `xarray.open_dataset`."""
    if file.data_model in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"):
        # Cut off, these formats read on as zeros. SciPy notices.
        # Given a path, it would map the file into memory, and leave a damaged one mapped.
        with Path(file.filepath()).open("rb") as stream:
            return xr.load_dataset(stream, engine="scipy", lock=False, **decoding)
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


def seal(path: Path) -> None:
    """Append the checksum of the file's bytes."""
    with path.open("rb+") as file:
        checksum = _checksum(file, file.seek(0, os.SEEK_END))
        file.seek(0, os.SEEK_END)
        file.write(_MARK + checksum)


def is_broken(path: Path) -> bool:
    """Tell whether the file was sealed and has changed. One that a program rewrote has no seal.

    Damage may erase the seal itself. HDF5 records where its own bytes end, so the room that the
    seal took still shows that there was one.
    """
    with path.open("rb") as file:
        end = _recorded_end(file.read(64))
        size = file.seek(0, os.SEEK_END)
        for start in (max(size - _LENGTH, 0), min(end or size, size)):
            file.seek(start)
            found = file.read(_LENGTH)
            if found.startswith(_MARK):
                return found != _MARK + _checksum(file, start)
    return end is not None and 0 < size - end <= _LENGTH


def _recorded_end(head: bytes) -> int | None:
    if len(head) < 64 or not head.startswith(_HDF5) or head[8] not in _SUPERBLOCK:
        return None
    width_at, end_at = _SUPERBLOCK[head[8]]
    if head[width_at] == 8:
        return int.from_bytes(head[end_at : end_at + 8], "little")
    return None


def _checksum(file: BinaryIO, length: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    while chunk := file.read(min(length - file.tell(), 2**22)):
        digest.update(chunk)
    return digest.digest()
