"""A fit's intervals allow for degrees of freedom and for the error in its coefficients."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose

import gvar
from benchmarks.forecast_coverage import coverage, in_differences
from tests.analysis.small import cointegrated, frame


@pytest.mark.parametrize("exclude", [None, ["1995Q1", "1999Q4"]])
def test_one_step_ahead_it_is_the_prediction_interval_of_least_squares(exclude):
    data = frame(dates=40)
    design = sm.add_constant(pd.concat([data.shift(1), data.shift(2).add_suffix("2")], axis=1))
    kept = design.dropna().index.difference(pd.PeriodIndex(exclude or [], freq="Q").to_timestamp())
    latest = [1, *data.iloc[-1], *data.iloc[-2]]
    result = gvar.forecast(gvar.VAR(data, 2, exclude=exclude).fit(), 1, quantiles=[0.05, 0.95])
    for name in data:
        reference = sm.OLS(data.loc[kept, name], design.loc[kept]).fit().get_prediction(latest)
        assert_allclose(result.quantiles.sel(variable=name).T, reference.conf_int(True, 0.1))


def test_later_steps_match_the_delta_method_by_finite_differences():
    data = frame(dates=40).to_numpy()
    design = sm.add_constant(data[:-1])
    estimates = np.linalg.lstsq(design, data[1:])[0]
    fit = gvar.VAR(data, 1).fit()

    def sums(coefficients):
        rows = [data[-1]]
        for _ in range(4):
            rows.append(np.append(1, rows[-1]) @ coefficients)
        return np.cumsum(rows[1:], axis=0).ravel()

    steps = 1e-6 * np.eye(estimates.size).reshape(-1, *estimates.shape)
    slopes = np.array([sums(estimates + step) - sums(estimates - step) for step in steps]) / 2e-6
    covariance = np.kron(np.linalg.inv(design.T @ design), fit.sigma)
    wide, narrow = (gvar.forecast(fit, 4, cumulative=True, estimation_error=x) for x in (1, 0))
    added = (wide.standard_error**2 - narrow.standard_error**2).to_numpy().ravel()
    assert_allclose(added, np.diag(slopes.T @ covariance @ slopes), rtol=1e-6)
    xr.testing.assert_equal(wide.forecast, narrow.forecast)


def test_a_covariance_that_is_adjusted_already_is_not_adjusted_again():
    model = cointegrated().model
    plain, adjusted = (gvar.forecast(model.fit(debiased=x), 3) for x in (False, True))
    xr.testing.assert_allclose(plain.quantiles, adjusted.quantiles)


@pytest.mark.parametrize("driven", [False, True])
def test_simulated_paths_of_a_scenario_agree_with_its_exact_intervals(driven):
    model = cointegrated().model
    fit = gvar.GVAR(model.panel[-30:], model.weights, foreign=["y"], rank=1).fit()
    shocks = gvar.identify(fit, gvar.Recursive(["poil", "USA.y"]))
    last = float(model.panel.sel(country="global", variable="poil")[-1])
    options = {"conditions": {"poil": [np.nan, last]}, "shocks": {"USA.y": [1]}}
    options |= {"driven_by": "poil" if driven else None, "seed": 0}
    exact = gvar.forecast(shocks, 3, **options)
    simulated = gvar.forecast(shocks, 3, lower={"r": -1e6}, draws=30_000, **options)
    narrow = gvar.forecast(shocks, 3, estimation_error=False, **options)
    gaps = abs(simulated.quantiles - exact.quantiles) / (exact.standard_error + 1e-6)
    assert gaps.max() < 0.06  # four Monte Carlo errors of a 5% quantile
    assert (exact.standard_error / narrow.standard_error).mean() > 1.15
    assert exact.standard_error.sel(country="global", variable="poil")[1] == 0
    xr.testing.assert_equal(exact.forecast, narrow.forecast)


@pytest.mark.filterwarnings("ignore::gvar.errors.GVARWarning")
def test_intervals_cover_with_55_dates_and_17_regressors():
    with_error, without = coverage(in_differences(8, 55), 1, range(20)).mean(axis=0)[:, 0]
    assert 0.86 < with_error < 0.95  # the standard error is about 0.012
    assert without < 0.84
