"""The integrated scaled median and mean, against plain accept-reject draws and across seeds."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gvar
from tests.simulated import var_frame

S = gvar.Sign
NAMES = list("abcdefgh")
SHOCK = gvar.Shock("s", S("a", "+"), S("b", "-"))


def covariance(rank=8):
    loadings = np.random.default_rng(0).normal(size=(8, 20 if rank == 8 else rank))
    return loadings @ loadings.T


def form_of(sigma):
    return gvar.ReducedForm(pd.DataFrame(sigma, NAMES, NAMES))


def plain_centres(sigma, admits, zeros):
    """Accept-reject in the symmetric root of the correlations, with NumPy alone."""
    scale = np.sqrt(sigma.diagonal())
    values, vectors = np.linalg.eigh(sigma / np.outer(scale, scale))
    span = vectors[:, values > 1e-10]
    root = scale[:, None] * span * np.sqrt(values[values > 1e-10]) @ span.T
    space = span @ span.T - np.linalg.pinv(root[zeros]) @ root[zeros]
    draws = space @ np.random.default_rng(1).standard_normal((8, 400_000))
    impacts = root @ draws
    draws = np.hstack([draws[:, admits(impacts)], -draws[:, admits(-impacts)]])
    draws /= np.linalg.norm(draws, axis=0)
    centres = space @ np.column_stack([np.median(draws, axis=1), draws.mean(axis=1)])
    return (root @ centres / np.linalg.norm(centres, axis=0)).T, draws.shape[1]


def rising(count):
    return [S(name, "+") for name in NAMES[:count]], lambda x: (x[:count] > 0).all(axis=0), []


DESIGNS = {
    "one sign": (covariance(), *rising(1)),
    "signs on the axes themselves": (np.eye(8), *rising(3)),
    "singular": (covariance(5), *rising(2)),
    "one free direction": (covariance() + 30, *rising(7)),
    "no free direction": (covariance() + 30, *rising(8)),
    "zeros": (covariance(), [*rising(2)[0], gvar.Zero("c")], rising(2)[1], [2]),
    "dependent": (
        covariance(),
        [*rising(2)[0], gvar.Ratio("a", "b", at_most=0.5)],
        lambda x: (x[0] > 0) & (x[0] < 0.5 * x[1]),
        [],
    ),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_the_centres_are_those_of_many_plain_draws(design):
    sigma, restrictions, admits, zeros = DESIGNS[design]
    shocks = gvar.identify(form_of(sigma), gvar.Shock("s", *restrictions), draws=1, seed=0)
    result = gvar.irf(shocks, 0, coordinates="symmetric").squeeze()
    assert result.scaled_median_method == "integration"
    expected, count = plain_centres(sigma, admits, zeros)
    error = np.hypot(result.simulation_error, 1.6 * np.sqrt(sigma.diagonal() / count))
    assert (abs(result.scaled_median - expected[0]) < 4 * error).all()
    assert (abs(result.scaled_mean - expected[1]) < 4 * error).all()
    assert (result.simulation_error < 0.01 * np.sqrt(sigma.diagonal())).all()
    assert_allclose(result.scaled_median[zeros], 0, atol=1e-12)


@pytest.mark.parametrize("design", ["singular", "signs on the axes themselves"])
def test_the_error_is_the_spread_across_seeds_and_orders(design):
    sigma, restrictions, _, _ = DESIGNS[design]
    table = pd.DataFrame(sigma, NAMES, NAMES)
    medians, errors = [], []
    for seed in range(20):
        order = np.random.default_rng(seed).permutation(8)
        form = gvar.ReducedForm(table.iloc[order, order])
        shocks = gvar.identify(form, gvar.Shock("s", *restrictions), draws=2, seed=seed)
        result = gvar.irf(shocks, 0).sel(variable=NAMES)
        medians.append(result.scaled_median)
        errors.append(result.simulation_error)
    ratio = np.sqrt(np.mean(np.square(errors)) / np.var(medians, axis=0, ddof=1).mean())
    assert 0.6 < ratio < 1.6


def test_the_bands_do_not_depend_on_few_draws():
    replicates = gvar.posterior(gvar.VAR(var_frame(60), 1).fit(), 20, seed=0, unstable="keep")
    few, many = (gvar.irf(gvar.identify(replicates, SHOCK, draws=n, seed=0), 1) for n in (2, 1000))
    assert few.scaled_median_method == "integration"
    assert_allclose(few.bands, many.bands)
    assert few.scaled_median_shrinkage < 1e-3


def test_a_cone_too_thin_for_the_proposals_falls_back_on_its_draws(monkeypatch):
    monkeypatch.setattr("gvar.analysis.cone_integration._LOWEST_YIELD", 1)
    sigma, restrictions, admits, zeros = DESIGNS["dependent"]
    thin = gvar.Shock("s", *restrictions)
    monkeypatch.setattr("gvar.analysis.cone_integration._USUAL_YIELD", 2)
    result = gvar.irf(gvar.identify(form_of(sigma), thin, draws=5000, seed=0), 0).squeeze()
    assert result.scaled_median_method == "draws"
    assert_allclose(result.scaled_median, plain_centres(sigma, admits, zeros)[0][0], atol=0.2)


@dataclass(frozen=True)
class Filtered(gvar.Scheme):
    """Keeps the draws of a built-in scheme that raise c."""

    inner: gvar.Scheme

    def solve(self, form, draws, rng):
        found = self.inner.solve(form, draws, rng)
        return replace(found, rotations=found.rotations[found.rotations[:, 0, 2] > 0])


def test_the_draws_of_a_user_s_scheme_are_taken_as_they_are():
    form = form_of(np.eye(8))
    scheme = Filtered(gvar.identify(form, SHOCK, seed=0).scheme)
    result = gvar.irf(gvar.identify(form, scheme, draws=4000, seed=0), 0).squeeze()
    assert result.scaled_median_method == "draws"
    assert_allclose(result.scaled_median[:3], np.array([1, -1, 1]) / np.sqrt(3), atol=0.05)
