"""What a posterior's chains tell beside the coefficients: volatility, outliers and inclusion."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gvar.analysis.kinds import Kind
from gvar.arguments import naming_keywords
from gvar.data.panel import GLOBAL
from gvar.plot import style
from gvar.plot.checks import check_result
from gvar.plot.panels import (
    Labels,
    SeriesLabels,
    arrange_series,
    choose_one,
    dates_of,
    holders,
    labels_of,
    pick,
    wide_grid,
)
from gvar.plot.time_axes import bar_edges, excluded_note, mark_excluded


@naming_keywords
def volatility(
    result: xr.Dataset,
    variable: SeriesLabels = None,
    *,
    countries: Labels = None,
    columns: int | None = None,
    title: str | None = None,
) -> Figure:
    """Draw the standard deviation of innovations over time, with its posterior bands.

    Args:
        result: From the method `volatility` of a posterior.
        variable: Variables, or series such as "US.y".
        countries: By default all that have the variable.
        columns: The number of panels in a row.
        title: Replaces the title; "" leaves it out.

    Examples:
        >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="ssvs", volatility="stochastic")
        >>> figure = gvar.plot.volatility(drawn.volatility(), "y")
    """
    check_result(result, "volatility", Kind.VOLATILITY)
    time = dates_of(result)
    cells = _series(result["volatility"], variable, countries)
    figure, panels = wide_grid(list(cells), columns)
    legend: dict[str, Any] = {}
    for axes, cell in zip(panels, cells.values(), strict=True):
        median = pick(result["volatility"], **cell)
        (legend["Posterior median"],) = axes.plot(time, median, **style.line_style(0))
        if "bands" in result:
            legend |= style.shade(axes, time, pick(result["bands"], **cell), name="posterior band")
        legend |= mark_excluded(axes, time, result)
        axes.set_ylim(bottom=0)
        style.time_axis(axes, time)
    if title is None:
        title = "Volatility of the innovations"
    return style.finish(
        figure,
        result,
        title=title,
        ylabel="Standard deviation",
        legend=legend,
        note=excluded_note(result),
    )


@naming_keywords
def outliers(
    result: xr.Dataset,
    variable: SeriesLabels = None,
    *,
    countries: Labels = None,
    title: str | None = None,
) -> Figure:
    """Draw the probability of an outlier, with a row for each series and a column for each date.

    Args:
        result: From the method `outliers` of a posterior.
        variable: Variables, or series such as "US.y".
        countries: By default all that have the variable.
        title: Replaces the title; "" leaves it out.

    Examples:
        >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="ssvs", errors="outliers")
        >>> figure = gvar.plot.outliers(drawn.outliers())
    """
    check_result(result, "outliers", Kind.OUTLIERS)
    time = dates_of(result)
    cells = _series(result["probability"], variable, countries)
    values = np.array([pick(result["probability"], **cell) for cell in cells.values()])
    edges = bar_edges(time)
    figure = _heat_map(values, list(cells), np.append(edges[:, 0], edges[-1, 1]), width=8)
    legend = mark_excluded(figure.axes[0], time, result)
    style.time_axis(figure.axes[0], time)
    if title is None:
        title = "Probability of an outlier"
    return style.finish(figure, result, title=title, legend=legend, note=excluded_note(result))


@naming_keywords
def inclusion(
    result: xr.Dataset, country: str | None = None, *, title: str | None = None
) -> Figure:
    """Draw one country's inclusion probabilities, with a row for each equation.

    Args:
        result: From the method `inclusion` of a posterior.
        country: Needed if the result has several.
        title: Replaces the title; "" leaves it out.

    Examples:
        >>> drawn = gvar.posterior(var_fit, 200, seed=0, prior="ssvs")
        >>> figure = gvar.plot.inclusion(drawn.inclusion())
    """
    check_result(result, "inclusion", Kind.INCLUSION)
    place = choose_one(result, "country", country)
    values = pick(result["inclusion"], country=place)
    for dim in ("variable", "regressor"):
        if dim not in values.dims:
            values = values.expand_dims(dim)
        values = values.dropna(dim, how="all")
    regressors = [style.plain(name) for name in labels_of(values, "regressor")]
    figure = _heat_map(
        values.transpose("variable", "regressor").to_numpy(),
        labels_of(values, "variable"),
        np.arange(len(regressors) + 1) - 0.5,
        width=max(5, 2 + 0.25 * len(regressors)),
    )
    figure.axes[0].set_xticks(range(len(regressors)), regressors, rotation=90)
    if title is None:
        title = "Inclusion probabilities"
        if place:
            title += f": {place}"
    return style.finish(
        figure,
        result,
        title=title,
        ylabel="Equation",
        note="The probability that a coefficient is away from its prior mean.",
    )


def _series(
    values: xr.DataArray, variable: SeriesLabels, countries: Labels
) -> dict[str, dict[str, str | None]]:
    """Return the labels of each chosen series that exists, by its name."""
    cells: dict[str, dict[str, str | None]] = {}
    for place, name in arrange_series(values, variable, countries)[0]:
        if place is None or place in holders(values, name):
            label = name
            if place not in (None, GLOBAL):
                label = f"{place}.{name}"
            cells[label] = {"country": place, "variable": name}
    return cells


def _heat_map(values: np.ndarray, rows: list[str], edges: np.ndarray, width: float) -> Figure:
    figure = style.new_figure(width, 2 + 0.19 * len(rows))
    axes = style.dress(figure.add_subplot())
    axes.grid(visible=False)
    heights = np.arange(len(rows) + 1) - 0.5
    mesh = axes.pcolormesh(edges, heights, values, cmap="Blues", vmin=0, vmax=1)
    axes.set_yticks(range(len(rows)), [style.plain(name) for name in rows])
    axes.invert_yaxis()
    figure.colorbar(mesh, ax=axes, fraction=0.04).ax.tick_params(labelsize=style.SMALL)
    return figure
