"""The summaries of admissible sets across replicates.

Each replicate leaves its scaled median and mean, and a few of its draws. The bands are quantiles of
those scaled medians, corrected for a bootstrap's bias. The pointwise summaries come from the draws
of all replicates, pooled.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from gvar.analysis.length_bias import length_factors, restricted_sizes
from gvar.analysis.quantiles import quantiles_of_blocks
from gvar.analysis.scaled_median import (
    Centring,
    Coordinates,
    IntegratedCentres,
    band_noise,
    check_noise,
    median_error,
    median_levels,
    noise_shares,
)
from gvar.analysis.set_summary import (
    Pointwise,
    SummaryOptions,
    Weighting,
    centring_method,
    set_dataset,
)
from gvar.analysis.share_bias import CORRECTED, TRUE_SOLUTIONS
from gvar.analysis.statistic import Statistic, check_kept
from gvar.arrays import FloatArray, IntArray
from gvar.errors import GVARError, SamplingWarning, SpecificationError, warn
from gvar.identification.identified import (
    Identification,
    map_numbered_solutions,
    solve_replicates,
    true_solutions,
)
from gvar.identification.sampling.draws import kish_size
from gvar.identification.scheme import Solution
from gvar.inference.replicates import Outcomes
from gvar.models.form import Form

_POOL_NUMBERS = 16_000_000
_POOL_DRAWS = 20_000
_FEWEST_DRAWS = 100  # with fewer, the bias of a scaled median cannot be told from their noise
_REPLICATE_NUDGES = 2  # few, since the noise is averaged across replicates
_CENTRES = 3  # models kept before a replicate's draws: scaled median, scaled mean, a nudged median
_MEANINGS = {
    "bands": "quantiles across replicates of the scaled median",
    "scaled_median": "median across replicates of the scaled median",
    "scaled_mean": "median across replicates of the scaled mean",
}


class _ReplicateSummary(NamedTuple):
    """What one replicate leaves behind."""

    centres: FloatArray  # the statistic at the `_CENTRES`; empty if there is only one draw
    pooled: FloatArray  # the statistic at some of the draws
    sizes: FloatArray  # by shock, from `restricted_sizes`
    noise: FloatArray  # by shock, from `noise_shares`
    admissible: bool  # whether the scaled median is
    integrated: bool
    log_weight: float
    drawn: int  # how many draws those in `pooled` are spaced over


@dataclass(frozen=True, eq=False)
class _Across:
    """The replicates' scaled medians and means, summed up across them."""

    medians: FloatArray  # (levels, size): their quantiles
    mean: FloatArray  # the median of the scaled means
    factors: FloatArray  # by shock, on the length of its impact
    band_shares: FloatArray  # by shock, from `band_noise`
    without_noise: bool = False


def summarise_replicated_sets(
    shocks: Identification, statistic: Statistic, levels: Sequence[float], options: SummaryOptions
) -> xr.Dataset:
    """Sum up each replicate's scaled median and mean, and a pool of the draws of all of them."""
    each = _pooled_per_replicate(shocks, statistic.layout.size, options.pool)
    outcomes = _keep_from_replicates(shocks, statistic, each, options)
    kept = outcomes.results
    logs = np.array([one.log_weight for one in kept])
    weights, effective = replicate_weights(logs, options.weighting)

    # The two quantiles beside the median give its standard error.
    wider = (*median_levels(effective), *levels)
    if shocks.draws == 1:
        # A replicate's only draw is its own scaled median and mean: the usual pooled bands.
        pointwise = _over_pool(statistic, kept, wider, weights, options.standardise)
        quantiles = pointwise.quantiles[2:]
        across = _pooled_centres(pointwise, len(shocks.names))
    else:
        pointwise = _over_pool(statistic, kept, levels, weights, options.standardise)
        quantiles = pointwise.quantiles
        across = _centres_across(shocks, statistic, kept, wider, weights, options.coordinates)

    scaled_median, beside_median, bands = np.split(across.medians, [1, 3])
    replicate, position = divmod(pointwise.nearest, each)
    target = np.concatenate(list(statistic.unpack([kept[replicate].pooled[position]])))
    result = set_dataset(
        statistic.layout,
        levels,
        scaled_median=scaled_median,
        scaled_mean=across.mean,
        pointwise_median=pointwise.median,
        median_target=target,
        quantiles=quantiles,
        simulation_error=median_error(beside_median, effective),
        bands=bands,
    )

    integrated = [one.integrated for one in kept]
    _describe_centres(result, shocks.draws, integrated, across)
    shares = np.average([one.noise for one in kept], axis=0, weights=weights)
    shrinkage = check_noise(shocks.solution, shares, all(integrated), across.band_shares)
    result.attrs.update(
        outcomes.record,
        scaled_median_coordinates=options.coordinates,
        scaled_median_method=centring_method(integrated),
        weighting=options.weighting,
        pooled_draws=each * len(kept),
        effective_replicates=effective,
        median_target_replicate=outcomes.indices[replicate],
        median_target_draw=_spaced(each, kept[replicate].drawn)[position],
        scaled_median_length_factor=across.factors,
        corrected_for_noise=across.without_noise or None,
        scaled_median_admissible_share=np.mean([one.admissible for one in kept]),
        scaled_median_shrinkage=shrinkage,
    )
    return result


