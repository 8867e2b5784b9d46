"""From a statistic of one model to a dataset that sums up all the identified ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from gvar.analysis.length_bias import length_factors, restricted_sizes
from gvar.analysis.quantiles import LEVELS, check_levels, quantiles_of, quantiles_of_blocks
from gvar.analysis.scaled_median import (
    Centring,
    Coordinates,
    IntegratedCentres,
    Noise,
    band_noise,
    median_error,
    median_levels,
    noise_shares,
    scaled_median_error,
)
from gvar.analysis.share_bias import CORRECTED
from gvar.analysis.statistic import ResultLayout, Statistic, check_kept
from gvar.arguments import check_choice, check_count, check_flag
from gvar.arrays import FloatArray, IntArray
from gvar.errors import GVARError, IdentificationWarning, SamplingWarning, SpecificationError, warn
from gvar.identification.identified import (
    Identification,
    map_numbered_solutions,
    map_solutions,
    solve_replicates,
)
from gvar.identification.sampling.draws import kish_size
from gvar.identification.scheme import Solution
from gvar.inference.replicates import corrected_truth
from gvar.models.form import Form
from gvar.parallel import map_as_they_come
from gvar.provenance import stamp
from gvar.seeds import stream

Weighting = Literal["equal", "probability"]

_POOL_NUMBERS = 16_000_000
_POOL_DRAWS = 20_000
_FEWEST_DRAWS = 100  # with fewer, the bias of a scaled median cannot be told from their noise
_NUDGES = 100  # give a simulation error to within about 7%
_REPLICATE_NUDGES = 2  # few, since the noise is averaged across replicates
_CENTRES = 3  # models kept before a replicate's draws: scaled median, scaled mean, a nudged median
_MEANINGS = {
    "scaled_median": "the shock at the median rotation, scaled to one standard deviation",
    "scaled_mean": "the shock at the mean rotation, scaled to one standard deviation",
    "pointwise_median": "median over admissible draws, cell by cell; not itself a model",
    "median_target": "the admissible draw nearest the pointwise median",
    "quantiles": "quantiles over admissible draws, cell by cell",
    "simulation_error": "standard deviation of scaled_median across seeds",
}
_REPLICATED_MEANINGS = {
    "bands": "quantiles across replicates of the scaled median",
    "scaled_median": "median across replicates of the scaled median",
    "scaled_mean": "median across replicates of the scaled mean",
}


@dataclass(frozen=True)
class SummaryOptions:
    """The user's choices, as `irf` describes them."""

    quantiles: Iterable[float] = LEVELS
    weighting: Weighting = "equal"
    pool: int | None = None
    standardise: bool = True
    coordinates: Coordinates = "auto"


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
    elif shocks.replicates is None:
        result = summarise_set(shocks, statistic, levels, options)
    else:
        result = summarise_replicated_sets(shocks, statistic, levels, options)
    # The provenance of the shocks comes first among the attributes.
    own = result.attrs
    result.attrs = {}
    return stamp(result, shocks.record, own)


def _point(
    shocks: Identification, statistic: Statistic, name: str, levels: Sequence[float]
) -> xr.Dataset:
    layout = statistic.layout
    solution = shocks.solution
    values = statistic.evaluate(shocks.form, solution, solution.rotations)
    result = xr.Dataset({name: layout.label(values)})
    if shocks.replicates is not None:
        work = partial(_keep_points, statistic)
        outcomes = map_solutions(shocks, work, extra=statistic.kept_size)
        blocks = statistic.unpack(outcomes.results)
        meaning = f"quantiles of {name} across replicates"
        if statistic.is_share and (truth := _true_model(shocks, len(outcomes.results))):
            (true,) = work([truth.form], [truth.solution])
            blocks = statistic.without_noise(outcomes.results, true)
            meaning += CORRECTED
            stamp(result, corrected_for_noise=True)
        result["bands"] = layout.label(quantiles_of_blocks(blocks, levels), quantile=levels)
        result["bands"].attrs["long_name"] = meaning
        result.attrs.update(outcomes.record)
    return result


