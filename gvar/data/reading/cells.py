"""Single cells: labels, missing values, and numbers in either decimal convention."""

import datetime as dt
import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.data.date_forms import readings
from gvar.data.panel import MISSING_CODE
from gvar.errors import DataError, DataWarning, warn

_MISSING = frozenset(
    ["", ".", "..", "...", "…", ":", "-", "--", "–", "—", "<na>", "#n/a", "#nv", "#n/a n/a"]
) | {"na", "n/a", "n.a.", "n.a", "nan", "null", "none", "no data"}
_ERROR = re.compile(r"#[A-ZÀ-Ý][A-ZÀ-Ý_/0]+[!?]|#{3,}$|#FORMULA$|Err:\d+$")
# Usual marks of a missing value, and the Toolbox's after rounding to 6 digits or to a Stata float.
_LIKELY_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, 123457000, 123456792)
_UNDECODED = re.compile("[\udc80-\udcff]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad"))
_PLAIN = re.compile(r"-?(?:0|\d{4,})\.\d+|-?\d+\.(?:\d{4,}|\d\d?)", re.ASCII)


def _number_pattern(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    digits = rf"(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_WRITTEN_WITH = {".": _number_pattern(r"\.", ","), ",": _number_pattern(",", r"\.")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def label(cell: object) -> str:
    """Return a cell as text with no stray spaces. The code 110.0 is "110"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", " ".join(str(cell).translate(_INVISIBLE).split()))


def is_missing(cell: object) -> bool:
    """Say whether a cell among numbers marks a missing one."""
    return isinstance(cell, str) and label(cell).casefold() in _MISSING


def is_error(cell: object) -> bool:
    """Say whether a cell is a spreadsheet's error, such as #DIV/0!."""
    return isinstance(cell, str) and bool(_ERROR.match(cell))


def is_number(cell: object) -> bool:
    """Say whether a cell is a number in some convention."""
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Real | Decimal)
    text = _tidy(cell)
    return bool(_WRITTEN_WITH["."].fullmatch(text) or _WRITTEN_WITH[","].fullmatch(text))


def is_fraction(cell: object) -> bool:
    """Say whether a cell is a number with decimals, and so hardly a code."""
    return bool(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", label(cell)))


def is_data(cell: object) -> bool:
    """Say whether a cell is a number or a date."""
    return cell != "" and (isinstance(cell, dt.date) or is_number(cell) or bool(readings(cell)))


def read_numbers(
    cells: np.ndarray,
    where: Callable[[int, int], str],
    *,
    decimal: str | None,
    usual: str | None,
    missing: frozenset[str],
) -> FloatArray:
    """Return a grid of cells as floats, NaN where missing.

    Unless `decimal` is given, the cells that can be read only one way settle it for those,
    such as 1.234, that can be read both ways. Failing that, a lone `usual` mark is the decimal.
    """
    flat = cells.ravel().tolist()
    values = np.full(len(flat), np.nan)
    marks = _MISSING | missing
    proof: dict[str, int] = {}
    doubtful: dict[int, str] = {}

    def at(position: int) -> str:
        return f"{where(*divmod(position, cells.shape[1]))}: {str(flat[position])[:60]!r}"

    for position, cell in enumerate(flat):
        if not isinstance(cell, str):
            if not isinstance(cell, float | numbers.Real | Decimal) or isinstance(cell, bool):
                raise DataError(f"{at(position)} is not a number.")
            values[position] = cell
        elif decimal != "," and _PLAIN.fullmatch(cell):
            values[position] = float(cell)
            proof.setdefault(".", position)
        elif cell and (text := _tidy(cell)).casefold() not in marks:
            fits = [x for x in decimal or ".," if _WRITTEN_WITH[x].fullmatch(text)]
            if not fits:
                raise DataError(f"{at(position)} {_why_not(text, decimal)}")
            if len(fits) == 1:
                proof.setdefault(fits[0], position)
            elif "." in text or "," in text:
                doubtful[position] = text
                continue
            values[position] = float(text.translate(_TO_PYTHON[fits[0]]))
    if len(proof) == 2:
        raise DataError(
            f"{at(proof[','])} has a decimal comma, but {at(proof['.'])} has a decimal point."
        )
    for position, text in doubtful.items():
        if proof:
            (mark,) = proof
        elif usual and usual in text:
            mark = usual
        else:
            raise DataError(
                f"{at(position)} may have a decimal mark or a thousands separator, and no other "
                "number settles it. Pass decimal='.' or decimal=','."
            )
        values[position] = float(text.translate(_TO_PYTHON[mark]))
    plain = [mark for mark in missing if "," not in mark and " " not in mark]
    codes = [float(mark) for mark in plain if _WRITTEN_WITH["."].fullmatch(mark)]
    values[np.isin(values, [MISSING_CODE, *codes])] = math.nan
    if np.isinf(values).any():
        raise DataError(f"{at(int(np.isinf(values).argmax()))} is infinite.")
    if (suspects := np.isin(values, _LIKELY_CODES)).any():
        _warn_if_code(values, suspects, at)
    return values.reshape(cells.shape)


def _warn_if_code(values: FloatArray, suspects: BoolArray, at: Callable[[int], str]) -> None:
    """Warn of a usual mark of a missing value, if it dwarfs the typical number."""
    others = values[~suspects & ~np.isnan(values)]
    if not others.size:
        return
    large = np.flatnonzero(suspects & (np.abs(values) > 5 * np.median(np.abs(others))))
    if large.size:
        warn(
            DataWarning(
                f"{at(int(large[0]))} is read as a number, but looks like a code. If it marks a "
                f"missing value, pass missing=[{values[large[0]]:.10g}]."
            )
        )


def _tidy(text: str) -> str:
    return label(text).replace("−", "-")


def _why_not(text: str, decimal: str | None) -> str:
    if text.lstrip("+-").casefold() in ("inf", "infinity", "∞"):
        return "is infinite."
    if text == "#FORMULA":
        return "is a formula with no stored result. Open the workbook in a spreadsheet and save it."
    if is_error(text):
        return "is a spreadsheet's error. Mend it or, if the value is missing, pass it as missing=."
    if is_number(text):
        return f"is not a number with decimal={decimal!r}."
    if is_number(text.strip("%$€£¥() ")):
        return "is not a plain number. Save it without a unit or brackets."
    return "is text among numbers. If it marks a missing value, pass it as missing=."


def check_decoded(text: str, where: str) -> None:
    """Refuse a label whose letters depend on the code page."""
    if _UNDECODED.search(text):
        raw = text.encode("utf-8", "surrogateescape")
        guesses = {raw.decode(page, "replace"): page for page in ("cp1251", "cp1250", "cp1252")}
        choices = ", ".join(f"{word!r} with {page!r}" for word, page in reversed(guesses.items()))
        raise DataError(
            f"{where}: the file is not UTF-8, and this label depends on its code page "
            f"({choices}). Pass encoding=, or save the file as UTF-8."
        )
