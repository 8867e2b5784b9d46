"""Regression summaries, likelihoods and refits, against statsmodels and direct fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import gvar
from gvar.errors import DataError, SpecificationError, StabilityWarning, WeightsError
from gvar.models.reduced_form import form_of
from gvar.models.refit import Refitter
from tests.models.gvar.worlds import given, make_panel, make_weights, own, yearly
from tests.simulated import var_frame

PANEL = make_panel()
WEIGHTS = make_weights()
FRAME = var_frame()


def assert_statistics(row, expected):
    wanted = [expected.rsquared, expected.rsquared_adj, np.sqrt(expected.scale), expected.nobs]
    assert_allclose(row, wanted)


@pytest.mark.parametrize("deterministic", ["none", "const"])
def test_a_country_summary_is_that_of_least_squares(deterministic):
    when = PANEL.get_index("time")[50]
    fit = gvar.GVAR(
        PANEL, WEIGHTS, lags=(1, 0), foreign=["y"], deterministic=deterministic, exclude=[when]
    ).fit()
    design = own(PANEL, "B").shift().add_suffix("(-1)").join(given(PANEL, WEIGHTS, "B", ["y"]))
    design = design.dropna().drop(when)
    if deterministic == "const":
        design = sm.add_constant(design)
    expected = sm.OLS(own(PANEL, "B").loc[design.index, "p"], design).fit()

    summary = fit.unit("B").summary()
    assert_statistics(summary.tables[0].statistics.loc["p"], expected)
    views = [str(summary), str(fit.summary()), fit.summary()._repr_html_()]
    for view in [*views, fit.unit("B")._repr_html_()]:
        assert f"{expected.params['y*']:#.4g}" in view
        assert f"({expected.bse['y*']:#.4g})" in view
    assert all(f"<Model of {name}>" in str(fit.summary()) for name in fit.units)


def test_a_cointegrated_summary_shows_the_relations():
    imposed = {"A": {"vectors": [{"y": 1, "y*": -0.5}]}}
    oil = gvar.Dominant(lags=1, rank=0)
    fit = gvar.GVAR(
        make_panel(integrated=True), WEIGHTS, rank=0, overrides=imposed, dominant=oil
    ).fit()
    assert "1 y − 0.5 y*" in str(fit.summary())
    assert str(fit.summary()).count("Equations with a rank") == 1


def test_a_var_summary_and_likelihood_are_those_of_statsmodels():
    fit = gvar.VAR(FRAME, 2).fit()
    results = sm.tsa.VAR(FRAME).fit(2)
    assert fit.likelihood["log_likelihood"].item() == pytest.approx(results.llf)
    assert fit.likelihood["aic"].item() == pytest.approx(results.llf - results.params.size)
    expected = sm.OLS(FRAME["b"].to_numpy()[2:], results.endog_lagged).fit()
    assert_statistics(fit.summary().tables[0].statistics.loc["b"], expected)


def test_zeros_are_not_counted_as_parameters():
    fit = gvar.VAR(FRAME, 2, zeros={"a": ["b"]}).fit()
    row = fit.likelihood.iloc[0]
    assert row["log_likelihood"] - row["aic"] == pytest.approx(len(fit.coefficients))
    (line,) = [x for x in str(fit.summary()).splitlines() if x.startswith("b(-1)")]
    assert len(line.split()) == FRAME.shape[1]  # the label, and all equations but one


def test_a_wide_summary_fits_the_page_and_escapes_names():
    values = np.random.default_rng(0).standard_normal((200, 12))
    frame = pd.DataFrame(values, columns=[f"<x{i}>" for i in range(12)])
    summary = gvar.VAR(frame, 1).fit().summary()
    assert max(map(len, str(summary).splitlines())) <= 100
    assert all(name in str(summary).split("\n\n", 1)[1].split() for name in frame)
    assert "<x0>" not in summary._repr_html_()


def test_a_var_covariance_can_be_that_of_maximum_likelihood(tmp_path):
    model = gvar.VAR(FRAME, 2)
    results = sm.tsa.VAR(FRAME).fit(2)
    assert_allclose(model.fit(debiased=True).sigma, results.sigma_u)
    fit = model.fit(debiased=False)
    assert_allclose(fit.sigma, results.sigma_u_mle)
    assert fit.coefficients.equals(model.fit().coefficients)
    factors = form_of(fit).estimator.debiasing_factors()
    assert_allclose(fit.sigma * np.sqrt(np.outer(factors, factors)), results.sigma_u)
    gvar.save(fit, tmp_path / "fit.nc")
    assert gvar.load(tmp_path / "fit.nc").sigma.equals(fit.sigma)
    with pytest.raises(SpecificationError, match="debiased"):
        model.fit(debiased="no")


def test_a_refit_keeps_the_options_and_the_exclusions_that_it_covers():
    time = PANEL.get_index("time")
    exog = np.random.default_rng(0).standard_normal(len(time))
    model = gvar.GVAR(PANEL, WEIGHTS, exog=exog, exclude=[time[30], time[100]])
    form = Refitter.of(model.fit("shrinkage", debiased=True)).on(time[:90])
    shorter = replace(model, panel=PANEL[:90], exog=exog[:90], exclude=[time[30]])
    assert_allclose(form.system.sigma, shorter.fit("shrinkage", debiased=True).sigma)

    form = Refitter.of(gvar.VAR(FRAME, 1).fit(debiased=False)).on(FRAME.index[10:70])
    assert_allclose(form.system.sigma, sm.tsa.VAR(FRAME[10:70]).fit(1).sigma_u_mle)


def test_typed_facts_of_a_form_reach_replicates_and_files(tmp_path):
    oil = gvar.Dominant(lags=1, rank=0)
    fit = gvar.GVAR(make_panel(integrated=True), WEIGHTS, rank=1, dominant=oil).fit("block")
    replicate = gvar.bootstrap(fit, 2, seed=0, correction="none")[0]
    gvar.save(replicate, tmp_path / "replicate.nc")
    for form in map(form_of, (fit, replicate, gvar.load(tmp_path / "replicate.nc"))):
        assert form.relation_units == ("A", "B", "C", "D")
        assert not form.has_sample_covariance


def test_the_wrong_kind_of_data_is_refused_before_fit():
    with pytest.raises(WeightsError, match="not as a str"):
        gvar.GVAR(PANEL, "nonsense")
    with pytest.raises(DataError, match="not a str"):
        gvar.GVAR("nonsense", WEIGHTS)
    template = gvar.GVAR(None, None, lags=2)
    assert replace(template, panel=PANEL, weights=WEIGHTS).fit().lags == 2


def test_the_explosive_warning_names_weights_that_vary():
    panel = PANEL.copy()
    panel.loc[:, "global", "oil"] += 1.06 ** np.arange(120)
    with pytest.warns(StabilityWarning, match="those of 2000. Try another `solve_year`"):
        gvar.GVAR(panel, yearly([WEIGHTS] * 30), solve_year=2000).fit()
    with pytest.warns(StabilityWarning, match="may help.$"):
        gvar.GVAR(panel, WEIGHTS).fit()
