"""What a finite number of draws does to the scaled median.

The median of n draws is the set's own median m plus noise e, whose variance falls as 1/n. The noise
adds to its length, so scaling to length one leaves √(1 − s) of every response on average, where
s = E‖e‖²/‖m + e‖². Across replicates, the noise also adds to the variance that the bands show.
"""

from collections.abc import Sequence

import numpy as np

from gvar.analysis.scaled_median import NUDGE
from gvar.analysis.statistic import Statistic
from gvar.arrays import FloatArray
from gvar.identification.scheme import Solution
from gvar.models.form import Form

# To compare the noise with the bands
_FEWEST_REPLICATES = 20
_ENOUGH_REPLICATES = 200


def scaled_median_error(
    statistic: Statistic,
    form: Form,
    solution: Solution,
    centre: FloatArray,
    nudged: FloatArray,
) -> FloatArray:
    """Return the standard error of each cell at the scaled median, by the delta method."""
    blocks = statistic.blocks(form, solution, np.concatenate([centre[None], nudged]))
    squares = [np.square(block[:, 1:] - block[:, :1]).mean(axis=1) for block in blocks]
    return np.sqrt(np.concatenate(squares)) / NUDGE


def noise_shares(centre: FloatArray, nudged: FloatArray) -> FloatArray:
    """Return s for each shock, from its (s, r) scaled median and (N, s, r) nudged ones."""
    return np.square((nudged - centre) / NUDGE).sum(axis=2).mean(axis=0)


def median_levels(effective: float) -> tuple[float, float]:
    """Return the levels of the quantiles that lie two standard errors from a sample's median."""
    reach = min(1 / np.sqrt(effective), 0.5)
    return 0.5 - reach, 0.5 + reach


def median_error(ends: FloatArray, effective: float) -> FloatArray:
    """Return a median's standard error from the (2, cells) quantiles at `median_levels`."""
    if effective <= 1:
        return np.full(ends.shape[1], np.nan)
    low, high = median_levels(effective)
    return (ends[1] - ends[0]) / (high - low) / (2 * np.sqrt(effective))


def band_noise(
    statistic: Statistic, centres: Sequence[FloatArray], nudged: Sequence[FloatArray], shocks: int
) -> FloatArray:
    """Return, for each shock, the share of noise in a typical cell's variance across replicates.

    `centres` and `nudged` hold the statistic at each replicate's scaled median, and beside it.
    """
    if len(centres) < _FEWEST_REPLICATES:
        return np.zeros(shocks)
    parts = []
    blocks = (statistic.unpack(rows[:_ENOUGH_REPLICATES]) for rows in (centres, nudged))
    for centre, moved in zip(*blocks, strict=True):
        noise = np.square((moved - centre) / NUDGE).mean(axis=1)
        total = centre.var(axis=1, ddof=1)
        # Cells that restrictions or scaling pin down differ by rounding only.
        varies = total > 1e-20 * np.square(centre).mean(axis=1)
        parts.append(np.divide(noise, total, out=np.full_like(noise, np.nan), where=varies))
    layout = statistic.layout
    shares = np.moveaxis(np.concatenate(parts).reshape(layout.shape), layout.dims.index("shock"), 0)
    # A share far above one is the ratio of two rounding errors, in a cell that is zero.
    usable = [cells[cells < 100] for cells in shares[:shocks]]
    return np.array([np.median(cells) if cells.size else 0.0 for cells in usable])
