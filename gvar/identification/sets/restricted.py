"""The scheme that a list of `Shock`s stands for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gvar.arguments import as_labels, check_choice, listing
from gvar.arrays import FloatArray
from gvar.errors import (
    EstimationError,
    GVARError,
    GVARWarning,
    IdentificationError,
    IdentificationWarning,
)
from gvar.identification.combined import check_distinct, own_rotation
from gvar.identification.restrictions.base import Shock
from gvar.identification.restrictions.event import Dated, residual_rows
from gvar.identification.sampling.cone import ConflictingRows
from gvar.identification.sampling.draws import Draws
from gvar.identification.sampling.importance import zero_warnings
from gvar.identification.sampling.one_shock import Sampler as Sampler
from gvar.identification.sampling.one_shock import sample_cones
from gvar.identification.sampling.several_shocks import sample_set
from gvar.identification.scheme import Scheme, Solution
from gvar.identification.sets.admissible_set import RestrictedSet
from gvar.identification.sets.checks import (
    ambiguities,
    budget_exceeded,
    check_vanishing,
    check_zeros,
    conflict,
    one_country_warnings,
    vanishing_warnings,
)
from gvar.identification.sets.compiled import CompiledRestrictions, compile_restrictions
from gvar.identification.sets.narrative import episodes_of, pool_size, reweighted
from gvar.identification.sets.within import chance_correlation_warnings
from gvar.identification.solver import BuiltInScheme, Solver, solver_for
from gvar.models.form import Form, PosteriorDraw, factor_together
from gvar.models.reduced_form import ReducedForm, form_of, labelled
from gvar.models.sample import Sample

Result = Solution | GVARError


@dataclass(frozen=True, repr=False)
class Restricted(BuiltInScheme):
    """Shocks that are jointly uniform over the rotations that meet their restrictions.

    They are orthogonal to the shocks of `given`, a point scheme, which come first.
    """

    shocks: tuple[Shock, ...]
    sampler: Sampler = "auto"
    given: Scheme | None = None

    def __post_init__(self) -> None:
        check_choice(self.sampler, Sampler, "sampler")
        as_labels([shock.name for shock in self.shocks], "The list of shocks")

    def __repr__(self) -> str:
        return "; ".join(repr(part) for part in (self.given, *self.shocks) if part is not None)

    def _solver(self, estimate: ReducedForm) -> "RestrictedSolver":
        """Resolve the labels of the restrictions, which may name the given shocks."""
        form = form_of(estimate)
        if self.given is None:
            return RestrictedSolver(self, compile_restrictions(self.shocks, form))
        solver = solver_for(self.given, estimate)
        found = solver.solve(form, 1, np.random.default_rng(0))
        check_distinct([*found.names, *(shock.name for shock in self.shocks)])
        compiled = compile_restrictions(self.shocks, form, given=found.names)
        rotation = own_rotation(form, found, self.given)
        return RestrictedSolver(self, compiled, GivenShocks(self.given, solver, found), (rotation,))

    def region(self, form: Form) -> RestrictedSet:
        """Return the admissible set in one reduced form, without sampling it."""
        return self._solver(labelled(form)).region(form)

    def event_rows(self, form: Form) -> dict[str, list[int]]:
        """Return, for each shock, the rows of the residuals that its events and episodes name."""
        named = {}
        for shock in self.shocks:
            dated = [one for one in shock.restrictions if isinstance(one, Dated)]
            named[shock.name] = sorted({row for one in dated for row in residual_rows(one, form)})
        return named


@dataclass(frozen=True, eq=False)
class GivenShocks:
    """A point scheme that is combined with restrictions, and what it finds at the estimate."""

    scheme: Scheme
    solver: Solver
    solution: Solution


@dataclass(frozen=True, eq=False)
class RestrictedSolver(Solver):
    """Samples the admissible set of a fit, and of each of its replicates."""

    scheme: Restricted
    compiled: CompiledRestrictions
    given: GivenShocks | None = None
    given_at_estimate: tuple[FloatArray, ...] = ()  # its (s, r) rotation, for `solve_forms`

    def region(self, form: Form) -> RestrictedSet:
        """Return the admissible set without sampling it; with given shocks, the estimate's."""
        (rows,) = self.compiled.evaluate([form], self.given_at_estimate)
        return RestrictedSet(self.compiled, form, rows)

    def solve(self, form: Form, draws: int, rng: np.random.Generator) -> Solution:
        sampler = self.scheme.sampler
        compiled = self.compiled
        given = self.given_at_estimate
        (found,) = solve_forms(
            compiled, [form], draws, [rng], sampler, replicates=False, given=given
        )
        if isinstance(found, GVARError):
            raise found
        admissible = found.region
        assert isinstance(admissible, RestrictedSet)
        notes = (*found.warnings, *self._warnings(admissible, found.rotations, rng))
        details = {}
        if components := compiled.components:
            details["correlation_dates"] = {one.label: one.dates for one in components}
        if self.given is None:
            return replace(found, warnings=notes, details=details)
        point = self.given.solution
        return replace(
            found,
            record={**point.record, **found.record},
            details={**point.details, **details},
            warnings=(*point.warnings, *notes),
        )

    def _warnings(
        self, admissible: RestrictedSet, rotations: FloatArray, rng: np.random.Generator
    ) -> list[GVARWarning]:
        """Return the doubts about the restrictions, which are raised at the estimate only."""
        form = admissible.form
        compiled = self.compiled
        notes = list(vanishing_warnings(admissible))
        if form.sample is not None and form.sample.excluded:
            notes += self._excluded_warnings(admissible, form.sample)
        notes += ambiguities(admissible, rotations)
        if compiled.has_zeros:
            notes += zero_warnings(admissible, rng)
        notes += one_country_warnings(form, self.scheme.shocks, rotations[:, compiled.given :])
        if any(compiled.blocks):
            notes += chance_correlation_warnings(
                form, compiled.names, compiled.blocks, admissible.overlaps
            )
        return notes

    def _excluded_warnings(
        self, admissible: RestrictedSet, sample: Sample
    ) -> tuple[GVARWarning, ...]:
        """Warn of events and episodes at dates that the estimates leave out."""
        form = admissible.form
        messages = []
        for name, rows in self.scheme.event_rows(form).items():
            if rows := [row for row in rows if row + form.lags in sample.excluded]:
                size = np.sqrt(
                    np.square(admissible.orthogonalised.at_dates(rows)).mean(axis=1).max()
                )
                dates = listing(sample.date(row + form.lags) for row in rows)
                messages.append(
                    f"The shock {name!r} is restricted in {dates}, which the model excludes. The "
                    "whole misfit there is read as shocks with their ordinary effects, and a "
                    f"typical one has up to {size:.3g} standard deviations. If something else "
                    "drove the data then, drop the restriction."
                )
        return tuple(map(IdentificationWarning, messages))

    def solve_replicates(
        self, forms: Sequence[Form], draws: int, rngs: Sequence[np.random.Generator]
    ) -> list[Result]:
        sampler = self.scheme.sampler
        if self.given is None:
            return solve_forms(self.compiled, forms, draws, rngs, sampler, replicates=True)
        # The scheme draws what it would draw alone, and the rotations get streams of their own.
        streams = [rng.spawn(1) for rng in rngs]
        points = self.given.solver.solve_replicates(forms, 1, rngs)
        results: list[Result] = []
        for form, point, own in zip(forms, points, streams, strict=True):
            if isinstance(point, GVARError):
                results.append(point)
                continue
            given = [own_rotation(form, point, self.given.scheme)]
            (found,) = solve_forms(
                self.compiled, [form], draws, own, sampler, replicates=True, given=given
            )
            if isinstance(found, Solution):
                found = replace(found, warnings=(*point.warnings, *found.warnings))
            results.append(found)
        return results

    def solve_in_part(
        self, forms: Sequence[Form], draws: int, rngs: Sequence[np.random.Generator], needed: int
    ) -> list[Result]:
        if self.given is not None:
            return self.solve_replicates(forms, draws, rngs)
        sampler = self.scheme.sampler
        return solve_forms(
            self.compiled, forms, draws, rngs, sampler, replicates=True, needed=needed
        )


