"""Workbooks in odd surroundings, and damaged ones. The data is made up."""

import io
import struct
import sys
import zipfile
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import openpyxl
import pytest
from python_calamine import CalamineWorkbook

import gvar
from gvar.data.reading import workbooks
from gvar.errors import DataError, GVARWarning, LimitError
from tests.data.forms import write_workbook

VALUES = [1.5 + year for year in range(130)]
ROWS = [["date", "ip"], *([1900 + year, value] for year, value in enumerate(VALUES))]


class ErrorCell(NamedTuple):
    code: int
    text: str
    formula: bool


@pytest.fixture
def book(tmp_path):
    return write_workbook(tmp_path / "a.xlsx", {"US": ROWS})


@pytest.fixture
def no_second_python(monkeypatch):
    monkeypatch.setattr(workbooks, "_interpreters", list)


def shell_script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def xls_bytes(rows):
    """Return an .xls file of one sheet, written from [MS-XLS] and [MS-CFB]."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def cell(row, column, value):
        place = struct.pack("<HHH", row, column, 0)
        if isinstance(value, ErrorCell) and value.formula:
            return record(0x06, place + struct.pack("<BxB3xH8x", 2, value.code, 0xFFFF))
        if isinstance(value, ErrorCell):
            return record(0x205, place + bytes([value.code, 1]))
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 0) + value.encode())
        return record(0x203, place + struct.pack("<d", value))

    def entry(name, kind, child, start, size):
        title = f"{name}\0".encode("utf-16-le")
        fields = (title, len(title), kind, 1, -1, -1, child, start, size)
        return struct.pack("<64sHBBiii36xiQ", *fields)

    stream = begin(5) + record(0x85, struct.pack("<IHBB", 38, 0, 2, 0) + b"US") + record(0x0A)
    cells = [cell(i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row)]
    stream += begin(0x10) + b"".join(cells) + record(0x0A)
    count = -(-len(stream) // 512)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x8i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0
    )
    # The table and the directory come first, so that a wiped tail leaves them whole.
    table = struct.pack(f"<{count + 2}i", -3, -2, *range(3, count + 2), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, len(stream))
    return (
        (header + bytes(4)).ljust(512, b"\xff")
        + table.ljust(512, b"\xff")
        + directory.ljust(512, b"\0")
        + stream.ljust(512 * count, b"\0")
    )


def write_xls(path, rows):
    path.write_bytes(xls_bytes(rows))


def write_xlsb(path, rows):
    """Write one sheet, from [MS-XLSB]."""

    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*head, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, 0)
        if isinstance(value, ErrorCell) and value.formula:
            return record(11, place + bytes([value.code]) + bytes(10))
        if isinstance(value, ErrorCell):
            return record(3, place + bytes([value.code]))
        if isinstance(value, str):
            return record(6, place + text(value))
        return record(5, place + struct.pack("<d", value))

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 1)) + record(145)
    for i, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", i)) + b"".join(map(cell, range(2), row))
    listed = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("US"))
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = '<Relationships><Relationship Id="rId1" Type="{}/{}" Target="{}"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", links.format(kinds, "officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/workbook.bin", listed + record(144) + record(157) + record(132))
        archive.writestr(
            "xl/_rels/workbook.bin.rels", links.format(kinds, "worksheet", "worksheets/sheet1.bin")
        )
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))


def write_ods(path, rows):
    """Write one sheet below two empty rows. An error's stored value is empty text, or zero."""

    def cell(value):
        stored = f'office:value-type="float" office:value="{value}"'
        if isinstance(value, str):
            stored = 'office:value-type="string"'
        if isinstance(value, ErrorCell):
            stored = 'office:value-type="string" office:string-value=""'
            if value.formula:
                stored = 'table:formula="of:=1/0" office:value-type="float" office:value="0"'
            value = value.text
        return f"<table:table-cell {stored}><text:p>{value}</text:p></table:table-cell>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    body += "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="US">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.filterwarnings("ignore:No second Python")
@pytest.mark.parametrize("formula", [False, True])
@pytest.mark.parametrize(("write", "row"), [(write_xls, 132), (write_xlsb, 132), (write_ods, 134)])
def test_an_error_cell_is_refused_and_only_na_is_missing(
    write, row, formula, tmp_path, no_second_python
):
    path = tmp_path / "book"
    write(path, [*ROWS, [2030, ErrorCell(0x07, "#DIV/0!", formula)]])
    with pytest.raises(DataError, match=f"row {row}, column 'ip': '#DIV/0!' is a spreadsheet's"):
        gvar.read_series(path)
    np.testing.assert_equal(gvar.read_series(path, missing="#DIV/0!").ip.values, [*VALUES, np.nan])
    write(path, [*ROWS, [2030, ErrorCell(0x2A, "#N/A", formula)]])
    np.testing.assert_equal(gvar.read_series(path).ip.values, [*VALUES, np.nan])


