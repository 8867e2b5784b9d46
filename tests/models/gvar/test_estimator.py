"""What the bootstrap and the posterior ask of a GVAR."""

import pickle
from dataclasses import replace
from functools import cache

import dask
import numpy as np
import pandas as pd
import pytest

import gvar
from gvar.models.dynamics import residuals_of
from tests.models.gvar.worlds import make_panel, make_weights, wide, yearly

PANEL, WEIGHTS = make_panel(world=("oil", "ore"), integrated=True), make_weights()
GDP = {"A": 4, "B": 3, "C": 2, "D": 1}
TAX = pd.Series(np.cos(np.arange(120)), PANEL.get_index("time"), name="tax")
MODELS = {
    "levels": gvar.GVAR(
        PANEL, WEIGHTS, lags=(2, 1), hosts={"ore": "C"}, overrides={"B": {"exog": TAX}}
    ),
    "cointegrated": gvar.GVAR(
        PANEL,
        WEIGHTS,
        lags=(2, 1),
        foreign="y",
        rank=1,
        deterministic="restricted_trend",
        seasonal=True,
        overrides={"B": {"vectors": [{"y": 1, "p": -1}]}, "C": {"rank": 0}},
        dominant=gvar.Dominant(lags={"oil": 2, "ore": 1}, feedback="y", weights=GDP, rank=1),
    ),
    "varying": gvar.GVAR(PANEL, yearly([make_weights(seed=x) for x in range(30)]), rank=1),
}
PARTS = ("coefs", "sigma", "drift", "residuals", "g0", "relations", "unit_roots", "weight_effects")

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.StabilityWarning")


def assert_same(system, expected):
    for part in PARTS:
        if getattr(expected, part) is None:
            assert getattr(system, part) is None
        else:
            np.testing.assert_allclose(getattr(system, part), getattr(expected, part), atol=1e-8)


@pytest.mark.parametrize("name", ["levels", "cointegrated"])
def test_a_batch_equals_a_loop_of_fits(name):
    fit = MODELS[name].fit("shrinkage")
    panels = [make_panel(world=("oil", "ore"), integrated=True, seed=seed) for seed in (1, 2, 3)]
    estimator = pickle.loads(pickle.dumps(fit._estimator))
    batch = estimator.estimate(np.array([wide(panel, fit) for panel in panels]))
    for position, panel in enumerate(panels):
        alone = replace(fit.model, panel=panel).fit("shrinkage", shrinkage=fit.shrinkage)
        assert_same(batch[position], alone._form.system)


@cache
def fitted(name):
    return MODELS[name].fit()


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.0, 1.0, 1e300])
def test_a_bad_sample_gives_nan_and_spares_the_rest(name, fault):
    fit = fitted(name)
    data = np.array([fit._form.sample.data] * 2)
    data[0, :, 0] = fault
    batch = fit._estimator.estimate(data)
    assert np.isnan(batch.coefs[0]).all()
    assert np.isfinite(batch.coefs[1]).all()


@pytest.mark.parametrize("name", MODELS)
def test_regressions_and_solve_give_back_the_fit(name):
    fit = MODELS[name].fit("block")
    estimator, data = fit._estimator, fit._form.sample.data
    regressions = estimator.regressions(data)
    assert sorted(np.concatenate([each.equations for each in regressions])) == list(range(11))
    slopes = [np.linalg.lstsq(each.design, each.targets)[0] for each in regressions]
    batch = estimator.solve(data, [np.array([each, 0.9 * each]) for each in slopes])
    assert_same(batch[0], fit._form.system)
    assert_same(estimator.estimate(data[None])[0], fit._form.system)
    moved = batch[1]
    expected = residuals_of(moved.coefs, moved.drift, data, fit._form.sample.regressors)
    if name == "varying":
        expected -= moved.weight_effects
    np.testing.assert_allclose(moved.residuals, expected, atol=1e-8)


def test_regressions_say_which_lag_each_column_is():
    fit = replace(MODELS["levels"], foreign="y").fit()
    regression = fit._estimator.regressions(fit._form.sample.data)[1]
    assert regression.lag_of.tolist() == [-1, -1, 1, 1, 2, 2, 0, 0, 0, 1, 1, 1]
    np.testing.assert_array_equal(
        regression.design[1:, regression.own_lag], regression.targets[:-1]
    )
    regression = MODELS["cointegrated"].fit()._estimator.regressions(fit._form.sample.data)[1]
    assert regression.lag_of.tolist() == [-1, -1, -1, -1, 1, 1, 0, 0, 0, -1]
    assert regression.own_lag.tolist() == [-1, -1]


def test_the_scheduler_changes_nothing():
    held = {f"C{number}": ["y"] for number in range(20)}
    model = gvar.GVAR(make_panel(held), make_weights(held), lags="bic")
    with dask.config.set(scheduler="synchronous"):
        alone = model.fit()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model.fit())).coefs, alone.coefs)


@pytest.mark.parametrize("world", [(), ("oil",), ("oil", "ore", "food")])
@pytest.mark.parametrize("rank", [None, 1])
@pytest.mark.parametrize("uncertainty", ["bootstrap", "posterior"])
def test_a_ragged_model_runs_through_to_bands(world, rank, uncertainty):
    overrides = {"A": {"lags": (2, 1), "deterministic": "none"}, "B": {"exog": TAX}}
    fit = gvar.GVAR(make_panel(world=world), WEIGHTS, rank=rank, overrides=overrides).fit()
    shock = gvar.Shock("demand", gvar.Sign("y", "+"))
    replicates = getattr(gvar, uncertainty)(fit, 6, seed=0, unstable="keep")
    bands = gvar.irf(gvar.identify(replicates, shock, draws=20, seed=0), horizon=3).bands
    assert (bands.sel(variable="y", country=list("ABCD"), horizon=0) > 0).all()
    assert bands.sel(variable="only", country="D").notnull().all()
    assert bands.sel(variable="only", country="A").isnull().all()
