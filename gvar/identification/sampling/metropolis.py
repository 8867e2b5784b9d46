"""Differential-evolution Metropolis steps of all shocks at once (ter Braak and Vrugt 2008).

Rotations form the Stiefel manifold, on which an additive proposal has no simple density. The step
is therefore taken among unconstrained matrices, with auxiliary variables:

1. Draw a matrix that Gram-Schmidt maps to the present rotation. Each row gets a log-normal length,
   and normal components along the earlier rows. The density of such matrices is known.
2. Add a random multiple of the difference between two archived rotations, and a little noise.
3. Map the sum to a rotation by Gram-Schmidt, which also imposes the zeros.
4. If it is admissible, accept it with the ratio of the two matrices' densities.
"""

import numpy as np

from gvar.arrays import FloatArray
from gvar.identification.sampling.zero_restrictions import dot, orthogonality, project_off
from gvar.identification.sets.admissible_set import RestrictedSet

Proposed = tuple[FloatArray, FloatArray]  # rotations, and the log odds of taking them if admissible


def _auxiliary_matrices(
    admissible: RestrictedSet,
    state: FloatArray,
    spread: FloatArray | float,
    rng: np.random.Generator,
) -> FloatArray:
    """Return random matrices that orthonormalise to (N, s, r) rotations."""
    matrices = np.empty_like(state)
    shape = (len(state), 1)
    for position, shock in enumerate(admissible.order):
        earlier = [state[:, j] for j in admissible.order[:position]]
        matrices[:, shock] = state[:, shock] * np.exp(spread * rng.standard_normal(shape))
        for direction in orthogonality(earlier, admissible.zeros[shock]).directions:
            matrices[:, shock] += direction * (spread * rng.standard_normal(shape))
    return matrices


def orthonormalise(
    admissible: RestrictedSet, matrices: FloatArray, spread: FloatArray | float = 1.0
) -> tuple[FloatArray, FloatArray]:
    """Return the rotations of matrices, and the matrices' log density if rotations are uniform."""
    state = np.empty_like(matrices)
    log_density = np.zeros(len(matrices))
    for position, shock in enumerate(admissible.order):
        zeros = admissible.zeros[shock]
        earlier = [state[:, j] for j in admissible.order[:position]]
        directions, _, log_weight = orthogonality(earlier, zeros)
        rest = project_off(matrices[:, shock], zeros)
        squares = np.zeros((len(matrices), 1))
        free = squares + matrices.shape[2] - len(zeros)
        for direction in directions:
            along = dot(rest, direction)
            rest = rest - direction * along
            squares = squares + along**2
            free = free - (dot(direction, direction) if len(zeros) else 1)
        length = np.sqrt(dot(rest, rest))
        state[:, shock] = rest / length
        logarithm = np.log(length)
        own = -(squares + logarithm**2) / (2 * spread**2) - free * logarithm
        log_density += log_weight + own[:, 0]
    return state, log_density


def differential_evolution(
    admissible: RestrictedSet, state: FloatArray, archive: FloatArray, rng: np.random.Generator
) -> Proposed:
    """Propose steps 1 to 3. Differences of archived states have the scale and shape of the set."""
    gain = np.minimum(np.exp(rng.uniform(-4, 0.5, (len(state), 1, 1))), 1)
    one, two = archive[rng.integers(len(archive), size=(2, len(state)))]
    size = np.sqrt(np.square(one - two).mean(axis=(1, 2), keepdims=True)) + 1e-6
    change = gain * (one - two + 0.02 * size * rng.standard_normal(state.shape))
    spread = (gain * size)[:, 0]
    matrices = _auxiliary_matrices(admissible, state, spread, rng)
    before_and_after = np.vstack([matrices, matrices + change])
    rotations, log_density = orthonormalise(admissible, before_and_after, np.tile(spread, (2, 1)))
    log_before, log_after = np.split(log_density, 2)
    return rotations[len(state) :], log_after - log_before
