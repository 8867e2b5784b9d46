"""The admissible model in which a shock explains the most, or the least (Faust 1998)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import nnls

from gvar.arguments import check_choice, check_label, listing
from gvar.arrays import FloatArray, unit_rows
from gvar.capacity import check_horizon
from gvar.errors import GVARWarning, IdentificationWarning, SpecificationError
from gvar.identification.identified import Identified
from gvar.identification.restrictions.base import is_summed
from gvar.identification.scheme import Solution
from gvar.identification.selection.climbing import climb, free_directions
from gvar.identification.selection.rules import SelectionRule, apply_rule, check_set
from gvar.identification.sets.admissible_set import RestrictedSet
from gvar.models.cumulation import Cumulative
from gvar.models.form import Form
from gvar.models.series import SeriesLabel, as_series

_ZERO = 1e-10
_MOST_STEPS = 200
# The search gives up once its faces' matrices have held this many numbers in all.
_SEARCH_NUMBERS = 4_000_000

End = Literal["largest", "smallest"]

_STARTS = 4
_AS_GOOD = 1e-6


@dataclass(frozen=True, eq=False)
class Maximum:
    """`vector` is admissible. If `exact`, no admissible vector does better."""

    vector: FloatArray
    exact: bool


def cone_maximum(goal: FloatArray, rows: FloatArray, starts: FloatArray) -> Maximum:
    """Maximise α′·goal·α subject to rows·α ≥ 0 and ‖α‖ = 1, from admissible `starts`.

    `goal` has eigenvalues from 0 to 1. The maximum is the leading eigenvector within some face of
    the cone (Faust 1998), and a face's leading eigenvalue bounds those of all its own faces. So
    an ascent finds a good value first, and only faces that might beat it are searched.
    """
    rows = unit_rows(rows)
    rows = rows[rows.any(axis=1)]
    values, vectors = np.linalg.eigh(goal)
    if not len(rows):
        return Maximum(vectors[:, -1], True)
    leading = np.vstack([vectors[:, -2:].T, -vectors[:, -2:].T])
    projected = (_project(rows, vector) for vector in leading)
    origins = [*starts, *(vector for vector in projected if vector is not None)]
    climbed = np.array([_ascend(goal, rows, origin) for origin in origins])
    candidates = np.vstack([climbed, _leading_within(goal, rows, rows)])
    best = candidates[np.argmax(_value(goal, candidates))]
    # With rank one the maximum is a projection on the cone, unless that is zero.
    rank_one = (values[:-1] < _ZERO * values[-1]).all()
    if rank_one and any(_project(rows, sign * vectors[:, -1]) is not None for sign in (1, -1)):
        return Maximum(best, True)
    return _search_faces(goal, rows, best)


def _value(goal: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.sum(vectors @ goal * vectors, axis=-1)


def _project(rows: FloatArray, vector: FloatArray) -> FloatArray | None:
    """Return the direction of the projection on the cone, or None if that is zero."""
    nearest = vector + nnls(-rows.T, vector, maxiter=50 * len(rows))[0] @ rows
    length = np.linalg.norm(nearest)
    if length > 1e-6 * np.linalg.norm(vector):
        return nearest / length
    return None


def _ascend(goal: FloatArray, rows: FloatArray, vector: FloatArray) -> FloatArray:
    """Projected power steps, none of which lowers a convex form; then the face's own optimum."""
    face = None
    for _ in range(_MOST_STEPS):
        step = _project(rows, goal @ vector)
        if step is None:
            break
        vector = step
        binding = rows @ step < 1e-8
        if face is not None and (binding == face).all():
            for top in _leading_within(goal, rows, rows[binding]):
                if top @ vector > 1 - 1e-3:
                    return top
        face = binding
    return vector


def _leading_within(goal: FloatArray, rows: FloatArray, binding: FloatArray) -> FloatArray:
    """Return those of ± the leading eigenvector on which `binding` binds that are admissible."""
    basis = free_directions(binding, _ZERO)
    if not basis.size:
        return basis.T
    top = basis @ np.linalg.eigh(basis.T @ goal @ basis)[1][:, -1]
    both = np.array([top, -top])
    return both[(both @ rows.T).min(axis=1) > -_ZERO]


def _search_faces(goal: FloatArray, rows: FloatArray, best: FloatArray) -> Maximum:
    """Bind one more row at each level, in rising order, so that each face comes up once."""
    bases = np.eye(len(goal))[None]
    last = np.array([-1])
    spent = 0
    while True:
        values, vectors = np.linalg.eigh(bases.mT @ goal @ bases)
        tops = (bases @ vectors[:, :, -1:])[:, :, 0]
        slack = tops @ rows.T
        forward = slack.min(axis=1) > -_ZERO
        backward = slack.max(axis=1) < _ZERO
        candidates = np.vstack([best, tops[forward], -tops[backward]])
        best = candidates[np.argmax(_value(goal, candidates))]
        promising = values[:, -1] > _value(goal, best) + _ZERO
        parent, row = np.nonzero(promising[:, None] & (np.arange(len(rows)) > last[:, None]))
        if not len(parent) or bases.shape[2] == 1:
            return Maximum(best, True)
        spent += len(parent) * bases[0].size
        if spent > _SEARCH_NUMBERS:
            return Maximum(best, False)
        normals = np.einsum("nd,nde->ne", rows[row], bases[parent])
        # A row that already binds on the whole face makes no new one.
        new = np.linalg.norm(normals, axis=1) > _ZERO
        if not new.any():
            return Maximum(best, True)
        complements = np.linalg.qr(normals[new, :, None], mode="complete")[0][:, :, 1:]
        bases = bases[parent[new]] @ complements
        last = row[new]


