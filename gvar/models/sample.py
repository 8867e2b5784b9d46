"""The data that a reduced form was estimated on, and the dates that `exclude=` takes out."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import as_list
from gvar.arrays import BoolArray, FloatArray
from gvar.data.dates import format_date, frequency_of, locate_dates
from gvar.errors import LabelError, SpecificationError
from gvar.lazy import lazy
from gvar.typing import Dates

_SEASONS = {"Q": ("quarter", 4), "M": ("month", 12)}

# One date, or a list of dates and (first, last) windows
Exclude: TypeAlias = Dates | None
Window = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Sample:
    """The n observed dates, of which the first p only start the lags."""

    time: pd.Index  # period starts, or whole numbers for undated data
    data: FloatArray  # (n, k)
    regressors: FloatArray  # (n, d): the deterministic terms, then the exogenous series
    regressor_names: tuple[str, ...]
    exogenous: int = 0  # how many of the last regressors are the user's series
    excluded: tuple[int, ...] = ()  # rows that get no weight in estimates, tests or resampling
    hypothetical: bool = False  # simulated in place of the data, to measure coverage

    @lazy
    def frequency(self) -> str | None:
        if not isinstance(self.time, pd.DatetimeIndex):
            return None
        return frequency_of(self.time)

    @property
    def exogenous_names(self) -> tuple[str, ...]:
        return self.regressor_names[len(self.regressor_names) - self.exogenous :]

    def deterministic_columns(self, *names: str) -> list[int]:
        """Return the columns of `regressors` that hold those of these terms which the model has."""
        terms = self.regressor_names[: len(self.regressor_names) - self.exogenous]
        return [column for column, name in enumerate(terms) if name in names]

    def included(self, start: int) -> BoolArray:
        """Tell which of the dates from row `start` on have weight."""
        return included_rows(self.excluded, start, len(self.time))

    def require_observed(self, what: str) -> None:
        """Refuse outside knowledge about the dates, which holds for the real data alone."""
        if self.hypothetical:
            raise SpecificationError(
                f"`coverage` cannot simulate {what}: simulated shocks are unrelated to what "
                "happened at these dates."
            )

    def date(self, row: int) -> str:
        """Return a row's date as users type it."""
        when = self.time[row]
        if self.frequency is None:
            return str(when)
        return format_date(when, self.frequency)


def exogenous_named(sample: Sample, places: Sequence[str], name: str) -> list[str]:
    """Return the exogenous series of this name: one that is shared, and the units' own."""
    labels = [name, *(own_exogenous_name(place, name) for place in places)]
    return [label for label in labels if label in sample.exogenous_names]


def own_exogenous_name(unit: str, name: str) -> str:
    """Return the label of a unit's exogenous series, where another unit's has the same name."""
    return f"{unit}.{name}"


def included_rows(excluded: Sequence[int], start: int, stop: int) -> BoolArray:
    """Tell which of the rows from `start` up to `stop` are not excluded."""
    included = np.ones(stop, dtype=bool)
    included[list(excluded)] = False
    return included[start:]


def without_excluded(values: FloatArray, excluded: Sequence[int], dates: int) -> FloatArray:
    """Drop the excluded rows from (..., T, m) values for the last T of a sample's `dates`."""
    if not excluded:
        return values
    included = included_rows(excluded, dates - values.shape[-2], dates)
    return values[..., included, :]


def deterministic_terms(
    time: pd.Index, *, const: bool, trend: bool, seasonal: bool = False, trend_start: int = 0
) -> tuple[FloatArray, tuple[str, ...]]:
    """Return the columns "const", "trend" and "season_2", ..., and their names."""
    columns: dict[str, FloatArray] = {}
    if const:
        columns["const"] = np.ones(len(time))
    if trend:
        columns["trend"] = trend_start + np.arange(len(time), dtype=float)
    if seasonal:
        if not isinstance(time, pd.DatetimeIndex) or frequency_of(time) not in _SEASONS:
            raise SpecificationError("Seasonal dummies need quarterly or monthly dates.")
        field, count = _SEASONS[frequency_of(time)]
        for season in range(2 if const else 1, count + 1):
            columns[f"season_{season}"] = np.asarray(getattr(time, field) == season, dtype=float)
    return as_columns(list(columns.values()), len(time)), tuple(columns)


