"""Excluded dates get no weight in the outputs, but history still covers them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gvar
from tests.simulated import var_frame

FRAME = var_frame(120)
FRAME.iloc[80] -= 25  # a pandemic, in 1980Q1
WINDOW = FRAME.index[80:83]
FIT = gvar.VAR(FRAME, 1, exclude=[("1980Q1", "1980Q3")]).fit()
DUMMIES = pd.DataFrame(
    {f"d{i}": 1.0 * (FRAME.index == date) for i, date in enumerate(WINDOW)}, FRAME.index
)


def test_history_and_shocks_cover_excluded_dates_and_add_up():
    shocks = gvar.identify(FIT, gvar.Recursive())
    past, series = gvar.history(shocks, cumulative=["a"]), gvar.shock_series(shocks).value
    assert_allclose(past.contribution.sum("shock"), past["data"], atol=1e-9)
    assert_allclose(np.linalg.cholesky(FIT.sigma) @ series.to_numpy(), FIT.residuals.T, atol=1e-9)
    assert series.sel(shock="a", time=WINDOW[0]) < -20
    signs = gvar.identify(FIT, gvar.Shock("s", gvar.Sign("a", "+"), gvar.Sign("b", "+")), seed=0)
    past = gvar.history(signs).sel(time=WINDOW)
    assert_allclose(past.scaled_median.sum("shock"), FRAME.loc[WINDOW].T, atol=1e-9)


@pytest.mark.parametrize("hac_lags", [0, 4])
def test_weak_instrument_sets_are_those_of_the_model_with_dummies(hac_lags):
    instrument = FIT.residuals["a"] + np.random.default_rng(0).normal(size=119)
    dummied = gvar.VAR(FRAME, 1, exog=DUMMIES).fit()
    found, expected = (
        gvar.proxy_sets(gvar.identify(fit, gvar.Proxy(series, "a")), 6, hac_lags=hac_lags)
        for fit, series in ((FIT, instrument), (dummied, instrument.drop(WINDOW)))
    )
    for name in ("response", "lower", "upper", "standard_error"):
        assert_allclose(found[name], expected[name], atol=1e-9)


def test_the_trend_line_is_fitted_without_them():
    parts = gvar.trend_cycle(FIT)
    kept = ~FRAME.index[1:].isin(WINDOW)
    slope, level = np.polyfit(np.flatnonzero(kept), FRAME.iloc[1:][kept], 1)
    assert_allclose(parts.trend, level + np.outer(np.arange(119), slope))
    assert_allclose(parts.trend + parts.cycle, FRAME.iloc[1:])
