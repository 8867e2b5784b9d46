"""Fitting on dates that say nothing about some exogenous series, such as a dummy for 2020."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import EstimationError
from gvar.models.form import Form
from gvar.models.refit import Refitter
from gvar.models.var import VAR


def fit_without_idle(refitter: Refitter, rows: slice, lags: int) -> Form:
    """Fit on these rows. If that fails, leave out the exogenous series that do not vary in them.

    `lags` is the lag order of the fit to all dates.
    """
    time = refitter.sample.time[rows]
    try:
        return refitter.on(time)
    except EstimationError:
        for dates in _regression_dates(refitter, rows, lags):
            try:
                return _without_idle(refitter, dates).on(time)
            except EstimationError:
                continue
        raise


def _regression_dates(refitter: Refitter, rows: slice, lags: int) -> Iterator[pd.Index]:
    """Yield the dates that may enter the regressions, whenever more series are idle in them.

    The first dates only start the lags, and a criterion may decide how many these are.
    """
    sample = refitter.sample
    exogenous = sample.regressors[:, len(sample.regressor_names) - sample.exogenous :]
    count = 0
    for presample in range(max(lags, refitter.longest_candidate) + 1):
        used = np.arange(rows.start + presample, rows.stop)
        used = used[sample.included(0)[used]]
        idle = int(_is_idle(exogenous[used]).sum())
        if idle > count and len(used) > 1:
            count = idle
            yield sample.time[used]


def _is_idle(columns: FloatArray) -> BoolArray:
    return np.asarray((columns == columns[:1]).all(axis=0))


def _without_idle(refitter: Refitter, dates: pd.Index) -> Refitter:
    def varying(exog: Any, nothing: bool | None) -> Any:
        if not isinstance(exog, pd.DataFrame):
            return exog
        kept = exog.loc[:, ~_is_idle(exog.loc[dates].dropna().to_numpy())]
        return kept if kept.shape[1] else nothing

    model = refitter.model
    if isinstance(model, VAR):
        return replace(refitter, model=replace(model, exog=varying(model.exog, None)))
    # For a unit, None would mean the series common to all countries, and False means none.
    overrides = {country: dict(own) for country, own in (model.overrides or {}).items()}
    for own in overrides.values():
        if "exog" in own:
            own["exog"] = varying(own["exog"], False)
    dominant = model.dominant and replace(model.dominant, exog=varying(model.dominant.exog, False))
    model = replace(model, exog=varying(model.exog, None), overrides=overrides, dominant=dominant)
    return replace(refitter, model=model)
