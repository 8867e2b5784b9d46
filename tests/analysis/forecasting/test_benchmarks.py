"""The benchmarks of an evaluation give the model no easy win."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from statsmodels.tsa.api import AutoReg

import gvar
from tests.analysis.small import frame, world

FIVE = ["random_walk", "ar", "mean", "drift", "ar_differences"]


def changes(drift):
    values = drift + np.random.default_rng(0).normal(size=(200, 2))
    return pd.DataFrame(values, pd.period_range("1970Q1", periods=200, freq="Q"), ["a", "b"])


@pytest.mark.filterwarnings("ignore::gvar.errors.StabilityWarning")
@pytest.mark.parametrize("cumulative", [True, False])
@pytest.mark.parametrize(("drift", "own"), [(0, "random_walk"), (0.7, "drift")])
def test_no_model_beats_the_random_walk_that_made_the_data(drift, own, cumulative):
    model = gvar.VAR(changes(drift), 0) if cumulative else gvar.VAR(changes(drift).cumsum(), 1)
    scores = gvar.evaluate_forecasts(model.fit(), 4, start="1995Q1", step=4, cumulative=cumulative)
    assert (scores.trending == bool(drift)).all()
    assert (scores.relative_rmse.sel(benchmark=own).mean("variable") > 0.97).all()
    assert (scores.relative_rmse_to_best >= scores.relative_rmse.max("benchmark")).all()


@pytest.mark.filterwarnings("ignore::gvar.errors.StabilityWarning")
def test_cumulated_changes_meet_the_benchmarks_of_their_levels():
    data, options = changes(0.5), {"start": "2018Q1", "end": "2018Q1", "benchmarks": FIVE}
    levels = pd.concat([0 * data[:1].set_axis(data.index[:1] - 1), data.cumsum()])
    summed = gvar.evaluate_forecasts(gvar.VAR(data, 1).fit(), 3, cumulative=["a"], **options)
    plain = gvar.evaluate_forecasts(gvar.VAR(data, 1).fit(), 3, **options)
    direct = gvar.evaluate_forecasts(gvar.VAR(levels, 1).fit(), 3, **options)
    chosen = {"forecaster": ["random_walk", "drift", "ar_differences"], "variable": "a"}
    assert_allclose(summed.bias.sel(chosen), direct.bias.sel(chosen))
    xr.testing.assert_allclose(summed.sel(variable="b"), plain.sel(variable="b"))
    expected = AutoReg(data[:"2018Q1"]["a"].to_numpy(), 1).fit().forecast(3).cumsum()
    assert_allclose(summed.forecast.sel(forecaster="ar_differences", variable="a")[0], expected)


def test_benchmarks_get_the_trend_seasons_and_bounds_of_the_model():
    data = frame()
    fit = gvar.VAR(data, 1, deterministic="trend", seasonal=True).fit()
    scores = gvar.evaluate_forecasts(fit, 3, start="2018Q2", end="2018Q2", lower={"r": 50})
    for name, lags in (("ar", 1), ("mean", 0)):
        reference = AutoReg(data[:"2018-04"]["y"].to_numpy(), lags, "ct", True, period=4).fit()
        assert_allclose(
            scores.forecast.sel(forecaster=name, variable="y")[0], reference.forecast(3)
        )
    assert (scores.forecast.sel(variable="r") == 50).all()


@pytest.mark.parametrize("window", [None, 20])
def test_excluded_dates_are_origins_but_enter_no_estimate_or_score(window):
    data, pandemic = frame(), [("2012Q1", "2012Q3")]
    data.loc["2012-01":"2012-04"] -= 40
    fit = gvar.VAR(data, 1, exclude=pandemic).fit()
    scores = gvar.evaluate_forecasts(
        fit, 1, start="2011Q3", end="2018Q1", window=window, benchmarks=FIVE
    ).sel(variable="y", horizon=1)
    for origin in ("2011-10-01", "2012-04-01", "2013-01-01", "2017-04-01", "2018-01-01"):
        seen = data[:origin][-(window or 999) :]
        kept = (seen.index < "2012-01") | (seen.index > "2012-07")
        ours = scores.forecast.sel(origin=origin)
        for name, columns in (("model", list(data)), ("ar", ["y"])):
            design = sm.add_constant(seen[columns]).to_numpy()
            reference = sm.OLS(seen["y"][1:][kept[1:]], design[:-1][kept[1:]]).fit()
            assert_allclose(ours.sel(forecaster=name), reference.predict(design[-1]))
        assert_allclose(ours.sel(forecaster="mean"), seen["y"][kept].mean())
        drift = seen["y"].where(kept).diff().mean()
        assert_allclose(ours.sel(forecaster="drift"), seen["y"].iloc[-1] + drift)
    errors = (scores.actual - scores.forecast).drop_isel(origin=[1, 2, 3])
    assert scores.origins == 24
    assert_allclose(scores.rmse, np.sqrt((errors**2).mean("origin")))


def test_a_sum_that_holds_an_excluded_date_is_not_scored():
    panel, weights = world()
    fit = gvar.GVAR(gvar.difference(panel), weights, foreign=["y"], exclude="2015Q1").fit()
    scores = gvar.evaluate_forecasts(fit, 3, start="2014Q3", end="2014Q4", cumulative=["y"])
    assert list(scores.origins) == [1, 0, 0]
    assert scores.rmse.sel(horizon=2).isnull().all()
    assert "excluded date" in scores.rmse.comment
