"""A script that prints the cells of a workbook. It imports nothing of gvar, so it starts fast."""

import json
import marshal
import re
import struct
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

# Printed once the parser is loaded. What comes before it is the output of something else.
STARTED = b"\0gvar reads a workbook\0"

# The row, column and text of each cell that the parser returns as empty, although it is not.
Faults = list[tuple[int, int, str]]

# How .xls and .xlsb files number the errors. #N/A is not among them: it does mark a missing value.
_ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2B: "#GETTING_DATA!",
}

# In an .xlsx file, a cell of type "e" holds an error, and a formula never worked out has no value.
_ERROR = (
    rb'<(?:\w+:)?c\s([^>]*\bt="e"[^>]*)>(?:<(?:\w+:)?f\b[^<]*(?:</[^>]*>)?)?<(?:\w+:)?v>([^<]*)'
)
_BARE_FORMULA = rb"<c\s([^>]*)><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>"

# The records of an .xls file, by their names in Microsoft's specification [MS-XLS].
_BOF = 0x809
_EOF = 0x0A
_BOUND_SHEET = 0x85
_FORMULA = 0x06
_BOOL_ERR = 0x205
# Formula, MulRk, SST, LabelSst, Number, Label and RK; and 0, which is what a wiped record reads as.
_CELL_RECORDS = {0x06, 0xBD, 0xFC, 0xFD, 0x203, 0x204, 0x27E, 0}
_BLOCK = 512

# The records of an .xlsb file [MS-XLSB].
_ROW_HEADER = 0
_ERROR_RECORDS = (3, 11)  # BrtCellError and BrtFmlaError
_BUNDLE_SHEET = 156

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_ERROR = r"#[^\s<#]+[!?]|#N/A|Err:\d+"


def _inspect(path: str, names: list[str]) -> dict[str, Faults]:
    """Refuse damage that the parser passes over, and return the faults of each of the sheets."""
    with open(path, "rb") as stream:  # noqa: PTH123
        is_archive = stream.read(2) == b"PK"
        stream.seek(0)
        if not is_archive:
            return _xls_faults(_xls_stream(stream.read()), names)
        archive = zipfile.ZipFile(stream)
        if part := archive.testzip():
            raise ValueError(f"its part {part!r} fails its check")
        if "content.xml" in archive.namelist():
            return _ods_faults(archive.read("content.xml"))
        if "xl/workbook.bin" in archive.namelist():
            return _xlsb_faults(archive)
        return _xlsx_faults(archive)


