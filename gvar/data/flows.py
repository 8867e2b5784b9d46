"""Trade flows, and the weights built from them."""

import numbers
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from gvar.arguments import as_labels, check_count, check_label, listing
from gvar.arrays import FloatArray
from gvar.data.date_forms import FIRST_YEAR, LAST_YEAR
from gvar.data.dates import as_time_index
from gvar.data.panel import GLOBAL
from gvar.data.regions import Regions, members_by_region
from gvar.data.weights import PAIR, as_pairs, checked_pairs, refuse_cell, row_shares
from gvar.errors import SpecificationError, WeightsError
from gvar.typing import WeightsLike

Years = int | Iterable[int]
_MOST_YEARS = 1_000_000  # with repeats, as in the column of years of a long table


def trade_weights(
    flows: WeightsLike,
    *,
    years: Years | None = None,
    window: int | None = None,
    regions: Regions | None = None,
    countries: Iterable[str] | None = None,
) -> xr.DataArray:
    """Return each partner's share in a country's trade, w_ij = Σ_t f_ijt / Σ_t Σ_k f_ikt.

    These are the weights of Pesaran, Schuermann and Weiner (2004), with f_ijt the trade of
    country i with partner j in year t.

    Args:
        flows: Dims `year, country, partner`, as from `read_flows`, or one labelled matrix.
            Row i is what country i reports; the matrix need not be symmetric.
        years: One year, a pair (first, last) with both included, or a range. By default, all.
        window: Gives time-varying weights: a matrix for each calendar year, from the flows of
            that year and the `window - 1` before it. Years before the first full window use
            that window. `years` then says which years get a matrix, and those past the end of
            the flows keep the last window.
        regions: Members by region, as in `{"EA": ["DE", "FR"]}`. They are summed as reporters
            and as partners, and trade within a region is dropped.
        countries: The countries and regions to keep. Shares are taken among these alone.

    Returns:
        Dims `country, partner`, and `time` with a window. Rows sum to one.

    Examples:
        >>> fixed = gvar.trade_weights(world.flows, years=2000, countries=["US", "EA", "JP"])
        >>> fixed.sum("partner").round(6).values
        array([1., 1., 1.])
        >>> gvar.trade_weights(world.flows, window=3).dims
        ('country', 'partner', 'time')
    """
    flows = as_flows(flows)
    source = {name: value for name, value in flows.attrs.items() if name == "source"}
    flows, units = _select(flows, regions, countries)
    coords: dict[str, Any] = {dim: list(units) for dim in PAIR}
    if "year" not in flows.dims:
        if years is not None or window is not None:
            raise SpecificationError("These flows are one matrix with no years to choose from.")
        return xr.DataArray(_shares(flows, units), coords, PAIR, name="weights", attrs=source)
    known = [int(year) for year in flows["year"].to_numpy()]
    if window is None:
        chosen = known if years is None else _as_years(years)
        attrs = {**source, "years": _describe(chosen)}
        shares = _shares(_in_years(flows, chosen), units)
        return xr.DataArray(shares, coords, PAIR, name="weights", attrs=attrs)

    window = check_count(window, "window", 1)
    if window > len(known):
        raise SpecificationError(f"window is {window}, but the flows cover {_describe(known)}.")
    chosen = list(range(known[0], known[-1] + 1)) if years is None else _as_years(years)
    ends = np.clip(chosen, known[0] + window - 1, known[-1])
    matrices = {
        end: _shares(_in_years(flows, list(range(end - window + 1, end + 1))), units)
        for end in set(ends)
    }
    return xr.DataArray(
        np.stack([matrices[end] for end in ends], axis=-1),
        {**coords, "time": (np.array(chosen) - 1970).astype("M8[Y]").astype("M8[ns]")},
        (*PAIR, "time"),
        name="weights",
        attrs={**source, "years": _describe(chosen), "window": window},
    )


