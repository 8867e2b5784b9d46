"""Posteriors by MCMC as users meet them. All data are simulated."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar.errors import EstimationError, SamplingWarning, SpecificationError, StabilityWarning
from gvar.inference.mcmc import sample
from gvar.models.reduced_form import form_of
from tests.simulated import IMPACT, LAG, small_world, var_frame

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
QUICK = {"seed": 0, "chains": 2, "burn_in": 200, "thin": 2, "unstable": "keep"}
EVERYTHING = {"volatility": "stochastic", "errors": "outliers"}
PRIORS = ["minnesota", "ssvs", "normal_gamma", "horseshoe"]


def simulated(scales, seed=0):
    """Return a VAR whose structural shocks have these (dates, 3) standard deviations."""
    shocks = (np.random.default_rng(seed).normal(size=scales.shape) * scales) @ np.tril(IMPACT).T
    data = np.zeros(scales.shape)
    for t in range(1, len(data)):
        data[t] = 0.3 + LAG @ data[t - 1] + shocks[t]
    dates = pd.period_range("1960Q1", periods=len(data), freq="Q")
    return pd.DataFrame(data, dates, ["a", "b", "c"])


@pytest.fixture(scope="module")
def turbulent():
    """The first shock is four times as large from 1990, and the second has an outlier in 1975."""
    scales = np.ones((200, 3))
    scales[120:, 0] = 4
    frame = simulated(scales)
    frame.loc["1975Q1", "b"] += 15 * IMPACT[1, 1]
    model = gvar.VAR(frame, 1, exclude=["1980Q1"])
    return gvar.posterior(model, 200, prior="ssvs", **EVERYTHING, **QUICK)


@pytest.fixture(scope="module")
def world():
    return gvar.GVAR(*small_world(), lags=(1, 1)).fit()


@pytest.fixture(scope="module")
def world_draws(world):
    return gvar.posterior(world, 40, prior="ssvs", **EVERYTHING, **QUICK)


@pytest.mark.parametrize("prior", PRIORS)
def test_a_long_sample_gives_least_squares(prior):
    fit = gvar.VAR(var_frame(1000) * [1, 100, 0.01] + 50, 1, deterministic="const").fit()
    drawn = gvar.posterior(fit, 100, prior=prior, errors="outliers", **QUICK | {"burn_in": 50})
    table = drawn.convergence().loc["coefficient"].loc[fit.coefficients.index]
    gaps = (table["mean"] - fit.coefficients["estimate"]) / fit.coefficients["std_error"]
    assert np.abs(gaps).max() < 2
    assert 0.6 < (table["sd"] / fit.coefficients["std_error"]).median() < 1.2
    scale = np.sqrt(np.diag(fit.sigma))
    assert np.abs((drawn.estimate.sigma - fit.sigma) / np.outer(scale, scale)).max().max() < 0.05


@pytest.mark.parametrize("prior", PRIORS)
def test_units_and_origins_do_not_matter(prior):
    frame = var_frame(60)
    units = np.array([1000, 1, 0.003])
    options = QUICK | EVERYTHING | {"prior": prior, "burn_in": 5, "thin": 1}
    first = gvar.posterior(gvar.VAR(frame, 2), 4, **options)[3]
    second = gvar.posterior(gvar.VAR(frame * units + [5, -70, 1], 2), 4, **options)[3]
    np.testing.assert_allclose(second.coefs / units[:, None] * units, first.coefs, atol=1e-6)
    np.testing.assert_allclose(second.sigma / np.outer(units, units), first.sigma, atol=1e-5)


def test_volatility_and_outliers_are_found(turbulent):
    path = turbulent.volatility().volatility.sel(variable="a") / IMPACT[0, 0]
    shocks = np.random.default_rng(0).normal(size=(200, 3))[1:, 0]  # those of `simulated`
    for dates, scale in ((slice(8, 100), 1), (slice(132, None), 4)):
        assert path[dates].mean().item() == pytest.approx(scale * shocks[dates].std(), rel=0.25)
    chance = turbulent.outliers().probability.sel(variable="b")
    assert chance.sel(time="1975-01-01") > 0.95
    assert chance.median() < 0.02
    assert chance.isnull().sum() == chance.sel(time="1980-01-01").isnull() == 1


def test_responses_can_be_at_the_volatility_of_a_date(turbulent):
    for date, when in (("1970Q1", "1970-01-01"), ("2005Q1", "2005-01-01")):
        result = gvar.girf(turbulent.at(date), "a", horizon=0)
        impact = result.bands.sel(variable="a", quantile=0.5).item()
        assert impact == pytest.approx(
            turbulent.volatility().volatility.sel(variable="a", time=when).item()
        )
        assert result.attrs["volatility_at"] == date


def test_forecasts_start_from_the_last_volatility_or_from_the_date_chosen(turbulent):
    def last_covariance(drawn):
        form = form_of(drawn[7])
        scales = np.exp(form.volatility.last / 2)
        rescaled = form.volatility.rescale(form.factor.T, scales)
        return rescaled.T @ rescaled

    wanted = turbulent.at("2009Q4")[7].sigma
    np.testing.assert_allclose(last_covariance(turbulent), wanted)
    early = turbulent.at("1970Q1")
    np.testing.assert_allclose(last_covariance(early), early[7].sigma)
    band = gvar.forecast(turbulent, 1, seed=0).quantiles.sel(variable="a", quantile=[0.16, 0.84])
    assert np.ptp(band.to_numpy()) / 2 == pytest.approx(4 * IMPACT[0, 0], rel=0.35)


def test_an_excluded_last_date_has_no_weight():
    frame = var_frame(60)
    spoilt = frame.copy()
    spoilt.iloc[-1] += 100
    first, second = (
        gvar.posterior(
            gvar.VAR(data, 1, exclude=[frame.index[-1]]), 4, prior="ssvs", **EVERYTHING, **QUICK
        )[0]
        for data in (frame, spoilt)
    )
    np.testing.assert_array_equal(first.coefs, second.coefs)
    np.testing.assert_array_equal(first.sigma, second.sigma)


def test_inclusion_tells_real_coefficients_from_zeros():
    lag = np.array([[0.0, 0.6, 0.0], [0.0, 0.0, 0.0], [-0.6, 0.0, 0.0]])
    fit = gvar.VAR(var_frame(300, lag=lag, impact=np.eye(3)), 1).fit()
    found = gvar.posterior(fit, 400, prior="ssvs", own_lag=0, **QUICK).inclusion().inclusion
    assert list(found["regressor"]) == ["a(-1)", "b(-1)", "c(-1)"]
    assert found.to_numpy()[lag != 0].min() > 0.99
    assert found.to_numpy()[lag == 0].mean() < 0.5


def test_the_covariance_between_countries_is_kept():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 3)) + rng.normal(size=(300, 1))  # correlations of one half
    values[100] = [40, -40, 0]
    dates = pd.period_range("1950Q1", periods=300, freq="Q")
    names = ["A", "B", "C"]
    panel = gvar.read_panel(
        {x: pd.DataFrame({"y": y}, dates) for x, y in zip(names, values.T, strict=True)}
    )
    weights = pd.DataFrame((1 - np.eye(3)) / 2, names, names)
    model = gvar.GVAR(panel, weights, lags=(1, 0), foreign=[])
    drawn = gvar.posterior(model, 40, prior="horseshoe", errors="outliers", **QUICK)
    sigmas = np.array([one.sigma for one in drawn])
    np.testing.assert_allclose(sigmas.mean(axis=0), 1 + np.eye(3), atol=0.4)
    assert sigmas[:, 0, 1].std() > 0.05


def test_a_gvars_loadings_separate_each_countrys_innovations(world_draws):
    form = form_of(world_draws[5])
    inverse = form.volatility.inverse_loadings
    covariance = inverse @ form.system.sigma @ inverse.T
    places = np.array(form.series.country_of)
    within = (places[:, None] == places) & ~np.eye(len(places), dtype=bool)
    np.testing.assert_allclose(covariance[within], 0, atol=1e-10)


def test_schemes_and_outputs_take_the_draws(world_draws):
    shock = gvar.Shock("up", gvar.Sign("y", "+", countries=["C0", "C1"]))
    shocks = gvar.identify(world_draws, shock, draws=3, seed=0)
    for result in (gvar.irf(shocks, 2), gvar.history(shocks), gvar.gfevd(world_draws, horizon=2)):
        assert result.attrs["replicates_used"] == 40
        assert result.attrs["volatility"] == "stochastic"


def test_shocks_of_turbulent_dates_are_large_and_give_no_warning():
    values = np.random.default_rng(0).normal(size=(120, 7))
    values[[40, 80, 81]] *= 15
    model = gvar.VAR(pd.DataFrame(values).add_prefix("x"), 1)
    drawn = gvar.posterior(model, 4, prior="horseshoe", errors="outliers", **QUICK)
    shocks = gvar.identify(drawn, gvar.Shock("up", gvar.Sign("x0", "+")), draws=2, seed=0)
    assert "shock_recovery" not in gvar.history(shocks).attrs
    one = gvar.single_model(shocks, replicate=0)
    impact = gvar.irf(one, 0).response.to_numpy().ravel()
    expected = drawn[0].residuals.to_numpy() @ np.linalg.solve(drawn[0].sigma, impact)
    np.testing.assert_allclose(gvar.shock_series(one).value[0], expected)
    assert expected.std() > 1.4


@pytest.mark.parametrize("dates", [100, 16])
def test_turbulent_dates_keep_their_size_among_many_series(dates, tmp_path):
    values = np.random.default_rng(0).normal(size=(12, dates, 1))
    values[:, -1] *= 15
    time = pd.period_range("1990Q1", periods=dates, freq="Q")
    names = [f"C{number}" for number in range(12)]
    frames = {name: pd.DataFrame(x, time, ["y"]) for name, x in zip(names, values, strict=True)}
    weights = pd.DataFrame((1 - np.eye(12)) / 11, names, names)
    with warnings.catch_warnings(action="ignore", category=gvar.errors.GVARWarning):
        model = gvar.GVAR(gvar.read_panel(frames), weights, lags=(1, 0), foreign=[])
        drawn = gvar.posterior(model, 4, prior="horseshoe", errors="outliers", **QUICK)
    gvar.save({"centre": drawn.estimate, "draw": drawn[0]}, tmp_path / "forms.nc")
    shock = gvar.Shock("up", gvar.Sign("y", "+", countries=names[:2]))
    for fit in (drawn.estimate, drawn[0], *gvar.load(tmp_path / "forms.nc").values()):
        with warnings.catch_warnings(action="ignore", category=gvar.errors.IdentificationWarning):
            shocks = gvar.identify(fit, shock, draws=20, seed=0)
        models = [gvar.single_model(shocks, draw) for draw in range(20 if dates < 100 else 1)]
        series = np.array([gvar.shock_series(one).value[0] for one in models])
        if dates < 100:  # the covariance is nearly singular
            sizes = np.sqrt(np.square(series).mean(axis=0))
            assert 0.6 < np.median(sizes) < 1.4
            assert 8 < sizes[-1] < 25
        else:
            impact = gvar.irf(models[0], 0).response.to_numpy().ravel()
            expected = fit.residuals.to_numpy() @ np.linalg.solve(fit.sigma, impact)
            np.testing.assert_allclose(series[0], expected)


def test_draws_are_ranked_by_loss_and_the_ranking_is_saved(world_draws, tmp_path):
    shock = gvar.Shock("up", gvar.Sign("y", "+", countries=["C0", "C1"]))
    shocks = gvar.identify(world_draws, shock, draws=1, seed=0)
    options = {"loss": "quadratic", "horizon": 2, "standardise": False, "weighting": "equal"}
    models = [gvar.single_model(shocks, replicate=at) for at in range(40)]
    responses = np.array([gvar.irf(one, 2).response for one in models])
    losses = np.nansum((responses - responses.mean(axis=0)) ** 2, axis=(1, 2, 3, 4))
    items = {
        "mode": gvar.modal_model(shocks, **options),
        "set": gvar.credible_set(shocks, 0.5, **options),
    }
    np.testing.assert_allclose(gvar.irf(items["mode"], 2).response, responses[losses.argmin()])
    assert items["set"].details["models"]["replicate"].tolist() == losses.argsort()[:20].tolist()
    gvar.save(items, tmp_path / "ranked.nc")
    loaded = gvar.load(tmp_path / "ranked.nc")
    for name in items:
        xr.testing.assert_identical(gvar.irf(loaded[name], 2), gvar.irf(items[name], 2))
        both = (gvar.forecast(x[name], 1, conditions={"C0.y": 1}, seed=0) for x in (items, loaded))
        xr.testing.assert_identical(*both)
    with pytest.raises(SpecificationError, match=r"MCMC has no known density.*loss="):
        gvar.modal_model(shocks)


def test_cointegrated_models_and_vars_with_zeros_keep_their_restrictions():
    panel, weights = small_world()
    with warnings.catch_warnings(action="ignore", category=StabilityWarning):
        fit = gvar.GVAR(panel.cumsum("time", skipna=False), weights, lags=(2, 1), rank=1).fit()
    drawn = gvar.posterior(fit, 4, prior="normal_gamma", **EVERYTHING, **QUICK)
    assert np.isclose(drawn[0].eigenvalues, 1).sum() == fit.unit_roots
    model = gvar.VAR(var_frame(), 1, zeros={"a": ["b"]})
    lags = gvar.posterior(model, 4, prior="horseshoe", **QUICK)[0].coefs.to_numpy()
    assert np.argwhere(lags == 0).tolist() == [[0, 0, 1]]


def test_the_scheduler_changes_nothing(world, world_draws):
    with dask.config.set(scheduler="synchronous"):
        again = gvar.posterior(world, 40, prior="ssvs", **EVERYTHING, **QUICK)
    pd.testing.assert_frame_equal(again.convergence(), world_draws.convergence(), check_exact=True)


def test_draws_load_without_sampling_again(turbulent, world_draws, tmp_path, monkeypatch):
    items = {"dated": turbulent.at("2000Q1"), "world": world_draws, "one": world_draws[3]}
    gvar.save(items, tmp_path / "draws.nc")
    monkeypatch.delattr(sample, "sample_blocks")
    loaded = gvar.load(tmp_path / "draws.nc")
    for name in items:
        forecasts = (gvar.forecast(x[name], 2, seed=0) for x in (items, loaded))
        xr.testing.assert_identical(*forecasts)
    xr.testing.assert_identical(loaded["world"].inclusion(), world_draws.inclusion())
    xr.testing.assert_identical(loaded["dated"].volatility(), items["dated"].volatility())


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_the_chains(world_draws):
    import arviz

    chains = world_draws.to_arviz().posterior["coefficient"].sel(coefficient_of="C1.y: p(-1)")
    assert chains.sizes == {"chain": 2, "draw": 20}
    row = world_draws.convergence().loc["coefficient", "C1.y", "p(-1)"]
    assert arviz.rhat(chains.to_numpy()) == pytest.approx(
        row["r_hat"], rel=1e-2
    )  # it averages ties


@pytest.mark.filterwarnings("error::gvar.errors.SamplingWarning")
def test_poor_chains_warn_and_good_ones_do_not():
    fit = gvar.VAR(var_frame(60), 2).fit()
    options = {"seed": 0, "prior": "horseshoe", "volatility": "stochastic"}
    with pytest.warns(SamplingWarning, match="mix poorly"):
        gvar.posterior(fit, 80, burn_in=0, thin=1, **options)
    with pytest.warns(SamplingWarning, match="cannot be judged"):
        gvar.posterior(fit, 8, burn_in=0, **options)
    assert "r hat" in repr(gvar.posterior(fit, 400, **options))


@pytest.mark.parametrize("prior", PRIORS)
def test_regressors_may_outnumber_dates(prior):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 8))).add_prefix("x")
    model = gvar.VAR(frame, 4)
    with pytest.raises(EstimationError):
        model.fit()
    options = {"seed": 0} if prior == "minnesota" else QUICK
    centre = gvar.posterior(model, 40, prior=prior, **options).estimate
    assert np.abs(centre.coefs).mean() < 0.1
    assert 0.3 < np.diag(centre.sigma).mean() < 1.3


def test_a_model_gives_the_draws_of_its_fit(world):
    for options in ({"prior": "minnesota", "seed": 0}, {"prior": "horseshoe", **QUICK}):
        first, second = (gvar.posterior(x, 4, **options)[1] for x in (world, world.model))
        np.testing.assert_allclose(first.coefs, second.coefs)
        np.testing.assert_allclose(first.sigma, second.sigma)


@pytest.mark.filterwarnings("ignore:The model is explosive")
def test_a_threshold_drops_by_the_largest_root():
    fit = gvar.VAR(var_frame(30, lag=1.02 * np.eye(3)), 2).fit()
    drawn = gvar.posterior(fit, 100, seed=0, unstable=1.03)
    above = sum(one.largest_root > 1.03 for one in drawn)
    assert 0 < above < sum(one.largest_root > 1 for one in drawn)
    with pytest.warns(StabilityWarning, match=f"{above} of 100 replicates had a root above 1.03"):
        assert gvar.girf(drawn, "a", horizon=1).attrs["replicates_used"] == 100 - above


@pytest.mark.filterwarnings("ignore:The model is explosive", "ignore::gvar.errors.DataWarning")
def test_by_default_a_gvar_whose_draws_are_all_explosive_keeps_them():
    panel, weights = small_world()
    for t in range(1, panel.sizes["time"]):
        panel[{"time": t}] += 1.04 * panel[{"time": t - 1}].to_numpy()
    fit = gvar.GVAR(panel, weights, lags=(1, 1)).fit()
    with pytest.warns(StabilityWarning, match="10 of 10 replicates are explosive and were kept"):
        result = gvar.girf(gvar.posterior(fit, 10, seed=0), "C0.y", horizon=1)
    assert result.attrs["unstable"] == "keep"
    with pytest.raises(EstimationError, match="No replicate is left"):
        gvar.girf(gvar.posterior(fit, 10, seed=0, unstable="drop"), "C0.y", horizon=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatility": "stochastic"}, "need a prior that shrinks"),
        ({"prior": "minnesota", "thin": 2}, "`thin` is for MCMC"),
        ({"prior": "horseshoe", "tightness": 0.1}, "needs prior='minnesota'"),
        ({"prior": "ssvs", "errors": "t"}, "errors"),
        ({"prior": "ssvs", "chains": 11}, "more `chains`"),
        ({"unstable": 0.05}, "1 or more"),
        ({"unstable": True}, "unstable"),
    ],
)
def test_bad_arguments_are_refused(world, options, message):
    with pytest.raises(SpecificationError, match=message):
        gvar.posterior(world, 10, **options)


def test_what_no_prior_can_estimate_is_refused():
    frame = var_frame(40)
    with pytest.raises(SpecificationError, match="flat prior needs a least-squares fit"):
        gvar.posterior(gvar.VAR(frame, 1), 5)
    for prior in ("minnesota", "ssvs"):
        with pytest.raises(EstimationError, match="exact function of its own past"):
            gvar.posterior(gvar.VAR(frame.assign(c=np.arange(40.0)), 1), 5, prior=prior)
    with pytest.raises(EstimationError, match="collinear"):
        gvar.posterior(gvar.VAR(frame, 1, exog=0 * frame["a"].rename("x") + 1), 5, prior="ssvs")
    with pytest.raises(SpecificationError, match="drawn with errors='outliers'"):
        gvar.posterior(gvar.VAR(frame, 1), 4, prior="ssvs", **QUICK).outliers()


def test_plots_show_the_results(turbulent, world_draws):
    result = world_draws.volatility()
    (axes,) = gvar.plot.volatility(result, "C1.y").axes
    wanted = result.volatility.sel(country="C1", variable="y")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), wanted)
    result = turbulent.outliers()
    drawn = gvar.plot.outliers(result).axes[0].collections[0].get_array()
    np.testing.assert_array_equal(drawn.filled(np.nan), result.probability)
    with pytest.raises(gvar.errors.LabelError, match=r"'y' is a variable, but .* takes a country"):
        gvar.plot.inclusion(world_draws.inclusion(), "y")
    axes = gvar.plot.inclusion(world_draws.inclusion(), "C2").axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["y", "p"]
    with pytest.raises(SpecificationError, match=r"gvar\.plot\.outliers draws them"):
        gvar.plot.volatility(result)
