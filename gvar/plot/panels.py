"""Choosing what to draw by label, and laying it out in a grid."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gvar.arguments import (
    as_labels,
    as_list,
    check_count,
    check_flag,
    check_label,
    did_you_mean,
    listing,
    split_at_dot,
)
from gvar.data.panel import GLOBAL
from gvar.errors import LabelError, LimitError, SpecificationError
from gvar.models.series import SeriesLabel
from gvar.plot.style import Result, dress, new_figure

Labels = str | Iterable[str] | None

# Variables, or series written "US.y" or ("US", "y")
SeriesLabels = SeriesLabel | Iterable[SeriesLabel] | None

MOST_PANELS = 200


def labels_of(result: Result, dim: str) -> list[str]:
    """Return the labels along `dim`: one if `.sel` has picked it, none if there is no such dim."""
    if dim not in result.coords:
        return []
    return [str(label) for label in np.atleast_1d(result[dim].to_numpy())]


def choose(result: Result, dim: str, wanted: SeriesLabels) -> list[str]:
    """Return the wanted labels, or all for None. A wrong one is refused with the nearest match."""
    known = labels_of(result, dim)
    if wanted is None:
        return known
    if not known:
        raise LabelError(f"This result has no dim {dim!r}, so there is no {dim} to choose.")
    given: Any = wanted
    if isinstance(given, xr.DataArray):
        given = given.to_numpy().ravel()
    given = _dotted(given, known)
    if isinstance(given, list | tuple):
        given = [_dotted(label, known) for label in given]
    names = as_labels(given, dim)
    if not names:
        raise LabelError(f"The list for {dim!r} is empty, so there is nothing to draw.")
    for name in names:
        _refuse_other_kind(result, dim, name)
    return [known[check_label(name, known, dim, "the result")] for name in names]


def _refuse_other_kind(result: Result, dim: str, name: str) -> None:
    """Plots differ in what they take first, so a variable easily stands in a country's place."""
    known = labels_of(result, dim)
    for other in ("country", "variable", "shock"):
        if name not in known and name in labels_of(result, other):
            raise LabelError(
                f"{name!r} is a {other}, but this argument takes a {dim}. "
                f"{did_you_mean(name, known)}",
                label=name,
            )


def _dotted(label: Any, known: list[str]) -> Any:
    """Return ("US", "r") as "US.r" if that is known, as a shock to that series is."""
    if not isinstance(label, tuple) or len(label) != 2:
        return label
    if all(isinstance(part, str) and part in known for part in label):
        return label
    name = f"{label[0]}.{label[1]}"
    if name in known:
        return name
    return label


def choose_one(result: Result, dim: str, wanted: SeriesLabels) -> str | None:
    """Return one label, which may be left out if it is the only one. None without such a dim."""
    names = choose(result, dim, wanted)
    if len(names) > 1:
        raise SpecificationError(
            f"This plot shows one {dim}. Choose among {listing(names)}, as in {dim}={names[0]!r}."
        )
    if names:
        return names[0]
    return None


def pick(values: xr.DataArray, **labels: str | None) -> xr.DataArray:
    """Like `.sel`, but passing over None and dims that are already gone."""
    return values.sel({dim: x for dim, x in labels.items() if x is not None and dim in values.dims})


def holders(values: xr.DataArray, variable: str, countries: Labels = None) -> list[str]:
    """Return the countries that have `variable`. Naming one that lacks it is an error."""
    names = choose(values, "country", countries)
    chosen = pick(values, variable=variable)
    having = [name for name in names if pick(chosen, country=name).notnull().any()]
    if countries is not None and len(having) < len(names):
        lacking = [name for name in names if name not in having]
        raise LabelError(
            f"There is no variable {variable!r} for {listing(lacking)}.", label=lacking
        )
    return having


def named_series(
    values: xr.DataArray, wanted: SeriesLabels, countries: Labels
) -> list[tuple[str, str]] | None:
    """Return (country, variable) pairs if `wanted` has a series such as "US.y", and else None.

    A bare variable beside such a series stands for all the countries that have it.
    """
    places = labels_of(values, "country")
    variables = labels_of(values, "variable")
    if not places or not isinstance(wanted, str | tuple | list | np.ndarray | pd.Index):
        return None
    if isinstance(wanted, str) or _as_pair(wanted, places, variables):
        wanted = [wanted]  # type: ignore[list-item]
    labels = as_list(wanted, "variable")
    pairs = [_as_pair(label, places, variables) for label in labels]
    if not any(pairs):
        return None
    if countries is not None:
        raise SpecificationError("A series such as 'US.y' names its country. Omit `countries`.")
    series = []
    for label, pair in zip(labels, pairs, strict=True):
        country, variable = pair or (None, label)
        check_label(variable, variables, "variable", "the result")
        series += [(place, str(variable)) for place in holders(values, str(variable), country)]
    return list(dict.fromkeys(series))


