"""A panel in any supported form reads back equal, and a damaged file raises only GVARError."""

import gc
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gvar
from tests.data import forms

COUNTRIES = ["USA", "Euro area", "NA", "Côte d'Ivoire", "Korea, Rep.", "DE"]


@st.composite
def saved_panels(draw):
    freq = draw(st.sampled_from("QMY"))
    panel = forms.make_panel(
        draw(st.lists(st.sampled_from(COUNTRIES), min_size=2, max_size=4, unique=True)),
        draw(
            st.lists(st.sampled_from(["y", "p", "a.b", "Dp"]), min_size=1, max_size=3, unique=True)
        ),
        periods=draw(st.integers(8, 14)),
        freq=freq,
        seed=draw(st.integers(0, 999)),
        world=draw(st.sampled_from([(), ("poil",), ("poil", "pmat")])),
    )
    form = draw(st.sampled_from(forms.DATE_FORMS[freq]))
    dates = [form(period) for period in panel.get_index("time").to_period(freq)]
    dress = {name: draw(st.booleans()) for name in ("title", "notes", "reverse", "spaced")}
    return panel, dates, dress


text_styles = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t"),
        "missing": st.sampled_from(["", "NA", "..", "#N/A", "123456789"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
    }
)
marks = st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")])


@pytest.mark.parametrize("layout", forms.LAYOUTS)
@settings(max_examples=12)
@given(saved=saved_panels(), style=text_styles, marks=marks)
def test_text_reads_back_equal(tmp_path_factory, layout, saved, style, marks):
    panel, dates, dress = saved
    folder = tmp_path_factory.mktemp("text")
    for name, table in forms.tables(panel, layout, dates).items():
        rows = forms.dressed(*table, **dress)
        path = forms.write_text(
            folder / f"{name}.csv", rows, decimal=marks[0], group=marks[1], **style
        )
    by = "variable" if layout == "by variable" else None
    forms.assert_same(gvar.read_panel(folder if layout.startswith("by") else path, by=by), panel)


@pytest.mark.parametrize("layout", forms.LAYOUTS)
@settings(max_examples=4)
@given(saved=saved_panels(), missing=st.sampled_from([None, "NA", "#N/A", 123456789]))
def test_workbook_reads_back_equal(tmp_path_factory, layout, saved, missing):
    panel, dates, dress = saved
    sheets = {x: forms.dressed(*y, **dress) for x, y in forms.tables(panel, layout, dates).items()}
    path = forms.write_workbook(tmp_path_factory.mktemp("book") / "panel.xlsx", sheets, missing)
    forms.assert_same(gvar.read_panel(path), panel)


@settings(max_examples=3)
@given(saved=saved_panels())
def test_pandas_stata_and_netcdf_read_back_equal(tmp_path_factory, saved):
    panel, folder = saved[0], tmp_path_factory.mktemp("other")
    long = panel.to_series().dropna().rename("value")
    wide = long.unstack(["country", "variable"])
    by_country = {x: panel.sel(country=x).to_pandas() for x in panel.country.values}
    long.reset_index().to_stata(folder / "long.dta", version=118)
    wide.to_csv(folder / "wide.csv")
    long.reset_index().to_csv(folder / "numbered.csv")
    panel.to_netcdf(folder / "array.nc")
    panel.to_dataset("variable").to_netcdf(folder / "dataset.nc")
    frames = [long, long.reset_index(), long.unstack("variable"), long.unstack("time"), wide]
    for source in [*frames, wide.swaplevel(axis=1), by_country, *sorted(folder.iterdir())]:
        forms.assert_same(gvar.read_panel(source), panel)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, panel = tmp_path_factory.mktemp("originals"), forms.make_panel()
    dates = list(panel.get_index("time").to_period("Q").astype(str))
    for layout in forms.LAYOUTS[2:]:
        rows = forms.dressed(*forms.tables(panel, layout, dates)["data"], title=True, notes=True)
        forms.write_text(folder / f"{layout}.csv", rows)
    forms.write_text(folder / "wide16.csv", rows, encoding="utf-16", delimiter=";", decimal=",")
    (folder / "matrix.csv").write_text(",US,DE,JP\nUS,0,0.5,0.5\nDE,0.25,0,0.75\nJP,1,0,0\n")
    (folder / "pairs.csv").write_text("reporter,partner,year,value\nUS,DE,1999,4\nDE,US,1999,5\n")
    forms.write_workbook(folder / "book.xlsx", {"data": rows})
    panel.to_series().rename("value").reset_index().to_stata(folder / "long.dta")
    panel.to_netcdf(folder / "classic.nc", engine="scipy")
    return folder


