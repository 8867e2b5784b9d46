"""The future paths of one reduced form under a scenario."""

from dataclasses import dataclass, replace

import numpy as np

from gvar.analysis.bands import loadings
from gvar.analysis.forecasting.conditional import TOLERANCE, ConditionalShocks, settle
from gvar.analysis.forecasting.origin import ForecastOrigin
from gvar.analysis.forecasting.prediction_error import PredictionError
from gvar.analysis.forecasting.scenario import Scenario
from gvar.analysis.statistic import block_slices
from gvar.arrays import BoolArray, FloatArray
from gvar.lazy import lazy
from gvar.models.aggregates import append_regions
from gvar.models.dynamics import oldest_first, respond, simulate
from gvar.models.form import Form
from gvar.models.system import System


@dataclass(frozen=True, eq=False)
class ForecastSpec:
    """A request for a forecast, in arrays that serve the estimate and every replicate."""

    origin: ForecastOrigin
    scenario: Scenario
    cumulative: BoolArray  # (k,)
    averages: FloatArray | None
    estimation_error: bool  # intervals allow for it, as one fit's must without replicates

    @property
    def horizon(self) -> int:
        return len(self.origin.regressors)

    def report(self, paths: FloatArray) -> FloatArray:
        """Turn (n, horizon, k) paths into what the user asked for, as (n, cells)."""
        if self.cumulative.any():
            paths = np.where(self.cumulative, paths.cumsum(axis=1), paths)
        paths = append_regions(paths.mT, self.averages).mT
        return paths.reshape(len(paths), paths.shape[1] * paths.shape[2])


@dataclass(frozen=True, eq=False)
class Paths:
    """n paths, and the shocks that make them meet the scenario."""

    values: FloatArray  # (n, cells)
    shocks: FloatArray  # (n, T, r), over the dates that the scenario bears on
    misses: FloatArray  # (n, c), in forecast standard errors

    @property
    def met(self) -> BoolArray:
        return np.asarray((self.misses <= TOLERANCE).all(axis=1))


