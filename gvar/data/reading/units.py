"""The multipliers, units and base periods that a table states beside its numbers.

Numbers that belong together, as those of one series or all the flows do, are put on one
multiplier. A unit or a base cannot be converted, so a change of either is named.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import listing
from gvar.arrays import IntArray
from gvar.data.dates import format_date, spacing_of
from gvar.data.pairs import STATED
from gvar.data.reading.agencies import MEASURES, POWERS
from gvar.data.reading.cells import is_missing, label
from gvar.data.reading.tables import RawTable, word_of
from gvar.errors import DataError, DataWarning, warn

_UNSTATED = -1


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows and columns of a table, and the flat position in an array of each such cell."""

    table: RawTable
    rows: IntArray
    columns: IntArray
    cells: IntArray
    describing: list[int]  # the columns that hold neither keys nor values
    has_variables_across: bool  # so that a row's multiplier may not hold for all its numbers


@dataclass(frozen=True, eq=False)
class _Stated:
    """One of `MEASURES`, with the position among `labels` of what it is for each number."""

    title: str
    labels: list[str]
    codes: xr.DataArray

    def varies(self, dims: Sequence[Hashable]) -> xr.DataArray:
        return self.codes.max(dims) > self.codes.min(dims)

    def named(self, codes: xr.DataArray) -> list[str]:
        found = pd.unique(codes.to_numpy().ravel())
        return [self.labels[int(code)] for code in found if not np.isnan(code)]


def states_measure(title: str) -> bool:
    """Say whether a header is that of multipliers, units or base periods."""
    return any(word_of(title) in words.split() for words in MEASURES.values())


def comparable(array: xr.DataArray, blocks: list[Block], place: str) -> xr.DataArray:
    """Return series or flows on one multiplier, after naming whatever else differs among them."""
    for measure in MEASURES:
        stated = _stated(measure, array, blocks)
        if stated is None:
            continue
        advice = ""
        if measure == "multiplier":
            powers = [_power(text, stated.title) for text in stated.labels]
            if None in powers or any(block.has_variables_across for block in blocks):
                advice = (
                    " The numbers are read as written. To have them converted, give each its "
                    "power of ten in a column 'UNIT_MULT'."
                )
            else:
                array, stated = _on_one_multiplier(array, stated, np.array(powers), place)
        if "partner" not in array.dims:
            _warn_of_breaks(stated, place, advice)
            if measure in ("multiplier", "unit"):  # each country has its own base and currency
                _warn_of_unlike_countries(stated, place)
            continue
        if measure in ("unit", "currency"):
            _refuse_unlike_partners(stated, place)
        if stated.varies(array.dims):
            _warn_of_unlike_flows(stated, place, advice)
            array = array.assign_coords({STATED + measure: _by_reporter_and_year(stated)})
    return array


def _stated(measure: str, array: xr.DataArray, blocks: list[Block]) -> _Stated | None:
    """Return what the tables state of a measure, unless it is the same throughout."""
    title = ""
    spellings: dict[str, str] = {}
    found = []
    for block in blocks:
        column = _column(measure, block)
        if column is None:
            continue
        title = title or block.table.title(column)
        rows, cells = pd.factorize(block.table.body[block.rows, column])
        texts = ["" if is_missing(cell) else label(cell) for cell in cells]
        for text in texts:
            if text or measure == "multiplier":  # where it may well mean units
                spellings.setdefault(text.casefold(), text)
        positions = {form: position for position, form in enumerate(spellings)}
        own = np.array([positions.get(text.casefold(), _UNSTATED) for text in texts])
        found.append((block.cells, own[rows, None]))
    if len(spellings) < 2:
        return None
    codes = np.full(array.size, float(_UNSTATED))
    for cells, own in found:
        codes[cells] = own
    spread = array.copy(data=codes.reshape(array.shape))
    spread = spread.where((spread != _UNSTATED) & array.notnull())
    return _Stated(title, list(spellings.values()), spread)


def _column(measure: str, block: Block) -> int | None:
    words = MEASURES[measure].split()
    table = block.table
    found = [i for i in block.describing if word_of(table.title(i)) in words]
    filled = [i for i in found if (table.body[block.rows, i] != "").any()]
    return min(filled, key=lambda i: words.index(word_of(table.title(i))), default=None)


def _power(text: str, title: str) -> float | None:
    """Return the power of ten that a multiplier stands for, if that is certain."""
    code, _, name = text.casefold().partition(":")
    word = (name or code).strip().removesuffix("s")
    if word in POWERS:
        return POWERS[word]
    # A bare number under "scale" may be a factor, or only say how to display the values.
    if word_of(title) != "scale" and re.fullmatch(r"-?\d\d?(\.0+)?", code):
        return float(code)
    return None


def _on_one_multiplier(
    array: xr.DataArray, stated: _Stated, powers: np.ndarray, place: str
) -> tuple[xr.DataArray, _Stated]:
    """Convert the flows, or each series that has several multipliers, to the most usual one."""
    # "6" and "Millions" are one multiplier.
    first = np.array([list(powers).index(power) for power in powers])
    stated = replace(stated, codes=_looked_up(stated.codes, first))
    if "partner" in array.dims:
        mixed = stated.varies(array.dims)
        alike = list(array.dims)
    else:
        mixed = stated.varies(["time"])
        alike = [dim for dim in array.dims if dim != "variable"]
    if not mixed.any():
        return array, stated
    counts = [(stated.codes == code).sum(alike) for code in range(len(powers))]
    usual = xr.concat(counts, "code").argmax("code")
    target = stated.codes.where(~mixed | stated.codes.isnull(), usual)
    shift = (_looked_up(stated.codes, powers) - _looked_up(target, powers)).fillna(0).to_numpy()
    # A negative power of ten is not exact in binary, so divide.
    values = array.to_numpy() * 10 ** shift.clip(min=0) / 10 ** (-shift).clip(min=0)
    what = "the flows"
    if mixed.ndim:
        what = listing(_series_name(x) for x in _those(mixed))
    warn(
        DataWarning(
            f"{place}: {stated.title!r} varies within {what} "
            f"({listing(stated.named(stated.codes.where(mixed)))}). The numbers are converted to "
            f"{listing(stated.named(target.where(mixed)))}."
        )
    )
    return array.copy(data=values), replace(stated, codes=target)