def damaged(content, rng):
    start = rng.integers(len(content))
    stop = start + rng.integers(1, 30)
    junk = [
        rng.bytes(rng.integers(1, 5)),
        b'"',
        b",",
        b"\n",
        b";",
        b"9",
        b"",
        content[start:stop] * 2,
    ]
    choice = rng.integers(len(junk) + 2)
    if choice == len(junk):
        return content[:start]
    if choice > len(junk):
        return content[:start] + content[stop:]
    return content[:start] + junk[choice] + content[start + 1 :]


@pytest.mark.parametrize(
    ("pattern", "trials"), [("*.csv", 12), ("*.xlsx", 3), ("*.dta", 10), ("*.nc", 8)]
)
def test_damaged_files_raise_only_gvar_errors(originals, tmp_path, pattern, trials):
    rng, refused = np.random.default_rng(0), 0
    for original in sorted(originals.glob(pattern)):
        for trial in range(trials):
            path = tmp_path / f"{trial}{original.name}"
            path.write_bytes(damaged(original.read_bytes(), rng))
            for read in (gvar.read_panel, gvar.read_series, gvar.read_flows, gvar.read_weights):
                refused += 1
                with warnings.catch_warnings(), suppress(gvar.GVARError):
                    warnings.simplefilter("ignore", gvar.GVARWarning)
                    read(path)
                    refused -= 1
    assert refused > trials


@pytest.mark.parametrize("name", ["book.xlsx", "long.dta", "classic.nc"])
def test_a_cut_off_binary_file_is_never_read(originals, tmp_path, name):
    content = (originals / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(gvar.GVARError, match="damaged"):
        gvar.read_panel(tmp_path / name)


@settings(max_examples=60)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    "",
                    "date",
                    "country",
                    "partner",
                    "value",
                    "year",
                    "quarter",
                    "US",
                    "US.y",
                    "1999",
                    "2000",
                    "1999Q1",
                    "1999Q2",
                    "1",
                    "0.5",
                    "NA",
                    "a b",
                ]
            ),
            max_size=4,
        ),
        max_size=5,
    )
)
def test_any_grid_is_read_or_refused(tmp_path_factory, rows):
    path = forms.write_text(tmp_path_factory.mktemp("grid") / "grid.csv", rows)
    for read in (gvar.read_panel, gvar.read_series, gvar.read_flows, gvar.read_weights):
        with warnings.catch_warnings(), suppress(gvar.GVARError):
            warnings.simplefilter("ignore", gvar.GVARWarning)
            assert read(path).size


@pytest.mark.parametrize("freq", "QMY")
def test_every_form_of_date(freq):
    periods = pd.period_range("1998-07", periods=15, freq=freq)
    for form in forms.DATE_FORMS[freq]:
        frame = pd.DataFrame({"date": [form(period) for period in periods], "y": np.arange(15.0)})
        assert list(gvar.read_series(frame).index) == list(periods.to_timestamp()), frame.date[0]


def test_a_cut_off_classic_file_is_not_left_mapped(originals, tmp_path):
    path = tmp_path / "cut.nc"
    path.write_bytes((originals / "classic.nc").read_bytes()[:-8])
    with warnings.catch_warnings(record=True, action="always") as caught:
        with pytest.raises(gvar.GVARError, match="damaged") as refusal:
            gvar.read_panel(path)
        refusal.value.cycle = refusal.value  # so that its frames wait for the collector
        del refusal
        gc.collect()
    assert not [one for one in caught if "netcdf_file" in str(one.message)]
