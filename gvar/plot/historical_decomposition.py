"""The historical decomposition, as stacked bars under the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gvar.analysis.historical_decomposition import BASELINE, OTHERS
from gvar.analysis.kinds import Kind
from gvar.arguments import check_flag, naming_keywords
from gvar.errors import SpecificationError
from gvar.models.series import SeriesLabel
from gvar.plot import style
from gvar.plot.checks import check_result
from gvar.plot.decomposed import (
    banded_note,
    is_one_model,
    line_with_bands,
    named_shocks,
    of_variable,
    series_cells,
    summary_note,
    summary_of,
)
from gvar.plot.panels import Labels, SeriesLabels, choose, dates_of, labels_of, pick, wide_grid
from gvar.plot.time_axes import bar_edges, excluded_note, mark_excluded

_OTHERS_COLOUR = "#BDBDBD"
_BASELINE_COLOUR = "#E8DCC0"


@naming_keywords
def history(
    decomposition: xr.Dataset,
    variable: SeriesLabels = None,
    *,
    countries: Labels = None,
    shock: SeriesLabel | None = None,
    baseline: bool = False,
    summary: str | None = None,
    columns: int | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the shocks' contributions, stacked, under the line of the data less its baseline.

    Medians taken cell by cell, as under replicates, need not add up to the data. The bar of the
    other shocks then takes the remainder. Dates that the model excludes are hatched.

    Args:
        decomposition: From `history`.
        variable: One or several, or series such as "US.y".
            It may be left out for a plain VAR, or if `countries` is given.
        countries: Those to show. By default, all that have the variable.
        shock: Draw only this shock's contribution, as a line with its bands.
        baseline: Stack the baseline too, under the line of the data itself.
        summary: By default `contribution`, or `scaled_median` under set identification.
        columns: The number of panels in a row.
        title: Replaces the title; "" leaves it out.

    Examples:
        >>> shocks = gvar.identify(var_fit, gvar.Recursive())
        >>> figure = gvar.plot.history(gvar.history(shocks), "y")
    """
    check_result(decomposition, "history", Kind.HISTORY)
    baseline = check_flag(baseline, "baseline")
    if BASELINE not in labels_of(decomposition, "shock") or "data" not in decomposition:
        raise SpecificationError(
            "gvar.plot.history needs the data and the baseline. Pass the whole result, and "
            "choose with `shock=`."
        )
    values = summary_of(decomposition, "contribution", summary)
    names = choose(values, "shock", shock)
    if shock is not None and len(names) > 1:
        raise SpecificationError("`shock` takes one shock. Leave it out to stack them all.")
    cells = series_cells(values, variable, countries)
    time = dates_of(decomposition)
    identified = [name for name in names if name not in (OTHERS, BASELINE)]
    named = named_shocks(_sizes(values, identified, cells))
    figure, panels = wide_grid(list(cells), columns)
    variables = [cell["variable"] for cell in cells.values()]
    units = {name: style.axis_label(values, decomposition, name) for name in variables}
    shared_unit = style.shared_unit(units.values())
    has_remainder = shock is None and not is_one_model(decomposition, values)
    legend: dict[str, Any] = {}
    for axes, cell in zip(panels, cells.values(), strict=True):
        own = pick(values, **cell)
        data = pick(decomposition["data"], **cell)
        if shock is None:
            parts = _parts(own, named, data, has_remainder)
            legend |= _stack(axes, time, parts, baseline, has_remainder)
        else:
            legend |= line_with_bands(axes, time, decomposition, values, shock=names[0], **cell)
        label = "Data"
        if not baseline:
            label = "Data less baseline"
            data = data - own.sel(shock=BASELINE)
        (legend[label],) = axes.plot(time, data, color=style.INK, linewidth=0.8)
        if shared_unit is None:
            style.label_panel(axes, units[cell["variable"]])
        legend |= mark_excluded(axes, time, decomposition)
        style.zero_line(axes)
        style.time_axis(axes, time)
    if shock is None:
        subject = "Historical decomposition"
        note = summary_note(values)
    else:
        subject = f"Contribution of {names[0]} to the history"
        note = banded_note(decomposition, values)
        if not is_one_model(decomposition, values):
            note += " The medians of the contributions need not add up to the data."
    if len(named) < len(identified):
        note += f" The {len(named)} largest of {len(identified)} identified shocks are named."
    if has_remainder:
        note += " Medians need not add up to the data, so the grey bars take the remainder."
    if title is None:
        title = subject + of_variable(decomposition, cells)
        title += style.cumulation_suffix(decomposition, variables)
    note = style.joined(note.strip(), excluded_note(decomposition))
    return style.finish(
        figure, decomposition, title=title, ylabel=shared_unit, legend=legend, note=note
    )


def _parts(
    contributions: xr.DataArray, named: list[str], data: xr.DataArray, has_remainder: bool
) -> dict[str, np.ndarray]:
    """Return one series' bars: the named shocks, all the others together, and the baseline."""
    parts = {name: contributions.sel(shock=name).to_numpy() for name in named}
    parts[OTHERS] = contributions.drop_sel(shock=[*named, BASELINE]).sum("shock").to_numpy()
    parts[BASELINE] = contributions.sel(shock=BASELINE).to_numpy()
    if has_remainder:
        parts[OTHERS] = parts[OTHERS] + data.to_numpy() - sum(parts.values())
    return parts


def _sizes(
    values: xr.DataArray, names: list[str], cells: dict[str, dict[str, Any]]
) -> dict[str, float]:
    """Return each shock's part of the absolute contributions, in the panel where it is largest."""
    table = np.array(
        [abs(pick(values, **cell)).sum("time").sel(shock=names) for cell in cells.values()]
    )
    totals = table.sum(axis=1, keepdims=True)
    return dict(zip(names, (table / np.where(totals > 0, totals, 1)).max(axis=0), strict=True))


def _stack(
    axes: Axes,
    time: np.ndarray,
    parts: Mapping[str, np.ndarray],
    baseline: bool,
    has_remainder: bool,
) -> dict[str, Any]:
    """Pile positive parts above zero and negative ones below. One artist a pile stays quick."""
    special = {OTHERS: ("Other shocks", _OTHERS_COLOUR), BASELINE: ("Baseline", _BASELINE_COLOUR)}
    if has_remainder:
        special[OTHERS] = ("Other shocks and remainder", _OTHERS_COLOUR)
    entries = {}
    ends = np.zeros((2, len(time)))
    edges = bar_edges(time).ravel()
    for index, (name, part) in enumerate(parts.items()):
        if (name == BASELINE and not baseline) or (name == OTHERS and not part.any()):
            continue
        label, color = special.get(name) or (name, style.AREAS[index])
        for end, side in zip(ends, (np.maximum(part, 0), np.minimum(part, 0)), strict=True):
            span = end.repeat(2), (end + side).repeat(2)
            entries[label] = axes.fill_between(edges, *span, color=color, linewidth=0)
            end += side
    return entries
