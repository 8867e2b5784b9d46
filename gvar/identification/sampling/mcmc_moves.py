"""Markov moves that keep the uniform measure on an admissible set, for many chains at once.

No one move serves every set, so a sweep makes each of these in turn:

1. A billiard walk (Gryazina and Polyak 2014) of each shock, given the others, here on the sphere:
   it follows a great circle in a random direction, and is reflected where it meets a wall.
2. Givens rotations of pairs of shocks, by an angle uniform on the arc that the walls allow. With
   as many shocks as series, no shock can move alone.
3. Differential-evolution steps of all shocks at once (`metropolis`), which follow a thin set.
4. A jump between disconnected parts of the set (`mode_jumps`), if the chains disagree.
5. Changes of a shock's sign, and exchanges of two shocks.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.identification.sampling.metropolis import differential_evolution, orthonormalise
from gvar.identification.sampling.mode_jumps import Mixture
from gvar.identification.sampling.zero_restrictions import dot, orthogonality, project_off, unit
from gvar.identification.sets.admissible_set import RestrictedSet

_ON_WALL = 1e-12  # a margin this small is on the wall

_MOST_PAIRS = 200  # in a sweep
_SHRINKS = 4
_ACCEPTANCE = 0.6  # what the length of a path is tuned to
_SMALL_ROTATION = 150  # numbers; steps on a larger whole rotation are too short to help
_JUMP_TRIES = 2  # for each part


@dataclass(frozen=True, eq=False)
class Boundary:
    """The inequalities on one shock. All must hold, but a disjunction needs only enough groups."""

    normals: FloatArray  # (m, r)
    disjunctions: list[tuple[IntArray, int]]  # the rows as (groups, rows), and how many groups

    def follow(
        self,
        position: FloatArray,
        velocity: FloatArray,
        lengths: FloatArray,
        levels: FloatArray,
        directions: list[FloatArray],
    ) -> tuple[FloatArray, BoolArray]:
        """Follow great circles for `lengths`, orthogonal to `directions`, reflecting at the walls.

        A row holds if normal·position ≥ level. Returns the ends, and which paths arrived within
        the allowed number of reflections.
        """
        end = position.copy()
        arrived = np.zeros(len(position), dtype=bool)
        moving = np.arange(len(position))
        value = position @ self.normals.T
        for _ in range(6 * len(self.normals) + 20):
            wall, hit = self._next_hit(value, velocity @ self.normals.T, levels)
            time = np.minimum(hit, lengths)[:, None]
            cos = np.cos(time)
            sin = np.sin(time)
            position, velocity = position * cos + velocity * sin, velocity * cos - position * sin
            going = hit < lengths
            lengths = lengths - hit
            if not going.all():
                end[moving[~going]] = position[~going]
                arrived[moving[~going]] = True
                if not going.any():
                    break
                moving = moving[going]
                lengths = lengths[going]
                wall = wall[going]
                position = position[going]
                velocity = velocity[going]
                levels = levels[going]
                directions = [direction[going] for direction in directions]
            value = position @ self.normals.T
            normal = project_off(self.normals[wall], self.normals[:0], [*directions, position])
            reflection = 2 * dot(velocity, normal) / np.maximum(dot(normal, normal), 1e-300)
            # A path passes through a group's wall if other groups have come to hold meanwhile.
            for members, count in self.disjunctions:
                holding = ((value - levels)[:, members].min(axis=2) > _ON_WALL).sum(axis=1)
                in_group = (wall >= members.min()) & (wall <= members.max())
                reflection[in_group & (holding >= count)] = 0
            velocity = velocity - normal * reflection
        return end, arrived

    def _next_hit(
        self, value: FloatArray, speed: FloatArray, levels: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Return the first row whose failure may end each path's time in the set, and when."""
        each = np.arange(len(value))
        if not len(self.normals):
            return each, np.full(len(value), np.inf)
        times = np.add(*arcs(value, speed, levels))
        for members, count in self.disjunctions:
            exits = np.where((value - levels)[:, members] < -_ON_WALL, -1, times[:, members])
            group = exits.min(axis=2).argsort(axis=1)[:, -count]
            row = exits[each, group].argmin(axis=1)
            times[:, members] = np.inf
            times[each, members[group, row]] = exits[each, group, row]
        wall = times.argmin(axis=1)
        return wall, np.maximum(times[each, wall], 0)


