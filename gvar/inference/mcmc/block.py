"""One country's model as the sampler takes it: its data, its prior and the state of a chain.

    y_t = B·x_t + u_t,    u_t = C·u_t + e_t,    e_it ~ N(0, o_it²·exp h_it)

There are m equations, c regressors and T dates. C is strictly lower triangular. A row of
`coefficients` is that of B, less its prior mean, and then that of C. These are named tuples of
arrays and numbers, which is what numba can take.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gvar.arrays import FloatArray, IntArray


class Shrinkage(IntEnum):
    """How the prior variances θ of the coefficients are drawn."""

    FIXED = 0  # θ = variances
    GLOBAL = 1  # θ = τ²·variances, with a half-Cauchy τ for each group
    HORSESHOE = 2  # θ = τ²·λ²·variances, with a half-Cauchy λ for each coefficient too
    SSVS = 3  # θ is `spikes` or `variances`, evenly
    NORMAL_GAMMA = 4  # θ ~ Gamma(a, aΛ/2), where Λ is the product of δ over a sequence of groups


class BlockData(NamedTuple):
    targets: FloatArray  # (m, T), less the fit at the prior mean
    design: FloatArray  # (T, c)
    observed: FloatArray  # (T,): 1, or 0 at an excluded date


class BlockPrior(NamedTuple):
    shrinkage: int
    variances: FloatArray  # (m, c + m)
    spikes: FloatArray  # (m, c + m)
    groups: IntArray  # (m, c + m): −1 where θ is fixed
    first_group: IntArray  # (groups,): the start of each group's sequence of lags
    offsets: FloatArray  # (m,): added to e² before its log, for series that repeat a value
    stochastic: bool
    outliers: bool
    gamma_shape: float  # a
    variance_rate: float  # a constant exp h is inverse Gamma
    variance_shape: float = 0.01
    delta_shape: float = 0.01  # δ is Gamma
    delta_rate: float = 0.01
    mean_sd: float = 100.0  # h is an AR(1), whose mean μ is normal around 0
    persistence_beta: tuple[float, float] = (25.0, 1.5)  # of (1 + φ)/2
    step_scale: float = 1.0  # σ is half-normal
    outlier_beta: tuple[float, float] = (2.5, 37.5)  # of π, the probability of an outlier
    tight_tie: float = 50.0  # rows of B that C ties more tightly than this also move together


class State(NamedTuple):
    """Where a chain stands. The sampler changes it in place."""

    coefficients: FloatArray  # (m, c + m)
    variances: FloatArray  # (m, c + m): θ
    group_scales: FloatArray  # (groups,): τ², or δ
    log_variances: FloatArray  # (m, T): h
    outliers: FloatArray  # (m, T): o
    process: FloatArray  # (m, 4): μ, φ, σ and π


class Trace(NamedTuple):
    """The n kept states of a chain. Paths are most of it, so they take few bytes."""

    coefficients: FloatArray  # (n, m, c + m)
    log_variances: np.ndarray  # (n, m, T), or (n, m, 1) if constant
    outliers: np.ndarray  # (n, m, T), or (n, m, 1) if there are none
    process: FloatArray  # (n, m, 4)

    @classmethod
    def empty(cls, count: int, state: State, prior: BlockPrior) -> "Trace":
        size, dates = state.log_variances.shape
        variance_dates = dates if prior.stochastic else 1
        outlier_dates = dates if prior.outliers else 1
        return cls(
            np.empty((count, *state.coefficients.shape)),
            np.empty((count, size, variance_dates), np.float32),
            np.empty((count, size, outlier_dates), np.uint8),
            np.empty((count, *state.process.shape)),
        )


MEAN, PERSISTENCE, STEP_SD, OUTLIER_PROBABILITY = range(4)  # the columns of `process`
