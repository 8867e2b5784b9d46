import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import gvar
from gvar.errors import GVARWarning, IdentificationError, SpecificationError
from tests.simulated import small_world, var_frame

DATES = 12


@pytest.fixture(scope="module")
def noise():
    """One series with a mean alone, whose flat posterior has exact coverage."""
    return gvar.VAR(var_frame(DATES, lag=np.zeros((1, 1)), impact=np.eye(1)), 0).fit()


def impact(source):
    return gvar.girf(source, "a", horizon=0, quantiles=(0.05, 0.25, 0.5, 0.75, 0.95))


def test_an_exact_interval_covers_at_its_level(noise):
    result = gvar.coverage(gvar.posterior(noise, 99, seed=0), impact, 120, seed=0).squeeze()
    assert result["level"].values.tolist() == [0.9, 0.5]
    assert (abs(result.coverage - result["level"]) < 3 * result.standard_error).all()
    np.testing.assert_allclose(result.coverage + result.too_low + result.too_high, 1)
    assert result.attrs["samples_used"] == 120


def test_the_plain_bootstrap_is_shown_to_lie_too_low():
    fit = gvar.VAR(var_frame(60), 6).fit()
    replicates = gvar.bootstrap(fit, 30, seed=0, correction="none", unstable="keep")
    result = gvar.coverage(replicates, impact, 20, seed=0).sel(variable="a", level=0.9)
    assert result.too_low.item() > 0.4
    assert result.too_high.item() == 0


def test_a_forecast_interval_has_the_coverage_of_student_s_t(noise):
    def ahead(source):
        return gvar.forecast(source, 1, quantiles=(0.05, 0.95), seed=0)

    result = gvar.coverage(gvar.posterior(noise, 40, seed=0), ahead, 40, seed=0)
    error = float(stats.sem(result.interval_covered.values.ravel()))
    assert result.interval_coverage.item() == pytest.approx(0.9, abs=3 * error)


def test_a_gvar_s_signs_repeat_by_seed_and_missing_series_stay_missing():
    panel, weights = small_world(3, 80)
    replicates = gvar.posterior(gvar.GVAR(panel, weights, lags=(1, 1)).fit(), 10, seed=0)
    shock = gvar.Shock("slump", gvar.Sign("y", "-"))

    def responses(source):
        return gvar.irf(gvar.identify(source, shock, draws=200, seed=0), 1)

    first, second = (gvar.coverage(replicates, responses, 3, seed=1) for _ in range(2))
    xr.testing.assert_identical(first, second)
    assert first.coverage.sel(country="global", variable="y").isnull().all()
    assert first.coverage.sel(country="C0", variable="y").notnull().all()


def test_another_truth_shows_the_cost_of_too_few_lags():
    frame = var_frame(100, lag=np.array([[0.8]]), impact=np.eye(1))
    replicates = gvar.posterior(gvar.VAR(frame, 0).fit(), 50, seed=0)
    result = gvar.coverage(replicates, impact, 10, seed=0, truth=gvar.VAR(frame, 1).fit())
    assert result.too_high.sel(level=0.9).item() > 0.8


def test_samples_without_a_result_are_counted(noise):
    def sometimes(source):
        if isinstance(source, gvar.Replicates) and source.estimate.drift.iloc[0, 0] > mean:
            raise IdentificationError("Too high.")
        return impact(source)

    mean = noise.drift.iloc[0, 0]
    with pytest.warns(GVARWarning, match=r"\d of 10 simulated samples gave no result.*Too high"):
        result = gvar.coverage(gvar.posterior(noise, 9, seed=0), sometimes, 10, seed=0)
    assert result.attrs["samples_failed"] == 10 - result.sizes["sample"] > 0


@pytest.mark.parametrize(
    ("scheme", "what"),
    [
        (lambda z: gvar.Proxy(z, "a"), "an instrument"),
        (lambda z: gvar.Heteroskedastic(["1980Q1"]), "regimes"),
        (
            lambda z: gvar.Shock("s", gvar.Sign("a", "+"), gvar.Event("1980Q1", at_least=1)),
            "events",
        ),
    ],
)
def test_knowledge_about_dates_cannot_be_simulated(scheme, what):
    frame = var_frame()
    replicates = gvar.posterior(gvar.VAR(frame, 1).fit(), 5, seed=0)
    with pytest.raises(SpecificationError, match=f"cannot simulate {what}"):
        gvar.coverage(replicates, lambda s: gvar.irf(gvar.identify(s, scheme(frame["a"])), 1))


def test_bad_arguments_are_refused(noise):
    replicates = gvar.posterior(noise, 5, seed=0)
    other = gvar.ReducedForm(pd.DataFrame([[1.0]], ["z"], ["z"]))
    for arguments, options, message in [
        ((noise, impact), {}, "takes the result of"),
        ((replicates, impact(noise)), {}, "is a function"),
        ((replicates, lambda s: impact(s).response), {}, "whole result"),
        ((replicates, lambda s: impact(replicates)), {}, "does not use its argument"),
        ((replicates, lambda s: impact(noise)), {}, "must give `bands`"),
        ((replicates, lambda s: gvar.girf(s, "a", horizon=0, quantiles=[0.1])), {}, "a pair"),
        ((replicates, impact), {"truth": other}, "the fit's series"),
    ]:
        with pytest.raises(SpecificationError, match=message):
            gvar.coverage(*arguments, samples=2, **options)
