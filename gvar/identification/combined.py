"""Several point schemes in one call, and their shocks as given to sign-restricted ones."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gvar.arguments import listing
from gvar.arrays import FloatArray
from gvar.errors import (
    GVARError,
    GVARWarning,
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
)
from gvar.identification.scheme import Scheme, Solution, solution_or_error
from gvar.identification.schemes.proxy import Proxy
from gvar.identification.sets.within import independent_rows
from gvar.identification.solver import BuiltInScheme, Solver, solver_for
from gvar.models.factor import left_inverse
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm

_ROUNDING = 1e-6  # in a correlation
_NOTABLE = 0.3  # beyond this correlation with earlier shocks, the order changes a shock visibly


def own_rotation(form: Form, solution: Solution, scheme: Scheme) -> FloatArray:
    """Return a point scheme's shocks as orthonormal (s, r) rows, in the form's own factor."""
    if solution.region is not None:
        raise SpecificationError(f"{scheme!r} gives a set of models, so it cannot be combined.")
    rotation = solution.rotations[0]
    if solution.factor is not form.factor:
        rotation = (left_inverse(form.factor) @ solution.factor @ rotation.T).T
    if np.abs(rotation @ rotation.T - np.eye(len(rotation))).max() > _ROUNDING:
        raise SpecificationError(
            f"{scheme!r} estimates a covariance of its own here, as a scheme that over-identifies "
            "the shocks does. Other shocks cannot be made orthogonal to them, so identify them "
            "in a call of their own."
        )
    left, _, right = np.linalg.svd(rotation, full_matrices=False)
    return left @ right


def check_distinct(names: Sequence[str]) -> None:
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise SpecificationError(
            f"More than one shock is named {listing(twice)}. Give a scheme `name=` or `names=`."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Combined(BuiltInScheme):
    """The shocks of several point schemes, in turn.

    An instrument may be correlated with the shocks before its own, which are taken out of it. So
    the covariance of instruments and shocks is triangular, and the first keeps its impact.
    """

    schemes: tuple[Scheme, ...]

    def __repr__(self) -> str:
        return "; ".join(map(repr, self.schemes))

    def _solver(self, estimate: ReducedForm) -> Solver:
        solvers = tuple(solver_for(scheme, estimate) for scheme in self.schemes)
        return _CombinedSolver(self.schemes, solvers)


@dataclass(frozen=True, eq=False)
class _CombinedSolver(Solver):
    schemes: tuple[Scheme, ...]
    solvers: tuple[Solver, ...]

    def solve(self, form: Form, draws: int, rng: np.random.Generator) -> Solution:
        parts = [solver.solve(form, 1, deepcopy(rng)) for solver in self.solvers]
        joined = self._join(form, parts)
        names = list(joined.names)
        alone = np.vstack(self._rotations(form, parts))
        warnings: list[GVARWarning] = [
            type(warning)(f"For {listing(part.names)}: {warning}")
            for part in parts
            for warning in part.warnings
        ]
        kept = (alone * joined.rotations[0]).sum(axis=1)
        removed = np.sqrt(np.maximum(1 - kept**2, 0))
        for shock in np.flatnonzero(removed > _NOTABLE):
            warnings.append(
                IdentificationWarning(
                    f"On its own, the instrument's shock {names[shock]!r} has a correlation of "
                    f"{removed[shock]:.2f} with the shocks before it. That part is taken out, so "
                    "the order matters: list first the instrument that reflects one shock alone."
                )
            )
        details = {
            "schemes": {", ".join(part.names): {**part.record, **part.details} for part in parts},
            "correlations_alone": pd.DataFrame(alone @ alone.T, names, names),
        }
        return replace(joined, details=details, warnings=tuple(warnings))

    def solve_replicates(
        self, forms: Sequence[Form], draws: int, rngs: Sequence[np.random.Generator]
    ) -> list[Solution | GVARError]:
        # With copies of one generator, all instruments reweigh a posterior draw's dates alike.
        found = [solver.solve_replicates(forms, 1, deepcopy(rngs)) for solver in self.solvers]
        results: list[Solution | GVARError] = []
        for form, *parts in zip(forms, *found, strict=True):
            if errors := [part for part in parts if isinstance(part, GVARError)]:
                results.append(errors[0])
            else:
                results.append(solution_or_error(self._join, form, parts))
        return results

    def _rotations(self, form: Form, parts: Sequence[Solution]) -> list[FloatArray]:
        return [own_rotation(form, *pair) for pair in zip(parts, self.schemes, strict=True)]

    def _join(self, form: Form, parts: Sequence[Solution]) -> Solution:
        names = tuple(name for part in parts for name in part.names)
        check_distinct(names)
        rotation = np.empty((0, form.covariance_rank))
        for scheme, own in zip(self.schemes, self._rotations(form, parts), strict=True):
            earlier = listing(names[: len(rotation)])
            correlations = own @ rotation.T
            if not isinstance(scheme, Proxy) and np.abs(correlations).max(initial=0) > _ROUNDING:
                raise SpecificationError(
                    f"The shocks of {scheme!r} are correlated with {earlier}. Only an instrument's "
                    "shock can be made orthogonal to earlier ones, so list one scheme first and "
                    "any `Proxy` after it."
                )
            rest = own - correlations @ rotation
            lengths = np.linalg.norm(rest, axis=1, keepdims=True)
            if lengths.min() < _ROUNDING:
                raise IdentificationError(
                    f"The shocks {earlier} leave nothing of the shock of {scheme!r}. Drop an "
                    "instrument that repeats another, or keep fewer shocks with `shocks=`."
                )
            rotation = np.vstack([rotation, rest / lengths])
        blocks = [part.combinations for part in parts if part.combinations is not None]
        combinations = None
        if len(blocks) == len(parts):
            combinations = independent_rows(form, np.vstack(blocks))
        warnings = tuple(warning for part in parts for warning in part.warnings)
        return Solution(
            names, form.factor, rotation[None], warnings=warnings, combinations=combinations
        )
