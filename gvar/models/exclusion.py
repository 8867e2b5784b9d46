"""The dates that `exclude=` names: from what users type to rows of the sample, and back."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import as_list
from gvar.data.dates import locate_dates
from gvar.errors import LabelError, SpecificationError
from gvar.models.sample import Sample
from gvar.typing import Dates

# One date, or a list of dates and (first, last) windows
Exclude: TypeAlias = Dates | None
Window = tuple[str, str]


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
            raise LabelError(f"In `exclude`: {error}") from None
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
    return record


def _is_window(item: object) -> bool:
    return isinstance(item, tuple | list | slice)
