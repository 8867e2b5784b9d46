"""A script that prints the cells of a workbook. It imports nothing of gvar, so it starts fast."""

import json
import marshal
import re
import struct
import sys
from contextlib import suppress
from typing import Any

# Printed once the parser is loaded. What comes before it is the output of something else.
STARTED = b"\0gvar reads a workbook\0"

# A cell of type "e" holds an error. A formula that no spreadsheet has worked out has no value.
_ERROR = (
    rb'<(?:\w+:)?c\s([^>]*\bt="e"[^>]*)>(?:<(?:\w+:)?f\b[^<]*(?:</[^>]*>)?)?<(?:\w+:)?v>([^<]*)'
)
_BARE_FORMULA = rb"<c\s([^>]*)><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>"

# The records of an .xls file, by their names in Microsoft's specification [MS-XLS].
_BOF, _EOF, _BOUND_SHEET = 0x809, 0x0A, 0x85
# Formula, MulRk, SST, LabelSst, Number, Label and RK; and 0, which is what a wiped record reads as.
_CELL_RECORDS = {0x06, 0xBD, 0xFC, 0xFD, 0x203, 0x204, 0x27E, 0}
_BLOCK = 512


def _check_whole(path: str) -> None:
    """Refuse damage that the parser passes over, and would return as zeros or empty cells."""
    import zipfile

    with open(path, "rb") as stream:  # noqa: PTH123
        is_archive = stream.read(2) == b"PK"
        stream.seek(0)
        if not is_archive:
            _check_records(_xls_records(stream.read()))
        elif part := zipfile.ZipFile(stream).testzip():
            raise ValueError(f"its part {part!r} fails its check")


def _xls_records(file: bytes) -> bytes:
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


def _check_records(stream: bytes) -> None:
    """Follow each sheet from its first record to its last. The format has no checksum."""
    zeros = bytes(_BLOCK)
    wiped = {at // _BLOCK for at in range(0, len(stream), _BLOCK) if stream.startswith(zeros, at)}
    starts = [0]  # the workbook's own records come first, and say where its sheets start
    for start in starts:
        at, depth = start, 0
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
            if kind == _BOUND_SHEET and start == 0:
                sheet_start, _, sheet_type = struct.unpack_from("<IBB", stream, at + 4)
                if sheet_type == 0 and sheet_start not in starts:  # a worksheet
                    starts.append(sheet_start)
            depth += (kind == _BOF) - (kind == _EOF)  # a chart nests in its sheet
            at = end


def _faults(path: str) -> dict[str, list[tuple[int, int, str]]]:
    """Return the row, column and text of the cells of an .xlsx file that only seem empty."""
    import zipfile
    from xml.etree import ElementTree

    with open(path, "rb") as stream:  # noqa: PTH123
        if stream.read(2) != b"PK":
            return {}
    with zipfile.ZipFile(path) as archive:
        parts = set(archive.namelist())
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts:
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        faults = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            part = "xl/" + targets.get(link, "").lstrip("/").removeprefix("xl/")
            if part in parts:
                faults[sheet.get("name", "")] = _faults_in(archive.read(part))
    return faults


def _faults_in(xml: bytes) -> list[tuple[int, int, str]]:
    found = re.findall(_ERROR, xml) if b't="e"' in xml else []
    if b"<f" in xml:  # a formula of type "str" may well give empty text
        found += [(x, b"#FORMULA") for x in re.findall(_BARE_FORMULA, xml) if b't="str"' not in x]
    faults = []
    for attributes, text in found:
        if text != b"#N/A" and (place := re.search(rb'\br="([A-Z]+)(\d+)"', attributes)):
            column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(place[1])))
            faults.append((int(place[2]) - 1, column - 1, text.decode(errors="replace")))
    return faults


def read_sheets(path: str, most_cells: int, wanted: list[str]) -> dict[str, Any]:
    """Return the names of all sheets, the rows of those wanted, and the cells that they span."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    # Opened as a stream, a workbook is recognised by its content and not by its suffix.
    with open(path, "rb") as stream:  # noqa: PTH123
        book = CalamineWorkbook.from_filelike(stream)
    _check_whole(path)
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets, cells, faults = {}, 0, _faults(path)
    for name in names:
        if wanted and name not in wanted:
            continue
        sheet = book.get_sheet_by_name(name)
        cells += sheet.height * sheet.width
        if cells > most_cells:
            break
        rows = [
            [x.strip() if type(x) is str else x if type(x) in (float, int) else str(x) for x in row]
            for row in sheet.to_python()
        ]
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