def solve_forms(
    compiled: CompiledRestrictions,
    forms: Sequence[Form],
    draws: int,
    rngs: Sequence[np.random.Generator],
    sampler: Sampler,
    *,
    replicates: bool,
    given: Sequence[FloatArray] = (),
    needed: int | None = None,
) -> list[Result]:
    """Sample each form's set from its own generator. Failures are returned, not raised.

    A form with `given` shocks comes alone. A replicate's cone may stop at `needed` draws.
    """
    if replicates:
        factor_together(forms)
        if needed is None:
            needed = draws
    by_rank = defaultdict(list)
    for index, form in enumerate(forms):
        by_rank[form.covariance_rank].append(index)
    results: dict[int, Result] = {}
    for group in by_rank.values():
        members = [forms[i] for i in group]
        streams = [rngs[i] for i in group]
        try:
            rows = compiled.evaluate(members, given)
        except EstimationError as error:  # some form has no long run
            found: list[Result] = [error.with_traceback(None)]
            if len(group) > 1:
                found = [
                    solve_forms(compiled, [form], draws, [rng], sampler, replicates=replicates)[0]
                    for form, rng in zip(members, streams, strict=True)
                ]
        else:
            regions = [RestrictedSet(compiled, *pair) for pair in zip(members, rows, strict=True)]
            if compiled.is_cone:
                found = _solve_cones(regions, draws, streams, sampler, needed)
            else:
                found = [
                    _solve_set(admissible, draws, rng, sampler, replicates)
                    for admissible, rng in zip(regions, streams, strict=True)
                ]
        results.update(zip(group, found, strict=True))
    return [results[index] for index in range(len(forms))]


