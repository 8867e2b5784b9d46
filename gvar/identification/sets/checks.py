"""Why a set is empty, and warnings that restrictions say less than they seem to."""

import itertools
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from gvar.arguments import listing
from gvar.arrays import FloatArray, row_lengths
from gvar.data.panel import GLOBAL
from gvar.errors import (
    EmptySetError,
    GVARWarning,
    IdentificationError,
    IdentificationWarning,
)
from gvar.identification.restrictions.base import Shock, within_label
from gvar.identification.restrictions.comparisons import Ranking, Ratio
from gvar.identification.restrictions.event import ABSORBED, Contribution, Event
from gvar.identification.restrictions.moments import CrossCorrelation, VarianceShare
from gvar.identification.restrictions.sign import OnResponses
from gvar.identification.sampling.cone import ConflictingRows, central_direction
from gvar.identification.sampling.importance import unrestricted
from gvar.identification.sampling.zero_restrictions import DEPENDENT, project_off, row_basis
from gvar.identification.sets.admissible_set import RestrictedSet
from gvar.identification.sets.within import correlated_units, innovation_space
from gvar.models.form import Form
from gvar.models.series import SeriesIndex

_RATE_DRAWS = 2000
_MOST_NAMED = 12
_ITEM = "\n  "

_SWAPPED_DRAWS = 1000

_TIED = 1e-13  # shares, correlations and contributions are all of order one


def check_zeros(admissible: RestrictedSet) -> None:
    """Refuse more zeros than orthogonal shocks can meet."""
    names = admissible.compiled.names
    size = admissible.rows.shape[2]
    if len(names) > size:
        raise EmptySetError(f"A covariance of rank {size} has no {len(names)} orthogonal shocks.")
    for position, shock in enumerate(admissible.order):
        count = len(admissible.zeros[shock])
        if admissible.room(shock, admissible.order[:position]) > 0:
            continue
        if admissible.compiled.is_confined:
            raise _no_room(admissible, shock, admissible.order[:position])
        zeros = _joined(admissible, _zeros_of(admissible, shock))
        if count == size:
            raise EmptySetError(f"No shock {names[shock]!r} can meet these together: {zeros}.")
        raise IdentificationError(
            f"The shock {names[shock]!r} has too many zeros: {zeros}. Among {size} shocks, the one "
            f"with the most may have {size - 1}, the next {size - 2}, and so on. It has {count}, "
            f"and may have {size - 1 - position}."
        )


def _no_room(admissible: RestrictedSet, shock: int, earlier: list[int]) -> IdentificationError:
    """Return the error for a shock whose innovations are too few for all that it must avoid."""
    compiled = admissible.compiled
    rivals = admissible.rivals(shock, earlier)
    demands = []
    if zeros := _zeros_of(admissible, shock):
        demands.append(f"meet {_joined(admissible, zeros)}")
    if others := [compiled.names[j] for j in (*range(compiled.given), *rivals)]:
        demands.append(f"be uncorrelated with {listing(others)}")
    block = compiled.blocks[shock]
    count = len(block or ()) or admissible.rows.shape[2]
    message = (
        f"The shock {compiled.names[shock]!r}{within_label(compiled.shocks[shock])} is made of "
        f"{count} innovations, too few to {' and '.join(demands)}: each takes one direction."
    )
    foreign = [j for j in rivals if set(compiled.blocks[j] or ()).isdisjoint(block or ())]
    if block and foreign:
        message += (
            " Other units' shocks take none under covariance='block', or if each unit's shocks "
            "are identified in a call of their own."
        )
    return IdentificationError(message)


def check_walls(admissible: RestrictedSet) -> None:
    """Refuse linear restrictions that no single shock can meet, naming a set that conflicts."""
    normals, bounds = admissible.inequalities
    for shock in admissible.order:
        own = admissible.own_walls(shock)
        through_zero = own[bounds[own] >= 0]
        try:
            if len(through_zero):
                central_direction(normals[through_zero, shock])
        except ConflictingRows as found:
            raise conflict(admissible, shock, through_zero[list(found.rows)]) from None
        if (bounds[own] > 0).any():
            # The shortest vector that meets them all (Lawson and Hanson's least distance).
            matrix = np.vstack([normals[own, shock].T, bounds[own]])
            weights, gap = nnls(matrix, np.eye(len(matrix))[-1], maxiter=50 * len(own))
            # Its squared length is 1/gap² − 1.
            if 2 * gap**2 < 1:
                limit = " of one standard deviation" if gap > 1e-7 else ""
                raise conflict(admissible, shock, own[weights > 1e-9 * weights.max()], limit)