def as_columns(columns: Sequence[FloatArray], rows: int) -> FloatArray:
    """Join columns side by side; no columns give a (rows, 0) array."""
    return np.column_stack([np.empty((rows, 0)), *columns])


def as_exclusions(exclude: Any) -> list[Any] | None:
    """Return a list of dates and windows, or None if nothing is excluded."""
    if exclude is None:
        return None
    if isinstance(exclude, bool | np.bool_ | Mapping | pd.DataFrame):
        raise SpecificationError(
            "exclude takes a list of dates and (first, last) windows, as in "
            f"['2008Q4', ('2020Q1', '2021Q1')], not a {type(exclude).__name__}."
        )
    if isinstance(exclude, tuple) and len(exclude) == 2 and not any(map(_is_window, exclude)):
        raise SpecificationError(
            f"exclude={exclude!r} could be a window or two dates. Write [{exclude!r}] for the "
            f"window, or {list(exclude)!r} for the two dates."
        )
    if isinstance(exclude, pd.DatetimeIndex) and exclude.freqstr and exclude.freqstr[0] in "QY":
        # Whole quarters or years, of which a monthly model would otherwise lose one month.
        exclude = exclude.to_period(exclude.freqstr[0])
    if isinstance(exclude, pd.Index | pd.Series | xr.DataArray):
        exclude = np.atleast_1d(exclude.to_numpy())
    if isinstance(exclude, str) or not isinstance(exclude, Iterable):
        return [exclude]
    items = as_list(exclude, "exclude")
    if isinstance(exclude, set | frozenset):
        items.sort(key=str)
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise SpecificationError("exclude takes dates, not True and False. Pass dates[mask].")
    return [tuple(item) if isinstance(item, list) else item for item in items] or None


def excluded_rows(exclude: Any, time: pd.Index) -> tuple[int, ...]:
    """Return the rows of what `as_exclusions` gave, all of which must lie in the sample."""
    rows: set[int] = set()
    for when in exclude or ():
        try:
            rows.update(locate_dates(time, when).tolist())
        except LabelError as error:
            raise LabelError(f"In `exclude`: {error}", label=error.label) from None
    return tuple(sorted(rows))


def windows(sample: Sample, rows: Iterable[int]) -> list[str | Window]:
    """Return rows of the sample as `exclude=` takes them, with neighbours joined into windows."""
    ordered = np.array(sorted(rows), dtype=int)
    found: list[str | Window] = []
    for run in np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1):
        if len(run) == 1:
            found.append(sample.date(run[0]))
        elif len(run) > 1:
            found.append((sample.date(run[0]), sample.date(run[-1])))
    return found


def exclusions_within(sample: Sample, time: pd.Index) -> list[str | Window]:
    """Return the `exclude=` that fits a sample's model on some of its dates."""
    return windows(sample, (row for row in sample.excluded if sample.time[row] in time))


def format_rows(sample: Sample, rows: Iterable[int]) -> str:
    """Return rows of the sample as in "2008Q4, 2020Q1 to 2021Q1"."""
    return ", ".join(x if isinstance(x, str) else " to ".join(x) for x in windows(sample, rows))


def sample_record(sample: Sample, lags: int) -> dict[str, str]:
    """Return what results record of the dates that a model was estimated on."""
    record = {"sample": f"{sample.date(lags)} to {sample.date(-1)}"}
    if sample.excluded:
        record["excluded"] = format_rows(sample, sample.excluded)
        record["excluded_windows"] = json.dumps(windows(sample, sample.excluded))
    return record


def _is_window(item: object) -> bool:
    return isinstance(item, tuple | list | slice)
