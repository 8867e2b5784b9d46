from functools import cache
from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gvar
from benchmarks import futures as economy
from gvar.analysis.futures.envelope import Boxes, largest_quantiles
from gvar.errors import EmptySetError, LimitError, SamplingWarning, SpecificationError
from tests.identification.schemes.economies import world


@cache
def study():
    data, path = economy.simulate(np.random.default_rng(0))
    fit = gvar.VAR(data, 2, zeros=economy.ZEROS, seasonal=True).fit()
    return gvar.bootstrap(fit, 60, seed=0, unstable="keep"), path


def by_loop(replicates, path, bounds, points, horizon):
    estimate = economy.moving_average(replicates.estimate, horizon)
    drawn = np.array([economy.moving_average(form, horizon) for form in replicates])
    axes = [np.unique(np.linspace(*ends, points)) for ends in bounds.values()]
    return economy.plain_loop(estimate, drawn, path, np.array(list(product([1], *axes))))


def assert_same(result, expected):
    bands, ends, accepted = expected
    assert 0 < result.attrs["accepted_points"] == accepted < result.attrs["grid_points"]
    assert_allclose(result.bands[:, 0].to_numpy().mT, bands, atol=1e-10)
    assert_allclose([result.lower[0].T, result.upper[0].T], ends, atol=1e-10)


