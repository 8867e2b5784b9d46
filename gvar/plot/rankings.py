"""Countries ranked by their response at one horizon."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from gvar.arguments import as_labels, check_count, check_label, listing
from gvar.arrays import FloatArray
from gvar.errors import LabelError, LimitError, SpecificationError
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
from gvar.plot.panels import Labels, choose_one, holders, labels_of
from gvar.plot.shading import Bands

Groups = Mapping[str, Iterable[str]] | None

_MOST_BARS = 500
_MARKERS = "Dos^vP"
_GROUP_GAP = 1.4  # in bars; the group's name stands in it


def ranking(
    responses: Results,
    variable: str | None = None,
    *,
    horizon: int | None = None,
    groups: Groups = None,
    countries: Labels = None,
    shock: str | None = None,
    summary: Labels = None,
    bands: Bands = "auto",
    title: str | None = None,
) -> Figure:
    """Draw a bar for each country's response at one horizon, ranked within groups.

    The lowest response comes first. Whiskers show the bands, and a note says what they are.

    Args:
        responses: From `irf`, `girf` or `bounds`, or several by name as for `irf`. The first
            gives the bars and whiskers, and the others markers.
        variable: The one to show.
        horizon: The period, 0 being impact. Of cumulated quarterly responses, 3 is the first year.
        groups: Members by group, as in `{"Exporters": ["NO", "SA"]}`. Countries in no group are
            shown as "Other".
        countries: Those to show. By default, all that have the variable.
        shock: The one to show, if there are several.
        summary: As for `irf`. The first gives the bars, and the others markers.
        bands: As for `irf`.
        title: Replaces the title; "" leaves it out.
    """
    results = as_results(responses, "ranking")
    first = next(iter(results.values()))
    if "country" not in first.coords:
        raise SpecificationError(
            "A ranking compares countries, and this result has none. gvar.plot.irf draws it."
        )
    variable, shock = choose_one(first, "variable", variable), choose_one(first, "shock", shock)
    results = {name: _at_horizon(result, horizon) for name, result in results.items()}
    if len(periods := {int(result["horizon"]) for result in results.values()}) > 1:
        raise SpecificationError(f"The results are at different horizons: {sorted(periods)}.")
    main, *others = layers_of(results, [shock] if shock else [], summary, bands)
    # Markers have no whiskers, so only a result that is nothing but an interval keeps its own.
    others = [replace(x, bands=[], meaning="") if x.lines else x for x in others]
    layers = [main, *others]

    names = holders(main.values, str(variable), countries)
    if not names:
        raise LabelError(f"None of this result's countries has the variable {variable!r}.")
    if len(names) > _MOST_BARS:
        raise LimitError(f"A ranking holds up to {_MOST_BARS} countries, not {len(names):,}.")
    ends = [main.values] if main.lines else [main.bands[-1].low, main.bands[-1].high]
    size = {x: sum(main.at(end, (shock, x, variable))[0] for end in ends) for x in names}
    members = _grouped(sorted(names, key=size.__getitem__), groups, labels_of(first, "country"))
    rows = _Rows.of(members, shock, variable)
    note = explanation(layers, rows.cells, "Whiskers")

    figure = style.new_figure(6.4, 0.2 * (rows.positions[-1] + 1) + 1.8)
    axes = _frame(figure, rows, list(members))
    legend = _draw(axes, layers, rows)
    if title is None:
        title = f"{heading(layers, [variable], shock)}, at horizon {periods.pop()}"
    axes.set_xlabel(
        style.plain(style.sentence(unit(layers, variable))), fontsize=style.NORMAL, color=style.INK
    )
    return style.finish(figure, *results.values(), title=title, legend=legend, note=note)


@dataclass(frozen=True, eq=False)
class _Rows:
    """The cell of each bar, how far down it stands, and the number of its group."""

    cells: list[Cell]
    positions: FloatArray
    groups: list[int]

    @classmethod
    def of(cls, members: dict[str, list[str]], shock: str | None, variable: str | None) -> "_Rows":
        cells: list[Cell] = [(shock, x, variable) for group in members.values() for x in group]
        groups = [number for number, group in enumerate(members.values()) for _ in group]
        return cls(cells, np.arange(len(cells)) + _GROUP_GAP * np.array(groups), groups)

    def values(self, layer: Layer, array: xr.DataArray) -> FloatArray:
        return np.concatenate([layer.at(array, cell) for cell in self.cells])


def _at_horizon(result: xr.Dataset, horizon: int | None) -> xr.Dataset:
    known = np.atleast_1d(result["horizon"].to_numpy()).tolist()
    if horizon is None and len(known) > 1:
        raise SpecificationError(
            f"A ranking shows one horizon. Choose from {known[0]} to {known[-1]}, as in "
            f"horizon={known[min(3, len(known) - 1)]}."
        )
    period = known[0] if horizon is None else check_count(horizon, "horizon")
    if period not in known:
        raise LabelError(f"The horizon {period} is not in the result, which has {listing(known)}.")
    return result.sel(horizon=period) if "horizon" in result.dims else result


def _grouped(ranked: list[str], groups: Groups, known: Sequence[str]) -> dict[str, list[str]]:
    if groups is None:
        return {"": ranked}
    if not isinstance(groups, Mapping):
        raise SpecificationError(
            f"groups maps names to members, as in {{'Exporters': ['NO', 'SA']}}, not {groups!r}."
        )
    home: dict[str, str] = {}
    for group, members in groups.items():
        for country in as_labels(members, f"The group {group!r}"):
            check_label(country, known, "country", "the result")
            if country in home:
                raise SpecificationError(f"{country!r} is in both {home[country]!r} and {group!r}.")
            home[country] = str(group)
    order = dict.fromkeys([*map(str, groups), "Other"])
    found = {group: [x for x in ranked if home.get(x, "Other") == group] for group in order}
    return {group: members for group, members in found.items() if members}


def _frame(figure: Figure, rows: _Rows, groups: Sequence[str]) -> Axes:
    axes = style.dress(figure.add_subplot())
    axes.set_yticks(rows.positions, [style.plain(country) for _, country, _ in rows.cells])
    axes.set_ylim(rows.positions[-1] + 0.8, -1.6 if groups[0] else -0.8)
    axes.use_sticky_edges = False
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    axes.grid(axis="x", color=style.FAINT, linewidth=0.6)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    for number, group in enumerate(groups):
        top = rows.positions[rows.groups.index(number)] - 1
        look: dict[str, Any] = {"fontsize": style.SMALL, "weight": "bold", "color": style.INK}
        axes.text(
            0, top, style.plain(group), transform=axes.get_yaxis_transform(), va="center", **look
        )
    return axes


def _draw(axes: Axes, layers: Sequence[Layer], rows: _Rows) -> dict[str, Any]:
    """Draw the bars, markers and whiskers, and return their legend entries."""
    entries: dict[str, Any] = {}
    lines = [(layer, label) for layer in layers for label in layer.lines]
    if layers[0].lines:
        layer, label = lines.pop(0)
        colours = [style.colour(group) for group in rows.groups]
        axes.barh(rows.positions, rows.values(layer, layer.values), 0.72, color=colours, alpha=0.7)
        entries[label] = Patch(color=style.GREY if rows.groups[-1] else colours[0], alpha=0.7)
    for number, (layer, label) in enumerate(lines):
        (entries[label],) = axes.plot(
            rows.values(layer, layer.lines[label]),
            rows.positions,
            _MARKERS[number % len(_MARKERS)],
            markersize=4.5,
            markerfacecolor="white",
            markeredgecolor=style.INK,
            zorder=4,
        )
    for number, layer in enumerate(x for x in layers if x.bands):
        for depth, band in reversed(list(enumerate(layer.bands))):
            entries[band.label] = axes.hlines(
                rows.positions + 0.25 * number,
                rows.values(layer, band.low),
                rows.values(layer, band.high),
                color=style.colour(-number - 3) if number else style.INK,
                linewidth=0.7 + 1.2 * depth,
                zorder=3,
            )
    return entries
