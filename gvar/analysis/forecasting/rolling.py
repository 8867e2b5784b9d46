"""Estimating a model again at each of many origins, and forecasting from there."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gvar.analysis.forecasting.benchmarks import BENCHMARKS, Benchmarks
from gvar.analysis.forecasting.origin import ForecastOrigin, exogenous_names
from gvar.analysis.forecasting.projection import run
from gvar.arguments import listing
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.errors import DataWarning, GVARError, StabilityWarning, silenced, warn
from gvar.models.dynamics import is_stable
from gvar.models.refit import Refitter
from gvar.parallel import map_batches

FutureExog = Literal["last", "actual"]

_SERIES_A_BATCH = 200


@dataclass(frozen=True, eq=False)
class RollingForecasts:
    """The forecasts of the model and of every benchmark, each from the data up to its origin."""

    refitter: Refitter
    origins: IntArray  # rows of the sample
    window: int | None
    horizon: int
    ar_lags: int
    exog: FutureExog
    floors: FloatArray | None
    summed: BoolArray  # (k,)

    def compute(self) -> tuple[FloatArray, BoolArray]:
        """Return (origins, forecasters, horizon, k) forecasts, and where the model is explosive."""
        size = max(1, _SERIES_A_BATCH // len(self.summed))
        # The user's own fit has warned about the data, and one warning below counts the explosive.
        with silenced(DataWarning, StabilityWarning):
            batches = map_batches(self._batch, len(self.origins), size, "origins")
        forecasts = np.array([paths for batch in batches for paths, _ in batch])
        explosive = np.array([flag for batch in batches for _, flag in batch])
        if explosive.any():
            dates = listing(map(self.refitter.sample.date, self.origins[explosive]), 4)
            warn(
                StabilityWarning(
                    f"The model is explosive at {explosive.sum()} of {len(explosive)} origins "
                    f"({dates}). Their forecasts count like the others; `explosive` marks them."
                )
            )
        return forecasts, explosive

    def _batch(self, batch: range) -> list[tuple[FloatArray, bool]]:
        return [self._at(int(self.origins[index])) for index in batch]

    def _at(self, row: int) -> tuple[FloatArray, bool]:
        sample = self.refitter.sample
        try:
            form = self.refitter.on(sample.time[first_row(row, self.window) : row + 1])
        except GVARError as error:
            raise type(error)(f"At the origin {sample.date(row)}: {error}") from None
        system = form.system
        origin = ForecastOrigin.of(form, self.horizon, self._exogenous(row))
        no_shocks = np.zeros((1, self.horizon, system.size))
        paths = [run(system, origin, no_shocks, self.floors)[0]]
        benchmarks = Benchmarks.of(
            form.require_sample("evaluation"), origin.regressors, self.summed
        )
        for name in BENCHMARKS:
            path = benchmarks.paths(name, self.ar_lags)
            if self.floors is not None:
                path = np.maximum(path, self.floors)
            paths.append(path)
        return np.array(paths), not is_stable(system.coefs[None], system.unit_roots)[0]

    def _exogenous(self, row: int) -> dict[str, FloatArray] | None:
        sample = self.refitter.sample
        if not sample.exogenous:
            return None
        rows = np.full(self.horizon, row)
        if self.exog == "actual":
            # Past the end of the data there is no outcome to compare with, so any value serves.
            rows = np.minimum(row + np.arange(1, self.horizon + 1), len(sample.time) - 1)
        columns = sample.regressors[rows, -sample.exogenous :].T
        return dict(zip(exogenous_names(sample), columns, strict=True))


def first_row(origin: int, window: int | None) -> int:
    """Return where the sample that ends at an origin starts."""
    if window is None:
        return 0
    return origin + 1 - window
