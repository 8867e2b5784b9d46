"""The future paths of one reduced form under a scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gvar.analysis.bands import loadings
from gvar.analysis.forecasting.conditional import TOLERANCE, ConditionalShocks, settle
from gvar.analysis.forecasting.origin import ForecastOrigin
from gvar.analysis.forecasting.prediction_error import PredictionError
from gvar.analysis.forecasting.ranges import Ranges
from gvar.analysis.forecasting.scenario import Scenario
from gvar.analysis.growth import GrowthRates, levels_up_to
from gvar.analysis.statistic import block_slices
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.errors import IdentificationError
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
    growth: GrowthRates | None = None

    @property
    def horizon(self) -> int:
        return len(self.origin.regressors)

    @property
    def is_linear(self) -> bool:
        """Whether paths are linear in the shocks, with no floor or range to cut them."""
        return self.scenario.floors is None and not self.scenario.conditions.ranged.any()

    @lazy
    def steps(self) -> IntArray:
        """The forecast dates that are reported: all, or those that end a year."""
        if self.growth and self.growth.is_annual:
            return self.origin.calendar.years()[0]
        return np.arange(self.horizon)

    def report(self, paths: FloatArray, *, effects: bool = False) -> FloatArray:
        """Turn (n, horizon, k) paths into what the user asked for, as (n, cells).

        Paths continue the observed data, and `effects` on them start from zero.
        """
        if self.cumulative.any():
            paths = np.where(self.cumulative, paths.cumsum(axis=1), paths)
        if self.growth:
            past = np.zeros((self.growth.reach, paths.shape[2], len(paths)))
            if not effects:
                past += levels_up_to(self.origin.data, self.cumulative, len(past))[..., None]
            rates = self.growth.apply(np.concatenate([past, paths.transpose(1, 2, 0)]))
            paths = rates[self.steps].transpose(2, 0, 1)
        paths = append_regions(paths.mT, self.averages).mT
        return paths.reshape(len(paths), paths.shape[1] * paths.shape[2])


@dataclass(frozen=True, eq=False)
class Paths:
    """n paths, and the shocks that make them meet the scenario."""

    values: FloatArray  # (n, cells)
    shocks: FloatArray  # (n, T, r), over the dates that the scenario bears on
    misses: FloatArray  # (n, c), in forecast standard errors

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.shocks for part in parts]),
            np.concatenate([part.misses for part in parts]),
        )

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

    def means_in_ranges(
        self, rotations: FloatArray, rng: np.random.Generator, draws: int
    ) -> FloatArray:
        """Return the conditions' expected values, (n, c), from `draws` draws for each rotation.

        They are NaN for a rotation under which the ranges cannot be imposed.
        """
        conditions = self._scenario.conditions
        means = np.full((len(rotations), len(conditions)), np.nan)
        failures = []
        for mean, rotation in zip(means, rotations, strict=True):
            try:
                mean[:] = self._ranges(self._conditioning(rotation[None])).mean(rng, draws)
            except IdentificationError as error:
                failures.append(error)
        if len(failures) == len(rotations):
            raise failures[0]
        return means

    def with_error(self, fit: Form, shocks: FloatArray) -> Self:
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
        return self.spec.report(self._calm[None])[0]

    @lazy
    def _calm(self) -> FloatArray:
        """The baseline of the series as they are modelled, (horizon, k)."""
        no_shocks = np.zeros((1, self.spec.horizon, self.factor.shape[1]))
        return np.asarray(self._run(no_shocks, self.spec.scenario.floors)[0])

    @lazy
    def _scenario(self) -> Scenario:
        """The scenario, with deviations measured from this model's own baseline."""
        scenario = self.spec.scenario
        if scenario.conditions.is_relative:
            return scenario.around(self._calm)
        return scenario

    def expected_paths(self, rotations: FloatArray, means: FloatArray | None = None) -> Paths:
        """Return the expected path for each of (n, s, r) rotations.

        Ranges need their `means_in_ranges`.
        """
        conditions = self.spec.scenario.conditions
        if not self.spec.scenario.span:  # nothing moves them from the baseline
            count = len(rotations)
            shocks = np.empty((count, 0, self.factor.shape[1]))
            return Paths(np.tile(self.baseline, (count, 1)), shocks, np.empty((count, 0)))
        if means is None:
            means = np.broadcast_to(conditions.values, (len(rotations), len(conditions)))
        parts = []
        for _, models, conditioning in self._blocks(rotations, len(rotations)):
            calm = np.zeros((len(models), self.spec.horizon, self.factor.shape[1]))
            parts.append(self._conditioned_paths(conditioning, calm, None, means[models]))
        return Paths.joined(parts)

    def surprises(self, rotation: FloatArray, shocks: FloatArray) -> FloatArray:
        """Return each condition's part of g′C⁺g, for one (1, s, r) rotation's (T, r) shocks.

        The gaps g are what those shocks, less any of stated sizes, add to the conditioned values.
        C is the covariance that chance gives g.
        """
        conditioning = self._conditioning(rotation)
        gaps = conditioning.rows[0] @ shocks.ravel()
        inverse = np.linalg.pinv(self._left_to_chance(conditioning), rcond=TOLERANCE)
        return np.asarray(gaps * (inverse.T @ (inverse @ gaps)))

    def _left_to_chance(self, conditioning: ConditionalShocks) -> FloatArray:
        """Return a (c, T·r) root of the conditioned values' covariance, for one rotation."""
        return np.asarray(conditioning.rows[0])

    def random_paths(self, rotations: FloatArray, rng: np.random.Generator, count: int) -> Paths:
        """Return `count` paths with random shocks, spread evenly over (n, s, r) rotations."""
        conditions = self._scenario.conditions
        parts = []
        for _, models, conditioning in self._blocks(rotations, count):
            shocks, errors, targets = self._draw(conditioning, rng, len(models))
            if conditions.ranged.any():
                early = conditioning.pinned(shocks[:, : self.spec.scenario.span])
                own = conditions.measured(self._run(early, None, errors))
                targets = self._within_ranges(conditioning, models, rng, own, targets)
            parts.append(self._conditioned_paths(conditioning, shocks, errors, targets))
        return Paths.joined(parts)

    def _blocks(
        self, rotations: FloatArray, count: int
    ) -> Iterator[tuple[slice, IntArray, ConditionalShocks]]:
        """Yield runs of `count` paths, the number of each path's rotation, and its conditioning."""
        shared = None
        if len(rotations) == 1:
            shared = self._conditioning(rotations)
        for part in block_slices(count, self._numbers_a_path(len(rotations))):
            models = np.arange(part.start, part.stop) * len(rotations) // count
            yield part, models, shared or self._conditioning(rotations[models])

    def _numbers_a_path(self, models: int) -> int:
        """Return the memory that one path takes while it is made."""
        conditions, span, rank = self._condition_rows.shape
        each = 4 * self.spec.horizon * self.system.size
        columns = rank if models > 1 else self.system.size
        each += conditions * (conditions + 4 * span * columns)
        if self.error is not None:
            each = 2 * each + self.error.leverage[:, 0].size
        return int(each)

    def standard_errors(self, rotation: FloatArray) -> FloatArray:
        """Return the exact standard errors for one (1, s, r) rotation and no floors, (cells,)."""
        spec = self.spec
        noise = self._noise
        squares = sum(
            np.einsum("hks,hks->hk", responses, responses)
            for _, responses in self._response_blocks(noise)
        )
        variance = np.cumsum(squares, axis=0)[spec.steps].ravel()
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
        left = np.where(added - removed > 1e-12 * added, added - removed, 0)
        stated = (spec.scenario.conditions.sds / self._condition_errors) ** 2 @ gains**2
        return np.sqrt(left + stated)

    def _estimation_variance(self, gains: FloatArray | None) -> FloatArray | float:
        """Return the variance from wrong coefficients. The (c, cells) gains meet any conditions."""
        if self.error is None:
            return 0.0
        steps = self.spec.steps
        misses = self._on_conditions(self.error.impact) / self._condition_errors[:, None, None]
        variances = []
        for columns, responses in self._response_blocks(self.error.impact):
            leverage = self.error.leverage[columns]
            missed = misses[:, :, columns].transpose(2, 0, 1) @ leverage[:, : misses.shape[1]]
            # By error, series and date of the error, so that each date's effect is one product.
            backwards = np.ascontiguousarray(responses[::-1].T)
            variance = np.empty((len(steps), responses.shape[1]))
            for date, step in enumerate(steps):
                effects = backwards[:, :, -step - 1 :] @ leverage[:, : step + 1]
                if gains is not None:
                    effects -= gains.reshape(len(gains), *variance.shape)[:, date].T @ missed
                variance[date] = np.einsum("ekc,ekc->k", effects, effects)
            variances.append(variance.ravel())
        return np.asarray(np.sum(variances, axis=0))

    def _response_blocks(self, impact: FloatArray) -> Iterator[tuple[slice, FloatArray]]:
        """Yield the responses of what is reported, (horizon, series, columns), a few at a time."""
        spec = self.spec
        for columns in block_slices(impact.shape[1], 2 * spec.horizon * len(impact)):
            responses = respond(
                self.system.dynamics,
                impact[:, columns],
                spec.horizon - 1,
                cumulative=spec.cumulative,
            )
            if spec.growth:
                responses = spec.growth.from_rest(responses)
            yield columns, append_regions(responses, spec.averages)

    @lazy
    def _noise(self) -> FloatArray:
        """The impact of the shocks that are left to chance, (k, r)."""
        if self.error is None:
            return self.factor
        innovations = self.system.to_innovations(self.factor.T)
        return self.system.to_residuals(innovations * self.error.adjustment).T

    def _draw(
        self, conditioning: ConditionalShocks, rng: np.random.Generator, count: int
    ) -> tuple[FloatArray, FloatArray | None, FloatArray]:
        """Draw (n, horizon, r) shocks, what estimation error adds to η, and soft conditions."""
        conditions = self._scenario.conditions
        span = self.spec.scenario.span
        shocks: FloatArray = rng.standard_normal((count, self.spec.horizon, self.factor.shape[1]))
        student = np.ones((count, 1, 1))
        errors: FloatArray | None = None
        if self.error is not None:
            degrees = self.error.degrees
            student = np.sqrt(degrees / rng.chisquare(degrees, (count, 1, 1)))
            shocks *= student
            free = shocks.copy()
            free[:, :span] = conditioning.unpinned(shocks[:, :span])
            adjustment = np.tensordot(free, self._noise - self.factor, (2, 1))
            errors = adjustment + student * self.error.draw(rng, count)
        targets = np.tile(conditions.values, (count, 1))
        if conditions.sds.any():
            targets += student[:, 0] * conditions.sds * rng.standard_normal(targets.shape)
        return shocks, errors, targets

    def _unconditioned(self, conditioning: ConditionalShocks) -> FloatArray:
        """Return the conditioned quantities under the stated shocks alone, (n, c)."""
        shape = (len(conditioning.rotations), len(conditioning.sizes), self.factor.shape[1])
        stated = conditioning.pinned(np.zeros(shape))
        return self._scenario.conditions.measured(self._run(stated, None))

    def _within_ranges(
        self,
        conditioning: ConditionalShocks,
        groups: IntArray,
        rng: np.random.Generator,
        own: FloatArray,
        values: FloatArray,
    ) -> FloatArray:
        """Return (n, c) targets in the ranges. The paths of a group share a normal distribution."""
        conditions = self._scenario.conditions
        expected, rows, steering = (
            np.broadcast_to(array, (len(own), *array.shape[1:]))
            for array in (
                self._unconditioned(conditioning),
                conditioning.rows,
                conditioning.steering,
            )
        )
        targets = np.empty_like(values)
        for group, at in zip(*np.unique(groups, return_index=True), strict=True):
            ranges = Ranges.of(
                conditions, expected[at], rows[at], steering[at], self._condition_errors
            )
            members = groups == group
            targets[members] = ranges.draw(rng, own[members], values[members])
        return targets

    def _ranges(self, conditioning: ConditionalShocks) -> Ranges:
        """Return the distribution of the conditioned values under one conditioning."""
        return Ranges.of(
            self._scenario.conditions,
            self._unconditioned(conditioning)[0],
            conditioning.rows[0],
            conditioning.steering[0],
            self._condition_errors,
        )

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
        for row, weights, series in zip(rows, conditions.weights, which.ravel(), strict=True):
            for step in np.flatnonzero(weights):
                row[: step + 1] += weights[step] * effects[step::-1, series]
        return rows

    def _conditioning(self, rotations: FloatArray) -> ConditionalShocks:
        return ConditionalShocks.of(self.spec.scenario, self._condition_rows, rotations)

    def _conditioned_paths(
        self,
        conditioning: ConditionalShocks,
        shocks: FloatArray,
        errors: FloatArray | None,
        targets: FloatArray,
    ) -> Paths:
        scenario = self._scenario
        scale = self._condition_errors
        conditions = scenario.conditions
        span = scenario.span
        floors = scenario.free_floors()
        early = conditioning.pinned(shocks[:, :span])
        if len(conditions):

            def gaps_at(moves: FloatArray) -> FloatArray:
                paths = self._run(conditioning.moved(early, moves), floors, errors)
                return (targets - conditions.measured(paths)) / scale

            moves = (targets - conditions.measured(self._run(early, None, errors))) / scale
            if floors is None:
                early = conditioning.moved(early, moves)
            else:
                early = conditioning.moved(early, settle(gaps_at, moves))
        shocks[:, :span] = early
        paths = self._run(shocks, floors, errors)
        # Rounding error grows with the level of a series, which may dwarf its standard error.
        rounding = 1e-12 * (np.abs(targets) + np.abs(conditions.offsets))
        misses = np.abs(targets - conditions.measured(paths)) - rounding
        return Paths(self.spec.report(paths), early, np.maximum(misses / scale, conditioning.leak))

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
            return self.spec.report(inputs, effects=True)
        inputs[:, :span] = shocks.reshape(len(shocks), span, -1) @ impact.T
        rest = np.zeros((system.lags, system.size))
        return self.spec.report(
            simulate(system.dynamics, rest, inputs)[:, system.lags :], effects=True
        )


def run(
    system: System, origin: ForecastOrigin, residuals: FloatArray, floors: FloatArray | None
) -> FloatArray:
    """Return the (n, h, k) paths for (n, h, k) future η. A floored value feeds later dates."""
    lags = system.lags
    start = origin.start(system.lags)
    dates = residuals.shape[1]
    inputs = residuals + origin.regressors[:dates] @ system.drift.T
    if floors is None:
        return simulate(system.dynamics, start, inputs)[:, lags:]
    path = np.concatenate([np.broadcast_to(start, (len(inputs), *start.shape)), inputs], axis=1)
    wide = oldest_first(system.coefs).T
    for step in range(dates):
        now = path[:, lags + step]
        now += path[:, step : lags + step].reshape(len(path), len(wide)) @ wide
        np.maximum(now, floors[step], out=now)
    return path[:, lags:]
