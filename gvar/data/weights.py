"""Weight matrices: built from trade flows, checked, and aligned with a panel by label."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gvar.arguments import as_labels, check_count, check_flag, check_label, did_you_mean, listing
from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.data.date_forms import FIRST_YEAR, LAST_YEAR
from gvar.data.dates import (
    as_time_index,
    format_date,
    format_span,
    ordinals_of,
    read_days,
    spacing_of,
)
from gvar.data.panel import GLOBAL, distinct_labels
from gvar.data.regions import Regions, members_by_region
from gvar.errors import DataError, DataWarning, SpecificationError, WeightsError, warn
from gvar.typing import WeightsLike

PAIR = ("country", "partner")
MARGINS = ("total", "totals", "grand total", "sum", "all")  # as spreadsheets and pandas label sums
WORLD = ("world", "wld", "w00")  # a total, or a model's rest of the world
# What `read_flows` notes for `trade_weights`. The coordinates, such as `stated_currency`, are over
# years and reporters, and exist only if the file's flows differ in them.
STATED = "stated_"
LEFT_OUT = "left_out_by_where"  # an attribute that names those flows
Years = int | Iterable[int]
_MOST_YEARS = 1_000_000  # with repeats, as in the column of years of a long table
_EXACT = 1e-6  # a sum this close to one differs by the digits of a file, not by a mistake
_ROUNDED = 0.02  # as far off as the sum of a printed table can be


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
            Row i is what country i reports; the matrix need not be symmetric. If the file gave
            them in several units, a sum over unlike ones gives a warning.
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
    pairs = as_pairs(flows, "the flows")
    if countries is None:
        check_pairs_for_totals(pairs, flows)
    else:  # the grand total is no country's trade with itself
        totals = _totals_among(pairs["country"].to_numpy().tolist())
        pairs.data[..., totals, totals] = 0.0
    flows = as_flows(pairs)
    source = {name: value for name, value in flows.attrs.items() if name == "source"}
    flows, units = _select(flows, regions, countries)
    coords: dict[str, Any] = {dim: list(units) for dim in PAIR}
    if "year" not in flows.dims:
        if years is not None or window is not None:
            raise SpecificationError("These flows are one matrix with no years to choose from.")
        _warn_of_unlike_sums([flows], units)
        return xr.DataArray(_shares(flows, units), coords, PAIR, name="weights", attrs=source)
    known = [int(year) for year in flows["year"].to_numpy()]
    if window is None:
        chosen = known
        if years is not None:
            chosen = _as_years(years)
        attrs = {**source, "years": _describe(chosen)}
        flows = _in_years(flows, chosen)
        shares = _shares(flows, units)
        _warn_of_unlike_sums([flows], units)
        return xr.DataArray(shares, coords, PAIR, name="weights", attrs=attrs)

    window = check_count(window, "window", 1)
    if window > len(known):
        raise SpecificationError(f"window is {window}, but the flows cover {_describe(known)}.")
    chosen = list(range(known[0], known[-1] + 1))
    if years is not None:
        chosen = _as_years(years)
    ends = np.clip(chosen, known[0] + window - 1, known[-1])
    windows = {
        end: _in_years(flows, list(range(end - window + 1, end + 1))) for end in np.unique(ends)
    }
    matrices = {end: _shares(within, units) for end, within in windows.items()}
    _warn_of_unlike_sums(list(windows.values()), units)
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
    return flows.copy(data=_checked_pairs(flows, "flow"))


def merge_flows(flows: xr.DataArray, regions: Regions) -> xr.DataArray:
    """Sum each region's members as reporters and as partners, dropping trade among them."""
    flows, units = _select(as_flows(flows).reset_coords(drop=True), regions, None)
    coords: dict[Any, Any] = {**flows.coords, **{dim: list(units) for dim in PAIR}}
    merged = _merged(flows.to_numpy(), units)
    return xr.DataArray(merged, coords, flows.dims, name=flows.name, attrs=flows.attrs)


