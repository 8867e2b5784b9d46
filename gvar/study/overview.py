"""Sentences and a table about series over horizons or dates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import pandas as pd

from gvar.data.dates import format_date
from gvar.study.focus import MOST_ROWS, Focus, Series
from gvar.study.quoting import NEGLIGIBLE, Cell, Numbers

MOST_SENTENCES = 6  # about named series, and as many about variables
_MOST_RUNS = 3
_PERIODS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "working day"}
_ZERO = Cell("–", "")


@dataclass(eq=False)
class StudyFinding:
    heading: str
    sentences: list[str]
    note: str = ""
    columns: list[str] = field(default_factory=list)
    rows: list[tuple[str, list[Cell]]] = field(default_factory=list)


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
        if first == last:
            return self.when(first)
        if self.dim == "time":
            start, end = (format_date(date, self.frequency) for date in (first, last))
            return f"from {start} to {end}"
        if first:
            return f"after {first} to {self.periods(int(last))}"
        return f"from impact to {self.periods(int(last))} after it"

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
        finding = StudyFinding(heading, self._sentences(moving), self.numbers.note)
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

    def _sentences(self, series: dict[Series, pd.DataFrame]) -> list[str]:
        if not series:
            return [f"{capitalised(self.subject.format('every series'))} is zero by construction."]
        named = self.focus.named(series)[:MOST_SENTENCES]
        sentences = [self._course(series[one]) for one in named]
        for variable in self.focus.variables_first(list(series))[:MOST_SENTENCES]:
            own = [one for one in series if one[1] == variable]
            if len(own) > 1:
                sentences.append(self._spread(pd.concat([series[one] for one in own])))
            elif own[0] not in named:
                sentences.append(self._course(series[own[0]]))
        return sentences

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
            return f"At a horizon of {self.clock.periods(int(at))}, {subject}"
        return f"{capitalised(self.clock.when(at))}, {subject}"

    def _course(self, rows: pd.DataFrame) -> str:
        """Tell one series' peak, and when its band excludes zero."""
        numbers = self.numbers
        row = self._at_peak(rows).iloc[0]
        opening = self._opening(rows, row[self.clock.dim], numbers.label(row))
        sentence = f"{opening} is {numbers.phrase(row)}."
        if not (self.signs and numbers.band and len(rows) > 1):
            return sentence
        clear = _excludes_zero(rows)
        if not clear.any():
            return f"{sentence} The {numbers.band} includes zero throughout."
        if clear.all():
            return f"{sentence} The {numbers.band} excludes zero throughout."
        pairs = zip(rows[self.clock.dim], clear, strict=True)
        runs = [[at for at, _ in run] for is_clear, run in groupby(pairs, _second) if is_clear]
        spans = [self.clock.during(run[0], run[-1]) for run in runs[:_MOST_RUNS]]
        spans += ["at times later"] * (len(runs) > _MOST_RUNS)
        return f"{sentence} The {numbers.band} excludes zero only {' and '.join(spans)}."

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
            lowest = rows.loc[rows["value"].idxmin()]
            highest = rows.loc[rows["value"].idxmax()]
            sentences.append(
                f"{opening} runs from {numbers.phrase(lowest)} in {numbers.country(lowest)} to "
                f"{numbers.phrase(highest, brief=True)} in {numbers.country(highest)}."
            )
        if self.signs and numbers.band:
            # Bands widen with time, so the peak alone could hide a clear early effect.
            counts = _excludes_zero(every).groupby(every[self.clock.dim]).sum()
            if counts.max() > _excludes_zero(rows).sum():
                sentences.append(
                    f"{capitalised(self.clock.when(counts.idxmax()))}, the {numbers.band} "
                    f"excludes zero in {counts.max()} of the {len(rows)}."
                )
        return " ".join(sentences)

    def _verdict(self, rows: pd.DataFrame) -> str:
        band = self.numbers.band
        low = high = rows["value"]
        if band:
            low = rows["low"]
            high = rows["high"]
        below = high < -NEGLIGIBLE
        above = low > NEGLIGIBLE
        places = f"{len(rows)} economies"
        if self.numbers.result["is_region"].any():
            places += " and regions"
        if band and not (below | above).any():
            return f"has a {band} that includes zero in all {places}"
        judged = f", counting those whose {band} excludes zero" if band else ""
        return (
            f"is negative in {below.sum() or 'none'} of {places} and positive in "
            f"{above.sum() or 'none'}{judged}"
        )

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


def _second(pair: tuple[Any, bool]) -> bool:
    return pair[1]


def _is_zero(rows: pd.DataFrame) -> pd.Series:
    return rows[["value", "low", "high"]].abs().max(axis=1) < NEGLIGIBLE


def _excludes_zero(rows: pd.DataFrame) -> pd.Series:
    return (rows["high"] < -NEGLIGIBLE) | (rows["low"] > NEGLIGIBLE)
