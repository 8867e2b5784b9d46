"""Markov chains for any cone, by exact Hamiltonian Monte Carlo (Pakman and Paninski 2014).

The direction of a standard normal vector x, truncated to a cone, is uniform over that cone.

1. Find starting points and the cone's probability by subset simulation (Au and Beck 2001).
2. Draw a standard normal velocity v, and follow x·cos t + v·sin t until t = π/2. Where the path
   meets a wall, reflect v in it. The path is exact, so no Metropolis correction is needed.
3. Repeat step 2, add normal coordinates for the directions that no wall restricts, and normalise.
"""

import math

import numpy as np

from gvar.arrays import FloatArray, normalise, unit_rows
from gvar.identification.sampling.cone import central_direction
from gvar.identification.sampling.draws import (
    SURVIVING_SHARE,
    Draws,
    SearchExhausted,
    agreement,
    chain_report,
)

_PARTICLES = 1000
_WARM_UP = 20
_SHORTEST_CHAIN = 100
_MOST_REFLECTIONS = 20_000


def sample_by_chains(rows: FloatArray, draws: int, rng: np.random.Generator) -> Draws:
    """Sample a cone with an interior, given by unit rows. Too thin, it is `SearchExhausted`."""
    _, values, right = np.linalg.svd(rows)
    rank = int((values > 1e-12).sum())
    walls = rows @ right[:rank].T
    particles, log_probability, error = _subset_simulation(walls, rng)
    chains = int(np.clip(draws // _SHORTEST_CHAIN, 16, _PARTICLES // 2))
    length = max(math.ceil(draws / chains), _SHORTEST_CHAIN)
    state = particles[rng.choice(_PARTICLES, chains, replace=False)]
    path = np.empty((length, chains, rank))
    for step in range(-_WARM_UP, length):
        state = hamiltonian_move(state, walls, rng)
        if step >= 0:
            path[step] = state
    report = chain_report(path.swapaxes(0, 1), draws)
    kept = path.reshape(-1, rank)[np.linspace(0, length * chains - 1, draws).astype(int)]
    free = rng.standard_normal((draws, len(right) - rank))
    vectors = normalise(np.hstack([kept, free]) @ right)
    diagnostics = {"chains": chains, "r_hat": report.r_hat}
    return Draws(
        vectors[:, None],
        log_probability,
        error,
        report.effective_size,
        "chain",
        diagnostics,
        report.warnings,
    )


def _subset_simulation(
    walls: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, float, float]:
    """Narrow a half-space down to the cone, keeping a share of the particles at each step.

    The cones (walls + slack·centre)·x ≥ 0 are nested, and the product of the shares estimates
    the probability (subset simulation). The error returned treats the particles as independent,
    so it is a lower limit.
    """
    centre = central_direction(walls)
    particles: FloatArray = rng.standard_normal((_PARTICLES, walls.shape[1]))
    particles *= np.sign(particles @ centre)[:, None]
    log_probability = np.log(0.5)
    variance = 0.0
    slack = np.inf
    while slack > 0:
        needed = -(particles @ walls.T).min(axis=1) / (particles @ centre)
        slack = max(float(np.quantile(needed, SURVIVING_SHARE)), 0.0)
        inside = np.flatnonzero(needed <= slack)
        share = len(inside) / _PARTICLES
        log_probability += np.log(share)
        variance += (1 - share) / len(inside)
        particles = particles[np.resize(rng.permutation(inside), _PARTICLES)]
        for _ in range(2):
            particles = hamiltonian_move(particles, unit_rows(walls + slack * centre), rng)
    return particles, float(log_probability), float(np.sqrt(variance))


def hamiltonian_move(start: FloatArray, walls: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Follow x·cos t + v·sin t for a quarter period from each row, reflecting at the unit walls."""
    end = start.copy()
    moving = np.arange(len(start))
    position = start
    velocity = rng.standard_normal(start.shape)
    remaining = np.full(len(start), np.pi / 2)
    for _ in range(_MOST_REFLECTIONS):
        # A wall is reached when cot t = −speed/distance, so the lowest ratio comes first.
        ratio = (velocity @ walls.T) / np.maximum(position @ walls.T, 1e-200)
        wall = ratio.argmin(axis=1)
        hit = np.arctan2(1, -ratio[np.arange(len(wall)), wall])
        time = np.minimum(hit, remaining)[:, None]
        cos = np.cos(time)
        sin = np.sin(time)
        position, velocity = position * cos + velocity * sin, velocity * cos - position * sin
        going = hit < remaining
        end[moving[~going]] = position[~going]
        if not going.any():
            break
        moving = moving[going]
        remaining = (remaining - hit)[going]
        position = position[going]
        velocity = velocity[going]
        normal = walls[wall[going]]
        velocity -= 2 * np.einsum("ij,ij->i", velocity, normal)[:, None] * normal
    else:
        if len(moving) > len(start) / 2:
            candidates = rng.standard_normal((walls.shape[1], _PARTICLES))
            raise SearchExhausted(len(start), 0, agreement(walls @ candidates > 0))
    # A path that is cut short or lost to rounding is a rejected move.
    return np.where(((end @ walls.T).min(axis=1) > 0)[:, None], end, start)
