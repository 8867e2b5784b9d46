"""Forecast distributions, and their scores at the outcome (Gneiting and Raftery 2007)."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, logsumexp, ndtr, stdtr

from gvar.arrays import FloatArray

# In the CRPS of a mixture, each component is paired with this many others.
_PARTNERS = 16


class Scored(NamedTuple):
    """One forecaster's forecasts from one origin, and how they fared. Each is (horizon, k)."""

    forecast: FloatArray
    log_density: FloatArray
    crps: FloatArray  # E|X − y| − E|X − X′|/2, for independent draws X, X′ and the outcome y
    pit: FloatArray  # the probability of a value below the outcome

    @classmethod
    def without_density(cls, forecast: FloatArray) -> "Scored":
        missing = np.full_like(forecast, np.nan)
        return cls(forecast, missing, missing, missing)


def score_student(
    mean: FloatArray, scale: FloatArray, degrees: float, actual: FloatArray
) -> Scored:
    """Score a t distribution. The CRPS is that of Jordan, Krüger and Lerch (2019)."""
    z = (actual - mean) / scale
    log_beta = betaln(0.5, degrees / 2)
    log_density = -(degrees + 1) / 2 * np.log1p(z**2 / degrees) - np.log(degrees) / 2 - log_beta
    pit = stdtr(degrees, z)
    crps = np.full_like(z, np.inf)
    if degrees > 1:
        spread = np.sqrt(degrees) * np.exp(betaln(0.5, degrees - 0.5) - 2 * log_beta)
        tails = np.exp(log_density) * (degrees + z**2)
        crps = z * (2 * pit - 1) + 2 * (tails - spread) / (degrees - 1)
    return Scored(mean, log_density - np.log(scale), scale * crps, pit)


def score_mixture(means: FloatArray, sds: FloatArray, actual: FloatArray) -> Scored:
    """Score an equal mixture of normals, given as (components, horizon, k)."""
    count = len(means)
    sds = np.where(sds > 0, sds, np.nan)  # a forecast without error has no density
    z = (actual - means) / sds
    log_densities = -(z**2) / 2 - np.log(sds * np.sqrt(2 * np.pi))
    log_density = logsumexp(log_densities, axis=0) - np.log(count)

    def distance(shift: int) -> FloatArray:
        gaps = means - np.roll(means, shift, axis=0)
        return _mean_absolute(gaps, np.hypot(sds, np.roll(sds, shift, axis=0))).mean(axis=0)

    # All pairs would take count² terms. Those that are left out are like those that are taken.
    apart = distance(0)
    if count > 1:
        shifts = np.unique(np.linspace(1, count - 1, _PARTNERS).round().astype(int))
        others = np.mean([distance(shift) for shift in shifts], axis=0)
        apart = (apart + (count - 1) * others) / count
    crps = _mean_absolute(actual - means, sds).mean(axis=0) - apart / 2
    return Scored(means.mean(axis=0), log_density, crps, ndtr(z).mean(axis=0))


def _mean_absolute(mean: FloatArray, sd: FloatArray) -> FloatArray:
    """Return E|X| for X ~ N(mean, sd²)."""
    z = mean / sd
    return np.asarray(sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + mean * (2 * ndtr(z) - 1))
