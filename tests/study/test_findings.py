import re

import numpy as np
import pytest
import xarray as xr

import gvar
from gvar.models.reduced_form import form_of
from gvar.study.findings import Reporter
from gvar.study.focus import Focus
from gvar.study.quoting import number
from gvar.study.reading import read_study
from tests.study.studies import BASE, COUNTRIES, small_fit, small_world, write_study


@pytest.fixture(scope="module")
def fit():
    return small_fit()


def text_of(result, arguments=None):
    findings = Reporter(form_of(small_fit())).findings(result, "name", arguments)
    return " ".join(" ".join([x.heading, *x.sentences, x.note]) for x in findings)


def test_numbers_keep_two_digits():
    shown = [number(x) for x in (-1.234, 0.00456, 1234.5, -1e-16, 2e-7, -np.inf)]
    assert shown == ["−1.23", "0.0046", "1,234.50", "0", "2.0e-07", "−∞"]


def test_responses_are_told_with_their_bands(fit):
    replicates = gvar.bootstrap(fit, 10, seed=0)
    result = gvar.girf(replicates, "poil", horizon=8, cumulative=True, units={"y": "per cent"})
    output = result.sel(shock="poil", variable="y", country=COUNTRIES)
    peak = abs(output.response).mean("country").idxmax().item()
    output = output.sel(horizon=peak)
    lowest = output.isel(country=int(output.response.argmin("country")))
    low, high = (number(x) for x in lowest.bands.sel(quantile=[0.05, 0.95]).to_numpy())
    text = text_of(result)
    assert (
        f"It runs from {number(lowest.response.item())} per cent "
        f"(90% band {low} to {high}) in {lowest.country.item()}"
    ) in text
    falls = (output.bands.sel(quantile=0.95) < 0).sum().item()
    assert f"on average after {peak:.0f} quarters, when it is negative in {falls} of 4 ec" in text
    assert "not causal" in text
    assert "unstated" not in text


def test_a_scenario_is_told_by_its_effect(fit):
    result = gvar.forecast(fit, 2, deviations={"poil": 10}, seed=0)
    text = text_of(result, {"shocks": {"oil": [2, 0]}})
    assert "The scenario moves poil from its baseline by 10 in 2020Q1 and 10 in 2020Q2." in text
    assert "effect on poil is largest in 2020Q1, when it is 10.00." in text
    assert "oil = [2, 0]." in text


def test_an_annual_scenario_is_told_in_its_largest_year(fit):
    conditions = {"EA.y": {"on": "annual", "value": {2021: -9}}}
    result = gvar.forecast(
        fit, 12, conditions=conditions, cumulative=True, growth={"y": "annual"}, draws=10, seed=0
    )
    focus = Focus((("EA", "y"),), ("y",), ("EA",))
    (finding,) = Reporter(form_of(fit), focus).findings(result, "slump")
    effect = result.effect.sel(country="EA", variable="y", time="2021").item()
    assert finding.columns == ["2020", "2021", "2022"]
    assert finding.sentences[:2] == [
        "The scenario sets the change in the annual average of EA.y to −9 in 2021.",
        "The scenario's effect on EA y (change in the annual average) is largest in 2021, when it "
        f"is {number(effect)}.",
    ]
    assert "units of the data" not in str(vars(finding))


def test_a_wide_band_at_the_peak_hides_no_earlier_effect(fit):
    result = gvar.girf(fit, "poil", horizon=2)
    line = 0 * result.response + result.horizon + 1
    ends = xr.DataArray([-0.5, 0.5], coords={"quantile": [0.05, 0.95]})
    result = result.assign(response=line, bands=line + ends * line**2)
    text = text_of(result)
    assert "includes zero in all 4 economies" in text
    assert "On impact, the 90% band excludes zero in 4 of the 4." in text
    assert "is 3.00 (90% band −1.50 to 7.50). The 90% band excludes zero only on impact." in text


def test_the_figures_set_the_focus(tmp_path):
    text = """
    [results.girf]
    variable = "EA.y"
    [figures.irf]
    responses = "girf"
    variable = "y"
    countries = ["CN", "JP"]
    [figures.rate]
    call = "irf"
    responses = "girf"
    variable = "US.r"
    """
    focus = Focus.of(read_study(write_study(tmp_path, BASE + text)))
    assert focus.series == (("CN", "y"), ("JP", "y"), ("US", "r"))


