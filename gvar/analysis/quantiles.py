"""Quantiles along the last axis, equal to `numpy.quantile`'s.

NumPy selects each level in turn. Sorting is several times faster for a few hundred replicates, and
counting into bins from some thousands of draws on.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from gvar.arguments import check_probabilities
from gvar.arrays import FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.parallel import map_as_they_come

LEVELS = (0.05, 0.16, 0.5, 0.84, 0.95)
_SORTED_WHOLE = 8000
_SAMPLED = 500  # values that set the range of the bins
_PER_BIN = 8


def check_levels(quantiles: Iterable[float], cells: int) -> tuple[float, ...]:
    """Return the levels in rising order, if a result of so many cells can hold them all."""
    levels = check_probabilities(quantiles, "quantiles")
    check_memory(4 * len(levels) * cells, "The quantiles", "their number or the horizon")
    return levels


def quantiles_of(
    values: FloatArray, levels: Sequence[float], weights: FloatArray | None = None
) -> FloatArray:
    """Return the quantiles of each row of (cells, n), as (levels, cells). NaN spreads.

    Equal weights interpolate as `numpy.quantile` does; others invert the distribution function.
    """
    if weights is not None:
        order = np.argsort(values, axis=1)
        ordered = np.take_along_axis(values, order, axis=1)
        mass = weights[order].cumsum(axis=1)
        rows = np.arange(len(values))
        crossings = [(mass < level * mass[:, -1:]).sum(axis=1) for level in levels]
        result = np.array([ordered[rows, crossing] for crossing in crossings])
    else:
        position = np.asarray(levels) * (values.shape[1] - 1)
        low = np.floor(position).astype(int)
        high = np.ceil(position).astype(int)
        ranks = np.column_stack([low, high])
        if values.shape[1] <= _SORTED_WHOLE:
            ordered = np.array(values, order="C")
            ordered.sort(axis=1)
            ends = ordered[:, ranks]
        else:
            ends = np.array([_select(np.ascontiguousarray(row), ranks) for row in values])
        result = (ends[:, :, 0] + (ends[:, :, 1] - ends[:, :, 0]) * (position % 1)).T
    result[:, np.isnan(values.max(axis=1))] = np.nan
    return result


def quantiles_of_blocks(
    blocks: Iterable[FloatArray], levels: Sequence[float], weights: FloatArray | None = None
) -> FloatArray:
    """Return the quantiles of consecutive (cells, n) blocks, holding only a few at a time."""
    work = partial(quantiles_of, levels=levels, weights=weights)
    return np.hstack(list(map_as_they_come(work, blocks)))


def _select(row: FloatArray, ranks: IntArray) -> FloatArray:
    """Return the values of these ranks, exactly: count the row into bins, and sort only theirs."""
    sample = row[:: max(len(row) // _SAMPLED, 1)]
    low = float(sample.min())
    width = float(sample.max()) - low
    if not 1e-300 < width < np.inf or np.isnan(row.max()):
        return np.sort(row)[ranks]
    count = len(row) // _PER_BIN
    with np.errstate(over="ignore"):
        bins = ((row - low) * (count / width)).clip(0, count).astype(np.intp)
    sizes = np.bincount(bins)
    holding = sizes.cumsum().searchsorted(ranks, side="right")
    wanted = np.zeros(len(sizes), dtype=bool)
    wanted[holding] = True
    skipped = (sizes * ~wanted).cumsum()
    return np.sort(row.compress(wanted[bins]))[ranks - skipped[holding]]
