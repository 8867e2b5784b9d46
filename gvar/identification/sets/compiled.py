"""Shocks with their labels resolved once, ready to be evaluated in any replicate."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gvar.arrays import FloatArray, IntArray, row_lengths
from gvar.capacity import check_memory
from gvar.errors import DataError, SpecificationError
from gvar.identification.long_run_effects import long_run_effects
from gvar.identification.restrictions.base import (
    Condition,
    Disjunction,
    Given,
    Nonlinear,
    Row,
    Shock,
    ShockContext,
    conditions_of,
)
from gvar.identification.restrictions.correlation import Component, Correlation, components_of
from gvar.identification.restrictions.orthogonalised import (
    CANCELLED,
    Orthogonalised,
    exact_responses,
)
from gvar.identification.restrictions.sign import OnResponses
from gvar.identification.sets.within import (
    Equations,
    independent_rows,
    innovation_rows,
    locate_within,
)
from gvar.lazy import lazy
from gvar.models.form import Form

Place = tuple[int, int]  # a shock, and which of its restrictions

_NUMBERS_A_ROW = 100  # its label, terms and quantity take the memory of so many floats


@dataclass(frozen=True, eq=False)
class _Terms:
    """The rows as arrays. A row's entry for a shock is a sum of coefficients times quantities."""

    count: int  # of distinct quantities
    kinds: dict[str, IntArray]  # the numbers, positions and horizons of each kind's quantities
    quantity_of: IntArray  # (terms,)
    coefficients: FloatArray  # (terms,)
    starts: IntArray  # (sums,): the first term of each
    slots: IntArray  # (sums,): the place of each among the pairs of a row and a shock