def as_weights(
    weights: Any, countries: Iterable[str] | None = None, *, rescale: bool = True
) -> xr.DataArray:
    """Return checked weights with dims `country, partner, [time], [variable]`.

    Row i holds the partners' shares w_ij in country i's foreign variables, and sums to one or is
    all zero. Rows that sum to anything else are rescaled, and a matrix whose columns sum to one
    is transposed, each with a warning.

    Args:
        weights: A DataArray, a labelled DataFrame, a Series by (country, partner), or
            `{variable: matrix}`. Along `time`, each matrix holds from its date until the next, as
            `matrix_in_force` says.
        countries: The order of rows and columns. By default, that of the rows.
        rescale: False takes the weights as given: neither rescaled nor transposed.
    """
    check_flag(rescale, "rescale")
    given = weights
    if isinstance(weights, Mapping):
        given = next(iter(weights.values()), None)
        weights = _stacked(weights, rescale)
    if isinstance(weights, pd.Series):
        weights = SparseWeights.of(weights, None, rescale).to_xarray()
    array = as_pairs(weights, "the weights").reset_coords(drop=True)
    if "year" in array.dims and "time" not in array.dims:
        array = array.rename(year="time")
    if unknown := [dim for dim in array.dims if dim not in (*PAIR, "time", "variable")]:
        raise WeightsError(f"Weights may vary by time and variable, but not by {listing(unknown)}.")
    if "time" in array.dims:
        array = _by_date(array)
    if "variable" in array.dims:
        names = distinct_labels(array["variable"].to_numpy(), "variable", "the weights")
        array = array.assign_coords(variable=names)
    extra = [dim for dim in ("time", "variable") if dim in array.dims]
    array = array.transpose(*extra, *PAIR)
    if countries is not None:
        check_pairs_for_totals(array, given)
        wanted = [str(name) for name in np.asarray(list(countries)) if name != GLOBAL]
        _check_same_countries([str(name) for name in array["country"].to_numpy()], wanted)
        array = array.sel(country=wanted, partner=wanted)
    values = _checked_pairs(array, "weight")
    _refuse_cell(array, np.isnan(values), "weight", "is missing. Write 0 for no link")
    if rescale:
        if _is_transposed(array, values.sum(axis=-1), values.sum(axis=-2)):
            values = values.swapaxes(-1, -2)
        values = values / _divisors(array, values.sum(axis=-1))[..., None]
    return array.copy(data=values).transpose(*PAIR, *extra)


@dataclass(frozen=True, eq=False)
class SparseWeights:
    """One checked matrix of weights, which holds only the pairs that were listed."""

    matrix: sparse.csr_array
    countries: list[str]
    attrs: Mapping[Any, Any]

    dims = PAIR

    @classmethod
    def of(
        cls, pairs: pd.Series, countries: Iterable[str] | None, rescale: bool
    ) -> "SparseWeights":
        """Check a Series by (country, partner), as `as_weights` checks a matrix."""
        own, partners, values = _listed_pairs(pairs)
        names = list(dict.fromkeys([*own, *partners]))
        if countries is not None:
            wanted = list(countries)
            _check_same_countries(names, wanted)
            names = wanted
        index = pd.Index(names, dtype=object)
        places = index.get_indexer(own), index.get_indexer(partners)
        if countries is not None:
            listed = sparse.csr_array((values, places), shape=(len(names), len(names)))
            _check_for_totals(listed, names, pairs)
        if rescale:
            labels = xr.DataArray(np.empty(len(names)), {"country": names}, "country")
            totals = [np.bincount(place, values, len(names)).astype(float) for place in places]
            if _is_transposed(labels, *totals):
                places = places[1], places[0]
                totals.reverse()
            values = values / _divisors(labels, totals[0])[places[0]]
        matrix = sparse.csr_array((values, places), shape=(len(names), len(names)))
        return cls(matrix, names, pairs.attrs)

    def row(self, position: int) -> FloatArray:
        """Return one country's weights on every country."""
        listed = slice(*self.matrix.indptr[position : position + 2])
        row = np.zeros(len(self.countries))
        row[self.matrix.indices[listed]] = self.matrix.data[listed]
        return row

    def to_xarray(self) -> xr.DataArray:
        coords = dict.fromkeys(PAIR, self.countries)
        return xr.DataArray(self.matrix.toarray(), coords, PAIR, attrs=self.attrs)


