"""The volatility that a forecast starts from, on simulated data that calm down halfway."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gvar
from gvar.errors import DataWarning, SamplingWarning, SpecificationError, silenced
from tests.analysis.forecasting.test_densities import FADING, with_volatility
from tests.analysis.small import frame

NORMAL_WIDTH = 2 * 1.645  # of a 90% interval, in standard deviations


@pytest.fixture(scope="module")
def data():
    values = np.random.default_rng(0).normal(size=(200, 2)) * np.repeat([4, 1], 100)[:, None]
    return pd.DataFrame(values, pd.period_range("1970Q1", periods=200, freq="Q"), ["a", "b"])


@pytest.fixture(scope="module")
def drawn(data):
    with silenced(SamplingWarning):
        model = gvar.VAR(data, 1)
        return gvar.posterior(model, 30, seed=0, prior="horseshoe", volatility="stochastic")


def width(source, **options):
    result = gvar.forecast(source, 1, level=0.9, seed=0, **options)
    return np.ptp(result.quantiles.to_numpy(), axis=0).ravel(), result.attrs.get("volatility_from")


def test_a_forecast_starts_from_the_volatility_of_its_origin(data, drawn):
    # Volatility at one date is estimated from the twenty or so around it, hence the tolerance.
    early, date = width(drawn, history=data[:"1985Q4"])
    assert_allclose(early, 4 * NORMAL_WIDTH, rtol=0.25)
    assert date == "1985Q4"
    late, date = width(drawn)
    assert_allclose(late, NORMAL_WIDTH, rtol=0.25)
    assert date == "2019Q4"
    assert_array_equal(width(drawn, history=data[-4:])[0], late)
    assert width(drawn, history=data[:1])[1] == "1970Q2"


def test_scenarios_on_identified_shocks_start_there_too(data, drawn):
    shocks = gvar.identify(drawn, gvar.Recursive())
    for options in ({"shocks": {"a": 0}}, {"conditions": {"a": 0}}):
        widths, _ = width(shocks, history=data[:"1985Q4"], **options)
        assert_allclose(widths[1], 4 * NORMAL_WIDTH, rtol=0.25)


def test_at_gives_the_volatility_whatever_the_origin(data, drawn):
    then = drawn.at("1985Q4")
    expected, _ = width(drawn, history=data[:"1985Q4"])
    assert_allclose(width(then, history=data[:"1985Q4"])[0], expected)
    today, date = width(then)
    assert_allclose(today, expected, rtol=0.05)  # the lags differ
    assert date == "1985Q4"


def test_a_single_draw_refuses_an_origin_whose_volatility_it_lacks(data, drawn):
    with pytest.raises(SpecificationError, match=r"\.at\('1985Q4'\)"):
        width(drawn[0], history=data[:"1985Q4"])
    one = drawn.at("1985Q4")[0]
    widths, _ = width(one, history=data[:"1985Q4"])
    assert_allclose(widths, NORMAL_WIDTH * np.sqrt(np.diag(one.sigma)), rtol=0.1)


def test_volatility_is_projected_to_an_origin_after_the_sample():
    data = frame()
    fit = gvar.VAR(data[:-5], 1).fit()
    process = replace(FADING, loadings=np.eye(3), step_sd=np.full(3, 0.5))
    with pytest.warns(DataWarning, match="ends 5 date.* after the posterior's sample"):
        result = gvar.forecast(
            with_volatility(fit, process)[0], 1, history=data, draws=40_000, seed=0
        )
    # E exp(h) of a normal AR(1), six dates on.
    variance = 0.5**2 * (1 - 0.8**12) / (1 - 0.8**2)
    expected = np.diag(fit.sigma) * np.exp(0.8**6 * process.last + variance / 2)
    assert_allclose(result.standard_error[0] ** 2, expected, rtol=0.05)
