"""From a statistic of one model to a dataset that sums up all the identified ones.

A point scheme has one model in the fit, and one in each replicate. Sets are summed up in
`set_summary.py`, and across replicates in `replicated_sets.py`.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from gvar.analysis.bands import add_bands, add_calibrated_bands
from gvar.analysis.quantiles import check_levels, quantiles_of_blocks
from gvar.analysis.replicated_sets import summarise_replicated_sets
from gvar.analysis.scaled_median import Coordinates
from gvar.analysis.set_summary import SummaryOptions, Weighting, summarise_set
from gvar.analysis.share_bias import CORRECTED, TRUE_SOLUTIONS
from gvar.analysis.statistic import Statistic, check_kept
from gvar.arguments import check_choice, check_count, check_flag
from gvar.arrays import FloatArray
from gvar.identification.identified import (
    Identification,
    map_solutions,
    true_solutions,
)
from gvar.identification.scheme import Solution
from gvar.models.form import Form
from gvar.provenance import stamp


def summarise(
    shocks: Identification, statistic: Statistic, name: str, options: SummaryOptions
) -> xr.Dataset:
    """Sum up a statistic. Under point identification its one value is called `name`."""
    check_kept(shocks.form, 3 * statistic.layout.size)
    check_kept(shocks.source, 3 * statistic.kept_size)
    levels = check_levels(options.quantiles, statistic.layout.size)
    check_choice(options.weighting, Weighting, "weighting")
    check_choice(options.coordinates, Coordinates, "coordinates")
    check_flag(options.standardise, "standardise")
    if options.pool is not None:
        check_count(options.pool, "pool")
    if shocks.is_point:
        result = _point(shocks, statistic, name, levels)
    elif shocks.replicates is None:
        result = summarise_set(shocks, statistic, levels, options)
    else:
        result = summarise_replicated_sets(shocks, statistic, levels, options)
    # The provenance of the shocks comes first among the attributes.
    own = result.attrs
    result.attrs = {}
    return stamp(result, shocks.record, own)


def _point(
    shocks: Identification, statistic: Statistic, name: str, levels: Sequence[float]
) -> xr.Dataset:
    layout = statistic.layout
    solution = shocks.solution
    values = statistic.evaluate(shocks.form, solution, solution.rotations)
    result = xr.Dataset({name: layout.label(values)})
    replicates = shocks.replicates
    if replicates is None:
        return result
    work = partial(_keep_points, statistic)
    outcomes = map_solutions(shocks, work, extra=statistic.kept_size)
    used = len(outcomes.results)
    layouts = {name: layout}
    calibration = statistic.calibration(shocks.scheme)
    if statistic.is_share and (true := _at_truth(shocks, statistic, used, TRUE_SOLUTIONS)):
        blocks = statistic.without_noise(outcomes.results, np.mean(true, axis=0))
        add_bands(result, layouts, quantiles_of_blocks(blocks, levels), levels, CORRECTED)
        stamp(result, corrected_for_noise=True)
    elif (
        calibration
        and calibration.truth(replicates, used)
        and (true := _at_truth(shocks, statistic, used, 1))
    ):
        factors = calibration.factors(replicates, outcomes, true[0])
        add_calibrated_bands(result, layouts, outcomes.results, levels, factors)
    else:
        blocks = statistic.unpack(outcomes.results)
        add_bands(result, layouts, quantiles_of_blocks(blocks, levels), levels)
    result.attrs.update(outcomes.record)
    return result


def _at_truth(
    shocks: Identification, statistic: Statistic, used: int, count: int
) -> list[FloatArray]:
    """Return the statistic at `count` solutions of a bootstrap's corrected model, if it has one."""
    truths = true_solutions(shocks, used, count)
    return [_keep_points(statistic, [form], [solution])[0] for form, solution in truths]


def _keep_points(
    statistic: Statistic, forms: list[Form], solutions: list[Solution]
) -> list[FloatArray]:
    rotations = [solution.rotations for solution in solutions]
    return [values[0] for values in statistic.evaluate_replicates(forms, solutions, rotations)]
