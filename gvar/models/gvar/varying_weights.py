"""Weights that vary over time: which matrix holds at each date, and which solve the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_count
from gvar.arrays import FloatArray, IntArray
from gvar.data.dates import format_date, ordinals_of, spacing_of
from gvar.data.weights import matrix_in_force
from gvar.errors import SpecificationError, WeightsError
from gvar.lazy import lazy

SolveYear = int | tuple[int, int] | None


@dataclass(frozen=True, eq=False)
class WeightCalendar:
    """The m matrices of some weights, by date of the sample and in the solved model."""

    in_force: IntArray  # (n,): each date's matrix
    solving: FloatArray  # (m,): each matrix's share in the mean that solves the model
    dates: tuple[str, ...]  # when each matrix starts
    solved_with: int | str  # a year, or a text

    @lazy
    def used(self) -> IntArray:
        """The matrices that hold at some date, or solve the model."""
        return np.union1d(self.in_force, np.flatnonzero(self.solving))

    def is_linked(self, matrices: FloatArray, country: str, variable: str) -> bool:
        """Tell whether (m, partners) weights give a foreign variable; refuse one with gaps."""
        empty = self.used[~matrices[self.used].any(axis=1)]
        if 0 < len(empty) < len(self.used):
            raise WeightsError(
                f"In {self.dates[empty[0]]}, {country!r} gives no weight to any country that "
                f"has {variable!r}, though it does in other years. Change the weights, or leave "
                f"{variable!r} out of its foreign variables."
            )
        return not len(empty)

    @classmethod
    def of(cls, weights: xr.DataArray, time: pd.Index, solve_year: SolveYear) -> "WeightCalendar":
        """Take weights that vary over time."""
        in_force = matrix_in_force(weights, time)
        starts = weights.get_index("time")
        frequency = spacing_of(starts) or "Y"
        dates = tuple(format_date(start, frequency) for start in starts)
        solved_with: int | str
        if solve_year is None:
            chosen = in_force[-1:]
            solved_with = dates[chosen[0]]
            if frequency == "Y":
                solved_with = starts[chosen[0]].year
        else:
            first, last = solve_years(solve_year)
            chosen = _month_by_month(starts, time, first, last)
            solved_with = first
            if last > first:
                solved_with = f"{first} to {last}"
        solving = np.bincount(chosen, minlength=len(starts)) / len(chosen)
        return cls(in_force, solving, dates, solved_with)


def solve_years(solve_year: int | tuple[int, int]) -> tuple[int, int]:
    """Return the first and the last year."""
    years = list(solve_year) if isinstance(solve_year, tuple) else [solve_year] * 2
    if len(years) != 2 or isinstance(solve_year, list):
        raise SpecificationError(
            f"solve_year is a year, or a tuple (first, last) such as (2014, 2016), not "
            f"{solve_year!r}."
        )
    first, last = (check_count(year, "solve_year") for year in years)
    if first > last:
        raise SpecificationError(f"solve_year runs backwards, from {first} to {last}.")
    return first, last


def _month_by_month(starts: pd.Index, time: pd.Index, first: int, last: int) -> IntArray:
    """Return the matrix of each month of these years that the weights cover."""
    end = max(starts[-1], time[-1])
    if first < starts[0].year or last > end.year:
        years = first if first == last else (first, last)
        raise WeightsError(
            f"solve_year is {years}, but the weights cover {starts[0].year} to {end.year}."
        )
    frequency = spacing_of(starts) or "Y"
    months = pd.date_range(f"{first}-01", f"{last}-12", freq="MS")
    chosen = starts.searchsorted(months, side="right") - 1
    covered = ordinals_of(months, frequency) <= ordinals_of([end], frequency)[0]
    if not (covered & (chosen >= 0)).any():
        raise WeightsError(f"The weights start too late in {first} to solve with that year's.")
    return np.asarray(chosen[covered & (chosen >= 0)])
