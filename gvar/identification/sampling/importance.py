"""Independent draws of several shocks, by importance sampling.

A standard normal vector, conditioned on being orthogonal to the earlier shocks, points uniformly
among the directions that they leave. For each shock in turn, `Proposal` takes these steps:

1. Draw its part in the span of its walls exactly from their cone, by minimax tilting (Botev 2017).
2. Draw the rest as a normal vector, given its zeros and orthogonality to the earlier shocks.
3. Multiply the candidate's weight by the density of that orthogonality.
4. Drop the candidate if it breaks a condition on the shocks drawn so far.

`Search` then turns weighted candidates into equally weighted draws. Without tilting and zeros, this
is the accept-reject sampler of Rubio-Ramírez, Waggoner and Zha (2010).
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.errors import GVARWarning, SamplingWarning
from gvar.identification.sampling.draws import (
    FIRST_ROUND,
    INDEPENDENT,
    Draws,
    Tilt,
    kish_size,
)
from gvar.identification.sampling.tilting import build_tilt, propose
from gvar.identification.sampling.zero_restrictions import (
    orthogonality,
    project_off,
    row_basis,
    unit,
)
from gvar.identification.sets.admissible_set import RestrictedSet

# A later shock with a cone larger than this is only flipped, which keeps its weights equal.
_LOG_LARGE_CONE = math.log(0.1)
_TILTED_AT_ONCE = 4096
_LOWEST_TILTING_RATE = 0.002

_ROUND_NUMBERS = 150_000  # the most random numbers in a round
_SMALLEST_POOL = 100  # resampling from fewer weighted draws would be visibly biased
_FEWEST_FOUND = 25  # stopping at fewer would bias the probability
_EXCESS = 0.01  # the share of weight that may lie above the bound of accept-reject
_AMPLE = 4  # with this many effective candidates for each draw, repeats are tolerated
_TRIAL = 0.05  # the share of its budget that a search spends before it may give up
_ZERO_DRAWS = 4000  # for the mean weight of the zeros
_DEGENERATE = 0.05  # weights with a lower effective share give a warning


@dataclass(eq=False)
class _Stage:
    """How one shock is drawn, and what can be checked once it is."""

    shock: int
    fixed: FloatArray  # the zeros, then the span of the tilted walls
    flip: FloatArray | None = None  # a wall that a change of sign makes hold
    tilt: Tilt | None = None
    checks: list[int] = field(default_factory=list)
    moments: FloatArray = field(default_factory=lambda: np.zeros(3))  # Σ1, Σ ratio, Σ ratio²


class Proposal:
    """Draws weighted candidates, and keeps those that meet every condition.

    Args:
        admissible: The admissible set.
        tilted: Draw each shock from its own cone, and not only on the right side of one wall.
        checked: False ignores all conditions but the zeros.
    """

    def __init__(
        self, admissible: RestrictedSet, *, tilted: bool = False, checked: bool = True
    ) -> None:
        self.admissible = admissible
        self.work = 0  # about the count of random numbers used so far
        self.tilting_failed = False  # its acceptance rate fell too low to go on
        count, self.size = admissible.rows.shape[1:]
        cones: list[FloatArray] = [np.empty((0, self.size))] * count
        if checked:
            cones = [_cone(admissible, shock) for shock in range(count)]
        for shock in range(admissible.compiled.given):
            cones[shock] = admissible.spaces[shock].T
        tilts: list[Tilt | None] = [None] * count
        if tilted:
            tilts = [_tilt(cone, self.size) for cone in cones]
        # The first shock is tilted in full, so among equals that should be the tightest.
        order = sorted(
            admissible.order,
            key=lambda j: (-len(admissible.zeros[j]), round(_log_size(tilts[j], len(cones[j])), 6)),
        )
        if admissible.compiled.is_confined:  # only this order is known to leave each shock room
            order = admissible.order
        self.stages: list[_Stage] = []
        for position, shock in enumerate(order):
            stage = self._next_stage(shock, cones[shock], tilts[shock])
            if checked:
                drawn = set(order[: position + 1])
                reads = enumerate(admissible.compiled.reads)
                stage.checks = [i for i, shocks in reads if shock in shocks and shocks <= drawn]
            self.stages.append(stage)
        rivals = {j: admissible.rivals(j, order[:at]) for at, j in enumerate(order)}
        nested = all(admissible.within_zeros(j, i) for j in order for i in rivals[j])
        self.zeros_weigh = not nested
        self.weighted = not nested or any(
            stage.tilt is not None and rivals[stage.shock] for stage in self.stages
        )
        self.tilted = any(stage.tilt is not None for stage in self.stages)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Return those of `count` candidates that are admissible, and their log weights."""
        # Draws run along the last axis in memory, which is what makes small systems fast.
        rotations = np.zeros((len(self.stages), self.size, count))
        log_weights = np.zeros(count)
        drawn = list[int]()
        for stage in self.stages:
            count = len(log_weights)
            part = None
            if stage.tilt is not None:
                points = self._inside_cone(stage, stage.tilt, count, rng)
                if points is None:
                    return rotations.transpose(2, 0, 1)[:0], log_weights[:0]
                part = (_span(stage.tilt).T @ points).T
            directions, mean, log_weight = orthogonality(
                [rotations[j].T for j in drawn], stage.fixed, part
            )
            vectors = project_off(
                rng.standard_normal((self.size, count)).T, stage.fixed, directions
            )
            if part is not None:
                vectors = vectors + part + mean
            vectors = unit(vectors)
            if stage.flip is not None:
                vectors *= np.copysign(1, vectors @ stage.flip)[:, None]
            rotations[stage.shock] = vectors.T
            log_weights += log_weight
            self.work += count * (self.size + len(stage.checks) // 4)
            drawn.append(stage.shock)
            if stage.checks:
                margins = self.admissible.margins(rotations.transpose(2, 0, 1), stage.checks)
                passed = np.flatnonzero(margins.min(axis=0) >= 0)
                rotations = rotations.take(passed, axis=2)
                log_weights = log_weights[passed]
                if not len(passed):
                    break
        return rotations.transpose(2, 0, 1), log_weights

    def share(self) -> tuple[float, float]:
        """Return the log probability of what candidates meet by design, and its variance."""
        log_share = variance = 0.0
        for stage in self.stages:
            if stage.tilt is not None:
                tried, total, squares = stage.moments
                log_share += stage.tilt.log_bound[0] + math.log(total / tried)
                variance += max(squares / total**2 - 1 / tried, 0)
            elif stage.flip is not None and stage.shock >= self.admissible.compiled.given:
                log_share -= math.log(2)
        return float(log_share), float(variance)

    def _next_stage(self, shock: int, cone: FloatArray, tilt: Tilt | None) -> _Stage:
        """Decide how to draw the next shock: tilted, with a sign flip, or freely."""
        zeros = self.admissible.zeros[shock]
        rivals = self.admissible.rivals(shock, [stage.shock for stage in self.stages])
        if rivals and tilt is not None:
            # One direction more than orthogonality takes keeps the weights' variance finite.
            room = self.admissible.room(shock, rivals) - 1
            if room < tilt.shift.shape[1]:
                tilt = _tilt(cone, room)
            if tilt is not None and not self._suits(tilt, zeros, rivals):
                tilt = None
        if tilt is not None:
            return _Stage(shock, np.vstack([zeros, _span(tilt)]), tilt=tilt)
        if len(cone):
            return _Stage(shock, zeros, flip=cone[0])
        return _Stage(shock, zeros)

    def _inside_cone(
        self, stage: _Stage, tilt: Tilt, count: int, rng: np.random.Generator
    ) -> FloatArray | None:
        """Return (m, count) normal points in the stage's cone, or None if too few pass."""
        parts = []
        missing = count
        rank = tilt.shift.shape[1]
        while missing > 0:
            tried, total, _ = stage.moments
            rate = (total + 1) / (tried + 1)
            size = min(int(1.1 * missing / rate) + 16, _TILTED_AT_ONCE)
            self.work += 3 * rank * size
            if rate < _LOWEST_TILTING_RATE:
                self.tilting_failed = True
                return None
            uniforms = rng.random((1, rank + 1, size))
            (points,), (ratio,) = propose(tilt, np.zeros(1, dtype=int), uniforms[:, :rank])
            stage.moments += size, ratio.sum(), ratio @ ratio
            parts.append(points[:, np.flatnonzero(uniforms[0, rank] < ratio)[:missing]])
            missing -= parts[-1].shape[1]
        return np.hstack(parts)

    def _suits(self, tilt: Tilt, zeros: FloatArray, rivals: list[int]) -> bool:
        """Tell whether a later shock's cone is small, and leaves room to be orthogonal."""
        if tilt.log_bound[0] > _LOG_LARGE_CONE:
            return False
        if not self.admissible.compiled.has_zeros:
            return True
        # Zeros can hold an earlier shock inside the walls' span. One trial rotation shows it.
        rng = np.random.default_rng(0)
        rotation = list[FloatArray]()
        for stage in self.stages:
            own = self.admissible.zeros[stage.shock]
            directions = orthogonality(rotation, own).directions
            rotation.append(unit(project_off(rng.standard_normal((1, self.size)), own, directions)))
        is_rival = [stage.shock in rivals for stage in self.stages]
        outside = project_off(np.vstack(rotation)[is_rival], np.vstack([zeros, _span(tilt)]))
        return bool(np.linalg.svd(outside, compute_uv=False).min() > 1e-3)


def _cone(admissible: RestrictedSet, shock: int) -> FloatArray:
    """Return the distinct rows whose product with the shock must be positive."""
    normals, bounds = admissible.inequalities
    own = admissible.own_walls(shock)
    rows = normals[own[bounds[own] >= 0], shock]
    return rows[~np.triu(rows @ rows.T > 1 - 1e-14, 1).any(axis=0)]


def _tilt(cone: FloatArray, most: int) -> Tilt | None:
    """Set up tilting on at most `most` of a cone's rows. One row needs only a flip."""
    rank = len(row_basis(cone, INDEPENDENT))
    if min(rank, most) < 2:
        return None
    tilt = build_tilt(cone[None], min(rank, most))
    if rank <= most:
        return tilt
    return replace(tilt, others=tilt.others[:, :0])


def _span(tilt: Tilt) -> FloatArray:
    return tilt.basis[0, : tilt.shift.shape[1]]


def _log_size(tilt: Tilt | None, rows: int) -> float:
    """Return a bound on a cone's log probability. Cones without tilting rank by their rows."""
    if tilt is None:
        return -rows * 1e-3
    return float(tilt.log_bound[0])


class Search:
    """Accept-reject on weighted candidates, with a bound that is learnt on the way.

    The candidates with the highest weight/uniform are those that accept-reject would keep, with
    the next highest as its bound: priority sampling (Duffield, Lund and Thorup 2007). The few
    weights above that bound are resampled.
    """

    def __init__(self, proposal: Proposal, draws: int, rng: np.random.Generator) -> None:
        self.proposal = proposal
        self.draws = draws
        self.rng = rng
        fewest = _SMALLEST_POOL if proposal.weighted else _FEWEST_FOUND
        self.wanted = max(draws, fewest)
        self.tried = self.found = 0
        self._total = self._squares = self._bound = 0.0
        self._shift: float | None = None
        self._parts: list[tuple[FloatArray, FloatArray, FloatArray]] = []
        self._held = 0

    @property
    def effective(self) -> float:
        """`kish_size` of all candidates found, from running sums, since most are not kept."""
        if not self._squares:
            return 0.0
        return self._total**2 / self._squares

    def run(self, budget: float) -> bool:
        """Search until there are enough draws, or it is plain that `budget` will not do."""
        proposal = self.proposal
        size = FIRST_ROUND
        largest = max(_ROUND_NUMBERS // (proposal.size * len(proposal.stages)), FIRST_ROUND)
        needed = self.wanted
        if proposal.weighted:
            needed *= 2
        while True:
            self._add(*proposal.draw(size, self.rng))
            self.tried += size
            if self._enough():
                return True
            if proposal.tilting_failed:
                return False
            expected = proposal.work * max(needed / (self.effective + 1), 1)
            if proposal.work > _TRIAL * budget and expected > budget:
                return False
            missing = max(needed - self.effective, 0)
            if proposal.weighted:
                missing = max(missing, 0.2 * needed)
            size = int(1.1 * missing * self.tried / max(self.effective, 1)) + FIRST_ROUND
            size = min(size, 8 * self.tried, largest)

    def result(self) -> Draws:
        """Return the draws. After a search that gave up, weighted ones repeat."""
        rotations, weights = self._pool()
        effective: float = self.draws
        warnings = list[GVARWarning]()
        if self.proposal.weighted:
            chosen, effective = resample(weights, self.draws, self.rng)
            rotations = rotations[chosen]
            effective = min(effective, self.effective)
            if self.effective < self.wanted / 2:
                warnings.append(degenerate("importance weights", effective, self.draws))
        log_probability, error = self.log_probability()
        sampler = "tilting" if self.proposal.tilted else "rejection"
        diagnostics = {"acceptance_rate": float(self.found / self.tried)}
        rotations = np.ascontiguousarray(rotations[: self.draws])
        return Draws(
            rotations, log_probability, error, effective, sampler, diagnostics, tuple(warnings)
        )

    def log_probability(self) -> tuple[float, float]:
        """Return the log of the set's probability given the zeros, and its relative error."""
        log_share, variance = self.proposal.share()
        log_share += math.log(self._total / self.tried) + (self._shift or 0.0)
        variance += max(1 / self.effective - 1 / self.tried, 0)
        if not self.proposal.admissible.compiled.reads:
            return 0.0, 0.0
        if self.proposal.zeros_weigh:
            count = min(max(self.tried, _ZERO_DRAWS), 10 * _ZERO_DRAWS)
            weights = zero_weights(self.proposal.admissible, count, self.rng)
            log_share -= math.log(weights.mean())
            variance += weights.var() / weights.mean() ** 2 / len(weights)
        return min(log_share, 0.0), math.sqrt(variance)

    def _add(self, rotations: FloatArray, log_weights: FloatArray) -> None:
        if not len(rotations):
            return
        if self._shift is None:
            self._shift = float(log_weights.max())
        weights = np.exp(np.minimum(log_weights - self._shift, 300))
        self.found += len(weights)
        self._total += weights.sum()
        self._squares += weights @ weights
        keys = weights
        if self.proposal.weighted:
            keys = weights / (1 - self.rng.random(len(weights)))
            high = keys > self._bound
            rotations = rotations[high]
            weights = weights[high]
            keys = keys[high]
        self._parts.append((rotations, weights, keys))
        self._held += len(keys)

    def _pool(self) -> tuple[FloatArray, FloatArray]:
        """Keep only the candidates of highest priority; return them and the weights they carry."""
        rotations, weights, keys = map(np.concatenate, zip(*self._parts, strict=True))
        if self.proposal.weighted and len(keys) > self.wanted:
            self._bound = float(np.partition(keys, -self.wanted - 1)[-self.wanted - 1])
            high = keys > self._bound
            rotations = rotations[high]
            weights = weights[high]
            keys = keys[high]
        self._parts = [(rotations, weights, keys)]
        self._held = len(keys)
        return rotations, np.maximum(weights, self._bound)

    def _enough(self) -> bool:
        if not self.proposal.weighted:
            return self.found >= self.wanted
        ample = self.effective >= _AMPLE * self.wanted
        if not ample and self._held <= 1.1 * self.wanted:
            return False
        weights = self._pool()[1]
        return ample or weights.mean() <= (1 + _EXCESS) * self._bound


def resample(weights: FloatArray, draws: int, rng: np.random.Generator) -> tuple[IntArray, float]:
    """Choose `draws` positions by systematic resampling, and say how many distinct they equal."""
    edges = np.cumsum(weights / weights.sum())
    chosen = np.searchsorted(edges[:-1], (np.arange(draws) + rng.random()) / draws)
    return rng.permutation(chosen), kish_size(np.bincount(chosen).astype(float))


def degenerate(what: str, effective: float, draws: int) -> SamplingWarning:
    """Return the warning that a few weights dominate."""
    return SamplingWarning(
        f"A few {what} dominate: the effective sample size is {effective:,.1f} of {draws:,} draws. "
        "Raise `draws` before you rely on the results."
    )


def zero_weights(admissible: RestrictedSet, count: int, rng: np.random.Generator) -> FloatArray:
    """Return the weights of candidates that meet the zeros alone."""
    proposal = Proposal(admissible, checked=False)
    size = max(_ROUND_NUMBERS // math.prod(admissible.rows.shape[1:]), FIRST_ROUND)
    log_weights = [proposal.draw(size, rng)[1] for _ in range(math.ceil(count / size))]
    return np.exp(np.concatenate(log_weights))


def zero_warnings(admissible: RestrictedSet, rng: np.random.Generator) -> tuple[GVARWarning, ...]:
    """Warn if the zeros' own weights are so uneven that no sampler can be trusted."""
    if not Proposal(admissible, checked=False).zeros_weigh:
        return ()
    weights = zero_weights(admissible, _ZERO_DRAWS, rng)
    # The mean barely settles only near a singular point; one outlier must not raise the alarm.
    weights = np.minimum(weights, np.sort(weights)[-2])
    effective = kish_size(weights)
    if effective > _DEGENERATE * len(weights):
        return ()
    message = (
        f"A few weights of the zero restrictions dominate: their effective sample size is "
        f"{effective:,.0f} of {len(weights):,}. One shock's zeros nearly follow from another's, as "
        "when the series' residuals are uncorrelated. Drop the zeros that are nearly redundant."
    )
    if any(admissible.compiled.blocks):
        message += (
            " `within` sets zeros too: for units nearly uncorrelated, use covariance='block'."
        )
    return (SamplingWarning(message),)


def unrestricted(admissible: RestrictedSet, count: int, rng: np.random.Generator) -> FloatArray:
    """Return `count` rotations that are uniform given the zeros."""
    search = Search(Proposal(admissible, checked=False), count, rng)
    search.run(400 * max(count, _SMALLEST_POOL) * math.prod(admissible.rows.shape[1:]))
    return search.result().rotations
