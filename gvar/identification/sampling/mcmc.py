"""Markov chains for sets too tight for independent draws, and the way into such a set."""

import math

import numpy as np

from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.identification.sampling.convergence import chain_report
from gvar.identification.sampling.importance import Draws, Proposal, Search, unrestricted
from gvar.identification.sampling.mcmc_moves import Moves
from gvar.identification.sampling.mode_jumps import Mixture
from gvar.identification.sets.admissible_set import Admissible

_SURVIVORS, _MOST_LEVELS, _PATIENCE = 0.3, 300, 5
# The search has settled outside the set once the best particle is this close to the typical one.
_SETTLED, _BINDING = 0.004, 0.9
_WARM_UP, _THINNING = 15, 8  # the most thinning for 1,000 draws; more draws allow more
_R_HAT, _APART = 1.01, 1.04
_MOST_SWEEPS, _FORGOTTEN = 6, 0.2  # at each level
_LARGE_FRAME = 100  # numbers; beyond it arithmetic costs more than Python does
_START_BUDGET = 2e7


class Unreached(Exception):
    """No admissible rotation was found. Holds how often each condition binds the nearest."""

    def __init__(self, missed: FloatArray) -> None:
        super().__init__(missed)
        self.missed = missed


def sample_by_chains(
    region: Admissible, draws: int, rng: np.random.Generator, *, thorough: bool = True
) -> Draws:
    """Run chains, thinning more until they agree. Raise `Unreached` if the set is not found.

    `thorough` judges every coordinate and aims at R-hat below 1.01. Without it, as in a
    replicate, the chains are fewer and stop once they give no warning.
    """
    numbers = math.prod(region.rows.shape[1:])
    length = 128 if thorough else 64
    chains = (128 if numbers < _LARGE_FRAME else 48) // (1 if thorough else 2)
    chains = int(np.clip(draws // length, chains, 1000))
    length = max(length, -(-draws // chains))
    check_memory(3 * length * chains * numbers, "The chains", "`draws`")
    moves = Moves(region, unrestricted(region, 256, rng), rng)
    moves.archive, log_probability, error = _start(moves, (8 if thorough else 5) * chains, thorough)
    state = moves.archive[:chains]
    for _ in range(_WARM_UP):
        state = moves.sweep(state, tune=True)
    path, thinning, excess = np.empty((length, *state.shape)), 1, np.inf
    while True:
        # Every other state of a run is the first half of a run that is thinned twice as much.
        path[: length // 2] = path[1::2]
        for step in range(length // 2 if thinning > 1 else 0, length):
            for _ in range(thinning):
                state = moves.sweep(state)
            path[step] = state
        record, warnings = chain_report(_watched(region, path, 400 if thorough else 24), draws)
        agreed = record["r_hat"] < _R_HAT and record["effective_sample_size"] >= draws / 2
        # Chains in separate parts that no leap joins will never agree.
        hopeless = thinning > 2 and record["r_hat"] - 1 > max(0.9 * excess, 0.1)
        spent = thinning >= _THINNING * np.clip(draws / 1000, 1, 16)
        if (agreed if thorough else not warnings) or hopeless or spent:
            break
        if excess == np.inf and record["r_hat"] > _APART:
            # The first run shows where the parts lie. It is then dropped as warm-up.
            moves.mixture = Mixture.fit(region, path.reshape(-1, *state.shape[1:]), rng)
            for _ in range(_WARM_UP):
                state = moves.sweep(state)
        else:
            thinning *= 2
        excess = record["r_hat"] - 1
    # Chain after chain, so that evenly spaced draws are as far apart as they can be.
    kept = np.arange(draws) * (length * chains) // draws + (length * chains) // draws - 1
    record = {"sampler": "chain", **record, "probability_relative_error": error}
    return Draws(path[kept % length, kept // length], log_probability, record, warnings)


def descend(moves: Moves, count: int, thorough: bool = True) -> tuple[FloatArray, float, float]:
    """Tighten relaxed conditions step by step, keeping a share of the particles each time.

    Returns admissible particles, the set's log probability, which is the sum of the log shares
    (subset simulation), and a lower limit of the probability's relative error.
    """
    rng = moves.rng
    particles = unrestricted(moves.region, count, rng)
    # On the way into a set of d dimensions the best particle leads by about 4/d or more. Waiting
    # for a far smaller lead serves only to say exactly what binds.
    settled = _SETTLED if thorough else max(0.5 / particles[0].size, _SETTLED)
    log_probability, variance, stuck, moves.slack = 0.0, 0.0, 0, np.inf
    for _ in range(_MOST_LEVELS):
        needed = -moves.margins(particles).min(axis=0, initial=1)
        level = max(float(np.quantile(needed, _SURVIVORS, method="lower")), 0.0)
        if level >= moves.slack:  # a plateau, as True and False make
            below = needed[needed < moves.slack]
            level = max(float(below.max()), 0.0) if len(below) else moves.slack
        stuck = stuck + 1 if level > 0 and needed.min() > (1 - settled) * level else 0
        if stuck == (_PATIENCE if thorough else 2):
            break
        inside = np.flatnonzero(needed <= level)
        log_probability += math.log(len(inside) / count)
        variance += 1 / len(inside) - 1 / count
        moves.slack, moves.archive = level, particles[inside]
        particles = particles[np.resize(rng.permutation(inside), count)]
        particles = _scatter(moves, particles)
        if level == 0:
            return particles, log_probability, math.sqrt(variance)
    # Relaxed conditions are often missed in passing. Those that bind are missed by the most.
    margins = moves.margins(particles)
    raise Unreached((margins <= _BINDING * margins.min(axis=0)).mean(axis=1))


def _scatter(moves: Moves, particles: FloatArray) -> FloatArray:
    """Move copied particles until their margins have mostly forgotten where they were."""

    def standard(state: FloatArray) -> FloatArray:
        margins = moves.margins(state)
        margins = np.vstack([margins, margins.min(axis=0, initial=1)])
        margins -= margins.mean(axis=1, keepdims=True)
        return margins / (np.linalg.norm(margins, axis=1, keepdims=True) + 1e-9)

    before = standard(particles)
    for _ in range(_MOST_SWEEPS):
        particles = moves.sweep(particles, tune=True)
        if (before * standard(particles))[-1].sum() < _FORGOTTEN:
            break
    return particles


def _start(moves: Moves, count: int, thorough: bool) -> tuple[FloatArray, float, float]:
    """Return admissible rotations, with the set's log probability and its error."""
    search = Search(Proposal(moves.region, tilted=True), count, moves.rng)
    if not search.run(_START_BUDGET if thorough else _START_BUDGET / 4):
        return descend(moves, count, thorough)
    found = search.result()
    return found.rotations, found.log_probability, found.record["probability_relative_error"]


def _watched(region: Admissible, path: FloatArray, most: int) -> FloatArray:
    """Return margins and coordinates, at most `most` of each, as (chains, length, quantities)."""
    states = path.reshape(-1, *path.shape[2:])
    parts = region.margins(states), states[:, region.order].reshape(len(states), -1).T
    values = np.vstack([part[:: max(-(-len(part) // most), 1)] for part in parts])
    # What zeros pin down differs by rounding only, and has no ranks to compare.
    return values.round(9).reshape(len(values), *path.shape[:2]).T
