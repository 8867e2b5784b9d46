"""Sentences and a table about series over horizons or dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gvar.data.dates import format_date
from gvar.study.focus import MOST_ROWS, Focus, Series
from gvar.study.quoting import NEGLIGIBLE, Cell, Numbers

MOST_SENTENCES = 6  # about named series, and as many about variables
_MOST_RUNS = 3
_LEADING = 2  # of each of those two kinds; the others are folded away
_SIDES = {1: "above zero", -1: "below zero"}
_PERIODS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "working day"}
_ZERO = Cell("–", "")


@dataclass(eq=False)
class StudyFinding:
    heading: str
    sentences: list[str]
    note: str = ""
    columns: list[str] = field(default_factory=list)
    rows: list[tuple[str, list[Cell]]] = field(default_factory=list)
    lead: list[str] = field(default_factory=list)  # what to know before the sentences
    more: list[str] = field(default_factory=list)  # sentences that the page folds away


@dataclass(frozen=True)
class Clock:
    """Puts horizons or dates in words."""

    dim: str  # "horizon" or "time"
    frequency: str

    def periods(self, count: int) -> str:
        return f"{count} {_PERIODS.get(self.frequency, 'period')}{'s' * (count != 1)}"

    def when(self, at: Any) -> str:
        if self.dim == "time":
            return f"in {format_date(at, self.frequency)}"
        return f"after {self.periods(int(at))}" if at else "on impact"

    def during(self, first: Any, last: Any) -> str:
        """Return a span with both its ends. "After 1 quarter" would read as "from then on"."""
        if first == last and (self.dim == "time" or not first):
            return self.when(first)
        if self.dim == "time":
            start, end = (format_date(date, self.frequency) for date in (first, last))
            return f"from {start} to {end}"
        if first == last:
            return f"at a horizon of {self.periods(int(last))}"
        if first:
            return f"at horizons of {first} to {self.periods(int(last))}"
        return f"from impact to a horizon of {self.periods(int(last))}"

    def heading(self, at: Any) -> str:
        if self.dim == "time":
            return format_date(at, self.frequency)
        return capitalised(self.when(at))


@dataclass(frozen=True, eq=False)
class Overview:
    """The numbers of one shock or forecast, with a row for each series and horizon or date."""

    numbers: Numbers
    table: pd.DataFrame
    clock: Clock
    focus: Focus
    subject: str  # such as "the response of {}"
    signs: bool = True  # zero means no effect

    def finding(
        self, heading: str, columns: Sequence[Any] = (), *, peaks: bool = False
    ) -> StudyFinding:
        """Return the sentences, and a table at these horizons or dates, perhaps with the peaks."""
        series = by_series(self.table)
        idle = [one for one, rows in series.items() if self.signs and _is_zero(rows).all()]
        moving = {one: rows for one, rows in series.items() if one not in idle}
        sentences, more = self._sentences(moving)
        finding = StudyFinding(heading, sentences, self.numbers.note, more=more)
        shown = self.focus.rows(list(series))
        if left_out := [one for one in shown if one in idle]:
            labels = ", ".join(self.numbers.label(series[one].iloc[0]) for one in left_out)
            finding.note += f" Left out, as zero by construction: {labels}."
        if columns:
            finding.columns = [self.clock.heading(at) for at in columns] + ["Largest"] * peaks
            finding.rows = [self._row(moving[x], columns, peaks) for x in shown if x in moving]
            if any(_ZERO in cells for _, cells in finding.rows):
                finding.note += " A dash is a zero by construction."
        if len(shown) < len(series):
            finding.note += f" The workbook has all {len(series)} series."
        return finding

    def extremes(self) -> tuple[Series, ...]:
        """Return each variable's lowest and highest economy, where the variable is largest."""
        found = []
        for variable in self.focus.variables_first(list(by_series(self.table))):
            rows = self._at_peak(self.table[self.table["variable"] == variable])
            order = rows["value"].fillna(rows["low"]).sort_values().index
            found += [(str(rows.loc[at, "country"]), variable) for at in (order[0], order[-1])]
        return tuple(dict.fromkeys(found))[:MOST_ROWS]

    def _sentences(self, series: dict[Series, pd.DataFrame]) -> tuple[list[str], list[str]]:
        """Return the leading sentences, and the others."""
        if not series:
            subject = capitalised(self.subject.format("every series"))
            return [f"{subject} is zero by construction."], []
        named = self.focus.named(series)[:MOST_SENTENCES]
        of_series = [self._course(series[one]) for one in named]
        of_variables = []
        for variable in self.focus.variables_first(list(series))[:MOST_SENTENCES]:
            own = [one for one in series if one[1] == variable]
            if len(own) > 1:
                of_variables.append(self._spread(pd.concat([series[one] for one in own])))
            elif own[0] not in named:
                of_variables.append(self._course(series[own[0]]))
        count = max(_LEADING, 2 * _LEADING - len(of_series))
        leading = of_series[:_LEADING] + of_variables[:count]
        return leading, of_series[_LEADING:] + of_variables[count:]

    def _at_peak(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of the time when they are largest on average, or else of the last."""
        times = rows[self.clock.dim]
        if not self.signs:
            return rows[times == times.max()]
        ends = rows[["low", "high"]].abs().max(axis=1)
        sizes = rows["value"].abs().fillna(ends).groupby(times).mean()
        # Of times that differ only by rounding, the first.
        return rows[times == (sizes >= sizes.max() * (1 - 1e-9)).idxmax()]

    def _opening(self, rows: pd.DataFrame, at: Any, label: str) -> str:
        subject = self.subject.format(label)
        if self.signs and rows[self.clock.dim].nunique() > 1:
            largest = "largest on average" if rows["country"].nunique() > 1 else "largest"
            return f"{capitalised(subject)} is {largest} {self.clock.when(at)}, when it"
        if self.clock.dim == "horizon" and not self.signs:
            return capitalised(subject)  # the heading has the horizon
        return f"{capitalised(self.clock.when(at))}, {subject}"

    def _course(self, rows: pd.DataFrame) -> str:
        """Tell one series' peak, and when its band excludes zero."""
        numbers = self.numbers
        row = self._at_peak(rows).iloc[0]
        opening = self._opening(rows, row[self.clock.dim], numbers.label(row))
        sentence = f"{opening} is {numbers.phrase(row)}."
        if not (self.signs and numbers.band and len(rows) > 1):
            return sentence
        sides = _sides(rows)
        if not sides.any():
            return f"{sentence} The {numbers.band} includes zero throughout."
        # A reader takes the band to be on the side of the peak, unless told otherwise.
        peak = row["value"] if pd.notna(row["value"]) else row["low"]
        is_on_one_side = (sides[sides != 0] == np.sign(peak)).all()
        if sides.all() and is_on_one_side:
            return f"{sentence} The {numbers.band} excludes zero throughout."
        spans = []
        for side, run in groupby(zip(rows[self.clock.dim], sides, strict=True), _second):
            times = [at for at, _ in run]
            if side:
                spans.append(self.clock.during(times[0], times[-1]))
                if not is_on_one_side:
                    spans[-1] += f" (where it lies {_SIDES[side]})"
        if len(spans) > _MOST_RUNS:
            spans[_MOST_RUNS:] = ["at times later"]
        only = "" if sides.all() else " only"
        return f"{sentence} The {numbers.band} excludes zero{only} {' and '.join(spans)}."

    def _spread(self, every: pd.DataFrame) -> str:
        """Say how one variable's values lie across the countries, at its peak."""
        numbers = self.numbers
        rows = self._at_peak(every)
        first = rows.iloc[0]
        opening = self._opening(every, first[self.clock.dim], numbers.variable(first))
        sentences = []
        if self.signs:
            sentences.append(f"{opening} {self._verdict(rows)}.")
            opening = "It"
        if rows["value"].notna().any():
            sentences.append(f"{opening} {self._range(rows)}.")
        if self.signs and numbers.band:
            # Bands widen with time, so the peak alone could hide a clear early effect.
            times = every[self.clock.dim]
            counts = _sides(every).abs().groupby(times).sum()
            if counts.max() > _sides(rows).abs().sum():
                at = counts.idxmax()
                sides = _sides(every[times == at])
                lies = _counted(sides, _SIDES, str(len(sides)))
                when = capitalised(self.clock.during(at, at))
                sentences.append(f"{when}, the {numbers.band} lies {lies}.")
        return " ".join(sentences)

    def _range(self, rows: pd.DataFrame) -> str:
        numbers = self.numbers
        lowest = rows.loc[rows["value"].idxmin()]
        highest = rows.loc[rows["value"].idxmax()]
        value = numbers.cell(lowest).value
        if value == numbers.cell(highest).value:
            amount = f"{value} {numbers.unit_of(lowest['variable'])}".strip()
            return f"is {amount} in all {self._places(rows)}"
        return (
            f"runs from {numbers.phrase(lowest)} in {numbers.country(lowest)} to "
            f"{numbers.phrase(highest, brief=True)} in {numbers.country(highest)}"
        )

    def _places(self, rows: pd.DataFrame) -> str:
        if self.numbers.result["is_region"].any():
            return f"{len(rows)} economies and regions"
        return f"{len(rows)} economies"

    def _verdict(self, rows: pd.DataFrame) -> str:
        band = self.numbers.band
        if not band:
            rows = rows.assign(low=rows["value"], high=rows["value"])
        sides = _sides(rows)
        places = self._places(rows)
        if not sides.any():
            if band:
                return f"has a {band} that includes zero in all {places}"
            return f"is zero in all {places}"
        verdict = f"is {_counted(sides, {1: 'positive', -1: 'negative'}, places)}"
        if not band:
            return verdict
        if sides.all():
            return f"{verdict}, and no {band} includes zero"
        return f"{verdict}, counting those whose {band} excludes zero"

    def _row(
        self, rows: pd.DataFrame, columns: Sequence[Any], peaks: bool
    ) -> tuple[str, list[Cell]]:
        numbers = self.numbers
        cells = []
        for at in columns:
            found = rows[rows[self.clock.dim] == at]
            if found.empty:
                cells.append(Cell("", ""))
            elif self.signs and _is_zero(found).all():
                cells.append(_ZERO)
            else:
                cells.append(numbers.cell(found.iloc[0]))
        row = self._at_peak(rows).iloc[0]
        if peaks:
            cell = numbers.cell(row)
            cells.append(Cell(cell.value, cell.band, self.clock.when(row[self.clock.dim])))
        unit = numbers.unit_of(row["variable"])
        return ", ".join(filter(None, (numbers.label(row), unit))), cells


def by_series(table: pd.DataFrame) -> dict[Series, pd.DataFrame]:
    groups = table.groupby(["country", "variable"], sort=False)
    return {(str(country), str(variable)): rows for (country, variable), rows in groups}


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _second(pair: tuple[Any, int]) -> int:
    return pair[1]


def _is_zero(rows: pd.DataFrame) -> pd.Series:
    return rows[["value", "low", "high"]].abs().max(axis=1) < NEGLIGIBLE


def _sides(rows: pd.DataFrame) -> pd.Series:
    """Return 1 where the band lies above zero, −1 where it lies below, and otherwise 0."""
    return (rows["low"] > NEGLIGIBLE).astype(int) - (rows["high"] < -NEGLIGIBLE).astype(int)


def _counted(sides: pd.Series, names: Mapping[int, str], places: str) -> str:
    """Return a phrase such as "positive in 7 of 10 economies and negative in 1"."""
    (side, count), *others = sides[sides != 0].value_counts().to_dict().items()
    if count == len(sides):
        return f"{names[side]} in all {places}"
    parts = [f"{names[side]} in {count} of {places}"]
    parts += [f"{names[other]} in {fewer}" for other, fewer in others]
    return " and ".join(parts)
