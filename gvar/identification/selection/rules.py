"""A rule that picks one model from the admissible set, at the estimate and in each replicate."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gvar.blas import single_threaded_blas
from gvar.errors import EmptySetError, GVARError, SpecificationError, warn
from gvar.identification.identified import Identification, check_identified
from gvar.identification.scheme import Scheme, Solution
from gvar.identification.solver import BuiltInScheme, Solver, solver_for
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm
from gvar.seeds import stream


class SelectionRule(ABC):
    """Subclasses are frozen, pickle, and have a `repr`."""

    @abstractmethod
    def choose(self, form: Form, solution: Solution) -> Solution:
        """Return the point solution that this rule picks from a set."""


@dataclass(frozen=True, eq=False, repr=False)
class SelectedByRule(BuiltInScheme):
    """Draws from `origin` exactly as `identify` does, and then applies the rule."""

    origin: Scheme
    draws: int
    rule: SelectionRule

    def __repr__(self) -> str:
        return f"{self.rule!r} of {self.origin!r}"

    def _solver(self, estimate: ReducedForm) -> Solver:
        return _RuleSolver(solver_for(self.origin, estimate), self.draws, self.rule)


@dataclass(frozen=True, eq=False)
class _RuleSolver(Solver):
    origin: Solver
    draws: int
    rule: SelectionRule

    def solve(self, form: Form, draws: int, rng: np.random.Generator) -> Solution:
        return self.rule.choose(form, self.origin.solve(form, self.draws, rng))

    def solve_replicates(
        self, forms: Sequence[Form], draws: int, rngs: Sequence[np.random.Generator]
    ) -> list[Solution | GVARError]:
        sets = self.origin.solve_replicates(forms, self.draws, rngs)
        return [
            self.rule.choose(form, found) if isinstance(found, Solution) else found
            for form, found in zip(forms, sets, strict=True)
        ]


def check_set(shocks: object, output: str) -> Identification:
    """Refuse anything but set-identified shocks."""
    identified = check_identified(shocks, output)
    if identified.is_point:
        raise SpecificationError(
            f"`{output}` chooses among the models that `Shock`s admit. These shocks are already "
            "one model."
        )
    return identified


def apply_rule(shocks: Identification, rule: SelectionRule) -> Identification:
    """Return the chosen model as point-identified shocks, with the same fit or replicates."""
    form = shocks.form
    with single_threaded_blas():
        found = shocks.solution
        if shocks.replicates is not None:
            # The solution at hand may be a replicate's, if the set is empty at the estimate.
            try:
                found = shocks.solver.solve(form, shocks.draws, stream(shocks.seed, "estimate"))
            except EmptySetError as error:
                raise EmptySetError(
                    f"There is no model to choose at the estimate. {error}"
                ) from None
        solution = rule.choose(form, found)
    for warning in solution.warnings:
        if warning not in found.warnings:  # `identify` has given those
            warn(warning)
    record = {**solution.record, "draws": shocks.draws, "seed": shocks.seed}
    return replace(
        shocks,
        scheme=SelectedByRule(shocks.scheme, shocks.draws, rule),
        solver=_RuleSolver(shocks.solver, shocks.draws, rule),
        draws=1,
        solution=replace(solution, record=record),
    )
