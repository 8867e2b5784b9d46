"""The ends of the identified set of responses, and robust bands around it.

A resized response is the ratio c′α / a′α of two linear functions. Fixing a′α = 1 makes its maximum
a linear programme (Charnes and Cooper 1962). It is infinite if admissible shocks with no impact on
the chosen series still move the response.
"""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.optimize import linprog, nnls

from gvar.analysis.channels import Channels, Cut, Part, Selection
from gvar.analysis.irf import Responses
from gvar.analysis.kinds import BoundsKind
from gvar.analysis.options import ScaleTo, Target, Units, check_units, weights_or_sizes
from gvar.analysis.quantiles import quantiles_of_blocks
from gvar.analysis.statistic import block_slices, blocks_across, check_kept
from gvar.arguments import check_choice, check_coverage
from gvar.arrays import FloatArray, unit_rows
from gvar.data.regions import Regions
from gvar.errors import (
    EstimationError,
    IdentificationWarning,
    SamplingWarning,
    SpecificationError,
    warn,
)
from gvar.identification.identified import (
    Identification,
    Identified,
    check_identified,
    map_solutions,
)
from gvar.identification.sampling.cone import cone_maxima
from gvar.identification.scheme import Solution
from gvar.identification.sets.restricted import Restricted
from gvar.models.aggregates import append_regions
from gvar.models.cumulation import Cumulative
from gvar.models.form import Form
from gvar.models.series import text_labels
from gvar.provenance import stamp
from gvar.typing import CountrySizes

_ZERO = 1e-9  # among vectors of length one
_WORKING_COPIES = 16  # of a block of directions, while its maxima are found

Interval = Literal["shortest", "percentile"]

# Stands in for an infinite end, whose differences and interpolations would be NaN.
_HUGE = 1e300
_CAVEATS = {
    BoundsKind.DRAWS: (
        "Exact bounds exist for one shock under linear restrictions. These are the range of the "
        "draws, which lies inside the identified set; raise `draws` to come closer to it."
    ),
    BoundsKind.OUTER: (
        "The admissible set has too many corners to list. Where a response cannot change sign, "
        "its bound nearer zero is given as zero, so the bounds contain the identified set."
    ),
}


def scaled_range(
    rows: FloatArray, directions: FloatArray, impact: FloatArray, target: Target
) -> tuple[FloatArray, FloatArray]:
    """Return the least and greatest size·c′α / impact′α over rows·α ≥ 0, for each direction c."""
    rows = unit_rows(rows)
    length = np.linalg.norm(impact)
    if length <= 1e-12 * np.sqrt(np.einsum("ij,ij->i", directions, directions).max()):
        raise SpecificationError(f"Cannot scale {target.description}: that impact is zero.")
    # By Farkas's lemma, the impact has one sign if it is a positive combination of the rows.
    signs = [sign for sign in (1, -1) if _is_combination(rows, sign * impact / length)]
    if not signs:
        raise SpecificationError(
            f"Cannot scale {target.description}: that impact is positive for some admissible "
            "shocks and negative for others. Restrict its sign, or scale on another series."
        )
    normal = signs[0] * impact / length
    blocks = _both_ways(directions, target.size * signs[0] / length)
    below, upper = np.hstack([_maxima(rows, normal, block).reshape(2, -1) for block in blocks])
    return 0.0 - below, upper


def _both_ways(directions: FloatArray, size: float) -> Iterator[FloatArray]:
    """Yield blocks of resized directions, each below its negative, so that few are copied."""
    for part in block_slices(len(directions), _WORKING_COPIES * directions.shape[1]):
        resized = size * directions[part]
        yield np.vstack([-resized, resized])


def _maxima(rows: FloatArray, normal: FloatArray, directions: FloatArray) -> FloatArray:
    """Return max c′α subject to rows·α ≥ 0 and normal′α = 1, for each row c of `directions`."""
    units = unit_rows(directions)
    # The maximum is finite exactly if the dual programme, c = t·normal − rows′λ, has a λ ≥ 0.
    generators = np.vstack([-rows, normal, -normal])
    pending = np.flatnonzero([_is_combination(generators, unit) for unit in units])
    maxima = np.full(len(units), np.inf)
    while pending.size:
        corner = _best_corner(rows, normal, units[pending[0]])
        # The same corner is best for every direction whose dual needs only the rows that bind.
        binding = rows[rows @ corner < _ZERO * np.linalg.norm(corner)]
        basis = np.vstack([normal, -binding]).T
        multipliers = np.linalg.lstsq(basis, units[pending].T)[0]
        misfit = np.linalg.norm(basis @ multipliers - units[pending].T, axis=0)
        solved = (misfit < _ZERO) & (multipliers[1:] > -_ZERO).all(axis=0)
        solved[0] = True
        maxima[pending[solved]] = directions[pending[solved]] @ corner
        pending = pending[~solved]
    return maxima


