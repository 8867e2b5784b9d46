"""Impulse responses in a grid of panels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gvar.arguments import naming_keywords
from gvar.plot import style
from gvar.plot.overlays import (
    Overlay,
    ResponseKey,
    Results,
    as_results,
    explanation,
    heading,
    overlays_of,
    unit,
)
from gvar.plot.panels import (
    Labels,
    SeriesLabels,
    arrange_series,
    choose,
    choose_one,
    grid,
    named_series,
)
from gvar.plot.shading import Bands


@naming_keywords
def irf(
    responses: Results,
    variable: SeriesLabels = None,
    *,
    countries: Labels = None,
    shock: SeriesLabels = None,
    summary: Labels = None,
    bands: Bands = "auto",
    columns: int | None = None,
    share_y: bool = False,
    title: str | None = None,
) -> Figure:
    """Draw responses with their bands: a panel for each country, or variables by shocks.

    Shading has the colour of the line that it belongs to, and a note says what it is.

    Args:
        responses: From `irf`, `girf` or `bounds`. Several are drawn over each other if named, as
            in `{"Estimate": responses, "Truth": truth}`; the first decides the panels.
        variable: One or several, or series such as "US.y".
            It may be left out for a plain VAR, or if `countries` is given.
        countries: Those to show, in this order. By default, all that have the variable.
        shock: One, or several for a column each. By default all, unless all countries are shown.
        summary: The lines to draw, as in `["scaled_median", "pointwise_median"]`. By default
            `response`, or `scaled_median` under set identification.
        bands: Quantiles across "replicates", around the response or the scaled median; over
            admissible "draws", around the pointwise median; or None. Either brings its own line.
            "auto" takes the first that belongs to a line of `summary`. Of several results, each
            shows its widest band.
        columns: The number of panels in a row.
        share_y: Give all panels the same scale.
        title: Replaces the title; "" leaves it out.

    Examples:
        >>> responses = gvar.girf(fit, "r", "US", horizon=4)
        >>> figure = gvar.plot.irf(responses, ["US.y", "EA.y"])
    """
    results = as_results(responses, "irf")
    first = next(iter(results.values()))
    shocks = choose(first, "shock", shock)
    overlays = overlays_of(results, shocks, summary, bands)
    series, per_row = arrange_series(overlays[0].values, variable, countries)
    all_countries = countries is None and not named_series(overlays[0].values, variable, None)
    if shock is None and all_countries and len({place for place, _ in series}) > 1:
        choose_one(first, "shock", None)
    if len(shocks) > 1:
        series = [pair for pair in series if overlays[0].has((shocks[0], *pair))]
        per_row = None
        if len(series) > 1:
            per_row = len(shocks)
    if columns is None:
        columns = per_row
    names: Sequence[str | None] = shocks or [None]
    keys = [(name, *pair) for pair in series for name in names]
    drawn = [key for key in keys if overlays[0].has(key)]
    note = explanation(overlays, drawn, "Bands")
    units = {name: unit(overlays, name) for _, _, name in drawn}
    shared_unit = style.shared_unit(units.values())

    figure, panels = grid(_titles(first, keys), columns=columns, share_y=share_y)
    legend: dict[str, Any] = {}
    for axes, key in zip(panels, keys, strict=True):
        if key not in drawn:
            axes.set_visible(False)
            continue
        legend |= _draw(axes, overlays, key)
        if shared_unit is None:
            _, _, name = key
            style.label_panel(axes, units[name])
    if title is None:
        title = heading(overlays, list(units), shocks)
    return style.finish(
        figure,
        *results.values(),
        title=title,
        xlabel=style.horizon_label(first),
        ylabel=shared_unit,
        legend=legend,
        note=note,
    )


def _titles(result: xr.Dataset, keys: Sequence[ResponseKey]) -> list[str]:
    """Name in each panel what the figure's title does not."""
    several_shocks = len({shock for shock, _, _ in keys}) > 1
    several_variables = len({variable for _, _, variable in keys}) > 1
    titles = []
    for shock, country, variable in keys:
        title = style.panel_title(result, country, variable, several_variables)
        if several_shocks:
            title += f" ← {shock}"
        titles.append(title)
    return titles


def _draw(axes: Axes, overlays: Sequence[Overlay], key: ResponseKey) -> dict[str, Any]:
    """Draw one panel, and return its legend entries."""
    entries: dict[str, Any] = {}
    crowded = sum(bool(overlay.bands) for overlay in overlays) > 1
    number = 0
    for overlay in overlays:
        horizons = np.atleast_1d(overlay.result["horizon"].to_numpy())
        marker = style.lone_marker(horizons)
        color = style.colour(number + overlay.banded_line)
        for offset, (label, values) in enumerate(overlay.lines.items()):
            look = style.line_style(number + offset)
            (entries[label],) = axes.plot(horizons, overlay.at(values, key), marker=marker, **look)
        shown = overlay.bands
        if crowded and overlay.lines:
            shown = shown[:1]
        for depth, band in reversed(list(enumerate(shown, 1))):
            ends = overlay.at(band.low, key), overlay.at(band.high, key)
            entries[band.label] = style.fill(axes, horizons, *ends, color, depth)
            if not overlay.lines and depth == len(shown):
                axes.plot(horizons, np.transpose(ends), color=color, linewidth=0.7)
        number += max(len(overlay.lines), 1)
    style.zero_line(axes)
    style.horizon_axis(axes)
    return entries
