"""What the outputs of a reduced form share: horizons, weights, bands and labels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from gvar.analysis.bands import with_bands
from gvar.analysis.statistic import Layout
from gvar.analysis.units import Units, describe
from gvar.arrays import BoolArray, FloatArray
from gvar.errors import SpecificationError
from gvar.identification.identified import Identified
from gvar.inference.replicates import Source, estimate_of
from gvar.models.dynamics import respond
from gvar.models.reduced_form import ReducedForm


def unidentified(source: Source, output: str) -> ReducedForm:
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
    compute: Callable[[ReducedForm], Sequence[FloatArray]],
    layouts: Mapping[str, Layout],
    levels: Iterable[float],
) -> xr.Dataset:
    """Return several arrays from one pass over the replicates.

    The first one's quantiles are `bands`, and the others' `<name>_bands`.
    """
    ends = np.cumsum([layout.size for layout in layouts.values()])
    flat = Layout(("cell",), {"cell": range(ends[-1])})
    joined = with_bands(source, partial(_flattened, compute), flat, "values", levels)
    result = xr.Dataset(attrs=joined.attrs)
    for position, (name, layout) in enumerate(layouts.items()):
        part = joined.isel(cell=slice(ends[position] - layout.size, ends[position]))
        result[name] = layout.label(part["values"].to_numpy())
        if "bands" in part:
            bands = layout.label(part["bands"].to_numpy(), quantile=part["quantile"].to_numpy())
            bands.attrs["long_name"] = f"quantiles of {name} across replicates"
            result[f"{name}_bands" if position else "bands"] = bands
    return result


def described(result: xr.Dataset, form: ReducedForm, units: Units, **meanings: str) -> xr.Dataset:
    """Add the units, and the `long_name` of each value that is present."""
    for name, meaning in meanings.items():
        if name in result:
            result[name].attrs["long_name"] = meaning
    return describe(result, units, form._sample.frequency if form._sample else None)


def _flattened(
    compute: Callable[[ReducedForm], Sequence[FloatArray]], form: ReducedForm
) -> FloatArray:
    return np.concatenate([np.ravel(values) for values in compute(form)])
