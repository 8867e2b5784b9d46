"""What the user fixes about the future, as plain arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gvar.analysis.forecasting.paths import Calendar, named_paths
from gvar.arguments import as_labels, check_label
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.errors import SpecificationError
from gvar.models.aggregates import append_regions
from gvar.models.series import SeriesIndex


@dataclass(frozen=True, eq=False)
class Conditions:
    """Condition i is rows[i]·x = values[i], at steps[i] dates after the first."""

    steps: IntArray  # (c,)
    rows: FloatArray  # (c, k)
    values: FloatArray  # (c,)
    labels: tuple[str, ...]

    @classmethod
    def of(
        cls, given: Any, calendar: Calendar, series: SeriesIndex, averages: FloatArray | None
    ) -> "Conditions":
        """Read paths by series. `series` ends with the regions that `averages` makes."""
        table = np.full((len(calendar.future), len(series)), np.nan)
        for key, path in named_paths(given, "conditions"):
            position = series.locate(key)
            what = f"The condition on {series.names[position]!r}"
            if not np.isnan(table[:, position]).all():
                raise SpecificationError(f"{what} is given twice.")
            table[:, position] = _some(calendar.read(path, what), what)
        steps, positions = np.nonzero(~np.isnan(table))
        size = len(series) if averages is None else averages.shape[1]
        dates = {step: calendar.date(step) for step in set(steps.tolist())}
        labels = (
            f"{series.names[i]!r} in {dates[int(h)]}" for h, i in zip(steps, positions, strict=True)
        )
        rows = append_regions(np.eye(size), averages)[positions]
        return cls(steps, rows, table[steps, positions], tuple(labels))

    def __len__(self) -> int:
        return len(self.steps)

    def gaps(self, paths: FloatArray) -> FloatArray:
        """Return by how much (n, horizon, k) paths fall short, as (n, c)."""
        return self.values - (paths[:, self.steps] * self.rows).sum(axis=2)


@dataclass(frozen=True, eq=False)
class Scenario:
    """Conditions on series and on identified shocks, and the floors under the series."""

    conditions: Conditions
    shocks: FloatArray  # (horizon, s): given sizes, NaN where a shock is free
    drivers: BoolArray | None  # (s,): the shocks that may move to meet the conditions; None is all
    floors: FloatArray | None  # (horizon, k), −∞ where there is none

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        shocks: Any,
        driven_by: str | Iterable[str] | None,
        floors: FloatArray | None,
        names: Sequence[str],
        calendar: Calendar,
    ) -> "Scenario":
        """Read the paths of the identified shocks `names`, and which of them drive."""
        if not names and (shocks is not None or driven_by is not None):
            raise SpecificationError(
                "`shocks` and `driven_by` name identified shocks. Pass the result of "
                "`gvar.identify(fit, ...)` in place of the fit."
            )
        sizes = np.full((len(calendar.future), len(names)), np.nan)
        for name, path in named_paths(shocks, "shocks"):
            what = f"The path of the shock {name!r}"
            sizes[:, check_label(name, names, "shock")] = _some(calendar.read(path, what), what)
        drivers = None
        if driven_by is not None:
            drivers = np.zeros(len(names), dtype=bool)
            for name in as_labels(driven_by, "driven_by"):
                drivers[check_label(name, names, "shock")] = True
            if not len(conditions) or not drivers.any():
                raise SpecificationError(
                    "`driven_by` names at least one shock that is to bring `conditions` about, so "
                    "it needs both."
                )
        scenario = cls(conditions, sizes, drivers, floors)
        scenario._check_floors()
        return scenario

    @property
    def span(self) -> int:
        """How many dates have shocks that the scenario bears on."""
        fixed = np.flatnonzero(~np.isnan(self.shocks).all(axis=1))
        return int(max(fixed.max(initial=-1), self.conditions.steps.max(initial=-1))) + 1

    @property
    def is_structural(self) -> bool:
        """Whether the paths depend on how the shocks are identified."""
        return self.drivers is not None or not np.isnan(self.shocks).all()

    def free_floors(self) -> FloatArray | None:
        """Return the floors, less those of conditioned cells: shocks alone must carry these."""
        if self.floors is None:
            return None
        floors = self.floors.copy()
        rows = self.conditions.rows
        single = np.count_nonzero(rows, axis=1) == 1
        floors[self.conditions.steps[single], rows[single].argmax(axis=1)] = -np.inf
        return floors

    def _check_floors(self) -> None:
        if self.floors is None:
            return
        conditions = self.conditions
        floors = np.where(conditions.rows > 0, self.floors[conditions.steps], 0)
        lowest = (floors * conditions.rows).sum(axis=1)
        for label, value, floor in zip(conditions.labels, conditions.values, lowest, strict=True):
            if value < floor - 1e-12 * abs(floor):
                raise SpecificationError(
                    f"The condition on {label} is {value:g}, below its lower bound of {floor:g}."
                )


def read_floors(lower: Any, calendar: Calendar, series: SeriesIndex) -> FloatArray | None:
    """Read bounds by variable or by series. One series' own bound beats its variable's."""
    if lower is None:
        return None
    floors = np.full((len(calendar.future), len(series)), -np.inf)
    given = sorted(named_paths(lower, "lower"), key=lambda item: item[0] not in series.variables)
    for key, path in given:
        positions = series.positions(key) if key in series.variables else [series.locate(key)]
        values = calendar.read(path, f"The lower bound of {key!r}")
        floors[:, positions] = np.where(np.isnan(values), -np.inf, values)[:, None]
    return floors if np.isfinite(floors).any() else None


def _some(values: FloatArray, what: str) -> FloatArray:
    if np.isnan(values).all():
        raise SpecificationError(f"{what} has no values.")
    return values
