"""Small simulated models, and textbook formulas that share no code with gvar."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import gvar

PAIRS = [("A", "y"), ("A", "r"), ("B", "y"), ("C", "y"), ("C", "r"), ("global", "poil")]
SIZES = {"A": 3.0, "B": 1.0, "C": 2.0}


def known(seed=0, rank=None, lags=2):
    """A stable reduced form of three ragged countries and one global series."""
    rng, size = np.random.default_rng(seed), len(PAIRS)
    factor = rng.normal(size=(size, rank or size + 2))
    index = pd.MultiIndex.from_tuples(PAIRS, names=["country", "variable"])
    coefs = rng.uniform(-1, 1, (lags, size, size)) / (0.7 * size * max(lags, 1))
    return gvar.ReducedForm(pd.DataFrame(factor @ factor.T, index, index), coefs)


def frame(seed=0, dates=120):
    """Quarterly data from a VAR(1) in three series."""
    rng = np.random.default_rng(seed)
    slope = np.array([[0.6, 0.2, 0.0], [0.1, 0.5, -0.2], [0.2, 0.1, 0.7]])
    data = rng.normal(size=(dates, 3)) @ [[1.0, 0.4, 0.3], [0.0, 0.8, 0.3], [0.0, 0.0, 0.5]]
    for t in range(1, dates):
        data[t] += 0.2 + slope @ data[t - 1]
    return pd.DataFrame(data, pd.date_range("1990", periods=dates, freq="QS"), ["y", "p", "r"])


def moving_average(form, horizon):
    """Φ_0, ..., Φ_horizon from powers of the companion matrix."""
    coefs = form.coefs.to_numpy()
    lags, size, _ = coefs.shape
    companion = np.eye(lags * size, k=-size)
    companion[:size] = np.hstack(list(coefs))
    powers = [np.linalg.matrix_power(companion, h) for h in range(horizon + 1)]
    return np.array(powers)[:, :size, :size]


def by_series(values, form):
    """Values with `country, variable` joined into a last axis in the model's order."""
    if "country" not in values.dims:
        return values.transpose(..., "variable").to_numpy()
    cells = [values.sel(country=c, variable=v).to_numpy() for c, v in form.sigma.index]
    return np.stack(cells, axis=-1)


def world(commodities=1, dates=160, seed=0):
    """A ragged panel in which every series follows one common random walk, and its weights."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("1980", periods=dates, freq="QS")
    common = rng.normal(0.1, 1, dates).cumsum()

    def table(names):
        gaps = lfilter([1], [1, -0.5], rng.normal(size=(dates, len(names))), axis=0)
        return pd.DataFrame(common[:, None] + gaps, time, names)

    tables = {"USA": table(["y", "r", "a.b"]), "NA": table(["y"]), "Euro area": table(["y", "r"])}
    names = list(tables)
    weights = pd.DataFrame([[0, 0.3, 0.7], [0.5, 0, 0.5], [0.8, 0.2, 0]], names, names)
    if commodities:
        prices = rng.normal(size=(dates, commodities)).cumsum(axis=0)
        tables["global"] = pd.DataFrame(prices, time, ["poil", "pmat", "pmetal"][:commodities])
    return gvar.read_panel(tables), weights


@cache
def cointegrated(commodities=1):
    panel, weights = world(commodities)
    overrides = {"USA": {"rank": 2, "foreign": []}, "Euro area": {"rank": 2, "lags": (2, 1)}}
    dominant = gvar.Dominant(rank=0) if commodities else None
    options = {"foreign": ["y"], "rank": 1, "overrides": overrides, "dominant": dominant}
    return gvar.GVAR(panel, weights, **options).fit()
