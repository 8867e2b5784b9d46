"""Single models that stand for a set of draws."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gvar.analysis.statistic import block_slices
from gvar.arrays import FloatArray
from gvar.identification.sampling.cone import unit_rows
from gvar.identification.scheme import Solution
from gvar.lazy import lazy
from gvar.models.factor import principal_axes, symmetric_axes

Coordinates = Literal["auto", "symmetric", "cholesky"]

# Nudged centres move by this share of their error, so that any statistic moves in proportion.
NUDGE = 1e-4
_LARGEST_SUBSAMPLE = 101
_DEPENDENT = 1e-12  # a singular value of unit rows that is rounding error


def central_rotations(solution: Solution, coordinates: Coordinates = "auto") -> FloatArray:
    """Return med(α)/‖med(α)‖ (Chudik and Fidora 2011) and the same for the mean, as (2, s, r).

    Unlike the median of the responses, each is itself a one-standard-deviation shock.
    """
    if len(solution.rotations) == 1:
        return solution.rotations.repeat(2, axis=0)
    return Centres.of(solution, coordinates).rotations()


@dataclass(frozen=True, eq=False)
class Centres:
    """The median and the mean of two or more draws. The median is taken along each of `axes`.

    With a `mirror`, each draw's mirror image counts as a further draw. Such antithetic pairs
    cancel most of the noise that would otherwise shrink the scaled summaries in a large system.
    """

    solution: Solution
    axes: FloatArray  # (axes, r), with orthonormal columns
    mirror: FloatArray | None = None  # (r, r): a reflection that maps the set onto itself

    @classmethod
    def of(cls, solution: Solution, coordinates: Coordinates) -> "Centres":
        if coordinates == "cholesky":  # the papers' formula, as it stands
            return cls(solution, np.eye(solution.factor.shape[1]))
        size, rank = solution.factor.shape
        axes = principal_axes(solution.factor) if coordinates == "auto" and rank < size else None
        if axes is None:
            axes = symmetric_axes(solution.factor)
        return cls(solution, axes, _mirror(solution))

    def rotations(self) -> FloatArray:
        """Return the scaled median and the scaled mean, (2, s, r)."""
        mean = self.solution.rotations.mean(axis=0)
        if self.mirror is not None:
            mean = (mean + mean @ self.mirror) / 2
        return np.array([self._scaled(self._median), self._scaled(mean)])

    def nudged(self, count: int) -> FloatArray:
        """Return (count, s, r) scaled medians, each moved by `NUDGE` times a draw of its error.

        The median of b of the n draws differs from that of all with a variance in proportion to
        1/b − 1/n, as in the delete-d jackknife (Shao and Wu 1989). The error has 1/n in its place,
        with the sampler's effective n if the draws come from chains or from resampling by weight.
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
