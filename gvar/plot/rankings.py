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

from gvar.arguments import as_labels, check_count, check_label, listing, naming_keywords
from gvar.arrays import FloatArray
from gvar.errors import LabelError, LimitError, SpecificationError
from gvar.models.series import SeriesLabel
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
    choose,
    choose_one,
    holders,
    labels_of,
    named_series,
)
from gvar.plot.shading import Bands

Groups = Mapping[str, Iterable[str]] | None

_MOST_BARS = 500
_MARKERS = "Dos^vP"
_GROUP_GAP = 1.4  # in bars; the group's name stands in it


@naming_keywords
def ranking(
    responses: Results,
    variable: SeriesLabels = None,
    *,
    horizon: int | None = None,
    groups: Groups = None,
    countries: Labels = None,
    shock: SeriesLabel | None = None,
    summary: Labels = None,
    bands: Bands = "auto",
    title: str | None = None,
) -> Figure:
    """Draw a bar for each country's response at one horizon, ranked within groups.

    The lowest response comes first. Whiskers show the bands, and a note says what they are.

    Args:
        responses: From `irf`, `girf` or `bounds`, or several by name as for `irf`. The first
            gives the bars and whiskers, and the others markers.
        variable: The one to show, or series of it, as in `["US.y", "DE.y"]`.
        horizon: The period, 0 being impact. Of cumulated quarterly responses, 3 is the first year.
        groups: Members by group, as in `{"Exporters": ["NO", "SA"]}`. Countries in no group are
            shown as "Other".
        countries: Those to show. By default, all that have the variable.
        shock: The one to show, if there are several.
        summary: As for `irf`. The first gives the bars, and the others markers.
        bands: As for `irf`.
        title: Replaces the title; "" leaves it out.

    Examples:
        >>> responses = gvar.girf(fit, "r", "US", horizon=4)
        >>> figure = gvar.plot.ranking(responses, "y", horizon=3)
    """
    results = as_results(responses, "ranking")
    first = next(iter(results.values()))
    if "country" not in first.coords:
        raise SpecificationError(
            "A ranking compares countries, and this result has none. gvar.plot.irf draws it."
        )
    if series := named_series(next(iter(first.data_vars.values())), variable, countries):
        if len({name for _, name in series}) > 1:
            raise SpecificationError("A ranking shows one variable, and these series have several.")
        countries = [country for country, _ in series]
        variable = series[0][1]
    variable = choose_one(first, "variable", variable)
    shock = choose_one(first, "shock", shock)
    shocks = choose(first, "shock", shock)
    results = {name: _at_horizon(result, horizon) for name, result in results.items()}
    if len(periods := {int(result["horizon"]) for result in results.values()}) > 1:
        raise SpecificationError(f"The results are at different horizons: {sorted(periods)}.")
    main, *others = overlays_of(results, shocks, summary, bands)
    overlays = [main, *map(_as_markers, others)]

    names = holders(main.values, str(variable), countries)
    if not names:
        raise LabelError(
            f"None of this result's countries has the variable {variable!r}.", label=variable
        )
    if len(names) > _MOST_BARS:
        raise LimitError(f"A ranking holds up to {_MOST_BARS} countries, not {len(names):,}.")
    ranked = sorted(names, key=lambda country: _size(main, (shock, country, variable)))
    members = _grouped(ranked, groups, labels_of(first, "country"))
    rows = _Rows.of(members, shock, variable)
    note = explanation(overlays, rows.keys, "Whiskers")

    figure = style.new_figure(6.4, 0.2 * (rows.positions[-1] + 1) + 1.8)
    axes = _frame(figure, first, rows, list(members))
    legend = _draw(axes, overlays, rows)
    if title is None:
        title = f"{heading(overlays, [variable], shocks)}, at horizon {periods.pop()}"
    axes.set_xlabel(
        style.plain(style.sentence(unit(overlays, variable))),
        fontsize=style.NORMAL,
        color=style.INK,
    )
    return style.finish(figure, *results.values(), title=title, legend=legend, note=note)


