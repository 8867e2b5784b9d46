import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.svar_model import SVAR

import gvar
from gvar.errors import IdentificationError, IdentificationWarning, SpecificationError
from tests.identification.schemes.economies import IMPACT, NAMES, fitted, impact_of, known, matrix

LOWER = [["*", 0, 0], ["*", "*", 0], ["*", "*", "*"]]
FISCAL_A = [[1, 0, -2.08], [0, 1, 0], ["*", "*", 1]]
FISCAL_B = [[1, 0, 0], ["*", 1, 0], [0, 0, 1]]
A = np.array([[1, 0, -2.08], [0, 1, 0], [0.15, -0.25, 1]])
B = np.array([[1, 0, 0], [0.2, 1, 0], [0, 0, 1]])
SD = np.array([1.5, 0.8, 0.5])
FISCAL = np.linalg.solve(A, B * SD)
SPARSE = np.array([[1.0, 0, 0], [0, 0.8, 0], [0.5, -0.4, 1.2]])
SPARSE_B = [["*", 0, 0], [0, "*", 0], ["*", "*", "*"]]


def test_blanchard_perotti_is_recovered():
    scheme = gvar.ShortRun(FISCAL_A, FISCAL_B)
    shocks = gvar.identify(known(FISCAL), scheme)
    assert_allclose(matrix(shocks), FISCAL, atol=1e-9)
    for name, truth in (("a", A), ("b", B), ("shock_sd", SD)):
        assert_allclose(shocks.details[name], truth, atol=1e-9)
    assert_allclose(impact_of(fitted(FISCAL, 8000), scheme), FISCAL, atol=0.04)


@pytest.mark.filterwarnings("ignore:The restrictions identify the shocks only locally")
def test_keatings_equality_is_recovered():
    a = np.array([[1, 0, 0, 0], [0.3, 1, 0.4, -0.2], [0, 0, 1, -0.3], [-0.5, -0.5, 0.6, 1]])
    truth = np.linalg.inv(a) * [0.7, 1.0, 0.9, 1.1]
    pattern = [[1, 0, 0, 0], ["*", 1, "*", "*"], [0, 0, 1, "*"], ["-e", "-e", "*", 1]]
    shocks = gvar.identify(known(truth), gvar.ShortRun(pattern))
    assert_allclose(matrix(shocks), truth, atol=1e-8)
    assert_allclose(shocks.details["a"], a, atol=1e-8)


@pytest.mark.parametrize(
    "options",
    [{"a": LOWER}, {"b": LOWER}, {"a": [[1, 0, 0], [None, 1, 0], [np.nan, "E", "1"]]}],
)
def test_triangular_forms_are_the_cholesky_factor(options):
    expected = np.linalg.cholesky(IMPACT @ IMPACT.T)
    assert_allclose(impact_of(known(IMPACT), gvar.ShortRun(**options)), expected, atol=1e-9)


@settings(max_examples=6)
@given(st.lists(st.integers(-5, 5), min_size=3, max_size=3))
def test_units_do_not_matter(powers):
    units = 10.0 ** np.array(powers)
    a = [[1, 0, -2.08 * units[0] / units[2]], [0, 1, 0], ["*", "*", 1]]
    found = impact_of(known(units[:, None] * FISCAL), gvar.ShortRun(a, FISCAL_B))
    assert_allclose(found / units[:, None], FISCAL, atol=1e-8)


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")
@pytest.mark.parametrize("last", ["E", 0])
def test_it_agrees_with_statsmodels(last):
    fit = fitted(np.tril(IMPACT), 300)
    a = np.array([[1, 0, 0], ["E", 1, 0], [last, "E", 1]], dtype="U1")
    b = np.array([["E", 0, 0], [0, "E", 0], [0, 0, "E"]], dtype="U1")
    model = SVAR(fit.model.frame.to_numpy(), "AB", A=a, B=b)
    guess = np.full(3, 0.9)
    theirs = model.fit(B_guess=guess, maxlags=2, solver="bfgs", maxiter=2000)
    # Their optimiser stops at a gradient of 1e-5.
    assert_allclose(
        impact_of(fit, gvar.ShortRun(a, b)), np.linalg.solve(theirs.A, abs(theirs.B)), atol=1e-4
    )


