import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.api import VAR

import gvar
from gvar.errors import StabilityWarning
from gvar.inference.cointegrating_vectors import posterior_vectors
from gvar.inference.conjugate import MinnesotaPrior
from gvar.models.estimator import EstimatedVectors
from tests.simulated import small_world, var_frame


def test_the_flat_posterior_has_its_closed_form_marginals():
    frame = var_frame(30)
    ols = VAR(frame).fit(1)
    draws = [form._form.system for form in gvar.posterior(gvar.VAR(frame, 1).fit(), 5000, seed=0)]
    degrees, squares = ols.df_resid, ols.sigma_u.to_numpy() * ols.df_resid
    reference = stats.invwishart(degrees, squares).rvs(5000, random_state=0)
    sigmas, coefs = np.array([d.sigma for d in draws]), np.array([d.coefs[0] for d in draws])
    spread = ols.stderr_endog_lagged.T * np.sqrt(degrees / (degrees - 2))
    for i, j in np.ndindex(3, 3):
        assert stats.ks_2samp(sigmas[:, i, j], reference[:, i, j]).pvalue > 1e-3
        marginal = stats.t(degrees - 2, ols.coefs[0, i, j], spread[i, j])
        assert stats.kstest(coefs[:, i, j], marginal.cdf).pvalue > 1e-3
    # Σ ⊗ (X′X)⁻¹ makes a regressor's coefficients correlate across equations as the residuals do.
    np.testing.assert_allclose(np.corrcoef(coefs[:, :, 0].T), ols.resid_corr, atol=0.05)


def minnesota_by_hand(frame, tightness):
    """Return the posterior mean and the matrix-t log likelihood of a VAR(2) without a constant."""
    data = frame.to_numpy()
    targets, design = data[2:], np.hstack([data[1:-1], data[:-2]])

    def variance(x):
        return np.polyfit(x[:-1], x[1:], 1, full=True)[1][0] / (len(x) - 3)

    prior = np.diag(tightness**2 / np.repeat([1, 4], 3) / [variance(x) for x in design.T])
    mean = np.vstack([0.9 * np.eye(3), np.zeros((3, 3))])
    rows = np.eye(len(design)) + design @ prior @ design.T
    gap = targets - design @ mean
    scale = np.diag([variance(x) for x in targets.T]) + gap.T @ np.linalg.solve(rows, gap)
    likelihood = (
        -1.5 * np.linalg.slogdet(rows)[1] - (len(design) + 5) / 2 * np.linalg.slogdet(scale)[1]
    )
    return (
        mean + prior @ design.T @ np.linalg.solve(rows, gap),
        scale / (len(design) + 1),
        likelihood,
    )


def test_the_minnesota_posterior_and_its_tightness_match_the_matrix_t():
    frame = var_frame(60)
    fit = gvar.VAR(frame, 2, deterministic="none").fit()
    replicates = gvar.posterior(fit, 2000, seed=0, prior="minnesota", own_lag=0.9)
    tightness = replicates._recipe.record["tightness"]
    grid = np.geomspace(0.02, 5, 300)
    assert tightness == pytest.approx(
        grid[np.argmax([minnesota_by_hand(frame, t)[2] for t in grid])], rel=0.02
    )
    mean, sigma, _ = minnesota_by_hand(frame, tightness)
    np.testing.assert_allclose(np.hstack(list(replicates.estimate.coefs.values)), mean.T, atol=1e-9)
    np.testing.assert_allclose(replicates.estimate.sigma, sigma, atol=1e-9)
    draws = [form._form.system for form in replicates]
    np.testing.assert_allclose(
        np.mean([d.coefs for d in draws], axis=0), replicates.estimate.coefs, atol=0.02
    )
    np.testing.assert_allclose(np.mean([d.sigma for d in draws], axis=0), sigma, atol=0.03)
    prior = MinnesotaPrior.of(fit._estimator.regressions(fit._form.sample.data)[0], 0.9)
    ours = prior.log_marginal_likelihood(0.1) - prior.log_marginal_likelihood(1.0)
    assert ours == pytest.approx(minnesota_by_hand(frame, 0.1)[2] - minnesota_by_hand(frame, 1)[2])


