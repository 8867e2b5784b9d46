"""How much each restriction narrows the set."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from gvar.arguments import check_count
from gvar.blas import single_threaded_blas
from gvar.capacity import check_limit, check_memory
from gvar.errors import EmptySetError, GVARError, SamplingWarning, SpecificationError, warn
from gvar.identification.identified import Identified, check_identified, fit_of
from gvar.identification.restrictions.sign import Zero
from gvar.identification.scheme import Solution
from gvar.identification.sets.compiled import Place, compile_restrictions
from gvar.identification.sets.restricted import Restricted, RestrictedSolver, solve_forms
from gvar.identification.solver import solver_for
from gvar.seeds import stream

_COLUMNS = ["alone", "so_far", "given_others", "spread"]
_ENOUGH_PASSES = 100  # with fewer, a ratio of two probabilities is more accurate than a count


def narrowing(shocks: Identified, *, draws: int = 2000) -> pd.DataFrame:
    """Return a table of how much each restriction narrows the set, at the estimate.

    It has a row for each restriction, in the order given. Shares are of uniform rotations that
    meet the zeros, without sign flips, and carry simulation error. A zero has no share.

    The columns are:

    - `alone`: the share that meets this restriction.
    - `so_far`: the share that meets it and all above it.
    - `given_others`: of those that meet all the others, the share that meets it. 1 is redundant.
    - `spread`: the spread of this shock's α with it, over that without it. A spread is
      √(E‖α − Eα‖²), over the draws.

    Args:
        shocks: The result of `identify` with `Shock`s.
        draws: How many draws to take from each of the sets that are compared.

    Examples:
        >>> supply = gvar.Shock("supply", gvar.Sign("y", "+"), gvar.Sign("p", "-"))
        >>> shocks = gvar.identify(var_fit, supply, draws=100, seed=0)
        >>> list(gvar.narrowing(shocks, draws=200))
        ['alone', 'so_far', 'given_others', 'spread']
    """
    identified = check_identified(shocks, "narrowing")
    if not isinstance(scheme := identified.scheme, Restricted):
        raise SpecificationError(f"`narrowing` compares restrictions, and {scheme!r} has none.")
    form = identified.form
    draws = check_count(draws, "draws", 2)
    check_limit("draws", draws, "The number of draws")
    check_memory(3 * draws * len(scheme.shocks) * form.covariance_rank, "The draws", "`draws`")
    given = {
        (j, i): restriction
        for j, shock in enumerate(scheme.shocks)
        for i, restriction in enumerate(shock.restrictions)
    }
    shared = [place for place, restriction in given.items() if not isinstance(restriction, Zero)]
    doubts: list[Warning] = []
    solver = solver_for(scheme, fit_of(identified.source))
    assert isinstance(solver, RestrictedSolver)
    first = solver.compiled.given

    def solve(without: Collection[Place]) -> Solution | None:
        compiled = compile_restrictions(scheme.shocks, form, without, identified.names[:first])
        rng = stream(identified.seed, "narrowing")
        (found,) = solve_forms(
            compiled, [form], draws, [rng], "auto", replicates=False, given=solver.given_at_estimate
        )
        if isinstance(found, EmptySetError):
            return None
        if isinstance(found, GVARError):
            raise found
        doubts.extend(found.warnings)
        return found

    def share(solution: Solution | None) -> float:
        if solution is None:
            return 0.0
        return math.exp(solution.log_probability)

    rows = []
    with single_threaded_blas():
        whole = solve(())
        for place in given:
            row = dict.fromkeys(_COLUMNS, np.nan)
            rest = solve([place])
            if place in shared:
                later = shared[shared.index(place) + 1 :]
                row["alone"] = share(solve(set(shared) - {place}))
                if place == shared[0]:
                    row["so_far"] = row["alone"]
                elif later:
                    row["so_far"] = share(solve(later))
                else:
                    row["so_far"] = share(whole)
                row["given_others"] = _passing(whole, rest)
            shock = first + place[0]
            if whole is not None and rest is not None and _spread(rest, shock) > 1e-8:
                row["spread"] = _spread(whole, shock) / _spread(rest, shock)
            rows.append(row)
    if doubts:
        warn(SamplingWarning(f"Some rows of the table are imprecise. For example: {doubts[0]}"))
    labels = [[scheme.shocks[j].name for j, _ in given], list(map(repr, given.values()))]
    index = pd.MultiIndex.from_arrays(labels, names=["shock", "restriction"])
    return pd.DataFrame(rows, index, _COLUMNS, dtype=float)


def _passing(whole: Solution | None, rest: Solution | None) -> float:
    if rest is None:
        return np.nan
    if whole is None:
        return 0.0
    assert whole.region is not None
    passed = whole.region.admits(rest.rotations)
    if passed.sum() >= _ENOUGH_PASSES:
        return float(passed.mean())
    return min(math.exp(whole.log_probability - rest.log_probability), 1.0)


def _spread(solution: Solution, shock: int) -> float:
    """Return the root mean square distance of a shock's unit vectors from their mean."""
    return float(np.sqrt(solution.rotations[:, shock].var(axis=0).sum()))
