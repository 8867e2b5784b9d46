"""The scheme that a list of `Shock`s stands for."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gvar.arguments import as_labels, check_choice, listing
from gvar.errors import (
    EstimationError,
    GVARError,
    GVARWarning,
    IdentificationError,
    IdentificationWarning,
)
from gvar.identification.restrictions.base import Scope, Shock
from gvar.identification.restrictions.event import Dated
from gvar.identification.sampling.cone import ConflictingRows
from gvar.identification.sampling.draws import ConeDraws
from gvar.identification.sampling.importance import zero_warnings
from gvar.identification.sampling.one_shock import Outcome, sample_cones
from gvar.identification.sampling.one_shock import Sampler as Sampler
from gvar.identification.sampling.several_shocks import sample_set
from gvar.identification.scheme import Solution
from gvar.identification.sets.admissible_set import Admissible
from gvar.identification.sets.checks import (
    ambiguities,
    check_vanishing,
    check_zeros,
    conflict,
    starved,
    vanishing_warnings,
)
from gvar.identification.sets.compiled import CompiledRestrictions, make_plan
from gvar.identification.sets.narrative import episodes_of, pool_size, reweighted
from gvar.identification.solver import BuiltInScheme, Solver
from gvar.models.form import Form, PosteriorDraw
from gvar.models.reduced_form import ReducedForm, form_of

Result = Solution | GVARError


@dataclass(frozen=True, repr=False)
class Restricted(BuiltInScheme):
    """Shocks that are jointly uniform over the rotations that meet their restrictions."""

    shocks: tuple[Shock, ...]
    sampler: Sampler = "auto"

    def __post_init__(self) -> None:
        check_choice(self.sampler, Sampler, "sampler")
        as_labels([shock.name for shock in self.shocks], "The list of shocks")

    def __repr__(self) -> str:
        return "; ".join(map(repr, self.shocks))

    def _solver(self, estimate: ReducedForm) -> "RestrictedSolver":
        return RestrictedSolver(self, self.plan(form_of(estimate)))

    def plan(self, form: Form) -> CompiledRestrictions:
        """Return the resolved restrictions."""
        return make_plan(self.shocks, form)

    def region(self, form: Form) -> Admissible:
        """Return the admissible set in one reduced form, without sampling it."""
        return RestrictedSolver(self, self.plan(form)).region(form)

    def event_rows(self, form: Form) -> dict[str, list[int]]:
        """Return, for each shock, the rows of the residuals that its events and episodes name."""
        scope = Scope(form, (), (), 0)
        return {
            shock.name: sorted(
                {
                    t
                    for one in shock.restrictions
                    if isinstance(one, Dated)
                    for t in one._rows(scope)
                }
            )
            for shock in self.shocks
        }


@dataclass(frozen=True, eq=False)
class RestrictedSolver(Solver):
    """Samples the admissible set of a fit, and of each of its replicates."""

    scheme: Restricted
    plan: CompiledRestrictions

    def region(self, form: Form) -> Admissible:
        """Return the admissible set in one reduced form, without sampling it."""
        return Admissible(self.plan, form, self.plan.evaluate([form])[0])

    def solve(self, form: Form, draws: int, rng: np.random.Generator) -> Solution:
        sampler = self.scheme.sampler
        (found,) = solve_plan(self.plan, [form], draws, [rng], sampler, replicates=False)
        if isinstance(found, GVARError):
            raise found
        region = found.region
        assert isinstance(region, Admissible)
        notes = (
            *found.warnings,
            *vanishing_warnings(region),
            *self._excluded_warnings(region),
            *ambiguities(region, found.rotations),
            *zero_warnings(region, rng),
        )
        details = {}
        if components := region.plan.components:
            details["correlation_dates"] = {one.label: one.dates for one in components}
        return replace(found, warnings=notes, details=details)

    def _excluded_warnings(self, region: Admissible) -> tuple[GVARWarning, ...]:
        """Warn of events and episodes at dates that the estimates leave out."""
        form, sample = region.form, region.form.sample
        if sample is None or not sample.excluded:
            return ()
        messages = []
        for name, rows in self.scheme.event_rows(form).items():
            if rows := [row for row in rows if row + form.lags in sample.excluded]:
                size = np.sqrt(np.square(region.view.at_dates(rows)).mean(axis=1).max())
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
        return solve_plan(self.plan, forms, draws, rngs, self.scheme.sampler, replicates=True)


def solve_plan(
    plan: CompiledRestrictions,
    forms: Sequence[Form],
    draws: int,
    rngs: Sequence[np.random.Generator],
    sampler: Sampler,
    *,
    replicates: bool,
) -> list[Result]:
    """Sample each form's set from its own generator. Failures are returned, not raised."""
    by_rank = defaultdict(list)
    for index, form in enumerate(forms):
        by_rank[form.covariance_rank].append(index)
    results: dict[int, Result] = {}
    for group in by_rank.values():
        members, streams = [forms[i] for i in group], [rngs[i] for i in group]
        try:
            rows = plan.evaluate(members)
        except EstimationError as error:  # some form has no long run
            found: list[Result] = [error.with_traceback(None)]
            if len(group) > 1:
                found = [
                    solve_plan(plan, [form], draws, [rng], sampler, replicates=replicates)[0]
                    for form, rng in zip(members, streams, strict=True)
                ]
        else:
            regions = [Admissible(plan, *pair) for pair in zip(members, rows, strict=True)]
            if plan.is_cone:
                found = _solve_cones(regions, draws, streams, sampler)
            else:
                found = [
                    _solve_set(region, draws, rng, sampler, replicates)
                    for region, rng in zip(regions, streams, strict=True)
                ]
        results.update(zip(group, found, strict=True))
    return [results[index] for index in range(len(forms))]


