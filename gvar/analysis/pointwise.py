"""Medians and quantiles of draws, cell by cell, and the median target (Fry and Pagan 2011)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gvar.analysis.quantiles import quantiles_of
from gvar.arrays import FloatArray
from gvar.parallel import map_as_they_come


@dataclass(frozen=True, eq=False)
class Pointwise:
    """What one pass over all cells of all draws finds."""

    median: FloatArray  # (cells,)
    quantiles: FloatArray  # (levels, cells)
    nearest: int  # the draw with the least squared distance from the median

    @classmethod
    def of(
        cls,
        blocks: Iterable[FloatArray],
        levels: Sequence[float],
        weights: FloatArray | None,
        standardise: bool,
    ) -> "Pointwise":
        """Take consecutive (cells, N) blocks, of which only a few are held at a time."""
        parts: list[FloatArray] = []
        distance: FloatArray = np.zeros(1)
        work = partial(_sum_up_block, (0.5, *levels), weights, standardise)
        for quantiles, gaps in map_as_they_come(work, blocks):
            parts.append(quantiles)
            distance = distance + gaps
        joined = np.hstack(parts)
        return cls(joined[0], joined[1:], int(np.argmin(distance)))


def _sum_up_block(
    levels: Sequence[float], weights: FloatArray | None, standardise: bool, block: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the quantiles of (cells, N), and each draw's squared distance from the first."""
    quantiles = quantiles_of(block, levels, weights)
    median = np.nan_to_num(quantiles[0])
    gaps = block - median[:, None]
    gaps[np.isnan(quantiles[0])] = 0
    offset = gaps.mean(axis=1)
    squares = np.square(gaps, out=gaps)
    precision = np.ones(len(block))
    if standardise:
        variance = squares.mean(axis=1) - offset**2
        # A cell that restrictions or scaling pin down differs across draws by rounding only.
        floor = 1e-20 * np.maximum(median**2, 1e-6 * variance.max()) + 1e-300
        precision = np.divide(1, variance, out=0 * precision, where=variance > floor)
    return quantiles, precision @ squares
