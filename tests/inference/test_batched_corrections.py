"""The corrections run on whole batches, which must not show in any replicate."""

import numpy as np
import pytest

import gvar
from gvar.inference.bootstrap import _pilot_estimates
from gvar.inference.replicates import recipe_of
from gvar.models.system import System
from tests.simulated import small_world, var_frame

ARRAYS = ("coefs", "sigma", "drift", "residuals", "g0", "relations")


def in_levels(**options):
    panel, weights = small_world(3, 60)
    return gvar.GVAR(panel.cumsum("time", skipna=False), weights, **options).fit()


FITS = {
    "one series": lambda: gvar.VAR(var_frame()[["a"]], 2).fit(),
    "near a unit root": lambda: gvar.VAR(var_frame().cumsum().iloc[:30], 2).fit(),
    "excluded": lambda: gvar.GVAR(*small_world(3, 60), exclude=["1985Q1"]).fit(),
    "shrunk": lambda: gvar.GVAR(*small_world(3, 60)).fit(covariance="shrinkage"),
    "cointegrated": lambda: in_levels(lags=(2, 1), rank=1, deterministic="restricted_trend"),
}


def maker_of(name):
    with gvar.errors.silenced(gvar.errors.StabilityWarning):
        return recipe_of(gvar.bootstrap(FITS[name](), 8, seed=0)).maker


def assert_same_bits(one, other):
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


@pytest.mark.parametrize("name", FITS)
def test_a_corrected_replicate_is_the_same_in_any_batch(name):
    maker = maker_of(name)
    parts = [form for part in (range(1), range(1, 3), range(3, 8)) for form in maker.generate(part)]
    for one, other in zip(maker.generate(range(8)), parts, strict=True):
        assert_same_bits(one.system, other.system)


@pytest.mark.parametrize("name", ["near a unit root", "cointegrated"])
def test_a_sample_that_cannot_be_estimated_leaves_the_others_as_they_were(name):
    maker = maker_of(name)
    data = maker.samples(range(4), "boot").data
    expected = maker._correct(maker.estimate(data), data)
    data[1] = 1
    found = maker._correct(maker.estimate(data), data)
    assert not found[1][0].is_finite
    for row in (0, 2, 3):
        assert_same_bits(found[row][0], expected[row][0])
        assert found[row][1] == expected[row][1]


@pytest.mark.parametrize("name", ["excluded", "cointegrated"])
def test_the_pilot_finds_without_solving_what_the_solved_systems_hold(name):
    maker = maker_of(name)
    data = maker.samples(range(3), "bias").data
    data[1] = 1  # cannot be estimated
    averages = np.random.default_rng(0).normal(size=(data.shape[2], 2))
    with np.errstate(all="ignore"):
        polynomials, innovations, common = _pilot_estimates(maker, data, averages)
    assert np.isnan(common[1]).all()
    for row in (0, 2):
        system = maker.estimate(data)[row]
        np.testing.assert_allclose(polynomials[row, 1:], system.g0 @ system.coefs, atol=1e-9)
        np.testing.assert_allclose(innovations[row], system.residuals @ system.g0.T, atol=1e-9)
        np.testing.assert_allclose(common[row], system.residuals @ averages, atol=1e-9)


def test_a_replicate_holds_nothing_of_its_batch():
    for form in maker_of("excluded").generate(range(3)):
        assert type(form.system) is System
        assert all(getattr(form.system, name).base is None for name in ARRAYS[:-1])
