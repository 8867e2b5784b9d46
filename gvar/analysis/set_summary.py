"""The summaries of one reduced form's admissible set: over its draws, and at its centres."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from gvar.analysis.quantiles import LEVELS, quantiles_of
from gvar.analysis.scaled_median import (
    Centring,
    Coordinates,
    IntegratedCentres,
    check_noise,
    noise_shares,
    scaled_median_error,
)
from gvar.analysis.statistic import ResultLayout, Statistic
from gvar.arrays import FloatArray
from gvar.errors import IdentificationWarning, warn
from gvar.identification.identified import Identification
from gvar.identification.scheme import Solution
from gvar.models.form import Form
from gvar.parallel import map_as_they_come

Weighting = Literal["equal", "probability"]

_NUDGES = 100  # give a simulation error to within about 7%
_MEANINGS = {
    "scaled_median": "the shock at the median rotation, scaled to one standard deviation",
    "scaled_mean": "the shock at the mean rotation, scaled to one standard deviation",
    "pointwise_median": "median over admissible draws, cell by cell; not itself a model",
    "median_target": "the admissible draw nearest the pointwise median",
    "quantiles": "quantiles over admissible draws, cell by cell",
    "simulation_error": "standard deviation of scaled_median across seeds",
}


@dataclass(frozen=True)
class SummaryOptions:
    """The user's choices, as `irf` describes them."""

    quantiles: Iterable[float] = LEVELS
    weighting: Weighting = "equal"
    pool: int | None = None
    standardise: bool = True
    coordinates: Coordinates = "auto"


@dataclass(frozen=True, eq=False)
class Pointwise:
    """What one pass over all cells of all draws finds."""

    median: FloatArray  # (cells,)
    quantiles: FloatArray  # (levels, cells)
    nearest: int  # the draw with the least squared distance from the median

    @classmethod
    def of(
        cls,
        blocks: Iterable[FloatArray],
        levels: Sequence[float],
        weights: FloatArray | None,
        standardise: bool,
    ) -> "Pointwise":
        """Take consecutive (cells, N) blocks, of which only a few are held at a time."""
        parts: list[FloatArray] = []
        distance: FloatArray = np.zeros(1)
        distinct = list(dict.fromkeys((0.5, *levels)))  # the median is usually among the levels
        work = partial(_sum_up_block, distinct, weights, standardise)
        for quantiles, gaps in map_as_they_come(work, blocks):
            parts.append(quantiles)
            distance = distance + gaps
        joined = np.hstack(parts)
        rows = [distinct.index(level) for level in levels]
        return cls(joined[0], joined[rows], int(np.argmin(distance)))


def _sum_up_block(
    levels: Sequence[float], weights: FloatArray | None, standardise: bool, block: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the quantiles of (cells, N), and each draw's squared distance from the first."""
    quantiles = quantiles_of(block, levels, weights)
    median = np.nan_to_num(quantiles[0])
    gaps = block - median[:, None]
    gaps[np.isnan(quantiles[0])] = 0
    offset = gaps.mean(axis=1)
    squares = np.square(gaps, out=gaps)
    precision = np.ones(len(block))
    if standardise:
        variance = squares.mean(axis=1) - offset**2
        # A cell that restrictions or scaling pin down differs across draws by rounding only.
        floor = 1e-20 * np.maximum(median**2, 1e-6 * variance.max()) + 1e-300
        precision = np.divide(1, variance, out=0 * precision, where=variance > floor)
    return quantiles, precision @ squares


def summarise_set(
    shocks: Identification, statistic: Statistic, levels: Sequence[float], options: SummaryOptions
) -> xr.Dataset:
    """Sum up the draws from one reduced form's set."""
    form = shocks.form
    solution = shocks.solution
    assert solution.region is not None
    pointwise = _over_draws(statistic, form, solution, levels, options.standardise)
    medians = Centring.of(shocks, options.coordinates).in_fit(solution)
    centres = medians.rotations()
    integrated = isinstance(medians, IntegratedCentres)
    if integrated or len(solution.rotations) > 1:
        nudged = medians.nudged(_NUDGES)
        error = scaled_median_error(statistic, form, solution, centres[0], nudged)
        shares = noise_shares(centres[0], nudged)
    else:
        error = np.full(statistic.layout.size, np.nan)
        shares = np.full(len(solution.names), np.nan)
    models = np.concatenate([centres, solution.rotations[pointwise.nearest, None]])
    scaled_median, scaled_mean, target = statistic.evaluate(form, solution, models)
    result = set_dataset(
        statistic.layout,
        levels,
        scaled_median=scaled_median,
        scaled_mean=scaled_mean,
        pointwise_median=pointwise.median,
        median_target=target,
        quantiles=pointwise.quantiles,
        simulation_error=error,
    )
    median_admissible, mean_admissible = solution.region.admits(centres)
    result.attrs.update(
        scaled_median_coordinates=options.coordinates,
        scaled_median_method=centring_method([integrated]),
        scaled_median_admissible=median_admissible,
        scaled_mean_admissible=mean_admissible,
        scaled_median_shrinkage=check_noise(solution, shares, integrated),
        median_target_draw=pointwise.nearest,
    )
    if not median_admissible:
        _warn_of_broken_restriction(mean_admissible)
    return result


def _over_draws(
    statistic: Statistic, form: Form, solution: Solution, levels: Sequence[float], standardise: bool
) -> Pointwise:
    draws = solution.rotations
    part = statistic.free_part()
    if part is None:
        return Pointwise.of(statistic.blocks(form, solution, draws), levels, None, standardise)
    both = (*levels, *(1 - level for level in levels))
    free = Pointwise.of(part.blocks(form, solution, draws), both, None, standardise)
    (model,) = statistic.evaluate(form, solution, draws[:1])
    (median,) = statistic.completed(model, free.median[None], free.median[None])
    return Pointwise(median, statistic.completed(model, *np.split(free.quantiles, 2)), free.nearest)


def centring_method(integrated: Sequence[bool]) -> str:
    """Say where the scaled medians of a fit or of its replicates come from."""
    return ", ".join(sorted({"integration" if one else "draws" for one in integrated}))


def set_dataset(layout: ResultLayout, levels: Sequence[float], **values: FloatArray) -> xr.Dataset:
    """Label the flat summaries of a set, and say what each one means."""
    labelled: dict[str, xr.DataArray | xr.Variable] = {}
    for name, flat in values.items():
        leading = {"quantile": levels} if name in ("quantiles", "bands") else {}
        # Coordinates are slow to make and to align, so only one array of each shape brings them.
        if name in ("scaled_median", "quantiles"):
            labelled[name] = layout.label(flat, **leading)
        else:
            labelled[name] = layout.variable(flat, **leading)
    for name, meaning in _MEANINGS.items():
        labelled[name].attrs["long_name"] = meaning
    return xr.Dataset(labelled)


def _warn_of_broken_restriction(mean_admissible: bool) -> None:
    remedy = "`median_target` meets them."
    if mean_admissible:
        remedy = "`scaled_mean` and `median_target` meet them."
    warn(
        IdentificationWarning(
            f"The scaled median breaks a restriction, although every draw meets them all. {remedy}"
        )
    )
