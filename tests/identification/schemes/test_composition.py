"""Point schemes beside restrictions and beside each other."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar import Proxy, Recursive, Shock, Sign
from gvar.errors import IdentificationError, IdentificationWarning, SpecificationError
from tests.identification.restrictions.brute import assert_same_distribution

IMPACT = np.array(
    [[1.0, -0.4, 0.3, 0.2], [0.3, 1.0, 0.6, -0.3], [-0.2, 0.4, 1.0, 0.5], [0.4, 0.1, -0.5, 1.0]]
)
DEMAND = Shock("demand", Sign("y", "+"), Sign("p", "+"), Sign("m", "-"))


@cache
def economy(dates=300):
    """Return a fit of simulated data, and a noisy measure of each true shock."""
    rng = np.random.default_rng(0)
    true = rng.normal(size=(dates, 4))
    fit = gvar.VAR(pd.DataFrame(true @ IMPACT.T, columns=["r", "y", "p", "m"]), 1).fit()
    return fit, pd.DataFrame(true + 0.5 * rng.normal(size=true.shape))


def orthogonal_to(fit, impact, count):
    """Return uniform shocks that are uncorrelated with these, by Gram-Schmidt."""
    root = np.linalg.cholesky(fit.sigma)
    given = np.linalg.solve(root, impact.T)
    vectors = np.random.default_rng(1).normal(size=(count, 4))
    vectors -= vectors @ given @ given.T
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True) @ root.T


@pytest.mark.parametrize(
    ("kind", "sampler"),
    [("recursive", "rejection"), ("instrument", "tilting"), ("instrument", "chain")],
)
def test_signs_are_uniform_beside_a_scheme(kind, sampler):
    fit, measures = economy()
    scheme = Proxy(measures[0], "r") if kind == "instrument" else Recursive(["r"])
    alone = gvar.identify(fit, scheme).impact.to_numpy()[0]
    larger = gvar.Ranking("p", above_shock="r")
    demand = Shock("demand", *DEMAND.restrictions, larger)
    shocks = gvar.identify(fit, demand, scheme, seed=0, sampler=sampler)
    ours = shocks.impact.to_numpy()
    brute = orthogonal_to(fit, alone, 20_000)
    kept = (brute[:, 1:] * [1, 1, -1] > 0).all(axis=1) & (brute[:, 2] > alone[0, 2])
    assert shocks.names == ["r", "demand"]
    np.testing.assert_allclose(ours[:, 0] - alone, 0, atol=1e-10)
    assert_same_distribution(ours[:, 1], brute[kept], shocks.details["effective_sample_size"])
    assert shocks.probability == pytest.approx(kept.mean(), rel=0.15)


def test_several_instruments_recover_their_shocks():
    fit, measures = economy(20_000)
    mixed = measures[1] + 0.2 * measures[0]  # it may reflect the shock before its own
    shocks = gvar.identify(fit, Proxy(measures[0], "r"), Proxy(mixed, "y"))
    np.testing.assert_allclose(shocks.impact[0], IMPACT[:, :2].T, atol=0.03)
    assert shocks.details["correlations_alone"].loc["r", "y"] == pytest.approx(0.196, abs=0.03)
    assert shocks.details["schemes"]["y"]["first_stage_robust_f"] > 10


def test_several_instruments_match_the_closed_form():
    fit, measures = economy()
    shocks = gvar.identify(fit, Proxy(measures[0], "r"), Proxy(measures[1], "y"))
    moments = np.cov(fit.residuals.T, measures.loc[1:, :1].T)[:4, 4:]
    lower = np.linalg.cholesky(moments.T @ np.linalg.solve(fit.sigma, moments))
    np.testing.assert_allclose(shocks.impact[0], np.linalg.solve(lower, moments.T), atol=1e-10)


@pytest.mark.parametrize("replicate", [gvar.bootstrap, gvar.posterior])
def test_a_scheme_keeps_its_shock_in_every_replicate(replicate):
    fit, measures = economy()
    replicates = replicate(fit, 4, seed=0)
    first, second = Proxy(measures[0], "r"), Proxy(measures[3], "m")
    alone = gvar.identify(replicates, first, seed=0).impact.to_numpy()[:, 0]
    third = Shock("demand", Sign("y", "+"))
    impact = gvar.identify(replicates, first, second, third, draws=1, seed=0).impact.to_numpy()
    np.testing.assert_allclose(impact[:, 0], alone, atol=1e-10)
    for one, form in zip(impact, replicates, strict=True):
        np.testing.assert_allclose(one @ np.linalg.solve(form.sigma, one.T), np.eye(3), atol=1e-10)


def test_outputs_keep_the_given_shock():
    fit, measures = economy()
    scheme = Proxy(measures[0], "r")
    alone = gvar.identify(fit, scheme)
    both = gvar.identify(fit, scheme, DEMAND, draws=300, seed=0)
    for output, name in ((gvar.irf, "response"), (gvar.fevd, "share")):
        expected = output(alone, 3)[name].sel(shock="r")
        np.testing.assert_allclose(
            output(both, 3).scaled_median.sel(shock="r"), expected, atol=1e-9
        )
    assert both.details["first_stage"].equals(alone.details["first_stage"])
    assert gvar.narrowing(both, draws=200)["alone"].tolist() == pytest.approx([0.5] * 3, abs=0.05)
    best = gvar.extreme_share(both, "y", 2, shock="demand")
    np.testing.assert_allclose(best.impact.sel(shock="r"), alone.impact.sel(shock="r"), atol=1e-9)


def test_what_cannot_be_combined_is_refused():
    fit, measures = economy()
    proxy = Proxy(measures[0], "r", name="policy")
    with pytest.raises(SpecificationError, match="list one scheme first"):
        gvar.identify(fit, proxy, Recursive(["y"]))
    with pytest.raises(IdentificationError, match="leave nothing"):
        gvar.identify(fit, proxy, Proxy(measures[0], "r"))
    with pytest.raises(SpecificationError, match="More than one shock is named 'policy'"):
        gvar.identify(fit, proxy, Shock("policy"))
    with pytest.raises(SpecificationError, match="Keep fewer"):
        gvar.identify(fit, Recursive(), DEMAND)
    with pytest.raises(SpecificationError, match="covariance of its own"):
        gvar.identify(fit, gvar.ShortRun(a=np.eye(4), shocks=["r", "y"]), DEMAND)
    with pytest.warns(IdentificationWarning, match="the order matters"):
        gvar.identify(fit, proxy, Proxy(measures[0] + measures[1], "y"))
