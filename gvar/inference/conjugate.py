"""The normal-inverse-Wishart posterior of one regression, under a flat or a Minnesota prior."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from gvar.arrays import FloatArray
from gvar.errors import EstimationError
from gvar.models.estimator import Regression
from gvar.models.least_squares import least_squares

_TIGHTNESS_GRID = np.geomspace(1e-3, 10, 25)


@dataclass(frozen=True, eq=False)
class AugmentedRegression:
    """The data with the prior's dummy observations below them."""

    design: FloatArray  # (..., n, s)
    targets: FloatArray  # (..., n, m)
    prior_scale: FloatArray | float
    degrees: int
    tightness: float | None = None

    def with_corrections(self, corrections: FloatArray) -> "AugmentedRegression":
        """Return a batch with these (b, T, r) error-correction terms, which no prior shrinks."""
        count, dates, rank = corrections.shape
        design = np.repeat(self.design[None], count, axis=0)
        design[:, :dates, -rank:] = corrections
        targets = np.broadcast_to(self.targets, (count, *self.targets.shape))
        return replace(self, design=design, targets=targets)

    def posterior(self) -> "NormalInverseWishart":
        mean, residuals = least_squares(self.design, self.targets)
        upper = np.asarray(np.linalg.qr(self.design, mode="r"))
        signs = np.sign(np.diagonal(upper, axis1=-2, axis2=-1))
        spread = np.linalg.inv(upper) * signs[..., None, :]
        scale = np.linalg.cholesky(self.prior_scale + residuals.mT @ residuals)
        return NormalInverseWishart(mean, spread, scale, self)


