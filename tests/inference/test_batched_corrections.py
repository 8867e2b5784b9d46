"""The corrections run on whole batches, which must not show in any replicate."""

import numpy as np
import pytest

import gvar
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
    samples = maker.samples(range(4), "boot")
    expected = maker._correct(samples.estimates, samples.data)
    samples.estimates.coefs[1] = np.nan
    samples.estimates.residuals[1] = np.nan
    found = maker._correct(samples.estimates, samples.data)
    assert not found[1][0].is_finite
    for row in (0, 2, 3):
        assert_same_bits(found[row][0], expected[row][0])
        assert found[row][1] == expected[row][1]


def test_a_replicate_holds_nothing_of_its_batch():
    for form in maker_of("excluded").generate(range(3)):
        assert type(form.system) is System
        assert all(getattr(form.system, name).base is None for name in ARRAYS[:-1])
