import numpy as np
import pytest

from gvar.analysis.quantiles import quantiles_of

LEVELS = [0, 0.001, 0.16, 0.5, 0.95, 1]


@pytest.mark.parametrize("count", [8001, 27_001])
def test_long_rows_are_exact_also_with_ties_trends_and_cycles_that_fool_a_sample(count):
    noise, steps = np.random.default_rng(0).normal(size=count), np.arange(count)
    rows = np.array([noise, noise.round(), 0 * noise, steps, steps % 20, steps % 30, 1 / noise])
    np.testing.assert_allclose(quantiles_of(rows, LEVELS), np.quantile(rows, LEVELS, axis=1))
    rows[1, 7] = rows[2, 0] = np.nan
    assert np.isnan(quantiles_of(rows, LEVELS)).all(axis=0).tolist() == [0, 1, 1, 0, 0, 0, 0]
