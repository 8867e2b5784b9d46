"""Antolín-Díaz and Rubio-Ramírez's (2018) weights for contributions under a posterior.

Narrative restrictions truncate the likelihood, so a draw counts 1/ω, where ω is the chance that
random shocks would meet them. Events alone have the same ω in every model, which cancels; so
the shocks are drawn within the events' bounds, and only the rest of ω is simulated.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import SamplingWarning
from gvar.identification.restrictions.conditions import Quorum, Row
from gvar.identification.restrictions.event import Episode
from gvar.identification.sampling.importance import Draws, degenerate, resample
from gvar.identification.sets.admissible_set import Admissible
from gvar.identification.sets.compiled import CompiledRestrictions

_SIMULATIONS = (500, 4000, 32_000)  # the later rounds only for draws with too few hits
_ENOUGH_HITS, _TOO_FEW_HITS = 25, 3
_BLOCK_NUMBERS = 500_000
_QUORUM_TRIES = 200


def episodes_of(plan: CompiledRestrictions) -> list[Episode]:
    """Return the contributions among the rules."""
    return [rule for rule in plan.rules if isinstance(rule, Episode)]


def pool_size(draws: int) -> int:
    """Return how many uniform draws to resample `draws` from."""
    return 2 * draws + 20


def reweighted(region: Admissible, pool: Draws, draws: int, rng: np.random.Generator) -> Draws:
    """Resample uniform draws by 1/ω. The mean of 1/ω goes to the replicate's own weight."""
    weights, unsure = np.ones(len(pool.rotations)), np.zeros(len(pool.rotations), dtype=bool)
    for episodes, quorums, dates in _groups(region.plan):
        hits, tries = np.zeros((2, len(weights)))
        open_ = np.arange(len(weights))
        for count in _SIMULATIONS:
            shocks = _shocks(region.plan, quorums, dates, count, rng)
            hits[open_] += _hits(region, episodes, dates, shocks, pool.rotations[open_], rng)
            tries[open_] += len(shocks)
            if not len(open_ := np.flatnonzero(hits < _ENOUGH_HITS)):
                break
        # Unlike tries/hits, this is finite and all but unbiased for 1/ω.
        weights *= (tries + 1) / (hits + 1)
        unsure |= hits < _TOO_FEW_HITS
    chosen, distinct = resample(weights, draws, rng)
    worth = weights.sum() ** 2 / (weights @ weights)
    worth *= pool.record["effective_sample_size"] / len(weights)
    effective, warnings = float(min(distinct, worth)), list(pool.warnings)
    if effective < draws / 10:
        warnings.append(degenerate("narrative weights", effective, draws))
    if weights[unsure].sum() > 0.1 * weights.sum():
        warnings.append(
            SamplingWarning(
                "Random shocks almost never give the contributions that are asked for, so the "
                "narrative weights are large and only lower limits. The episodes are very "
                "unlikely under these draws."
            )
        )
    return replace(
        pool,
        rotations=pool.rotations[chosen],
        record={**pool.record, "effective_sample_size": effective},
        warnings=tuple(warnings),
        log_importance=float(np.log(weights.mean())),
    )


def _dates(condition: Episode | Quorum) -> set[int]:
    if isinstance(condition, Episode):
        return set(condition.rows)
    cells = (row.terms[0][1] for group in condition.groups for row in group)
    return {cell.position for cell in cells if cell.kind == "date"}


def _groups(plan: CompiledRestrictions) -> list[tuple[list[Episode], list[Quorum], list[int]]]:
    """Split the narrative conditions into groups that share no date, whose chances multiply."""
    groups: list[tuple[list[Episode | Quorum], set[int]]] = []
    conditions: list[Episode | Quorum] = [*episodes_of(plan), *plan.quorums]
    for condition in conditions:
        members, dates = [condition], _dates(condition)
        for joined in [group for group in groups if group[1] & dates]:
            groups.remove(joined)
            members, dates = joined[0] + members, joined[1] | dates
        groups.append((members, dates))
    return [
        (episodes, [one for one in members if isinstance(one, Quorum)], sorted(dates))
        for members, dates in groups
        if (episodes := [one for one in members if isinstance(one, Episode)])
    ]


def _shocks(
    plan: CompiledRestrictions,
    quorums: list[Quorum],
    dates: list[int],
    count: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Return at most `count` standard normal shocks (count, dates, s) that meet the events."""
    low, high = np.full((2, len(dates), len(plan.names)), np.inf) * [[[-1]], [[1]]]
    for row in plan.walls:
        shock, cell, side = row.terms[0]
        if cell.kind == "date" and cell.position in dates:
            at = dates.index(cell.position), shock
            if side > 0:
                low[at] = max(low[at], row.bound)
            else:
                high[at] = min(high[at], -row.bound)
    # Inversion is accurate in the left tail, so intervals on the right are mirrored.
    mirror = np.where(low > 0, -1, 1)
    low, high = log_ndtr(np.sort([low * mirror, high * mirror], axis=0))

    def holds(shocks: FloatArray, row: Row) -> BoolArray:
        shock, cell, side = row.terms[0]
        return side * shocks[:, dates.index(cell.position), shock] >= row.bound

    kept = np.empty((0, *low.shape))
    for _ in range(_QUORUM_TRIES):
        uniforms = rng.uniform(1e-16, 1, (count, *low.shape))
        shocks = mirror * ndtri_exp(high + np.log(uniforms + (1 - uniforms) * np.exp(low - high)))
        for quorum in quorums:
            groups = [np.all([holds(shocks, row) for row in g], axis=0) for g in quorum.groups]
            shocks = shocks[np.sum(groups, axis=0) >= quorum.count]
        if len(kept := np.concatenate([kept, shocks])) >= count:
            break
    return kept[:count]


def _hits(
    region: Admissible,
    episodes: list[Episode],
    dates: list[int],
    shocks: FloatArray,
    rotations: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Count, for each rotation, the simulated shocks under which every episode holds."""
    count, size = rotations.shape[1:]
    # The unnamed shocks are what the named ones leave of a standard normal vector.
    noise = rng.standard_normal((len(shocks), len(dates), size)) if count < size else None
    effects = [episode.effects(region.view) for episode in episodes]
    hits, step = [], max(_BLOCK_NUMBERS // max(len(shocks) * count, 1), 1)
    for start in range(0, len(rotations), step):
        block = rotations[start : start + step].swapaxes(0, 1)
        holds = np.ones((block.shape[1], len(shocks)), dtype=bool)
        for episode, effect in zip(episodes, effects, strict=True):
            at = [dates.index(row) for row in episode.rows]
            responses, rest = block @ effect.T, None
            if noise is not None:
                left = effect - np.einsum("snd,snr->ndr", responses, block)
                rest = left.reshape(len(left), -1) @ noise[:, at].reshape(len(noise), effect.size).T
            holds &= episode.lead(responses @ shocks[:, at].T, rest) >= 0
        hits.append(holds.sum(axis=1))
    return np.concatenate(hits)
