"""`identify`, and the shocks that it finds: in a fit, or lazily in each replicate."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from gvar.arguments import check_count
from gvar.arrays import FloatArray
from gvar.blas import single_threaded_blas
from gvar.capacity import check_limit, check_memory
from gvar.display import Described
from gvar.errors import EmptySetError, GVARError, GVARWarning, SpecificationError, warn
from gvar.identification.combined import Combined
from gvar.identification.restrictions.base import Shock, within_label
from gvar.identification.scheme import Scheme, Solution
from gvar.identification.sets.restricted import Restricted, RestrictedSolver, Sampler
from gvar.identification.solver import Solver, solver_for
from gvar.inference.kept import Kept
from gvar.inference.replicates import (
    Outcomes,
    Replicates,
    Source,
    batch_size,
    corrected_truth,
    estimate_of,
    map_replicates,
    recipe_of,
)
from gvar.lazy import lazy
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm
from gvar.models.series import text_labels
from gvar.parallel import tasks_at_once
from gvar.seeds import Seed, resolve_seed, stream

T = TypeVar("T")
# Takes the forms of a batch that have a solution, and those solutions; gives a result for each.
SolvedWork = Callable[[list[Form], list[Solution]], Sequence[T]]
# The same, with the replicates' numbers. An error in place of a result drops that replicate.
NumberedWork = Callable[[list[Form], list[Solution], list[int]], Sequence[T | GVARError]]

_PROBED_REPLICATES = 25
_WORKING_COPIES = 3  # of one set's draws, while they are sampled, checked or centred


@dataclass(frozen=True, eq=False)
class Identification:
    """Identified shocks as the package works with them. Users see them as `Identified`."""

    source: Source
    scheme: Scheme  # as the user gave it
    solver: Solver
    draws: int
    seed: int
    # At the estimate. For a set under replicates it is only a probe that gives the names.
    solution: Solution
    # The replicates' integrated centres, by coordinates and number, kept for the next output
    centres: Kept[Any] = field(default_factory=Kept, init=False, repr=False)

    @property
    def names(self) -> list[str]:
        return list(self.solution.names)

    @property
    def form(self) -> Form:
        return estimate_of(self.source)

    @property
    def replicates(self) -> Replicates | None:
        if isinstance(self.source, Replicates):
            return self.source
        return None

    @property
    def is_point(self) -> bool:
        return self.solution.region is None

    @property
    def record(self) -> dict[str, Any]:
        """The provenance of results."""
        record = {**self.form.record, "identification": repr(self.scheme)}
        record["covariance_rank"] = self.solution.factor.shape[1]
        if self.is_point:
            return {**record, **self.solution.record}
        record |= {"draws": self.draws, "seed": self.seed}
        if self.replicates is not None:
            return record
        probability = float(np.exp(self.solution.log_probability))
        return {**record, **self.solution.record, "probability": probability}


@dataclass(frozen=True, eq=False, repr=False)
class Identified(Described):
    """The shocks that `identify` finds. Pass it to `irf`, `bounds`, `fevd` or `history`.

    With replicates nothing is stored: each output redraws the very same shocks from the seed.

    Examples:
        >>> shocks = gvar.identify(var_fit, gvar.Recursive())
        >>> shocks.names, shocks.draws, shocks.scheme
        (['y', 'p', 'r'], 1, Recursive())
    """

    _identification: Identification

    @property
    def source(self) -> Source:
        """The fit or the replicates."""
        return self._identification.source

    @property
    def scheme(self) -> Scheme:
        """The scheme that `identify` was given, or the one that its `Shock`s stand for."""
        return self._identification.scheme

    @property
    def draws(self) -> int:
        """The number of draws, for each replicate if there are any; 1 if point-identified."""
        return self._identification.draws

    @property
    def seed(self) -> int:
        """Repeats the draws."""
        return self._identification.seed

    @property
    def names(self) -> list[str]:
        """The names of the shocks."""
        return self._identification.names

    @property
    def impact(self) -> xr.DataArray:
        """Responses on impact to one-standard-deviation shocks, with dims `draw, shock, ...`.

        With replicates, the coordinate `replicate` says where each draw comes from.
        """
        shocks = self._identification
        series = shocks.form.series
        cells = 2 * len(series) + max(len(series.places), 1) * len(series.variables)
        numbers = self.draws * (len(self.names) * cells + 4)  # with the coordinates
        if shocks.replicates is not None:
            numbers *= len(shocks.replicates)
        check_memory(numbers, "The impact of every draw", "`draws`")
        coords: dict[str, Any] = {"shock": text_labels(self.names)}
        if shocks.replicates is None:
            (values,) = _impacts([shocks.form], [shocks.solution])
        else:
            outcomes = map_solutions(shocks, _impacts)
            values = np.concatenate(outcomes.results)
            counts = [len(result) for result in outcomes.results]
            coords["replicate"] = ("draw", np.repeat(outcomes.indices, counts))
        coords["draw"] = np.arange(len(values))
        return series.label(values, ("draw", "shock", "series"), coords).rename("impact")

    @property
    def probability(self) -> float:
        """The share of uniform rotations that meet the restrictions, without sign flips.

        With replicates it is the mean over them, an empty set counting as zero. It is NaN under
        point identification.
        """
        return float(np.exp(self.log_probability))

    @lazy
    def log_probability(self) -> float:
        """The natural logarithm of `probability`, which cannot underflow."""
        if self._identification.replicates is None or self._identification.is_point:
            return self._identification.solution.log_probability
        outcomes = map_solutions(self._identification, _log_probabilities)
        count = len(outcomes.results) + outcomes.lost["empty"]
        return float(np.logaddexp.reduce(outcomes.results) - np.log(count))

    @property
    def details(self) -> dict[str, Any]:
        """What the scheme found at the estimate: its sampler's diagnostics, or its tests."""
        return {**self._identification.solution.record, **self._identification.solution.details}

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        shocks = self._identification
        replicates = shocks.replicates
        facts: dict[str, object] = {"shocks": ", ".join(self.names)}
        if isinstance(self.scheme, Restricted):
            if self.scheme.given is not None:
                facts["scheme"] = repr(self.scheme.given)
            for shock in self.scheme.shocks:
                restrictions = "; ".join(map(repr, shock.restrictions))
                facts[f"restrictions on {shock.name}{within_label(shock)}"] = restrictions or "none"
        if shocks.is_point:
            facts["scheme"] = repr(self.scheme)
        else:
            facts["draws"] = f"{self.draws:,}"
            facts["seed"] = self.seed
            if replicates is not None:
                facts["draws"] = f"{self.draws:,} for each replicate"
        if replicates is not None:
            uncertainty = recipe_of(replicates).record["uncertainty"]
            facts["replicates"] = f"{len(replicates):,} ({uncertainty})"
        if shocks.is_point or replicates is None:
            if np.isfinite(shocks.solution.log_probability):
                facts["probability"] = f"{self.probability:.3g}"
            for name, value in shocks.solution.record.items():
                shown = f"{value:.6g}" if isinstance(value, float) else value
                facts[name.replace("_", " ")] = shown
        return "Identified", facts


