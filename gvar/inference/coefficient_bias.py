"""Kilian's (1998) correction of the coefficients for small-sample bias.

The bias is that of G_0, ..., G_p, which are linear in the units' coefficients, so a corrected
GVAR is still a GVAR with the same weights. A cointegrated unit keeps its vectors and its rank.
"""

from dataclasses import dataclass, replace

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.models.dynamics import is_stable, residuals_of
from gvar.models.form import Form
from gvar.models.sample import Sample
from gvar.models.system import System

_BISECTIONS = 5
_ROUNDING = 1e-8


def polynomial_of(system: System) -> FloatArray:
    """Return G_0, ..., G_p as (..., p + 1, k, k). A VAR's G_0 is the identity."""
    g0 = np.eye(system.size) if system.g0 is None else system.g0
    leading = np.broadcast_to(g0, system.sigma.shape)[..., None, :, :]
    return np.concatenate([leading, leading @ system.coefs], axis=-3)


@dataclass(frozen=True, eq=False)
class _CointegratedUnit:
    rows: IntArray  # its equations
    rank: int
    restricted: BoolArray  # (d,): the regressors that enter through its relations alone


@dataclass(frozen=True, eq=False)
class CoefficientBias:
    """The mean error of least squares, to be taken off the fit and off each replicate."""

    bias: FloatArray  # (p + 1, k, k)
    sample: Sample
    scale: FloatArray  # (k,): the size of each series' residuals, so that units do not matter
    cointegrated: tuple[_CointegratedUnit, ...]

    @classmethod
    def of(cls, form: Form, mean_polynomial: FloatArray) -> "CoefficientBias":
        """Compare a fit with the mean of `polynomial_of` over samples simulated from it."""
        system = form.system
        scale = np.sqrt(system.sigma.diagonal())
        units = _cointegrated_units(form, scale) if system.unit_roots else ()
        bias = mean_polynomial - polynomial_of(system)
        return cls(bias, form.require_sample("bootstrap"), scale, units)

    def remove(self, system: System, data: FloatArray) -> System:
        """Correct a system estimated on `data`, as far as it stays stable.

        An explosive system stays as it is. The drift is fitted again, so that the system keeps
        the level of `data`. Residuals and covariance stay those of least squares.
        """
        if not system.lags or not np.isfinite(system.coefs).all():
            return system
        polynomial = polynomial_of(system)
        target = polynomial - self._within_relations(polynomial, data)
        change = np.linalg.solve(target[0], target[1:]) - system.coefs
        share = _stable_share(system, change)
        if not share:
            return system
        corrected = replace(system, coefs=system.coefs + share * change)
        if system.g0 is not None:
            corrected = replace(corrected, g0=system.g0 - share * self.bias[0])
        return replace(corrected, drift=self._drift(system, corrected, data))

    def _within_relations(self, polynomial: FloatArray, data: FloatArray) -> FloatArray:
        """Return the bias, with that of each unit's αβ′ replaced by its best fit as a bias of α."""
        if not self.cointegrated:
            return self.bias
        lags = len(polynomial) - 1
        included = self.sample.included(lags)
        regressors = self.sample.regressors[lags:][included]
        levels = data[lags - 1 : -1][included]
        levels = (levels - regressors @ np.linalg.lstsq(regressors, levels)[0]) / self.scale
        impact = _on_levels(polynomial)
        impact_bias = _on_levels(self.bias)
        bias = self.bias.copy()
        for unit in self.cointegrated:
            own = impact[unit.rows] * self.scale / self.scale[unit.rows, None]
            vectors = np.linalg.svd(own, full_matrices=False)[2][: unit.rank]
            errors = levels @ (impact_bias[unit.rows] * self.scale).T
            loadings = np.linalg.lstsq(levels @ vectors.T, errors)[0].T
            bias[1, unit.rows] += loadings @ vectors / self.scale - impact_bias[unit.rows]
        return bias

    def _drift(self, system: System, corrected: System, data: FloatArray) -> FloatArray:
        """Return least squares on the regressors, given the corrected coefficients."""
        regressors = self.sample.regressors
        included = self.sample.included(system.lags)
        misfit = residuals_of(corrected.coefs, system.drift, data, regressors)
        misfit -= residuals_of(system.coefs, system.drift, data, regressors)
        regressors = regressors[system.lags :][included]
        change = np.linalg.lstsq(regressors, misfit[included])[0].T
        if not self.cointegrated:
            return system.drift + change
        # A restricted constant or trend must stay in the span of α, or levels gain a new trend.
        polynomial = polynomial_of(corrected)
        impact = _on_levels(polynomial) * self.scale / self.scale[:, None]
        drift = polynomial[0] @ (system.drift + change) / self.scale[:, None]
        for unit in self.cointegrated:
            restricted = unit.restricted
            loadings = np.linalg.svd(impact[unit.rows], full_matrices=False)[0][:, : unit.rank]
            own = drift[unit.rows]
            outside = own[:, restricted] - loadings @ loadings.T @ own[:, restricted]
            stand_ins = np.linalg.lstsq(regressors[:, ~restricted], regressors[:, restricted])[0]
            own[:, restricted] -= outside
            own[:, ~restricted] += outside @ stand_ins.T
            drift[unit.rows] = own
        return np.linalg.solve(polynomial[0], drift * self.scale[:, None])


def _on_levels(polynomial: FloatArray) -> FloatArray:
    """Return G_1 + ... + G_p − G_0, whose rows are each unit's αβ′."""
    return polynomial[1:].sum(axis=0) - polynomial[0]


def _cointegrated_units(form: Form, scale: FloatArray) -> tuple[_CointegratedUnit, ...]:
    polynomial = polynomial_of(form.system)
    impact = _on_levels(polynomial) * scale / scale[:, None]
    drift = polynomial[0] @ form.system.drift / scale[:, None]
    places = np.array(form.series.country_of)
    units = []
    for place in form.series.places:
        rows = np.flatnonzero(places == place)
        left, values, _ = np.linalg.svd(impact[rows], full_matrices=False)
        rank = int((values > _ROUNDING).sum())
        if rank < len(rows):
            outside = np.linalg.norm(left[:, rank:].T @ drift[rows], axis=0)
            units.append(_CointegratedUnit(rows, rank, outside < _ROUNDING))
    return tuple(units)


def _stable_share(system: System, change: FloatArray) -> float:
    """Return the largest share of the change that leaves the system stable, or else zero."""

    def stable_at(share: float) -> bool:
        return bool(is_stable((system.coefs + share * change)[None], system.unit_roots)[0])

    if stable_at(1):
        return 1
    if not stable_at(0):
        return 0
    stable = 0.0
    explosive = 1.0
    for _ in range(_BISECTIONS):
        middle = (stable + explosive) / 2
        stable, explosive = (middle, explosive) if stable_at(middle) else (stable, middle)
    return stable
