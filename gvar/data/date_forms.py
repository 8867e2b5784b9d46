"""The ways a date is written. A label may have several readings; its neighbours settle which."""

import calendar
import datetime as dt
import numbers
import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_YEAR, LAST_YEAR = 1678, 2261  # what datetime64[ns] holds
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {
    name[:length]: number
    for language in _MONTH_NAMES
    for number, name in enumerate(language.split(), 1)
    for length in (3, 4, 5, 10)
    if name[:length] != "jui"  # juin or juillet
} | {"mrz": 3}
ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_GAP = r"[\s\-_:./,]*"
_CLOCK = re.compile(r"[t\s]+\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$")
_NOTE = re.compile(r"\s*\[yr\d{4}\w*\]$")  # the World Bank's "1990 [YR1990]"


class Reading(NamedTuple):
    """A day, and the period ("Y", "Q" or "M") that starts there if the label names one."""

    day: dt.date
    period: str = ""


def readings(value: object) -> dict[str, Reading]:
    """Return what `value` could mean, by convention. The key "" marks the only possible reading."""
    if value is None or value is pd.NaT or isinstance(value, bool | np.bool_):
        return {}
    if isinstance(value, np.datetime64):
        return readings(pd.Timestamp(value))
    if isinstance(value, pd.Period):
        start = value.asfreq("D", "start")
        period = value.freqstr[0].replace("A", "Y")
        # A fiscal quarter keeps its place in time, and may straddle two of the calendar's.
        if period not in "YQM" or (period == "Q" and start.month % 3 != 1):
            return _valid({"": (start.year, start.month, start.day, "")})
        if period == "Y":  # a fiscal year takes the calendar year of the same name
            return _valid({"": (value.year, 1, 1, period)})
        return _valid({"": (start.year, start.month, 1, period)})
    if isinstance(value, dt.date):
        return _valid({"": (value.year, value.month, value.day, "")})
    if isinstance(value, numbers.Real):
        return _from_text(f"{float(value):.6f}".rstrip("0").rstrip("."))
    if not isinstance(value, str) or len(value) > 40:
        return {}
    text = " ".join(value.lower().replace("–", "-").split()).lstrip("'")
    return _from_text(_NOTE.sub("", _CLOCK.sub("", text)))


@lru_cache(maxsize=4096)  # every sheet of a workbook has the same dates
def _from_text(text: str) -> dict[str, Reading]:
    if found := re.fullmatch(rf"(\d{{4}}){_GAP}([qm])\s?(\d\d?)", text):
        return _valid({"": _part(found[1], found[2].upper(), found[3])})
    if found := re.fullmatch(r"(\d{4})-?w(\d\d)", text):
        return _iso_week(int(found[1]), int(found[2]))
    if found := re.fullmatch(r"(\d\d) ?q([1-4])", text):
        return _valid({"": _part(_full_year(found[1]), "Q", found[2])})
    if found := re.fullmatch(rf"(\d{{4}}){_GAP}(?:t([1-4])|(i{{1,3}}|iv))", text):
        return _valid({"": _part(found[1], "Q", found[2] or ROMAN[found[3]])})
    if found := re.fullmatch(rf"(?:[qt]([1-4])|([1-4])q){_GAP}(\d{{4}}|\d\d)", text):
        return _valid({"": _part(_full_year(found[3]), "Q", found[1] or found[2])})
    if found := re.fullmatch(r"(?:y|yr|x)?(\d{4})(?:[.,]0+|-?a1?)?", text):
        whole = {"": (int(found[1]), 1, 1, "Y")}
        if not text[-1].isdigit() or not text[0].isdigit():
            return _valid(whole)
        return _valid({"year": whole[""], "fraction of a year": (int(found[1]), 1, 1, "")})
    if found := re.fullmatch(r"(\d{4})[.,](\d+)", text):
        return _from_decimal(found[1], found[2])
    if found := re.fullmatch(r"(\d{4}) ?([:/\- ]) ?(\d\d?)", text):
        return _month_or_quarter(found[1], found[3])
    if found := re.fullmatch(r"(\d\d?)[/.\-](\d{4})", text):
        return _month_or_quarter(found[2], found[1])
    if found := re.fullmatch(r"(\d{4})[/.\-](\d\d?)[/.\-](\d\d?)", text):
        return _valid({"": (int(found[1]), int(found[2]), int(found[3]), "")})
    if found := re.fullmatch(r"(\d\d?)[/.\-] ?(\d\d?)[/.\-] ?(\d{4}|\d\d)", text):
        one, two = map(int, found.groups()[:2])
        year = _full_year(found[3])
        return _valid({"day first": (year, two, one, ""), "month first": (year, one, two, "")})
    if found := re.fullmatch(r"(\d{5,8})(?:[.,]0+)?", text):
        return _from_digits(found[1])
    return _from_month_name(text)


