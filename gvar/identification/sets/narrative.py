"""Antolín-Díaz and Rubio-Ramírez's (2018) weights for contributions under a posterior.

Narrative restrictions truncate the likelihood, so a draw counts 1/ω, where ω is the chance that
random shocks would meet them. Events alone have the same ω in every model, which cancels; so
the shocks are drawn within the events' bounds, and only the rest of ω is simulated.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import SamplingWarning
from gvar.identification.restrictions.base import Disjunction, Row
from gvar.identification.restrictions.event import Episode
from gvar.identification.sampling.draws import Draws, kish_size
from gvar.identification.sampling.importance import degenerate, resample
from gvar.identification.sets.admissible_set import RestrictedSet
from gvar.identification.sets.compiled import CompiledRestrictions

_SIMULATIONS = (500, 4000, 32_000)  # the later rounds only for draws with too few hits
_ENOUGH_HITS = 25
_TOO_FEW_HITS = 3
_BLOCK_NUMBERS = 500_000
_MOST_ROUNDS = 200


def episodes_of(compiled: CompiledRestrictions) -> list[Episode]:
    """Return the contributions among the nonlinear conditions."""
    return [one for one in compiled.nonlinear if isinstance(one, Episode)]


def pool_size(draws: int) -> int:
    """Return how many uniform draws to resample `draws` from."""
    return 2 * draws + 20


def reweighted(
    admissible: RestrictedSet, pool: Draws, draws: int, rng: np.random.Generator
) -> Draws:
    """Resample uniform draws by 1/ω. The mean of 1/ω goes to the replicate's own weight."""
    weights = np.ones(len(pool.rotations))
    unsure = np.zeros(len(pool.rotations), dtype=bool)
    for episodes, disjunctions, dates in _groups(admissible.compiled):
        hits, tries = np.zeros((2, len(weights)))
        pending = np.arange(len(weights))
        for count in _SIMULATIONS:
            shocks = _shocks(admissible.compiled, disjunctions, dates, count, rng)
            hits[pending] += _hits(
                admissible, episodes, dates, shocks, pool.rotations[pending], rng
            )
            tries[pending] += len(shocks)
            pending = np.flatnonzero(hits < _ENOUGH_HITS)
            if not len(pending):
                break
        # Unlike tries/hits, this is finite and all but unbiased for 1/ω.
        weights *= (tries + 1) / (hits + 1)
        unsure |= hits < _TOO_FEW_HITS
    chosen, distinct = resample(weights, draws, rng)
    worth = kish_size(weights)
    worth *= pool.effective_size / len(weights)
    effective = float(min(distinct, worth))
    warnings = list(pool.warnings)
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
    return pool._replace(
        rotations=pool.rotations[chosen],
        effective_size=effective,
        warnings=tuple(warnings),
        log_importance=float(np.log(weights.mean())),
    )


def _dates(condition: Episode | Disjunction) -> set[int]:
    if isinstance(condition, Episode):
        return set(condition.rows)
    quantities = (row.terms[0][1] for group in condition.groups for row in group)
    return {quantity.position for quantity in quantities if quantity.kind == "date"}


def _groups(
    compiled: CompiledRestrictions,
) -> list[tuple[list[Episode], list[Disjunction], list[int]]]:
    """Split the narrative conditions into groups that share no date, whose chances multiply."""
    groups: list[tuple[list[Episode | Disjunction], set[int]]] = []
    conditions: list[Episode | Disjunction] = [*episodes_of(compiled), *compiled.disjunctions]
    for condition in conditions:
        members = [condition]
        dates = _dates(condition)
        for joined in [group for group in groups if group[1] & dates]:
            groups.remove(joined)
            members = joined[0] + members
            dates = joined[1] | dates
        groups.append((members, dates))
    return [
        (episodes, [one for one in members if isinstance(one, Disjunction)], sorted(dates))
        for members, dates in groups
        if (episodes := [one for one in members if isinstance(one, Episode)])
    ]


def _shocks(
    compiled: CompiledRestrictions,
    disjunctions: list[Disjunction],
    dates: list[int],
    count: int,
    rng: np.random.Generator,
) -> FloatArray:
    """Return at most `count` standard normal shocks (count, dates, s) that meet the events."""
    high = np.full((len(dates), len(compiled.names)), np.inf)
    low = -high
    for row in compiled.walls:
        shock, quantity, side = row.terms[0]
        if quantity.kind == "date" and quantity.position in dates:
            at = dates.index(quantity.position), shock
            if side > 0:
                low[at] = max(low[at], row.bound)
            else:
                high[at] = min(high[at], -row.bound)
    # Inversion is accurate in the left tail, so intervals on the right are mirrored.
    mirror = np.where(low > 0, -1, 1)
    low, high = log_ndtr(np.sort([low * mirror, high * mirror], axis=0))

    def holds(shocks: FloatArray, row: Row) -> BoolArray:
        shock, quantity, side = row.terms[0]
        return side * shocks[:, dates.index(quantity.position), shock] >= row.bound

    kept = np.empty((0, *low.shape))
    for _ in range(_MOST_ROUNDS):
        uniforms = rng.uniform(1e-16, 1, (count, *low.shape))
        shocks = mirror * ndtri_exp(high + np.log(uniforms + (1 - uniforms) * np.exp(low - high)))
        for disjunction in disjunctions:
            groups = [np.all([holds(shocks, row) for row in g], axis=0) for g in disjunction.groups]
            shocks = shocks[np.sum(groups, axis=0) >= disjunction.count]
        kept = np.concatenate([kept, shocks])
        if len(kept) >= count:
            break
    return kept[:count]


def _hits(
    admissible: RestrictedSet,
    episodes: list[Episode],
    dates: list[int],
    shocks: FloatArray,
    rotations: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Count, for each rotation, the simulated shocks under which every episode holds."""
    count, size = rotations.shape[1:]
    # The unnamed shocks are what the named ones leave of a standard normal vector.
    noise = None
    if count < size:
        noise = rng.standard_normal((len(shocks), len(dates), size))
    effects = [episode.effects(admissible.orthogonalised) for episode in episodes]
    hits = []
    step = max(_BLOCK_NUMBERS // max(len(shocks) * count, 1), 1)
    for start in range(0, len(rotations), step):
        block = rotations[start : start + step].swapaxes(0, 1)
        holds = np.ones((block.shape[1], len(shocks)), dtype=bool)
        for episode, effect in zip(episodes, effects, strict=True):
            at = [dates.index(row) for row in episode.rows]
            responses = block @ effect.T
            rest = None
            if noise is not None:
                left = effect - np.einsum("snd,snr->ndr", responses, block)
                rest = left.reshape(len(left), -1) @ noise[:, at].reshape(len(noise), effect.size).T
            holds &= episode.lead(responses @ shocks[:, at].T, rest) >= 0
        hits.append(holds.sum(axis=1))
    return np.concatenate(hits)
