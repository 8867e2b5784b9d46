"""Downloads in the agencies' layouts, with invented numbers, and the advice of each refusal."""

import ast
import io
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gvar
from gvar.data.reading.crosstabs import ordinary_sheet
from gvar.errors import DataError, DataWarning, SpecificationError

SERIES = {"US": [1.5, 2.5, 3.5], "DE": [4.5, 5.5, 6.5]}
EXPORTS = np.array([[0, 12, 13], [21, 0, 23], [31, 32, 0]])
TRADERS = ["CHN", "DEU", "USA"]
PAIRS = [(i, j) for i in range(3) for j in range(3) if i != j]


def text(*lines):
    return io.StringIO("\n".join(lines) + "\n")


def long(pattern, shift=0):
    return [
        pattern.format(c=country, t=2001 + i, q=i + 1, v=value + shift)
        for country, values in SERIES.items()
        for i, value in enumerate(values)
    ]


def wide(pattern, shift=0):
    return [
        pattern.format(c=country, v=",".join(str(x + shift) for x in values))
        for country, values in SERIES.items()
    ]


def trade(pattern, flows=EXPORTS):
    return [pattern.format(r=TRADERS[i], p=TRADERS[j], v=flows[i, j]) for i, j in PAIRS]


def workbook(path, sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_series(panel, variable="y", shift=0):
    assert list(panel["country"]) == list(SERIES)
    assert_array_equal(panel.sel(variable=variable).T - shift, list(SERIES.values()))


def advice(error, option):
    """Return the option as the message spells it out."""
    found = re.search(rf"{option}=(\{{.*?\}}|\[.*?\]|True)", str(error.value))
    return {option: ast.literal_eval(found[1])}


LAYOUTS = {
    "SDMX with ids": [
        "DATAFLOW,REF_AREA,FREQ,TIME_PERIOD,OBS_VALUE,UNIT_MULT,DECIMALS",
        *long("OECD:X(1.0),{c},A,{t},{v},0,2"),
    ],
    "SDMX with names": [
        "STRUCTURE,ACTION,REF_AREA,Reference area,TIME_PERIOD,Time period,OBS_VALUE,Value",
        *long("DATAFLOW,I,{c},Land of {c},{t},,{v},"),
    ],
    "SDMX with both": [
        "FREQ:Frequency,REF_AREA:Reference area,VALUE:Value,TIME_PERIOD:Period,OBS_VALUE:Value",
        *long("Q: Quarterly,{c}: Land of {c},R: Real,2001-Q{q},{v}"),
    ],
    "ECB": [
        "KEY,FREQ,REF_AREA,CURRENCY,TIME_PERIOD,OBS_VALUE,TITLE",
        *long("IRS.M.{c}.L,M,{c},{c}D,2001-0{q},{v},Rate of {c}"),
    ],
    "OECD.Stat": [
        "SUBJECT,Subject,LOCATION,Country,FREQUENCY,TIME,Time,PowerCode Code,Value,Flag Codes",
        *long("y,Output,{c},Land of {c},Q,2001-Q{q},Q{q}-2001,0,{v},"),
    ],
    "BIS across": [
        "FREQ,Frequency,BORROWERS_CTY,Borrowers' country,Series,2001-Q1,2001-Q2,2001-Q3",
        *wide("Q,Quarterly,{c},Land of {c},Q:{c}:P,{v}"),
    ],
    "BIS, older": [
        "Frequency,Reference area,Time Period,2001,2002,2003",
        *wide("A:Annual,{c}:Land,A:{c},{v}"),
    ],
    "BIS, older, down": [
        "Frequency,A:Annual,A:Annual",
        "Reference area,US:United States,DE:Germany",
        "Time Period,A:US,A:DE",
        *("2001,1.5,4.5", "2002,2.5,5.5", "2003,3.5,6.5"),
    ],
    "IMF panel": ["Country Code,Time Period,y,Status", *long("{c},{t},{v},K")],
    "IMF portal": [
        "DATASET,SERIES_CODE,OBS_MEASURE,COUNTRY,INDICATOR,FREQUENCY,SCALE,2001-M01,2001-M02,2001-M03",
        *wide("IMF.STA:X,{c}.Y.M,OBS_VALUE,{c},y,Monthly,Units,{v}"),
        "IMF.STA:X,US.Y.M,STATUS,US,y,Monthly,Units,e,,",
    ],
    "IMF bulk": [
        "Country Name,Country Code,Indicator Name,Indicator Code,Attribute,2001,2002,2003,",
        *wide("Land of {c},{c},Output,y,Value,{v},"),
        "Land of US,US,Output,y,Status,,K,,",
    ],
    "Penn World Table": ["countrycode,country,year,y", *long("{c},Land of {c},{t},{v}")],
    "Eurostat's notes": [
        "geo\\time,2001,2002,2003",
        *wide("{c},{v}"),
        ":=not available,,,",
        "Last update:,01.02.2005,,",
        "Code:,xyz00001,,",
    ],
    "no header above the keys": [",,y", *long("{c},{t},{v}")],
    "months in French": ["Time,US,DE", "janv.-01,1.5,4.5", "févr.-01,2.5,5.5", "mars-01,3.5,6.5"],
    "weeks": ["REF_AREA,TIME_PERIOD,OBS_VALUE", *long("{c},2001-W0{q},{v}")],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_read_with_no_option_and_no_warning(layout):
    assert_series(gvar.read_panel({"y": text(*LAYOUTS[layout])}))


KINDS = [
    "FREQ:Frequency,TYPE:Type,BASKET:Basket,REF_AREA:Area,TIME_PERIOD:Period,OBS_VALUE:Value",
    *long("A: Annual,N: Nominal,B: Broad,{c}: Land,{t},{v}"),
    *long("A: Annual,R: Real,B: Broad,{c}: Land,{t},{v}", 10),
    *long("A: Annual,R: Real,N: Narrow,{c}: Land,{t},{v}", 20),
]


def test_dimensions_name_the_variables():
    panel = gvar.read_panel(text(*KINDS))
    for name, shift in {"N_B": 0, "R_B": 10, "R_N": 20}.items():
        assert_series(panel, name, shift)


def test_the_oecd_s_subject_and_measure_extend_its_indicator():
    lines = ["LOCATION,INDICATOR,SUBJECT,MEASURE,TIME,Value,Flag Codes"]
    lines += long("{c},CPI,TOT,IDX,{t},{v},") + long("{c},CPI,FOOD,IDX,{t},{v},", 10)
    assert_series(gvar.read_panel(text(*lines)), "CPI_FOOD", 10)


def test_a_code_that_is_written_once_serves_all_the_rows_of_its_name():
    lines = ["iso,country,year,y", *long("{c},Land of {c},{t},{v}")]
    lines[2] = lines[2].removeprefix("US")
    assert_series(gvar.read_panel(text(*lines)))


@pytest.mark.parametrize(
    "where", [{"TYPE": "R", "BASKET": ["N"]}, {"Basket": "narrow"}, {"BASKET:Basket": "N: Narrow"}]
)
def test_rows_are_chosen_by_code_or_name(where):
    assert_series(gvar.read_panel({"y": text(*KINDS)}, where=where), shift=20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"BASKT": "N"}}, "column 'BASKT' is not in"),
        ({"where": {"BASKET": ["B", "Narow"]}}, "no row has 'Narow'.*Narrow"),
        ({"where": {"TYPE": "N", "BASKET": "N"}}, "at once"),
        ({"where": {"TYPE": []}}, "no value"),
        ({"dates": "2001"}, "first and the last"),
        ({"dates": (2003, 2001)}, "ends before it starts"),
        ({"dates": (2010, None)}, "no date within"),
        ({"frequency": "Q"}, "does not convert"),
    ],
)
def test_an_impossible_choice_is_refused(options, message):
    with pytest.raises((DataError, SpecificationError), match=message):
        gvar.read_panel(text(*KINDS), **options)