def model_weights(
    weights: Any, countries: Iterable[str], *, rescale: bool
) -> xr.DataArray | SparseWeights:
    """Return `as_weights`, except that a Series of pairs stays sparse."""
    if isinstance(weights, pd.Series):
        return SparseWeights.of(weights, countries, rescale)
    return as_weights(weights, countries, rescale=rescale)


def _listed_pairs(pairs: pd.Series) -> tuple[pd.Index, pd.Index, FloatArray]:
    """Return the country, the partner and the weight of each entry, refusing faulty ones."""
    if pairs.index.nlevels != 2:
        raise WeightsError(
            "A Series of weights is indexed by country and partner alone, as in "
            "table.set_index(['country', 'partner'])['weight']. Weights that vary over time are a "
            "DataArray."
        )
    if pairs.dtype.kind not in "fiub" or pairs.empty:
        raise WeightsError("There are no real numbers in the weights.")
    if pairs.index.names[0] == "partner" or pairs.index.names[1] == "country":
        pairs = pairs.swaplevel()
    sides = []
    for level, kind in enumerate(PAIR):
        codes, labels = pd.factorize(pairs.index.get_level_values(level), use_na_sentinel=False)
        sides.append(pd.Index(distinct_labels(labels, kind, "the weights"), dtype=object)[codes])
    own, partners = sides
    values = pairs.to_numpy(dtype=float, na_value=np.nan)
    faults = {
        "is listed more than once": pairs.index.duplicated(),
        "is infinite": np.isinf(values),
        "is negative": values < 0,
        "is not zero. Own trade must be zero or empty": (own == partners) & (values > 0),
        "is missing. Write 0 for no link": (own != partners) & np.isnan(values),
    }
    for fault, found in faults.items():
        if found.any():
            at = found.argmax()
            more = f" ({found.sum() - 1:,} more like it)" if found.sum() > 1 else ""
            raise WeightsError(f"The weight of {own[at]!r} with {partners[at]!r} {fault}{more}.")
    return own, partners, np.nan_to_num(values)


def matrix_in_force(weights: xr.DataArray, dates: pd.Index) -> IntArray:
    """Return, for each date, the position along `time` of the checked weights that hold then.

    A matrix holds from its date until the next. The last of an unbroken run of years, quarters
    or months holds for its own period, and the last of scattered benchmarks for ever.
    """
    if not isinstance(dates, pd.DatetimeIndex):
        raise WeightsError(
            "The weights vary by date, but the sample is numbered. Give the panel dates, or "
            "choose one matrix."
        )
    starts = weights.get_index("time")
    frequency = spacing_of(starts) or "Y"
    sample_frequency = spacing_of(dates)
    if sample_frequency in ("Y", "Q", "M"):
        periods = ordinals_of(starts, sample_frequency)
        if (crowded := np.flatnonzero(np.diff(periods) == 0)).size:
            period = format_date(starts[crowded[0]], sample_frequency)
            raise WeightsError(
                f"The weights have several matrices in {period}, which is one date of the sample. "
                "Choose one for each date, or average them."
            )
    own = ordinals_of(starts, frequency)
    unbroken = (np.diff(own) == 1).all()
    ends_early = unbroken and ordinals_of(dates, frequency).max() > own[-1]
    if dates.min() < starts[0] or ends_early:
        first, last = (format_date(date, frequency) for date in starts[[0, -1]])
        remedy = "Shorten the sample, or add matrices."
        if unbroken and frequency == "Y":
            years = (dates.min().year, dates.max().year)
            remedy = (
                f"gvar.trade_weights(flows, window=..., years={years}) extends the first and last "
                "windows."
            )
        raise WeightsError(
            f"The weights cover {first} to {last}, but the sample runs from {format_span(dates)}. "
            f"{remedy}"
        )
    return starts.searchsorted(dates, side="right") - 1


