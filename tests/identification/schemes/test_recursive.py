import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import gvar
from gvar.errors import IdentificationError, LabelError, SpecificationError
from tests.identification.schemes.economies import IMPACT, NAMES, fitted, impact_of, known, world


def test_it_recovers_a_simulated_model():
    truth = np.tril(IMPACT)
    assert_allclose(impact_of(fitted(truth, 8000), gvar.Recursive()), truth, atol=0.04)


@given(st.permutations(range(3)), st.integers(1, 3))
def test_any_order_whole_or_partial_is_a_cholesky_factor(order, count):
    sigma = IMPACT @ IMPACT.T
    found = impact_of(known(IMPACT), gvar.Recursive([NAMES[i] for i in order[:count]]))
    assert_allclose(found[order], np.linalg.cholesky(sigma[order][:, order])[:, :count], atol=1e-12)


def test_a_kept_shock_ignores_the_order_before_it():
    one, other = (
        impact_of(known(IMPACT), gvar.Recursive(order, names=["x", "y", "policy"], shocks="policy"))
        for order in (["a", "b", "c"], ["b", "a", "c"])
    )
    assert one.shape == (3, 1)
    assert_allclose(one, other, atol=1e-12)


def test_a_singular_gvar_works_on_a_block_and_says_so_otherwise():
    panel, weights, _ = world(dates=30, countries=16)
    fit = gvar.GVAR(gvar.difference(panel), weights, lags=(1, 0)).fit()
    with pytest.raises(IdentificationError, match=r"singular covariance.*Name a block"):
        gvar.identify(fit, gvar.Recursive())
    shocks = gvar.identify(fit, gvar.Recursive(["poil", ("US", "y"), "US.r"]))
    assert shocks.names == ["poil", "US.y", "US.r"]
    sigma = fit.sigma
    column = sigma["global", "poil"] / np.sqrt(sigma["global", "poil"]["global", "poil"])
    found = shocks.impact.sel(draw=0, shock="poil").to_series()
    assert_allclose(found[column.index], column, atol=1e-10)


def test_country_innovations_can_be_ordered_instead():
    panel, weights, _ = world()
    fit = gvar.GVAR(gvar.difference(panel), weights, lags=(1, 1)).fit()
    shocks = gvar.identify(fit, gvar.Recursive(["US.y", "US.r"], residuals="country"))
    us = [fit._form.series.locate(name) for name in shocks.names]
    innovations = fit.residuals.to_numpy() @ fit._form.system.g0[us].T
    lower = np.linalg.cholesky(innovations.T @ innovations / len(innovations))
    found = gvar.shock_series(shocks)["value"].transpose("shock", "time")
    assert_allclose(found, np.linalg.solve(lower, innovations.T), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"order": ["a", "a"]}, SpecificationError, "more than once"),
        ({"order": ["a", "bb"]}, LabelError, "Did you mean 'b'"),
        ({"order": {"a", "b"}}, SpecificationError, "in order"),
        ({"order": []}, SpecificationError, "no series"),
        ({"order": [0, 1]}, SpecificationError, "order takes one series"),
        ({"names": ["x"]}, SpecificationError, "3 shocks"),
        ({"shocks": ["x"]}, LabelError, "not in this scheme"),
    ],
)
def test_bad_input_is_named(options, error, text):
    with pytest.raises(error, match=text):
        gvar.identify(known(IMPACT), gvar.Recursive(**options))


def test_kilians_oil_model_agrees_with_statsmodels(real_data):
    data = gvar.datasets.oil_market()
    shocks = gvar.identify(gvar.VAR(data, 24).fit(), gvar.Recursive())
    theirs = VAR(data.to_numpy()).fit(24)
    found = gvar.irf(shocks, 18).response.transpose("horizon", "variable", "shock")
    assert_allclose(found, theirs.orth_ma_rep(18), atol=1e-8)
    shares = gvar.fevd(shocks, 18).share.transpose("variable", "horizon", "shock")
    assert_allclose(shares, theirs.fevd(19).decomp, atol=1e-9)
