"""The range of responses over a cone of shocks, when each is resized to a stated impact.

A resized response is the ratio c′α / a′α of two linear functions. Fixing a′α = 1 makes its maximum
a linear programme (Charnes and Cooper 1962). It is infinite if admissible shocks with no impact on
the chosen series still move the response.
"""

import numpy as np
from scipy.optimize import linprog, nnls

from gvar.analysis.scaling import Target
from gvar.arrays import FloatArray
from gvar.errors import EstimationError, SpecificationError
from gvar.identification.sampling.cone import unit_rows

_ZERO = 1e-9  # among vectors of length one


def scaled_range(
    rows: FloatArray, directions: FloatArray, impact: FloatArray, target: Target
) -> tuple[FloatArray, FloatArray]:
    """Return the least and greatest size·c′α / impact′α over rows·α ≥ 0, for each direction c."""
    rows = unit_rows(rows)
    length = np.linalg.norm(impact)
    if length <= 1e-12 * np.linalg.norm(directions, axis=1).max():
        raise SpecificationError(f"Cannot scale {target.description}: that impact is zero.")
    # By Farkas's lemma, the impact has one sign if it is a positive combination of the rows.
    signs = [sign for sign in (1, -1) if _is_combination(rows, sign * impact / length)]
    if not signs:
        raise SpecificationError(
            f"Cannot scale {target.description}: that impact is positive for some admissible "
            "shocks and negative for others. Restrict its sign, or scale on another series."
        )
    scaled = directions * (target.size * signs[0] / length)
    maxima = _maxima(rows, signs[0] * impact / length, np.vstack([-scaled, scaled]))
    below, upper = maxima.reshape(2, -1)
    return 0.0 - below, upper


def _maxima(rows: FloatArray, normal: FloatArray, directions: FloatArray) -> FloatArray:
    """Return max c′α subject to rows·α ≥ 0 and normal′α = 1, for each row c of `directions`."""
    units = unit_rows(directions)
    # The maximum is finite exactly if the dual programme, c = t·normal − rows′λ, has a λ ≥ 0.
    generators = np.vstack([-rows, normal, -normal])
    pending = np.flatnonzero([_is_combination(generators, unit) for unit in units])
    maxima = np.full(len(units), np.inf)
    while pending.size:
        corner = _best_corner(rows, normal, units[pending[0]])
        # The same corner is best for every direction whose dual needs only the rows that bind.
        binding = rows[rows @ corner < _ZERO * np.linalg.norm(corner)]
        basis = np.vstack([normal, -binding]).T
        multipliers = np.linalg.lstsq(basis, units[pending].T)[0]
        misfit = np.linalg.norm(basis @ multipliers - units[pending].T, axis=0)
        solved = (misfit < _ZERO) & (multipliers[1:] > -_ZERO).all(axis=0)
        solved[0] = True
        maxima[pending[solved]] = directions[pending[solved]] @ corner
        pending = pending[~solved]
    return maxima


def _best_corner(rows: FloatArray, normal: FloatArray, direction: FloatArray) -> FloatArray:
    found = linprog(-direction, -rows, np.zeros(len(rows)), normal[None], [1], bounds=(None, None))
    if not found.success:
        raise EstimationError(f"The bounds of the resized responses failed: {found.message}")
    return np.asarray(found.x)


def _is_combination(rows: FloatArray, vector: FloatArray) -> bool:
    """Tell whether a vector of length one or zero is a sum of the rows with weights ≥ 0."""
    if not len(rows):
        return False
    return bool(nnls(rows.T, vector, maxiter=50 * len(rows))[1] < _ZERO)
