import tracemalloc

import dask
import numpy as np
import pytest
import xarray as xr

import gvar
from gvar.analysis.replicated_sets import replicate_weights
from gvar.errors import SamplingWarning
from tests.simulated import small_world, var_frame

SHOCK = gvar.Shock("s", gvar.Sign("a", "+", horizons=[0, 1]), gvar.Sign("b", "-", horizons=1))


@pytest.fixture(scope="module")
def replicates():
    return gvar.posterior(gvar.VAR(var_frame(40), 1).fit(), 150, seed=0, unstable="keep")


def test_point_bands_are_quantiles_of_each_replicate_s_own_response(replicates):
    result = gvar.irf(gvar.identify(replicates, gvar.Recursive()), 1, quantiles=[0.1, 0.9])
    each = [
        (f._form.system.coefs[0] @ np.linalg.cholesky(f._form.system.sigma)).T for f in replicates
    ]
    np.testing.assert_allclose(result.bands.sel(horizon=1), np.quantile(each, [0.1, 0.9], axis=0))
    at_estimate = gvar.irf(gvar.identify(replicates.estimate, gvar.Recursive()), 1)
    xr.testing.assert_allclose(
        result.response.drop_vars("quantile", errors="ignore"), at_estimate.response
    )


@pytest.mark.parametrize("draws", [1, 21])
def test_set_bands_are_quantiles_of_scaled_medians_and_draws_are_pooled(replicates, draws):
    shocks = gvar.identify(replicates, SHOCK, draws=draws, seed=0)
    result = gvar.irf(shocks, 0, coordinates="cholesky").sel(shock="s", horizon=0)
    impacts = shocks.impact.to_numpy().reshape(150, draws, 3)
    scaled = []
    for form, own in zip(replicates, impacts, strict=True):
        factor = np.linalg.cholesky(form._form.system.sigma)
        median = np.median(np.linalg.solve(factor, own.T), axis=1)
        scaled.append(factor @ median / np.linalg.norm(median))
    levels, pooled = result["quantile"], impacts.reshape(-1, 3)
    np.testing.assert_allclose(result.bands, np.quantile(scaled, levels, axis=0))
    np.testing.assert_allclose(result.scaled_median, np.median(scaled, axis=0))
    np.testing.assert_allclose(result.quantiles, np.quantile(pooled, levels, axis=0))
    assert np.isclose(pooled, result.median_target).all(axis=1).any()
    assert result.attrs["pooled_draws"] == 150 * draws


def test_weighting_by_probability_is_uhlig_s_joint_accept_reject(replicates):
    rng, joint = np.random.default_rng(0), []
    for form in replicates:
        alphas = rng.normal(size=(4000, 3))
        impact = (
            alphas
            / np.linalg.norm(alphas, axis=1, keepdims=True)
            @ np.linalg.cholesky(form._form.system.sigma).T
        )
        later = impact @ form._form.system.coefs[0].T
        joint.append(later[(impact[:, 0] > 0) & (later[:, 0] > 0) & (later[:, 1] < 0)])
    expected = np.quantile(np.concatenate(joint), [0.16, 0.5, 0.84], axis=0)
    shocks = gvar.identify(replicates, SHOCK, draws=500, seed=0)

    def error(weighting):
        result = gvar.irf(shocks, 1, quantiles=[0.16, 0.5, 0.84], weighting=weighting, pool=75_000)
        return np.abs(result.quantiles.sel(shock="s", horizon=1) - expected).max()

    assert error("probability") < 0.008 < 0.02 < error("equal")
    assert shocks.probability == pytest.approx(sum(map(len, joint)) / (150 * 4000), rel=0.02)


def test_a_few_dominant_weights_give_a_warning_and_their_effective_number():
    with pytest.warns(SamplingWarning, match=r"effective sample size is 2\.0 of 100"):
        replicate_weights(np.append([-500.0, -500.0], np.full(98, -900.0)), "probability")


def test_robust_bands_hold_the_whole_set_in_the_stated_share(replicates):
    result = gvar.bounds(gvar.identify(replicates, SHOCK, draws=1, seed=0), 2, level=0.8)
    each = xr.concat(
        [gvar.bounds(gvar.identify(f, SHOCK, draws=1, seed=0), 2) for f in replicates], "replicate"
    )
    np.testing.assert_allclose(result.lower, each.lower.mean("replicate"))
    inside = (each.lower >= result.bands.sel(end="lower") - 1e-12) & (
        each.upper <= result.bands.sel(end="upper") + 1e-12
    )
    np.testing.assert_allclose(inside.mean("replicate"), 0.8)


def test_memory_does_not_grow_with_replicates_beyond_what_is_kept():
    fit = gvar.GVAR(*small_world(50, 60), lags=(1, 0), foreign=[]).fit()

    def peak(count):
        replicates = gvar.bootstrap(fit, count, seed=0, unstable="keep")
        tracemalloc.start()
        gvar.girf(replicates, "poil", horizon=2)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    # Holding the reduced forms would take 0.3 MB each; the responses take 2.4 kB. The limit
    # allows 30 MB of replicates to be kept for a next output.
    with dask.config.set(scheduler="synchronous"), gvar.limits(memory=480_000_000):
        few, many = peak(130), peak(430)
    assert few + (many - few) * 5000 / 300 < 100e6


@pytest.mark.parametrize("draws", [1, 5])
def test_weights_reach_the_bands_too(replicates, draws):
    shocks = gvar.identify(replicates, SHOCK, draws=draws, seed=0)
    equal, weighted = (gvar.irf(shocks, 1, weighting=w) for w in ("equal", "probability"))
    # Replicates in which b falls more readily have the larger sets.
    cell = {"variable": "b", "horizon": 1, "shock": "s"}
    assert (weighted.bands.sel(cell) < equal.bands.sel(cell)).all()
    np.testing.assert_allclose(weighted.scaled_median, weighted.bands.sel(quantile=0.5))
