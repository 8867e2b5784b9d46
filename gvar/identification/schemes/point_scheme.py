"""Schemes that settle something once at the estimate, and hold every replicate to it."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gvar.arrays import FloatArray
from gvar.errors import GVARError, SpecificationError
from gvar.identification.scheme import Scheme, Solution, solution_or_error
from gvar.identification.solver import BuiltInScheme, PreparedScheme, Solver
from gvar.inference.bootstrap import bootstrap
from gvar.inference.replicates import forms_of
from gvar.models.form import BootstrapDraw, Estimate, Form
from gvar.models.reduced_form import ReducedForm, form_of, labelled


class PointScheme(BuiltInScheme):
    """A scheme that finds one model.

    Its anchor is what it settles at the estimate and holds every replicate to: a starting value,
    an aligned series, or the signs and labels of the shocks.
    """

    @abstractmethod
    def _anchor(self, form: Form) -> Any:
        """Check the scheme against the estimate, and return what its replicates share."""

    @abstractmethod
    def _at_estimate(self, form: Form, anchor: Any) -> Solution:
        """Return the solution with its tests, tables and warnings."""

    @abstractmethod
    def _at_replicate(self, form: Form, anchor: Any, rng: np.random.Generator) -> Solution:
        """Return the bare solution."""

    def _solver(self, estimate: ReducedForm) -> "PointSolver":
        return PointSolver(self, self._anchor(form_of(estimate)))

    def prepare(self, form: ReducedForm) -> Scheme:
        return PreparedScheme(self, self._solver(form))


@dataclass(frozen=True, eq=False)
class PointSolver(Solver):
    """A scheme with its anchor."""

    scheme: PointScheme
    anchor: Any

    def solve(self, form: Form, draws: int, rng: np.random.Generator) -> Solution:
        return self.scheme._at_estimate(form, self.anchor)

    def solve_replicates(
        self, forms: Sequence[Form], draws: int, rngs: Sequence[np.random.Generator]
    ) -> list[Solution | GVARError]:
        solve = self.scheme._at_replicate
        pairs = zip(forms, rngs, strict=True)
        return [solution_or_error(solve, form, self.anchor, rng) for form, rng in pairs]


def follow_dates(
    form: Form, by_date: np.ndarray, rng: np.random.Generator, what: str
) -> tuple[np.ndarray, FloatArray]:
    """Return a dated series in step with a replicate's residuals, and a weight for each date.

    A posterior draw keeps the observed dates, so their sample moments would hardly vary. Weights
    from the Bayesian bootstrap (Rubin 1981) give those moments their own uncertainty.
    """
    if isinstance(form.origin, Estimate):  # such as the model that a bootstrap simulates from
        return by_date, np.ones(len(by_date))
    if not isinstance(form.origin, BootstrapDraw):
        return by_date, rng.standard_exponential(len(by_date))
    if form.origin.multipliers is not None:
        raise SpecificationError(
            f"The wild bootstrap is not valid for {what}: its multipliers do not reproduce the "
            "sampling error of the second moments that identify the shocks (Jentsch and "
            "Lunsford 2019). Use `bootstrap(..., method='block')` or method='dates'."
        )
    return by_date[form.origin.rows], np.ones(len(by_date))


def own_replicates(form: Form, count: int) -> Iterator[Form]:
    """Yield the bootstrap that a scheme's own test needs: always the same, and only of a fit."""
    if form.estimator is not None and count:
        for replicate in forms_of(bootstrap(labelled(form), count, seed=0, correction="none")):
            if replicate.system.is_finite:
                yield replicate
