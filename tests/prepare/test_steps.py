import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gvar
from gvar import prepare
from gvar.errors import DataError, DataWarning, LabelError, SpecificationError, silenced

few = settings(max_examples=8, deadline=None)


def made_up(countries=("US", "DE"), variables=("y", "p"), dates=12, freq="QS", start="2000"):
    time = pd.date_range(start, periods=dates, freq=freq)
    values = np.random.default_rng(0).uniform(1, 9, (dates, len(countries), len(variables)))
    coords = {"time": time, "country": list(countries), "variable": list(variables)}
    return xr.DataArray(values, coords, attrs={"source": "simulated"})


def trade(countries):
    size = len(countries)
    values = np.arange(size**2).reshape(size, size) * (1 - np.eye(size))
    return xr.DataArray(values, {"country": countries, "partner": countries})


# Countries


@pytest.mark.parametrize(
    ("labels", "numbers"),
    [
        (["USA", "KOR", "NAM"], None),
        (["United States", "Korea, Rep.", "Namibia"], None),
        (["111", "542", "728"], "imf"),
        ([842, 410, 516], "comtrade"),
        (["840", "410", "516"], "iso"),
    ],
)
def test_every_kind_of_code_gives_the_same_panel_and_flows(labels, numbers):
    codes = ["US", "KR", "NA"]
    panel = prepare.match_countries(made_up([*labels, "global"]), numbers=numbers)
    xr.testing.assert_identical(panel, made_up([*codes, "global"]))
    flows = prepare.match_countries(trade(labels), numbers=numbers, countries=["NAM", "US"])
    xr.testing.assert_equal(flows, trade(codes).sel(country=["NA", "US"], partner=["NA", "US"]))


def test_what_does_not_match_is_named_and_each_remedy_works():
    panel = made_up(["USA", "Austrlia"])
    with pytest.raises(LabelError, match=r"'Austrlia' Australia.*names=.*countries="):
        prepare.match_countries(panel)
    assert list(prepare.match_countries(panel, names={"Austrlia": "AU"}).country) == ["US", "AU"]
    assert list(prepare.match_countries(panel, countries="US", to="name").country) == [
        "United States"
    ]
    with pytest.raises(LabelError, match=r"no country 'AU'.*'Austrlia'"):
        prepare.match_countries(panel, countries=["US", "AU"])
    with pytest.raises(LabelError, match=r"whose numbers.*'China'.*'Canada'"):
        prepare.match_countries(made_up(["156"]))
    with pytest.raises(LabelError, match="'Turkey' and 'TUR' are both 'TR'"):
        prepare.match_countries(made_up(["Turkey", "TUR"]))


def test_totals_and_double_counting_are_announced():
    with pytest.warns(DataWarning, match="left out: 'World'"):
        flows = prepare.match_countries(trade(["World", "USA", "DEU"]))
    assert flows.values.tolist() == [[0, 5], [7, 0]]
    with pytest.warns(DataWarning, match="euro area and its members 'DE'"):
        prepare.match_countries(trade(["EA20", "USA", "DEU"]))


# Joining


@few
@given(st.sampled_from(["time", "country", "variable"]), st.integers(2, 3), st.booleans())
def test_the_parts_of_a_panel_join_to_the_whole(dim, cut, overlap):
    whole = made_up(["US", "DE", "JP", "GB", "FR"], list("abcde"))
    parts = whole.isel({dim: slice(cut + overlap)}), whole.isel({dim: slice(cut, None)})
    xr.testing.assert_equal(prepare.join(*parts), whole)
    xr.testing.assert_equal(prepare.join(*parts[::-1]).reindex_like(whole), whole)


def test_files_and_frames_join_with_their_sources(tmp_path):
    panel = made_up()
    panel.sel(variable=["p"]).to_series().rename("value").to_csv(tmp_path / "p.csv")
    oil = pd.DataFrame({"poil": [1.0, 2.0]}, ["1999Q1", "1999Q2"])
    oil.attrs["source"] = "made up"
    joined = prepare.join(panel.sel(variable=["y"]), tmp_path / "p.csv", oil)
    xr.testing.assert_allclose(joined.reindex_like(panel), panel)
    assert_allclose(joined.sel(country="global", variable="poil")[:4], [1, 2, np.nan, np.nan])
    assert joined.attrs["source"] == "simulated; made up"
    assert list(prepare.join(oil, oil.rename(columns={"poil": "gas"}))) == ["poil", "gas"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (2 * made_up(), r"'y' of 'US' is .* at 2000Q1. Source 2 has"),
        (made_up(freq="MS"), "is quarterly, but .* is monthly"),
        (made_up(["USA"], ["r"]), "'US' and 'USA' are one country"),
        (made_up(["111"], ["r"]), "Some countries have numbers"),
    ],
)
def test_sources_that_do_not_fit_are_refused(other, message):
    with pytest.raises(DataError, match=message):
        prepare.join(made_up(), other)


