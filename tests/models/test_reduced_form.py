import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gvar
from gvar.models.dynamics import companion, is_stable, long_run, residuals_of, respond, simulate
from gvar.models.factor import covariance_factor, covariance_factors, left_inverse
from tests.simulated import LAG, NAMES, known_form

seeds = st.integers(0, 10_000)


def frame(values, names=NAMES):
    return pd.DataFrame(values, index=names, columns=names)


def test_known_parameters_align_by_label():
    sigma = known_form().sigma
    form = gvar.ReducedForm(
        sigma[["c", "a", "b"]], [frame(LAG).loc[["b", "c", "a"], ["c", "b", "a"]]]
    )
    np.testing.assert_array_equal(form.coefs[0], LAG)
    pd.testing.assert_frame_equal(form.sigma, sigma)


@pytest.mark.parametrize(
    ("sigma", "coefs", "message"),
    [
        (np.eye(3), None, "must be a DataFrame"),
        (frame(np.triu(np.ones((3, 3)))), None, "not symmetric at 'a', 'b'"),
        (frame(2 - np.eye(3)), None, "not a covariance"),
        (frame(np.diag([1, 0, 1])), None, "'b' a variance"),
        (frame(np.eye(3)), np.ones((1, 2, 2)), r"3 × 3, but has shape \(2, 2\)"),
        (frame(np.eye(3)), [frame(LAG, ["a", "b", "cc"])], "lacks the series 'c'"),
        (frame(np.eye(3)), np.full((3, 3), np.nan), "not finite"),
    ],
)
def test_bad_parameters_are_refused(sigma, coefs, message):
    with pytest.raises(gvar.GVARError, match=message):
        gvar.ReducedForm(sigma, coefs)


def test_a_form_is_frozen_and_its_view_escapes_labels():
    form = gvar.ReducedForm(frame(np.eye(2), ["<b>", "x"]))
    with pytest.raises(dataclasses.FrozenInstanceError):
        form._form.system = None
    assert "&lt;b&gt;" in form._repr_html_()
    assert "<b>, x" in repr(form)
    with pytest.raises(gvar.GVARError, match="has no data"):
        _ = form.residuals


@given(seeds, st.integers(1, 8), st.integers(1, 12))
def test_the_factor_has_the_covariance_s_rank_whatever_the_units(seed, size, dates):
    rng = np.random.default_rng(seed)
    residuals = rng.normal(size=(dates, size)) * 10.0 ** rng.integers(-6, 6, size)
    sigma = residuals.T @ residuals / dates
    factor = covariance_factor(sigma)
    scale = np.sqrt(np.outer(np.diag(sigma), np.diag(sigma)))
    assert factor.shape == (size, min(size, dates))
    np.testing.assert_allclose(factor @ factor.T / scale, sigma / scale, atol=1e-10)
    shocks = residuals @ left_inverse(factor).T
    np.testing.assert_allclose(shocks.T @ shocks / dates, np.eye(factor.shape[1]), atol=1e-6)


@given(seeds, st.integers(1, 4), st.integers(1, 4))
def test_responses_are_powers_of_the_companion_matrix(seed, lags, size):
    coefs = np.random.default_rng(seed).normal(size=(lags, size, size)) / (lags * size)
    expected = [np.linalg.matrix_power(companion(coefs), h)[:size, :size] for h in range(7)]
    np.testing.assert_allclose(respond(coefs, np.eye(size), 6), expected, atol=1e-10)


@given(seeds, st.integers(0, 3), st.booleans())
def test_residuals_undo_a_simulation(seed, lags, batched):
    rng = np.random.default_rng(seed)
    coefs = 0.2 * rng.normal(size=(4, lags, 2, 2) if batched else (lags, 2, 2))
    inputs = rng.normal(size=(4, 9, 2))
    data = simulate(coefs, rng.normal(size=(lags, 2)), inputs)
    found = residuals_of(coefs, np.empty((2, 0)), data, np.empty((9 + lags, 0)))
    np.testing.assert_allclose(found, inputs, atol=1e-10)


@given(seeds, st.integers(1, 5), st.sampled_from([0.5, 0.99, 0.9999, 1.0, 1.0001, 1.01, 3.0]))
def test_the_quick_stability_test_agrees_with_eigenvalues(seed, lags, root):
    coefs = np.random.default_rng(seed).normal(size=(6, lags, 3, 3))
    coefs[:, 1:, :, 0] = 0
    moduli = np.abs(np.linalg.eigvals(companion(coefs))).max(axis=1)
    coefs *= ((root / moduli)[:, None] ** np.arange(1, lags + 1))[:, :, None, None]
    assert (is_stable(coefs) == (root <= 1)).all()


def test_imposed_unit_roots_are_stable_and_give_the_limit_of_the_responses():
    rng = np.random.default_rng(0)
    beta, gamma = rng.normal(size=(60, 1, 3)), 0.35 * rng.normal(size=(60, 3, 3))
    pull = 0.3 * rng.normal(size=(60, 3, 1)) @ beta
    coefs = np.stack([np.eye(3) + pull + gamma, -gamma], axis=1)
    expected = np.abs(np.linalg.eigvals(companion(coefs))).max(axis=1) < 1 + 1e-6
    assert 10 < expected.sum() < 50
    np.testing.assert_array_equal(is_stable(coefs, 2), expected)
    system = dataclasses.replace(known_form()._form.system, coefs=coefs[expected][0], unit_roots=2)
    limit = respond(system.coefs, np.eye(3), 3000)[-1]
    np.testing.assert_allclose(long_run(system), limit, atol=1e-8)


def test_the_long_run_of_a_stationary_model_sums_its_responses():
    summed = respond(LAG[None], np.eye(3), 200).sum(axis=0)
    np.testing.assert_allclose(long_run(known_form()._form.system), summed, atol=1e-12)
    with pytest.raises(gvar.GVARError, match="unit root"):
        long_run(known_form(np.eye(3))._form.system)


def test_stability_survives_a_failure_of_the_quick_svd(monkeypatch):
    def fail(matrix):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    coefs = np.array([[np.diag([1, 0.5])], [np.diag([1, 1.5])]])
    assert is_stable(coefs, unit_roots=1).tolist() == [True, False]


@pytest.mark.parametrize("ranks", [(4, 4, 4), (4, 2, 4, 3)])
@pytest.mark.parametrize("order", [None, np.array([2, 0, 3, 1])])
def test_a_factor_does_not_depend_on_its_batch(ranks, order):
    rng = np.random.default_rng(0)
    roots = [rng.normal(size=(4, rank)) for rank in ranks]
    sigmas = np.array([root @ root.T for root in roots])
    for factor, sigma, rank in zip(covariance_factors(sigmas, order), sigmas, ranks, strict=True):
        assert factor.shape == (4, rank)
        np.testing.assert_allclose(factor @ factor.T, sigma, atol=1e-12)
        np.testing.assert_array_equal(factor, covariance_factor(sigma, order))