@pytest.mark.filterwarnings("ignore:The Minnesota prior conflicts")
def test_the_minnesota_prior_runs_from_its_mean_to_least_squares():
    fit = gvar.VAR(var_frame(), 2).fit()
    tight, loose = (
        gvar.posterior(fit, 1, seed=0, prior="minnesota", tightness=value, own_lag=1).estimate
        for value in (1e-6, 1e4)
    )
    np.testing.assert_allclose(tight.coefs, [np.eye(3), np.zeros((3, 3))], atol=1e-6)
    np.testing.assert_allclose(loose.coefs, fit.coefs, atol=1e-6)


def innovation_covariances(replicates):
    return np.array(
        [f._form.system.g0 @ f._form.system.sigma @ f._form.system.g0.T for f in replicates]
    )


def test_a_gvar_keeps_the_covariance_across_countries_unless_the_fit_drops_it():
    panel, weights = small_world(3, 300)
    panel.loc[:, "C1", "y"] += 0.8 * panel.loc[:, "C0", "y"]
    model = gvar.GVAR(panel, weights, lags=(1, 0), foreign=[])
    fit = model.fit()
    replicates = gvar.posterior(fit, 600, seed=0)
    drawn = innovation_covariances(replicates)
    correlations = drawn[:, 0, 2] / np.sqrt(drawn[:, 0, 0] * drawn[:, 2, 2])
    sample = fit.innovations.corr().iloc[0, 2]
    assert sample > 0.5
    assert correlations.mean() == pytest.approx(sample, abs=0.02)
    assert correlations.std() == pytest.approx((1 - sample**2) / np.sqrt(299), rel=0.25)
    # Each country's own block is still its inverse-Wishart.
    degrees, squares = 299 - 4 - 1, (fit.innovations.iloc[:, 0] ** 2).sum()
    assert stats.kstest(squares / drawn[:, 0, 0], stats.chi2(degrees).cdf).pvalue > 1e-3
    assert "across units" in repr(replicates)
    blocks = innovation_covariances(gvar.posterior(model.fit(covariance="block"), 3, seed=0))
    np.testing.assert_allclose(blocks[:, 0, 2], 0, atol=1e-12)


def test_a_gvar_draws_each_country_around_its_estimates_in_any_order():
    panel, weights = small_world(3, 400)
    fit = gvar.GVAR(panel, weights, lags=(1, 1)).fit()
    mean = np.mean([form._form.system.coefs for form in gvar.posterior(fit, 500, seed=0)], axis=0)
    np.testing.assert_allclose(mean, fit.coefs, atol=0.03)
    shuffled = gvar.GVAR(panel.isel(country=[2, 3, 0, 1]), weights, lags=(1, 1)).fit()
    first, second = (gvar.posterior(f, 2, seed=0, prior="minnesota")[1] for f in (fit, shuffled))
    xr.testing.assert_allclose(first.coefs, second.coefs.reindex_like(first.coefs), atol=1e-6)


def test_a_var_keeps_explosive_draws_and_says_so():
    fit = gvar.VAR(var_frame(60, 4, lag=np.eye(1), impact=np.eye(1), const=0), 1).fit()
    with pytest.warns(StabilityWarning, match="explosive and were kept"):
        result = gvar.girf(gvar.posterior(fit, 200, seed=0), "a", horizon=2)
    assert result.attrs["replicates_used"] == 200
    assert result.attrs["replicates_unstable"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tightness": 0.2}, "needs prior='minnesota'"),
        ({"prior": "minnesota", "tightness": 0}, "must be positive"),
        ({"prior": "wide"}, "must be one of"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(gvar.GVARError, match=message):
        gvar.posterior(gvar.VAR(var_frame(), 1).fit(), 10, **options)


@pytest.mark.filterwarnings("ignore::gvar.errors.DataWarning")
def test_with_moving_weights_draws_have_the_size_of_the_units_own_shocks():
    panel, weights = small_world(3, 200)
    years = panel["time"][::4]
    early = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0.0]])
    moving = xr.DataArray(
        [early if year < 25 else early.T for year in range(50)],
        {"time": years, "country": list(weights), "partner": list(weights)},
    )
    panel.loc[:, "C0", "y"] += (
        3
        * panel.loc[:, "C1", "y"]
        .where(panel["time"] < years.values[25], panel.loc[:, "C2", "y"])
        .values
    )
    fit = gvar.GVAR(
        panel, moving, lags=(1, 1), overrides={"C1": {"foreign": []}, "C2": {"foreign": []}}
    ).fit()
    drawn = innovation_covariances(gvar.posterior(fit, 50, seed=0))
    assert np.median(drawn[:, 0, 0]) == pytest.approx(fit.unit("C0").residuals["y"].var(), rel=0.1)


