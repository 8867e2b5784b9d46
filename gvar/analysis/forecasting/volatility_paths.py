"""Paths of volatility and outliers, drawn given a scenario's conditions.

Given the scales s, the conditioned quantities z are normal, so a path of s has the weight p(z | s).
A particle filter applies it date by date, which keeps a long scenario from resting on one path.
Each particle carries the mean and covariance of the conditions still to come, given those that are
past. A range weighs by its probability, and the particle goes on from a value drawn inside it.

A soft condition states the distribution of z, and is no noisy measurement of it. So z is drawn
first, and each draw has its own group of particles, for which it is exact. Ranges then cut that
distribution, which weighs each group by their probability given its z.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.special import ndtri

from gvar.analysis.forecasting.conditions import Conditions
from gvar.analysis.forecasting.ranges import draw_between
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.models.volatility import OUTLIER_SIZES, Volatility

_PARTICLES = 500  # paths of volatility in one reduced form, at least
_PARTICLES_A_DATE = 50  # in each group, for each conditioned date and one more
_FEWEST_GROUPS = 8
_FEWEST_WEIGHED_GROUPS = 32
_GROUPS_AT_ONCE = 10
_MOST_SUCCESSORS = 32  # tried for each particle at one date
# Added to each condition's variance, whose typical size is one, since others may determine it.
_NUGGET = 1e-10


@dataclass(frozen=True, eq=False)
class FutureVolatility:
    """A draw's volatility from a forecast's origin on."""

    process: Volatility
    gap: int = 0  # how many dates the origin lies after that of `process.last`

    def start(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Draw h at the origin, (count, k)."""
        process = self.process
        if not self.gap:
            return np.tile(process.last, (count, 1))
        decay = process.persistence ** np.arange(self.gap + 1)[:, None]
        mean = process.mean + decay[-1] * (process.last - process.mean)
        sd = process.step_sd * np.linalg.norm(decay[:-1], axis=0)
        return np.asarray(mean + sd * rng.standard_normal((count, len(mean))))

    def scales(self, rng: np.random.Generator, count: int, horizon: int) -> FloatArray:
        """Simulate s without conditions, (count, horizon, k)."""
        return self.process.scales(rng, count, horizon, self.start(rng, count))

    def root_mean_squares(self, horizon: int) -> FloatArray:
        """Return √E[s²] without conditions, (horizon, k). exp(h) is log-normal."""
        process = self.process
        decay = process.persistence ** np.arange(self.gap + horizon + 1)[:, None]
        mean = process.mean + decay[1:] * (process.last - process.mean)
        variance = process.step_sd**2 * np.cumsum(decay[:-1] ** 2, axis=0)
        outliers = 1 + process.outlier_probability * (np.mean(OUTLIER_SIZES**2) - 1)
        return np.asarray(np.exp(mean / 2 + variance / 4)[self.gap :] * np.sqrt(outliers))


@dataclass(frozen=True, eq=False)
class ConditionErrors:
    """z = expected + scale·Σ_t effects_t·diag(s_t)·roots_t·ε_t, for standard normal ε."""

    conditions: Conditions
    expected: FloatArray  # (c,)
    scale: FloatArray  # (c,)
    effects: FloatArray  # (c, T, k)
    roots: FloatArray  # (T, k, r)
    # Under `driven_by`, (c − m, m): how imposing the values moves the m quantities with a range.
    on_values: FloatArray | None = None

    def evidence(self, values: FloatArray, which: BoolArray) -> "_Evidence":
        """Return some of the conditions, for (g, c) values that are NaN where there is a range."""
        ends = np.array([(item.low, item.high) for item in self.conditions.items]).T
        stated = np.array(np.broadcast_arrays(values, *ends))
        stated = (stated - self.expected) / self.scale
        steps = self.conditions.steps
        return _Evidence(steps[which], stated[..., which], self.effects[which], self.roots)

    def driven(self, values: FloatArray) -> tuple["_Evidence", FloatArray]:
        """Return the ranges once named shocks impose the values, and their (g, m) shift by that.

        What named shocks bring about is no evidence on the size of the others.
        """
        assert self.on_values is not None
        ranged = self.conditions.ranged
        pushes = self.on_values * self.scale[~ranged, None] / self.scale[ranged]
        shift = ((values - self.expected) / self.scale)[:, ~ranged] @ pushes
        ranges = self.evidence(values, ranged)
        effects = ranges.effects - np.tensordot(pushes.T, self.effects[~ranged], 1)
        # Earlier shocks help to impose a value, so no range is settled before the last of those.
        steps = np.maximum(ranges.steps, self.conditions.steps[~ranged].max(initial=0))
        return _Evidence(steps, ranges.stated - shift, effects, self.roots), shift