def fit_of(source: Source) -> ReducedForm:
    """Return the fit itself, or the one that the replicates belong to."""
    if isinstance(source, Replicates):
        return source.estimate
    return source


def check_identified(shocks: object, output: str) -> Identification:
    """Refuse anything but identified shocks, and say how to get them."""
    if not isinstance(shocks, Identified):
        raise SpecificationError(
            f"`{output}` takes the result of `gvar.identify(fit, ...)`, not "
            f"{type(shocks).__name__}. `gvar.girf` gives responses without identification."
        )
    return shocks._identification


def solve_replicates(
    solver: Solver,
    draws: int,
    seed: int,
    forms: list[Form],
    indices: Sequence[int],
    needed: int | None = None,
) -> list[Solution | GVARError]:
    """Solve the numbered replicates, each from its own random stream.

    With `needed`, a solution may hold only that many of its first draws.
    """
    rngs = [stream(seed, "id", index) for index in indices]
    if needed is None:
        return solver.solve_replicates(forms, draws, rngs)
    return solver.solve_in_part(forms, draws, rngs, needed)


def true_solutions(shocks: Identification, used: int, count: int) -> list[tuple[Form, Solution]]:
    """Identify the model against which an output measures its bias on `used` replicates, if any.

    It is solved `count` times, as replicates are, so that a mean can be free of a sampler's noise.
    """
    assert shocks.replicates is not None
    form = corrected_truth(shocks.replicates, used)
    if form is None:
        return []
    rngs = [stream(shocks.seed, "length", index) for index in range(count)]
    found = shocks.solver.solve_replicates([form] * count, shocks.draws, rngs)
    return [(form, solution) for solution in found if isinstance(solution, Solution)]


