import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_array_equal

import gvar
from gvar.errors import LabelError, SpecificationError
from tests.plot.small_results import (
    band_ends,
    legend,
    oil_responses,
    oil_shocks,
    panels,
    var_replicates,
    words,
)

RISE = gvar.Shock("demand", gvar.Sign("y", "+"), gvar.Sign("p", "+"))


def test_each_country_shows_its_own_line_and_bands():
    result = oil_responses(cumulative=True, units="per cent")
    figure = gvar.plot.irf(result, variable="y", bands="draws")
    assert list(panels(figure)) == ["US", "NA", "SA"]
    for country, axes in panels(figure).items():
        own = result.sel(shock="oil", country=country, variable="y")
        assert_array_equal(axes.lines[0].get_ydata(), own.pointwise_median)
        inner, outer = map(band_ends, axes.collections)
        assert_array_equal(inner, own.quantiles.sel(quantile=[0.16, 0.84]))
        assert_array_equal(outer, own.quantiles.sel(quantile=[0.05, 0.95]))
    assert legend(figure) == ["Pointwise median", "16–84% of draws", "5–95% of draws"]
    for phrase in ("Cumulated response of y", "Per cent", "no estimation uncertainty"):
        assert phrase in words(figure)
    assert "Simulated" not in words(figure)


@pytest.mark.parametrize(
    ("choice", "titles"),
    [
        ({"variable": "r"}, ["US", "NA"]),
        ({"variable": "poil"}, ["poil"]),
        ({"variable": "y", "countries": ["SA", "US"]}, ["SA", "US"]),
        ({"countries": "SA"}, ["SA y", "poil"]),
        ({"countries": "global"}, ["poil"]),
        ({"variable": ["y", "r"], "countries": ["SA", "US"]}, ["SA y", "US y", "US r"]),
    ],
)
def test_panels_follow_the_choice(choice, titles):
    assert list(panels(gvar.plot.irf(oil_responses(), **choice))) == titles


def test_a_result_cut_with_sel_is_drawn():
    cut = oil_responses().sel(shock="oil", country="NA", variable="r")
    assert_array_equal(panels(gvar.plot.irf(cut))["NA"].lines[0].get_ydata(), cut.scaled_median)


def test_axes_say_which_variables_are_cumulated():
    result = oil_responses(cumulative=["y"], units="per cent")
    figure = gvar.plot.irf(result, countries="US")
    assert [axes.get_ylabel() for axes in figure.axes] == ["per cent, cumulated", *["per cent"] * 2]
    assert "Cumulated response" not in words(figure)
    assert "Cumulated response of y" in words(gvar.plot.ranking(result, "y", horizon=1))
    assert "umulated" not in words(gvar.plot.irf(result, "r"))
    both = {"A": result, "B": oil_responses(cumulative=True)}
    assert "Cumulated only for B: r, poil." in words(gvar.plot.irf(both, countries="US"))


def test_months_and_quarters_do_not_share_an_axis():
    quarterly = gvar.girf(var_replicates().estimate, "y", horizon=3)
    monthly = quarterly.assign_coords(horizon=quarterly.horizon.assign_attrs(units="months"))
    with pytest.raises(SpecificationError, match="'A' counts quarters and 'B' counts months"):
        gvar.plot.irf({"A": quarterly, "B": monthly})


def test_a_plain_var_is_variables_by_shocks_with_bootstrap_bands():
    result = gvar.irf(gvar.identify(var_replicates(), gvar.Recursive()), 4)
    figure = gvar.plot.irf(result)
    assert list(panels(figure)) == ["y ← y", "y ← p", "p ← y", "p ← p"]
    axes, own = panels(figure)["p ← y"], result.sel(shock="y", variable="p")
    assert_array_equal(axes.lines[0].get_ydata(), own.response)
    assert_array_equal(band_ends(axes.collections[1]), own.bands.sel(quantile=[0.05, 0.95]))
    assert "of the response across 40 " in words(figure)
    assert "Quarters after the shock" in words(figure)


@pytest.mark.parametrize(("bands", "name"), [("auto", "bands"), ("draws", "quantiles")])
def test_a_set_with_replicates_has_two_kinds_of_band(bands, name):
    result = gvar.irf(gvar.identify(var_replicates(), RISE, draws=20, seed=0), 3)
    axes = panels(gvar.plot.irf(result, bands=bands))["p"]
    expected = result[name].sel(shock="demand", variable="p", quantile=[0.16, 0.84])
    assert_array_equal(band_ends(axes.collections[0]), expected)
    assert not gvar.plot.irf(result, bands=None).axes[0].collections


def test_bounds_and_their_robust_band():
    result = gvar.bounds(gvar.identify(var_replicates(), RISE, draws=1, seed=0), 3)
    figure, own = gvar.plot.irf(result, "y"), result.sel(shock="demand", variable="y")
    inner, outer = map(band_ends, figure.axes[0].collections)
    assert_array_equal(inner, [own.lower, own.upper])
    assert_array_equal(outer, own.bands)
    assert legend(figure) == ["Identified set", "90% robust band"]


def test_overlays_align_by_label_and_say_how_they_differ():
    first = oil_responses()
    second = oil_responses(cumulative=True).sel(country=["SA", "US"]).assign_coords(shock=["x"])
    results = {"A": first, "B": second, "C": gvar.bounds(oil_shocks(), 5)}
    figure = gvar.plot.irf(results, "y", summary=["scaled_median", "scaled_mean"], bands=None)
    expected = second.scaled_mean.sel(country="US", variable="y").squeeze()
    assert_array_equal(panels(figure)["US"].lines[3].get_ydata(), expected)
    assert np.isnan(panels(figure)["NA"].lines[3].get_ydata()).all()
    assert legend(figure)[3:] == ["B (shock x): scaled mean", "C: identified set"]
    assert "lacks 1 of the 3" in words(figure)
    assert "Cumulated only for B" in words(figure)