class _TrueModel(NamedTuple):
    """What a bootstrap's samples are simulated from, identified as its replicates are."""

    form: Form
    solution: Solution


def _true_model(shocks: Identification, used: int) -> _TrueModel | None:
    assert shocks.replicates is not None
    form = corrected_truth(shocks.replicates, used)
    if form is None:
        return None
    rng = stream(shocks.seed, "length")
    (solution,) = shocks.solver.solve_replicates([form], shocks.draws, [rng])
    return _TrueModel(form, solution) if isinstance(solution, Solution) else None


def _keep_points(
    statistic: Statistic, forms: list[Form], solutions: list[Solution]
) -> list[FloatArray]:
    rotations = [solution.rotations for solution in solutions]
    return [values[0] for values in statistic.evaluate_replicates(forms, solutions, rotations)]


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
        work = partial(_sum_up_block, (0.5, *levels), weights, standardise)
        for quantiles, gaps in map_as_they_come(work, blocks):
            parts.append(quantiles)
            distance = distance + gaps
        joined = np.hstack(parts)
        return cls(joined[0], joined[1:], int(np.argmin(distance)))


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


@dataclass(frozen=True, eq=False)
class _Kept:
    """What one replicate leaves behind."""

    centres: FloatArray  # the statistic at the `_CENTRES`; empty if there is only one draw
    pooled: FloatArray  # the statistic at some of the draws
    sizes: FloatArray  # by shock, from `restricted_sizes`
    noise: FloatArray  # by shock, from `noise_shares`
    admissible: bool  # whether the scaled median is
    integrated: bool
    log_weight: float
    drawn: int  # how many draws those in `pooled` are spaced over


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
    result = _dataset(
        statistic.layout,
        levels,
        scaled_median=scaled_median,
        scaled_mean=scaled_mean,
        pointwise_median=pointwise.median,
        median_target=target,
        quantiles=pointwise.quantiles,
        simulation_error=error,
    )
    noise = Noise.of(solution, shares, integrated)
    median_admissible, mean_admissible = solution.region.admits(centres)
    result.attrs.update(
        scaled_median_coordinates=options.coordinates,
        scaled_median_method=_method([integrated]),
        scaled_median_admissible=median_admissible,
        scaled_mean_admissible=mean_admissible,
        scaled_median_shrinkage=noise.shrinkage,
        median_target_draw=pointwise.nearest,
    )
    noise.report()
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