def map_solutions(shocks: Identification, work: SolvedWork[T], *, extra: int = 0) -> Outcomes[T]:
    """Run `work` over every replicate's solution. Each needs `extra` numbers of memory."""
    return map_numbered_solutions(shocks, partial(_without_numbers, work), extra=extra)


def _without_numbers(
    work: SolvedWork[T], forms: list[Form], solutions: list[Solution], indices: list[int]
) -> Sequence[T]:
    return work(forms, solutions)


def map_numbered_solutions(
    shocks: Identification, work: NumberedWork[T], *, extra: int = 0, needed: int | None = None
) -> Outcomes[T]:
    """Like `map_solutions`, for work that draws from each replicate's own stream, or can fail.

    Work that reads only the first `needed` draws may get no others.
    """
    assert shocks.replicates is not None
    task = partial(_solve_and_work, shocks.solver, shocks.draws, shocks.seed, needed, work)
    numbers = shocks.draws * shocks.solution.rotations[0].size
    _check_draws(shocks.source, numbers, extra)
    extra += numbers // 4
    outcomes: Outcomes[Any] = map_replicates(shocks.replicates, task, extra=extra)
    outcomes.results, samplers, notes = map(list, zip(*outcomes.results, strict=True))
    outcomes.record["sampler"] = ", ".join(sorted(set(samplers) - {None})) or None
    _warn_of_replicates(notes)
    return outcomes


