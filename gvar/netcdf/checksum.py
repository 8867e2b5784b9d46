"""A checksum after the end of a NetCDF file, where other readers do not look.

Damage inside a file can change numbers unnoticed, or crash the HDF5 library. The seal, a mark
and the SHA-256 of all bytes before it, catches that before the library sees the file. Every format
has the same seal.
"""

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

_MARK = b"gvar-sha256:"
_LENGTH = len(_MARK) + hashlib.sha256().digest_size
_HDF5 = b"\x89HDF\r\n\x1a\n"
# By version of the superblock: the bytes that give the size of an address, and the end of the file.
_SUPERBLOCK = {0: (13, 40), 1: (13, 44), 2: (9, 28), 3: (9, 28)}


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
