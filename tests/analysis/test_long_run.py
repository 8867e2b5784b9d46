import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import detrend

import gvar
from gvar.errors import EstimationError, SpecificationError, StabilityWarning
from tests.analysis.small import by_series, cointegrated, frame, known, moving_average, world


def test_a_gap_that_closes_at_a_known_rate_has_a_geometric_profile():
    sigma = pd.DataFrame([[1.0, 0.3], [0.3, 2.0]], ["a", "b"], ["a", "b"])
    form = gvar.ReducedForm(sigma, [[[0.8, 0.2], [0.1, 0.9]]])
    result = gvar.persistence(form, 9, relations={"gap": {"a": 1, "b": -1}})
    assert_allclose(result.profile.sel(relation="gap"), 0.7 ** (2 * np.arange(10)))


def test_each_replicate_follows_its_own_relations():
    replicates = gvar.bootstrap(cointegrated(), 3, seed=0)
    result, each = gvar.persistence(replicates, 40, quantiles=[0.5]), []
    for form in replicates:
        rows = form._form.system.relations @ moving_average(form, 40)
        variances = np.einsum("hck,kl,hcl->ch", rows, form.sigma, rows)
        each.append(variances / variances[:, :1])
    assert list(result.relation) == ["USA.1", "USA.2", "NA.1", "Euro area.1", "Euro area.2"]
    assert_allclose(result.bands[0], np.median(each, axis=0), atol=1e-12)
    assert result.profile.sel(horizon=40).max() < 1e-8


def far_forecasts(form, data, steps=300):
    """Beveridge and Nelson's definition: where each date's forecast ends up, drift aside."""
    coefs, lags = form.coefs.to_numpy(), form.lags
    past, total = [data[lags - j : len(data) - j] for j in range(lags)], 0
    for _ in range(steps):
        past = [sum(x @ a.T for x, a in zip(past, coefs, strict=True)), *past[:-1]]
        total = total + past[0]
    return past[0], total


def test_the_trend_is_the_far_forecast_of_the_observed_data():
    fit = cointegrated()
    data = by_series(world()[0], fit)

    def cycle(form):
        return detrend(data[fit.lags :] - far_forecasts(form, data)[0], axis=0)

    replicates = gvar.bootstrap(fit, 3, seed=0)
    result = gvar.trend_cycle(replicates, quantiles=[0.5])
    assert_allclose(by_series(result.cycle, fit), cycle(fit), atol=1e-8)
    assert_allclose(by_series(result.trend + result.cycle, fit), data[fit.lags :])
    expected = np.median([cycle(form) for form in replicates], axis=0)
    assert_allclose(by_series(result.bands[0], fit), expected, atol=1e-8)


@pytest.mark.parametrize("deterministic", ["const", "trend"])
def test_a_model_in_differences_gives_the_cycle_of_the_levels(deterministic):
    data = frame()
    fit = gvar.VAR(data, 2, deterministic=deterministic).fit()
    result = gvar.trend_cycle(fit, cumulative=True)
    expected = detrend(-far_forecasts(fit, data.to_numpy())[1], axis=0)
    assert_allclose(result.cycle, expected, atol=1e-9)
    assert_allclose(result.trend + result.cycle, data.cumsum()[2:])


def test_a_bias_corrected_cycle_follows_the_corrected_coefficients():
    data = frame()
    replicates = gvar.bootstrap(gvar.VAR(data, 2).fit(), 2, seed=0, bias_correction=20)
    expected = detrend(-far_forecasts(replicates.estimate, data.to_numpy())[1], axis=0)
    assert_allclose(gvar.trend_cycle(replicates, cumulative=True).cycle, expected, atol=1e-9)


def test_seasons_and_exogenous_effects_are_no_part_of_the_cycle():
    data, step = frame(), (np.arange(120) >= 60).astype(float)
    shifted = data.add(20 * (data.index.quarter == 2), axis=0)
    exog = pd.Series(step, data.index, name="break")
    fit, other = (gvar.VAR(x, 1, seasonal=True, exog=exog).fit() for x in (data, shifted))
    assert_allclose(gvar.trend_cycle(other).cycle, gvar.trend_cycle(fit).cycle, atol=1e-9)
    moved = data.add(20 * step, axis=0)
    cycle = gvar.trend_cycle(gvar.VAR(moved, 0, exog=exog).fit(), trendless=list(data)).cycle
    assert_allclose(cycle, data - data.groupby(step).transform("mean"), atol=1e-9)


def test_models_without_the_needed_long_run_are_refused():
    with pytest.raises(SpecificationError, match="no cointegrating relations"):
        gvar.persistence(known(), 4)
    with pytest.raises(SpecificationError, match="no data"):
        gvar.trend_cycle(known())
    with pytest.raises(SpecificationError, match="unit roots already"):
        gvar.trend_cycle(cointegrated(), cumulative=True)
    with pytest.warns(StabilityWarning):
        fit = gvar.VAR(frame().add(1.1 ** np.arange(120), axis=0), 1).fit()
    with pytest.raises(EstimationError, match="explosive"):
        gvar.trend_cycle(fit)
