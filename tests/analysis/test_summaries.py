import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gvar
from gvar.analysis import statistic
from gvar.analysis.bounds import shortest_cover
from gvar.analysis.quantiles import quantiles_of
from gvar.errors import EmptySetError, IdentificationWarning
from tests.simulated import IMPACT, LAG, known_form, small_world

SHOCK = gvar.Shock("s", gvar.Sign("a", "+", horizons=[0, 1]), gvar.Sign("c", "-"))
OIL = gvar.Shock("oil", gvar.Sign("y", "-"), gvar.Sign("poil", "+"))


@pytest.fixture(scope="module")
def shocks():
    return gvar.identify(known_form(), SHOCK, draws=2001, seed=0)


@pytest.fixture(scope="module")
def world_shocks():
    return gvar.identify(gvar.GVAR(*small_world(), lags=(1, 1)).fit(), OIL, draws=500, seed=0)


def paths(impacts, horizon=5):
    """Responses by brute force, as (..., variable, horizon)."""
    return np.stack([impacts @ np.linalg.matrix_power(LAG, h).T for h in range(horizon + 1)], -1)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("block_numbers", [10**7, 64])
def test_every_summary_matches_its_definition(shocks, cumulative, block_numbers, monkeypatch):
    monkeypatch.setattr(statistic, "BLOCK_NUMBERS", block_numbers)
    finish = (lambda x: x.cumsum(axis=-1)) if cumulative else (lambda x: x)
    result = gvar.irf(shocks, 5, cumulative=cumulative, coordinates="cholesky").sel(shock="s")
    impacts = shocks.impact.to_numpy()[:, 0]
    every, alphas = finish(paths(impacts)), np.linalg.solve(IMPACT, impacts.T).T
    for name, centre in (("scaled_median", np.median), ("scaled_mean", np.mean)):
        alpha = centre(alphas, axis=0)
        np.testing.assert_allclose(
            result[name], finish(paths(IMPACT @ alpha / np.linalg.norm(alpha)))
        )
    median = np.median(every, axis=0)
    np.testing.assert_allclose(result.pointwise_median, median)
    np.testing.assert_allclose(result.quantiles, np.quantile(every, result["quantile"], axis=0))
    for standardise, spread in ((True, every.std(axis=0)), (False, 1)):
        nearest = (((every - median) / spread) ** 2).sum(axis=(1, 2)).argmin()
        target = gvar.irf(shocks, 5, cumulative=cumulative, standardise=standardise)
        np.testing.assert_allclose(target.median_target[0], every[nearest])
        assert target.attrs["median_target_draw"] == nearest != 0


def test_bounds_hold_every_draw_and_are_nearly_reached():
    many = gvar.identify(known_form(), SHOCK, draws=200_000, seed=0)
    every, ends = paths(many.impact.to_numpy()[:, 0]), gvar.bounds(many, 5).sel(shock="s")
    assert ends.attrs["bounds"] == "exact"
    for gap in (every.min(axis=0) - ends.lower, ends.upper - every.max(axis=0)):
        assert -1e-12 <= gap.min() <= gap.max() < 0.01


def test_a_scaled_median_outside_the_set_is_reported():
    # On the thin slab a ≈ b + c, the medians of the skewed b and c add up to less than a's.
    impact = np.vstack([np.eye(3), [1, -1, -1], [-1, 1.001, 1.001]])
    impact = np.column_stack([impact, np.zeros((5, 2))])
    impact[3:, 3:] = 1e-3 * np.eye(2)
    names = list("abcde")
    form = gvar.ReducedForm(pd.DataFrame(impact @ impact.T, index=names, columns=names))
    shock = gvar.Shock("s", *(gvar.Sign(name, "+") for name in names))
    with pytest.warns(IdentificationWarning, match="`scaled_mean` and `median_target` meet"):
        result = gvar.irf(gvar.identify(form, shock, draws=301, seed=0), 0)
    assert result.attrs["scaled_median_admissible"] == "false"
    assert result.scaled_median.min() < 0 < result.scaled_mean.min()


def test_scaling_gives_every_model_the_stated_impact(shocks):
    plain, scaled = gvar.irf(shocks, 5), gvar.irf(shocks, 5, scale_to=("a", 0.25))
    assert scaled.simulation_error.sel(variable="a", horizon=0) < 1e-10
    for values in scaled.drop_vars("simulation_error").data_vars.values():
        np.testing.assert_allclose(values.sel(variable="a", horizon=0), 0.25)
    size = plain.scaled_median.sel(variable="a", horizon=0).item()
    np.testing.assert_allclose(scaled.scaled_median, plain.scaled_median * 0.25 / size)
    impacts = shocks.impact.to_numpy()[:, 0]
    expected = np.median(paths(0.25 * impacts / impacts[:, :1]), axis=0)
    np.testing.assert_allclose(scaled.pointwise_median[0], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale_to": ("b", 1)}, "positive in some draws"),
        ({"scale_to": 10}, "takes a series and a size"),
        ({"scale_to": {"t": ("a", 1)}}, "shock 't' is not"),
        ({"quantiles": [16, 84]}, "from 0 to 1"),
        ({"units": {"aa": "%"}}, "Did you mean 'a'"),
        ({"regions": {"R": ["x"]}}, "no countries"),
    ],
)
def test_bad_options_are_refused(shocks, options, message):
    with pytest.raises(gvar.GVARError, match=message):
        gvar.irf(shocks, 3, **options)


def test_wrong_arguments_point_to_the_right_call():
    with pytest.raises(gvar.GVARError, match=r"gvar\.identify"):
        gvar.irf(known_form(), 3)
    with pytest.raises(gvar.GVARError, match=r"Call `\.fit\(\)`"):
        gvar.identify(gvar.GVAR(*small_world()), OIL)
    with pytest.raises(gvar.GVARError, match="It got Sign"):
        gvar.identify(known_form(), gvar.Sign("a", "+"))


