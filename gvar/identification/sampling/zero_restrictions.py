"""Orthonormal shocks under zero restrictions, built one after another.

The target is the uniform (Haar) measure conditioned on the zeros. Drawing shock j uniformly from
what its zeros Z_j and the earlier shocks leave free reaches it only with the weight
det(Z_j·P·Z_j′)^(−1/2), where P projects off the earlier shocks: the density of Z_j·q_j at zero.
Arias, Rubio-Ramírez and Waggoner (2018) draw from the same null spaces, with another weight.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gvar.arrays import FloatArray

DEPENDENT = 1e-9  # a unit vector this close to a subspace lies in it


def dot(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the products of corresponding rows of two (N, r) arrays, as (N, 1)."""
    return np.einsum("nr,nr->n", first, second)[:, None]


def row_basis(rows: FloatArray, tolerance: float = DEPENDENT) -> FloatArray:
    """Return orthonormal rows that span (m, r) rows of length one or zero."""
    if not len(rows):
        return rows
    _, values, right = np.linalg.svd(rows, full_matrices=False)
    return right[values > tolerance]


def free_basis(zeros: FloatArray) -> FloatArray:
    """Return (r, d) orthonormal columns that span what orthonormal `zeros` leave free."""
    return np.linalg.qr(zeros.T, mode="complete")[0][:, len(zeros) :]


def project_off(
    vectors: FloatArray, fixed: FloatArray, moving: Iterable[FloatArray] = ()
) -> FloatArray:
    """Project (N, r) vectors off orthonormal rows: some that all share, some that are their own."""
    if len(fixed):
        vectors = vectors - (vectors @ fixed.T) @ fixed
    for direction in moving:
        vectors = vectors - direction * dot(vectors, direction)
    return vectors


def unit(vectors: FloatArray) -> FloatArray:
    """Return (N, r) vectors scaled to length one."""
    return vectors / np.sqrt(dot(vectors, vectors))


class Orthogonality(NamedTuple):
    """What being orthogonal to other shocks implies for a normal vector."""

    directions: list[FloatArray]  # orthonormal, each (N, r): the vector is not free along them
    mean: FloatArray | float  # its value along them
    log_weight: FloatArray | float  # the log density of orthogonality, relative to a free vector's


def orthogonality(
    others: list[FloatArray], fixed: FloatArray, part: FloatArray | None = None
) -> Orthogonality:
    """Condition a vector on being orthogonal to `others`, each (N, r), by Gram-Schmidt.

    The vector is `part`, within the span of `fixed`, plus a standard normal one outside that span.
    """
    if not len(fixed):
        return Orthogonality(others, 0.0, 0.0)
    directions: list[FloatArray] = []
    mean: FloatArray | float = 0.0
    log_weight: FloatArray | float = 0.0
    for other in others:
        rest = project_off(other, fixed, directions)
        length = np.sqrt(dot(rest, rest))
        # Orthogonality that the zeros already imply costs nothing.
        scale = np.divide(1, length, out=np.zeros_like(length), where=length > DEPENDENT)
        directions.append(rest * scale)
        log_weight = log_weight + np.log(np.where(scale > 0, scale, 1))[:, 0]
        if part is not None:
            needed = -dot(other, part + mean) * scale
            mean = mean + needed * directions[-1]
            log_weight = log_weight - needed[:, 0] ** 2 / 2
    return Orthogonality(directions, mean, log_weight)
