"""Excluded dates have no weight in any test: as with a dummy for each, whatever happens there."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import gvar
from gvar import diagnostics
from tests.diagnostics.simulated import quarters, stationary_frame, varx, vecm, world

ROWS = [40, 41, 42, 90]
EXCLUDE = [("1980Q1", "1980Q3"), "1992Q3"]


def dummies(dates):
    return pd.DataFrame(np.eye(dates)[:, ROWS], quarters(dates), [f"d{row}" for row in ROWS])


def assert_same(ours, theirs, columns):
    np.testing.assert_allclose(ours[columns].astype(float), theirs[columns].astype(float), 1e-7)


@pytest.fixture(scope="module")
def pair():
    panel = world(0)
    panel[ROWS] += 30 * np.random.default_rng(1).standard_normal(panel[ROWS].shape)
    return vecm(panel, exclude=EXCLUDE), panel


def test_serial_correlation_and_granger_equal_those_with_dummies():
    frame, omitted = stationary_frame(0), stationary_frame(1).iloc[7:-9]
    ours = gvar.VAR(frame, 2, exclude=EXCLUDE).fit()
    theirs = gvar.VAR(frame, 2, exog=dummies(120)).fit()
    columns = ["statistic", "df2", "p_value"]
    assert_same(*(diagnostics.serial_correlation(fit) for fit in (ours, theirs)), columns)
    ours, theirs = (diagnostics.fundamentalness(fit, omitted) for fit in (ours, theirs))
    assert_same(ours.equations, theirs.equations, columns)
    assert ours.p_value == pytest.approx(theirs.p_value)
    assert ours.sample == "1972Q2 to 1997Q4, 99 dates"


def test_weak_exogeneity_is_the_f_test_with_dummies(pair):
    unit = pair[0].unit("USA")
    own, foreign = pair[1].sel(country="USA", variable=["c", "y"]).to_pandas(), unit.foreign
    changes = pd.concat([own, foreign], axis=1).diff()
    design = pd.concat([unit.error_corrections, changes.shift(), dummies(140)], axis=1, sort=True)
    ols = sm.OLS(changes["oil"][2:], sm.add_constant(design[2:])).fit()
    found = diagnostics.weak_exogeneity(pair[0], lags=1).loc["USA", "oil"]
    assert found["statistic"] == pytest.approx(ols.tvalues["ec1"] ** 2)
    assert found["df2"] == ols.df_resid


def test_unit_roots_drop_the_dates(pair):
    x = pair[1].sel(country="NA", variable="y").to_pandas()
    terms = [x.shift(), x.diff().shift(), dummies(140).assign(trend=np.arange(140))]
    ols = sm.OLS(x.diff()[2:], sm.add_constant(pd.concat(terms, axis=1).to_numpy()[2:])).fit()
    found = diagnostics.unit_roots(pair[0], lags=1).loc["NA", "y"]
    assert found.loc["trend", "adf"] == pytest.approx(ols.tvalues.iloc[1])
    # The stretch after the last excluded date is the longest.
    assert_same(found, diagnostics.unit_roots(x[91:].rename("y"), lags=1), ["ws", "ws_p_value"])
    assert "49 dates" in found.loc["level", "note"]


def test_newey_west_errors_keep_the_distance_between_dates():
    panel = world(0, integrated=False)
    fits = varx(panel, exclude=EXCLUDE), varx(panel, exog=dummies(140))
    ours, theirs = (diagnostics.contemporaneous_effects(fit, bandwidth=4) for fit in fits)
    assert_same(ours, theirs, ["estimate", "std_error"])
    robust = ["white_std_error", "newey_west_std_error"]
    dates = len(fits[0].residuals)  # the factor T/(T − s) counts the dummies' dates in T
    assert_same(ours, theirs[robust] * np.sqrt((dates - 4) / dates), robust)


def test_moments_and_correlations_of_the_data_ignore_the_dates(pair):
    clean = vecm(world(0), exclude=EXCLUDE)
    for of in ("data", "foreign"):
        ours, theirs = (diagnostics.descriptives(fit, of=of) for fit in (pair[0], clean))
        assert_same(ours, theirs, ["mean", "max", "std", "kurtosis"])
        assert set(ours["dates"]) == {136}
    ours, theirs = (diagnostics.pairwise_correlations(fit) for fit in (pair[0], clean))
    assert_same(ours, theirs, ["levels", "differences"])


@pytest.mark.parametrize(
    "test",
    [
        diagnostics.serial_correlation,
        diagnostics.normality,
        diagnostics.stability,
        diagnostics.unit_roots,
        diagnostics.weak_exogeneity,
        diagnostics.weak_exogeneity_orders,
        diagnostics.pairwise_correlations,
        diagnostics.contemporaneous_effects,
        lambda fit: diagnostics.descriptives(fit, of="residuals"),
        lambda fit: diagnostics.summary(fit).findings,
        lambda fit: fit.rank_tests,
    ],
)
def test_an_outlier_that_is_no_included_dates_lag_changes_nothing(test, long_gap):
    pd.testing.assert_frame_equal(*map(test, long_gap), rtol=1e-6)


@pytest.fixture(scope="module")
def long_gap():
    panel = world(0)
    planted = panel.copy()
    planted[60] += 1e3
    return [vecm(x, exclude=[("1985Q1", "1987Q1")]) for x in (panel, planted)]


def test_breaks_and_outliers_keep_their_dates():
    frame = stationary_frame(0)
    frame.iloc[30:, 0] += 6
    frame.iloc[20, 1] += 9
    fit = gvar.VAR(frame, 1, exclude=EXCLUDE).fit()
    assert diagnostics.stability(fit).loc[("y", "qlr"), "break_date"] == "1977Q2"
    assert "standard deviations in 1975Q1" in str(diagnostics.summary(fit))
