"""The studies of Chudik and Fidora (2011), against reference values from other samplers."""

import numpy as np
import pytest

import gvar
from benchmarks import monte_carlo, studies

OUTPUT = {
    **{"US": -0.69, "EA": -0.56, "JP": -0.59, "CN": -0.13},
    **{"BR": -1.26, "CL": -1.12, "MY": -1.32, "SG": -1.46, "TH": -1.03},
    **{"NO": -0.43, "SA": -0.68, "GB": -0.52, "MX": -0.70, "ID": -1.30},
}
EXCHANGE_RATE = {"US": 0.36, "NO": 0.47, "SA": 0.26, "EA": -0.53, "JP": -1.02}


@pytest.fixture(scope="module")
def oil(real_data):
    fit = studies.oil_model().fit()
    return gvar.identify(fit, studies.oil_shock(fit), draws=100_000, seed=0)


def test_the_oil_study_s_model_and_set(oil):
    assert oil.source.largest_root == pytest.approx(0.8022476019, abs=1e-9)
    assert (len(oil.source.sigma), len(oil.source.residuals), oil.source.covariance_rank) == (
        104,
        95,
        93,
    )
    assert oil.probability == pytest.approx(4.75e-5, rel=0.01)


def test_the_oil_study_s_responses(oil):
    responses = gvar.irf(oil, 3, cumulative=True).sel(shock="oil_supply")
    price = responses.scaled_median.sel(country="global", variable="poil", horizon=[0, 3])
    np.testing.assert_allclose(price, [2.57, 2.17], atol=0.1)
    year = responses.sel(horizon=3)
    for variable, expected in (("y", OUTPUT), ("reer", EXCHANGE_RATE)):
        found = year.scaled_median.sel(variable=variable, country=list(expected))
        np.testing.assert_allclose(found, list(expected.values()), atol=0.03)
    us = year.sel(country="US", variable="y")
    assert (us.scaled_median / us.pointwise_median).item() == pytest.approx(3.1, abs=0.1)


def test_the_default_draws_suit_the_oil_study(oil):
    limit = gvar.irf(oil, 3, cumulative=True).scaled_median
    result = gvar.irf(gvar.identify(oil.source, oil.scheme, seed=1), 3, cumulative=True)
    assert result.scaled_median_shrinkage < 0.005
    errors = (result.scaled_median - limit) / result.simulation_error
    assert 0.5 < np.sqrt((errors**2).mean()) < 1.5


def test_the_oil_study_s_bounds(oil):
    ends = gvar.bounds(oil, 3, cumulative=True)
    for (country, variable, horizon), expected in {
        ("global", "poil", 0): [0, 12.53402],
        ("US", "y", 3): [-1.21388, 0.43783],
    }.items():
        cell = ends.sel(country=country, variable=variable, horizon=horizon)
        np.testing.assert_allclose([cell.lower.item(), cell.upper.item()], expected, atol=1e-4)


def test_uhlig_s_monetary_shock(real_data):
    replicates = gvar.posterior(studies.uhlig_fit(), 300, seed=0, unstable="keep")
    shocks = gvar.identify(replicates, studies.uhlig_shock(), draws=300, seed=0)
    pooled = gvar.irf(shocks, 0, weighting="probability", pool=90_000)
    assert shocks.probability == pytest.approx(0.024, abs=0.002)
    ratio = gvar.irf(shocks, 0, coordinates="cholesky").scaled_median / pooled.pointwise_median
    assert 1.25 <= ratio.min() <= ratio.max() <= 1.5


@pytest.mark.parametrize("cell", [(0.0, 5, 100), (0.0, 20, 500), (0.0, 100, 100), (0.4, 50, 500)])
def test_monte_carlo_cells(cell):
    gaps = monte_carlo.errors(*cell, repetitions=100) - monte_carlo.published(*cell)
    assert np.abs(gaps[[0, 2], 1]).max() <= monte_carlo.TOLERANCE