@pytest.mark.parametrize("focus", [Focus(), Focus((("CN", "y"),), ("y",), ("CN",))])
def test_the_parts_of_a_response_have_the_same_rows_and_no_idle_ones(fit, focus):
    regions = {"Asia": ["JP", "CN"], "West": ["US", "EA"]}
    options = {"horizon": 4, "scale_to": ("EA.y", -1), "regions": regions, "sizes": "equal"}
    reporter = Reporter(form_of(fit), focus)
    (total,) = reporter.findings(gvar.girf(fit, "poil", **options), "responses")
    result = gvar.girf(fit, "EA.y", origin="EA", part="indirect", **options)
    (third,) = reporter.findings(result, "indirect")
    labels = [label for label, _ in total.rows]
    assert "poil" in labels
    assert [label for label, _ in third.rows] == [x for x in labels if x != "poil"]
    assert "zero by construction: poil." in third.note
    assert "poil" not in " ".join(third.sentences)
    assert (labels[0] == "CN y" and "of CN y" in third.sentences[0]) or not focus.series
    assert total.heading == "Responses to poil"
    assert total.columns == ["On impact", "After 3 quarters", "After 4 quarters", "Largest"]
    assert "The shock is scaled to an impact of −1 on EA.y." in total.note


def test_regions_are_not_counted_as_economies(fit):
    regions = {"regions": {"Asia": ["JP", "CN"]}, "sizes": "equal"}
    for result in (
        gvar.girf(fit, "poil", horizon=1, **regions),
        gvar.forecast(fit, 1, deviations={"poil": 1}, **regions),
    ):
        assert "of 5 economies and regions" in text_of(result)


def test_annual_forecasts_are_dated_by_year(fit):
    result = gvar.forecast(fit, 4, cumulative=True, growth="annual", seed=0)
    assert "In 2020, the forecast of poil" in text_of(result)


def test_shares_are_in_per_cent(fit):
    result = gvar.gfevd(fit, "US.y", horizon=4)
    share = 100 * result.share.sel(shock="US.y", horizon=4).item()
    assert f"US.y with {share:.2f} per cent" in text_of(result)
    result = gvar.spillovers(fit, "y", 4)
    assert f"index is {100 * result.total.item():.2f} per cent" in text_of(result)


def test_a_set_has_no_centre_and_a_counterfactual_says_so(fit):
    shocks = gvar.identify(fit, gvar.Shock("oil", gvar.Sign("poil", "+")), draws=10, seed=0)
    result = gvar.bounds(shocks, 0)
    upper = result.upper.sel(country="global", variable="poil").item()
    assert f"the response of poil is in the range 0 to {upper:.2f}." in text_of(result)
    assert "no estimation uncertainty" in text_of(result)
    assert "the removed part" in text_of(gvar.irf(shocks, 2, hold="r", part="removed"))


def test_the_largest_shock_is_dated(fit):
    shocks = gvar.identify(fit, gvar.Proxy(small_world()[3], "poil"))
    series = gvar.shock_series(shocks)
    date = abs(series.value.squeeze()).to_series().idxmax().to_period("Q")
    assert f" in {date}," in text_of(series).split("largest are")[1][:20]
    assert "Its largest contribution to poil" in text_of(gvar.history(shocks))


def test_shares_are_quoted_between_the_countries_of_the_figures(fit):
    reporter = Reporter(form_of(fit), Focus((("JP", "y"), ("CN", "y")), ("y",), ("JP", "CN")))
    result = gvar.gfevd(fit, "y", horizon=4)
    share = result.share.sel(country="JP", variable="y", shock="CN.y", horizon=4).item()
    (finding,) = reporter.findings(result, "name")
    assert re.search(f"of JP y .*CN.y (has|with) {number(100 * share)} per", finding.sentences[0])
    result = gvar.spillovers(fit, "y", 4)
    share = result.share.sel(country="JP", origin="CN").item()
    (finding,) = reporter.findings(result, "name")
    assert finding.sentences[0].endswith(f"The share from CN is {number(100 * share)} per cent.")


@pytest.mark.parametrize(("scale", "first"), [(1, "1.00"), (1e-4, "0.00010")])
def test_a_number_is_negligible_beside_its_own_series_only(fit, scale, first):
    result = gvar.girf(fit, "poil", horizon=1)
    result["response"] = 0 * result.response + scale * (-3.6e-5) ** result.horizon
    (finding,) = Reporter(form_of(fit)).findings(result, "name")
    assert [cell.value for cell in finding.rows[0][1]] == [first, "≈0"]
    assert "≈0 marks a negligible number" in finding.note
