"""A lazy sequence of reduced forms, and the one way to run something over it."""

import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from gvar.display import Described
from gvar.errors import (
    EmptySetError,
    EstimationError,
    GVARError,
    GVARWarning,
    IdentificationError,
    IdentificationWarning,
    SpecificationError,
    StabilityWarning,
    warn,
)
from gvar.inference.kept import Kept
from gvar.models import GVAR, VAR
from gvar.models.dynamics import ROOT_LIMIT, are_stable, largest_root
from gvar.models.estimator import Estimator
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm, form_of, labelled
from gvar.models.system import LinkedSystem, are_finite
from gvar.parallel import map_batches

T = TypeVar("T")
UnstableChoice = Literal["drop", "keep"]
# "warn" keeps explosive replicates, as "keep" does, and says so. "drop_unless_all" drops them,
# but turns to "warn" if all are explosive. A number drops those with a root above it.
Unstable = Literal["drop", "keep", "warn", "drop_unless_all"] | float

_BATCH_NUMBERS = 2_600_000
_LARGEST_BATCH = 125
FEWEST_FOR_BIAS = 10  # with fewer replicates, a bias cannot be told from simulation noise
_OBJECT_BYTES = 4000  # of the Python objects around one replicate's arrays


class ReplicateMaker(Protocol):
    """Makes replicates by number, each from its own random stream. It must pickle.

    A replicate must not depend on the batch that it is made in, since another output may keep it.
    """

    def generate(self, indices: range) -> list[Form]: ...


@runtime_checkable
class CheckingMaker(Protocol):
    """A maker that tests stability for its own ends, and so spares a second test."""

    def generate_tested(self, indices: range) -> list[tuple[Form, bool | None]]:
        """Return each replicate and whether it is stable, or None if it was not tested."""


class _Judged(NamedTuple):
    """A replicate, and what decides whether outputs use it."""

    form: Form
    singular: bool
    explosive: bool
    dropped_root: float  # its largest, if it is dropped for that; otherwise zero


