"""Why a set is empty, and warnings that restrictions say less than they seem to."""

import itertools
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from gvar.arguments import listing
from gvar.arrays import FloatArray
from gvar.errors import EmptySetError, GVARWarning, IdentificationError, IdentificationWarning
from gvar.identification.restrictions.event import ABSORBED
from gvar.identification.restrictions.rounding import row_lengths
from gvar.identification.sampling.cone import ConflictingRows, central_direction
from gvar.identification.sampling.importance import unrestricted
from gvar.identification.sampling.zero_restrictions import DEPENDENT, off, row_basis
from gvar.identification.sets.admissible_set import Admissible

_RATE_DRAWS = 2000
_MOST_NAMED = 12
_ITEM = "\n  "

_SWAPPED_DRAWS = 1000

_TIED = 1e-13  # shares, correlations and contributions are all of order one


def check_zeros(region: Admissible) -> None:
    """Refuse more zeros than orthogonal shocks can meet."""
    names, size = region.plan.names, region.rows.shape[2]
    if len(names) > size:
        raise EmptySetError(f"A covariance of rank {size} has no {len(names)} orthogonal shocks.")
    for position, shock in enumerate(region.order):
        if (count := len(region.zeros[shock])) < size - position:
            continue
        zeros = _joined(region, _zeros_of(region, shock))
        if count == size:
            raise EmptySetError(f"No shock {names[shock]!r} can meet these together: {zeros}.")
        raise IdentificationError(
            f"The shock {names[shock]!r} has too many zeros: {zeros}. Among {size} shocks, the one "
            f"with the most may have {size - 1}, the next {size - 2}, and so on. It has {count}, "
            f"and may have {size - 1 - position}."
        )


def check_walls(region: Admissible) -> None:
    """Refuse linear restrictions that no single shock can meet, naming a set that conflicts."""
    normals, bounds = region.inequalities
    for shock in region.order:
        own = region.own_walls(shock)
        try:
            if len(through_zero := own[bounds[own] >= 0]):
                central_direction(normals[through_zero, shock])
        except ConflictingRows as found:
            raise conflict(region, shock, through_zero[list(found.rows)]) from None
        if (bounds[own] > 0).any():
            # The shortest vector that meets them all (Lawson and Hanson's least distance).
            matrix = np.vstack([normals[own, shock].T, bounds[own]])
            weights, gap = nnls(matrix, np.eye(len(matrix))[-1], maxiter=50 * len(own))
            # Its squared length is 1/gap² − 1.
            if 2 * gap**2 < 1:
                limit = " of one standard deviation" if gap > 1e-7 else ""
                raise conflict(region, shock, own[weights > 1e-9 * weights.max()], limit)


def conflict(region: Admissible, shock: int, walls: Iterable[int], kind: str = "") -> EmptySetError:
    """Return the error for walls that conflict, with the zeros if they play a part."""
    named = list(walls)
    rows = region.rows[named, shock]
    if not np.allclose(off(rows, region.zeros[shock]), rows, rtol=1e-9, atol=0):
        named += _zeros_of(region, shock)
    name = region.plan.names[shock]
    return EmptySetError(
        f"No shock {name!r}{kind} can meet these together: {_joined(region, named)}."
    )


def unreached(region: Admissible, missed: FloatArray, rng: np.random.Generator) -> EmptySetError:
    """Return the error for a search that settled outside the set."""
    binding = np.flatnonzero(missed >= 0.2 * missed.max())
    binding = binding[np.argsort(-missed[binding], kind="stable")]
    return EmptySetError(
        "No rotation was found that meets every restriction, so the set is empty or out of reach.\n"
        f"These bind, since the nearest rotations miss them:{_ITEM}"
        f"{_joined(region, binding, _ITEM)}\n" + _pass_rates(region, rng)
    )


def starved(
    region: Admissible, sampler: str, found: int, tried: int, rng: np.random.Generator
) -> EmptySetError:
    """Return the error for a forced sampler that ran out of budget."""
    return EmptySetError(
        f"sampler={sampler!r} found {found:,} draws in {tried:,} tries. Use sampler='auto'.\n"
        + _pass_rates(region, rng)
    )


