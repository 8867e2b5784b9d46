"""Rules that choose one model, against searches by brute force."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import null_space

import gvar
from gvar import Shock, Sign, Zero
from gvar.errors import IdentificationError, IdentificationWarning, LabelError, SpecificationError
from gvar.identification.selection import extreme_share as quadratic
from gvar.identification.selection.penalty import least_penalty
from tests.analysis.systems import POLICY, moving_average, plain_shares, plain_shock, simulated

FRAME = simulated()
FIT = gvar.VAR(FRAME, 2).fit()
DEMAND = Shock("demand", Sign("y", "+"), Sign("p", "+"), Sign("r", "+"))


def sphere(count=200_000):
    """Impact vectors spread evenly over the ellipsoid, and their responses to horizon 8."""
    height, angle = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - height**2)
    impacts = np.linalg.cholesky(FIT.sigma) @ [
        radius * np.cos(angle),
        radius * np.sin(angle),
        height,
    ]
    return impacts.T, moving_average(FIT, 8) @ impacts


IMPACTS, PATHS = sphere()
SIGNED = np.array([PATHS[0, 2], -PATHS[0, 1], -PATHS[1, 1]])


def impact_of(shocks):
    return shocks.impact.to_numpy()[0]


@pytest.mark.parametrize("scale", ["changes", "residuals"])
def test_the_penalty_is_the_least_on_the_sphere(scale):
    sigma = FRAME.diff().std().to_numpy() if scale == "changes" else np.diag(FIT.sigma) ** 0.5
    wrong = -SIGNED / sigma[[2, 1, 1], None]
    penalties = np.where(wrong > 0, 100 * wrong, wrong).sum(axis=0)
    chosen = gvar.identify(FIT, gvar.Penalty(POLICY, scale=scale))
    assert penalties.min() - 2e-3 < chosen.details["penalty"] <= penalties.min()
    assert_allclose(impact_of(chosen)[0], IMPACTS[penalties.argmin()], atol=0.02)


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(1, 24))
def test_no_step_lowers_the_least_penalty(seed, size, count):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, size)) + 1.2
    best = least_penalty(rows, 100)
    near = np.zeros(size) if best is None else best
    rivals = near + rng.normal(size=(3000, size)) * np.geomspace(1e-4, 3, 3000)[:, None]
    responses = np.vstack([near, rivals / np.linalg.norm(rivals, axis=1)[:, None]]) @ rows.T
    penalties = np.where(responses < 0, -100 * responses, -responses).sum(axis=1)
    assert penalties[0] <= penalties.min() + 1e-7


def test_later_penalised_shocks_are_orthogonal_and_keep_their_zeros():
    second = Shock("second", Sign("y", "+"), Zero("r"))
    both = impact_of(gvar.identify(FIT, gvar.Penalty(POLICY, second)))
    assert_allclose(both[0], impact_of(gvar.identify(FIT, gvar.Penalty(POLICY)))[0])
    assert_allclose(both @ np.linalg.inv(FIT.sigma) @ both.T, np.eye(2), atol=1e-12)
    assert abs(both[1, 2]) < 1e-12 < both[1, 0]


def test_the_penalty_says_when_signs_break_or_contradict():
    sigma = pd.DataFrame([[1, 0.9], [0.9, 1]], ["a", "b"], ["a", "b"])
    form = gvar.ReducedForm(sigma, [np.eye(2) * 0.9])
    shock = Shock("s", Sign("a", "+", horizons=range(6)), Sign("b", "-"))
    with pytest.warns(IdentificationWarning, match="breaks 'b - at horizon 0'"):
        gvar.identify(form, gvar.Penalty(shock, weight=1.5, scale="residuals"))
    with pytest.raises(SpecificationError, match="scale='residuals'"):
        gvar.identify(form, gvar.Penalty(shock))
    with pytest.raises(IdentificationError, match="contradict"):
        gvar.identify(FIT, gvar.Penalty(Shock("s", Sign("y", "+"), Sign("y", "-"))))
    with pytest.raises(SpecificationError, match="plain signs"):
        gvar.Penalty(Shock("s", Sign("y", "+"), gvar.Event("1990Q1", at_least=0)))


@pytest.mark.parametrize("end", ["largest", "smallest"])
@pytest.mark.parametrize(("series", "horizon"), [("y", 8), ("r", 0), ("p", 3)])
def test_the_extreme_share_is_the_end_of_the_admissible_range(end, series, horizon):
    row = list(FRAME).index(series)
    phi = moving_average(FIT, horizon)[:, row]
    shares = (PATHS[: horizon + 1, row] ** 2).sum(0) / np.trace(phi @ FIT.sigma.to_numpy() @ phi.T)
    admissible = shares[(SIGNED >= 0).all(axis=0)]
    shocks = gvar.identify(FIT, POLICY, draws=3, seed=0)
    chosen = gvar.extreme_share(shocks, series, horizon, end=end)
    share = gvar.fevd(chosen, horizon).share.sel(variable=series, horizon=horizon).item()
    beyond = share - admissible.max() if end == "largest" else admissible.min() - share
    assert -1e-12 <= beyond < 5e-3  # the grid's spacing
    assert chosen.details["optimum"] == "exact"
    assert_allclose(chosen.details["share"], share, atol=1e-12)
    path = moving_average(FIT, 1) @ impact_of(chosen)[0]
    assert min(path[0, 2], -path[0, 1], -path[1, 1]) > -1e-9


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 7), st.booleans())
def test_the_pruned_search_equals_trying_every_face(seed, size, count, least):
    rng = np.random.default_rng(seed)
    inside = np.eye(size)[0]
    rows, root = rng.normal(size=(count, size)), rng.normal(size=(rng.integers(1, size + 1), size))
    rows *= np.sign(rows[:, :1])
    form = root.T @ root / np.square(root).sum()
    form = np.eye(size) - form if least else form
    values = []
    for binding in itertools.product([False, True], repeat=count):
        basis = null_space(np.vstack([np.zeros(size), rows[list(binding)]]))
        for vector in (basis @ np.linalg.eigh(basis.T @ form @ basis)[1]).T if basis.size else ():
            if (rows @ vector > -1e-9).all() or (rows @ vector < 1e-9).all():
                values.append(vector @ form @ vector)
    # The search must not rely on the ascent having found the answer.
    searched = quadratic._search_faces(form, rows, inside)
    for found in (quadratic.cone_maximum(form, rows, inside[None]), searched):
        assert found.exact
        assert (rows @ found.vector > -1e-8).all()
        assert_allclose(found.vector @ form @ found.vector, max(values), atol=1e-8)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(quadratic, "_SEARCH_NUMBERS", 0)
    with pytest.warns(IdentificationWarning, match="local search"):
        chosen = gvar.extreme_share(
            gvar.identify(FIT, POLICY, draws=5, seed=0), "p", 3, end="smallest"
        )
    assert chosen.details["optimum"] == "local"


@pytest.mark.filterwarnings("ignore:The largest share")
def test_with_several_shocks_the_extreme_share_beats_every_draw_and_stays_admissible():
    bounded = Shock("policy", *POLICY.restrictions, gvar.Magnitude("y", at_least=-0.3))
    many = gvar.identify(FIT, bounded, DEMAND, draws=20_000, seed=1)
    drawn = gvar.fevd(many, 8, quantiles=[1]).quantiles.sel(shock="policy", variable="y")
    few = gvar.identify(FIT, bounded, DEMAND, draws=30, seed=0)
    chosen = gvar.extreme_share(few, "y", 8, shock="policy")
    policy, demand = impact_of(chosen)
    assert 0 <= plain_shares(FIT, policy, 8)[0, 8] - drawn[0, 8] < 0.05
    assert min(policy[2], -policy[1], policy[0] + 0.3, *demand) > -1e-9
    assert abs(policy @ np.linalg.inv(FIT.sigma) @ demand) < 1e-12
    with pytest.raises(SpecificationError, match="whose share"):
        gvar.extreme_share(few, "y", 8)
    with pytest.raises(LabelError, match="'policy'"):
        gvar.extreme_share(few, "y", 8, shock="polcy")


def external(seed=3):
    noise = np.random.default_rng(seed).normal(size=len(FIT.residuals))
    return (FIT.residuals @ [0.3, -0.4, 0.5] + noise).rename("proxy")


def test_max_c_is_the_draw_with_the_largest_collective_correlation():
    proxy = external()
    policy = Shock("policy", *POLICY.restrictions, gvar.Correlation(proxy, purge="demand"))
    demand = Shock("demand", *DEMAND.restrictions, gvar.Correlation(proxy))
    shocks = gvar.identify(FIT, policy, demand, draws=80, seed=0)
    each = []
    for impacts in shocks.impact.to_numpy():
        first, second = (plain_shock(FIT, b, FIT.residuals.to_numpy()) for b in impacts)
        purged = proxy - np.polyval(np.polyfit(second, proxy, 1), second)
        each.append([np.corrcoef(purged, first)[0, 1], np.corrcoef(proxy, second)[0, 1]])
    best, chosen = np.linalg.norm(each, axis=1).argmax(), gvar.max_correlation(shocks)
    assert_allclose(impact_of(chosen), shocks.impact[best])
    assert_allclose(chosen.details["correlations"], each[best])
    with pytest.raises(SpecificationError, match="needs shocks with a `Correlation`"):
        gvar.max_correlation(gvar.identify(FIT, POLICY, draws=5))
    with pytest.raises(SpecificationError, match="already one model"):
        gvar.max_correlation(chosen)


@pytest.mark.parametrize("replicated", [False, True])
@pytest.mark.filterwarnings("ignore:Too few draws for the scaled median")
def test_every_output_can_show_the_median_target_of_the_responses(replicated):
    source = gvar.bootstrap(FIT, 20, seed=0) if replicated else FIT
    shocks = gvar.identify(source, POLICY, DEMAND, draws=30, seed=4)
    responses = gvar.irf(shocks, 6, pool=140)
    model = gvar.median_target(shocks, responses)
    assert_allclose(gvar.irf(model, 6).response, responses.median_target, atol=1e-10)
    shares = gvar.fevd(model, 6).share.sel(shock="policy")
    impact = responses.median_target.sel(shock="policy", horizon=0).to_numpy()
    assert_allclose(shares, plain_shares(model.source, impact, 6), atol=1e-10)
    past = gvar.history(shocks)
    again = gvar.history(gvar.median_target(shocks, past))
    assert_allclose(again.contribution, past.median_target, atol=1e-10)
    with pytest.raises(SpecificationError, match="differ in seed"):
        gvar.median_target(gvar.identify(source, POLICY, DEMAND, draws=30, seed=5), responses)


def test_a_single_model_is_that_draw():
    shocks = gvar.identify(gvar.posterior(FIT, 4, seed=0), POLICY, draws=5, seed=0)
    assert_allclose(impact_of(gvar.single_model(shocks, 3, replicate=2)), shocks.impact[13])
    with pytest.raises(SpecificationError, match="from 0 to 4"):
        gvar.single_model(shocks, 5, replicate=0)
    with pytest.raises(SpecificationError, match="Name one"):
        gvar.single_model(shocks)


def test_every_choice_pickles_and_works_in_every_output(tmp_path):
    policy = Shock("policy", *POLICY.restrictions, gvar.Correlation(external()))
    replicates = gvar.posterior(FIT, 6, seed=0)
    shocks = gvar.identify(replicates, policy, draws=10, seed=0)
    for chosen in (
        gvar.identify(replicates, gvar.Penalty(POLICY)),
        gvar.extreme_share(shocks, "y", 4),
        gvar.max_correlation(shocks),
        gvar.credible_set(shocks),
        gvar.modal_model(shocks),
    ):
        chosen = pickle.loads(pickle.dumps(chosen))
        responses, past = gvar.irf(chosen, 4), gvar.history(chosen)
        assert_allclose(past.contribution.sum("shock"), past["data"], atol=1e-10)
        assert_allclose(gvar.shock_series(chosen).value.std(), 1, atol=0.3)
        assert "policy" in repr(chosen)
        responses.to_netcdf(tmp_path / "chosen.nc")
        xr.testing.assert_allclose(xr.load_dataset(tmp_path / "chosen.nc"), responses)


def test_under_replicates_a_rule_chooses_within_each():
    replicates = gvar.bootstrap(FIT, 5, seed=0)
    chosen = gvar.extreme_share(gvar.identify(replicates, POLICY, draws=5, seed=0), "y", 4)
    each = [
        gvar.extreme_share(gvar.identify(form, POLICY, draws=5, seed=1), "y", 4).details["share"]
        for form in replicates
    ]
    bands = gvar.fevd(chosen, 4, quantiles=(0, 0.5, 1)).bands.sel(variable="y", horizon=4)
    assert_allclose(bands.squeeze(), np.quantile(each, (0, 0.5, 1)), atol=1e-9)
