"""The covariance between countries whose posteriors were drawn one by one."""

from collections.abc import Sequence

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.inference.covariance_bias import with_variances
from gvar.models.estimator import Estimator

ACROSS_BLOCKS = (
    "coefficients independent across units; the residuals' correlation across units is kept, "
    "and drawn by the Bayesian bootstrap"
)


def joined_covariance(
    estimator: Estimator,
    residuals: FloatArray,
    weights: FloatArray | float,
    blocks: Sequence[IntArray],
    roots: Sequence[FloatArray],
) -> FloatArray:
    """Return Σ_u with the blocks R·R′, correlated with each other as the residuals are.

    `residuals` are (b, T, k), and `weights` are those of the dates. Each root R is a lower
    triangular (b, m, m), for the equations of one block.
    """
    innovations = residuals * np.sqrt(weights)[..., None]
    for equations, root in zip(blocks, roots, strict=True):
        own = innovations[:, :, equations]
        whitened = np.linalg.solve(np.linalg.cholesky(own.mT @ own), own.mT)
        innovations[:, :, equations] = (root @ whitened).mT
    return with_variances(estimator.covariance(innovations), (innovations**2).sum(axis=1))
