"""A k × r factor B of a covariance matrix, with BB′ = Σ, whether or not Σ is singular."""

import numpy as np

from gvar.arrays import FloatArray, IntArray

# Eigenvalues of a correlation matrix below this share of the largest are rounding error.
RANK_TOLERANCE = 1e-12
# Cholesky can run through on a singular matrix; only pivots this large are proof of full rank.
_SAFE_PIVOT = 1e-4
# Down to this ratio of eigenvalues, B′B gives eight digits in half the time of B's own SVD.
_WELL_CONDITIONED = 1e-8
_DISTINCT = 1e-12  # a gap between eigenvalues, as a share of the largest


def covariance_factor(sigma: FloatArray, order: IntArray | None = None) -> FloatArray:
    """Return the Cholesky factor if Σ is positive definite, else one from eigenvectors.

    The series are factored in `order`, and the rows come back in their own order.
    """
    return covariance_factors(sigma[None], order)[0]


def covariance_factors(sigmas: FloatArray, order: IntArray | None = None) -> list[FloatArray]:
    """Return `covariance_factor` of each of (b, k, k). Their ranks may differ."""
    if order is not None:
        back = np.argsort(order)
        return [factor[back] for factor in covariance_factors(sigmas[:, order][:, :, order])]
    try:
        factors = np.linalg.cholesky(sigmas)
    except np.linalg.LinAlgError:
        if len(sigmas) == 1:
            return [_factor_by_rank(sigmas[0], None)]
        return [covariance_factor(sigma) for sigma in sigmas]
    pivots = factors.diagonal(axis1=1, axis2=2) / np.sqrt(sigmas.diagonal(axis1=1, axis2=2))
    safe = pivots.min(axis=1) > _SAFE_PIVOT
    return [
        factor if is_safe else _factor_by_rank(sigma, factor)
        for sigma, factor, is_safe in zip(sigmas, factors, safe, strict=True)
    ]


def covariance_root(sigma: FloatArray) -> FloatArray:
    """Return any R with RR′ = Σ. It is not finite if Σ is not."""
    return covariance_factor(sigma) if np.isfinite(sigma).all() else sigma


def factor_from_root(root: FloatArray) -> FloatArray:
    """Return `covariance_factor` of root·root′, for a (k, T) root with T < k.

    The eigenvectors come from a T × T matrix.
    """
    scale = np.linalg.norm(root, axis=1, keepdims=True)
    standardised = root / scale
    values, vectors = np.linalg.eigh(standardised.T @ standardised)
    kept = np.flatnonzero(values > RANK_TOLERANCE * values[-1])[::-1]
    columns = standardised @ vectors[:, kept]
    return scale * columns * _signs(columns)


def left_inverse(factor: FloatArray) -> FloatArray:
    """Return B⁺, (r, k), which turns residuals into orthonormal shocks whatever their units."""
    scale = np.linalg.norm(factor, axis=1)
    scale[scale == 0] = 1
    return np.linalg.pinv(factor / scale[:, None]) / scale


def symmetric_axes(factor: FloatArray) -> FloatArray:
    """Return P, (k, r), with P′P = I and B = D·R^½·P, where Σ = D·R·D and R has a unit diagonal.

    Pα is the shock Bα in the coordinates of R's symmetric root, an entry for each series. They are
    the same for every B, whatever the order and the units of the series. P is the orthogonal polar
    factor of D⁻¹B, which is unique even if R is singular or has repeated eigenvalues.
    """
    standardised = factor / np.linalg.norm(factor, axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(standardised.T @ standardised)
    if values[0] > _WELL_CONDITIONED * values[-1]:
        return standardised @ (vectors / np.sqrt(values)) @ vectors.T
    left, _, right = np.linalg.svd(standardised, full_matrices=False)
    return left @ right


def principal_axes(factor: FloatArray) -> FloatArray | None:
    """Return P, (r, r), such that Pα is the shock Bα along the correlation matrix's eigenvectors.

    None if two eigenvalues are equal, since their eigenvectors are then arbitrary.
    """
    standardised = factor / np.linalg.norm(factor, axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(standardised.T @ standardised)
    return vectors.T if (np.diff(values) > _DISTINCT * values[-1]).all() else None


def _factor_by_rank(sigma: FloatArray, cholesky: FloatArray | None) -> FloatArray:
    """Let the eigenvalues decide whether a Cholesky factor, if there is one, can stand."""
    scale = np.sqrt(sigma.diagonal())
    values, vectors = np.linalg.eigh(sigma / np.outer(scale, scale))
    kept = np.flatnonzero(values > RANK_TOLERANCE * values[-1])[::-1]
    if cholesky is not None and len(kept) == len(sigma):
        return cholesky
    vectors = vectors[:, kept]
    return scale[:, None] * vectors * (_signs(vectors) * np.sqrt(values[kept]))


def _signs(vectors: FloatArray) -> FloatArray:
    """LAPACK's signs are arbitrary; fixing them lets runs repeat across machines."""
    return np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])])
