"""The admissible set of a list of shocks in one reduced form."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray, unit_rows
from gvar.identification.restrictions.base import Margin
from gvar.identification.restrictions.correlation import Moments
from gvar.identification.restrictions.orthogonalised import Orthogonalised
from gvar.identification.sampling.draws import ConeTilt
from gvar.identification.sampling.zero_restrictions import (
    DEPENDENT,
    free_basis,
    orthogonality,
    project_off,
    row_basis,
    unit,
)
from gvar.identification.scheme import AdmissibleSet, Cone
from gvar.identification.sets.compiled import CompiledRestrictions
from gvar.identification.sets.within import innovation_space
from gvar.lazy import lazy
from gvar.models.form import Form

_ROUNDING = 1e-12
_ZERO = 1e-8  # how closely a rotation must meet a zero restriction
_PROJECTION_STEPS = 50
_TRIAL_ROTATIONS = 32
_UNSIGNED_WEIGHT = 1e-7  # negligible, but it keeps the rows independent


@dataclass(frozen=True, eq=False)
class RestrictedSet(AdmissibleSet):
    """The rotations, (N, s, r), that meet compiled restrictions in one reduced form."""

    compiled: CompiledRestrictions
    form: Form
    rows: FloatArray  # (m, s, r): `compiled.rows`, in the units of the data
    # From a file, where a predicate that fixes a sign can be missing.
    saved_unsigned: tuple[int, ...] | None = None
    # What the sampler set up for `cone`, which integration needs too
    tilt: ConeTilt | None = field(default=None, compare=False)

    def admits(self, rotations: FloatArray) -> BoolArray:
        holds = self.margins(rotations).min(axis=0, initial=np.inf) >= -_ROUNDING
        if not self.compiled.has_zeros:
            return holds
        for shock, zeros in enumerate(self.zeros):
            holds &= (np.abs(zeros @ rotations[:, shock].T) < _ZERO).all(axis=0)
        return holds

    def cone(self) -> Cone | None:
        if not self.compiled.is_cone:
            return None
        if not self.compiled.has_zeros:
            return Cone(self.rows[:, 0])
        basis = self.spaces[0]
        return Cone(self.walls[:, 0] @ basis, basis)

    def settle(self, centre: FloatArray) -> FloatArray:
        # The centre of a shock whose sign is open is simulation noise, and must not move the rest.
        weights = np.ones((len(centre), 1))
        if len(centre) > 1:
            weights[self.unsigned] = _UNSIGNED_WEIGHT
        if not self.compiled.has_zeros:
            return super().settle(centre * weights)
        if len(centre) > 1:
            for _ in range(_PROJECTION_STEPS):
                kept = np.array(
                    [project_off(*pair) for pair in zip(centre, self.zeros, strict=True)]
                )
                centre = super().settle(kept * weights)
                if np.abs(centre - kept).max() < _ROUNDING:
                    break
        # Alternating projections only come close. This last pass makes both exact.
        settled: dict[int, FloatArray] = {}
        for shock in self.order:
            directions = orthogonality(list(settled.values()), self.zeros[shock]).directions
            trials = np.vstack([centre[shock], _ZERO * np.eye(centre.shape[1])])
            left = project_off(
                trials, self.zeros[shock], [d.repeat(len(trials), 0) for d in directions]
            )
            best = unit(left[np.linalg.norm(left, axis=1).argmax(), None])
            settled[shock] = unit(project_off(best, self.zeros[shock], directions))
        return np.vstack([settled[shock] for shock in range(len(centre))])

    def margins(self, rotations: FloatArray, which: Sequence[int] | None = None) -> FloatArray:
        """Return (conditions, N) numbers, at least zero where a condition holds.

        The conditions are those of `compiled.labels` but for the zeros, or those in `which`.
        """
        walls = len(self.compiled.walls)
        first_nonlinear = walls + len(self.compiled.disjunctions)
        if which is None:
            which = range(len(self.compiled.reads))
        chosen = np.asarray(which, dtype=int)
        result = np.empty((len(chosen), len(rotations)))
        linear = chosen < walls
        if linear.any():
            result[linear] = self.distances(rotations, chosen[linear])
        for place in np.flatnonzero(~linear):
            condition = chosen[place]
            if condition >= first_nonlinear:
                result[place] = self._nonlinear[condition - first_nonlinear](rotations)
            else:
                members, count = self.disjunctions[condition - walls]
                groups = self.distances(rotations, members.ravel()).reshape(*members.shape, -1)
                worst = groups.min(axis=1)
                if count == 1:
                    result[place] = worst.max(axis=0)
                else:
                    result[place] = np.sort(worst, axis=0)[-count]
        return result

    def distances(self, rotations: FloatArray, rows: IntArray) -> FloatArray:
        """Return how far rotations lie on the right side of the numbered rows, (rows, N)."""
        normals, bounds = self.inequalities
        size = rotations.shape[1] * rotations.shape[2]
        result = normals[rows].reshape(-1, size) @ rotations.reshape(-1, size).T
        result -= bounds[rows, None]
        return result

    def correlations(self, rotations: FloatArray) -> FloatArray:
        """Return the signed value of every `Correlation`, in the order given, as (N, f)."""
        values = np.array([moments(rotations) for moments in self._moments])
        return values.reshape(len(values), len(rotations)).T

    @property
    def walls(self) -> FloatArray:
        """The normals of the linear inequalities that must all hold, (m, s, r)."""
        return self.inequalities[0][: len(self.compiled.walls)]

    @lazy
    def inequalities(self) -> tuple[FloatArray, FloatArray]:
        """The rows of walls and disjunctions off the zeros, with length one, and their bounds."""
        count = len(self.rows) - len(self.compiled.zeros)
        rows = self.rows[:count]
        bounds = np.array([row.bound for row in self.compiled.rows[:count]])
        lengths = np.sqrt(np.square(rows).sum(axis=(1, 2)))
        if self.compiled.has_zeros:
            rows = np.stack(
                [project_off(rows[:, j], zeros) for j, zeros in enumerate(self.zeros)], axis=1
            )
            rows *= np.linalg.norm(rows, axis=2, keepdims=True) > DEPENDENT * lengths[:, None, None]
            if rows.shape[1] > 1:
                # Being orthogonal to shocks that their zeros pin down can imply further zeros.
                values = np.einsum("msr,nsr->nms", rows, self.trial_rotations)
                rows[np.abs(values).max(axis=0) <= DEPENDENT * lengths[:, None]] = 0
            lengths = np.sqrt(np.square(rows).sum(axis=(1, 2)))
        # A response that is always zero has no sign, and meets only a bound below zero.
        bounds = np.where(lengths > 0, bounds, np.where(bounds < 0, -1.0, 1.0))
        lengths[lengths == 0] = 1
        return rows / lengths[:, None, None], bounds / lengths

    @lazy
    def disjunctions(self) -> list[tuple[IntArray, int]]:
        """For each disjunction, its row numbers as (groups, rows), and how many must hold."""
        start = len(self.compiled.walls)
        result = list[tuple[IntArray, int]]()
        for disjunction in self.compiled.disjunctions:
            shape = len(disjunction.groups), len(disjunction.groups[0])
            result.append(
                (start + np.arange(shape[0] * shape[1]).reshape(shape), disjunction.count)
            )
            start += shape[0] * shape[1]
        return result

    @lazy
    def zeros(self) -> list[FloatArray]:
        """For each shock, orthonormal rows (z, r) that it is orthogonal to."""
        if not self.compiled.is_confined:
            return self._stated_zeros
        return [free_basis(space.T).T for space in self.spaces]

    @lazy
    def spaces(self) -> list[FloatArray]:
        """For each shock, orthonormal columns (r, d) that span what its `zeros` leave free."""
        compiled = self.compiled
        if not compiled.is_confined:
            return [free_basis(zeros) for zeros in self._stated_zeros]
        given = self.rows[compiled.given_walls, np.arange(compiled.given)]
        spaces = [vector[:, None] for vector in given]
        for shock in range(compiled.given, len(compiled.names)):
            space: FloatArray = np.eye(self.rows.shape[2])
            if block := compiled.blocks[shock]:
                space = innovation_space(self.form, block)
            for rows in (given, self._stated_zeros[shock]):
                if len(rows) and space.size:
                    space = space @ free_basis(row_basis(rows @ space))
            spaces.append(space)
        return spaces

    @lazy
    def overlaps(self) -> BoolArray:
        """(s, s): False for two shocks that are orthogonal wherever in their spaces they lie."""
        count = len(self.compiled.names)
        overlaps = np.ones((count, count), dtype=bool)
        if self.compiled.is_confined:
            for first, second in itertools.combinations(range(count), 2):
                cosines = self.spaces[first].T @ self.spaces[second]
                overlaps[first, second] = np.abs(cosines).max(initial=0) > DEPENDENT
                overlaps[second, first] = overlaps[first, second]
        return overlaps

    def rivals(self, shock: int, among: Iterable[int]) -> list[int]:
        """Return those other shocks that each take a direction from this one's space."""
        return [other for other in among if other != shock and self.overlaps[shock, other]]

    def room(self, shock: int, among: Iterable[int]) -> int:
        """Return how many directions a shock has left, once it is orthogonal to these others."""
        return self.rows.shape[2] - len(self.zeros[shock]) - len(self.rivals(shock, among))

    @lazy
    def _stated_zeros(self) -> list[FloatArray]:
        rows = self.rows[len(self.rows) - len(self.compiled.zeros) :]
        owners = np.array([row.terms[0][0] for row in self.compiled.zeros], dtype=int)
        return [row_basis(unit_rows(rows[owners == j, j])) for j in range(rows.shape[1])]

    @lazy
    def order(self) -> list[int]:
        """The shocks with the most zeros first, as building them in turn requires."""
        names = self.compiled.names
        rivals = self.overlaps.sum(axis=1)
        return sorted(range(len(names)), key=lambda j: (-len(self.zeros[j]), -rivals[j], names[j]))

    @lazy
    def trial_rotations(self) -> FloatArray:
        """A few rotations that meet the zeros and are otherwise in general position, (N, s, r)."""
        rotations = np.random.default_rng(0).standard_normal(
            (_TRIAL_ROTATIONS, *self.rows.shape[1:])
        )
        for position, shock in enumerate(self.order):
            zeros = self.zeros[shock]
            directions = orthogonality(
                [rotations[:, j] for j in self.order[:position]], zeros
            ).directions
            # The second pass removes the rounding error of the first.
            once = unit(project_off(rotations[:, shock], zeros, directions))
            rotations[:, shock] = unit(project_off(once, zeros, directions))
        return rotations

    def restricted_sizes(self, rotation: FloatArray, longest: float) -> FloatArray:
        compiled = self.compiled
        sizes = super().restricted_sizes(rotation, longest)
        normals, bounds = self.inequalities
        upper_limits = np.flatnonzero(bounds < 0)
        if compiled.nonlinear or (self.distances(longest * rotation[None], upper_limits) < 0).any():
            return sizes
        compared = {shock for shocks in compiled.reads if len(shocks) > 1 for shock in shocks}
        for shock in set(range(compiled.given, len(rotation))) - compared:
            if walls := [wall for wall in self.own_walls(shock) if bounds[wall] >= 0]:
                sizes[shock] = (normals[walls, shock] @ rotation[shock]).mean()
        return np.where(sizes > 0, sizes, np.nan)

    @lazy
    def unsigned(self) -> list[int]:
        if self.saved_unsigned is not None:
            return list(self.saved_unsigned)
        bounds = self.inequalities[1]
        count, size = self.rows.shape[1:]
        doubtful = [j for j in range(count) if not (bounds[self.own_walls(j)] >= 0).any()]
        if not doubtful:
            return []
        # Margins that agree on a few rotations in general position agree on all.
        noise = np.random.default_rng(0).standard_normal((_TRIAL_ROTATIONS, size, count))
        rotations = np.linalg.qr(noise)[0].mT * np.sign(noise[:, 0, :, None])
        margins = self.margins(rotations)
        # A predicate that is False on all of them shows nothing, so it is taken to fix a sign.
        silent = {self.compiled.sources[i][0] for i in np.flatnonzero(np.ptp(margins, axis=1) == 0)}

        def is_even(shock: int) -> bool:
            flipped = self.margins(rotations * np.where(np.arange(count) == shock, -1, 1)[:, None])
            return np.allclose(np.sort(flipped, axis=0), np.sort(margins, axis=0), atol=_ROUNDING)

        return [j for j in doubtful if j not in silent and is_even(j)]

    def own_walls(self, shock: int) -> IntArray:
        """Return the numbers of the walls that concern this shock alone."""
        reads = self.compiled.reads[: len(self.compiled.walls)]
        return np.array([i for i, shocks in enumerate(reads) if shocks == {shock}], dtype=int)

    def within_zeros(self, first: int, second: int) -> bool:
        """Tell whether the first shock's zeros are all among the second's."""
        return bool(
            np.abs(project_off(self.zeros[first], self.zeros[second])).max(initial=0) < DEPENDENT
        )

    def same_zeros(self, first: int, second: int) -> bool:
        if not self.overlaps[first, second]:
            return False
        return self.within_zeros(first, second) and self.within_zeros(second, first)

    @lazy
    def orthogonalised(self) -> Orthogonalised:
        return Orthogonalised(self.form, self.compiled.combinations(self.form))

    @lazy
    def _nonlinear(self) -> list[Margin]:
        return [condition.bind(self.orthogonalised) for condition in self.compiled.nonlinear]

    @lazy
    def _moments(self) -> list[Moments]:
        return [component.bind(self.orthogonalised) for component in self.compiled.components]
