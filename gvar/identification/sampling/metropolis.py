"""Metropolis steps of a whole frame, which keep any zeros.

Frames lie on a curved surface, where a step has no simple density. So a frame is first spread at
random over the matrices that orthonormalise to it: each row gets a log-normal length and normal
parts along the earlier rows. Such matrices fill a flat space, and their density is known.
"""

import numpy as np

from gvar.arrays import FloatArray
from gvar.identification.sampling.zero_restrictions import blocked, dot, off
from gvar.identification.sets.admissible_set import Admissible

Proposed = tuple[FloatArray, FloatArray]  # frames, and the log odds of taking them if admissible


def _thicken(
    region: Admissible, state: FloatArray, spread: FloatArray | float, rng: np.random.Generator
) -> FloatArray:
    """Return random matrices that orthonormalise to (n, s, r) frames."""
    wide, shape = np.empty_like(state), (len(state), 1)
    for position, shock in enumerate(region.order):
        earlier = [state[:, j] for j in region.order[:position]]
        wide[:, shock] = state[:, shock] * np.exp(spread * rng.standard_normal(shape))
        for direction in blocked(earlier, region.zeros[shock])[0]:
            wide[:, shock] += direction * (spread * rng.standard_normal(shape))
    return wide


def orthonormalise(
    region: Admissible, wide: FloatArray, spread: FloatArray | float = 1.0
) -> tuple[FloatArray, FloatArray]:
    """Return the frames of matrices, and the matrices' log density if frames are uniform."""
    state, log_density = np.empty_like(wide), np.zeros(len(wide))
    for position, shock in enumerate(region.order):
        zeros = region.zeros[shock]
        directions, _, log_weight = blocked([state[:, j] for j in region.order[:position]], zeros)
        rest, squares = off(wide[:, shock], zeros), np.zeros((len(wide), 1))
        free = squares + wide.shape[2] - len(zeros)
        for direction in directions:
            along = dot(rest, direction)
            rest, squares = rest - direction * along, squares + along**2
            free = free - (dot(direction, direction) if len(zeros) else 1)
        length = np.sqrt(dot(rest, rest))
        state[:, shock], logarithm = rest / length, np.log(length)
        own = -(squares + logarithm**2) / (2 * spread**2) - free * logarithm
        log_density += log_weight + own[:, 0]
    return state, log_density


def step(
    region: Admissible, state: FloatArray, archive: FloatArray, rng: np.random.Generator
) -> Proposed:
    """Add a multiple of the difference of two archived frames, which follows a thin set."""
    gain = np.minimum(np.exp(rng.uniform(-4, 0.5, (len(state), 1, 1))), 1)
    one, two = archive[rng.integers(len(archive), size=(2, len(state)))]
    size = np.sqrt(np.square(one - two).mean(axis=(1, 2), keepdims=True)) + 1e-6
    change = gain * (one - two + 0.02 * size * rng.standard_normal(state.shape))
    spread = (gain * size)[:, 0]
    wide = _thicken(region, state, spread, rng)
    both, logs = orthonormalise(region, np.vstack([wide, wide + change]), np.tile(spread, (2, 1)))
    return both[len(state) :], logs[len(state) :] - logs[: len(state)]
