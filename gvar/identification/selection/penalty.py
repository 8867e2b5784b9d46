"""Uhlig's (2005) penalty function, minimised exactly."""

import math
import numbers
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import lsq_linear

from gvar.arguments import check_choice, listing
from gvar.arrays import FloatArray, row_lengths
from gvar.errors import IdentificationError, IdentificationWarning, SpecificationError
from gvar.identification.restrictions.base import Shock
from gvar.identification.restrictions.sign import Sign, Zero
from gvar.identification.sampling.zero_restrictions import DEPENDENT
from gvar.identification.scheme import Solution
from gvar.identification.selection.climbing import free_directions
from gvar.identification.sets.compiled import CompiledRestrictions
from gvar.identification.sets.restricted import Restricted, RestrictedSolver
from gvar.identification.solver import BuiltInScheme, Solver, solver_for
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm

Scale = Literal["changes", "residuals"]

_ROUNDING = 1e-7


@dataclass(frozen=True, init=False, repr=False)
class Penalty(BuiltInScheme):
    """The shock that minimises Σ f(−sign·response/σ) over its signs (Uhlig 2005).

    f(x) is x where a response has its sign, and `weight`·x where it has not. So large responses
    are rewarded and wrong ones punished. The penalty is convex, and its minimum is exact. Several
    shocks are found in turn, each orthogonal to those before it (Mountford and Uhlig 2009).

    This is a further identifying assumption, not a summary of the admissible set.

    Args:
        *shocks: `Shock`s made of `Sign`s and `Zero`s. Zeros hold exactly.
        weight: How much more a wrong sign costs than a right one earns.
        scale: σ is the standard deviation of the series' "changes" from period to period, as in
            Uhlig, or of its "residuals". Changes into and out of excluded dates do not count.

    Examples:
        >>> demand = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))
        >>> gvar.identify(var_fit, gvar.Penalty(demand)).details["signs_broken"]
        0
    """

    signs: Restricted
    weight: float
    scale: Scale

    def __init__(self, *shocks: Shock, weight: float = 100, scale: Scale = "changes") -> None:
        check_choice(scale, Scale, "scale")
        if not isinstance(weight, numbers.Real) or not 1 < weight < math.inf:
            raise SpecificationError(f"weight must be a number above 1, not {weight!r}.")
        if not shocks or not all(isinstance(shock, Shock) for shock in shocks):
            raise SpecificationError(
                "Penalty takes shocks, as in Penalty(Shock('oil', Sign(...)))."
            )
        for shock in shocks:
            for one in shock.restrictions:
                if not isinstance(one, Sign | Zero) or getattr(one, "in_at_least", None):
                    raise SpecificationError(
                        f"The penalty is defined for plain signs and zeros, not for {one!r} of the "
                        f"shock {shock.name!r}."
                    )
            if not any(isinstance(one, Sign) for one in shock.restrictions):
                raise SpecificationError(f"The shock {shock.name!r} has no `Sign` to penalise.")
        self._set(signs=Restricted(shocks), weight=float(weight), scale=scale)

    def __repr__(self) -> str:
        shocks = ", ".join(map(repr, self.signs.shocks))
        return f"Penalty({shocks}, weight={self.weight:g}, scale={self.scale!r})"

    def _solver(self, estimate: ReducedForm) -> Solver:
        signs = solver_for(self.signs, estimate)
        assert isinstance(signs, RestrictedSolver)
        return _PenaltySolver(signs, self.weight, self.scale)


@dataclass(frozen=True, eq=False)
class _PenaltySolver(Solver):
    signs: RestrictedSolver
    weight: float
    scale: Scale

    def solve(self, form: Form, draws: int, rng: np.random.Generator) -> Solution:
        region = self.signs.region(form)
        compiled = region.compiled
        rows = region.rows[: len(compiled.walls)] / self._deviations(form, compiled)[:, None, None]
        rotation = np.empty((0, form.covariance_rank))
        notes = []
        for shock, name in enumerate(compiled.names):
            blocked = np.vstack([rotation, region.zeros[shock]])
            free = free_directions(blocked, 1e-10)
            if not free.size:
                raise IdentificationError(
                    f"Its zeros and the shocks before it leave no direction for {name!r}. List the "
                    "shocks with the most zeros first."
                )
            walls = region.own_walls(shock)
            left = rows[walls, shock] @ free
            idle = row_lengths(left) <= DEPENDENT * row_lengths(rows[walls, shock])
            if idle.any():
                labels = listing(compiled.labels[wall] for wall in walls[idle])
                message = (
                    f"No shock {name!r} can meet {labels}: the response is zero up to rounding, in "
                    "this model or given the zeros and the shocks before it."
                )
                if idle.all():
                    raise IdentificationError(message)
                notes.append(IdentificationWarning(f"{message} The penalty leaves it out."))
            best = least_penalty(left, self.weight)
            if best is None:
                raise IdentificationError(
                    f"The signs of {name!r} contradict each other: every shock is punished at "
                    "least as much as it is rewarded."
                )
            rotation = np.vstack([rotation, free @ best])
        responses = np.tensordot(rows, rotation)
        broken = [compiled.labels[row] for row in np.flatnonzero(responses < -_ROUNDING)]
        if broken:
            notes.append(
                IdentificationWarning(
                    f"The least penalty breaks {listing(broken)}. Raise `weight`."
                )
            )
        return Solution(
            compiled.names,
            form.factor,
            rotation[None],
            record={"penalty": _penalty(responses, self.weight), "signs_broken": len(broken)},
            warnings=tuple(notes),
            combinations=region.compiled.combinations(form),
        )

    def _deviations(self, form: Form, compiled: CompiledRestrictions) -> FloatArray:
        """Return σ for each sign: that of its series, or of its weighted mean of series."""
        means = np.zeros((len(compiled.walls), form.system.size))
        for mean, wall in zip(means, compiled.walls, strict=True):
            for _, cell, coefficient in wall.terms:
                mean[cell.position] += coefficient
        if self.scale == "residuals":
            return np.linalg.norm(means @ form.factor, axis=1)
        sample = form.require_sample("changes to scale by; pass scale='residuals'")
        # An excluded date enters two changes: that into it, and that out of it.
        kept = sample.included(1) & sample.included(0)[:-1]
        return np.diff(sample.data @ means.T, axis=0)[kept].std(axis=0, ddof=1)


def least_penalty(rows: FloatArray, weight: float) -> FloatArray | None:
    """Return the unit vector α with the least penalty of rows·α, or None if that is not negative.

    The penalty is the largest of −w′·rows·α over 1 ≤ w ≤ weight. Exchanging minimum and maximum,
    α lies along the shortest rows′·w, which bounded least squares finds.
    """
    if rows.shape[1] == 1:
        return min(np.ones(1), -np.ones(1), key=lambda sign: _penalty(rows @ sign, weight))
    size = np.linalg.norm(rows)
    if not size:
        return None
    target = np.zeros(rows.shape[1])
    steps = 50 * len(rows)
    found = lsq_linear(rows.T / size, target, (1, weight), "bvls", tol=1e-14, max_iter=steps)
    shortest = found.x @ rows / size
    length = np.linalg.norm(shortest)
    if length > _ROUNDING:
        return shortest / length
    return None


def _penalty(responses: FloatArray, weight: float) -> float:
    return float(np.maximum(-responses, -weight * responses).sum())
