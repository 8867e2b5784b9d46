import json

import numpy as np
import pytest
import xarray as xr

import gvar

SERIES = 12


def equally_correlated(seed):
    rng = np.random.default_rng(seed)
    return 0.3 * rng.normal(size=(50, 1)) + np.sqrt(0.91) * rng.normal(size=(50, SERIES))


def wide_fit(seed):
    return gvar.VAR(equally_correlated(seed), 0).fit()


def all_rise(fit, *more):
    return gvar.Shock("boom", *(gvar.Sign(name, "+") for name in fit.variables), *more)


def factor(result):
    (only,) = json.loads(result.attrs["scaled_median_length_factor"])
    return only


@pytest.fixture(scope="module")
def shocks():
    fit = wide_fit(0)
    return gvar.identify(gvar.bootstrap(fit, 20, seed=0), all_rise(fit), seed=0)


def test_the_centre_of_the_bands_is_the_true_scaled_median_on_average():
    # By symmetry it moves each series by the standard deviation of their average. That has an
    # estimate without bias, and comparing with it takes most of the sampling noise out. Both are
    # in standard deviations of the series, whose square is the variance share on impact.
    corrected = []
    uncorrected = []
    shares = []
    for seed in range(6):
        data = equally_correlated(seed)
        true = (data / data.std(axis=0)).mean(axis=1).std()
        fit = wide_fit(seed)
        shocks = gvar.identify(gvar.bootstrap(fit, 100, seed=seed), all_rise(fit), seed=0)
        result = gvar.irf(shocks, 0)
        sizes = np.sqrt(np.median([np.diag(one.sigma) for one in shocks.source], axis=0))
        corrected.append((result.scaled_median.squeeze() / sizes).mean().item() / true)
        uncorrected.append(corrected[-1] / factor(result))
        shares.append(gvar.fevd(shocks, 0).scaled_median.mean().item() / true**2)
    error = np.std(corrected, ddof=1) / np.sqrt(len(corrected))
    assert abs(np.mean(corrected) - 1) < 2 * error < 1 - np.mean(uncorrected)
    assert abs(np.mean(shares) - 1) < 2 * np.std(shares, ddof=1) / np.sqrt(len(shares))


def test_a_scaled_impact_stays(shocks):
    assert factor(gvar.irf(shocks, 0)) > 1.05
    name = shocks.source.estimate.variables[0]
    scaled = gvar.irf(shocks, 0, scale_to=(name, 2))
    np.testing.assert_allclose(scaled.bands.sel(variable=name), 2)
    assert factor(scaled) == 1


def test_a_shock_with_one_direction_keeps_the_bands_of_its_point_scheme():
    fit = gvar.VAR(np.random.default_rng(0).standard_t(3, size=(50, 2)), 0).fit()
    first, second = fit.variables
    replicates = gvar.bootstrap(fit, 20, seed=0)
    pinned = gvar.Shock(second, gvar.Zero(first), gvar.Sign(second, "+"))
    ours = gvar.irf(gvar.identify(replicates, pinned, draws=100, seed=0), 0)
    theirs = gvar.irf(gvar.identify(replicates, gvar.Recursive(shocks=[second])), 0)
    xr.testing.assert_allclose(ours.bands, theirs.bands, atol=1e-12)


def test_a_limit_that_cannot_bind_leaves_the_factor(shocks):
    fit = shocks.source.estimate
    limited = all_rise(fit, gvar.Magnitude(fit.variables[0], at_most=1000))
    result = gvar.irf(gvar.identify(shocks.source, limited, seed=0), 0)
    assert factor(result) == pytest.approx(factor(gvar.irf(shocks, 0)), abs=0.03)


def test_only_a_corrected_bootstrap_of_a_shock_without_a_size_is_lengthened():
    fit = wide_fit(0)
    free = all_rise(fit)
    bounded = all_rise(fit, gvar.Magnitude(fit.variables[0], at_most=0.3))
    for source, shock in [
        (gvar.posterior(fit, 10, seed=0), free),
        (gvar.bootstrap(fit, 10, seed=0, correction="none"), free),
        (gvar.bootstrap(fit, 10, seed=0), bounded),
    ]:
        assert factor(gvar.irf(gvar.identify(source, shock, seed=0), 0)) == 1


def test_an_output_is_the_same_whether_or_not_another_came_first(shocks):
    def fresh():
        return gvar.identify(shocks.source, shocks.scheme, seed=0)

    used = fresh()
    gvar.irf(used, 0, coordinates="symmetric")
    gvar.irf(used, 1)
    xr.testing.assert_identical(gvar.fevd(used, 0), gvar.fevd(fresh(), 0))