def _best_corner(rows: FloatArray, normal: FloatArray, direction: FloatArray) -> FloatArray:
    found = linprog(-direction, -rows, np.zeros(len(rows)), normal[None], [1], bounds=(None, None))
    if not found.success:
        raise EstimationError(f"The bounds of the resized responses failed: {found.message}")
    return np.asarray(found.x)


def _is_combination(rows: FloatArray, vector: FloatArray) -> bool:
    """Tell whether a vector of length one or zero is a sum of the rows with weights ≥ 0."""
    if not len(rows):
        return False
    return bool(nnls(rows.T, vector, maxiter=50 * len(rows))[1] < _ZERO)


def bounds(
    shocks: Identified,
    horizon: int,
    *,
    cumulative: Cumulative = False,
    regions: Regions | None = None,
    weights: CountrySizes | None = None,
    sizes: CountrySizes | None = None,
    size: float = 1.0,
    scale_to: ScaleTo = None,
    cut: Cut | None = None,
    hold: Selection = None,
    origin: Selection = None,
    part: Part = "remaining",
    level: float = 0.9,
    interval: Interval = "shortest",
    units: Units = None,
) -> xr.Dataset:
    """Return `lower` and `upper`, the least and greatest response of any admissible shock.

    They are the minimum and maximum of e′Φ_h·Bα over the admissible unit vectors α. For one shock
    under linear restrictions they are exact and use no draws. Otherwise they are the range of the
    draws, with a warning. The attribute `bounds` says which.

    With replicates, `lower` and `upper` are means across them, and `bands` (dim `end`) is the
    shortest interval that holds the whole identified set in a share `level` of them: the robust
    credible region of Giacomini and Kitagawa (2021). With interval="percentile" it runs from the
    (1 − level)/2 quantile of the lower ends to the (1 + level)/2 quantile of the upper ends, as in
    Ludvigson, Ma and Ng (2017).

    Args:
        shocks: From `identify`.
        horizon: The last period; 0 is impact.
        cumulative: Sum the responses: True, or the variables to sum.
        regions: Members by region. Each becomes a further `country`.
        weights: A size for each member of a region, such as GDP, or "equal".
        sizes: Another name for `weights`.
        size: Of the shocks, in standard deviations; −1 turns them round.
        scale_to: Resize every admissible shock to an impact, as in `irf`. Where that impact can
            come close to zero, exact bounds are infinite, and there is a warning.
        cut: Links to take out of the model, such as `("US", "CA")` or `"r"`, as in `irf`.
        hold: Series, variables or countries to keep at their baseline.
        origin: The countries where the shock starts, for the direct and indirect parts.
        part: "remaining", "removed", "direct" or "indirect", as in `irf`.
        level: The share of replicates whose set `bands` holds.
        interval: How `bands` is chosen: "shortest" or "percentile".
        units: A text, or one for each variable, for the attributes and the plots.

    Examples:
        >>> demand = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))
        >>> ends = gvar.bounds(gvar.identify(var_fit, demand, seed=0), horizon=4)
        >>> ends.attrs["bounds"]
        'exact'
    """
    identified = check_identified(shocks, "bounds")
    weights = weights_or_sizes(weights, sizes)
    channels = Channels.of(identified.form, cut, hold, origin, part)
    responses = Responses.of(
        identified, horizon, cumulative, regions, weights, scale_to, size, channels
    )
    layout = responses.layout
    check_units(units, identified.form.series.variables)
    if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 < level <= 1:
        raise SpecificationError(
            f"level takes one number above 0 and at most 1, such as 0.9, not {level!r}."
        )
    if level < 1:
        check_coverage(level, "level")
    check_choice(interval, Interval, "interval")
    check_kept(identified.source, 2 * layout.size)
    result = xr.Dataset()
    record: dict[str, Any] = {}
    if identified.replicates is None:
        found = [_ends(responses, identified.form, identified.solution)]
    else:
        work = partial(_ends_of_each, responses)
        outcomes = map_solutions(_with_draws_needed(identified), work, extra=2 * layout.size)
        found = outcomes.results
        result["bands"] = layout.label(_robust_band(found, level, interval), end=["lower", "upper"])
        result["bands"].attrs["long_name"] = f"{interval} interval that holds the set, at the level"
        result.coords["end"] = text_labels(["lower", "upper"])
        record = {**outcomes.record, "level": level, "interval": interval}
    means = {
        "lower": np.divide(sum(one.lower for one in found), len(found)),
        "upper": np.divide(sum(one.upper for one in found), len(found)),
    }
    for name, values in means.items():
        meaning = f"{name} end of the identified set"
        if identified.replicates is not None:
            meaning += ", mean across replicates"
        result[name] = layout.label(values).assign_attrs(long_name=meaning)
    methods = {one.method for one in found}
    method = next((name for name in _CAVEATS if name in methods), BoundsKind.EXACT)
    if method in _CAVEATS:
        warn(SamplingWarning(_CAVEATS[method]))
    if any(np.isinf(values).any() for values in means.values()):
        warn(
            IdentificationWarning(
                "Some bounds are infinite: the restrictions let the impact that `scale_to` names "
                "come close to zero, so the resized shock can be of any size. Bound that impact "
                "away from zero, or use `size`."
            )
        )
    stamp(result, identified.record, record, bounds=method.value)
    return responses.finish(result, identified, units)


