"""Files as statistical offices and other programs write them, with invented numbers."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import gvar
from gvar.data.panel import align_series
from gvar.errors import DataError, DataWarning

QUARTERS = ["2000-Q1", "2000-Q2", "2000-Q3"]
VALUES = [[1.5, np.nan], [2.5, 5.5], [3.5, 6.5]]


def workbook(path, *sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def long_rows(pattern):
    cells = [("DE", 1, 1.5), ("DE", 2, 2.5), ("DE", 3, 3.5), ("NA", 2, 5.5), ("NA", 3, 6.5)]
    return "".join("|" + pattern.format(*cell) for cell in cells)


def assert_is_the_panel(panel):
    assert list(panel.country) == ["DE", "NA"]
    assert list(panel["variable"]) == ["y"]
    assert list(panel.get_index("time")) == list(pd.date_range("2000", periods=3, freq="QS"))
    assert_array_equal(panel[:, :, 0], VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "DATAFLOW,LAST UPDATE,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
        + long_rows("ESTAT:X(1.0),19/07/24 23:00:00,I10,{},2000-Q{},{},p"),
        "unit,na_item,geo,TIME_PERIOD,OBS_VALUE" + long_rows("I10,y,{},2000-Q{},{}"),
        "freq,na_item,geo\\TIME_PERIOD\t2000-Q1 \t2000-Q2 \t2000-Q3 |"
        "Q,y,DE\t1.5 \t2.5 \t3.5 |Q,y,NA\t: \t5.5 \t6.5 |",
        "Country\tSubject Descriptor\tUnits\t2000Q1\t2000Q2\t2000Q3|DE\ty\tIndex\t1.5\t2.5\t3.5|"
        "NA\ty\tIndex\tn/a\t5.5\t6.5||International Monetary Fund, April 2024",
        'Growth (per cent),2000Q1,2000Q2,2000Q3|,,,|DE,1.5,2.5,3.5|NA,no data,5.5,6.5|"© 2024",,,',
        '"DE.y" "NA.y"|"2000Q1" 1.5 NA|"2000Q2" 2.5 5.5|"2000Q3" 3.5 6.5|',
        "Land;Jahr;Quartal;y" + long_rows("{};2000;{};{}").replace(".", ","),
        "Pays;Année;Trimestre;y" + long_rows("{};2000;T{};{}").replace(".", ","),
        "country,date,y" + long_rows("{},00Q{},{}"),
        "date,DE.y,NA.y|2000:I,1.5,|2000:II,2.5,5.5|2000:III,3.5,6.5",
    ],
)
def test_exports_read_with_no_options(file, text):
    assert_is_the_panel(gvar.read_panel(file(text, "y.csv")))


def test_eurostat_s_flags_are_named_and_their_values_kept(file, tmp_path):
    text = "unit,geo\\time\t2000Q3\t2000Q2\t2000Q1|I10,DE\t3.5 p\t2.5\t1.5|I10,NA\t6.5\t5.5\t: p"
    rows = [
        ["Dataset:", "Invented"],
        [],
        ["TIME", *(cell for date in QUARTERS for cell in (date, None))],
        ["GEO (Codes)"],
        ["DE", 1.5, None, 2.5, None, 3.5, "p"],
        ["NA", ":", None, 5.5, None, 6.5],
        [],
        ["Special value"],
        [":", "not available"],
    ]
    for path in (file(text, "y.tsv"), workbook(tmp_path / "y.xlsx", ("Sheet 1", rows))):
        with pytest.warns(DataWarning, match="flags are left out: 'p'"):
            assert_is_the_panel(gvar.read_panel(path))


def test_r_s_matrix_has_no_header_above_its_row_names(file):
    weights = gvar.read_weights(file('"A" "B" "C"|"A" 0 0.5 0.5|"B" 0.1 0 0.9|"C" 0.2 0.8 0|'))
    assert weights.sel(country="B", partner="C") == 0.9


def test_a_workbook_s_errors_are_not_missing_values(tmp_path):
    rows = [[], [None, "date", "a", "b", "c"], [None, 2000, "#N/A", "#DIV/0!", "=C4"]]
    rows += [[None, 2001, 1.5, 2.5, 3.5], [None, 2002, 2.5, 3.5, 4.5]]
    path = workbook(tmp_path / "a.xlsx", ("R&D", rows))
    assert_array_equal(gvar.read_series(path, variables="a").a, [np.nan, 1.5, 2.5])
    with pytest.raises(DataError, match=r"'R&D', row 3, column 'b': '#DIV/0!' is a spreadsheet's"):
        gvar.read_series(path)
    with pytest.raises(DataError, match=r"row 3, column 'c'.* formula with no stored result"):
        gvar.read_series(path, missing="#DIV/0!")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,a,b|2000,#REF!,1|2001,#REF!,2", "line 2, column 'a': '#REF!'"),
        ("date,a,b|2000,1,1|2001,2,2|#REF!,3,3", "line 4, column 'date': '#REF!'"),
        ("date,a,b|2000,1,1|2001,2,2|#REF!,#REF!,#REF!", "line 4, column 'date': '#REF!'"),
        ("date,a,b|#WERT!,#WERT!,#WERT!|2000,1,1|2001,2,2", "line 2, column 'date': '#WERT!'"),
        ("series,2000,2001|a,1,2|b,3,4|Real GDP,x,x", "line 4, column '2000': 'x' is text"),
        ("series,2000,2001|a,x,x|b,3,4|c,5,6", "line 2, column '2000': 'x' is text"),
        ("series,unit,2000,2001|a,EUR,1,2|a,USD,3,4", r"differ in 'unit' \('EUR', 'USD'\)"),
    ],
)
def test_no_faulty_row_passes_for_a_note_or_a_header(file, text, message):
    with pytest.raises(DataError, match=message):
        gvar.read_series(file(text))


@pytest.mark.parametrize("code", ["-999", "1.23457E+08", "123456792"])
def test_a_likely_code_for_missing_values_gets_a_warning(file, code):
    path = file(f"date,y|2000,{code}|2001,1.5|2002,2.5")
    with pytest.warns(DataWarning, match=r"line 2, column 'y'.* looks like a code"):
        gvar.read_series(path)
    assert gvar.read_series(path, missing=float(code)).y.count() == 2
    assert gvar.read_series(file("date,y|2000,-999|2001,-850|2002,300")).y.count() == 3


def test_whole_numbers_under_the_name_of_a_key_are_a_series(file):
    text = "country,date,year,yr,land,indicator|US,2000Q1,2000,1995,7,0|US,2000Q2,2000,2015,8,1"
    assert list(gvar.read_panel(file(text))["variable"]) == ["yr", "land", "indicator"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "nc"])
def test_what_gvar_writes_reads_back_with_its_labels(tmp_path, suffix):
    dates = pd.date_range("2000", periods=3, freq="QS", name="time", unit="ns")
    frame = pd.DataFrame({"=a": [1.5, 2, 4], "-b": [2.5, 3, 5], "'+c": [0.5, 1, 3]}, dates)
    panel = gvar.read_panel({"@US": frame, "NA": 2 * frame})
    write, path = gvar.save if suffix == "nc" else gvar.export, tmp_path / f"a.{suffix}"
    write(frame, path)
    pd.testing.assert_frame_equal(
        gvar.read_series(path), frame, check_freq=False, check_names=False
    )
    write(panel, path)
    xr.testing.assert_equal(gvar.read_panel(path), panel)


@pytest.mark.parametrize("read", [gvar.read_panel, gvar.read_series, gvar.read_weights])
def test_other_saved_objects_point_to_load(tmp_path, read):
    gvar.save({"a": np.arange(3.0)}, tmp_path / "a.nc")
    with pytest.raises(DataError, match=r"a\.nc holds an object.*gvar\.load"):
        read(tmp_path / "a.nc")


def test_episodes_that_lie_whole_years_apart_keep_their_quarters(file, tmp_path):
    quarters = ["1990Q3", "1991Q3", "1995Q3", "2003Q3"]
    events = gvar.read_series(file("date,z" + "".join(f"|{x},1.5" for x in quarters)), gaps=True)
    assert list(events.index.to_period("Q").astype(str)) == quarters
    sample = pd.date_range("1990", periods=60, freq="QS")
    assert_array_equal(np.flatnonzero(align_series(events, sample, "z").z.notna()), [2, 6, 22, 54])
    gvar.export(events, tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv").time) == quarters
