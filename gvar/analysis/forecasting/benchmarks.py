"""Simple forecasts of each series by itself."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.models.dynamics import respond, simulate
from gvar.models.least_squares import lagged
from gvar.models.sample import Sample

Benchmark = Literal["random_walk", "ar", "mean", "drift", "ar_differences"]
BENCHMARKS: tuple[Benchmark, ...] = get_args(Benchmark)

# A mean change of this many standard errors is taken for a trend.
_TRENDING = 2.5


@dataclass(frozen=True, eq=False)
class Benchmarks:
    """What the benchmarks know at one origin.

    They get the model's trend, seasons and excluded dates, so that it cannot win by those alone.
    """

    data: FloatArray  # (n, k)
    included: BoolArray  # (n,)
    seasons: FloatArray  # (n + horizon, d): a constant and any seasonal dummies
    trend: FloatArray  # (n + horizon, 0 or 1)
    cumulated: BoolArray  # (k,): the series that are changes of the level that is scored

    @classmethod
    def of(cls, sample: Sample, future: FloatArray, cumulated: BoolArray) -> "Benchmarks":
        """`future` holds the sample's regressors at the dates ahead, (horizon, d)."""
        names = sample.regressor_names[: len(sample.regressor_names) - sample.exogenous]
        terms = np.vstack([sample.regressors, future])[:, : len(names)]
        dummies = terms[:, [name.startswith("season_") for name in names]]
        seasons = np.column_stack([np.ones(len(terms)), dummies])
        trend = terms[:, [name == "trend" for name in names]]
        return cls(sample.data, sample.included(0), seasons, trend, cumulated)

    def paths(self, name: str, lags: int) -> FloatArray:
        """Return one benchmark's forecasts of the series as they are modelled, (2, horizon, k).

        The second row holds its responses to an error of one standard deviation.
        """
        if name in ("ar", "mean"):
            terms = np.hstack([self.seasons, self.trend])
            order = lags if name == "ar" else 0
            return _autoregressions(self.data, self.included, terms, order)
        # The others forecast the changes of what is scored. A cumulated series is its changes.
        both = self.included[1:] & self.included[:-1]
        changes = _changes(name, np.diff(self.data, axis=0), both, self.seasons[1:], lags)
        levels = changes.cumsum(axis=1)
        levels[0] += self.data[-1]
        own = _changes(name, self.data, self.included, self.seasons, lags)
        return np.where(self.cumulated, own, levels)


def trending(sample: Sample, cumulated: BoolArray) -> BoolArray:
    """Tell which series, or sums of series, have a mean change far from zero, (k,)."""
    changes = np.where(cumulated, sample.data[1:], np.diff(sample.data, axis=0))
    changes = changes[sample.included(1) & sample.included(0)[:-1]]
    error = changes.std(axis=0) / np.sqrt(len(changes))
    return np.asarray(np.abs(changes.mean(axis=0)) > _TRENDING * error)


def _changes(
    name: str, changes: FloatArray, included: BoolArray, terms: FloatArray, lags: int
) -> FloatArray:
    if name == "ar_differences":
        return _autoregressions(changes, included, terms, lags)
    paths = np.zeros((2, len(terms) - len(changes), changes.shape[1]))
    errors = changes[included]
    degrees = len(errors)
    if name == "drift":
        paths[0] = errors.mean(axis=0)
        errors = errors - errors.mean(axis=0)
        degrees -= 1
    paths[1, 0] = _standard_deviation(errors, degrees)
    return paths


def _standard_deviation(errors: FloatArray, degrees: int) -> FloatArray:
    return np.asarray(np.sqrt((errors**2).sum(axis=0) / max(degrees, 1)))


def _autoregressions(
    data: FloatArray, included: BoolArray, terms: FloatArray, lags: int
) -> FloatArray:
    """Forecast each series from its own lags and the (n + horizon, d) terms, with a constant."""
    dates, size = data.shape
    count = terms.shape[1]
    centre = data[included].mean(axis=0)
    spread = data[included].std(axis=0)
    scale = np.where(spread > 0, spread, 1)
    series = ((data - centre) / scale).T[:, :, None]
    fixed = np.broadcast_to(terms[lags:dates], (size, dates - lags, count))
    design = np.concatenate([fixed, lagged(series, range(1, lags + 1), lags)], axis=2)
    rows = included[lags:]
    estimates = np.linalg.pinv(design[:, rows], 1e-12) @ series[:, lags:][:, rows]
    inputs = terms[dates:] @ estimates[:, :count]
    paths = simulate(estimates[:, count:, :, None], series[:, dates - lags :], inputs)
    errors = (series[:, lags:] - design @ estimates)[:, rows, 0].T
    impact = _standard_deviation(errors, len(errors) - design.shape[2])
    responses = respond(estimates[:, count:, :, None], impact[:, None, None], inputs.shape[1] - 1)
    return np.array([centre + scale * paths[:, lags:, 0].T, scale * responses[..., 0, 0].T])
