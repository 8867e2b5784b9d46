"""Second spellings of the outputs' arguments give the same results as the first."""

import numpy as np
import pytest
import xarray as xr

import gvar
from gvar.errors import SpecificationError
from scripts.example_names import SET_UP

REGIONS = {"Asia": ["JP", "CN"]}
SIZES = {"JP": 1.0, "CN": 3.0}
GAP = {"gap": {"US.r": 1, "EA.r": -1}}


@pytest.fixture(scope="module")
def fit():
    names = {}
    exec(SET_UP, names)
    return names["fit"]


@pytest.fixture(scope="module")
def replicates(fit):
    return gvar.bootstrap(fit, 8, seed=0, correction="none", unstable="keep")


def point(source):
    return gvar.identify(source, gvar.MaxShare("poil", 2))


WITH_REGIONS = {
    "irf": lambda x, **options: gvar.irf(point(x), 1, **options),
    "fevd": lambda x, **options: gvar.fevd(point(x), 1, **options),
    "history": lambda x, **options: gvar.history(point(x), start="2018Q1", **options),
    "girf": lambda x, **options: gvar.girf(x, "poil", horizon=1, **options),
    "gfevd": lambda x, **options: gvar.gfevd(x, "y", horizon=1, **options),
    "spillovers": lambda x, **options: gvar.spillovers(x, 1, **options),
    "forecast": lambda x, **options: gvar.forecast(x, 1, draws=16, seed=0, **options),
}
WITH_QUANTILES = WITH_REGIONS | {
    "shock_series": lambda x, **options: gvar.shock_series(point(x), **options),
    "persistence": lambda x, **options: gvar.persistence(x, 1, relations=GAP, **options),
    "trend_cycle": gvar.trend_cycle,
}
WITH_REGIONS["bounds"] = lambda x, **options: gvar.bounds(point(x), 1, **options)


@pytest.mark.parametrize("name", WITH_QUANTILES)
def test_a_level_is_a_pair_of_quantiles_and_the_median(replicates, name):
    output = WITH_QUANTILES[name]
    expected = output(replicates, quantiles=(0.1, 0.5, 0.9))
    xr.testing.assert_identical(output(replicates, level=0.8), expected)
    with pytest.raises(SpecificationError, match="only one"):
        output(replicates, level=0.8, quantiles=(0.1, 0.9))


def test_levels_are_checked(fit):
    result = gvar.forecast(fit, 1, level=(0.68, 0.95))
    assert result["quantile"].to_numpy().tolist() == [0.025, 0.16, 0.5, 0.84, 0.975]
    for level in (90, "0.9", [], True):
        with pytest.raises(SpecificationError, match="level"):
            gvar.forecast(fit, 1, level=level)
    with pytest.warns(gvar.GVARWarning, match="is the coverage"):
        gvar.forecast(fit, 1, level=0.05)


@pytest.mark.parametrize("name", WITH_REGIONS)
def test_sizes_are_weights(fit, name):
    output = WITH_REGIONS[name]
    expected = output(fit, regions=REGIONS, weights=SIZES)
    xr.testing.assert_identical(output(fit, regions=REGIONS, sizes=SIZES), expected)
    with pytest.raises(SpecificationError, match="only one"):
        output(fit, regions=REGIONS, sizes=SIZES, weights=SIZES)


def test_sizes_is_not_taken_for_the_size_of_the_shock(fit):
    with pytest.raises(SpecificationError, match="is `size`"):
        gvar.girf(fit, "US.r", 2, sizes=-1)


@pytest.mark.parametrize("output", [gvar.girf, gvar.gfevd])
def test_a_series_and_the_horizon_can_be_written_in_each_way(fit, output):
    expected = output(fit, "r", "US", horizon=3)
    for arguments in (("r", "US", 3), ("US.r", 3), (("US", "r"), 3)):
        xr.testing.assert_identical(output(fit, *arguments), expected)
    xr.testing.assert_identical(output(fit, "US.r", horizon=3), expected)
    with pytest.raises(SpecificationError, match="names its country already"):
        output(fit, "US.r", "EA", 3)
    with pytest.raises(SpecificationError, match="horizon=8"):
        output(fit, "US.r")
    with pytest.raises(SpecificationError, match="countries takes"):
        output(fit, "r", 3, horizon=3)


def test_a_region_is_a_series_too(fit):
    options = {"horizon": 1, "regions": REGIONS, "sizes": SIZES}
    expected = gvar.girf(fit, "y", "Asia", **options)
    xr.testing.assert_identical(gvar.girf(fit, "Asia.y", **options), expected)


def test_lists_mix_variables_and_series(fit):
    shares = gvar.gfevd(fit, ["US.r", ("EA", "y"), "poil"], 1).share
    chosen = shares.isel(shock=0, horizon=0).to_series().dropna().index
    assert set(chosen) == {("US", "r"), ("EA", "y"), ("global", "poil")}
    whole = gvar.gfevd(fit, 1).share
    cell = {"country": "EA", "variable": "y"}
    np.testing.assert_allclose(shares.sel(cell), whole.sel(cell))
    row = gvar.spillovers(fit, "US.y", 2).share.sel(country="US")
    np.testing.assert_allclose(row, gvar.spillovers(fit, "y", horizon=2).share.sel(country="US"))
    expected = gvar.trend_cycle(fit, trendless="US.r")
    xr.testing.assert_identical(gvar.trend_cycle(fit, trendless=("US", "r")), expected)
