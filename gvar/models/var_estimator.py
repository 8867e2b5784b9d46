"""The arithmetic of a plain VAR: least squares, or feasible GLS when some lags are zero."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.models.estimator import Regression
from gvar.models.least_squares import lagged, least_squares
from gvar.models.sample import without_excluded
from gvar.models.system import System


@dataclass(frozen=True, eq=False)
class VAREstimator:
    """Each series on the regressors and on p lags of all series, less those that are zero."""

    lags: int
    regressors: FloatArray  # (n, d)
    free: BoolArray  # (d + kp, k): which coefficients are estimated
    excluded: tuple[int, ...] = ()  # rows of the sample

    def estimate(self, data: FloatArray) -> System:
        every_design, every_target = self.design(data), data[..., self.lags :, :]
        design, targets = self.included(every_design), self.included(every_target)
        coefficients, residuals = least_squares(design, targets)
        if not self.free.all():
            for sample in np.flatnonzero(np.isfinite(residuals).all(axis=(1, 2))):
                coefficients[sample] = self.feasible_gls(design[sample], targets[sample])[0]
        if self.excluded or not self.free.all():
            residuals = every_target - every_design @ coefficients
        return self._system(coefficients, residuals)

    def feasible_gls(
        self, design: FloatArray, targets: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the (s, k) coefficients and their standard errors (Lütkepohl 2005, section 5.2).

        The weights come from the residuals of the VAR without zeros.
        """
        coefficients, residuals = least_squares(design, targets)
        sigma = residuals.T @ residuals / (len(design) - design.shape[1])
        root = np.linalg.inv(np.asarray(np.linalg.qr(design, mode="r")))
        spread = root @ root.T
        variances = np.outer(spread.diagonal(), sigma.diagonal())
        if not self.free.all():
            # GLS is least squares conditioned on the zeros, under its covariance (X′X)⁻¹ ⊗ Σ.
            rows, equations = np.nonzero(~self.free)
            cross = spread[:, None, rows] * sigma[None, :, equations]
            gain = np.linalg.solve(cross[rows, equations], cross.reshape(-1, len(rows)).T)
            gain = gain.T.reshape(cross.shape)
            coefficients = (coefficients - gain @ coefficients[rows, equations]) * self.free
            variances = (variances - (gain * cross).sum(axis=2)) * self.free
        return coefficients, np.sqrt(np.abs(variances))

    def regressions(self, data: FloatArray) -> Sequence[Regression]:
        size, terms = data.shape[1], self.regressors.shape[1]
        lag_of = np.append(np.full(terms, -1), np.repeat(np.arange(1, self.lags + 1), size))
        design = self.included(self.design(data))
        regressions = []
        for number, equations in enumerate(blocks := self._blocks(), 1):
            kept = self.free[:, equations[0]]
            own_lag = np.full(len(equations), -1)
            if self.lags:
                own_lag = np.where(kept, kept.cumsum() - 1, -1)[terms + equations]
            name = "the VAR" if len(blocks) == 1 else f"block {number} of the VAR"
            targets = self.included(data[self.lags :, equations])
            regressions.append(
                Regression(name, equations, targets, design[:, kept], lag_of[kept], own_lag)
            )
        return regressions

    def solve(
        self,
        data: FloatArray,
        coefficients: Sequence[FloatArray],
        vectors: Mapping[str, FloatArray] | None = None,
    ) -> System:
        whole = np.zeros((len(coefficients[0]), *self.free.shape))
        for equations, block in zip(self._blocks(), coefficients, strict=True):
            whole[:, np.flatnonzero(self.free[:, equations[0]])[:, None], equations] = block
        return self._system(whole, data[self.lags :] - self.design(data) @ whole)

    def with_covariance(self, coefficients: FloatArray, sigma: FloatArray) -> System:
        """Return the batch for (b, s, k) coefficients and a given covariance, without residuals."""
        terms, size = self.regressors.shape[1], sigma.shape[-1]
        coefs = coefficients[:, terms:].reshape(len(coefficients), self.lags, size, size).mT
        return System(coefs, sigma, coefficients[:, :terms].mT)

    def for_simulated_data(self) -> "VAREstimator":
        return self

    def covariance(self, innovations: FloatArray) -> FloatArray:
        innovations = self.included(innovations)
        degrees = np.sqrt(innovations.shape[-2] - self.free.sum(axis=0))
        return innovations.mT @ innovations / np.outer(degrees, degrees)

    def included(self, values: FloatArray) -> FloatArray:
        """Drop the excluded dates from (..., T, m) values."""
        return without_excluded(values, self.excluded, len(self.regressors))

    def design(self, data: FloatArray) -> FloatArray:
        """Return the regressors and then the lags at every date, (..., T, d + kp)."""
        lags = lagged(data, range(1, self.lags + 1), self.lags)
        shape = (*lags.shape[:-1], self.regressors.shape[1])
        return np.concatenate([np.broadcast_to(self.regressors[self.lags :], shape), lags], axis=-1)

    def _blocks(self) -> list[IntArray]:
        """Return the groups of equations that have the same regressors."""
        groups: dict[bytes, list[int]] = {}
        for equation, column in enumerate(self.free.T):
            groups.setdefault(column.tobytes(), []).append(equation)
        return [np.array(group) for group in groups.values()]

    def _system(self, coefficients: FloatArray, residuals: FloatArray) -> System:
        system = self.with_covariance(coefficients, self.covariance(residuals))
        return replace(system, residuals=residuals)
