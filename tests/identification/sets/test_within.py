"""Shocks made of one unit's innovations, against accept-reject on those innovations."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar import Shock, Sign
from gvar.errors import (
    IdentificationError,
    IdentificationWarning,
    LabelError,
    SpecificationError,
)
from gvar.models.reduced_form import form_of
from tests.identification.restrictions.brute import assert_same_distribution

COUNTRIES = ["A", "B", "C"]
ROWS = {"A": [0, 1, 2], "B": [3, 4, 5], "C": [6, 7, 8]}
SAMPLERS = ["rejection", "tilting", "chain"]


@cache
def model(dates=150, hosted=False):
    """Return a GVAR of simulated y, p and r, in which the innovations of A and B are correlated."""
    rng = np.random.default_rng(0)
    mix = np.eye(10) + 0.3 * np.kron(np.eye(4), rng.normal(size=(3, 3)))[:10, :10]
    mix[3:6, :3] = np.diag([0.9, -0.6, 0.4])
    values = rng.normal(size=(dates, 10)) @ mix.T
    for t in range(1, dates):
        values[t] += 0.4 * values[t - 1]
    grid = np.full((dates, 4, 4), np.nan)
    grid[:, :3, :3] = values[:, :9].reshape(dates, 3, 3)
    grid[:, 3, 3] = values[:, 9]
    time = pd.date_range("1980", periods=dates, freq="QS")
    coords = {"time": time, "country": [*COUNTRIES, "global"], "variable": ["y", "p", "r", "poil"]}
    weights = pd.DataFrame((1 - np.eye(3)) / 2, COUNTRIES, COUNTRIES)
    hosts = {"poil": "A"} if hosted else None
    return gvar.GVAR(xr.DataArray(grid, coords), weights, foreign=["y"], hosts=hosts)


@cache
def fit(covariance="sample"):
    return model().fit(covariance)


def policy(country, *more):
    signs = [Sign(f"{country}.{name}", sign) for name, sign in zip("ypr", "--+", strict=True)]
    return Shock(f"policy {country}", *signs, *more, within=country)


def meets_policy(impact, country):
    return (impact[:, ROWS[country]] * [-1, -1, 1] > 0).all(axis=1)


def impacts(shocks):
    """Return (draws, shocks, series), in the model's order."""
    series = form_of(getattr(shocks.source, "estimate", shocks.source)).series
    cells = zip(series.country_of, series.variable_of, strict=True)
    impact = shocks.impact
    return np.stack([impact.sel(country=c, variable=v) for c, v in cells], axis=-1)


def uniform(source, rows, count, seed):
    """Return the impacts of unit combinations of some innovations, by regression on them."""
    system = form_of(source).system
    covariance = system.g0 @ system.sigma @ system.g0.T
    vectors = np.random.default_rng(seed).normal(size=(count, len(rows)))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    values, axes = np.linalg.eigh(covariance[np.ix_(rows, rows)])
    weights = vectors @ (axes / np.sqrt(values)).T
    return weights @ np.linalg.solve(system.g0, covariance[:, rows]).T


def correlation(source, first, second):
    return ((first @ np.linalg.inv(source.sigma)) * second).sum(axis=1)


def assert_matches(shocks, *brute):
    ours = impacts(shocks)
    products = ours @ np.linalg.inv(shocks.source.sigma) @ ours.mT
    np.testing.assert_allclose(products - np.eye(len(brute)), 0, atol=1e-8)
    effective = shocks.details["effective_sample_size"]
    assert_same_distribution(ours, np.stack(brute, axis=1)[:3000], effective)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_one_shock_is_uniform_on_its_block(sampler):
    shocks = gvar.identify(fit(), policy("A"), seed=0, sampler=sampler)
    brute = uniform(fit(), ROWS["A"], 60_000, 1)
    kept = meets_policy(brute, "A")
    assert_matches(shocks, brute[kept])
    assert shocks.probability == pytest.approx(kept.mean(), rel=0.15)


