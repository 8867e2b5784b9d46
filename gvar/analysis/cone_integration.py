"""The median and the mean of one shock over its cone, with the free directions integrated out.

A uniform shock is α = z/‖z‖, with z standard normal in the cone. Write z = Q′x + w, where x holds
the m restricted components and w is normal noise in the f directions that no restriction touches.

- The length of z is independent of its direction, so the mean of α points along Q′E[x].
- Given x, the entry of z along an axis is a + σg, with g standard normal, and ‖z‖² = S + g², with
  S = ‖x‖² + χ²(f − 1). For |t| < σ, the entry of α is at most t just when g is at most

      u = (t·√(a² + Sk) − aσ)/k,    k = σ² − t².

  Its distribution function is thus the mean of Φ(u), and Newton's method finds the median.

The x are the tilted proposals of Botev (2017), weighted and not rejected, at Sobol points. Groups
of points with independent random digital shifts give the simulation error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from gvar.analysis.quantiles import quantiles_of
from gvar.analysis.statistic import block_slices
from gvar.arrays import FloatArray, IntArray, unit_rows
from gvar.identification.sampling.draws import INDEPENDENT, ConeTilt, kish_size
from gvar.identification.sampling.tilting import build_tilt, propose
from gvar.identification.scheme import AdmissibleSet, Cone
from gvar.identification.sets.admissible_set import RestrictedSet

_BITS = 30  # of a Sobol coordinate
# Effective points for each proposal. Below the lowest, exact draws are better.
_USUAL_YIELD = 0.75
_LOWEST_YIELD = 1 / 64
_MOST_NUMBERS = 30_000_000
_CACHE_SHARE = 64  # blocks this much smaller than usual stay in the processor's cache

_NEWTON_STEPS = 8
# From this near one half, the step that follows errs by about 1e-5 standard deviations.
_SETTLED = 0.005
_LEAST_FREE = 0.1  # σ over the restricted part of an axis; with less, Φ(u) is nearly a step
_FARTHEST = 0.9  # |t|/σ
_DENSITY_WINDOW = 0.05  # on each side of a plain median


def tilts_for(regions: Sequence[AdmissibleSet | None]) -> list[ConeTilt | None]:
    """Set up the cones that can be integrated, those of one shape together.

    A cone that was sampled by tilting is set up already.
    """
    found: list[ConeTilt | None] = [None] * len(regions)
    alike: dict[tuple[int, ...], list[tuple[int, Cone]]] = {}
    for index, region in enumerate(regions):
        cone = region.cone() if region else None
        if cone is None:
            continue
        if isinstance(region, RestrictedSet) and region.tilt is not None:
            if _gains_by_integration(cone, region.tilt.restricted):
                found[index] = region.tilt
        elif _gains_by_integration(cone, rank := _rank(cone)):
            alike.setdefault((rank, *cone.rows.shape), []).append((index, cone))
    for (rank, *_), group in alike.items():
        tilt = build_tilt(unit_rows(np.array([cone.rows for _, cone in group])), rank)
        for position, (index, _) in enumerate(group):
            found[index] = ConeTilt(tilt, position)
    return found


def _rank(cone: Cone) -> int:
    """Return the number of restricted directions."""
    return int((np.linalg.svd(unit_rows(cone.rows), compute_uv=False) > INDEPENDENT).sum())


def _gains_by_integration(cone: Cone, rank: int) -> bool:
    count, size = cone.rows.shape
    # With no free direction and rows left over as a filter, the points would be mere draws.
    return rank > 0 and size > 1 and not rank == size < count


def points_in(
    cones: Sequence[Cone],
    tilts: Sequence[ConeTilt],
    effective: float,
    groups: int,
    rngs: Sequence[np.random.Generator],
) -> "Iterator[Points | None]":
    """Yield the `Points` of cones that were set up together, and so share their first round."""
    rank = tilts[0].restricted
    count = 2 ** int(np.log2(effective / _USUAL_YIELD / groups) + 1)
    if _are_too_many(count, groups, rank):
        yield from [None] * len(cones)
        return
    for part in block_slices(len(cones), _CACHE_SHARE * count * groups):
        shifts = np.array(
            [
                rng.integers(2**_BITS, size=(rank + 1, groups, 1), dtype=np.uint32)
                for rng in rngs[part]
            ]
        )
        rounds = _Round.of(tilts[part], shifts, 0, count)
        for cone, first, rng in zip(cones[part], rounds, rngs[part], strict=True):
            yield Points.of(cone, first, effective, rng)


def _are_too_many(count: int, groups: int, rank: int) -> bool:
    return count * groups * (rank + groups) > _MOST_NUMBERS


@dataclass(frozen=True, eq=False)
class _Round:
    """One cone's proposals at a run of the Sobol points, as far as they lie inside it."""

    tilt: ConeTilt
    shifts: NDArray[np.uint32]  # (m + 1, groups, 1)
    stop: int  # the end of the run
    values: FloatArray  # (m + 1, N): x, and then a uniform for g
    group: IntArray  # (N,)
    weights: FloatArray  # (N,)

    @classmethod
    def of(
        cls, tilts: Sequence[ConeTilt], shifts: NDArray[np.uint32], start: int, stop: int
    ) -> "list[_Round]":
        count, dimensions, groups, _ = shifts.shape
        digits = _sobol(dimensions, stop)[:, None, start:] ^ shifts
        uniforms = (digits.reshape(count, dimensions, -1) + 0.5) / 2**_BITS
        positions = np.array([tilt.position for tilt in tilts])
        # The proposals take the place of the first rows.
        _, ratios = propose(tilts[0].batch, positions, uniforms[:, :-1])
        group = np.arange(groups).repeat(stop - start)
        rounds = []
        for tilt, own, values, ratio in zip(tilts, shifts, uniforms, ratios, strict=True):
            inside = ratio > 0
            rounds.append(cls(tilt, own, stop, values[:, inside], group[inside], ratio[inside]))
        return rounds

    def doubled(self) -> "_Round":
        """Return the next run. Sobol points are balanced in runs of a power of two."""
        return _Round.of([self.tilt], self.shifts[None], self.stop, 2 * self.stop)[0]


