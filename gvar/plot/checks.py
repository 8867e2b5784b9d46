"""Each plot takes its own kind of result, and names the plot that draws any other."""

from typing import Any, NamedTuple

import xarray as xr

from gvar.analysis.kinds import VALUES, Kind, kind_of
from gvar.arguments import listing
from gvar.errors import SpecificationError
from gvar.identification.identified import Identified
from gvar.inference.replicates import Replicates
from gvar.models.reduced_form import ReducedForm


class _Wording(NamedTuple):
    """What a result is called, the functions that make it, and how to draw it."""

    noun: str
    makers: str
    advice: str


_WORDING = {
    Kind.RESPONSES: _Wording(
        "responses",
        "gvar.irf, gvar.girf or gvar.bounds",
        "gvar.plot.irf and gvar.plot.ranking draw them",
    ),
    Kind.SHARES: _Wording(
        "variance shares",
        "gvar.fevd or gvar.gfevd",
        "gvar.plot.fevd draws them, and ranks countries with `horizon=`",
    ),
    Kind.HISTORY: _Wording(
        "contributions to history", "gvar.history", "gvar.plot.history draws them"
    ),
    Kind.SHOCKS: _Wording(
        "shocks over time", "gvar.shock_series", "gvar.plot.shock_series draws them"
    ),
    Kind.FORECAST: _Wording("forecasts", "gvar.forecast", "gvar.plot.forecast draws them"),
    Kind.PROFILES: _Wording(
        "persistence profiles", "gvar.persistence", "gvar.plot.persistence draws them"
    ),
    Kind.SPILLOVERS: _Wording("spillovers", "gvar.spillovers", "gvar.plot.spillovers draws them"),
    Kind.VOLATILITY: _Wording(
        "volatilities", "a posterior's .volatility()", "gvar.plot.volatility draws them"
    ),
    Kind.OUTLIERS: _Wording(
        "outlier probabilities", "a posterior's .outliers()", "gvar.plot.outliers draws them"
    ),
    Kind.INCLUSION: _Wording(
        "inclusion probabilities", "a posterior's .inclusion()", "gvar.plot.inclusion draws them"
    ),
    Kind.SCORES: _Wording(
        "scores of past forecasts",
        "gvar.evaluate_forecasts",
        "gvar.plot.evaluation draws them",
    ),
    Kind.CYCLES: _Wording(
        "trends and cycles",
        "gvar.trend_cycle",
        "Only xarray draws them, as in result.cycle.sel(...).plot.line(x='time')",
    ),
    Kind.COVERAGE: _Wording(
        "coverage rates",
        "gvar.coverage",
        "Only xarray draws them, as in result.coverage.sel(...).plot()",
    ),
}
_SERIES_DIMS = {"country", "variable", "quantile"}
_DIMS = {
    Kind.RESPONSES: {*_SERIES_DIMS, "shock", "horizon", "end"},
    Kind.SHARES: {*_SERIES_DIMS, "shock", "horizon"},
    Kind.HISTORY: {*_SERIES_DIMS, "shock", "time"},
    Kind.SHOCKS: {"shock", "time", "quantile"},
    Kind.FORECAST: {*_SERIES_DIMS, "time"},
    Kind.SCORES: {*_SERIES_DIMS, "forecaster", "benchmark", "origin", "horizon"},
    Kind.VOLATILITY: {*_SERIES_DIMS, "time"},
    Kind.OUTLIERS: {"country", "variable", "time"},
    Kind.INCLUSION: {"country", "variable", "regressor"},
    Kind.PROFILES: {"relation", "horizon", "quantile"},
    Kind.SPILLOVERS: {*_SERIES_DIMS, "origin"},
}


def check_result(result: Any, plot: str, kind: Kind) -> xr.Dataset:
    """Refuse anything but a Dataset of this kind, with no dim that the plot cannot show."""
    if not isinstance(result, xr.Dataset) or kind_of(result) is not kind:
        raise SpecificationError(
            f"gvar.plot.{plot} takes the Dataset from {_WORDING[kind].makers}{redirection(result)}"
        )
    for name in set(VALUES[kind]) & set(result.data_vars):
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
        noun, makers, advice = _WORDING[kind]
        return f", and these are {noun}, from {makers}. {advice}."
    return f". This one holds {listing(given.data_vars) or 'nothing'}."
