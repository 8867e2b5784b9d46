"""The accuracy of past forecasts, and how it compares with the benchmarks' and other models'."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.forecasting.benchmarks import BENCHMARKS
from gvar.analysis.forecasting.diebold_mariano import diebold_mariano
from gvar.analysis.forecasting.predictive import Scored
from gvar.analysis.kinds import Kind, kind_of
from gvar.arrays import BoolArray, FloatArray
from gvar.errors import SpecificationError
from gvar.models.series import SeriesIndex

# What a result calls the fields of `Scored`
BY_ORIGIN = ("forecast", "log_density", "crps_by_origin", "pit")
_IN_DATA_UNITS = ("forecast", "actual", "rmse", "mae", "bias", "crps", "crps_by_origin")
_TESTS = ("statistic", "p_value", "log_score_p_value")


@dataclass(frozen=True, eq=False)
class Scoring:
    """Which outcomes count, and the labels of the scores."""

    scored: BoolArray  # (origins, horizon)
    step: int  # dates from one origin to the next
    series: SeriesIndex
    coords: Mapping[str, Any]  # its "forecaster" names those to report
    has_densities: bool

    def scores(self, forecasters: Mapping[str, FloatArray], actual: FloatArray) -> xr.Dataset:
        """Score the forecasters against (origins, horizon, k) data.

        Each has the fields of `Scored` as (4, origins, horizon, k). All benchmarks are among them.
        """
        reported = Scored(*np.stack([forecasters[x] for x in self.coords["forecaster"]], axis=2))
        errors = actual[:, None] - reported.forecast
        rmse = np.sqrt(self._mean(errors**2))
        simple = np.stack([forecasters[name][0] for name in BENCHMARKS], axis=1)
        best = np.sqrt(self._mean((actual[:, None] - simple) ** 2)).min(axis=0)
        values = {
            "forecast": self._by_origin(reported.forecast),
            "actual": self._label(actual, "origin"),
            "rmse": self._label(rmse, "forecaster"),
            "mae": self._label(self._mean(np.abs(errors)), "forecaster"),
            "bias": self._label(self._mean(errors), "forecaster"),
            "relative_rmse_to_best": self._label(_ratio(rmse[0], best)),
            "origins": xr.DataArray(self.scored.sum(axis=0), dims="horizon"),
        }
        if len(rmse) > 1:
            statistic, p_value = self._test(errors**2)
            values["relative_rmse"] = self._label(_ratio(rmse[:1], rmse[1:]), "benchmark")
            values["statistic"] = self._label(statistic, "benchmark")
            values["p_value"] = self._label(p_value, "benchmark")
        if self.has_densities:
            values |= self._density_scores(reported)
        return self._explained(xr.Dataset(values))

    def _density_scores(self, reported: Scored) -> dict[str, xr.DataArray]:
        log_score = self._mean(reported.log_density)
        crps = self._mean(reported.crps)
        inside = [np.abs(reported.pit - 0.5) <= level / 2 for level in self.coords["level"]]
        coverage = np.array([self._mean(one) for one in inside])
        values = {
            "log_score": self._label(log_score, "forecaster"),
            "crps": self._label(crps, "forecaster"),
            "coverage": self._label(coverage, "level", "forecaster"),
        }
        for name, field in zip(BY_ORIGIN[1:], reported[1:], strict=True):
            values[name] = self._by_origin(field)
        if len(crps) > 1:
            _, p_value = self._test(-reported.log_density)
            values["log_score_gain"] = self._label(log_score[:1] - log_score[1:], "benchmark")
            values["log_score_p_value"] = self._label(p_value, "benchmark")
            values["relative_crps"] = self._label(_ratio(crps[:1], crps[1:]), "benchmark")
        return values

    @property
    def _overlaps(self) -> np.ndarray:
        return np.arange(self.scored.shape[1]) // self.step + 1

    def _test(self, losses: FloatArray) -> FloatArray:
        """Compare the first forecaster with each of the others. Returns t and its p-value."""
        differences = losses[:, :1] - losses[:, 1:]
        tests = [
            diebold_mariano(differences[rows, :, h], int(self._overlaps[h]))
            for h, rows in enumerate(self.scored.T)
        ]
        return np.stack(tests, axis=2)

    def _explained(self, result: xr.Dataset) -> xr.Dataset:
        """Mark the values that have no units, and say why any is missing."""
        counts = self.scored.sum(axis=0)
        untested = counts <= self._overlaps
        for name, values in result.data_vars.items():
            if name not in _IN_DATA_UNITS:
                values.attrs["units"] = "1"
            if name in _TESTS and untested.any():
                values.attrs["comment"] = (
                    f"NaN from horizon {untested.argmax() + 1} on: too few origins have an outcome"
                )
            elif "origin" not in values.dims and values.ndim > 1 and not counts.all():
                values.attrs["comment"] = (
                    "NaN at horizons where every outcome holds an excluded date"
                )
        return result

    def _mean(self, values: np.ndarray) -> FloatArray:
        """Average (origins, forecasters, horizon, k) values over the scored origins."""
        total = np.where(self.scored[:, None, :, None], values, 0).sum(axis=0)
        return _ratio(total, self.scored.sum(axis=0)[:, None])

    def _by_origin(self, values: FloatArray) -> xr.DataArray:
        return self._label(values.swapaxes(0, 1), "forecaster", "origin")

    def _label(self, values: FloatArray, *leading: str) -> xr.DataArray:
        own = {dim: self.coords[dim] for dim in (*leading, "horizon")}
        return self.series.label(values.mT, (*leading, "series", "horizon"), own)


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return np.asarray(above / np.where(below > 0, below, np.nan))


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
    scored = BY_ORIGIN if densities else BY_ORIGIN[:1]
    needed = ["actual", *scored]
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
