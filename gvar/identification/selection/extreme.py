"""The admissible model in which a shock explains the most, or the least (Faust 1998)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import null_space

from gvar.arguments import check_choice, check_label, listing
from gvar.arrays import FloatArray
from gvar.capacity import check_horizon
from gvar.errors import IdentificationWarning, SpecificationError
from gvar.identification.identified import Identified
from gvar.identification.restrictions.base import is_summed
from gvar.identification.scheme import Solution
from gvar.identification.selection.climbing import climb
from gvar.identification.selection.quadratic import Maximum, cone_maximum
from gvar.identification.selection.rules import Rule, apply_rule, check_set
from gvar.identification.sets.region import Admissible
from gvar.models.cumulation import Cumulative
from gvar.models.reduced_form import ReducedForm
from gvar.models.series import Series, as_series

End = Literal["largest", "smallest"]

_STARTS = 4
_AS_GOOD = 1e-6


def extreme_share(
    shocks: Identified,
    series: Series,
    horizon: int,
    *,
    shock: str | None = None,
    end: End = "largest",
    cumulative: Cumulative = False,
) -> Identified:
    """Return the admissible model with the largest share of a series' variance (Faust 1998).

    The share is that of `fevd`. The model is optimised over the whole admissible set, not picked
    from the draws. It shows what is possible, not what is likely. `details["optimum"]` is "exact"
    where that is proved, as it is for one shock under linear restrictions unless they are very
    many. Otherwise it is "local", the best of several ascents, with a warning.

    With replicates the choice is made in each, and outputs give bands around it.

    Args:
        shocks: From `identify`.
        series: "poil", "US.y" or ("US", "y").
        horizon: Of the forecast error; 0 is one period ahead.
        shock: Whose share, if there are several. The others merely stay admissible.
        end: The "largest" or the "smallest" share.
        cumulative: Take the variance of the summed series. A list of variables does so if it
            names this one.
    """
    shocks = check_set(shocks, "extreme_share")
    check_choice(end, End, "end")
    if not isinstance(shocks._solution.region, Admissible):
        raise SpecificationError(f"`extreme_share` takes `Shock`s, not {shocks.scheme!r}.")
    if shock is None and len(shocks.names) > 1:
        raise SpecificationError(f"Say whose share with `shock=`: {listing(shocks.names)}.")
    name = shocks.names[0 if shock is None else check_label(shock, shocks.names, "shock")]
    index = shocks._form._series
    position = index.locate(as_series(series, "series"))
    summed = is_summed(shocks._form, position, cumulative)
    rule = ExtremeShare(name, index.names[position], position, check_horizon(horizon), end, summed)
    return apply_rule(shocks, rule)


@dataclass(frozen=True, repr=False)
class ExtremeShare(Rule):
    shock: str
    series: str
    position: int
    horizon: int
    end: End
    cumulative: bool

    def __repr__(self) -> str:
        subject = f"{'cumulated ' * self.cumulative}{self.series} at horizon {self.horizon}"
        return f"{self.end} share of {self.shock!r} in {subject}"

    def choose(self, form: ReducedForm, solution: Solution) -> Solution:
        region, shock = solution.region, solution.names.index(self.shock)
        assert isinstance(region, Admissible)
        path = region.view.path(self.position, self.horizon, self.cumulative)
        share = path.T @ path / np.square(path).sum()
        goal = (
            share
            if self.end == "largest"
            else np.linalg.norm(share, 2) * np.eye(len(share)) - share
        )
        vectors = solution.rotations[:, shock]
        starts = solution.rotations[np.argsort(-np.sum(vectors @ goal * vectors, axis=1))[:_STARTS]]
        alone = _best_alone(region, shock, goal, starts[:, shock])
        rotation = alone.vector[None] if region.plan.is_cone else climb(region, shock, goal, starts)
        vector = rotation[shock]
        # Nothing beats the best that the shock could do without the other restrictions.
        exact = (
            alone.exact and vector @ goal @ vector > alone.vector @ goal @ alone.vector - _AS_GOOD
        )
        caveat = IdentificationWarning(
            f"The {self!r} is the best that a local search finds. A more extreme admissible model "
            "cannot be ruled out; compare with the result under another seed."
        )
        return Solution(
            solution.names,
            solution.factor,
            rotation[None],
            record={
                "share": float(vector @ share @ vector),
                "optimum": "exact" if exact else "local",
            },
            warnings=() if exact else (caveat,),
        )


def _best_alone(region: Admissible, shock: int, goal: FloatArray, starts: FloatArray) -> Maximum:
    """Maximise under the shock's zeros and the cone that its own linear restrictions imply."""
    own, zeros = region.own_walls(shock), region.zeros[shock]
    normals, bounds = region.inequalities
    free = null_space(zeros) if len(zeros) else np.eye(len(goal))
    rows = normals[own[bounds[own] >= 0], shock] @ free
    best = cone_maximum(free.T @ goal @ free, rows, starts @ free)
    return Maximum(free @ best.vector, best.exact)