@dataclass(frozen=True, eq=False)
class _Ends:
    """The identified set of each response in one reduced form."""

    lower: FloatArray
    upper: FloatArray
    method: BoundsKind


def _with_draws_needed(shocks: Identification) -> Identification:
    """A cone's bounds read no draws, and one is enough to show that it is not empty."""
    region = shocks.solution.region
    if not isinstance(shocks.scheme, Restricted) or region is None or region.cone() is None:
        return shocks
    # Chains would be judged on that one draw.
    return shocks if shocks.scheme.sampler == "chain" else replace(shocks, draws=1)


def _robust_band(found: list[_Ends], level: float, interval: Interval) -> FloatArray:
    """Return the (2, cells) band around the sets of all replicates."""
    lowers = (np.maximum(block, -_HUGE) for block in blocks_across([one.lower for one in found]))
    uppers = (np.minimum(block, _HUGE) for block in blocks_across([one.upper for one in found]))
    if interval == "percentile":
        low = quantiles_of_blocks(lowers, [(1 - level) / 2])
        high = quantiles_of_blocks(uppers, [(1 + level) / 2])
        band = np.vstack([low, high])
    else:
        pairs = zip(lowers, uppers, strict=True)
        band = np.hstack([shortest_cover(lower, upper, level) for lower, upper in pairs])
    return np.where(np.abs(band) > np.sqrt(_HUGE), np.copysign(np.inf, band), band)


def shortest_cover(lower: FloatArray, upper: FloatArray, level: float) -> FloatArray:
    """Return, as (2, cells), the shortest interval that holds `level` of (cells, b) intervals."""
    count = lower.shape[1]
    spare = count - int(np.ceil(level * count - 1e-9))
    order = np.argsort(lower, axis=1)
    lower = np.take_along_axis(lower, order, 1)
    upper = np.take_along_axis(upper, order, 1)
    # Only the spare + 1 highest upper ends can end the interval.
    highest = np.argsort(-upper, axis=1)[:, : spare + 1]
    tops = np.take_along_axis(upper, highest, 1)
    cells = np.arange(len(lower))
    best = np.array([np.full(len(lower), -np.inf), np.full(len(lower), np.inf)])
    for left_out in range(spare + 1):
        pick = ((highest >= left_out).cumsum(axis=1) > spare - left_out).argmax(axis=1)
        ends = np.array([lower[:, left_out], tops[cells, pick]])
        best = np.where(ends[1] - ends[0] < best[1] - best[0], ends, best)
    return best


def _ends_of_each(
    responses: Responses, forms: list[Form], solutions: list[Solution]
) -> list[_Ends]:
    return [_ends(responses, *pair) for pair in zip(forms, solutions, strict=True)]


def _ends(responses: Responses, form: Form, solution: Solution) -> _Ends:
    if solution.region is None:
        return _Ends(*_range_of_draws(responses, form, solution), BoundsKind.EXACT)
    cone = solution.region.cone()
    if cone is None:
        return _Ends(*_range_of_draws(responses, form, solution), BoundsKind.DRAWS)
    impact = solution.factor
    if cone.basis is not None:
        impact = impact @ cone.basis
    directions = responses.paths(form.system, impact)
    if responses.targets:
        (target,) = responses.targets
        loading = append_regions(impact, responses.regions)[target.series]
        return _Ends(*scaled_range(cone.rows, directions, loading, target), BoundsKind.EXACT)
    found = [cone_maxima(cone.rows, block) for block in _both_ways(directions, responses.size)]
    below, upper = np.hstack([maxima.reshape(2, -1) for maxima, _ in found])
    method = BoundsKind.OUTER if any(unresolved for _, unresolved in found) else BoundsKind.EXACT
    return _Ends(0.0 - below, upper, method)


def _range_of_draws(
    responses: Responses, form: Form, solution: Solution
) -> tuple[FloatArray, FloatArray]:
    blocks = responses.blocks(form, solution, solution.rotations)
    lower, upper = np.hstack([(block.min(axis=1), block.max(axis=1)) for block in blocks])
    return lower, upper