@dataclass(frozen=True, eq=False)
class Call:
    """The call that made the replicates, to repeat it after loading or on other data."""

    function: Literal["bootstrap", "posterior"]
    fit: ReducedForm | VAR | GVAR  # a posterior may start from a model
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to make each of a number of replicates."""

    maker: ReplicateMaker
    count: int
    unstable: Unstable
    record: Mapping[str, Any]
    call: Call | None = None
    corrected_truth: Form | None = None  # what a bootstrap that corrects for bias simulates from
    # No argument, so that a changed copy of the recipe starts with none.
    kept: Kept[_Judged] = field(default_factory=Kept, init=False, repr=False)

    @property
    def drops(self) -> bool:
        return self.unstable not in ("keep", "warn")

    def form(self, index: int) -> Form:
        return self.maker.generate(range(index, index + 1))[0]


@dataclass(frozen=True, eq=False, repr=False)
class Replicates(Described):
    """Bootstrap or posterior reduced forms, made on demand.

    Pass it in place of a fit. `replicates[i]` is always the same reduced form. As many as fit in
    a sixteenth of the memory limit, and in 500 MB, are kept for the next output, if that is at
    least half of them.

    Attributes:
        estimate: The reduced form that point results come from: the fit, or the posterior's centre.

    Examples:
        >>> replicates = gvar.bootstrap(var_fit, 20, seed=0)
        >>> bool(max(one.largest_root for one in replicates) < 1)
        True
    """

    estimate: ReducedForm
    _recipe: Recipe

    def __len__(self) -> int:
        return self._recipe.count

    def __getitem__(self, index: int) -> ReducedForm:
        return labelled(self._recipe.form(range(len(self))[operator.index(index)]))

    def __iter__(self) -> Iterator[ReducedForm]:
        return map(labelled, forms_of(self))

    def _describe(self) -> tuple[str, dict[str, object]]:
        facts = {name.replace("_", " "): value for name, value in self._recipe.record.items()}
        return "Replicates", {**facts, "series": len(estimate_of(self).series)}


Source = ReducedForm | Replicates
# Takes a batch's usable forms and their numbers; gives a result, or the error, for each.
Work = Callable[[list[Form], list[int]], Sequence[T | GVARError]]


@dataclass
class Outcomes(Generic[T]):
    """The results of the usable replicates, and what became of the others."""

    indices: list[int] = field(default_factory=list)
    results: list[T] = field(default_factory=list)
    unstable: int = 0
    largest_root: float = 0.0  # among those dropped
    # By cause: "singular" (no estimate), "empty" (no admissible shock) or "failed".
    lost: Counter[str] = field(default_factory=Counter)
    first_error: GVARError | None = None
    record: dict[str, Any] = field(default_factory=dict)


def recipe_of(replicates: Replicates) -> Recipe:
    return replicates._recipe


def corrected_truth(replicates: Replicates, used: int) -> Form | None:
    """Return the model against which an output measures its bias on `used` replicates.

    There is none for a posterior, for the plain bootstrap, or for very few replicates.
    """
    return replicates._recipe.corrected_truth if used >= FEWEST_FOR_BIAS else None


def forms_of(replicates: Replicates) -> Iterator[Form]:
    """Yield every replicate, usable or not."""
    count = len(replicates)
    step = batch_size(replicates)
    for start in range(0, count, step):
        yield from replicates._recipe.maker.generate(range(start, min(start + step, count)))


def forms_at(replicates: Replicates, indices: Sequence[int]) -> list[Form]:
    """Return the replicates of some rising numbers that lie close together, kept or made again."""
    span = range(indices[0], indices[-1] + 1)
    judged = _fetch(replicates, span)
    return [judged[index - span.start].form for index in indices]


def estimate_of(source: object) -> Form:
    """Return the reduced form that gives a source its labels and point results."""
    if isinstance(source, Replicates):
        return form_of(source.estimate)
    if isinstance(source, ReducedForm):
        return form_of(source)
    hint = " Call `.fit()` on the model first." if hasattr(source, "fit") else ""
    raise SpecificationError(
        f"Expected a fit, a ReducedForm or replicates, not {type(source).__name__}.{hint}"
    )


def check_fit(fit: object, purpose: str) -> tuple[Form, Estimator]:
    """Return the form and the estimator of a fit, refusing anything that has no estimator."""
    if isinstance(fit, Replicates):
        raise SpecificationError(f"`{purpose}` takes a fit, not its replicates.")
    form = estimate_of(fit)
    if form.estimator is None:
        raise SpecificationError(
            f"`{purpose}` estimates the model again, which it cannot do for "
            f"{form.record['model']!r} in this form. Pass the result of `VAR(...).fit()` or "
            "`GVAR(...).fit()`."
        )
    return form, form.estimator


def batch_size(replicates: Replicates, extra: int = 0) -> int:
    """Return how many replicates make a task, when each needs `extra` further numbers.

    It depends on the problem alone, so every scheduler does the very same arithmetic.
    """
    return forms_in_batch(estimate_of(replicates), extra)


def forms_in_batch(form: Form, extra: int = 0) -> int:
    """Return `batch_size` for replicates of this form."""
    if isinstance(form.system, LinkedSystem):
        return 1 if extra > _BATCH_NUMBERS else form.system.linked.links.batch
    return max(1, min(_BATCH_NUMBERS // (_numbers_in(form) + extra), _LARGEST_BATCH))


def _numbers_in(form: Form) -> int:
    """Count a replicate's coefficients, G_0, covariance, factor, data and residuals."""
    size = form.system.size
    dates = len(form.sample.time) if form.sample else 0
    return size * (size * (form.lags + 3) + 2 * dates)


def _bytes_kept(form: Form) -> int:
    """Allow also for the residuals of the observed data, which an output may add."""
    observed = form.sample.data.size if form.sample else 0
    return 8 * (_numbers_in(form) + observed) + _OBJECT_BYTES


def map_replicates(replicates: Replicates, work: Work[T], *, extra: int = 0) -> Outcomes[T]:
    """Run `work` over all usable replicates in parallel; count and report the rest."""
    task = partial(_run_batch, replicates, work)
    total: Outcomes[T] = Outcomes()
    for part in map_batches(task, len(replicates), batch_size(replicates, extra), "replicates"):
        total.indices += part.indices
        total.results += part.results
        total.unstable += part.unstable
        total.largest_root = max(total.largest_root, part.largest_root)
        total.lost += part.lost
        total.first_error = total.first_error or part.first_error
    recipe = replicates._recipe
    all_explosive = total.unstable + total.lost["singular"] == len(replicates)
    if recipe.unstable == "drop_unless_all" and all_explosive:
        keeping = replace(recipe, unstable="warn", record={**recipe.record, "unstable": "keep"})
        return map_replicates(replace(replicates, _recipe=keeping), work, extra=extra)
    _report(replicates, total)
    total.record = {
        **replicates._recipe.record,
        "replicates_used": len(total.results),
        "replicates_unstable": total.unstable,
        "replicates_empty": total.lost["empty"],
        "replicates_failed": total.lost["failed"] + total.lost["singular"],
        "largest_dropped_root": total.largest_root or None,
    }
    return total