@dataclass(frozen=True, eq=False)
class VolatilityPaths:
    """n equally likely paths over the T dates that a scenario bears on."""

    scales: FloatArray  # (n, T, k)
    log_variance: FloatArray  # (n, k), at the last of those dates
    values: FloatArray  # (n, c): the conditions' values, with a draw for each range or soft one
    effective: float  # how many independent paths they are worth, at the date where that is least

    @classmethod
    def given(
        cls,
        volatility: FutureVolatility,
        errors: ConditionErrors,
        rng: np.random.Generator,
        count: int,
    ) -> "VolatilityPaths":
        """Draw enough paths for a mean. The first `count` are a random sample for the fan."""
        conditions = errors.conditions
        if conditions.sds.any():
            return _given_soft(volatility, errors, rng, count)
        particles = max(count, _PARTICLES)
        paths, _ = _given_values(volatility, errors, rng, conditions.values[None], particles)
        return paths.take(rng.permutation(particles))

    @classmethod
    def joined(cls, parts: Sequence["VolatilityPaths"]) -> "VolatilityPaths":
        return cls(
            np.concatenate([part.scales for part in parts]),
            np.concatenate([part.log_variance for part in parts]),
            np.concatenate([part.values for part in parts]),
            float(np.mean([part.effective for part in parts])),
        )

    def take(self, chosen: IntArray | slice) -> "VolatilityPaths":
        return VolatilityPaths(
            self.scales[chosen], self.log_variance[chosen], self.values[chosen], self.effective
        )

    def continued(
        self, volatility: Volatility, rng: np.random.Generator, horizon: int
    ) -> "VolatilityPaths":
        """Return the paths with their scales run on to the horizon."""
        count, span, _ = self.scales.shape
        later = volatility.scales(rng, count, horizon - span, self.log_variance)
        return replace(self, scales=np.concatenate([self.scales, later], axis=1))


def _given_soft(
    volatility: FutureVolatility, errors: ConditionErrors, rng: np.random.Generator, count: int
) -> VolatilityPaths:
    """Draw the values of the soft conditions, and then the paths given each draw."""
    conditions = errors.conditions
    ranged = conditions.ranged
    fewest = _FEWEST_WEIGHED_GROUPS if ranged.any() else _FEWEST_GROUPS
    noise = _balanced_normals(rng, ceil(max(count, fewest) / 2), len(conditions))
    groups = len(noise)
    particles = min(_PARTICLES_A_DATE * (len(set(conditions.steps)) + 1), _PARTICLES)
    kept = ceil(_PARTICLES / groups)
    parts = []
    log_weights = []
    drawn = conditions.values + conditions.sds * noise
    for values in np.array_split(drawn, ceil(groups / _GROUPS_AT_ONCE)):
        paths, log_weight = _given_values(volatility, errors, rng, values, particles)
        members = np.arange(len(values) * particles).reshape(len(values), particles)
        parts.append(paths.take(rng.permuted(members, axis=1)[:, :kept].ravel()))
        if ranged.any() and errors.on_values is None:
            # P(ranges | z) = p(ranges, z) / p(z)
            log_weight -= _filter(volatility, errors.evidence(values, ~ranged), rng, particles)[1]
        log_weights.append(log_weight)
    paths = VolatilityPaths.joined(parts)
    if not ranged.any():
        # One path from each group comes first, so that no two in the fan share their z.
        return paths.take((rng.permutation(groups) * kept + np.arange(kept)[:, None]).ravel())
    log_weight = np.concatenate(log_weights)
    weights = np.exp(log_weight - log_weight.max())
    chosen = _resample(rng, weights.repeat(kept), groups * kept)
    paths = replace(paths, effective=min(paths.effective, _effective(weights)))
    return paths.take(rng.permutation(chosen))


def _balanced_normals(rng: np.random.Generator, pairs: int, size: int) -> FloatArray:
    """Return (2·pairs, size) standard normals: a Latin hypercube in pairs of opposite signs."""
    strata = rng.permuted(np.tile(np.arange(pairs), (size, 1)), axis=1).T
    half = ndtri((strata + 1 - rng.random(strata.shape)) / (2 * pairs))
    half *= rng.choice([-1, 1], half.shape)
    return np.concatenate([half, -half])


def _given_values(
    volatility: FutureVolatility,
    errors: ConditionErrors,
    rng: np.random.Generator,
    values: FloatArray,
    particles: int,
) -> tuple[VolatilityPaths, FloatArray]:
    """Return a group of paths for each row of (g, c) exact values, and its log likelihood."""
    ranged = errors.conditions.ranged
    if errors.on_values is None:
        evidence = errors.evidence(values, np.ones_like(ranged))
        paths, log_likelihood = _filter(volatility, evidence, rng, particles)
        inside = paths.values[:, ranged]
    else:
        evidence, shift = errors.driven(values)
        paths, log_likelihood = _filter(volatility, evidence, rng, particles)
        inside = paths.values + shift.repeat(particles, axis=0)
    values = values.repeat(particles, axis=0)
    values[:, ranged] = errors.expected[ranged] + errors.scale[ranged] * inside
    return replace(paths, values=values), log_likelihood


