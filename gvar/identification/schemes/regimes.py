"""Which regime each date is in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arrays import IntArray
from gvar.data.dates import locate_dates
from gvar.data.panel import align_series
from gvar.errors import DataError, SpecificationError
from gvar.identification.sizes import check_length
from gvar.identification.whitening import included_dates
from gvar.models.reduced_form import ReducedForm

_REST = "other"
_FORMS = (
    "regimes takes a list of the dates on which a new regime starts, a mapping such as "
    "{'crisis': ('2008Q3', '2009Q2')}, or a Series that gives each date's regime"
)


def as_regimes(regimes: Any) -> pd.Series | dict[str, list[Any]] | list[Any]:
    """Return a copy of the regimes: a Series of labels, windows by name, or a list of breaks."""
    check_length(regimes, "regimes")
    if isinstance(regimes, xr.DataArray) and regimes.ndim == 1:
        regimes = regimes.to_pandas()
    if isinstance(regimes, pd.Series):
        return regimes.copy()
    if isinstance(regimes, Mapping) and regimes:
        for name, dates in regimes.items():
            if isinstance(dates, list) and [np.ndim(when) for when in dates] == [0, 0]:
                raise SpecificationError(
                    f"The regime {name!r} could be a window or two dates. Write a window as "
                    f"{tuple(dates)!r}, and two dates as {[(when, when) for when in dates]!r}."
                )
        return {
            str(name): [_plain(when) for when in (dates if isinstance(dates, list) else [dates])]
            for name, dates in regimes.items()
        }
    # A tuple would be read as two breaks here, and as one window everywhere else.
    if regimes is None or isinstance(regimes, tuple | Mapping | pd.DataFrame | set):
        raise SpecificationError(f"{_FORMS}, not {type(regimes).__name__} {regimes!r:.40}.")
    several = isinstance(regimes, list) or np.ndim(regimes)
    breaks = [_plain(when) for when in (regimes if several else [regimes])]
    if windows := [when for when in breaks if isinstance(when, tuple)]:
        raise SpecificationError(
            f"A list gives the dates on which regimes start, and {windows[0]!r} is a window. Give "
            f"it a name, as in {{'crisis': {windows[0]!r}}}."
        )
    if not breaks or len(set(map(str, breaks))) < len(breaks):
        raise SpecificationError(f"{_FORMS}. These dates are none, or repeat: {breaks!r:.60}.")
    return breaks


def number_dates(form: ReducedForm, regimes: Any) -> tuple[IntArray, tuple[str, ...]]:
    """Return the number of each residual's regime, −1 if it is excluded, and the regimes' names."""
    codes, names = _number_all(form, regimes)
    included = included_dates(form)
    lost = np.setdiff1d(codes[~included], codes[included])
    if named := [names[number] for number in lost if number >= 0]:
        raise SpecificationError(
            f"The model excludes every date of the regime {named[0]!r}, so it has no variances. "
            "Join it to another regime, or fit without `exclude`."
        )
    return np.where(included, codes, -1), names


def _number_all(form: ReducedForm, regimes: Any) -> tuple[IntArray, tuple[str, ...]]:
    sample = form._require_sample("residuals to split into regimes")
    sample.require_observed("regimes")
    time, lags = sample.time, form.lags
    if isinstance(regimes, pd.Series):
        numbers, distinct = pd.factorize(regimes)
        coded = pd.Series(np.where(numbers < 0, np.nan, numbers), regimes.index, name="regime")
        found = align_series(coded, time, "the regimes").to_numpy()[lags:, 0]
        if (missing := np.isnan(found) & included_dates(form)).any():
            date = sample.date(lags + int(missing.argmax()))
            raise DataError(f"The regimes give none for {date}. Every residual needs one.")
        used = np.unique(found[np.isfinite(found)]).astype(int)
        codes = np.where(np.isfinite(found), np.searchsorted(used, found), -1)
        return codes, tuple(str(distinct[number]) for number in used)
    if isinstance(regimes, Mapping):
        names, codes = list(regimes), np.full(len(time), -1)
        for number, windows in enumerate(regimes.values()):
            for rows in (locate_dates(time, when) for when in windows):
                if (taken := rows[(codes[rows] >= 0) & (codes[rows] != number)]).size:
                    raise SpecificationError(
                        f"{sample.date(taken[0])} is in both {names[codes[taken[0]]]!r} and "
                        f"{names[number]!r}."
                    )
                codes[rows] = number
        codes = codes[lags:]
        if codes[included_dates(form)].min() >= 0 or _REST in names:
            rest = names.index(_REST) if _REST in names else -1
            return np.where(codes < 0, rest, codes), tuple(names)
        return codes + 1, (_REST, *names)
    starts = sorted(int(locate_dates(time, when)[0]) for when in regimes)
    codes = np.searchsorted(starts, np.arange(lags, len(time)), side="right")
    return codes, (f"before {sample.date(starts[0])}", *(f"from {sample.date(s)}" for s in starts))


def _plain(when: Any) -> Any:
    if isinstance(when, slice):
        when = (when.start, when.stop)
    if isinstance(when, tuple):
        return tuple(map(_plain, when))
    if isinstance(when, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(when).strftime("%Y-%m-%d")
    return when if when is None else int(when) if isinstance(when, int | np.integer) else str(when)
