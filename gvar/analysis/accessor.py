"""`result.gvar`: the central line, the band, the plot and one series of any result."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from gvar.analysis.kinds import BoundsKind, Kind, bounds_kind, centre_name, kind_of, quantiles_name
from gvar.arguments import check_label, check_probabilities, listing
from gvar.data.panel import GLOBAL
from gvar.errors import LabelError, SpecificationError
from gvar.models.cumulation import is_cumulated
from gvar.models.series import SeriesIndex, SeriesLabel, as_series, series_name, text_labels
from gvar.provenance import is_simulated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The function of `gvar.plot` that draws each kind.
_PLOTS = {
    Kind.RESPONSES: "irf",
    Kind.SHARES: "fevd",
    Kind.HISTORY: "history",
    Kind.SHOCKS: "shock_series",
    Kind.FORECAST: "forecast",
    Kind.SCORES: "evaluation",
    Kind.PROFILES: "persistence",
    Kind.SPILLOVERS: "spillovers",
    Kind.VOLATILITY: "volatility",
    Kind.OUTLIERS: "outliers",
    Kind.INCLUSION: "inclusion",
}
_SAME_LEVEL = 1e-9
# The names under which tables hold the countries and the variables of their series.
_SERIES_LEVELS = (["country", "variable"], ["unit", "equation"], ["variable"], ["equation"])
_NO_SERIES = "These values are not labelled by series, so none can be picked."

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

_load_plots: Callable[[], ModuleType] | None = None


def use_plots(load: Callable[[], ModuleType]) -> None:
    """Say how `result.gvar.plot` loads `gvar.plot`, which is a higher layer and slow to import."""
    global _load_plots
    _load_plots = load


@xr.register_dataset_accessor("gvar")  # type: ignore[no-untyped-call]
class ResultAccessor:
    """Reads any result in the same way, whatever identified its shocks.

    Examples:
        >>> replicates = gvar.bootstrap(var_fit, 20, seed=0)
        >>> result = gvar.girf(replicates, "r", horizon=4)
        >>> result.gvar.centre.name
        'response'
        >>> result.gvar.band(0.9).dims
        ('end', 'shock', 'variable', 'horizon')
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result

    @property
    def kind(self) -> Kind:
        """What the result is, as a text such as "responses" or "variance_shares"."""
        kind = kind_of(self._result)
        if kind is None:
            raise SpecificationError(
                "This Dataset is not a whole result of gvar. It holds "
                f"{listing(self._result.data_vars) or 'nothing'}."
            )
        return kind

    @property
    def centre(self) -> xr.DataArray:
        """The central line: the estimate under point identification, or a set's scaled median."""
        return self._result[self._centre_name()]

    @property
    def levels(self) -> tuple[float, ...]:
        """The levels that `band` can give around the centre, in rising order."""
        if self._has_bounds:
            stated = self._stated_level()
            return () if stated is None else (stated,)
        name = quantiles_name(self._result, self._centre_name())
        return () if name is None else tuple(_central_pairs(self._result[name]))

    @property
    def cumulative(self) -> tuple[str, ...]:
        """The variables that are summed over time. Empty, and so false, if none is."""
        if "variable" not in self._result.coords:
            return ()
        variables = np.atleast_1d(self._result["variable"].to_numpy())
        return tuple(str(name) for name in variables if is_cumulated(self._result.attrs, name))

    @property
    def bounds(self) -> BoundsKind | None:
        """What `lower` and `upper` are the ends of, such as "exact". None without them."""
        return bounds_kind(self._result.attrs)

    @property
    def replicates(self) -> int:
        """How many bootstrap or posterior replicates the result uses. Zero for one fit."""
        return int(self._result.attrs.get("replicates_used", 0))

    @property
    def bias_corrected(self) -> bool:
        """Whether the replicates are corrected for small-sample bias."""
        return bool(self._result.attrs.get("correction", "none") != "none")

    @property
    def simulated(self) -> bool:
        """Whether the data behind the result is simulated."""
        return is_simulated(self._result.attrs)

    def band(self, level: float | None = None, *, around: str | None = None) -> xr.DataArray:
        """Return the band that belongs to the centre, with a first dim `end`: "lower", "upper".

        From quantiles it runs from (1 − level)/2 to (1 + level)/2. Nothing is interpolated: the
        output must have been asked for that level. A forecast's band is that of the outcome.
        From `bounds` on one fit, the band is the identified set, which has no level.

        Args:
            level: The coverage, such as 0.9. By default the widest that the result holds.
            around: Another line than the centre, such as "pointwise_median", "trend" or "effect".
        """
        result = self._result
        if level is not None:
            level = _check_level(level)
        if around is not None:
            check_label(around, [str(name) for name in result.data_vars], "line", "the result")
        if self._has_bounds:
            return self._band_of_bounds(level)
        line = around or self._centre_name()
        name = quantiles_name(result, line)
        if name is None:
            raise SpecificationError(_why_no_band(result, line))
        return _central_interval(result[name], level)

    def series(self, series: SeriesLabel) -> xr.Dataset:
        """Return the part of the result for one series: "poil", "US.r" or ("US", "r").

        Examples:
            >>> gvar.girf(fit, "poil", horizon=4).gvar.series("US.r")["response"].dims
            ('shock', 'horizon')
        """
        return _pick_from_array(self._result, as_series(series, "gvar.series"))

    def plot(self, *args: Any, **options: Any) -> "Figure":
        """Draw the result with its function in `gvar.plot`, which takes the arguments."""
        if self.kind not in _PLOTS:
            raise SpecificationError(
                f"gvar has no plot for a result of kind '{self.kind}'. xarray draws it, as in "
                "result.gvar.centre.sel(...).plot()."
            )
        if _load_plots is None:
            raise SpecificationError(f"Draw this result with gvar.plot.{_PLOTS[self.kind]}.")
        draw: Callable[..., Figure] = getattr(_load_plots(), _PLOTS[self.kind])
        return draw(self._result, *args, **options)

    @property
    def _has_bounds(self) -> bool:
        return "lower" in self._result.data_vars and "upper" in self._result.data_vars

    def _centre_name(self) -> str:
        kind = self.kind
        if name := centre_name(self._result):
            return name
        if self._has_bounds:
            raise SpecificationError(
                "This result is a set of responses and has no central line. `result.gvar.band()` "
                "gives its ends."
            )
        raise SpecificationError(f"The central line of this result of kind '{kind}' was left out.")

    def _stated_level(self) -> float | None:
        """Return the coverage of a result's `bands`, or of its confidence sets."""
        has_level = "bands" in self._result or self.bounds is BoundsKind.ANDERSON_RUBIN
        if has_level and "level" in self._result.attrs:
            return float(self._result.attrs["level"])
        return None

    def _band_of_bounds(self, level: float | None) -> xr.DataArray:
        result = self._result
        stated = self._stated_level()
        if level is not None and stated is None:
            raise SpecificationError(
                "These bounds allow for no estimation uncertainty, so they have no level. Call "
                "`band()` without one, or identify on a bootstrap or posterior."
            )
        if level is not None and stated is not None and abs(level - stated) > _SAME_LEVEL:
            raise _level_not_computed(level, [stated])
        if "bands" in result:
            band = result["bands"].transpose("end", ...)
        else:
            ends = xr.concat([result["lower"], result["upper"]], "end")
            band = ends.assign_coords(end=text_labels(["lower", "upper"]))
            band.attrs = {**result["lower"].attrs, "long_name": "ends of the set"}
        if stated is not None:
            band = band.assign_attrs(level=stated)
        return band.rename("band")


