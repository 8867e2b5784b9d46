"""Markov-switching variances and mixtures of normals."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import multivariate_normal

import gvar
from gvar import Heteroskedastic
from gvar.errors import IdentificationError, IdentificationWarning, SpecificationError
from gvar.identification.identified import check_identified
from gvar.identification.schemes.latent_states import SwitchingSample
from gvar.models.reduced_form import form_of

IMPACT = np.array([[1.0, 0.4, -0.2], [-0.5, 1.0, 0.3], [0.3, -0.4, 1.0]])
CHAINS = {"markov": [[0.97, 0.03], [0.07, 0.93]], "mixture": [[0.7, 0.3], [0.7, 0.3]]}


@cache
def simulated(switching, dates, ratios=(16.0, 2.0, 0.2), seed=0):
    """Return data, their true states, and the impact of shocks of one standard deviation."""
    rng = np.random.default_rng(seed)
    states = np.zeros(dates, dtype=int)
    for t in range(1, dates):
        states[t] = rng.random() < CHAINS[switching][states[t - 1]][1]
    shocks = rng.normal(size=(dates, 3)) * np.sqrt([[1, 1, 1], ratios])[states]
    shocks /= shocks.std(axis=0)
    values = shocks @ IMPACT.T
    for t in range(1, dates):
        values[t] += 0.5 * values[t - 1]
    time = pd.period_range("1700Q1", periods=dates, freq="Q")
    return pd.DataFrame(values, time, ["a", "b", "c"]), states


@cache
def identified(switching):
    fit = gvar.VAR(simulated(switching, 2000)[0], 1).fit()
    return gvar.identify(fit, Heteroskedastic(switching))


@pytest.mark.parametrize("switching", CHAINS)
def test_a_simulated_model_is_recovered(switching):
    shocks = identified(switching)
    details = shocks.details
    np.testing.assert_allclose(shocks.impact[0].T, IMPACT, atol=0.08)
    ratios = details["variances"].iloc[1] / details["variances"].iloc[0]
    np.testing.assert_allclose(ratios, [16, 2, 0.2], rtol=0.25)
    assert details["largest_ratio_p_value"] < 1e-4
    if switching == "markov":
        np.testing.assert_allclose(details["transition"], CHAINS[switching], atol=0.025)
        likeliest = details["probabilities"]["state 2"] > 0.5
        assert (likeliest == simulated(switching, 2000)[1][1:]).mean() > 0.95
    else:
        np.testing.assert_allclose(details["shares"], [0.7, 0.3], atol=0.04)


def test_the_chain_matches_a_sum_over_all_paths():
    rng = np.random.default_rng(0)
    residuals = rng.normal(size=(6, 3))
    variances = rng.uniform(0.2, 3, (3, 3))
    transition = rng.dirichlet(np.ones(3), 3)
    weights = np.array([1.0, 1, 0, 1, 1, 1])
    sample = SwitchingSample(residuals, weights, "markov")
    states = sample.infer(np.linalg.inv(IMPACT), variances, transition)
    normals = [multivariate_normal(cov=IMPACT * one @ IMPACT.T) for one in variances]
    densities = np.array([normal.pdf(residuals) for normal in normals]).T ** weights[:, None]
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    steps = transition[paths[:, :-1], paths[:, 1:]] * densities[np.arange(6), paths[:, 1:]]
    chances = steps.prod(axis=1) / 3
    visits = np.eye(3)[paths]
    shares = chances / chances.sum()
    assert states.log_likelihood == pytest.approx(np.log(chances.sum()))
    np.testing.assert_allclose(states.probabilities, np.tensordot(shares, visits[:, 1:], 1))
    moves = np.einsum("p,pti,ptj->ij", shares, visits[:, :-1], visits[:, 1:])
    np.testing.assert_allclose(states.moves, moves)


def test_em_finds_the_maximum_of_the_mixture():
    residuals = gvar.VAR(simulated("mixture", 300)[0], 1).fit().residuals.to_numpy()[:, :2]
    pooled = residuals.T @ residuals / len(residuals)

    def loss(x):
        shares = expit([x[0], -x[0]])
        roots = [np.array([[a, 0], [b, c]]) for a, b, c in x[1:].reshape(2, 3)]
        covariances = [root @ root.T for root in roots]
        densities = [multivariate_normal(cov=one).pdf(residuals) for one in covariances]
        penalty = sum(
            np.linalg.slogdet(2 * np.pi * one)[1] + np.trace(np.linalg.solve(one, pooled))
            for one in covariances
        )
        return (penalty - np.log(shares).sum()) / 2 - np.log(shares @ densities).sum()

    best = minimize(loss, [logit(0.7), 0.5, 0, 1, 2, -1, 1])
    found = SwitchingSample(residuals, np.ones(len(residuals)), "mixture").estimate(2)
    assert found.objective == pytest.approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize("switching", CHAINS)
def test_proportional_variances_give_a_warning(switching):
    fit = gvar.VAR(simulated(switching, 400, (4.0, 4.0, 0.1))[0], 1).fit()
    with pytest.warns(IdentificationWarning, match="may change in proportion"):
        tests = gvar.identify(fit, Heteroskedastic(switching)).details["ratio_tests"]
    assert tests["p_value"].idxmax() == ("a", "b")
    assert gvar.identify(fit, Heteroskedastic(switching, shocks="c")).names == ["c"]


@pytest.mark.parametrize("switching", CHAINS)
@pytest.mark.parametrize("replicate", [gvar.bootstrap, gvar.posterior])
def test_replicates_lie_around_the_estimate(switching, replicate):
    shocks = identified(switching)
    options = {"correction": "none"} if replicate is gvar.bootstrap else {}
    replicates = replicate(shocks.source, 6, seed=0, **options)
    solver = check_identified(shocks, "test").solver  # spares estimating the states again
    forms = [form_of(one) for one in replicates]
    found = solver.solve_replicates(forms, 1, np.random.default_rng(0).spawn(6))
    gaps = np.array([one.rotations[0] @ one.factor.T for one in found]) - shocks.impact.to_numpy()
    assert 0.01 < np.sqrt(np.square(gaps).mean()) < 0.06


def test_an_excluded_outlier_belongs_to_no_state():
    data = simulated("markov", 300)[0].copy()
    data.iloc[-1] += 50
    fit = gvar.VAR(data, 1, exclude=[data.index[-1]]).fit()
    shocks = gvar.identify(fit, Heteroskedastic("markov"))
    shorter = gvar.identify(gvar.VAR(data[:-1], 1).fit(), Heteroskedastic("markov"))
    np.testing.assert_allclose(shocks.impact, shorter.impact, atol=1e-4)
    assert shocks.details["probabilities"].iloc[-1].isna().all()


def test_three_states_are_recovered():
    spells = np.tile([[1, 1], [6, 1], [1, 6]], (3, 1)).repeat(40, axis=0)
    shocks = np.random.default_rng(0).normal(size=spells.shape) * spells
    fit = gvar.VAR(shocks / shocks.std(axis=0) @ IMPACT[:2, :2].T, 1).fit()
    found = gvar.identify(fit, Heteroskedastic("markov", states=3))
    np.testing.assert_allclose(found.impact[0].T, IMPACT[:2, :2], atol=0.08)
    np.testing.assert_allclose(found.details["probabilities"].sum(), 120, atol=8)


def test_the_order_and_units_of_series_do_not_matter():
    data = simulated("markov", 300)[0]
    first, second = (
        gvar.identify(gvar.VAR(one, 1).fit(), Heteroskedastic("markov")).impact[0].to_pandas()
        for one in (data, (data * [1e3, 1, 1e-3]).iloc[:, ::-1])
    )
    np.testing.assert_allclose(
        second.loc[list("abc"), list("abc")] / [1e3, 1, 1e-3], first, atol=1e-5
    )


def test_mistakes_are_named():
    with pytest.raises(SpecificationError, match="'markov' or 'mixture', not 'Markov'"):
        Heteroskedastic("Markov")
    with pytest.raises(SpecificationError, match="`states` applies"):
        Heteroskedastic(["1990Q1"], states=2)
    with pytest.raises(IdentificationError, match="at least 24 dates"):
        gvar.identify(gvar.VAR(simulated("markov", 20)[0], 1).fit(), Heteroskedastic("markov"))