def test_unlike_series_do_not_pass_for_one_variable():
    rows = [x.replace("US,IX", "US,PC") for x in long("{c},IX,{t},{v}")]
    with pytest.warns(DataWarning, match=r"differ in 'UNIT' \('PC', 'IX'\)"):
        gvar.read_panel({"y": text("REF_AREA,UNIT,TIME_PERIOD,OBS_VALUE", *rows)})


def test_numbers_under_a_header_that_is_no_date_are_named():
    lines = ["FREQ,REF_AREA,2000 (p),2001,2002,2003,Mean", *wide("A,{c},0.5,{v},9")]
    with pytest.warns(DataWarning, match=r"'2000 \(p\)', 'Mean' are left out"):
        assert_series(gvar.read_panel({"y": text(*lines)}))


def test_merged_labels_outlive_the_rows_that_hold_them():
    rows = ["country,variable,2001,2002,2003", "US,r,9,9,9", ",y,1.5,2.5,3.5"]
    rows += ["DE,r,9,9,9", ",y,4.5,5.5,6.5"]
    assert_series(gvar.read_panel(text(*rows), where={"variable": "y"}))


def test_a_location_that_is_no_code_leaves_the_country_alone():
    assert_series(gvar.read_panel(text("country,location,year,y", *long("{c},North,{t},{v}"))))