def _looked_up(codes: xr.DataArray, values: np.ndarray) -> xr.DataArray:
    positions = codes.fillna(_UNSTATED).to_numpy().astype(int)
    return codes.copy(data=np.append(values, np.nan)[positions])


def _those(found: xr.DataArray) -> list[dict[Hashable, object]]:
    """Return the labels, by dim, of each cell that is true."""
    return [
        {dim: found.get_index(dim)[i] for dim, i in zip(found.dims, position, strict=True)}
        for position in np.argwhere(found.to_numpy())
    ]


def _series_name(labels: dict[Hashable, object]) -> str:
    return ".".join(map(str, labels.values()))


def _warn_of_breaks(stated: _Stated, place: str, advice: str) -> None:
    broken = _those(stated.varies(["time"]))
    if not broken:
        return
    starts = []
    for labels in broken:
        codes = stated.codes.sel(labels).to_series().dropna()
        starts.append(codes.index[codes.diff() != 0][-1])
    last = max(starts)
    series = broken[starts.index(last)]
    date = format_date(last, spacing_of(stated.codes["time"]) or "D")
    if isinstance(last, pd.Timestamp):
        advice += f" To start after the change, pass dates={(date, None)}."
    others = ""
    if len(broken) > 1:
        others = f" So it does in {listing(_series_name(x) for x in broken if x != series)}."
    warn(
        DataWarning(
            f"{place}: {stated.title!r} changes within {_series_name(series)!r} "
            f"({listing(stated.named(stated.codes.sel(series)), 4)}), last at {date}, so the "
            f"series may have a break.{others}{advice} gvar.prepare.splice links parts that "
            "overlap."
        )
    )


def _warn_of_unlike_countries(stated: _Stated, place: str) -> None:
    """One country's index and another's growth rate must not pass for one variable."""
    if "country" not in stated.codes.dims:
        return
    steady = replace(stated, codes=stated.codes.where(~stated.varies(["time"])))
    unlike = steady.varies(["time", "country"])
    if unlike.any():
        warn(
            DataWarning(
                f"{place}: the countries' series of {listing(map(_series_name, _those(unlike)))} "
                f"differ in {stated.title!r} "
                f"({listing(stated.named(steady.codes.where(unlike)), 4)}). Check that they are "
                "comparable, or convert them. Keeping one kind would lose the other series."
            )
        )


def _within_reporter_and_year(stated: _Stated) -> list[Hashable]:
    return [dim for dim in stated.codes.dims if dim not in ("country", "year")]


def _by_reporter_and_year(stated: _Stated) -> xr.Variable:
    """Return what each reporter states in each year: "" for nothing, and "mixed" for several."""
    within = _within_reporter_and_year(stated)
    codes = stated.codes.max(within).fillna(_UNSTATED).astype(int)
    labels = np.array([*(text or "none" for text in stated.labels), ""], dtype=object)
    return xr.Variable(codes.dims, np.where(stated.varies(within), "mixed", labels[codes]))


def _warn_of_unlike_flows(stated: _Stated, place: str, advice: str) -> None:
    message = (
        f"{place}: the flows differ in {stated.title!r} "
        f"({listing(stated.named(stated.codes), 4)}), so they cannot all be added or compared."
    )
    if mixed := _those(stated.varies(_within_reporter_and_year(stated))):
        reporters = dict.fromkeys(labels["country"] for labels in mixed)
        message += f" Even one year's shares are wrong for {listing(reporters)}."
    else:
        message += (
            " One reporter's shares in one year are right. A sum over years, or over the members "
            "of a region, may not be, and gvar.trade_weights warns where it is not."
        )
    warn(DataWarning(message + (advice or " Convert them to one.")))


def _refuse_unlike_partners(stated: _Stated, place: str) -> None:
    """A reporter's shares in one year need one unit, though each reporter may have its own."""
    if unlike := _those(stated.varies(_within_reporter_and_year(stated))):
        first = unlike[0]
        when = f" in {first['year']}" if "year" in first else ""
        # No flow is given twice by now, so keeping one unit would lose all those in the others.
        codes = stated.codes.sel(first).to_series().dropna()
        partners = codes.index.get_level_values("partner")
        if "direction" in codes.index.names:
            partners = partners + " (" + codes.index.get_level_values("direction") + ")"
        kinds = "; ".join(
            f"{stated.labels[int(code)]!r} for {listing(partners[codes == code].unique())}"
            for code in codes.value_counts(ascending=True).index[:4]
        )
        others = ""
        if len(unlike) > 1:
            rest = ([x[dim] for dim in ("country", "year") if dim in x] for x in unlike[1:])
            others = f" So do those of {listing(' in '.join(map(str, x)) for x in rest)}."
        raise DataError(
            f"{place}: the flows of {first['country']!r}{when} differ in {stated.title!r} "
            f"({kinds}), so they give no shares.{others} Each is given in one unit only, so they "
            "must be converted: keeping one unit would lose trade."
        )
