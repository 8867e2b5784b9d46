"""Descriptives, unit roots and pairwise correlations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.adfvalues import mackinnoncrit, mackinnonp
from statsmodels.tsa.stattools import adfuller

import gvar
from gvar import diagnostics
from gvar.diagnostics.unit_root_tests import critical_and_p_value, dickey_fuller, weighted_symmetric
from gvar.errors import DataError, SpecificationError
from scripts.simulate_unit_root_null import statistics
from tests.diagnostics.simulated import stationary_frame, varx, world

WALK = stationary_frame(0)["y"].cumsum()


def test_descriptives_use_each_series_own_sample():
    panel = world(0)
    panel.loc[:"1974", "NA", "y"] = np.nan
    row, x = diagnostics.descriptives(panel).loc["NA", "y"], panel.loc["1975":, "NA", "y"].values
    assert row["dates"] == 120
    assert row["skewness"] == pytest.approx(np.mean((x - x.mean()) ** 3) / x.std(ddof=1) ** 3)
    assert row[["jarque_bera", "p_value"]].tolist() == pytest.approx(stats.jarque_bera(x))


@pytest.mark.filterwarnings("ignore:adfuller currently:FutureWarning")
@pytest.mark.parametrize("lags", [0, 1, 4])
def test_adf_is_statsmodels(lags):
    ours = diagnostics.unit_roots(WALK, lags=lags)["adf"]
    cases = [(WALK, "ct"), (WALK, "c"), (np.diff(WALK), "c"), (np.diff(WALK, 2), "c")]
    theirs = [adfuller(x, lags, terms, autolag=None)[0] for x, terms in cases]
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize(("trend", "terms"), [(False, "c"), (True, "ct")])
def test_null_distributions_match_published_ones(trend, terms):
    for dates in (25, 100, 1000):
        ours = [critical_and_p_value(0, "adf", trend, dates, x)[0] for x in (0.01, 0.05, 0.1)]
        np.testing.assert_allclose(ours, mackinnoncrit(1, terms, dates - 1), atol=0.015)
    for statistic in (-4, -3, -2, -1):
        ours = critical_and_p_value(statistic, "adf", trend, 10**6, 0.05)[1]
        assert ours == pytest.approx(mackinnonp(statistic, terms), abs=0.006)
    toolbox = -3.24 if trend else -2.55
    assert critical_and_p_value(0, "ws", trend, 136, 0.05)[0] == pytest.approx(toolbox, abs=0.01)


@pytest.mark.parametrize("trend", [False, True])
def test_the_simulated_statistics_are_those_of_the_tests(trend):
    x = WALK.to_numpy()
    ours = dickey_fuller(x, 0, trend, False)[0], weighted_symmetric(x, 0, trend)
    np.testing.assert_allclose(statistics(x[None], trend)[:, 0], ours)


@given(st.floats(1e-4, 1e4), st.floats(-100, 100), st.sampled_from(["aic", "bic"]))
def test_unit_root_tests_ignore_units_and_origin(scale, shift, lags):
    one, other = (
        diagnostics.unit_roots(x, forms="trend", lags=lags) for x in (WALK, scale * (WALK + shift))
    )
    pd.testing.assert_frame_equal(one, other)


def test_untestable_series_say_why():
    frame = pd.DataFrame({"peg": 0.1, "line": 0.1 * np.arange(120), "late": WALK[-20:]}, WALK.index)
    tests = diagnostics.unit_roots(frame)
    assert tests["adf"].isna().all()
    assert tests.loc[["peg", "line"], "note"].str.contains("constant").all()
    assert tests.loc[("late", "level"), "note"] == "20 dates are too few for 4 lags"
    assert np.isnan(diagnostics.descriptives(frame).loc["peg", "skewness"])


def test_pairwise_correlations_of_a_panel_and_a_fit():
    panel = world(1, integrated=False)
    panel.loc[:, ["NA", "Euro area", "Côte d'Ivoire"], "c"] = np.nan
    tests, y = diagnostics.pairwise_correlations(panel), panel.sel(variable="y").values[:, :4]
    assert tests.loc[("USA", "y"), "levels"] == pytest.approx(np.corrcoef(y.T)[0, 1:].mean())
    assert tests.loc[("USA", "c"), "note"] == "no other country has this variable"
    fit = varx(panel)
    expected = fit.innovations.xs("y", axis=1, level="variable").corr().iloc[0, 1:].mean()
    found = diagnostics.pairwise_correlations(fit).loc[("USA", "y"), "residuals"]
    assert found == pytest.approx(expected)


def test_bad_input_is_named():
    frame = stationary_frame(0)
    with pytest.raises(SpecificationError, match="no countries"):
        diagnostics.pairwise_correlations(frame)
    with pytest.raises(SpecificationError, match="plain VAR has no foreign"):
        diagnostics.unit_roots(gvar.VAR(frame, 1).fit(), of="foreign")
    with pytest.raises(SpecificationError, match="a panel, a DataFrame or a fit"):
        diagnostics.descriptives("data.csv")
    with pytest.raises(SpecificationError, match="level must be"):
        diagnostics.unit_roots(frame, level=5)
    frame.iloc[4, 1] = np.nan
    with pytest.raises(DataError, match="'p' has a hole: no value at 1971Q1"):
        diagnostics.unit_roots(frame)