# Frequencies


@few
@given(st.integers(1, 12), st.integers(36, 47), st.sampled_from("QY"), st.integers(0, 35))
def test_periods_are_those_of_pandas_where_they_are_complete(month, dates, frequency, hole):
    panel = made_up(["US"], ["mean", "sum", "last"], dates, "MS", f"2000-{month:02}")
    panel[hole] = np.nan
    frame = panel.sel(country="US").to_pandas()
    with silenced(DataWarning):
        found = prepare.to_frequency(frame, frequency, {name: name for name in frame})
    groups = frame.resample(f"{frequency}S")
    complete = groups["sum"].count() == {"Q": 3, "Y": 12}[frequency]
    found = found.reindex(complete.index)
    assert_allclose(found["mean"], groups["mean"].mean().where(complete))
    assert_allclose(found["sum"], groups["sum"].sum().where(complete))
    final = complete.index + pd.DateOffset(months={"Q": 2, "Y": 11}[frequency])
    assert_allclose(found["last"], frame["last"].reindex(final))


def test_an_incomplete_quarter_is_named_and_nothing_is_made_finer():
    with pytest.warns(DataWarning, match="'y' of 'US' in 2000Q3"):
        quarters = prepare.to_frequency(made_up(dates=8, freq="MS"), "Q", "sum")
    assert quarters.sizes["time"] == 2
    years = prepare.to_frequency(made_up(), "Y", "last")
    assert_allclose(years, made_up()[3::4])
    with pytest.raises(DataError, match="annual, and cannot be made quarterly"):
        prepare.to_frequency(years, "Q", "mean")
    with pytest.raises(SpecificationError, match="says nothing of 'p'"):
        prepare.to_frequency(made_up(), "Y", {"y": "sum"})


# Logs and real values


def test_deflating_commutes_with_logs():
    panel = made_up()
    for by, prices in (("p", panel.sel(variable="p")), ("US.p", panel.loc[:, "US", "p"])):
        real = prepare.deflate(panel, "y", by)
        assert_allclose(real.sel(variable="y"), panel.sel(variable="y") / prices)
        assert_allclose(real.sel(variable="p"), panel.sel(variable="p"))
        in_logs = prepare.deflate(prepare.log(panel), "y", by, logs=True)
        xr.testing.assert_allclose(prepare.log(real), in_logs)


def test_values_with_no_log_or_no_prices_are_named():
    panel = made_up()
    panel.loc["2000-04-01", "DE", "p"] = 0
    assert_allclose(prepare.log(panel, variables="y")[..., 1], panel[..., 1])
    for step in (prepare.log, lambda x: prepare.deflate(x, "y", "p")):
        with pytest.raises(DataError, match="'p' of 'DE' is 0 at 2000Q2"):
            step(panel)
    panel.loc[:, "DE", "p"] = np.nan
    with pytest.raises(DataError, match="'y' of 'DE' has no 'p'"):
        prepare.deflate(panel, "y", "p")


def test_standard_variables_follow_the_frequency_and_the_numeraire():
    raw = made_up(["USA", "DEU"], ["R", "P", "E"], freq="MS")
    rates = prepare.standard_variables(raw, short_rate="R")
    assert_allclose(np.exp(12 * rates[..., 0]), 1 + raw[..., 0] / 100)
    with pytest.raises(DataError, match="rate of 'USA' moves"):
        prepare.standard_variables(raw, cpi="P", exchange_rate="E")
    raw.loc[:, "DEU", "E"] = 1
    built = prepare.standard_variables(raw, cpi="P", exchange_rate="E", numeraire="DE")
    assert built.sel(variable="ep").notnull().all("time").values.tolist() == [True, False]


# Effective exchange rates


def exchange_world():
    countries = ["US", "DE", "JP"]
    panel = made_up(countries, ["ep", "Dp"])
    panel.loc[:, "US", "ep"] = np.nan
    flows = xr.concat([trade(countries) ** power for power in (1, 2, 3)], "year")
    return panel, flows.assign_coords(year=[2000, 2001, 2002])


def test_chained_rates_move_by_each_years_weights_whatever_the_currency_units():
    panel, flows = exchange_world()
    chained = prepare.effective_rates(panel, gvar.trade_weights(flows, window=1))
    changes = chained.sel(variable="reer").diff("time")
    for year in (2000, 2001, 2002):
        fixed = prepare.effective_rates(panel, gvar.trade_weights(flows, years=year))
        expected = fixed.sel(variable="reer").diff("time")
        assert_allclose(changes.sel(time=str(year)), expected.sel(time=str(year)))
    panel.loc[:, "JP", "ep"] += np.log(100)
    in_sen = prepare.effective_rates(panel, gvar.trade_weights(flows, window=1))
    assert_allclose(in_sen.sel(variable="reer").diff("time"), changes)