def test_bounds_are_the_range_of_the_block():
    ends = gvar.bounds(gvar.identify(fit(), policy("A"), draws=5, seed=0), 0)
    brute = uniform(fit(), ROWS["A"], 400_000, 1)
    brute = brute[meets_policy(brute, "A")][:, ROWS["B"]]
    ends = ends.sel(country="B", variable=["y", "p", "r"]).squeeze()
    assert ends.attrs["bounds"] == "exact"
    np.testing.assert_allclose(ends.lower, brute.min(axis=0), atol=0.02)
    np.testing.assert_allclose(ends.upper, brute.max(axis=0), atol=0.02)


@cache
def orthogonal_pairs(rows):
    """Return a policy shock in A and another shock that raises B.y, kept if nearly uncorrelated."""
    first = uniform(fit(), ROWS["A"], 600_000, 1)
    first = np.tile(first[meets_policy(first, "A")], (6, 1))
    second = uniform(fit(), list(rows), len(first), 2)
    second *= np.sign(second[:, [3]])
    kept = (second[:, 4] > 0) & (np.abs(correlation(fit(), first, second)) < 0.01)
    return first[kept], second[kept]


@pytest.mark.parametrize(
    ("sampler", "within", "rows"),
    [
        ("auto", "A", range(3)),
        *[(sampler, "B", range(3, 6)) for sampler in SAMPLERS],
        ("auto", [*COUNTRIES, "global"], range(10)),
    ],
)
def test_a_second_shock_is_conditioned_on_being_uncorrelated(sampler, within, rows):
    other = Shock("other", Sign("B.y", "+"), Sign("B.p", "+"), within=within)
    with gvar.errors.silenced(IdentificationWarning):  # two shocks of A can change places
        shocks = gvar.identify(fit(), policy("A"), other, draws=600, seed=0, sampler=sampler)
    assert_matches(shocks, *orthogonal_pairs(rows))


def test_units_are_independent_under_a_block_covariance():
    source = fit("block")
    spare = Shock("spare", within="A")
    shocks = gvar.identify(source, *map(policy, COUNTRIES), spare, seed=0)
    ours = impacts(shocks)
    effective = shocks.details["effective_sample_size"]
    probability = 1.0
    for shock, country in enumerate(COUNTRIES):
        brute = uniform(source, ROWS[country], 40_000, shock)
        kept = meets_policy(brute, country)
        probability *= kept.mean()
        assert_same_distribution(ours[:, shock], brute[kept], effective)
        innovations = ours[:, shock] @ form_of(source).system.g0.T
        np.testing.assert_allclose(np.delete(innovations, ROWS[country], axis=1), 0, atol=1e-10)
    assert shocks.probability == pytest.approx(probability, rel=0.3)


def test_zeros_events_and_contributions_hold_within_the_block():
    residuals = fit().residuals.to_numpy()
    row = int(residuals[:, 2].argmax())
    date = fit().residuals.index[row]
    stated = [gvar.Zero("A.y"), gvar.Event(date, at_least=1), gvar.Contribution("A.r", date)]
    shocks = gvar.identify(fit(), Shock("policy", *stated, within="A"), seed=0)
    brute = uniform(fit(), ROWS["A"], 400_000, 1)
    value = brute @ np.linalg.solve(fit().sigma, residuals[row])
    part = value * brute[:, 2]
    kept = (np.abs(brute[:, 0]) < 0.01) & (value > 1) & (abs(part) > abs(residuals[row, 2] - part))
    ours = impacts(shocks)[:, 0]
    np.testing.assert_allclose(ours[:, 0], 0, atol=1e-10)
    assert_same_distribution(ours[:, 1:3], brute[kept][:, 1:3])


