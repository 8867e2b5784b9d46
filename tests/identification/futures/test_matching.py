"""The matching impact vector, the rank test and the Monte Carlo integration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gvar
from benchmarks import futures as economy
from gvar.analysis.futures.monte_carlo import VARDraws
from gvar.errors import EmptySetError, IdentificationError, IdentificationWarning
from gvar.identification.futures.robin_smith import rank_table, weighted_chi_square_tail
from gvar.identification.futures.scheme import matching_of
from gvar.models.reduced_form import form_of
from tests.identification.schemes.economies import IMPACT, fitted, impact_of, known, moving_average

COEFS = np.array([[[0.5, 0.5, 0.0], [0.0, 0.3, 0.7], [-0.1, 0.0, 0.4]]])
PATH = moving_average(COEFS, 4)[1:, 0] @ IMPACT[:, 0]


@pytest.mark.parametrize(
    ("path", "cumulative"),
    [
        (PATH[:2], False),
        (PATH, False),
        ({1: PATH[0], 4: PATH[3]}, False),
        (1 + PATH.cumsum(), True),
    ],
)
def test_the_true_path_gives_the_true_shock(path, cumulative):
    scheme = gvar.Futures(path, "a", cumulative=cumulative)
    assert_allclose(impact_of(known(IMPACT, COEFS), scheme), IMPACT[:, :1], atol=1e-10)


def test_it_recovers_a_simulated_model():
    scheme = gvar.Futures(PATH[:2], "a", rank_replications=20)
    shocks = gvar.identify(fitted(IMPACT, 4000, coefs=COEFS), scheme)
    assert_allclose(shocks.impact[0, 0], IMPACT[:, 0], atol=0.1)
    assert shocks.details["rank_deficiency_p_value"] < 1e-6


def test_a_longer_path_is_matched_by_gls():
    path = gvar.FuturesPath(PATH + np.array([0.1, -0.1, 0.05, 0]), [0.1, 0.2, 0.1, 0.4])
    found = gvar.identify(known(IMPACT, COEFS), gvar.Futures(path, "a")).details["unit_impact"]
    rows, errors = moving_average(COEFS, 4)[1:, 0], path.table["std_error"].to_numpy()
    expected = np.linalg.lstsq(rows[:, 1:] / errors[:, None], (path.values - rows[:, 0]) / errors)[
        0
    ]
    assert_allclose(found, [1, *expected])


def test_the_papers_bounds_run_from_zero_to_the_next_whole_number():
    truth = np.array([[1.0, 0.3, -0.2], [-2.4, 0.9, 0.3], [0.5, -0.2, 1.2]])
    scheme = gvar.Futures(moving_average(COEFS, 2)[1:, 0] @ truth[:, 0], "a", bounds="estimate")
    assert (
        matching_of(scheme, form_of(known(truth, COEFS))).bounds_text
        == "b from -3 to 0; c from 0 to 1"
    )


def test_a_block_is_completed_by_regression():
    truth = np.array([[1.0, 0.4, 0], [-0.5, 1, 0], [0.3, 0.6, 1]])
    path = moving_average(COEFS, 2)[2, 0] @ truth[:, 0]
    found = impact_of(known(truth, COEFS), gvar.Futures({2: path}, "a", block=["b"]))
    assert_allclose(found, truth[:, :1], atol=1e-10)


def test_unidentified_paths_are_refused_or_reported():
    with pytest.raises(IdentificationError, match="2 series at most"):
        impact_of(known(IMPACT, COEFS), gvar.Futures(PATH[:1], "a"))
    with pytest.raises(IdentificationError, match="R is singular"):
        impact_of(known(IMPACT, [0.5 * np.eye(3)]), gvar.Futures(PATH, "a"))
    with pytest.warns(IdentificationWarning, match="'b' is -0.4, outside its bounds"):
        impact_of(known(IMPACT, COEFS), gvar.Futures(PATH, "a", bounds={"b": (0, None)}))
    data, path = economy.simulate(np.random.default_rng(0), 400)
    with pytest.warns(IdentificationWarning, match="needs rank 5, and rank 2 is not rejected"):
        gvar.identify(gvar.VAR(data, 1).fit(), gvar.Futures(path, "oil"))


@pytest.mark.parametrize("count", [1, 2, 9, 60])
def test_the_tail_of_equal_weights_is_chi_square(count):
    for tail in (1 - 1e-6, 0.9, 0.5, 0.05, 1e-12):
        value = 3 * stats.chi2.isf(tail, count)
        assert_allclose(weighted_chi_square_tail(value, np.full(count, 3.0)), tail, rtol=1e-7)


def test_the_tail_of_unequal_weights_has_its_closed_form():
    for value in (0.01, 2.0, 40.0):
        expected = (3 * np.exp(-value / 6) - 0.2 * np.exp(-value / 0.4)) / 2.8
        assert_allclose(weighted_chi_square_tail(value, np.array([3, 3, 0.2, 0.2, 0])), expected)


def test_the_rank_test_has_its_size_under_a_singular_covariance():
    rng = np.random.default_rng(0)
    rows, loadings = np.outer([1, 2, -1], [0.5, 1, 0.3]), 0.003 * rng.normal(size=(4, 9))

    def noise(*shape):
        return (rng.normal(size=(*shape, 4)) @ loadings).reshape(*shape, 3, 3)

    tests = np.array([rank_table(rows + noise(), noise(400), 100)["p_value"] for _ in range(250)])
    assert tests[:, :2].max() < 1e-6
    assert stats.kstest(tests[:, 2], "uniform").pvalue > 0.01


def test_the_rank_test_does_not_depend_on_units():
    data, scheme = fitted(IMPACT, 100, coefs=COEFS).model.frame, gvar.Futures(PATH, "a")
    tables = [
        gvar.futures_rank_test(gvar.bootstrap(gvar.VAR(x, 1).fit(), 30, seed=0), scheme)
        for x in (data, data * [100, 1, 0.001])
    ]
    assert_allclose(*tables, rtol=1e-6)


def test_draws_of_a_var_have_the_stated_distribution_and_keep_its_zeros():
    data = fitted(IMPACT, 80, coefs=COEFS).model.frame
    free, tied = gvar.VAR(data, 2).fit(), gvar.VAR(data, 2, zeros={"a": ["c"]}).fit()
    for fit in (free, tied):
        coefs, sigmas = VARDraws.of(fit).draw(np.random.default_rng(0), 20_000)
        assert_allclose(sigmas.mean(axis=0), free.sigma * 71 / 67, atol=0.01)
        assert_allclose(coefs.mean(axis=0), fit.coefs, atol=0.005)
        for (equation, regressor), error in fit.coefficients["std_error"].items():
            if regressor != "const":
                drawn = coefs[
                    :, int(regressor[3]) - 1, "abc".index(equation), "abc".index(regressor[0])
                ]
                assert_allclose(drawn.std(), error * np.sqrt(71 / 67), rtol=0.03)
    assert not coefs[:, :, 0, 2].any()


def test_monte_carlo_agrees_with_plain_accept_reject():
    fit, path = fitted(IMPACT, 150, coefs=COEFS), gvar.FuturesPath(PATH[:2], 0.05)
    scheme = gvar.Futures(path, "a", bounds={"b": (-0.5, 0), "c": (0, None)})
    replicates, rng, kept = gvar.posterior(fit, 2000, seed=0), np.random.default_rng(1), []
    for form in replicates:
        phi = moving_average(form._form.system.coefs, 3)
        impact = np.linalg.solve(phi[:3, 0], [1, *rng.normal(path.values, 0.05)])
        if -0.5 <= impact[1] <= 0 <= impact[2]:
            kept.append(phi @ impact)
    levels = [0.16, 0.5, 0.84]
    direct = gvar.futures_monte_carlo(fit, scheme, 3, draws=5000, seed=0, quantiles=levels)
    assert direct.attrs["draws"] == 5000
    assert direct.identical(
        gvar.futures_monte_carlo(fit, scheme, 3, draws=5000, seed=0, quantiles=levels)
    )
    for result in (
        direct,
        gvar.futures_monte_carlo(replicates, scheme, 3, seed=0, quantiles=levels),
    ):
        found = result.quantiles.isel(shock=0).transpose("quantile", "horizon", "variable")
        gaps = np.abs(found - np.quantile(kept, levels, axis=0))
        # A quantile of 1,400 draws has an error of about 4% of their standard deviation.
        assert (gaps <= 0.2 * np.std(kept, axis=0) + 1e-12).all()
        assert abs(result.attrs["acceptance_rate"] - len(kept) / 2000) < 0.04


def test_impossible_bounds_stop_early_with_pass_rates():
    scheme = gvar.Futures(PATH[:2], "a", bounds={"b": (50, 51)})
    with pytest.raises(EmptySetError, match=r"0 of [\d,]{,6} tries.*b: 0\.00%; c: 100\.00%"):
        gvar.futures_monte_carlo(fitted(IMPACT, 150, coefs=COEFS), scheme, 3, seed=0)
