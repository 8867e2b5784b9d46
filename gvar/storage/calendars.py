"""Dates, spans, time zones and frequencies, taken apart into numbers and names."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gvar.errors import StorageError

Zone = str | float | None  # a name, or seconds east of UTC
Frequency = tuple[str, int, bool, dict[str, Any]] | None


def take_apart(value: Any) -> tuple[Any, ...] | None:
    """Return the tag and the parts of a date or a span, and None for anything else."""
    if isinstance(value, pd.Period):
        return "period", value.ordinal, value.freqstr
    if isinstance(value, pd.Timestamp):
        return "instant", value.to_datetime64().astype("i8").item(), value.unit, zone_of(value.tz)
    if isinstance(value, dt.datetime):
        return "datetime", value.replace(tzinfo=None).isoformat(), value.fold, zone_of(value.tzinfo)
    if isinstance(value, dt.date):
        return "date", value.isoformat()
    if isinstance(value, dt.time) and value.tzinfo is None:
        return "time", value.isoformat()
    if isinstance(value, pd.Timedelta):
        return "span", value.to_timedelta64().astype("i8").item(), value.unit
    if isinstance(value, dt.timedelta):
        return "timedelta", value.days, value.seconds, value.microseconds
    return None


def zone_of(zone: Any) -> Zone:
    """Return what `as_zone` makes the same time zone from."""
    if zone is None:
        return None
    if "zoneinfo/" in (file := str(getattr(zone, "_filename", ""))):
        return "dateutil/" + file.rpartition("zoneinfo/")[2]
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo, pytz
        return name
    if (offset := zone.utcoffset(None)) is not None:
        return offset.total_seconds()
    raise StorageError(
        f"The time zone {zone!r} has no name to save it under. Convert the dates to a named one, "
        "as in `.tz_convert('Europe/London')`."
    )


def as_zone(zone: Zone) -> dt.tzinfo | None:
    if isinstance(zone, str):
        return pd.DatetimeTZDtype(tz=zone).tz
    if zone is None:
        return None
    return dt.timezone(dt.timedelta(seconds=zone))


def frequency_of(index: pd.Index) -> Frequency:
    """Return an index's step. Its short name, such as "C", would lose holidays and the like."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.freq is None:
        return None
    step = index.freq
    options = {name: value for name, value in step.kwds.items() if name != "calendar"}
    day: Any = options.get("weekday")
    if hasattr(day, "weekday"):  # dateutil's, as in MO(2)
        if day.n:
            return None
        options["weekday"] = day.weekday
    return type(step).__name__, step.n, step.normalize, options


def with_frequency(index: pd.Index, frequency: Frequency | str) -> pd.Index:
    """Give an index its step, if pandas can confirm it. The dates are whole without one."""
    if frequency is None or not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index
    with suppress(ValueError, TypeError, KeyError):
        if isinstance(frequency, str):
            return type(index)(index, freq=frequency)
        name, count, normalize, options = frequency
        steps = {name: getattr(pd.offsets, name) for name in pd.offsets.__all__}
        return type(index)(index, freq=steps[name](count, normalize, **options))
    return index


def _instant(count: int, unit: Any, zone: Zone) -> pd.Timestamp:
    instant = pd.Timestamp(np.datetime64(count, unit))
    if zone is None:
        return instant
    return instant.tz_localize("UTC").tz_convert(as_zone(zone))


def _datetime(text: str, fold: int, zone: Zone) -> dt.datetime:
    naive = dt.datetime.fromisoformat(text)
    tzinfo = as_zone(zone)
    if tzinfo is not None and hasattr(tzinfo, "localize"):  # pytz, which pandas 2 uses
        return tzinfo.localize(naive, is_dst=not fold)
    return naive.replace(tzinfo=tzinfo, fold=fold)


BUILDERS: dict[str, Callable[..., Any]] = {
    "period": lambda ordinal, frequency: pd.Period(ordinal=ordinal, freq=frequency),
    "instant": _instant,
    "timestamp": pd.Timestamp,  # as text, with an offset for its zone; format 1 wrote these
    "datetime": _datetime,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "span": lambda count, unit: pd.Timedelta(np.timedelta64(count, unit)),
    "timedelta": dt.timedelta,
}