def as_pairs(source: Any, what: str) -> xr.DataArray:
    """Return floats whose last dims, `country` and `partner`, have the same labels in one order."""
    if isinstance(source, pd.DataFrame):
        if isinstance(source.index, pd.RangeIndex) and source.index.start == 0:
            raise WeightsError(
                f"The rows of {what} have no labels. Index the DataFrame by country, or read it "
                "with gvar.read_weights or gvar.read_flows."
            )
        try:
            values = source.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise WeightsError(f"There is text among the numbers of {what}: {error}.") from None
        rows, columns = (distinct_labels(axis, "country", what) for axis in source.axes)
        source = xr.DataArray(values, {"country": rows, "partner": columns}, PAIR)
    if not isinstance(source, xr.DataArray):
        remedy = "gvar.read_weights and gvar.read_flows read files."
        if isinstance(getattr(source, "flows", None), xr.DataArray):
            remedy = "Pass its `.flows` to gvar.trade_weights."
        raise WeightsError(
            f"Give {what} as a DataArray or a DataFrame labelled by country, not as a "
            f"{type(source).__name__}. {remedy}"
        )
    if not set(PAIR) <= set(source.dims) or not set(source.dims) <= set(source.coords):
        raise WeightsError(
            f"The dims of {what} must include country and partner, all with labels. They are "
            f"{listing(source.dims)}."
        )
    if source.dtype.kind not in "fiub" or source.size == 0:
        raise WeightsError(f"There are no real numbers in {what}.")
    rows, columns = (distinct_labels(source[dim].to_numpy(), dim, what) for dim in PAIR)
    for have, other, sides in (
        (rows, columns, "row but no column"),
        (columns, rows, "column but no row"),
    ):
        if lone := [name for name in have if name not in other]:
            spare = [name for name in other if name not in have]
            hint = f" {did_you_mean(lone[0], spare or other)}"
            raise WeightsError(f"{lone[0]!r} has a {sides} in {what}.{hint}")
    others = set(source.coords) - set(source.dims) - set(_stated_coordinates(source))
    array = source.drop_vars(others).assign_coords(country=rows, partner=columns)
    return array.sel(partner=rows).transpose(..., *PAIR).astype(float)


def check_pairs_for_totals(pairs: xr.DataArray, given: object) -> None:
    """Refuse a row and a column of totals in what `as_pairs` has made of the `given` object."""
    names = pairs["country"].to_numpy().tolist()
    if _totals_among(names):
        values = pairs.to_numpy()
        _check_for_totals(np.where(np.isfinite(values), values, 0.0), names, given)


def _totals_among(names: list[str]) -> list[int]:
    return [i for i, name in enumerate(names) if name.casefold() in (*MARGINS, *WORLD)]


def _check_for_totals(
    values: FloatArray | sparse.csr_array, names: list[str], given: object
) -> None:
    """A total is named like one, and in every row is as large as all the other partners."""
    totals = _totals_among(names)
    is_country = ~np.isin(np.arange(len(names)), totals)
    rest = (values @ is_country.astype(float))[..., is_country]
    for position in totals:
        column = (values @ np.eye(1, len(names), position)[0])[..., is_country]
        if not column.any() or (column < (1 - _ROUNDED) * rest)[column > 0].any():
            continue
        name = names[position]
        call = f".drop_sel(country={name!r}, partner={name!r})"
        if isinstance(given, pd.DataFrame):
            call = f".drop(index={name!r}, columns={name!r})"
        elif isinstance(given, pd.Series):
            call = f".drop({name!r}, level=0).drop({name!r}, level=1)"
        remedy = f"Leave them out with `{call}`. If it is a unit, give it another name, as 'ROW'."
        if name.casefold() in MARGINS:
            raise WeightsError(f"The row and the column {name!r} hold totals. {remedy}")
        warn(
            DataWarning(
                f"{name!r} is taken as a country, but its row and column may hold totals. {remedy}"
            )
        )


def _checked_pairs(array: xr.DataArray, noun: str) -> FloatArray:
    """Return the values with a zero diagonal, refusing infinite, negative and own entries."""
    values = array.to_numpy()
    own = np.eye(values.shape[-1], dtype=bool)
    _refuse_cell(array, np.isinf(values), noun, "is infinite")
    _refuse_cell(array, values < 0, noun, "is negative")
    _refuse_cell(array, own & (values > 0), noun, "is not zero. Own trade must be zero or empty")
    return np.where(own, 0.0, values)


