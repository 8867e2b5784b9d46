"""How often the 90% forecast intervals of a fit hold the outcome, on simulated data."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import gvar
from benchmarks.measure import parser, table
from benchmarks.simulated import SimulatedWorld
from gvar.errors import GVARWarning

# From a seed and a horizon to a fit and the (horizon, cells) values that follow its sample
Design = Callable[[int, int], tuple[gvar.ReducedForm, np.ndarray]]
HORIZONS = (1, 2, 4, 8, 20)


def in_differences(countries: int, dates: int) -> Design:
    """Return a stationary GVAR with 17 regressors an equation."""
    return partial(_stationary, SimulatedWorld.of(countries), dates)


def _stationary(
    world: SimulatedWorld, dates: int, seed: int, horizon: int
) -> tuple[gvar.ReducedForm, np.ndarray]:
    panel = world.panel(dates + 2 + horizon, seed)
    model = gvar.GVAR(panel[:-horizon], world.weights, lags=(2, 1), foreign=["y", "Dp", "r"])
    return model.fit(), panel[-horizon:].to_numpy()


def cointegrated(seed: int, horizon: int) -> tuple[gvar.ReducedForm, np.ndarray]:
    """In each of six countries y corrects toward a. All else is a random walk with drift."""
    names = [f"C{number}" for number in range(6)]
    data = 0.5 + np.random.default_rng(seed).normal(size=(102 + horizon, len(names), 5))
    for date in range(1, len(data)):
        data[date] += data[date - 1]
        data[date, :, 0] -= 0.15 * (data[date - 1, :, 0] - data[date - 1, :, 1])
    time = pd.date_range("1980", periods=len(data), freq="QS")
    panel = xr.DataArray(data, {"time": time, "country": names, "variable": list("yabcd")})
    weights = pd.DataFrame((1 - np.eye(len(names))) / (len(names) - 1), names, names)
    model = gvar.GVAR(
        panel[:-horizon], weights, lags=(2, 1), rank=1, deterministic="restricted_trend"
    )
    return model.fit(), data[-horizon:]


def long_lags(seed: int, horizon: int) -> tuple[gvar.ReducedForm, np.ndarray]:
    """Three series, two of them persistent, fitted with 24 lags."""
    lag = np.array([[0.2, 0, 0], [0.1, 0.95, 0], [0, 0.1, 0.97]])
    data = np.random.default_rng(seed).normal(size=(450 + horizon, 3))
    for date in range(1, len(data)):
        data[date] += lag @ data[date - 1]
    return gvar.VAR(data[70:-horizon], 24).fit(), data[-horizon:]


def coverage(design: Design, horizon: int, seeds: range) -> np.ndarray:
    """Return the share of series covered, by sample, with and without estimation error, by date."""
    shares = []
    for seed in seeds:
        fit, outcome = design(seed, horizon)
        for allowed in (True, False):
            result = gvar.forecast(fit, horizon, quantiles=[0.05, 0.95], estimation_error=allowed)
            low, high = result["quantiles"].to_numpy()
            covered = (low <= outcome) & (outcome <= high)
            shares.append(covered[:, ~np.isnan(outcome[0])].mean(axis=1))
    return np.reshape(shares, (len(seeds), 2, horizon))


def main() -> None:
    options = parser(__doc__).parse_args()
    warnings.simplefilter("ignore", GVARWarning)
    designs: dict[str, tuple[Design, int]] = {
        "GVAR, 61 series, 55 dates": (in_differences(15, 55), 200),
        "GVAR, 105 series, 95 dates": (in_differences(26, 95), 100),
        "Cointegrated GVAR, 30 series, 100 dates": (cointegrated, 200),
        "VAR, 3 series, 24 lags, 356 dates": (long_lags, 800),
    }
    rows = []
    for name, (design, count) in designs.items():
        shares = 100 * coverage(design, HORIZONS[-1], range(3 if options.quick else count))
        means, errors = shares.mean(axis=0), shares.std(axis=0) / np.sqrt(len(shares))
        cells = [f"{means[0, h - 1]:.0f} ({means[1, h - 1]:.0f})" for h in HORIZONS]
        rows.append([name, *cells, f"{errors.max():.1f}"])
    print("Coverage in per cent; in brackets, with estimation_error=False.\n")
    table(["Simulated model", *(f"Horizon {h}" for h in HORIZONS), "Standard error"], rows)


if __name__ == "__main__":
    main()
