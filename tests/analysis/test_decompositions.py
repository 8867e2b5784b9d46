"""Variance shares, history and shock series of VARs, against statsmodels and plain loops."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR as ReferenceVAR

import gvar
from gvar.analysis import shock_recovery as observed
from gvar.errors import LabelError, LimitError, SpecificationError
from tests.analysis.systems import (
    NAMES,
    POLICY,
    observed_residuals,
    plain_contribution,
    plain_shares,
    plain_shock,
    simulated,
)

# These compare summaries with the very draws that they come from, so few draws will do.
pytestmark = pytest.mark.filterwarnings("ignore:Too few draws")

FRAME = simulated()
FIT = gvar.VAR(FRAME, 2).fit()
LEVELS = (0.1, 0.5, 0.9)


def test_recursive_shares_equal_those_of_statsmodels():
    expected = ReferenceVAR(FRAME.to_numpy()).fit(2).fevd(9).decomp
    share = gvar.fevd(gvar.identify(FIT, gvar.Recursive()), 8).share
    assert share.dims == ("shock", "variable", "horizon")
    assert_allclose(share.transpose("variable", "horizon", "shock"), expected, atol=1e-12)


@pytest.mark.parametrize("cumulative", [False, True])
def test_shares_come_from_the_draws_of_the_identification(cumulative):
    shocks = gvar.identify(FIT, POLICY, draws=60, seed=1)
    each = [plain_shares(FIT, b, 6, cumulative) for b in shocks.impact.to_numpy()[:, 0]]
    result = gvar.fevd(shocks, 6, cumulative=cumulative, quantiles=LEVELS).sel(shock="policy")
    assert_allclose(result.quantiles, np.quantile(each, LEVELS, axis=0), atol=1e-12)
    centre = gvar.irf(shocks, 0).scaled_median.to_numpy().ravel()
    assert_allclose(result.scaled_median, plain_shares(FIT, centre, 6, cumulative), atol=1e-12)


def test_history_and_shocks_come_from_the_draws_of_the_identification():
    shocks = gvar.identify(FIT, POLICY, draws=25, seed=1)
    impacts, residuals = shocks.impact.to_numpy()[:, 0], FIT.residuals.to_numpy()
    for output, plain in ((gvar.history, plain_contribution), (gvar.shock_series, plain_shock)):
        each = [plain(FIT, impact, residuals) for impact in impacts]
        found = output(shocks, quantiles=LEVELS).quantiles.sel(shock="policy")
        assert_allclose(found, np.quantile(each, LEVELS, axis=0), atol=1e-10)


def test_other_shocks_are_the_sum_of_those_left_unidentified():
    full = gvar.history(gvar.identify(FIT, gvar.Recursive())).contribution
    first = gvar.identify(FIT, gvar.Recursive()).impact.to_numpy()[0]
    for name, impact in zip(NAMES, first, strict=True):
        expected = plain_contribution(FIT, impact, FIT.residuals.to_numpy())
        assert_allclose(full.sel(shock=name), expected, atol=1e-10)
    assert not full.sel(shock="other_shocks").any()
    part = gvar.history(gvar.identify(FIT, POLICY, draws=20, seed=0)).median_target
    assert_allclose(
        part.sel(shock=["policy", "other_shocks"]).sum("shock"),
        full.sel(shock=NAMES).sum("shock"),
        atol=1e-10,
    )


def test_the_baseline_is_the_forecast_made_before_the_start():
    result = gvar.history(gvar.identify(FIT, gvar.Recursive()), start="2000Q1", end="2002Q4")
    data = FRAME.to_numpy()
    forecast = ReferenceVAR(data).fit(2).forecast(data[78:80], 12)
    assert_allclose(result.contribution.sel(shock="baseline").T, forecast, atol=1e-10)
    assert_allclose(result.contribution.sum("shock").T, data[80:92], atol=1e-10)
    assert result.time[0] == np.datetime64("2000-01-01")


@given(
    lags=st.integers(0, 3),
    deterministic=st.sampled_from(["none", "const", "trend"]),
    seasonal=st.booleans(),
    exogenous=st.booleans(),
    cumulative=st.booleans(),
)
def test_history_adds_up_whatever_the_terms(lags, deterministic, seasonal, exogenous, cumulative):
    frame = FRAME[:50] - FRAME.mean()
    exog = simulated(50, seed=5).add_prefix("x_").iloc[:, :2] if exogenous else None
    fit = gvar.VAR(frame, lags, deterministic=deterministic, seasonal=seasonal, exog=exog).fit()
    result = gvar.history(gvar.identify(fit, gvar.Recursive()), cumulative=cumulative)
    expected = frame[lags:].cumsum() if cumulative else frame[lags:]
    assert_allclose(result.contribution.sum("shock").T, expected, atol=1e-9)
    assert_allclose(result["data"].T, expected, atol=1e-12)


@pytest.mark.parametrize("replicated", [False, True])
def test_each_summary_says_truly_whether_it_adds_up(replicated):
    source = gvar.bootstrap(FIT, 12, seed=0) if replicated else FIT
    result = gvar.history(gvar.identify(source, POLICY, draws=40, seed=0))
    for name in ("scaled_median", "scaled_mean", "median_target", "pointwise_median"):
        gap = abs(result[name].sum("shock") - result["data"]).max()
        assert gap < 1e-9 or result[name].attrs["adds_up"] == "not in general", name
    assert result.median_target.attrs["adds_up"] == "always"
    assert (result.scaled_median.attrs["adds_up"] == "always") != replicated


@pytest.mark.parametrize("replicate", [gvar.bootstrap, gvar.posterior])
@pytest.mark.parametrize("dates", [30, 200], ids=["values kept", "parameters kept"])
def test_replicates_decompose_the_observed_data(replicate, dates):
    frame = simulated(dates)
    replicates = replicate(gvar.VAR(frame, 1).fit(), 15, seed=0, unstable="keep")
    shocks = gvar.identify(replicates, POLICY, draws=3, seed=0)
    forms = [replicates[i] for i in shocks.impact.replicate.to_numpy()]
    pairs = list(zip(forms, shocks.impact.to_numpy()[:, 0], strict=True))
    for output, plain in ((gvar.history, plain_contribution), (gvar.shock_series, plain_shock)):
        each = [plain(form, b, observed_residuals(form, frame)) for form, b in pairs]
        found = output(shocks, quantiles=LEVELS).quantiles.sel(shock="policy")
        assert_allclose(found, np.quantile(each, LEVELS, axis=0), atol=1e-9)
    each = [plain_shares(form, impact, 4) for form, impact in pairs]
    found = gvar.fevd(shocks, 4, quantiles=LEVELS).quantiles.sel(shock="policy")
    assert_allclose(found, np.quantile(each, LEVELS, axis=0), atol=1e-12)


def test_point_bands_are_quantiles_of_each_replicates_own_history():
    replicates = gvar.bootstrap(FIT, 10, seed=0)
    each = [gvar.history(gvar.identify(form, gvar.Recursive())) for form in replicates]
    bands = gvar.history(gvar.identify(replicates, gvar.Recursive()), quantiles=LEVELS).bands
    assert_allclose(bands, np.quantile([x.contribution for x in each], LEVELS, axis=0), atol=1e-10)


def test_the_length_of_a_stretch_changes_nothing(monkeypatch):
    shocks = gvar.identify(FIT, POLICY, draws=30, seed=0)
    whole = gvar.history(shocks, cumulative=True)
    monkeypatch.setattr(observed, "_STRETCH_NUMBERS", 1)
    xr.testing.assert_allclose(gvar.history(shocks, cumulative=True), whole)


@pytest.mark.parametrize(
    ("replicated", "dates", "count"), [(False, 1000, 7000), (True, 7000, 1000)]
)
def test_a_long_history_of_many_draws_stays_within_a_fixed_cap(replicated, dates, count):
    fit = gvar.VAR(simulated(dates, dated=False)[["p", "r"]], 1).fit()
    source, draws = (gvar.posterior(fit, count, seed=0), 1) if replicated else (fit, count)
    shocks = gvar.identify(source, POLICY, draws=draws, seed=0)
    tracemalloc.start()
    try:
        with gvar.limits(memory=320_000_000):  # keeps 20 MB of replicates for a next output
            result = gvar.history(shocks)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Every draw's history at once would take 336 MB.
    assert peak < 100e6
    assert_allclose(result.median_target.sum("shock"), result["data"], atol=1e-9)


def test_results_survive_netcdf(tmp_path):
    shocks = gvar.identify(gvar.bootstrap(FIT, 5, seed=0), POLICY, draws=10, seed=0)
    units = {"y": "per cent"}
    results = gvar.fevd(shocks, 3), gvar.history(shocks, units=units), gvar.shock_series(shocks)
    for number, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{number}.nc")
        xr.testing.assert_allclose(xr.load_dataset(tmp_path / f"{number}.nc"), result)
    assert results[1].unit.sel(variable="y") == "per cent"


def test_bad_requests_are_refused_by_name():
    shocks = gvar.identify(FIT, POLICY, draws=10, seed=0)
    known = gvar.ReducedForm(pd.DataFrame(np.eye(3), NAMES, NAMES))
    static = gvar.identify(known, gvar.Recursive())
    assert_allclose(gvar.fevd(static, 1).share.sel(horizon=1), np.eye(3))
    for output in (gvar.history, gvar.shock_series):
        with pytest.raises(SpecificationError, match="has no data"):
            output(static)
        with pytest.raises(SpecificationError, match="identify"):
            output(FIT)
        with pytest.raises(LabelError, match="Shocks begin in 1980Q3"):
            output(shocks, start="1980Q2")
        with pytest.raises(LabelError, match="not within the sample"):
            output(shocks, end="2030Q1")
    with pytest.raises(SpecificationError, match="'baseline'"):
        gvar.history(gvar.identify(FIT, gvar.Shock("baseline", gvar.Sign("y", "+")), draws=5))
    with gvar.limits(memory=100_000), pytest.raises(LimitError):
        gvar.fevd(shocks, 5000)