def _refuse_cell(array: xr.DataArray, found: BoolArray, noun: str, fault: str) -> None:
    """Raise an error that names the first cell in `found`, if there is one."""
    if found.any():
        *outer, row, column = np.argwhere(found)[0]
        country, partner = (str(name) for name in array["country"].to_numpy()[[row, column]])
        more = ""
        if found.sum() > 1:
            more = f" ({found.sum() - 1:,} more like it)"
        raise WeightsError(
            f"The {noun} of {country!r} with {partner!r}{_which(array, outer)} {fault}{more}."
        )


def row_shares(values: FloatArray) -> FloatArray:
    """Divide each row by its sum. A row of zeros stays zero."""
    totals = values.sum(axis=-1, keepdims=True)
    return values / np.where(totals > 0, totals, 1.0)


def _which(array: xr.DataArray, positions: Iterable[int]) -> str:
    """Name one matrix of a stack, as in "in 1999 for 'y'", after a space."""
    words = ""
    for dim, position in zip(array.dims, positions, strict=False):
        label = array.get_index(dim)[position]
        if isinstance(label, str):
            words += f" for {label!r}"
        elif isinstance(label, pd.Timestamp):
            words += f" in {format_date(label, spacing_of(array.get_index(dim)) or 'Y')}"
        else:
            words += f" in {label}"
    return words


def _stacked(matrices: Mapping[Any, Any], rescale: bool) -> xr.DataArray:
    if not matrices:
        raise WeightsError("There are no weights in the mapping.")
    checked = [as_weights(matrix, rescale=rescale) for matrix in matrices.values()]
    first = [str(name) for name in checked[0]["country"].to_numpy()]
    for name, matrix in zip(matrices, checked, strict=True):
        if odd := set(first) ^ set(matrix["country"].to_numpy()):
            raise WeightsError(
                f"The weights for {name!r} and {next(iter(matrices))!r} differ in the countries "
                f"{listing(sorted(odd))}."
            )
    try:
        aligned = xr.align(*(x.sel(country=first, partner=first) for x in checked), join="exact")
    except ValueError:
        raise WeightsError("The variables' time-varying weights have different dates.") from None
    stack = xr.concat(xr.broadcast(*aligned), "variable")
    return stack.assign_coords(variable=[str(name) for name in matrices])


def _by_date(array: xr.DataArray) -> xr.DataArray:
    """Return the matrices in order, each under the first day on which it holds."""
    try:
        dates = as_time_index(array.get_index("time"))
        days = pd.DatetimeIndex(read_days(array.get_index("time"))[0])
    except DataError as error:
        raise WeightsError(f"In the weights: {error}") from None
    one_a_year = (np.diff(np.sort(days.year)) == 1).all() and np.ptp(days.month) <= 1
    starts = dates.to_numpy()
    if one_a_year or days.is_year_end.all():
        starts = days.to_numpy().astype("M8[Y]")
    dates = pd.DatetimeIndex(starts.astype("M8[ns]"))
    if dates.has_duplicates:
        doubled = format_date(dates[dates.duplicated()][0], spacing_of(dates) or "D")
        raise WeightsError(
            f"Time-varying weights need one matrix a date, but {doubled} has several."
        )
    return array.assign_coords(time=dates).sortby("time")


def _check_same_countries(have: list[str], wanted: list[str]) -> None:
    shared = set(have) & set(wanted)
    spare = [name for name in have if name not in shared]
    absent = [name for name in wanted if name not in shared]
    if spare:
        more = ""
        if absent:
            more += f" {did_you_mean(spare[0], absent)}"
        if spare[1:]:
            more += f" Nor are {listing(spare[1:])}."
        raise WeightsError(
            f"{spare[0]!r} is in the weights but not in the panel.{more} Use the same labels "
            "in both, or leave countries out with gvar.trade_weights(flows, countries=...) or "
            "weights.sel(country=..., partner=...)."
        )
    if absent:
        raise WeightsError(
            f"The panel has {listing(absent)}, but the weights do not. Add a row and a column for "
            "each, or leave them out with panel.drop_sel(country=...)."
        )


def _distance_from_one(totals: FloatArray) -> float:
    """Return how far the sums that are not zero are from one, or from 100 per cent."""
    used = totals[totals > 0]
    return min(float(np.abs(used / whole - 1).max(initial=0)) for whole in (1, 100))