def test_conflicting_signs_are_refused_by_name():
    signs = gvar.Sign("y", "-"), gvar.Sign("poil", "+"), gvar.Sign("y", "+", countries="C2")
    with pytest.raises(EmptySetError, match="C2") as caught:
        gvar.identify(gvar.GVAR(*small_world()).fit(), gvar.Shock("s", *signs))
    assert "C1" not in str(caught.value)
    assert "poil" not in str(caught.value)


def test_regions_are_averaged_draw_by_draw(world_shocks):
    result = gvar.irf(world_shocks, 2, regions={"R": ["C0", "C3"]}, weights={"C0": 1, "C3": 3})
    impact = world_shocks.impact.sel(variable="y", shock="oil")
    mean = 0.25 * impact.sel(country="C0") + 0.75 * impact.sel(country="C3")
    region = result.sel(country="R", variable="y", shock="oil", horizon=0)
    np.testing.assert_allclose(region.quantiles, np.quantile(mean, result["quantile"]))
    assert result.scaled_median.sel(country="R", variable="poil").isnull().all()


@pytest.mark.parametrize("dates", [120, 14])
def test_the_order_of_countries_changes_no_draw(dates):
    panel, weights = small_world(6, dates)
    shuffled = panel.isel(country=[3, 6, 0, 5, 2, 1, 4]), weights.iloc[::-1, [1, 2, 0, 5, 4, 3]]
    fits = [
        gvar.GVAR(*world, lags=(1, 0), foreign=[]).fit() for world in ((panel, weights), shuffled)
    ]
    first, second = (gvar.identify(fit, OIL, draws=50, seed=0).impact for fit in fits)
    xr.testing.assert_allclose(first, second.reindex_like(first), atol=1e-7)


def test_results_go_to_netcdf_as_they_are_with_units_and_provenance(world_shocks, tmp_path):
    for output in (gvar.irf, gvar.bounds):
        result = output(world_shocks, 4, units={"y": "per cent"})
        result.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)
        with netCDF4.Dataset(tmp_path / "result.nc") as file:
            assert (file.seed, file.sampler, file.gvar_version) == (0, "tilting", gvar.__version__)
            assert "poil" in file.identification
            assert (file["unit"][0], file["horizon"].units) == ("per cent", "quarters")
            for name in result.data_vars:
                assert file[name].dimensions[-4:] == ("shock", "country", "variable", "horizon")
                assert file[name].units


def test_a_run_without_a_seed_records_one_that_repeats_it():
    first = gvar.identify(known_form(), SHOCK, draws=5)
    again = gvar.identify(known_form(), SHOCK, draws=5, seed=first.seed)
    xr.testing.assert_identical(first.impact, again.impact)


def test_summaries_never_hold_all_draws_of_all_cells(monkeypatch):
    many = gvar.identify(known_form(), SHOCK, draws=10_000, seed=0)
    monkeypatch.setattr(statistic, "BLOCK_NUMBERS", 200_000)
    tracemalloc.start()
    gvar.irf(many, 599)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * (10_000 * 3 * 600 * 8)


@given(st.integers(0, 10_000), st.integers(1, 30) | st.integers(10_001, 10_100))
def test_quantiles_match_numpy(seed, count):
    rng = np.random.default_rng(seed)
    values, weights, levels = rng.normal(size=(3, count)), rng.uniform(size=count), [0, 0.3, 0.5, 1]
    np.testing.assert_allclose(quantiles_of(values, levels), np.quantile(values, levels, axis=1))
    weighted = [np.quantile(row, levels, weights=weights, method="inverted_cdf") for row in values]
    np.testing.assert_allclose(quantiles_of(values, levels, weights).T, weighted)


@given(st.integers(0, 10_000), st.integers(1, 25), st.sampled_from([0.3, 0.68, 0.9, 1.0]))
def test_the_robust_band_is_the_shortest_that_covers(seed, count, level):
    rng = np.random.default_rng(seed)
    lower = rng.normal(size=count).round(1)
    upper = lower + rng.exponential(size=count).round(1)

    def covers(start, end):
        return ((lower >= start) & (upper <= end)).sum() >= level * count - 1e-9

    start, end = shortest_cover(lower[None], upper[None], level)[:, 0]
    assert covers(start, end)
    assert end - start == pytest.approx(min(b - a for a in lower for b in upper if covers(a, b)))


def test_size_multiplies_the_shock(shocks):
    plain, turned = gvar.irf(shocks, 3), gvar.irf(shocks, 3, size=-2)
    np.testing.assert_allclose(turned.scaled_median, -2 * plain.scaled_median)
    np.testing.assert_allclose(turned.quantiles, -2 * plain.quantiles[::-1])
    assert turned.attrs["shock_size"] == "-2 standard deviations"


def test_regions_take_equal_weights_and_coordinates_but_no_weights_of_their_own(world_shocks):
    members = world_shocks.impact["country"][:2]
    result = gvar.irf(world_shocks, 1, regions={"R": members}, weights="equal").scaled_median
    np.testing.assert_allclose(result.sel(country="R"), result.sel(country=members).mean("country"))
    with pytest.raises(gvar.GVARError, match="values would be lost"):
        gvar.irf(world_shocks, 1, regions={"R": {"C0": 0.9, "C1": 0.1}}, weights="equal")


def test_bounds_warn_of_a_level_that_looks_like_the_size_of_a_test():
    shocks = gvar.identify(known_form(), gvar.Recursive())
    with pytest.warns(gvar.GVARWarning, match="pass level=0.95"):
        gvar.bounds(shocks, 1, level=0.05)
