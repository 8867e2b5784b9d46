"""Single models that stand for a set of draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gvar.analysis.cone_integration import Points, Proposal, proposals_for
from gvar.analysis.statistic import block_slices
from gvar.arrays import FloatArray
from gvar.identification.identified import Identification
from gvar.identification.sampling.cone import unit_rows
from gvar.identification.scheme import Solution
from gvar.identification.sets.restricted import Restricted
from gvar.lazy import lazy
from gvar.models.factor import principal_axes, symmetric_axes
from gvar.seeds import stream

Coordinates = Literal["auto", "symmetric", "cholesky"]

# Nudged centres move by this share of their error, so that any statistic moves in proportion.
NUDGE = 1e-4
_LARGEST_SUBSAMPLE = 101
_DEPENDENT = 1e-12  # a singular value of unit rows that is rounding error

# Integration is at least as accurate as the median of this many draws, or of all if they are more.
FEWEST_INTEGRATED = 1000
_LEAST_POINTS_PER_DRAW = 1 / 8
_FIT_POINTS = 2000
_FIT_GROUPS = 16  # give a simulation error to within about 18%
_REPLICATE_GROUPS = 2  # few, since the noise is averaged across replicates


@dataclass(frozen=True, eq=False)
class Centring:
    """How the centres of a fit's set, or of its replicates' sets, are found."""

    coordinates: Coordinates
    uniform: bool  # the draws are known to be uniform over their set, unlike a user's own
    draws: int
    seed: int

    @classmethod
    def of(cls, shocks: Identification, coordinates: Coordinates) -> "Centring":
        return cls(coordinates, isinstance(shocks.scheme, Restricted), shocks.draws, shocks.seed)

    def in_fit(self, solution: Solution) -> "Centres | IntegratedCentres":
        (proposal,) = self._proposals([solution])
        points = None
        if proposal is not None:
            effective = max(self._effective_points(proposal), _FIT_POINTS)
            points = Points.of(proposal, effective, _FIT_GROUPS, stream(self.seed, "centre"))
        return self._centres(solution, points)

    def in_replicates(
        self, solutions: Sequence[Solution], indices: Sequence[int]
    ) -> "Iterator[Centres | IntegratedCentres]":
        proposals = self._proposals(solutions)
        for solution, index, proposal in zip(solutions, indices, proposals, strict=True):
            points = None
            if proposal is not None:
                rng = stream(self.seed, "centre", index)
                effective = self._effective_points(proposal)
                points = Points.of(proposal, effective, _REPLICATE_GROUPS, rng)
            yield self._centres(solution, points)

    def _proposals(self, solutions: Sequence[Solution]) -> Sequence[Proposal | None]:
        if self.coordinates == "cholesky" or not self.uniform:
            return [None] * len(solutions)
        return proposals_for([one.region.cone() if one.region else None for one in solutions])

    def _effective_points(self, proposal: Proposal) -> float:
        """The fewer directions are restricted, the more draws a point is worth."""
        share = max((proposal.restricted / proposal.dimensions) ** 2, _LEAST_POINTS_PER_DRAW)
        return share * max(self.draws, FEWEST_INTEGRATED)

    def _centres(self, solution: Solution, points: Points | None) -> "Centres | IntegratedCentres":
        if points is None:
            return Centres.of(solution, self.coordinates, self.uniform)
        axes = _axes(solution.factor, self.coordinates)
        medians, errors = points.medians(axes)
        # The axes can outnumber the dimensions, or lead out of the space that zeros leave.
        nearest = (axes @ points.directions.T) @ points.directions
        return IntegratedCentres(medians @ nearest, points.mean(), errors @ nearest)


@dataclass(frozen=True, eq=False)
class IntegratedCentres:
    """The median and the mean of one shock over its cone, found without the draws."""

    median: FloatArray  # (r,)
    mean: FloatArray  # (r,), of any length
    errors: FloatArray  # (groups, r): draws of the median's error

    def rotations(self) -> FloatArray:
        """Return the scaled median and the scaled mean, (2, 1, r)."""
        return unit_rows(np.array([self.median, self.mean]))[:, None]

    def nudged(self, count: int) -> FloatArray:
        """Return scaled medians as `Centres.nudged` does, but at most one for each group."""
        return unit_rows(self.median + NUDGE * self.errors[:count])[:, None]


def central_rotations(solution: Solution, coordinates: Coordinates = "auto") -> FloatArray:
    """Return med(α)/‖med(α)‖ (Chudik and Fidora 2011) and the same for the mean, as (2, s, r).

    Both come from the draws. Unlike the median of the responses, each is itself a
    one-standard-deviation shock.
    """
    return Centres.of(solution, coordinates).rotations()


@dataclass(frozen=True, eq=False)
class Centres:
    """The median and the mean of the draws. The median is taken along each of `axes`.

    With a `mirror`, each draw's mirror image counts as a further draw. Such antithetic pairs
    cancel most of the noise that would otherwise shrink the scaled summaries in a large system.
    They serve the cones that are too thin to integrate.
    """

    solution: Solution
    axes: FloatArray  # (axes, r), with orthonormal columns
    mirror: FloatArray | None = None  # (r, r): a reflection that maps the set onto itself

    @classmethod
    def of(cls, solution: Solution, coordinates: Coordinates, uniform: bool = True) -> "Centres":
        # "cholesky" is the papers' formula, as it stands.
        if coordinates == "cholesky" or len(solution.rotations) == 1:
            return cls(solution, np.eye(solution.factor.shape[1]))
        mirror = _mirror(solution) if uniform else None
        return cls(solution, _axes(solution.factor, coordinates), mirror)

    def rotations(self) -> FloatArray:
        """Return the scaled median and the scaled mean, (2, s, r)."""
        if len(self.solution.rotations) == 1:
            return self.solution.rotations.repeat(2, axis=0)
        mean = self.solution.rotations.mean(axis=0)
        if self.mirror is not None:
            mean = (mean + mean @ self.mirror) / 2
        return np.array([self._scaled(self._median), self._scaled(mean)])

    def nudged(self, count: int) -> FloatArray:
        """Return (count, s, r) scaled medians, each moved by `NUDGE` times a draw of its error.

        The median of b of the n draws differs from that of all with a variance in proportion to
        1/b − 1/n, as in the delete-d jackknife (Shao and Wu 1989). The error has 1/n in its place,
        with the sampler's effective n if the draws come from chains or from resampling by weight.
        It takes two draws or more.
        """
        draws = self.solution.rotations
        # An odd size, because the mean of two middle values varies less than a median does.
        size = min((len(draws) - 1) // 4 * 2 + 1, _LARGEST_SUBSAMPLE)
        effective = self.solution.record.get("effective_sample_size", len(draws))
        step = NUDGE / np.sqrt(effective * (1 / size - 1 / len(draws)))
        rng = np.random.default_rng(0)
        moved = []
        for _ in range(count):
            subsample = draws[rng.choice(len(draws), size, replace=False)]
            error = self._median_of(subsample) - self._median
            moved.append(self._scaled(self._median + step * error))
        return np.array(moved)

    @lazy
    def _median(self) -> FloatArray:
        return self._median_of(self.solution.rotations)

    @lazy
    def _views(self) -> FloatArray:
        """The rows that give a draw's entry on each axis, and its image's: (axes, 1 or 2, r)."""
        if self.mirror is None:
            return self.axes[:, None]
        return np.stack([self.axes, self.axes @ self.mirror], axis=1)

    def _median_of(self, draws: FloatArray) -> FloatArray:
        """Return the median along each axis, as the nearest (s, r) in the draws' coordinates."""
        _, shocks, rank = draws.shape
        count = len(draws) * self._views.shape[1]
        medians = np.empty((shocks, len(self.axes)))
        for shock in range(shocks):
            for part in block_slices(len(self.axes), count):
                entries = self._views[part].reshape(-1, rank) @ draws[:, shock].T
                entries = entries.reshape(-1, count)
                entries.partition(count // 2, axis=1)
                below = entries[:, : (count + 1) // 2].max(axis=1)
                medians[shock, part] = (below + entries[:, count // 2]) / 2
        return medians @ self.axes

    def _scaled(self, centre: FloatArray) -> FloatArray:
        assert self.solution.region is not None
        length = np.linalg.norm(centre, axis=1, keepdims=True)
        # Draws of +α and −α alone cancel exactly; there is then no direction to scale.
        fallback = self.solution.rotations[0].copy()
        return self.solution.region.settle(np.divide(centre, length, fallback, where=length > 0))


def _axes(factor: FloatArray, coordinates: Coordinates) -> FloatArray:
    """Return the axes of "auto" or "symmetric" coordinates, (A, r), with orthonormal columns."""
    size, rank = factor.shape
    axes = principal_axes(factor) if coordinates == "auto" and rank < size else None
    if axes is None:
        return symmetric_axes(factor)
    return axes


def _mirror(solution: Solution) -> FloatArray | None:
    """Return the reflection that turns round the directions that no restriction touches.

    None unless the set is one shock's cone, with some directions restricted and some free.
    """
    cone = solution.region.cone() if solution.region else None
    if cone is None or not cone.rows.size:
        return None
    _, values, right = np.linalg.svd(unit_rows(cone.rows), full_matrices=False)
    touched = right[values > _DEPENDENT]
    if len(touched) == cone.rows.shape[1]:
        return None
    if cone.basis is not None:
        touched = touched @ cone.basis.T
    return 2 * touched.T @ touched - np.eye(touched.shape[1])