@pytest.mark.parametrize("replicate", [gvar.bootstrap, gvar.posterior])
def test_replicates_use_their_own_innovations(replicate):
    short = model(30).fit()
    with gvar.errors.silenced(gvar.GVARWarning):
        replicates = replicate(short, 3, seed=0)
    event = gvar.Event(
        short.residuals.index[short.residuals.to_numpy()[:, 2].argmax()], at_least=0.5
    )
    shocks = gvar.identify(replicates, Shock("a", event, within="A"), draws=4, seed=0)
    one = gvar.single_model(shocks, 2, replicate=1)
    form = form_of(one.source)
    series = gvar.shock_series(one).to_dataarray().to_numpy().ravel()
    own = form.observed_residuals @ form.system.g0[:3].T
    np.testing.assert_allclose(own @ np.linalg.lstsq(own, series)[0], series, atol=1e-10)
    assert series[short.residuals.to_numpy()[:, 2].argmax()] >= 0.5


def test_summaries_and_chosen_models_stay_within_the_block():
    source = fit("block")
    shocks = gvar.identify(source, policy("A"), draws=200, seed=0)
    responses = gvar.irf(shocks, 0).scaled_median.squeeze().stack(series=["country", "variable"])
    chosen = gvar.extreme_share(shocks, "B.y", 2), gvar.identify(source, gvar.Penalty(policy("A")))
    for impact in (responses.dropna("series").to_numpy(), *(impacts(one)[0, 0] for one in chosen)):
        np.testing.assert_allclose(form_of(source).system.g0[3:] @ impact, 0, atol=1e-9)
    assert gvar.narrowing(shocks, draws=200)["alone"].tolist() == pytest.approx([0.5] * 3, abs=0.05)


def test_a_hosted_series_belongs_to_its_host():
    hosted = model(hosted=True).fit("block")
    shocks = gvar.identify(hosted, Shock("a", within="A"), draws=20, seed=0)
    assert np.linalg.matrix_rank(impacts(shocks)[:, 0], 1e-8) == 4
    with pytest.raises(SpecificationError, match="no unit 'global'"):
        gvar.identify(hosted, Shock("a", within="global"))
    with pytest.raises(SpecificationError, match="which country hosts"):
        gvar.identify(gvar.posterior(hosted, 1, seed=0)[0], Shock("a", within="A"))


def test_the_order_of_countries_changes_no_draw():
    panel = model().panel.sel(country=["C", "B", "A", "global"])
    turned = gvar.GVAR(panel, model().weights, foreign=["y"]).fit()
    first, second = (gvar.identify(x, policy("A"), draws=5, seed=0).impact for x in (fit(), turned))
    xr.testing.assert_allclose(first, second.sel(country=first.country))


def test_signs_on_one_country_warn_without_within():
    with pytest.warns(IdentificationWarning, match=r"falls on A.*within='A'"):
        gvar.identify(fit(), Shock("a", Sign("A.y", "+"), Sign("p", "+", "A")), draws=5)
    for other in (Sign("poil", "+"), Sign("p", "+"), gvar.Ranking("A.y", "B.y")):
        assert gvar.identify(fit(), Shock("a", Sign("A.y", "+"), other), draws=5).names == ["a"]


def test_orthogonality_that_rests_on_noise_warns():
    with pytest.warns(IdentificationWarning, match="not significant"):
        gvar.identify(fit(), Shock("a", within="A"), Shock("other", within="C.p"), draws=5, seed=0)


def test_mistakes_are_named():
    with pytest.raises(LabelError, match="'D' is not in `within` of the shock 'a'"):
        gvar.identify(fit(), Shock("a", within="D"))
    with pytest.raises(SpecificationError, match="names no unit"):
        Shock("a", within=[])
    crowd = [Shock(f"{country}{i}", within=country) for country in "AB" for i in range(2)]
    with pytest.raises(IdentificationError, match=r"within B is made of 3.*covariance='block'"):
        gvar.identify(fit(), *crowd)
    assert len(gvar.identify(fit("block"), *crowd, draws=2).names) == 4
    with pytest.raises(IdentificationError, match="No shock 'policy A' within A can meet"):
        gvar.identify(fit("block"), policy("A", Sign("poil", "+")))


def test_series_in_within_may_be_pairs():
    shock = gvar.Shock("own", gvar.Sign("US.y", "+"), within=[("US", "y"), "US.r"])
    assert shock.within == ("US.y", "US.r")
