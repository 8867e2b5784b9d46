"""Whether chains agree, and how many independent draws they are worth.

Both are computed on split chains of normal scores, as Vehtari, Gelman, Simpson, Carpenter and
Bürkner (2021) propose.
"""

import numpy as np
from scipy import fft
from scipy.special import chdtri, ndtri

from gvar.arrays import FloatArray

FEWEST_DRAWS = 4  # in each chain
HIGHEST_R_HAT = 1.1
# The slowest chain that still serves: four of them give a mean to a tenth of its posterior sd.
_SLOWEST_EFFECTIVE = 25
_SLOWEST_EFFICIENCY = 0.25  # for chains too short to be worth that many
_FALSE_ALARMS = 0.01  # of posteriors, if every parameter is that slow


def diagnose(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return R̂ and the bulk effective draws of (parameters, chains, n) draws."""
    if draws.shape[-1] < FEWEST_DRAWS:
        return np.full(len(draws), np.nan), np.full(len(draws), np.nan)
    halves = split(draws)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(_r_hat(scores), _r_hat(folded)), effective_draws(scores)


def r_hat_limit(parameters: int, chains: int, length: int) -> float:
    """Return the R̂ that none of so many parameters passes by chance, if their chains serve at all.

    If each of h half chains is worth n draws, R̂² is about 1 + χ²(h − 1)/((h − 1)·(n − 1)). The
    limit is that at Bonferroni's quantile, for the slowest chains that serve. With four chains of
    at least 100 draws, it is 1.16 for 40 parameters and 1.22 for 6,000.
    """
    degrees = 2 * chains - 1
    effective = min(_SLOWEST_EFFECTIVE, _SLOWEST_EFFICIENCY * length) / 2
    between = chdtri(degrees, _FALSE_ALARMS / parameters) / degrees
    return max(float(np.sqrt(1 + between / (effective - 1))), HIGHEST_R_HAT)


def split(draws: FloatArray) -> FloatArray:
    """Make two chains of each, so that a drift shows as disagreement."""
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def effective_draws(draws: FloatArray) -> FloatArray:
    """Return the effective draws of the mean, by Geyer's (1992) initial monotone sequence."""
    chains, length = draws.shape[1:]
    padded = fft.next_fast_len(2 * length)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    covariances = fft.irfft((np.abs(spectrum) ** 2).mean(axis=1), padded)[:, :length] / length
    within, pooled = _variances(draws)
    correlations = 1 - (within[:, None] - covariances) / pooled[:, None]
    correlations[:, 0] = 1
    pairs = correlations[:, 0 : length - 1 : 2] + correlations[:, 1:length:2]
    monotone = np.maximum(np.minimum.accumulate(pairs, axis=1), 0)
    total = chains * length
    return total / np.maximum(2 * monotone.sum(axis=1) - 1, 1 / np.log10(total))


def _normal_scores(draws: FloatArray) -> FloatArray:
    flat = draws.reshape(len(draws), -1)
    count = flat.shape[1]
    ordered = ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, np.argsort(flat, axis=1), ordered, axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(draws: FloatArray) -> FloatArray:
    within, pooled = _variances(draws)
    return np.sqrt(pooled / within)
