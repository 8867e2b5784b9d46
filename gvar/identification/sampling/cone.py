"""The geometry of a cone: whether it has an interior, and the range of c′α over it."""

import math

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls
from scipy.spatial import HalfspaceIntersection, QhullError

from gvar.arrays import FloatArray, unit_rows

# A cone thinner than this, in radians, cannot be told from an empty one.
_THINNEST = 1e-7

_ZERO = 1e-9
_MOST_RAYS = 2_000_000


class ConflictingRows(Exception):
    """No direction has rows·α > 0. Callers turn the row numbers into restrictions' names."""

    def __init__(self, rows: tuple[int, ...]) -> None:
        super().__init__(rows)
        self.rows = rows


def central_direction(rows: FloatArray) -> FloatArray:
    """Return the unit vector deepest inside the cone, or raise `ConflictingRows`.

    By Gordan's theorem the interior is empty exactly when zero lies in the rows' convex hull.
    The hull's point nearest zero solves a non-negative least-squares problem. Its active rows
    are affinely independent, so as a conflict they are minimal: drop one and it is gone.
    """
    rows = unit_rows(rows)
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    weights, _ = nnls(np.vstack([rows.T, np.ones(len(rows))]), target, maxiter=50 * len(rows))
    nearest = weights @ rows
    if (margin := np.linalg.norm(nearest)) < _THINNEST:
        raise ConflictingRows(tuple(map(int, np.flatnonzero(weights > _THINNEST))))
    return nearest / margin


def cone_maxima(rows: FloatArray, directions: FloatArray) -> tuple[FloatArray, int]:
    """Return max c′α subject to rows·α ≥ 0 and ‖α‖ = 1, for each row c of `directions`.

    The maximum is the length of c's projection on the cone, when that is not zero. Otherwise it
    is zero if the cone holds a line, and else lies on an extreme ray. The count returned says for
    how many the rays were too many to list, so that zero stands in as an outer bound.
    """
    lengths = np.linalg.norm(directions, axis=1)
    if not len(rows):
        return lengths, 0
    rows = unit_rows(rows)
    units = unit_rows(directions)
    _, values, right = np.linalg.svd(rows, full_matrices=False)
    span = right[values > 1e-12]
    walls = rows @ span.T
    inside = units @ span.T
    pointed = len(span) == rows.shape[1]
    outside = np.linalg.norm(units - inside @ span, axis=1)
    edges = np.ascontiguousarray(-walls.T)
    # By Moreau's theorem the projection is what the polar cone leaves of c.
    maxima = np.hypot([nnls(edges, c, maxiter=50 * len(rows))[1] for c in inside], outside)
    behind = maxima < _ZERO
    maxima[behind] = 0
    behind &= lengths > 0
    if pointed and behind.any():
        rays = _extreme_rays(walls)
        if rays is None:
            return maxima * lengths, int(behind.sum())
        best = np.array([(rays @ c).max() for c in inside[behind]])
        maxima[behind] = np.where(best > -_ZERO, 0, best)
    return maxima * lengths, 0


def _extreme_rays(walls: FloatArray) -> FloatArray | None:
    """Return the edges of a pointed cone as unit rows, or None if they are too many."""
    count, size = walls.shape
    if count == size:
        return unit_rows(np.linalg.inv(walls).T)
    if size == 1:
        return walls[:1]
    if size == 2:
        candidates = np.vstack([walls[:, ::-1] * [1, -1], walls[:, ::-1] * [-1, 1]])
        return candidates[(candidates @ walls.T).min(axis=1) > -1e-12]
    # McMullen's upper bound on the vertices of the cone's cross-section.
    if 2 * math.comb(count - size // 2, (size - 1) // 2) > _MOST_RAYS:
        return None
    # The sum of the rows is positive on the whole cone, so this section is bounded.
    axis = walls.sum(axis=0)
    centre = central_direction(walls)
    plane = null_space(axis[None])
    halfspaces = -np.column_stack([walls @ plane, walls @ centre])
    try:
        corners = HalfspaceIntersection(halfspaces, np.zeros(size - 1)).intersections
    except QhullError:
        return None
    return unit_rows(centre + corners @ plane.T)
