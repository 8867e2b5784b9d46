"""Scenarios under volatility and outliers, against unconditional paths that happen to meet them."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gvar
from gvar.analysis.forecasting.volatility_paths import FutureVolatility
from gvar.errors import IdentificationError, IdentificationWarning, SamplingWarning
from gvar.inference.replicates import Recipe
from gvar.models.reduced_form import form_of
from tests.analysis.forecasting.test_densities import (
    FADING,
    LOADINGS,
    covariance_of_paths,
    with_volatility,
)
from tests.analysis.forecasting.test_ranges import assert_alike
from tests.analysis.forecasting.test_scenarios import stacked
from tests.analysis.small import frame

NAN = np.nan
STORMY = replace(
    FADING,
    last=np.log([1, 0.5, 2]),
    step_sd=np.array([0.6, 0.3, 0.3]),
    outlier_probability=np.array([0.15, 0.02, 0.05]),
)


@pytest.fixture(scope="module")
def fit():
    return gvar.VAR(frame(), 1).fit()


@pytest.fixture(scope="module")
def free(fit):
    """Unconditional paths of y, p and r at three dates, as deviations."""
    rng = np.random.default_rng(0)
    shape = (400_000, 3)
    root = np.linalg.solve(LOADINGS, np.linalg.cholesky(fit.sigma))
    log_variance = STORMY.last
    residuals = []
    for _ in range(3):
        log_variance = 0.8 * log_variance + STORMY.step_sd * rng.normal(size=shape)
        is_outlier = rng.random(shape) < STORMY.outlier_probability
        scales = np.exp(log_variance / 2) * np.where(is_outlier, rng.integers(2, 21, shape), 1)
        residuals.append((rng.normal(size=shape) @ root.T * scales) @ LOADINGS.T)
    return np.hstack(residuals) @ stacked(fit, 3).T


def scenario(source, draws, **options):
    result = gvar.forecast(source, 3, paths=True, draws=draws, seed=0, **options)
    return result, (result["paths"] - result.baseline).to_numpy().reshape(-1, 9)


def assert_mean(result, paths):
    """The effect is the mean of these paths, within four standard errors of both."""
    counts = 1 / len(paths) + 1 / result.attrs["effective_volatility_paths"]
    gaps = result.effect.to_numpy().ravel() - paths.mean(axis=0)
    assert (np.abs(gaps) <= 4 * paths.std(axis=0) * np.sqrt(counts) + 1e-9).all()


def test_a_far_value_is_put_down_to_the_likely_outlier(fit, free):
    # p is cell 4 at the second date. The window is narrow beside the spread of the other cells.
    kept = free[np.abs(free[:, 4] + 5) < 0.1]
    kept[:, 4] = -5
    result, paths = scenario(with_volatility(fit, STORMY), 10_000, deviations={"p": [NAN, -5]})
    assert_alike(paths, kept)
    assert_mean(result, kept)
    assert_allclose(result.effect_quantiles[0], result.effect)
    assert_allclose(result.bands[-1], result.forecast)
    typical = gvar.forecast(fit, 3, deviations={"p": [NAN, -5]}).effect
    assert result.effect[1, 0] < typical[1, 0] - 2


def test_ranges_at_two_dates_weigh_by_their_joint_probability(fit, free):
    kept = free[(free[:, 1] < -3) & (free[:, 5] > 1) & (free[:, 5] < 4)]
    ranges = {"p": {"high": [-3]}, "r": {"low": [NAN, 1], "high": [NAN, 4]}}
    result, paths = scenario(with_volatility(fit, STORMY), 600, deviations=ranges)
    assert_alike(paths, kept)
    assert_mean(result, kept)


def test_values_at_several_dates_give_the_normal_mean_if_volatility_is_known(fit):
    covariance = covariance_of_paths(fit, 3)
    cells = [1, 2, 7]
    expected = covariance[:, cells] @ np.linalg.solve(covariance[np.ix_(cells, cells)], [2, 1, -1])
    source = with_volatility(fit, FADING)
    for one in (source, source[0]):
        result, _ = scenario(one, 5, deviations={"p": [2, NAN, -1], "r": [1]})
        assert_allclose(result.effect.to_numpy().ravel(), expected)
        assert result.attrs["intervals"] == "simulated"


@pytest.mark.parametrize(
    "options",
    [
        {"deviations": {"p": [-4, -4]}, "shocks": {"y": [1]}},
        {"deviations": {"p": {"value": [-4], "sd": 1}, "r": {"low": [0], "high": [1]}}},
        {"deviations": {"p": {"low": [1], "high": [2]}}, "driven_by": "p"},
    ],
)
def test_the_line_is_the_mean_of_the_fan_and_of_the_reported_shocks(fit, options):
    source = gvar.identify(with_volatility(fit, STORMY), gvar.Recursive())
    result, paths = scenario(source, 200, **options)
    assert_mean(result, paths)
    residuals = result.shock_size.to_numpy() @ np.linalg.cholesky(fit.sigma).T
    assert_allclose(stacked(fit, 3) @ residuals.ravel(), result.effect.to_numpy().ravel())


@dataclass(frozen=True)
class Draws:
    forms: list

    def generate(self, indices):
        return [self.forms[index] for index in indices]


def test_the_line_is_the_mean_over_draws_and_meets_the_conditions(fit):
    draws = [with_volatility(fit, replace(FADING, last=FADING.last * x))[0] for x in (1, 0, -2)]
    source = gvar.Replicates(fit, Recipe(Draws([form_of(x) for x in draws]), 3, "keep", {}))
    options = {"conditions": {"p": [-4]}, "draws": 3, "seed": 0}
    result = gvar.forecast(source, 2, **options)
    each = [gvar.forecast(one, 2, **options).forecast for one in draws]
    assert_allclose(result.forecast, np.mean(each, axis=0))
    assert_allclose(result.effect, result.forecast - result.baseline)
    assert_allclose(result.forecast[0, 1], -4)


def test_sets_of_shocks_and_lower_bounds_meet_the_conditions(fit):
    demand = gvar.Shock("demand", gvar.Sign("y", "+"))
    source = gvar.identify(with_volatility(fit, STORMY), demand, draws=7, seed=0)
    options = {"conditions": {"p": [-3, -3]}, "shocks": {"demand": [1]}, "lower": {"r": 0}}
    result, _ = scenario(source, 3, **options)
    for name in ("forecast", "paths"):
        assert_allclose(result[name].sel(variable="p")[..., :2], -3, atol=1e-6)
        assert (result[name].sel(variable="r") >= 0).all()
    assert_allclose(result.shock_size[0], 1)
    with pytest.raises(IdentificationError, match="cannot be met"):
        shocks = gvar.identify(with_volatility(fit, STORMY), gvar.Recursive())
        scenario(shocks, 3, conditions={"y": [9]}, shocks={"y": [0]})


def test_conditions_that_few_paths_of_volatility_explain_give_a_warning(fit):
    rare = replace(STORMY, outlier_probability=np.zeros(3))
    with (
        pytest.warns(SamplingWarning, match="Few paths of volatility"),
        pytest.warns(match="absurd"),
    ):
        scenario(with_volatility(fit, rare), 5, deviations={"y": [30], "p": [-30], "r": [30]})


@pytest.mark.parametrize("gap", [0, 3])
def test_expected_scales_are_those_of_simulated_paths(gap):
    future = FutureVolatility(STORMY, gap)
    squares = future.scales(np.random.default_rng(0), 100_000, 2) ** 2
    errors = squares.std(axis=0) / np.sqrt(len(squares))
    assert (np.abs(future.root_mean_squares(2) ** 2 - squares.mean(axis=0)) < 4 * errors).all()


@pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
def test_a_scenario_is_absurd_only_beyond_what_outliers_explain(fit):
    sd = np.sqrt(fit.sigma.loc["y", "y"])
    stormy = with_volatility(fit, STORMY)
    result, _ = scenario(stormy, 5, deviations={"y": [20 * sd]})
    assert result.scenario_distance == pytest.approx(20)
    with pytest.warns(IdentificationWarning, match="absurd"):
        scenario(stormy, 5, deviations={"y": [100 * sd]})