@dataclass(frozen=True, eq=False)
class NormalInverseWishart:
    """Σ ~ IW(SS′, degrees), and vec B | Σ ~ N(vec mean, Σ ⊗ RR′). It may be a batch."""

    mean: FloatArray  # (s, m)
    spread: FloatArray  # (s, s): R
    scale: FloatArray  # (m, m): S, lower triangular
    source: AugmentedRegression

    @property
    def degrees(self) -> int:
        return self.source.degrees

    @property
    def tightness(self) -> float | None:
        return self.source.tightness

    @property
    def normals(self) -> int:
        """How many standard normals a draw takes."""
        regressors, size = self.mean.shape
        return (regressors + size) * size

    @property
    def chi_square_degrees(self) -> FloatArray:
        return self.degrees - np.arange(len(self.scale), dtype=float)

    def draw(self, normals: FloatArray, chi_squares: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return a batch of B and of Σ from independent variates."""
        size = self.scale.shape[-1]
        normals = normals.reshape(len(normals), -1, size)
        root = inverse_wishart_root(self.scale, normals[:, :size], chi_squares)
        return self.mean + self.spread @ normals[:, size:] @ root, root.mT @ root


def inverse_wishart_root(
    scale: FloatArray, normals: FloatArray, chi_squares: FloatArray
) -> FloatArray:
    """Return a batch of C with C′C ~ IW(scale·scale′), by Bartlett's decomposition.

    `normals` is (b, m, m), and `chi_squares` is (b, m) with ν, ν − 1, ... degrees of freedom.
    """
    bartlett = np.tril(normals, -1) + np.sqrt(chi_squares)[:, None] * np.eye(scale.shape[-1])
    return np.linalg.solve(bartlett, scale.mT)


def flat_posterior(regression: Regression) -> NormalInverseWishart:
    """Under p(B, Σ) ∝ |Σ|^(−(m+1)/2), which centres B on least squares."""
    dates, count = regression.design.shape
    size = regression.targets.shape[1]
    if dates - count < size:
        raise EstimationError(
            f"The flat posterior of {regression.name} does not exist: {dates} dates less {count} "
            f"regressors leave fewer than its {size} equations. Use prior='minnesota'."
        )
    return AugmentedRegression(
        regression.design, regression.targets, 0.0, dates - count
    ).posterior()


def minnesota_posterior(
    regression: Regression, tightness: float | None, own_lag: float | None
) -> NormalInverseWishart:
    """Under the conjugate Minnesota prior of Giannone, Lenza and Primiceri (2015).

    Without a `tightness`, the one with the highest marginal likelihood is taken.
    """
    prior = MinnesotaPrior.of(regression, own_lag)
    if tightness is None:
        tightness = _best_tightness(prior) if prior.rows.size else 1.0
    return prior.update(tightness)


@dataclass(frozen=True, eq=False)
class MinnesotaPrior:
    """The prior as dummy observations: a regressor at lag l has variance Σ·λ²/(l²ψ).

    ψ is the residual variance of the regressor's own AR(1), and Σ ~ IW(diag ψ, m + 2).
    """

    regression: Regression
    rows: FloatArray  # one for each regressor that is shrunk, at λ = 1
    mean: FloatArray  # (s, m)
    variances: FloatArray  # (m,): ψ of the targets

    @classmethod
    def of(cls, regression: Regression, own_lag: float | None) -> "MinnesotaPrior":
        shrunk = np.flatnonzero(regression.lag_of >= 0)
        rows = np.zeros((len(shrunk), len(regression.lag_of)))
        spread = np.sqrt(autoregressions(regression.design[:, shrunk])[1])
        rows[np.arange(len(shrunk)), shrunk] = spread * np.maximum(regression.lag_of[shrunk], 1)
        variances = autoregressions(regression.targets)[1]
        return cls(regression, rows, prior_mean(regression, own_lag), variances)

    def update(self, tightness: float) -> NormalInverseWishart:
        rows = self.rows / tightness
        dates, size = self.regression.targets.shape
        design = np.vstack([self.regression.design, rows])
        targets = np.vstack([self.regression.targets, rows @ self.mean])
        # The terms left free have a flat prior, and each costs a degree of freedom.
        degrees = size + 2 + dates - (rows.shape[1] - len(rows))
        scale = np.diag(self.variances)
        return AugmentedRegression(design, targets, scale, degrees, tightness).posterior()

    def log_marginal_likelihood(self, tightness: float) -> float:
        """Return log p(Y | λ), up to a constant."""
        posterior = self.update(tightness)
        shrinkage = np.log(np.abs(posterior.spread.diagonal())).sum()
        shrinkage -= len(self.rows) * np.log(tightness)
        misfit = np.log(posterior.scale.diagonal()).sum()
        return float(len(self.variances) * shrinkage - posterior.degrees * misfit)


def prior_mean(regression: Regression, own_lag: float | None) -> FloatArray:
    """Return zeros, (s, m), but for own first lags: `own_lag`, or 1 for a persistent series."""
    slopes = autoregressions(regression.targets)[0]
    centres = slopes > 0.5 if own_lag is None else np.full(len(slopes), own_lag)
    mean = np.zeros((len(regression.lag_of), len(slopes)))
    levels = np.flatnonzero(regression.own_lag >= 0)
    mean[regression.own_lag[levels], levels] = centres[levels]
    return mean


def _best_tightness(prior: MinnesotaPrior) -> float:
    best = int(np.argmax([prior.log_marginal_likelihood(value) for value in _TIGHTNESS_GRID]))
    neighbours = np.log(_TIGHTNESS_GRID[max(best - 1, 0) : best + 2])
    found = minimize_scalar(
        lambda log: -prior.log_marginal_likelihood(np.exp(log)),
        bounds=(neighbours[0], neighbours[-1]),
        method="bounded",
    )
    return float(np.exp(found.x))


def autoregressions(series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the slope and the residual variance of each column's AR(1) with a constant."""
    past, present = (part - part.mean(axis=0) for part in (series[:-1], series[1:]))
    slopes = (past * present).sum(axis=0) / np.maximum((past**2).sum(axis=0), 1e-300)
    return slopes, ((present - slopes * past) ** 2).sum(axis=0) / max(len(present) - 2, 1)
