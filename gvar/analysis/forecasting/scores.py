"""The accuracy of past forecasts, and how the model's compares with the benchmarks'."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gvar.analysis.forecasting.benchmarks import BENCHMARKS
from gvar.analysis.forecasting.densities import Scored
from gvar.analysis.forecasting.diebold_mariano import diebold_mariano
from gvar.arrays import BoolArray, FloatArray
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