def conflict(
    admissible: RestrictedSet, shock: int, walls: Iterable[int], kind: str = ""
) -> EmptySetError:
    """Return the error for walls that conflict, with the zeros if they play a part."""
    named = list(walls)
    rows = admissible.rows[named, shock]
    if not np.allclose(project_off(rows, admissible.zeros[shock]), rows, rtol=1e-9, atol=0):
        named += _zeros_of(admissible, shock)
    name = admissible.compiled.names[shock]
    kind += within_label(admissible.compiled.shocks[shock])
    if given := admissible.compiled.names[: admissible.compiled.given]:
        kind += f" that is uncorrelated with {listing(given)}"
    return EmptySetError(
        f"No shock {name!r}{kind} can meet these together: {_joined(admissible, named)}."
    )


def not_found(
    admissible: RestrictedSet, missed: FloatArray, rng: np.random.Generator
) -> EmptySetError:
    """Return the error for a search that settled outside the set."""
    binding = np.flatnonzero(missed >= 0.2 * missed.max())
    binding = binding[np.argsort(-missed[binding], kind="stable")]
    remedy = ""
    if correlated_units(admissible.compiled.blocks, admissible.overlaps):
        remedy = (
            "\nShocks within different units must also be uncorrelated. That rules nothing out "
            "under covariance='block', or if each unit's are identified in a call of their own."
        )
    return EmptySetError(
        "No rotation was found that meets every restriction, so the set is empty or out of reach.\n"
        f"These bind, since the nearest rotations miss them:{_ITEM}"
        f"{_joined(admissible, binding, _ITEM)}\n" + _pass_rates(admissible, rng) + remedy
    )


def budget_exceeded(
    admissible: RestrictedSet, sampler: str, found: int, tried: int, rng: np.random.Generator
) -> EmptySetError:
    """Return the error for a forced sampler that ran out of budget."""
    return EmptySetError(
        f"sampler={sampler!r} found {found:,} draws in {tried:,} tries. Use sampler='auto'.\n"
        + _pass_rates(admissible, rng)
    )


def _pass_rates(admissible: RestrictedSet, rng: np.random.Generator) -> str:
    """List the share of rotations that meet each restriction on its own, lowest first."""
    compiled = admissible.compiled
    holds = admissible.margins(unrestricted(admissible, _RATE_DRAWS, rng)) >= 0
    sources = compiled.sources[: len(holds)]
    rates = []
    for shock, number in dict.fromkeys(sources):
        if shock < compiled.given:
            continue
        own = [i for i, source in enumerate(sources) if source == (shock, number)]
        label = compiled.labels[own[0]]
        if others := len({compiled.labels[i] for i in own}) - 1:
            label += f" and {others} more"
        rates.append((holds[own].all(axis=0).mean(), label))
    listed = []
    for rate, label in sorted(rates):
        share = f"{rate:.1%}" if rate else "none"
        listed.append(f"{_ITEM}{share:>6}  {label}")
    return f"Pass rates, each on its own, in {_RATE_DRAWS:,} rotations:{''.join(listed)}"


def _zeros_of(admissible: RestrictedSet, shock: int) -> list[int]:
    compiled = admissible.compiled
    return [
        i
        for i in range(len(compiled.reads), len(compiled.sources))
        if compiled.sources[i][0] == shock
    ]


def _joined(admissible: RestrictedSet, conditions: Iterable[int], between: str = "; ") -> str:
    labels = list(dict.fromkeys(admissible.compiled.labels[i] for i in conditions))
    if len(labels) > _MOST_NAMED:
        labels[_MOST_NAMED:] = [f"and {len(labels) - _MOST_NAMED} more"]
    return between.join(labels)