def _solve_cones(
    regions: list[Admissible], draws: int, rngs: list[np.random.Generator], sampler: Sampler
) -> list[Result]:
    results: dict[int, Result] = {}
    by_shape = defaultdict(list)
    for index, region in enumerate(regions):
        cone = region.cone()
        assert cone is not None
        try:
            if region.plan.zeros:
                check_zeros(region)
            if not cone.rows.any(axis=1).all():
                check_vanishing(region)
            by_shape[cone.rows.shape].append((index, cone))
        except IdentificationError as error:
            results[index] = error.with_traceback(None)
    for group in by_shape.values():
        rows = np.array([cone.rows for _, cone in group])
        outcomes = sample_cones(rows, draws, [rngs[index] for index, _ in group], sampler)
        for (index, cone), outcome in zip(group, outcomes, strict=True):
            if isinstance(outcome, ConeDraws) and cone.basis is not None:
                outcome = replace(outcome, vectors=outcome.vectors @ cone.basis.T)
            results[index] = _from_cone(regions[index], outcome, rngs[index], sampler)
    return [results[index] for index in range(len(regions))]


def _from_cone(
    region: Admissible, outcome: Outcome, rng: np.random.Generator, sampler: Sampler
) -> Result:
    if isinstance(outcome, ConeDraws):
        return Solution(
            region.plan.names,
            region.form.factor,
            outcome.vectors[:, None],
            region,
            outcome.log_probability,
            record=outcome.record,
            warnings=outcome.warnings,
        )
    if isinstance(outcome, ConflictingRows):
        return conflict(region, 0, outcome.rows)
    return starved(region, sampler, outcome.found, outcome.tried, rng)


def _solve_set(
    region: Admissible, draws: int, rng: np.random.Generator, sampler: Sampler, replicate: bool
) -> Result:
    narrative = (
        replicate and isinstance(region.form.origin, PosteriorDraw) and episodes_of(region.plan)
    )
    count = pool_size(draws) if narrative else draws
    try:
        found = sample_set(region, count, rng, sampler, thorough=not replicate)
    except (IdentificationError, EstimationError) as error:
        return error.with_traceback(None)
    if narrative:
        found = reweighted(region, found, draws, rng)
    return Solution(
        region.plan.names,
        region.form.factor,
        found.rotations,
        region,
        found.log_probability,
        found.log_importance,
        found.record,
        warnings=found.warnings,
    )
