"""A scaled median that lies far from the draws at an event is reported."""

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar.errors import IdentificationWarning

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")

SHOCK = gvar.Shock("s", gvar.Sign("x0", "+"), gvar.Event("1990Q3", at_least=0.5))


def fit_of(size):
    values = np.random.default_rng(1).standard_normal((240, size))
    dates = pd.period_range("1960Q1", periods=240, freq="Q")
    frame = pd.DataFrame(values, dates, [f"x{i}" for i in range(size)])
    frame.loc["1990Q3", "x0"] = 2.0
    return gvar.VAR(frame, 1).fit()


def test_a_large_system_warns_with_the_figures_of_the_result():
    shocks = gvar.identify(fit_of(40), SHOCK, draws=500, seed=0)
    with pytest.warns(IdentificationWarning, match="`pointwise_median`") as caught:
        result = gvar.shock_series(shocks).sel(time="1990-07-01", shock="s")
    low, high = result["quantiles"].sel(quantile=[0.05, 0.95]).to_numpy()
    message = " ".join(str(one.message) for one in caught)
    assert f"1990Q3 is {result['scaled_median'].item():.1f} standard" in message
    assert f"between {low:.1f} and {high:.1f}" in message
    with pytest.warns(IdentificationWarning, match="not typical"):
        gvar.history(shocks, start="1990Q1", end="1990Q4")
    assert gvar.history(shocks, start="2019Q1").sizes["time"] == 4  # silent without the event


def test_replicates_warn_too():
    shocks = gvar.identify(gvar.posterior(fit_of(40), 3, seed=0), SHOCK, draws=100, seed=0)
    with pytest.warns(IdentificationWarning, match="in the first replicate"):
        gvar.shock_series(shocks)


def test_a_small_system_is_silent():
    shocks = gvar.identify(fit_of(3), SHOCK, draws=500, seed=0)
    result = gvar.shock_series(shocks).sel(time="1990-07-01", shock="s")
    assert result["scaled_median"] < result["quantiles"].sel(quantile=0.95) + 0.5
