"""The arguments that outputs share: series, levels, country sizes, units and shock sizes."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from gvar.analysis.quantiles import LEVELS
from gvar.arguments import as_labels, as_list, check_coverage, check_label, listing, one_spelling
from gvar.arrays import FloatArray
from gvar.capacity import check_horizon
from gvar.errors import LabelError, SpecificationError
from gvar.identification.labels import shock_name
from gvar.models.series import SeriesIndex, SeriesLabel, text_labels
from gvar.typing import CountrySizes

T = TypeVar("T")

# The coverage of a band, or of several
Level = float | Iterable[float] | None
# Variables, or series such as "US.r" and ("US", "r")
SeriesChoice = SeriesLabel | Iterable[SeriesLabel]

Units = str | Mapping[str, str] | None

UNSTATED = "units of the data"
_PERIODS = {"Y": "years", "Q": "quarters", "M": "months", "W": "weeks"}

Impact = tuple[SeriesLabel, float] | tuple[str, str, float]
ScaleTo = Impact | Mapping[str, Impact] | Mapping[SeriesLabel, Impact] | None


def quantiles_or_level(quantiles: Iterable[float], level: Level) -> Iterable[float]:
    """Return the quantiles as given, or the median and the ends of central bands at `level`."""
    if level is None:
        return quantiles
    if quantiles is not LEVELS:
        raise SpecificationError("`level` is another way to give `quantiles`. Give only one.")
    given: list[Any] = [level]
    if isinstance(level, Iterable) and not isinstance(level, str):
        given = as_list(level, "level")
    if not given:
        raise SpecificationError("level takes a coverage such as 0.9, or several, and is empty.")
    ends = [0.5]
    for one in given:
        tail = (1 - check_coverage(one, "level")) / 2
        # Rounded, so that `.sel(quantile=0.05)` finds the end of a 90% band.
        ends += [round(tail, 12), round(1 - tail, 12)]
    return ends


def weights_or_sizes(
    weights: CountrySizes | None, sizes: CountrySizes | None
) -> CountrySizes | None:
    """Return the sizes of countries, under whichever name they came."""
    if isinstance(sizes, numbers.Real):
        raise SpecificationError(
            f"`sizes` takes a size for each country, such as GDP, not {sizes!r}. The size of a "
            "shock is `size`."
        )
    return one_spelling("weights", weights, "sizes", sizes)


def split_horizon(argument: T | int, horizon: int | None) -> tuple[T | None, int]:
    """Return an optional argument and the horizon, which may stand in its place."""
    if horizon is not None:
        return argument, check_horizon(horizon)  # type: ignore[return-value]
    if isinstance(argument, numbers.Integral):
        return None, check_horizon(argument)
    raise SpecificationError("Give the last period, as in horizon=8.")


def series_labels(series: SeriesIndex, given: SeriesChoice, argument: str) -> tuple[str, ...]:
    """Return variables and series as texts, so that ("US", "r") becomes "US.r"."""

    def as_text(item: Any) -> Any:
        item = series.as_pair_if_global(item)
        is_pair = isinstance(item, tuple) and len(item) == 2
        if is_pair and item[0] in series.places and item[0] not in series.variables:
            return series.names[series.locate(item)]
        return item

    labels = as_text(given)
    if isinstance(labels, list | tuple):
        labels = [as_text(item) for item in labels]
    return as_labels(labels, argument)


def positions_of(series: SeriesIndex, label: str) -> list[int]:
    """Return where a variable stands in all countries, or where one series such as "US.r" does."""
    if _names_a_series(series, label):
        return [series.locate(label)]
    return series.positions(label)


def split_series(
    series: SeriesIndex, label: SeriesLabel, countries: str | Iterable[str] | None
) -> tuple[str, str | Iterable[str] | None]:
    """Return a variable and its countries, which "US.r" and ("US", "r") give at once."""
    if isinstance(countries, Mapping):
        raise SpecificationError("countries takes labels. Pass their sizes as `weights`.")
    label = series.as_pair_if_global(label)
    if isinstance(label, str) and not _names_a_series(series, label):
        return label, countries
    if not isinstance(label, str | tuple):
        raise LabelError(f"Name one variable or series, such as 'r' or 'US.r', not {label!r}.")
    _refuse_countries(label, countries)
    position = series.locate(label)
    return series.variable_of[position], (series.country_of or ())[position]


def select(
    series: SeriesIndex,
    variable: SeriesChoice | None,
    countries: str | Iterable[str] | None = None,
) -> list[int]:
    """Return the positions of some variables in some countries, or of some series. None is all."""
    labels = series.variables
    if variable is not None:
        labels = series_labels(series, variable, "variable")
    if len(labels) == 1:
        return series.positions(*split_series(series, labels[0], countries))
    chosen = sorted({position for label in labels for position in positions_of(series, label)})
    if countries is not None:
        for label in labels:
            if _names_a_series(series, label):
                _refuse_countries(label, countries)
        places = as_labels(countries, "countries")
        country_of = series.country_of or ()
        for place in places:
            check_label(place, series.places, "country")
            if not any(country_of[position] == place for position in chosen):
                raise LabelError(
                    f"{place!r} has none of the variables {listing(labels)}.", label=place
                )
        chosen = [position for position in chosen if country_of[position] in places]
    if not chosen:
        raise LabelError(
            f"No series has variable {variable!r} and countries {countries!r}.", label=variable
        )
    return chosen


def _names_a_series(series: SeriesIndex, label: str) -> bool:
    return label not in series.variables and label in series.names


def _refuse_countries(label: SeriesLabel, countries: object) -> None:
    if countries is not None:
        raise SpecificationError(
            f"{label!r} names its country already, so it takes no `countries`.", label=label
        )


def check_units(units: Units, variables: tuple[str, ...]) -> None:
    """Refuse units for a variable that does not exist, before any long work starts."""
    if isinstance(units, Mapping):
        for variable in units:
            check_label(variable, variables, "variable")
    elif not isinstance(units, str | None):
        raise SpecificationError(f"units takes a text, or one for each variable, not {units!r}.")


def describe(result: xr.Dataset, units: Units, frequency: str | None = None) -> xr.Dataset:
    """Give every value its `units`, and the coordinates their meanings.

    Units that differ by variable go into the coordinate `unit`.
    """
    if isinstance(units, Mapping):
        stated = [str(units.get(name, UNSTATED)) for name in result["variable"].to_numpy()]
        result.coords["unit"] = ("variable", text_labels(stated))
        units = stated[0] if len(set(stated)) == 1 else "by variable: see the coordinate unit"
    for values in result.data_vars.values():
        values.attrs.setdefault("units", units or UNSTATED)
    if "horizon" in result.coords:
        # Not "days", which readers of NetCDF would turn into time spans.
        period = _PERIODS.get(frequency or "", "periods")
        result["horizon"].attrs.setdefault("long_name", f"{period} after the shock")
        result["horizon"].attrs.setdefault("units", period)
    if "quantile" in result.coords:
        result["quantile"].attrs.update(long_name="probability level", units="1")
    return result


def check_size(size: object, *, zero: bool = False) -> float:
    """Return the size of a shock: a finite number, and other than zero unless `zero` allows it."""
    is_finite = isinstance(size, numbers.Real) and np.isfinite(float(size))
    if not is_finite or (size == 0 and not zero):
        wanted = "a number" if zero else "a number other than zero"
        raise SpecificationError(f"size must be {wanted}, such as -1, not {size!r}.")
    return float(size)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Target:
    """Shock number `shock` is to move series number `series` by `size`."""

    shock: int
    series: int
    size: float
    description: str

    def multipliers(self, loading: FloatArray, rotations: FloatArray) -> FloatArray:
        """Return each draw's multiplier, given the series' row of the factor and (N, s, r)."""
        impact = rotations[:, self.shock] @ loading
        if np.abs(impact).min() <= 1e-12 * np.linalg.norm(loading):
            raise SpecificationError(f"Cannot scale {self.description}: that impact is zero.")
        if impact.min() < 0 < impact.max():
            raise SpecificationError(
                f"Cannot scale {self.description}: that impact is positive in some draws and "
                "negative in others. Restrict its sign, or scale on another series."
            )
        return self.size / impact


def targets_of(scale_to: ScaleTo, shocks: Sequence[str], series: SeriesIndex) -> tuple[Target, ...]:
    """Read ("poil", 10), ("US", "r", 0.25), or one of those for each of some shocks."""
    if scale_to is None:
        return ()
    wanted = scale_to if isinstance(scale_to, Mapping) else dict.fromkeys(shocks, scale_to)
    targets: list[Target] = []
    for key, impact in wanted.items():
        shock = shock_name(key, shocks)
        well_formed = isinstance(impact, tuple | list) and len(impact) in (2, 3)
        size = impact[-1] if well_formed else None
        if not isinstance(size, numbers.Real) or not 0 < abs(size) < np.inf:
            raise SpecificationError(
                "scale_to takes a series and a size other than zero, as in ('poil', 10) or "
                f"('US', 'r', 0.25), not {impact!r}."
            )
        label = impact[0] if len(impact) == 2 else impact[:2]
        position = series.locate(label)  # type: ignore[arg-type]
        description = f"{shock!r} to an impact of {size:g} on {series.names[position]!r}"
        targets.append(
            Target(check_label(shock, shocks, "shock"), position, float(size), description)
        )
    as_labels([shocks[target.shock] for target in targets], "scale_to")  # two spellings of one
    return tuple(targets)


def size_text(targets: Sequence[Target], shocks: int, usual: str) -> str:
    """Say how large the shocks are. Those that no target scales have the `usual` size."""
    if not targets:
        return usual
    parts = [target.description for target in targets]
    if len(targets) < shocks:
        parts.append(f"others {usual}")
    return "; ".join(parts)
