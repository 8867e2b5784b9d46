"""The posterior density of a VAR's structural responses, in closed form."""

from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray
from gvar.inference.conjugate import NormalInverseWishart
from gvar.models.dynamics import respond


@dataclass(frozen=True, eq=False)
class ResponseDensity:
    """The density of Θ_0, ..., Θ_p, the responses to s shocks, under a uniform rotation.

    Let E hold Θ_1, ..., Θ_p less what the posterior mean of the coefficients predicts from the
    responses before them, Z. Given Σ, E is matrix normal with column covariance Z′VZ. Given Σ,
    Θ_0 is uniform on Θ_0′Σ⁻¹Θ_0 = I. Integrating Σ out leaves a Wishart density at the identity:

        |Z′VZ|^(−k/2) · (|M|·|Θ_0′M⁻¹Θ_0|)^(−n/2) · exp(−tr (Θ_0′M⁻¹Θ_0)⁻¹ / 2),

    with M = SS′ + E(Z′VZ)⁻¹E′ and n = degrees + s(p + 1).
    """

    posterior: NormalInverseWishart

    def log(self, coefs: FloatArray, impact: FloatArray) -> FloatArray:
        """Return the log density, up to a constant, at (..., p, k, k) and (n, k, s)."""
        lags = coefs.shape[-3]
        count, size, shocks = impact.shape
        posterior = self.posterior
        first = len(self.posterior.mean) - lags * size
        scatter = np.broadcast_to(posterior.scale @ posterior.scale.T, (count, size, size))
        volume = np.zeros(count)
        if lags:
            path = respond(coefs, impact, lags)
            earlier = np.zeros((count, lags, size, lags, shocks))
            for lag in range(lags):
                earlier[:, lag, :, lag:] = path[:, : lags - lag].swapaxes(1, 2)
            past = earlier.reshape(count, lags * size, -1)
            later = path[:, 1:].swapaxes(1, 2).reshape(count, size, -1)
            root = np.asarray(np.linalg.qr(posterior.spread[first:].T @ past, mode="r"))
            surprise = np.linalg.solve(root.mT, (later - posterior.mean[first:].T @ past).mT)
            scatter = scatter + surprise.mT @ surprise
            volume = np.log(np.abs(np.diagonal(root, axis1=1, axis2=2))).sum(axis=1)
        length = impact.mT @ np.linalg.solve(scatter, impact)
        determinants = np.linalg.slogdet(scatter)[1] + np.linalg.slogdet(length)[1]
        trace = np.trace(np.linalg.inv(length), axis1=1, axis2=2)
        return (
            -size * volume - ((posterior.degrees + shocks * (lags + 1)) * determinants + trace) / 2
        )
