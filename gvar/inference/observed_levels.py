"""A bootstrap replicate's constant and trend, moved from its own sample to the observed one.

Trending samples wander apart. The error in a replicate's coefficients on the levels is offset by
its constant and trend only where its own sample lies, and would be large on the observed data.
So the offset is moved, and the replicate errs on the observed data as it does on its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur, solve_sylvester

from gvar.arrays import FloatArray
from gvar.models.dynamics import companion
from gvar.models.sample import Sample
from gvar.models.system import System

# Over n dates, a root above 1 − 10/n is hard to tell from a unit root, and acts like one.
_NEAR_UNITY = 10


@dataclass(frozen=True, eq=False)
class ObservedLevels:
    """Moves the drift of systems that were estimated on samples simulated from `truth`."""

    truth: System
    sample: Sample
    lasting: FloatArray  # (kp, kp): the part of p dates, latest first, due to persistent roots

    @classmethod
    def of(cls, truth: System, sample: Sample) -> "ObservedLevels":
        threshold = max(1 - _NEAR_UNITY / len(sample.time), 0.8)
        return cls(truth, sample, _persistent_part(truth, threshold))

    def drift_in_sample(self, system: System, data: FloatArray) -> FloatArray:
        """Return the drift for history, which allows for a line through the samples' gap."""
        sample = self.sample
        lags = system.lags
        drift = system.drift.copy()
        if lags and (columns := self._columns("const", "trend")):
            included = sample.included(lags)
            gaps = (data - sample.data)[lags - 1 : -1][included]
            line = np.linalg.lstsq(sample.regressors[lags:][included][:, columns], gaps)[0]
            drift[:, columns] += (system.coefs - self.truth.coefs).sum(axis=0) @ line.T
        return drift

    def drift_after_sample(self, system: System, data: FloatArray) -> FloatArray:
        """Return the drift for forecasts, which allows for the lasting gap at the last date."""
        drift = system.drift.copy()
        if system.lags and (columns := self._columns("const")):
            latest_first = (data - self.sample.data)[::-1][: system.lags].ravel()
            error = np.hstack(list(system.coefs - self.truth.coefs))
            drift[:, columns[0]] += error @ (self.lasting @ latest_first)
        return drift

    def _columns(self, *names: str) -> list[int]:
        every = self.sample.regressor_names
        deterministic = every[: len(every) - self.sample.exogenous]
        return [column for column, name in enumerate(deterministic) if name in names]


def _persistent_part(system: System, threshold: float) -> FloatArray:
    """Return the spectral projector on the companion matrix's roots above the threshold."""
    if not system.lags:
        return np.zeros((0, 0))
    scale = np.sqrt(system.sigma.diagonal())
    matrix = companion(system.coefs * scale / scale[:, None])
    upper, basis, count = schur(matrix, sort=lambda real, imag: np.hypot(real, imag) > threshold)
    rows = basis[:, :count].T
    if 0 < count < len(matrix):
        slow = upper[:count, :count]
        mixed = upper[:count, count:]
        fast = upper[count:, count:]
        rows = rows + solve_sylvester(slow, -fast, mixed) @ basis[:, count:].T
    scale = np.tile(scale, system.lags)
    return scale[:, None] * (basis[:, :count] @ rows) / scale
