"""Variances of sums that allow for heteroskedasticity and autocorrelation (Newey and West 1987).

For scores g_t, a row a date, the variance of Σ_t g_t is estimated by

    Γ_0 + Σ_{j=1..L} w_j·(Γ_j + Γ_j′),   Γ_j = Σ_t g_t·g_{t−j}′,   w_j = 1 − j/(L + 1).

Nothing here centres the scores or divides by T. A date without weight keeps its row, as zeros, so
that lags count periods.
"""

from typing import Literal

import numpy as np

from gvar.arrays import FloatArray

# "uniform" has w_j = 1 (Hansen and Hodrick 1980), and can give a negative variance.
Kernel = Literal["bartlett", "uniform"]


def default_lags(dates: int) -> int:
    """Return ⌊4·(T/100)^(2/9)⌋, the rule of Newey and West (1994)."""
    return int(4 * (dates / 100) ** (2 / 9))


def hac_variance(scores: FloatArray, lags: int, kernel: Kernel = "bartlett") -> FloatArray:
    """Return the variance of the sum of each series of (T, ...) scores, as (...)."""
    return np.sum(scores * _smoothed(scores, lags, kernel), axis=0)


def hac_covariance(scores: FloatArray, lags: int, kernel: Kernel = "bartlett") -> FloatArray:
    """Return the (c, c) covariance of the sum of (T, c) scores."""
    return scores.T @ _smoothed(scores, lags, kernel)


def hac_factor(scores: FloatArray, lags: int) -> FloatArray:
    """Return (T + L, ...) terms whose sums of products are the Bartlett covariances of the scores.

    It serves where the covariance matrix is too large to form. The terms are sums over moving
    windows of L + 1 dates, of which L + 1 − j hold any two dates that are j apart.
    """
    window = lags + 1
    padding = [(window, lags)] + [(0, 0)] * (scores.ndim - 1)
    totals = np.pad(scores, padding).cumsum(axis=0)
    return (totals[window:] - totals[:-window]) / np.sqrt(window)


def _smoothed(scores: FloatArray, lags: int, kernel: Kernel) -> FloatArray:
    """Return g_t + Σ_j w_j·(g_{t−j} + g_{t+j})."""
    smoothed = np.array(scores, dtype=float)
    for lag in range(1, min(lags + 1, len(scores))):
        weight = 1.0
        if kernel == "bartlett":
            weight -= lag / (lags + 1)
        smoothed[lag:] += weight * scores[:-lag]
        smoothed[:-lag] += weight * scores[lag:]
    return smoothed