def _filter(
    volatility: FutureVolatility, evidence: "_Evidence", rng: np.random.Generator, particles: int
) -> tuple[VolatilityPaths, FloatArray]:
    """Run one filter for each group. Return its paths, in standard errors, and log likelihood."""
    size, span, series = evidence.effects.shape
    groups = evidence.stated.shape[1]
    count = groups * particles
    check_memory(
        count * size * (3 * size + 2 * series), "Weighing the volatility", "the conditions"
    )
    log_variance = volatility.start(rng, count)
    scales = np.empty((count, span, series))
    lineage = np.empty((count, span), dtype=int)
    values = np.empty((count, size))
    mean: FloatArray = np.zeros((count, size))
    covariance: FloatArray = np.tile(_NUGGET * np.eye(size), (count, 1, 1))
    log_likelihood = np.zeros(groups)
    for step in range(span):
        first, stop = np.searchsorted(evidence.steps, [step, step + 1])
        due = stop - first
        tried = []
        log_weights = []
        for _ in range(_MOST_SUCCESSORS):
            next_log_variance, scale = volatility.process.step(rng, log_variance)
            spread = covariance[:, :due, :due] + evidence.added(step, scale, slice(first, stop))
            drawn, log_weight = evidence.weigh(rng, first, mean[:, :due], spread)
            tried.append((next_log_variance, scale, drawn))
            log_weights.append(log_weight)
            by_group = np.transpose(log_weights).reshape(groups, -1)
            largest = by_group.max(axis=1)
            weights = np.exp(by_group - largest[:, None])
            if _effective(weights) >= particles / 2:
                break
        log_likelihood += largest + np.log(weights.mean(axis=1))
        chosen = [at * len(own) + _resample(rng, own, particles) for at, own in enumerate(weights)]
        parent, successor = np.divmod(np.concatenate(chosen), len(tried))
        log_variance, scale, drawn = (
            np.array(part)[successor, parent] for part in zip(*tried, strict=True)
        )
        scales, lineage, values = scales[parent], lineage[parent], values[parent]
        scales[:, step] = scale
        lineage[:, step] = parent * _MOST_SUCCESSORS + successor
        values[:, first:stop] = drawn
        mean = mean[parent]
        covariance = covariance[parent] + evidence.added(step, scale, slice(first, None))
        for value in drawn.T:
            mean, covariance = _observe(mean, covariance, value)
    effective = min(
        _effective(np.bincount(ancestors, minlength=count * _MOST_SUCCESSORS).reshape(groups, -1))
        for ancestors in lineage.T
    )
    return VolatilityPaths(scales, log_variance, values, effective), log_likelihood


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What g groups of particles know of c errors Σ_t effects_t·diag(s_t)·roots_t·ε_t."""

    steps: IntArray  # (c,), rising: the last date that enters each
    stated: FloatArray  # (3, g, c): the value or NaN, and the ends of the range
    effects: FloatArray  # (c, T, k)
    roots: FloatArray  # (T, k, r)

    def added(self, step: int, scales: FloatArray, which: slice) -> FloatArray:
        """Return the covariance that one date with (n, k) scales adds to some conditions."""
        root = np.tensordot(self.effects[which, step] * scales[:, None], self.roots[step], 1)
        return np.asarray(root @ root.mT)

    def weigh(
        self, rng: np.random.Generator, first: int, mean: FloatArray, covariance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the (n, m) errors of m conditions from `first` on, and their log likelihood."""
        drawn = np.empty(mean.shape)
        log_weight = np.zeros(len(mean))
        particles = len(mean) // self.stated.shape[1]
        for at, values in enumerate(drawn.T, first):
            value, low, high = self.stated[..., at].repeat(particles, axis=1)
            centre = mean[:, 0]
            sd = np.sqrt(np.maximum(covariance[:, 0, 0], _NUGGET))
            if np.isnan(value[0]):
                inside, log_mass = draw_between(rng, (low - centre) / sd, (high - centre) / sd)
                values[:] = centre + sd * inside
                log_weight += log_mass
            else:
                values[:] = value
                log_weight -= ((value - centre) / sd) ** 2 / 2 + np.log(sd)
            mean, covariance = _observe(mean, covariance, values)
        return drawn, log_weight


def _observe(
    mean: FloatArray, covariance: FloatArray, value: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the moments of n normal vectors' other elements, given the value of the first."""
    slopes = covariance[:, 1:, 0] / np.maximum(covariance[:, :1, 0], _NUGGET)
    return (
        mean[:, 1:] + slopes * (value - mean[:, 0])[:, None],
        covariance[:, 1:, 1:] - slopes[:, :, None] * covariance[:, :1, 1:],
    )


def _resample(rng: np.random.Generator, weights: FloatArray, count: int) -> IntArray:
    """Draw positions in proportion to the weights, at even steps from a random start."""
    totals = weights.cumsum()
    return np.searchsorted(totals, (np.arange(count) + rng.random()) / count * totals[-1])


def _effective(weights: FloatArray | IntArray) -> float:
    """Return the effective number of weights, or its harmonic mean over rows of them."""
    return float(1 / np.mean(np.square(weights).sum(axis=-1) / weights.sum(axis=-1) ** 2))
