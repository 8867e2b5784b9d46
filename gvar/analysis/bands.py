"""What the outputs of a reduced form share: bands across replicates, and their labels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr

from gvar.analysis.calibration import Calibration, calibrated_quantiles
from gvar.analysis.options import Units, describe
from gvar.analysis.quantiles import check_levels, quantiles_of_blocks
from gvar.analysis.share_bias import CORRECTED
from gvar.analysis.statistic import ResultLayout, blocks_across, check_kept
from gvar.arrays import BoolArray, FloatArray
from gvar.errors import SpecificationError
from gvar.identification.identified import Identified
from gvar.inference.replicates import (
    Replicates,
    Source,
    corrected_truth,
    estimate_of,
    map_replicates,
)
from gvar.models.dynamics import respond
from gvar.models.form import Form
from gvar.provenance import stamp

T = TypeVar("T")


def with_bands(
    source: Source,
    compute: Callable[[Form], FloatArray],
    layout: ResultLayout,
    name: str,
    levels: Iterable[float],
    calibration: Calibration | None = None,
) -> xr.Dataset:
    """Return `compute` at the estimate as `name`, and with replicates its quantiles as `bands`.

    For outputs that need no identification. `compute` must pickle and gives `layout.shape`.
    """
    form = estimate_of(source)
    check_kept(source, layout.size)
    levels = check_levels(levels, layout.size)
    result = xr.Dataset({name: layout.label(compute(form))})
    if not isinstance(source, Replicates):
        return stamp(result, form.record)
    outcomes = map_replicates(source, partial(_compute_each, compute), extra=layout.size)
    outcomes.results = [np.ravel(values) for values in outcomes.results]
    if calibration and (truth := calibration.truth(source, len(outcomes.results))):
        factors = calibration.factors(source, outcomes, np.ravel(compute(truth)))
        add_calibrated_bands(result, {name: layout}, outcomes.results, levels, factors)
    else:
        add_bands(result, {name: layout}, quantiles_across(outcomes.results, levels), levels)
    return stamp(result, form.record, outcomes.record)


def quantiles_across(results: Sequence[FloatArray], levels: Sequence[float]) -> FloatArray:
    """Return the quantiles over one flat vector a replicate, as (levels, size)."""
    return quantiles_of_blocks(blocks_across(results), levels)


def _compute_each(compute: Callable[[Form], T], forms: list[Form], indices: list[int]) -> list[T]:
    """Do the work of `map_replicates` one form at a time."""
    return [compute(form) for form in forms]


def unidentified(source: Source, output: str) -> Form:
    """Return the estimate of a source, telling those who pass shocks that none are needed."""
    if isinstance(source, Identified):
        raise SpecificationError(
            f"`{output}` needs no identification: pass the fit or its replicates, not the shocks."
        )
    return estimate_of(source)


def loadings(
    coefs: FloatArray, rows: FloatArray, horizon: int, *, summed: BoolArray | None = None
) -> FloatArray:
    """Return rows·Φ_h as (horizon + 1, m, k), at a cost in proportion to the m rows.

    The rows that `summed` marks are cumulated over h.
    """
    paths = respond(coefs.mT, rows.T, horizon).mT
    if summed is not None:
        paths[:, summed] = paths[:, summed].cumsum(axis=0)
    return paths


def several_with_bands(
    source: Source,
    compute: Callable[[Form], Sequence[FloatArray]],
    layouts: Mapping[str, ResultLayout],
    levels: Iterable[float],
) -> xr.Dataset:
    """Return several arrays from one pass over the replicates.

    The first one's quantiles are `bands`, and the others' `<name>_bands`.
    """
    ends = np.cumsum([layout.size for layout in layouts.values()])
    flat = ResultLayout(("cell",), {"cell": range(ends[-1])})
    joined = with_bands(source, partial(_flattened, compute), flat, "values", levels)
    result = xr.Dataset(attrs=joined.attrs)
    for name, values in zip(layouts, np.split(joined["values"].to_numpy(), ends[:-1]), strict=True):
        result[name] = layouts[name].label(values)
    if "bands" in joined:
        add_bands(result, layouts, joined["bands"].to_numpy(), joined["quantile"].to_numpy())
    return result


def add_bands(
    result: xr.Dataset,
    layouts: Mapping[str, ResultLayout],
    quantiles: FloatArray,
    levels: Iterable[float],
    remark: str = "",
) -> None:
    """Label (levels, size) quantiles, which hold the cells of one layout after another."""
    start = 0
    for name, layout in layouts.items():
        bands = layout.label(quantiles[:, start : start + layout.size], quantile=list(levels))
        bands.attrs["long_name"] = f"quantiles of {name} across replicates{remark}"
        result[f"{name}_bands" if start else "bands"] = bands
        start += layout.size


def add_calibrated_bands(
    result: xr.Dataset,
    layouts: Mapping[str, ResultLayout],
    results: Sequence[FloatArray],
    levels: Sequence[float],
    factors: FloatArray,
) -> None:
    """Add the quantiles of the replicates' flat results, at levels that `factors` calibrate."""
    quantiles = calibrated_quantiles(blocks_across(results), levels, factors)
    add_bands(result, layouts, quantiles, levels, ", at calibrated levels")
    stamp(result, calibrated_bands=True)


def add_share_bands(
    result: xr.Dataset,
    replicates: Replicates,
    layouts: Mapping[str, ResultLayout],
    levels: Sequence[float],
    keep: Callable[[Form], T],
    kept_size: int,
    quantiles: Callable[[list[T], T | None, Sequence[float]], FloatArray],
) -> bool:
    """Add the bands of variance shares, and tell whether they are corrected by a true model.

    `keep` takes `kept_size` numbers from each replicate, and from the true model if there is one.
    `quantiles` turns those and the levels into (levels, size).
    """
    outcomes = map_replicates(replicates, partial(_compute_each, keep), extra=kept_size)
    truth = corrected_truth(replicates, len(outcomes.results))
    if truth is None:
        add_bands(result, layouts, quantiles(outcomes.results, None, levels), levels)
        stamp(result, outcomes.record)
    else:
        corrected = quantiles(outcomes.results, keep(truth), levels)
        add_bands(result, layouts, corrected, levels, CORRECTED)
        stamp(result, outcomes.record, corrected_for_noise=True)
    return truth is not None


def described(result: xr.Dataset, form: Form, units: Units, **meanings: str) -> xr.Dataset:
    """Add the units, and the `long_name` of each value that is present."""
    for name, meaning in meanings.items():
        if name in result:
            result[name].attrs["long_name"] = meaning
    frequency = None
    if form.sample:
        frequency = form.sample.frequency
    return describe(result, units, frequency)


def _flattened(compute: Callable[[Form], Sequence[FloatArray]], form: Form) -> FloatArray:
    return np.concatenate([np.ravel(values) for values in compute(form)])
