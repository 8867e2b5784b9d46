"""Simulated structural models, and calculations that share no code with gvar."""

import numpy as np
import pandas as pd

import gvar

NAMES = ["a", "b", "c", "d", "e"]
COEFS = np.array(
    [
        [[0.5, 0.1, 0.0], [0.2, 0.3, -0.1], [-0.1, 0.2, 0.4]],
        [[0.1, 0.0, 0.1], [0.0, 0.1, 0.05], [0.05, -0.1, 0.1]],
    ]
)
IMPACT = np.array([[1.0, 0.3, -0.2], [-0.4, 0.9, 0.3], [0.5, -0.2, 1.2]])


def simulate(coefs, residuals, start=None):
    data = np.vstack([np.zeros((len(coefs), residuals.shape[1])), residuals])
    for t in range(len(coefs), len(data)):
        for lag, matrix in enumerate(coefs, 1):
            data[t] += matrix @ data[t - lag]
    data = data[len(coefs) :]
    index = None if start is None else pd.date_range(start, periods=len(data), freq="MS")
    return pd.DataFrame(data, index, NAMES[: data.shape[1]])


def fitted(impact, dates, seed=0, coefs=COEFS):
    shocks = np.random.default_rng(seed).normal(size=(dates, len(impact)))
    return gvar.VAR(simulate(coefs, shocks @ impact.T), len(coefs)).fit()


def known(impact, coefs=None):
    names = NAMES[: len(impact)]
    return gvar.ReducedForm(pd.DataFrame(impact @ impact.T, names, names), coefs)


def impact_of(source, scheme):
    """The (series, shocks) impact at the estimate of a plain VAR."""
    return matrix(gvar.identify(source, scheme))


def matrix(shocks):
    return shocks.impact.to_numpy()[0].T


def moving_average(coefs, horizon):
    """Φ_0, ..., Φ_horizon from powers of the companion matrix."""
    lags, size, _ = np.shape(coefs)
    companion = np.vstack([np.hstack(list(coefs)), np.eye(size * (lags - 1), size * lags)])
    return np.array(
        [np.linalg.matrix_power(companion, h)[:size, :size] for h in range(horizon + 1)]
    )


def world(dates=120, countries=4, seed=0):
    """A simulated panel in levels, with y and r for each country and oil, and its weights."""
    rng = np.random.default_rng(seed)
    time = pd.period_range("1980Q1", periods=dates, freq="Q")
    labels = ["US", "EA", *(f"C{i}" for i in range(countries - 2))]
    oil = rng.normal(size=dates)
    frames = {"global": pd.DataFrame({"poil": oil.cumsum()}, time)}
    for name in labels:
        y, r = (rng.normal(size=dates) - 0.3 * oil).cumsum(), rng.normal(size=dates)
        frames[name] = pd.DataFrame({"y": y, "r": r + 0.2 * y}, time)
    weights = pd.DataFrame((1 - np.eye(countries)) / (countries - 1), labels, labels)
    return gvar.read_panel(frames), weights, pd.Series(oil, time, name="oil_news")
