"""Draws of an identification, set apart as models of their own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gvar.arguments import check_count
from gvar.arrays import FloatArray
from gvar.blas import single_threaded_blas
from gvar.errors import GVARError, SpecificationError
from gvar.identification.identified import (
    Identification,
    Identified,
    check_identified,
    solve_replicates,
)
from gvar.identification.scheme import Scheme, Solution
from gvar.identification.selection.rules import SelectedByRule
from gvar.identification.solver import BuiltInScheme, Solver
from gvar.inference.replicates import recipe_of
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm, labelled


def single_model(shocks: Identified, draw: int = 0, *, replicate: int | None = None) -> Identified:
    """Return one draw as point-identified shocks, for `irf`, `fevd`, `history` and the like.

    Args:
        shocks: From `identify`.
        draw: The draw's number, from 0; with replicates, within its replicate.
        replicate: The replicate's number, if there are replicates.

    Examples:
        >>> demand = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))
        >>> shocks = gvar.identify(var_fit, demand, draws=50, seed=0)
        >>> gvar.single_model(shocks, 7).details["draw"]
        7
    """
    identified = check_identified(shocks, "single_model")
    return Identified(one_draw(identified, draw, replicate, "one draw"))


def one_draw(shocks: Identification, draw: int, replicate: int | None, rule: str) -> Identification:
    """Return that draw. `rule` says in the record how it was chosen."""
    _check_position(draw, shocks.draws, "draw")
    record: dict[str, Any] = {"draw": draw}
    if shocks.replicates is None:
        if replicate is not None:
            raise SpecificationError(
                "These shocks have no replicates, so `replicate` does not apply."
            )
        model = StructuralModel.of(shocks.form, shocks.solution, draw)
        return fix_models(shocks, shocks.form, (model,), rule, record)

    if replicate is None:
        raise SpecificationError("These shocks have replicates. Name one, as in replicate=0.")
    index = _check_position(replicate, len(shocks.replicates), "replicate")
    form = recipe_of(shocks.replicates).form(index)
    with single_threaded_blas():
        (found,) = solve_replicates(shocks.solver, shocks.draws, shocks.seed, [form], [index])
    if isinstance(found, GVARError):
        raise type(found)(f"Replicate {replicate} has no model. {found}")
    record["replicate"] = replicate
    return fix_models(shocks, form, (StructuralModel.of(form, found, draw),), rule, record)


@dataclass(frozen=True, eq=False)
class StructuralModel:
    """One structural model in a reduced form."""

    rotation: FloatArray  # (s, r)
    factor: FloatArray | None  # None is the reduced form's own
    combinations: FloatArray | None = None  # as in `Solution`

    @classmethod
    def of(cls, form: Form, solution: Solution, draw: int) -> "StructuralModel":
        rotation = solution.rotations[draw].copy()
        if solution.factor is form.factor:
            return cls(rotation, None, solution.combinations)
        return cls(rotation, solution.factor, solution.combinations)


@dataclass(frozen=True, eq=False, repr=False)
class FixedModels(BuiltInScheme):
    """Models that are already chosen. A form's `model_number` says which one is its own."""

    origin: Scheme
    rule: str
    names: tuple[str, ...]
    models: tuple[StructuralModel, ...]
    drawn: bool  # whether they come from a set

    def __repr__(self) -> str:
        return f"{self.rule} of {self.origin!r}"

    def _solver(self, estimate: ReducedForm) -> Solver:
        return _FixedSolver(self.names, self.models)


@dataclass(frozen=True, eq=False)
class _FixedSolver(Solver):
    names: tuple[str, ...]
    models: tuple[StructuralModel, ...]

    def solve(self, form: Form, draws: int, rng: np.random.Generator | None) -> Solution:
        if form.model_number is None:
            raise SpecificationError("A chosen model belongs to the fit that it was chosen in.")
        model = self.models[form.model_number]
        factor = form.factor if model.factor is None else model.factor
        return Solution(self.names, factor, model.rotation[None], combinations=model.combinations)


def original_scheme(shocks: Identification) -> Scheme:
    """Return the scheme that `identify` was given, before any model was chosen."""
    scheme = shocks.scheme
    while isinstance(scheme, SelectedByRule | FixedModels):
        scheme = scheme.origin
    return scheme


def is_drawn(shocks: Identification) -> bool:
    """Tell whether the shocks are a set's random rotations, or are chosen from among them."""
    if isinstance(shocks.scheme, FixedModels):
        return shocks.scheme.drawn
    return not shocks.is_point or isinstance(shocks.scheme, SelectedByRule)


def numbered(form: Form, number: int) -> Form:
    """Return the form, marked as that of model `number` of a `FixedModels`."""
    record = {**form.record, "model_number": number}
    return replace(form, record=record, estimator=None, model_number=number)


def fix_models(
    shocks: Identification,
    form: Form,
    models: tuple[StructuralModel, ...],
    rule: str,
    record: dict[str, Any],
) -> Identification:
    """Return the first of `models`, which lives in `form`, with a record of its origin."""
    scheme = FixedModels(shocks.scheme, rule, tuple(shocks.names), models, is_drawn(shocks))
    form = numbered(form, 0)
    if not shocks.is_point:
        record = {**record, "draws": shocks.draws, "seed": shocks.seed}
    if shocks.replicates is not None:
        inherited = recipe_of(shocks.replicates).record
        record = record | {f"from_{name}": value for name, value in inherited.items()}
    solver = _FixedSolver(scheme.names, models)
    solution = replace(solver.solve(form, 1, None), record=record)
    return Identification(labelled(form), scheme, solver, 1, shocks.seed, solution)


def _check_position(value: int, count: int, name: str) -> int:
    if check_count(value, name) >= count:
        raise SpecificationError(f"{name} runs from 0 to {count - 1:,}, so it cannot be {value:,}.")
    return int(value)