def summarise_replicated_sets(
    shocks: Identification, statistic: Statistic, levels: Sequence[float], options: SummaryOptions
) -> xr.Dataset:
    """Sum up each replicate's scaled median and mean, and a pool of the draws of all of them."""
    each = _pooled_per_replicate(shocks, statistic.layout.size, options.pool)
    extra = (each + _CENTRES) * statistic.kept_size
    check_kept(shocks.source, extra)
    centring = Centring.of(shocks, options.coordinates)
    needed = None
    if shocks.draws == 1:
        work = partial(_keep_draws, statistic)
    else:
        solve = partial(solve_replicates, shocks.solver, shocks.draws, shocks.seed)
        work = partial(_keep_sets, statistic, each, centring, solve)
        # Weights need each set's probability, which is estimated from all its draws.
        if options.weighting == "equal" and centring.integrates(shocks.solution):
            needed = each
    outcomes = map_numbered_solutions(shocks, work, extra=extra, needed=needed)
    kept = outcomes.results
    integrated = [one.integrated for one in kept]
    logs = np.array([one.log_weight for one in kept])
    weights, effective = replicate_weights(logs, options.weighting)
    draw_weights = None if weights is None else weights.repeat(each)
    pooled = statistic.unpack([one.pooled for one in kept])
    # The two quantiles beside the median give its standard error.
    wider = (*median_levels(effective), *levels)
    if shocks.draws == 1:
        # A replicate's only draw is its own scaled median and mean: the usual pooled bands.
        pointwise = Pointwise.of(pooled, wider, draw_weights, options.standardise)
        quantiles = pointwise.quantiles[2:]
        across = np.vstack([pointwise.median, pointwise.quantiles])
        centres = _Centres(across, pointwise.median.copy(), np.ones(len(shocks.names)))
        band_shares: FloatArray = np.zeros(len(shocks.names))
    else:
        pointwise = Pointwise.of(pooled, levels, draw_weights, options.standardise)
        quantiles = pointwise.quantiles
        centres = _centres_across(shocks, statistic, centring, kept, (0.5, *wider), weights)
        medians, _, nudged = ([one.centres[row] for one in kept] for row in range(_CENTRES))
        band_shares = band_noise(statistic, medians, nudged, len(shocks.names))
    scaled_median, beside_median, bands = np.split(centres.medians, [1, 3])
    replicate, position = divmod(pointwise.nearest, each)
    target = np.concatenate(list(statistic.unpack([kept[replicate].pooled[position]])))
    result = _dataset(
        statistic.layout,
        levels,
        scaled_median=scaled_median,
        scaled_mean=centres.mean,
        pointwise_median=pointwise.median,
        median_target=target,
        quantiles=quantiles,
        simulation_error=median_error(beside_median, effective),
        bands=bands,
    )
    within = "from 1 draw" if shocks.draws == 1 else f"from {shocks.draws:,} draws"
    if all(integrated):
        within = "by integration"
    elif any(integrated):
        within = f"by integration or {within}"
    for name, meaning in _REPLICATED_MEANINGS.items():
        result[name].attrs["long_name"] = f"{meaning} within a replicate, {within}{centres.remark}"
    shares = np.average([one.noise for one in kept], axis=0, weights=weights)
    noise = Noise.of(shocks.solution, shares, all(integrated), band_shares)
    result.attrs.update(
        outcomes.record,
        scaled_median_coordinates=options.coordinates,
        scaled_median_method=_method(integrated),
        weighting=options.weighting,
        pooled_draws=each * len(kept),
        effective_replicates=effective,
        median_target_replicate=outcomes.indices[replicate],
        median_target_draw=_spaced(each, kept[replicate].drawn)[position],
        scaled_median_length_factor=centres.factors,
        corrected_for_noise=centres.without_noise or None,
        scaled_median_admissible_share=np.mean([one.admissible for one in kept]),
        scaled_median_shrinkage=noise.shrinkage,
    )
    noise.report()
    return result


@dataclass(frozen=True, eq=False)
class _Centres:
    """The replicates' scaled medians and means, summed up across them."""

    medians: FloatArray  # (levels, size): their quantiles
    mean: FloatArray  # the median of the scaled means
    factors: FloatArray  # by shock, on the length of its impact
    without_noise: bool = False

    @property
    def remark(self) -> str:
        if (self.factors > 1).any():
            return ", corrected for the bias in its length"
        return CORRECTED if self.without_noise else ""


