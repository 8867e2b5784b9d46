"""Shocks with their labels resolved once, ready to be evaluated in any replicate."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.errors import DataError, SpecificationError
from gvar.identification.restrictions.base import Scope, Shock
from gvar.identification.restrictions.conditions import Cell, Condition, Quorum, Row, Rule
from gvar.identification.restrictions.correlation import Component, components_of
from gvar.identification.restrictions.rounding import CANCELLED, exact_responses, row_lengths
from gvar.identification.restrictions.sign import OnResponses
from gvar.identification.restrictions.view import View
from gvar.lazy import lazy
from gvar.models.form import Form
from gvar.models.system import stack_coefs

Place = tuple[int, int]  # a shock, and which of its restrictions

_NUMBERS_A_ROW = 100  # its label, terms and cell take the memory of so many floats


@dataclass(frozen=True, eq=False)
class CompiledRestrictions:
    """Every condition, in an order that does not depend on how anything was listed."""

    shocks: tuple[Shock, ...]
    walls: tuple[Row, ...]  # the linear inequalities
    quorums: tuple[Quorum, ...]
    rules: tuple[Rule, ...]
    zeros: tuple[Row, ...]
    sources: tuple[Place, ...]  # where each of the four above came from, in turn
    components: tuple[Component, ...]  # the correlations with external series
    # The residuals that are zero at the estimate. In a replicate they hold only estimation error.
    absorbed: tuple[int, ...] = ()

    @lazy
    def names(self) -> tuple[str, ...]:
        return tuple(shock.name for shock in self.shocks)

    @lazy
    def labels(self) -> tuple[str, ...]:
        """Name the walls, quorums, rules and zeros, with their shock if there are several."""
        conditions: list[Condition] = [*self.walls, *self.quorums, *self.rules, *self.zeros]
        return tuple(
            f"{self.names[shock]}: " * (len(self.shocks) > 1) + condition.label
            for condition, (shock, _) in zip(conditions, self.sources, strict=True)
        )

    @lazy
    def rows(self) -> tuple[Row, ...]:
        """The walls, the rows of the quorums, and the zeros."""
        grouped = (row for quorum in self.quorums for group in quorum.groups for row in group)
        return (*self.walls, *grouped, *self.zeros)

    @lazy
    def is_cone(self) -> bool:
        """Whether this is one shock under homogeneous linear restrictions."""
        linear = not (self.quorums or self.rules or any(row.bound for row in self.walls))
        return linear and len(self.shocks) == 1

    @lazy
    def reads(self) -> tuple[frozenset[int], ...]:
        """The shocks that each wall, quorum and rule concerns."""
        linear = [[row] for row in self.walls]
        linear += [[row for group in quorum.groups for row in group] for quorum in self.quorums]
        sets = [frozenset(term[0] for row in rows for term in row.terms) for rows in linear]
        return (*sets, *(frozenset(rule.shocks) for rule in self.rules))

    def evaluate(self, forms: Sequence[Form]) -> FloatArray:
        """Return `rows` as (b, rows, s, r), for forms whose covariances have the same rank.

        What is zero up to rounding comes back as exactly zero.
        """
        shape = len(forms), len(self.rows) * len(self.shocks), forms[0].covariance_rank
        result = np.zeros(shape)
        if self.rows:
            cell_of, coefficients, starts, slots = self._terms
            vectors, sizes = self._cell_vectors(forms)
            sums = vectors[:, cell_of] * coefficients[:, None]
            sizes = sizes[:, cell_of] * np.abs(coefficients)
            if len(slots) < len(cell_of):
                sums, sizes = np.add.reduceat(sums, starts, 1), np.add.reduceat(sizes, starts, 1)
            sums[row_lengths(sums) < CANCELLED * sizes] = 0
            result[:, slots] = sums
        return result.reshape(len(forms), len(self.rows), len(self.shocks), shape[2])

    @lazy
    def _cells(self) -> tuple[Cell, ...]:
        return tuple(sorted({cell for row in self.rows for _, cell, _ in row.terms}))

    @lazy
    def _terms(self) -> tuple[IntArray, FloatArray, IntArray, IntArray]:
        """Each term's cell and coefficient, and the first term and place of each sum of them."""
        number = {cell: i for i, cell in enumerate(self._cells)}
        terms = sorted(
            (i * len(self.shocks) + shock, number[cell], coefficient)
            for i, row in enumerate(self.rows)
            for shock, cell, coefficient in row.terms
        )
        slot_of, cell_of, coefficients = map(np.array, zip(*terms, strict=True))
        slots, starts = np.unique(slot_of, return_index=True)
        return cell_of, coefficients, starts, slots

    @lazy
    def _kinds(self) -> dict[str, IntArray]:
        """The numbers, positions and horizons of the cells of each kind."""
        return {
            kind: np.array(
                [(i, c.position, c.horizon) for i, c in enumerate(self._cells) if c.kind == kind]
            ).T
            for kind in sorted({cell.kind for cell in self._cells}, reverse=True)
        }

    def _cell_vectors(self, forms: Sequence[Form]) -> tuple[FloatArray, FloatArray]:
        """Return the cells, (b, cells, r), and the total length of the terms of each."""
        vectors = np.empty((len(forms), len(self._cells), forms[0].covariance_rank))
        sizes = np.zeros(vectors.shape[:2])
        factors = np.array([form.factor for form in forms])
        path, lengths = factors[:, None], row_lengths(factors)[:, None]
        if last := max(horizons.max() for _, _, horizons in self._kinds.values()):
            check_memory(path.size * (last + 1), "The restricted responses", "`horizons`")
            coefs = stack_coefs([form.system for form in forms])
            path, lengths = exact_responses(coefs, factors, last)
        for kind, (cells, positions, horizons) in self._kinds.items():
            if kind == "response":
                vectors[:, cells] = path[:, horizons, positions]
            elif kind == "cumulative":
                used, where = np.unique(positions, return_inverse=True)
                vectors[:, cells] = path[:, :, used].cumsum(axis=1)[:, horizons, where]
                sizes[:, cells] = lengths.cumsum(axis=1)[:, horizons, positions]
            elif kind == "long_run":
                vectors[:, cells] = [View(form).lasting()[positions] for form in forms]
            else:
                vectors[:, cells] = [View(form).at_dates(positions.tolist()) for form in forms]
                vectors[:, cells[np.isin(positions, self.absorbed)]] = 0
        return vectors, np.maximum(sizes, row_lengths(vectors))


