"""Quantiles along the last axis, equal to `numpy.quantile`'s.

NumPy selects each level in turn. Sorting is several times faster for a few hundred replicates, and
bracketing by a sample (Floyd and Rivest 1975) is over twice as fast for a million draws. Between a
few thousand and 100,000 values the three are about level.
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
    """Return the values of pairs of neighbouring ranks, exactly, without sorting the whole row.

    A sample of the row brackets each pair (Floyd and Rivest), and only the bracket is ordered.
    """
    sample = np.sort(row[:: int(len(row) ** (1 / 3))])
    edges = np.concatenate([[-np.inf], sample, [np.inf]])
    found = []
    for pair in ranks:
        share = pair[0] / len(row)
        margin = 4 * np.sqrt(len(sample) * share * (1 - share)) + 4
        first = int(len(sample) * share - margin)
        last = int(len(sample) * share + margin) + 1
        above = row >= edges[max(first, 0)]
        inside = row.compress(above & (row <= edges[min(last, len(edges) - 1)]))
        within = pair - (len(row) - np.count_nonzero(above))
        if within[0] < 0 or within[1] >= len(inside):  # the sample misled
            return np.sort(row)[ranks]
        inside.partition(within[1])
        found.append((inside[: within[0] + 1].max(), inside[within[1]]))
    return np.array(found)