def extreme_share(
    shocks: Identified,
    series: SeriesLabel,
    horizon: int,
    *,
    shock: str | None = None,
    end: End = "largest",
    cumulative: Cumulative = False,
) -> Identified:
    """Return the admissible model with the largest share of a series' variance (Faust 1998).

    The share is that of `fevd`, Σ_l (e′Φ_l·Bα)² / Σ_l ‖e′Φ_l·B‖², for l up to the horizon.

    The model is optimised over the whole admissible set, not picked from the draws. It shows what
    is possible, not what is likely. `details["optimum"]` is "exact" where that is proved, as it is
    for one shock under linear restrictions unless they are very many. Otherwise it is "local", the
    best of several ascents, with a warning.

    With replicates the choice is made in each, and outputs give bands around it.

    Args:
        shocks: From `identify`.
        series: "poil", "US.y" or ("US", "y").
        horizon: Of the forecast error; 0 is one period ahead.
        shock: Whose share, if there are several. The others merely stay admissible.
        end: The "largest" or the "smallest" share.
        cumulative: Take the variance of the summed series. A list of variables does so if it
            names this one.

    Examples:
        >>> demand = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))
        >>> shocks = gvar.identify(var_fit, demand, draws=50, seed=0)
        >>> gvar.extreme_share(shocks, "y", horizon=8).details["optimum"]
        'exact'
    """
    identified = check_set(shocks, "extreme_share")
    check_choice(end, End, "end")
    if not isinstance(identified.solution.region, RestrictedSet):
        raise SpecificationError(f"`extreme_share` takes `Shock`s, not {identified.scheme!r}.")
    if shock is None and len(identified.names) > 1:
        raise SpecificationError(f"Say whose share with `shock=`: {listing(identified.names)}.")
    if shock is None:
        shock = identified.names[0]
    name = identified.names[check_label(shock, identified.names, "shock")]
    index = identified.form.series
    position = index.locate(as_series(series, "series"))
    summed = is_summed(identified.form, position, cumulative)
    rule = ExtremeShare(name, index.names[position], position, check_horizon(horizon), end, summed)
    return Identified(apply_rule(identified, rule))


@dataclass(frozen=True, repr=False)
class ExtremeShare(SelectionRule):
    shock: str
    series: str
    position: int
    horizon: int
    end: End
    cumulative: bool

    def __repr__(self) -> str:
        subject = f"{self.series} at horizon {self.horizon}"
        if self.cumulative:
            subject = f"cumulated {subject}"
        return f"{self.end} share of {self.shock!r} in {subject}"

    def choose(self, form: Form, solution: Solution) -> Solution:
        region = solution.region
        shock = solution.names.index(self.shock)
        assert isinstance(region, RestrictedSet)
        path = region.orthogonalised.path(self.position, self.horizon, self.cumulative)
        share = path.T @ path / np.square(path).sum()
        goal = share
        if self.end == "smallest":
            goal = np.linalg.norm(share, 2) * np.eye(len(share)) - share
        vectors = solution.rotations[:, shock]
        starts = solution.rotations[np.argsort(-np.sum(vectors @ goal * vectors, axis=1))[:_STARTS]]
        alone = _best_alone(region, shock, goal, starts[:, shock])
        rotation = alone.vector[None]
        if not region.compiled.is_cone:
            rotation = climb(region, shock, goal, starts)
        vector = rotation[shock]
        # Nothing beats the best that the shock could do without the other restrictions.
        exact = (
            alone.exact and vector @ goal @ vector > alone.vector @ goal @ alone.vector - _AS_GOOD
        )
        caveat = IdentificationWarning(
            f"The {self!r} is the best that a local search finds. A more extreme admissible model "
            "cannot be ruled out; compare with the result under another seed."
        )
        record = {"share": float(vector @ share @ vector), "optimum": "exact"}
        caveats: tuple[GVARWarning, ...] = ()
        if not exact:
            record["optimum"] = "local"
            caveats = (caveat,)
        return Solution(
            solution.names,
            solution.factor,
            rotation[None],
            record=record,
            warnings=caveats,
            combinations=solution.combinations,
        )


def _best_alone(region: RestrictedSet, shock: int, goal: FloatArray, starts: FloatArray) -> Maximum:
    """Maximise under the shock's zeros and the cone that its own linear restrictions imply."""
    own = region.own_walls(shock)
    zeros = region.zeros[shock]
    normals, bounds = region.inequalities
    free = free_directions(zeros)
    rows = normals[own[bounds[own] >= 0], shock] @ free
    best = cone_maximum(free.T @ goal @ free, rows, starts @ free)
    return Maximum(free @ best.vector, best.exact)
