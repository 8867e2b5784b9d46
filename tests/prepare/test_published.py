"""From the raw levels of Dées, di Mauro, Pesaran and Smith (2007) to their published variables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gvar
from gvar import prepare


@pytest.fixture(scope="module")
def built(real_data):
    raw = gvar.read_panel(real_data / "ddps2007" / "data33.xls", global_variables=["POIL"])
    return prepare.standard_variables(
        prepare.match_countries(raw, names={"SAfrica": "ZA"}),
        gdp="Y",
        cpi="CPI",
        short_rate="Rs",
        long_rate="RL",
        equity="EQ",
        exchange_rate="E",
        commodities={"poil": "POIL"},
    )


@pytest.fixture(scope="module")
def world(real_data):
    return gvar.datasets.ddps2007(oil="nominal")


def test_the_standard_variables_are_the_published_ones(built, world):
    published = world.panel.drop_sel(country="EA", variable="reer")
    assert_allclose(built.reindex_like(published), published, rtol=0, atol=1e-12)


def test_effective_rates_are_the_published_ones_but_for_a_constant(world):
    weights = gvar.trade_weights(world.flows, years=(1999, 2001))
    rates = prepare.effective_rates(world.panel.drop_sel(variable="reer"), weights)
    gaps = (rates - world.panel).sel(variable="reer").drop_sel(country="global")
    assert np.ptp(gaps.to_numpy(), axis=0).max() < 1e-12
