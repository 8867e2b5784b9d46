"""VARX* models in levels, against statsmodels and arithmetic by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given as for_all
from hypothesis import settings
from hypothesis import strategies as st

import gvar
from gvar.errors import DataWarning, StabilityWarning
from tests.models.gvar.worlds import (
    EVEN,
    RAGGED,
    assert_equals_ols,
    assert_reproduces_data,
    given,
    make_panel,
    make_weights,
    own,
    shifted,
    wide,
)

PANEL, WEIGHTS = make_panel(), make_weights()
TIME = PANEL.get_index("time")
EXOG = pd.DataFrame(np.random.default_rng(1).normal(size=(120, 2)), TIME, ["tax", "war"])
SEASONS = pd.DataFrame({f"season_{q}": 1.0 * (TIME.quarter == q) for q in (2, 3, 4)}, TIME)


def test_every_country_equals_statsmodels_ols():
    overrides = {
        "A": {"lags": (3, 0), "deterministic": "trend", "exog": EXOG},
        "B": {"lags": (1, 2), "deterministic": "none", "foreign": ["r", "only"]},
        "C": {"seasonal": True, "global_variables": []},
    }
    fit = gvar.GVAR(PANEL, WEIGHTS, lags=(2, 1), foreign=["y", "p"], overrides=overrides).fit()
    const = pd.DataFrame({"const": 1.0}, TIME)
    expected = {
        "A": (3, 0, ["y", "p"], ["oil"], const.assign(trend=np.arange(120.0)).join(EXOG)),
        "B": (1, 2, ["r", "only"], ["oil"], const[[]]),
        "C": (2, 1, ["y", "p"], [], const.join(SEASONS)),
        "D": (2, 1, ["y", "p"], ["oil"], const),
    }
    for country, (p, q, foreign, world, fixed) in expected.items():
        domestic, outside = own(PANEL, country), given(PANEL, WEIGHTS, country, foreign, world)
        design = fixed.join([shifted(domestic, range(1, p + 1)), shifted(outside, range(q + 1))])
        unit = fit.unit(country)
        np.testing.assert_allclose(unit.foreign, outside, atol=1e-13)
        for name in domestic:
            ols = assert_equals_ols(
                fit.coefficients.xs(country).xs(name), domestic[name][3:], design
            )
            np.testing.assert_allclose(unit.residuals[name], ols.resid, atol=1e-10)
            np.testing.assert_allclose(fit.innovations[country, name], ols.resid, atol=1e-10)
            np.testing.assert_allclose(unit.standard_errors[name], ols.bse[unit.estimates.index])
    assert list(fit.drift) == ["const", "trend", *SEASONS, "tax", "war"]
    assert fit.specification.loc["A", "exog"] == "tax, war"
    assert fit.lags == 3
    assert_reproduces_data(fit, PANEL)


def test_the_stacked_system_by_hand():
    fit = gvar.GVAR(PANEL, WEIGHTS, lags=(2, 1), foreign=["y", "p"]).fit()
    slopes, g = fit.unit("C").estimates["y"], fit.g.sel(equation="C.y")
    share = WEIGHTS.loc["C", "B"] / WEIGHTS.loc["C", ["A", "B"]].sum()
    assert fit.links.loc[("C", "p*"), ("B", "p")] == pytest.approx(share)
    for lag, regressor, expected in [
        (0, "C.y", 1),
        (0, "B.p", -slopes["p*"] * share),
        (0, "oil", -slopes["oil"]),
        (1, "B.p", slopes["p*(-1)"] * share),
        (2, "C.y", slopes["y(-2)"]),
    ]:
        assert g.sel(lag=lag, regressor=regressor) == pytest.approx(expected)
    assert not g.sel(regressor="D.only").any()
    g0, *lagged = fit.g.to_numpy()
    np.testing.assert_allclose(g0 @ fit.coefs.to_numpy(), lagged, atol=1e-12)
    np.testing.assert_allclose(fit.residuals.to_numpy() @ g0.T, fit.innovations, atol=1e-12)
    np.testing.assert_allclose(g0 @ fit.sigma.to_numpy() @ g0.T, fit.innovation_covariance)


def test_a_known_gvar_is_recovered():
    weights, rng = make_weights("ABC"), np.random.default_rng(2)
    weights.loc["A"] = 0.0
    g0 = np.eye(3) - 0.1 * weights.to_numpy()
    g1 = np.diag([0.6, 0.3, -0.2]) + 0.2 * weights.to_numpy()
    # Only A has shocks of any size, and it has no partners, so foreign variables are exogenous.
    data, shocks = np.zeros((900, 3)), rng.normal(size=(900, 3)) * [1, 0.01, 0.01]
    for date in range(1, 900):
        data[date] = np.linalg.solve(g0, g1 @ data[date - 1] + shocks[date])
    panel = make_panel({name: ["y"] for name in "ABC"}, (), dates=900).copy(data=data[..., None])
    fit = gvar.GVAR(panel, weights).fit()
    np.testing.assert_allclose(fit.g[:, 1:], np.array([g0, g1])[:, 1:], atol=0.03)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_lags_are_chosen_as_by_statsmodels(criterion):
    panel = PANEL.copy()
    panel.loc[:, "C", "y"] += 1.5 * panel.loc[:, "global", "oil"].shift(time=2, fill_value=0)
    fit = gvar.GVAR(panel, WEIGHTS, lags=criterion, max_lags=(3, 2), foreign="y").fit()
    domestic, outside, scores = own(panel, "C"), given(panel, WEIGHTS, "C", ["y"]), {}
    for p, q in fit.lag_criteria.xs("C").xs("all").index:
        design = shifted(domestic, range(1, p + 1)).join(shifted(outside, range(q + 1)))
        ols = sm.OLS(domestic["y"][3:], sm.add_constant(design)[3:]).fit()
        scores[p, q] = -getattr(ols, criterion) / 2
    assert len(scores) == 6
    np.testing.assert_allclose(fit.lag_criteria.loc["C", criterion], list(scores.values()))
    assert fit.unit("C").lags == max(scores, key=scores.get)
    assert fit.unit("C").lags[1] == 2
    fixed = gvar.GVAR(
        panel,
        WEIGHTS,
        foreign="y",
        overrides={name: {"lags": fit.unit(name).lags} for name in RAGGED},
        dominant=gvar.Dominant(lags=fit.unit("global").lags),
    )
    np.testing.assert_array_equal(fixed.fit().coefs, fit.coefs)


def test_a_host_explains_a_global_series():
    fit = gvar.GVAR(PANEL, WEIGHTS, foreign="y", hosts={"oil": "B"}).fit()
    domestic = own(PANEL, "B").join(own(PANEL, "global"))
    design = shifted(domestic, [1]).join(shifted(given(PANEL, WEIGHTS, "B", ["y"], ()), [0, 1]))
    table = fit.unit("B").coefficients.xs("oil")
    ols = assert_equals_ols(table, domestic["oil"][1:], design.assign(const=1.0))
    np.testing.assert_allclose(fit.innovations["global", "oil"], ols.resid, atol=1e-10)
    assert list(fit.units) == list(RAGGED)
    assert list(fit.unit("A").foreign) == ["y*", "oil"]
    assert_reproduces_data(fit, PANEL)


def test_a_row_of_zeros_is_a_plain_var():
    panel, weights = make_panel(EVEN, ()), make_weights(EVEN)
    weights.loc["B"] = 0.0
    fit = gvar.GVAR(panel, weights, lags=(2, 1), foreign=["y", "p"]).fit()
    plain = sm.tsa.VAR(own(panel, "B").to_numpy()).fit(2)
    np.testing.assert_allclose(fit.unit("B").estimates, plain.params)
    np.testing.assert_allclose(fit.coefs[:, 2:4, 2:4], plain.coefs)


def test_foreign_variables_default_to_all_that_a_partner_has():
    fit = gvar.GVAR(PANEL, WEIGHTS).fit()
    assert fit.specification.loc["C", "foreign"] == "y*, p*, r*, only*, oil"
    assert fit.specification.loc["D", "foreign"] == "y*, p*, r*, oil"


def test_a_foreign_variable_without_weight_is_left_out_with_a_warning():
    weights = WEIGHTS.copy()
    weights.loc["A"] = [0, 0.5, 0.5, 0]
    with pytest.warns(DataWarning, match=r"'A\.r\*' are left out"):
        fit = gvar.GVAR(PANEL, weights, foreign=["y", "r"]).fit()
    assert list(fit.unit("A").foreign) == ["y*", "oil"]


def test_variables_choose_the_series_and_their_sample():
    panel = PANEL.copy()
    panel.loc[:"1999", "D", "r"] = np.nan
    fit = gvar.GVAR(panel, WEIGHTS, variables=["p", "y"], overrides={"B": {"variables": "y"}}).fit()
    assert list(fit.coefs["equation"].to_numpy()) == ["A.p", "A.y", "B.y", "C.y", "D.y", "oil"]
    assert len(fit.residuals) == 119
    with pytest.warns(DataWarning, match="'r' of 'D' starts at 2000Q1"):
        assert len(gvar.GVAR(panel, WEIGHTS).fit().residuals) == 79


@pytest.mark.parametrize("deterministic", ["none", "const", "trend"])
@pytest.mark.parametrize("lags", [0, (0, 2), (2, 0)])
def test_any_terms_and_lags_reproduce_the_data(deterministic, lags):
    overrides = {"B": {"exog": EXOG, "seasonal": True}}
    model = gvar.GVAR(PANEL, WEIGHTS, lags=lags, deterministic=deterministic, overrides=overrides)
    fit = model.fit()
    assert fit.lags == np.max(lags)
    assert_reproduces_data(fit, PANEL)


def test_exog_is_matched_by_date_and_may_lack_the_first_lags():
    fit = gvar.GVAR(PANEL, WEIGHTS, lags=2, exog=EXOG).fit()
    later = pd.DataFrame(1.0, pd.date_range("2020", periods=4, freq="QS"), EXOG.columns)
    other = gvar.GVAR(PANEL, WEIGHTS, lags=2, exog=pd.concat([EXOG[2:], later])[::-1]).fit()
    np.testing.assert_array_equal(other.drift, fit.drift)


def test_any_text_is_a_label():
    held = {name: ["p", "a.b"] for name in ["USA", "Euro area", "NA", "Côte d'Ivoire"]}
    fit = gvar.GVAR(make_panel(held, ["poil"]), make_weights(held)).fit()
    plain = {name: ["y", "p"] for name in "ABCD"}
    assert fit.countries == list(held)
    assert fit.variables == ["p", "a.b", "poil"]
    assert list(fit.unit("NA").foreign) == ["p*", "a.b*", "poil"]
    same = gvar.GVAR(make_panel(plain), make_weights(plain)).fit()
    np.testing.assert_array_equal(fit.coefs, same.coefs)


@settings(max_examples=8)
@for_all(st.randoms(use_true_random=False), st.sampled_from([None, 1, "trace"]))
def test_shuffling_changes_no_labelled_result(random, rank):
    panel = make_panel(world=("oil", "ore"), integrated=rank is not None)

    def fit_to(panel, weights):
        sizes = {"A": 4, "B": 3, "C": 2, "D": 1}
        dominant = gvar.Dominant(feedback=["y", "p"], weights=sizes, rank=rank)
        model = gvar.GVAR(panel, weights, lags="aic", rank=rank, foreign="y", dominant=dominant)
        return model.fit("block", shrinkage="auto", spare="global")

    def mixed(labels):
        return random.sample(list(labels), len(labels))

    order = {dim: mixed(panel[dim].to_numpy()) for dim in ("country", "variable")}
    fit = fit_to(panel, WEIGHTS)
    other = fit_to(panel.sel(order), WEIGHTS.loc[mixed(RAGGED), mixed(RAGGED)])
    np.testing.assert_allclose(other.coefs.reindex_like(fit.coefs), fit.coefs, atol=1e-9)
    for name in ("sigma", "drift", "residuals"):
        expected = getattr(fit, name)
        np.testing.assert_allclose(getattr(other, name).reindex_like(expected), expected, atol=1e-9)


def test_more_series_than_dates():
    held = {f"C{number}": ["y", "p"] for number in range(30)}
    panel = make_panel(held, dates=50)
    fit = gvar.GVAR(panel, make_weights(held)).fit()
    assert fit.covariance_rank == 47  # 49 dates, less the two regressors that all equations share
    assert fit.model.fit("shrinkage").covariance_rank == wide(panel, fit).shape[1] == 61


def test_an_explosive_model_warns():
    panel = PANEL.copy()
    panel.loc[:, "global", "oil"] += 1.06 ** np.arange(120)
    with pytest.warns(StabilityWarning, match=r"1\.0[56]"):
        gvar.GVAR(panel, WEIGHTS).fit()


def test_the_record_and_the_repr_state_the_specification():
    panel, foreign = PANEL.assign_attrs(source="simulated"), ["y"]
    model = gvar.GVAR(panel, WEIGHTS, lags=(2, 1), foreign=foreign)
    foreign.append("p")
    fit = model.fit()
    assert fit._form.record["data_source"] == "simulated"
    assert "B: VARX*(2, 1) in y, p given y*, oil; const" in fit._form.record["specification"]
    assert "4 VARX*(2, 1)" in repr(fit)
    assert "(2, 1)" in repr(model)
    assert "y*, oil" in fit.unit("B")._repr_html_()


def test_the_oil_study(real_data):
    data = gvar.datasets.ddps2007()
    panel = 100 * gvar.difference(data.panel.sel(variable=["y", "Dp", "r", "reer", "poil"]))
    panel = panel.sel(time=slice("1979-07", "2003-07"))
    weights = gvar.trade_weights(data.flows, years=(1999, 2001))
    overrides = {"US": {"foreign": ["y", "Dp"]}}
    fit = gvar.GVAR(
        panel, weights, lags=(2, 1), foreign=["y", "Dp", "r"], overrides=overrides
    ).fit()
    assert fit.largest_root == pytest.approx(0.8022476019, abs=1e-10)
    assert fit.covariance_rank == 93
    for country in fit.countries:
        foreign = ["y", "Dp"] if country == "US" else ["y", "Dp", "r"]
        outside = given(panel, weights.to_pandas(), country, foreign, ["poil"])
        domestic, table = own(panel, country), fit.unit(country).coefficients
        design = shifted(domestic, [1, 2]).join(shifted(outside, [0, 1])).assign(const=1.0)
        for name in domestic:
            assert_equals_ols(table.xs(name), domestic[name][2:], design)
