"""Posterior draws of a unit's cointegrating vectors, under a uniform prior on their space.

Take an orthonormal basis b of the space in canonical coordinates, where λ are the squared
canonical correlations. With the other parameters integrated out under the flat prior, b has the
density |b′(I − diag λ)b|^(−ν/2), whose mode is Johansen's estimate.

Many Metropolis chains start there. A step turns b by a random angle in the plane of two
coordinates, which is a symmetric proposal and keeps b orthonormal.
"""

from itertools import combinations

import numpy as np

from gvar.arrays import FloatArray
from gvar.models.estimator import EstimatedVectors
from gvar.models.gvar.johansen import normalised

_CHAINS = 200
_KEPT_SWEEPS = (12, 15, 18, 21, 24)
_STEP = 2.4  # in posterior standard deviations: the best for one normal coordinate


def posterior_vectors(estimate: EstimatedVectors, rng: np.random.Generator) -> FloatArray:
    """Return a pool of draws, (n, l, r), normalised as the estimate is."""
    correlations = estimate.correlations
    size = len(correlations)
    # The density is the same all round a plane of two zero correlations.
    planes = [pair for pair in combinations(range(size), 2) if correlations[pair[0]] > 0]
    bases = np.tile(np.eye(size, estimate.rank), (_CHAINS, 1, 1))
    log_density = _log_density(bases, estimate)
    kept = []
    for sweep in range(1, max(_KEPT_SWEEPS) + 1):
        for first, second in planes:
            gap = correlations[first] - correlations[second]
            precision = 1 + estimate.degrees * gap / (1 - correlations[first])
            angles = _STEP / np.sqrt(precision) * rng.standard_normal(_CHAINS)
            proposed = _turned(bases, first, second, angles)
            log_proposed = _log_density(proposed, estimate)
            accepted = log_density - log_proposed < rng.standard_exponential(_CHAINS)
            bases[accepted], log_density[accepted] = proposed[accepted], log_proposed[accepted]
        if sweep in _KEPT_SWEEPS:
            kept.append(bases.copy())
    return normalised(estimate.directions @ np.concatenate(kept))


def _turned(bases: FloatArray, first: int, second: int, angles: FloatArray) -> FloatArray:
    cosine = np.cos(angles)[:, None]
    sine = np.sin(angles)[:, None]
    turned = bases.copy()
    turned[:, first] = cosine * bases[:, first] - sine * bases[:, second]
    turned[:, second] = sine * bases[:, first] + cosine * bases[:, second]
    return turned


def _log_density(bases: FloatArray, estimate: EstimatedVectors) -> FloatArray:
    unexplained = bases.mT * (1 - estimate.correlations) @ bases
    return -estimate.degrees / 2 * np.linalg.slogdet(unexplained)[1]
