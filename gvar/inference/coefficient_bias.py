"""Kilian's (1998) correction of the coefficients for small-sample bias.

The bias is that of G_0, ..., G_p, which are linear in the units' coefficients, so a corrected
GVAR is still a GVAR with the same weights. A cointegrated unit keeps its rank and any imposed
vectors: its corrected αβ′ is replaced by the matrix of that rank with the nearest fitted values.
"""

from dataclasses import dataclass, replace

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.inference.covariance_bias import included_dates
from gvar.models.dynamics import are_stable, lagged_change
from gvar.models.form import Form
from gvar.models.gvar.estimator import GVAREstimator
from gvar.models.least_squares import projection_on
from gvar.models.system import System

_BISECTIONS = 5
_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class _CointegratedUnit:
    rows: IntArray  # its equations
    relations: BoolArray  # which rows of `System.relations` are its own
    rank: int
    restricted: BoolArray  # (d,): the regressors that enter through its relations alone


@dataclass(frozen=True, eq=False)
class CoefficientBias:
    """The mean error of least squares, to be taken off the fit and off each replicate."""

    bias: FloatArray  # of `System.polynomial`
    included: BoolArray  # (T,)
    regressors: FloatArray  # (included dates, d)
    projection: FloatArray  # (d, included dates): least squares on them
    scale: FloatArray  # (k,): the size of each series' residuals, so that units do not matter
    cointegrated: tuple[_CointegratedUnit, ...]

    @classmethod
    def of(cls, form: Form, mean_polynomial: FloatArray) -> "CoefficientBias":
        """Compare a fit with the mean `polynomial` over samples simulated from it."""
        system = form.system
        scale = np.sqrt(system.variances)
        units = _cointegrated_units(form, scale) if system.unit_roots else ()
        bias = mean_polynomial - system.polynomial
        sample = form.require_sample("bootstrap")
        included = sample.included(system.lags)
        regressors = sample.regressors[system.lags :][included]
        return cls(bias, included, regressors, projection_on(regressors), scale, units)

    def remove(self, system: System, data: FloatArray) -> list[tuple[System, bool | None]]:
        """Correct a finite system or batch estimated on `data` as far as it stays stable.

        Return each system, and whether it is stable. An explosive one stays as it is. The drift
        is fitted again, so that a system keeps the level of `data`. Residuals and covariance stay
        those of least squares.
        """
        if not system.lags:
            return [(one, None) for one in system.members()]
        whole = self._less_bias(system, data, 1)
        corrected = self._refitted(system, whole, data).members()
        stable = are_stable(corrected)
        results: list[tuple[System, bool | None]] = [(one, True) for one in corrected]
        if not stable.all():
            estimates = system.members()
            samples = data.reshape(-1, *data.shape[-2:])
            for index in np.flatnonzero(~stable):
                results[index] = self._remove_in_part(estimates[index], samples[index])
        return results

    def _remove_in_part(self, system: System, data: FloatArray) -> tuple[System, bool]:
        """Take off the largest share of the bias that leaves one system stable. Say if any does."""
        if not are_stable([system])[0]:
            return system, False
        best = None
        share = 0.0
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            further = self._less_bias(system, data, share + step)
            if are_stable([further])[0]:
                best = further
                share += step
        if best is None:
            return system, True
        return self._refitted(system, best, data), True

    def _detrended_levels(self, data: FloatArray, lags: int) -> FloatArray:
        levels = included_dates(data[..., lags - 1 : -1, :], self.included)
        return levels - self.regressors @ (self.projection @ levels)

    def _less_bias(self, system: System, data: FloatArray, share: float) -> System:
        polynomial = system.polynomial - share * self.bias
        if self.cointegrated:
            levels = self._detrended_levels(data, system.lags)
            first_lag = polynomial[..., 1, :, :]
            impact = _on_levels(polynomial)
            for unit in self.cointegrated:
                scale = self.scale[unit.rows, None]
                fitted = system.in_series(unit.rows, impact) / scale @ levels.mT
                loadings = np.linalg.svd(fitted, full_matrices=False)[0][..., : unit.rank]
                own = impact.take(unit.rows, axis=-2) / scale
                first_lag[..., unit.rows, :] += scale * (loadings @ loadings.mT @ own - own)
        return system.with_polynomial(polynomial)

    def _refitted(self, system: System, corrected: System, data: FloatArray) -> System:
        """Give corrected coefficients the drift and the relations that go with them."""
        drift = self._drift(system, corrected, data)
        if not self.cointegrated:
            return replace(corrected, drift=drift)
        impact = _on_levels(corrected.polynomial)
        factors = [
            np.linalg.svd(
                _standardised(corrected, unit.rows, impact, self.scale), full_matrices=False
            )
            for unit in self.cointegrated
        ]
        drift = self._restricted_drift(corrected, drift, [one.U for one in factors])
        relations = self._relations(corrected, [one.Vh for one in factors])
        return replace(corrected, drift=drift, relations=relations)

    def _relations(self, corrected: System, right: list[FloatArray]) -> FloatArray | None:
        """Return the corrected relations that lie nearest to the estimated ones.

        `right` holds the right singular vectors of each unit's αβ′.
        """
        if corrected.relations is None:
            return None
        relations = corrected.relations * self.scale
        for unit, vectors in zip(self.cointegrated, right, strict=True):
            basis = vectors[..., : unit.rank, :]
            own = relations.compress(unit.relations, axis=-2)
            relations[..., unit.relations, :] = own @ basis.mT @ basis
        return relations / self.scale

    def _drift(self, system: System, corrected: System, data: FloatArray) -> FloatArray:
        """Return least squares on the regressors, given the corrected coefficients."""
        lags = system.lags
        lagged = (data[..., lags - lag : -lag, :] for lag in range(1, lags + 1))
        past = [(self.projection @ included_dates(one, self.included)).mT for one in lagged]
        change = lagged_change(corrected.dynamics, system.dynamics, np.stack(past, axis=-3))
        return system.drift - change

    def _restricted_drift(
        self, corrected: System, drift: FloatArray, left: list[FloatArray]
    ) -> FloatArray:
        """Keep a restricted constant or trend in the span of α, or levels gain a new trend.

        `left` holds the left singular vectors of each unit's αβ′.
        """
        regressors = self.regressors
        drift = corrected.to_innovations(drift.mT).mT / self.scale[:, None]
        for unit, vectors in zip(self.cointegrated, left, strict=True):
            restricted = unit.restricted
            loadings = vectors[..., : unit.rank]
            own = drift.take(unit.rows, axis=-2)
            tied = own.compress(restricted, axis=-1)
            outside = tied - loadings @ loadings.mT @ tied
            stand_ins = np.linalg.lstsq(regressors[:, ~restricted], regressors[:, restricted])[0]
            own[..., restricted] -= outside
            own[..., ~restricted] += outside @ stand_ins.T
            drift[..., unit.rows, :] = own
        return corrected.to_residuals(drift.mT * self.scale).mT


