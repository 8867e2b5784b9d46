"""The series that a test on data looks at, from a panel, a table or a fit."""

from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_choice
from gvar.arrays import BoolArray, FloatArray
from gvar.data.panel import as_panel, check_series, labelled_frame
from gvar.diagnostics.countries import foreign_series
from gvar.diagnostics.tables import Label, labels_of, regressions_of, require_fit
from gvar.errors import DataError, SpecificationError
from gvar.models.least_squares import least_squares
from gvar.models.reduced_form import ReducedForm, form_of

Source: TypeAlias = ReducedForm | xr.DataArray | xr.Dataset | pd.DataFrame | pd.Series
Kind = Literal["data", "foreign", "residuals"]


def series_of(source: Source, kind: Kind, purpose: str) -> dict[Label, FloatArray]:
    """Return each series over its own sample. Only residuals come without excluded dates."""
    check_choice(kind, Kind, "of")
    if kind != "data":
        fit = require_fit(source, f"{purpose}(of={kind!r})")
        return foreign_series(fit) if kind == "foreign" else residual_series(fit)
    labels, values = observed(source, purpose)
    return {label: x[~np.isnan(x)] for label, x in zip(labels, values.T, strict=True)}


def included_dates(source: Source, count: int) -> BoolArray:
    """Tell which of a series' `count` dates have weight: all, unless a fit excludes some."""
    if isinstance(source, ReducedForm):
        return form_of(source).require_sample("dates").included(0)[-count:]
    return np.ones(count, dtype=bool)


def observed(source: Source, purpose: str) -> tuple[list[Label], FloatArray]:
    """Return the labels and the (n, k) values, NaN where a series starts late or ends early."""
    if isinstance(source, ReducedForm):
        return labels_of(source), form_of(source).require_sample(f"`{purpose}`").data
    if isinstance(source, xr.Dataset) or len(getattr(source, "dims", ())) == 3:
        panel = as_panel(source)  # type: ignore[arg-type]
        rows, columns = np.nonzero(panel.notnull().any("time").to_numpy())
        pairs = zip(panel["country"].values[rows], panel["variable"].values[columns], strict=True)
        return [(str(a), str(b)) for a, b in pairs], panel.to_numpy()[:, rows, columns]
    if not isinstance(source, pd.DataFrame | pd.Series | xr.DataArray | np.ndarray):
        raise SpecificationError(
            f"`{purpose}` takes a panel, a DataFrame or a fit, not a {type(source).__name__}."
        )
    frame = labelled_frame(source, "the data")
    for name in frame.columns[frame.isna().all()]:
        raise DataError(f"There are no values in {name!r}.")
    check_series(frame.to_numpy(), frame.index, lambda column: repr(frame.columns[column]))
    return [(name,) for name in frame], frame.to_numpy()


def residual_series(fit: ReducedForm) -> dict[Label, FloatArray]:
    """Return each equation's own residuals: in a GVAR, those given the foreign variables."""
    found: dict[int, FloatArray] = {}
    for regression in regressions_of(fit):
        residuals = least_squares(regression.design, regression.targets)[1]
        found.update(zip(regression.equations, residuals.T, strict=True))
    return {label: found[i] for i, label in enumerate(labels_of(fit)) if i in found}
