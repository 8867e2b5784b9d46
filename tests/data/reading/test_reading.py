"""Particular files: those that must just work, and those that must be refused by name."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gvar
from gvar.errors import DataError, DataWarning, LabelError, LimitError, SpecificationError
from tests.data.forms import write_workbook


@pytest.mark.parametrize(
    "text",
    [
        "year,quarter,y|1999,4,1.5|2000,1,-2|2000,2,1234.5",
        "Year,Qtr,y|1999,Q4,1.5|,,|2000,Q1,-2|,Q2,1234.5",
        "year,month,y|1999,Dec,1.5|2000,Mar,-2|2000,Jun,1234.5",
        "year,period,y|1999,4,1.5|2000,1,-2|2000,2,1234.5",
        "date,year,quarter,y|1999Q4,1999,4,1.5|2000Q1,2000,1,-2|2000Q2,2000,2,1234.5",
        "sep=;|Datum;y|31.12.99;1,5|31.03.00;−2|30.06.00;1.234,5",
        '"","date","y"|"1","1999 Q4",1.5|"2","2000 Q1",-2|"3","2000 Q2","1,234.5"',
        ",Real GDP|,y|1999Q4,1.5|2000Q1,-2|2000Q2,1234.5",
        "date,y|,(per cent)|1999Q4,1.5|2000Q1,-2|2000Q2,1234.5",
        '# simulated, "not real|date,y,|1999Q4,1.5,|# revised|2000Q1,-2,|'
        "2000Q2,1234.5,|* seasonally adjusted",
        "  date      y|1999Q4    1.5|2000Q1   -2e0|2000Q2 1234.5",
        "series,date,value|y,2000Q2,1234.5|y,1999Q4,1.5|y,2000Q1,-2",
        ",1999Q4,2000Q1,2000Q2|y,1.5,-2,1234.5",
        "2000Q2,2000Q1,1999Q4,variable|1234.5,-2,1.5,y",
    ],
)
def test_ordinary_files(file, text):
    series = gvar.read_series(file(text))
    assert series.to_dict("list") == {"y": [1.5, -2, 1234.5]}
    assert list(series.index) == list(pd.date_range("1999-10", periods=3, freq="QS"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,y|1990Q1,1|1990Q2,2|1990Q4,3", "gap: 1990Q3"),
        ("date,y|1990Q1,1|1990Q2,..|1990Q3,3", "'y'.* has a hole: no value at 1990Q2"),
        ("date,y|1990Q1,1|1990Q2,2|1990Q2,2", "line 4.* doubles .*line 3.*1990Q2"),
        ("date,y,y|1990Q1,1,1|1990Q2,2,2", "header has this column twice"),
        ("date,y|1990Q4,1|1991M01,2", "mixed frequencies"),
        ("date,y|1990Q1,1||1990Q2,2 e", "line 4, column 'y': '2 e' is text"),
        ("date,y|1990Q1,1|1990Q2,-Inf", "line 3, column 'y': '-Inf' is infinite"),
        ("date,y|1990Q1,1|1990Q2,1e999", "line 3.* is infinite"),
        ("date,y|1990Q1,1%|1990Q2,2%", "line 2.*not a plain number"),
        ("date,y|1990Q1,1|1990Q2,2|Mean,1.5", "line 4, column 'date': 'Mean' is not a date"),
        ("date,y|1990Q1,1|,2|1990Q3,3", "line 3, column 'date' is empty"),
        ("date,y|1990Q1,1|1990Q2,2,5|1990Q3,3", "line 3.*3 of 2 cells.*needs quotes"),
        ("date,y,r|1990Q1,1,2|1990Q2,2,3|1990Q3,3", "line 4.*2 of 3 cells"),
        ("date,y,r|1990Q1,1,2|1990Q2,2,3|199", "line 4"),
        ("date,y,|1990Q1,1,2|1990Q2,2,3", "line 2.*3 of 2 cells"),
        ("date,,r|1990Q1,1,2|1990Q2,2,3", "column 2 holds values but has no name"),
        ('date,y|1990Q1,"1|1990Q2,2|1990Q3,3', "line 2: a quotation mark"),
        ("1990Q1,1|1990Q2,2|1990Q3,3", "line 1 holds numbers, but no header"),
        ("date;y|1990Q1;1.234|1990Q2;987", "line 2.*'1.234'.*decimal="),
        ('date,y|1990Q1,"1,234"|1990Q2,987', "line 2.*'1,234'.*decimal="),
        ("date;y|1990Q1;1,5|1990Q2;1.5", "line 2.*decimal comma.*line 3.*decimal point"),
        ("date,y|01/01/1990,1|01/02/1990,2|01/03/1990,3", "dayfirst="),
        ("a,b|1,2|3,4", "no dates"),
        ("", "no table"),
        ("<html><table>", "not a table"),
    ],
)
@pytest.mark.parametrize("read", [gvar.read_series, gvar.read_panel])
def test_bad_files_are_refused_with_file_place_and_cause(file, read, text, message):
    with pytest.raises(DataError, match=f"US.csv.*{message}"):
        read(file(text, "US.csv"))


def test_options_settle_what_the_file_leaves_open(file):
    path = file("date;y|1990Q1;1.234|1990Q2;987|1990Q3;-999")
    np.testing.assert_array_equal(
        gvar.read_series(path, decimal=",", missing=-999).y, [1234, 987, np.nan]
    )
    assert gvar.read_series(path, decimal=".").y.iloc[0] == 1.234
    path = file("date,z|1990Q1,1|1990Q2,|1991Q1,2")
    assert gvar.read_series(path, gaps=True).z.count() == 2
    path = file("country,1990,1990Q1,1990Q2,1991|US,9,1,2,8", "y.csv")
    assert gvar.read_panel(path, frequency="Q").values.ravel().tolist() == [1, 2]
    assert gvar.read_panel(path, frequency="Y").values.ravel().tolist() == [9, 8]
    path = file("Land,Zeit,y|DE,1990,1|DE,1991,2|AT,1990,3|AT,1991,4")
    assert gvar.read_panel(
        path, columns={"country": "land"}, countries="AT"
    ).values.ravel().tolist() == [3, 4]
    with pytest.raises(SpecificationError, match="Did you mean 'decimal'"):
        gvar.read_panel(path, decimals=",")


def test_a_code_page_is_asked_for_only_where_it_changes_a_label(file):
    text = "Données, año 1990||country,year,y|{0},1990,1|{0},1991,2"
    assert gvar.read_panel(file(text.format("Türkiye"), encoding="cp1252")).country == "Türkiye"
    for name, page in [("España", "cp1252"), ("Česko", "cp1250"), ("Россия", "cp1251")]:
        path = file(text.format(name)[19:], encoding=page)
        with pytest.raises(DataError, match=f"line 2, column 'country'.*{name}.*encoding="):
            gvar.read_panel(path)
        assert gvar.read_panel(path, encoding=page).country == name


def test_a_world_bank_export(file):
    path = file(
        '"Data Source","World Development Indicators",||"Last Updated Date","2020-01-01",||'
        '"Country Name","Country Code","Indicator Name","Indicator Code","1990","1991",|'
        '"Namibia","NAM","GDP: real","NY.GDP","","2.5",|'
        '"Korea, Rep.","KOR","GDP: real","NY.GDP","3","4",',
        encoding="utf-8-sig",
    )
    np.testing.assert_array_equal(
        gvar.read_panel(path).sel(variable="NY.GDP", country=["NAM", "KOR"]),
        [[np.nan, 3], [2.5, 4]],
    )


def test_a_last_row_that_looks_like_a_note_is_kept(file):
    panel = gvar.read_panel(
        file("variable,country,date,value|GDP: real,US,1990Q1,1|GDP: real,US,1990Q2,2")
    )
    assert panel.values.ravel().tolist() == [1, 2]


@pytest.mark.parametrize(
    "header",
    [
        "date,US.y,US.r,DE.y,DE.r",
        "date,y.US,r.US,y.DE,r.DE",
        "date,US_y,US_r,DE_y,DE_r",
        "date,y_US,r_US,y_DE,r_DE",
        ",US,,DE,|date,y,r,y,r",
        ",y,r,y,r|,US,US,DE,DE",
    ],
)
def test_wide_headers(file, header):
    panel = gvar.read_panel(file(f"{header}|1990,1,2,3,4|1991,5,6,7,8"))
    assert panel.sel(country=["US", "DE"], variable=["y", "r"]).values.ravel().tolist() == [
        *range(1, 9)
    ]


def test_labels_that_differ_in_case_or_spaces_are_one(file, tmp_path):
    file("date,y,Dp|1990,1,2|1991,3,4", "A.csv")
    file(" DATE , Y ,dp|1990,5,6|1991,7,8", "B.CSV")
    file("Simulated.", "README.txt")
    assert list(gvar.read_panel(tmp_path)["variable"]) == ["y", "Dp"]
    assert list(
        gvar.read_panel(file("country,year,r,R|us,1990,1,5|US,1991,2,6|US ,1992,3,7"))
        .stack(x=[...])
        .x.values[1][1:]
    ) == ["US", "R"]


def test_whatever_is_left_out_or_looks_stray_is_named(file):
    with pytest.warns(DataWarning, match="'remark'"):
        gvar.read_series(file("date,y,remark|1990,1,checked|1991,2,"))
    with pytest.warns(DataWarning, match=r"only one value of 'UZ\.y'"):
        gvar.read_panel(
            file("country,year,y|UZ,1990,0|" + "|".join(f"US,199{i},{i}" for i in range(1, 6)))
        )
    with pytest.warns(DataWarning, match="'Total' is read as a country"):
        gvar.read_panel(file("country,1990,1991|US,1,2|Total,3,4"))


def test_files_of_different_frequencies_are_named(file, tmp_path):
    file("date,y|1990,1|1991,2", "DE.csv")
    file("date,y|1990Q1,1|1990Q2,2", "US.csv")
    with pytest.raises(DataError, match=r"DE.csv is annual, but .*US.csv is quarterly"):
        gvar.read_panel(tmp_path)
    with pytest.raises(DataError, match=r"Did you mean 'US\.csv'"):
        gvar.read_panel(tmp_path / "USA.csv")


def test_namibia_lost_by_pandas_is_noticed(file):
    with pytest.raises(DataError, match="Namibia"):
        gvar.read_panel(pd.read_csv(file("country,year,y|US,1990,1|NA,1991,2")))


def test_a_toolbox_workbook_with_a_sheet_for_each_variable(tmp_path):
    first, second = dt.datetime(1990, 3, 31), dt.datetime(1990, 6, 30)
    sheets = {
        "y": [["date", 110, 134], [first, 1, 2], [second, 3, 4]],
        "lr": [["date", 110, 134], [first, 5, 123456789], [second, 6, 123456789]],
        "poil": [["date", "poil"], [first, 7], [second, 8]],
        "Notes": [["Simulated"]],
    }
    with pytest.warns(DataWarning, match="'Notes'"):
        panel = gvar.read_panel(write_workbook(tmp_path / "a.xlsx", sheets), names={110: "US"})
    assert panel.sel(time="1990-04-01").to_series().dropna().to_dict() == {
        ("US", "y"): 3, ("US", "lr"): 6, ("134", "y"): 4, ("global", "poil"): 8
    }  # fmt: skip
    with pytest.raises(LabelError, match="Did you mean 'poil'"):
        gvar.read_panel(tmp_path / "a.xlsx", sheets="oil")


def test_sheets_that_could_be_either_need_the_option(tmp_path):
    sheets = {
        "A": [["date", "c", "d"], [1990, 1, 2], [1991, 3, 4]],
        "B": [["date", "c", "d"], [1990, 5, 6], [1991, 7, 8]],
    }
    path = write_workbook(tmp_path / "a.xlsx", sheets)
    with pytest.raises(DataError, match="by='country'"):
        gvar.read_panel(path)
    assert list(gvar.read_panel(path, by="variable").country) == ["c", "d"]


def test_repeated_world_series_and_foreign_columns():
    rng, years = np.random.default_rng(0), [1990, 1991, 1992]
    frames = {
        x: pd.DataFrame(rng.random((3, 4)), years, ["y", "r", "ys", "rs"]).assign(oil=[1, 2, 3])
        for x in "AB"
    }
    with pytest.warns(DataWarning) as caught:
        panel = gvar.read_panel(frames)
    assert "'ys', 'rs'" in str(caught[0].message) and "same 'oil'" in str(caught[1].message)
    assert panel.sel(variable="oil").count("time").to_series().to_dict() == {
        "A": 0,
        "B": 0,
        "global": 3,
    }
    assert gvar.read_panel(frames, variables=["ys", "oil"], global_variables=[]).count() == 12
    with pytest.raises(DataError, match="'y' cannot be global"):
        gvar.read_panel(frames, variables="y", global_variables="y")


def test_a_large_file_is_refused_until_the_limit_is_raised(file):
    path = file("date,y|1990,1|1991,2")
    with gvar.limits(file_bytes=10), pytest.raises(LimitError, match=r"is 20, past.*file_bytes"):
        gvar.read_series(path)
    with gvar.limits(file_bytes=20):
        assert len(gvar.read_series(path)) == 2


def test_a_sparse_table_is_refused_before_its_panel_is_built(file):
    rows = "|".join(f"c{i},v{i},{1700 + i % 500},1" for i in range(3000))
    with pytest.raises(LimitError, match=r"3,000 along country.* is 4,500,000,000"):
        gvar.read_panel(file(f"country,variable,year,value|{rows}"))


def test_a_small_workbook_that_unpacks_to_something_huge(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"US": [["date", "y"], [1990, 1], [1991, 2]]})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 10**7)
    assert path.stat().st_size < 20_000
    with (
        gvar.limits(unpacked_bytes=10**6),
        pytest.raises(LimitError, match="when unpacked is 10,0"),
    ):
        gvar.read_panel(path)


def test_a_stray_cell_in_the_far_corner_does_not_end_the_session(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(LimitError, match=r"GB.*stray cell"):
        gvar.read_panel(tmp_path / "a.xlsx")


def test_a_source_line_stays_with_the_data(file, tmp_path):
    file("# Source: Simulated, not real|date,y|1990,1|1991,2", "DE.csv")
    path = file('date,y|1990,3|1991,4||"Source: Also simulated",', "US.csv")
    assert gvar.read_panel(tmp_path).source == "Simulated, not real; Also simulated"
    assert gvar.difference(gvar.read_series(path)).attrs == {"source": "Also simulated"}
    path = write_workbook(
        tmp_path / "a.xlsx",
        {"w": [["Source: Simulated"], ["", "A", "B"], ["A", 0, 1], ["B", 1, 0]]},
    )
    assert gvar.trade_weights(gvar.read_flows(path)).source == "Simulated"
    assert gvar.read_weights(path).source == "Simulated"


def test_a_variable_may_have_the_name_of_a_key(file):
    series = gvar.read_series(file("date,yr,origin|1990Q1,4.5,0.5|1990Q2,4.6,-0.5"))
    assert series.to_dict("list") == {"yr": [4.5, 4.6], "origin": [0.5, -0.5]}
    assert gvar.read_panel(file("country,year,trade|US,1990,1|US,1991,2"))["variable"] == "trade"


def test_an_opendocument_workbook(tmp_path):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        stated = f'office:value="{value}"' * (kind == "float")
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}" {stated}>{text}</table:table-cell>'

    rows = [["date", "y"], [1990, 1.5], [1991, 2.5]]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="US">{body}</table:table>')
    assert list(gvar.read_series(tmp_path / "a.ods").y) == [1.5, 2.5]
