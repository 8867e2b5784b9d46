"""The table of what each country has."""

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arrays import BoolArray
from gvar.prepare.inputs import as_draft, labels, span_name

_BINDS = "binds"
_COMMON = "common sample"


def availability(data: xr.DataArray | pd.DataFrame) -> pd.DataFrame:
    """Return each series' dates, a row a country, and what binds the common sample.

    A cell is empty where a country lacks the variable, and counts any values missing inside the
    series. The column `binds` names the variables that start last or end first. The last row has
    the dates that all countries with a variable share and, under `binds`, those that a model of
    all the series would use.

    Examples:
        >>> rows = {"US.y": [1.0, 2.0, 3.0], "DE.y": [np.nan, 5.0, 6.0]}
        >>> ragged = gvar.read_panel(pd.DataFrame(rows, ["2000Q1", "2000Q2", "2000Q3"]))
        >>> gvar.prepare.availability(ragged)["binds"].tolist()
        ['', 'start: y', '2000Q2 to 2000Q3']
    """
    panel = as_draft(data)
    variables = np.array(labels(panel, "variable"))
    present = panel.notnull().to_numpy()
    has = present.any(axis=0)
    first = present.argmax(axis=0)
    last = len(present) - 1 - present[::-1].argmax(axis=0)
    start = first[has].max()
    end = last[has].min()
    binding = {
        "start": has & (first == start) & (start > first[has].min()),
        "end": has & (last == end) & (end < last[has].max()),
    }

    rows = []
    for country in range(panel.sizes["country"]):
        cells = [_shared_span(panel, series[:, None]) for series in present[:, country].T]
        causes = [
            f"{side}: {', '.join(variables[binds[country]])}"
            for side, binds in binding.items()
            if binds[country].any()
        ]
        rows.append([*cells, "; ".join(causes)])
    by_variable = [_shared_span(panel, present[..., i]) for i in range(len(variables))]
    rows.append([*by_variable, _shared_span(panel, present[:, has])])

    index = pd.Index([*labels(panel, "country"), _COMMON], name="country")
    table = pd.DataFrame(rows, index, pd.Index([*variables.tolist(), _BINDS], name="variable"))
    table.attrs = dict(panel.attrs)
    return table


def _shared_span(panel: xr.DataArray, present: BoolArray) -> str:
    """Return the dates that all columns with any value have, and how many they miss in between."""
    present = present[:, present.any(axis=0)]
    if not present.size:
        return ""
    start = int(present.argmax(axis=0).max())
    end = len(present) - 1 - int(present[::-1].argmax(axis=0).max())
    if start > end:
        return "none"
    text = span_name(panel, start, end)
    if missing := (~present[start : end + 1].all(axis=1)).sum():
        text += f" ({missing} missing)"
    return text