def test_the_bands_are_those_of_the_plain_loop(tmp_path):
    replicates, path = study()
    bounds = economy.BOUNDS | {"world": (-2, 1), "prices": (0.2, 0.2)}
    result = gvar.futures_sets(replicates, gvar.Futures(path, "oil", bounds=bounds), 6, points=9)
    assert_same(result, by_loop(replicates, path, bounds, 9, 6))
    result.to_netcdf(tmp_path / "sets.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "sets.nc"), result)


@given(
    shape=st.lists(st.integers(1, 12), min_size=1, max_size=3),
    count=st.integers(1, 30),
    level=st.floats(0, 1),
    seed=st.integers(0, 1000),
)
def test_branch_and_bound_finds_the_exact_maximum(shape, count, level, seed):
    rng, axes = np.random.default_rng(seed), [np.linspace(-1, 2, size) for size in shape]
    grid = np.array(list(product([1], *axes)))
    inside = np.unique(rng.integers(len(grid), size=len(grid) // 2 + 1))
    slopes = rng.normal(size=(3, count, len(shape) + 1))
    expected = np.quantile(slopes @ grid[inside].T, level, axis=1).max(axis=1)
    assert_allclose(largest_quantiles(Boxes.of(inside, axes), slopes, level), expected, atol=1e-12)


def test_the_s_set_covers_the_truth_when_r_has_rank_two():
    rng, covered = np.random.default_rng(0), 0
    point = {name: (x, x) for name, x in zip(economy.NAMES[1:], economy.IMPACT[1:], strict=True)}
    for seed in range(40):
        data, path = economy.simulate(rng, 300)
        draws = gvar.posterior(gvar.VAR(data, 1).fit(), 50, seed=seed, unstable="keep")
        try:
            gvar.futures_sets(draws, gvar.Futures(path, "oil", bounds=point), 0)
            covered += 1
        except EmptySetError:
            pass
    assert 27 <= covered <= 39  # 85% of 40, with a binomial's range


def test_a_gvar_works_on_a_block():
    panel, weights, _ = world()
    fit = gvar.GVAR(gvar.difference(panel), weights, lags=(1, 0)).fit()
    path = gvar.FuturesPath([1.0, 1.0], 0.1)
    scheme = gvar.Futures(path, "poil", block=["US.y"], bounds={"US.y": (-1, 0)}, cumulative=True)
    result = gvar.futures_sets(
        gvar.bootstrap(fit, 30, seed=0), scheme, 2, points=5, cumulative=True
    )
    impact = result.sel(shock="poil", horizon=0)
    assert_allclose(impact.bands.sel(country="US", variable="y"), [-1, 0], atol=1e-12)
    block, sigma = [("global", "poil"), ("US", "y")], fit.sigma
    slopes = np.linalg.solve(sigma.loc[block, block], sigma.loc[block, ("EA", "y")])
    ends = sorted([slopes[0], slopes[0] - slopes[1]])
    assert_allclose(impact[["lower", "upper"]].sel(country="EA", variable="y").to_dataarray(), ends)


def test_monte_carlo_on_a_gvar_is_what_identify_gives():
    panel, weights, _ = world()
    fit = gvar.GVAR(gvar.difference(panel), weights, lags=(1, 0)).fit()
    scheme = gvar.Futures(gvar.FuturesPath([0.1], 0.1), "US.y", block=["US.r"], rank_replications=0)
    with pytest.raises(SpecificationError, match="posterior"):
        gvar.futures_monte_carlo(fit, scheme, 2)
    draws = gvar.posterior(fit, 100, seed=0)
    responses = gvar.irf(gvar.identify(draws, scheme, seed=1), 2, scale_to=("US", "y", 1))
    assert_allclose(gvar.futures_monte_carlo(draws, scheme, 2, seed=1).quantiles, responses.bands)
    central = gvar.futures_monte_carlo(draws, scheme, 2, seed=1, level=0.9)
    assert_allclose(central.quantiles, responses.bands.sel(quantile=[0.05, 0.5, 0.95]))


def test_a_counterfactual_is_the_plain_loop_with_a_series_held():
    replicates, path = study()
    scheme = gvar.Futures(path, "oil", bounds=economy.BOUNDS)
    full = gvar.futures_sets(replicates, scheme, 3, points=5)
    held = gvar.futures_sets(replicates, scheme, 3, points=5, hold="world")
    assert held.attrs["accepted_points"] == full.attrs["accepted_points"]
    assert not held.bands.sel(variable="world").any()
    # With the world held, oil follows its own two lags from an impact of 1.
    own = []
    for form in replicates:
        first, second = form.coefs.to_numpy()[:, 0, 0]
        own.append([1, first, first**2 + second, first**3 + 2 * first * second])
    assert_allclose(held.bands.sel(variable="oil")[:, 0], np.quantile(own, [0.075, 0.925], axis=0))

    scheme = gvar.Futures(path, "oil")
    drawn = gvar.futures_monte_carlo(replicates.estimate, scheme, 1, draws=5, seed=0)
    removed = gvar.futures_monte_carlo(
        replicates.estimate, scheme, 1, draws=5, seed=0, hold="world", part="removed"
    )
    assert_allclose(removed.quantiles.sel(variable="world"), drawn.quantiles.sel(variable="world"))


@pytest.mark.parametrize("channel", [{"cut": "US"}, {"origin": "US", "part": "indirect"}])
def test_counterfactuals_on_a_gvar_are_those_of_irf(channel):
    panel, weights, _ = world()
    fit = gvar.GVAR(gvar.difference(panel), weights, lags=(1, 0)).fit()
    path = gvar.FuturesPath([0.1], 0.1)
    scheme = gvar.Futures(path, "US.y", block=["US.r"], rank_replications=0)
    options = {"cumulative": True, **channel}
    draws = gvar.posterior(fit, 100, seed=0)
    shocks = gvar.identify(draws, scheme, seed=1)
    expected = gvar.irf(shocks, 2, scale_to=("US", "y", 1), **options)
    drawn = gvar.futures_monte_carlo(draws, scheme, 2, seed=1, **options)
    assert_allclose(drawn.quantiles, expected.bands, atol=1e-12)
    assert drawn.attrs["counterfactual"] == expected.attrs["counterfactual"]

    # With no impact on the rate allowed, the set is the shock to US.y that is ordered after it.
    vague = gvar.FuturesPath([0.1], 10.0)
    scheme = gvar.Futures(vague, "US.y", block=["US.r"], bounds={"US.r": (0, 0)})
    sets = gvar.futures_sets(gvar.bootstrap(fit, 30, seed=0), scheme, 2, **options)
    second = gvar.identify(fit, gvar.Recursive(["US.r", "US.y"], shocks="US.y"))
    expected = gvar.irf(second, 2, scale_to=("US", "y", 1), **options)
    assert_allclose(sets.lower, expected.response, atol=1e-12)


def test_refusals_and_warnings_say_what_to_do():
    replicates, path = study()
    scheme = gvar.Futures(path, "oil", bounds=economy.BOUNDS)
    with pytest.raises(SpecificationError, match="bootstrap"):
        gvar.futures_sets(replicates.estimate, scheme, 2)
    with pytest.raises(SpecificationError, match="both bounds on the impact on 'world', 'rate'"):
        gvar.futures_sets(replicates, gvar.Futures(path, "oil"), 2)
    with pytest.raises(LimitError, match="grid points"):
        gvar.futures_sets(replicates, scheme, 2, points=1000)
    absurd = gvar.Futures(gvar.FuturesPath([5, -5], 0.01), "oil", bounds=economy.BOUNDS)
    with pytest.raises(EmptySetError, match="least S"):
        gvar.futures_sets(replicates, absurd, 2, points=3)
    with pytest.warns(SamplingWarning, match="fewer than 3 grid points"):
        gvar.futures_sets(replicates, scheme, 2, points=2)


def test_the_oil_market_with_melolinnas_path(real_data):
    data = gvar.datasets.oil_market()[["price", "production", "activity"]]
    replicates = gvar.bootstrap(gvar.VAR(data, 12).fit(), 80, seed=0, unstable="keep")
    path = gvar.FuturesPath([0.95, 0.84, 0.76, 0.71], 0.02)
    bounds = {"production": (-3, 3), "activity": (-6, 3)}
    scheme = gvar.Futures(path, "price", bounds=bounds)
    result = gvar.futures_sets(replicates, scheme, 6, points=21)
    assert_same(result, by_loop(replicates, path, bounds, 21, 6))
    assert list(gvar.futures_rank_test(replicates, scheme).index) == [0, 1, 2]
    drawn = gvar.futures_monte_carlo(replicates.estimate, scheme, 6, draws=200, seed=0)
    assert_allclose(drawn.pointwise_median.sel(variable="price", horizon=0), 1)
