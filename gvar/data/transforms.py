"""Transformations of series."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import as_labels, check_count, check_label
from gvar.data.panel import as_frame, as_panel
from gvar.errors import DataError

Data = TypeVar("Data", xr.DataArray, pd.DataFrame)


def difference(
    panel: Data, *, variables: str | Iterable[str] | None = None, periods: int = 1
) -> Data:
    """Return Δx_t = x_t − x_{t−periods}, dated t. The first `periods` dates drop out.

    Args:
        panel: A panel, or a DataFrame of series.
        variables: Those to difference; the rest stay in levels. By default, all.
        periods: The distance, such as 4 for year-on-year changes of quarterly data.

    Examples:
        >>> gvar.difference(pd.DataFrame({"y": [1.0, 3.0, 6.0]}))["y"].tolist()
        [2.0, 3.0]
    """
    periods = check_count(periods, "periods", 1)
    if isinstance(panel, pd.DataFrame | pd.Series):
        data = as_frame(panel)
        names = list(data.columns)
    else:
        data = _panel(panel)
        names = [str(name) for name in data["variable"].to_numpy()]
    wanted = names if variables is None else as_labels(variables, "variables")
    chosen = [check_label(name, names, "variable", "the data") for name in wanted]
    if len(data) <= periods:
        raise DataError(f"{len(data)} dates are too few for differences over {periods} periods.")
    levels = data.to_numpy()
    lagged = np.zeros_like(levels[periods:])
    lagged[..., chosen] = levels[:-periods][..., chosen]
    if isinstance(data, pd.DataFrame):
        changes = data.iloc[periods:] - lagged
        changes.attrs = data.attrs
        return changes
    return data[periods:].copy(data=levels[periods:] - lagged)


def _panel(source: xr.DataArray) -> xr.DataArray:
    if isinstance(source, xr.DataArray) and source.ndim <= 2:
        labelled = {*source.dims, *source.coords}
        if "time" in labelled and "country" not in labelled:
            raise DataError(
                "These series have no countries. Pass them as a table, by `.to_pandas()`."
            )
    return as_panel(source)
