from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from gvar.identification.sampling import tilting as tilt
from gvar.identification.sampling.cone import ConflictingRows, central_direction
from gvar.identification.sampling.draws import SearchExhausted
from gvar.identification.sampling.one_shock import sample_cones
from tests.simulated import accept_reject


def sample_cone(rows, draws, rng, sampler="auto"):
    (outcome,) = sample_cones(rows[None], draws, [rng], sampler)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def random_cone(count, size, seed, pull=0.6):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, size))
    return rows * np.sign(rows[:, :1]) + pull * np.eye(size)[0]


CONES = {
    "independent": np.random.default_rng(1).normal(size=(5, 8)),
    "square": np.random.default_rng(2).normal(size=(4, 4)),
    "dependent": random_cone(14, 4, 3),
    "dependent in a subspace": random_cone(9, 3, 4) @ np.random.default_rng(5).normal(size=(3, 7)),
    "repeated": np.random.default_rng(6).normal(size=(3, 5))[[0, 1, 2, 0, 1]],
}


@cache
def by_accept_reject(name):
    return accept_reject(CONES[name], 6000)


def assert_same_distribution(ours, reference):
    directions = np.vstack(
        [np.eye(ours.shape[1]), np.random.default_rng(9).normal(size=(4, ours.shape[1]))]
    )
    for direction in directions:
        assert stats.ks_2samp(ours @ direction, reference @ direction).pvalue > 1e-4


@pytest.mark.parametrize("sampler", ["auto", "tilting", "rejection", "chain"])
@pytest.mark.parametrize("name", CONES)
def test_draws_and_probability_match_accept_reject(name, sampler):
    rows = CONES[name]
    reference, share = by_accept_reject(name)
    drawn = sample_cone(rows, 12_000, np.random.default_rng(0), sampler)
    assert (drawn.rotations[:, 0] @ rows.T >= 0).all()
    np.testing.assert_allclose(np.linalg.norm(drawn.rotations[:, 0], axis=1), 1)
    assert_same_distribution(drawn.rotations[:, 0][:: 3 if sampler == "chain" else 1], reference)
    error = np.hypot(drawn.record["probability_relative_error"], 1 / np.sqrt(6000))
    assert abs(drawn.log_probability - np.log(share)) < 4 * error


def test_tilting_stays_exact_when_the_saddle_point_has_not_converged(monkeypatch):
    monkeypatch.setattr(tilt, "_NEWTON_STEPS", 0)
    rows = CONES["independent"]
    drawn = sample_cone(rows, 8000, np.random.default_rng(0))
    assert drawn.record["saddle_point_converged"] is False
    assert_same_distribution(drawn.rotations[:, 0], accept_reject(rows, 6000)[0])


def test_tilted_draws_are_independent():
    vectors = sample_cone(CONES["independent"], 20_000, np.random.default_rng(0)).rotations[:, 0]
    centred = (vectors - vectors.mean(axis=0)) / vectors.std(axis=0)
    assert np.abs((centred[1:] * centred[:-1]).mean(axis=0)).max() < 4 / np.sqrt(20_000)


@pytest.mark.parametrize("size", [120, 1100])
def test_orthant_far_below_1e_30_has_its_closed_form_probability(size):
    drawn = sample_cone(np.eye(size), 50, np.random.default_rng(0))
    assert drawn.log_probability == pytest.approx(-size * np.log(2))
    assert (drawn.rotations[:, 0] > 0).all()


def test_tiny_correlated_set_matches_quadrature():
    # Rows z_i − ρ·w, with w ≥ 0 too: given w, the rows are independent.
    count, slope = 200, 0.05
    rows = np.vstack(
        [np.hstack([np.full((count, 1), -slope), np.eye(count)]), np.eye(count + 1)[0]]
    )

    def density(w):
        return np.exp(count * (special.log_ndtr(-slope * w) + np.log(2))) * stats.norm.pdf(w)

    exact = np.log(integrate.quad(density, 0, 5)[0]) - count * np.log(2)
    drawn = sample_cone(rows, 2000, np.random.default_rng(0))
    assert exact < np.log(1e-60)
    assert drawn.record["sampler"] == "tilting"
    assert drawn.log_probability == pytest.approx(exact, abs=0.03)
    assert (drawn.rotations[:, 0] @ rows.T >= 0).all()


@pytest.mark.parametrize("angle", [1e-2, 1e-5, 2e-6])
def test_thin_wedge_is_uniform_in_its_angle(angle):
    rows = np.array([[0, 1, 0], [np.sin(angle), -np.cos(angle), 0]])
    drawn = sample_cone(rows, 4000, np.random.default_rng(0))
    angles = np.arctan2(drawn.rotations[:, 0][:, 1], drawn.rotations[:, 0][:, 0]) / angle
    assert stats.kstest(angles, "uniform").pvalue > 1e-3
    assert np.exp(drawn.log_probability) == pytest.approx(angle / (2 * np.pi), rel=0.03)


def test_many_dependent_rows_fall_back_on_chains():
    rows = random_cone(300, 16, 0, pull=0.3)
    drawn = sample_cone(rows, 200, np.random.default_rng(0))
    assert drawn.record["sampler"] == "chain"
    assert (drawn.rotations[:, 0] @ rows.T >= 0).all()


def test_a_forced_search_that_starves_reports_pass_rates():
    rows = np.array([[1, 0], [-1, 3e-7], [1, 1e-7]])
    with pytest.raises(SearchExhausted) as caught:
        sample_cone(rows, 1000, np.random.default_rng(0), "rejection")
    assert caught.value.pass_rates[1] < 0.01 < 0.99 < caught.value.pass_rates[2]


def test_a_cone_draws_the_same_alone_and_in_a_batch():
    rows = np.random.default_rng(0).normal(size=(6, 5, 8))
    batch = sample_cones(rows, 700, [np.random.default_rng(i) for i in range(6)])
    alone = sample_cone(rows[4], 700, np.random.default_rng(4))
    np.testing.assert_allclose(batch[4].rotations[:, 0], alone.rotations[:, 0], atol=1e-12)


@given(st.integers(0, 10_000), st.integers(1, 12), st.integers(1, 5))
def test_a_cone_gives_admissible_draws_or_a_minimal_conflict(seed, count, size):
    rows = np.random.default_rng(seed).normal(size=(count, size))
    try:
        drawn = sample_cone(rows, 20, np.random.default_rng(seed))
    except ConflictingRows as conflict:
        culprits = rows[list(conflict.rows)]
        candidates = np.random.default_rng(0).normal(size=(5000, size))
        assert not (candidates @ culprits.T > 0).all(axis=1).any()
        for left_out in range(len(culprits)):
            rest = np.delete(culprits, left_out, axis=0)
            assert (rest @ central_direction(rest) > 0).all()
    else:
        assert (drawn.rotations[:, 0] @ rows.T >= 0).all()


def test_single_draws_from_a_batch_of_cones_match_accept_reject():
    rows = CONES["dependent"]
    reference, share = accept_reject(rows, 6000)
    drawn = sample_cones(np.array([rows] * 3000), 2, np.random.default_rng(0).spawn(3000))
    assert_same_distribution(np.vstack([one.rotations[:, 0] for one in drawn]), reference)
    assert np.mean([np.exp(one.log_probability) for one in drawn]) == pytest.approx(share, rel=0.05)
