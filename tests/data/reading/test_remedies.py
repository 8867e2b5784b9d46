"""Refusals and warnings about invented files, each with its advice followed."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gvar
from gvar import prepare
from gvar.errors import DataError, DataWarning, LabelError, WeightsError
from tests.data.reading.test_agencies import (
    EXPORTS,
    TRADERS,
    advice,
    read_trade,
    text,
    trade,
    workbook,
)


def rates(path, currencies):
    lines = ["KEY,FREQ,CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE"]
    for i, code in enumerate(currencies):
        lines += [f"EXR.A.{code}.EUR,A,{code},EUR,{2001 + t},{i + t}.5" for t in range(2)]
    path.write_text("\n".join([*lines, ""]))
    return path


@pytest.mark.parametrize("name", ["ecb_exr", "cpi"])
@pytest.mark.parametrize("currencies", [["GBP"], ["USD", "JPY"]])
def test_a_download_with_no_country_gets_none_from_its_name_in_silence(tmp_path, name, currencies):
    path = rates(tmp_path / f"{name}.csv", currencies)
    with pytest.raises(
        (DataError, DataWarning), match=r"no column of countries.*read_series"
    ) as error:
        gvar.read_panel(path)
    panel = gvar.read_panel(path, **advice(error, "names"))
    assert list(panel["country"]) == ["US"]
    assert_array_equal(panel[:, 0], gvar.read_series(path))
    assert list(prepare.join(panel, gvar.read_series(path))["country"]) == ["US", "global"]
    if len(currencies) > 1:
        assert list(gvar.read_panel(path, **advice(error, "columns"))["country"]) == currencies
    else:
        assert list(gvar.read_panel(path, by="variable")["country"]) == ["global"]


def test_the_country_in_a_title_is_offered(tmp_path):
    rows = [["Iceland"], [], ["Indicator", "Scale", "2001", "2002"], ["y", "Units", 1.5, 2.5]]
    path = workbook(tmp_path / "download.xlsx", {"IFS": rows})
    with pytest.raises(DataWarning, match="'IFS' is read as the country") as error:
        gvar.read_panel(path)
    assert list(gvar.read_panel(path, **advice(error, "names"))["country"]) == ["Iceland"]


def test_a_name_that_is_no_known_country_is_announced(tmp_path):
    path = tmp_path / "Bavaria.csv"
    path.write_text("year,y,r\n2001,1,2\n2002,3,4\n")
    with pytest.warns(DataWarning, match="'Bavaria' is read as the country.*by='country'"):
        assert gvar.read_panel(path).equals(gvar.read_panel(path, by="country"))
    rates(tmp_path / "exr.csv", ["USD", "JPY"])
    with pytest.warns(DataWarning, match="'exr' is read as the country"):
        gvar.read_panel(tmp_path)


def gravity(defunct, years=(2001,)):
    lines = ["year,id_o,id_d,iso3_o,iso3_d,exists_d,tradeflow_imf_o,tradeflow_baci"]
    for year in years:
        lines.append(f"{year},USA,DEU.1,USA,DEU,0,,{defunct}")
        lines += trade(f"{year},{{r}},{{p}},{{r}},{{p}},1,1,{{v}}")
    return lines


BACI = {"columns": {"value": "tradeflow_baci"}}


def test_an_empty_row_doubles_none():
    lines = gravity("")
    for rows in (lines[1:], [*lines[2:], lines[1]]):
        assert_array_equal(read_trade(text(lines[0], *rows), **BACI)[0], EXPORTS)


@pytest.mark.parametrize("marked", [True, False])
def test_the_advice_for_a_former_state_keeps_the_other_partners(marked):
    lines = gravity(99)
    if not marked:
        lines[1] = lines[1].replace("DEU,0", "DEU,1")
    with pytest.raises(DataError, match="doubles") as error:
        read_trade(text(*lines), **BACI)
    assert_array_equal(read_trade(text(*lines), **BACI, **advice(error, "where"))[0], EXPORTS)


def test_values_may_start_far_down_and_no_other_column_stands_in():
    lines = ["year,iso3_o,iso3_d,dist,tradeflow_baci"]
    lines += [x for year in range(1990, 2001) for x in trade(f"{year},{{r}},{{p}},500,")]
    with pytest.warns(DataWarning, match="'tradeflow_baci' holds no numbers.*from 'dist'"):
        gvar.read_flows(text(*lines))
    with pytest.raises(DataError, match="every flow is empty"):
        read_trade(text(*lines), **BACI)
    lines += trade("2001,{r},{p},500,{v}")
    assert_array_equal(read_trade(text(*lines))[0].sel(year=2001), EXPORTS)


def test_a_reporter_s_column_of_values_is_named_as_advised():
    def files():
        return {"US": text("partner,amount", "DE,1"), "DE": text("partner,amount", "US,2")}

    with pytest.raises(DataError) as error:
        gvar.read_flows(files())
    assert gvar.read_flows(files(), **advice(error, "columns")).values.tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize("rows", [["1.5  2.5", "3.5  4.5"], ["1.5", "3.5"]])
def test_numbers_with_no_header(rows):
    with pytest.raises(DataError, match=r"Add a first row.*header=None, dtype=float"):
        gvar.read_series(text(*rows))
    frame = gvar.read_series(pd.read_csv(text(*rows), sep=r"\s+", header=None, dtype=float))
    assert frame["0"].to_dict() == {0: 1.5, 1: 3.5}


@pytest.mark.parametrize(
    "days", ["01-30 02-20 03-05 04-19", "01-30 03-20 05-01 06-19", "01-03 01-04 01-09 01-17"]
)
def test_scattered_days_have_no_missing_date(days):
    dates = [f"2019-{day}" for day in days.split()]
    lines = ["date,s", *(f"{date},1" for date in dates)]
    with pytest.raises(DataError, match="scattered days") as error:
        gvar.read_series(text(*lines))
    frame = gvar.read_series(text(*lines), **advice(error, "gaps"))
    assert list(frame.index) == list(pd.to_datetime(dates))


@pytest.mark.parametrize("date", ["FY2020Q1", "Q1 FY20", "2019/20 Q1", "Q1 2019-20"])
def test_fiscal_quarters_are_refused_for_what_they_are(date):
    with pytest.raises(DataError, match=r"fiscal period.*freq='Q-MAR'"):
        gvar.read_series(text("date,y", f"{date},1.5", f"{date.replace('Q1', 'Q2')},2.5"))
    frame = pd.DataFrame({"y": [1.5, 2.5]}, pd.period_range("2020Q1", periods=2, freq="Q-MAR"))
    assert gvar.read_series(frame).index[0] == pd.Timestamp("2019-04-01")


def test_a_column_of_quarters_under_another_name():
    lines = ["fyear,fqtr,y", *(f"2019,{q},{q}.5" for q in range(1, 5))]
    with pytest.raises(DataError, match=r"calendar year.*fiscal") as error:
        gvar.read_series(text(*lines))
    assert list(gvar.read_series(text(*lines), **advice(error, "columns")).index.month) == [
        1,
        4,
        7,
        10,
    ]


def test_numbered_periods_under_another_name():
    lines = ["period,US.y,DE.y", "1,1,2", "2,3,4", "3,5,6"]
    with pytest.raises(DataError) as error:
        gvar.read_panel(text(*lines))
    assert list(gvar.read_panel(text(*lines), **advice(error, "columns"))["time"]) == [1, 2, 3]
    with pytest.raises(DataError, match="Cut numbered ones after reading"):
        gvar.read_panel(text(*lines), dates=(2, 3))


def test_a_period_is_chosen_by_the_day_that_the_file_gives_it():
    lines = ["date,y", "2018-03-31,1", "2018-06-30,2", "2018-09-30,3", "2018-12-31,4"]
    assert list(gvar.read_series(text(*lines), dates=("2018-06-30", "2018-09-30")).y) == [2, 3]


def test_a_packed_file_beside_plain_ones_says_how_to_be_read(tmp_path):
    (tmp_path / "US.csv").write_text("year,y\n2001,1\n2002,2\n")
    (tmp_path / "DE.csv.gz").write_bytes(gzip.compress(b"year,y\n2001,3\n2002,4\n"))
    with pytest.warns(DataWarning, match=r"until you unpack them: 'DE\.csv\.gz'"):
        gvar.read_panel(tmp_path)


def test_the_deflator_that_is_advised_exists():
    raw = gvar.read_panel(text("year,DE.CPI,USA.CPI,POIL", "2001,1,2,10", "2002,3,4,12"))
    with pytest.raises(DataError, match=r"by='USA\.CPI'"):
        prepare.deflate(raw, "POIL", by="CPI")
    real = prepare.deflate(raw, "POIL", by="USA.CPI")
    assert list(real.sel(country="global", variable="POIL")) == [5, 3]


def test_a_number_that_is_taken_for_a_group_is_named():
    flows = gvar.read_flows(text("country,110,134,158", "110,0,1,2", "134,3,0,4", "158,5,6,0"))
    with pytest.warns(DataWarning, match=r"'110' \(Advanced economies\).*names=\{'110': 'US'\}"):
        prepare.match_countries(flows, numbers="imf")
    with pytest.raises(LabelError, match="no country 'US'") as error:
        prepare.match_countries(flows, numbers="imf", countries=["US", "DE"])
    kept = prepare.match_countries(flows, numbers="imf", **advice(error, "names"))
    assert list(kept["country"]) == ["US", "DE", "JP"]


def with_totals(name, corner=0.0):
    table = pd.DataFrame(EXPORTS, TRADERS, TRADERS, dtype=float)
    table[name] = table.sum(axis=1)
    table.loc[name] = table.sum()
    table.loc[name, name] = corner
    return table


def panel_of(countries):
    values = np.random.default_rng(0).normal(size=(len(countries), 30, 1))
    frames = [pd.DataFrame(x, columns=["y"]) for x in values]
    return gvar.read_panel(dict(zip(countries, frames, strict=True)))


@pytest.mark.parametrize("corner", [0.0, np.nan, 132.0])
def test_totals_in_flows_that_no_reader_has_seen(corner):
    table = with_totals("Total", corner)
    array = xr.DataArray(table, dims=["country", "partner"]).expand_dims(year=[2001])
    shares = EXPORTS / EXPORTS.sum(axis=1, keepdims=True)
    with pytest.raises(WeightsError, match=r"\.drop\(index='Total', columns='Total'\)"):
        gvar.trade_weights(table)
    assert_allclose(gvar.trade_weights(table.drop(index="Total", columns="Total")), shares)
    for take in (gvar.trade_weights, gvar.read_flows):
        with pytest.raises(WeightsError, match=r"\.drop_sel\(country='Total', partner='Total'\)"):
            take(array)
    assert_allclose(gvar.trade_weights(array.drop_sel(country="Total", partner="Total")), shares)
    assert_allclose(gvar.trade_weights(array, countries=TRADERS), shares)
    assert_array_equal(array[0, -1, -1], corner)


@pytest.mark.parametrize("form", [lambda x: x, lambda x: {"y": x}, pd.DataFrame.stack])
def test_totals_in_a_model_s_weights(form):
    table = with_totals("All")
    weights = form(table.div(table.sum(axis=1), axis=0))
    with pytest.raises(WeightsError, match="'All' hold totals"):
        gvar.GVAR(panel_of([*TRADERS, "All"]), weights).fit()


def test_a_unit_may_be_named_like_a_total():
    table = with_totals("World")
    with pytest.warns(DataWarning, match="'World' is taken as a country"):
        gvar.trade_weights(table)
    table["World"] /= 10
    assert gvar.trade_weights(table).shape == (4, 4)
