"""An excluded date has no weight in any scheme or restriction. All data are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gvar
from gvar import Contribution, Correlation, Event, Shock, Sign
from gvar.analysis.futures.monte_carlo import VARDraws
from gvar.errors import IdentificationWarning, SpecificationError
from tests.identification.schemes.economies import COEFS, IMPACT, simulate

# The outlier is the lag of the next date, so both are excluded.
OUTLIER, WINDOW = "2005-01", ("2005-01", "2005-02")
UP = Sign("a", "+")


@cache
def model(outlier, end=None):
    """Return a fit and an instrument, both with an outlier of this size at an excluded date."""
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(200, 3))
    shocks[100:] *= [3, 1, 0.3]
    data = simulate(COEFS[:1], shocks @ IMPACT.T, "2000-01")
    instrument = pd.Series(shocks[:, 0] + rng.normal(size=200), data.index, name="news")
    data.loc[OUTLIER] += outlier * np.array([1, -2, 3])
    instrument.loc[OUTLIER] += outlier
    return gvar.VAR(data.loc[:end], 1, exclude=[WINDOW]).fit(), instrument


SCHEMES = {
    "proxy": lambda z: gvar.Proxy(z, "a"),
    "regimes": lambda z: gvar.Heteroskedastic(["2008-05"]),
    "short run": lambda z: gvar.ShortRun([[1, 0, 0], ["*", 1, 0], [0, "*", 1]]),
    "long run": lambda z: gvar.LongRun(),
    "max share": lambda z: gvar.MaxShare("a", 8),
    "penalty": lambda z: gvar.Penalty(Shock("s", UP, Sign("b", "+"))),
    "correlation": lambda z: Shock("s", UP, Correlation(z, at_least=0.5)),
    "system correlation": lambda z: Shock("s", UP, Correlation("b", at_least=0.5)),
    "narrative": lambda z: Shock("s", Event("2010-01", at_least=0), Contribution("a", "2010-01")),
}


def identified(name, outlier, source=lambda fit: fit):
    fit, instrument = model(outlier)
    return gvar.identify(source(fit), SCHEMES[name](instrument), draws=20, seed=0)


@pytest.mark.parametrize("kind", ["fit", "posterior"])
@pytest.mark.parametrize("name", SCHEMES)
def test_an_outlier_at_an_excluded_date_changes_nothing(name, kind):
    def source(fit):
        return fit if kind == "fit" else gvar.posterior(fit, 3, seed=0)

    plain, planted = (identified(name, size, source) for size in (0, 1e4))
    assert_allclose(planted.impact, plain.impact, atol=1e-7)
    assert repr(planted.details.keys()) == repr(plain.details.keys())
    for key, value in plain.details.items():
        if isinstance(value, float | pd.Series | pd.DataFrame):
            assert_allclose(planted.details[key], value, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The variances of")
@pytest.mark.parametrize("name", ["proxy", "regimes", "correlation", "system correlation"])
def test_a_bootstrap_gives_the_outlier_no_weight(name):
    def impact(outlier):
        # The sample ends with the window, or simulated ones would carry the outlier on as a lag.
        fit, instrument = model(outlier, WINDOW[1])
        scheme = (
            gvar.Heteroskedastic(["2002-07"]) if name == "regimes" else SCHEMES[name](instrument)
        )
        return gvar.identify(gvar.bootstrap(fit, 3, seed=0), scheme, draws=20, seed=0).impact

    assert_allclose(impact(1e4), impact(0), atol=1e-7)


def test_moments_and_tests_count_the_included_dates_alone():
    fit, instrument = model(1e4)
    residuals = fit.residuals.drop(pd.to_datetime(WINDOW))
    assert len(residuals) == 197
    proxy = identified("proxy", 1e4)
    covariance = residuals.apply(instrument.cov)
    assert_allclose(proxy.impact.squeeze() / proxy.impact[0, 0, 0], covariance / covariance["a"])
    assert proxy.details["first_stage"]["dates"] == 197
    assert identified("correlation", 1e4).details["correlation_dates"] == {"s with news": 197}
    assert "(97 dates)" in identified("regimes", 1e4).details["regimes"]
    # The restriction is that a has no partial correlation with c, given b.
    precision = np.linalg.inv(residuals.cov())
    partial = precision[0, 2] ** 2 / (precision[0, 0] * precision[2, 2])
    test = identified("short run", 1e4).details["overidentification"]
    assert_allclose(test["statistic"], -197 * np.log(1 - partial))


def test_the_wishart_draws_of_futures_leave_the_dates_out():
    plain, planted = (VARDraws.of(model(size)[0]) for size in (0, 1e4))
    assert planted.degrees == 197 - 4
    assert_allclose(planted.scale, plain.scale)
    assert_allclose(planted.root, plain.root)


def test_excluded_dates_need_no_regime_and_cannot_be_one():
    fit, instrument = model(1e4)
    labels = pd.Series(np.where(instrument.index < "2008-05", "calm", "wild"), instrument.index)
    windows = {"calm": [(None, "2004-12"), ("2005-03", "2008-04")], "wild": ("2008-05", None)}
    for regimes in (labels.drop(pd.to_datetime(WINDOW)), windows):
        found = gvar.identify(fit, gvar.Heteroskedastic(regimes))
        assert_allclose(found.impact, identified("regimes", 1e4).impact)
    with pytest.raises(SpecificationError, match="every date of the regime 'pandemic'"):
        gvar.identify(fit, gvar.Heteroskedastic({"pandemic": WINDOW}))


def test_an_event_at_an_excluded_date_restricts_the_whole_misfit_and_warns():
    fit = model(1e4)[0]
    with pytest.warns(IdentificationWarning, match="'2005-01', which the model excludes"):
        found = gvar.identify(fit, Shock("s", Event(OUTLIER, at_least=0)), draws=2000, seed=0)
    misfit = np.linalg.solve(fit.sigma, fit.residuals.loc["2005-01-01"])
    values = found.impact.to_numpy()[:, 0] @ misfit
    assert 0 < values.min() < 0.01 * values.max()
    with pytest.warns(gvar.errors.IdentificationWarning, match="not typical of the draws"):
        series = gvar.shock_series(found, start=OUTLIER, end=OUTLIER, quantiles=[0, 1])
    assert_allclose(series["quantiles"].squeeze(), [values.min(), values.max()])
