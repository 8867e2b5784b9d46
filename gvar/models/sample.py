"""The data that a reduced form was estimated on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gvar.arrays import BoolArray, FloatArray
from gvar.data.dates import format_date, frequency_of
from gvar.errors import SpecificationError
from gvar.lazy import lazy

_SEASONS = {"Q": ("quarter", 4), "M": ("month", 12)}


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
        return _frequency(self.time)

    @property
    def exogenous_names(self) -> tuple[str, ...]:
        return self.regressor_names[len(self.regressor_names) - self.exogenous :]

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
        frequency = _frequency(time)
        if frequency not in _SEASONS:
            raise SpecificationError("Seasonal dummies need quarterly or monthly dates.")
        field, count = _SEASONS[frequency]
        for season in range(2 if const else 1, count + 1):
            columns[f"season_{season}"] = np.asarray(getattr(time, field) == season, dtype=float)
    return as_columns(list(columns.values()), len(time)), tuple(columns)


def _frequency(time: pd.Index) -> str | None:
    return frequency_of(time) if isinstance(time, pd.DatetimeIndex) else None


def as_columns(columns: Sequence[FloatArray], rows: int) -> FloatArray:
    """Join columns side by side; no columns give a (rows, 0) array."""
    return np.column_stack([np.empty((rows, 0)), *columns])