@pytest.mark.parametrize(
    "lines",
    [
        ["country,variable,unit,year,value", *long("{c},y,I,{t},{v}"), *long("{c},y,P,{t},{v}", 9)],
        ["FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE", *long("A,{c},{t},{v}"), "S,US,2001-S1,9"],
        [
            "FREQ,REF_AREA,2001,2001-Q1,2002,2003",
            "A,US,1.5,,2.5,3.5",
            "A,DE,4.5,,5.5,6.5",
            "Q,US,,9,,",
        ],
        ["ACTION,REF_AREA,TIME_PERIOD,OBS_VALUE", *long("I,{c},{t},{v}"), "D,US,2004,"],
    ],
)
def test_the_rows_that_a_refusal_advises_can_be_read(lines):
    with pytest.raises(DataError) as error:
        gvar.read_panel({"y": text(*lines)})
    assert_series(gvar.read_panel({"y": text(*lines)}, **advice(error, "where")))


@pytest.mark.parametrize(("years", "old"), [("1990", "7"), ("1999,2000", "7,")])
def test_holes_and_skipped_years_are_kept_or_cut_away(years, old):
    lines = [f"Country Code,Series Code,{years},2001,2002,2003", *wide(f"{{c}},y,{old},{{v}}")]
    with pytest.raises(DataError, match="dates=") as error:
        gvar.read_panel(text(*lines))
    panel = gvar.read_panel(text(*lines), **advice(error, "gaps"))
    assert list(panel.get_index("time").year) == list(range(int(years[:4]), 2004))
    assert panel.count() == 8
    assert gvar.read_panel(panel, gaps=True).equals(panel)
    assert_series(panel[-3:])
    assert_series(gvar.read_panel(text(*lines), dates=(2001, None)))


def test_dates_are_chosen_before_the_checks():
    lines = ["date,y", "1999,x", "2000Q4,1.5", "2001Q1,2.5", "2001Q4,9"]
    assert list(gvar.read_series(text(*lines), dates=("2000Q2", "2001Q1")).y) == [1.5, 2.5]
    panel = gvar.read_panel(text(*LAYOUTS["Penn World Table"]))
    assert gvar.read_panel(panel, dates=(None, 2002)).equals(panel[:2])


def test_a_sheet_of_notes_is_refused_with_the_sheets_to_read(tmp_path):
    sheets = {"Prices": [["date", "oil"], [2001, 1.5], [2002, 2.5]]}
    sheets["Weights"] = [["Weights in the index", 100], ["Energy", 60.5], ["Metals", 39.5]]
    path = workbook(tmp_path / "prices.xlsx", sheets)
    with pytest.raises(DataError) as error:
        gvar.read_series(path)
    assert list(gvar.read_series(path, **advice(error, "sheets")).oil) == [1.5, 2.5]


def test_the_ecb_s_keys_give_the_country_or_ask_for_it():
    def table(key):
        header = ",".join(f"Prices ({key.format(country)})" for country in SERIES)
        return text(
            f"DATE,{header}", "2001-01-31,1.5,4.5", "2001-02-28,2.5,5.5", "2001-03-31,3.5,6.5"
        )

    assert_series(gvar.read_panel(table("ICP.M.{}.N.000000.INX")), "ICP_M_N_000000_INX")
    with pytest.raises(DataError) as error:
        gvar.read_panel(table("NEW.M.N.{}.X"))
    names = advice(error, "names")["names"] | {"NEW.M.N.DE.X": "DE.y"}
    assert_series(gvar.read_panel(table("NEW.M.N.{}.X"), names=names))


def test_fred_s_codes_are_no_data_and_its_months_come_first():
    lines = [
        "sasdate,GDP",
        "factors,1",
        "transform,5",
        "3/1/2001,1.5",
        "6/1/2001,2.5",
        "9/1/2001,3.5",
    ]
    with pytest.warns(DataWarning, match="no transformation"):
        frame = gvar.read_series(text(*lines))
    assert frame.GDP.to_dict() == dict(
        zip(pd.date_range("2001", periods=3, freq="QS"), SERIES["US"], strict=True)
    )


