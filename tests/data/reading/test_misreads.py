"""Files and calls that could give wrong numbers in silence."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar.data.panel import as_frame
from gvar.errors import DataError, DataWarning, SpecificationError

QUARTERS = pd.period_range("1990Q1", periods=12, freq="Q")


def rows(dates, header="date,y"):
    return header + "".join(f"|{date},{i}.125" for i, date in enumerate(dates))


@pytest.mark.parametrize("lost", [1, 3, 4])
def test_a_file_that_stops_inside_its_last_number(file, lost):
    text = rows(QUARTERS)
    assert gvar.read_series(file(text))["y"].iloc[-1] == 11.125
    with pytest.warns(DataWarning, match="line 13, column 'y': the file may have been cut off"):
        gvar.read_series(file(text[:-lost]))
    assert gvar.read_series(file(text[:-lost] + "|"))["y"].iloc[-1] == float("11.125"[:-lost])


def test_damaged_text_is_refused(file):
    with pytest.raises(DataError, match="line 3: the file is cut off"):
        gvar.read_series(file('date,y|1990Q1,"1.5"|1990Q2,"2'))
    for read in (gvar.read_series, gvar.read_panel, gvar.read_flows, gvar.read_weights):
        with pytest.raises(DataError, match="damaged"):
            read(file(rows(QUARTERS)[:-2] + "\0\0"))


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_a_netcdf_file_with_a_zeroed_tail(tmp_path, engine):
    path, time = tmp_path / "series.nc", pd.date_range("1900", periods=900, freq="MS")
    dataset = xr.Dataset(coords={"time": time}).assign(y=("time", 2 + np.arange(900.0)))
    dataset.to_netcdf(path, engine=engine)
    assert gvar.read_series(path)["y"].iloc[-1] == 901
    path.write_bytes(path.read_bytes()[:-1024] + bytes(1024))
    with pytest.raises((DataWarning, DataError)):  # gvar's warnings are errors in tests
        gvar.read_series(path)


@pytest.mark.parametrize("lost", [1, 44, 512])
def test_the_readers_check_what_gvar_saved(tmp_path, lost):
    path, values = tmp_path / "panel.nc", np.random.default_rng(0).normal(size=(12, 2))
    panel = gvar.read_panel(pd.DataFrame(values, QUARTERS, ["US.y", "DE.y"]))
    gvar.save(panel, path)
    xr.testing.assert_equal(gvar.read_panel(path), panel)
    whole = path.read_bytes()
    path.write_bytes(whole[:-lost] + bytes(byte ^ 255 for byte in whole[-lost:]))
    with pytest.raises(DataError, match="checksum"):
        gvar.read_panel(path)


def test_frequency_never_turns_months_into_quarters(file):
    months = pd.period_range("1990-01", periods=36, freq="M")
    for dates in (months, months.to_timestamp(), months.strftime("%Y:%m")):
        with pytest.raises(DataError, match="does not convert"):
            gvar.read_series(file(rows(dates)), frequency="Q")
    both = file(rows([*months, *QUARTERS]))
    assert gvar.read_series(both, frequency="Q")["y"].iloc[0] == 36.125
    assert len(gvar.read_series(both, frequency="M")) == 36
    fractions = file(rows(1990 + np.arange(12) / 4))
    assert gvar.read_series(fractions, frequency="Q").index.equals(QUARTERS.to_timestamp())


@pytest.mark.parametrize(
    "days",
    [
        ["1990-08-02", "2001-09-11", "2008-11-25"],
        ["2001-03-07", "2002-04-17", "2003-04-09", "2004-03-17"],
        ["2001-03-07", "2002-03-17", "2003-03-09", "2004-03-27"],
        ["2008-09-16", "2008-10-29", "2008-11-25", "2008-12-16"],
    ],
)
def test_days_of_events_stay(file, days):
    assert gvar.read_series(file(rows(days)), gaps=True).index.equals(pd.to_datetime(days))


@pytest.mark.parametrize("freq", ["Q-MAR", "Q-JUN", "Q-SEP", "Q-DEC"])
def test_fiscal_quarters_keep_their_place(freq):
    series = pd.Series(np.arange(8.0), pd.period_range("1991Q1", periods=8, freq=freq))
    for read in (as_frame, gvar.read_series):
        assert read(series).index.equals(series.index.to_timestamp())


@pytest.mark.parametrize(("freq", "message"), [("6MS", "6 months apart"), ("h", "times of day")])
def test_other_frequencies_are_refused_as_such(freq, message):
    series = pd.Series(np.arange(9.0), pd.date_range("1990", periods=9, freq=freq))
    with pytest.raises(DataError, match=f"{message}.*reset_index"):
        as_frame(series)


@pytest.mark.parametrize(
    ("corner", "transposed"), [("country", True), ("partner", True), ("partner", False)]
)
def test_a_table_is_turned_once(file, corner, transposed):
    flows = gvar.read_flows(file(f"{corner},US,DE|US,0,30|DE,10,0"), transposed=transposed)
    assert flows.sel(country="US", partner="DE") == 10


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ("world y", "a global series"),
        ("US_vix", "a global series"),
        ("oil.price", "'price' of 'oil'"),
    ],
)
def test_a_header_that_does_not_parse_is_named(file, odd, message):
    with pytest.warns(DataWarning, match=f"'{odd}' is read as.*{message}"):
        gvar.read_panel(file(f"date,US.y,DE.y,{odd}|1990Q1,1,2,3|1990Q2,4,5,6"))


def test_headers_win_over_guesses(file):
    panel = gvar.read_panel(file("date,US.y,S.Korea.y|1990Q1,1,2|1990Q2,4,5"))
    assert list(panel["country"]) == ["US", "S.Korea"]
    panel = gvar.read_panel(file("country,date,y|10.1,1990,1|10.1,1991,2|10.2,1990,3|10.2,1991,5"))
    assert list(panel["country"]) == ["10.1", "10.2"]
    weights = gvar.read_weights(file("country,10.1,10.2|10.1,0,1|10.2,1,0"))
    assert list(weights["partner"]) == ["10.1", "10.2"]
    with pytest.raises(DataError, match="column 'date'"):
        gvar.read_series(file("y,date,r|2001,1,5|2002,2,6|2003,3,8"))


def test_a_misspelt_lone_country_is_named():
    both = pd.DataFrame({"Germany": np.arange(12.0), "Japan": np.arange(12.0) ** 2}, QUARTERS)
    lone = both[["Germany"]].set_axis(["Germny"], axis=1)
    with pytest.warns(DataWarning, match="'Germny' is read as a global series"):
        gvar.read_panel({"y": both, "eq": lone}, by="variable")


def test_flags_and_endless_ranges(file):
    matrix = file("country,US,DE|US,0,1|DE,1,0", "matrix.csv")
    series = file(rows(QUARTERS))
    flows = gvar.read_flows(matrix).expand_dims(year=[2000])
    for argument, call in [
        ("transposed", lambda: gvar.read_flows(matrix, transposed="no")),
        ("transposed", lambda: gvar.read_weights(matrix, transposed="no")),
        ("gaps", lambda: gvar.read_series(series, gaps=["y"])),
        ("dayfirst", lambda: gvar.read_series(series, dayfirst="no")),
        ("missing", lambda: gvar.read_series(series, missing=range(10**10))),
        ("years", lambda: gvar.trade_weights(flows, years=range(10**10))),
        ("years", lambda: gvar.trade_weights(flows, years=itertools.repeat(2000))),
    ]:
        with pytest.raises(SpecificationError, match=argument):
            call()


def test_a_result_is_no_panel():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 2)), QUARTERS, ["US.y", "DE.y"])
    panel = gvar.read_panel(frame)
    result = xr.Dataset({"forecast": panel, "quantiles": panel.expand_dims(quantile=[0.1, 0.9])})
    with pytest.raises(DataError, match=r"result\['forecast'\]"):
        gvar.difference(result)
    with pytest.raises(DataError, match=r"sel\(quantile="):
        gvar.difference(result["quantiles"])
    assert len(gvar.difference(result["quantiles"].sel(quantile=0.1, drop=True))) == 11
    with pytest.raises(DataError, match="dims 'time', 'country', 'variable': choose"):
        gvar.VAR(panel, 1)


@pytest.mark.parametrize(
    "dates", [("2001-12", "2002-01"), ("2001-12-01", "2002-01-01"), ("2001Q4", "2002Q4")]
)
def test_one_month_a_year_is_no_annual_trade(file, dates):
    lines = "".join(f"|US,DE,{date},1|DE,US,{date},2" for date in dates)
    path = file(f"reporter,partner,date,value{lines}")
    with pytest.warns(DataWarning, match="one date in each year"):
        gvar.read_flows(path)
    assert gvar.read_flows(path, dates=(dates[0], dates[0])).sum() == 3


SDMX = "FREQ,REF_AREA,MEASURE,TIME_PERIOD,OBS_VALUE"


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("date,US.y|1990Q1,1.5|1990Q2,2.5|Total,4", "Total"),
        ("year,quarter,US.y|1990,1,1.5|1990,2,2.5|Total,,4", "Total"),
        (f"{SDMX}|Q,US,y,1990-Q1,1.5|Q,US,y,1990-Q2,2.5|Q,all,y,Unit,Index", "Unit"),
        (f"{SDMX}|Q,US,y,1990-Q1,1.5|Q,US,y,1990-Q2,2.5|,,,,Index", ""),
    ],
)
def test_a_row_with_no_date_can_be_left_out(file, text, mark):
    with pytest.raises(DataError, match=rf"line 4.*missing=\['{mark}'\]"):
        gvar.read_panel(file(text))
    with pytest.warns(DataWarning, match="no date: the lines '?4"):
        panel = gvar.read_panel(file(text), missing=[mark])
    assert panel.values.ravel().tolist() == [1.5, 2.5]


def test_units_below_an_sdmx_header(file):
    with pytest.warns(DataWarning, match="below the header, 'Index'"):
        panel = gvar.read_panel(file(f"{SDMX}|,,,,Index|Q,US,y,1990-Q1,1.5|Q,US,r,1990-Q1,2.5"))
    assert panel.sel(country="US", variable=["y", "r"]).values.tolist() == [[1.5, 2.5]]


@pytest.mark.parametrize("read", [gvar.read_flows, gvar.read_weights])
def test_a_matrix_with_totals(file, read):
    path = file("country,US,DE|US,0,1|DE,1,0|Total,1,1")
    with pytest.raises(DataError, match=r"countries=\['US', 'DE'\]"):
        read(path)
    assert read(path, countries=["US", "DE"]).sum() == 2


@pytest.mark.parametrize("read", [gvar.read_flows, gvar.read_weights])
@pytest.mark.parametrize("label", ["Total", "All"])
def test_totals_on_both_sides_with_an_empty_corner(file, read, label):
    path = file(f",US,DE,{label}|US,0,1,1|DE,1,0,1|{label},1,1,")
    with pytest.raises(DataError, match=rf"'{label}'.*countries=\['US', 'DE'\]"):
        read(path)
    assert read(path, countries=["US", "DE"]).values.tolist() == [[0, 1], [1, 0]]


def test_the_world_in_a_matrix_may_be_a_unit(file):
    path = file(",US,DE,World|US,0,1,5|DE,1,0,4|World,3,2,")
    with pytest.warns(DataWarning, match="'World' is read as a country"):
        assert gvar.read_flows(path).shape == (3, 3)
    assert gvar.read_flows(path, countries=["US", "DE", "World"]).shape == (3, 3)
    assert gvar.read_flows(path, names={"World": "ROW"}).shape == (3, 3)


def test_only_a_variable_that_is_empty_everywhere_warns():
    us, de = (
        pd.DataFrame(np.random.default_rng(seed).normal(size=(12, 2)), QUARTERS, ["y", "r"])
        for seed in range(2)
    )
    tables = {"US": us, "DE": de.assign(r=np.nan)}
    assert gvar.read_panel(tables).sel(country="DE", variable="r").isnull().all()
    gvar.read_panel({"US": us, "DE": de[["y"]]}, countries="DE")
    tables["global"] = pd.DataFrame({"poil": np.nan}, QUARTERS)
    with pytest.warns(DataWarning, match="no value of 'poil' in any country"):
        gvar.read_panel(tables)
    gvar.read_panel(tables, variables=["y", "r"])