def _run_batch(replicates: Replicates, work: Work[T], batch: range) -> Outcomes[T]:
    outcomes: Outcomes[T] = Outcomes()
    recipe = replicates._recipe
    judged = _fetch(replicates, batch)
    outcomes.lost["singular"] = sum(one.singular for one in judged)
    outcomes.unstable = sum(one.explosive for one in judged)
    outcomes.largest_root = max(one.dropped_root for one in judged)
    forms = {
        index: one.form
        for index, one in zip(batch, judged, strict=True)
        if not (one.singular or (one.explosive and recipe.drops))
    }
    indices = list(forms)
    results = work(list(forms.values()), indices) if indices else []
    for index, result in zip(indices, results, strict=True):
        if isinstance(result, GVARError):
            reason = "empty" if isinstance(result, EmptySetError) else "failed"
            outcomes.lost[reason] += 1
            outcomes.first_error = outcomes.first_error or result
        else:
            outcomes.indices.append(index)
            outcomes.results.append(result)
    return outcomes


def _fetch(replicates: Replicates, batch: range) -> list[_Judged]:
    recipe = replicates._recipe
    size = _bytes_kept(estimate_of(replicates))
    return recipe.kept.fetch(batch, partial(_judge, recipe), size, recipe.count)


def _judge(recipe: Recipe, batch: range) -> list[_Judged]:
    """Make a batch, and find the replicates that have no estimate or are explosive."""
    if isinstance(recipe.maker, CheckingMaker) and isinstance(recipe.unstable, str):
        tested = recipe.maker.generate_tested(batch)
    else:
        tested = [(form, None) for form in recipe.maker.generate(batch)]
    systems = [form.system for form, _ in tested]
    finite = are_finite(systems)
    stable = np.array([bool(verdict) for _, verdict in tested])
    untested = finite & np.array([verdict is None for _, verdict in tested])
    unit_roots = systems[0].unit_roots
    if untested.any():
        limit = ROOT_LIMIT
        if not isinstance(recipe.unstable, str) and recipe.unstable > ROOT_LIMIT:
            limit *= recipe.unstable
        stable[untested] = are_stable([systems[row] for row in np.flatnonzero(untested)], limit)
    judged = []
    for row, (form, _) in enumerate(tested):
        explosive = bool(finite[row] and not stable[row])
        root = 0.0
        if explosive and recipe.drops:
            root = largest_root(form.system.dynamics, unit_roots)
        judged.append(_Judged(form, not finite[row], explosive, root))
    return judged


def _report(replicates: Replicates, total: Outcomes[T]) -> None:
    of_all = f"of {len(replicates):,} replicates"
    problems = list[GVARWarning]()
    recipe = replicates._recipe
    if total.unstable and recipe.drops:
        fault = "were explosive"
        if not isinstance(recipe.unstable, str):
            fault = f"had a root above {recipe.unstable:g}"
        problems.append(
            StabilityWarning(
                f"{total.unstable:,} {of_all} {fault} and were dropped; the largest root "
                f"was {total.largest_root:.4f}. Pass unstable='keep' to keep them."
            )
        )
    elif total.unstable and recipe.unstable == "warn":
        problems.append(
            StabilityWarning(
                f"{total.unstable:,} {of_all} are explosive and were kept. Pass unstable='drop' "
                "to drop them, a number such as 1.05 to drop those with a larger root, or "
                "unstable='keep' to keep them without this warning."
            )
        )
    if count := total.lost["singular"]:
        message = f"{count:,} {of_all} could not be estimated and were dropped."
        if (root := estimate_of(replicates).largest_root) > ROOT_LIMIT:
            message += (
                f" The model is explosive, with a root of {root:.4f}, so its simulated series "
                "grow until they are collinear. Make the model stable first."
            )
        problems.append(GVARWarning(message))
    for cause, fate in (("empty", "had no admissible shock"), ("failed", "gave no result")):
        if count := total.lost[cause]:
            problems.append(
                IdentificationWarning(
                    f"{count:,} {of_all} {fate} and were dropped. For example: {total.first_error}"
                )
            )
    if not total.results:
        failure = total.first_error
        kind = type(failure) if isinstance(failure, IdentificationError) else EstimationError
        raise kind("No replicate is left. " + " ".join(map(str, problems)))
    for problem in problems:
        warn(problem)
