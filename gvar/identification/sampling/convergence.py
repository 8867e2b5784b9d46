"""Effective sample sizes of weighted draws and of Markov chains, and R-hat."""

from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from gvar.arrays import FloatArray
from gvar.errors import GVARWarning, SamplingWarning

_HIGHEST_R_HAT = 1.05
_FEWEST_EFFECTIVE = 400


def kish_size(weights: FloatArray) -> float:
    """Return (Σw)² / Σw², the number of equally weighted draws that these are worth (Kish 1965)."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def chain_report(path: FloatArray, draws: int) -> tuple[dict[str, Any], tuple[GVARWarning, ...]]:
    """Return the worst R-hat and effective size among (chains, length, quantities), and warnings.

    Both are those of Vehtari et al. (2021). Only `draws` of the states are kept, which caps the
    effective size.
    """
    judged = np.array([diagnose(path[:, :, j]) for j in range(path.shape[2])])
    r_hat = float(judged[:, 0].max())
    effective = float(min(judged[:, 1].min(), draws))
    record = {"chains": len(path), "r_hat": r_hat, "effective_sample_size": effective}
    if r_hat <= _HIGHEST_R_HAT and effective >= min(_FEWEST_EFFECTIVE, draws / 4):
        return record, ()
    message = (
        f"The chains mix poorly: R-hat is {r_hat:.3f}, and {draws:,} draws are worth about "
        f"{effective:,.0f} independent ones. Raise `draws` before you rely on the results."
    )
    return record, (SamplingWarning(message),)


def diagnose(chains: FloatArray) -> tuple[float, float]:
    """Return the rank-normalised split R-hat and the bulk effective size of (chains, length)."""
    if np.ptp(chains) < 1e-12:
        return 1.0, float(chains.size)
    half = chains.shape[1] // 2
    split = np.vstack([chains[:, :half], chains[:, -half:]])
    bulk = _normal_scores(split)
    tails = _normal_scores(np.abs(split - np.median(split)))
    return max(_r_hat(bulk), _r_hat(tails)), _effective_size(bulk)


def _normal_scores(values: FloatArray) -> FloatArray:
    _, inverse, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[inverse].reshape(values.shape)


def _variances(chains: FloatArray) -> tuple[float, float]:
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / chains.shape[1]) + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: FloatArray) -> float:
    within, total = _variances(chains)
    if within < 1e-24:
        return 1.0 if total < 1e-24 else np.inf
    return float(np.sqrt(total / within))


def _effective_size(chains: FloatArray) -> float:
    length = chains.shape[1]
    padded = next_fast_len(2 * length)
    spectrum = np.abs(rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    autocovariance = irfft(spectrum.mean(axis=0), padded)[:length] / length
    within, total = _variances(chains)
    correlation = 1 - (within - autocovariance) / total
    correlation[0] = 1
    # Geyer's rule: sums of neighbouring pairs are positive and fall, so cut where they do not.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(chains.size / max(time, 1.0))
