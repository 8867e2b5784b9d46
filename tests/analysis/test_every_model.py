"""Every output on ragged worlds: with and without global series, ranks and exogenous terms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gvar
from tests.analysis.small import by_series, cointegrated, moving_average, world


def in_differences(commodities):
    panel, weights = world(commodities)
    overrides = {"NA": {"lags": (2, 0)}}
    return gvar.GVAR(gvar.difference(panel), weights, foreign=["y"], overrides=overrides).fit()


@pytest.mark.parametrize(
    ("model", "commodities"),
    [(cointegrated, 0), (cointegrated, 3), (in_differences, 0), (in_differences, 1)],
)
@pytest.mark.filterwarnings("ignore:The model finds this scenario absurd")  # a level set to zero
def test_every_output_has_values_for_the_series_and_for_nothing_else(model, commodities, tmp_path):
    fit = model(commodities)
    replicates = (gvar.bootstrap if commodities else gvar.posterior)(fit, 4, seed=0)
    exists = world(commodities)[0].notnull().any("time")
    results = {
        "response": gvar.girf(replicates, "y", horizon=3, weights="equal", ordering="USA"),
        "share": gvar.gfevd(replicates, horizon=3),
        "cycle": gvar.trend_cycle(replicates, cumulative=model is in_differences),
        "quantiles": gvar.forecast(replicates, 3, conditions={"a.b": [0]}, draws=8, seed=0),
        "rmse": gvar.evaluate_forecasts(fit, 2, start="2019Q1"),
        "received": gvar.spillovers(replicates, horizon=3),
        "profile": gvar.persistence(replicates, 3, relations={"gap": {"USA.y": 1, "NA.y": -1}}),
    }
    for name, result in results.items():
        for values in (result[name], result.get("bands", result[name])):
            wanted = exists if "variable" in values.dims else True
            assert (np.isfinite(values) == wanted).all(), name
        result.to_netcdf(tmp_path / f"{name}.nc")
    assert results["received"].sizes["origin"] == 3 + bool(commodities)


def test_a_gvar_is_shocked_through_its_country_models_innovations():
    fit = cointegrated()
    residuals, innovations = fit.residuals.to_numpy(), fit.innovations["NA", "y"].to_numpy()
    impact = residuals.T @ innovations / np.sqrt(len(residuals) * innovations @ innovations)
    result = gvar.girf(fit, "y", "NA", horizon=4).response[0]
    assert_allclose(by_series(result, fit), moving_average(fit, 4) @ impact, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"deterministic": "none"},
        {"deterministic": "trend", "seasonal": True},
        {"deterministic": "restricted_trend", "seasonal": True, "rank": 1},
    ],
)
@pytest.mark.filterwarnings("ignore::gvar.errors.StabilityWarning")
def test_forecasts_from_inside_the_sample_miss_by_the_residuals(options):
    panel, weights = world()
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(160, 2)), panel.time, ["a", "b"])
    fit = gvar.GVAR(
        panel, weights, foreign=["y"], overrides={"NA": {"exog": exog}}, **options
    ).fit()
    result = gvar.forecast(fit, 5, exog=exog, history=panel[:-5])
    phi, residuals = moving_average(fit, 4), fit.residuals.to_numpy()[-5:]
    expected = [sum(phi[h - g] @ residuals[g] for g in range(h + 1)) for h in range(5)]
    assert_allclose(by_series(panel[-5:] - result.forecast, fit), expected, atol=1e-9)
    replicates = gvar.bootstrap(fit, 3, seed=0, unstable="keep")
    assert gvar.forecast(replicates, 2, exog={"a": 0, "b": 1}, draws=3).bands.notnull().any()


def test_a_gvar_is_evaluated_with_the_data_and_weights_of_its_origin():
    panel, fixed = world(0)
    panel, years = gvar.difference(panel), pd.date_range("1980", periods=40, freq="YS")
    tilt = xr.DataArray(np.random.default_rng(0).uniform(1, 3, (40, 3)), dims=("time", "partner"))
    weights = xr.DataArray(fixed, dims=("country", "partner")) * tilt.assign_coords(time=years)
    weights /= weights.sum("partner")
    fit = gvar.GVAR(panel, weights, foreign=["y"], solve_year=2019).fit()
    result = gvar.evaluate_forecasts(fit, 2, start="2010Q4", end="2010Q4")
    early = gvar.GVAR(*(x.sel(time=slice("2010")) for x in (panel, weights)), foreign=["y"]).fit()
    assert_allclose(
        result.forecast[0, 0].transpose("horizon", ...), gvar.forecast(early, 2).forecast
    )


def test_shuffled_countries_change_no_seeded_forecast():
    panel, weights = world()
    results = [
        gvar.forecast(
            gvar.GVAR(gvar.difference(x), weights, foreign=["y"]).fit(),
            3,
            lower={"r": 0},
            conditions={"poil": 1},
            draws=20,
            seed=0,
        )
        for x in (panel, panel.isel(country=[2, 0, 1, 3]))
    ]
    xr.testing.assert_allclose(results[0], results[1].reindex_like(results[0]), atol=1e-8)


def test_regional_bands_are_quantiles_of_the_aggregate():
    replicates = gvar.bootstrap(cointegrated(), 9, seed=0)
    options = {"regions": {"West": ["USA", "NA"]}, "weights": {"USA": 3, "NA": 1}}
    bands = gvar.girf(replicates, "poil", horizon=2, **options).bands.sel(
        shock="poil", variable="y"
    )
    each = [gvar.girf(form, "poil", horizon=2).response[0].sel(variable="y") for form in replicates]
    means = [0.75 * one.sel(country="USA") + 0.25 * one.sel(country="NA") for one in each]
    assert_allclose(bands.sel(country="West"), np.quantile(means, bands["quantile"], axis=0))


def test_undated_exogenous_series_are_evaluated_and_missing_tests_are_explained():
    panel, weights = world()
    tax, results = np.cos(np.arange(panel.sizes["time"] - 1)), []
    panel = gvar.difference(panel)
    time = panel.get_index("time")
    for exog in (tax, pd.Series(tax, time)):
        fit = gvar.GVAR(panel, weights, foreign=["y"], overrides={"NA": {"exog": exog}}).fit()
        results.append(gvar.evaluate_forecasts(fit, 2, start=time[-4], exog="actual"))
    xr.testing.assert_allclose(*results)
    assert results[0].p_value.sel(horizon=2).isnull().all()
    assert "from horizon 2 on" in results[0].p_value.comment
