"""From a statistic of one model to a dataset that sums up all the identified ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from gvar.analysis.bands import check_kept
from gvar.analysis.quantiles import LEVELS, check_levels, quantiles_of, quantiles_of_blocks
from gvar.analysis.scaled_median import NUDGE, Centres, Coordinates
from gvar.analysis.simulation_error import (
    Noise,
    band_noise,
    median_error,
    median_levels,
    noise_shares,
)
from gvar.analysis.statistic import Statistic
from gvar.arguments import check_choice, check_count, check_flag
from gvar.arrays import FloatArray
from gvar.errors import IdentificationWarning, SamplingWarning, SpecificationError, warn
from gvar.identification.identified import Identification, map_solutions
from gvar.identification.scheme import Solution
from gvar.inference.replicates import Replicates
from gvar.models.form import Form
from gvar.parallel import map_as_they_come
from gvar.provenance import stamp

Weighting = Literal["equal", "probability"]

_POOL_NUMBERS, _POOL_DRAWS = 16_000_000, 20_000
_NUDGES = 100  # give a simulation error to within about 7%
_REPLICATE_NUDGES = 2  # few, since the noise is averaged across replicates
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
class _Kept:
    """What one replicate leaves behind."""

    values: FloatArray  # the scaled median, the scaled mean, a nudged median, the pooled draws
    noise: FloatArray  # by shock, from `noise_shares`
    admissible: bool
    log_probability: float
    log_importance: float


def summarise(
    shocks: Identification, statistic: Statistic, name: str, options: SummaryOptions
) -> xr.Dataset:
    """Sum up a statistic. Under point identification its one value is called `name`."""
    check_kept(shocks.form, 3 * statistic.layout.size)
    check_kept(shocks.source, 3 * statistic.kept_size)
    levels = check_levels(options.quantiles, statistic.layout.size)
    check_choice(options.weighting, Weighting, "weighting")
    check_choice(options.coordinates, Coordinates, "coordinates")
    check_flag(options.standardise, "standardise")
    if options.pool is not None:
        check_count(options.pool, "pool")
    if shocks.is_point:
        result = _point(shocks, statistic, name, levels)
    elif isinstance(shocks.source, Replicates):
        result = _replicated_set(shocks, len(shocks.source), statistic, levels, options)
    else:
        result = _set(shocks.form, shocks.solution, statistic, levels, options)
    for variable in _MEANINGS.keys() & set(result):
        result[variable].attrs.setdefault("long_name", _MEANINGS[variable])
    own, result.attrs = result.attrs, {}
    return stamp(result, shocks.record, own)


def _point(
    shocks: Identification, statistic: Statistic, name: str, levels: Sequence[float]
) -> xr.Dataset:
    layout, solution = statistic.layout, shocks.solution
    values = statistic.evaluate(shocks.form, solution, solution.rotations)
    result = xr.Dataset({name: layout.label(values)})
    if isinstance(shocks.source, Replicates):
        work = partial(_keep_points, statistic)
        outcomes = map_solutions(shocks, work, extra=statistic.kept_size)
        bands = quantiles_of_blocks(statistic.unpack(outcomes.results), levels)
        result["bands"] = layout.label(bands, quantile=levels)
        result["bands"].attrs["long_name"] = f"quantiles of {name} across replicates"
        result.attrs.update(outcomes.record)
    return result


def _keep_points(
    statistic: Statistic, forms: list[Form], solutions: list[Solution]
) -> list[FloatArray]:
    rotations = [solution.rotations for solution in solutions]
    return [values[0] for values in statistic.evaluate_replicates(forms, solutions, rotations)]


def _set(
    form: Form,
    solution: Solution,
    statistic: Statistic,
    levels: Sequence[float],
    options: SummaryOptions,
) -> xr.Dataset:
    assert solution.region is not None
    blocks = statistic.blocks(form, solution, solution.rotations)
    median, quantiles, nearest = _pointwise(blocks, levels, None, options.standardise)
    if len(solution.rotations) > 1:
        medians = Centres.of(solution, options.coordinates)
        centres, nudged = medians.rotations(), medians.nudged(_NUDGES)
        error = _simulation_error(statistic, form, solution, centres[0], nudged)
        shares = noise_shares(centres[0], nudged)
    else:
        centres = solution.rotations.repeat(2, axis=0)
        error, shares = np.full(statistic.layout.size, np.nan), np.full(len(solution.names), np.nan)
    noise = Noise.of(solution, shares)
    models = np.concatenate([centres, solution.rotations[nearest, None]])
    scaled_median, scaled_mean, target = statistic.evaluate(form, solution, models)
    result = _dataset(
        statistic, levels, scaled_median, scaled_mean, median, target, quantiles, error
    )
    admissible = solution.region.admits(centres)
    result.attrs.update(
        scaled_median_coordinates=options.coordinates,
        scaled_median_admissible=admissible[0],
        scaled_mean_admissible=admissible[1],
        scaled_median_shrinkage=noise.shrinkage,
        median_target_draw=nearest,
    )
    noise.report()
    if not admissible[0]:
        remedy = (
            "`scaled_mean` and `median_target` meet" if admissible[1] else "`median_target` meets"
        )
        warn(
            IdentificationWarning(
                f"The scaled median breaks a restriction, although every draw meets them all. "
                f"{remedy} them."
            )
        )
    return result


def _simulation_error(
    statistic: Statistic,
    form: Form,
    solution: Solution,
    centre: FloatArray,
    nudged: FloatArray,
) -> FloatArray:
    """Return the standard error of each cell at the scaled median, by the delta method."""
    blocks = statistic.blocks(form, solution, np.concatenate([centre[None], nudged]))
    squares = [np.square(block[:, 1:] - block[:, :1]).mean(axis=1) for block in blocks]
    return np.sqrt(np.concatenate(squares)) / NUDGE


def _replicated_set(
    shocks: Identification,
    count: int,
    statistic: Statistic,
    levels: Sequence[float],
    options: SummaryOptions,
) -> xr.Dataset:
    size = statistic.layout.size
    pool = min(_POOL_NUMBERS // size, _POOL_DRAWS) if options.pool is None else options.pool
    each = int(np.clip(pool // count, 1, shocks.draws))
    extra = (each + 3) * statistic.kept_size
    check_kept(shocks.source, extra)
    work = partial(_keep_sets, statistic, each, options.coordinates)
    outcomes = map_solutions(shocks, work, extra=extra)
    kept = outcomes.results
    # With one draw a replicate, that draw is its own scaled median and mean.
    first_draw = 0 if shocks.draws == 1 else 3
    logs = np.array([one.log_probability + one.log_importance for one in kept])
    weights, effective = replicate_weights(logs, options.weighting)
    around = median_levels(effective)
    median, quantiles, nearest = _pointwise(
        statistic.unpack([one.values[first_draw:] for one in kept]),
        levels if first_draw else (*around, *levels),
        None if weights is None else weights.repeat(each),
        options.standardise,
    )
    chosen = kept[nearest // each].values[first_draw + nearest % each]
    target = np.concatenate(list(statistic.unpack([chosen]))).ravel()
    if first_draw:
        medians, means, nudged = ([one.values[row] for one in kept] for row in range(3))
        across = quantiles_of_blocks(statistic.unpack(medians), (0.5, *around, *levels), weights)
        mean = quantiles_of_blocks(statistic.unpack(means), [0.5], weights)
        band_shares = band_noise(statistic, medians, nudged, len(shocks.names))
    else:
        across, mean, quantiles = np.vstack([median, quantiles]), median.copy(), quantiles[2:]
        band_shares = np.zeros(len(shocks.names))
    centre, ends, bands = np.split(across, [1, 3])
    shares = np.average([one.noise for one in kept], axis=0, weights=weights)
    noise = Noise.of(shocks.solution, shares, band_shares)
    error = median_error(ends, effective)
    result = _dataset(statistic, levels, centre, mean, median, target, quantiles, error)
    result["bands"] = statistic.layout.label(bands, quantile=levels)
    within = f"within a replicate, from {shocks.draws:,} draw{'s' * (shocks.draws > 1)}"
    for variable, meaning in (
        ("bands", "quantiles across replicates of the scaled median"),
        ("scaled_median", "median across replicates of the scaled median"),
        ("scaled_mean", "median across replicates of the scaled mean"),
    ):
        result[variable].attrs["long_name"] = f"{meaning} {within}"
    result.attrs.update(
        outcomes.record,
        scaled_median_coordinates=options.coordinates,
        weighting=options.weighting,
        pooled_draws=each * len(kept),
        effective_replicates=effective,
        median_target_replicate=outcomes.indices[nearest // each],
        median_target_draw=nearest % each * shocks.draws // each,
        scaled_median_admissible_share=np.mean([one.admissible for one in kept]),
        scaled_median_shrinkage=noise.shrinkage,
    )
    noise.report()
    return result


def _keep_sets(
    statistic: Statistic,
    pooled: int,
    coordinates: Coordinates,
    forms: list[Form],
    solutions: list[Solution],
) -> list[_Kept]:
    chosen, admissible, shares = [], [], []
    for solution in solutions:
        assert solution.region is not None
        rotations, inside = solution.rotations, True
        noise = np.full(len(solution.names), np.nan)
        if len(rotations) > 1:
            # Evenly spaced, so that draws from chains are as far apart as they can be.
            spaced = rotations[np.arange(pooled) * len(rotations) // pooled]
            medians = Centres.of(solution, coordinates)
            centres, nudged = medians.rotations(), medians.nudged(_REPLICATE_NUDGES)
            rotations = np.concatenate([centres, nudged[:1], spaced])
            noise = noise_shares(centres[0], nudged)
            inside = bool(solution.region.admits(rotations[:1])[0])
        chosen.append(rotations)
        admissible.append(inside)
        shares.append(noise)
    values = statistic.evaluate_replicates(forms, solutions, chosen)
    return [
        _Kept(value, noise, inside, solution.log_probability, solution.log_importance)
        for value, noise, inside, solution in zip(
            values, shares, admissible, solutions, strict=True
        )
    ]


def replicate_weights(logs: FloatArray, weighting: Weighting) -> tuple[FloatArray | None, float]:
    """Return the weights of pooled draws (None if equal), and their effective number."""
    if weighting == "equal":
        return None, len(logs)
    if not np.isfinite(logs).all():
        raise SpecificationError(
            "weighting='probability' needs the probability of each replicate's set, which this "
            "sampler does not give. Use weighting='equal'."
        )
    weights = np.exp(logs - logs.max())
    effective = float(weights.sum() ** 2 / (weights**2).sum())
    if effective < min(0.1 * len(logs), 200):
        warn(
            SamplingWarning(
                f"A few replicates carry nearly all the weight: the effective sample size is "
                f"{effective:,.1f} of {len(logs):,}. Raise `replications`, or use "
                "weighting='equal'."
            )
        )
    return weights, effective


def _pointwise(
    blocks: Iterable[FloatArray],
    levels: Sequence[float],
    weights: FloatArray | None,
    standardise: bool,
) -> tuple[FloatArray, FloatArray, int]:
    """Return the median, the quantiles and the draw nearest the median, in one pass."""
    parts: list[FloatArray] = []
    distance: FloatArray = np.zeros(1)
    work = partial(_sum_up_block, (0.5, *levels), weights, standardise)
    for quantiles, gaps in map_as_they_come(work, blocks):
        parts.append(quantiles)
        distance = distance + gaps
    joined = np.hstack(parts)
    return joined[0], joined[1:], int(np.argmin(distance))


def _sum_up_block(
    levels: Sequence[float], weights: FloatArray | None, standardise: bool, block: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the quantiles of (cells, n), and each draw's squared distance from the first."""
    quantiles = quantiles_of(block, levels, weights)
    median = np.nan_to_num(quantiles[0])
    gaps = block - median[:, None]
    gaps[np.isnan(quantiles[0])] = 0
    offset = gaps.mean(axis=1)
    precision, squares = np.ones(len(block)), np.square(gaps, out=gaps)
    if standardise:
        variance = squares.mean(axis=1) - offset**2
        # A cell that restrictions or scaling pin down differs across draws by rounding only.
        floor = 1e-20 * np.maximum(median**2, 1e-6 * variance.max()) + 1e-300
        precision = np.divide(1, variance, out=0 * precision, where=variance > floor)
    return quantiles, precision @ squares


def _dataset(statistic: Statistic, levels: Sequence[float], *values: FloatArray) -> xr.Dataset:
    *single, quantiles, error = values
    labelled = [
        *map(statistic.layout.label, single),
        statistic.layout.label(quantiles, quantile=levels),
        statistic.layout.label(error),
    ]
    return xr.Dataset(dict(zip(_MEANINGS, labelled, strict=True)))
