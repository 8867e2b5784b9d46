"""Telling what a result is, so that each plot takes its own kind and redirects the others."""

from enum import Enum
from typing import Any

import xarray as xr

from gvar.arguments import listing
from gvar.errors import SpecificationError
from gvar.identification.identified import Identified
from gvar.inference.replicates import Replicates
from gvar.models.reduced_form import ReducedForm

SET_SUMMARIES = ("scaled_median", "scaled_mean", "pointwise_median", "median_target")


class Kind(Enum):
    """What a result is called, the functions that make it, and how to draw it."""

    RESPONSES = (
        "responses",
        "gvar.irf, gvar.girf or gvar.bounds",
        "gvar.plot.irf and gvar.plot.ranking draw them",
    )
    SHARES = (
        "variance shares",
        "gvar.fevd or gvar.gfevd",
        "gvar.plot.fevd draws them, and ranks countries with `horizon=`",
    )
    HISTORY = ("contributions to history", "gvar.history", "gvar.plot.history draws them")
    SHOCKS = ("shocks over time", "gvar.shock_series", "gvar.plot.shock_series draws them")
    FORECAST = ("forecasts", "gvar.forecast", "gvar.plot.forecast draws them")
    PROFILES = ("persistence profiles", "gvar.persistence", "gvar.plot.persistence draws them")
    SPILLOVERS = ("spillovers", "gvar.spillovers", "gvar.plot.spillovers draws them")
    SCORES = (
        "scores of past forecasts",
        "gvar.evaluate_forecasts",
        "Only xarray draws them, as in result.rmse.sel(...).plot.line(x='horizon')",
    )
    CYCLES = (
        "trends and cycles",
        "gvar.trend_cycle",
        "Only xarray draws them, as in result.cycle.sel(...).plot.line(x='time')",
    )
    COVERAGE = (
        "coverage rates",
        "gvar.coverage",
        "Only xarray draws them, as in result.coverage.sel(...).plot()",
    )

    def __init__(self, noun: str, makers: str, advice: str) -> None:
        self.noun, self.makers, self.advice = noun, makers, advice


# The first of these values that a result holds tells its kind.
_BY_VALUE = {
    "coverage": Kind.COVERAGE,
    "interval_coverage": Kind.COVERAGE,
    "received": Kind.SPILLOVERS,
    "share": Kind.SHARES,
    "contribution": Kind.HISTORY,
    "value": Kind.SHOCKS,
    "rmse": Kind.SCORES,
    "forecast": Kind.FORECAST,
    "profile": Kind.PROFILES,
    "cycle": Kind.CYCLES,
    "trend": Kind.CYCLES,
    "response": Kind.RESPONSES,
    "lower": Kind.RESPONSES,
}
# The summaries of a set go by the same names in every output, which the attribute `output` tells.
_BY_OUTPUT = {
    "variance shares": Kind.SHARES,
    "historical decomposition": Kind.HISTORY,
    "shock series": Kind.SHOCKS,
}
_SERIES_DIMS = {"country", "variable", "quantile"}
_DIMS = {
    Kind.RESPONSES: {*_SERIES_DIMS, "shock", "horizon", "end"},
    Kind.SHARES: {*_SERIES_DIMS, "shock", "horizon"},
    Kind.HISTORY: {*_SERIES_DIMS, "shock", "time"},
    Kind.SHOCKS: {"shock", "time", "quantile"},
    Kind.FORECAST: {*_SERIES_DIMS, "time"},
    Kind.PROFILES: {"relation", "horizon", "quantile"},
    Kind.SPILLOVERS: {*_SERIES_DIMS, "origin"},
}


def kind_of(result: xr.Dataset) -> Kind | None:
    """Return the kind of a result, or None if it holds nothing that tells."""
    if "forecaster" in result.coords:
        return Kind.SCORES
    if "origin" in result.coords and "share" in result:
        return Kind.SPILLOVERS
    for name, kind in _BY_VALUE.items():
        if name in result.data_vars:
            return kind
    if not set(SET_SUMMARIES) & set(result.data_vars):
        return None
    if "output" in result.attrs and result.attrs["output"] in _BY_OUTPUT:
        return _BY_OUTPUT[result.attrs["output"]]
    return Kind.RESPONSES if "horizon" in result.coords else None


def check_result(result: Any, plot: str, kind: Kind) -> xr.Dataset:
    """Refuse anything but a Dataset of this kind, with no dim that the plot cannot show."""
    if not isinstance(result, xr.Dataset) or kind_of(result) is not kind:
        raise SpecificationError(
            f"gvar.plot.{plot} takes the Dataset from {kind.makers}{redirection(result)}"
        )
    for name in {*_BY_VALUE, *SET_SUMMARIES} & set(result.data_vars):
        if extra := [dim for dim in result[name].dims if dim not in _DIMS[kind]]:
            raise SpecificationError(
                f"gvar.plot.{plot} cannot show the dim {extra[0]!r}. Choose one of its labels, "
                f"as in result.sel({extra[0]}=...)."
            )
    return result


def redirection(given: Any) -> str:
    """Return the end of a refusal: what was given instead, and what draws it."""
    if isinstance(given, Identified):
        return (
            ", not the shocks from gvar.identify. Compute a result from them first, as in "
            "gvar.plot.irf(gvar.irf(shocks, 12))."
        )
    if isinstance(given, ReducedForm | Replicates):
        return (
            ", not a model. gvar.plot.eigenvalues draws its roots; the other plots take results "
            "computed from it."
        )
    if isinstance(given, xr.DataArray):
        return ", not a DataArray. Pass the whole result, and choose with the plot's arguments."
    if not isinstance(given, xr.Dataset):
        return f", not {type(given).__name__}."
    if kind := kind_of(given):
        return f", and these are {kind.noun}, from {kind.makers}. {kind.advice}."
    return f". This one holds {listing(given.data_vars) or 'nothing'}."
