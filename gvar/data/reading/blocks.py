"""Blocks of numbers with keys on their rows and columns, and their assembly into one array."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import check_label
from gvar.arrays import FloatArray
from gvar.capacity import check_limit, check_memory
from gvar.data.dates import format_date, spacing_of
from gvar.data.reading.cells import label, read_numbers
from gvar.data.reading.options import CheckedOptions
from gvar.data.reading.tables import Table
from gvar.errors import DataError


@dataclass(frozen=True, eq=False)
class Key:
    """Labels, and which one each row (a column vector) or column (a row vector) has; -1 skips."""

    labels: list[Any]
    codes: np.ndarray

    @classmethod
    def across(cls, labels: Sequence[Any]) -> "Key":
        """One label for each column, or a single one for all."""
        return cls(list(labels), np.arange(len(labels))[None, :])

    def mapped(self, change: Callable[[Any], Any]) -> "Key":
        """Return the key with each label changed. None skips its rows or columns."""
        changed = [change(name) for name in self.labels]
        kept = np.array([name is not None for name in changed], dtype=bool)
        renumbered = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        return Key([name for name in changed if name is not None], renumbered[self.codes])


@dataclass(frozen=True, eq=False)
class KeyedBlock:
    """Some columns of a table, with a key for each dim."""

    table: Table
    columns: list[int]
    keys: dict[str, Key]

    def with_keys(self, **keys: Key) -> "KeyedBlock":
        """Return the block with keys added or replaced."""
        return replace(self, keys={**self.keys, **keys})

    def mapped(self, dim: str, change: Callable[[Any], Any]) -> "KeyedBlock":
        """Return the block with the labels of one dim changed."""
        return self.with_keys(**{dim: self.keys[dim].mapped(change)})


def labels_of(blocks: Iterable[KeyedBlock], dim: str) -> list[Any]:
    """Return the labels in an order that agrees with each block's own, as far as they agree."""
    order: list[Any] = []
    known: set[Any] = set()
    for block in blocks:
        waiting: list[Any] = []
        for name in dict.fromkeys(block.keys[dim].labels):
            if name not in known:
                waiting.append(name)
            elif waiting:
                position = order.index(name)
                order[position:position], waiting = waiting, []
        order += waiting
        known.update(block.keys[dim].labels)
    return order


def renamed(
    blocks: list[KeyedBlock], dims: Sequence[str], options: CheckedOptions
) -> list[KeyedBlock]:
    """Apply the option `names`, and give one spelling to labels that differ only in form."""
    for dim in dims:
        blocks = [
            x.mapped(dim, lambda name: options.names.get(name.casefold(), name)) for x in blocks
        ]
    counts: Counter[str] = Counter()
    distinct = set()
    for block, dim in product(blocks, dims):
        key = block.keys[dim]
        uses = np.bincount(key.codes[key.codes >= 0], minlength=len(key.labels))
        for name, count in zip(key.labels, uses, strict=True):
            counts[name] += count
        if dim == "variable":  # where one table has both r and R, they are two things
            forms = Counter(_form(name) for name in set(key.labels))
            distinct |= {form for form, count in forms.items() if count > 1}
    usual = {_form(name): name for name, _ in reversed(counts.most_common())}
    spelling = {x: x if _form(x) in distinct else usual[_form(x)] for x in counts}
    for dim in dims:
        blocks = [block.mapped(dim, spelling.__getitem__) for block in blocks]
    return blocks