def _pass_rates(region: Admissible, rng: np.random.Generator) -> str:
    """List the share of rotations that meet each restriction on its own, lowest first."""
    plan, holds = region.plan, region.margins(unrestricted(region, _RATE_DRAWS, rng)) >= 0
    sources, rates = plan.sources[: len(holds)], []
    for shock, number in dict.fromkeys(sources):
        own = [i for i, source in enumerate(sources) if source == (shock, number)]
        label = plan.labels[own[0]]
        if others := len({plan.labels[i] for i in own}) - 1:
            label += f" and {others} more"
        rates.append((holds[own].all(axis=0).mean(), label))
    listed = (
        f"{_ITEM}{f'{rate:.1%}' if rate else 'none':>6}  {label}" for rate, label in sorted(rates)
    )
    return f"Pass rates, each on its own, in {_RATE_DRAWS:,} rotations:{''.join(listed)}"


def _zeros_of(region: Admissible, shock: int) -> list[int]:
    plan = region.plan
    return [i for i in range(len(plan.reads), len(plan.sources)) if plan.sources[i][0] == shock]


def _joined(region: Admissible, conditions: Iterable[int], between: str = "; ") -> str:
    labels = list(dict.fromkeys(region.plan.labels[i] for i in conditions))
    rest = [f"and {len(labels) - _MOST_NAMED} more"] if len(labels) > _MOST_NAMED else []
    return between.join(labels[:_MOST_NAMED] + rest)


def ambiguities(region: Admissible, rotations: FloatArray) -> tuple[GVARWarning, ...]:
    """Warn of shocks that can change places or signs, and of correlations any series would meet."""
    plan, messages = region.plan, []
    rotations = rotations[:: -(-len(rotations) // _SWAPPED_DRAWS)]
    # A shock without restrictions only holds a place, and claims to be nothing in particular.
    described = [j for j, shock in enumerate(plan.shocks) if shock.restrictions]
    pairs = []
    for first, second in itertools.combinations(described, 2):
        if not region.same_zeros(first, second):
            continue
        share = _swappable(region, rotations, first, second)
        if share or _overlap(region, first, second):
            often = f"{share:.0%}" if share >= 0.01 else "under 1%"
            pairs.append(f"{plan.names[first]!r} and {plan.names[second]!r} ({often} of the draws)")
    if pairs:
        messages.append(
            f"The restrictions do not tell apart {', or '.join(pairs)}: the two can change places, "
            "up to sign, and still meet them all. Add a response on which they must agree and one "
            "on which they must differ, or a `Ranking` between them."
        )
    if unsigned := [plan.names[j] for j in described if j in region.unsigned]:
        messages.append(
            f"The restrictions leave the sign of {listing(unsigned)} open. The draws mix a shock "
            "with its negative, so its median responses are zero but for noise, and its scaled "
            "median is arbitrary. Add a `Sign` to say which of the two is meant."
        )
    rank = rotations.shape[2]
    for component in plan.components:
        if (dates := component.dates) < 2 * rank:
            messages.append(
                f"The correlation of {component.label} rests on {dates} dates, and the model has "
                f"{rank} shocks. Some combination of so many fits any series, noise included, with "
                f"a correlation near {min(np.sqrt(rank / dates), 1):.2f}, so it is weak evidence."
            )
    return tuple(map(IdentificationWarning, messages))


def _swappable(region: Admissible, rotations: FloatArray, first: int, second: int) -> float:
    """Return the share of draws that stay admissible when two shocks change places."""
    swapped, admissible = rotations.copy(), np.zeros(len(rotations), dtype=bool)
    for one, two in itertools.product((1, -1), repeat=2):
        swapped[:, first], swapped[:, second] = (
            one * rotations[:, second],
            two * rotations[:, first],
        )
        admissible |= region.admits(swapped)
    return float(admissible.mean())


def _overlap(region: Admissible, first: int, second: int) -> bool:
    """Tell whether two cones share a part too small for the draws to show.

    That proves a swap only if the walls leave enough directions free to stay orthogonal in.
    """
    own = [region.own_walls(first), region.own_walls(second)]
    reading = [shocks for shocks in region.plan.reads if shocks & {first, second}]
    if len(reading) > sum(map(len, own)) or region.inequalities[1][np.concatenate(own)].any():
        return False
    one, two = region.walls[own[0], first], region.walls[own[1], second]
    taken = len(row_basis(np.vstack([one, two]))) + len(region.zeros[first])
    if not len(reading) or taken + len(region.plan.names) - 1 > one.shape[1]:
        return False
    for sign in (1, -1):
        with suppress(ConflictingRows):
            central_direction(np.vstack([one, sign * two]))
            return True
    return False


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