def _as_pair(label: object, places: list[str], variables: list[str]) -> tuple[str, str] | None:
    """Return the country and variable that a label names, even if one of them is misspelt."""
    if isinstance(label, tuple) and len(label) == 2:
        first, second = label
        if first in places and not (first in variables and second in variables):
            return first, second
    if not isinstance(label, str) or label in variables or "." not in label:
        return None
    return split_at_dot(label, places, variables)


def grid(
    titles: Sequence[object],
    *,
    columns: int | None = None,
    share_y: bool = False,
    panel_size: tuple[float, float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure with one dressed panel for each title, row by row.

    By default the grid is about square and at most six wide, and panels shrink as it grows.
    """
    share_y = check_flag(share_y, "share_y")
    count = len(titles)
    if not count:
        raise SpecificationError("The choice of labels leaves nothing to draw.")
    if count > MOST_PANELS:
        raise LimitError(
            f"That makes {count:,} panels, and a figure holds up to {MOST_PANELS}. "
            "Choose fewer countries, variables or shocks."
        )
    if columns is None:
        columns = _square_columns(count)
    columns = min(check_count(columns, "columns", 1), count)
    rows = math.ceil(count / columns)
    width, height = panel_size or _panel_size(count, columns)
    figure = new_figure(max(columns * width + 0.4, 4.5), rows * height + 1.2)
    cells = figure.add_gridspec(rows, columns)
    panels: list[Axes] = []
    shared = None
    for index, title in enumerate(titles):
        row, column = divmod(index, columns)
        axes = dress(figure.add_subplot(cells[row, column], sharey=shared), title)
        axes.tick_params(labelleft=not share_y or column == 0)
        panels.append(axes)
        if share_y:
            shared = panels[0]
    return figure, panels


def _square_columns(count: int) -> int:
    if count <= 3:
        return count
    return min(math.ceil(math.sqrt(count)), 6)


def _panel_size(count: int, columns: int) -> tuple[float, float]:
    """Return the width and height of each panel, in inches."""
    width = 5.4
    if count > 1:
        width = min(max(8.4 / columns, 1.55), 3.4)
    if columns <= 2:
        return width, 0.6 * width
    return width, 0.75 * width


def arrange_series(
    values: xr.DataArray, variable: SeriesLabels, countries: Labels
) -> tuple[list[tuple[str | None, str]], int | None]:
    """Return the (country, variable) of each panel, and how many make a row if that is fixed."""
    if series := named_series(values, variable, countries):
        return list(series), None
    variables = choose(values, "variable", variable)
    places = choose(values, "country", countries)
    if not places:
        return [(None, name) for name in variables], None
    if variable is None and countries is None and len(places) > 1 and len(variables) > 1:
        raise SpecificationError(
            f"Choose a variable among {listing(variables)}, as in variable={variables[0]!r}, or "
            f"some countries, as in countries={places[:2]!r}."
        )
    having = {name: holders(values, name) for name in variables}
    world = [name for name in variables if having[name] == [GLOBAL]]
    local = [name for name in variables if name not in world and set(having[name]) & set(places)]
    if variable is not None:
        for name in variables:
            if name not in world + local:
                raise LabelError(
                    f"There is no variable {name!r} for {listing(places)}.", label=name
                )
    if countries is not None and len(variables) == len(local) == 1:
        holders(values, local[0], places)
    places = [place for place in places if any(place in having[name] for name in local)]
    pairs: list[tuple[str | None, str]] = [(place, name) for place in places for name in local]
    pairs += [(GLOBAL, name) for name in world]
    if len(local) > 1 and len(places) > 1:
        return pairs, len(local)
    return pairs, None


def wide_grid(titles: list[str], columns: int | None) -> tuple[Figure, list[Axes]]:
    """Return panels that are wide enough for a long sample."""
    count = len(titles)
    if columns is not None:
        across = check_count(columns, "columns", 1)
    elif count <= 4:
        across = 1
    elif count <= 10:
        across = 2
    else:
        across = 4
    width = max(8 / across, 2.8)
    height = 2.8 if count == 1 else 1.7
    return grid(titles, columns=across, panel_size=(width, height))


def dates_of(result: Result) -> np.ndarray:
    """Return the dates of a result, which must still have that dim."""
    if "time" not in result.dims:
        raise SpecificationError("This plot runs over time. Select a window, not a single date.")
    return result["time"].to_numpy()
