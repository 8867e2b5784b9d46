import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import kstest

import gvar
from gvar.diagnostics import fundamentalness
from gvar.errors import DataError, EstimationError, LabelError, SpecificationError
from tests.diagnostics.simulated import (
    foresight,
    granger_block,
    granger_var,
    rejection_rate,
    stationary_frame,
    varx,
    world,
)

FRAME, SIGNAL = foresight(0, 120, 2.0)
FIT = gvar.VAR(FRAME, 2).fit()


@pytest.mark.parametrize(("start", "stop"), [(0, 120), (30, 100)])
def test_it_is_statsmodels_causality_test(start, stop):
    ours = fundamentalness(FIT, SIGNAL[start:stop])
    larger = sm.tsa.VAR(FRAME.join(SIGNAL)[start : stop + 1]).fit(2)
    for name in FRAME:
        expected = larger.test_causality(name, "spread").test_statistic
        assert ours.equations.loc[name, "statistic"] == pytest.approx(expected)
    wald = larger.test_causality(list(FRAME), "spread", kind="wald").test_statistic
    # The F statistic has the mean of the trace, whose own is df1/(ν − m − 1).
    relative = wald / larger.df_resid * (larger.df_resid - 4) / 6
    assert ours.statistic == pytest.approx(relative * ours.df2 / (ours.df2 - 2))


def test_one_equation_is_its_own_f_test():
    ours = fundamentalness(FIT, SIGNAL, variables="y", lags=3)
    assert [ours.p_value, ours.df2] == pytest.approx(
        ours.equations.loc["y", ["p_value", "df2"]].tolist()
    )
    assert "rejected: the omitted" in repr(ours)


def test_size_and_power():
    assert kstest([granger_var(seed) for seed in range(100)], "uniform").pvalue > 0.01
    assert rejection_rate(granger_var, 20, 2.0) > 0.8
    assert kstest([granger_block(seed) for seed in range(30)], "uniform").pvalue > 0.01
    assert granger_block(0, 0.6) < 0.001


def test_a_block_with_different_regressors_is_a_wald_test():
    fit, signal = varx(world(0, integrated=False)), stationary_frame(9, 140)["r"]
    ours = fundamentalness(fit, signal, countries=["USA", "global"], variables=["y", "oil"])
    regressions = fit._estimator.regressions(fit._form.sample.data)
    rows, slopes, errors = [], [], []
    for one in (regressions[0], regressions[-1]):
        ols = sm.OLS(one.targets[:, -1], np.c_[signal.to_numpy()[:-1], one.design]).fit()
        rows.append(ols.model.pinv_wexog[0])
        slopes.append(ols.params[0])
        errors.append(ols.resid / np.sqrt(ols.df_resid))
    covariance = np.inner(errors, errors) * np.inner(rows, rows)
    wald, degrees = slopes @ np.linalg.solve(covariance, slopes), ours.equations["df2"].min()
    relative = wald / degrees * (degrees - 3) / 2
    assert ours.statistic == pytest.approx(relative * ours.df2 / (ours.df2 - 2))


def test_components_stand_for_many_series():
    noise = np.random.default_rng(0).standard_normal((120, 200))
    many = pd.DataFrame(SIGNAL.to_numpy()[:, None] + noise, SIGNAL.index)
    with pytest.raises(EstimationError, match="take `components`"):
        fundamentalness(FIT, many)
    expected = fundamentalness(FIT, SIGNAL).statistic
    assert fundamentalness(FIT, many, components=1).statistic == pytest.approx(expected, rel=0.1)


def test_bad_candidates_are_named():
    for omitted, options, error, reason in [
        (FRAME["y"], {}, EstimationError, "collinear"),
        (0 * SIGNAL, {}, DataError, "'spread' is constant"),
        (SIGNAL.drop(SIGNAL.index[8]), {}, DataError, "1972Q1"),
        (SIGNAL, {"components": 2}, SpecificationError, "only 1"),
        (SIGNAL, {"countries": "US"}, LabelError, "no countries"),
        (SIGNAL, {"variables": "Y"}, LabelError, "Did you mean 'y'"),
    ]:
        with pytest.raises(error, match=reason):
            fundamentalness(FIT, omitted, **options)
