"""Soft conditions and driven ranges under volatility, against plain unconditional paths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import gvar
from tests.analysis.forecasting.test_densities import with_volatility
from tests.analysis.forecasting.test_ranges import assert_alike
from tests.analysis.forecasting.test_scenarios import stacked
from tests.analysis.forecasting.test_volatility_paths import NAN, STORMY, scenario
from tests.analysis.forecasting.test_volatility_paths import fit as fit
from tests.analysis.forecasting.test_volatility_paths import free as free


def with_normal(paths, cell, value, sd):
    """Accept and reject paths until one cell is normal, which leaves the rest given that cell."""
    edges = value + sd * np.linspace(-3.5, 3.5, 36)
    paths = paths[(paths[:, cell] > edges[0]) & (paths[:, cell] < edges[-1])]
    bins = np.digitize(paths[:, cell], edges) - 1
    odds = np.diff(norm.cdf(edges, value, sd)) / np.bincount(bins)
    return paths[np.random.default_rng(1).random(len(paths)) < odds[bins] / odds.max()]


def assert_effect(result, paths, worth=500):
    """The effect is the mean of these paths, within four standard errors of both."""
    gaps = result.effect.to_numpy().ravel() - paths.mean(axis=0)
    limits = 4 * paths.std(axis=0) * np.sqrt(1 / len(paths) + 1 / worth)
    assert (np.abs(gaps) <= limits + 1e-9).all()


def test_a_soft_condition_is_a_mixture_of_exact_ones(fit, free):
    kept = with_normal(free, 4, -4, 2)
    soft = {"p": {"value": [NAN, -4], "sd": 2}}
    result, paths = scenario(with_volatility(fit, STORMY), 600, deviations=soft)
    assert_alike(paths, kept)
    assert_effect(result, kept)
    assert_allclose(result.effect[1, 1], -4)


def test_a_range_cuts_the_distribution_that_a_soft_condition_leaves(fit, free):
    kept = with_normal(free, 1, -2, 2)
    kept = kept[kept[:, 3] < -1]
    given = {"p": {"value": [-2], "sd": 2}, "y": {"high": [NAN, -1]}}
    result, paths = scenario(with_volatility(fit, STORMY), 400, deviations=given)
    assert_alike(paths[::2], kept)  # some paths share their draw of p
    assert_effect(result, kept, worth=200)


@pytest.mark.parametrize("sd", [None, 0, 1])
@pytest.mark.filterwarnings("ignore:.*need a shock in `driven_by`")
def test_a_driven_range_cuts_the_distribution_over_all_volatility(fit, free, sd):
    # The cells move by these for each unit of the shocks to p and r at the first two dates.
    impact = stacked(fit, 3) @ np.kron(np.eye(3), np.linalg.cholesky(fit.sigma))
    moves = impact[:, [1, 2, 4, 5]]
    given = {"p": {"high": [-3]}}
    cells = [1]
    left = free
    if sd is not None:
        given["r"] = {"value": [NAN, 1], "sd": sd} if sd else [NAN, 1]
        cells = [1, 5]
        values = np.random.default_rng(2).normal(1, sd, (len(free), 1))
        left = free + (values - free[:, [5]]) @ (moves @ np.linalg.pinv(moves[[5]])).T
    inside = left[left[:, 1] < -3][:, cells]
    # Other paths reach those values by the named shocks alone.
    others = free[: len(inside)]
    moves = moves[:, : 2 * len(cells)]
    kept = others + (inside - others[:, cells]) @ (moves @ np.linalg.pinv(moves[cells])).T
    source = gvar.identify(with_volatility(fit, STORMY), gvar.Recursive())
    result, paths = scenario(source, 1000, deviations=given, driven_by=["p", "r"])
    assert_alike(paths[::3, [0, 1]], kept[:, [0, 1]])
    assert_effect(result, kept)
