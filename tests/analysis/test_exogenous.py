"""Responses to exogenous series and their part in history, against forecasts and plain loops."""

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar.errors import LabelError, SpecificationError
from tests.models.gvar.worlds import EVEN, make_panel, make_weights, yearly

PANEL = make_panel(EVEN)
EXOG = pd.DataFrame(
    np.random.default_rng(1).normal(size=(120, 2)), PANEL.get_index("time"), ["rain", "war"]
)


@pytest.fixture(scope="module")
def fit():
    weights = yearly([make_weights(EVEN, seed) for seed in range(30)])
    return gvar.GVAR(PANEL, weights, lags=(2, 1), exog=EXOG, exclude="2001Q1").fit()


@pytest.mark.parametrize(("path", "cumulative"), [([2, 0, 0, 0], False), ([2, 2, 2, 2], True)])
def test_multipliers_are_the_difference_of_two_forecasts(fit, path, cumulative):
    wet, dry = (gvar.forecast(fit, 4, exog={"rain": x, "war": 0}).forecast for x in (path, 0))
    result = gvar.girf(fit, "rain", 3, size=2, cumulative=cumulative)
    expected = (wet - dry).transpose("country", "variable", "time")
    np.testing.assert_allclose(result.response[0], expected, atol=1e-12)


def test_the_bands_of_a_multiplier_match_its_standard_error():
    frame = PANEL.sel(country="A", variable=["y", "p"]).to_pandas().add(EXOG["rain"], axis=0)
    fit = gvar.VAR(frame, 1, exog=EXOG).fit()
    estimate, error = fit.coefficients.loc[("y", "rain"), ["estimate", "std_error"]]
    for draw in (gvar.bootstrap, gvar.posterior):
        result = gvar.girf(draw(fit, 400, seed=0), "rain", 0, quantiles=[0.16, 0.84])
        band = result.bands.sel(variable="y").to_numpy().ravel()
        np.testing.assert_allclose(band, [estimate - error, estimate + error], atol=0.3 * error)


@pytest.mark.parametrize("start", [None, "2005Q1"])
def test_each_series_has_its_own_part_in_history(fit, start):
    shocks = gvar.identify(fit, gvar.Recursive(["A.y", "A.p"]))
    whole = gvar.history(shocks, start=start).contribution
    result = gvar.history(shocks, start=start, exog=True)
    parts = result.contribution
    first, second = fit.coefs.to_numpy()
    path = [np.zeros(7), np.zeros(7)]
    for value in EXOG.loc[parts.get_index("time"), "war"]:
        path.append(first @ path[-1] + second @ path[-2] + fit.drift["war"].to_numpy() * value)
    own = parts.sel(shock="war", country="B", variable="y")
    np.testing.assert_allclose(own, np.array(path)[2:, 2], atol=1e-12)
    joined = parts.sel(shock=["rain", "war", "baseline"]).sum("shock", skipna=False)
    np.testing.assert_allclose(joined, whole.sel(shock="baseline"), atol=1e-10)
    np.testing.assert_allclose(parts.sum("shock", skipna=False), result["data"], atol=1e-10)


@pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
def test_sets_and_replicates_have_each_replicates_part():
    frame = PANEL.sel(country="A", variable=["y", "p"]).to_pandas()
    replicates = gvar.bootstrap(gvar.VAR(frame, 1, exog=EXOG).fit(), 5, seed=0)
    shocks = gvar.identify(replicates, gvar.Shock("s", gvar.Sign("y", "+")), draws=30, seed=0)
    result = gvar.history(shocks, exog="war", cumulative=True)
    assert list(result["shock"].to_numpy()) == ["s", "war", "other_shocks", "baseline"]
    each = [
        gvar.history(gvar.identify(one, gvar.Recursive()), exog="war", cumulative=True)
        for one in replicates
    ]
    expected = np.median([one.contribution.sel(shock="war") for one in each], axis=0)
    np.testing.assert_allclose(result.scaled_median.sel(shock="war"), expected, atol=1e-10)


def test_bad_requests_are_refused(fit):
    with pytest.raises(SpecificationError, match="is exogenous"):
        gvar.girf(fit, "rain", 2, ordering=["A"])
    with pytest.raises(SpecificationError, match="takes no `countries`"):
        gvar.girf(fit, "rain", "A", 2)
    with pytest.raises(LabelError, match="rain"):
        gvar.girf(fit, "rian", 2)
    with pytest.raises(LabelError, match="rain"):
        gvar.history(gvar.identify(fit, gvar.Recursive()), exog="rian")
    plain = gvar.GVAR(PANEL, make_weights(EVEN)).fit()
    with pytest.raises(SpecificationError, match="no exogenous series"):
        gvar.history(gvar.identify(plain, gvar.Recursive()), exog=True)
