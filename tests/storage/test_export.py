from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import gvar
from gvar.errors import DataWarning, StorageError
from tests.simulated import small_world

FORMULAS = ["=1+1", "+x", "-y", "@z"]


def read(path):
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="calamine")


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_result_has_one_row_for_each_value(tmp_path, ending):
    panel, weights = small_world(2)
    fit = gvar.GVAR(panel.assign_attrs(source="Simulated by a test"), weights).fit()
    shocks = gvar.identify(fit, gvar.Shock("oil", gvar.Sign("poil", "+")), draws=50, seed=0)
    result = gvar.irf(shocks, 2, units={"y": "%"})
    gvar.export(result, tmp_path / f"result.{ending}")
    table = read(tmp_path / f"result.{ending}")
    assert len(table) == sum(result.count().values())
    assert set(table["source"]) == {"simulated data"}
    for row in table.sample(20, random_state=0).to_dict("records"):
        values = result[row["statistic"]]
        cell = values.sel({dim: row[dim] for dim in values.dims})
        assert (row["value"], row["unit"]) == (
            pytest.approx(cell.item(), rel=1e-13),
            cell["unit"].item(),
        )
    if ending == "xlsx":
        about = dict(openpyxl.load_workbook(tmp_path / "result.xlsx")["about"].values)
        assert (about["seed"], about["sampler"]) == (0, "tilting")


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("source", ["simulated", "a survey"])
def test_an_exported_panel_reads_back(tmp_path, ending, source):
    panel = small_world(dates=8)[0].assign_coords(
        country=["NA", "Côte d'Ivoire", "A, B", "US", "global"]
    )
    gvar.export(panel.assign_attrs(source=source), tmp_path / f"panel.{ending}")
    assert read(tmp_path / f"panel.{ending}")["time"][0] == "1980Q1"
    with pytest.warns(DataWarning, match="'about'") if ending == "xlsx" else nullcontext():
        again = gvar.read_panel(tmp_path / f"panel.{ending}")
    xr.testing.assert_allclose(again, panel, rtol=1e-14)


def test_labels_that_look_like_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame(-np.eye(4), pd.Index(FORMULAS, name="=name"), FORMULAS)
    gvar.export(table, tmp_path / "table.xlsx")
    gvar.export(table, tmp_path / "table.csv")
    sheet = openpyxl.load_workbook(tmp_path / "table.xlsx").active
    for line in (sheet["A"], sheet[1]):
        assert [(cell.value, cell.data_type) for cell in line] == [
            (x, "s") for x in ["=name", *FORMULAS]
        ]
    assert sheet["B2"].value == -1
    written = pd.read_csv(tmp_path / "table.csv", index_col=0)
    assert list(written.index) == list(written.columns) == [f"'{x}" for x in FORMULAS]
    assert written.iloc[0, 0] == -1


def test_what_cannot_be_exported_is_refused(tmp_path):
    for value, name, message in [
        (small_world()[1], "weights.txt", "must end in"),
        (gvar.GVAR(*small_world()).fit(), "fit.csv", "not GVARFit"),
        (pd.DataFrame({"x": np.zeros(1_048_576)}), "long.xlsx", "1,048,576 rows"),
    ]:
        with pytest.raises(StorageError, match=message):
            gvar.export(value, tmp_path / name)
    assert list(tmp_path.iterdir()) == []


def test_days_are_not_rounded_to_months(tmp_path):
    days = ["2001-01-31", "2001-03-20", "2001-05-15"]
    gvar.export(pd.DataFrame({"day": pd.to_datetime(days), "size": 1.0}), tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv").day) == days


@pytest.mark.parametrize("name", ["a" * 300 + ".nc", "a\0.nc", "panel.csv"])
def test_a_name_that_cannot_serve_is_refused(tmp_path, name):
    with pytest.raises(StorageError, match=r"cannot be used|gvar\.export"):
        gvar.save(pd.Series([1.0]), tmp_path / name)


def test_every_kind_of_cell_reaches_a_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr("gvar.storage.workbook._CELLS_AT_ONCE", 8)
    cells = [
        (0.1 + 0.2, 0.30000000000000004),
        (np.float32(-1.5), -1.5),
        (1e-300, 1e-300),
        (np.int64(7), 7),
        (np.True_, True),
        (np.nan, None),
        (pd.NA, None),
        (None, None),
        (-np.inf, "-inf"),
        (" <a> & {0} é\r\n", " <a> & {0} é\r\n"),
        ("bell\a", "bell\\u0007"),
        ([1, 2], "[1, 2]"),
        ("x" * 40_000, "x" * 32_760 + " [cut]"),
    ]
    given, expected = zip(*cells, strict=True)
    table = pd.DataFrame({"{1}": pd.Series(given, dtype=object), "row": range(len(cells))})
    gvar.export(table, tmp_path / "cells.xlsx")
    book = openpyxl.load_workbook(tmp_path / "cells.xlsx")
    assert book.sheetnames == ["data"]
    found = list(book["data"].values)
    assert found == [("{1}", "row"), *zip(expected, range(len(cells)), strict=True)]
    assert [type(value) for value, _ in found[1:]] == list(map(type, expected))
    assert [cell.value for cell in book["data"]["A"] if cell.quotePrefix] == ["-inf"]
    assert book["data"].freeze_panes == "A2"
