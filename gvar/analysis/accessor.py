"""`result.gvar`: the central line, the band and the plot of any result."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gvar.analysis.kinds import BoundsKind, Kind, bounds_kind, centre_name, kind_of, quantiles_name
from gvar.arguments import check_label, check_probabilities, listing
from gvar.errors import SpecificationError
from gvar.models.cumulation import is_cumulated
from gvar.models.series import text_labels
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
