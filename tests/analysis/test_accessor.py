"""`result.gvar` reads every result in one way."""

import importlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar.analysis import accessor
from gvar.errors import SpecificationError

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")

SHOCK = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))


@pytest.fixture(scope="module")
def fit():
    values = np.random.default_rng(0).standard_normal((90, 3))
    dates = pd.period_range("2000Q1", periods=90, freq="Q")
    return gvar.VAR(pd.DataFrame(values, dates, ["y", "p", "r"]), 1).fit()


@pytest.fixture(scope="module")
def replicates(fit):
    return gvar.bootstrap(fit, 20, seed=0)


def point(source):
    return gvar.identify(source, gvar.Recursive())


def signs(source):
    return gvar.identify(source, SHOCK, draws=50, seed=0)


OUTPUTS = [
    (lambda x: gvar.irf(point(x), 2), "responses", "response", "bands"),
    (lambda x: gvar.irf(signs(x), 2), "responses", "scaled_median", "bands"),
    (lambda x: gvar.girf(x, "r", horizon=2), "responses", "response", "bands"),
    (lambda x: gvar.fevd(point(x), 2), "variance_shares", "share", "bands"),
    (lambda x: gvar.fevd(signs(x), 2), "variance_shares", "scaled_median", "bands"),
    (lambda x: gvar.gfevd(x, 2), "variance_shares", "share", "bands"),
    (lambda x: gvar.history(point(x)), "historical_decomposition", "contribution", "bands"),
    (lambda x: gvar.history(signs(x)), "historical_decomposition", "scaled_median", "bands"),
    (lambda x: gvar.shock_series(point(x)), "shock_series", "value", "bands"),
    (lambda x: gvar.shock_series(signs(x)), "shock_series", "scaled_median", "bands"),
    (lambda x: gvar.spillovers(x, 2), "spillovers", "share", "bands"),
    (gvar.trend_cycle, "trend_cycle", "cycle", "bands"),
    (lambda x: gvar.forecast(x, 2, draws=100, seed=0), "forecast", "forecast", "quantiles"),
    (
        lambda x: gvar.persistence(x, 2, relations={"gap": {"y": 1, "p": -1}}),
        "persistence_profiles",
        "profile",
        "bands",
    ),
]


@pytest.mark.parametrize(("output", "kind", "centre", "quantiles"), OUTPUTS)
def test_every_output_gives_its_centre_and_band(replicates, output, kind, centre, quantiles):
    result = output(replicates)
    assert type(result.attrs["kind"]) is str
    assert result.attrs["kind"] == kind
    older = result.copy()
    del older.attrs["kind"]  # as version 0.1.0 saved it
    for one in (result, older):
        assert one.gvar.kind == kind
        assert one.gvar.levels == (0.68, 0.9)
        assert one.gvar.replicates == 20
        xr.testing.assert_identical(one.gvar.centre, result[centre])
        band = one.gvar.band(0.68)
        assert band.dims == ("end", *result[centre].dims)
        np.testing.assert_array_equal(band, result[quantiles].sel(quantile=[0.16, 0.84]))
        xr.testing.assert_identical(one.gvar.band(), one.gvar.band(0.9))


def test_quantiles_over_draws_are_not_passed_off_as_the_scaled_medians_band(fit):
    result = gvar.irf(signs(fit), 2)
    with pytest.raises(SpecificationError, match="around='pointwise_median'"):
        result.gvar.band(0.9)
    band = result.gvar.band(0.9, around="pointwise_median")
    np.testing.assert_array_equal(band, result["quantiles"].sel(quantile=[0.05, 0.95]))


def test_other_lines_have_their_own_bands(replicates):
    result = gvar.trend_cycle(replicates)
    expected = result["trend_bands"].sel(quantile=[0.05, 0.95])
    np.testing.assert_array_equal(result.gvar.band(0.9, around="trend"), expected)


def test_a_level_that_was_not_computed_is_refused(fit, replicates):
    result = gvar.irf(point(replicates), 2)
    with pytest.raises(SpecificationError, match=r"0\.68, 0\.9\. Compute it again with level=0.8"):
        result.gvar.band(0.8)
    for level in (90, "0.9", True, [0.9]):
        with pytest.raises(SpecificationError, match="level takes"):
            result.gvar.band(level)
    with pytest.raises(SpecificationError, match="need a bootstrap"):
        gvar.irf(point(fit), 2).gvar.band(0.9)
    with pytest.raises(SpecificationError, match="not a whole result"):
        result[["bands"]].gvar.band(0.9)


def test_bounds_have_a_band_and_no_centre(fit, replicates):
    plain = gvar.bounds(signs(fit), 2)
    assert plain.gvar.bounds == "exact"
    np.testing.assert_array_equal(plain.gvar.band(), [plain["lower"], plain["upper"]])
    with pytest.raises(SpecificationError, match="no level"):
        plain.gvar.band(0.9)
    with pytest.raises(SpecificationError, match="no central line"):
        _ = plain.gvar.centre
    robust = gvar.bounds(signs(replicates), 2, level=0.8)
    np.testing.assert_array_equal(robust.gvar.band(0.8), robust["bands"])
    with pytest.raises(SpecificationError, match=r"levels are: 0\.8"):
        robust.gvar.band(0.9)


def test_confidence_sets_are_the_band_of_an_instrumented_response(fit):
    instrument = fit.residuals["r"] + 0.3 * fit.residuals["y"].shift(1).fillna(0)
    result = gvar.proxy_sets(gvar.identify(fit, gvar.Proxy(instrument, "r")), 2)
    assert result.gvar.centre.name == "response"
    np.testing.assert_array_equal(result.gvar.band(0.95), [result["lower"], result["upper"]])


def test_cumulative_is_false_when_nothing_is_summed(fit):
    assert gvar.irf(point(fit), 2).gvar.cumulative == ()
    assert gvar.irf(point(fit), 2, cumulative=True).gvar.cumulative == ("y", "p", "r")
    assert gvar.irf(point(fit), 2, cumulative="p").sel(variable="p").gvar.cumulative == ("p",)


def test_plot_passes_its_arguments_to_the_plot_of_that_kind(fit, monkeypatch):
    monkeypatch.setattr(accessor, "_load_plots", lambda: importlib.import_module("gvar.plot"))
    figure = gvar.girf(fit, "r", horizon=2).gvar.plot(["y", "p"])
    assert len([axes for axes in figure.axes if axes.lines]) == 2
    with pytest.raises(SpecificationError, match="xarray draws it"):
        gvar.trend_cycle(fit).gvar.plot()
