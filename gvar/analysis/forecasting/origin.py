"""Where a forecast starts: the last observations, and the regressors of the dates ahead."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.forecasting.paths import Calendar, named_paths
from gvar.arguments import check_label, listing
from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.data.dates import format_date, format_span, frequency_of, future_dates
from gvar.data.matching import match_dates
from gvar.data.panel import as_panel, labelled_frame
from gvar.errors import DataError, SpecificationError
from gvar.models.form import Form
from gvar.models.sample import Sample, deterministic_terms
from gvar.models.series import SeriesIndex, series_name


@dataclass(frozen=True, eq=False)
class ForecastOrigin:
    """What is known when the forecast is made. It is the same for every replicate."""

    calendar: Calendar
    data: FloatArray  # (n, k), up to the last observed date
    regressors: FloatArray  # (horizon, d)
    sample_dates: int = 0  # how many of the fit's dates come before the forecast
    volatility_gap: int = 0  # how many dates a draw's volatility runs on before the forecast

    @classmethod
    def of(
        cls, form: Form, horizon: int, exog: Any = None, history: Any = None
    ) -> "ForecastOrigin":
        sample = form.sample
        if history is not None:
            time, data = _read_history(history, form.series, form.lags)
            # A single date has no spacing, but as a period it states its frequency.
            if sample and sample.frequency and len(time) == 1 and _is_dated_frame(history, time):
                match_dates(history.index, sample.time, "history")
        elif sample is not None:
            time = sample.time
            data = sample.data
        elif form.lags:
            needed = "1 date" if form.lags == 1 else f"{form.lags} dates"
            raise SpecificationError(
                "A reduced form built from known parameters has no data to start from. Pass "
                f"`history`, with at least {needed} of every series."
            )
        else:
            time = pd.Index([0])
            data = np.zeros((1, len(form.series)))
        if sample is not None:
            future = _following_in(sample, time, horizon)
        elif len(time) == 1 and not isinstance(time, pd.DatetimeIndex):
            future = pd.Index(time[0] + np.arange(1, horizon + 1), name="time")
        else:
            future = future_dates(time, horizon)
        calendar = Calendar(time, future)
        names = sample.exogenous_names if sample else ()
        outside = _exogenous(names, exog, calendar)
        if sample is None:
            return cls(calendar, data, outside)
        regressors = np.hstack([_deterministic(sample, future), outside])
        later = int((_calendar_to(sample, time[-1], 0) <= time[-1]).sum()) - len(sample.time)
        return cls(calendar, data, regressors, int((sample.time < future[0]).sum()), max(later, 0))

    def start(self, lags: int) -> FloatArray:
        return self.data[len(self.data) - lags :]


def _is_dated_frame(history: Any, time: pd.Index) -> bool:
    return isinstance(history, pd.DataFrame) and isinstance(time, pd.DatetimeIndex)


def _calendar_to(sample: Sample, last: Any, beyond: int) -> pd.Index:
    """Return the sample's dates, continued to at least `beyond` dates after `last`."""
    if not isinstance(sample.time, pd.DatetimeIndex):
        check_memory(
            8 * (int(last) - int(sample.time[0])), "The dates up to `history`", "its index"
        )
    ahead = 0
    while (index := sample.time.append(future_dates(sample.time, ahead)))[-1] < last:
        ahead = ahead + 1 + ahead // 4
    return index.append(future_dates(index, beyond))


def _following_in(sample: Sample, time: pd.Index, horizon: int) -> pd.Index:
    alike = isinstance(time, pd.DatetimeIndex) == isinstance(sample.time, pd.DatetimeIndex)
    if alike and (len(time) == 1 or frequency_of(time) == frequency_of(sample.time)):
        index = _calendar_to(sample, time[-1], horizon)
        if time[-1] in index:
            return index[index.get_loc(time[-1]) + 1 :][:horizon].rename("time")
    raise DataError(
        f"history ({format_span(time)}) must have the frequency of the fit's sample "
        f"({format_span(sample.time)}), and must not end before it starts."
    )


def _deterministic(sample: Sample, future: pd.Index) -> FloatArray:
    names = sample.regressor_names[: len(sample.regressor_names) - sample.exogenous]
    index = _calendar_to(sample, future[-1], 0)
    seasonal = any(name.startswith("season_") for name in names)
    values, made = deterministic_terms(index, const=False, trend=True, seasonal=seasonal)
    columns = dict(zip(made, values.T, strict=True), const=np.ones(len(index)))
    if "trend" in names:
        last = sample.regressors[-1, names.index("trend")]
        columns["trend"] = columns["trend"] + last - (len(sample.time) - 1)
    table = np.array([columns[name] for name in names]).reshape(len(names), len(index))
    return table.T[index.get_indexer(future)]


def _exogenous(names: tuple[str, ...], exog: Any, calendar: Calendar) -> FloatArray:
    if exog is not None and not names:
        raise SpecificationError(
            "The model has no exogenous series, so it takes no `exog`. To fix the path of one of "
            "its own series, use `conditions`."
        )
    if isinstance(exog, xr.DataArray) and exog.ndim == 1:
        exog = exog.to_series()
    if len(names) == 1 and isinstance(exog, np.ndarray) and exog.shape[1:] == (1,):
        exog = exog[:, 0]
    unnamed = isinstance(exog, pd.Series) and exog.name is None
    if len(names) == 1 and (unnamed or isinstance(exog, numbers.Real | list | tuple | np.ndarray)):
        exog = {names[0]: exog}
    values = np.full((len(calendar.future), len(names)), np.nan)
    for name, path in named_paths(exog, "exog"):
        column = check_label(str(series_name(name, names)), names, "exogenous series")
        values[:, column] = calendar.read(path, f"The exogenous series {name!r}", trim=True)
    if (missing := np.isnan(values)).any():
        lacking = [name for name, gap in zip(names, missing.any(axis=0), strict=True) if gap]
        raise DataError(
            f"The forecast needs the exogenous series {listing(lacking)} up to "
            f"{calendar.date(-1)}, and {calendar.date(int(missing.any(axis=1).argmax()))} is "
            f"missing. Pass future paths, as in exog={{{lacking[0]!r}: 0}}."
        )
    return values


def _read_history(history: Any, series: SeriesIndex, lags: int) -> tuple[pd.Index, FloatArray]:
    if isinstance(history, xr.DataArray) and "country" in history.dims:
        history = as_panel(history).to_series().unstack(["country", "variable"])
    if isinstance(history, pd.DataFrame) and history.columns.nlevels == 2:
        history = history.set_axis(SeriesIndex.from_pandas(history.columns).names, axis=1)
    frame = labelled_frame(history, "history")
    columns = [check_label(name, list(frame), "series", "history") for name in series.names]
    frequency = frequency_of(frame.index) if len(frame) > 1 else "D"
    if len(frame) < lags:
        raise DataError(f"The model has {lags} lags, but history has only {len(frame)} date(s).")
    data = frame.to_numpy()[:, columns]
    if (gaps := np.argwhere(~np.isfinite(data[len(data) - lags :]))).size:
        date = format_date(frame.index[gaps[0, 0] - lags], frequency)
        raise DataError(
            f"history has no value of {series.names[gaps[0, 1]]!r} in {date}. End it at the last "
            "complete date, and pass what is known after that as `conditions`."
        )
    return frame.index, data
