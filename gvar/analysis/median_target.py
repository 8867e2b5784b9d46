"""The median-target model of one result, for use in every other output."""

import xarray as xr

from gvar.errors import SpecificationError
from gvar.identification.identified import Identified
from gvar.identification.selection.rules import check_set
from gvar.identification.selection.single_model import one_draw
from gvar.inference.replicates import recipe_of
from gvar.provenance import stamp


def median_target(shocks: Identified, result: xr.Dataset) -> Identified:
    """Return the very model that `result.median_target` shows, as point-identified shocks.

    Each output finds the draw nearest its own medians m, with the least Σ_c (θ_c − m_c)²/s_c² over
    its cells, where s_c is the draws' standard deviation (Fry and Pagan 2011). This lets responses,
    variance shares and history all describe one model.

    Args:
        shocks: From `identify`.
        result: From `irf`, `fevd`, `history` or `shock_series`, on these same shocks.

    Examples:
        >>> demand = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))
        >>> shocks = gvar.identify(var_fit, demand, draws=50, seed=0)
        >>> model = gvar.median_target(shocks, gvar.irf(shocks, 8))
        >>> gvar.fevd(model, 8).share.shape
        (1, 3, 9)
    """
    identified = check_set(shocks, "median_target")
    if not isinstance(result, xr.Dataset) or "median_target_draw" not in result.attrs:
        raise SpecificationError(
            "`median_target` takes the shocks and then a whole result with a median target, as in "
            "`gvar.median_target(shocks, gvar.irf(shocks, 12))`."
        )
    replicated = identified.replicates is not None
    expected = stamp(xr.Dataset(), identified.record).attrs
    if identified.replicates is not None:
        expected |= stamp(xr.Dataset(), recipe_of(identified.replicates).record).attrs
    del expected["gvar_version"]
    differing = [
        name
        for name, value in expected.items()
        if value == value and result.attrs.get(name) != value  # NaN differs from itself
    ]
    if replicated != ("median_target_replicate" in result.attrs):
        differing.append("replicates")
    if differing:
        raise SpecificationError(
            f"That result comes from other shocks: they differ in {', '.join(differing)}."
        )
    replicate = None
    if replicated:
        replicate = int(result.attrs["median_target_replicate"])
    return Identified(
        one_draw(identified, int(result.attrs["median_target_draw"]), replicate, "median target")
    )
