"""The dates of an outside series on the calendar of a sample, if their frequencies agree."""

from typing import Any

import numpy as np
import pandas as pd

from gvar.data.dates import (
    FREQUENCY_NAMES,
    as_time_index,
    format_date,
    format_span,
    ordinals_of,
    period_starts,
    read_days,
    spacing_of,
)
from gvar.errors import DataError

_FINE_TO_COARSE = "DBWMQY"
_EXAMPLE = {"Y": "'1990'", "Q": "'1990Q3'", "M": "'1990-08'"}
_FEWEST_FOR_SPACING = 4  # fewer events may be evenly spaced by chance


def match_dates(dates: Any, index: pd.Index, subject: str) -> pd.Index:
    """Return the dates of a series as `index` spells them, refusing another frequency.

    Periods, such as "1990Q3" or a PeriodIndex, state their frequency. That of days is told from
    their spacing. Scattered days are events, and each goes to the period that holds it.
    `subject` starts the errors, as in "The instrument".
    """
    if not isinstance(dates, pd.Index):
        dates = pd.Index(list(dates), tupleize_cols=False)
    numbered = pd.api.types.is_integer_dtype(dates)
    if not isinstance(index, pd.DatetimeIndex):
        if numbered:
            return dates
        return _as_years(dates, index, subject)
    frequency = spacing_of(index)
    if numbered and (frequency != "Y" or dates.min() < 1000):
        raise DataError(
            f"{subject} has no dates to match with the sample, {format_span(index)}. "
            "Index it by date."
        )
    if frequency is None:
        return as_time_index(dates)
    days, stated = read_days(dates)
    found = stated or frequency_of_days(np.unique(days), frequency)
    if found not in (None, frequency):
        remedy = "Convert it first."
        if not stated and frequency in _EXAMPLE:
            remedy += (
                f" If its dates are single events, write them as periods, such as "
                f"{_EXAMPLE[frequency]}, with one value for each."
            )
        raise DataError(
            f"{subject} is {FREQUENCY_NAMES.get(found, found)}, but the sample is "
            f"{FREQUENCY_NAMES[frequency]}. {remedy}"
        )
    matched = pd.DatetimeIndex(days.astype("M8[ns]"), name="time")
    _refuse_days_between(matched, index, frequency, subject)
    return period_starts(matched, frequency)


def _as_years(dates: pd.Index, index: pd.Index, subject: str) -> pd.Index:
    days, stated = read_days(dates)
    if (stated or spacing_of(days)) != "Y":
        raise DataError(
            f"{subject} has dates, but the sample has only the numbers {format_span(index)}."
        )
    return pd.Index(pd.DatetimeIndex(days).year)


def frequency_of_days(days: np.ndarray, sample: str) -> str | None:
    """Return the frequency that distinct, sorted days show. None leaves them to the sample's."""
    if len(days) < 2:
        return None
    position = _FINE_TO_COARSE.index(sample)
    for coarser in _FINE_TO_COARSE[:position:-1]:
        if coarser in "YQM" and _bound_periods(days, coarser):
            return coarser
    spacing = spacing_of(days) or sample
    if sample in "DBW" and spacing not in "DB" and _step(days, spacing) == 1:
        return spacing
    if sample in "DB":
        return None
    if (np.diff(ordinals_of(days, sample)) == 0).any():
        if _FINE_TO_COARSE.index(spacing) < position:
            return spacing
        return f"dated more than once in a period ({_doubled(days, sample)})"
    for finer in "MQ":
        # A short run can straddle two periods, as March and April do.
        if _FINE_TO_COARSE.index(finer) < position and _is_run(days, finer):
            return finer
    step = _step(days, sample)
    if step is None or step == 1:
        return None
    if sample == "W":
        return f"given every {step} weeks"
    months = step * {"Y": 12, "Q": 3, "M": 1}[sample]
    return {3: "Q", 6: "half-yearly", 12: "Y"}.get(months, f"given every {months} months")


def _bound_periods(days: np.ndarray, frequency: str) -> bool:
    """Say whether the days all start such periods, or all end them."""
    day = np.timedelta64(1, "D")
    own = ordinals_of(days, frequency)
    return any((ordinals_of(beside, frequency) != own).all() for beside in (days - day, days + day))


def _is_run(days: np.ndarray, frequency: str) -> bool:
    return _bound_periods(days, frequency) and (np.diff(ordinals_of(days, frequency)) == 1).all()


def _step(days: np.ndarray, frequency: str) -> int | None:
    """Return the number of periods from one date to the next, if the dates keep to one."""
    steps = np.diff(ordinals_of(days, frequency))
    if len(days) < _FEWEST_FOR_SPACING or steps.min() < 1:
        return None
    step = int(np.gcd.reduce(steps))
    if np.mean(steps == step) > 0.75:
        return step
    return None


def _doubled(days: np.ndarray, frequency: str) -> str:
    first = int(np.argmax(np.diff(ordinals_of(days, frequency)) == 0))
    return " and ".join(format_date(day, "D") for day in days[first : first + 2])


def _refuse_days_between(
    dates: pd.DatetimeIndex, index: pd.DatetimeIndex, frequency: str, subject: str
) -> None:
    """Refuse days that a sample of weeks or weekdays would skip, and so lose."""
    if frequency not in "WB":
        return
    if frequency == "B" and 1 in (_step(np.unique(dates), "D"), _step(np.unique(dates), "B")):
        return  # a daily series has all that trading days need, and more
    inside = dates[(dates >= index.min()) & (dates <= index.max())]
    between = inside[~inside.isin(index)]
    if len(between):
        raise DataError(
            f"{subject} has a value for {between[0]:%A %Y-%m-%d}, which falls between the "
            f"{FREQUENCY_NAMES[frequency]} dates of the sample. Move it to one of them."
        )
