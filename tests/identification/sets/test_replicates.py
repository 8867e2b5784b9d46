"""Events, correlations and narrative weights under a bootstrap or a posterior, and in a GVAR."""

import numpy as np
import pytest
from scipy.stats import truncnorm

import gvar
from gvar import Contribution, Correlation, Event, Ranking, Ratio, Shock, Sign, VarianceShare, Zero
from gvar.analysis.event_check import _first_sets
from gvar.errors import IdentificationWarning, SamplingWarning
from gvar.identification.identified import check_identified
from gvar.identification.sets import narrative
from gvar.identification.sets.restricted import Restricted
from gvar.identification.solver import solver_for
from gvar.models.reduced_form import form_of
from tests.identification.restrictions.brute import Models, assert_same_distribution, simulated, var
from tests.identification.restrictions.cases import signs

EVENT_ROW = 39  # of the residuals: 1990Q1


def solve(form, *shocks, draws=200):
    solver = solver_for(Restricted(shocks), form)
    (solution,) = solver.solve_replicates([form_of(form)], draws, [np.random.default_rng(0)])
    return solution, solution.factor @ solution.rotations.mT


@pytest.mark.parametrize("hold", [(), ["1990Q1"]])
def test_events_use_the_observed_data_unless_the_date_is_held(hold):
    form = gvar.bootstrap(var(), 1, seed=0, hold=hold)[0]
    data = simulated()[0].to_numpy()
    observed = data[40] - form.coefs.to_numpy()[0] @ data[39] - form.drift.to_numpy()[:, 0]
    residual = form.residuals.to_numpy()[EVENT_ROW] if hold else observed
    _, impact = solve(form, Shock("a", Event("1990Q1", at_least=1)), draws=5000)
    assert (impact[:, :, 0] @ np.linalg.solve(form.sigma, residual)).min() == pytest.approx(
        1, abs=0.003
    )


@pytest.mark.parametrize("method", ["dates", "wild", "block"])
def test_a_bootstrap_draws_the_external_series_with_its_residual(method):
    shocks = (Shock("a", Correlation(simulated()[1], purge="b", lags=1)), Shock("b"))
    scheme = Restricted(shocks).prepare(var())

    def best(form):
        (solution,) = scheme.solve_replicates([form], 500, [np.random.default_rng(0)])
        return solution.region.correlations(solution.rotations).max()

    replicated = [best(form) for form in gvar.bootstrap(var(), 20, seed=0, method=method)]
    assert best(var()) > 0.55  # out of step, it would be about 0.15
    assert np.mean(replicated) == pytest.approx(best(var()), abs=0.05)


def test_correlations_are_those_of_the_regression():
    external = simulated()[1]
    shocks = Shock("a", Correlation(external, purge=["b", "c"], lags=3)), Shock("b"), Shock("c")
    solution, impact = solve(var(), *shocks)
    expected = Models(var(), impact).correlation(external, 0, [1, 2], 3)
    np.testing.assert_allclose(solution.region.correlations(solution.rotations)[:, 0], expected)


def test_a_series_of_the_model_stands_for_the_replicates_own_residual():
    form = gvar.bootstrap(var(), 1, seed=0)[0]
    solution, impact = solve(form, Shock("a", Correlation("z", at_least=0.3)))
    found = solution.region.correlations(solution.rotations)[:, 0]
    np.testing.assert_allclose(found, impact[:, 2, 0] / np.sqrt(form.sigma.iloc[2, 2]))
    assert found.min() >= 0.3


def test_narrative_weights_match_their_closed_form():
    form = gvar.posterior(var(2), 1, seed=0)[0]
    shocks = Shock("a", Sign("x", "+"), Contribution("x", "1987Q2")), Shock("b")
    solution, impact = solve(form, *shocks, draws=3000)
    m = Models.uniform(form, 2, 60_000)
    kept = (m(0) > 0) & (m.contributions(0, "1987Q2", "1987Q2").argmax(axis=0) == 0)
    # The ratio of two standard normals is Cauchy.
    weights = np.pi / 2 / np.arctan(np.abs(m(0) / m(0, 1)))[kept]
    expected = np.random.default_rng(0).choice(m.impact[kept], 5000, p=weights / weights.sum())
    assert solution.log_importance == pytest.approx(np.log(weights.mean()), abs=0.06)
    assert_same_distribution(impact, expected, solution.record["effective_sample_size"] / 2)
    with pytest.raises(AssertionError, match="distance"):
        assert_same_distribution(impact, m.impact[kept])


