"""The future paths of a posterior draw that has stochastic volatility or outliers."""

from dataclasses import dataclass, field, replace

import numpy as np

from gvar.analysis.forecasting.conditional import ConditionalShocks
from gvar.analysis.forecasting.projection import Paths, Projection
from gvar.analysis.forecasting.volatility_paths import (
    ConditionErrors,
    FutureVolatility,
    VolatilityPaths,
)
from gvar.analysis.statistic import block_slices
from gvar.arrays import FloatArray
from gvar.lazy import lazy
from gvar.models.factor import left_inverse
from gvar.models.volatility import Volatility


@dataclass(frozen=True, eq=False)
class VolatileProjection(Projection):
    """A projection whose volatility scales the shocks that are left to chance.

    Conditions are evidence on that volatility, so its paths are drawn given them.
    """

    volatility: Volatility = field(kw_only=True)

    @property
    def follows_volatility(self) -> bool:
        """Whether the expected path depends on the volatility, and so needs `over_volatility`."""
        scenario = self.spec.scenario
        if not len(scenario.conditions):
            return False
        return scenario.drivers is None or bool(scenario.conditions.ranged.any())

    def over_volatility(
        self, rotations: FloatArray, rng: np.random.Generator, count: int
    ) -> tuple[Paths, Paths, float]:
        """Return each rotation's mean over the paths of volatility, and `count` random paths.

        Each rotation needs at least one of those. The last value is how many independent paths of
        volatility a typical rotation has.
        """
        shares = np.bincount(np.arange(count) * len(rotations) // count)
        expected, random, effective = [], [], []
        for rotation, share in zip(rotations[:, None], shares, strict=True):
            conditioning = self._conditioning(rotation)
            drawn = self._volatility_paths(conditioning, rng, share)
            effective.append(drawn.effective)
            expected.append(self._mean_path(conditioning, drawn))
            drawn = drawn.take(slice(share)).continued(self.volatility, rng, self.spec.horizon)
            random.append(self.random_paths(rotation, rng, share, drawn))
        return Paths.joined(expected), Paths.joined(random), float(np.median(effective))

    def random_paths(
        self,
        rotations: FloatArray,
        rng: np.random.Generator,
        count: int,
        drawn: VolatilityPaths | None = None,
    ) -> Paths:
        """Return paths with random volatility too. If `follows_volatility`, it must be `drawn`."""
        parts = []
        for part, models, conditioning in self._blocks(rotations, count):
            shocks, _, targets = self._draw(conditioning, rng, len(models))
            own = None if drawn is None else drawn.take(part)
            shocks, errors, targets = self._with_volatility(conditioning, rng, shocks, targets, own)
            parts.append(self._conditioned_paths(conditioning, shocks, errors, targets))
        return Paths.joined(parts)

    def _numbers_a_path(self, models: int) -> int:
        return 3 * super()._numbers_a_path(models)

    def _left_to_chance(self, conditioning: ConditionalShocks) -> FloatArray:
        """Allow for the volatility and outliers to be expected, but not for a calm that may end."""
        scales = self._future_volatility.root_mean_squares(self.spec.scenario.span)
        return np.asarray(self._under_scales(conditioning, np.maximum(scales, 1)[None]).rows[0])

    def _with_volatility(
        self,
        conditioning: ConditionalShocks,
        rng: np.random.Generator,
        shocks: FloatArray,
        targets: FloatArray,
        drawn: VolatilityPaths | None,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each path's shocks, what its volatility adds to η, and its targets.

        Shocks of stated sizes, and the moves of those in `driven_by`, are at typical volatility.
        Other conditions are met in the mix that is most likely under the path's own volatility.
        """
        scenario = self._scenario
        conditions = scenario.conditions
        span = scenario.span
        if drawn is None or scenario.drivers is not None:
            scales = self._future_volatility.scales(rng, len(shocks), self.spec.horizon)
        else:
            scales = drawn.scales

        def added() -> FloatArray:
            free = shocks.copy()
            free[:, :span] = conditioning.unpinned(shocks[:, :span])
            innovations = free @ self.factor.T
            return self.volatility.rescale(innovations, scales) - innovations

        if drawn is None:
            return shocks, added(), targets
        early = conditioning.pinned(shocks[:, :span])
        reached = conditions.measured(self._run(early, None, added()))
        if scenario.drivers is not None:
            targets, outside = self._ranges(conditioning).before_cut(reached, targets)
            targets[outside] = drawn.values[outside]
            return shocks, added(), targets
        own = self._under_scales(conditioning, scales[:, :span])
        if conditions.sds.any():
            targets = drawn.values  # each path's volatility was drawn given these
        elif conditions.ranged.any():
            targets = self._within_ranges(own, np.arange(len(shocks)), rng, reached, targets)
        shocks[:, :span] = own.moved(early, (targets - reached) / self._condition_errors)
        return shocks, added(), targets

    def _under_scales(
        self, conditioning: ConditionalShocks, scales: FloatArray
    ) -> ConditionalShocks:
        """Return the conditioning of each of n paths with these (n, T, k) scales."""
        effects = self._error_effects * scales[:, None]
        rows = np.tensordot(effects, self.volatility.inverse_loadings @ self.factor, 1)
        rotations = conditioning.rotations
        rotations = np.broadcast_to(rotations, (len(scales), *rotations.shape[1:]))
        return ConditionalShocks.of(self._scenario, rows, rotations)

    def _volatility_paths(
        self, conditioning: ConditionalShocks, rng: np.random.Generator, count: int
    ) -> VolatilityPaths:
        """Draw the volatility given the conditions, for one rotation."""
        effects = self._error_effects
        on_values = None
        if self._scenario.drivers is not None:
            on_values = self._ranges(conditioning).on_values
        errors = self.volatility.inverse_loadings @ self.factor
        roots = conditioning.unpinned(np.repeat(errors[:, None], effects.shape[1], axis=1))
        model = ConditionErrors(
            self._scenario.conditions,
            self._unconditioned(conditioning)[0],
            self._condition_errors,
            effects,
            np.ascontiguousarray(roots.swapaxes(0, 1)),
            on_values,
        )
        return VolatilityPaths.given(self._future_volatility, model, rng, count)

    def _mean_path(self, conditioning: ConditionalShocks, drawn: VolatilityPaths) -> Paths:
        """Return one rotation's expected path, with its shocks measured at typical volatility."""
        scenario = self._scenario
        size, span, rank = self._condition_rows.shape
        expected = self._unconditioned(conditioning)
        scales = drawn.scales
        targets = drawn.values
        errors = np.zeros((1, self.spec.horizon, self.system.size))
        if scenario.drivers is None:
            gaps = (targets - expected) / self._condition_errors
            for part in block_slices(len(scales), 6 * size * span * self.system.size):
                own = self._under_scales(conditioning, scales[part])
                moves = own.moved(np.zeros((len(own.gain), span, rank)), gaps[part])
                residuals = self.volatility.rescale(moves @ self.factor.T, scales[part])
                errors[0, :span] += residuals.sum(axis=0) / len(scales)
        calm = np.zeros((1, self.spec.horizon, rank))
        path = self._conditioned_paths(conditioning, calm, errors, targets.mean(axis=0)[None])
        shocks = path.shocks + errors[:, :span] @ left_inverse(self.factor).T
        return replace(path, shocks=conditioning.pinned(shocks))

    @property
    def _future_volatility(self) -> FutureVolatility:
        return FutureVolatility(self.volatility, self.spec.origin.volatility_gap)

    @lazy
    def _error_effects(self) -> FloatArray:
        """The effects of each equation's error on the conditions, (c, T, k), scaled as R is."""
        return self._on_conditions(self.volatility.loadings) / self._condition_errors[:, None, None]