@dataclass(frozen=True, eq=False)
class _Rows:
    """The response of each bar, how far down it stands, and the number of its group."""

    keys: list[ResponseKey]
    positions: FloatArray
    groups: list[int]

    @classmethod
    def of(cls, members: dict[str, list[str]], shock: str | None, variable: str | None) -> "_Rows":
        keys: list[ResponseKey] = [
            (shock, x, variable) for group in members.values() for x in group
        ]
        groups = [number for number, group in enumerate(members.values()) for _ in group]
        return cls(keys, np.arange(len(keys)) + _GROUP_GAP * np.array(groups), groups)

    def values(self, overlay: Overlay, array: xr.DataArray) -> FloatArray:
        return np.concatenate([overlay.at(array, key) for key in self.keys])


def _as_markers(overlay: Overlay) -> Overlay:
    """Markers have no whiskers, so only a result that is nothing but an interval keeps its own."""
    if overlay.lines:
        return replace(overlay, bands=[], meaning="")
    return overlay


def _size(overlay: Overlay, key: ResponseKey) -> float:
    """Return what a country is ranked by: its response, or else the middle of its interval."""
    if overlay.lines:
        return float(overlay.at(overlay.values, key)[0])
    band = overlay.bands[-1]
    return float(overlay.at(band.low, key)[0] + overlay.at(band.high, key)[0]) / 2


def _at_horizon(result: xr.Dataset, horizon: int | None) -> xr.Dataset:
    known = np.atleast_1d(result["horizon"].to_numpy()).tolist()
    if horizon is None and len(known) > 1:
        raise SpecificationError(
            f"A ranking shows one horizon. Choose from {known[0]} to {known[-1]}, as in "
            f"horizon={known[min(3, len(known) - 1)]}."
        )
    period = known[0]
    if horizon is not None:
        period = check_count(horizon, "horizon")
    if period not in known:
        raise LabelError(f"The horizon {period} is not in the result, which has {listing(known)}.")
    if "horizon" in result.dims:
        return result.sel(horizon=period)
    return result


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


def _frame(figure: Figure, result: xr.Dataset, rows: _Rows, groups: Sequence[str]) -> Axes:
    axes = style.dress(figure.add_subplot())
    names = [style.name_of(result, "country", country) for _, country, _ in rows.keys]
    axes.set_yticks(rows.positions, [style.plain(name) for name in names])
    headroom = 0.8
    if groups[0]:
        headroom = 1.6  # for the first group's name
    axes.set_ylim(rows.positions[-1] + 0.8, -headroom)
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


def _draw(axes: Axes, overlays: Sequence[Overlay], rows: _Rows) -> dict[str, Any]:
    """Draw the bars, markers and whiskers, and return their legend entries."""
    entries: dict[str, Any] = {}
    lines = [(overlay, label) for overlay in overlays for label in overlay.lines]
    if overlays[0].lines:
        overlay, label = lines.pop(0)
        colours = [style.colour(group) for group in rows.groups]
        axes.barh(
            rows.positions, rows.values(overlay, overlay.values), 0.72, color=colours, alpha=0.7
        )
        swatch = colours[0]
        if len(set(rows.groups)) > 1:
            swatch = style.GREY
        entries[label] = Patch(color=swatch, alpha=0.7)
    for number, (overlay, label) in enumerate(lines):
        (entries[label],) = axes.plot(
            rows.values(overlay, overlay.lines[label]),
            rows.positions,
            _MARKERS[number % len(_MARKERS)],
            markersize=4.5,
            markerfacecolor="white",
            markeredgecolor=style.INK,
            zorder=4,
        )
    for number, overlay in enumerate(x for x in overlays if x.bands):
        colour = style.INK
        if number:
            colour = style.colour(-number - 3)  # from the far end of the palette from the bars
        for depth, band in reversed(list(enumerate(overlay.bands))):
            entries[band.label] = axes.hlines(
                rows.positions + 0.25 * number,
                rows.values(overlay, band.low),
                rows.values(overlay, band.high),
                color=colour,
                linewidth=0.7 + 1.2 * depth,
                zorder=3,
            )
    return entries
