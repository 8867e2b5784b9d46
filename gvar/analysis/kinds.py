"""What a result is, which of its values is the central line, and which band belongs to a line."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any

import xarray as xr

SET_SUMMARIES = ("scaled_median", "scaled_mean", "pointwise_median", "median_target")


class Kind(StrEnum):
    """The attribute `kind` of a result. Files hold these texts, so they never change."""

    RESPONSES = "responses"
    SHARES = "variance_shares"
    HISTORY = "historical_decomposition"
    SHOCKS = "shock_series"
    FORECAST = "forecast"
    PROFILES = "persistence_profiles"
    SPILLOVERS = "spillovers"
    SCORES = "forecast_evaluation"
    CYCLES = "trend_cycle"
    COVERAGE = "coverage"
    VOLATILITY = "volatility"
    OUTLIERS = "outliers"
    INCLUSION = "inclusion"


class BoundsKind(StrEnum):
    """The attribute `bounds`: what `lower` and `upper` are the ends of."""

    EXACT = "exact"
    DRAWS = "range of draws"
    OUTER = "outer"
    ANDERSON_RUBIN = "Anderson-Rubin sets"
    S_SET = "S-set on a grid"


# The values that a result of each kind may hold. The first is its estimate.
VALUES = {
    Kind.COVERAGE: ("coverage", "interval_coverage"),
    Kind.SPILLOVERS: ("share", "received"),
    Kind.SHARES: ("share", *SET_SUMMARIES),
    Kind.HISTORY: ("contribution", *SET_SUMMARIES),
    Kind.SHOCKS: ("value", *SET_SUMMARIES),
    Kind.SCORES: ("rmse", "forecast", "relative_rmse", "mae"),
    Kind.FORECAST: ("forecast",),
    Kind.PROFILES: ("profile",),
    Kind.VOLATILITY: ("volatility",),
    Kind.OUTLIERS: ("probability",),
    Kind.INCLUSION: ("inclusion",),
    Kind.CYCLES: ("cycle", "trend"),
    Kind.RESPONSES: ("response", *SET_SUMMARIES, "lower"),
}
# Results of version 0.1.0 have no `kind`. The first of these values that one holds tells it.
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
# The summaries of a set have the same names in every output. Version 0.1.0 wrote these beside them.
_BY_OUTPUT = {
    "variance shares": Kind.SHARES,
    "historical decomposition": Kind.HISTORY,
    "shock series": Kind.SHOCKS,
}
# The lines whose quantiles are called `bands`. A result holds at most one of them.
_REPLICATED = ("response", "share", "contribution", "value", "profile", "cycle", "scaled_median")
_QUANTILES = {
    "pointwise_median": "quantiles",
    "forecast": "quantiles",
    "volatility": "bands",
    "effect": "effect_quantiles",
}


def kind_of(result: xr.Dataset) -> Kind | None:
    """Return the kind of a result, or None if it holds no value that tells."""
    for kind, names in VALUES.items():
        # Attributes outlive a selection, so the result must still hold a value of that kind.
        if result.attrs.get("kind") == kind and any(name in result.data_vars for name in names):
            return kind
    return _inferred_kind(result)


def bounds_kind(attributes: Mapping[Any, Any]) -> BoundsKind | None:
    """Return what a result's `lower` and `upper` are the ends of, or None if it does not say."""
    return next((kind for kind in BoundsKind if attributes.get("bounds") == kind), None)


def centre_name(result: xr.Dataset) -> str | None:
    """Return the name of the central line: the estimate, or else the first summary of a set."""
    kind = kind_of(result)
    if kind is None:
        return None
    candidates = (VALUES[kind][0], *SET_SUMMARIES)
    return next((name for name in candidates if name in result.data_vars), None)


def quantiles_name(result: xr.Dataset, line: str) -> str | None:
    """Return the name of the quantiles that belong to a line, or None if the result has none.

    Quantiles over draws belong to the pointwise median. In a large system they shrink toward
    zero with it, and the scaled median lies outside them.
    """
    name = "bands" if line in _REPLICATED else _QUANTILES.get(line, f"{line}_bands")
    if name in result.data_vars and "quantile" in result[name].dims:
        return name
    return None


def noise_note(result: xr.Dataset, *, bands_shown: bool = True) -> str:
    """Return what a reader must know if a result's bands are corrected, and its shares are not."""
    if result.attrs.get("corrected_for_noise") != "true" or "scaled_median" in result:
        return ""
    noise = "Estimation noise raises small shares and lowers large ones."
    if bands_shown:
        return f"{noise} Bands are corrected for that; the estimates are not."
    return f"{noise} These estimates are not corrected for that."


def corrected_median(result: xr.Dataset, line: str) -> xr.DataArray | None:
    """Return the median of a share's bands, if only they are corrected for noise."""
    name = quantiles_name(result, line)
    if name is None or not noise_note(result) or 0.5 not in result[name]["quantile"]:
        return None
    return result[name].sel(quantile=0.5, drop=True)


def _inferred_kind(result: xr.Dataset) -> Kind | None:
    if "forecaster" in result.coords:
        return Kind.SCORES
    if "origin" in result.coords and "share" in result:
        return Kind.SPILLOVERS
    for name, kind in _BY_VALUE.items():
        if name in result.data_vars:
            return kind
    if not any(name in result.data_vars for name in SET_SUMMARIES):
        return None
    if result.attrs.get("output") in _BY_OUTPUT:
        return _BY_OUTPUT[result.attrs["output"]]
    return Kind.RESPONSES if "horizon" in result.coords else None
