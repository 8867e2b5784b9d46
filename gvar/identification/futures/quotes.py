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


def as_quotes(spot: Any, futures: Any) -> pd.DataFrame:
    """Return one table: the spot as column 0, and each contract under its horizon."""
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
    _check_frequencies(spot.index, futures.index)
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


def _check_frequencies(spot: pd.Index, futures: pd.Index) -> None:
    """Refuse quotes of two frequencies, whose dates would match only by accident."""
    if spot.equals(futures) or any(map(pd.api.types.is_integer_dtype, (spot, futures))):
        return
    named = [("spot", spot), ("futures", futures)]
    (sparse_name, sparse), (dense_name, dense) = sorted(named, key=lambda one: len(one[1]))
    try:
        calendar = as_time_index(dense).sort_values()
        if spacing_of(calendar) not in ("B", "D"):  # trading days have gaps
            frequency_of(calendar)
    except DataError:
        return  # the labels of events, which have no frequency
    try:
        match_dates(sparse, calendar, f"`{sparse_name}`")
    except DataError as error:
        raise DataError(f"{error} (The sample is that of `{dense_name}`.)") from None