def as_flows(source: Any) -> xr.DataArray:
    """Return checked flows with dims `[year], country, partner` and zero own trade."""
    flows = as_pairs(source, "the flows")
    if "time" in flows.dims and "year" not in flows.dims:
        flows = flows.rename(time="year")
    if unknown := [dim for dim in flows.dims if dim not in ("year", *PAIR)]:
        raise WeightsError(f"Flows may vary by year, but not by {listing(unknown)}.")
    if "year" in flows.dims:
        years = as_time_index(flows.get_index("year")).year
        if years.has_duplicates:
            raise WeightsError(
                f"Flows are annual, but {years[years.duplicated()][0]} has more than one matrix."
            )
        flows = flows.assign_coords(year=years.to_numpy().astype(int)).sortby("year")
    return flows.copy(data=checked_pairs(flows, "flow"))


def merge_flows(flows: xr.DataArray, regions: Regions) -> xr.DataArray:
    """Sum each region's members as reporters and as partners, dropping trade among them."""
    flows, units = _select(as_flows(flows), regions, None)
    coords: dict[Any, Any] = {**flows.coords, **{dim: list(units) for dim in PAIR}}
    merged = _merged(flows.to_numpy(), units)
    return xr.DataArray(merged, coords, flows.dims, name=flows.name, attrs=flows.attrs)


def _select(
    flows: xr.DataArray, regions: Regions | None, countries: Iterable[str] | None
) -> tuple[xr.DataArray, dict[str, slice]]:
    """Return the flows of the wanted units, members side by side, and where each unit lies."""
    names = [str(name) for name in flows["country"].to_numpy()]
    members_of = members_by_region(names, {} if regions is None else regions, "the flows")
    if countries is not None:
        wanted = [name for name in as_labels(countries, "countries") if name != GLOBAL]
        if not wanted:
            raise SpecificationError("countries names no country.")
        for name in wanted:
            check_label(name, list(members_of), "country", "the flows")
        members_of = {name: members_of[name] for name in wanted}
    order: list[int] = []
    units = {}
    for name, members in members_of.items():
        units[name] = slice(len(order), len(order) + len(members))
        order += members
    flows = flows.isel(country=order, partner=order)
    for unit in units.values():
        flows.data[..., unit, unit] = 0.0
    return flows, units


def _merged(values: FloatArray, units: dict[str, slice]) -> FloatArray:
    starts = [members.start for members in units.values()]
    return np.add.reduceat(np.add.reduceat(values, starts, axis=-1), starts, axis=-2)


def _shares(flows: xr.DataArray, units: dict[str, slice]) -> FloatArray:
    values = flows.to_numpy()
    advice = "is missing. Choose other years, or use flows.fillna(0) if that means no trade"
    refuse_cell(flows, np.isnan(values), "flow", advice)
    if "year" in flows.dims:
        values = values.sum(axis=0)
    return row_shares(_merged(values, units))


def _in_years(flows: xr.DataArray, years: list[int]) -> xr.DataArray:
    known = flows["year"].to_numpy().tolist()
    if absent := [year for year in years if year not in known]:
        raise WeightsError(
            f"There are no flows for {_describe(absent)}. They cover {_describe(known)}."
        )
    return flows.sel(year=years)


def _as_years(years: Any) -> list[int]:
    if isinstance(years, slice):
        years = (years.start, years.stop)
    given = [years]
    if isinstance(years, Iterable) and not isinstance(years, str):
        given = list(islice(years, _MOST_YEARS + 1))
    given = [int(year) if isinstance(year, str) and year.isdecimal() else year for year in given]
    if not 0 < len(given) <= _MOST_YEARS or not all(
        isinstance(x, numbers.Integral) and FIRST_YEAR <= int(x) <= LAST_YEAR for x in given
    ):
        raise SpecificationError(
            f"years takes a year, a pair such as (1999, 2001) or a range, not {years!r:.80}."
        )
    if len(given) == 2 and isinstance(years, tuple | list):
        if given[0] > given[1]:
            raise SpecificationError(f"years={years!r} ends before it starts.")
        return list(range(given[0], given[1] + 1))
    return sorted({int(year) for year in given})


def _describe(years: list[int]) -> str:
    if len(years) > 1 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]} to {years[-1]}"
    return ", ".join(map(str, years))
