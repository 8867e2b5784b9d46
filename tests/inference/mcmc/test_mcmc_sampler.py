"""The Gibbs sampler against its prior, a closed form, another program and ArviZ."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats

from benchmarks import geweke, reference_posteriors
from gvar.inference.mcmc import kernels
from gvar.inference.mcmc.block import Shrinkage
from gvar.inference.mcmc.convergence import diagnose


@pytest.mark.parametrize("outliers", [False, True])
@pytest.mark.parametrize("stochastic", [False, True])
@pytest.mark.parametrize("shrinkage", Shrinkage, ids=lambda one: one.name)
def test_sweeps_keep_the_joint_distribution(shrinkage, stochastic, outliers):
    z = geweke.z_scores(shrinkage, stochastic, outliers, repeats=400, cycles=5)
    assert len(z) >= 80
    assert np.abs(z).max() < 4.5  # of 2,000 normals, the largest passes this once in 70 runs


def test_the_joint_test_catches_a_wrong_triangular_factor():
    z = geweke.z_scores(Shrinkage.FIXED, True, False, repeats=1500, cycles=5, wrong_factor=True)
    assert np.abs(z).max() > 4.5


@pytest.mark.parametrize(
    ("power", "chi", "psi"), [(0.06, 1e-4, 2.0), (-0.3, 0.5, 0.01), (0.4, 30.0, 40.0)]
)
def test_gig_draws_follow_scipys_distribution(power, chi, psi):
    rng = np.random.default_rng(0)
    with pytest.MonkeyPatch.context() as patch:  # only the sweep can be called compiled
        patch.setattr(kernels, "_gig_exponent", kernels._gig_exponent.py_func)
        draws = np.array([kernels.draw_gig.py_func(rng, power, chi, psi) for _ in range(10_000)])
    law = stats.geninvgauss(power, np.sqrt(chi * psi), scale=np.sqrt(chi / psi))
    levels = np.array([0.02, 0.2, 0.5, 0.8, 0.98])
    errors = law.cdf(np.quantile(draws, levels)) - levels
    assert np.abs(errors / np.sqrt(levels * (1 - levels) / len(draws))).max() < 3.5


def test_the_mixture_is_the_log_of_a_chi_square_and_its_table_is_accurate():
    step = kernels.GRID_STEP
    between = np.arange(kernels.GRID_START, kernels.GRID_END, step) + step / 2
    normals = stats.norm(kernels.MIXTURE_MEANS, np.sqrt(kernels.MIXTURE_VARIANCES))
    parts = kernels.MIXTURE_WEIGHTS * normals.pdf(between[:, None])
    exact = np.exp((between - np.exp(between)) / 2) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(parts.sum(axis=1), exact, atol=5e-4)
    table = kernels.indicator_table()[: len(between) + 1]
    wanted = parts.cumsum(axis=1) / parts.sum(axis=1, keepdims=True)
    np.testing.assert_allclose((table[1:] + table[:-1]) / 2, wanted, atol=2e-4)
    assert table[[0, -1], -2].max() < 1e-6


def test_a_reference_posterior_matches(real_data):
    for z in reference_posteriors.compare("minnesota", stochastic=True, sweeps=1000):
        assert np.sqrt(np.mean(z.to_numpy() ** 2)) < 1.4


def test_r_hat_and_effective_draws_are_those_of_arviz():
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz
    draws = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(3, 4, 500)))
    draws[1, 0] += 1  # a chain elsewhere
    draws[2, 0] *= 3  # a chain of another spread
    r_hat, effective = diagnose(draws)
    # ArviZ averages the ranks of the two draws that tie, on either side of the median.
    np.testing.assert_allclose(r_hat, [arviz.rhat(one) for one in draws], rtol=1e-4)
    # ArviZ adds one more autocorrelation after the last positive pair.
    np.testing.assert_allclose(effective, [arviz.ess(one) for one in draws], rtol=0.03)
