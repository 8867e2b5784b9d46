"""The ends of the identified set of responses, and robust bands around it."""

import numbers
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from gvar.analysis.bands import check_kept, quantiles_across
from gvar.analysis.irf import Responses
from gvar.analysis.statistic import blocks_across
from gvar.analysis.units import Units, check_units
from gvar.arguments import check_choice, check_coverage
from gvar.arrays import FloatArray
from gvar.data.regions import Regions
from gvar.errors import SamplingWarning, SpecificationError, warn
from gvar.identification.identified import Identified, check_identified, map_solutions
from gvar.identification.sampling.cone import cone_maxima
from gvar.identification.scheme import Solution
from gvar.inference.replicates import Replicates
from gvar.models.cumulation import Cumulative
from gvar.models.form import Form
from gvar.models.series import text_labels
from gvar.provenance import stamp

Interval = Literal["shortest", "percentile"]

_CAVEATS = {
    "range of draws": (
        "Exact bounds exist for one shock under linear restrictions. These are the range of the "
        "draws, which lies inside the identified set; raise `draws` to come closer to it."
    ),
    "outer": (
        "The admissible set has too many corners to list. Where a response cannot change sign, "
        "its bound nearer zero is given as zero, so the bounds contain the identified set."
    ),
}


def bounds(
    shocks: Identified,
    horizon: int,
    *,
    cumulative: Cumulative = False,
    regions: Regions | None = None,
    weights: Any = None,
    level: float = 0.9,
    interval: Interval = "shortest",
    units: Units = None,
) -> xr.Dataset:
    """Return `lower` and `upper`, the least and greatest response of any admissible shock.

    For one shock under linear restrictions they are exact and use no draws. Otherwise they are
    the range of the draws, with a warning. The attribute `bounds` says which.

    With replicates, `lower` and `upper` are means across them, and `bands` (dim `end`) is the
    shortest interval that holds the whole identified set in a share `level` of them: the robust
    credible region of Giacomini and Kitagawa (2021). With interval="percentile" it runs from the
    (1 − level)/2 quantile of the lower ends to the (1 + level)/2 quantile of the upper ends, as in
    Ludvigson, Ma and Ng (2017). The other arguments are those of `irf`.
    """
    identified = check_identified(shocks, "bounds")
    responses = Responses.of(identified, horizon, cumulative, regions, weights)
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
    result, record = xr.Dataset(), {}
    if isinstance(identified.source, Replicates):
        outcomes = map_solutions(
            identified, partial(_ends_of_each, responses), extra=2 * layout.size
        )
        lowers, uppers, methods = zip(*outcomes.results, strict=True)
        lower, upper = (np.divide(sum(ends), len(ends)) for ends in (lowers, uppers))
        if interval == "percentile":
            tails = ((lowers, (1 - level) / 2), (uppers, (1 + level) / 2))
            bands = np.vstack([quantiles_across(ends, [tail]) for ends, tail in tails])
        else:
            pairs = zip(blocks_across(lowers), blocks_across(uppers), strict=True)
            bands = np.hstack([shortest_cover(*pair, level) for pair in pairs])
        result["bands"] = layout.label(bands, end=["lower", "upper"])
        result["bands"].attrs["long_name"] = f"{interval} interval that holds the set, at the level"
        result.coords["end"] = text_labels(["lower", "upper"])
        record = {**outcomes.record, "level": level, "interval": interval}
    else:
        ((lower, upper, only),) = _ends_of_each(responses, [identified.form], [identified.solution])
        methods = (only,)
    method = next((name for name in _CAVEATS if name in methods), "exact")
    if method in _CAVEATS:
        warn(SamplingWarning(_CAVEATS[method]))
    for name, values in (("lower", lower), ("upper", upper)):
        meaning = f"{name} end of the identified set" + (", mean across replicates" * bool(record))
        result[name] = layout.label(values).assign_attrs(long_name=meaning)
    return responses.finish(
        stamp(result, identified.record, record, bounds=method), identified, units
    )


def shortest_cover(lower: FloatArray, upper: FloatArray, level: float) -> FloatArray:
    """Return, as (2, cells), the shortest interval that holds `level` of (cells, n) intervals."""
    count = lower.shape[1]
    spare = count - int(np.ceil(level * count - 1e-9))
    order = np.argsort(lower, axis=1)
    lower, upper = np.take_along_axis(lower, order, 1), np.take_along_axis(upper, order, 1)
    # Only the spare + 1 highest upper ends can end the interval.
    highest = np.argsort(-upper, axis=1)[:, : spare + 1]
    tops, cells = np.take_along_axis(upper, highest, 1), np.arange(len(lower))
    best = np.array([np.full(len(lower), -np.inf), np.full(len(lower), np.inf)])
    for left_out in range(spare + 1):
        pick = ((highest >= left_out).cumsum(axis=1) > spare - left_out).argmax(axis=1)
        ends = np.array([lower[:, left_out], tops[cells, pick]])
        best = np.where(ends[1] - ends[0] < best[1] - best[0], ends, best)
    return best


def _ends_of_each(
    responses: Responses, forms: list[Form], solutions: list[Solution]
) -> list[tuple[FloatArray, FloatArray, str]]:
    return [_ends(responses, *pair) for pair in zip(forms, solutions, strict=True)]


def _ends(
    responses: Responses, form: Form, solution: Solution
) -> tuple[FloatArray, FloatArray, str]:
    cone = solution.region.cone() if solution.region else None
    if cone is None:
        blocks = responses.blocks(form, solution, solution.rotations)
        lower, upper = np.hstack([(block.min(axis=1), block.max(axis=1)) for block in blocks])
        return lower, upper, "range of draws" if solution.region else "exact"
    impact = solution.factor if cone.basis is None else solution.factor @ cone.basis
    directions = responses.paths(form.system.coefs, impact)
    maxima, unresolved = cone_maxima(cone.rows, np.vstack([-directions, directions]))
    below, upper = maxima.reshape(2, -1)
    return 0.0 - below, upper, "outer" if unresolved else "exact"
