"""The exact extreme, over many grid points α, of a quantile across replicates of a_b·α.

The quantile is not convex in α, so corners do not suffice, and taking it at every point costs a
sort each. But over a box with centre c and half-widths w it is at most the quantile of
a_b·c + |a_b|·w. Branch and bound on nested boxes then visits a tiny share of the points.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray, IntArray

_BITS_A_LEVEL = 3  # a box holds up to eight smaller ones
_LARGEST_BATCH = 128


@dataclass(frozen=True, eq=False)
class Boxes:
    """Nested bounding boxes of some grid points. Level 0 holds the points themselves."""

    start: FloatArray  # (d,): the point with grid coordinates i is start + i·step
    step: FloatArray
    low: tuple[IntArray, ...]  # a level's (boxes, d) corners, in grid coordinates
    high: tuple[IntArray, ...]
    first: tuple[IntArray, ...]  # box j of level l + 1 holds boxes first[l][j] to first[l][j + 1]

    @classmethod
    def of(cls, points: IntArray, axes: Sequence[FloatArray]) -> "Boxes":
        """Take flat indices into the grid of evenly spaced `axes`."""
        shape = [len(axis) for axis in axes]
        corners = np.empty((len(points), len(shape)), dtype=np.min_scalar_type(max(shape)))
        codes = np.zeros(len(points), dtype=np.int64)
        for dim, table in reversed(list(enumerate(_interleaving(shape)))):
            points, coordinate = np.divmod(points, shape[dim])
            corners[:, dim] = coordinate
            codes |= table[coordinate]
        order = np.argsort(codes)
        codes = codes[order]
        corners = corners[order]
        low = [corners]
        high = [corners]
        first = []
        while len(codes) > 1:
            codes = codes >> _BITS_A_LEVEL
            starts = np.flatnonzero(np.diff(codes, prepend=-1))
            low.append(np.minimum.reduceat(low[-1], starts))
            high.append(np.maximum.reduceat(high[-1], starts))
            first.append(np.append(starts, len(codes)))
            codes = codes[starts]
        start = np.array([axis[0] for axis in axes])
        step = np.array([(axis[-1] - axis[0]) / max(len(axis) - 1, 1) for axis in axes])
        return cls(start, step, tuple(low), tuple(high), tuple(first))


def largest_quantiles(boxes: Boxes, slopes: FloatArray, level: float) -> FloatArray:
    """Return the maximum over the points x of the quantile over b of slopes[cell, b]·(1, x)."""
    result = np.empty(len(slopes))
    point = 0
    for cell, one in enumerate(slopes):
        # Neighbouring cells are neighbouring horizons, whose best points lie close together.
        search = _BranchAndBound(boxes, one, level, point)
        search.explore(len(boxes.first), np.zeros(1, dtype=int))
        result[cell] = search.best
        point = search.point
    return result


class _BranchAndBound:
    def __init__(self, boxes: Boxes, slopes: FloatArray, level: float, guess: int) -> None:
        self.boxes = boxes
        self.offset = slopes[:, 0] + slopes[:, 1:] @ boxes.start
        steps = (slopes[:, 1:] * boxes.step).T
        self.weights = np.vstack([np.minimum(steps, 0), np.maximum(steps, 0)])
        below, self.share = divmod(level * (len(slopes) - 1), 1)
        self.below = int(below)
        self.above = min(int(below) + 1, len(slopes) - 1)
        self.point = guess
        self.best = float(self.ceilings(0, np.array([guess]))[0])
        # Without this, rounding would keep open the many boxes that tie with the best point.
        self.slack = 1e-14 * (np.abs(self.offset) + boxes.high[-1][0] @ np.abs(steps)).mean()

    def ceilings(self, level: int, members: IntArray) -> FloatArray:
        """Return a bound for each box, which at level 0 is the quantile itself."""
        corners = np.concatenate(
            [self.boxes.low[level][members], self.boxes.high[level][members]], axis=1, dtype=float
        )
        values = corners @ self.weights
        values += self.offset
        values.sort(axis=1)
        low = values[:, self.below]
        return low + (values[:, self.above] - low) * self.share

    def explore(self, level: int, members: IntArray) -> None:
        ceilings = self.ceilings(level, members)
        if level == 0:
            if ceilings.max() > self.best:
                self.best = float(ceilings.max())
                self.point = int(members[ceilings.argmax()])
            return
        order = np.argsort(-ceilings)
        size = 2
        first = self.boxes.first[level - 1]
        while (order := order[ceilings[order] > self.best + self.slack]).size:
            chosen = members[order[:size]]
            order = order[size:]
            counts = first[chosen + 1] - first[chosen]
            inner = np.repeat(first[chosen + 1] - counts.cumsum(), counts) + np.arange(counts.sum())
            self.explore(level - 1, inner)
            size = min(4 * size, _LARGEST_BATCH)


def _interleaving(shape: Sequence[int]) -> list[IntArray]:
    """Return each axis' share of a Morton code, by coordinate. Near points get near codes."""
    tables: list[IntArray] = [np.zeros(size, dtype=np.int64) for size in shape]
    place = 0
    for bit in range((max(shape) - 1).bit_length()):
        for size, table in zip(shape, tables, strict=True):
            if (size - 1) >> bit:
                table |= ((np.arange(size) >> bit) & 1) << place
                place += 1
    return tables