def _form(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().replace("’", "'").rstrip(".")


def selected(
    blocks: list[KeyedBlock], dim: str, wanted: Sequence[str], place: str
) -> list[KeyedBlock]:
    """Skip all labels but those wanted, which must exist."""
    known = labels_of(blocks, dim)
    for name in wanted:
        check_label(name, known, dim, place)
    kept = set(wanted)
    return [block.mapped(dim, lambda name: name if name in kept else None) for block in blocks]


def assemble(
    blocks: list[KeyedBlock], coords: dict[str, Any], options: CheckedOptions, place: str
) -> xr.DataArray:
    """Put every number in its cell, refusing a cell that is given twice."""
    indexes = {dim: pd.Index(labels) for dim, labels in coords.items()}
    shape = tuple(len(index) for index in indexes.values())
    sizes = " × ".join(f"{size:,} along {dim}" for dim, size in zip(coords, shape, strict=True))
    check_limit("cells", prod(shape), f"The number of cells that {place} spans ({sizes})")
    check_memory(4 * prod(shape), f"{place} ({sizes})", "the number of labels, by selecting some")
    values = np.full(prod(shape), np.nan)
    given = np.zeros(len(values), dtype=bool)
    for number, block in enumerate(blocks):
        rows, columns, cells = _positions(block, indexes)
        if given[cells].any() or not pd.Index(cells.ravel()).is_unique:
            raise _doubled(blocks[: number + 1], indexes)
        given[cells] = True
        values[cells] = _numbers(block.table, rows, columns, options)
    source = "; ".join(dict.fromkeys(x.table.credit for x in blocks if x.table.credit))
    attrs = {"source": source} if source else {}
    return xr.DataArray(values.reshape(shape), coords, tuple(coords), attrs=attrs)


def _positions(
    block: KeyedBlock, indexes: dict[str, pd.Index]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and columns that are kept, and the flat position of each of their cells."""
    rows = np.ones((len(block.table.body), 1), dtype=bool)
    columns = np.ones((1, len(block.columns)), dtype=bool)
    for key in block.keys.values():
        kept = rows if key.codes.shape[0] > 1 else columns
        kept &= key.codes >= 0
    cells = np.zeros((rows.size, columns.size), dtype=np.int64)
    for dim, index in indexes.items():
        key = block.keys[dim]
        cells = cells * len(index) + np.append(index.get_indexer(key.labels), 0)[key.codes]
    kept_rows, kept_columns = np.flatnonzero(rows), np.flatnonzero(columns)
    return kept_rows, np.array(block.columns)[kept_columns], cells[np.ix_(kept_rows, kept_columns)]


def _numbers(
    table: Table, rows: np.ndarray, columns: np.ndarray, options: CheckedOptions
) -> FloatArray:
    return read_numbers(
        table.body[np.ix_(rows, columns)],
        lambda row, column: table.where(rows[row], columns[column]),
        decimal=options.decimal,
        usual=table.usual_decimal,
        missing=options.missing,
    )


def _doubled(blocks: list[KeyedBlock], indexes: dict[str, pd.Index]) -> DataError:
    located = [_positions(block, indexes) for block in blocks]
    everything = pd.Index(np.concatenate([cells.ravel() for _, _, cells in located]))
    cell = everything[everything.duplicated()][0]
    found = [
        (block, rows[row], columns[column])
        for block, (rows, columns, cells) in zip(blocks, located, strict=True)
        for row, column in np.argwhere(cells == cell)[:2]
    ]
    places = [block.table.where(row, column) for block, row, column in found]
    position = np.unravel_index(cell, [len(index) for index in indexes.values()])
    what = ", ".join(
        format_date(index[i], spacing_of(index) or "D")
        if isinstance(index, pd.DatetimeIndex)
        else f"{dim} {index[i]!r}"
        if isinstance(index[i], str)
        else str(index[i])
        for (dim, index), i in zip(indexes.items(), position, strict=True)
    )
    if (
        places[0] == places[1]
        or places[0].rsplit(", column", 1)[0] == places[1].rsplit(", column", 1)[0]
    ):
        return DataError(f"{places[1]}: the header has this column twice ({what}).")
    (block, one, _), (other, two, _) = found[:2]
    remedy = _difference(block, one, two) if other is block else ""
    return DataError(f"{places[1]} doubles {places[0]}: both give {what}.{remedy}")


def _difference(block: KeyedBlock, one: int, two: int) -> str:
    """Name the columns that tell two rows apart, although no key does."""
    table = block.table
    differing = [
        f"{table.title(i) or i + 1!r} ({label(a)[:30]!r}, {label(b)[:30]!r})"
        for i, (a, b) in enumerate(zip(table.body[one], table.body[two], strict=True))
        if i not in block.columns and "" not in (a, b) and label(a) != label(b)
    ]
    if not differing:
        return " If a column tells such rows apart, name it, as in columns={'country': 'Nation'}."
    return (
        f" They differ in {' and '.join(differing[:3])}. Keep the rows of one kind, or give that "
        "column its role with columns=, as in columns={'variable': 'Measure'}."
    )
