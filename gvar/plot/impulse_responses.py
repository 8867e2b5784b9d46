"""Impulse responses in a grid of panels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gvar.data.panel import GLOBAL
from gvar.plot import style
from gvar.plot.layers import (
    Cell,
    Layer,
    Results,
    as_results,
    explanation,
    heading,
    layers_of,
    unit,
)
from gvar.plot.panels import Labels, arrange_series, choose, choose_one, grid
from gvar.plot.shading import Bands


def irf(
    responses: Results,
    variable: Labels = None,
    *,
    countries: Labels = None,
    shock: Labels = None,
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
        variable: One, or several. It may be left out for a plain VAR, or if `countries` is given.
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
    """
    results = as_results(responses, "irf")
    first = next(iter(results.values()))
    shocks = choose(first, "shock", shock)
    layers = layers_of(results, shocks, summary, bands)
    series, per_row = arrange_series(layers[0].values, variable, countries)
    if shock is None and countries is None and len({place for place, _ in series}) > 1:
        choose_one(first, "shock", None)
    if len(shocks) > 1:
        series = [pair for pair in series if layers[0].has((shocks[0], *pair))]
        per_row = len(shocks) if len(series) > 1 else None
    names: Sequence[str | None] = shocks or [None]
    cells = [(name, *pair) for pair in series for name in names]
    drawn = [cell for cell in cells if layers[0].has(cell)]
    note = explanation(layers, drawn, "Bands")
    units = {name: unit(layers, name) for _, _, name in drawn}
    one_unit = len(set(units.values())) == 1

    figure, panels = grid(
        _titles(cells), columns=per_row if columns is None else columns, share_y=share_y
    )
    legend: dict[str, Any] = {}
    for axes, cell in zip(panels, cells, strict=True):
        if cell not in drawn:
            axes.set_visible(False)
            continue
        legend |= _draw(axes, layers, cell)
        if not one_unit:
            axes.set_ylabel(style.plain(units[cell[2]]), fontsize=style.SMALL, color=style.INK)
    if title is None:
        title = heading(layers, list(units), shocks[0] if len(shocks) == 1 else None)
    return style.finish(
        figure,
        *results.values(),
        title=title,
        xlabel=style.horizon_label(first),
        ylabel=style.sentence(units[drawn[0][2]]) if one_unit else None,
        legend=legend,
        note=note,
    )


def _titles(cells: Sequence[Cell]) -> list[str]:
    """Name in each panel what the figure's title does not."""
    several_shocks, _, several_variables = (len(set(x)) > 1 for x in zip(*cells, strict=True))
    titles = []
    for shock, country, variable in cells:
        place = None if country == GLOBAL else country
        series = " ".join(filter(None, (place, variable if several_variables else None)))
        titles.append(f"{series or variable}" + (f" ← {shock}" if several_shocks else ""))
    return titles


def _draw(axes: Axes, layers: Sequence[Layer], cell: Cell) -> dict[str, Any]:
    """Draw one panel, and return its legend entries."""
    entries: dict[str, Any] = {}
    crowded, number = sum(bool(layer.bands) for layer in layers) > 1, 0
    for layer in layers:
        horizons = np.atleast_1d(layer.result["horizon"].to_numpy())
        marker = "o" if len(horizons) == 1 else None
        color = style.colour(number + layer.banded_line)
        for offset, (label, values) in enumerate(layer.lines.items()):
            look = style.line_style(number + offset)
            (entries[label],) = axes.plot(horizons, layer.at(values, cell), marker=marker, **look)
        shown = layer.bands[:1] if crowded and layer.lines else layer.bands
        for depth, band in reversed(list(enumerate(shown, 1))):
            ends = layer.at(band.low, cell), layer.at(band.high, cell)
            entries[band.label] = style.fill(axes, horizons, *ends, color, depth)
            if not layer.lines and depth == len(shown):
                axes.plot(horizons, np.transpose(ends), color=color, linewidth=0.7)
        number += max(len(layer.lines), 1)
    style.zero_line(axes)
    style.horizon_axis(axes)
    return entries
