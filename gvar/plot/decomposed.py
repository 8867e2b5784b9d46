"""What the plots of variance shares, history and shock series share."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from gvar.analysis.kinds import SET_SUMMARIES, corrected_median
from gvar.arguments import check_label, listing
from gvar.errors import SpecificationError
from gvar.plot import style
from gvar.plot.panels import Labels, SeriesLabels, choose, holders, named_series, pick
from gvar.plot.shading import Shading, shading_of, unshaded_note, words

# How many shocks are named when there are too many to give each a colour.
_NAMED = 8


def summary_of(result: xr.Dataset, point: str, wanted: str | None) -> xr.DataArray:
    """Return the wanted summary: by default the `point` value, or the scaled median of a set."""
    known = [name for name in (point, *SET_SUMMARIES) if name in result]
    if wanted is None:
        return result[known[0]]
    check_label(wanted, known, "summary", "the result")
    return result[wanted]


def summary_note(values: xr.DataArray) -> str:
    """Say which summary of a set is drawn."""
    if values.name not in SET_SUMMARIES:
        return ""
    name = style.sentence(words(values.name))
    if "long_name" in values.attrs:
        return f"{name}: {values.attrs['long_name']}."
    return f"{name}."


def banded_note(result: xr.Dataset, values: xr.DataArray) -> str:
    """Say which summary is drawn, and what the bands around it are."""
    lines = [str(values.name)]
    shading = shading_of(result, lines)
    meaning = unshaded_note(result, lines)
    if shading:
        meaning = shading.meaning
    if meaning:
        return f"{summary_note(values)} Bands: {meaning}.".strip()
    return summary_note(values)


def is_one_model(result: xr.Dataset, values: xr.DataArray) -> bool:
    """Tell whether a summary is that of a single model, so that its parts add up.

    Medians taken cell by cell are not, and under replicates the scaled summaries are such medians.
    """
    if values.name in ("scaled_median", "scaled_mean"):
        return not result.gvar.replicates
    return values.name != "pointwise_median"


def band_name(shading: Shading) -> str:
    """Return what follows the levels in the legend."""
    if shading.over_draws:
        return "of admissible draws"
    return "of replicates"


def named_shocks(sizes: Mapping[str, float]) -> list[str]:
    """Return all the shocks if each can have a colour of its own, and else the largest."""
    if len(sizes) <= len(style.AREAS):
        return list(sizes)
    return sorted(sizes, key=lambda name: -sizes[name])[:_NAMED]


def line_with_bands(
    axes: Axes, x: Any, result: xr.Dataset, values: xr.DataArray, **cell: Any
) -> dict[str, Any]:
    """Draw one shock's line over the bands that belong to it, and return the legend entries."""
    entries = {}
    if shading := shading_of(result, [str(values.name)]):
        entries = style.shade(axes, x, pick(shading.quantiles, **cell), name=band_name(shading))
    look = style.line_style(0)
    if len(x) >= 100:
        look["linewidth"] = 0.9
    (line,) = axes.plot(x, pick(values, **cell), marker=style.lone_marker(x), **look)
    lines = {style.sentence(words(values.name)): line}
    corrected = corrected_median(result, str(values.name))
    if corrected is not None:
        look["linestyle"] = "dashed"
        drawn = axes.plot(x, pick(corrected, **cell), marker=style.lone_marker(x), **look)
        lines["Median of replicates"] = drawn[0]
    return lines | entries


def series_cells(
    values: xr.DataArray, variable: SeriesLabels, countries: Labels
) -> dict[str, dict[str, Any]]:
    """Return the title and the labels of each series to draw."""
    if series := named_series(values, variable, countries):
        return {
            style.series_title(values, place, name): {"country": place, "variable": name}
            for place, name in series
        }
    variables = choose(values, "variable", variable)
    places = choose(values, "country", countries)
    if not places:
        return {style.name_of(values, "variable", name): {"variable": name} for name in variables}
    if variable is None and countries is None and min(len(places), len(variables)) > 1:
        raise SpecificationError(
            f"Choose among the variables {listing(variables)}, or name some `countries`."
        )
    # Only a country that lacks a variable asked for by name is an error.
    required = None if variable is None else countries
    having = {name: holders(values, name, required) for name in variables}
    cells: dict[str, dict[str, Any]] = {}
    for place in places:
        for name in variables:
            if place in having[name]:
                named = name if len(variables) > 1 else None
                title = style.series_title(values, place, named)
                cells[title] = {"country": place, "variable": name}
    return cells


def of_variable(result: xr.Dataset, cells: dict[str, dict[str, Any]]) -> str:
    """Return " of y" if the panels are countries and share that variable."""
    variables = {cell["variable"] for cell in cells.values()}
    by_country = all("country" in cell for cell in cells.values())
    if by_country and len(variables) == 1:
        return f" of {style.name_of(result, 'variable', variables.pop())}"
    return ""
