"""The systems of Ludvigson, Ma and Ng (2017), and of section 4 of Kilian's (2013) survey."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gvar
from benchmarks import event_coverage as design
from benchmarks import oil_market as oil
from gvar import Shock, Sign
from gvar.errors import EmptySetError, SamplingWarning
from tests.analysis.systems import by_series, moving_average
from tests.models.gvar.worlds import make_panel, make_weights


def test_the_first_oil_application(real_data):
    fit, _ = oil.estimate()
    signs, bounded, dated = (
        gvar.identify(fit, *oil.system(**further), draws=4000, seed=0)
        for further in ({}, oil.elasticities(), {"supply": oil.events(3, 2.5)})
    )
    # The references are from plain accept-reject, to the digits shown; 10% covers both errors.
    shares = [one.probability / signs.probability for one in (bounded, dated)]
    assert_allclose([signs.probability, *shares], [0.0042, 0.0056, 0.40], rtol=0.1)
    medians = [oil.price_impact(one) for one in (signs, bounded, dated)]
    assert_allclose(medians, [3.69, 0.64, 4.96], rtol=0.03)
    series = gvar.shock_series(dated, quantiles=(0, 1)).quantiles.sel(shock="supply")
    assert series.sel(time=["1974-01-01", "1990-08-01"]).min() >= 3
    assert series.sel(time="1986-02-01").max() <= -2.5
    with pytest.raises(EmptySetError):
        gvar.identify(fit, *oil.system(**oil.elasticities(), supply=oil.events(3, 2.5)), seed=0)


def test_the_second_oil_application_is_not_narrowed_by_its_correlation_bound(real_data):
    """The paper keeps 330 of 3,838 solutions. On its own data, all of ours pass."""
    fit, shortfall = oil.estimate()
    shocks = gvar.identify(
        fit, *oil.system(supply=[oil.relevance(shortfall, 0)]), draws=300, seed=0
    )
    series, sizes = shortfall.to_numpy()[6:], []
    for supply, *demands in oil.each_draw(fit, shocks):
        regressors = np.column_stack([np.ones(len(series)), *demands])
        component = series - regressors @ np.linalg.lstsq(regressors, series)[0]
        sizes.append(abs(np.corrcoef(component, supply)[0, 1]))
    assert min(sizes) > 0.03
    assert_allclose(gvar.max_correlation(shocks).details["collective_correlation"], max(sizes))


@pytest.mark.filterwarnings("ignore:The restrictions do not tell apart")
def test_the_system_form_has_the_papers_zeros_and_correlations():
    fit, shocks = design.specification(design.simulate(0), in_system=True)
    chosen = gvar.max_correlation(gvar.identify(fit, *shocks, draws=50, seed=0))
    impact = chosen.impact.to_numpy()[0].T
    assert_allclose(impact[:3, 3], 0, atol=1e-10)
    assert_allclose(impact @ impact.T, fit.sigma, atol=1e-10)
    macro, _, financial, own = impact[3]
    first, second = np.linalg.norm([macro, financial, own]), np.hypot(financial, own)
    expected = [macro / first, financial / first, financial / second]
    assert_allclose(chosen.details["correlations"], expected, atol=1e-10)
    assert np.linalg.norm(expected) > 0.24


@pytest.mark.filterwarnings("ignore::gvar.errors.IdentificationWarning")
@pytest.mark.parametrize("in_system", [False, True])
def test_both_intervals_are_the_papers_quantiles_across_replicates(in_system):
    fit, shocks = design.specification(design.simulate(0), in_system)
    replicates = gvar.bootstrap(
        fit, 12, seed=0, hold=[design.CRASH, design.RECESSION], correction="none"
    )
    found = gvar.identify(replicates, *shocks, draws=25, seed=0)
    every, best = found.impact, gvar.max_correlation(found)
    ends, chosen = [], []
    for number, impact in zip(np.unique(every.replicate), best.impact.to_numpy(), strict=True):
        own = every[every.replicate == number].to_numpy()
        assert np.abs(own - impact).max(axis=(1, 2)).min() < 1e-10
        phi = moving_average(replicates[number], 3)
        paths = np.einsum("hij,nsj->nsih", phi, own)
        ends.append([paths.min(axis=0), paths.max(axis=0)])
        chosen.append(np.einsum("hij,sj->sih", phi, impact))
    with pytest.warns(SamplingWarning, match="range of the draws"):
        whole = gvar.bounds(found, 3, level=0.9, interval="percentile").bands
    lower, upper = np.swapaxes(ends, 0, 1)
    assert_allclose(whole, [np.quantile(lower, 0.05, 0), np.quantile(upper, 0.95, 0)], atol=1e-10)
    max_c = gvar.irf(best, 3, quantiles=(0.05, 0.95)).bands
    assert_allclose(max_c, np.quantile(chosen, (0.05, 0.95), axis=0), atol=1e-10)
    measured = design.intervals(design.simulate(0), in_system, 12, 25, seed=0).bands
    for name, band in (("whole set", whole), ("max-C", max_c)):
        assert_allclose(measured[name][..., :4], band[:, :3, :3], atol=1e-10)


@pytest.fixture(params=["VAR", "GVAR"])
def model(request):
    """A fit, three of its series, and their responses as (draw, shock, series, horizon)."""
    panel = make_panel(dates=200)
    if request.param == "GVAR":
        fit, names = gvar.GVAR(panel, make_weights(), lags=(1, 1)).fit(), ["A.y", "A.p", "oil"]
    else:
        frame = panel.sel(country="A", variable=["y", "p", "r"]).to_pandas()
        # A price that is persistent, and moves against production as a low elasticity requires.
        frame["r"] = -10 * frame["r"].ewm(alpha=0.1).mean()
        fit, names = gvar.VAR(frame, 1).fit(), ["y", "p", "r"]
    rows = [list(fit.coefs.equation).index(name) for name in names]

    def responses(shocks, horizon):
        impact = (
            by_series(shocks.impact, fit)
            if fit.countries
            else np.moveaxis(shocks.impact.to_numpy(), 2, 0)
        )
        return np.einsum("hij,jns->nsih", moving_average(fit, horizon)[:, rows], impact)

    return fit, names, responses


def test_uhligs_signs_with_falling_output_in_month_six(model):
    fit, (output, prices, rate), responses = model
    signs = Sign(rate, "+", horizons=range(6)), Sign(prices, "-", horizons=range(6))
    shocks = gvar.identify(
        fit, Shock("policy", *signs, Sign(output, "-", horizons=6)), draws=50, seed=0
    )
    paths = responses(shocks, 6)[:, 0]
    assert max(paths[:, 0, 6].max(), paths[:, 1, :6].max(), -paths[:, 2, :6].min()) < 0


def test_the_oil_market_with_an_elasticity_bound_and_a_year_of_higher_prices(model):
    fit, names, responses = model
    production, _, price = names
    bound, year = gvar.Ratio(production, price, at_most=0.025), Sign(price, "+", horizons=range(12))
    shocks = [
        Shock(name, *map(Sign, names, signs), year, *[bound] * (name != "supply"))
        for name, signs in oil.SIGNS.items()
    ]
    paths = responses(gvar.identify(fit, *shocks, draws=50, seed=0), 11)
    assert (np.sign(paths[..., 0]) == [[-1, -1, 1], [1, 1, 1], [1, -1, 1]]).all()
    assert (paths[:, 1:, 0, 0] / paths[:, 1:, 2, 0]).max() <= 0.025
    assert paths[:, :, 2].min() > 0


@pytest.mark.filterwarnings("ignore:Every restriction of the shock")
def test_signs_of_dynamic_cross_correlations(model):
    fit, (output, prices, _), responses = model
    comovement = gvar.CrossCorrelation(output, prices, "-", leads=(-1, 0, 1), horizon=30)
    shocks = gvar.identify(fit, Shock("supply", Sign(output, "+"), comovement), draws=50, seed=0)
    first, second, _ = responses(shocks, 30)[:, 0].swapaxes(0, 1)
    for a, b in ((first, second), (first[:, 1:], second[:, :-1]), (first[:, :-1], second[:, 1:])):
        assert (a * b).sum(axis=1).max() <= 0
