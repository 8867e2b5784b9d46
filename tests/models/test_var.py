import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.api import VAR

import gvar
from gvar.errors import DataError, EstimationError, LabelError, StabilityWarning
from tests.simulated import var_frame


@pytest.mark.parametrize(("ours", "theirs"), [("none", "n"), ("const", "c"), ("trend", "ct")])
@pytest.mark.parametrize("with_exog", [False, True])
def test_var_known_parameters_and_statsmodels_give_one_reduced_form(ours, theirs, with_exog):
    frame = var_frame()
    exog = var_frame(seed=5)[["a", "b"]].add_prefix("z") if with_exog else None
    fit = gvar.VAR(frame, 2, deterministic=ours, exog=exog).fit()
    results = VAR(frame, exog=exog).fit(2, trend=theirs)
    converted = gvar.ReducedForm.from_statsmodels(results)
    known = gvar.ReducedForm(results.sigma_u, results.coefs)
    for form in (converted, known, gvar.ReducedForm(fit.sigma, fit.coefs)):
        pd.testing.assert_frame_equal(form.sigma, fit.sigma, atol=1e-12)
        np.testing.assert_allclose(form.coefs, fit.coefs, atol=1e-12)
    pd.testing.assert_frame_equal(converted.drift, fit.drift, atol=1e-12)
    pd.testing.assert_frame_equal(converted.residuals, fit.residuals, atol=1e-10)
    np.testing.assert_allclose(fit.coefficients["std_error"], results.stderr.T.to_numpy().ravel())
    np.testing.assert_allclose(np.sort(abs(fit.eigenvalues)), np.sort(1 / abs(results.roots)))


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_lag_choice_matches_statsmodels(criterion):
    frame = var_frame(400)
    frame = (frame + 0.6 * frame.shift(2)).dropna()
    chosen = VAR(frame).select_order(8).selected_orders[criterion]
    assert chosen > 1
    assert gvar.VAR(frame, criterion).fit().lags == chosen


def test_zeros_and_seasonal_dummies_match_stacked_gls():
    frame = var_frame(80)
    fit = gvar.VAR(frame, 2, seasonal=True, zeros={"a": ["b", "c"], "b": "c"}).fit()
    design = pd.get_dummies(frame.index.quarter, dtype=float).set_index(frame.index)
    design[1] = 1.0
    design = pd.concat([design, *(frame.shift(j).add_suffix(f"_{j}") for j in (1, 2))], axis=1)[2:]
    residuals = np.column_stack([sm.OLS(frame[name][2:], design).fit().resid for name in frame])
    sigma = residuals.T @ residuals / (len(design) - design.shape[1])
    zero = {"a": "bc", "b": "c", "c": ""}
    keep = [str(column)[0] not in zero[name] for name in frame for column in design]
    stacked = np.kron(np.eye(3), design)[:, keep]
    gls = sm.GLS(frame[2:].T.to_numpy().ravel(), stacked, np.kron(sigma, np.eye(len(design)))).fit()
    np.testing.assert_allclose(fit.coefficients["estimate"], gls.params, atol=1e-10)
    np.testing.assert_allclose(
        fit.coefficients["std_error"], np.sqrt(np.diag(gls.normalized_cov_params))
    )
    np.testing.assert_allclose(fit.drift.loc["c"], gls.params[-10:-6], atol=1e-10)
    for form in (fit, gvar.bootstrap(fit, 2, seed=0)[1], gvar.posterior(fit, 2, seed=0)[1]):
        assert (form.coefs.sel(equation="a", regressor=["b", "c"]) == 0).all()
        assert (form.coefs.sel(equation="c") != 0).all()


def test_an_explosive_var_warns_with_its_root():
    with pytest.warns(StabilityWarning, match=r"modulus 1\.0[45]"):
        gvar.VAR(var_frame(100, lag=np.diag([1.05, 0.5, 0.2])), 1).fit()


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        (lambda f: f.assign(d=f.a + f.b), {}, EstimationError, r"'d\(-1\)' is collinear with 'a"),
        (lambda f: f.assign(d=1.0), {}, gvar.GVARError, "'d' is constant"),
        (lambda f: f[:4], {}, EstimationError, "only 3 dates"),
        (lambda f: f.assign(d=np.arange(200.0)), {}, EstimationError, "'d' is an exact function"),
        (lambda f: f, {"zeros": {"a": "bb"}}, LabelError, "Did you mean 'b'"),
        (
            lambda f: f,
            {"exog": var_frame(190, 1).a.rename("z")},
            DataError,
            "'z' has no value in 2007Q3",
        ),
        (lambda f: f, {"deterministic": "c"}, gvar.GVARError, "must be one of"),
    ],
)
def test_bad_input_is_refused_by_name(change, options, error, message):
    with pytest.raises(error, match=message):
        gvar.VAR(change(var_frame()), 1, **options).fit()