def _on_levels(polynomial: FloatArray) -> FloatArray:
    """Return G_1 + ... + G_p − G_0, whose rows are each unit's αβ′."""
    return polynomial[..., 1:, :, :].sum(axis=-3) - polynomial[..., 0, :, :]


def _standardised(
    system: System, rows: IntArray, impact: FloatArray, scale: FloatArray
) -> FloatArray:
    """Return one unit's αβ′ on the series, in standard deviations."""
    return system.in_series(rows, impact) * scale / scale[rows, None]


def _cointegrated_units(form: Form, scale: FloatArray) -> tuple[_CointegratedUnit, ...]:
    assert isinstance(form.estimator, GVAREstimator)
    system = form.system
    impact = _on_levels(system.polynomial)
    drift = system.to_innovations(system.drift.T).T / scale[:, None]
    owners = np.array(form.relation_units, dtype=str)
    units = []
    for unit in form.estimator.units:
        rows = np.array(unit.domestic.rows)  # with the global series that it hosts
        own = _standardised(system, rows, impact, scale)
        left, values, _ = np.linalg.svd(own, full_matrices=False)
        rank = int((values > _ROUNDING).sum())
        if rank < len(rows):
            outside = np.linalg.norm(left[:, rank:].T @ drift[rows], axis=0)
            units.append(_CointegratedUnit(rows, owners == unit.name, rank, outside < _ROUNDING))
    return tuple(units)
