"""The scores of past forecasts, by horizon."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gvar.analysis.kinds import Kind
from gvar.arguments import check_choice, listing, naming_keywords
from gvar.errors import SpecificationError
from gvar.plot import style
from gvar.plot.checks import check_result
from gvar.plot.panels import Labels, SeriesLabels, arrange_series, choose, grid, pick

Score = Literal["rmse", "mae", "bias", "crps", "log_score", "coverage"]

_AXES = {
    "rmse": "Root mean squared error",
    "mae": "Mean absolute error",
    "bias": "Mean outcome less forecast",
    "crps": "CRPS",
    "log_score": "Mean log density",
    "coverage": "Share inside the interval",
}


@naming_keywords
def evaluation(
    result: xr.Dataset,
    variable: SeriesLabels = None,
    *,
    countries: Labels = None,
    score: Score = "rmse",
    forecasters: Labels = None,
    level: float | None = None,
    columns: int | None = None,
    title: str | None = None,
) -> Figure:
    """Plot a score by horizon, with a line a forecaster and a panel a series.

    Args:
        result: From `gvar.evaluate_forecasts`.
        variable: One or several, or series such as "US.y".
            It may be left out for a plain VAR, or if `countries` is given.
        countries: The countries to show. By default all that have the variable.
        score: "rmse", "mae", "bias", "crps", "log_score" or "coverage".
        forecasters: Those to show, such as ["model", "drift"]. By default all.
        level: The interval whose coverage is drawn. By default the widest.
        columns: Panels in a row.
        title: Replaces the title.

    Examples:
        >>> scores = gvar.evaluate_forecasts(var_fit, 2, start="2017Q4")
        >>> figure = gvar.plot.evaluation(scores, score="crps")
    """
    check_result(result, "evaluation", Kind.SCORES)
    check_choice(score, Score, "score")
    if score not in result:
        raise SpecificationError(
            f"This result has no {score!r}. An evaluation with `lower` has no density scores."
        )
    if "horizon" not in result.dims:
        raise SpecificationError("This plot runs over horizons. Select several, not a single one.")
    values = result[score]
    if score == "coverage":
        values = _at_level(values, level)
    elif level is not None:
        raise SpecificationError("`level` chooses an interval, so it needs score='coverage'.")
    names = choose(values, "forecaster", forecasters)
    cells, per_row = arrange_series(values, variable, countries)
    several = len({name for _, name in cells}) > 1
    titles = [style.panel_title(result, place, name, several) for place, name in cells]
    if columns is None:
        columns = per_row
    figure, panels = grid(titles, columns=columns, share_y=score == "coverage")
    legend: dict[str, Any] = {}
    for axes, (place, name) in zip(panels, cells, strict=True):
        own = pick(values, country=place, variable=name)
        if own.isnull().all():
            axes.set_visible(False)
            continue
        for index, forecaster in enumerate(names):
            look = style.line_style(index)
            look.update(marker="o", markersize=2.5, clip_on=False)
            if forecaster == "model":
                look.update(linewidth=2.2, zorder=3)
            line = pick(own, forecaster=forecaster)
            (legend[forecaster],) = axes.plot(own["horizon"], line, **look)
        if score == "coverage":
            nominal = float(values["level"])
            legend[f"Nominal {100 * nominal:g}%"] = axes.axhline(nominal, color=style.GREY, lw=0.8)
        elif score == "bias":
            style.zero_line(axes)
        style.horizon_axis(axes)
    if title is None:
        title = "Out-of-sample forecasts"
        if not several:
            title += f" of {style.name_of(result, 'variable', cells[0][1])}"
        title += style.cumulation_suffix(result, [name for _, name in cells])
    note = _note(result)
    if score == "log_score":
        note = style.joined("Higher is better.", note)
    return style.finish(
        figure,
        result,
        title=title,
        xlabel=style.horizon_label(result),
        ylabel=_AXES[score],
        legend=legend,
        note=note,
    )


def _at_level(coverage: xr.DataArray, level: float | None) -> xr.DataArray:
    held = np.atleast_1d(coverage["level"]).tolist()
    if level is None:
        level = max(held)
    if level not in held:
        raise SpecificationError(
            f"This result has the coverage at the levels {listing(held)}, not at {level!r}."
        )
    if "level" in coverage.dims:
        return coverage.sel(level=level)
    return coverage


def _note(result: xr.Dataset) -> str:
    if "origins" not in result:
        return ""
    fewest = int(result["origins"].min())
    most = int(result["origins"].max())
    count = str(fewest)
    if most > fewest:
        count += f" to {most}"
    note = f"Origins behind each point: {count}."
    if "excluded" in result.attrs:
        note += f" Not scored: {result.attrs['excluded']}."
    return note