def _iso_week(year: int, week: int) -> dict[str, Reading]:
    try:
        monday = dt.date.fromisocalendar(year, week, 1)
    except ValueError:
        return {}
    return _valid({"": (monday.year, monday.month, monday.day, "")})


def _month_or_quarter(year: str, part: str) -> dict[str, Reading]:
    return _valid({"month": _part(year, "M", part), "quarter": _part(year, "Q", part)})


def _from_decimal(year: str, digits: str) -> dict[str, Reading]:
    options = {}
    half_months = 24 * float(f"0.{digits}")
    if abs(half_months - round(half_months)) < 0.125:  # as far as two decimals can be off
        options["fraction of a year"] = (int(year), round(half_months) // 2 + 1, 1, "")
    if len(digits) == 1:
        options["quarter"] = _part(year, "Q", digits)
    if len(digits) <= 2:  # as a number, October's 1979.10 loses its zero
        options["month"] = _part(year, "M", digits.ljust(2, "0"))
    return _valid(options)


def _from_digits(digits: str) -> dict[str, Reading]:
    year = digits[:4]
    rest = digits[4:]
    if len(rest) == 4:
        return _valid({"": (int(year), int(rest[:2]), int(rest[2:]), "")})
    if len(rest) == 2:
        return _month_or_quarter(year, rest)
    if len(rest) == 3:
        return {}
    day = _EXCEL_EPOCH + dt.timedelta(days=int(digits))
    return _valid(
        {"Excel date": (day.year, day.month, day.day, ""), "quarter": _part(year, "Q", rest)}
    )


def _from_month_name(text: str) -> dict[str, Reading]:
    if not re.fullmatch(r"[a-zäéû\d\s\-./,]+", text):
        return {}
    parts = re.findall(r"[a-zäéû]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    words = [part for part in parts if part.isalpha()]
    digits = [part for part in parts if part.isdigit()]
    if len(words) != 1 or words[0] not in _MONTHS or len(digits) not in (1, 2):
        return {}
    if len(digits[0]) == 4:
        digits.reverse()
    if len(digits[-1]) not in (2, 4):
        return {}
    year = _full_year(digits[-1])
    month = _MONTHS[words[0]]
    if len(digits) == 1:
        return _valid({"": (year, month, 1, "M")})
    return _valid({"": (year, month, int(digits[0]), "")})


def _full_year(digits: str) -> int:
    """Two digits stand for 1940 to 2039."""
    year = int(digits)
    if len(digits) > 2:
        return year
    if year >= 40:
        return 1900 + year
    return 2000 + year


def _part(year: str | int, period: str, number: str) -> tuple[int, int, int, str]:
    month = int(number)
    if period == "Q":
        month = 3 * int(number) - 2
    return int(year), month, 1, period


def _valid(options: dict[str, tuple[int, int, int, str]]) -> dict[str, Reading]:
    valid = {}
    for convention, (year, month, day, period) in options.items():
        with suppress(ValueError):
            if FIRST_YEAR <= year <= LAST_YEAR:
                valid[convention] = Reading(dt.date(year, month, day), period)
    return valid


def last_day(reading: Reading) -> dt.date:
    """Return the last day of the period that a reading names."""
    if not reading.period:
        return reading.day
    month = reading.day.month + {"Y": 11, "Q": 2, "M": 0}[reading.period]
    return dt.date(reading.day.year, month, calendar.monthrange(reading.day.year, month)[1])