def _is_transposed(array: xr.DataArray, row_sums: FloatArray, column_sums: FloatArray) -> bool:
    """Tell, with a warning, whether the columns sum to one and the rows do not."""
    for outer in np.ndindex(row_sums.shape[:-1]):
        rows, columns = (_distance_from_one(sums[outer]) for sums in (row_sums, column_sums))
        if columns <= _ROUNDED and rows > max(5 * columns, _EXACT):
            # One matrix of a stack cannot lie the other way round from the rest.
            if _distance_from_one(column_sums) > _ROUNDED:
                raise WeightsError(
                    f"The weights{_which(array, outer)} look transposed: their columns sum to "
                    "one, and their rows do not. A row holds one country's weights."
                )
            warn(
                DataWarning(
                    "The columns of the weights sum to one and the rows do not, so the matrix is "
                    "transposed: each column is taken as one country's weights. To confirm this, "
                    "transpose it yourself, or read it with transposed=True (or without, if you "
                    "passed that)."
                )
            )
            return True
    return False


def _divisors(array: xr.DataArray, totals: FloatArray) -> FloatArray:
    """Return what makes the rows sum to one, with a warning if they are off by over rounding."""
    errors = np.where(totals > 0, np.abs(totals - 1), 0)
    if errors.max() > _EXACT:
        *outer_worst, row = np.unravel_index(errors.argmax(), errors.shape)
        country = str(array["country"].to_numpy()[row])
        warn(
            DataWarning(
                f"The weights of {country!r}{_which(array, map(int, outer_worst))} sum to "
                f"{totals.flat[errors.argmax()]:.6g}, not one. Rows rescaled to sum to one: "
                f"{(errors > _EXACT).sum()}."
            )
        )
    # Rows that already sum to one keep their bits, so that checking twice changes nothing.
    return np.where(errors > 1e-14, totals, 1.0)


def _select(
    flows: xr.DataArray, regions: Regions | None, countries: Iterable[str] | None
) -> tuple[xr.DataArray, dict[str, slice]]:
    """Return the flows of the wanted units, members side by side, and where each unit lies."""
    names = [str(name) for name in flows["country"].to_numpy()]
    members_of = {name: [position] for position, name in enumerate(names)}
    if regions is not None:
        members_of = members_by_region(names, regions, "the flows")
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
    if LEFT_OUT in flows.attrs:
        advice = (
            f"is missing. On reading, where= left out {flows.attrs[LEFT_OUT]}, which the file has "
            "and which must not count as zero. Read those too, or choose other years or countries"
        )
    _refuse_cell(flows, np.isnan(values), "flow", advice)
    if "year" in flows.dims:
        values = values.sum(axis=0)
    return row_shares(_merged(values, units))


def _stated_coordinates(flows: xr.DataArray) -> list[str]:
    return [str(name) for name in flows.coords if str(name).startswith(STATED)]


def _warn_of_unlike_sums(sums: list[xr.DataArray], units: dict[str, slice]) -> None:
    """Each array is summed over its years, and over a unit's members and partners."""
    for name in _stated_coordinates(sums[0]):
        unlike: dict[str, str] = {}
        for flows in sums:
            stated = flows[name].broadcast_like(flows).transpose(*flows.dims).to_numpy()
            stated = np.where(flows.to_numpy() > 0, stated, "")
            for unit, members in units.items():
                kinds = [kind for kind in pd.unique(stated[..., members, :].ravel()) if kind]
                if len(kinds) > 1 and unit not in unlike:
                    unlike[unit] = f"{listing(kinds, 4)}{_describe_sum(flows)}"
        if unlike:
            first = next(iter(unlike))
            warn(
                DataWarning(
                    f"The weights of {listing(unlike)} are wrong: they add flows that differ in "
                    f"their {name.removeprefix(STATED)} (for {first!r}: {unlike[first]}). Convert "
                    "the flows to one, or choose years and regions that have only one. If you "
                    f"have converted them since reading, pass flows.drop_vars({name!r})."
                )
            )


def _describe_sum(flows: xr.DataArray) -> str:
    if "year" not in flows.dims:
        return ""
    return f" in {_describe(flows['year'].to_numpy().tolist())}"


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
            f"years takes a year, a pair such as (1999, 2001) or a range, from {FIRST_YEAR} to "
            f"{LAST_YEAR}, not {years!r:.80}."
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