def test_overidentification_and_errors_match_regressions():
    fit = fitted(SPARSE, 400)
    shocks = gvar.identify(fit, gvar.ShortRun([[1, 0, 0], [0, 1, 0], ["*", "*", 1]]))
    sigma, dates = fit.sigma.to_numpy(), len(fit.residuals)
    test = shocks.details["overidentification"]
    correlation = sigma[0, 1] / np.sqrt(sigma[0, 0] * sigma[1, 1])
    assert test["df"] == 1
    assert_allclose(test["statistic"], -dates * np.log(1 - correlation**2), rtol=1e-7)
    assert_allclose(-shocks.details["a"].iloc[2, :2], np.linalg.solve(sigma[:2, :2], sigma[2, :2]))
    sd = shocks.details["shock_sd"].to_numpy()
    assert_allclose(shocks.details["a_se"].iloc[2, :2], sd[2] / sd[:2] / np.sqrt(dates))
    assert_allclose(shocks.details["shock_sd_se"], sd / np.sqrt(2 * dates))
    assert_allclose(gvar.fevd(shocks, 3).share.sum("shock"), 1)
    false = gvar.identify(fitted(IMPACT + 0.5, 400), gvar.ShortRun(b=SPARSE_B))
    assert false.details["overidentification_p_value"] < 1e-6


def test_a_block_leaves_the_other_series_free():
    truth = np.zeros((4, 4))
    truth[:3, :3], truth[3] = FISCAL, [0.3, -0.6, 0.2, 0.9]
    scheme = gvar.ShortRun(FISCAL_A, FISCAL_B, block=NAMES[:3])
    assert_allclose(impact_of(known(truth), scheme), truth[:, :3], atol=1e-9)


def test_labelled_patterns_align_by_label():
    a = pd.DataFrame(FISCAL_A, NAMES[:3], NAMES[:3]).iloc[:, [2, 0, 1]]
    b = pd.DataFrame(FISCAL_B, NAMES[:3], ["tax", "spending", "output"]).iloc[::-1]
    shocks = gvar.identify(known(FISCAL), gvar.ShortRun(a, b))
    assert shocks.names == ["tax", "spending", "output"]
    assert_allclose(matrix(shocks), FISCAL, atol=1e-9)


def test_a_fixed_impact_settles_the_sign():
    truth = np.array([[-1.5, 0], [0.5, 1]])
    found = impact_of(known(truth), gvar.ShortRun(b=[[-1.5, 0], ["*", "*"]]))
    assert_allclose(found, truth, atol=1e-6)


def test_only_the_kept_shocks_need_identifying():
    b = [["*", 0, 0], ["*", "*", "*"], ["*", "*", "*"]]
    with pytest.raises(IdentificationError, match=r"order condition.*'b', 'c'.*keep=\['a'\]"):
        impact_of(known(IMPACT), gvar.ShortRun(b=b))
    found = impact_of(known(IMPACT), gvar.ShortRun(b=b, shocks=["a"]))
    assert_allclose(found, np.linalg.cholesky(IMPACT @ IMPACT.T)[:, :1], atol=1e-9)


def test_a_second_solution_is_reported():
    truth = np.array([[1, 0.5, 0], [0, 1, 0.6], [0.7, 0, 1]])
    with pytest.warns(IdentificationWarning, match="only locally"):
        shocks = gvar.identify(
            known(truth), gvar.ShortRun(b=[["*", "*", 0], [0, "*", "*"], ["*", 0, "*"]])
        )
    (other,) = shocks.details["other_solutions"]
    assert_allclose(matrix(shocks), truth, atol=1e-8)
    assert_allclose(other @ other.T, truth @ truth.T, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"b": [["*", "*", 0], ["*", "*", 0], [0, 0, "*"]]}, IdentificationError, "rank condition"),
        ({"b": [["*", 0, 0], ["*", 0, 0], ["*", "*", "*"]]}, IdentificationError, "singular"),
        ({"b": [["*", 9, 0], ["*", "*", 0], ["*", "*", "*"]]}, IdentificationError, "reproduce"),
        ({"a": LOWER, "b": np.diag([np.nan] * 3)}, IdentificationError, "Fix the scale"),
        ({"b": [[1, 0], ["*", 1]]}, SpecificationError, "3 series"),
        ({"b": [[1, 0], ["*"]]}, SpecificationError, "square"),
        ({"b": [[1, 0], ["?", 1]]}, SpecificationError, "entry '\\?'"),
        ({}, SpecificationError, "needs restrictions"),
    ],
)
def test_refusals_give_the_reason(options, error, text):
    with pytest.raises(error, match=text):
        impact_of(known(IMPACT), gvar.ShortRun(**options))


def test_replicates_are_what_each_would_give_alone():
    replicates = gvar.bootstrap(fitted(FISCAL, 200), 3, seed=0)
    scheme = gvar.ShortRun(FISCAL_A, FISCAL_B)
    together = gvar.identify(replicates, scheme).impact.to_numpy()
    assert_allclose(together.mT, [impact_of(one, scheme) for one in replicates], atol=1e-8)
