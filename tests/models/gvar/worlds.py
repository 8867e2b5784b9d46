"""Small simulated worlds, and the pandas arithmetic that the models are checked against."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import xarray as xr

RAGGED = {"A": ["y", "p", "r"], "B": ["y", "p"], "C": ["y"], "D": ["y", "r", "only"]}
EVEN = {name: ["y", "p"] for name in "ABC"}


def make_panel(held=RAGGED, world=("oil",), *, dates=120, integrated=False, seed=0):
    """AR(1) series with a common factor; if integrated, each country's share a random walk."""
    rng = np.random.default_rng(seed)
    held = {**held, "global": list(world)} if world else held
    variables = list(dict.fromkeys(name for own in held.values() for name in own))
    values = np.full((dates, len(held), len(variables)), np.nan)
    factor = rng.normal(size=dates)
    for row, (place, own) in enumerate(held.items()):
        walk = rng.normal(size=dates).cumsum()
        for name in own:
            series = rng.normal(size=dates) + 0.4 * factor
            for date in range(1, dates):
                series[date] += 0.4 * series[date - 1]
            if integrated:
                series = series.cumsum() if place == "global" else series + 2 * walk
            values[:, row, variables.index(name)] = series + rng.normal()
    time = pd.date_range("1990", periods=dates, freq="QS")
    return xr.DataArray(values, {"time": time, "country": list(held), "variable": variables})


def make_weights(countries=RAGGED, seed=0):
    names = list(countries)
    trade = np.random.default_rng(seed).uniform(0.2, 1, (len(names),) * 2)
    np.fill_diagonal(trade, 0)
    return pd.DataFrame(trade / trade.sum(axis=1, keepdims=True), names, names)


def yearly(matrices, first=1990):
    """Stack weight matrices over consecutive years."""
    names = list(matrices[0].index)
    years = pd.date_range(str(first), periods=len(matrices), freq="YS")
    return xr.DataArray(np.array(matrices), {"time": years, "country": names, "partner": names})


def own(panel, country):
    return panel.sel(country=country).to_pandas().dropna(axis=1, how="all")


def star(panel, shares, variable):
    """The mean of a variable under one row of weights, over the countries that have it."""
    series = panel.sel(variable=variable, country=list(shares.index)).to_pandas().dropna(axis=1)
    return series @ shares[series.columns] / shares[series.columns].sum()


def given(panel, weights, country, variables, world=("oil",)):
    frame = pd.DataFrame({f"{x}*": star(panel, weights.loc[country], x) for x in variables})
    return frame.assign(**{name: own(panel, "global")[name] for name in world})


def shifted(frame, lags, prefix=""):
    columns = {
        prefix + name + (f"(-{lag})" if lag else ""): frame[name].shift(lag)
        for lag in lags
        for name in frame
    }
    return pd.DataFrame(columns, index=frame.index)


def assert_equals_ols(table, target, design):
    """Compare one equation's table with statsmodels, regressor by regressor."""
    ols = sm.OLS(target, design.loc[target.index]).fit()
    assert sorted(table.index) == sorted(design.columns)
    columns = {"estimate": ols.params, "std_error": ols.bse, "t": ols.tvalues}
    for name, expected in {**columns, "p_value": ols.pvalues}.items():
        np.testing.assert_allclose(table[name], expected[table.index], rtol=1e-7, atol=1e-10)
    return ols


def wide(panel, fit):
    """The fit's series as a (dates, k) array."""
    return np.column_stack([panel.sel(country=c, variable=v) for c, v in fit.sigma.index])


def assert_reproduces_data(fit, panel):
    data, lags = wide(panel, fit), fit.lags
    fitted = fit._form.sample.regressors[lags:] @ fit.drift.to_numpy().T + fit.residuals.to_numpy()
    fitted += fit.weight_effects.to_numpy()
    for lag, matrix in enumerate(fit.coefs.to_numpy(), 1):
        fitted += data[lags - lag : len(data) - lag] @ matrix.T
    np.testing.assert_allclose(fitted, data[lags:], atol=1e-8)
