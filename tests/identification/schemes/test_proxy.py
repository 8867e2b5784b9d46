import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import chi2
from statsmodels.sandbox.regression.gmm import IV2SLS

import gvar
from gvar.errors import DataError, IdentificationError, IdentificationWarning, SpecificationError
from tests.identification.schemes.economies import (
    COEFS,
    IMPACT,
    impact_of,
    moving_average,
    simulate,
    world,
)


def economy(dates, strength=1.0, seed=0, first=0):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(dates, 3))
    instrument = pd.Series(2 + strength * shocks[:, 0] + rng.normal(size=dates), name="z")
    return gvar.VAR(simulate(COEFS, shocks @ IMPACT.T), 2).fit(), instrument[first:]


def test_it_recovers_a_simulated_model_from_half_the_sample():
    fit, instrument = economy(40_000, first=20_000)
    for scheme in (gvar.Proxy(instrument, "a"), gvar.Proxy(5 - 3 * instrument[::-1], "a")):
        assert_allclose(impact_of(fit, scheme), IMPACT[:, :1], atol=0.05)


def test_a_residual_as_instrument_gives_the_recursive_shock():
    fit, _ = economy(200)
    for block in (None, ["b", "c"]):
        found = impact_of(fit, gvar.Proxy(fit.residuals["b"].to_numpy(), "b", block=block))
        assert_allclose(found, impact_of(fit, gvar.Recursive("b")), atol=1e-12)


def test_replicates_match_the_asymptotic_uncertainty():
    fit, instrument = economy(600, first=200)
    scheme = gvar.Proxy(instrument, "a")
    analytic = gvar.proxy_sets(gvar.identify(fit, scheme), 2).standard_error
    for replicates in (
        gvar.bootstrap(fit, 250, seed=0),
        gvar.bootstrap(fit, 250, seed=0, method="block", block_length=5),
        gvar.posterior(fit, 250, seed=0),
    ):
        shocks = gvar.identify(replicates, scheme)
        # 250 replicates give a standard deviation to about 5%.
        assert_allclose(gvar.proxy_sets(shocks, 2).standard_error, analytic, rtol=0.2)
        impact = shocks.impact.to_numpy()[:, 0]
        assert_allclose((impact / impact[:, :1]).std(axis=0), analytic[0, :, 0], rtol=0.2)


def test_the_wild_bootstrap_is_refused():
    fit, instrument = economy(100)
    with pytest.raises(SpecificationError, match="wild bootstrap is not valid"):
        replicates = gvar.bootstrap(fit, 5, seed=0, method="wild")
        gvar.irf(gvar.identify(replicates, gvar.Proxy(instrument, "a")), 2)


def influence_by_differences(fit, instrument, horizon):
    """Φ_h·Γ, and its derivative in the weight of each date."""
    data, z = fit.model.frame.to_numpy(), instrument.reindex(fit.residuals.index).to_numpy()
    x, y, seen = np.column_stack([np.ones(len(z)), data[1:-1], data[:-2]]), data[2:], ~np.isnan(z)

    def paths(w):
        b = np.linalg.solve(x.T * w @ x, x.T * w @ y)
        gamma = np.cov(z[seen], (y - x @ b)[seen].T, aweights=w[seen], ddof=0)[0, 1:]
        return moving_average([b[1:4].T, b[4:].T], horizon) @ gamma

    steps = 1e-5 * np.eye(len(z))
    return paths(np.ones(len(z))), np.array([paths(1 + s) - paths(1 - s) for s in steps]) / 2e-5


