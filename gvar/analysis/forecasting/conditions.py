"""Conditions on future values, growth rates and averages, as linear restrictions on a path."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gvar.analysis.forecasting.origin import ForecastOrigin
from gvar.analysis.forecasting.paths import Calendar, named_paths
from gvar.analysis.growth import ANNUAL, PHRASES, lag_weights, levels_up_to
from gvar.arguments import check_choice, check_label
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.errors import DataError, SpecificationError
from gvar.lazy import lazy
from gvar.models.series import SeriesIndex

Measure = Literal["period", "year_on_year", "annual", "annual_average", "cumulative"]
_PHRASES = {**PHRASES, "cumulative": "sum"}
_KEYS = ("on", "value", "sd", "low", "high")


@dataclass(frozen=True, eq=False)
class Condition:
    """A statement about z = known + Σ_l weights[l]·row·x_{step−l}."""

    label: str
    step: int  # the last date that enters, counted from the first forecast date
    row: FloatArray  # (k,)
    weights: FloatArray  # on that date and those before it, as far back as the first
    known: float  # what the observed data adds
    relative: bool  # z is measured from the baseline
    on_level: bool  # z is a growth rate or an annual average, which takes the series for a level
    value: float  # NaN for a range
    sd: float  # of z around `value`
    low: float  # the ends of a range, else infinite
    high: float

    @property
    def stated(self) -> float | dict[str, float]:
        """What the user asked for, for the attributes."""
        if np.isnan(self.value):
            ends = {"low": self.low, "high": self.high}
            return {name: end for name, end in ends.items() if np.isfinite(end)}
        if self.sd:
            return {"value": self.value, "sd": self.sd}
        return self.value


@dataclass(frozen=True, eq=False)
class Conditions:
    """All c conditions of a scenario, with their fields as arrays."""

    items: tuple[Condition, ...]
    size: int  # k
    offsets: FloatArray  # (c,): what is added to the sums over the future path

    @classmethod
    def of(
        cls,
        conditions: Any,
        deviations: Any,
        origin: ForecastOrigin,
        series: SeriesIndex,
        averages: FloatArray | None,
        summed: BoolArray,
    ) -> "Conditions":
        """Read paths by series. `series` and `summed` end with the regions of `averages`."""
        reader = _ConditionParser(origin, series, averages, summed)
        found = [*reader.read(conditions, relative=False), *reader.read(deviations, relative=True)]
        labels = pd.Index([item.label for item in found])
        if labels.has_duplicates:
            raise SpecificationError(
                f"The condition on {labels[labels.duplicated()][0]} is given twice."
            )
        found.sort(key=lambda item: item.step)
        return cls(tuple(found), origin.data.shape[1], np.array([item.known for item in found]))

    def __len__(self) -> int:
        return len(self.items)

    @lazy
    def steps(self) -> IntArray:
        return np.array([item.step for item in self.items], dtype=int)

    @lazy
    def rows(self) -> FloatArray:
        return np.array([item.row for item in self.items]).reshape(len(self), self.size)

    @lazy
    def values(self) -> FloatArray:
        return np.array([item.value for item in self.items])

    @lazy
    def sds(self) -> FloatArray:
        return np.array([item.sd for item in self.items])

    @property
    def ranged(self) -> BoolArray:
        return np.isnan(self.values)

    @property
    def is_relative(self) -> bool:
        return any(item.relative for item in self.items)

    @lazy
    def at_one_date(self) -> BoolArray:
        """Which conditions give an exact value to a series or region at a single date."""
        single = np.array([len(item.weights) == 1 for item in self.items], dtype=bool)
        return np.asarray(single & (self.sds == 0) & ~self.ranged)

    @lazy
    def weights(self) -> FloatArray:
        """(c, T): the weight of each forecast date, up to the last that is conditioned."""
        weights = np.zeros((len(self), self.steps.max(initial=-1) + 1))
        for dates, item in zip(weights, self.items, strict=True):
            dates[item.step + 1 - len(item.weights) : item.step + 1] = item.weights[::-1]
        return weights

    def measured(self, paths: FloatArray) -> FloatArray:
        """Return z on (n, horizon, k) paths, as (n, c)."""
        series = paths[:, : self.weights.shape[1]] @ self.rows.T
        return np.asarray(self.offsets + np.einsum("ntc,ct->nc", series, self.weights))

    def around(self, baseline: FloatArray) -> "Conditions":
        """Measure the deviations from this (horizon, k) path."""
        relative = [item.relative for item in self.items]
        shift = np.where(relative, self.measured(baseline[None])[0], 0)
        return replace(self, offsets=self.offsets - shift)


@dataclass(frozen=True, eq=False)
class _ConditionParser:
    """Turns the paths that users write into a `Condition` for each date with a value."""

    origin: ForecastOrigin
    series: SeriesIndex
    averages: FloatArray | None
    summed: BoolArray

    def read(self, given: Any, *, relative: bool) -> Iterator[Condition]:
        by_position = {}
        argument = "deviations" if relative else "conditions"
        for key, path in named_paths(given, argument):
            position = self.series.locate(key)
            if position in by_position:
                name = self.series.names[position]
                raise SpecificationError(f"The condition on {name!r} is given twice.")
            by_position[position] = path
        for position in sorted(by_position):
            for statement in _statements(by_position[position]):
                yield from self._conditions(position, statement, relative)

    def _conditions(
        self, position: int, statement: Mapping[str, Any], relative: bool
    ) -> Iterator[Condition]:
        subject = repr(self.series.names[position])
        measure = statement.get("on")
        calendar = self.origin.calendar
        steps: IntArray = np.arange(len(calendar.future))
        lags: FloatArray = np.ones(1)
        if measure is not None:
            check_choice(measure, Measure, f"In the condition on {subject}, `on`")
            subject = f"the {_PHRASES[measure]} of {subject}"
        if measure in PHRASES:
            lags = lag_weights(measure, calendar.dates)
        if measure in ANNUAL:
            steps, calendar = calendar.years()
        summed = measure == "cumulative" or (measure is not None and self.summed[position])
        what = f"The condition on {subject}"
        if relative:
            what = f"The deviation of {subject}"
        table = _read_numbers(statement, calendar, what)
        check_memory(2 * len(table) * (steps[-1] + 1), what, "the horizon")
        row = self._row(position)
        data = self.origin.data[:, row != 0] @ row[row != 0, None]
        past = levels_up_to(data, np.array([summed]), len(lags) - 1)[::-1, 0]
        for date, numbers in table.items():
            step = int(steps[date])
            weights, on_past = np.split(lags, [step + 1])
            known = 0.0
            if not relative:
                known = float(on_past[on_past != 0] @ past[np.flatnonzero(on_past)])
            if np.isnan(known):
                raise DataError(
                    f"{what} in {calendar.date(date)} needs the last {len(on_past)} observed "
                    "dates. Pass a longer `history`, without gaps."
                )
            if summed:
                weights = np.pad(weights, (0, step + 1 - len(weights))).cumsum()
            label = f"{subject} in {calendar.date(date)}"
            yield Condition(
                label, step, row, weights, known, relative, measure in PHRASES, *numbers
            )

    def _row(self, position: int) -> FloatArray:
        size = self.origin.data.shape[1]
        if self.averages is not None and position >= size:
            return np.asarray(self.averages[position - size])
        return np.eye(1, size, position)[0]


def _statements(path: Any) -> list[Mapping[str, Any]]:
    """Return a path as a list of mappings with the `_KEYS`."""

    def is_statement(item: Any) -> bool:
        return isinstance(item, Mapping) and any(key in _KEYS for key in item)

    if is_statement(path):
        return [path]
    if isinstance(path, list | tuple) and path and all(map(is_statement, path)):
        return list(path)
    return [{"value": path}]


def _read_numbers(
    statement: Mapping[str, Any], calendar: Calendar, what: str
) -> dict[int, tuple[float, float, float, float]]:
    """Return the value, sd, low and high of each date that has a condition."""
    for key in statement:
        check_label(key, _KEYS, "key", "those of a condition")
    is_range = "low" in statement or "high" in statement
    if is_range == ("value" in statement) or (is_range and "sd" in statement):
        raise SpecificationError(
            f"{what} takes either a `value`, perhaps with its `sd`, or a range from `low` to "
            "`high`, of which one may be left out."
        )
    value, sd, low, high = (calendar.read(statement.get(key, np.nan), what) for key in _KEYS[1:])
    dates = np.flatnonzero(~np.isnan([value, low, high]).all(axis=0)).tolist()
    if not dates:
        raise SpecificationError(f"{what} has no values.")
    if "sd" not in statement:
        sd = np.zeros_like(value)
    low = np.where(np.isnan(low), -np.inf, low)
    high = np.where(np.isnan(high), np.inf, high)
    for date in dates:
        if not sd[date] >= 0:
            raise SpecificationError(f"{what} needs an `sd` of 0 or more in {calendar.date(date)}.")
        if low[date] >= high[date]:
            raise SpecificationError(
                f"{what} has an empty range in {calendar.date(date)}: `low` is {low[date]:g} and "
                f"`high` is {high[date]:g}."
            )
    return {date: (value[date], sd[date], low[date], high[date]) for date in dates}