def test_a_cross_table_is_flattened():
    rows = [
        ["Period", "", "", "Q1-2001", "", "Q2-2001", ""],
        ["Country", "", "Unit", "", "", "", ""],
        ["Measure: Prices", "", "", "", "", "", ""],
        ["·  Germany", "i", "Index", "", 1.5, "E", 2.5],
        ["", "", "Rate", "", 3.5, "", ".."],
        ["Measure: Output", "", "", "", "", "", ""],
        ["Non-OECD Economies", "Brazil", "Rate", "", "", "", ""],
        ["", "", "Index", "", 4.5, "", 5.5],
        ["E:", "Estimated value", "", "", "", "", ""],
    ]
    with pytest.warns(DataWarning, match="flags are left out: 'E'"):
        table, lines = ordinary_sheet(rows, list(range(1, 10)), "sheet")
    assert lines == [1, 4, 5, 8]
    assert table == [
        ["Country", "Unit", "Measure", "Q1-2001", "Q2-2001"],
        ["Germany", "Index", "Prices", 1.5, 2.5],
        ["Germany", "Rate", "Prices", 3.5, ".."],
        ["Brazil", "Index", "Output", 4.5, 5.5],
    ]


def test_a_cross_table_with_dates_down():
    rows = [["GEO (Labels)", "Spain", "", "Italy", ""], ["TIME", "", "", "", ""]]
    rows += [["2001", 1.5, "", ":", "c"], [":", "not available", "", "", ""]]
    with pytest.warns(DataWarning, match="flags are left out: 'c'"):
        table, _ = ordinary_sheet(rows, [1, 2, 3, 4], "sheet")
    assert table == [["TIME", "Spain", "Italy"], ["2001", 1.5, ":"]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["date,y", "2001-S1,1", "2001-S2,2"], "half-year"),
        (["date,y", "2001/02,1", "2002/03,2", "2003/04,3"], "fiscal years"),
    ],
)
def test_other_periods_are_refused_for_what_they_are(lines, message):
    with pytest.raises(DataError, match=message):
        gvar.read_series(text(*lines), gaps=True)


