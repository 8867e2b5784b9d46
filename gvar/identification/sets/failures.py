"""Why a set is empty: proofs that take no time, and the report of a search that failed."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import nnls

from gvar.arrays import FloatArray
from gvar.errors import EmptySetError, IdentificationError
from gvar.identification.cone.interior import ConflictingRows, central_direction
from gvar.identification.sets.frames import off
from gvar.identification.sets.independent import unrestricted
from gvar.identification.sets.region import Admissible

_RATE_DRAWS = 2000
_MOST_NAMED = 12
_ITEM = "\n  "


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
