"""Weights that vary over time or by variable."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar.diagnostics.countries import unused_foreign
from gvar.errors import DataWarning
from gvar.models.form import Form
from gvar.models.reduced_form import labelled
from tests.models.gvar.worlds import (
    assert_equals_ols,
    assert_reproduces_data,
    make_panel,
    make_weights,
    own,
    shifted,
    star,
    wide,
    yearly,
)

PANEL, WEIGHTS = make_panel(), make_weights()
MATRICES = [make_weights(seed=year) for year in range(33)]


def varying_star(country, variable):
    means = (star(PANEL, matrix.loc[country], variable) for matrix in MATRICES[:30])
    return pd.concat([mean[str(1990 + at)] for at, mean in enumerate(means)])


@pytest.mark.parametrize("rank", [None, 1])
def test_constant_time_varying_weights_equal_fixed_ones(rank):
    fixed = gvar.GVAR(PANEL, WEIGHTS, rank=rank).fit()
    varying = gvar.GVAR(PANEL, yearly([WEIGHTS] * 30), rank=rank).fit()
    for name in ("coefs", "sigma", "residuals"):
        np.testing.assert_allclose(getattr(varying, name), getattr(fixed, name), atol=1e-10)


@pytest.mark.parametrize(("year", "position"), [(None, 29), (1995, 5), (2022, 32)])
def test_each_year_has_its_weights_and_one_year_solves(year, position):
    fit = gvar.GVAR(PANEL, yearly(MATRICES), foreign="r", solve_year=year).fit()
    outside = own(PANEL, "global").assign(**{"r*": varying_star("C", "r")})
    design = shifted(own(PANEL, "C"), [1]).join(shifted(outside, [0, 1])).assign(const=1.0)
    ols = assert_equals_ols(fit.unit("C").coefficients.xs("y"), own(PANEL, "C")["y"][1:], design)
    shares = MATRICES[position].loc["C", ["A", "D"]]
    entry = fit.g.sel(lag=0, equation="C.y", regressor="A.r")
    assert entry == pytest.approx(-ols.params["r*"] * shares["A"] / shares.sum())
    assert fit._form.record["solve_year"] == 1990 + position
    assert_reproduces_data(fit, PANEL)
    np.testing.assert_allclose(unused_foreign(fit, "p")["D"], varying_star("D", "p"))


def test_simulated_samples_have_the_weights_that_generated_them():
    fit, other = gvar.GVAR(PANEL, yearly(MATRICES)).fit(), make_panel(seed=1)
    system = fit._estimator.estimate(wide(other, fit)[None])[0]
    np.testing.assert_allclose(system.coefs, gvar.GVAR(other, MATRICES[29]).fit().coefs, atol=1e-12)


def test_each_variable_has_its_weights():
    weights = {"y": yearly(MATRICES), "r": WEIGHTS}
    foreign = gvar.GVAR(PANEL, weights, foreign=["y", "r"]).fit().unit("B").foreign
    np.testing.assert_allclose(foreign["y*"], varying_star("B", "y"))
    np.testing.assert_allclose(foreign["r*"], star(PANEL, WEIGHTS.loc["B"], "r"))


@pytest.mark.parametrize(("weights", "word"), [(0.9 * WEIGHTS, "0.9"), (WEIGHTS.T, "transposed")])
def test_faulty_weights_are_mended_with_a_warning(weights, word):
    with pytest.warns(DataWarning, match=word):
        fit = gvar.GVAR(PANEL, weights).fit()
    np.testing.assert_allclose(fit.coefs, gvar.GVAR(PANEL, WEIGHTS).fit().coefs, atol=1e-12)


@pytest.mark.parametrize("rank", [None, 1])
@pytest.mark.parametrize("year", [1995, 2019])
def test_innovations_are_the_units_own_residuals(rank, year):
    fit = gvar.GVAR(PANEL, yearly(MATRICES), lags=2, rank=rank, solve_year=year).fit()
    residuals = np.hstack([unit.residuals for unit in fit.units.values()])
    np.testing.assert_allclose(fit.residuals @ fit.g[0].to_numpy().T, residuals, atol=1e-10)
    np.testing.assert_allclose(fit.innovation_covariance, residuals.T @ residuals / 118, atol=1e-10)
    assert_reproduces_data(fit, PANEL)
    # From the third quarter on, the lags lie in the solving year too.
    np.testing.assert_allclose(fit.weight_effects.loc[f"{year}-07" : f"{year}-12"], 0, atol=1e-10)


def test_a_replicates_observed_residuals_use_each_dates_weights():
    fit = gvar.GVAR(PANEL, yearly(MATRICES), foreign="r", global_variables=[]).fit()
    other = make_panel(seed=1)
    system = fit._estimator.estimate(wide(other, fit)[None])[0]
    replicate = labelled(
        Form(fit._form.series, replace(system, residuals=None), fit._form.sample, {})
    )
    slopes = replace(fit.model, panel=other, weights=MATRICES[29]).fit().unit("C").estimates["y"]
    outside = varying_star("C", "r").to_frame("r*")
    design = shifted(own(PANEL, "C"), [1]).join(shifted(outside, [0, 1])).assign(const=1.0)
    expected = own(PANEL, "C")["y"] - design @ slopes
    found = replicate._form.observed_residuals @ system.g0[fit._form.series.locate("C.y")]
    np.testing.assert_allclose(found, expected[1:], atol=1e-10)


def test_moving_weights_invent_no_correlation():
    names, rng = list("ABCD"), np.random.default_rng(0)
    first, last = (rng.dirichlet(np.ones(4), 4) * (1 - np.eye(4)) for _ in range(2))
    weights = first + (last - first) * np.linspace(0, 1, 200)[:, None, None]
    weights /= weights.sum(axis=2, keepdims=True)
    constant, data = 3.0 * np.arange(4), np.zeros((2401, 4))
    data[0] = np.linalg.solve(0.5 * np.eye(4) - 0.3 * weights[0], constant)
    for date in range(2400):
        push = constant + 0.5 * data[date] + rng.normal(size=4)
        data[date + 1] = np.linalg.solve(np.eye(4) - 0.3 * weights[date // 12], push)
    months = pd.period_range("1820-01", periods=2400, freq="M")
    frames = {name: pd.DataFrame({"y": data[1:, at]}, months) for at, name in enumerate(names)}
    moving = yearly([pd.DataFrame(matrix, names, names) for matrix in weights], 1820)
    fit = gvar.GVAR(gvar.read_panel(frames), moving).fit()
    # With four countries, least squares is itself biased by their simultaneity.
    np.testing.assert_allclose(np.diag(fit.innovation_covariance), 1, atol=0.15)
    truth = np.linalg.inv(np.eye(4) - 0.3 * weights[-1])[:, 0]
    found = gvar.girf(fit, "y", "A", horizon=0).response.to_numpy().ravel()
    np.testing.assert_allclose(found, truth, atol=0.25)