def arcs(value: FloatArray, speed: FloatArray, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the middle and half-width of the t with value·cos t + speed·sin t ≥ level."""
    ratio = levels / np.sqrt(value * value + speed * speed + 1e-300)
    reach = np.arccos(np.minimum(np.maximum(ratio, -1), 1))
    reach[ratio <= -1] = np.inf
    return np.arctan2(speed, value), reach


class Moves:
    """Sweeps over the set in which every margin is at least −`slack`.

    Args:
        admissible: The admissible set.
        reference: Unrestricted rotations, whose spread puts all margins on one scale.
        rng: The generator.
    """

    def __init__(
        self, admissible: RestrictedSet, reference: FloatArray, rng: np.random.Generator
    ) -> None:
        self.admissible = admissible
        self.rng = rng
        self.slack = 0.0
        self.archive = reference  # states whose differences show the shape of the set
        self.mixture: Mixture | None = None
        count, size = admissible.rows.shape[1:]
        self.lengths = np.full(count, np.pi / 2)
        self._walls = len(admissible.compiled.walls)
        self._first_nonlinear = self._walls + len(admissible.compiled.disjunctions)
        spread = admissible.margins(reference).std(axis=1) * math.sqrt(size)
        spread[: self._first_nonlinear] = 1
        self._scales = np.where(spread > 1e-12, spread, 1)[:, None]
        self._scales[admissible.compiled.given_walls] = _ON_WALL  # no slack turns these round
        self._involves = np.count_nonzero(admissible.inequalities[0], axis=2) > 0
        pairs = list(itertools.combinations(admissible.order, 2))
        self._pairs = [pair for pair in pairs if admissible.same_zeros(*pair)]
        self._free = [j for j in admissible.order if not len(admissible.zeros[j])]
        # With fewer than two free directions, the others fix a shock up to its sign.
        self._movable_alone = [
            j for j in admissible.order if admissible.room(j, admissible.order) >= 2
        ]
        self._unsigned = [
            j
            for j in admissible.order
            if not (admissible.inequalities[1][admissible.own_walls(j)] >= 0).any()
        ]
        self._steps = 0  # of differential evolution, in a sweep
        drawn = count - admissible.compiled.given
        if count * size <= _SMALL_ROTATION or len(self._movable_alone) < drawn:
            self._steps = 2

    def margins(self, state: FloatArray, which: list[int] | None = None) -> FloatArray:
        """Return (conditions, N) margins on a common scale."""
        margins = self.admissible.margins(state, which)
        if which is None:
            return margins / self._scales
        return margins / self._scales[which]

    def sweep(self, state: FloatArray, *, tune: bool = False) -> FloatArray:
        """Return the (N, s, r) state after one round of every move."""
        start = state
        state = state.copy()
        admissible = self.admissible
        for shock in self._movable_alone:
            accepted = self.billiard_walk(state, shock)
            if tune:
                length = self.lengths[shock] * math.exp(1.5 * (accepted - _ACCEPTANCE))
                self.lengths[shock] = min(length, np.pi / 2)
        self.rotate_pairs(state)
        for _ in range(self._steps):
            self.accept(state, *differential_evolution(admissible, state, self.archive, self.rng))
        if self.mixture is not None:
            self.accept(state, *self.mixture.propose(state, self.rng, _JUMP_TRIES))
        self.flip_and_swap(state)
        state = orthonormalise(admissible, state)[0]  # rounding errors must not build up
        return np.where(self._inside(state)[:, None, None], state, start)

    def accept(self, state: FloatArray, moved: FloatArray, log_odds: FloatArray | float) -> None:
        """Apply Metropolis' rule, in place."""
        accepted = self._inside(moved) & (-self.rng.standard_exponential(len(state)) < log_odds)
        state[accepted] = moved[accepted]

    def billiard_walk(self, state: FloatArray, shock: int) -> float:
        """Move one shock along great circles, in place. Return the share of chains that moved."""
        admissible = self.admissible
        rng = self.rng
        position = state[:, shock]
        rows = np.flatnonzero(self._involves[: self._walls, shock])
        disjunctions = []
        for members, count in admissible.disjunctions:
            if self._involves[members, shock].any():
                disjunctions.append((members - members.min() + len(rows), count))
                rows = np.append(rows, members)
        boundary = Boundary(admissible.inequalities[0][rows, shock], disjunctions)
        levels = position @ boundary.normals.T - admissible.distances(state, rows).T - self.slack
        others = [state[:, j] for j in admissible.order if j != shock]
        directions = orthogonality(others, admissible.zeros[shock]).directions
        noise = rng.standard_normal(position.shape)
        velocity = unit(project_off(noise, admissible.zeros[shock], [*directions, position]))
        lengths = self.lengths[shock] * rng.uniform(0.5, 1.5, len(state))
        moved = state.copy()
        end, accepted = boundary.follow(position, velocity, lengths, levels, directions)
        moved[:, shock] = unit(project_off(end, admissible.zeros[shock], directions))
        accepted &= self._inside(moved, self._conditions_on([shock], self._walls))
        state[accepted] = moved[accepted]
        return float(accepted.mean())

    def rotate_pairs(self, state: FloatArray) -> None:
        """Rotate the shocks among themselves, in place, in planes that keep their zeros."""
        for pair in self.rng.permutation(len(self._pairs))[:_MOST_PAIRS]:
            first, second = self._pairs[pair]
            self._rotate(state, first, [second], np.ones((len(state), 1)))
        # A shock with z zeros rotates with that mix of z + 1 unzeroed shocks which meets them too.
        for shock, zeros in enumerate(self.admissible.zeros):
            if not len(zeros):
                continue
            for _ in range(len(self._free) - len(zeros)):
                partners = self.rng.permutation(self._free)[: len(zeros) + 1].tolist()
                mix = np.linalg.qr(state[:, partners] @ zeros.T, mode="complete")[0][:, :, -1]
                self._rotate(state, shock, partners, mix)

    def flip_and_swap(self, state: FloatArray) -> None:
        """Try changes of sign and of place, which plain restrictions often leave open."""
        rng = self.rng
        half = math.log(0.5)
        for shock in self._unsigned:
            flipped = state.copy()
            flipped[:, shock] *= -1
            self.accept(state, flipped, half)
        if self._pairs:
            pair = list(self._pairs[rng.integers(len(self._pairs))])
            moved = state.copy()
            moved[:, pair] = state[:, pair[::-1]] * rng.choice([-1, 1], (len(state), 2, 1))
            self.accept(state, moved, half)

    def _inside(self, state: FloatArray, which: list[int] | None = None) -> BoolArray:
        if which is not None and not which:
            return np.ones(len(state), dtype=bool)
        return self.margins(state, which).min(axis=0, initial=np.inf) >= -self.slack

    def _conditions_on(self, shocks: list[int], first: int) -> list[int]:
        """Return the conditions, from number `first` on, that concern any of these shocks."""
        reads = self.admissible.compiled.reads
        return [i for i in range(first, len(reads)) if not reads[i].isdisjoint(shocks)]

    def _rotate(self, state: FloatArray, shock: int, partners: list[int], mix: FloatArray) -> None:
        """Rotate a shock towards a mix of others, by a uniform angle within the walls."""
        group = [shock, *partners]
        one = state[:, [shock]]
        two = mix[:, None] @ state[:, partners]
        # Rotated by t, the group is what it was, plus (cos t − 1)·plane + sin t·across.
        plane = np.concatenate([one, mix[:, :, None] * two], axis=1)
        across = np.concatenate([two, -mix[:, :, None] * one], axis=1)
        rows = np.flatnonzero(self._involves[: self._walls, group].any(axis=1))
        normals = self.admissible.walls[rows][:, group].reshape(len(rows), plane[0].size)
        value, speed = (normals @ part.reshape(len(part), -1).T for part in (plane, across))
        phase, reach = arcs(
            value, speed, value - self.admissible.distances(state, rows) - self.slack
        )
        high = (phase + reach).min(0, initial=np.inf)
        low = (phase - reach).max(0, initial=-np.inf)
        high = np.where(np.isfinite(low), high, 2 * np.pi * self.rng.random(len(state)))
        low = np.where(np.isfinite(low), low, high - 2 * np.pi)
        others = self._conditions_on(group, self._walls)
        left = np.arange(len(state))
        # The other conditions shrink the arc towards the present state, as in slice sampling.
        for _ in range(_SHRINKS):
            angle = low + (high - low) * self.rng.random(len(left))
            moved = state[left]
            turned = angle[:, None, None]
            moved[:, group] += (np.cos(turned) - 1) * plane[left] + np.sin(turned) * across[left]
            inside = self._inside(moved, others)
            state[left[inside]] = moved[inside]
            if inside.all():
                break
            low = np.where(angle < 0, angle, low)
            high = np.where(angle < 0, high, angle)
            left = left[~inside]
            low = low[~inside]
            high = high[~inside]
