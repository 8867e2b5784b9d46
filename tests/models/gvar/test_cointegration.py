"""VECMX* models, against statsmodels, a textbook eigenproblem and a numerical likelihood."""

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
import scipy.stats
from statsmodels.tsa.vector_ar.vecm import VECM, coint_johansen

import gvar
from gvar.models.dynamics import long_run, respond
from tests.models.gvar.worlds import (
    EVEN,
    assert_equals_ols,
    assert_reproduces_data,
    given,
    make_panel,
    make_weights,
    own,
    shifted,
)

PANEL, WEIGHTS = make_panel(integrated=True, dates=160), make_weights()
CASES = ["restricted_const", "const", "restricted_trend"]
WALK = gvar.Dominant(rank=0)


def fit_of(**options):
    options = {"lags": (2, 1), "foreign": "y", "rank": 1, "dominant": WALK, **options}
    return gvar.GVAR(PANEL, WEIGHTS, **options).fit()


def pieces(deterministic, p, q):
    """Return Δx, the short-run regressors and the lagged levels of country A."""
    domestic, outside = own(PANEL, "A"), given(PANEL, WEIGHTS, "A", ["y"])
    short = shifted(domestic.diff(), range(1, p), "D.").join(
        shifted(outside.diff(), range(q), "D.")
    )
    levels = domestic.join(outside).shift()
    (levels if deterministic == "restricted_const" else short)["const"] = 1.0
    if deterministic == "restricted_trend":
        levels["trend"] = np.arange(160.0)
    return [frame[max(p, q) :] for frame in (domestic.diff(), short, levels)]


def residual(targets, design):
    targets, design = np.asarray(targets), np.asarray(design)
    return targets - design @ np.linalg.lstsq(design, targets)[0]


def profile_likelihood(changes, short, levels, vectors):
    errors = residual(changes, np.hstack([short, np.asarray(levels) @ vectors]))
    dates, count = errors.shape
    spread = np.log(np.linalg.det(errors.T @ errors / dates))
    return -dates / 2 * (count * np.log(2 * np.pi * np.e) + spread)


@pytest.mark.parametrize(
    ("deterministic", "terms"),
    [*zip(CASES, ["ci", "co", "coli"], strict=True), ("none", "n"), ("trend", "colo")],
)
@pytest.mark.parametrize("p", [1, 3])
def test_a_closed_economy_equals_statsmodels_vecm(deterministic, terms, p):
    panel = PANEL.sel(country=["A"])
    alone = pd.DataFrame(0.0, ["A"], ["A"])
    fit = gvar.GVAR(panel, alone, lags=p, rank=2, deterministic=deterministic).fit()
    vecm = VECM(
        own(panel, "A").to_numpy(), k_ar_diff=p - 1, coint_rank=2, deterministic=terms
    ).fit()
    unit = fit.unit("A")
    np.testing.assert_allclose(unit.alpha, vecm.alpha, atol=1e-8)
    np.testing.assert_allclose(unit.beta[:3], vecm.beta, atol=1e-8)
    np.testing.assert_allclose(unit.beta[3:], vecm.det_coef_coint, atol=1e-8)
    np.testing.assert_allclose(fit.coefs, vecm.var_rep, atol=1e-8)
    np.testing.assert_allclose(fit.sigma, vecm.sigma_u, atol=1e-8)
    assert unit.likelihood["log_likelihood"].item() == pytest.approx(vecm.llf)
    assert unit.rank_tests["trace_p_value"].isna().all() == (deterministic not in CASES)


def test_rank_statistics_equal_statsmodels_johansen():
    panel = PANEL.sel(country=["A"])
    tests = gvar.GVAR(panel, pd.DataFrame(0.0, ["A"], ["A"]), lags=2, rank=1).fit().rank_tests
    johansen = coint_johansen(own(panel, "A").to_numpy(), 0, 1)
    np.testing.assert_allclose(tests["trace"], johansen.lr1)
    np.testing.assert_allclose(tests["max"], johansen.lr2)


@pytest.mark.parametrize("deterministic", CASES)
@pytest.mark.parametrize("lags", [(1, 1), (2, 3)])
def test_an_open_economy_equals_the_textbook_eigenproblem(deterministic, lags):
    fit = fit_of(lags=lags, deterministic=deterministic, overrides={"A": {"rank": 2}})
    changes, short, levels = pieces(deterministic, *lags)
    r0, r1 = residual(changes, short), residual(levels, short)
    explained = r1.T @ r0 @ np.linalg.solve(r0.T @ r0, r0.T @ r1)
    values, vectors = scipy.linalg.eigh(explained, r1.T @ r1)
    beta = vectors[:, -2:] @ np.linalg.inv(vectors[:2, -2:])
    unit = fit.unit("A")
    assert list(unit.beta.index) == list(levels)
    np.testing.assert_allclose(unit.beta, beta, atol=1e-7)
    np.testing.assert_allclose(unit.rank_tests["max"], -len(r0) * np.log(1 - values[:-4:-1]))
    corrections = (levels @ beta).set_axis(["ec1", "ec2"], axis=1)
    np.testing.assert_allclose(unit.error_corrections.loc[levels.index], corrections, atol=1e-6)
    for name in changes:
        assert_equals_ols(unit.coefficients.xs(name), changes[name], short.join(corrections))
    assert_reproduces_data(fit, PANEL)