def read_trade(source, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        flows = gvar.read_flows(source, **options)
    matrix = flows.sel(country=TRADERS, partner=TRADERS).squeeze()
    assert flows.sizes["country"] == 3
    return matrix, " ".join(str(warning.message) for warning in seen)


@pytest.mark.parametrize(
    ("header", "pattern", "kinds"),
    [
        (
            "freqCode,refYear,period,reporterCode,reporterISO,flowCode,partnerISO,qty,primaryValue",
            "A,2001,2001,,{r},KIND,{p},0,{v},",
            ("X", "M", "RX"),
        ),
        (
            "Year,Trade Flow Code,Trade Flow,Reporter ISO,Partner ISO,Trade Value (US$),Flag",
            "2001,1,KIND,{r},{p},{v},0",
            ("Export", "Import", "Re-Export"),
        ),
        (
            "Country Name,Indicator Code,Counterpart Country Name,Attribute,2001",
            "{r},KIND,{p},Value,{v}",
            ("TXG_FOB_USD", "TMG_CIF_USD", "TBG_USD"),
        ),
        (
            "COUNTRY,INDICATOR,COUNTERPART_COUNTRY,FREQUENCY,TIME_PERIOD,OBS_VALUE,SCALE",
            '{r},"KIND",{p},Annual,2001,{v},6',
            ("Exports of goods, FOB, US dollar", "Imports of goods, CIF, US dollar", "Balance"),
        ),
    ],
)
def test_exports_and_imports_are_added_and_all_else_is_named(header, pattern, kinds):
    exports, imports, other = (pattern.replace("KIND", kind) for kind in kinds)
    lines = [header, *trade(exports), *trade(imports, 100 * EXPORTS.T), *trade(other, -EXPORTS)]
    lines += [imports.format(r="CHN", p=name, v=7) for name in ("World", "CHN", "FRA")]
    flows, said = read_trade(text(*lines))
    assert_array_equal(flows, EXPORTS + 100 * EXPORTS.T)
    for words in (kinds[2], "groups: 'World'", "themselves: 'FRA'", "'CHN' with itself"):
        assert words in said


def test_exports_and_imports_side_by_side_with_the_imf_s_numbers():
    lines = ["Country Code,Counterpart Country Code,Time Period,Exports,Imports"]
    lines += ["111,134,2001,1,2", "134,111,2001,3,4", "111,110,2001,9,9", "110,111,2001,9,9"]
    with pytest.warns(DataWarning, match="totals or groups: '110'"):
        assert gvar.read_flows(text(*lines)).values.tolist() == [[[0, 3], [7, 0]]]


def test_a_group_that_reports_in_one_s_own_table_is_a_unit():
    flows = gvar.read_flows(text("reporter,partner,value", "US,EU27,1", "EU27,US,2"))
    assert list(flows["country"]) == ["US", "EU27"]


TRADE = "year,reporter,partner,flow,product,value"


def test_a_flow_in_one_direction_only_is_kept_and_named():
    lines = [TRADE, *trade("2001,{r},{p},X,A,{v}"), *trade("2001,{r},{p},M,A,{v}")[1:]]
    flows, said = read_trade(text(*lines))
    assert flows.values[0].tolist() == [0, 12, 26]
    assert "1 of 6 flows have only one of them, such as 'CHN' with 'DEU' in 2001" in said


@pytest.mark.parametrize(
    ("extra", "option"),
    [
        ("2001,CHN,DEU,X,27,5", "where"),
        ("2001,CHN,DEU,Exports,TOTAL,5", "where"),
        ("2001,FRA,DEU,X,TOTAL,5", "countries"),
    ],
)
def test_the_trade_that_a_refusal_advises_can_be_read(extra, option):
    lines = [TRADE, *trade("2001,{r},{p},X,TOTAL,{v}"), extra]
    with pytest.raises(DataError) as error:
        gvar.read_flows(text(*lines))
    assert_array_equal(read_trade(text(*lines), **advice(error, option))[0], EXPORTS)


def test_baci_is_summed_over_products():
    lines = [
        "t,i,j,k,v,q",
        *trade("2001,{r},{p},010121,{v}.25,  NA"),
        *trade("2001,{r},{p},270900,{v}.75,1"),
    ]
    assert_allclose(read_trade(text(*lines))[0], 2 * EXPORTS + (EXPORTS > 0))
    assert_allclose(
        read_trade(text(*lines), where={"k": 270900})[0], EXPORTS + 0.75 * (EXPORTS > 0)
    )
    with pytest.raises(DataError, match="line 14 repeats a product"):
        gvar.read_flows(text(*lines, lines[1]))


def test_a_workbook_for_each_reporter_with_a_sheet_for_each_direction(tmp_path):
    for i, reporter in enumerate(TRADERS):
        rows = [[reporter], [], [None, "2001", "2002"], ["World", 999.5, 999.5]]
        rows += [[TRADERS[j], int(EXPORTS[i, j]), 1] for j in range(3) if j != i]
        workbook(tmp_path / f"download ({i}).xlsx", {"Exports, FOB": rows, "Imports, CIF": rows})
    assert_array_equal(read_trade(tmp_path, dates=(2001, 2001))[0], 2 * EXPORTS)


def test_a_matrix_with_names_and_codes_on_both_sides():
    lines = ["0,,A,B,C", ",code,11,12,13", "A,11,0,0.5,0.5", "B,12,0.4,0,0.6", "C,13,0.3,0.7,0"]
    assert gvar.read_weights(text(*lines)).sel(country="C").values.tolist() == [0.3, 0.7, 0]


def test_trading_days_fit_as_numbered_rows_do():
    markets = ["A", "B", "C"]
    days = pd.bdate_range("2021-01-04", periods=63).delete([10, 30, 31])
    values = np.random.default_rng(0).normal(size=(3, 60, 1))
    weights = pd.DataFrame((1 - np.eye(3)) / 2, markets, markets)
    dated = {name: pd.DataFrame(x, days, ["r"]) for name, x in zip(markets, values, strict=True)}
    numbered = {name: frame.reset_index(drop=True) for name, frame in dated.items()}
    first = gvar.GVAR(gvar.read_panel(dated), weights, exclude=[days[40]]).fit()
    second = gvar.GVAR(gvar.read_panel(numbered), weights, exclude=[40]).fit()
    assert_allclose(first.residuals, second.residuals)
    assert_allclose(gvar.forecast(first, 2).forecast, gvar.forecast(second, 2).forecast)
    with pytest.raises(DataError, match="same rows"):
        gvar.read_panel(numbered | {"A": numbered["A"][:-1]})


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({}, ["DEU", "FRA"]),
        ({"countries": ["France"]}, ["France"]),
        ({"names": {"Germany": "DE", "France": "FR"}}, ["DE", "FR"]),
        ({"names": {"DEU": "DE"}}, ["DE", "FRA"]),
    ],
)
def test_names_serve_in_place_of_codes_where_the_user_writes_them(tmp_path, options, labels):
    rows = ["DEU,Germany,2001,1.5", "DEU,Germany,2002,2.5", "FRA,France,2001,3.5"]
    path = tmp_path / "made-up.csv"
    path.write_text("\n".join(["countrycode,country,year,y", *rows, "FRA,France,2002,4.5\n"]))
    assert gvar.read_panel(path, **options)["country"].values.tolist() == labels
