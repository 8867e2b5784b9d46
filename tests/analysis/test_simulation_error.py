"""The reported simulation error and shrinkage, against other seeds and against many draws."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gvar
from gvar.analysis.scaled_median import Centres
from gvar.errors import SamplingWarning
from tests.simulated import known_form, var_frame

S = gvar.Sign
SHOCK = gvar.Shock("s", S("a", "+", horizons=[0, 1]), S("c", "-"))
OTHER = gvar.Shock("t", S("a", "+"), S("c", "+"))
few_draws = pytest.mark.filterwarnings("ignore:Too few draws")


def large_system(size=60, signs=6):
    """Independent series of which some rise. The exact scaled median raises those alike."""
    names = [f"x{i}" for i in range(size)]
    form = gvar.ReducedForm(pd.DataFrame(np.eye(size), names, names))
    shock = gvar.Shock("s", *(S(name, "+") for name in names[:signs]))
    return form, shock, (np.arange(size) < signs) / np.sqrt(signs)


def error_over_spread(results):
    """The reported error over the spread across seeds, averaged over cells that vary."""
    spread = np.std([one.scaled_median for one in results], axis=0, ddof=1)
    reported = np.sqrt(np.mean([one.simulation_error**2 for one in results], axis=0))
    return np.mean(reported[spread > 1e-9] / spread[spread > 1e-9])


def advice(caught):
    return int(re.search(r"Pass draws=(\d+)", str(caught[0].message))[1])


@few_draws
@pytest.mark.parametrize(
    ("shocks", "output"),
    [
        ([SHOCK], partial(gvar.irf, horizon=2, cumulative=True)),
        ([SHOCK], partial(gvar.fevd, horizon=2, coordinates="cholesky")),
        ([SHOCK, OTHER], partial(gvar.irf, horizon=0)),
        ([gvar.Shock("s", S("a", "+"), S("c", "-"))], partial(gvar.shock_series, end="1962Q4")),
    ],
)
def test_the_error_is_the_spread_across_seeds(shocks, output):
    fit = gvar.VAR(var_frame(), 1).fit()
    results = [output(gvar.identify(fit, *shocks, draws=500, seed=seed)) for seed in range(30)]
    # Thirty seeds measure a standard deviation to within 13%.
    assert 0.7 < error_over_spread(results) < 1.4


@few_draws
def test_draws_that_repeat_count_once():
    once = gvar.identify(known_form(), SHOCK, draws=1000, seed=0)
    solution = replace(
        once._identification.solution,
        rotations=once._identification.solution.rotations.repeat(9, axis=0),
    )
    repeated = gvar.Identified(replace(once._identification, draws=9000, solution=solution))
    assert repeated.details["effective_sample_size"] == 1000
    errors = [gvar.irf(x, 0, coordinates="cholesky").simulation_error for x in (once, repeated)]
    assert_allclose(*errors, rtol=0.3)


@few_draws
def test_with_replicates_the_error_is_the_spread_across_their_seeds():
    fit = gvar.VAR(var_frame(60), 1).fit()
    results = []
    for seed in range(20):
        replicates = gvar.posterior(fit, 40, seed=seed, unstable="keep")
        shocks = gvar.identify(replicates, SHOCK, draws=30, seed=seed)
        results.append(gvar.irf(shocks, 2, weighting="probability"))
    assert 0.75 < error_over_spread(results) < 1.35


@few_draws
def test_the_predicted_shrinkage_is_the_loss_against_very_many_draws():
    plain, shock, _ = large_system(signs=4)
    sigma = plain.sigma + 1
    form = gvar.ReducedForm(sigma)
    limit, *results = (
        gvar.irf(gvar.identify(form, shock, draws=draws, seed=seed), 0, coordinates="cholesky")
        for seed, draws in enumerate([50_000] + 12 * [300])
    )
    along = np.linalg.solve(sigma, limit.scaled_median.squeeze().to_numpy())
    loss = 1 - np.mean([one.scaled_median.squeeze().to_numpy() @ along for one in results])
    predicted = np.mean([one.scaled_median_shrinkage for one in results])
    assert predicted == pytest.approx(loss, rel=0.3)


def test_mirror_images_cut_the_noise_and_leave_the_limit():
    names = [f"x{i}" for i in range(40)]
    form = gvar.ReducedForm(pd.DataFrame(0.5 + 0.5 * np.eye(40), names, names))
    shock = gvar.Shock("s", S("x0", "+"), S("x1", "-"), gvar.Zero("x2"))
    values, vectors = np.linalg.eigh(form.sigma)
    root = vectors * np.sqrt(values) @ vectors.T

    def plain(shocks):
        median = np.median(np.linalg.solve(root, shocks.impact[:, 0].to_numpy().T), axis=1)
        return root @ median / np.linalg.norm(median)

    limit = plain(gvar.identify(form, shock, draws=100_000, seed=1))
    shocks = gvar.identify(form, shock, draws=1000, seed=0)
    solution = shocks._identification.solution
    median, mean = Centres.of(solution, "auto").rotations()[:, 0] @ solution.factor.T
    assert np.linalg.norm(median - limit) < 0.5 * np.linalg.norm(plain(shocks) - limit)
    assert_allclose([median[2], mean[2]], 0, atol=1e-12)


@pytest.mark.parametrize("draws", [1, 2, 12, 200])
def test_too_few_draws_are_named_with_a_number_that_does(draws):
    form, shock, exact = large_system()
    output = partial(gvar.irf, horizon=0, coordinates="cholesky")
    with pytest.warns(SamplingWarning, match="shrinks .*toward zero") as caught:
        few = output(gvar.identify(form, shock, draws=draws, seed=0))
    assert bool(few.simulation_error.isnull().all()) == (draws == 1)
    enough = output(gvar.identify(form, shock, draws=advice(caught), seed=0))
    assert enough.scaled_median.squeeze().to_numpy() @ exact > 0.98


def test_a_large_error_is_named_even_where_nothing_shrinks():
    with pytest.warns(SamplingWarning, match="with 150, the simulation error of a typical"):
        shocks = gvar.identify(known_form(), SHOCK, draws=150, seed=0)
        result = gvar.irf(shocks, 0, coordinates="cholesky")
    assert result.scaled_median_shrinkage < 0.02


def test_noise_that_widens_the_bands_is_named():
    replicates = gvar.posterior(gvar.VAR(var_frame(1000), 1).fit(), 60, seed=0)

    def width(draws):
        shocks = gvar.identify(replicates, SHOCK, draws=draws, seed=0)
        result = gvar.irf(shocks, 0, quantiles=(0.16, 0.84), coordinates="cholesky")
        return result.bands.diff("quantile").mean().item()

    with pytest.warns(SamplingWarning, match="60 in each replicate, .*widens the bands") as caught:
        few = width(60)
    assert few > 1.5 * width(advice(caught))


def test_replicates_with_few_draws_warn_in_every_output():
    replicates = gvar.posterior(gvar.VAR(var_frame(40), 1).fit(), 25, seed=0, unstable="keep")
    for draws in (1, 15):
        shocks = gvar.identify(replicates, SHOCK, draws=draws, seed=0)
        for output in (
            partial(gvar.irf, horizon=1),
            partial(gvar.fevd, horizon=1),
            gvar.history,
            gvar.shock_series,
        ):
            said = f"its bands: with {draws} in each replicate"
            if draws == 1:
                said = "median: with 1 in each replicate.*`bands` are the pooled `quantiles`"
            with pytest.warns(SamplingWarning, match=said):
                result = output(shocks, coordinates="cholesky")
            assert result.simulation_error.dims == result.scaled_median.dims
            assert result.simulation_error.min() >= 0


def test_a_placeholder_asks_for_no_further_draws():
    result = gvar.irf(gvar.identify(known_form(), SHOCK, gvar.Shock("rest"), seed=0), 0)
    assert result.scaled_median_shrinkage < 0.01
    assert result.simulation_error.sel(shock="rest").max() > 0.1


def test_the_default_draws_suit_the_example_world():
    world = gvar.datasets.example_world()
    weights = gvar.trade_weights(world.flows, years=(1999, 2001))
    fit = gvar.GVAR(100 * gvar.difference(world.panel), weights, lags=(2, 1)).fit()
    importers = [c for c in fit.countries if c not in {"SA", "NO", "ID", "MX", "GB"}]
    oil = gvar.Shock("oil", S("y", "-", countries=importers), S("poil", "+"))
    for source in (fit, gvar.posterior(fit, 3, seed=0, unstable="keep")):
        assert gvar.irf(gvar.identify(source, oil, seed=0), 4).scaled_median_shrinkage < 0.01
