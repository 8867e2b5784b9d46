"""Shocks of the observed data in models with about as many series as dates. All is simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm

import gvar
from gvar import Event, Shock, Sign
from gvar.errors import GVARWarning

DATES = pd.period_range("1990Q1", periods=51, freq="Q")
BLOCK = ["poil", "C0.y", "C0.r"]
OIL = Shock("oil", Sign("poil", "+"), Sign("y", "-"))
SINGULAR, NEARLY_SINGULAR = 15, 11  # countries of four series each

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.IdentificationWarning")


@cache
def economy(countries):
    """Return a panel, its weights, and the oil shock, which lowers output everywhere."""
    rng, names = np.random.default_rng(0), [f"C{i}" for i in range(countries)]
    oil = rng.normal(size=len(DATES))
    frames = {"global": pd.DataFrame({"poil": oil}, DATES)}
    for name in names:
        values = rng.normal(size=(len(DATES), 4)) + np.outer(oil, [-0.7, 0.3, 0, 0])
        frames[name] = pd.DataFrame(values, DATES, ["y", "Dp", "r", "e"])
    weights = pd.DataFrame((1 - np.eye(countries)) / (countries - 1), names, names)
    return gvar.read_panel(frames), weights, oil[1:]


def fitted(countries, covariance="sample", **options):
    panel, weights, _ = economy(countries)
    model = gvar.GVAR(panel, weights, lags=(1, 0), foreign=["r"], **options)
    return model.fit(covariance=covariance)


@cache
def replicated(kind, countries, covariance="sample", count=4):
    return getattr(gvar, kind)(fitted(countries, covariance), count, seed=0, unstable="keep")


def observed_residuals(form, countries):
    data = economy(countries)[0].stack(series=["country", "variable"]).to_pandas()
    data = data[form.sigma.index].to_numpy()
    return data[1:] - data[:-1] @ form.coefs.to_numpy()[0].T - form.drift.to_numpy()[:, 0]


every_kind = pytest.mark.parametrize("kind", ["bootstrap", "posterior"])
every_size = pytest.mark.parametrize("countries", [SINGULAR, NEARLY_SINGULAR])


@every_kind
@every_size
@pytest.mark.parametrize("covariance", ["sample", "shrinkage"])
def test_an_event_binds_in_replicates_as_it_would_a_standard_normal(kind, countries, covariance):
    replicates = replicated(kind, countries, covariance)
    shares = [
        gvar.identify(
            replicates, Shock("a", Event(date, at_least=1)), draws=300, seed=0
        ).probability
        for date in ("1992Q1", "1995Q1", "1999Q3")
    ]
    # Single dates are larger or smaller than the average one.
    assert np.mean(shares) == pytest.approx(norm.sf(1), abs=0.045)


@every_kind
@every_size
@pytest.mark.filterwarnings("ignore:Too few draws for the scaled median")
def test_the_shock_series_meets_the_event_and_follows_the_true_shock(kind, countries):
    truth = economy(countries)[2]
    date = DATES[1 + truth.argmax()]
    shock = Shock("oil", *OIL.restrictions, Event(date, at_least=1.5))
    shocks = gvar.identify(replicated(kind, countries), shock, draws=50, seed=0)
    series = gvar.shock_series(shocks, quantiles=[0, 0.5])
    assert 1.5 - 1e-9 < series["quantiles"].sel(quantile=0, time=date.start_time).item() < 1.55
    assert_allclose((series.median_target**2).mean(), 1)
    at_fit = gvar.shock_series(gvar.identify(fitted(countries), shock, draws=200, seed=0))
    fits = [np.corrcoef(one.scaled_mean[0], truth)[0, 1] for one in (series, at_fit)]
    assert fits[0] > 0.85 * fits[1] > 0.5
    assert "nearest uncorrelated" in series.attrs["shock_recovery"]


@every_kind
def test_recursive_shocks_are_the_blocks_own_residuals(kind):
    replicates = replicated(kind, SINGULAR)
    shocks = gvar.identify(replicates, gvar.Recursive(BLOCK))
    expected = []
    for form in replicates:
        at = [form._form.series.locate(series) for series in BLOCK]
        lower = np.linalg.cholesky(form.sigma.to_numpy()[np.ix_(at, at)])
        expected.append(np.linalg.solve(lower, observed_residuals(form, SINGULAR)[:, at].T))
    bands = gvar.shock_series(shocks, quantiles=[0, 1]).bands
    assert_allclose(bands, np.quantile(expected, [0, 1], axis=0), atol=1e-8)
    one = gvar.single_model(shocks, replicate=2)
    assert_allclose(gvar.shock_series(one)["value"], expected[2], atol=1e-8)


@every_kind
@pytest.mark.parametrize(
    "scheme",
    [
        gvar.ShortRun([[1, 0, 0], ["*", 1, 0], [0, "*", 1]], block=BLOCK),
        gvar.Heteroskedastic(["1996Q1"], block=BLOCK),
        gvar.Proxy(economy(SINGULAR)[2], "poil", block=["poil"]),
        gvar.LongRun(["poil"]),
        gvar.MaxShare("poil", 4),
        gvar.News("C0.y", 4),
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_no_other_shock_enters_the_residual_that_a_scheme_accounts_for(scheme, kind):
    shocks = gvar.identify(replicated(kind, SINGULAR), scheme, seed=0)
    country, variable = ("C0", "y") if isinstance(scheme, gvar.News) else ("global", "poil")
    past = gvar.history(shocks, start="1995Q1", end="1995Q1")
    others = past.bands.sel(country=country, variable=variable, shock="other_shocks")
    assert abs(others).max() < 1e-8


def test_a_complete_set_of_shocks_adds_up_and_warns_that_it_is_magnified():
    shocks = gvar.identify(replicated("bootstrap", NEARLY_SINGULAR, count=1), gvar.Recursive())
    with pytest.warns(GVARWarning, match="standard deviation of about"):
        past = gvar.history(shocks, end="1991Q1", quantiles=[0.5])
    assert_allclose(past.bands[0].sum("shock", skipna=False), past["data"], atol=1e-6)


@every_size
def test_an_ordinary_date_has_shocks_of_ordinary_size_when_it_is_excluded(countries):
    fit = fitted(countries, exclude=[("1995Q1", "1996Q1")])
    shocks = gvar.identify(fit, Shock("a", Sign("poil", "+")), draws=500, seed=0)
    series = gvar.shock_series(shocks, start="1995Q1", end="1996Q1", quantiles=[0.16, 0.84])
    # A residual out of sample is a little larger than one within it. B⁺ would double the shocks.
    assert 0.8 < series["quantiles"].diff("quantile").mean() / 2 < 1.25
    past = gvar.history(shocks, start="1994Q1", end="1997Q1")
    assert_allclose(past.median_target.sum("shock", skipna=False), past["data"], atol=1e-8)


def test_what_moving_weights_add_is_no_shock():
    panel, weights, _ = economy(3)
    rng, years = np.random.default_rng(1), range(1990, 2003)
    flows = rng.uniform(0.2, 1, (len(years), 3, 3)) * weights.to_numpy()
    labels = {"year": years, "country": list(weights), "partner": list(weights)}
    yearly = xr.DataArray(flows / flows.sum(axis=2, keepdims=True), labels)
    fit = gvar.GVAR(panel, yearly, lags=(1, 0)).fit()
    assert abs(fit.weight_effects.to_numpy()).max() > 0.05
    shocks = gvar.identify(fit, gvar.Recursive())
    expected = np.linalg.solve(np.linalg.cholesky(fit.sigma), fit.residuals.T)
    assert_allclose(gvar.shock_series(shocks)["value"], expected, atol=1e-8)
    past = gvar.history(shocks)
    assert_allclose(past.contribution.sum("shock", skipna=False), past["data"], atol=1e-8)