def _xls_stream(file: bytes) -> bytes:
    """Return the workbook's stream from the compound file [MS-CFB] that holds it."""

    def numbers(data: bytes) -> tuple[int, ...]:
        return struct.unpack_from(f"<{len(data) // 4}i", data)

    def chain(data: bytes, size: int, following: tuple[int, ...], at: int) -> bytes:
        parts: list[bytes] = []
        while 0 <= at < len(following) and len(parts) < len(following):
            parts.append(data[at * size : (at + 1) * size])
            at = following[at]
        return b"".join(parts)

    size = 1 << struct.unpack_from("<H", file, 30)[0]
    directory_at, _, cutoff, small_table_at, _, more_at, more = numbers(file[48:76])
    sectors = file[size:]
    table_at = list(numbers(file[76:512]))
    for _ in range(min(more, len(sectors) // size)):
        *further, more_at = numbers(sectors[more_at * size : (more_at + 1) * size])
        table_at += further
    table = numbers(b"".join(sectors[at * size : (at + 1) * size] for at in table_at if at >= 0))
    directory = chain(sectors, size, table, directory_at)
    streams: dict[str, tuple[int, int]] = {}
    for name, length, start, stream_size in struct.iter_unpack("<64sH50xiI4x", directory):
        title = name[: length - 2].decode("utf-16-le", "replace").lower()
        streams.setdefault(title, (start, stream_size))
    start, stream_size = streams.get("workbook") or streams.get("book") or (-1, cutoff)
    if stream_size >= cutoff:
        return chain(sectors, size, table, start)
    small_sectors = chain(sectors, size, table, numbers(directory[116:120])[0])
    return chain(small_sectors, 64, numbers(chain(sectors, size, table, small_table_at)), start)


def _xls_faults(stream: bytes, names: list[str]) -> dict[str, Faults]:
    """Return the error cells by sheet. The workbook's own records say where its sheets start."""
    zeros = bytes(_BLOCK)
    wiped = {at // _BLOCK for at in range(0, len(stream), _BLOCK) if stream.startswith(zeros, at)}
    sheets = [body for kind, body in _xls_records(stream, 0, wiped) if kind == _BOUND_SHEET]
    faults: dict[str, Faults] = {}
    for name, sheet in zip(names, sheets, strict=True):
        start, _, sheet_type = struct.unpack_from("<IBB", sheet)
        if sheet_type != 0:  # a chart or a macro
            continue
        faults[name] = []
        for kind, body in _xls_records(stream, start, wiped):
            if kind == _BOOL_ERR and body[7]:
                code = body[6]
            elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
                code = body[8]
            else:
                continue
            if code in _ERROR_CODES:
                row, column = struct.unpack_from("<HH", body)
                faults[name].append((row, column, _ERROR_CODES[code]))
    return faults


def _xls_records(stream: bytes, start: int, wiped: set[int]) -> Iterator[tuple[int, bytes]]:
    """Yield a sheet's records, checking that they are whole. The format has no checksum."""
    at = start
    depth = 0
    while at == start or depth:
        if at + 4 > len(stream):
            raise ValueError("a sheet has no end")
        kind, length = struct.unpack_from("<HH", stream, at)
        end = at + 4 + length
        if at == start and kind != _BOF:
            raise ValueError("a sheet has no beginning")
        blocks = range(at // _BLOCK, (end - 1) // _BLOCK + 1)
        if kind in _CELL_RECORDS and not wiped.isdisjoint(blocks):
            raise ValueError("a block of it is wiped")
        depth += (kind == _BOF) - (kind == _EOF)
        if depth == 1:  # deeper records are those of a chart in the sheet
            yield kind, stream[at + 4 : end]
        at = end


def _linked_parts(archive: zipfile.ZipFile, workbook: str) -> dict[str | None, str]:
    """Return the parts of an .xlsx or .xlsb file, by the ids under which the workbook has them."""
    present = set(archive.namelist())
    links = f"xl/_rels/{workbook}.rels"
    if not {f"xl/{workbook}", links} <= present:
        return {}
    parts = {}
    for link in ElementTree.fromstring(archive.read(links)):
        part = "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
        if part in present:
            parts[link.get("Id")] = part
    return parts


def _xlsx_faults(archive: zipfile.ZipFile) -> dict[str, Faults]:
    parts = _linked_parts(archive, "workbook.xml")
    if not parts:
        return {}
    faults = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if link in parts:
            faults[sheet.get("name", "")] = _xlsx_sheet_faults(archive.read(parts[link]))
    return faults


def _xlsx_sheet_faults(xml: bytes) -> Faults:
    found = []
    if b't="e"' in xml:
        found += re.findall(_ERROR, xml)
    if b"<f" in xml:  # a formula of type "str" may well give empty text
        found += [(x, b"#FORMULA") for x in re.findall(_BARE_FORMULA, xml) if b't="str"' not in x]
    faults = []
    for attributes, text in found:
        if text != b"#N/A" and (place := re.search(rb'\br="([A-Z]+)(\d+)"', attributes)):
            column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(place[1])))
            faults.append((int(place[2]) - 1, column - 1, text.decode(errors="replace")))
    return faults


def _xlsb_faults(archive: zipfile.ZipFile) -> dict[str, Faults]:
    parts = _linked_parts(archive, "workbook.bin")
    faults: dict[str, Faults] = {}
    for kind, sheet in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind != _BUNDLE_SHEET:
            continue
        # Two texts follow eight bytes, each after its length: the sheet's id and its name.
        link_end = 12 + 2 * int.from_bytes(sheet[8:12], "little")
        link = sheet[12:link_end].decode("utf-16-le", "replace")
        if link in parts:
            name = sheet[link_end + 4 :].decode("utf-16-le", "replace")
            faults[name] = _xlsb_sheet_faults(archive.read(parts[link]))
    return faults


def _xlsb_sheet_faults(part: bytes) -> Faults:
    faults = []
    row = 0
    for kind, body in _xlsb_records(part):
        if kind == _ROW_HEADER:
            row = int.from_bytes(body[:4], "little")
        elif kind in _ERROR_RECORDS and body[8] in _ERROR_CODES:
            faults.append((row, int.from_bytes(body[:4], "little"), _ERROR_CODES[body[8]]))
    return faults


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's kind and body. Its kind and length are written seven bits a byte."""
    at = 0

    def number() -> int:
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            byte = part[at]
            at += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while at < len(part):
        kind = number()
        length = number()
        yield kind, part[at : at + length]
        at += length


def _ods_faults(xml: bytes) -> dict[str, Faults]:
    """An error is stored as empty text or as zero, and only the text that is shown tells it."""
    if not re.search(f">(?:{_ODS_ERROR})<".encode(), xml):
        return {}
    faults: dict[str, Faults] = {}
    for sheet in ElementTree.fromstring(xml).iter(f"{_ODS_TABLE}table"):
        found = faults.setdefault(sheet.get(f"{_ODS_TABLE}name", ""), [])
        for rows, row in _ods_positions(sheet.iter(f"{_ODS_TABLE}table-row"), "rows"):
            for columns, cell in _ods_positions(iter(row), "columns"):
                text = cell.findtext("{*}p", "")
                if re.fullmatch(_ODS_ERROR, text):
                    found += [(i, j, text) for i in rows for j in columns]
    return faults


def _ods_positions(
    elements: Iterator[ElementTree.Element], axis: str
) -> Iterator[tuple[range, ElementTree.Element]]:
    """Yield each row or cell with the positions that it fills: equal ones are written once."""
    start = 0
    for element in elements:
        stop = start + int(element.get(f"{_ODS_TABLE}number-{axis}-repeated", 1))
        yield range(start, stop), element
        start = stop


def _cell(value: object) -> object:
    """Return a value as text or a number, which is all that `marshal` need carry."""
    if type(value) in (float, int):
        return value
    return str(value).strip()


def read_sheets(path: str, most_cells: int, wanted: list[str]) -> dict[str, Any]:
    """Return the names of all sheets, the rows of those wanted, and the cells that they span."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    # Opened as a stream, a workbook is recognised by its content and not by its suffix.
    with open(path, "rb") as stream:  # noqa: PTH123
        book = CalamineWorkbook.from_filelike(stream)
    faults = _inspect(path, book.sheet_names)
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets = {}
    cells = 0
    for name in names:
        if wanted and name not in wanted:
            continue
        sheet = book.get_sheet_by_name(name)
        cells += sheet.height * sheet.width
        if cells > most_cells:
            break
        rows = [[_cell(value) for value in row] for row in sheet.to_python()]
        top, left = sheet.start or (0, 0)
        for row, column, text in sorted(faults.get(name, ())):
            if rows and 0 <= row - top <= len(rows) and 0 <= column - left < len(rows[0]):
                if row - top == len(rows):  # the parser stops above rows of bare formulas
                    rows.append([""] * len(rows[0]))
                rows[row - top][column - left] = text
        sheets[name] = (rows, top)
    return {"names": names, "sheets": sheets, "cells": cells}


def _main(parser_folder: str, most_bytes: int, *request: Any) -> None:
    sys.path.append(parser_folder)
    import python_calamine  # noqa: F401  (if this fails, the workbook is not to blame)

    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
    sys.stdout.buffer.write(STARTED)
    sys.stdout.buffer.flush()
    sys.stdout.buffer.write(marshal.dumps(read_sheets(*request)))


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
