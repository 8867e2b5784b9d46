"""The unit of the global series."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.vecm import VECM

import gvar
from tests.models.gvar.worlds import (
    assert_equals_ols,
    assert_reproduces_data,
    make_panel,
    make_weights,
    own,
    shifted,
    star,
)

WEIGHTS, GDP = make_weights(), pd.Series({"A": 4.0, "B": 3.0, "C": 2.0, "D": 1.0})
THREE = ("oil", "ore", "food")


def cointegrated_panel():
    panel = make_panel(world=THREE, integrated=True, dates=160)
    noise = np.random.default_rng(3).normal(size=160)
    panel.loc[:, "global", "ore"] = 0.5 * panel.loc[:, "global", "oil"].to_numpy() + noise
    return panel


def test_the_default_is_a_var_without_feedback():
    panel = make_panel(world=THREE)
    fit = gvar.GVAR(panel, WEIGHTS, lags=(2, 1)).fit()
    np.testing.assert_allclose(
        fit.coefs[:, -3:, -3:], VAR(own(panel, "global").values).fit(2).coefs
    )
    np.testing.assert_allclose(fit.coefs[:, -3:, :-3], 0, atol=1e-14)


@pytest.mark.parametrize("rank", [None, 0])
def test_a_feedback_of_one_half_is_recovered(rank):
    panel = make_panel(dates=800)
    noise = 0.1 * np.random.default_rng(4).normal(size=800)
    panel.loc[:, "global", "oil"] = 0.5 * star(panel, GDP, "p").shift(fill_value=0) + noise
    if rank == 0:
        panel = panel.cumsum("time", skipna=False)
    dominant = gvar.Dominant(lags=(1, 1), feedback="p", weights=GDP, rank=rank)
    fit = gvar.GVAR(panel, WEIGHTS, foreign="y", rank=rank, dominant=dominant).fit()
    slope = fit.unit("global").estimates.loc["p*(-1)" if rank is None else "D.p*(-1)", "oil"]
    assert slope == pytest.approx(0.5, abs=0.01)
    assert fit.coefs.sel(lag=1, equation="oil", regressor="B.p") == pytest.approx(slope * 3 / 7)


def test_with_no_feedback_it_equals_statsmodels_vecm():
    panel = cointegrated_panel()
    dominant = gvar.Dominant(lags=2, rank="trace", deterministic="restricted_const")
    fit = gvar.GVAR(panel, WEIGHTS, rank=0, dominant=dominant).fit()
    vecm = VECM(own(panel, "global").values, k_ar_diff=2, coint_rank=1, deterministic="ci").fit()
    assert fit.unit("global").rank == 1
    np.testing.assert_allclose(fit.coefs[:, -3:, -3:], vecm.var_rep, atol=1e-9)
    assert fit.relations.index.tolist() == [("global", "ec1")]


def test_with_a_rank_the_system_takes_the_second_stage_loadings():
    panel, lags = cointegrated_panel(), {"oil": (2, 1), "ore": (0, 3), "food": (1, 1)}
    dominant = gvar.Dominant(lags=lags, feedback=["y", "r"], weights=GDP, rank=1, rank_lags=2)
    fit = gvar.GVAR(panel, WEIGHTS, rank=0, foreign="y", dominant=dominant).fit()
    world, unit = own(panel, "global"), fit.unit("global")
    beta = VECM(world.values, k_ar_diff=1, coint_rank=1, deterministic="co").fit().beta[:, 0]
    feedback = pd.DataFrame({f"{name}*": star(panel, GDP, name) for name in ("y", "r")})
    for name, (p, q) in lags.items():
        design = shifted(world.diff(), range(1, p + 1), "D.")
        design = design.join(shifted(feedback.diff(), range(1, q + 1), "D."))
        design = design.assign(const=1.0, ec1=world.shift() @ beta).dropna()
        target = world[name].diff()[design.index]
        ols = assert_equals_ols(unit.coefficients.xs(name), target, design)
        assert unit.alpha.loc[name, "ec1"] == pytest.approx(ols.params["ec1"])
        total = fit.coefs.sel(equation=name, regressor=list(THREE)).sum("lag").to_numpy()
        np.testing.assert_allclose(total - (world.columns == name), ols.params["ec1"] * beta)
    assert fit.lags == 4
    assert unit.residuals.count().tolist() == [157, 156, 158]
    assert_reproduces_data(fit, panel)


def test_the_choice_of_lags_does_not_depend_on_units():
    panel = cointegrated_panel()
    dominant = gvar.Dominant(lags="aic", max_lags=3, feedback="y", weights=GDP, rank=1)
    first, second = (
        gvar.GVAR(scale * panel, WEIGHTS, rank=0, dominant=dominant).fit().lag_criteria["chosen"]
        for scale in (1e-3, 1e3)
    )
    assert first.equals(second)
    assert first.groupby("equation").sum().to_dict() == dict.fromkeys(["all", *THREE], 1)


def test_a_hosted_series_can_feed_back():
    panel = make_panel(world=THREE)
    dominant = gvar.Dominant(lags=1, feedback="oil")
    fit = gvar.GVAR(panel, WEIGHTS, hosts={"oil": "A"}, dominant=dominant).fit()
    world = own(panel, "global")
    table = fit.unit("global").coefficients.xs("ore")
    assert_equals_ols(table, world["ore"][1:], shifted(world, [1]).assign(const=1.0))
    assert list(fit.unit("A").foreign)[-2:] == ["ore", "food"]


def test_common_terms_enter_unless_it_declines_them():
    panel = make_panel()
    tax = pd.Series(np.cos(np.arange(120)), panel.get_index("time"), name="tax")
    plain = gvar.Dominant(exog=False, seasonal=False, deterministic="none")
    with_terms, without = (
        gvar.GVAR(panel, WEIGHTS, exog=tax, seasonal=True, dominant=x).fit().unit("global")
        for x in (None, plain)
    )
    assert {"const", "season_2", "tax"} < set(with_terms.estimates.index)
    assert list(without.estimates.index) == ["oil(-1)"]
