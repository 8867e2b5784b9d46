import re

import numpy as np
import pytest
import xarray as xr

import gvar
from gvar.errors import GVARWarning, SamplingWarning, silenced
from gvar.models.reduced_form import form_of
from gvar.study.findings import Reporter, mixed_variables
from gvar.study.focus import Focus
from gvar.study.quoting import number
from gvar.study.reading import read_study
from tests.study.studies import BASE, COUNTRIES, small_fit, small_world, write_study


@pytest.fixture(scope="module")
def fit():
    return small_fit()


def text_of(result, arguments=None, others=()):
    reporter = Reporter(form_of(small_fit()), mixed=mixed_variables([result, *others]))
    findings = reporter.findings(result, "name", arguments)
    return " ".join(" ".join([x.heading, *x.lead, *x.sentences, *x.more, x.note]) for x in findings)


def with_path(fit, path, width):
    """Return responses that follow one path in every series, with bands of this half width."""
    result = gvar.girf(fit, "poil", horizon=len(path) - 1)
    line = 0 * result.response + xr.DataArray(path, dims="horizon")
    ends = xr.DataArray([-1, 1], coords={"quantile": [0.05, 0.95]})
    return result.assign(response=line, bands=line + ends * xr.DataArray(width, dims="horizon"))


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
    count = "all" if falls == 4 else f"{falls} of"
    assert f"on average after {peak:.0f} quarters, when it is negative in {count} 4 ec" in text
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
    assert [finding.lead[0], finding.sentences[0]] == [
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
    assert "On impact, the 90% band lies above zero in all 4." in text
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
        assert " 5 economies and regions" in text_of(result)


def test_annual_forecasts_are_dated_by_year(fit):
    result = gvar.forecast(fit, 4, cumulative=True, growth="annual", seed=0)
    assert "In 2020, the forecast of poil" in text_of(result)


def test_shares_are_in_per_cent(fit):
    result = gvar.gfevd(fit, "US.y", horizon=4)
    share = 100 * result.share.sel(shock="US.y", horizon=4).item()
    assert f"per cent, US.y with {share:.2f}," in text_of(result)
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
    assert re.search(f"For JP y, .*CN.y (has|with) {number(100 * share)}", finding.sentences[0])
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


def test_the_band_of_a_set_is_explained_once(fit):
    restrictions = [
        gvar.Shock("oil", gvar.Sign("poil", "+"), gvar.Sign("y", "-", ["US", "EA"])),
        gvar.Shock("demand", gvar.Sign("poil", "+"), gvar.Sign("y", "+", ["US", "EA"])),
    ]
    replicates = gvar.bootstrap(fit, 3, correction="none", seed=0)

    def told(source, draws):
        with silenced(SamplingWarning):
            return text_of(gvar.irf(gvar.identify(source, *restrictions, draws=draws, seed=0), 1))

    assert told(replicates, 20).count("leaves out the width of the set") == 1
    assert "mixes estimation error with that choice" in told(replicates, 1)
    assert "cannot tell apart. Others can differ" in told(fit, 20)
    assert "cannot tell apart" not in text_of(gvar.girf(replicates, "poil", horizon=1))


@pytest.mark.parametrize(("size", "verdict"), [(1.5, "not unusual"), (2.5, "unusual"), (9, "far")])
def test_a_scenario_is_not_causal_and_has_a_size(fit, size, verdict):
    deviation = gvar.girf(fit, "poil", horizon=0).response.sel(country="global", variable="poil")
    with silenced(GVARWarning):
        result = gvar.forecast(fit, 1, deviations={"poil": size * deviation.item()})
    text = text_of(result)
    assert "This scenario is not causal" in text
    assert f"size of {size:.2f} standard deviations. That is {verdict}" in text
    assert "takes more than 1.96." in text


def test_a_scenario_is_causal_only_if_identified_shocks_drive_all_of_it(fit):
    shocks = gvar.identify(fit, gvar.Proxy(small_world()[3], "poil", name="oil"))
    driven = text_of(gvar.forecast(shocks, 1, deviations={"poil": 1}, driven_by="oil"))
    assert "not causal" not in driven
    assert "combined size" in driven and "one path in twenty" not in driven
    assert "not causal" not in text_of(gvar.forecast(shocks, 1, shocks={"oil": 1}))
    partly = gvar.forecast(shocks, 1, shocks={"oil": 1}, deviations={"US.r": 0})
    assert "not causal" in text_of(partly)


def test_shares_of_zero_are_explained_and_make_no_range(fit):
    shares = gvar.fevd(gvar.identify(fit, gvar.Proxy(small_world()[3], "poil")), 1)
    zero = 0 * shares.share
    ends = xr.DataArray([0, 0], coords={"quantile": [0.05, 0.95]})
    result = shares.drop_vars("share").assign(scaled_median=zero, bands=zero + ends)
    text = text_of(result.assign_attrs(corrected_for_noise="true"))
    assert "Its share for y is 0 per cent in all 4 economies." in text
    assert "corrected for estimation noise and bounded at zero" in text
    assert "0 to 0" not in text
    assert "is 1.00 per cent (90% band at 0)" in text_of(
        shares.assign(share=zero + 0.01, bands=zero + ends)
    )


@pytest.mark.parametrize(
    ("path", "width", "told"),
    [
        ([2, -1, -5], [1, 2, 6], "only on impact (where it lies above zero)."),
        ([1, 2, 5], [2, 1, 6], "only at a horizon of 1 quarter."),
        ([1, 2, 5], [2, 1, 1], "only at horizons of 1 to 2 quarters."),
        (
            [2, -3, -5],
            [1, 1, 1],
            "on impact (where it lies above zero) and at horizons of 1 to 2 quarters (where it "
            "lies below zero).",
        ),
    ],
)
def test_a_band_is_told_with_its_side_and_both_ends_of_its_span(fit, path, width, told):
    assert f"The 90% band excludes zero {told}" in text_of(with_path(fit, path, width))


def test_counts_name_only_the_signs_that_occur(fit):
    result = with_path(fit, [1, 2], [0.5, 0.5])
    assert "is positive in all 4 economies, and no 90% band includes zero." in text_of(result)
    result["bands"] = result.bands.where(result.country != "JP", -1)
    assert "is positive in 3 of 4 economies and negative in 1, and no" in text_of(result)
    assert "none" not in text_of(result)


def test_few_sentences_lead_and_the_others_are_kept(fit):
    focus = Focus(tuple((country, "y") for country in COUNTRIES), ("y",), tuple(COUNTRIES))
    (finding,) = Reporter(form_of(fit), focus).findings(gvar.girf(fit, "poil", horizon=1), "name")
    subjects = [
        [re.match("The response of (.*?) is", sentence)[1] for sentence in part]
        for part in (finding.sentences, finding.more)
    ]
    assert subjects == [["US y", "EA y", "y", "poil"], ["JP y", "CN y", "r"]]


def test_a_variable_that_is_both_cumulated_and_not_says_which(fit):
    levels = gvar.girf(fit, "poil", horizon=1, cumulative=["y"])
    shares = gvar.gfevd(fit, "US.y", horizon=1)
    assert "cumulated)" not in text_of(levels) + text_of(shares)
    assert "of y (cumulated) is" in text_of(levels, others=[shares])
    assert "of r is" in text_of(levels, others=[shares])
    assert "For US y (not cumulated)," in text_of(shares, others=[levels])
    text = text_of(gvar.forecast(fit, 2, deviations={"US.r": [0.1]}, cumulative=True))
    assert "moves US.r (not cumulated) from" in text
    assert "effect on r (cumulated) is" in text
    summed = {"US.r": {"on": "cumulative", "value": [0.1]}}
    assert "cumulated)" not in text_of(gvar.forecast(fit, 2, deviations=summed, cumulative=True))


def test_generalised_shares_come_in_order_of_size_and_say_what_they_add_to(fit):
    result = gvar.gfevd(fit, "US.y", horizon=4)
    largest = result.share.sel(horizon=4).squeeze().to_series().nlargest(5).index
    text = text_of(result)
    assert re.findall(r"(\S+) with \d", text) == list(largest)
    assert "generalised" in text and "need not add to 100" in text
    assert "they are rescaled" in text_of(gvar.gfevd(fit, "US.y", horizon=4, normalise=True))
