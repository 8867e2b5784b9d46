"""The efficiency test against statsmodels, however the quotes are dated."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import OLS

import gvar

MONTHS = pd.period_range("2000-01", periods=90, freq="M")
DATINGS = {
    "periods": MONTHS,
    "starts": MONTHS.to_timestamp(),
    "ends": MONTHS.to_timestamp(how="end").normalize(),
    "last weekdays": pd.date_range("2000-01-01", periods=90, freq="BME"),
}


def quotes():
    rng = np.random.default_rng(0)
    spot = pd.Series(4 + 0.1 * rng.normal(size=90).cumsum(), MONTHS)
    return spot, pd.DataFrame({h: spot + 0.02 * rng.normal(size=90) for h in (1, 3)})


@pytest.mark.parametrize("errors", ["hac", "ols"])
def test_the_table_is_that_of_statsmodels(errors):
    spot, futures = quotes()
    model = OLS(spot.to_numpy()[3:], np.column_stack([np.ones(87), futures[3].to_numpy()[:-3]]))
    options = {}
    if errors == "hac":
        options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 4, "use_correction": True}}
    fit = model.fit(use_t=True, **options)
    expected = [fit.params[0], fit.bse[0], fit.params[1], fit.bse[1]]
    expected += [float(fit.t_test(([0, 1], 1)).pvalue), fit.pvalues[0]]
    expected += [float(fit.f_test((np.eye(2), [0, 1])).pvalue), 87]
    found = gvar.futures_efficiency(spot, futures, errors=errors).loc[3]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("of_spot", DATINGS)
@pytest.mark.parametrize("of_futures", DATINGS)
def test_any_day_of_a_period_dates_it(of_spot, of_futures):
    spot, futures = quotes()
    expected = gvar.futures_efficiency(spot, futures[5:])
    spot = spot.set_axis(DATINGS[of_spot])
    futures = futures.set_axis(DATINGS[of_futures])
    pd.testing.assert_frame_equal(gvar.futures_efficiency(spot[::-1], futures[5:]), expected)
