import itertools

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from gvar.identification.sampling import cone as extremes
from gvar.identification.sampling.cone import cone_maxima
from gvar.identification.sampling.tilting import build_tilt, propose


def maximum_over_faces(rows, direction):
    """The maximum lies on some face, where it is the projection on that face's span."""
    best = -np.inf
    for count in range(rows.shape[1]):
        for face in itertools.combinations(range(len(rows)), count):
            span = null_space(rows[list(face)]) if face else np.eye(rows.shape[1])
            projection = span @ span.T @ direction
            length = np.linalg.norm(projection)
            candidate = projection / length if length > 1e-9 else span[:, 0]
            for vector in (candidate, -candidate):
                if (rows @ vector >= -1e-10).all():
                    best = max(best, direction @ vector)
    return best


@pytest.mark.parametrize(("count", "size"), [(2, 4), (3, 3), (7, 3), (8, 4), (4, 2), (2, 1)])
def test_maxima_match_a_search_over_all_faces(count, size):
    rng = np.random.default_rng(count + size)
    rows = rng.normal(size=(count, size))
    rows[:, 0] = np.abs(rows[:, 0]) + 0.3
    directions = np.vstack([rng.normal(size=(8, size)), -rows, -rows.sum(axis=0), 0 * rows[0]])
    maxima, unresolved = cone_maxima(rows, directions)
    expected = [maximum_over_faces(rows, direction) for direction in directions]
    np.testing.assert_allclose(maxima, expected, atol=1e-8)
    assert unresolved == 0


def test_too_many_corners_give_zero_as_an_outer_bound_and_say_so(monkeypatch):
    monkeypatch.setattr(extremes, "_MOST_RAYS", 1)
    rows = np.vstack([np.eye(3), [1, 1, -1]])
    maxima, unresolved = cone_maxima(rows, -np.ones((1, 3)))
    assert (maxima[0], unresolved) == (0, 1)


def test_projections_are_optimal_when_rows_outnumber_dimensions():
    """Some versions of SciPy's `nnls` fail on about one such problem in a hundred."""
    rng = np.random.default_rng(0)
    for _ in range(100):
        rows, directions = rng.normal(size=(9, 4)), rng.normal(size=(10, 4))
        rows[:, 0] = np.abs(rows[:, 0])
        fits = [lsq_linear(-rows.T, c, (0, np.inf), "bvls", tol=1e-14) for c in directions]
        lengths = [np.linalg.norm(fit.fun) for fit in fits]
        np.testing.assert_allclose(cone_maxima(rows, directions)[0].clip(0), lengths, atol=1e-7)


def test_a_thin_cone_changes_no_bit_of_the_other_proposals_in_its_batch():
    rows = np.array([[[1, 0, 0], [0.6, 0.8, 0]], [[1, 0, 0], [-1, 1e-3, 0]]])
    tilt = build_tilt(rows / np.linalg.norm(rows, axis=2, keepdims=True), 2)
    uniforms = np.random.default_rng(0).random((2, 2, 50))
    together = propose(tilt, np.arange(2), uniforms.copy())
    assert tilt.shift[1].min() < -30
    for cone in range(2):
        alone = propose(tilt, np.array([cone]), uniforms[[cone]])
        for one, both in zip(alone, together, strict=True):
            np.testing.assert_array_equal(one[0], both[cone])
