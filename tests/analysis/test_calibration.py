"""The calibrated levels of bands, against brute force, closed forms and a known truth."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm

import gvar
from gvar.analysis.calibration import _NOISE_OF_GROUP, calibrated_quantiles, level_factors
from gvar.inference.replicates import recipe_of

ENDS = (0.05, 0.95)
pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.StabilityWarning")


def simulated_fit(own_lag, series=3, dates=80):
    noise = np.random.default_rng(0).normal(size=(dates, series))
    for date in range(1, dates):
        noise[date] += own_lag * noise[date - 1]
    return gvar.VAR(pd.DataFrame(noise, columns=list("abcdef"[:series])), 1).fit()


def width(result):
    return result.bands.sel(quantile=0.95) - result.bands.sel(quantile=0.05)


@pytest.mark.parametrize("own_lag", [0.0, 0.97])
def test_bands_equal_a_double_bootstrap_written_out(own_lag):
    replicates = gvar.bootstrap(simulated_fit(own_lag), 100, seed=0)
    result = gvar.irf(gvar.identify(replicates, gvar.Recursive()), 3, quantiles=ENDS)

    def is_stable(lag):
        return abs(np.linalg.eigvals(lag)).max() < 1

    def response(lag, impact):
        return np.linalg.matrix_power(lag, 3) @ impact

    systems = [one._form.system for one in replicates]
    models = [(one.coefs[0], np.linalg.cholesky(one.sigma)) for one in systems]
    models = [model for model in models if is_stable(model[0])]
    drops = len(models) < 100
    assert drops == bool(own_lag)
    truth = recipe_of(replicates).corrected_truth.system
    lag, impact = truth.coefs[0], np.linalg.cholesky(truth.sigma)
    products = []
    for start in range(0, len(models) - 5, 6):
        for fit, *lenders in permutations(models[start : start + 6], 3):
            own = [(fit[0] + one[0] - lag, fit[1] + one[1] - impact) for one in lenders]
            if not drops or all(is_stable(one[0]) for one in own):
                first, second = (np.sign(response(*one) - response(lag, impact)) for one in own)
                products.append(first * second)
    factors = level_factors(np.sum(products, axis=0).ravel(), len(products))
    assert np.ptp(factors) > 0.05
    values = np.array([response(*model).ravel() for model in models]).T
    expected = [
        np.quantile(cell, norm.cdf(factor * norm.ppf(ENDS)))
        for cell, factor in zip(values, factors, strict=True)
    ]
    found = result.bands.sel(horizon=3).transpose("variable", "shock", "quantile")
    np.testing.assert_allclose(found.values.reshape(-1, 2), expected, atol=1e-12)
    assert result.attrs["calibrated_bands"] == "true"


@pytest.mark.parametrize("ratio", [0.5, 0.8, 1.0, 1.5])
def test_the_factor_is_the_ratio_of_the_two_levels_errors_and_at_most_one(ratio):
    fit, first, second = np.random.default_rng(0).normal(size=(3, 400_000))
    products = np.sign(ratio * fit + first) * np.sign(ratio * fit + second)
    factor = level_factors(products.sum(keepdims=True), len(products))
    assert factor == pytest.approx(min(ratio, 1), abs=0.03)


def test_the_stated_noise_is_that_of_a_group_of_normal_errors():
    errors = np.random.default_rng(0).normal(size=(6, 20_000))
    products = (np.sign((a + b) * (a + c)) for a, b, c in permutations(errors, 3))
    assert (sum(products) / 120).std() == pytest.approx(_NOISE_OF_GROUP, abs=0.005)


def test_responses_that_have_died_out_are_not_always_covered():
    fit = simulated_fit(0.0, series=6)
    names = fit.variables
    truth = gvar.ReducedForm(pd.DataFrame(np.eye(6), names, names), np.zeros((1, 6, 6)))

    def covered(correction):
        found = gvar.coverage(
            gvar.bootstrap(fit, 198, seed=0, correction=correction),
            lambda source: gvar.irf(gvar.identify(source, gvar.Recursive()), 2, quantiles=ENDS),
            samples=8,
            seed=0,
            truth=truth,
        )
        return float(found.coverage.sel(horizon=2).mean())

    assert covered("none") > 0.98
    assert 0.88 < covered("bias") < 0.97


@pytest.mark.parametrize("own_lag", [0.0, 0.97])
def test_no_band_is_widened_and_none_moves_on_impact(own_lag, monkeypatch):
    replicates = gvar.bootstrap(simulated_fit(own_lag), 100, seed=0)
    calibrated = width(gvar.girf(replicates, "a", horizon=30, quantiles=ENDS))
    monkeypatch.setattr("gvar.analysis.calibration._FEWEST_GROUPS", 100)
    plain = width(gvar.girf(replicates, "a", horizon=30, quantiles=ENDS))
    assert (calibrated <= plain * (1 + 1e-12)).all()
    assert (calibrated < 0.9 * plain).any()
    np.testing.assert_allclose(calibrated.sel(horizon=0), plain.sel(horizon=0))


def test_a_band_does_not_depend_on_what_else_is_asked_for():
    replicates = gvar.bootstrap(simulated_fit(0.3), 60, seed=0)
    every = gvar.irf(gvar.identify(replicates, gvar.Recursive()), 6, cumulative=["b"])
    one = gvar.girf(replicates, "a", horizon=3, cumulative=["b"])
    assert one.attrs["calibrated_bands"] == "true"
    xr.testing.assert_allclose(one.bands, every.bands.sel(shock=["a"], horizon=one.horizon))
    fall = gvar.girf(replicates, "a", horizon=3, cumulative=["b"], size=-2)
    np.testing.assert_allclose(width(fall), 2 * width(one))


def test_a_region_of_one_country_has_its_bands():
    rng = np.random.default_rng(0)
    countries = ["US", "JP", "DE"]
    time = pd.period_range("2000Q1", periods=80, freq="Q")
    frames = {name: pd.DataFrame({"y": rng.normal(size=80)}, time) for name in countries}
    weights = pd.DataFrame((1 - np.eye(3)) / 2, countries, countries)
    fit = gvar.GVAR(gvar.read_panel(frames), weights, lags=1).fit()
    options = {"regions": {"alone": ["JP"]}, "weights": "equal"}
    bands = gvar.girf(gvar.bootstrap(fit, 70, seed=0), "US.y", 4, **options).bands.sel(variable="y")
    assert "calibrated" in bands.attrs["long_name"]
    np.testing.assert_allclose(bands.sel(country="alone"), bands.sel(country="JP"))


@pytest.mark.parametrize(
    "output",
    [
        lambda fit: gvar.girf(gvar.bootstrap(fit, 59, seed=0), "a", horizon=2),
        lambda fit: gvar.girf(gvar.bootstrap(fit, 60, seed=0, correction="none"), "a", horizon=2),
        lambda fit: gvar.girf(gvar.posterior(fit, 60, seed=0), "a", horizon=2),
        lambda fit: gvar.girf(gvar.bootstrap(fit, 60, seed=0), "a", horizon=2, hold="b"),
        lambda fit: gvar.irf(gvar.identify(gvar.bootstrap(fit, 60, seed=0), gvar.LongRun()), 2),
    ],
    ids=["few", "plain", "posterior", "counterfactual", "long run"],
)
def test_other_bands_keep_their_levels(output):
    assert "calibrated_bands" not in output(simulated_fit(0.3)).attrs


@given(
    arrays(float, (4, 9), elements=st.floats(-1e3, 1e3)),
    arrays(float, 4, elements=st.floats(0.25, 2)),
)
def test_quantiles_are_numpys_at_each_cells_levels(values, factors):
    levels = (0.0, 0.16, 0.5, 0.95, 1.0)
    found = calibrated_quantiles([values[:1], values[1:]], levels, factors)
    for cell, factor, own in zip(values, factors, found.T, strict=True):
        expected = np.quantile(cell, norm.cdf(factor * norm.ppf(levels)))
        np.testing.assert_allclose(own, expected, atol=1e-9)
