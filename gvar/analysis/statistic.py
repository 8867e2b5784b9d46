"""What an output computes from one structural model, so that summaries are written once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from gvar.analysis.calibration import Calibration
from gvar.arrays import BoolArray, FloatArray
from gvar.capacity import check_memory
from gvar.identification.scheme import Scheme, Solution
from gvar.inference.replicates import Replicates, Source
from gvar.models.form import Form
from gvar.models.series import SeriesIndex

# A block of values over all draws holds about this many numbers.
BLOCK_NUMBERS = 2_000_000


@dataclass(frozen=True, eq=False)
class ResultLayout:
    """The dims and labels of a flat vector. The dim "series" becomes country, variable."""

    dims: tuple[str, ...]
    coords: Mapping[str, Any]  # the labels of every dim but "series"
    series: SeriesIndex | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        labels = {**self.coords, "series": self.series or ()}
        return tuple(len(labels[dim]) for dim in self.dims)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def label(self, values: FloatArray, **leading: Any) -> xr.DataArray:
        """Label (..., size) values. `leading` names the further axes and gives their labels."""
        values = values.reshape((*map(len, leading.values()), *self.shape))
        dims = (*leading, *self.dims)
        coords = {**{dim: list(labels) for dim, labels in leading.items()}, **self.coords}
        if self.series is None:
            return xr.DataArray(values, dims=dims, coords=coords)
        return self.series.label(values, dims, coords)

    def variable(self, values: FloatArray, **leading: Any) -> xr.Variable:
        """Return `label` without the coordinates, for a dataset that already has them."""
        values = values.reshape((*map(len, leading.values()), *self.shape))
        dims = (*leading, *self.dims)
        if self.series is None:
            return xr.Variable(dims, values)
        return self.series.spread(values, dims)


class Statistic(ABC):
    """A function of one model's shocks. It must pickle."""

    layout: ResultLayout
    is_share: ClassVar[bool] = False  # if so, a bootstrap's bands are taken `without_noise`

    @abstractmethod
    def blocks(self, form: Form, solution: Solution, rotations: FloatArray) -> Iterator[FloatArray]:
        """Yield the values for (N, s, r) rotations as consecutive (cells, N) blocks of the layout.

        Keep each near `BLOCK_NUMBERS`: summaries never hold every cell of every draw at once.
        """

    def evaluate(self, form: Form, solution: Solution, rotations: FloatArray) -> FloatArray:
        """Return all values for a few rotations, (N, size)."""
        return np.concatenate(list(self.blocks(form, solution, rotations))).T

    def evaluate_replicates(
        self,
        forms: Sequence[Form],
        solutions: Sequence[Solution],
        rotations: Sequence[FloatArray],
    ) -> Sequence[FloatArray]:
        """Evaluate a batch of replicates. Override this to batch the arithmetic."""
        return [self.evaluate(*one) for one in zip(forms, solutions, rotations, strict=True)]

    def follows_length(self, shocks: int) -> BoolArray:
        """Mark the shocks whose values are in proportion to the length of their impact.

        By default none are, as in history, where the shock series shrinks as the impact grows.
        The layout of a statistic that marks any starts with the shocks.
        """
        return np.zeros(shocks, dtype=bool)

    def calibration(self, scheme: Scheme) -> Calibration | None:
        """Return what calibrates a bootstrap's bands under a point scheme, if anything does."""
        return None

    def without_noise(self, kept: Sequence[FloatArray], true: FloatArray) -> Iterator[FloatArray]:
        """Yield what `unpack` does for one model a replicate, corrected against the `true` one."""
        raise NotImplementedError

    def free_part(self) -> "Statistic | None":
        """Return a statistic of fewer cells that fixes all the others in one reduced form, if any.

        Quantiles over draws are then taken of its cells alone, and `completed`.
        """
        return None

    def completed(self, model: FloatArray, free: FloatArray, opposite: FloatArray) -> FloatArray:
        """Return (levels, size) quantiles from those of the `free_part`.

        `model` holds any one draw's values, and `opposite` the quantiles at one minus each level.
        """
        raise NotImplementedError

    @property
    def kept_size(self) -> int:
        """How many numbers `evaluate_replicates` gives for each model.

        A long statistic may give the model's parameters instead of its values, and `unpack` them.
        """
        return self.layout.size

    def unpack(self, kept: Sequence[FloatArray]) -> Iterator[FloatArray]:
        """Yield (cells, N) blocks from the (kept_size,) or (N_i, kept_size) of all replicates."""
        return blocks_across(kept)


def check_kept(source: Source | Form, numbers: int) -> None:
    """Refuse an output that keeps `numbers` values from each replicate, if they cannot fit."""
    if isinstance(source, Replicates):
        check_memory((len(source) + 20) * numbers, "The results", "`replications` or the horizon")
    else:
        check_memory(20 * numbers, "The results", "the horizon")


def blocks_across(results: Sequence[FloatArray]) -> Iterator[FloatArray]:
    """Yield (cells, N) blocks from (size,) or (N_i, size) arrays, never joining them whole."""
    count = sum(result.size for result in results) // results[0].shape[-1]
    join = np.array if results[0].ndim == 1 else np.concatenate
    for part in block_slices(results[0].shape[-1], 2 * count):
        yield join([result[..., part] for result in results]).T


def block_slices(count: int, numbers_each: int) -> Iterator[slice]:
    """Split `count` items into runs that hold about `BLOCK_NUMBERS` numbers."""
    step = max(BLOCK_NUMBERS // max(numbers_each, 1), 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