@xr.register_dataarray_accessor("gvar")  # type: ignore[no-untyped-call]
class ArrayAccessor:
    """Picks a series from a panel, from one array of a result, or from `fit.coefs` and `fit.g`."""

    def __init__(self, array: xr.DataArray) -> None:
        self._array = array

    def series(self, series: SeriesLabel) -> xr.DataArray:
        """Return the values, or the equation, of "poil", "US.r" or ("US", "r").

        Examples:
            >>> fit.coefs.gvar.series(("US", "r")).dims
            ('lag', 'regressor')
        """
        return _pick_from_array(self._array, as_series(series, "gvar.series"))


@pd.api.extensions.register_dataframe_accessor("gvar")
@pd.api.extensions.register_series_accessor("gvar")
class TableAccessor:
    """Picks a series from a fit's tables, such as `residuals`, `sigma` and `coefficients`."""

    def __init__(self, table: pd.DataFrame | pd.Series) -> None:
        self._table = table

    def series(self, series: SeriesLabel) -> pd.DataFrame | pd.Series | float:
        """Return the column of "poil", "US.r" or ("US", "r"); or its rows, if series label those.

        Examples:
            >>> fit.residuals.gvar.series("US.r").name
            ('US', 'r')
        """
        series = as_series(series, "gvar.series")
        table = self._table
        for axis in reversed(range(table.ndim)):
            index = table.axes[axis]
            for levels in _SERIES_LEVELS:
                if index.names[: len(levels)] == levels:
                    labels = index.droplevel(list(range(len(levels), index.nlevels))).unique()
                    position = SeriesIndex.from_pandas(labels).locate(series)
                    return _cross_section(table, axis, levels, labels[position])
        if "equation" in table.index.names:
            names = table.index.unique("equation")
            position = _locate_by_name([str(name) for name in names], series)
            return _cross_section(table, 0, ["equation"], names[position])
        raise LabelError(_NO_SERIES)