def test_the_search_path_and_start_up_files_do_not_matter(book, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome'); raise SystemExit")
    (tmp_path / "struct.py").write_text("raise ImportError('a script of the user')")
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path, None, b"bytes", str(tmp_path)])
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONINSPECT", "1")
    monkeypatch.chdir(tmp_path)
    assert list(gvar.read_series(book).ip) == VALUES


def test_a_wrapper_of_python_may_print(book, tmp_path, monkeypatch):
    text = f'echo Welcome; "{sys.executable}" "$@"; echo Goodbye'
    monkeypatch.setattr(workbooks, "_interpreters", lambda: [shell_script(tmp_path / "py", text)])
    assert list(gvar.read_series(book).ip) == VALUES


@pytest.mark.parametrize("name", [None, "host", "python"])
def test_an_embedded_python_finds_its_interpreter_and_never_starts_the_host(
    name, book, tmp_path, monkeypatch
):
    started = tmp_path / "started"
    program = name and shell_script(tmp_path / name, f'touch "{started}"; exit 1')
    monkeypatch.setattr(sys, "executable", program)
    assert list(gvar.read_series(book).ip) == VALUES
    assert started.exists() == (name == "python")


def test_with_no_second_python_a_workbook_is_read_with_a_warning(book, no_second_python):
    with pytest.warns(GVARWarning, match="reads workbooks itself"):
        assert list(gvar.read_series(book).ip) == VALUES


def test_a_stray_cell_that_aborts_the_parser_leaves_this_process_alive(tmp_path):
    """It spans just too few cells for the parser's own check."""
    sparse = openpyxl.Workbook()
    sparse.active["A1"], sparse.active["XFD6000"] = "date", 1
    sparse.save(tmp_path / "a.xlsx")
    with pytest.raises(LimitError, match=r"GB.*stray cell"):
        gvar.read_series(tmp_path / "a.xlsx")


def test_a_parser_that_crashes_is_not_tried_again_in_this_process(book, tmp_path, monkeypatch):
    text = r"printf '\000gvar reads a workbook\000'; kill -9 $$"
    monkeypatch.setattr(workbooks, "_interpreters", lambda: [shell_script(tmp_path / "py", text)])
    with pytest.raises(DataError, match=r"a\.xlsx is damaged.*the parser stopped"):
        gvar.read_series(book)


def test_an_archive_that_has_lost_its_number_formats_is_refused(book):
    """The parser would do without them, and give dates as serial numbers."""
    before, _, after = book.read_bytes().rpartition(b"xl/styles.xml")
    book.write_bytes(before + b"xl/stXles.xml" + after)
    assert "xl/stXles.xml" in zipfile.ZipFile(book).namelist()
    with pytest.raises(DataError, match=r"a\.xlsx is damaged.*stXles"):
        gvar.read_series(book)


def test_a_wiped_block_of_an_xls_file_is_refused(tmp_path):
    whole = xls_bytes(ROWS)
    (tmp_path / "a.xls").write_bytes(whole)
    assert list(gvar.read_series(tmp_path / "a.xls").ip) == VALUES
    # This block ends where a record does, so the parser alone reads on as if nothing were lost.
    (tmp_path / "a.xls").write_bytes(whole[:5632] + bytes(512) + whole[6144:])
    with pytest.raises(DataError, match=r"a\.xls is damaged.*wiped"):
        gvar.read_series(tmp_path / "a.xls")


@pytest.mark.filterwarnings("ignore:No second Python")
@pytest.mark.parametrize("suffix", ["xls", "xlsx"])
def test_damage_gives_an_error_or_the_right_numbers(suffix, book, no_second_python):
    whole = xls_bytes(ROWS) if suffix == "xls" else book.read_bytes()
    damaged = []
    for at in range(512, len(whole) - 512, 512):
        damaged.append(whole[:at])
        damaged.append(whole[:at].ljust(len(whole), b"\0"))
        damaged.append(whole[:at] + bytes(512) + whole[at + 512 :])
    if suffix == "xlsx":  # an .xls file has no checksum that would show a changed byte
        for at in np.random.default_rng(0).integers(4, len(whole), 100):
            damaged.append(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
    read = []
    for content in [whole, *damaged]:
        book.write_bytes(content)
        with suppress(gvar.GVARError):
            read.append(workbooks.read_workbook(book, ()))
    assert read and all(sheets == {"US": (ROWS, 0)} for sheets in read)


def test_the_check_passes_every_published_workbook(real_data):
    paths = [path for path in real_data.rglob("*") if path.suffix.lower() in (".xls", ".xlsx")]
    assert paths
    for path in paths:
        names = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes())).sheet_names
        assert set(workbooks.workbook_process._inspect(str(path), names)) <= set(names)
