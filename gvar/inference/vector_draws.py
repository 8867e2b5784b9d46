"""Posterior draws of a unit's cointegrating vectors, under a uniform prior on their space.

In canonical coordinates, with squared canonical correlations λ, write a basis of the space as
b = [I; δ]. With the other parameters integrated out under the flat prior, δ has the density

    |b′(I − diag λ)b|^(−ν/2) · |b′b|^((ν − l)/2).

It is sampled by importance resampling, in two steps:

1. Draw each vector as if it were the only one, from an angular Gaussian envelope (Kent, Ganeiber
   and Mardia 2018).
2. Put them side by side, and weight them by the joint density.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from gvar.arrays import FloatArray
from gvar.models.estimator import EstimatedVectors
from gvar.models.world.reduced_rank import normalised

_PROPOSALS = 8000
_KEPT = 1000


def posterior_vectors(estimate: EstimatedVectors, rng: np.random.Generator) -> FloatArray:
    """Return a pool of draws, (n, l, r), normalised as the estimate is."""
    rank, correlations, degrees = estimate.rank, estimate.correlations, estimate.degrees
    bases = np.zeros((_PROPOSALS, len(correlations), rank))
    log_proposal = np.zeros(_PROPOSALS)
    for column in range(rank):
        rows = [column, *range(rank, len(correlations))]
        vectors = _single_vectors(correlations[rows], degrees, rng)
        bases[:, rows, column] = vectors
        log_proposal += _log_density(vectors[:, :, None], correlations[rows], degrees)
    weights = softmax(_log_density(bases, correlations, degrees) - log_proposal)
    return normalised(estimate.directions @ rng.choice(bases, _KEPT, p=weights))


def _single_vectors(correlations: FloatArray, degrees: int, rng: np.random.Generator) -> FloatArray:
    """Draw vectors whose first entry is one, where the first correlation is the largest."""
    size = len(correlations)
    curvature = degrees * (correlations[0] - correlations) / (1 - correlations[0])
    offset = brentq(lambda offset: (1 / (offset + curvature)).sum() - 1, 0.5, size + 1)
    precision = offset + curvature
    vectors = rng.standard_normal((_PROPOSALS, size)) / np.sqrt(precision)
    vectors /= vectors[:, :1]
    log_envelope = -size / 2 * np.log(vectors**2 @ precision)
    weights = softmax(_log_density(vectors[:, :, None], correlations, degrees) - log_envelope)
    return rng.choice(vectors, _PROPOSALS, p=weights)


def _log_density(bases: FloatArray, correlations: FloatArray, degrees: int) -> FloatArray:
    unexplained = np.linalg.slogdet(bases.mT * (1 - correlations) @ bases)[1]
    volume = np.linalg.slogdet(bases.mT @ bases)[1]
    return (degrees - len(correlations)) / 2 * volume - degrees / 2 * unexplained
