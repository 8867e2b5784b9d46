"""Advice and options that must not lose flows or series in silence. The numbers are invented."""

import io
from itertools import permutations

import openpyxl
import pytest

import gvar
from gvar.errors import DataError, DataWarning

PAIRS = list(permutations(["US", "DE", "JP"], 2))
IN_DOLLARS = [f"{a},{b},2000,10,USD" for a, b in PAIRS if (a, b) != ("US", "JP")]
IN_YEN = "US,JP,2000,90,JPY"
DOLLARS = {"UNIT_MEASURE": "USD"}


def flows(*rows):
    return io.StringIO("\n".join(["reporter,partner,year,value,UNIT_MEASURE", *rows, ""]))


def panel(*series):
    rows = [f"{x},{year},{year - 1990 + i}" for i, x in enumerate(series) for year in (2000, 2001)]
    header = "REF_AREA,MEASURE,UNIT_MEASURE,TIME_PERIOD,OBS_VALUE"
    return io.StringIO("\n".join([header, *rows, ""]))


@pytest.mark.parametrize(
    ("doubled", "named"),
    [([], "'JPY' for 'JP'"), (["DE,US,2000,9,JPY"], "country 'US', partner 'JP' in 'JPY'")],
)
def test_where_is_not_offered_if_it_would_lose_a_flow(doubled, named):
    with pytest.raises(DataError, match=f"{named}.*onvert") as caught:
        gvar.read_flows(flows(*IN_DOLLARS, IN_YEN, *doubled))
    assert "where=" not in str(caught.value)


def test_the_unit_that_has_every_flow_is_offered_and_reads_without_a_warning():
    rows = [IN_YEN, "US,JP,2000,30,USD", *IN_DOLLARS]
    with pytest.raises(DataError, match=f"where={DOLLARS}"):
        gvar.read_flows(flows(*rows))
    weights = gvar.trade_weights(gvar.read_flows(flows(*rows), where=DOLLARS))
    assert weights.sel(country="US", partner="JP") == 0.75


@pytest.mark.parametrize("empty", [[], ["US,JP,2000,,USD"]])
def test_a_where_that_loses_a_flow_says_so(empty):
    with pytest.warns(DataWarning, match=r"1 of the flows .*'US, JP, 2000'.*'JPY'.*fillna"):
        gvar.read_flows(flows(*IN_DOLLARS, IN_YEN, *empty), where=DOLLARS)
    gvar.read_flows(flows(*IN_DOLLARS, IN_YEN, *empty), where=DOLLARS, countries=["US", "DE"])


def test_a_where_that_loses_a_series_says_so_unless_it_is_not_wanted():
    series = ["US,GDP,USD", "US,EXP,USD", "JP,GDP,JPY", "JP,EXP,USD"]
    with pytest.warns(DataWarning, match=r"1 of the series .*'JP, GDP'.*'JPY'"):
        gvar.read_panel(panel(*series), where=DOLLARS)
    gvar.read_panel(panel(*series), where=DOLLARS, countries="US")
    gvar.read_panel(panel(*series), where=DOLLARS, variables="EXP")
    gvar.read_panel({"x": panel(*series)}, where=DOLLARS | {"MEASURE": "EXP"})
    with pytest.warns(DataWarning, match="convert them") as caught:
        gvar.read_panel(panel(*series))
    assert "where=" not in str(caught[0].message)


@pytest.mark.parametrize("key", ["Sheet 2", "nama"])
def test_one_sheet_is_named_by_its_own_name_or_by_its_file(tmp_path, key):
    book = openpyxl.Workbook()
    for number in (1, 2):
        sheet = book.create_sheet(f"Sheet {number}")
        for row in (["TIME", "2000", "2001"], ["DE", number, 5], ["FR", 6, 7]):
            sheet.append(row)
    book.save(tmp_path / "nama.xlsx")
    read = gvar.read_panel(tmp_path / "nama.xlsx", sheets="Sheet 2", names={key: "x"})
    assert read.sel(country="DE", variable="x").to_numpy().tolist() == [2, 5]


def test_a_name_that_matches_nothing_gives_a_warning_in_every_reader():
    trade = [*IN_DOLLARS, "US,JP,2000,30,USD"]
    array = gvar.read_flows(flows(*trade))
    weights = gvar.trade_weights(array)
    series = ["US,GDP,USD", "US,EXP,USD"]
    for read, source in (
        (gvar.read_flows, flows(*trade)),
        (gvar.read_flows, array),
        (gvar.read_weights, weights),
        (gvar.read_weights, weights.to_pandas()),
        (gvar.read_panel, panel(*series)),
        (gvar.read_panel, gvar.read_panel(panel(*series))),
        (gvar.read_series, io.StringIO("date,US\n2000,1\n2001,2\n")),
    ):
        with pytest.warns(DataWarning, match="names= has 'Utopia', but no such label"):
            read(source, names={"us": "USA", "Utopia": "UT"})


def test_weights_do_not_advise_zeros_for_what_where_left_out():
    with pytest.warns(DataWarning, match="leaves out"):
        read = gvar.read_flows(flows(*IN_DOLLARS, IN_YEN), where=DOLLARS)
    with pytest.raises(DataError, match="where= left out 'US, JP, 2000'") as caught:
        gvar.trade_weights(gvar.prepare.match_countries(read))
    assert "fillna" not in str(caught.value)


def test_names_that_merge_two_labels_are_blamed_and_not_the_file():
    rows = [*IN_DOLLARS, "US,JP,2000,9,USD"]
    array = gvar.read_flows(flows(*rows))
    for read, source in (
        (gvar.read_flows, flows(*rows)),
        (gvar.read_flows, array),
        (gvar.read_flows, array.isel(year=0).to_pandas()),
        (gvar.read_panel, io.StringIO("year,DE.y,JP.y\n2000,1,2\n2001,3,4\n")),
        (gvar.read_series, io.StringIO("year,DE,JP\n2000,1,2\n2001,3,4\n")),
        (gvar.prepare.match_countries, array),
    ):
        with pytest.raises(ValueError, match=r"'DE' and 'JP' .*Correct names="):
            read(source, names={"JP": "DE"})
    with pytest.raises(DataError, match="doubles"):
        gvar.read_flows(flows(*rows, rows[-1]), names={"JP": "Japan"})