@pytest.mark.filterwarnings("ignore:The instrument is weak")
@pytest.mark.parametrize(("strength", "hac_lags"), [(1.0, 0), (1.0, 3), (0.1, 0)])
def test_the_sets_end_where_the_test_starts_to_reject(strength, hac_lags):
    fit, instrument = economy(90, strength, seed=3, first=20)
    shocks = gvar.identify(fit, gvar.Proxy(instrument, "a"))
    sets = gvar.proxy_sets(shocks, 3, level=0.9, size=-2, cumulative=True, hac_lags=hac_lags)
    paths, terms = influence_by_differences(fit, instrument, 3)
    distance = np.abs(np.subtract.outer(*[np.arange(len(terms))] * 2))
    kernel = np.maximum(1 - distance / (hac_lags + 1), 0)
    assert sets.attrs["bounded"] == str(strength == 1).lower()
    names = ["lower", "upper"] if strength == 1 else ["gap_lower", "gap_upper"]
    checked = 0
    for name in names:
        end = sets[name].to_numpy()[0].T / -2
        gaps = terms.cumsum(axis=1) - end * terms[:, :1, :1]
        variance = np.einsum("shk,st,thk->hk", gaps, kernel, gaps).ravel()[1:]
        wald = ((paths.cumsum(axis=0) - end * paths[0, 0]) ** 2).ravel()[1:] / variance
        assert_allclose(wald[np.isfinite(wald)], chi2.ppf(0.9, 1), rtol=1e-6)
        checked += np.isfinite(wald).sum()
    assert checked == 22 if strength == 1 else checked > 0
    if strength < 1:
        assert np.isinf(sets.upper.to_numpy().ravel()[1:]).all()


def test_weak_and_overfitted_instruments_give_warnings():
    fit, instrument = economy(200, strength=0.1)
    with pytest.warns(IdentificationWarning, match=r"weak.*proxy_sets"):
        gvar.identify(fit, gvar.Proxy(instrument, "a"))
    panel, weights, oil = world(dates=30, countries=16)
    fit = gvar.GVAR(gvar.difference(panel), weights, lags=(1, 0)).fit()
    with pytest.warns(IdentificationWarning, match="Name a few series in `block`"):
        shocks = gvar.identify(fit, gvar.Proxy(oil, "poil"))
    with pytest.raises(SpecificationError, match="bootstrap"):
        gvar.proxy_sets(shocks, 2)


def test_bad_instruments_are_named():
    fit, z = economy(60)
    for series, options, error, text in (
        (z * 0, {}, IdentificationError, "does not vary"),
        (z[:8], {}, DataError, "known at 6"),
        (pd.concat([z, z.rename("w")], axis=1), {}, DataError, "one instrument"),
        (z.to_numpy()[:50], {}, DataError, "50 values"),
        (fit.model.frame["b"].shift(1), {}, IdentificationError, "outside the model"),
        (z, {"block": ["b"]}, SpecificationError, "must include"),
        ("z", {}, SpecificationError, "values first"),
    ):
        with pytest.raises(error, match=text):
            gvar.identify(fit, gvar.Proxy(series, "a", **options))


def oil_case(folder):
    data = gvar.datasets.oil_market(instrument=True)
    return data.drop(columns="shortfall"), data["shortfall"], "production", 24


def monetary_case(folder):
    data = gvar.read_series(folder / "us-macro" / "GK2015_Data.xlsx")
    return data.drop(columns="ff4_tc"), data["ff4_tc"]["1991":], "gs1", 12


@pytest.mark.filterwarnings("ignore:The instrument is weak")
@pytest.mark.parametrize("case", [oil_case, monetary_case])
def test_real_instruments_agree_with_two_stage_least_squares(case, real_data):
    data, instrument, variable, lags = case(real_data)
    shocks = gvar.identify(gvar.VAR(data, lags).fit(), gvar.Proxy(instrument, variable))
    theirs = sm.tsa.VAR(data.to_numpy()).fit(lags)
    z = instrument.dropna().loc[data.index[lags] :]
    residuals = pd.DataFrame(theirs.resid, data.index[lags:], data.columns).loc[z.index]
    x, z = sm.add_constant(residuals[variable]), sm.add_constant(z)
    ratios = np.array([IV2SLS(residuals[name], x, z).fit().params.iloc[1] for name in data])
    impact = ratios / np.sqrt(ratios @ np.linalg.solve(theirs.sigma_u, ratios))
    assert_allclose(gvar.irf(shocks, 24).response[0].T, theirs.ma_rep(24) @ impact, atol=1e-7)
    assert_allclose(
        gvar.proxy_sets(shocks, 24).response[0].T, theirs.ma_rep(24) @ ratios, atol=1e-7
    )
    stage, first = shocks.details["first_stage"], sm.OLS(residuals[variable], z)
    assert_allclose(stage["f"], first.fit().fvalue)
    assert_allclose(stage["robust_f"], first.fit(cov_type="HC1").fvalue)