def ambiguities(admissible: RestrictedSet, rotations: FloatArray) -> tuple[GVARWarning, ...]:
    """Warn of shocks that can change places or signs, and of correlations any series would meet."""
    compiled = admissible.compiled
    messages = []
    rotations = rotations[:: math.ceil(len(rotations) / _SWAPPED_DRAWS)]
    # A shock without restrictions only holds a place, and claims to be nothing in particular.
    described = [j for j, shock in enumerate(compiled.shocks) if shock.restrictions]
    pairs = []
    for first, second in itertools.combinations(described, 2):
        if not admissible.same_zeros(first, second):
            continue
        share = _swappable(admissible, rotations, first, second)
        if share or _overlap(admissible, first, second):
            often = f"{share:.0%}" if share >= 0.01 else "under 1%"
            pairs.append(
                f"{compiled.names[first]!r} and {compiled.names[second]!r} ({often} of the draws)"
            )
    if pairs:
        messages.append(
            f"The restrictions do not tell apart {', or '.join(pairs)}: the two can change places, "
            "up to sign, and still meet them all. Add a response on which they must agree and one "
            "on which they must differ, or a `Ranking` between them."
        )
    if unsigned := [compiled.names[j] for j in described if j in admissible.unsigned]:
        messages.append(
            f"The restrictions leave the sign of {listing(unsigned)} open. The draws mix a shock "
            "with its negative, so its median responses are zero but for noise, and its scaled "
            "median is arbitrary. Add a `Sign` to say which of the two is meant."
        )
    for component in compiled.components:
        rank = len(compiled.blocks[component.shock] or ()) or rotations.shape[2]
        if (dates := component.dates) < 2 * rank:
            messages.append(
                f"The correlation of {component.label} rests on {dates} dates, and the model has "
                f"{rank} shocks. Some combination of so many fits any series, noise included, with "
                f"a correlation near {min(np.sqrt(rank / dates), 1):.2f}, so it is weak evidence."
            )
    return tuple(map(IdentificationWarning, messages))


def _swappable(admissible: RestrictedSet, rotations: FloatArray, first: int, second: int) -> float:
    """Return the share of draws that stay admissible when two shocks change places."""
    swapped = rotations.copy()
    passes = np.zeros(len(rotations), dtype=bool)
    for first_sign, second_sign in itertools.product((1, -1), repeat=2):
        swapped[:, first] = first_sign * rotations[:, second]
        swapped[:, second] = second_sign * rotations[:, first]
        passes |= admissible.admits(swapped)
    return float(passes.mean())


def _overlap(admissible: RestrictedSet, first: int, second: int) -> bool:
    """Tell whether two cones share a part too small for the draws to show.

    That proves a swap only if the walls leave enough directions free to stay orthogonal in.
    """
    own = [admissible.own_walls(first), admissible.own_walls(second)]
    reading = [shocks for shocks in admissible.compiled.reads if shocks & {first, second}]
    if len(reading) > sum(map(len, own)) or admissible.inequalities[1][np.concatenate(own)].any():
        return False
    one = admissible.walls[own[0], first]
    two = admissible.walls[own[1], second]
    taken = len(row_basis(np.vstack([one, two]))) + len(admissible.zeros[first])
    if not len(reading) or taken + len(admissible.compiled.names) - 1 > one.shape[1]:
        return False
    for sign in (1, -1):
        with suppress(ConflictingRows):
            central_direction(np.vstack([one, sign * two]))
            return True
    return False


def one_country_warnings(
    form: Form, shocks: Sequence[Shock], rotations: FloatArray
) -> list[GVARWarning]:
    """Warn of shocks that are described by one country's series, and drawn from all innovations."""
    series = form.series
    if not form.system.has_g0 or len(series.countries) < 2:
        return []
    warnings: list[GVARWarning] = []
    for shock, vectors in zip(shocks, rotations.swapaxes(0, 1), strict=True):
        places = _restricted_places(shock, series)
        if shock.within is not None or len(places) != 1 or GLOBAL in places:
            continue
        (country,) = places
        own = np.flatnonzero(np.array(series.country_of) == country).tolist()
        share = np.square(vectors @ innovation_space(form, own)).sum(axis=1).mean()
        warnings.append(
            IdentificationWarning(
                f"Every restriction of the shock {shock.name!r} falls on {country}, but it is "
                f"drawn from the innovations of all countries, and those of {country} explain "
                f"{share:.0%} of it. For a shock that arises there, write Shock({shock.name!r}, "
                f"..., within={country!r}). For a global one, restrict other countries too, or "
                "list every unit in `within`."
            )
        )
    return warnings


