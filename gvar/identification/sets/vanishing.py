"""Restrictions on numbers that are zero for every shock, and so either never hold or always do."""

import numpy as np

from gvar.arguments import listing
from gvar.errors import EmptySetError, GVARWarning, IdentificationWarning
from gvar.identification.restrictions.event import ABSORBED
from gvar.identification.restrictions.rounding import row_lengths
from gvar.identification.sets.failures import conflict
from gvar.identification.sets.frames import DEPENDENT, off
from gvar.identification.sets.region import Admissible

_TIED = 1e-13  # shares, correlations and contributions are all of order one


def check_vanishing(region: Admissible) -> None:
    """Refuse a restriction that no shock meets, or that only rounding errors would decide."""
    plan, (normals, bounds) = region.plan, region.inequalities
    walls, first_rule = len(plan.walls), len(plan.walls) + len(plan.quorums)
    never = ~normals.any(axis=(1, 2)) & (bounds > 0)
    if never[:walls].any():
        wall = int(never.argmax())
        if len(plan.reads[wall]) == 1:
            (shock,) = plan.reads[wall]
            row = region.rows[wall, shock, None]
            if row.any() and row_lengths(off(row, region.zeros[shock])) <= DEPENDENT * row_lengths(
                row
            ):
                raise conflict(region, shock, [wall])
        raise _unmet(region, wall, _cause(region, wall))
    for number, (members, count) in enumerate(region.quorums):
        if (~never[members].any(axis=1)).sum() < count:
            raise _unmet(region, walls + number, _cause(region, members[never[members]][0]))
    rules = [first_rule + number for number, rule in enumerate(plan.rules) if rule.unit_free]
    if rules:
        tied = np.abs(region.margins(region.trial_frames, rules)).max(axis=1) < _TIED
        if tied.any():
            cause = "it lies exactly on its bound for every shock"
            zeros = " that the zeros allow" if plan.zeros else ""
            raise _unmet(region, rules[tied.argmax()], cause + zeros)


def vanishing_warnings(region: Admissible) -> tuple[GVARWarning, ...]:
    """Warn of the remaining rows that are zero: they restrict nothing, or cannot count."""
    normals = region.inequalities[0]
    idle = ~np.concatenate([normals, region.rows[len(normals) :]]).any(axis=(1, 2))
    by_cause: dict[str, dict[str, None]] = {}
    for row in map(int, np.flatnonzero(idle)):
        by_cause.setdefault(_cause(region, row), {})[region.plan.rows[row].label] = None
    return tuple(
        IdentificationWarning(
            f"These tell no shock from another: {listing(labels)}. In each, {cause}."
        )
        for cause, labels in by_cause.items()
    )


def _cause(region: Admissible, row: int) -> str:
    terms = region.plan.rows[row].terms
    if region.rows[row].any():
        zeros = listing(dict.fromkeys(zero.label for zero in region.plan.zeros))
        return f"the restricted number is zero for every shock that meets {zeros}"
    if terms[0][1].kind == "date":
        return ABSORBED
    if len(terms) > 1:
        return "the responses cancel, up to rounding, for every shock of this model"
    return "the response is zero, up to rounding, for every shock of this model"


def _unmet(region: Admissible, condition: int, cause: str) -> EmptySetError:
    plan = region.plan
    name = plan.names[plan.sources[condition][0]]
    return EmptySetError(
        f"No shock {name!r} can meet {plan.labels[condition]!r}: {cause}. Signs and bounds are "
        "strict, so drop or change that restriction."
    )
