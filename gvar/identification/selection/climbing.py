"""A local ascent of a quadratic form over any admissible set."""

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.optimize import minimize

from gvar.arrays import FloatArray
from gvar.identification.sets.admissible_set import RestrictedSet

_STEP = 1e-7  # of the finite differences
_CLEARANCE = 1e-8  # kept from each restriction, so that rounding cannot break it
_RETREATS = (0, 1e-6, 1e-4, 1e-2, 0.1, 0.3, 0.6)


def climb(region: RestrictedSet, shock: int, goal: FloatArray, starts: FloatArray) -> FloatArray:
    """Return an admissible (s, r) rotation whose q′·goal·q is no lower than at any of `starts`."""
    candidates = list(starts)
    for start in starts:
        if np.isfinite(top := _local_maximum(region, shock, goal, start)).all():
            # The optimiser may end outside, as it does under a predicate that has no slope.
            candidates += [region.settle(_unit(top + back * (start - top))) for back in _RETREATS]
    stacked = np.array(candidates)
    inside = region.admits(stacked)
    inside[: len(starts)] = True
    vectors = stacked[inside, shock]
    return stacked[inside][np.argmax(np.sum(vectors @ goal * vectors, axis=1))]


def free_directions(rows: FloatArray, rcond: float | None = None) -> FloatArray:
    """Return orthonormal columns that span the α with rows·α = 0. There may be no rows."""
    if not len(rows):
        return np.eye(rows.shape[1])
    return null_space(rows, rcond=rcond)


def _unit(rows: FloatArray) -> FloatArray:
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def _local_maximum(
    region: RestrictedSet, shock: int, goal: FloatArray, start: FloatArray
) -> FloatArray:
    shape = start.shape
    zeros = block_diag(*region.zeros)
    first, second = np.nonzero(np.triu(region.overlaps))  # the zeros imply the other pairs

    def objective(flat: FloatArray) -> tuple[float, FloatArray]:
        vector = flat.reshape(shape)[shock]
        slope = np.zeros(shape)
        slope[shock] = -2 * goal @ vector
        return vector @ slope[shock] / 2, slope.ravel()

    def equalities(flat: FloatArray) -> FloatArray:
        rotation = flat.reshape(shape)
        return np.append((rotation @ rotation.T)[first, second] - (first == second), zeros @ flat)

    def equality_slopes(flat: FloatArray) -> FloatArray:
        rotation = flat.reshape(shape)
        slopes = np.zeros((len(first), *shape))
        slopes[np.arange(len(first)), first] += rotation[second]
        slopes[np.arange(len(first)), second] += rotation[first]
        return np.vstack([slopes.reshape(len(first), -1), zeros])

    def margins(flat: FloatArray) -> FloatArray:
        return region.margins(_unit(flat.reshape(-1, *shape)))

    def margin_slopes(flat: FloatArray) -> FloatArray:
        return (margins(flat + _STEP * np.eye(len(flat))) - margins(flat)) / _STEP

    constraints = [{"type": "eq", "fun": equalities, "jac": equality_slopes}]
    if region.compiled.reads:
        constraints.append(
            {"type": "ineq", "fun": lambda x: margins(x)[:, 0] - _CLEARANCE, "jac": margin_slopes}
        )
    options = {"maxiter": 150, "ftol": 1e-11}
    with np.errstate(all="ignore"):
        found = minimize(
            objective,
            start.ravel(),
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options=options,
        )
    return found.x.reshape(shape)
