"""The accuracy of past forecasts, and how the model's compares with the benchmarks'."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gvar.analysis.forecasting.benchmarks import BENCHMARKS
from gvar.analysis.forecasting.diebold_mariano import diebold_mariano
from gvar.arrays import BoolArray, FloatArray
from gvar.models.series import SeriesIndex


@dataclass(frozen=True, eq=False)
class Scoring:
    """Which outcomes count, and the labels of the scores."""

    scored: BoolArray  # (origins, horizon)
    step: int  # dates from one origin to the next
    series: SeriesIndex
    coords: Mapping[str, Any]  # its "forecaster" names those to report

    def scores(self, forecasts: FloatArray, actual: FloatArray) -> xr.Dataset:
        """Score (origins, forecasters, horizon, k) forecasts against (origins, horizon, k) data.

        The forecasters are the model and then all the benchmarks.
        """
        errors = np.where(self.scored[:, None, :, None], actual[:, None] - forecasts, 0)
        rmse = np.sqrt(self._mean(errors**2))
        to_best = _ratio(rmse[0], rmse[1:].min(axis=0))
        reported = [("model", *BENCHMARKS).index(name) for name in self.coords["forecaster"]]
        errors = errors[:, reported]
        rmse = rmse[reported]
        counts = self.scored.sum(axis=0)
        by_forecaster = forecasts[:, reported].swapaxes(0, 1)
        result = xr.Dataset(
            {
                "forecast": self._label(by_forecaster, "forecaster", "origin"),
                "actual": self._label(actual, "origin"),
                "rmse": self._label(rmse, "forecaster"),
                "mae": self._label(self._mean(np.abs(errors)), "forecaster"),
                "bias": self._label(self._mean(errors), "forecaster"),
                "relative_rmse_to_best": self._label(to_best).assign_attrs(units="1"),
                "origins": ("horizon", counts, {"units": "1"}),
            }
        )
        if not counts.all():
            note = "NaN at horizons where every outcome holds an excluded date"
            for name in ("rmse", "mae", "bias"):
                result[name].attrs["comment"] = note
        if len(reported) > 1:
            result.update(self._comparisons(errors, rmse))
        return result

    def _comparisons(self, errors: FloatArray, rmse: FloatArray) -> dict[str, xr.DataArray]:
        """Compare the first forecaster with each of the others."""
        losses = errors[:, :1] ** 2 - errors[:, 1:] ** 2
        overlaps = np.arange(self.scored.shape[1]) // self.step + 1
        tests = [
            diebold_mariano(losses[rows, :, h], int(overlaps[h]))
            for h, rows in enumerate(self.scored.T)
        ]
        statistic, p_value = np.stack(tests, axis=2)
        values = {
            "relative_rmse": _ratio(rmse[:1], rmse[1:]),
            "statistic": statistic,
            "p_value": p_value,
        }
        compared = {
            name: self._label(one, "benchmark").assign_attrs(units="1")
            for name, one in values.items()
        }
        untested = self.scored.sum(axis=0) <= overlaps
        if untested.any():
            note = f"NaN from horizon {untested.argmax() + 1} on: too few origins have an outcome"
            for name in ("statistic", "p_value"):
                compared[name].attrs["comment"] = note
        return compared

    def _mean(self, values: FloatArray) -> FloatArray:
        """Average over the scored origins. The values are zero at the others."""
        return _ratio(values.sum(axis=0), self.scored.sum(axis=0)[:, None])

    def _label(self, values: FloatArray, *leading: str) -> xr.DataArray:
        own = {dim: self.coords[dim] for dim in (*leading, "horizon")}
        return self.series.label(values.mT, (*leading, "series", "horizon"), own)


def _ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    return np.asarray(above / np.where(below > 0, below, np.nan))