def _check_draws(source: Source, numbers: int, extra: int = 0) -> None:
    """Refuse sets of so many numbers each, counting all that are held at once."""
    copies = 1 + _WORKING_COPIES
    if isinstance(source, Replicates):
        # The estimate's draws stay, while each task holds those of its whole batch.
        batch = min(batch_size(source, extra + numbers // 4), len(source))
        tasks = min(tasks_at_once(), math.ceil(len(source) / batch))
        copies = 1 + tasks * (batch + _WORKING_COPIES)
    check_memory(copies * numbers, "The draws", "`draws`")


def _warn_of_replicates(notes: Sequence[Sequence[GVARWarning]]) -> None:
    """Give one warning for each kind among the replicates' own, with a count and an example."""
    examples: dict[type[GVARWarning], GVARWarning] = {}
    counts: Counter[type[GVARWarning]] = Counter()
    for own in filter(None, notes):
        counts.update({type(note) for note in own})
        for note in own:
            examples.setdefault(type(note), note)
    for kind, example in examples.items():
        warn(kind(f"In {counts[kind]:,} of {len(notes):,} replicates, for example: {example}"))


def _solve_and_work(
    solver: Solver,
    draws: int,
    seed: int,
    needed: int | None,
    work: NumberedWork[T],
    forms: list[Form],
    indices: list[int],
) -> list[tuple[T, str | None, tuple[GVARWarning, ...]] | GVARError]:
    """Return each replicate's result, sampler and warnings, or the reason why it has none."""
    found = solve_replicates(solver, draws, seed, forms, indices, needed)
    solutions = {row: one for row, one in enumerate(found) if isinstance(one, Solution)}
    outcomes: list[Any] = list(found)
    if not solutions:
        return outcomes
    own_forms = [forms[row] for row in solutions]
    results = work(own_forms, list(solutions.values()), [indices[row] for row in solutions])
    for (row, solution), result in zip(solutions.items(), results, strict=True):
        if isinstance(result, GVARError):
            outcomes[row] = result
        else:
            outcomes[row] = (result, solution.record.get("sampler"), solution.warnings)
    return outcomes


def _impacts(forms: list[Form], solutions: list[Solution]) -> list[FloatArray]:
    return [np.tensordot(one.rotations, one.factor, axes=(2, 1)) for one in solutions]


def _log_probabilities(forms: list[Form], solutions: list[Solution]) -> list[float]:
    return [solution.log_probability for solution in solutions]


def identify(
    source: Source,
    *shocks: Shock | Scheme,
    draws: int = 1000,
    seed: Seed = None,
    sampler: Sampler = "auto",
) -> Identified:
    """Identify shocks by restrictions, by a scheme such as `Recursive()`, or by both.

    Under restrictions a shock is Bα, with BB′ the covariance of the whole system and α uniform
    over the unit vectors that meet them. Several shocks are orthogonal and uniform jointly
    (Uhlig 2005; Rubio-Ramírez, Waggoner and Zha 2010; for a GVAR, Chudik and Fidora 2011).

    Schemes come first, and `Shock`s are orthogonal to their shocks. Of several schemes, the first
    keeps its shocks, and each later `Proxy` gives a shock net of those before it.

    Args:
        source: A fit, a `ReducedForm`, or the replicates from `bootstrap` or `posterior`.
        *shocks: `Shock`s, schemes that give one model, or both.
        draws: How many admissible draws to return, for each replicate if there are any.
        seed: A number or a generator. Without one, a seed is drawn and recorded.
        sampler: "auto" picks the fastest. "tilting" and "rejection" force independent draws,
            "chain" Markov chains. All give the same distribution.

    Examples:
        >>> demand = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))
        >>> shocks = gvar.identify(var_fit, demand, draws=50, seed=0)
        >>> shocks.impact.shape
        (50, 1, 3)
    """
    form = estimate_of(source)
    draws = check_count(draws, "draws", 1)
    seed = resolve_seed(seed)
    check_limit("draws", draws, "The number of draws")
    scheme = _as_scheme(shocks, sampler)
    with single_threaded_blas():
        solver = solver_for(scheme, fit_of(source))
        if isinstance(solver, RestrictedSolver):
            _check_draws(source, draws * len(solver.compiled.names) * form.covariance_rank)
        try:
            solution = solver.solve(form, draws, stream(seed, "estimate"))
        except EmptySetError:
            probe = None
            if isinstance(source, Replicates):
                probe = _probe(source, solver, draws, seed, _PROBED_REPLICATES)
            if probe is None:
                raise
            solution = probe
        if isinstance(source, Replicates):
            # What cannot work on these replicates at all is refused now, not at the first output.
            _probe(source, solver, 1, seed, 1)
    for warning in solution.warnings:
        warn(warning)
    if solution.region is None:
        draws = 1
    return Identified(Identification(source, scheme, solver, draws, seed, solution))


def _as_scheme(given: tuple[Shock | Scheme, ...], sampler: Sampler) -> Scheme:
    shocks = tuple(shock for shock in given if isinstance(shock, Shock))
    schemes = tuple(scheme for scheme in given if isinstance(scheme, Scheme))
    if not given or len(shocks) + len(schemes) < len(given):
        kinds = ", ".join(type(item).__name__ for item in given) or "nothing"
        remedy = ""
        if any(isinstance(item, list | tuple) for item in given):
            remedy = " Unpack a list of shocks, as in identify(fit, *shocks)."
        elif any(isinstance(item, int) for item in given):
            remedy = " Name the options, as in draws=1000."
        raise SpecificationError(
            "After the fit, `identify` takes shocks, as in Shock('oil', Sign('poil', '+')), and "
            f"schemes, as in Recursive(). It got {kinds}.{remedy}"
        )
    if not schemes:
        return Restricted(shocks, sampler)
    point = schemes[0]
    if len(schemes) > 1:
        point = Combined(schemes)
    if shocks:
        return Restricted(shocks, sampler, point)
    if sampler != "auto":
        raise SpecificationError(f"`sampler` applies to `Shock`s, not to {point!r}.")
    return point


def _probe(
    replicates: Replicates, solver: Solver, draws: int, seed: int, count: int
) -> Solution | None:
    """Look for a solution among the first replicates: a set may be empty at the estimate only."""
    for index in range(min(len(replicates), count)):
        form = recipe_of(replicates).form(index)
        if not np.isfinite(form.system.variances).all():
            continue
        (found,) = solve_replicates(solver, draws, seed, [form], [index])
        if isinstance(found, Solution) and found.region is not None:
            return found
    return None
