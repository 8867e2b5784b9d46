"""Persistence profiles."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gvar.analysis.kinds import Kind
from gvar.arguments import check_flag, naming_keywords
from gvar.errors import SpecificationError
from gvar.plot.checks import check_result
from gvar.plot.panels import Labels, choose, grid
from gvar.plot.shading import shading_of
from gvar.plot.style import (
    GREY,
    finish,
    horizon_axis,
    horizon_label,
    line_style,
    shade,
    zero_line,
)

_NAMED = 4


@naming_keywords
def persistence(
    result: xr.Dataset,
    *,
    countries: Labels = None,
    relations: Labels = None,
    together: bool | None = None,
    columns: int | None = None,
    title: str | None = None,
) -> Figure:
    """Plot persistence profiles: in one panel that names the slowest, or in a panel each.

    Args:
        result: From `gvar.persistence`.
        countries: Whose relations to show. By default all.
        relations: Which relations to show, such as "US.1". By default all.
        together: One panel for all, without bands. By default, unless there are bands and at most
            36 relations.
        columns: Panels in a row.
        title: Replaces the title.

    Examples:
        >>> profiles = gvar.persistence(var_fit, 8, relations={"real rate": {"r": 1, "p": -1}})
        >>> figure = gvar.plot.persistence(profiles)
    """
    check_result(result, "persistence", Kind.PROFILES)
    if "horizon" not in result.dims:
        raise SpecificationError("This plot runs over horizons. Select several, not a single one.")
    if "relation" not in result.dims:
        result = result.expand_dims("relation")
    result = result.sel(relation=choose(result, "relation", relations))
    if countries is not None:
        owners = choose(result, "country", countries)
        if "relation" in result["country"].dims:
            result = result.isel(relation=result["country"].isin(owners).to_numpy())
    names = result["relation"].to_numpy()
    titles = _titles(result)
    steps = result["horizon"].to_numpy()
    profiles = result["profile"].transpose("relation", "horizon").to_numpy()
    shading = shading_of(result, ["profile"])
    if together is None:
        together = shading is None or len(names) > 36
    together = check_flag(together, "together")
    legend: dict[str, Any] = {}
    note = None
    if together:
        figure, panels = grid([None], columns=columns)
        legend = _draw_together(panels[0], steps, profiles, titles)
        if len(names) > _NAMED:
            note = "The named relations have the largest area under their profile."
    else:
        figure, panels = grid(titles, columns=columns)
        for axes, name, profile in zip(panels, names, profiles, strict=True):
            if shading:
                legend |= shade(axes, steps, shading.quantiles.sel(relation=name))
                note = f"Bands: {shading.meaning}."
            axes.plot(steps, profile, **line_style(0))
    for axes in panels:
        zero_line(axes)
        horizon_axis(axes)
    if title is None:
        title = "Persistence profiles"
    return finish(
        figure,
        result,
        title=title,
        xlabel=horizon_label(result),
        ylabel="Share of the variance on impact",
        legend=legend,
        note=note,
    )


def _draw_together(
    axes: Axes, steps: np.ndarray, profiles: np.ndarray, titles: list[str]
) -> dict[str, Any]:
    """Draw the slowest profiles in colour and the rest in grey, and return the legend entries."""
    entries = {}
    slowest = np.argsort(-profiles.sum(axis=1), kind="stable")
    for rank, row in enumerate(slowest[:_NAMED]):
        (entries[titles[row]],) = axes.plot(steps, profiles[row], **line_style(rank), zorder=3)
    rest = slowest[_NAMED:]
    if len(rest):
        lines = axes.plot(steps, profiles[rest].T, color=GREY, linewidth=0.4)
        entries[f"{len(rest)} more"] = lines[0]
    return entries


def _titles(result: xr.Dataset) -> list[str]:
    """Return the relations' labels, each with the name of its country if there is one."""
    relations = [str(label) for label in result["relation"].to_numpy()]
    if "country_name" not in result.coords:
        return relations
    places = np.broadcast_to(result["country_name"].to_numpy(), len(relations))
    return [f"{place} ({relation})" for place, relation in zip(places, relations, strict=True)]
