"""Workbooks in odd surroundings, and damaged ones. The data is made up."""

import struct
import sys
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest

import gvar
from gvar.data.reading import workbooks
from gvar.errors import DataError, GVARWarning, LimitError
from tests.data.forms import write_workbook

VALUES = [1.5 + year for year in range(130)]
ROWS = [["date", "ip"], *([1900 + year, value] for year, value in enumerate(VALUES))]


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
        workbooks.workbook_process._check_whole(str(path))
