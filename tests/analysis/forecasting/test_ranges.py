"""Ranges beside identified shocks and under stochastic volatility, against accept-reject."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gvar
from gvar.errors import IdentificationError
from tests.analysis.forecasting.test_densities import FADING, LOADINGS, with_volatility
from tests.analysis.forecasting.test_scenarios import stacked
from tests.analysis.small import frame

NAN = np.nan
# Paths are y, p and r at two dates, as deviations. p is cell 1 and 4.
RANGES = {"p": {"low": [0.3, NAN], "high": [2, 0.5]}}


@pytest.fixture(scope="module")
def fit():
    return gvar.VAR(frame(), 1).fit()


def inside(paths):
    return (paths[:, 1] > 0.3) & (paths[:, 1] < 2) & (paths[:, 4] < 0.5)


def recursive(fit):
    """Return the map from six recursive shocks to a path."""
    return stacked(fit, 2) @ np.kron(np.eye(2), np.linalg.cholesky(fit.sigma))


def simulate(source, draws, **options):
    result = gvar.forecast(source, 2, paths=True, draws=draws, seed=0, **options)
    paths = (result["paths"] - result.baseline).to_numpy().reshape(-1, 6)
    assert len(paths) == draws
    assert inside(paths).all()
    return result, paths


def assert_alike(paths, expected):
    """The shares below each quartile agree within four standard errors."""
    free = expected.std(axis=0) > 1e-9
    assert_allclose(paths[:, ~free].mean(axis=0), expected[:, ~free].mean(axis=0), atol=1e-9)
    error = 0.5 * np.sqrt(1 / len(paths) + 1 / len(expected))
    for level in (0.25, 0.5, 0.75):
        below = paths[:, free] < np.quantile(expected[:, free], level, axis=0)
        assert_allclose(below.mean(axis=0), level, atol=4 * error)


def test_ranges_beside_a_stated_shock(fit):
    shocks = np.random.default_rng(0).normal(size=(200_000, 6))
    shocks[:, 0] = 2
    free = shocks @ recursive(fit).T
    kept = free[inside(free)]
    source = gvar.identify(fit, gvar.Recursive())
    result, paths = simulate(
        source, 10_000, shocks={"y": [2]}, deviations=RANGES, estimation_error=False
    )
    assert_alike(paths, kept)
    assert_allclose(result.effect.to_numpy().ravel(), kept.mean(axis=0), atol=0.03)
    assert_allclose(
        result.shock_size.to_numpy().ravel(), shocks[inside(free)].mean(axis=0), atol=0.03
    )


def test_only_the_driving_shocks_bring_paths_into_a_range(fit):
    matrix = recursive(fit)
    drivers = [0, 1, 3, 4]

    def steered(shocks, cells, targets):
        shocks = shocks.copy()
        gaps = targets - shocks @ matrix[cells].T
        shocks[:, drivers] += gaps @ np.linalg.pinv(matrix[np.ix_(cells, drivers)]).T
        return shocks @ matrix.T

    rng = np.random.default_rng(0)
    free = steered(rng.normal(size=(200_000, 6)), [5], 0.5)
    cells = [1, 4, 5]
    targets = free[inside(free)][:, cells]
    expected = steered(rng.normal(size=(len(targets), 6)), cells, targets)
    result, paths = simulate(
        gvar.identify(fit, gvar.Recursive()),
        10_000,
        deviations=RANGES | {"r": [NAN, 0.5]},
        driven_by=["y", "p"],
        estimation_error=False,
    )
    assert_alike(paths[:, cells], targets)
    errors = expected.std(axis=0) / np.sqrt(len(expected))
    assert (abs(result.effect.to_numpy().ravel() - expected.mean(axis=0)) < 5 * errors + 1e-9).all()
    others = np.linalg.solve(matrix, paths.T)[[2, 5]]
    assert_allclose(others.mean(axis=1), 0, atol=0.04)
    assert_allclose(np.cov(others), np.eye(2), atol=0.06)


def test_each_draw_of_a_set_has_its_own_distribution(fit):
    demand = gvar.Shock("demand", gvar.Sign("y", "+"))
    source = gvar.identify(fit, demand, draws=5, seed=0)
    models = [gvar.single_model(source, draw=draw) for draw in range(5)]
    impacts = [gvar.irf(model, 0).response.to_numpy().ravel() for model in models]
    _, paths = simulate(
        source, 5000, shocks={"demand": [1]}, deviations=RANGES, estimation_error=False
    )
    rng = np.random.default_rng(0)
    root = np.linalg.cholesky(fit.sigma)
    for impact, own in zip(impacts, paths.reshape(5, -1, 6), strict=True):
        direction = np.linalg.solve(root, impact)
        shocks = rng.normal(size=(50_000, 6))
        shocks[:, :3] += np.outer(1 - shocks[:, :3] @ direction, direction)
        free = shocks @ recursive(fit).T
        assert_alike(own, free[inside(free)])


def test_ranges_beside_a_stated_shock_under_volatility(fit):
    rng = np.random.default_rng(0)
    count = 50_000
    steps = rng.normal(size=(2, count, 3))
    first = 0.8 * FADING.last + steps[0]
    scales = np.exp(np.stack([first, 0.8 * first + steps[1]], axis=1) / 2)
    root = np.linalg.cholesky(fit.sigma)
    shocks = rng.normal(size=(count, 2, 3))
    shocks[:, 0, 0] = 0
    residuals = (shocks @ np.linalg.solve(LOADINGS, root).T * scales) @ LOADINGS.T
    residuals[:, 0] += root[:, 0]
    free = residuals.reshape(-1, 6) @ stacked(fit, 2).T
    source = with_volatility(fit, replace(FADING, step_sd=np.ones(3)))
    source = gvar.identify(source, gvar.Recursive())
    _, paths = simulate(source, 700, deviations=RANGES, shocks={"y": [1]})
    assert_alike(paths, free[inside(free)])


@pytest.mark.filterwarnings("ignore:.*need a shock in `driven_by`")
def test_driving_shocks_meet_ranges_under_volatility(fit):
    source = gvar.identify(with_volatility(fit, FADING), gvar.Recursive())
    result, _ = simulate(source, 30, deviations=RANGES, driven_by="p")
    assert_allclose(result.shock_size.sel(shock=["y", "r"]), 0, atol=1e-12)


def test_ranges_that_the_shocks_cannot_meet_are_refused(fit):
    source = gvar.identify(fit, gvar.Recursive())
    with pytest.raises(IdentificationError, match="`shocks` determine"):
        gvar.forecast(source, 2, shocks={"y": [1], "p": [0]}, deviations=RANGES)
    with pytest.raises(IdentificationError, match="`driven_by` do not move"):
        gvar.forecast(source, 2, driven_by="r", deviations=RANGES)