@dataclass(frozen=True, eq=False)
class CompiledRestrictions:
    """Every condition, in an order that does not depend on how anything was listed."""

    shocks: tuple[Shock, ...]
    names: tuple[str, ...]
    walls: tuple[Row, ...]  # the linear inequalities
    disjunctions: tuple[Disjunction, ...]
    nonlinear: tuple[Nonlinear, ...]
    zeros: tuple[Row, ...]
    sources: tuple[Place, ...]  # where each of the four above came from, in turn
    components: tuple[Component, ...]  # the correlations with external series
    blocks: tuple[Equations | None, ...]  # the innovations that each shock is made of, if not all
    given: int  # so many shocks come first, and are those of a point scheme
    is_confined: bool  # some shock is given, or is made of some of the innovations
    has_zeros: bool  # some shock lies in a subspace, for whichever reason
    is_cone: bool  # one shock under homogeneous linear restrictions
    # The residuals that are zero at the estimate. In a replicate they hold only estimation error.
    absorbed: tuple[int, ...] = ()

    @lazy
    def given_walls(self) -> list[int]:
        """The number of each given shock's wall, whose row is that shock."""
        return [self.sources.index((shock, 0)) for shock in range(self.given)]

    def combinations(self, form: Form) -> FloatArray | None:
        """Return the innovations that make all the shocks, as in `Solution`, if only some do."""
        if not all(self.blocks):
            return None
        equations = [position for block in self.blocks for position in block or ()]
        return independent_rows(form, innovation_rows(form, equations))

    @lazy
    def labels(self) -> tuple[str, ...]:
        """Name every condition, in the order of `sources`, with its shock if there are several."""
        conditions: list[Condition] = [
            *self.walls,
            *self.disjunctions,
            *self.nonlinear,
            *self.zeros,
        ]
        if len(self.shocks) == 1:
            return tuple(condition.label for condition in conditions)
        return tuple(
            f"{self.names[shock]}: {condition.label}"
            for condition, (shock, _) in zip(conditions, self.sources, strict=True)
        )

    @lazy
    def rows(self) -> tuple[Row, ...]:
        """The walls, the rows of the disjunctions, and the zeros."""
        grouped = (
            row
            for disjunction in self.disjunctions
            for group in disjunction.groups
            for row in group
        )
        return (*self.walls, *grouped, *self.zeros)

    @lazy
    def reads(self) -> tuple[frozenset[int], ...]:
        """The shocks that each condition concerns, but for the zeros."""
        linear = [[row] for row in self.walls]
        linear += [
            [row for group in disjunction.groups for row in group]
            for disjunction in self.disjunctions
        ]
        sets = [frozenset(term[0] for row in rows for term in row.terms) for rows in linear]
        return (*sets, *(frozenset(one.shocks) for one in self.nonlinear))

    def evaluate(self, forms: Sequence[Form], given: Sequence[FloatArray] = ()) -> FloatArray:
        """Return `rows` as (b, rows, s, r), for forms whose covariances have the same rank.

        `given` holds each form's given shocks. What is zero up to rounding comes back as zero.
        """
        shape = len(forms), len(self.rows) * len(self.shocks), forms[0].covariance_rank
        result = np.zeros(shape)
        if self.rows:
            terms = self.terms
            vectors, sizes = self._quantity_vectors(forms, given)
            sums = vectors[:, terms.quantity_of] * terms.coefficients[:, None]
            sizes = sizes[:, terms.quantity_of] * np.abs(terms.coefficients)
            if len(terms.slots) < len(terms.quantity_of):
                sums = np.add.reduceat(sums, terms.starts, 1)
                sizes = np.add.reduceat(sizes, terms.starts, 1)
            sums[row_lengths(sums) < CANCELLED * sizes] = 0
            result[:, terms.slots] = sums
        return result.reshape(len(forms), len(self.rows), len(self.shocks), shape[2])

    @lazy
    def terms(self) -> _Terms:
        """The terms of `rows`, if there are any."""
        quantities = sorted({quantity for row in self.rows for _, quantity, _ in row.terms})
        number = {quantity: i for i, quantity in enumerate(quantities)}
        kinds: dict[str, IntArray] = {}
        for kind in sorted({quantity.kind for quantity in quantities}, reverse=True):
            own = [one for one in quantities if one.kind == kind]
            kinds[kind] = np.array([(number[one], one.position, one.horizon) for one in own]).T
        terms = sorted(
            (i * len(self.shocks) + shock, number[quantity], coefficient)
            for i, row in enumerate(self.rows)
            for shock, quantity, coefficient in row.terms
        )
        slot_of, quantity_of, coefficients = map(np.array, zip(*terms, strict=True))
        slots, starts = np.unique(slot_of, return_index=True)
        return _Terms(len(quantities), kinds, quantity_of, coefficients, starts, slots)

    def _quantity_vectors(
        self, forms: Sequence[Form], given: Sequence[FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """Return the quantities, (b, quantities, r), and the total length of the terms of each."""
        kinds = self.terms.kinds
        vectors = np.empty((len(forms), self.terms.count, forms[0].covariance_rank))
        sizes = np.zeros(vectors.shape[:2])
        factors = np.array([form.factor for form in forms])
        path = factors[:, None]
        lengths = row_lengths(factors)[:, None]
        if last := max(horizons.max() for _, _, horizons in kinds.values()):
            check_memory(path.size * (last + 1), "The restricted responses", "`horizons`")
            path, lengths = exact_responses([form.system for form in forms], factors, last)
        for kind, (quantities, positions, horizons) in kinds.items():
            if kind == "response":
                vectors[:, quantities] = path[:, horizons, positions]
            elif kind == "cumulative":
                used, where = np.unique(positions, return_inverse=True)
                vectors[:, quantities] = path[:, :, used].cumsum(axis=1)[:, horizons, where]
                sizes[:, quantities] = lengths.cumsum(axis=1)[:, horizons, positions]
            elif kind == "long_run":
                vectors[:, quantities] = [long_run_effects(form)[positions] for form in forms]
            elif kind == "given":
                vectors[:, quantities] = [rotation[positions] for rotation in given]
            else:
                vectors[:, quantities] = [
                    Orthogonalised(form, self.combinations(form)).at_dates(positions.tolist())
                    for form in forms
                ]
                vectors[:, quantities[np.isin(positions, self.absorbed)]] = 0
        return vectors, np.maximum(sizes, row_lengths(vectors))


def _check_size(shocks: tuple[Shock, ...], form: Form) -> None:
    """Refuse too many countries and horizons before each pair of them becomes an object."""
    countries = max(len(form.series.countries), 1)
    rows = 0
    for shock in shocks:
        for one in shock.restrictions:
            if not isinstance(one, OnResponses):
                continue
            series = 1
            if one.variable in form.series.variables:
                series = len(one.countries or ()) or countries
            rows += len(one.horizons) * series
    numbers = rows * (_NUMBERS_A_ROW + 3 * len(shocks) * form.covariance_rank)
    check_memory(numbers, "The restrictions", "the number of `horizons`")


def compile_restrictions(
    shocks: tuple[Shock, ...],
    form: Form,
    without: Collection[Place] = (),
    given: Sequence[str] = (),
) -> CompiledRestrictions:
    """Resolve the restrictions against a model's labels, leaving out those in `without`.

    `given` names the shocks of a point scheme, which are put first.
    """
    shocks = (*(Shock(name, Given()) for name in given), *shocks)
    without = {(len(given) + shock, number) for shock, number in without}
    if len(shocks) > form.covariance_rank:
        remedy = " Keep fewer of the scheme's shocks with `shocks=`." if given else ""
        raise SpecificationError(
            f"There are {len(shocks)} shocks, but the covariance has rank {form.covariance_rank}, "
            f"so the model has no more than that.{remedy}"
        )
    names = tuple(shock.name for shock in shocks)
    context = ShockContext(form, names, tuple(shock.restrictions for shock in shocks), 0)
    _check_size(shocks, form)
    found = _resolve(context, without)
    rows = [(one, place) for one, place in found if isinstance(one, Row)]
    walls = [(row, place) for row, place in rows if not row.zero]
    zeros = [(row, place) for row, place in rows if row.zero]
    disjunctions = [(one, place) for one, place in found if isinstance(one, Disjunction)]
    nonlinear = [(one, place) for one, place in found if isinstance(one, Nonlinear)]
    numbers = 3 * len(found) * len(shocks) * form.covariance_rank
    check_memory(numbers, "The restrictions", "their number")
    components: tuple[Component, ...] = ()
    if any(isinstance(one, Correlation) for shock in shocks for one in shock.restrictions):
        components = components_of(context)
    blocks: tuple[Equations | None, ...] = (None,) * len(shocks)
    if any(shock.within for shock in shocks):
        blocks = tuple(locate_within(form, shock) for shock in shocks)
    is_confined = bool(given) or any(blocks)
    is_homogeneous = not (disjunctions or nonlinear or any(row.bound for row, _ in walls))
    compiled = CompiledRestrictions(
        shocks,
        names,
        walls=tuple(row for row, _ in walls),
        disjunctions=tuple(one for one, _ in disjunctions),
        nonlinear=tuple(one for one, _ in nonlinear),
        zeros=tuple(row for row, _ in zeros),
        sources=tuple(place for _, place in (*walls, *disjunctions, *nonlinear, *zeros)),
        components=components,
        blocks=blocks,
        given=len(given),
        is_confined=is_confined,
        has_zeros=is_confined or bool(zeros),
        is_cone=is_homogeneous and len(shocks) == 1,
    )
    if not compiled.is_cone:  # its samplers compare every pair of walls
        check_memory(2 * len(walls) ** 2, "The restrictions", "their number")
    if not compiled.rows or "date" not in compiled.terms.kinds:
        return compiled
    _, dates, _ = compiled.terms.kinds["date"]
    return replace(compiled, absorbed=tuple(Orthogonalised(form).absorbed(dates.tolist())))


def _resolve(context: ShockContext, without: Collection[Place]) -> list[tuple[Condition, Place]]:
    """Return each condition and its restriction, in an order that no listing affects."""
    names = context.names
    places = [(j, i) for j, own in enumerate(context.restrictions) for i in range(len(own))]
    found: list[tuple[Condition, Place]] = []
    # Signs come first, because ratios and rankings are linear once those are known.
    for plain in (True, False):
        context = replace(context, rows=[row for row, _ in found if isinstance(row, Row)])
        for j, i in places:
            restriction = context.restrictions[j][i]
            if isinstance(restriction, OnResponses) == plain and (j, i) not in without:
                try:
                    conditions = conditions_of(restriction, replace(context, shock=j))
                    found += [(condition, (j, i)) for condition in conditions]
                except (DataError, SpecificationError) as error:
                    where = f"In {type(restriction).__name__} of the shock {names[j]!r}."
                    raise type(error)(f"{error} ({where})", label=error.label) from None

    def key(item: tuple[Condition, Place]) -> tuple[object, ...]:
        condition, (shock, _) = item
        terms = []
        if isinstance(condition, Row):
            terms = [(quantity, names[j], -size) for j, quantity, size in condition.terms]
        return names[shock], terms, condition.label

    return sorted(found, key=key)
