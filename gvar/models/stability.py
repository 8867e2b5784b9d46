"""The roots of a system, and a quick test that none is explosive."""

import numpy as np
from scipy.linalg import matrix_balance

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import StabilityWarning, warn
from gvar.models.system import System

# Imposed unit roots come back as 1 ± rounding error, and must not count as explosive.
ROOT_LIMIT = 1 + 1e-6
_SQUARINGS = 20
_PROBES = ROOT_LIMIT + np.array([0, 3e-4, 1e-3, 3e-3, 1e-2])


def companion(coefs: FloatArray) -> FloatArray:
    """Return the (..., kp, kp) matrix of the system written with one lag."""
    lags, size = coefs.shape[-3], coefs.shape[-1]
    matrix = np.zeros((*coefs.shape[:-3], lags * size, lags * size))
    if lags:
        matrix[..., :size, :] = coefs.swapaxes(-3, -2).reshape(*coefs.shape[:-3], size, -1)
        below = np.arange(size, lags * size)
        matrix[..., below, below - size] = 1
    return matrix


def largest_root(coefs: FloatArray, unit_roots: int = 0) -> float:
    """Return the largest modulus of a root of (p, k, k), the imposed unit roots aside."""
    roots = np.linalg.eigvals(_without_idle_roots(coefs, unit_roots))
    return float(np.abs(roots).max(initial=0.0))


def is_stable(coefs: FloatArray, unit_roots: int = 0) -> BoolArray:
    """Tell which systems of a (b, p, k, k) batch have no root beyond the unit circle.

    Eigenvalues are many times dearer than the two proofs tried first, and are the last resort.
    """
    stable = np.ones(len(coefs), dtype=bool)
    if coefs.shape[1] > 2 and not unit_roots:
        stable = ~_has_real_explosive_root(coefs)
    for system in np.flatnonzero(stable) if coefs.shape[1] else ():
        proof = _settle_by_squaring(_without_idle_roots(coefs[system], unit_roots))
        if proof is None:
            proof = largest_root(coefs[system], unit_roots) <= ROOT_LIMIT
        stable[system] = proof
    return stable


def _has_real_explosive_root(coefs: FloatArray) -> BoolArray:
    """det(I − Σ_j A_j/λ^j) is positive for large λ, so a negative value proves a root above λ."""
    count, lags, size, _ = coefs.shape
    powers = _PROBES[:, None] ** -np.arange(1.0, lags + 1)
    sums = (powers @ coefs.reshape(count, lags, size * size)).reshape(
        count, len(powers), size, size
    )
    return np.asarray((np.linalg.slogdet(np.eye(size) - sums)[0] < 0).any(axis=1))


def _without_idle_roots(coefs: FloatArray, unit_roots: int) -> FloatArray:
    """Return a matrix with the companion's roots, less the imposed unit roots and some zeros."""
    coefs = _balanced(coefs)
    matrix = companion(coefs)
    lags, size, _ = coefs.shape
    # A lag that no equation uses, nor any later lag of that series, only adds a root of zero.
    used = np.logical_or.accumulate(np.asarray(coefs.any(axis=1))[::-1])[::-1].ravel()
    if not used.all():
        matrix = matrix[used][:, used]
    if unit_roots:
        # Their eigenvectors repeat a null vector at every lag; the other roots act on the rest.
        trends = np.linalg.svd(np.eye(size) - coefs.sum(axis=0))[2][-unit_roots:].T
        rest = np.linalg.qr(np.tile(trends, (lags, 1))[used], mode="complete")[0][:, unit_roots:]
        matrix = rest.T @ matrix @ rest
    return matrix


def _balanced(coefs: FloatArray) -> FloatArray:
    """Rescale the series, whose units could otherwise swamp the roots with rounding error."""
    scale = matrix_balance(np.abs(coefs).sum(axis=0), permute=False, separate=True)[1][0]
    return coefs * scale / scale[:, None]


def _settle_by_squaring(matrix: FloatArray) -> bool | None:
    """‖Cⁿ‖ < 1 proves stability, and |tr Cⁿ| above the number of roots disproves it."""
    power = matrix / ROOT_LIMIT
    for _ in range(_SQUARINGS):
        power = power @ power
        norm = np.vdot(power, power)
        if norm < 1:
            return True
        if abs(power.trace()) > len(power):
            return False
        if norm > 1e20:
            break
    return None


def warn_if_explosive(system: System) -> None:
    """Warn, with the largest root, when an estimated system is explosive."""
    if not is_stable(system.coefs[None], system.unit_roots)[0]:
        warn(
            StabilityWarning(
                f"The model is explosive: its largest root has modulus "
                f"{largest_root(system.coefs):.4f}, so responses and forecasts grow without bound. "
                "Fewer lags, differences of trending series, or a cointegrating rank may help."
            )
        )