def _pooled_per_replicate(shocks: Identification, cells: int, pool: int | None) -> int:
    assert shocks.replicates is not None
    if pool is None:
        pool = min(_POOL_NUMBERS // cells, _POOL_DRAWS)
    return int(np.clip(pool // len(shocks.replicates), 1, shocks.draws))


def _spaced(count: int, draws: int) -> IntArray:
    """Return evenly spaced draws, so that those from chains are as far apart as they can be."""
    return np.arange(count) * draws // count


def _keep_from_replicates(
    shocks: Identification, statistic: Statistic, each: int, options: SummaryOptions
) -> Outcomes[_ReplicateSummary]:
    """Identify every replicate, and keep the statistic at its centres and at `each` draws."""
    extra = (each + _CENTRES) * statistic.kept_size
    check_kept(shocks.source, extra)
    if shocks.draws == 1:
        return map_numbered_solutions(shocks, partial(_keep_draws, statistic), extra=extra)
    centring = Centring.of(shocks, options.coordinates)
    solve = partial(solve_replicates, shocks.solver, shocks.draws, shocks.seed)
    work = partial(_keep_sets, statistic, each, centring, solve)
    needed = None
    # Weights need each set's probability, which is estimated from all its draws.
    if options.weighting == "equal" and centring.integrates(shocks.solution):
        needed = each
    return map_numbered_solutions(shocks, work, extra=extra, needed=needed)


def _keep_draws(
    statistic: Statistic, forms: list[Form], solutions: list[Solution], indices: list[int]
) -> list[_ReplicateSummary]:
    """Keep each replicate's only draw."""
    values = statistic.evaluate_replicates(forms, solutions, [one.rotations for one in solutions])
    unknown = np.full(len(solutions[0].names), np.nan)
    nothing = np.empty(0)
    return [
        _ReplicateSummary(nothing, own, nothing, unknown, True, False, _log_weight(solution), 1)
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
) -> list[_ReplicateSummary]:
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
        _ReplicateSummary(own[:_CENTRES], own[_CENTRES:], *found)
        for own, found in zip(values, findings, strict=True)
    ]


def _log_weight(solution: Solution) -> float:
    return solution.log_probability + solution.log_importance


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


def _over_pool(
    statistic: Statistic,
    kept: Sequence[_ReplicateSummary],
    levels: Sequence[float],
    weights: FloatArray | None,
    standardise: bool,
) -> Pointwise:
    """Sum up the pooled draws, each of which has its replicate's weight."""
    if weights is not None:
        weights = weights.repeat(len(kept[0].pooled))
    pooled = statistic.unpack([one.pooled for one in kept])
    return Pointwise.of(pooled, levels, weights, standardise)


def _pooled_centres(pointwise: Pointwise, shocks: int) -> _Across:
    """Take the pooled draws for the centres, with no correction."""
    medians = np.vstack([pointwise.median, pointwise.quantiles])
    return _Across(medians, pointwise.median.copy(), np.ones(shocks), np.zeros(shocks))


def _centres_across(
    shocks: Identification,
    statistic: Statistic,
    kept: Sequence[_ReplicateSummary],
    levels: Sequence[float],
    weights: FloatArray | None,
    coordinates: Coordinates,
) -> _Across:
    """Take the median and the quantiles, less the bias that shows against the true model."""
    medians, means, nudged = ([one.centres[row] for one in kept] for row in range(_CENTRES))
    median_blocks = statistic.unpack(medians)
    mean_blocks = statistic.unpack(means)
    factors = np.ones(len(shocks.names))
    follows = statistic.follows_length(len(factors))
    without_noise = False
    integrated = all(one.integrated for one in kept)
    centring = Centring.of(shocks, coordinates)
    truths = []
    if integrated or shocks.draws >= _FEWEST_DRAWS:
        if statistic.is_share:
            repeats = 1 if integrated else TRUE_SOLUTIONS
            truths = true_solutions(shocks, len(kept), repeats)
        elif follows.any():
            truths = true_solutions(shocks, len(kept), 1)
    if truths and statistic.is_share:
        forms, solutions = zip(*truths, strict=True)
        centres = [centring.in_fit(solution).rotations() for solution in solutions]
        true = np.mean(statistic.evaluate_replicates(forms, solutions, centres), axis=0)
        median_blocks = statistic.without_noise(medians, true[0])
        mean_blocks = statistic.without_noise(means, true[1])
        without_noise = True
    elif truths:
        ((_, solution),) = truths
        true_sizes = restricted_sizes(solution, centring.in_fit(solution).rotations()[0])
        factors[follows] = length_factors([one.sizes for one in kept], true_sizes)[follows]
    quantiles = quantiles_of_blocks(median_blocks, (0.5, *levels), weights)
    mean = quantiles_of_blocks(mean_blocks, [0.5], weights)
    if (factors > 1).any():
        by_cell = factors.repeat(statistic.layout.size // len(factors))
        quantiles *= by_cell
        mean *= by_cell
    band_shares = band_noise(statistic, medians, nudged, len(factors))
    return _Across(quantiles, mean, factors, band_shares, without_noise)


def _describe_centres(
    result: xr.Dataset, draws: int, integrated: Sequence[bool], across: _Across
) -> None:
    """Say in each `long_name` how the replicates' centres were found and corrected."""
    how = f"from {draws:,} draws"
    if draws == 1:
        how = "from 1 draw"
    if all(integrated):
        how = "by integration"
    elif any(integrated):
        how = f"by integration or {how}"
    if (across.factors > 1).any():
        how += ", corrected for the bias in its length"
    elif across.without_noise:
        how += CORRECTED
    for name, meaning in _MEANINGS.items():
        result[name].attrs["long_name"] = f"{meaning} within a replicate, {how}"
