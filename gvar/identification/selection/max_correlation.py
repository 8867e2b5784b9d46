"""The max-C solution of Ludvigson, Ma and Ng (2017)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gvar.errors import SpecificationError
from gvar.identification.identified import Identified
from gvar.identification.scheme import Solution
from gvar.identification.selection.rules import SelectionRule, apply_rule, check_set
from gvar.identification.sets.admissible_set import RestrictedSet
from gvar.models.form import Form


def max_correlation(shocks: Identified) -> Identified:
    """Return the max-C solution: the draw whose correlations c have the largest √(c′c).

    c holds every `Correlation` of every shock (Ludvigson, Ma and Ng 2017). With replicates the
    choice is made in each, so an output's `bands` are the paper's max-C confidence interval.
    `details["correlations"]` gives c at the estimate.

    Args:
        shocks: From `identify`, with at least one `Correlation`.

    Examples:
        >>> outside = panel.sel(country="global", variable="poil").to_pandas()
        >>> cost = gvar.Shock("cost", gvar.Sign("p", "+"), gvar.Correlation(outside, at_least=0))
        >>> best = gvar.max_correlation(gvar.identify(var_fit, cost, draws=50, seed=0))
        >>> best.details["correlations"].shape
        (1,)
    """
    identified = check_set(shocks, "max_correlation")
    region = identified.solution.region
    if not isinstance(region, RestrictedSet) or not region.compiled.components:
        raise SpecificationError("`max_correlation` needs shocks with a `Correlation`.")
    return Identified(apply_rule(identified, MaxCorrelation()))


@dataclass(frozen=True, repr=False)
class MaxCorrelation(SelectionRule):
    def __repr__(self) -> str:
        return "max-C solution"

    def choose(self, form: Form, solution: Solution) -> Solution:
        assert isinstance(solution.region, RestrictedSet)
        values = solution.region.correlations(solution.rotations)
        lengths = np.linalg.norm(values, axis=1)
        draw = int(lengths.argmax())
        labels = [component.label for component in solution.region.compiled.components]
        return Solution(
            solution.names,
            solution.factor,
            solution.rotations[draw, None],
            record={"draw": draw, "collective_correlation": float(lengths[draw])},
            details={"correlations": pd.Series(values[draw], labels, name="correlation")},
            warnings=solution.warnings,
            combinations=solution.combinations,
        )
