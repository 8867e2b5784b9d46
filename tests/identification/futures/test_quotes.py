"""The event-day regressions and the efficiency test."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import gvar
from gvar.errors import DataError, LabelError, SpecificationError
from gvar.identification.futures.path import draw_paths

TRUTH = np.array([0.95, 0.84, 0.76, 0.71])


def changes(days=400):
    rng, index = np.random.default_rng(0), pd.bdate_range("1996-01-01", periods=days)
    spot = rng.normal(size=days)
    noise = 0.2 * (rng.normal(size=(days, 1)) + 0.5 * rng.normal(size=(days, 4)))
    return pd.Series(spot, index), pd.DataFrame(np.outer(spot, TRUTH) + noise, index, [1, 2, 3, 4])


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize(("errors", "theirs"), [("robust", "HC1"), ("ols", "nonrobust")])
def test_event_regressions_agree_with_statsmodels(errors, theirs, constant):
    spot, futures = changes()
    days = spot.index[::3]
    path = gvar.futures_path(
        spot, futures.iloc[::-1, ::-1], events=days.astype(str), constant=constant, errors=errors
    )
    design = np.column_stack([spot[days], *[np.ones(len(days))] * constant])
    # The difference of two contracts checks the covariance between them.
    for weights in ([1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, -1]):
        fit = sm.OLS(futures.loc[days].to_numpy() @ weights, design).fit(cov_type=theirs)
        assert_allclose(path.values @ weights, fit.params[0])
        assert_allclose(weights @ path.covariance @ weights, fit.bse[0] ** 2)
    assert_allclose(path.table["estimate"], TRUTH, atol=0.06)
    assert path.events == len(days)


def test_bad_quotes_are_named():
    spot, futures = changes(30)
    with pytest.raises(LabelError, match="no quotes on '1996-01-06'"):
        gvar.futures_path(spot, futures, events=["1996-01-05", "1996-01-06"])
    with pytest.raises(DataError, match="1996-01-01"):
        gvar.futures_path(spot.diff(), futures.diff())
    with pytest.raises(SpecificationError, match="not 'CL1'"):
        gvar.futures_path(spot, futures.add_prefix("CL"))
    with pytest.raises(DataError, match="no date in common"):
        gvar.futures_path(spot.reset_index(drop=True), futures)


def test_a_typed_path_is_aligned_by_horizon_and_checked():
    path = gvar.FuturesPath({3: 0.7, 1: 0.9}, {1: 0.1, 3: 0.2}, correlation=0.5)
    assert path.horizons == (1, 3)
    assert_allclose(path.values, [0.9, 0.7])
    assert_allclose(path.covariance, [[0.01, 0.01], [0.01, 0.04]])
    drawn = draw_paths(path, np.random.default_rng(0), 20_000)
    assert_allclose(np.cov(drawn.T), path.covariance, rtol=0.06)
    for arguments in (({0: 1.0, 1: 0.9},), ([0.9, 0.8], [0.1]), ([0.9], -1), ([np.nan],), ([],)):
        with pytest.raises(gvar.GVARError):
            gvar.FuturesPath(*arguments)


def test_efficiency_is_kept_for_true_forecasts_and_rejected_for_false_ones():
    months = pd.period_range("1980-01", periods=400, freq="M")
    spot = pd.Series(lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=400)), months)
    futures = pd.DataFrame({1: 0.9 * spot, 3: 0.9**3 * spot, 4: 2 * spot})
    table = gvar.futures_efficiency(spot, futures)
    assert (table.loc[[1, 3], "p_joint"] > 0.05).all()
    assert table.loc[4, "p_slope"] < 1e-6
    plain = gvar.futures_efficiency(spot, futures, errors="ols").loc[3]
    later, forecast = spot.to_numpy()[3:], futures[3].to_numpy()[:-3]
    (slope, constant), covariance = np.polyfit(forecast, later, 1, cov=True)
    assert_allclose(plain[["slope", "constant", "dates"]], [slope, constant, 397])
    assert_allclose(plain[["slope_se", "constant_se"]], np.sqrt(covariance.diagonal()))
    assert table.loc[3, "slope_se"] > 1.2 * plain["slope_se"]
    with pytest.raises(DataError):
        gvar.futures_efficiency(spot.drop(months[50]), futures.drop(months[50]))
