"""`cumulative=` by variable, and other flags, in every output that takes them."""

from functools import cache, partial

import numpy as np
import pytest
import xarray as xr

import gvar
from benchmarks import futures as economy
from gvar.analysis import shock_recovery as observed
from gvar.models.cumulation import is_cumulated
from tests.simulated import small_world, var_frame

REGION = {"regions": {"R": ["C0", "C2"]}, "weights": "equal"}


@cache
def world():
    return gvar.GVAR(*small_world(3, 60), lags=(1, 1)).fit()


@cache
def oil():
    shock = gvar.Shock("oil", gvar.Sign("y", "-"), gvar.Sign("poil", "+"))
    return gvar.identify(world(), shock, draws=1000, seed=0)


@cache
def proxy():
    fit = gvar.VAR(var_frame(), 1).fit()
    noise = np.random.default_rng(0).normal(size=len(fit.residuals))
    return gvar.identify(fit, gvar.Proxy(fit.residuals["a"] + noise, "a"))


@cache
def futures():
    data, path = economy.simulate(np.random.default_rng(0))
    replicates = gvar.bootstrap(gvar.VAR(data, 1).fit(), 50, seed=0, unstable="keep")
    return replicates, gvar.Futures(path, "oil", bounds=economy.BOUNDS)


OUTPUTS = {
    "irf": (lambda **x: gvar.irf(oil(), 4, **REGION, **x), "y"),
    "bounds": (lambda **x: gvar.bounds(oil(), 4, **REGION, **x), "y"),
    "fevd": (lambda **x: gvar.fevd(oil(), 4, **REGION, **x), "p"),
    "history": (lambda **x: gvar.history(oil(), start="1993Q1", **REGION, **x), "y"),
    "girf": (lambda **x: gvar.girf(world(), "y", "C1", horizon=4, **REGION, **x), "poil"),
    "gfevd": (lambda **x: gvar.gfevd(world(), ["poil", "y"], horizon=4, **REGION, **x), "y"),
    "trend_cycle": (lambda **x: gvar.trend_cycle(world(), **x), "y"),
    "proxy_sets": (lambda **x: gvar.proxy_sets(proxy(), 4, **x), "b"),
    "futures_sets": (lambda **x: gvar.futures_sets(*futures(), 4, points=9, **x), "oil"),
}


@pytest.mark.filterwarnings("ignore:The S-set spans")
@pytest.mark.parametrize("name", OUTPUTS)
def test_only_the_named_variable_is_summed(name, monkeypatch):
    monkeypatch.setattr(observed, "_STRETCH_NUMBERS", 100_000)
    output, variable = OUTPUTS[name]
    plain, summed, mixed = (output(cumulative=x) for x in (False, True, [variable]))
    # The median target is one draw for all variables, so it moves with any of them.
    for part in set(mixed) - {"median_target"}:
        expected = xr.where(mixed["variable"] == variable, summed[part], plain[part])
        xr.testing.assert_allclose(mixed[part], expected.transpose(*mixed[part].dims), atol=1e-9)
    assert not mixed.equals(plain)
    assert not mixed.equals(summed)
    assert [x for x in mixed["variable"].values if is_cumulated(mixed.attrs, x)] == [variable]
    assert (plain.attrs["cumulative"], summed.attrs["cumulative"]) == ("false", "true")
    with pytest.raises(gvar.GVARError, match="'no' is not in the model, so `cumulative`"):
        output(cumulative="no")


def test_spillovers_sum_the_named_variable_alone():
    table = partial(gvar.spillovers, gvar.VAR(var_frame(), 1).fit(), 4)
    mixed = table(cumulative={"a": True, "b": False}).share
    xr.testing.assert_allclose(mixed[0], table(cumulative=True).share[0])
    xr.testing.assert_allclose(mixed[1:], table().share[1:])


@pytest.mark.parametrize("value", ["no", [False], 0.5, None])
def test_flags_take_only_true_or_false(value):
    with pytest.raises(gvar.GVARError, match="normalise must be True or False"):
        gvar.gfevd(world(), 2, normalise=value)
    for output in (
        partial(gvar.irf, horizon=1),
        partial(gvar.fevd, horizon=1),
        gvar.history,
        gvar.shock_series,
    ):
        with pytest.raises(gvar.GVARError, match="standardise must be True or False"):
            output(oil(), standardise=value)
