"""Faults that users have reported in other tools, where no test of one part covers them whole."""

import os
import threading
import time
from functools import partial

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gvar
from gvar.parallel import map_batches
from tests.models.gvar.worlds import RAGGED, make_panel, make_weights, own, wide

WEIGHTS = make_weights()
DEMAND = gvar.Shock("demand", gvar.Sign("y", "+", countries=["A", "B"]))


def assert_adds_up(history, panel):
    total = history.median_target.sum("shock", min_count=1)
    xr.testing.assert_allclose(total, panel.reindex_like(total).transpose(*total.dims), atol=1e-8)


@pytest.mark.parametrize("world", [(), ("oil",), ("oil", "ore", "food")])
def test_a_ragged_world_gives_every_structural_output(world):
    panel, overrides = make_panel(world=world), {"A": {"lags": (3, 1)}, "C": {"lags": (1, 2)}}
    fit = gvar.GVAR(panel, WEIGHTS, foreign=["y"], overrides=overrides).fit()
    shocks = gvar.identify(fit, DEMAND, draws=30, seed=0)
    exists = panel.notnull().any("time")
    for result in (gvar.irf(shocks, 3), gvar.fevd(shocks, 3), gvar.history(shocks)):
        assert (np.isfinite(result.median_target) == exists).all()
    assert_adds_up(gvar.history(shocks), panel)
    assert np.isfinite(gvar.shock_series(shocks).median_target).all()


@pytest.mark.parametrize(
    "terms", [{"deterministic": "none"}, {"deterministic": "trend"}, {"seasonal": True}]
)
def test_terms_of_one_country_are_never_taken_for_lags(terms):
    panel = make_panel()
    exog = pd.DataFrame(np.random.default_rng(1).normal(size=(120, 2)), panel.time, ["a", "b"])
    panel.loc[:, "B", "y"] += (5 * exog.a - 3 * exog.b).to_numpy()
    overrides = {"B": {"exog": exog, "lags": (2, 1), **terms}}
    fit = gvar.GVAR(panel, WEIGHTS, foreign=["y"], overrides=overrides).fit()
    shocks = gvar.identify(fit, DEMAND, draws=1, seed=0)

    def forecast(history=panel, a=0.0):
        return gvar.forecast(fit, 4, history=history, exog={"a": [a, 0, 0, 0], "b": 0}).forecast

    # A response is what moving the last observation by the impact does to the forecast.
    response = gvar.irf(shocks, 4).median_target.sel(shock="demand")
    moved = panel.copy()
    moved[-1] += response.sel(horizon=0).reindex_like(panel[-1]).to_numpy()
    change = forecast(moved) - forecast()
    assert_allclose(change, response.transpose("horizon", ...)[1:], atol=1e-9)

    effect = (forecast(a=1.0) - forecast()).sel(country="B", variable="y")
    assert effect[0] == pytest.approx(5, abs=1)
    replicates = gvar.identify(gvar.bootstrap(fit, 4, seed=0), DEMAND, draws=5, seed=0)
    for identified in (shocks, replicates):
        assert_adds_up(gvar.history(identified), panel)


def test_a_failure_in_one_country_s_task_names_the_country():
    panel = make_panel()
    exog = own(panel, "D")[["r"]].shift().fillna(0).rename(columns={"r": "copy"})
    model = gvar.GVAR(panel, WEIGHTS, lags=(1, 1), foreign=["y"], overrides={"D": {"exog": exog}})
    with dask.config.set(scheduler="threads"), pytest.raises(gvar.GVARError, match="'D'"):
        model.fit()


def test_rank_statistics_without_lagged_differences_are_canonical_correlations():
    panel = make_panel({"A": RAGGED["A"]}, (), integrated=True)
    alone = pd.DataFrame(0.0, ["A"], ["A"])
    fit = gvar.GVAR(panel, alone, lags=1, rank=1, deterministic="const").fit()
    data = wide(panel, fit)
    bases = (np.linalg.qr(x - x.mean(axis=0))[0] for x in (np.diff(data, axis=0), data[:-1]))
    roots = np.linalg.svd(next(bases).T @ next(bases), compute_uv=False) ** 2
    statistics = -(len(data) - 1) * np.log(1 - roots)
    assert_allclose(fit.rank_tests["max"], statistics)
    assert_allclose(fit.rank_tests["trace"], statistics[::-1].cumsum()[::-1])


@pytest.mark.parametrize(
    "output",
    [partial(gvar.irf, horizon=2), partial(gvar.fevd, horizon=2), gvar.history, gvar.shock_series],
)
def test_the_first_draw_is_never_shown_as_the_estimate(output):
    fit = gvar.GVAR(make_panel(), WEIGHTS, foreign=["y"]).fit()
    shocks = gvar.identify(fit, DEMAND, draws=41, seed=0)
    first = output(gvar.single_model(shocks, 0))
    (alone,) = (first[name] for name in list(first.data_vars)[:1])
    for name, values in output(shocks).data_vars.items():
        if values.dims == alone.dims:
            assert not np.allclose(values, alone, equal_nan=True), name


def test_an_oil_shock_is_scaled_to_ten_per_cent_in_every_replicate():
    fit = gvar.GVAR(make_panel(), WEIGHTS, foreign=["y"]).fit()
    oil = gvar.Shock("oil", gvar.Sign("oil", "+"), gvar.Sign("y", "-", countries=["A"]))
    shocks = gvar.identify(gvar.bootstrap(fit, 5, seed=0), oil, draws=20, seed=0)
    impact = gvar.irf(shocks, 1, scale_to=("oil", 10)).sel(
        country="global", variable="oil", horizon=0
    )
    for name in ("scaled_median", "quantiles", "bands"):
        assert_allclose(impact[name], 10)


def test_there_are_no_more_workers_than_cores():
    def worker(_):
        time.sleep(0.002)
        return threading.get_ident()

    assert len(set(map_batches(worker, 4 * os.cpu_count(), 1))) <= os.cpu_count()