def test_narrative_weights_allow_for_events_and_for_unnamed_shocks():
    form = gvar.posterior(var(), 1, seed=0)[0]
    shock = Shock("a", Event("1990Q1", at_least=1.5), Contribution("x", ("1990Q1", "1990Q2")))
    solution, _ = solve(form, shock, draws=1500)
    m = Models.uniform(form, 3, 8000)
    one = Models(form, m.impact[:, :, :1])
    kept = one.contributions(0, "1990Q1", "1990Q2").argmax(axis=0) == 0
    kept &= one.shock(0, "1990Q1")[0] >= 1.5
    rng = np.random.default_rng(1)
    draws = rng.standard_normal((3, 2, 3000))  # shock, periods before 1990Q2, simulation
    draws[0, 1] = truncnorm.rvs(1.5, np.inf, size=3000, random_state=rng)
    parts = [m.path(0, j, 1)[:, kept].T @ draws[j] for j in range(3)]
    chance = (np.abs(parts[0]) > np.abs(parts[1] + parts[2])).mean(axis=1)
    assert solution.log_importance == pytest.approx(np.log(np.mean(1 / chance)), abs=0.08)


@pytest.mark.filterwarnings("ignore:Too few draws for the scaled median")
def test_narrative_weights_apply_under_a_posterior_alone():
    shock = Shock("a", Sign("x", "+"), Contribution("x", "1990Q1"))
    assert solve(gvar.bootstrap(var(), 1, seed=0)[0], shock)[0].log_importance == 0
    assert gvar.identify(var(), shock, seed=0)._identification.solution.log_importance == 0
    found = gvar.identify(gvar.posterior(var(), 20, seed=0), shock, draws=5, seed=0)
    assert 1 < gvar.irf(found, 1, weighting="probability").attrs["effective_replicates"] < 20


def test_narrative_weights_that_are_degenerate_or_unknown_give_warnings(monkeypatch):
    def hits(region, episodes, dates, shocks, rotations, rng):
        return np.where(rotations[:, 0, 0] == first.setdefault(0, rotations[0, 0, 0]), 0, 400)

    first = {}
    monkeypatch.setattr(narrative, "_hits", hits)
    solution, _ = solve(
        gvar.posterior(var(), 1, seed=0)[0], Shock("a", Contribution("x", "1990Q1"))
    )
    assert solution.record["effective_sample_size"] < 2
    assert [type(warning) for warning in solution.warnings] == [SamplingWarning] * 2
    assert "narrative weights dominate" in str(solution.warnings[0])
    assert "only lower limits" in str(solution.warnings[1])


@pytest.fixture(scope="module")
def model():
    """A simulated GVAR with 61 series and 45 dates, so that its covariance is singular."""
    data = gvar.datasets.example_world()
    countries = [*data.panel["country"].to_numpy()[:20], "global"]
    panel = 100 * gvar.difference(data.panel.sel(variable=["y", "Dp", "reer", "poil"]))
    panel = panel.sel(country=countries, time=slice("1985Q1", "1996Q2"))
    flows = data.flows.sel(country=countries[:-1], partner=countries[:-1])
    return gvar.GVAR(
        panel, gvar.trade_weights(flows, years=(1999, 2001)), lags=(1, 0), foreign=["y"]
    )


def mixed(fit):
    home, other = fit.countries[:2]
    supply = Sign("y", "-", fit.countries[:10]), Sign("poil", "+"), Event("1990Q3", at_least=1)
    demand = Sign("y", "+", in_at_least=14), Sign((home, "y"), "+"), Sign("poil", "+")
    more = Zero("Dp", home), Ratio(f"{home}.y", "poil", at_most=0.5)
    return [
        Shock("supply", *supply, Ranking("poil", above_shock="demand")),
        Shock("demand", *demand, *more, VarianceShare(f"{other}.y", at_most=0.1, horizon=2)),
    ]


