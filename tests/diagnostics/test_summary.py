"""Each planted fault must be found in its own country."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import gvar
from gvar.diagnostics import summary
from gvar.diagnostics.granularity import granularity
from gvar.diagnostics.tables import holm
from tests.diagnostics.simulated import (
    autoregression,
    broken_var,
    imposed,
    quarters,
    quietly,
    stationary_frame,
    varx,
    vecm,
    world,
)


def places(report, check):
    rows = report.findings[report.findings["check"] == check]
    return list(zip(rows["country"], rows["variable"], strict=True))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_holm_lies_between_no_adjustment_and_bonferroni(p_values):
    ours = holm(np.array([np.nan, *p_values]))
    expected = np.minimum(len(p_values) * np.array(p_values), 1)
    assert np.isnan(ours[0])
    assert (ours[1:] >= p_values).all() and (ours[1:] <= expected).all()
    assert ours[1:].min() == expected.min()


def test_holm_steps_down():
    np.testing.assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.5])), [0.09, 0.04, 0.09, 0.5])


def test_a_sound_model_passes_and_skipped_checks_say_why():
    report = summary(varx(world(0, integrated=False)))
    assert report.findings.empty
    assert str(report).startswith("Nothing looks wrong in 7 checks.")
    assert "gvar.bootstrap" in report.skipped["stability"]
    assert "error-correction" in report.skipped["weak exogeneity"]


def test_faults_in_the_residuals():
    panel, rng = world(0, integrated=False), np.random.default_rng(1)
    panel.loc["1985-04-01", "NA", "c"] += 12
    panel.loc[:, "Euro area", "y"] += 3 * np.cos(np.arange(140) * np.pi / 2)
    report = summary(varx(panel))
    assert places(report, "outliers") == [("NA", "c")]
    assert {country for country, _ in places(report, "serial correlation")} == {"Euro area"}
    assert "standard deviations in 1985Q2" in str(report)
    panel.loc[:, :, "c"] += 3 * rng.standard_normal((140, 1))
    found = places(summary(varx(panel, foreign=["y"])), "cross section")
    assert [variable for _, variable in found] == ["c"] * 4


def common_shocks(weights, correlation=0.6, **options):
    size = len(weights)
    covariance = correlation + (1 - correlation) * np.eye(size)
    noise = np.random.default_rng(0).multivariate_normal(np.zeros(size), covariance, 600)
    names = [f"C{i}" for i in range(size)]
    frame = pd.DataFrame(autoregression(noise, 0.5), quarters(600), [f"{x}.y" for x in names])
    return gvar.GVAR(gvar.read_panel(frame), pd.DataFrame(weights, names, names), **options).fit()


@pytest.mark.parametrize("size", [2, 3, 12])
def test_too_few_countries(size):
    fit = common_shocks((1 - np.eye(size)) / (size - 1))
    found, report = granularity(fit), summary(fit)
    np.testing.assert_allclose(found["own_weight"], 1 / (size - 1))
    # With equal weights and a common correlation ρ, it is the partial one: −ρ/(1 + (N − 2)ρ).
    assert found["correlation"].mean() == pytest.approx(-0.6 / (1 + (size - 2) * 0.6), abs=0.03)
    for check in ("granularity", "feedback"):
        assert len(places(report, check)) == (size if size <= 3 else 0)


def test_a_large_country_passes_once_it_has_no_foreign_variables():
    weights = np.full((12, 12), 0.03)
    weights[:, 0], weights[0] = 0.7, 1 / 11
    np.fill_diagonal(weights, 0)
    report = summary(common_shocks(weights))
    assert places(report, "granularity") == [("C0", "")]
    assert "C0: it makes up 70% of its partners' y*" in str(report)
    report = summary(common_shocks(weights, overrides={"C0": {"foreign": []}}))
    assert {"granularity", "feedback"} <= set(report.passed)


def test_the_example_world_is_granular():
    example = gvar.datasets.example_world()
    weights = gvar.trade_weights(example.flows, years=(1999, 2001))
    fit = gvar.GVAR(gvar.difference(example.panel.sel(variable=["y", "r"])), weights).fit()
    assert {"granularity", "feedback"} <= set(summary(fit).passed)


def test_the_outlier_test_is_statsmodels():
    frame = stationary_frame(0)[["y"]]
    frame.iloc[50] += 6
    ols = sm.OLS(frame.to_numpy()[1:, 0], sm.add_constant(frame.to_numpy()[:-1])).fit()
    found = summary(gvar.VAR(frame, 1).fit()).findings.set_index("check")
    assert found.loc["outliers", "p_value"] == pytest.approx(ols.outlier_test()[:, 2].min())


def test_faults_in_the_long_run():
    assert places(summary(vecm(world(0, feedback=0.7))), "weak exogeneity")[0] == ("USA", "oil")
    panel = world(0)
    panel.loc[:, "global", "oil"] = panel.loc[:, "global", "oil"].cumsum()
    assert places(summary(vecm(panel)), "integration") == [("global", "oil")]
    fit = imposed(0, 0.7)
    report = summary(fit, replicates=gvar.bootstrap(fit, 19, seed=0))
    assert places(report, "imposed vectors") == [("USA", "")]


def test_roots_and_short_samples():
    panel = world(0, 24, integrated=False)
    assert len(places(summary(varx(panel)), "sample size")) == 4
    panel = world(0, integrated=False)
    panel.loc[:, "NA", "y"] = autoregression(panel.loc[:, "NA", "y"].values, 1.04)
    assert places(summary(varx(panel, foreign=[])), "roots") == [("NA", "y")]


def test_a_break_needs_enough_replicates():
    fit = broken_var(1, 8.0)
    report = summary(fit, replicates=gvar.bootstrap(fit, 39, seed=0))
    assert places(report, "stability") == [("", "y")]
    assert "too few" in summary(fit, replicates=gvar.bootstrap(fit, 9, seed=0)).skipped["stability"]


def test_a_model_with_nothing_to_test():
    report = summary(quietly(gvar.VAR(stationary_frame(0, 9), 1)))
    assert "too few" in report.skipped["serial correlation"]
    assert "<pre>" in report._repr_html_()
