"""The correction of residuals, and so of the covariance, for their small-sample bias.

Least squares leaves residuals that are too small, but not equally so in every direction. A
country's own lose the share s/T of their variance. Their world averages lose far less, since
each country has regressors of its own. Both losses are measured on simulated samples, where the
true innovations are known.
"""

from dataclasses import dataclass, replace

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.models.factor import covariance_root
from gvar.models.form import Form
from gvar.models.least_squares import projection_on
from gvar.models.system import LinkedSystem, System

_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class SumsOfSquares:
    """Sums of squares of (b, T, k) residuals η, over samples and dates."""

    own: FloatArray  # (k,): of each equation's innovations, G_0·η
    common: FloatArray  # (v, v): of the world averages

    @classmethod
    def of(cls, innovations: FloatArray, common: FloatArray) -> "SumsOfSquares":
        """Take (b, T, k) innovations, and the (b, T, v) world averages of η."""
        own = np.einsum("btk,btk->k", innovations, innovations)
        return cls(own, (common.mT @ common).sum(axis=0))

    def __add__(self, other: "SumsOfSquares") -> "SumsOfSquares":
        return SumsOfSquares(self.own + other.own, self.common + other.common)


def world_averages(form: Form) -> FloatArray:
    """Return the (k, v) weights of each variable's standardised average. A VAR has none."""
    series = form.series
    system = form.system
    variables = series.variables if series.country_of else ()
    members = np.array(series.variable_of)[:, None] == np.array(variables, dtype=str)
    weights = members / np.sqrt(system.variances)[:, None]
    return weights / np.sqrt((weights * system.sigma_times(weights)).sum(axis=0))


@dataclass(frozen=True, eq=False)
class ResidualScale:
    """Takes residuals to the size of the innovations that they estimate."""

    own: FloatArray  # (k,): the factor on each equation's innovations
    averages: FloatArray  # (k, v)
    common: FloatArray  # (v, v): the map on the world averages
    included: BoolArray  # (T,): the other dates' residuals are no estimates, and stay as they are

    @classmethod
    def between(
        cls,
        estimated: SumsOfSquares,
        true: SumsOfSquares,
        averages: FloatArray,
        included: BoolArray,
    ) -> "ResidualScale":
        # Of all maps from one covariance to the other, this symmetric one moves the least.
        root = _power(estimated.common, 0.5)
        inverse_root = _power(estimated.common, -0.5)
        common = inverse_root @ _power(root @ true.common @ root, 0.5) @ inverse_root
        return cls(np.sqrt(true.own / estimated.own), averages, common, included)

    def residuals(self, system: System) -> FloatArray:
        """Return the residuals of a system or a batch, corrected."""
        assert system.residuals is not None
        before = self._included(system.residuals)
        after = system.to_residuals(system.to_innovations(before) * self.own)
        if system.has_g0:
            # Each series follows the averages to their own size, by its regression on them.
            averages = after @ self.averages
            wanted = before @ self.averages @ self.common
            after += (wanted - averages) @ (projection_on(averages) @ after)
        if self.included.all():
            return after
        residuals = system.residuals.copy()
        residuals[..., self.included, :] = after
        return residuals

    def correct(self, system: System, fit: Form) -> System:
        """Return a finite system or batch with corrected residuals, and Σ by the fit's rule."""
        residuals = self.residuals(system)
        if fit.has_sample_covariance:  # G_0 cancels
            root = self._included(residuals).mT / np.sqrt(self.included.sum())
            return system.with_root(root, residuals)
        assert fit.estimator is not None
        innovations = system.to_innovations(residuals)
        variances = (self._included(innovations) ** 2).mean(axis=-2)
        sigma = fit.estimator.covariance(innovations.reshape(-1, *innovations.shape[-2:]))
        sigma = with_variances(sigma.reshape(*variances.shape, -1), variances)
        if isinstance(system, LinkedSystem):
            root = system.linked.solve(covariance_root(sigma))
            return system.with_root(root, residuals)
        return replace(system, residuals=residuals, sigma=reduced_covariance(sigma, system.g0))

    def _included(self, values: FloatArray) -> FloatArray:
        return included_dates(values, self.included)


def included_dates(values: FloatArray, included: BoolArray) -> FloatArray:
    """Return the marked rows of (..., T, k), laid out and so rounded alike in any batch."""
    if included.all():
        return np.ascontiguousarray(values)
    return values.compress(included, axis=-2)


def with_variances(sigma: FloatArray, variances: FloatArray) -> FloatArray:
    """Keep the correlations of a model's covariance rule, and undo its divisor."""
    factors = np.sqrt(variances / np.diagonal(sigma, axis1=-2, axis2=-1))
    return sigma * factors[..., :, None] * factors[..., None, :]


def reduced_covariance(sigma: FloatArray, g0: FloatArray | None) -> FloatArray:
    """Return G_0⁻¹·Σ_u·G_0⁻¹′."""
    if g0 is None:
        return sigma
    inverse = np.linalg.inv(g0)
    reduced = inverse @ sigma @ inverse.mT
    return (reduced + reduced.mT) / 2


def _power(matrix: FloatArray, exponent: float) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _NEGLIGIBLE * values.max(initial=0.0)
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T