def _check_size(shocks: tuple[Shock, ...], form: Form) -> None:
    """Refuse too many countries and horizons before each pair of them becomes an object."""
    countries, rows = max(len(form.series.countries), 1), 0
    for shock in shocks:
        for one in shock.restrictions:
            if isinstance(one, OnResponses):
                many = one.variable in form.series.variables
                rows += len(one.horizons) * (len(one.countries or ()) or countries if many else 1)
    numbers = rows * (_NUMBERS_A_ROW + 3 * len(shocks) * form.covariance_rank)
    check_memory(numbers, "The restrictions", "the number of `horizons`")


def make_plan(
    shocks: tuple[Shock, ...], form: Form, without: Collection[Place] = ()
) -> CompiledRestrictions:
    """Resolve the restrictions against a model's labels, leaving out those in `without`."""
    if len(shocks) > form.covariance_rank:
        raise SpecificationError(
            f"There are {len(shocks)} shocks, but the covariance has rank {form.covariance_rank}, "
            "so the model has no more than that."
        )
    names = tuple(shock.name for shock in shocks)
    scope = Scope(form, names, tuple(shock.restrictions for shock in shocks), 0)
    places = [(j, i) for j, shock in enumerate(shocks) for i in range(len(shock.restrictions))]
    found: list[tuple[Condition, Place]] = []
    _check_size(shocks, form)
    # Signs come first, because ratios and rankings are linear once those are known.
    for plain in (True, False):
        scope = replace(scope, rows=[row for row, _ in found if isinstance(row, Row)])
        for j, i in places:
            restriction = shocks[j].restrictions[i]
            if isinstance(restriction, OnResponses) == plain and (j, i) not in without:
                try:
                    conditions = restriction._conditions(replace(scope, shock=j))
                    found += [(condition, (j, i)) for condition in conditions]
                except (DataError, SpecificationError) as error:
                    where = f"In {type(restriction).__name__} of the shock {names[j]!r}."
                    raise type(error)(f"{error} ({where})") from None

    def key(item: tuple[Condition, Place]) -> tuple[object, ...]:
        condition, (shock, _) = item
        terms = condition.terms if isinstance(condition, Row) else ()
        return names[shock], [(cell, names[j], -size) for j, cell, size in terms], condition.label

    def kind(condition: Condition) -> int:
        if isinstance(condition, Row):
            return 3 if condition.zero else 0
        return 1 if isinstance(condition, Quorum) else 2

    found.sort(key=lambda item: (kind(item[0]), key(item)))
    walls, quorums, rules, zeros = (tuple(c for c, _ in found if kind(c) == k) for k in range(4))
    sources = tuple(place for _, place in found)
    check_memory(
        3 * len(found) * len(shocks) * form.covariance_rank, "The restrictions", "their number"
    )
    plan = CompiledRestrictions(shocks, walls, quorums, rules, zeros, sources, components_of(scope))  # type: ignore[arg-type]
    if not plan.is_cone:  # its samplers compare every pair of walls
        check_memory(2 * len(walls) ** 2, "The restrictions", "their number")
    if "date" not in plan._kinds:
        return plan
    return replace(plan, absorbed=tuple(View(form).absorbed(plan._kinds["date"][1].tolist())))