@pytest.mark.parametrize("rank", [1, 2])
def test_cointegrating_vectors_have_the_distribution_of_accept_reject(rank):
    correlations, degrees, rng = np.array([0.3, 0.2, 0.1, 0]), 30, np.random.default_rng(0)
    estimate = EstimatedVectors(np.empty((0, 4)), rank, np.eye(4), correlations, degrees)
    drawn = np.linalg.qr(posterior_vectors(estimate, rng))[0]
    uniform = np.linalg.qr(rng.normal(size=(60_000, 4, rank)))[0]
    unexplained = np.linalg.det(uniform.mT * (1 - correlations) @ uniform)
    chance = (unexplained / np.prod(1 - correlations[:rank])) ** (-degrees / 2)
    accepted = uniform[rng.random(len(uniform)) < chance]
    for row in range(4):
        shares = [(bases[:, row] ** 2).sum(axis=1) for bases in (drawn, accepted)]
        assert stats.ks_2samp(*shares).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
def test_a_pegged_stretch_that_makes_volatility_erratic_is_named():
    frame = var_frame(120)
    frame.loc[frame.index[np.arange(120) % 20 < 10], "a"] = 0.0
    with pytest.warns(gvar.errors.DataWarning, match="volatility of 'a' collapses, or typically"):
        gvar.posterior(
            gvar.VAR(frame, 1).fit(), 40, seed=0, prior="horseshoe", volatility="stochastic"
        )


@pytest.mark.filterwarnings("ignore:The Minnesota prior conflicts")
def test_a_model_that_was_never_fitted_gets_the_warning_about_dominant_dates():
    data = pd.DataFrame(
        np.random.default_rng(0).normal(size=(96, 3)),
        pd.period_range("2000Q1", periods=96, freq="Q"),
        ["y", "p", "r"],
    )
    data.loc["2020Q2":"2020Q3", "y"] = [-12, 10]
    with pytest.warns(gvar.errors.DataWarning, match="dominate.*2020Q2"):
        gvar.posterior(gvar.VAR(data, 1), 2, seed=0, prior="minnesota")
    gvar.posterior(gvar.VAR(data, 1, exclude=[("2020Q1", "2020Q4")]), 2, seed=0, prior="minnesota")


@pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
def test_a_volatility_that_collapses_slowly_is_named_unless_its_dates_are_excluded(tmp_path):
    frame = var_frame(120)
    frame["a"] = np.random.default_rng(0).normal(size=120) * np.geomspace(1e-4, 100, 120).clip(0, 1)
    options = {"seed": 0, "prior": "horseshoe", "volatility": "stochastic", "chains": 1}
    with pytest.warns(gvar.errors.DataWarning, match=r"'a' collapses.*coefficients and the resp"):
        drawn = gvar.posterior(gvar.VAR(frame, 1), 20, **options)
    assert drawn.convergence().loc[("volatility_step_sd", "a", ""), "mean"] < 2 * np.log(2)
    gvar.save(drawn, tmp_path / "draws.nc")
    second = frame.index[1].to_period("Q")
    with pytest.warns(gvar.errors.DataWarning, match=f"draws.nc: .* for 'a' in {second} to "):
        loaded = gvar.load(tmp_path / "draws.nc")
    assert loaded.volatility().attrs["erratic_volatility_in"] == "a"
    gvar.posterior(gvar.VAR(frame, 1, exclude=[(frame.index[1], frame.index[70])]), 20, **options)
