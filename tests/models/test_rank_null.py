import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest
from statsmodels.tsa.adfvalues import mackinnoncrit
from statsmodels.tsa.coint_tables import c_sja, c_sjt

from gvar.errors import LimitError, SpecificationError
from gvar.models.rank_null import _table, rank_critical_value, rank_pvalue
from scripts import simulate_rank_null as script
from tests.diagnostics.simulated import johansen_p_values

SIZE = {"test": "trace", "case": 4, "endogenous": 2, "exogenous": 3}


def test_one_variable_with_a_free_constant_is_dickey_fuller_squared():
    size = {"test": "max", "case": 3, "endogenous": 1, "exogenous": 0}
    ours = [rank_critical_value(level, **size) for level in (0.01, 0.05, 0.1)]
    np.testing.assert_allclose(ours, mackinnoncrit(1, "c") ** 2, rtol=0.004)


def test_the_series_gives_statsmodels_tables_without_deterministic_terms():
    # statsmodels' other cases assume a drift. This one needs only the term j = 0 put back.
    rng = np.random.default_rng(0)
    xi = rng.standard_normal((12_000, 41, 4))
    square, cross, trend = script.integrals(xi, rng.standard_normal((12_000, 4, 4)))
    for c, step in ((trend, xi[:, 1]), (xi[:, 0] / 2 - xi[:, 1] / np.sqrt(12), xi[:, 0])):
        square, cross = square + c[:, :, None] * c[:, None], cross + c[:, :, None] * step[:, None]
    values = np.linalg.eigvalsh(cross.mT @ np.linalg.solve(square, cross))
    assert np.quantile(values.sum(axis=1), 0.95) == pytest.approx(c_sjt(4, -1)[1], rel=0.015)
    assert np.quantile(values[:, -1], 0.95) == pytest.approx(c_sja(4, -1)[1], rel=0.015)


def test_the_script_gives_the_stored_table():
    fresh = script.simulate(script.Tier(3, 32, 8000, 8000))[..., 4:14]
    known = ~np.isnan(fresh)
    assert known.sum() == 2 * 3 * 6 * 10
    np.testing.assert_allclose(np.sqrt(fresh[known]), _table()[1][..., 4:14][known], atol=0.06)


@pytest.mark.parametrize("case", [2, 3, 4])
def test_p_values_are_uniform_for_random_walks(case):
    # The distributions are limits: with 250 dates, the mean p-value is still 0.49.
    p_values = np.array([johansen_p_values(seed, case, 2, 2, 1000) for seed in range(400)])
    assert all(kstest(column, "uniform").pvalue > 0.01 for column in p_values.T)


def test_quantiles_rise_with_level_and_size():
    roots = _table()[1]
    assert (np.diff(roots, axis=-1) > 0).all()
    assert all((np.diff(roots[..., 1:-1], axis=axis) > 0).all() for axis in (2, 3))
    assert (roots[0] >= roots[1]).all()


@pytest.mark.filterwarnings("ignore:level=.* is the size of the test")
@given(
    st.floats(1e-12, 0.99999),
    st.sampled_from(["trace", "max"]),
    st.integers(2, 4),
    st.integers(1, 20),
    st.integers(0, 20),
)
def test_p_value_inverts_critical_value(level, test, case, endogenous, exogenous):
    size = {"test": test, "case": case, "endogenous": endogenous, "exogenous": exogenous}
    assert rank_pvalue(rank_critical_value(level, **size), **size) == pytest.approx(level, rel=1e-8)


def test_ends_and_refusals():
    assert (rank_pvalue(0, **SIZE), rank_pvalue(np.inf, **SIZE)) == (1, 0)
    with pytest.raises(LimitError, match="up to 20 endogenous"):
        rank_pvalue(1, **SIZE | {"exogenous": 21})
    for change in ({"case": 1}, {"test": "eigen"}, {"endogenous": 0}):
        with pytest.raises(SpecificationError, match=next(iter(change))):
            rank_pvalue(1, **SIZE | change)
    with pytest.raises(SpecificationError, match="level"):
        rank_critical_value(5, **SIZE)
    with pytest.raises(SpecificationError, match="statistic"):
        rank_pvalue(np.nan, **SIZE)