@dataclass(frozen=True, eq=False)
class Projection:
    """x_t = drift·d_t + Σ_j A_j·x_{t−j} + factor·ε_t, for the dates ahead."""

    spec: ForecastSpec
    system: System
    factor: FloatArray  # (k, r)
    error: PredictionError | None = None  # widens the intervals, and moves no expected path

    def with_error(self, fit: Form, shocks: FloatArray) -> "Projection":
        """Allow for the fit's estimation error, along the path of the (T, r) expected shocks."""
        origin = self.spec.origin
        expected = np.zeros((1, self.spec.horizon, shocks.shape[1]))
        expected[0, : len(shocks)] = shocks
        path = np.vstack(
            [origin.start(fit.lags), self._run(expected, self.spec.scenario.floors)[0]]
        )
        return replace(self, error=PredictionError.of(fit, path, origin.regressors))

    @lazy
    def baseline(self) -> FloatArray:
        """The path without shocks or conditions, (cells,)."""
        calm = np.zeros((1, self.spec.horizon, self.factor.shape[1]))
        return self.spec.report(self._run(calm, self.spec.scenario.floors))[0]

    def paths(
        self, rotations: FloatArray, rng: np.random.Generator | None = None, count: int = 0
    ) -> Paths:
        """Return the expected path for each of (n, s, r) rotations.

        With `rng`, return `count` paths with random shocks, spread evenly over the rotations.
        """
        conditions, span, rank = self._condition_rows.shape
        models = len(rotations)
        if rng is None:
            count = models
        each = 4 * self.spec.horizon * self.system.size
        each += conditions * (conditions + 4 * span * (rank if models > 1 else self.system.size))
        if self.error is not None:
            each = 2 * each + self.error.leverage[:, 0].size
        shared = self._conditioning(rotations) if models == 1 else None
        parts = []
        for part in block_slices(count, each):
            chosen = np.arange(part.start, part.stop) * models // count
            shape = (len(chosen), self.spec.horizon, rank)
            conditioning = shared or self._conditioning(rotations[chosen])
            if rng is None:
                parts.append(self._conditioned_paths(conditioning, np.zeros(shape), None))
            else:
                parts.append(
                    self._conditioned_paths(conditioning, *self._draw(conditioning, rng, shape))
                )
        return Paths(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def standard_errors(self, rotation: FloatArray) -> FloatArray:
        """Return the exact standard errors for one (1, s, r) rotation and no floors, (cells,)."""
        spec = self.spec
        noise = self._noise
        variance = (self._responses(noise) ** 2).sum(axis=2).cumsum(axis=0).ravel()
        if not spec.scenario.span:
            return np.sqrt(variance + self._estimation_variance(None))
        conditioning = self._conditioning(rotation)
        steps, shocks = np.nonzero(~np.isnan(conditioning.sizes))
        given = np.zeros((len(steps), len(conditioning.sizes), self.factor.shape[1]))
        given[np.arange(len(steps)), steps] = rotation[0, shocks]
        pushes = self._on_conditions(noise) / self._condition_errors[:, None, None]
        rows = ConditionalShocks.of(spec.scenario, pushes, rotation).rows[0]
        gains = self._effects(conditioning.gain[0], self.factor)
        added = variance + (gains * (rows @ rows.T @ gains)).sum(axis=0)
        added += self._estimation_variance(gains)
        removed = (self._effects(given, noise) ** 2).sum(axis=0)
        removed += 2 * (gains * self._effects(rows, noise)).sum(axis=0)
        # A cell that the scenario pins down is left with rounding error alone.
        return np.sqrt(np.where(added - removed > 1e-12 * added, added - removed, 0))

    def _estimation_variance(self, gains: FloatArray | None) -> FloatArray | float:
        """Return the variance from wrong coefficients. The (c, cells) gains meet any conditions."""
        if self.error is None:
            return 0.0
        error = self.error
        conditions = self.spec.scenario.conditions
        horizon = self.spec.horizon
        responses = self._responses(error.impact)
        misses = np.empty((len(error.leverage), len(conditions), error.leverage.shape[2]))
        if len(conditions):
            plain = respond(self.system.coefs, error.impact, int(conditions.steps.max()))
            rows = conditions.rows / self._condition_errors[:, None]
            for step in np.unique(conditions.steps):
                now = conditions.steps == step
                misses[:, now] = error.loadings(rows[now] @ plain[: step + 1])
        variance = np.empty(responses.shape[:2])
        for step in range(horizon):
            effects = error.loadings(responses[: step + 1])
            if gains is not None:
                effects -= gains.reshape(len(gains), *variance.shape)[:, step].T @ misses
            variance[step] = (effects**2).sum(axis=(0, 2))
        return variance.ravel()

    def _responses(self, impact: FloatArray) -> FloatArray:
        """Return the responses of what is reported, (horizon, series, columns)."""
        spec = self.spec
        responses = respond(self.system.coefs, impact, spec.horizon - 1, cumulative=spec.cumulative)
        return append_regions(responses, spec.averages)

    @lazy
    def _noise(self) -> FloatArray:
        """The impact of the shocks that are left to chance, (k, r)."""
        return self.factor if self.error is None else self.error.adjustment @ self.factor

    def _draw(
        self, conditioning: ConditionalShocks, rng: np.random.Generator, shape: tuple[int, ...]
    ) -> tuple[FloatArray, FloatArray | None]:
        """Return (n, horizon, r) random shocks, and what estimation error adds to their η."""
        shocks = rng.standard_normal(shape)
        if self.error is None:
            return shocks, None
        degrees = self.error.degrees
        span = self.spec.scenario.span
        student = np.sqrt(degrees / rng.chisquare(degrees, (len(shocks), 1, 1)))
        shocks *= student
        free = shocks.copy()
        free[:, :span] = conditioning.unpinned(shocks[:, :span])
        adjustment = np.tensordot(free, self._noise - self.factor, (2, 1))
        return shocks, adjustment + student * self.error.draw(rng, len(shocks))

    @lazy
    def _condition_rows(self) -> FloatArray:
        """R, (c, T, r), with each condition measured in its forecast standard error."""
        return self._condition_effects / self._condition_errors[:, None, None]

    @lazy
    def _condition_errors(self) -> FloatArray:
        """The forecast standard errors of the conditioned cells, (c,)."""
        # A mean of series can have no forecast error, and its row must then stay near zero.
        usual = self.spec.scenario.conditions.rows @ np.linalg.norm(self.factor, axis=1)
        return np.maximum(np.linalg.norm(self._condition_effects, axis=(1, 2)), 1e-3 * usual)

    @lazy
    def _condition_effects(self) -> FloatArray:
        return self._on_conditions(self.factor)

    def _on_conditions(self, impact: FloatArray) -> FloatArray:
        """Return the effect of each date's shocks on the conditioned cells, (c, T, r)."""
        conditions = self.spec.scenario.conditions
        span = self.spec.scenario.span
        rows = np.zeros((len(conditions), span, impact.shape[1]))
        if not len(conditions):
            return rows
        distinct, which = np.unique(conditions.rows, axis=0, return_inverse=True)
        effects = loadings(self.system.coefs, distinct, span - 1) @ impact
        for row, step, series in zip(rows, conditions.steps, which.ravel(), strict=True):
            row[: step + 1] = effects[step::-1, series]
        return rows

    def _conditioning(self, rotations: FloatArray) -> ConditionalShocks:
        return ConditionalShocks.of(self.spec.scenario, self._condition_rows, rotations)

    def _conditioned_paths(
        self, conditioning: ConditionalShocks, shocks: FloatArray, errors: FloatArray | None
    ) -> tuple[FloatArray, ...]:
        scenario = self.spec.scenario
        scale = self._condition_errors
        conditions = scenario.conditions
        span = scenario.span
        floors = scenario.free_floors()
        early = conditioning.pinned(shocks[:, :span])
        if len(conditions):

            def gaps_at(moves: FloatArray) -> FloatArray:
                paths = self._run(conditioning.moved(early, moves), floors, errors)
                return conditions.gaps(paths) / scale

            moves = conditions.gaps(self._run(early, None, errors)) / scale
            early = conditioning.moved(early, moves if floors is None else settle(gaps_at, moves))
        shocks[:, :span] = early
        paths = self._run(shocks, floors, errors)
        # Rounding error grows with the level of a series, which may dwarf its standard error.
        misses = np.abs(conditions.gaps(paths)) - 1e-12 * np.abs(conditions.values)
        return self.spec.report(paths), early, np.maximum(misses / scale, conditioning.leak)

    def _run(
        self, shocks: FloatArray, floors: FloatArray | None, errors: FloatArray | None = None
    ) -> FloatArray:
        residuals = np.tensordot(shocks, self.factor, (2, 1))
        if errors is not None:
            residuals += errors[:, : shocks.shape[1]]
        return run(self.system, self.spec.origin, residuals, floors)

    def _effects(self, shocks: FloatArray, impact: FloatArray) -> FloatArray:
        """Return what each of n sets of shocks over the scenario's dates adds, (n, cells)."""
        system = self.system
        span = self.spec.scenario.span
        inputs = np.zeros((len(shocks), self.spec.horizon, system.size))
        if not len(shocks):
            return self.spec.report(inputs)
        inputs[:, :span] = shocks.reshape(len(shocks), span, -1) @ impact.T
        rest = np.zeros((system.lags, system.size))
        return self.spec.report(simulate(system.coefs, rest, inputs)[:, system.lags :])


def run(
    system: System, origin: ForecastOrigin, residuals: FloatArray, floors: FloatArray | None
) -> FloatArray:
    """Return the (n, h, k) paths for (n, h, k) future η. A floored value feeds later dates."""
    lags = system.lags
    start = origin.start(system.lags)
    dates = residuals.shape[1]
    inputs = residuals + origin.regressors[:dates] @ system.drift.T
    if floors is None:
        return simulate(system.coefs, start, inputs)[:, lags:]
    path = np.concatenate([np.broadcast_to(start, (len(inputs), *start.shape)), inputs], axis=1)
    wide = oldest_first(system.coefs).T
    for step in range(dates):
        now = path[:, lags + step]
        now += path[:, step : lags + step].reshape(len(path), len(wide)) @ wide
        np.maximum(now, floors[step], out=now)
    return path[:, lags:]
