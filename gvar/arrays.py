"""Array types, and small helpers for rows and views."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def unit_vectors(positions: Sequence[int], size: int) -> FloatArray:
    """Return some rows of the identity matrix, without the others."""
    return (np.array(positions, dtype=int)[:, None] == np.arange(size)).astype(float)


def read_only(array: FloatArray) -> FloatArray:
    """Return a view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def row_lengths(rows: FloatArray) -> FloatArray:
    """Return the Euclidean lengths along the last axis."""
    return np.sqrt(np.einsum("...r,...r->...", rows, rows))


def unit_rows(rows: FloatArray) -> FloatArray:
    """Scale rows to length one. A row of zeros stays as it is."""
    length = row_lengths(rows)[..., None]
    return rows / np.where(length > 0, length, 1)


def normalise(vectors: FloatArray) -> FloatArray:
    """Scale rows to length one, in place."""
    vectors *= (1 / row_lengths(vectors))[:, None]
    return vectors
