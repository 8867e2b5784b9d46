"""Listed lags, weights at any dates or as given, feedback by equation, and exog named alike."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar.errors import SpecificationError
from gvar.models.refit import Refitter
from tests.models.gvar.worlds import (
    RAGGED,
    assert_equals_ols,
    assert_reproduces_data,
    given,
    make_panel,
    make_weights,
    own,
    shifted,
    star,
    yearly,
)

WORLD = ("oil", "metal")
PANEL = make_panel(world=WORLD)
LEVELS = make_panel(world=WORLD, integrated=True)
WEIGHTS = make_weights()
TIME = PANEL.get_index("time")
MATRICES = [make_weights(seed=seed) for seed in range(120)]
SIZES = pd.Series([4.0, 3.0, 2.0, 1.0], list(RAGGED))
RAIN = {
    name: pd.Series(np.random.default_rng(seed).normal(size=120), TIME, name="rain")
    for seed, name in enumerate(["A", "B", "all"], 50)
}
OWN_RAIN = {name: {"exog": RAIN[name]} for name in "AB"}
WALKS = gvar.Dominant(lags=1, rank=0)
BY_EQUATION = gvar.Dominant(
    lags=(1, 2),
    feedback={"oil": ["y", "p"], "metal": "p"},
    weights={"y": SIZES, "p": "equal"},
)


def dated(step):
    labels = {"time": TIME[::step], "country": list(RAGGED), "partner": list(RAGGED)}
    return xr.DataArray(np.array(MATRICES[::step]), labels)


def assert_b_equals_ols(fit, regressors, start):
    domestic = own(PANEL, "B")
    design = pd.concat([shifted(domestic, [1]), *regressors], axis=1).assign(const=1.0)
    assert_equals_ols(fit.unit("B").coefficients.loc["y"], domestic["y"].iloc[start:], design)


@pytest.mark.parametrize(
    ("options", "of_stars", "of_globals"),
    [
        ({"lags": (1, [1])}, [1], [1]),
        ({"lags": (1, [4, 0])}, [0, 4], [0, 4]),
        ({"lags": (1, range(1, 3)), "global_lags": 0}, [1, 2], [0]),
        ({"lags": (1, 1), "global_lags": 3}, [0, 1], [0, 1, 2, 3]),
        ({"overrides": {"B": {"global_lags": [2]}}}, [0, 1], [2]),
    ],
)
def test_listed_lags_are_least_squares(options, of_stars, of_globals):
    fit = gvar.GVAR(PANEL, WEIGHTS, foreign="y", **options).fit()
    stars = given(PANEL, WEIGHTS, "B", ["y"], ())
    regressors = [shifted(stars, of_stars), shifted(own(PANEL, "global"), of_globals)]
    assert_b_equals_ols(fit, regressors, max(of_stars + of_globals))
    assert_reproduces_data(fit, PANEL)


def test_a_criterion_chooses_among_the_listed_lags():
    fit = gvar.GVAR(PANEL, WEIGHTS, lags="aic", max_lags=(1, [1, 3]), global_lags=[4]).fit()
    compared = fit.lag_criteria.xs("B").xs("all")
    assert compared.index.tolist() == [(1, 1), (1, 3)]
    np.testing.assert_array_equal(fit.g.sel(lag=0), np.eye(11))
    assert fit.nobs == 116
    listed = {1: [1], 3: [1, 3]}[compared["aic"].idxmax()[1]]
    assert fit.specification.loc["B", "model"] == f"VARX*(1, {listed}, global [4])"
    with pytest.raises(SpecificationError, match="within the period"):
        gvar.diagnostics.contemporaneous_effects(fit)


def test_at_full_rank_listed_lags_give_the_model_in_levels():
    options = {"lags": (2, [1, 2]), "global_lags": 3, "dominant": WALKS}
    ranks = {name: {"rank": len(held)} for name, held in RAGGED.items()}
    vecm = gvar.GVAR(LEVELS, WEIGHTS, overrides=ranks, **options).fit()
    levels = gvar.GVAR(LEVELS, WEIGHTS, **options).fit()
    np.testing.assert_allclose(vecm.coefs, levels.coefs, atol=1e-8)
    assert vecm.unit("B").rank_tests["trace_p_value"].isna().all()


@pytest.mark.parametrize("step", [1, 20])
def test_each_matrix_holds_until_the_next(step):
    fit = gvar.GVAR(PANEL, dated(step), foreign="p", global_variables=[]).fit()
    each = [star(PANEL, matrix.loc["B"], "p") for matrix in MATRICES[::step]]
    stars = pd.DataFrame({"p*": [each[row // step].iloc[row] for row in range(120)]}, TIME)
    assert_b_equals_ols(fit, [shifted(stars, [0, 1])], 1)
    assert_reproduces_data(fit, PANEL)
    last = gvar.GVAR(PANEL, MATRICES[::step][-1], foreign="p", global_variables=[]).fit()
    np.testing.assert_allclose(fit.links, last.links)


@pytest.mark.parametrize(
    ("weights", "years", "rows"),
    [
        (yearly(MATRICES[:30]), (1992, 1994), [2, 3, 4]),
        (dated(1), 1991, [4, 5, 6, 7]),
        (dated(20), (1993, 1995), [0, 0, 20]),
        (dated(20), 2019, [100]),
    ],
)
def test_the_mean_weights_of_several_years_solve_the_model(weights, years, rows):
    fit = gvar.GVAR(PANEL, weights, solve_year=years).fit()
    mean = sum(MATRICES[row] for row in rows) / len(rows)
    np.testing.assert_allclose(fit.links, gvar.GVAR(PANEL, mean).fit().links)
    assert_reproduces_data(fit, PANEL)


@pytest.mark.parametrize(
    ("last", "rows"), [("2000-04", [41]), ("2001-07", range(40, 44)), ("2001-10", range(40, 48))]
)
def test_a_refit_is_solved_with_no_later_weights(last, rows):
    fit = gvar.GVAR(PANEL, dated(1), solve_year=(2000, 2005)).fit()
    links = Refitter.of(fit).on(TIME[last >= TIME]).estimator.links.weights
    mean = sum(MATRICES[row] for row in rows) / len(rows)
    np.testing.assert_allclose(links, gvar.GVAR(PANEL, mean).fit()._estimator.links.weights)


def test_weights_as_given_are_not_rescaled():
    exposures = WEIGHTS.mul([0.2, 0.5, 1.5, 0.1], axis=0)
    fit = gvar.GVAR(PANEL, exposures, foreign="r", global_variables=[], rescale_weights=False).fit()
    rates = PANEL.sel(variable="r", country=["A", "D"]).to_pandas()
    stars = (rates @ exposures.loc["B", ["A", "D"]]).to_frame("r*")
    assert_b_equals_ols(fit, [shifted(stars, [0, 1])], 1)
    assert_reproduces_data(fit, PANEL)


def test_feedback_differs_by_equation_and_its_weights_by_variable():
    fit = gvar.GVAR(PANEL, WEIGHTS, dominant=BY_EQUATION).fit()
    prices = own(PANEL, "global")
    means = pd.DataFrame({"y*": star(PANEL, SIZES, "y"), "p*": star(PANEL, SIZES**0, "p")})
    for name, feedback in {"oil": ["y*", "p*"], "metal": ["p*"]}.items():
        design = shifted(prices, [1]).join(shifted(means[feedback], [1, 2])).assign(const=1.0)
        assert_equals_ols(fit.unit("global").coefficients.loc[name], prices[name].iloc[2:], design)
    assert_reproduces_data(fit, PANEL)


def test_exogenous_series_of_one_name_stay_each_countrys_own():
    options = {"foreign": [], "global_variables": [], "exog": RAIN["all"], "overrides": OWN_RAIN}
    fit = gvar.GVAR(PANEL, WEIGHTS, **options).fit()
    assert_b_equals_ols(fit, [RAIN["B"].rename("B.rain")], 1)
    assert sorted(fit.drift) == ["A.rain", "B.rain", "const", "rain"]
    responses = gvar.girf(fit, "rain", "B", 0).response
    assert responses.sel(shock="B.rain", country="B", variable="y").item() == pytest.approx(
        fit.unit("B").estimates.loc["B.rain", "y"]
    )
    assert gvar.girf(fit, ("B", "rain"), 0).response.equals(responses)


def test_a_refit_keeps_apart_series_that_differ_only_later():
    late = RAIN["A"].where(TIME.year < 2015, 0.0)
    overrides = {"A": {"exog": RAIN["A"]}, "B": {"exog": late}}
    fit = gvar.GVAR(PANEL, WEIGHTS, overrides=overrides).fit()
    assert Refitter.of(fit).on(TIME[:80]).sample.exogenous_names == ("A.rain", "B.rain")


MODELS = {
    "lags only": gvar.GVAR(PANEL, WEIGHTS, lags=(1, [1]), global_lags=2, exclude="2001Q1"),
    "error-correcting": gvar.GVAR(LEVELS, WEIGHTS, lags=(1, [1, 2]), rank=1, dominant=WALKS),
    "weights": gvar.GVAR(PANEL, dated(1) / 2, solve_year=(2010, 2012), rescale_weights=False),
    "feedback and exog": gvar.GVAR(PANEL, WEIGHTS, dominant=BY_EQUATION, overrides=OWN_RAIN),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_they_work_in_the_whole_pipeline(model, tmp_path):
    fit = model.fit()
    gvar.save(fit, tmp_path / "fit.gvar")
    loaded = gvar.load(tmp_path / "fit.gvar")
    pd.testing.assert_frame_equal(loaded.coefficients, fit.coefficients)

    exog = dict.fromkeys(fit._form.sample.exogenous_names, 0) or None
    left_out = abs(fit.g.sel(lag=0).to_numpy()) < 1e-14
    for draw in (gvar.bootstrap, gvar.posterior):
        replicates = draw(loaded, 20, seed=0, unstable="keep")
        assert not replicates[0]._form.system.g0[left_out].any()
        outlook = gvar.forecast(replicates, 2, exog=exog, seed=0)
        lower, upper = outlook.gvar.band(0.9).sel(variable="y", country="A")
        centre = gvar.forecast(fit, 2, exog=exog, seed=0).forecast.sel(variable="y", country="A")
        assert ((lower < centre) & (centre < upper)).all()
    assert "serial" in str(gvar.diagnostics.summary(loaded)).lower()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": (1, [])}, "lists each lag"),
        ({"lags": (1, [1, 1])}, "lists each lag"),
        ({"lags": (1, [-1])}, "lags"),
        ({"lags": ([1], 1)}, "lags"),
        ({"global_lags": "aic"}, "global_lags"),
        ({"global_lags": 500}, "needs 500 dates"),
        ({"lags": (1, [1]), "rank": "trace"}, "rank as a number"),
        ({"lags": (1, [1, 3]), "rank": 1}, "no gaps"),
        ({"global_lags": 0, "rank": 1}, "'oil' has the lags"),
        ({"dominant": gvar.Dominant(lags=(1, [1]))}, "lags of the dominant unit"),
        ({"dominant": gvar.Dominant(feedback={"oil": "y"}, weights="equal")}, "out 'metal'"),
        ({"dominant": gvar.Dominant(feedback="p", weights={"y": SIZES})}, "'p'"),
        ({"rescale_weights": "no"}, "rescale_weights"),
        ({"weights": dated(20), "solve_year": (2015, 2020)}, "cover 1990 to 2019"),
        ({"weights": dated(20), "solve_year": (2015, 2010)}, "backwards"),
        ({"weights": dated(20), "solve_year": [2010, 2015]}, "a tuple"),
    ],
)
def test_bad_specifications_are_refused(options, message):
    with pytest.raises(gvar.GVARError, match=message):
        gvar.GVAR(**{"panel": PANEL, "weights": WEIGHTS, **options}).fit()
