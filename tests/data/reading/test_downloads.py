"""Archives, flags, monthly trade and odd headers, with invented numbers. Advice is followed."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gvar
from gvar.data.country_codes import find_country, is_aggregate
from gvar.errors import DataError, DataWarning, LimitError
from tests.data.reading.test_agencies import (
    EXPORTS,
    TRADERS,
    advice,
    assert_series,
    long,
    read_trade,
    text,
    trade,
    wide,
    workbook,
)

PANEL = "\n".join(["country,year,y", *long("{c},{t},{v}"), ""]).encode()


def with_header(odd):
    return text(f"date,US.y,DE.y,{odd}", "1990Q1,1,2,3", "1990Q2,4,5,6")


def archive(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return path


@pytest.mark.parametrize("odd", ["FR y", "FR_y", "FR-y", "FRy", "FR. y", "y (FR)", "y.FR"])
def test_a_miswritten_header_is_refused_with_both_remedies(odd):
    with pytest.raises(DataError, match="not written like the others") as error:
        gvar.read_panel(with_header(odd))
    panel = gvar.read_panel(with_header(odd), **advice(error, "names"))
    assert panel.sel(country="FR", variable="y").values.tolist() == [3, 6]
    panel = gvar.read_panel(with_header(odd), **advice(error, "global_variables"))
    assert panel.sel(country="global", variable=odd).values.tolist() == [3, 6]


@pytest.mark.parametrize("name", ["poil", "dry", "DXY", "SPY"])
def test_a_world_series_may_end_like_a_variable(name):
    assert gvar.read_panel(with_header(name)).sel(country="global", variable=name).count() == 2


@pytest.mark.parametrize("year", ['"2,001"', "2.001", "2 001", '"2,001.00"'])
def test_a_year_with_grouped_thousands(year):
    flows = gvar.read_flows(
        text("reporter,partner,year,value", *trade(f"{{r}},{{p}},{year},{{v}}"))
    )
    assert list(flows["year"]) == [2001]


def test_a_year_that_is_no_date_is_refused():
    with pytest.raises(DataError, match=r"'20\.5' is not a date"):
        gvar.read_flows(text("reporter,partner,year,value", *trade("{r},{p},20.5,{v}")))


def monthly_trade(months):
    rows = [x for t in months for x in trade(f"M,{str(t)[:4]},{t},{{r}},X,{{p}},{{v}}")]
    return ["freqCode,refYear,period,reporterISO,flowCode,partnerISO,primaryValue", *rows]


def test_months_are_summed_to_whole_years():
    lines = monthly_trade([*range(200101, 200113), 200201])
    flows, said = read_trade(text(*lines))
    assert flows["year"] == 2001
    assert_array_equal(flows, 12 * EXPORTS)
    assert "only part of the year is reported: 'CHN 2002'" in said
    flows, said = read_trade(text(lines[0], *lines[2:]))
    assert flows.values[0].tolist() == [0, 11 * 12, 12 * 13]
    assert "1 of the sums lack a date" in said
    flows, said = read_trade(text(lines[0], *lines[3:]))
    assert np.isnan(flows.values[0, 1:]).all()
    assert "CHN 2001" in said


def test_quarters_across_in_both_directions():
    lines = ["Country Name,Indicator Code,Counterpart Country Name,2001Q1,2001Q2,2001Q3,2001Q4"]
    lines += trade("{r},TXG_FOB_USD,{p},{v},{v},{v},{v}")
    lines += trade("{r},TMG_CIF_USD,{p},{v},0,0,0")
    assert_array_equal(read_trade(text(*lines))[0], 5 * EXPORTS)
    lines[-1] = lines[-1].replace(",0,0,0", ",-1,0,0")
    with pytest.raises(DataError, match="negative"):
        read_trade(text(*lines))


def test_dates_that_cannot_be_summed_can_be_chosen():
    lines = monthly_trade([200105, 200106])
    with pytest.raises(DataError, match=r"no reporter has a whole year.*dates="):
        gvar.read_flows(text(*lines))
    assert_array_equal(read_trade(text(*lines), dates=("2001-05", "2001-05"))[0], EXPORTS)
    lines = ["date,country,partner,weight"]
    lines += [f"2001Q{q},{pair},1" for q in (1, 2) for pair in ("US,DE", "DE,US")]
    with pytest.raises(DataError, match=r"dates=\('2001Q1', '2001Q1'\)"):
        gvar.read_weights(text(*lines))
    assert gvar.read_weights(text(*lines), dates=("2001Q1", "2001Q1")).sum() == 2


@pytest.mark.parametrize("in_cells", [True, False])
def test_flags_in_or_beside_the_imf_s_numbers(tmp_path, in_cells):
    for i, reporter in enumerate(TRADERS):
        partners = [j for j in range(3) if j != i]
        rows = [[None, 2001, None, 2002, None]]
        rows += [[TRADERS[j], 1000 * int(EXPORTS[i, j]), "e", 1, None] for j in partners]
        if in_cells:
            rows = [[None, 2001, 2002]]
            rows += [[TRADERS[j], f"{EXPORTS[i, j]},000.00 e", "1.00 r"] for j in partners]
        workbook(tmp_path / f"{reporter}.xlsx", {"Exports, FOB": [[reporter], [], *rows]})
    flows, said = read_trade(tmp_path, dates=(2001, 2001))
    assert_array_equal(flows, 1000 * EXPORTS)
    assert "flags are left out: 'e'" in said


def test_numbers_that_look_like_dates_head_no_flags():
    frame = gvar.read_panel(text("country,year,r,y", "US,2001,1.5,2.5", "US,2002,,1990"))
    assert frame.sel(variable="r").count() == 1


@pytest.mark.parametrize(("frequency", "times"), [("Y", 1), ("Q", 4)])
def test_one_frequency_of_the_imf_s_bulk_file(frequency, times):
    lines = ["Country Name,Counterpart Country Name,Attribute,2001,2001Q1,2001Q2,2001Q3,2001Q4,"]
    lines += trade("{r},{p},Value,{v},{v},{v},{v},{v},") + trade("{r},{p},Status,e,,,,,")
    with pytest.raises(DataError, match="frequency='Y', 'Q'"):
        gvar.read_flows(text(*lines))
    assert_array_equal(read_trade(text(*lines), frequency=frequency)[0], times * EXPORTS)


def test_a_unit_is_no_flag():
    with pytest.raises(DataError, match="'5 m'"):
        gvar.read_panel({"y": text("country,2001,2002", "US,5 m,6", "DE,1,2")})


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_file(tmp_path, suffix, module):
    path = tmp_path / f"made-up.csv.{suffix}"
    path.write_bytes(module.compress(PANEL))
    assert_series(gvar.read_panel(path))
    assert_series(gvar.read_panel(tmp_path))
    with gvar.limits(unpacked_bytes=50), pytest.raises(LimitError, match="when unpacked"):
        gvar.read_panel(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(DataError, match="damaged"):
        gvar.read_panel(path)


def test_the_world_bank_s_archive(tmp_path):
    lines = ['"Data Source","Made up",', "", '"Last Updated Date","2005-01-01",', ""]
    lines += ["Country Name,Country Code,Indicator Name,Indicator Code,2001,2002,2003,"]
    lines += wide("Land of {c},{c},Output,y,{v},")
    lines += ["Channel Islands,CHI,Output,y,1,2,3,", "World,WLD,Output,y,7,8,9,"]
    files = {"API_y.csv": "\n".join(lines), "Metadata_Country_API_y.csv": "Country Code,Region"}
    with pytest.warns(DataWarning, match="Metadata_Country"):
        panel = gvar.read_panel(archive(tmp_path / "API_y.zip", files))
    with pytest.warns(DataWarning, match="'CHI', 'WLD'"):
        assert_series(gvar.prepare.match_countries(panel))


def test_the_files_of_an_archive_are_chosen_as_advised(tmp_path):
    path = archive(
        tmp_path / "a.zip", {"a/data.csv": PANEL, "a/notes.csv": "Code,Note\ny,Output\n"}
    )
    with pytest.raises(DataError, match=r"notes\.csv") as error:
        gvar.read_panel(path)
    assert_series(gvar.read_panel(path, **advice(error, "sheets")))
    with gvar.limits(unpacked_bytes=50), pytest.raises(LimitError, match="when unpacked"):
        gvar.read_panel(path)
    with pytest.raises(DataError, match=r"no text file\. Unpack"):
        gvar.read_panel(archive(tmp_path / "b.zip", {"data.xlsx": b"PK"}))


def test_an_archive_beside_plain_files_is_left_out(tmp_path):
    (tmp_path / "data.csv").write_bytes(PANEL)
    archive(tmp_path / "backup.zip", {"data.csv": PANEL})
    with pytest.warns(DataWarning, match=r"backup\.zip"):
        assert_series(gvar.read_panel(tmp_path))


def test_the_oecd_s_only_series_is_named_by_its_measure(tmp_path):
    path = tmp_path / "OECD.XYZ,DSD_A@DF_B,1.0+all.csv"
    lines = ["REF_AREA,FREQ,MEASURE,TIME_PERIOD,OBS_VALUE", *long("{c},A,IRLT,{t},{v}")]
    path.write_text("\n".join(lines))
    assert_series(gvar.read_panel(path), "IRLT")
    assert_series(gvar.read_panel(path, names={path.stem: "lr"}), "lr")
    assert_series(gvar.read_panel(path.rename(tmp_path / "lr.csv")), "lr")


def test_the_total_is_advised_and_not_one_of_its_parts():
    lines = ["flowCode,reporterISO,partnerISO,motCode,primaryValue"]
    lines += trade("X,{r},{p},2100,1") + trade("X,{r},{p},3100,1")
    lines += trade("X,{r},{p},0,{v}")
    with pytest.raises(DataError) as error:
        gvar.read_flows(text(*lines))
    assert_array_equal(read_trade(text(*lines), **advice(error, "where"))[0], EXPORTS)


def test_the_agencies_groups_are_no_countries():
    groups = ["IDA & IBRD total", "South Asia (IDA & IBRD)", "Other small states", "G080"]
    groups += ["Sub-Saharan Africa (SSA)", "Africa not allocated", "Late-demographic dividend"]
    assert all(map(is_aggregate, groups))
    for name in ("EURO", "Euro Area (EA)", "G163"):
        assert find_country(name).iso2 == "EA"
        assert not is_aggregate(name)