def test_restrictions_mix_in_a_gvar_with_a_singular_covariance(model):
    fit = model.fit()
    assert fit.covariance_rank < len(fit.sigma)
    found = gvar.identify(fit, *mixed(fit), draws=300, seed=0)
    output, oil = (
        found.impact.sel(variable="y"),
        found.impact.sel(country="global", variable="poil"),
    )
    assert (output.sel(shock="supply", country=fit.countries[:10]) < 0).all()
    assert (output.sel(shock="demand") > 0).sum("country").min() == 14
    assert (oil.sel(shock="supply") > oil.sel(shock="demand")).all()
    assert (
        abs(found.impact.sel(shock="demand", country=fit.countries[0], variable="Dp")).max() < 1e-10
    )
    impact = found.impact.sel(shock="supply").stack(series=["country", "variable"])
    impact = impact.to_pandas()[fit.sigma.index].to_numpy()
    values = impact @ np.linalg.pinv(fit.sigma, 1e-10) @ fit.residuals.loc["1990-07-01"].to_numpy()
    assert 1 - 1e-6 < values.min() < 1.05


@pytest.mark.parametrize("hold", [(), ["1990Q3"]])
def test_an_event_binds_in_singular_replicates_as_it_does_at_the_estimate(model, hold):
    fit, shock = model.fit(), Shock("a", Event("1990Q3", at_least=1))
    replicates = gvar.bootstrap(fit, 3, seed=0, unstable="keep", hold=hold)
    at_fit, replicated = (gvar.identify(x, shock, seed=0).probability for x in (fit, replicates))
    assert replicated == pytest.approx(at_fit, abs=0.02)


def test_a_correlation_among_so_many_shocks_is_called_weak_evidence(model):
    fit = model.fit()
    noise = np.random.default_rng(0).standard_normal(46)
    with pytest.warns(IdentificationWarning, match="fits any series, noise included"):
        gvar.identify(fit, Shock("a", Correlation(noise, at_least=0.2)), draws=20, seed=0)


@pytest.mark.parametrize("second", [[], [Shock("b", *signs("+-"), Zero("z", horizons="long_run"))]])
def test_a_replicates_draws_do_not_depend_on_its_batch(second):
    forms = list(gvar.bootstrap(var(), 4, seed=0))
    scheme = Restricted((Shock("a", *signs("++"), Zero("z", horizons=1)), *second)).prepare(var())
    together = scheme.solve_replicates(forms, 10, [np.random.default_rng(i) for i in range(4)])
    (alone,) = scheme.solve_replicates(forms[2:3], 10, [np.random.default_rng(2)])
    np.testing.assert_allclose(together[2].rotations, alone.rotations, atol=1e-12)


@pytest.mark.parametrize("output", [gvar.shock_series, gvar.history])
def test_reporting_a_held_event_warns_with_the_count_of_broken_draws(output):
    replicates = gvar.bootstrap(var(), 5, seed=0, hold=["1990Q1"], correction="none")
    shock = Shock("a", Event("1990Q1", at_least=1))
    shocks = gvar.identify(replicates, shock, draws=19, seed=0)
    broken = 0
    for form, solution in _first_sets(check_identified(shocks, "test")):
        impact = solution.rotations[:, 0] @ solution.factor.T
        residual = form.observed_residuals[EVENT_ROW]
        broken += (impact @ np.linalg.solve(form.system.sigma, residual) < 1).sum()
    assert broken > 0
    with pytest.warns(IdentificationWarning, match=f"1990Q1.* Of 95 draws .*, {broken} do"):
        output(shocks)
    output(shocks, start="1990Q2")


@pytest.mark.filterwarnings("ignore:.*exclude:gvar.errors.IdentificationWarning")
@pytest.mark.parametrize("exclude", [(), "1990Q1"])
def test_without_hold_every_reported_shock_meets_its_event(exclude):
    fit = gvar.VAR(simulated()[0], 1, exclude=exclude).fit()
    replicates = gvar.bootstrap(fit, 5, seed=0, correction="none")
    shocks = gvar.identify(replicates, Shock("a", Event("1990Q1", at_least=1)), draws=19, seed=0)
    lowest = gvar.shock_series(shocks, quantiles=[0]).quantiles.sel(time="1990-01-01")
    assert lowest.item() >= 1
