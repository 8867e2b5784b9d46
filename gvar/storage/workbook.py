"""Tables as an .xlsx workbook (ECMA-376).

openpyxl builds an object and an XML element for every cell, which makes a large table some twenty
times slower than in CSV. Here it writes an empty workbook, and the sheets go in as text.
"""

import io
import json
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import lru_cache
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_LONGEST_TEXT = 32_767
_CELLS_AT_ONCE = 100_000
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_START = (
    '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
    '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    '<dimension ref="A1:{corner}"/><sheetViews><sheetView workbookViewId="0">'
    '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    "</sheetView></sheetViews><sheetData>"
)
_SHEET_END = "</sheetData></worksheet>"
_QUOTED_STYLE = 1  # the first style after the default, which `_empty_workbook` registers


def write_workbook(sheets: Mapping[str, pd.DataFrame], file: Path) -> None:
    """Write each table to a sheet, below a frozen row of its column names. Text stays text."""
    tables = {f"xl/worksheets/sheet{i}.xml": table for i, table in enumerate(sheets.values(), 1)}
    with (
        _empty_workbook(list(sheets)) as empty,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            if name not in tables:
                book.writestr(name, empty.read(name))
        for name, table in tables.items():
            # A part over 2 GB needs the larger format, and must say so before it is written.
            large = table.size > 10_000_000
            with book.open(name, "w", force_zip64=large) as part:
                for text in _sheet(table):
                    part.write(text.encode())


def _empty_workbook(titles: list[str]) -> zipfile.ZipFile:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for title in titles:
        book.create_sheet(title)["A1"].quotePrefix = True
    content = io.BytesIO()
    book.save(content)
    return zipfile.ZipFile(content)


def _sheet(table: pd.DataFrame) -> Iterator[str]:
    """Yield the XML of a sheet in pieces."""
    from openpyxl.utils import get_column_letter

    width = table.shape[1]
    letters = [get_column_letter(column + 1) for column in range(width)]
    cells = [f'<c r="{letter}{{0}}"{{{place}}}' for place, letter in enumerate(letters, 1)]
    row = '<row r="{0}">' + "".join(cells) + "</row>"
    yield _SHEET_START.format(corner=f"{get_column_letter(max(width, 1))}{len(table) + 1}")
    yield row.format(1, *map(_cell, table.columns))
    step = _CELLS_AT_ONCE // max(width, 1)
    for start in range(0, len(table), step):
        block = table.iloc[start : start + step]
        numbers = map(str, range(start + 2, start + 2 + len(block)))
        columns = [map(_cell, values.tolist()) for _, values in block.items()]
        yield "".join(map(row.format, numbers, *columns))
    yield _SHEET_END


def _cell(value: object) -> str:
    """Return what follows the address in a cell's XML."""
    if isinstance(value, str):
        return _text_cell(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v></c>'
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return f"><v>{value}</v></c>"
    if pd.isna(value) is True:  # for a list it is an array
        return "/>"
    return _text_cell(str(value))


@lru_cache(maxsize=4096)
def _text_cell(text: str) -> str:
    # Excel cannot hold control characters, so they are spelt out as in JSON.
    text = _ILLEGAL.sub(lambda found: json.dumps(found[0])[1:-1], str(text))
    if len(text) > _LONGEST_TEXT:
        text = text[:32_760] + " [cut]"
    style = f' s="{_QUOTED_STYLE}"' if text.startswith(FORMULA_STARTS) else ""
    content = escape(text, quote=False).replace("\r", "&#13;")
    return f'{style} t="inlineStr"><is><t xml:space="preserve">{content}</t></is></c>'
