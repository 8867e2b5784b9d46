"""Restrictions on numbers that are zero up to rounding, in any units. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gvar
from gvar import (
    Contribution,
    Correlation,
    CrossCorrelation,
    Event,
    Magnitude,
    Predicate,
    Ranking,
    Ratio,
    Shock,
    Sign,
    VarianceShare,
    Zero,
)
from gvar.errors import EmptySetError, GVARError, IdentificationError, IdentificationWarning
from tests.identification.restrictions.brute import simulated, var

UP = Sign("x", "+")
in_any_units = pytest.mark.parametrize("units", [(1, 1, 1), (1e-9, 1e7, 1)], ids=["plain", "odd"])


def draws(source, *restrictions, others=()):
    found = gvar.identify(source, Shock("a", *restrictions), *others, draws=200, seed=0)
    return found.impact.to_numpy()


def dummied(units=(1, 1, 1)):
    data = (simulated()[0] + 500) * np.array(units)
    dummy = pd.Series(1.0 * (data.index == "1990Q1"), data.index, name="dummy")
    return gvar.VAR(data, 1, exog=dummy).fit()


def known(coefs, units=(1, 1, 1)):
    sigma = var().sigma * np.outer(units, units)
    return gvar.ReducedForm(sigma, np.array(coefs) * np.divide.outer(units, units))


# x and z follow one combination of lags, and y their difference: y is still after one period.
CANCELLING = [[[0.1, 0, 0.2], [1, 0, -3], [0.1 / 3, 0, 0.2 / 3]]]


@in_any_units
@pytest.mark.parametrize(
    "restriction",
    [
        Event("1990Q1", at_least=0),
        Event("1990Q1", at_least=2),
        Event(("1989Q4", "1990Q2"), at_most=0),
        Event("1990Q1", at_least=0, or_shocks="b"),
        Contribution("x", "1990Q1"),
    ],
    ids=repr,
)
def test_a_date_with_a_dummy_has_no_shocks(restriction, units):
    with pytest.raises(GVARError, match=r"1990Q1.*dummy"):
        draws(dummied(units), UP, restriction, others=[Shock("b")])


@pytest.mark.parametrize("replicate", [gvar.bootstrap, gvar.posterior])
def test_the_estimation_error_of_a_dummy_is_no_shock_either(replicate):
    with pytest.raises(EmptySetError, match=r"1990Q1.*dummy"):
        draws(replicate(dummied(), 3, seed=0), UP, Event("1990Q1", at_least=0))


def test_the_other_dates_of_a_window_still_count():
    with pytest.warns(IdentificationWarning, match=r"shock in 1990Q1 at least 0.*dummy"):
        window = draws(dummied(), UP, Event(("1990Q1", "1990Q2"), at_least=0, on="some"))
    impact = window[:, 0]
    residual = dummied().residuals.loc["1990-04-01"].to_numpy()
    assert (impact @ np.linalg.solve(dummied().sigma, residual)).min() > 0
    assert_allclose(
        draws(dummied(), UP, Contribution("x", ("1990Q1", "1990Q2"))),
        draws(dummied(), UP, Contribution("x", "1990Q2")),
    )


@in_any_units
@pytest.mark.parametrize(
    ("restriction", "named"),
    [
        (Sign("y", "+", horizons=2), r"y \+ at horizon 2"),
        (Sign("y", "-", horizons=5), "y - at horizon 5"),
        (Magnitude("y", at_least=1, horizons=2), "y at horizon 2 at least 1"),
        (Ratio("x", "y", at_most=1, horizons=2), "x/y at horizon 2"),
        (Ranking("y", horizons=3, above_horizon=1, cumulative=True), "y cumulated to horizon 3"),
        (Ranking("y", above_shock="b", horizons=2), "y at horizon 2 above"),
    ],
    ids=str,
)
def test_a_response_that_cancels_has_no_sign(restriction, named, units):
    others = [Shock("b")] * ("above_shock" in repr(restriction))
    with pytest.raises(EmptySetError, match=f"{named}.*up to rounding"):
        draws(known(CANCELLING, units), UP, restriction, others=others)


def test_a_ratio_that_the_model_fixes_at_its_bound_is_refused():
    with pytest.raises(EmptySetError, match=r"x/z at horizon 1 at most 3.*cancel"):
        draws(known(CANCELLING), Sign("z", "+", horizons=1), Ratio("x", "z", at_most=3, horizons=1))


@in_any_units
def test_a_zero_that_the_model_implies_changes_no_draw(units):
    form = known(CANCELLING, units)
    with pytest.warns(IdentificationWarning, match=r"y zero at horizon 2.*up to rounding"):
        impact = draws(form, UP, Zero("y", horizons=2))
    assert_allclose(impact, draws(form, UP))


@in_any_units
def test_a_response_that_has_only_decayed_keeps_its_sign(units):
    form = known([np.diag([0.01, 0.9, 0.9])], units)
    assert_allclose(draws(form, Sign("x", "+", horizons=20)), draws(form, UP))


def test_what_solving_a_system_leaves_of_a_zero_is_no_coefficient():
    form = known([[[1e-17, -3e-17, 2e-17], [0.2, 0.5, 0], [0, 0.1, 0.4]]])
    with pytest.raises(EmptySetError, match="up to rounding"):
        draws(form, Sign("x", "+", horizons=1))
    with pytest.raises(EmptySetError, match="No rotation"):
        draws(form, UP, Predicate(lambda response: response("x")[:, 1] > 0, horizon=1))


def test_a_long_run_effect_that_cancels_has_no_sign():
    # x and y share one lasting effect, so their gap has none.
    index = ["x", "y", "z"]
    sigma = pd.DataFrame([[1, 1, 0.3], [1, 1, 0.3], [0.3, 0.3, 1]], index, index)
    form = gvar.ReducedForm(sigma, np.array([[[0.1, 0.2, 0.1], [0.3, 0, 0.1], [0, 0, 0.5]]]))
    for horizon in (0, "long_run"):
        with pytest.raises(EmptySetError, match=r"above y.*cancel"):
            draws(form, Ranking("x", "y", horizons=horizon))


def test_a_sign_that_the_zeros_of_other_shocks_remove_is_refused():
    # With uncorrelated residuals, b is the residual of x, and no orthogonal shock moves x.
    lower = np.linalg.cholesky(var().sigma)
    sigma = pd.DataFrame(np.diag(lower.diagonal() ** 2), list("xyz"), list("xyz"))
    own = Shock("b", UP, Zero("y"), Zero("z"))
    with pytest.raises(EmptySetError, match=r"a: x \+ at horizon 0.*every shock that meets"):
        draws(gvar.ReducedForm(sigma), UP, others=[own])


@pytest.mark.parametrize(
    ("restriction", "named"),
    [
        (Correlation("y", at_least=0), "correlation with y"),
        (VarianceShare("y", at_most=0), "variance share of y"),
        (CrossCorrelation("x", "y", "+", horizon=0), "correlation of x and y"),
    ],
    ids=str,
)
def test_a_rule_that_a_zero_puts_on_its_bound_is_refused(restriction, named):
    with pytest.raises(EmptySetError, match=f"{named}.*exactly on its bound"):
        draws(var(), UP, Zero("y"), restriction)


def test_a_series_that_the_purged_shocks_explain_has_no_correlation():
    with pytest.raises(EmptySetError, match="exactly on its bound"):
        others = [Shock("b"), Shock("c")]
        draws(var(), UP, Zero("y"), Correlation("y", at_least=0, purge=["b", "c"]), others=others)


@in_any_units
def test_a_regressor_is_no_external_series(units):
    data = simulated()[0] * np.array(units)
    with pytest.raises(GVARError, match="'x' is uncorrelated with every residual"):
        draws(gvar.VAR(data, 1).fit(), UP, Correlation(data["x"].shift(), at_least=0))


def test_a_series_that_is_constant_but_for_rounding_is_constant():
    series = (simulated()[1] + 0.1) - simulated()[1]
    assert series.nunique() > 1
    with pytest.raises(GVARError, match="constant"):
        draws(var(), UP, Correlation(series, at_least=0))
    with pytest.raises(GVARError, match="does not vary"):
        gvar.identify(var(), gvar.Proxy(series, "x"))


def test_a_bound_far_out_of_reach_is_named():
    with pytest.raises(EmptySetError, match=r"together: x at horizon 0 at least 1e\+12"):
        draws(var(), Magnitude("x", at_least=1e12))


def test_the_penalty_gives_no_weight_to_rounding_errors():
    with pytest.raises(IdentificationError, match=r"x \+ at horizon 0.*up to rounding"):
        gvar.identify(var(), gvar.Penalty(Shock("a", UP, Zero("x"))))
    idle = Shock("a", UP, Sign("y", "+", horizons=2))
    with pytest.warns(IdentificationWarning, match=r"y \+ at horizon 2.*leaves it out"):
        found = gvar.identify(known(CANCELLING), gvar.Penalty(idle, scale="residuals"))
    assert_allclose(found.impact.squeeze(), var().sigma["x"] / var().sigma["x"]["x"] ** 0.5)
