"""What lag coefficients imply: responses, paths, residuals and the long run. All batched."""

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import EstimationError
from gvar.models.system import System


def respond(
    coefs: FloatArray, impact: FloatArray, horizon: int, *, cumulative: bool | BoolArray = False
) -> FloatArray:
    """Return Φ_h·impact for h = 0, ..., horizon, as (..., horizon + 1, k, c).

    `coefs` is (..., p, k, k) and `impact` (..., k, c). `cumulative` sums all series, or those
    that a (k,) mask marks.
    """
    lags, size = coefs.shape[-3], coefs.shape[-1]
    batch = np.broadcast_shapes(coefs.shape[:-3], impact.shape[:-2])
    path = np.zeros((*batch, (horizon + 1) * size, impact.shape[-1]))
    path[..., :size, :] = impact
    wide = oldest_first(coefs) if horizon else coefs
    for step in range(1, horizon + 1 if lags else 0):
        now, span = step * size, min(step, lags) * size
        np.matmul(
            wide[..., -span:], path[..., now - span : now, :], out=path[..., now : now + size, :]
        )
    path = path.reshape(*batch, horizon + 1, size, impact.shape[-1])
    if np.all(cumulative):
        np.cumsum(path, axis=-3, out=path)
    elif np.any(cumulative):
        path[..., cumulative, :] = np.cumsum(path[..., cumulative, :], axis=-3)
    return path


def simulate(coefs: FloatArray, start: FloatArray, inputs: FloatArray) -> FloatArray:
    """Return x_t = Σ_j coefs_j·x_{t−j} + inputs_t after the p rows of `start`, as (..., p + T, k).

    `inputs` is (..., T, k) and holds the drift and the innovations.
    """
    lags, size = coefs.shape[-3], coefs.shape[-1]
    batch = np.broadcast_shapes(coefs.shape[:-3], inputs.shape[:-2])
    path = np.empty((*batch, lags + inputs.shape[-2], size))
    path[..., :lags, :], path[..., lags:, :] = start, inputs
    flat = path.reshape(*batch, -1)
    wide = np.ascontiguousarray(oldest_first(coefs).mT)
    for step in range(inputs.shape[-2] if lags else 0):
        past = flat[..., step * size : (step + lags) * size]
        shared = coefs.ndim == 3  # one matrix product then serves the whole batch
        path[..., lags + step, :] += (
            past @ wide if shared else (past[..., None, :] @ wide)[..., 0, :]
        )
    return path


def residuals_of(
    coefs: FloatArray, drift: FloatArray, data: FloatArray, regressors: FloatArray
) -> FloatArray:
    """Return the η_t that make the system reproduce `data` (..., n, k), as (..., n − p, k)."""
    lags, dates = coefs.shape[-3], data.shape[-2]
    residuals = data[..., lags:, :] - regressors[lags:] @ drift.mT
    for lag in range(1, lags + 1):
        residuals = (
            residuals - data[..., lags - lag : dates - lag, :] @ coefs[..., lag - 1, :, :].mT
        )
    return residuals


def long_run(system: System) -> FloatArray:
    """Return the lasting effect of η on the levels, (k, k).

    Without imposed unit roots this is the sum of all responses, (I − Σ_j coefs_j)⁻¹. With them
    it is the limit of the responses, β⊥(α⊥′Γβ⊥)⁻¹α⊥′.
    """
    # Equal scales keep the null spaces accurate when series differ by orders of magnitude.
    scale = np.sqrt(np.diag(system.sigma))
    coefs = system.coefs * scale / scale[:, None]
    left, values, right = np.linalg.svd(np.eye(system.size) - coefs.sum(axis=0))
    if roots := system.unit_roots:
        alpha, beta = left[:, -roots:], right[-roots:].T
        slope = np.tensordot(np.arange(1, system.lags + 1), coefs, axes=1)
        multiplier = beta @ np.linalg.solve(alpha.T @ slope @ beta, alpha.T)
    elif values[-1] > 1e-10:
        multiplier = right.T / values @ left.T
    else:
        raise EstimationError(
            "The model has a unit root that its specification does not impose, so it has no "
            "long run. Difference the data, or fit a cointegrated model with `rank=`."
        )
    return multiplier * scale[:, None] / scale


def oldest_first(coefs: FloatArray) -> FloatArray:
    """Return [A_p ... A_1], (..., k, kp), which multiplies p consecutive dates laid end to end."""
    lags, size = coefs.shape[-3], coefs.shape[-1]
    return coefs[..., ::-1, :, :].swapaxes(-3, -2).reshape(*coefs.shape[:-3], size, lags * size)
