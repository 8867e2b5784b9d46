"""Moves of many chains at once that keep the uniform measure on an admissible set.

No one move serves every set. A shock can bounce along great circles only where the others leave
it room; when all shocks are restricted, they must turn together; and a set may have separate
parts, between which a chain must leap.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.identification.sampling.metropolis import orthonormalise, step
from gvar.identification.sampling.mode_jumps import Mixture
from gvar.identification.sampling.zero_restrictions import blocked, dot, off, unit
from gvar.identification.sets.admissible_set import Admissible

_TOUCHING = 1e-12

_MOST_PAIRS = 200  # in a sweep
_SHRINKS = 4
_ACCEPTANCE = 0.6  # what the length of a path is tuned to
_SMALL_FRAME = 150  # numbers; steps on a larger whole frame are too short to help
_LEAP_TRIES = 2  # for each part


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that must all hold, but for those of a quorum, which needs only enough groups."""

    normals: FloatArray  # (m, r)
    quorums: list[tuple[IntArray, int]]  # the rows as (groups, rows), and how many groups

    def play(
        self,
        position: FloatArray,
        velocity: FloatArray,
        lengths: FloatArray,
        levels: FloatArray,
        directions: list[FloatArray],
    ) -> tuple[FloatArray, BoolArray]:
        """Travel `lengths`, orthogonal to `directions`. Row i holds if normal·position ≥ level.

        Returns the ends, and which paths arrived within the allowed number of reflections.
        """
        end, arrived = position.copy(), np.zeros(len(position), dtype=bool)
        moving, value = np.arange(len(position)), position @ self.normals.T
        for _ in range(6 * len(self.normals) + 20):
            wall, hit = self._next_hit(value, velocity @ self.normals.T, levels)
            time = np.minimum(hit, lengths)[:, None]
            cos, sin = np.cos(time), np.sin(time)
            position, velocity = position * cos + velocity * sin, velocity * cos - position * sin
            going, lengths = hit < lengths, lengths - hit
            if not going.all():
                end[moving[~going]], arrived[moving[~going]] = position[~going], True
                if not going.any():
                    break
                moving, lengths, wall = moving[going], lengths[going], wall[going]
                position, velocity, levels = position[going], velocity[going], levels[going]
                directions = [direction[going] for direction in directions]
            value = position @ self.normals.T
            normal = off(self.normals[wall], self.normals[:0], [*directions, position])
            push = 2 * dot(velocity, normal) / np.maximum(dot(normal, normal), 1e-300)
            # A path passes through a group's wall if other groups have come to hold meanwhile.
            for members, count in self.quorums:
                holding = ((value - levels)[:, members].min(axis=2) > _TOUCHING).sum(axis=1)
                push[(wall >= members.min()) & (wall <= members.max()) & (holding >= count)] = 0
            velocity = velocity - normal * push
        return end, arrived

    def _next_hit(
        self, value: FloatArray, speed: FloatArray, levels: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Return the first row whose failure may end each path's time in the set, and when."""
        each = np.arange(len(value))
        if not len(self.normals):
            return each, np.full(len(value), np.inf)
        times = np.add(*arcs(value, speed, levels))
        for members, count in self.quorums:
            exits = np.where((value - levels)[:, members] < -_TOUCHING, -1, times[:, members])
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
        region: The admissible set.
        reference: Unrestricted rotations, whose spread puts rules on the scale of the walls.
        rng: The generator.
    """

    def __init__(self, region: Admissible, reference: FloatArray, rng: np.random.Generator) -> None:
        self.region, self.rng, self.slack = region, rng, 0.0
        self.archive = reference  # states whose differences show the shape of the set
        self.mixture: Mixture | None = None
        count, size = region.rows.shape[1:]
        self.lengths = np.full(count, np.pi / 2)
        self._walls = len(region.plan.walls)
        self._first_rule = self._walls + len(region.plan.quorums)
        spread = region.margins(reference).std(axis=1) * math.sqrt(size)
        spread[: self._first_rule] = 1
        self._scales = np.where(spread > 1e-12, spread, 1)[:, None]
        self._touches = np.count_nonzero(region.inequalities[0], axis=2) > 0
        pairs = list(itertools.combinations(region.order, 2))
        self._pairs = [pair for pair in pairs if region.same_zeros(*pair)]
        self._free = [j for j in region.order if not len(region.zeros[j])]
        # With fewer than two free directions, the others fix a shock up to its sign.
        self._roomy = [j for j in region.order if size - len(region.zeros[j]) - count >= 1]
        self._unsigned = [
            j for j in region.order if not (region.inequalities[1][region.own_walls(j)] >= 0).any()
        ]
        self._steps = 2 if count * size <= _SMALL_FRAME or len(self._roomy) < count else 0

    def margins(self, state: FloatArray, which: list[int] | None = None) -> FloatArray:
        """Return (conditions, n) margins on a common scale."""
        scales = self._scales if which is None else self._scales[which]
        return self.region.margins(state, which) / scales

    def sweep(self, state: FloatArray, *, tune: bool = False) -> FloatArray:
        """Return the (n, s, r) state after one round of every move."""
        start, state, region = state, state.copy(), self.region
        for shock in self._roomy:
            accepted = self.bounce(state, shock)
            if tune:
                length = self.lengths[shock] * math.exp(1.5 * (accepted - _ACCEPTANCE))
                self.lengths[shock] = min(length, np.pi / 2)
        self.turn(state)
        for _ in range(self._steps):
            self.take(state, *step(region, state, self.archive, self.rng))
        if self.mixture is not None:
            self.take(state, *self.mixture.leap(state, self.rng, _LEAP_TRIES))
        self.reflect(state)
        state = orthonormalise(region, state)[0]  # rounding errors must not build up
        return np.where(self._inside(state)[:, None, None], state, start)

    def take(self, state: FloatArray, moved: FloatArray, log_odds: FloatArray | float) -> None:
        """Apply Metropolis' rule, in place."""
        accepted = self._inside(moved) & (-self.rng.standard_exponential(len(state)) < log_odds)
        state[accepted] = moved[accepted]

    def bounce(self, state: FloatArray, shock: int) -> float:
        """Move one shock along great circles, in place. Return the share of chains that moved."""
        region, rng, position = self.region, self.rng, state[:, shock]
        rows, quorums = np.flatnonzero(self._touches[: self._walls, shock]), []
        for members, count in region.quorums:
            if self._touches[members, shock].any():
                quorums.append((members - members.min() + len(rows), count))
                rows = np.append(rows, members)
        table = Table(region.inequalities[0][rows, shock], quorums)
        levels = position @ table.normals.T - region.distances(state, rows).T - self.slack
        others = [state[:, j] for j in region.order if j != shock]
        directions = blocked(others, region.zeros[shock])[0]
        noise = rng.standard_normal(position.shape)
        velocity = unit(off(noise, region.zeros[shock], [*directions, position]))
        lengths = self.lengths[shock] * rng.uniform(0.5, 1.5, len(state))
        moved = state.copy()
        end, accepted = table.play(position, velocity, lengths, levels, directions)
        moved[:, shock] = unit(off(end, region.zeros[shock], directions))
        accepted &= self._inside(moved, self._reading([shock], self._walls))
        state[accepted] = moved[accepted]
        return float(accepted.mean())

    def turn(self, state: FloatArray) -> None:
        """Turn the shocks among themselves, in place, in planes that keep their zeros."""
        for pair in self.rng.permutation(len(self._pairs))[:_MOST_PAIRS]:
            first, second = self._pairs[pair]
            self._turn(state, first, [second], np.ones((len(state), 1)))
        # A shock with z zeros turns with that mix of z + 1 unzeroed shocks which meets them too.
        for shock, zeros in enumerate(self.region.zeros):
            for _ in range(len(self._free) - len(zeros) if len(zeros) else 0):
                partners = self.rng.permutation(self._free)[: len(zeros) + 1].tolist()
                mix = np.linalg.qr(state[:, partners] @ zeros.T, mode="complete")[0][:, :, -1]
                self._turn(state, shock, partners, mix)

    def reflect(self, state: FloatArray) -> None:
        """Try changes of sign and of place, which plain restrictions often leave open."""
        rng, half = self.rng, math.log(0.5)
        for shock in self._unsigned:
            self.take(
                state, state * np.where(np.arange(state.shape[1]) == shock, -1, 1)[:, None], half
            )
        if self._pairs:
            pair, moved = list(self._pairs[rng.integers(len(self._pairs))]), state.copy()
            moved[:, pair] = state[:, pair[::-1]] * rng.choice([-1, 1], (len(state), 2, 1))
            self.take(state, moved, half)

    def _inside(self, state: FloatArray, which: list[int] | None = None) -> BoolArray:
        if which is not None and not which:
            return np.ones(len(state), dtype=bool)
        return self.margins(state, which).min(axis=0, initial=np.inf) >= -self.slack

    def _reading(self, shocks: list[int], first: int) -> list[int]:
        reads = self.region.plan.reads
        return [i for i in range(first, len(reads)) if not reads[i].isdisjoint(shocks)]

    def _turn(self, state: FloatArray, shock: int, partners: list[int], mix: FloatArray) -> None:
        """Turn a shock towards a mix of others, by an angle uniform on the arc within the walls."""
        group = [shock, *partners]
        one, two = state[:, [shock]], mix[:, None] @ state[:, partners]
        # Turned by t, the group is what it was, plus (cos t − 1)·plane + sin t·across.
        plane = np.concatenate([one, mix[:, :, None] * two], axis=1)
        across = np.concatenate([two, -mix[:, :, None] * one], axis=1)
        rows = np.flatnonzero(self._touches[: self._walls, group].any(axis=1))
        normals = self.region.walls[rows][:, group].reshape(len(rows), plane[0].size)
        value, speed = (normals @ part.reshape(len(part), -1).T for part in (plane, across))
        phase, reach = arcs(value, speed, value - self.region.distances(state, rows) - self.slack)
        high, low = (phase + reach).min(0, initial=np.inf), (phase - reach).max(0, initial=-np.inf)
        high = np.where(np.isfinite(low), high, 2 * np.pi * self.rng.random(len(state)))
        low = np.where(np.isfinite(low), low, high - 2 * np.pi)
        others, left = self._reading(group, self._walls), np.arange(len(state))
        # The other conditions shrink the arc towards the present state, as in slice sampling.
        for _ in range(_SHRINKS):
            angle, moved = low + (high - low) * self.rng.random(len(left)), state[left]
            turned = angle[:, None, None]
            moved[:, group] += (np.cos(turned) - 1) * plane[left] + np.sin(turned) * across[left]
            inside = self._inside(moved, others)
            state[left[inside]] = moved[inside]
            if inside.all():
                break
            low, high = np.where(angle < 0, angle, low), np.where(angle < 0, high, angle)
            left, low, high = left[~inside], low[~inside], high[~inside]
