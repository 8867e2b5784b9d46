"""Spot and futures quotes, checked and put on the same dates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gvar.arguments import check_count
from gvar.capacity import check_limit
from gvar.data.dates import as_time_index, frequency_of, spacing_of
from gvar.data.matching import match_dates
from gvar.errors import DataError, SpecificationError


def as_horizons(labels: Iterable[Any], what: str) -> tuple[int, ...]:
    """Return distinct whole numbers from 1 up. Digits in text, as a CSV header gives, count."""
    given = [int(x) if isinstance(x, str) and x.isdecimal() else x for x in labels]
    horizons = tuple(check_count(x, f"{what}, a number of periods ahead,", 1) for x in given)
    if not horizons or len(set(horizons)) < len(horizons):
        raise SpecificationError(f"{what} must be there once, but they are {list(horizons)}.")
    check_limit("horizon", max(horizons), "The horizon")
    return horizons


def as_quotes(spot: pd.Series, futures: pd.DataFrame, *, by_period: bool = False) -> pd.DataFrame:
    """Return one table: the spot as column 0, and each contract under its horizon.

    With `by_period`, quotes of one period share a row, whichever of its days they are dated by.
    """
    if not isinstance(spot, pd.Series) or not isinstance(futures, pd.DataFrame):
        raise SpecificationError(
            "spot takes a Series by date, and futures a DataFrame by date with a column for each "
            f"horizon, not {type(spot).__name__} and {type(futures).__name__}."
        )
    futures = futures.set_axis(list(as_horizons(futures.columns, "Each column of futures")), axis=1)
    for name, given in (("spot", spot), ("futures", futures)):
        if given.index.has_duplicates:
            date = given.index[given.index.duplicated()][0]
            raise DataError(f"{name} has the date {date} more than once.")
    dates = _on_one_calendar({"spot": spot.index, "futures": futures.index})
    if by_period:
        spot = spot.set_axis(dates["spot"])
        futures = futures.set_axis(dates["futures"])
    if not spot.index.isin(futures.index).any():
        raise DataError(
            "spot and futures have no date in common. Give them the same kind of index."
        )
    try:
        quotes = pd.concat([spot.rename(0), futures], axis=1, sort=False).astype(float)
    except (TypeError, ValueError):
        raise DataError("spot and futures must hold numbers only.") from None
    if (infinite := np.isinf(quotes).any(axis=1)).any():
        raise DataError(f"A quote is infinite at {infinite.idxmax()}.")
    return quotes.sort_index(axis=1)


def _on_one_calendar(dates: dict[str, pd.Index]) -> dict[str, pd.Index]:
    """Return both indexes as period starts, or as they are if they have no calendar.

    Quotes of two frequencies are refused, since their dates would match only by accident.
    """
    is_numbered = any(map(pd.api.types.is_integer_dtype, dates.values()))
    if is_numbered or dates["spot"].equals(dates["futures"]):
        return dates
    sparse, dense = sorted(dates, key=lambda name: len(dates[name]))
    try:
        starts = as_time_index(dates[dense])
        calendar = starts.sort_values()
        if spacing_of(calendar) not in ("B", "D"):  # trading days have gaps
            frequency_of(calendar)
    except DataError:
        return dates  # the labels of events, which have no frequency
    try:
        return {dense: starts, sparse: match_dates(dates[sparse], calendar, f"`{sparse}`")}
    except DataError as error:
        raise DataError(f"{error} (The sample is that of `{dense}`.)") from None
