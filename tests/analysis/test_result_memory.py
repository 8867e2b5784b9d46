"""Long outputs are computed in blocks, which changes their memory and not their values."""

import tracemalloc

import pytest
import xarray as xr

import gvar
from tests.simulated import small_world


@pytest.mark.parametrize("options", [{}, {"normalise": True, "cumulative": ["y"]}])
def test_variance_shares_by_series_equal_those_kept_whole(monkeypatch, options):
    replicates = gvar.bootstrap(gvar.GVAR(*small_world()).fit(), 6, seed=0, unstable="keep")
    options = {**options, "regions": {"pair": ["C0", "C1"]}, "weights": "equal"}
    monkeypatch.setattr("gvar.analysis.statistic.BLOCK_NUMBERS", 1000)
    by_series = gvar.gfevd(replicates, 12, **options)
    monkeypatch.setattr("gvar.analysis.gfevd._parameter_count", lambda form: 10**9)
    whole = gvar.gfevd(replicates, 12, **options)
    xr.testing.assert_allclose(by_series, whole, rtol=1e-10)
    assert by_series.attrs == whole.attrs
    assert all(by_series[name].attrs == whole[name].attrs for name in whole)


@pytest.mark.parametrize("scale_to", [None, ("poil", 1)])
@pytest.mark.filterwarnings("ignore:Some bounds are infinite")
def test_bounds_take_no_more_memory_than_they_ask_for(monkeypatch, scale_to):
    fit = gvar.GVAR(*small_world(12)).fit()
    shocks = gvar.identify(fit, gvar.Shock("oil", gvar.Sign("poil", "+")), draws=2, seed=0)
    whole = gvar.bounds(shocks, 40, scale_to=scale_to)
    monkeypatch.setattr("gvar.analysis.statistic.BLOCK_NUMBERS", 10_000)
    tracemalloc.start()
    try:
        in_blocks = gvar.bounds(shocks, 40, scale_to=scale_to)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    xr.testing.assert_allclose(in_blocks, whole)
    assert peak < 8 * 3 * 41 * len(fit.sigma) ** 2
