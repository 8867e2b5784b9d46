"""Future paths as users write them: numbers, lists, dated values, tables or panels."""

import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.growth import year_ends
from gvar.arrays import FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.data.dates import format_date, frequency_of, locate_dates, parse_date, read_days
from gvar.data.matching import match_dates
from gvar.errors import DataError, LabelError, SpecificationError

_LONGER = {"Y": (), "Q": ("Y",), "M": ("Y", "Q")}


@dataclass(frozen=True, eq=False)
class Calendar:
    """The forecast dates, and the observed ones before them."""

    past: pd.Index
    future: pd.Index

    @property
    def dates(self) -> pd.Index:
        return self.past.append(self.future)

    def date(self, step: int) -> str:
        return format_date(self.future[step], frequency_of(self.dates))

    def years(self) -> tuple[IntArray, "Calendar"]:
        """Return the steps that end a calendar year, and the calendar of those years."""
        steps = year_ends(self.dates) - len(self.past)
        steps = steps[steps >= 0]
        if not steps.size:
            raise SpecificationError(
                f"The forecast ends in {self.date(-1)}, before any calendar year does, so it has "
                "no annual values. Raise the horizon."
            )
        first = self.future[steps[0]].year
        years = pd.date_range(str(first - 1), periods=len(steps) + 1, freq="YS", name="time")
        return steps, Calendar(years[:1], years[1:])

    def read(self, path: Any, what: str, *, trim: bool = False) -> FloatArray:
        """Return one value for each forecast date, NaN where the path gives none.

        A number holds at every date, and a list starts at the first. With `trim`, values outside
        the forecast dates are left out; without it they are refused.
        """
        if isinstance(path, xr.DataArray):
            path = path.to_pandas() if path.ndim else path.item()
        if isinstance(path, Mapping | pd.Series):
            self._check_frequency(path, what)
        if trim and isinstance(path, pd.Series) and path.index.dtype == self.past.dtype:
            path = path[path.index >= self.past[-1]]  # long histories are slow to read date by date
        if isinstance(path, Mapping | pd.Series):
            return self._dated(path, what, trim)
        given = _numbers(path, what)
        count = len(self.future)
        if not given.ndim:
            return np.full(count, given)
        if len(given) > count and not trim:
            raise SpecificationError(
                f"{what} has {len(given)} values, but the horizon is only {count}."
            )
        if len(given) > count and len(given) >= len(self.past) > count:
            raise SpecificationError(
                f"{what} has {len(given)} values and no dates, so it may include the past. Give a "
                f"Series by date, or the {count} values from {self.date(0)} on."
            )
        return np.append(given, np.full(count, np.nan))[:count]

    def _check_frequency(self, path: Mapping[Any, Any] | pd.Series, what: str) -> None:
        """Refuse dates of another frequency. A typed "2020" still stands for all its quarters."""
        index = self.dates
        if not isinstance(index, pd.DatetimeIndex) or not len(path):
            return
        if isinstance(dates := path.keys(), pd.DatetimeIndex | pd.PeriodIndex):
            match_dates(dates, index, what)
            return
        frequency = frequency_of(index)
        by_period: dict[str, list[Any]] = {}
        for when in dates:
            if isinstance(when, tuple | numbers.Real):
                continue
            if isinstance(when, str) and re.fullmatch(r"\d{4}-0[1-4]", when):
                # Alone it is a month, though a column of such labels may count quarters.
                period = "M"
                label = pd.Period(when, "M")
            else:
                try:
                    period = read_days([when])[1]
                    label = when
                except DataError:
                    continue  # the sample's frequency settles its reading, or it is refused later
            if not (isinstance(when, str) and period in _LONGER.get(frequency, ("Y", "Q", "M"))):
                by_period.setdefault(period, []).append(label)
        for alike in by_period.values():
            match_dates(alike, index, what)

    def _dated(self, path: Mapping[Any, Any] | pd.Series, what: str, trim: bool) -> FloatArray:
        dates = list(path.keys())
        given = _numbers([value for _, value in path.items()], what)
        index = self.dates
        values = np.full(len(self.future), np.nan)
        dated = isinstance(index, pd.DatetimeIndex)
        for when, value in zip(dates, given, strict=True):
            if np.isnan(value):
                continue
            if dated and isinstance(when, numbers.Integral) and int(when) < 1000:
                raise LabelError(
                    f"{what} is indexed by numbers such as {when}. Index it by date, or give a "
                    f"list, which starts in {self.date(0)}."
                )
            steps = self._steps(index, when)
            if not trim and (not len(steps) or steps[0] < 0):
                raise LabelError(
                    f"{what} has a value for {when}, but the forecast runs from {self.date(0)} to "
                    f"{self.date(-1)}."
                )
            steps = steps[steps >= 0]
            if (twice := steps[~np.isnan(values[steps])]).size:
                raise DataError(f"{what} has more than one value for {self.date(twice[0])}.")
            values[steps] = value
        return values

    def _steps(self, index: pd.Index, when: Any) -> np.ndarray:
        try:
            return locate_dates(index, when) - len(self.past)
        except LabelError:
            if isinstance(index, pd.DatetimeIndex) and not isinstance(when, tuple):
                parse_date(when)  # what is no date at all is refused as such
            return np.empty(0, dtype=int)


def named_paths(given: Any, argument: str) -> Iterator[tuple[Any, Any]]:
    """Yield (name, path) from a mapping, a table, a named Series, or a panel. None has none."""
    if given is None:
        return
    if isinstance(given, xr.DataArray) and {"time", "variable"} <= set(given.dims):
        others = [dim for dim in ("country", "variable") if dim in given.dims]
        if given.ndim == len(others) + 1:
            given = given.to_series().unstack(others).dropna(axis=1, how="all")
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    if not isinstance(given, Mapping | pd.DataFrame):
        raise SpecificationError(
            f"{argument} maps names to paths, as in {{'name': [1.0, 2.0]}}, or is a DataFrame with "
            f"a row a date. It got this {type(given).__name__}."
        )
    yield from given.items()


def _numbers(path: Any, what: str) -> FloatArray:
    if isinstance(path, range):
        check_memory(6 * (path.stop - path.start) // path.step, what, "its length")
    try:
        values = np.asarray(path, dtype=float)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim > 1 or isinstance(path, str | None):
        raise DataError(f"{what} must be a number, a list of numbers, or numbers by date.")
    if np.isinf(values).any():
        raise DataError(f"{what} has an infinite value. Use NaN for a date that is left free.")
    return values
