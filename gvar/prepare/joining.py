"""Several files and panels as one."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from gvar.data.panel import DIMS
from gvar.data.readers import read_panel
from gvar.errors import SpecificationError
from gvar.prepare.inputs import (
    as_draft,
    check_one_spelling,
    in_form_of,
    labels,
    refuse_values,
    shared_dates,
)
from gvar.prepare.record import merged_attributes
from gvar.typing import PanelLike, PathLike

_SAME = 1e-9  # relative: two files may print one number to different digits


def join(*sources: PanelLike | pd.DataFrame | PathLike) -> xr.DataArray | pd.DataFrame:
    """Return one panel with all the dates, countries and variables of its sources.

    The sources must have one frequency and spell their countries alike. Where several have a
    value for the same series and date, they must agree: nothing is overwritten or rescaled.

    Args:
        *sources: Panels, files that `read_panel` reads with no options, or DataFrames, whose
            columns become world series. DataFrames alone give a DataFrame.

    Examples:
        >>> joined = gvar.prepare.join(panel.sel(variable=["y"]), panel.sel(variable=["r"]))
        >>> joined["variable"].values.tolist()
        ['y', 'r']
    """
    if not sources or isinstance(sources[0], list | tuple):
        raise SpecificationError("Give the sources one by one, as in join(a, b) or join(*panels).")
    panels = []
    for source in sources:
        if isinstance(source, str | os.PathLike):
            source = read_panel(source)
        panels.append(as_draft(source))
    check_one_spelling(panels)
    coords = {"time": shared_dates(panels)}
    for dim in DIMS[1:]:
        coords[dim] = list(dict.fromkeys(x for panel in panels for x in labels(panel, dim)))

    joined = panels[0].reindex(coords)
    for number, panel in enumerate(panels[1:], 2):
        added = panel.reindex(coords).to_numpy()
        values = joined.to_numpy()
        differs = np.abs(added - values) > _SAME * np.abs(values)
        if differs.any():
            refuse_values(
                joined,
                differs,
                f"Source {number} has {added[differs][0]:.10g} there. Rename or leave out one of "
                "the two, or extend one by the other with gvar.prepare.splice.",
            )
        joined = joined.copy(data=np.where(np.isnan(values), added, values))
    joined.attrs = merged_attributes(panels)
    if all(isinstance(source, pd.DataFrame | pd.Series) for source in sources):
        return in_form_of(sources[0], joined)
    return joined
