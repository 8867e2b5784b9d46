"""Single models that stand for a set of draws."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gvar.analysis.statistic import block_slices
from gvar.arrays import FloatArray
from gvar.identification.scheme import Solution
from gvar.models.factor import symmetric_axes

Coordinates = Literal["symmetric", "cholesky"]


def central_rotations(solution: Solution, coordinates: Coordinates = "symmetric") -> FloatArray:
    """Return med(α)/‖med(α)‖ (Chudik and Fidora 2011) and the same for the mean, as (2, s, r).

    Unlike the median of the responses, each is itself a one-standard-deviation shock.
    """
    return Centres.of(solution, coordinates).rotations()


@dataclass(frozen=True, eq=False)
class Centres:
    """The median of a set's draws, taken entry by entry along some axes."""

    solution: Solution
    axes: FloatArray  # (axes, r), with orthonormal columns
    median: FloatArray  # (s, r), not yet scaled

    @classmethod
    def of(cls, solution: Solution, coordinates: Coordinates) -> "Centres":
        factor = solution.factor
        axes = symmetric_axes(factor) if coordinates == "symmetric" else np.eye(factor.shape[1])
        return cls(solution, axes, _median(solution.rotations, axes))

    def rotations(self) -> FloatArray:
        """Return the scaled median and the scaled mean, (2, s, r)."""
        draws = self.solution.rotations
        if len(draws) == 1:
            return draws.repeat(2, axis=0)
        return np.array([self._scaled(self.median), self._scaled(draws.mean(axis=0))])

    def _scaled(self, centre: FloatArray) -> FloatArray:
        assert self.solution.region is not None
        length = np.linalg.norm(centre, axis=1, keepdims=True)
        # Draws of +α and −α alone cancel exactly; there is then no direction to scale.
        fallback = self.solution.rotations[0].copy()
        return self.solution.region.settle(np.divide(centre, length, fallback, where=length > 0))


def _median(rotations: FloatArray, axes: FloatArray) -> FloatArray:
    """Return the median along each axis, as the nearest (s, r) in the draws' own coordinates."""
    count, shocks, _ = rotations.shape
    medians = np.empty((shocks, len(axes)))
    for shock in range(shocks):
        for part in block_slices(len(axes), count):
            entries = axes[part] @ rotations[:, shock].T
            entries.partition(count // 2, axis=1)
            below = entries[:, : (count + 1) // 2].max(axis=1)
            medians[shock, part] = (below + entries[:, count // 2]) / 2
    return medians @ axes
