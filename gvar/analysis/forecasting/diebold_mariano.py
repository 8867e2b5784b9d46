"""The test of equal forecast accuracy (Diebold and Mariano 1995)."""

import numpy as np
from scipy.special import stdtr

from gvar.arrays import FloatArray
from gvar.models.hac import hac_variance


def diebold_mariano(differences: FloatArray, overlap: int) -> tuple[FloatArray, FloatArray]:
    """Test that (n, ...) differences in loss have mean zero. Returns t and its two-sided p-value.

    Losses up to `overlap` − 1 origins apart are correlated. The small-sample factor and the t
    distribution are those of Harvey, Leybourne and Newbold (1997).
    """
    count = len(differences)
    if count <= overlap:
        return np.full(differences.shape[1:], np.nan), np.full(differences.shape[1:], np.nan)
    centred = differences - differences.mean(axis=0)
    uniform = hac_variance(centred, overlap - 1, "uniform")
    # Uniform weights can give a negative variance; Bartlett's cannot.
    variance = np.where(uniform > 0, uniform, hac_variance(centred, overlap - 1))
    variance = np.where(variance > 0, variance, np.nan)
    factor = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    statistic = differences.sum(axis=0) * np.sqrt(factor / variance)
    return statistic, 2 * stdtr(count - 1, -np.abs(statistic))