def test_a_rate_needs_every_partner():
    panel, flows = exchange_world()
    panel.loc[:"2000-04-01", "JP", "ep"] = np.nan
    for window in (None, 1):
        rates = prepare.effective_rates(panel, gvar.trade_weights(flows, window=window))
        assert rates.sel(variable="reer").isnull().sum("time").values.tolist() == [2, 2, 2]
    panel.loc[:, "JP", "ep"] = np.nan
    with pytest.raises(DataError, match="no `ep` for 'JP'"):
        prepare.effective_rates(panel, gvar.trade_weights(flows))


# Filling and splicing


@few
@given(st.sets(st.integers(0, 11), max_size=9))
def test_holes_are_filled_as_by_pandas_and_ends_are_not(holes):
    frame = made_up(["US"]).sel(country="US").to_pandas().copy()
    frame.iloc[sorted(holes), 0] = np.nan
    inside = {"limit_area": "inside"}
    for how, expected in (
        ("linear", frame.interpolate(**inside)),
        ("log_linear", np.exp(np.log(frame).interpolate(**inside))),
        ("previous", frame.ffill(**inside)),
    ):
        filled = prepare.fill(frame, how)
        assert_allclose(filled, expected)
        assert ("imputed" in filled.attrs) == (expected["y"].count() > frame["y"].count())


@pytest.mark.parametrize("time", [np.arange(12), pd.date_range("2000", periods=12, freq="W")])
def test_a_skipped_week_or_number_is_a_hole(time):
    whole = made_up().assign_coords(time=time)
    filled = prepare.fill(whole.drop_isel(time=[4]), "linear")
    assert_allclose(filled[4], (whole[3] + whole[5]) / 2)


def test_only_what_is_asked_for_is_filled_and_results_say_so(tmp_path):
    panel = made_up(dates=40).drop_isel(time=[5, 6, 20])
    some = prepare.fill(panel, "linear", countries="DE", variables="p", longest=1)
    assert some.attrs["imputed"] == "'p' of 'DE', 2005Q1: filled (linear)"
    assert some.count() == panel.count() + 1
    filled = prepare.fill(some, "previous")
    assert len(filled.attrs["imputed"].splitlines()) == 8
    weights = gvar.trade_weights(trade(["US", "DE"]))
    fit = gvar.GVAR(gvar.difference(prepare.log(filled)), weights).fit()
    source = gvar.girf(fit, "US.y", horizon=1).attrs["data_source"]
    assert source == "simulated; some values are filled or spliced"
    gvar.save(filled, tmp_path / "panel.nc")
    assert gvar.load(tmp_path / "panel.nc").attrs == filled.attrs


@few
@given(st.integers(0, 5), st.integers(7, 12), st.floats(0.1, 10))
def test_splicing_undoes_a_change_of_base(first, stop, base):
    whole = made_up()
    part = whole[first:stop]
    for how, other in (("ratio", whole * base), ("difference", whole + base), ("level", whole)):
        spliced = prepare.splice(part, other, how)
        xr.testing.assert_allclose(spliced, whole)
        xr.testing.assert_equal(spliced[first:stop], part)
        assert len(spliced.attrs.get("imputed", "").splitlines()) == 4 * ((first > 0) + (stop < 12))


def test_series_that_do_not_meet_are_not_linked():
    whole = made_up()
    with pytest.raises(DataError, match="'y' of 'US' cannot be spliced at 2001Q3"):
        prepare.splice(whole[6:], whole[:6], "ratio")
    with pytest.raises(DataError, match="above zero"):
        prepare.splice(whole[6:], -whole, "ratio")
    with pytest.raises(DataError, match="no series in common"):
        prepare.splice(whole, made_up(["JP"]), "level")


# The table of dates


def test_the_table_shows_what_binds_the_sample_of_a_model():
    panel = made_up(["US", "DE", "JP"], dates=40)
    panel[:3, 1, 0] = panel[-2:, 2, 0] = panel[:1, 0, 1] = panel[:, 2, 1] = np.nan
    with pytest.warns(DataWarning, match="cut to 2000Q4 to 2009Q2"):
        gvar.GVAR(panel, gvar.trade_weights(trade(["US", "DE", "JP"]))).fit()
    assert prepare.availability(panel).values.tolist() == [
        ["2000Q1 to 2009Q4", "2000Q2 to 2009Q4", ""],
        ["2000Q4 to 2009Q4", "2000Q1 to 2009Q4", "start: y"],
        ["2000Q1 to 2009Q2", "", "end: y"],
        ["2000Q4 to 2009Q2", "2000Q2 to 2009Q4", "2000Q4 to 2009Q2"],
    ]
    panel[10:12, 0, 0] = np.nan
    assert prepare.availability(panel).loc["US", "y"] == "2000Q1 to 2009Q4 (2 missing)"
