"""Signs that a file was cut off or zeroed, in formats that have no checksum to tell."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from gvar.data.reading.cells import is_number
from gvar.data.reading.tables import Table
from gvar.errors import DataWarning, warn

_FEWEST_NUMBERS = 7  # above the last, to show how a column is written
_SECTOR = 512  # bytes: the least that a disk loses


def warn_if_cut_off(table: Table, text: str) -> None:
    """Warn if the text stops in a number with fewer decimals than every other in its column."""
    *above, last = table.body[:, -1]
    own_entry = table.body[-1, 0] == table.title(-1)  # a matrix ends in a bare zero
    if text.endswith(("\n", "\r")) or not text.endswith(last) or own_entry:
        return
    decimals = [_decimals(cell) for cell in above if is_number(cell)]
    if len(decimals) < _FEWEST_NUMBERS or not is_number(last):
        return
    if _decimals(last) < min(decimals):
        warn(
            DataWarning(
                f"{table.where(-1, len(table.body[-1]) - 1)}: the file may have been cut off. It "
                f"stops at {last!r}, which has fewer decimals than the numbers above it. If the "
                "file is whole, end it with a line break."
            )
        )


def warn_if_zeroed(path: Path, dataset: xr.Dataset) -> None:
    """Warn if the file ends in a sector of zeros, and so does one of its arrays of real numbers."""
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - _SECTOR, 0))
        if any(stream.read()):
            return
    for name, array in dataset.data_vars.items():
        values, count = array.to_numpy().ravel(), _SECTOR // array.dtype.itemsize
        if array.dtype.kind != "f" or len(values) < count or values[-count:].any():
            continue
        if not np.isin(values, (0, 1)).all() or not values.any():  # a dummy may well end so
            warn(
                DataWarning(
                    f"{path} may be damaged: it ends in zeros, as a file does whose writing was "
                    f"interrupted. Check that the last {count} values of {name!r} should be zero."
                )
            )


def _decimals(number: str) -> int:
    """Count what follows the last decimal mark, an exponent included."""
    found = re.search(r"[.,]([^.,]*)$", number)
    return len(found[1]) if found else 0
