"""Reduced-rank regression on a batch of samples, from one QR factorisation each.

With R the triangle of [short-run regressors | lagged levels | targets], its last two block rows
hold the levels and the targets with the short run partialled out.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.models.least_squares import leading_rows, regress


@dataclass(frozen=True, eq=False)
class Triangle:
    upper: FloatArray  # (b, s + l + m, s + l + m); the identity where a sample is not sound
    sound: BoolArray  # (b,)
    short: int  # s
    levels: int  # l

    @classmethod
    def of(cls, columns: FloatArray, short: int, levels: int) -> "Triangle":
        """Factor the (b, T, s + l + m) columns. T is at least their number."""
        return cls(*leading_rows(columns, columns.shape[-1]), short, levels)

    def canonical(self, rank: int) -> tuple[FloatArray, FloatArray]:
        """Return the squared canonical correlations, (b, m), and the first vectors, (b, l, r)."""
        start, stop = self.short, self.short + self.levels
        levels, cross = self.upper[:, start:stop, start:stop], self.upper[:, start:stop, stop:]
        whitened = np.linalg.solve(self.upper[:, stop:, stop:].mT, cross.mT).mT
        directions, tangents, _ = np.linalg.svd(whitened, full_matrices=rank > cross.shape[-1])
        vectors = np.linalg.solve(levels, directions[..., :rank])
        return self._marked(tangents**2 / (1 + tangents**2)), self._marked(vectors)

    def coefficients(self, vectors: FloatArray) -> FloatArray:
        """Return least squares on the short run and on levels·vectors, as (b, s + r, m)."""
        start, stop = self.short, self.short + self.levels
        corrections, targets = self.upper[:, :stop, start:stop] @ vectors, self.upper[..., stop:]
        partialled = np.concatenate([corrections[:, start:], targets[:, start:stop]], axis=-1)
        loadings = regress(partialled, vectors.shape[-1])
        rest = targets[:, :start] - corrections[:, :start] @ loadings
        short = np.linalg.solve(self.upper[:, :start, :start], rest)
        return self._marked(np.concatenate([short, loadings], axis=1))

    def _marked(self, values: FloatArray) -> FloatArray:
        values[~self.sound] = np.nan
        return values


def normalised(vectors: FloatArray) -> FloatArray:
    """Return the basis of the same space whose first r rows are the identity, (b, l, r)."""
    rank = vectors.shape[-1]
    basis = vectors @ inverse(vectors[:, :rank])
    basis[:, :rank] = np.eye(rank)
    return basis


def inverse(matrices: FloatArray) -> FloatArray:
    """Invert a (b, k, k) batch. A singular matrix gives NaN, not an error."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.inv(matrices)
    if len(matrices) == 1:
        return np.full_like(matrices, np.nan)
    return np.concatenate([inverse(matrix[None]) for matrix in matrices])


def log_likelihood(residuals: FloatArray) -> FloatArray:
    """Return the Gaussian ℓ = −(Tm/2)(1 + ln 2π) − (T/2) ln|U′U/T| of (..., T, m) residuals."""
    dates, count = residuals.shape[-2:]
    with np.errstate(invalid="ignore"):
        spread = np.linalg.slogdet(residuals.mT @ residuals / dates)[1]
    return -dates / 2 * (count * (1 + np.log(2 * np.pi)) + spread)


def criteria(residuals: FloatArray, regressors: int) -> dict[str, float]:
    """Return ℓ, AIC = ℓ − ms and BIC = ℓ − (ms/2) ln T for (T, m) residuals. Larger is better."""
    dates, count = residuals.shape
    fit, parameters = float(log_likelihood(residuals)), count * regressors
    return {
        "log_likelihood": fit,
        "aic": fit - parameters,
        "bic": fit - parameters / 2 * float(np.log(dates)),
    }


def rank_statistics(correlations: FloatArray, dates: int) -> dict[str, FloatArray]:
    """Return the trace and maximum-eigenvalue statistics for the ranks 0 to m − 1."""
    largest = -dates * np.log1p(-correlations)
    return {"trace": np.cumsum(largest[..., ::-1], axis=-1)[..., ::-1], "max": largest}
