"""Draws of a VAR around its estimates, as in Appendix 3 of Melolinna (2008)."""

from dataclasses import dataclass

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import EstimationError
from gvar.inference.conjugate import inverse_wishart_root
from gvar.models.least_squares import least_squares
from gvar.models.var import VARFit


@dataclass(frozen=True, eq=False)
class VARDraws:
    """Σ⁻¹ ~ Wishart((U′U)⁻¹, T − P) from the VAR without zeros; coefficients ~ N(b, Σ ⊗ (X′X)⁻¹).

    b is the fit's own estimate, by feasible GLS if it has zeros. The normal draws are conditioned
    on those zeros, so that each draw keeps them.
    """

    centre: FloatArray  # (kp, k): the lag coefficients, a column an equation
    free: BoolArray  # (kp, k)
    root: FloatArray  # (kp, kp): root·root′ is their block of (X′X)⁻¹
    scale: FloatArray  # (k, k): scale·scale′ = U′U
    degrees: int

    @classmethod
    def of(cls, fit: VARFit) -> "VARDraws":
        data, estimator, size = fit._require_sample("draws").data, fit._estimator, len(fit._series)
        design, terms = estimator.included(estimator.design(data)), estimator.regressors.shape[1]
        if (degrees := len(design) - design.shape[1]) < size:
            raise EstimationError("The VAR has too few dates for a Wishart draw. Use fewer lags.")
        residuals = least_squares(design, estimator.included(data[fit.lags :]))[1]
        root = np.linalg.inv(np.asarray(np.linalg.qr(design, mode="r")))[terms:, terms:]
        scale = np.linalg.cholesky(residuals.T @ residuals)
        centre = fit._system.coefs.mT.reshape(-1, size)
        return cls(centre, estimator.free[terms:], root, scale, degrees)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """Return lag coefficients, (count, p, k, k), and covariances, (count, k, k)."""
        size = len(self.scale)
        below = rng.standard_normal((count, size, size))
        chi_squares = rng.chisquare(self.degrees - np.arange(size), (count, size))
        upper = inverse_wishart_root(self.scale, below, chi_squares)
        sigma = upper.mT @ upper
        normals = rng.standard_normal((count, size, len(self.root)))
        noise = np.tensordot(normals, self.root, axes=(2, 1)).mT @ upper
        if not self.free.all():
            (rows, equations), spread = np.nonzero(~self.free), self.root @ self.root.T
            among = spread[np.ix_(rows, rows)] * sigma[:, equations[:, None], equations]
            pull = np.linalg.solve(among, noise[:, rows, equations, None])
            noise = (noise - spread[:, rows] @ (pull * sigma[:, equations])) * self.free
        return (self.centre + noise).reshape(count, -1, size, size).mT, sigma