@pytest.mark.parametrize("deterministic", CASES)
def test_beta_maximises_the_likelihood(deterministic):
    unit = fit_of(deterministic=deterministic, overrides={"A": {"rank": 2}}).unit("A")
    parts = [frame.to_numpy() for frame in pieces(deterministic, 2, 1)]

    def cost(free):
        return -profile_likelihood(*parts, np.vstack([np.eye(2), free.reshape(-1, 2)]))

    start = np.zeros_like(unit.beta[2:])
    start[0] = -1  # the truth
    best = scipy.optimize.minimize(cost, start.ravel(), method="BFGS")
    assert unit.likelihood["log_likelihood"].item() == pytest.approx(-best.fun, abs=1e-5)
    np.testing.assert_allclose(unit.beta[2:].to_numpy().ravel(), best.x, atol=1e-3)


@pytest.mark.parametrize("test", ["trace", "max"])
def test_the_true_ranks_are_found(test):
    fit = fit_of(rank=test, rank_level=0.01, lags=(1, 1))
    assert fit.specification["rank"].tolist() == [2, 1, 0, 2, 0]
    for name in "ABD":
        rejected = fit.rank_tests.xs(name).eval(f"`{test}` > {test}_critical")
        assert rejected.argmin() == fit.unit(name).rank
        assert rejected.equals(fit.rank_tests.xs(name)[f"{test}_p_value"] < 0.01)


def test_full_rank_is_the_model_in_levels():
    panel, weights = make_panel(EVEN), make_weights(EVEN)
    levels = gvar.GVAR(panel, weights, lags=(2, 1), deterministic="trend").fit()
    options = {"deterministic": "restricted_trend", "rank": 2, "dominant": gvar.Dominant(rank=1)}
    full = gvar.GVAR(panel, weights, lags=(2, 1), **options).fit()
    assert full.unit_roots == 0
    for name in ("coefs", "drift", "sigma"):
        np.testing.assert_allclose(getattr(full, name), getattr(levels, name), atol=1e-10)


def test_rank_zero_is_the_model_in_differences():
    fit = fit_of(rank=0, lags=(2, 2))
    changes = gvar.GVAR(gvar.difference(PANEL), WEIGHTS, lags=(1, 1), foreign="y").fit()
    assert fit.unit_roots == 10
    assert fit.relations.empty
    np.testing.assert_allclose(-fit.coefs[1], changes.coefs[0], atol=1e-10)
    np.testing.assert_allclose(fit.sigma, changes.sigma, atol=1e-10)


@pytest.mark.parametrize(("deterministic", "freedom"), [*zip(CASES, [8, 6, 8], strict=True)])
def test_imposed_vectors_and_their_test(deterministic, freedom):
    vectors = [{"y": 1, "p": -1}, {"p": 2, "r": -2, "y*": 0.1}]
    fit = fit_of(deterministic=deterministic, overrides={"A": {"vectors": vectors}})
    free = fit_of(deterministic=deterministic, overrides={"A": {"rank": 2}})
    parts = pieces(deterministic, 2, 1)
    beta = pd.DataFrame(vectors, columns=parts[2].columns).fillna(0).T
    np.testing.assert_array_equal(fit.unit("A").beta, beta)
    restricted = profile_likelihood(*parts, beta.to_numpy())
    assert fit.likelihood.loc["A", "log_likelihood"].item() == pytest.approx(restricted)
    statistic = 2 * (free.likelihood.loc["A", "log_likelihood"].item() - restricted)
    expected = [statistic, freedom, scipy.stats.chi2.sf(statistic, freedom)]
    np.testing.assert_allclose(fit.vector_tests.loc["A"], expected)
    assert_reproduces_data(fit, PANEL)


def test_imposing_the_estimate_changes_nothing():
    fit = fit_of(deterministic="restricted_trend")
    again = fit_of(
        deterministic="restricted_trend", overrides={"B": {"vectors": fit.unit("B").beta}}
    )
    assert again.vector_tests.loc["B", "statistic"] == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(again.coefs, fit.coefs, atol=1e-10)


def test_seasons_do_not_free_a_restricted_constant():
    fit = fit_of(deterministic="restricted_const", seasonal=True, rank=0)
    yearly_drift = 4 * fit.drift["const"] + fit.drift.filter(like="season").sum(axis=1)
    np.testing.assert_allclose(yearly_drift, 0, atol=1e-12)
    assert fit.drift["season_2"].abs().min() > 0
    assert_reproduces_data(fit, PANEL)


@pytest.mark.filterwarnings("ignore::gvar.errors.StabilityWarning")
@pytest.mark.parametrize(
    ("options", "roots"),
    [
        ({}, 6),
        ({"dominant": None}, 5),
        ({"overrides": {"C": {"rank": None}, "D": {"rank": 0}}}, 7),
        ({"hosts": {"oil": "A"}, "dominant": None}, 6),
        # These four relations are dependent, which leaves one more unit root.
        ({"vectors": [{"y": 1, "y*": -1}]}, 7),
    ],
)
def test_unit_roots_are_counted(options, roots):
    fit = fit_of(**options)
    assert fit.unit_roots == roots == (np.abs(fit.eigenvalues - 1) < 1e-7).sum()


def test_the_long_run_is_the_limit_of_the_responses():
    overrides = {name: {"rank": rank} for name, rank in zip("ABCD", [2, 1, 0, 2], strict=True)}
    fit = fit_of(overrides=overrides, deterministic="restricted_trend")
    limit = respond(fit._form.system.coefs, np.eye(10), 400)[-1]
    np.testing.assert_allclose(long_run(fit._form.system), limit, atol=1e-10)
    np.testing.assert_allclose(fit.relations @ limit, 0, atol=1e-10)
    assert list(fit.relations.index) == [
        ("A", "ec1"),
        ("A", "ec2"),
        ("B", "ec1"),
        ("D", "ec1"),
        ("D", "ec2"),
    ]
    assert fit.relations.loc[("B", "ec1"), ("B", "p")] == fit.unit("B").beta.loc["p", "ec1"]
