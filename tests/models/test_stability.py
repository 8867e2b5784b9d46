"""The quick test of stability, against roots that are known and against all eigenvalues."""

import numpy as np
import pytest

from gvar.models import dynamics
from gvar.models.dynamics import ROOT_LIMIT, companion, is_stable

MODULI = 1 + np.array([-1e-2, -1e-3, -1e-4, -1e-5, 0, 3e-6, 1e-5, 1e-4, 1e-3, 1e-2])


def with_roots(rng, size, lags, modulus, angle, persistent):
    """Mix autoregressions of which each has `persistent` roots near one, in very unequal units."""
    coefs = np.zeros((lags, size, size))
    for series in range(size):
        roots = list(1 - 10 ** rng.uniform(-3, -1, persistent))
        if series == 0:
            largest = modulus * np.exp(1j * angle)
            pair = [largest, largest.conjugate()] if angle % np.pi else [largest.real]
            roots = [*pair, *roots][:lags]
        while len(roots) < lags - 1:
            root = rng.uniform(0.3, 0.95) * np.exp(1j * rng.uniform(0.3, np.pi))
            roots += [root, root.conjugate()]
        roots += list(rng.uniform(-0.9, 0.9, lags - len(roots)))
        coefs[:, series, series] = -np.poly(roots).real[1:]
    mix = rng.normal(size=(size, size)) * 10 ** rng.uniform(-3, 3, (size, 1))
    return mix @ coefs @ np.linalg.inv(mix)


def by_eigenvalues(coefs):
    return np.abs(np.linalg.eigvals(companion(coefs))).max(axis=1) <= ROOT_LIMIT


@pytest.mark.parametrize("persistent", [0, 1, 2])
@pytest.mark.parametrize(("size", "lags"), [(1, 24), (3, 4), (4, 12), (17, 2)])
def test_verdicts_near_the_unit_circle_are_right(size, lags, persistent):
    """Clusters of roots make the powers so large that their rounding errors look explosive."""
    rng = np.random.default_rng(0)
    for angle in (0, 0.03, np.pi / 2, np.pi):
        coefs = np.array([with_roots(rng, size, lags, one, angle, persistent) for one in MODULI])
        np.testing.assert_array_equal(by_eigenvalues(coefs), MODULI <= 1)
        np.testing.assert_array_equal(is_stable(coefs), MODULI <= 1)


def test_persistent_systems_with_many_lags_need_no_eigenvalues(monkeypatch):
    rng = np.random.default_rng(0)
    coefs = 0.004 * rng.normal(size=(60, 12, 6, 6))  # several groups, which end in other rounds
    coefs[:, 0] += 0.97 * np.eye(6)
    expected = by_eigenvalues(coefs)
    assert 10 < expected.sum() < 50
    monkeypatch.delattr(dynamics, "largest_root")
    np.testing.assert_array_equal(is_stable(coefs), expected)


def test_systems_of_a_batch_may_use_different_lags():
    coefs = np.zeros((4, 2, 2, 2))
    coefs[:, 0] = np.diag([1, 0.5])
    coefs[:, 1, 1, 1] = [0, 0.4, 0.6, -1.1]
    assert is_stable(coefs, unit_roots=1).tolist() == [True, True, False, False]


def test_systems_with_no_roots_to_test_are_stable():
    assert is_stable(np.zeros((2, 3, 2, 2))).all()
    assert is_stable(np.eye(2)[None, None], unit_roots=2).all()


@pytest.mark.parametrize("scale", [1e3, 1e15, 1e40])
def test_a_wildly_explosive_system_gives_no_overflow_warning(scale):
    coefs = -scale * np.random.default_rng(0).uniform(size=(3, 12, 2, 2))
    assert not is_stable(coefs).any()


def test_the_head_start_moves_each_root_as_stated():
    coefs = 0.2 * np.random.default_rng(0).normal(size=(3, 4, 2, 2))
    matrix = companion(coefs)
    focus = dynamics._FOCUS
    moved = np.linalg.solve(np.eye(8) - focus * matrix, matrix - focus * np.eye(8))
    expected = np.linalg.matrix_power(matrix, 4) @ moved
    first = matrix[:, :2]
    found = dynamics._completed_power(dynamics._head_start(first), first)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-9, -1e-9])
def test_a_root_at_the_pole_of_the_head_start_is_explosive(gap):
    """A double root does not change the determinant's sign, so it reaches the powers."""
    coefs = np.zeros((2, 3, 2, 2))
    coefs[:, 0] = np.multiply.outer(
        [ROOT_LIMIT / dynamics._FOCUS + gap, dynamics._FOCUS], np.eye(2)
    )
    coefs[1, 2] = 1e-4 * np.eye(2)
    assert is_stable(coefs).tolist() == [False, True]