def _solve_cones(
    regions: list[RestrictedSet],
    draws: int,
    rngs: list[np.random.Generator],
    sampler: Sampler,
    needed: int | None,
) -> list[Result]:
    by_shape = defaultdict(list)
    for index, admissible in enumerate(regions):
        cone = admissible.cone()
        assert cone is not None
        by_shape[cone.rows.shape].append((index, cone))
    results: dict[int, Result] = {}
    for group in by_shape.values():
        rows = np.array([cone.rows for _, cone in group])
        zero_rows = np.count_nonzero(~rows.any(axis=2), axis=1)
        for (index, _), vanishing in zip(group, zero_rows, strict=True):
            try:
                if regions[index].compiled.has_zeros:
                    check_zeros(regions[index])
                if vanishing:
                    check_vanishing(regions[index])
            except IdentificationError as error:
                results[index] = error.with_traceback(None)
        rows = rows[[index not in results for index, _ in group]]
        sound = [(index, cone) for index, cone in group if index not in results]
        if not sound:
            continue
        outcomes = sample_cones(rows, draws, [rngs[index] for index, _ in sound], sampler, needed)
        for (index, cone), outcome in zip(sound, outcomes, strict=True):
            admissible = regions[index]
            if isinstance(outcome, Draws):
                if cone.basis is not None:
                    vectors = outcome.rotations[:, 0] @ cone.basis.T
                    outcome = outcome._replace(rotations=vectors[:, None])
                if outcome.tilt is not None:
                    admissible = replace(admissible, tilt=outcome.tilt)
                results[index] = _solution(admissible, outcome)
            elif isinstance(outcome, ConflictingRows):
                results[index] = conflict(admissible, 0, outcome.rows)
            else:
                results[index] = budget_exceeded(
                    admissible, sampler, outcome.found, outcome.tried, rngs[index]
                )
    return [results[index] for index in range(len(regions))]


def _solve_set(
    admissible: RestrictedSet,
    draws: int,
    rng: np.random.Generator,
    sampler: Sampler,
    replicate: bool,
) -> Result:
    narrative = (
        replicate
        and isinstance(admissible.form.origin, PosteriorDraw)
        and episodes_of(admissible.compiled)
    )
    count = draws
    if narrative:
        count = pool_size(draws)
    try:
        found = sample_set(admissible, count, rng, sampler, thorough=not replicate)
    except (IdentificationError, EstimationError) as error:
        return error.with_traceback(None)
    if narrative:
        found = reweighted(admissible, found, draws, rng)
    return _solution(admissible, found)


def _solution(admissible: RestrictedSet, found: Draws) -> Solution:
    return Solution(
        admissible.compiled.names,
        admissible.form.factor,
        found.rotations,
        admissible,
        found.log_probability,
        found.log_importance,
        found.record,
        warnings=found.warnings,
        combinations=admissible.compiled.combinations(admissible.form),
        effective_size=found.effective_size,
    )