def _centres_across(
    shocks: Identification,
    statistic: Statistic,
    centring: Centring,
    kept: Sequence[_Kept],
    levels: Sequence[float],
    weights: FloatArray | None,
) -> _Centres:
    """Take the quantiles, corrected for the bias that a bootstrap shows against its true model."""
    medians = [one.centres[0] for one in kept]
    means = [one.centres[1] for one in kept]
    median_blocks = statistic.unpack(medians)
    mean_blocks = statistic.unpack(means)
    factors = np.ones(len(shocks.names))
    follows = statistic.follows_length(len(factors))
    without_noise = False
    precise = shocks.draws >= _FEWEST_DRAWS or all(one.integrated for one in kept)
    is_biased = statistic.is_share or follows.any()
    if precise and is_biased and (truth := _true_model(shocks, len(kept))):
        true = centring.in_fit(truth.solution).rotations()
        if statistic.is_share:
            (values,) = statistic.evaluate_replicates([truth.form], [truth.solution], [true])
            median_blocks = statistic.without_noise(medians, values[0])
            mean_blocks = statistic.without_noise(means, values[1])
            without_noise = True
        else:
            true_sizes = restricted_sizes(truth.solution, true[0])
            factors[follows] = length_factors([one.sizes for one in kept], true_sizes)[follows]
    quantiles = quantiles_of_blocks(median_blocks, levels, weights)
    mean = quantiles_of_blocks(mean_blocks, [0.5], weights)
    if (factors > 1).any():
        by_cell = factors.repeat(statistic.layout.size // len(factors))
        quantiles *= by_cell
        mean *= by_cell
    return _Centres(quantiles, mean, factors, without_noise)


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
    effective = kish_size(weights)
    if effective < min(0.1 * len(logs), 200):
        warn(
            SamplingWarning(
                f"A few replicates carry nearly all the weight: the effective sample size is "
                f"{effective:,.1f} of {len(logs):,}. Raise `replications`, or use "
                "weighting='equal'."
            )
        )
    return weights, effective


def _pooled_per_replicate(shocks: Identification, cells: int, pool: int | None) -> int:
    assert shocks.replicates is not None
    if pool is None:
        pool = min(_POOL_NUMBERS // cells, _POOL_DRAWS)
    return int(np.clip(pool // len(shocks.replicates), 1, shocks.draws))


def _spaced(count: int, draws: int) -> IntArray:
    """Return evenly spaced draws, so that those from chains are as far apart as they can be."""
    return np.arange(count) * draws // count


def _method(integrated: Sequence[bool]) -> str:
    """Say where the scaled medians of a fit or of its replicates come from."""
    return ", ".join(sorted({"integration" if one else "draws" for one in integrated}))


def _keep_draws(
    statistic: Statistic, forms: list[Form], solutions: list[Solution], indices: list[int]
) -> list[_Kept]:
    """Keep each replicate's only draw."""
    values = statistic.evaluate_replicates(forms, solutions, [one.rotations for one in solutions])
    unknown = np.full(len(solutions[0].names), np.nan)
    return [
        _Kept(own[:0], own, np.empty(0), unknown, True, False, _log_weight(solution), 1)
        for solution, own in zip(solutions, values, strict=True)
    ]


def _keep_sets(
    statistic: Statistic,
    pooled: int,
    centring: Centring,
    solve: Callable[[list[Form], list[int]], list[Solution | GVARError]],
    forms: list[Form],
    solutions: list[Solution],
    indices: list[int],
) -> list[_Kept]:
    models = []
    findings = []
    all_medians = centring.in_replicates(solutions, indices)
    for form, solution, index, medians in zip(forms, solutions, indices, all_medians, strict=True):
        assert solution.region is not None
        drawn = len(solution.rotations)
        integrated = isinstance(medians, IntegratedCentres)
        if not integrated and drawn < centring.draws:  # this cone needs its other draws after all
            (whole,) = solve([form], [index])
            assert isinstance(whole, Solution)
            (medians,) = centring.in_replicates([whole], [index])
        centres = medians.rotations()
        nudged = medians.nudged(_REPLICATE_NUDGES)
        noise = noise_shares(centres[0], nudged)
        draws = solution.rotations[_spaced(pooled, drawn)]
        models.append(np.concatenate([centres, nudged[:1], draws]))
        admissible = bool(solution.region.admits(centres[:1])[0])
        sizes = restricted_sizes(solution, centres[0])
        findings.append((sizes, noise, admissible, integrated, _log_weight(solution), drawn))
    values = statistic.evaluate_replicates(forms, solutions, models)
    return [
        _Kept(own[:_CENTRES], own[_CENTRES:], *found)
        for own, found in zip(values, findings, strict=True)
    ]


def _log_weight(solution: Solution) -> float:
    return solution.log_probability + solution.log_importance


def _dataset(layout: ResultLayout, levels: Sequence[float], **values: FloatArray) -> xr.Dataset:
    labelled = {}
    for name, flat in values.items():
        if name in ("quantiles", "bands"):
            labelled[name] = layout.label(flat, quantile=levels)
        else:
            labelled[name] = layout.label(flat)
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