@dataclass(frozen=True, eq=False)
class Points:
    """Weighted points of a cone's restricted components, in independent groups."""

    directions: FloatArray  # (d, r): orthonormal rows, the restricted ones first
    restricted: FloatArray  # (m, N): x
    squares: FloatArray  # (N,): S
    normals: FloatArray  # (N,): g, for the axes on which it is not integrated out
    weights: FloatArray  # (N,), with a sum of one
    group_weights: FloatArray  # (N, groups): each point's weight, in the column of its group
    group_shares: FloatArray  # (groups,): the sums of those

    @classmethod
    def of(
        cls, cone: Cone, first: _Round, effective: float, rng: np.random.Generator
    ) -> "Points | None":
        """Return points that are worth `effective` equal ones, or None if that takes too many."""
        tilt = first.tilt
        rank = tilt.restricted
        groups = first.shifts.shape[1]
        directions = tilt.batch.basis[tilt.position]
        if cone.basis is not None:
            directions = directions @ cone.basis.T
        rounds = [first]
        while True:
            weights = np.concatenate([one.weights for one in rounds])
            worth = kish_size(weights / weights.max()) if weights.size else 0
            if worth >= effective:
                break
            count = rounds[-1].stop
            if worth < _LOWEST_YIELD * count * groups or _are_too_many(2 * count, groups, rank):
                return None
            rounds.append(rounds[-1].doubled())
        values = np.hstack([one.values for one in rounds])
        group = np.concatenate([one.group for one in rounds])
        weights /= weights.sum()
        free = len(directions) - rank
        squares = np.square(values[:rank]).sum(axis=0)
        if free > 1:
            # Sobol points would gain little: this stretches all entries nearly alike.
            squares += rng.chisquare(free - 1, len(squares))
        normals = ndtri(values[rank]) if free else np.zeros(len(weights))
        group_weights = weights[:, None] * (group[:, None] == np.arange(groups))
        shares = group_weights.sum(axis=0)
        x = values[:rank]
        return cls(directions, x, squares, normals, weights, group_weights, shares)

    def mean(self) -> FloatArray:
        """Return a vector (r,) along the mean of α."""
        return self.restricted @ self.weights @ self.directions[: len(self.restricted)]

    def medians(self, axes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the median of α along each of (A, r) axes, and (groups, A) draws of its error."""
        rank = len(self.restricted)
        count, groups = self.group_weights.shape
        loadings = axes @ self.directions.T
        spreads = np.linalg.norm(loadings[:, rank:], axis=1)
        smooth = spreads > _LEAST_FREE * np.linalg.norm(loadings[:, :rank], axis=1)
        medians = np.empty(len(axes))
        errors = np.empty((len(axes), groups))
        for part in block_slices(len(axes), _CACHE_SHARE * count):
            entries = loadings[part, :rank] @ self.restricted
            found, moves = self._by_newton(entries, spreads[part], smooth[part])
            if (left := np.isnan(found)).any():
                found[left], moves[left] = self._by_sorting(entries[left], spreads[part][left])
            medians[part] = found
            errors[part] = moves
        # Over the groups, the mean square of these is the variance of the median.
        return medians, errors.T * groups / np.sqrt(groups - 1)

    def _by_newton(
        self, entries: FloatArray, spreads: FloatArray, smooth: NDArray[np.bool_]
    ) -> tuple[FloatArray, FloatArray]:
        """Return the medians, NaN where this fails, and how far each group moves them."""
        medians = np.full(len(entries), np.nan)
        moves = np.empty((len(entries), self.group_weights.shape[1]))
        trial = entries @ (self.weights / np.sqrt(self.squares + 1))
        active = np.flatnonzero(smooth)
        for _ in range(_NEWTON_STEPS):
            active = active[np.abs(trial[active]) < _FARTHEST * spreads[active]]
            if not active.size:
                break
            below, density = self._distribution(entries[active], spreads[active], trial[active])
            gap = 0.5 - below.sum(axis=1)
            trial[active] += gap / density
            moves[active] = self._imbalance(below) / density[:, None]
            settled = np.abs(gap) < _SETTLED
            medians[active[settled]] = trial[active[settled]]
            active = active[~settled]
        return medians, moves

    def _distribution(
        self, entries: FloatArray, spreads: FloatArray, trial: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return each group's part of the distribution function at t, and the density there."""
        t = trial[:, None]
        sigma = spreads[:, None]
        k = sigma**2 - t**2
        root = np.sqrt(entries**2 + k * self.squares)
        u = (t / k) * root - (sigma / k) * entries
        squared = u**2
        slope = (self.squares + squared) / root  # du/dt
        density = (np.exp(-0.5 * squared) * slope) @ self.weights / np.sqrt(2 * np.pi)
        return ndtr(u) @ self.group_weights, np.maximum(density, 1e-100)

    def _by_sorting(
        self, entries: FloatArray, spreads: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return plain weighted medians, and how far each group moves them."""
        lengths = np.sqrt(self.squares + self.normals**2)
        values = (entries + spreads[:, None] * self.normals) / lengths
        levels = (0.5 - _DENSITY_WINDOW, 0.5, 0.5 + _DENSITY_WINDOW)
        low, medians, high = quantiles_of(values, levels, self.weights)
        below = (values <= medians[:, None]) @ self.group_weights
        return medians, self._imbalance(below) * ((high - low) / (2 * _DENSITY_WINDOW))[:, None]

    def _imbalance(self, below: FloatArray) -> FloatArray:
        """Return by how much each group's weight below a value falls short of its due share."""
        return below.sum(axis=1, keepdims=True) * self.group_shares - below


@lru_cache(maxsize=8)
def _sobol(dimensions: int, count: int) -> NDArray[np.uint32]:
    """Return the digits of the first points of one scrambled sequence, (dimensions, count)."""
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(dimensions, bits=_BITS, rng=np.random.default_rng(0)).random(count)
    return np.ascontiguousarray(points.T * 2**_BITS, dtype=np.uint32)
