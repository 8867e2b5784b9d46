"""The study finds the shock that generated the example world.

The limits come from the design. A year's cumulated output has local noise of about 2 points, so
200 dates leave a standard error of 0.14 on each response. Oil explains about 40% of the
innovations in 21 importers' output, so their mean correlates about 0.95 with the shock.
"""

import numpy as np
import pytest

import gvar

EXPORTERS = {"SA", "NO", "ID", "MX", "GB"}


def identified(world, dates):
    weights = gvar.trade_weights(world.flows, years=(1999, 2001))
    panel = 100 * gvar.difference(world.panel.sel(variable=["y", "Dp", "r", "reer", "poil"]))
    fit = gvar.GVAR(
        panel.sel(time=dates),
        weights,
        lags=(2, 1),
        foreign=["y", "Dp", "r"],
        overrides={"US": {"foreign": ["y", "Dp"]}},
    ).fit()
    importers = [c for c in fit.countries if c not in EXPORTERS]
    oil = gvar.Shock("oil_supply", gvar.Sign("y", "-", countries=importers), gvar.Sign("poil", "+"))
    return gvar.identify(fit, oil, draws=5000, seed=0)


@pytest.fixture(scope="module")
def shocks(world):
    return identified(world, slice(None))


def test_the_scaled_median_recovers_the_true_response(world, shocks):
    truth = world.true_response(3, cumulative=True).response
    found = gvar.irf(shocks, 3, cumulative=True)
    oil = {"country": "global", "variable": "poil", "horizon": 0}
    assert found.scaled_median.sel(oil).item() == pytest.approx(truth.sel(oil).item(), rel=0.2)
    output = {"country": shocks.source.countries, "variable": "y", "horizon": 3}
    true, scaled, plain = (
        x.sel(output).to_numpy().ravel()
        for x in (truth, found.scaled_median, found.pointwise_median)
    )
    assert np.abs(scaled - true).mean() < 0.2
    assert np.corrcoef(scaled, true)[0, 1] > 0.9
    assert np.abs(plain - true).mean() > 2 * np.abs(scaled - true).mean()


def test_the_shock_series_is_the_true_one(world, shocks):
    fit = shocks.source
    mean = shocks.impact.mean("draw").squeeze("shock").to_series()[fit.sigma.index]
    series = fit.residuals @ np.linalg.solve(fit.sigma, mean)
    assert series.corr(world.true_shock) > 0.9


def test_the_dates_of_the_real_study_work_too(world):
    found = gvar.irf(identified(world, slice("1979-07", "2003-09")), 3, cumulative=True)
    assert "Simulated" in found.attrs["data_source"]
    assert found.scaled_median.sel(country="US", variable="y", horizon=3).item() < 0
