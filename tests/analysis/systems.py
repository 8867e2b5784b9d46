"""Simulated systems, and decompositions by plain loops to check against."""

import numpy as np
import pandas as pd

import gvar

NAMES = ["y", "p", "r"]
LAGS = np.array(
    [
        [[0.5, 0.1, -0.2], [0.2, 0.4, 0.0], [0.1, 0.3, 0.5]],
        [[0.1, 0.0, 0.0], [0.0, 0.2, -0.1], [-0.1, 0.0, 0.1]],
    ]
)
IMPACT = np.array([[1.0, 0.6, -0.4], [-0.5, 0.8, -0.3], [0.1, 0.4, 0.9]])
POLICY = gvar.Shock("policy", gvar.Sign("r", "+"), gvar.Sign("p", "-", horizons=range(2)))


def simulated(dates=120, seed=0, dated=True):
    shocks = np.random.default_rng(seed).normal(size=(dates, 3))
    data = np.ones((dates, 3))
    for t in range(2, dates):
        data[t] = 0.3 + LAGS[0] @ data[t - 1] + LAGS[1] @ data[t - 2] + IMPACT @ shocks[t]
    index = pd.period_range("1980Q1", periods=dates, freq="Q") if dated else None
    return pd.DataFrame(data, index, NAMES)


def moving_average(form, horizon):
    """Φ_0, ..., Φ_horizon, by powers of the companion matrix."""
    coefs = form._form.system.coefs
    lags, size, _ = coefs.shape
    companion = np.eye(lags * size, k=-size)
    companion[:size] = np.hstack(coefs)
    powers = [np.eye(lags * size)]
    for _ in range(horizon):
        powers.append(powers[-1] @ companion)
    return np.array(powers)[:, :size, :size]


def observed_residuals(form, frame):
    """For a VAR with a constant alone."""
    data, lags = frame.to_numpy(), form.lags
    fitted = sum(
        data[lags - j : len(data) - j] @ form._form.system.coefs[j - 1].T
        for j in range(1, lags + 1)
    )
    return data[lags:] - fitted - form.drift["const"].to_numpy()


def plain_shares(form, impact, horizon, cumulative=False):
    """(series, horizon) for one impact vector."""
    phi = moving_average(form, horizon)
    phi = phi.cumsum(axis=0) if cumulative else phi
    total = np.array([np.diag(one @ form.sigma.to_numpy() @ one.T) for one in phi])
    return (((phi @ impact) ** 2).cumsum(axis=0) / total.cumsum(axis=0)).T


def plain_shock(form, impact, residuals):
    return residuals @ np.linalg.pinv(form.sigma.to_numpy(), 1e-12, hermitian=True) @ impact


def plain_contribution(form, impact, residuals):
    """(series, time) for one impact vector."""
    shock = plain_shock(form, impact, residuals)
    responses = moving_average(form, len(shock) - 1) @ impact
    return np.array([np.convolve(shock, path)[: len(shock)] for path in responses.T])


def by_series(values, form):
    """Return the cells of a GVAR result as an array whose first axis follows `form.sigma`."""
    pairs = form.sigma.index
    return np.array([values.sel(country=c, variable=v).to_numpy() for c, v in pairs])
