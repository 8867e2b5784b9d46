"""Simulated data with a known truth, and the rejection rates of the tests on it.

`python -m tests.diagnostics.simulated` prints the rates from many samples.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import gvar
from gvar import diagnostics
from gvar.models.rank_null import rank_pvalue

COUNTRIES = ["USA", "NA", "Euro area", "Côte d'Ivoire"]
WEIGHTS = pd.DataFrame((1 - np.eye(4)) / 3, COUNTRIES, COUNTRIES)


def quarters(count):
    return pd.date_range("1970-01-01", periods=count, freq="QS")


def autoregression(noise, root):
    return lfilter([1], [1, -root], noise, axis=0)


def stationary_frame(seed, dates=120):
    values = autoregression(np.random.default_rng(seed).standard_normal((dates, 3)), 0.5)
    return pd.DataFrame(values, quarters(dates), ["y", "p", "r"])


def world(seed, dates=140, *, feedback=0.0, integrated=True):
    """Return independent countries in which c − y is stationary, and a global oil price.

    With `feedback`, the oil price corrects the first country's disequilibrium.
    """
    rng = np.random.default_rng(seed)
    values = np.full((dates, len(COUNTRIES) + 1, 3), np.nan)
    root = 1.0 if integrated else 0.5
    for country in range(len(COUNTRIES)):
        y, gap = (autoregression(rng.standard_normal(dates), x) for x in (root, 0.4))
        values[:, country, :2] = np.column_stack([y + gap, y])
    last_gap = np.append(0, values[:-1, 0, 0] - values[:-1, 0, 1])
    values[:, -1, 2] = autoregression(rng.standard_normal(dates) + feedback * last_gap, root)
    coords = {
        "time": quarters(dates),
        "country": [*COUNTRIES, "global"],
        "variable": ["c", "y", "oil"],
    }
    return xr.DataArray(values, coords)


def quietly(model):
    with warnings.catch_warnings(action="ignore", category=gvar.errors.StabilityWarning):
        return model.fit()


def vecm(panel, **options):
    options = {"foreign": ["y"], "rank": 1, "dominant": gvar.Dominant(lags=1, rank=0), **options}
    return quietly(gvar.GVAR(panel, WEIGHTS, **options))


def varx(panel, **options):
    return quietly(gvar.GVAR(panel, WEIGHTS, **options))


def foresight(seed, dates, strength):
    """Return a VAR's data, and a noisy signal of news that reaches `y` a date later.

    y_t = 0.5·y_{t−1} + ε_t + strength·ε_{t−1} is not fundamental when `strength` exceeds one. With
    `strength=None`, the signal is correlated with the innovations but predicts nothing.
    """
    frame, (news, noise) = (
        stationary_frame(seed, dates),
        np.random.default_rng([seed, 1]).standard_normal((2, dates)),
    )
    frame["y"] = autoregression(lfilter([1, strength or 0], [1], news), 0.5)
    return frame, pd.Series(news + noise, frame.index, name="spread")


def granger_var(seed, strength=None, lags=4):
    frame, signal = foresight(seed, 120, strength)
    return diagnostics.fundamentalness(gvar.VAR(frame, lags).fit(), signal).p_value


def granger_block(seed, strength=0.0):
    panel = world(seed, integrated=False)
    signal = stationary_frame([seed, 1], 140).iloc[:, :2]
    panel.loc[:, "USA", "y"] += strength * autoregression(signal["y"].shift(fill_value=0), 0.5)
    return diagnostics.fundamentalness(varx(panel), signal, countries=COUNTRIES[:2]).p_value


def exogeneity(seed, feedback=0.0):
    tests = diagnostics.weak_exogeneity(vecm(world(seed, feedback=feedback)), lags=1)
    return tests.loc[("USA", "oil"), "p_value"]


def broken_var(seed, jump=0.0):
    frame = stationary_frame(seed, 80)[["y", "p"]]
    frame.iloc[48:, 0] += jump
    return quietly(gvar.VAR(frame, 1))


def qlr_and_robust_qlr(seed, jump=0.0):
    fit = broken_var(seed, jump)
    tests = diagnostics.stability(fit, replicates=gvar.bootstrap(fit, 19, seed=seed))
    return tests.loc["y", "p_value"][["qlr", "robust_qlr"]]


def imposed(seed, slope=1.0):
    return vecm(world(seed), overrides={"USA": {"vectors": [{"c": 1, "y": -slope}]}})


def likelihood_ratio(seed, slope=1.0):
    fit = imposed(seed, slope)
    tests = diagnostics.vector_tests(fit, replicates=gvar.bootstrap(fit, 19, seed=seed))
    return tests["p_value"].item()


def johansen_p_values(seed, case, endogenous, exogenous, dates=400):
    """Return the p-values of rank zero for random walks, by plain eigenvalues."""
    steps = np.random.default_rng(seed).standard_normal((dates + 1, endogenous + exogenous))
    constant, trend = np.ones((dates, 1)), np.arange(dates)[:, None]
    levels = np.hstack([steps.cumsum(axis=0)[:-1], *{2: [constant], 3: [], 4: [trend]}[case]])
    given = np.hstack([steps[1:, endogenous:], constant[:, : int(case > 2)]])
    inverse = np.linalg.pinv(given)
    a, b = (x - given @ (inverse @ x) for x in (steps[1:, :endogenous], levels))
    product = np.linalg.solve(a.T @ a, a.T @ b) @ np.linalg.solve(b.T @ b, b.T @ a)
    statistics = -dates * np.log1p(-np.linalg.eigvals(product).real)
    size = {"case": case, "endogenous": endogenous, "exogenous": exogenous}
    trace = rank_pvalue(statistics.sum(), test="trace", **size)
    return trace, rank_pvalue(statistics.max(), test="max", **size)


def rejection_rate(p_value, samples, *arguments):
    return np.mean([np.asarray(p_value(x, *arguments)) <= 0.05 for x in range(samples)], axis=0)


def main():
    for p_value, samples, arguments in [
        *((johansen_p_values, 2000, (case, 3, 2, 500)) for case in (2, 3, 4)),
        (granger_var, 1000, ()),
        (granger_var, 300, (2.0,)),
        (granger_block, 1000, ()),
        (granger_block, 200, (0.3,)),
        (exogeneity, 600, ()),
        (exogeneity, 200, (0.4,)),
        (qlr_and_robust_qlr, 400, ()),
        (qlr_and_robust_qlr, 100, (2.0,)),
        (likelihood_ratio, 300, ()),
        (likelihood_ratio, 100, (0.8,)),
    ]:
        rate = rejection_rate(p_value, samples, *arguments)
        print(f"{p_value.__name__}{arguments}, {samples} samples: {rate}", flush=True)
    alarms = []
    for seed in range(200):
        fit = imposed(seed)
        found = diagnostics.summary(fit, replicates=gvar.bootstrap(fit, 19, seed=seed)).findings
        alarms += list(found["check"].unique())
    print("false alarms of the summary, 200 samples:", pd.Series(alarms).value_counts() / 200)


if __name__ == "__main__":
    main()
