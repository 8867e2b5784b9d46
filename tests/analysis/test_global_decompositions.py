"""Decompositions of GVARs: ragged, singular, cointegrated, and with exogenous series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gvar
from gvar import Shock, Sign
from gvar.errors import SpecificationError
from tests.analysis.systems import (
    by_series,
    moving_average,
    plain_contribution,
    plain_shares,
    plain_shock,
)
from tests.models.gvar.worlds import RAGGED, make_panel, make_weights

OIL = Shock("supply", Sign("y", "-"), Sign("oil", "+"))
LARGE = {f"C{number:02}": ["y", "p", "r"] for number in range(16)}


def ragged(world=("oil",), integrated=False, **options):
    panel = make_panel(world=world, dates=80, integrated=integrated)
    overrides = {"B": {"lags": (1, 1)}, **options.pop("overrides", {})}
    return gvar.GVAR(panel, make_weights(), lags=(2, 1), overrides=overrides, **options).fit()


def crowded(dates):
    return gvar.GVAR(
        make_panel(LARGE, dates=dates), make_weights(LARGE), lags=(1, 0), foreign=["y"]
    ).fit()


def with_exogenous():
    time = make_panel(dates=80).get_index("time")
    exog = pd.DataFrame(np.random.default_rng(1).normal(size=(80, 2)), time, ["tax", "rain"])
    return ragged(deterministic="trend", overrides={"A": {"exog": exog}})


MODELS = {
    "ragged": ragged,
    "no global series": lambda: ragged(world=(), deterministic="none"),
    "three global series": lambda: ragged(world=("oil", "metal", "food")),
    "exogenous": with_exogenous,
    "cointegrated": lambda: ragged(integrated=True, rank=1, deterministic="restricted_trend"),
    "singular": lambda: crowded(40),
}


@pytest.mark.parametrize("model", MODELS)
def test_outputs_equal_plain_loops(model):
    fit = MODELS[model]()
    shocks = gvar.identify(fit, Shock("supply", Sign("y", "-")), draws=10, seed=0)
    one = gvar.single_model(shocks, 4)
    impact, residuals = by_series(shocks.impact[4, 0], fit), fit.residuals.to_numpy()
    shares, past = gvar.fevd(one, 5).share[0], gvar.history(one)
    assert_allclose(by_series(shares, fit), plain_shares(fit, impact, 5), atol=1e-9)
    assert_allclose(gvar.shock_series(one).value[0], plain_shock(fit, impact, residuals), atol=1e-7)
    own, rest, _ = past.contribution
    assert_allclose(by_series(own, fit), plain_contribution(fit, impact, residuals), atol=1e-7)
    phi = moving_average(fit, len(residuals))
    unexpected = [
        np.einsum("lij,lj->i", phi[: t + 1], residuals[t::-1]) for t in range(len(residuals))
    ]
    assert_allclose(by_series(own + rest, fit).T, unexpected, atol=1e-7)
    assert_allclose(past.contribution.sum("shock", skipna=False), past["data"], atol=1e-8)


def test_a_region_is_decomposed_as_one_series():
    fit, sizes = ragged(), {"A": 3.0, "B": 1.0}
    one = gvar.single_model(gvar.identify(fit, OIL, draws=3, seed=0))
    options = {"regions": {"AB": ["A", "B"]}, "weights": sizes}
    past = gvar.history(one, cumulative=True, **options).sel(variable="y")
    for values in (past.contribution, past["data"]):
        mean = 0.75 * values.sel(country="A") + 0.25 * values.sel(country="B")
        assert_allclose(values.sel(country="AB"), mean, atol=1e-10)
    mean = np.array([sizes.get(c, 0) / 4 * (v == "y") for c, v in fit.sigma.index])
    rows = mean @ moving_average(fit, 3)
    expected = ((rows @ by_series(one.impact[0, 0], fit)) ** 2).sum()
    share = gvar.fevd(one, 3, **options).share.sel(country="AB", variable="y", horizon=3)
    assert_allclose(share, expected / np.trace(rows @ fit.sigma.to_numpy() @ rows.T))


@pytest.mark.parametrize("replicate", [gvar.bootstrap, gvar.posterior])
def test_shocks_of_singular_replicates_keep_their_size_and_history_adds_up(replicate):
    fit = crowded(46)
    assert fit.covariance_rank < len(fit.sigma)
    shocks = gvar.identify(replicate(fit, 4, seed=0, unstable="keep"), OIL, draws=50, seed=0)
    series, past = gvar.shock_series(shocks), gvar.history(shocks)
    assert_allclose((series.median_target**2).mean(), 1, atol=1e-6)
    assert "singular" in series.attrs["shock_recovery"]
    at_estimate = gvar.shock_series(gvar.identify(fit, OIL, draws=2000, seed=0))
    assert np.corrcoef(series.scaled_median[0], at_estimate.scaled_median[0])[0, 1] > 0.8
    assert "shock_recovery" not in at_estimate.attrs
    assert_allclose(past.median_target.sum("shock", skipna=False), past["data"], atol=1e-8)
    again = gvar.history(gvar.median_target(shocks, past))
    assert_allclose(again.contribution, past.median_target, atol=1e-7)


def test_shocks_of_a_nearly_singular_bootstrap_keep_their_size():
    replicates = gvar.bootstrap(crowded(70), 3, seed=0, unstable="keep")
    series = gvar.shock_series(gvar.identify(replicates, OIL, draws=200, seed=0))
    assert_allclose((series.median_target**2).mean(), 1, atol=1e-6)
    assert "nearly singular" in series.attrs["shock_recovery"]


def test_every_rule_chooses_a_model_of_a_gvar():
    fit = ragged()
    shocks = gvar.identify(gvar.posterior(fit, 8, seed=0), OIL, draws=20, seed=0)
    with pytest.raises(SpecificationError, match="GVAR"):
        gvar.modal_model(shocks)
    for chosen in (
        gvar.modal_model(shocks, loss="absolute", horizon=4),
        gvar.extreme_share(shocks, ("A", "y"), 4),
        gvar.identify(fit, gvar.Penalty(OIL)),
    ):
        impact = gvar.irf(chosen, 0).response.squeeze()
        assert impact.sel(variable="y", country=list(RAGGED)).max() < 1e-9
        assert impact.sel(variable="oil", country="global") > -1e-9