def _cross_section(table: Any, axis: int, levels: list[str], label: object) -> Any:
    if table.axes[axis].nlevels == len(levels):
        return table.xs(label, axis=axis)
    # Naming the levels spares the warning that pandas gives about an unsorted index.
    level = levels[0] if len(levels) == 1 else levels
    return table.xs(label, axis=axis, level=level)


def _pick_from_array(values: Labelled, series: SeriesLabel) -> Labelled:
    dims = [dim for dim in ("country", "variable") if dim in values.dims]
    if "variable" in values.coords and dims:
        held = _series_held(values)
        position = held.locate(series)
        labels = {"variable": held.variable_of[position]}
        if held.country_of is not None:
            labels["country"] = held.country_of[position]
        return values.sel({dim: labels[dim] for dim in dims})
    for dim in ("equation", "regressor"):
        if dim in values.dims:
            names = [str(name) for name in values[dim].to_numpy()]
            return values.isel({dim: _locate_by_name(names, series)})
    raise LabelError(_NO_SERIES)


def _locate_by_name(names: list[str], series: SeriesLabel) -> int:
    """Return the position of a series among names such as "US.y" and "poil"."""
    name = series_name(series, names)
    if name not in names and "." in name and any("." in known for known in names):
        places, _, variables = zip(*(known.rpartition(".") for known in names), strict=True)
        return SeriesIndex(variables, tuple(place or GLOBAL for place in places)).locate(name)
    return check_label(name, names, "series")


def _series_held(values: xr.Dataset | xr.DataArray) -> SeriesIndex:
    """Return the series that have values: a country's cells are NaN where it lacks a variable."""
    variables = [str(name) for name in np.atleast_1d(values["variable"])]
    if "country" not in values.coords:
        return SeriesIndex(tuple(variables))
    countries = [str(name) for name in np.atleast_1d(values["country"])]
    dims = [dim for dim in ("country", "variable") if dim in values.dims]
    arrays = [values] if isinstance(values, xr.DataArray) else list(values.data_vars.values())
    arrays = [array for array in arrays if array.dtype.kind == "f" and set(dims) <= set(array.dims)]
    # Where no array could hold a NaN, every cell counts.
    held = np.full((len(countries), len(variables)), not arrays)
    for array in arrays:
        cells = array.notnull().transpose(*dims, ...).to_numpy()
        held |= cells.reshape(*held.shape, -1).any(axis=-1)
    rows, columns = np.nonzero(held)
    return SeriesIndex(tuple(variables[i] for i in columns), tuple(countries[i] for i in rows))


def _check_level(level: float) -> float:
    if isinstance(level, bool) or not isinstance(level, int | float | np.number):
        raise SpecificationError(f"level takes one number, such as 0.9, not {level!r}.")
    return check_probabilities(level, "level")[0]


def _central_pairs(quantiles: xr.DataArray) -> dict[float, list[int]]:
    """Return the positions of each pair of quantiles q and 1 − q, by rising coverage."""
    given = quantiles["quantile"].to_numpy()
    pairs = {}
    for low, lower in enumerate(given):
        for high, upper in enumerate(given):
            if lower < upper and abs(lower + upper - 1) < _SAME_LEVEL:
                pairs[round(float(upper - lower), 10)] = [low, high]
    return dict(sorted(pairs.items()))


def _central_interval(quantiles: xr.DataArray, level: float | None) -> xr.DataArray:
    pairs = _central_pairs(quantiles)
    matching = [known for known in pairs if level is None or abs(known - level) < _SAME_LEVEL]
    if not matching:
        raise _level_not_computed(0.9 if level is None else level, list(pairs))
    level = max(matching)
    ends = quantiles.isel(quantile=pairs[level]).drop_vars("quantile").rename(quantile="end")
    ends = ends.assign_coords(end=text_labels(["lower", "upper"])).transpose("end", ...)
    return ends.assign_attrs(level=level).rename("band")


def _level_not_computed(level: float, known: list[float]) -> SpecificationError:
    held = ", ".join(f"{one:g}" for one in known) or "none"
    return SpecificationError(
        f"This result has no band at level {level:g}; its levels are: {held}. Compute it again "
        f"with level={level:g}."
    )


def _why_no_band(result: xr.Dataset, line: str) -> str:
    reason = f"This result has no band around {line!r}."
    never_banded = (None, Kind.SCORES, Kind.COVERAGE, Kind.OUTLIERS, Kind.INCLUSION)
    has_no_bands = kind_of(result) in never_banded
    if "replicates_used" not in result.attrs and not has_no_bands:
        reason += " Error bands need a bootstrap or posterior in place of the fit."
    for other in map(str, result.data_vars):
        if name := quantiles_name(result, other):
            reason += f" For `{name}`, pass around={other!r}."
    return reason