def _restricted_places(shock: Shock, series: SeriesIndex) -> set[str]:
    """Return the countries that the restrictions name, and "global" for what belongs to none."""
    country_of = series.country_of or ()
    places: set[str] = set()
    for one in shock.restrictions:
        match one:
            case OnResponses() if isinstance(one.variable, str) and (
                one.variable in series.variables
            ):
                countries = one.countries
                if isinstance(one.weights, dict):
                    countries = tuple(one.weights)
                holders = {country_of[i] for i in series.positions(one.variable)}
                places |= holders & set(countries or holders)
                continue
            case OnResponses():
                labels = [one.variable]
            case Ratio():
                labels = [one.numerator, one.denominator]
            case Ranking():
                labels = [one.series, one.above or one.series]
            case VarianceShare() | Contribution():
                labels = [one.series]
            case CrossCorrelation():
                labels = [one.first, one.second]
            case Event():  # says when the shock occurred, and not where
                continue
            case _:
                return {GLOBAL}
        places |= {country_of[series.locate(label)] for label in labels}
    return places


def check_vanishing(admissible: RestrictedSet) -> None:
    """Refuse a restriction that no shock meets, or that only rounding errors would decide."""
    compiled = admissible.compiled
    (normals, bounds) = admissible.inequalities
    walls = len(compiled.walls)
    first_nonlinear = len(compiled.walls) + len(compiled.disjunctions)
    never = ~normals.any(axis=(1, 2)) & (bounds > 0)
    if never[:walls].any():
        wall = int(never.argmax())
        if len(compiled.reads[wall]) == 1:
            (shock,) = compiled.reads[wall]
            row = admissible.rows[wall, shock, None]
            left = row_lengths(project_off(row, admissible.zeros[shock]))
            if row.any() and left <= DEPENDENT * row_lengths(row):
                raise conflict(admissible, shock, [wall])
        raise _unmet(admissible, wall, _cause(admissible, wall))
    for number, (members, count) in enumerate(admissible.disjunctions):
        if (~never[members].any(axis=1)).sum() < count:
            raise _unmet(admissible, walls + number, _cause(admissible, members[never[members]][0]))
    nonlinear = [
        first_nonlinear + number for number, one in enumerate(compiled.nonlinear) if one.unit_free
    ]
    if nonlinear:
        tied = np.abs(admissible.margins(admissible.trial_rotations, nonlinear)).max(axis=1) < _TIED
        if tied.any():
            cause = "it lies exactly on its bound for every shock"
            zeros = " that the zeros allow" if compiled.has_zeros else ""
            raise _unmet(admissible, nonlinear[tied.argmax()], cause + zeros)


def vanishing_warnings(admissible: RestrictedSet) -> tuple[GVARWarning, ...]:
    """Warn of the remaining rows that are zero: they restrict nothing, or cannot count."""
    normals = admissible.inequalities[0]
    idle = ~np.concatenate([normals, admissible.rows[len(normals) :]]).any(axis=(1, 2))
    by_cause: dict[str, dict[str, None]] = {}
    for row in map(int, np.flatnonzero(idle)):
        by_cause.setdefault(_cause(admissible, row), {})[admissible.compiled.rows[row].label] = None
    return tuple(
        IdentificationWarning(
            f"These tell no shock from another: {listing(labels)}. In each, {cause}."
        )
        for cause, labels in by_cause.items()
    )


def _cause(admissible: RestrictedSet, row: int) -> str:
    terms = admissible.compiled.rows[row].terms
    if admissible.rows[row].any() and admissible.compiled.is_confined:
        return "the restricted number is zero for every shock that `within`, zeros or schemes allow"
    if admissible.rows[row].any():
        zeros = listing(dict.fromkeys(zero.label for zero in admissible.compiled.zeros))
        return f"the restricted number is zero for every shock that meets {zeros}"
    if terms[0][1].kind == "date":
        return ABSORBED
    if len(terms) > 1:
        return "the responses cancel, up to rounding, for every shock of this model"
    return "the response is zero, up to rounding, for every shock of this model"


def _unmet(admissible: RestrictedSet, condition: int, cause: str) -> EmptySetError:
    compiled = admissible.compiled
    name = compiled.names[compiled.sources[condition][0]]
    return EmptySetError(
        f"No shock {name!r} can meet {compiled.labels[condition]!r}: {cause}. Signs and bounds are "
        "strict, so drop or change that restriction."
    )
