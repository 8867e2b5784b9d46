"""Every kind of restriction, by every sampler, against brute force on small systems."""

import numpy as np
import pytest

import gvar
from gvar import Shock, Zero
from gvar.identification.sampling.importance import Proposal, unrestricted
from gvar.identification.sampling.mcmc import subset_simulation
from gvar.identification.sampling.mcmc_moves import Moves
from gvar.identification.sampling.metropolis import differential_evolution
from gvar.identification.sampling.mode_jumps import Mixture
from gvar.identification.sets.restricted import Restricted
from gvar.models.reduced_form import form_of
from tests.identification.restrictions.brute import Models, assert_same_distribution, var
from tests.identification.restrictions.cases import CASES, brute_force, signs

pytestmark = pytest.mark.filterwarnings(
    "ignore:The restrictions do not tell apart", "ignore:The restrictions leave the sign"
)


def check(name, impact, effective=None):
    """Every draw meets every restriction, and together they are those of brute force."""
    case = CASES[name]
    models = Models(case.form, impact)
    assert np.all(case.holds(models))
    assert not case.zeros or np.abs(case.zeros(models)).max() < 1e-10
    gram = impact.mT @ np.linalg.solve(models.sigma, impact)
    assert np.abs(gram - np.eye(len(case.shocks))).max() < 1e-9
    assert_same_distribution(impact, brute_force(name)[0], effective)


def check_probability(name, log_probability, error):
    _, share, its_error = brute_force(name)
    assert abs(log_probability - np.log(share)) <= 4 * np.hypot(error, its_error)


def check_sampler(name, sampler):
    case = CASES[name]
    found = gvar.identify(case.form, *case.shocks, draws=3000, seed=1, sampler=sampler)
    check(name, Models.of(found).impact, found.details["effective_sample_size"])
    check_probability(name, found.log_probability, found.details["probability_relative_error"])
    return found.details


def moves_of(name):
    case = CASES[name]
    region = Restricted(tuple(case.shocks)).region(form_of(case.form))
    rng = np.random.default_rng(2)
    return Moves(region, unrestricted(region, 256, rng), rng)


@pytest.mark.parametrize("sampler", ["rejection", "tilting"])
@pytest.mark.parametrize("name", CASES)
def test_independent_draws_match_brute_force(name, sampler):
    assert check_sampler(name, sampler)["effective_sample_size"] > 2500


@pytest.mark.parametrize("name", ["two shocks", "all shocks", "zeros with room", "countries"])
def test_chains_match_brute_force(name):
    details = check_sampler(name, "chain")
    assert details["sampler"] == "chain"
    assert details["r_hat"] < 1.01


@pytest.mark.parametrize("zeros", [[(), ()], [[Zero("w")], [Zero("p", horizons=1)]]])
def test_the_weights_of_later_cones_match_plain_rejection(zeros):
    # Nearly equal cones, where being orthogonal is hardest and the weights matter most.
    form = var(8)
    shocks = Shock("a", *signs("+-+-"), *zeros[0]), Shock("b", *signs("+-++"), *zeros[1])
    proposal = Proposal(Restricted(shocks).region(form_of(form)), tilted=True)
    assert all(stage.tilt is not None for stage in proposal.stages)
    tilted, plain = (
        gvar.identify(form, *shocks, draws=draws, seed=0, sampler=sampler)
        for sampler, draws in (("tilting", 10_000), ("rejection", 3000))
    )
    assert_same_distribution(tilted.impact.to_numpy(), plain.impact.to_numpy())
    assert tilted.log_probability == pytest.approx(plain.log_probability, abs=0.08)
    unweighted = proposal.draw(10_000, np.random.default_rng(0))[0] @ form_of(form).factor.T
    with pytest.raises(AssertionError, match="distance"):
        assert_same_distribution(unweighted, plain.impact.to_numpy())


@pytest.mark.parametrize("name", CASES)
def test_subset_simulation_matches_brute_force(name):
    moves = moves_of(name)
    particles, log_probability, error = subset_simulation(moves, 1500)
    for _ in range(3):
        particles = moves.sweep(particles)
    # Particles share ancestors, so they are worth fewer independent draws.
    check(name, moves.admissible.form.factor @ particles.mT, 300)
    check_probability(name, log_probability, 1.5 * error)


@pytest.mark.parametrize(
    ("move", "name"),
    [
        *[("walk", name) for name in ("countries", "zeros with room", "magnitudes and rankings")],
        *[
            ("rotate", name)
            for name in ("all shocks", "zero on the last", "zero among four", "events")
        ],
        *[("step", name) for name in ("zeros that differ", "zeros with room")],
        *[("jump", name) for name in ("all shocks", "zeros that differ", "zero among four")],
        ("jump", "two shocks"),
    ],
)
def test_each_move_keeps_the_distribution(move, name):
    moves, case = moves_of(name), CASES[name]
    region, rng = moves.admissible, moves.rng
    exact = gvar.identify(
        case.form, *case.shocks, draws=5000, seed=3
    )._identification.solution.rotations
    archive, start = exact[:2000], exact[2000:]
    state, mixture = start.copy(), Mixture.fit(region, archive, rng)
    for turn in range({"step": 40, "jump": 3}.get(move, 8)):
        if move == "walk":
            moves.billiard_walk(state, turn % 2)
        elif move == "rotate":
            moves.rotate_pairs(state)
        elif move == "step":
            moves.accept(state, *differential_evolution(region, state, archive, rng))
        else:
            moves.accept(state, *mixture.propose(state, rng, 2))
    assert np.mean(np.abs(state - start).max(axis=(1, 2)) > 0.1) > 0.7
    check(name, region.form.factor @ state.mT)


def test_brute_force_would_notice_unweighted_zeros():
    region = moves_of("zeros that differ").admissible
    frames, log_weights = Proposal(region).draw(20_000, np.random.default_rng(0))
    assert log_weights.std() > 0.2
    with pytest.raises(AssertionError, match="distance"):
        check("zeros that differ", region.form.factor @ frames.mT)
