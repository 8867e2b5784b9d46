"""Multipliers, units and base periods beside invented numbers. Advice is followed."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gvar
from gvar.errors import DataError, DataWarning
from tests.data.reading.test_agencies import EXPORTS, PAIRS, TRADERS, read_trade, text, trade

TRADE = "REF_AREA,INDICATOR,COUNTERPART_AREA,TIME_PERIOD,OBS_VALUE"
SERIES = "REF_AREA,INDICATOR,TIME_PERIOD,OBS_VALUE"


@pytest.mark.parametrize(
    ("title", "small", "large"),
    [("UNIT_MULT", 6, 9), ("Scale", "Millions", "billion"), ("UNIT_MULT", "0: Units", "3")],
)
def test_partners_on_different_multipliers(title, small, large):
    lines = [f"{TRADE},{title}"]
    for i, j in PAIRS:
        value = f"{EXPORTS[i, j]},{large}" if j == 0 else f"{1000 * EXPORTS[i, j]},{small}"
        lines.append(f"{TRADERS[i]},X,{TRADERS[j]},2001,{value}")
    flows, said = read_trade(text(*lines))
    assert_array_equal(flows, 1000 * EXPORTS)
    assert f"converted to '{small}'" in said


def test_directions_and_quarters_are_converted_before_they_are_added():
    lines = [f"{TRADE},UNIT_MULT", *trade("{r},M,{p},2001-Q1,{v}000,6")]
    for period in ("X,{p},2001-Q1", *(f"{d},{{p}},2001-Q{q}" for d in "XM" for q in (2, 3, 4))):
        lines += trade(f"{{r}},{period},{{v}},9")
    assert_array_equal(read_trade(text(*lines))[0], 8 * EXPORTS)


def test_a_file_for_each_reporter_on_its_own_multiplier():
    files = {
        "US": text("partner,year,exports,imports,scale", "DE,2001,1,2,Billions"),
        "DE": text("partner,year,exports,imports,scale", "US,2001,500,250,Millions"),
    }
    with pytest.warns(DataWarning, match="converted to 'Billions'"):
        assert gvar.read_flows(files).values.tolist() == [[[0, 3], [0.75, 0]]]


def test_rows_that_are_not_read_do_not_count():
    lines = [f"{TRADE},UNIT_MULT,UNIT", *trade("{r},X,{p},2001,{v},6,USD")]
    lines += ["CHN,X,W00,2001,1,9,CNY", "CHN,X,DEU,2000,1,9,CNY", "CHN,X,DEU,2001,,9,CNY"]
    flows = gvar.read_flows(text(*lines), countries=TRADERS, dates=(2001, None))
    assert_array_equal(flows[0], EXPORTS)


@pytest.mark.parametrize("title", ["UNIT_MEASURE", "Currency"])
def test_a_reporter_s_flows_need_one_unit(title):
    lines = [f"{TRADE},{title}", *trade("{r},X,{p},2001,{v},USD"), "DEU,M,USA,2001,5,EUR"]
    with pytest.raises(DataError, match=r"'DEU' in 2001.*'EUR' for 'USA \(imports\)'.*converted"):
        gvar.read_flows(text(*lines))
    with pytest.warns(DataWarning, match="'DEU, USA, 2001, M'"):
        assert gvar.read_flows(text(*lines), where={title: "USD"}).sum() == EXPORTS.sum()


def test_each_reporter_may_have_its_own_currency():
    flows, said = read_trade(text(f"{TRADE},UNIT", *trade("{r},X,{p},2001,{v},{r} money")))
    assert_array_equal(flows, EXPORTS)
    assert "differ in 'UNIT'" in said


def test_a_bare_number_under_scale_converts_only_as_advised():
    rows = ["US,X,DE,2001,2,9", "DE,X,US,2001,2000,6"]
    with pytest.warns(DataWarning, match="read as written.*'UNIT_MULT'"):
        assert gvar.read_flows(text(f"{TRADE},SCALE", *rows)).sum() == 2002
    with pytest.warns(DataWarning, match="converted"):
        assert gvar.read_flows(text(f"{TRADE},UNIT_MULT", *rows)).sum() == 4


def test_only_the_series_that_changes_its_multiplier_is_converted():
    rows = ["US,y,2001,1000,6", "US,y,2002,1.1,9", "DE,y,2001,3,9", "DE,y,2002,4,9"]
    rows += ["US,r,2001,5,0", "US,r,2002,6,0"]
    with pytest.warns(DataWarning, match=r"within 'US\.y' \('6', '9'\).*converted to '9'"):
        panel = gvar.read_panel(text(f"{SERIES},UNIT_MULT", *rows))
    assert_array_equal(panel.sel(variable="y"), [[1, 3], [1.1, 4]])
    assert_array_equal(panel.sel(variable="r", country="US"), [5, 6])


def test_a_multiplier_before_the_dates_does_not_split_a_series():
    lines = ["REF_AREA,UNIT_MULT,TIME_PERIOD,OBS_VALUE", "US,6,2001,1000", "US,9,2002,2"]
    with pytest.warns(DataWarning, match="converted to '6'"):
        assert gvar.read_panel({"y": text(*lines)}).values.ravel().tolist() == [1000, 2000]


def test_countries_on_different_multipliers_are_named_and_left():
    lines = ["country,variable,scale,2001,2002", "US,y,Billions,1,2", "DE,y,Millions,3,4"]
    with pytest.warns(DataWarning, match="series of 'y' differ in 'scale'"):
        assert gvar.read_panel(text(*lines)).sum() == 10


def test_a_multiplier_beside_several_variables_converts_none():
    lines = ["year,y,r,scale", "2001,1000,5,Millions", "2002,1.1,6,Billions"]
    with pytest.warns(DataWarning, match="read as written|hold no numbers") as seen:
        assert_allclose(gvar.read_series(text(*lines)), [[1000, 5], [1.1, 6]])
    assert "read as written" in str(seen[-1].message)


@pytest.mark.parametrize("read", [gvar.read_panel, gvar.read_series])
@pytest.mark.parametrize("title", ["BASE_PER", "UNIT_MEASURE", "CURRENCY", "Base Year"])
@pytest.mark.parametrize("files", [1, 2])
def test_a_break_within_a_series_is_dated(tmp_path, read, title, files):
    rows = ["US,p,2001,130,A", "US,p,2002,131,A", "US,p,2003,100,B", "US,p,2004,102,B"]
    for number, part in enumerate(np.split(np.array(rows), files)):
        (tmp_path / f"{number}.csv").write_text("\n".join([f"{SERIES},{title}", *part, ""]))
    with pytest.warns(DataWarning, match=rf"'{title}' changes.*dates=\('2003', None\)"):
        assert read(tmp_path).size == 4
    assert read(tmp_path, dates=("2003", None)).values.ravel().tolist() == [100, 102]


def test_each_country_may_have_its_own_base():
    rows = ["US,p,2001,1,2010", "US,p,2002,2,", "DE,p,2001,3,2015", "DE,p,2002,4,2015"]
    assert gvar.read_panel(text(f"{SERIES},BASE_PER", *rows)).sum() == 10


def test_countries_under_the_header_unit_are_no_units():
    assert gvar.read_flows(text("unit,A,B", "A,0,1", "B,2,0")).sum() == 3


def in_two_units(is_local, **options):
    """Return flows in dollars, but for the (reporter, year) pairs that are in a local money."""
    lines = [f"{TRADE},UNIT"]
    for year, (i, j) in product((2001, 2002, 2003), PAIRS):
        value = f"{110 * EXPORTS[i, j]},LCU" if is_local(i, year) else f"{EXPORTS[i, j]},USD"
        lines.append(f"{TRADERS[i]},X,{TRADERS[j]},{year},{value}")
    with pytest.warns(DataWarning, match="differ in 'UNIT'.*trade_weights warns"):
        return gvar.read_flows(text(*lines), **options)


def test_weights_warn_exactly_where_they_add_years_in_unlike_units(tmp_path):
    flows = in_two_units(lambda reporter, year: (reporter, year) == (0, 2003))
    gvar.save(gvar.prepare.match_countries(flows, to="name"), tmp_path / "flows.nc")
    flows = gvar.load(tmp_path / "flows.nc")
    for years in (2003, (2001, 2002)):
        weights = gvar.trade_weights(flows, years=years)
        assert_allclose(weights, EXPORTS / EXPORTS.sum(axis=1, keepdims=True))
    first, *others = flows["country"].to_numpy().tolist()
    gvar.trade_weights(flows, window=1)
    gvar.trade_weights(flows, countries=others)
    gvar.trade_weights(flows.drop_vars("stated_unit"))
    for options in ({"years": (2002, 2003)}, {"window": 2}):
        with pytest.warns(DataWarning, match=f"of '{first}' are wrong.*'LCU' in 2002 to 2003"):
            gvar.trade_weights(flows.fillna(0), **options)


def test_weights_warn_where_they_add_members_or_partners_in_unlike_units():
    flows = in_two_units(lambda reporter, _: reporter == 0)
    gvar.trade_weights(flows, regions={"Union": TRADERS[1:]})
    with pytest.warns(DataWarning, match="of 'Union' are wrong"):
        gvar.trade_weights(flows, regions={"Union": TRADERS[:2]})
    with pytest.warns(DataWarning, match="are wrong"):
        gvar.trade_weights(in_two_units(lambda reporter, _: reporter == 0, transposed=True))
