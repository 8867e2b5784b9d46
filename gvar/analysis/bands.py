"""Quantiles across replicates."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from gvar.analysis.quantiles import check_levels, quantiles_of_blocks
from gvar.analysis.statistic import Layout, blocks_across
from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.inference.replicates import Replicates, Source, estimate_of, map_replicates
from gvar.models.reduced_form import ReducedForm
from gvar.provenance import stamp


def with_bands(
    source: Source,
    compute: Callable[[ReducedForm], FloatArray],
    layout: Layout,
    name: str,
    levels: Iterable[float],
) -> xr.Dataset:
    """Return `compute` at the estimate as `name`, and with replicates its quantiles as `bands`.

    For outputs that need no identification. `compute` must pickle and gives `layout.shape`.
    """
    form = estimate_of(source)
    check_kept(source, layout.size)
    levels = check_levels(levels, layout.size)
    result = xr.Dataset({name: layout.label(compute(form))})
    if not isinstance(source, Replicates):
        return stamp(result, form._record)
    outcomes = map_replicates(source, partial(_compute_each, compute), extra=layout.size)
    result["bands"] = layout.label(quantiles_across(outcomes.results, levels), quantile=levels)
    result["bands"].attrs["long_name"] = f"quantiles of {name} across replicates"
    return stamp(result, form._record, outcomes.record)


def check_kept(source: Source, numbers: int) -> None:
    """Refuse an output that keeps `numbers` values from each replicate, if they cannot fit."""
    if isinstance(source, Replicates):
        check_memory((len(source) + 20) * numbers, "The results", "`replications` or the horizon")
    else:
        check_memory(20 * numbers, "The results", "the horizon")


def quantiles_across(results: Sequence[FloatArray], levels: Sequence[float]) -> FloatArray:
    """Return the quantiles over one flat vector a replicate, as (levels, size)."""
    return quantiles_of_blocks(blocks_across(results), levels)


def _compute_each(
    compute: Callable[[ReducedForm], FloatArray], forms: list[ReducedForm], indices: list[int]
) -> list[FloatArray]:
    return [np.ravel(compute(form)) for form in forms]