def test_units_that_differ_go_on_each_panel():
    result = oil_responses(units={"y": "per cent", "r": "points", "poil": "US$"})
    figure = gvar.plot.irf(result, countries="US")
    assert [axes.get_ylabel() for axes in figure.axes] == ["per cent", "points", r"US\$"]


def test_a_result_read_from_netcdf_is_drawn(tmp_path):
    oil_responses().assign_attrs(data_source="Simulated here").to_netcdf(tmp_path / "r.nc")
    assert "Simulated data." in words(gvar.plot.irf(xr.load_dataset(tmp_path / "r.nc"), "y"))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, SpecificationError, "Choose a variable among 'y', 'r', 'poil'"),
        ({"variable": "oil"}, LabelError, "Did you mean 'poil'"),
        ({"variable": "y", "countries": ["USA"]}, LabelError, "Did you mean 'US'"),
        ({"variable": "r", "countries": ["US", "SA"]}, LabelError, "no variable 'r' for 'SA'"),
        ({"variable": "r", "countries": "SA"}, LabelError, "no variable 'r' for 'SA'"),
        ({"variable": "y", "countries": []}, LabelError, "empty"),
        ({"variable": "y", "shock": "oill"}, LabelError, "Did you mean 'oil'"),
        ({"variable": "y", "summary": "scaled"}, LabelError, "Did you mean 'scaled_me"),
        ({"variable": "y", "bands": "replicates"}, SpecificationError, "bootstrap or posterior"),
        ({"variable": "y", "bands": True}, SpecificationError, "bands must be one of"),
        ({"variable": "y", "columns": 0}, SpecificationError, "columns"),
    ],
)
def test_bad_choices_are_named_and_leave_no_figure(options, error, message):
    with pytest.raises(error, match=message):
        gvar.plot.irf(oil_responses(), **options)
    assert not pyplot.get_fignums()


def test_other_things_than_responses_are_refused():
    result = oil_responses()
    for wrong, message in [
        (oil_shocks(), "takes the Dataset from gvar.irf"),
        (result[["quantiles"]], "This one holds 'quantiles'"),
        ([result, result], "name each"),
    ]:
        with pytest.raises(SpecificationError, match=message):
            gvar.plot.irf(wrong, "y")
    with pytest.raises(LabelError, match="'B' has none of the responses"):
        gvar.plot.irf({"A": result, "B": result.sel(variable=["r"])}, "y")


def test_among_several_shocks_an_overlay_stays_in_its_own_column():
    result = gvar.irf(gvar.identify(var_replicates().estimate, gvar.Recursive()), 2)
    drawn = panels(gvar.plot.irf({"A": result, "B": result.sel(shock="p")}, "p"))
    assert np.isnan(drawn["p ← y"].lines[1].get_ydata()).all()
    assert_array_equal(drawn["p ← p"].lines[1].get_ydata(), drawn["p ← p"].lines[0].get_ydata())


def test_generalised_responses_with_bands():
    result = gvar.girf(var_replicates(), "y", horizon=3, size=-1)
    figure, own = gvar.plot.irf(result), result.sel(variable="p").squeeze("shock")
    axes = panels(figure)["p"]
    assert_array_equal(axes.lines[0].get_ydata(), own.response)
    assert_array_equal(band_ends(axes.collections[0]), own.bands.sel(quantile=[0.16, 0.84]))
    assert "-1 standard error" in words(figure)


@pytest.mark.filterwarnings("ignore::gvar.errors.IdentificationWarning")
@pytest.mark.parametrize("strength", [2, 0])
def test_an_instrument_s_sets_are_confidence_sets_and_may_be_unbounded(strength):
    fit = var_replicates().estimate
    instrument = strength * fit.residuals["y"] + np.random.default_rng(2).normal(size=79)
    result = gvar.proxy_sets(gvar.identify(fit, gvar.Proxy(instrument, "y")), 3)
    figure = gvar.plot.irf(result, "p")
    assert "no estimation uncertainty" not in words(figure)
    if strength:
        own = result.sel(variable="p").squeeze()
        assert_array_equal(band_ends(figure.axes[0].collections[0]), [own.lower, own.upper])
        assert "95% Anderson-Rubin set" in legend(figure)
    else:
        assert not figure.axes[0].collections
        assert "95% Anderson-Rubin set is unbounded" in words(figure)


def test_an_s_set_is_not_called_an_identified_set():
    scheme = gvar.Futures(gvar.FuturesPath([0.0], 0.3), "y", bounds={"p": (-1, 1)})
    figure = gvar.plot.irf(gvar.futures_sets(var_replicates(), scheme, 3), "p")
    assert legend(figure) == ["Range over the S-set", "70% Bonferroni band"]
    assert "averaged" not in words(figure)


def test_parts_say_what_need_not_add_up():
    parts = {part: oil_responses(origin="US", part=part) for part in ("direct", "indirect")}
    medians = gvar.plot.irf(parts, "NA.y", summary="pointwise_median")
    assert "The parts' medians and intervals need not add up" in words(medians)
    assert "add up" not in words(gvar.plot.irf(parts, "NA.y", bands=None))
    assert "add up" not in words(gvar.plot.irf(oil_responses(hold="poil"), "NA.y", bands="draws"))


def test_a_median_contribution_says_that_it_need_not_add_up():
    past = gvar.history(gvar.identify(var_replicates().estimate, RISE, draws=20, seed=0))
    median = gvar.plot.history(past, "y", shock="demand", summary="pointwise_median")
    assert "need not add up" in words(median)
    assert "add up" not in words(gvar.plot.history(past, "y", shock="demand"))
