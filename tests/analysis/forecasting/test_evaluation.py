import dask
import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR, AutoReg

import gvar
from gvar.errors import EstimationError, SpecificationError, StabilityWarning
from tests.analysis.small import frame

ALL = ["random_walk", "drift", "ar", "mean"]


@pytest.mark.parametrize("window", [None, 60])
def test_forecasts_and_scores_match_a_loop_over_statsmodels(window, tmp_path):
    data = frame()
    result = gvar.evaluate_forecasts(
        gvar.VAR(data, 2).fit(), 3, start="2016Q1", step=2, window=window, benchmarks=ALL, ar_lags=2
    )
    errors = []
    for origin in result.origin.to_numpy():
        seen = data.loc[:origin].to_numpy()[-(window or 999) :]
        ours = result.forecast.sel(origin=origin).transpose("forecaster", "horizon", "variable")
        expected = [
            VAR(seen).fit(2).forecast(seen, 3),
            [seen[-1]] * 3,
            seen[-1] + np.outer([1, 2, 3], np.diff(seen, axis=0).mean(axis=0)),
            np.transpose([AutoReg(x, 2).fit().forecast(3) for x in seen.T]),
            [seen.mean(axis=0)] * 3,
        ]
        assert_allclose(ours, expected)
        errors.append(data.shift(-3).loc[origin].to_numpy() - np.array(expected)[:, 2])
    errors, last = np.array(errors[:-1]), result.sel(horizon=3)
    assert list(result.origins) == [8, 7, 7]
    assert_allclose(last.rmse, np.sqrt((errors**2).mean(axis=0)))
    assert_allclose(last.mae, np.abs(errors).mean(axis=0))
    assert_allclose(last.bias, errors.mean(axis=0))
    assert_allclose(last.relative_rmse, last.rmse.values[:1] / last.rmse.values[1:])
    result.to_netcdf(tmp_path / "evaluation.nc")


def test_equal_accuracy_is_tested_by_a_robust_t_ratio():
    result = gvar.evaluate_forecasts(
        gvar.VAR(frame(), 1).fit(), 3, start="2015Q1", benchmarks="mean"
    )
    squares = ((result.actual - result.forecast) ** 2).sel(variable="r")
    losses = squares.sel(forecaster="model") - squares.sel(forecaster="mean")
    ours = result.sel(variable="r", benchmark="mean")
    one_step = stats.ttest_1samp(losses.sel(horizon=1).to_numpy(), 0)
    assert_allclose([ours.statistic[0], ours.p_value[0]], [one_step.statistic, one_step.pvalue])
    later = losses.sel(horizon=3).dropna("origin").to_numpy()
    n, options = len(later), {"maxlags": 2, "kernel": "uniform", "use_correction": False}
    robust = sm.OLS(later, np.ones(n)).fit(cov_type="HAC", cov_kwds=options).tvalues[0]
    assert_allclose(ours.statistic[2], robust * np.sqrt((n - 3) * (n - 2)) / n)


def test_later_data_change_no_forecast_and_nor_does_the_scheduler():
    data, options = frame(), {"start": "2012Q1", "end": "2014Q4", "benchmarks": ALL}
    changed = data.copy()
    changed.loc["2015":] = 3 * frame(1).loc["2015":]
    fits = [gvar.VAR(x[["y", "p"]], "aic", max_lags=3, exog=x["r"]).fit() for x in (data, changed)]
    first = gvar.evaluate_forecasts(fits[0], 4, **options)
    with dask.config.set(scheduler="synchronous"):
        second = gvar.evaluate_forecasts(fits[1], 4, **options)
    xr.testing.assert_equal(first.forecast, second.forecast)
    assert not first.actual.equals(second.actual)


def test_actual_exogenous_paths_bounds_and_sums():
    data, options = frame(), {"lower": {"p": 0.3}, "cumulative": True}
    fit, early = (gvar.VAR(x[["y", "p"]], 1, exog=x["r"]).fit() for x in (data, data[:"2018-01"]))
    result = gvar.evaluate_forecasts(fit, 4, start="2018Q1", exog="actual", **options)
    expected = gvar.forecast(early, 4, exog=data["r"], draws=1, **options).forecast
    assert_allclose(result.forecast[0, 0].T, expected)
    assert_allclose(result.actual[0].T, data["2018-04":"2019-01"][["y", "p"]].cumsum())


def test_explosive_origins_give_one_warning():
    data = frame(dates=60)
    data["y"] += 1.2 ** np.arange(60)
    with pytest.warns(StabilityWarning):
        fit = gvar.VAR(data, 1).fit()
    with pytest.warns(StabilityWarning, match="3 of 3 origins") as caught:
        result = gvar.evaluate_forecasts(fit, 1, start="2004Q1")
    assert len(caught) == 1
    assert result.explosive.all()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"start": "1990Q4", "end": "1992Q4"}, EstimationError, "At the origin"),
        ({"start": "2019Q3"}, SpecificationError, "outcome at horizon 2"),
        ({"start": "2010Q1", "end": "2009Q1"}, SpecificationError, "before start"),
        ({"start": "2000Q1", "window": 50}, SpecificationError, "only 41 dates"),
        ({"start": "2010Q1", "benchmarks": "rw"}, SpecificationError, "random_walk"),
        ({"start": "2010Q1", "lower": {"r": [0]}}, SpecificationError, "one number"),
    ],
)
def test_bad_requests_are_named(options, error, message):
    with pytest.raises(error, match=message):
        gvar.evaluate_forecasts(gvar.VAR(frame(), 1).fit(), 2, **options)
