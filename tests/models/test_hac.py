"""The HAC variances against statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.sandwich_covariance import S_hac_simple, weights_uniform

from gvar.models.hac import default_lags, hac_covariance, hac_factor, hac_variance

SCORES = np.random.default_rng(0).standard_normal((40, 6)).cumsum(axis=0)


@pytest.mark.parametrize("lags", [0, 1, 5, 39, 60])
def test_every_form_has_bartlett_weights(lags):
    expected = S_hac_simple(SCORES, lags)
    factor = hac_factor(SCORES.reshape(40, 2, 3), lags).reshape(-1, 6)
    assert_allclose(hac_covariance(SCORES, lags), expected)
    assert_allclose(factor.T @ factor, expected)
    assert_allclose(hac_variance(SCORES.reshape(40, 2, 3), lags).ravel(), expected.diagonal())
    assert_allclose(hac_variance(SCORES[:, 0], lags), expected[0, 0])


def test_uniform_weights():
    expected = S_hac_simple(SCORES, 3, weights_uniform)
    assert_allclose(hac_covariance(SCORES, 3, "uniform"), expected)
    assert_allclose(hac_variance(SCORES, 3, "uniform"), expected.diagonal())


def test_default_lags():
    assert_allclose(hac_covariance(SCORES, default_lags(len(SCORES))), S_hac_simple(SCORES))
