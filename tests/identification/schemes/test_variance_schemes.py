"""Heteroskedastic, MaxShare and News."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import chi2

import gvar
from gvar.errors import DataError, IdentificationError, IdentificationWarning, SpecificationError
from gvar.identification.schemes.joint_diagonalisation import proportionality
from tests.identification.schemes.economies import (
    COEFS,
    IMPACT,
    fitted,
    impact_of,
    known,
    matrix,
    moving_average,
    simulate,
)

VARIANCES = np.array([[1.0, 1.0, 1.0], [6.0, 1.0, 0.15], [0.5, 3.0, 1.0]])


def switching(variances, each, start=None):
    variances = variances / variances.mean(axis=0)
    sd = np.sqrt(variances).repeat(each, axis=0)
    shocks = np.random.default_rng(1).normal(size=sd.shape) * sd
    return gvar.VAR(simulate(COEFS, shocks @ IMPACT.T, start), 2).fit(), variances


@pytest.mark.parametrize("count", [2, 3])
def test_regimes_recover_a_simulated_model(count):
    fit, variances = switching(VARIANCES[:count], 5000)
    shocks = gvar.identify(fit, gvar.Heteroskedastic([5000, 10_000][: count - 1]))
    assert_allclose(matrix(shocks), IMPACT, atol=0.06)
    assert_allclose(shocks.details["variances"], variances, rtol=0.06)
    assert shocks.details["largest_ratio_p_value"] < 1e-10
    if count == 2:
        assert_allclose(matrix(shocks) @ matrix(shocks).T, fit.sigma, atol=1e-10)
    else:
        assert shocks.details["overidentification"]["df"] == 3
        assert shocks.details["overidentification_p_value"] > 0.01


def test_three_regimes_reach_the_maximum_of_the_likelihood():
    fit, _ = switching(VARIANCES, 150)
    shocks = gvar.identify(fit, gvar.Heteroskedastic([150, 300]))
    parts = np.split(fit.residuals.to_numpy(), [148, 298])

    def deviance(entries):
        rows = entries.reshape(3, 3)
        return sum(
            len(x) * (np.log(((x @ rows.T) ** 2).mean(axis=0)).sum())
            - len(x) * np.linalg.slogdet(rows @ x.T @ x @ rows.T / len(x))[1]
            for x in parts
        )

    best = minimize(deviance, np.linalg.inv(IMPACT).ravel()).fun
    assert_allclose(deviance(np.linalg.inv(matrix(shocks))), best, atol=1e-6)
    assert_allclose(shocks.details["overidentification"]["statistic"], best, atol=1e-6)


def test_the_ratio_test_keeps_its_size_with_fat_tails():
    rng, codes = np.random.default_rng(0), np.repeat([0, 1], [200, 80])
    draws = rng.standard_t(6, (800, 280, 2)) * (1 + codes)[:, None]
    rate = np.mean([proportionality(pair, codes) > chi2.ppf(0.95, 2) for pair in draws])
    assert 0.02 < rate < 0.075  # three standard errors around 5%


def test_shocks_that_change_alike_are_reported():
    fit, _ = switching(np.array([[1.0, 1, 1], [8, 1, 1]]), 400)
    with pytest.warns(
        IdentificationWarning, match="'b' and 'c' .* may change in proportion.*keep="
    ):
        gvar.identify(fit, gvar.Heteroskedastic([400]))
    found = impact_of(fit, gvar.Heteroskedastic([400], shocks=["a"]))
    assert_allclose(found, IMPACT[:, :1], atol=0.15)


def test_breaks_windows_and_labels_say_the_same():
    fit, _ = switching(VARIANCES[:2], 120, "1990-01")
    labels = pd.Series(["calm"] * 120 + ["crisis"] * 120, fit.model.frame.index)
    forms = ["2000-01", {"crisis": ("2000-01", None)}, labels.iloc[::-1], labels == "calm"]
    first, *others = (impact_of(fit, gvar.Heteroskedastic(regimes)) for regimes in forms)
    assert_allclose(others, [first] * 3, atol=1e-10)
    for regimes, error, text in (
        (["2009-11"], IdentificationError, "'from 2009-11' has 2 dates"),
        (labels.iloc[:-1], DataError, "none for 2009-12"),
        ({"x": ("1995", "2000"), "y": ("2000", "2004")}, SpecificationError, "2000-01 is in both"),
        ({"x": ["1995", "2000"]}, SpecificationError, "a window or two dates"),
        ({"all": (None, None)}, SpecificationError, "two regimes"),
        (("1995-01", "2000-01"), SpecificationError, "takes a list"),
        ([("1995-01", "2000-01")], SpecificationError, "is a window"),
        (["1992-01", slice("1995-01", "2000-01")], SpecificationError, "is a window"),
    ):
        with pytest.raises(error, match=text):
            gvar.identify(fit, gvar.Heteroskedastic(regimes))


def test_replicates_keep_the_labels_and_agree_on_the_uncertainty():
    fit, _ = switching(VARIANCES[:2], 300)
    scheme = gvar.Heteroskedastic([300])
    boot, post = (
        gvar.identify(make(fit, 150, seed=0), scheme).impact.to_numpy().mT
        for make in (gvar.bootstrap, gvar.posterior)
    )
    assert np.abs(np.concatenate([boot, post]) - impact_of(fit, scheme)).max() < 0.5
    assert_allclose(post.std(axis=0), boot.std(axis=0), rtol=0.3)
    with pytest.raises(SpecificationError, match="wild bootstrap"):
        gvar.irf(gvar.identify(gvar.bootstrap(fit, 5, seed=0, method="wild"), scheme), 1)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("horizons", [[6], [0, 1, 2, 3], [2, 9]])
def test_no_shock_has_a_larger_share(horizons, cumulative):
    scheme = gvar.MaxShare("b", horizons, cumulative=cumulative)
    shocks = gvar.identify(known(IMPACT, COEFS), scheme)
    rows = moving_average(COEFS, 9)[:, 1] @ IMPACT
    rows = rows.cumsum(axis=0) if cumulative else rows

    def share(vector):
        explained = ((rows @ vector) ** 2).cumsum() / (vector @ vector)
        return (explained / (rows**2).sum(axis=1).cumsum())[horizons].mean()

    best = -minimize(lambda vector: -share(vector), np.ones(3), tol=1e-10).fun
    assert_allclose(share(np.linalg.solve(IMPACT, matrix(shocks)[:, 0])), best, atol=1e-9)
    shares = gvar.fevd(shocks, 9, cumulative=cumulative).share.sel(variable="b", horizon=horizons)
    assert_allclose(shocks.details["shares"], shares[0])


NEWS_COEFS = np.array([[[0.7, 0.6, 0.0], [0.0, 0.5, 0.0], [0.1, 0.3, 0.4]]])
NEWS_IMPACT = np.array([[1.0, 0, 0], [0, 0.8, 0], [0.3, 0.7, 0.6]])


def test_news_and_max_share_recover_a_simulated_model():
    exact = gvar.identify(known(NEWS_IMPACT, NEWS_COEFS), gvar.News("a", 20))
    assert exact.names == ["surprise", "news"]
    assert_allclose(matrix(exact), NEWS_IMPACT[:, :2], atol=1e-12)
    fit = fitted(NEWS_IMPACT, 8000, coefs=NEWS_COEFS)
    assert_allclose(impact_of(fit, gvar.News("a", 20)), NEWS_IMPACT[:, :2], atol=0.04)
    assert_allclose(impact_of(fit, gvar.MaxShare("b", 20)), NEWS_IMPACT[:, 1:2], atol=0.04)
    drawn = gvar.identify(gvar.posterior(fit, 30, seed=0), gvar.News("a", 20)).impact
    assert np.abs(drawn - NEWS_IMPACT[:, :2].T).max() < 0.1


def test_no_news_and_ties_are_refused():
    with pytest.raises(IdentificationError, match="no news"):
        impact_of(known(IMPACT, [0.5 * np.eye(3)]), gvar.News("a", 8))
    with pytest.raises(IdentificationError, match="Several shocks"):
        impact_of(known(np.eye(2), [[[0, 1], [0, 0]]]), gvar.MaxShare("a", 4))
    with pytest.warns(IdentificationWarning, match="nearly as well"):
        impact_of(known(np.eye(2), [[[0, 0.95], [0, 0]]]), gvar.MaxShare("a", 4))
