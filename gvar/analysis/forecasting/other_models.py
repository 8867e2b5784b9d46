"""Earlier evaluations of other models, as further benchmarks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.forecasting.benchmarks import BENCHMARKS
from gvar.analysis.forecasting.scores import BY_ORIGIN
from gvar.analysis.kinds import Kind, kind_of
from gvar.arrays import FloatArray
from gvar.errors import SpecificationError
from gvar.models.series import SeriesIndex


def read_other_models(
    against: Any, origins: pd.Index, series: SeriesIndex, actual: FloatArray, densities: bool
) -> dict[str, FloatArray]:
    """Return each model's fields of `Scored`, (4, origins, horizon, k), for these outcomes."""
    if against is None:
        return {}
    if isinstance(against, xr.Dataset) or not isinstance(against, Mapping):
        raise SpecificationError(
            "against maps names to results of `evaluate_forecasts`, as in {'small VAR': scores}."
        )
    labels: dict[str, Any] = {
        "origin": origins.to_numpy(),
        "horizon": np.arange(1, actual.shape[1] + 1),
        "variable": xr.DataArray(list(series.variable_of), dims="series"),
    }
    if series.country_of is not None:
        labels["country"] = xr.DataArray(list(series.country_of), dims="series")
    found = {}
    for name, result in against.items():
        if not isinstance(name, str) or name in ("model", *BENCHMARKS):
            raise SpecificationError(f"In `against`, {name!r} cannot name a model. Choose another.")
        own = _select(result, labels, f"against[{name!r}]", densities)
        if not np.allclose(own["actual"], actual, rtol=1e-9, atol=1e-12, equal_nan=True):
            raise SpecificationError(
                f"against[{name!r}] forecasts other outcomes. Evaluate both models on the same "
                "data, in the same units and with the same `cumulative`."
            )
        missing = np.full_like(actual, np.nan)
        found[name] = np.array([own.get(field, missing) for field in BY_ORIGIN])
    return found


def _select(result: Any, labels: Mapping[str, Any], what: str, densities: bool) -> xr.Dataset:
    needed = ["actual", *(BY_ORIGIN if densities else BY_ORIGIN[:1])]
    if not isinstance(result, xr.Dataset) or kind_of(result) is not Kind.SCORES:
        raise SpecificationError(f"{what} must be a result of `evaluate_forecasts`.")
    for name in needed:
        if name not in result:
            raise SpecificationError(
                f"{what} has no `{name}`. Evaluate that model again, with the same `lower`."
            )
    for dim, wanted in labels.items():
        if dim not in result.dims or not np.isin(wanted, result[dim]).all():
            raise SpecificationError(
                f"{what} lacks some {dim} of this evaluation. Give both the same series, origins "
                "and horizon."
            )
    if "country" in result.dims and "country" not in labels:
        raise SpecificationError(f"{what} has countries. Choose one, as in .sel(country='US').")
    chosen = result[needed].sel({**labels, "forecaster": "model"})
    return chosen.transpose("origin", "horizon", "series")
