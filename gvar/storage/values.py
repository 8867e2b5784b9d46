"""Python, NumPy, pandas and xarray values as a JSON tree, with the numeric arrays set aside.

A node is a JSON scalar, or {"tag": contents}. Reading one runs no code that the file names. A tag
keeps its meaning for ever: give it further parts with defaults, or add another tag.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from gvar.errors import StorageError
from gvar.storage import calendars, labelled

Node = Any
_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_WIDEST = {"f": 8, "c": 16}  # in bytes; long doubles differ between machines


class UnknownContent(Exception):
    """A file holds a kind or a field that this version has never written."""


class Writer:
    """Turns values into nodes. `arrays` gathers the numbers that the nodes refer to."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def node(self, value: Any) -> Node:
        if isinstance(value, np.generic):
            return self._scalar(value)
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            if math.isfinite(value):
                return value
            return {"float": repr(value)}
        for tag, kind in _COLLECTIONS.items():
            if isinstance(value, kind):
                return {tag: [self.node(item) for item in value]}
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
            return {"dict": [[self.node(key), self.node(item)] for key, item in value.items()]}
        for take_apart in (_builtin_parts, calendars.take_apart, labelled.take_apart):
            if parts := take_apart(value):
                return self.tagged(*parts)
        return self.other(value)

    def tagged(self, tag: str, *parts: Any) -> Node:
        return {tag: [self.node(part) for part in parts]}

    def other(self, value: Any) -> Node:
        refuse(f"A {type(value).__name__}")

    def _scalar(self, value: np.generic) -> Node:
        if value.dtype.kind in "biufU" and not isinstance(value, np.longdouble):
            return {"scalar": [self.node(value.item()), value.dtype.str]}
        return self.tagged("element", np.asarray(value))

    def _array(self, array: np.ndarray) -> Node:
        if isinstance(array, np.ma.MaskedArray):
            return self.tagged("masked", array.data, np.ma.getmaskarray(array))
        if array.dtype.kind in "OUT":
            kind = "O" if array.dtype.kind == "T" else array.dtype.str
            return self.tagged("items", array.ravel().tolist(), kind, array.shape)
        if array.dtype.kind not in "biufcMm" or array.itemsize > _WIDEST.get(array.dtype.kind, 8):
            refuse(f"An array of {array.dtype}")
        # The order in memory decides how BLAS rounds, so it is kept for identical results.
        axes = [int(axis) for axis in np.argsort(-np.abs(array.strides), kind="stable")]
        self.arrays.append(np.asarray(array))
        return {"array": [len(self.arrays) - 1, array.dtype.str, {"list": axes}]}


class Reader:
    """Turns nodes back into values. gvar's own objects come back as the dicts of their fields."""

    def __init__(self, arrays: Sequence[np.ndarray]) -> None:
        self._arrays = arrays
        self._objects: dict[int, Any] = {}

    def value(self, node: Node) -> Any:
        if not isinstance(node, dict):
            return node
        ((tag, contents),) = node.items()
        if tag == "float":
            return float(contents)
        if tag == "dict":
            return {self.value(key): self.value(item) for key, item in contents}
        parts = [self.value(part) for part in contents]
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](parts)
        if tag == "array":
            number, kind, axes = parts
            array = self._arrays[number].view(kind)
            return np.array(array.transpose(axes), order="C", copy=None).transpose(_inverse(axes))
        if tag == "object":
            kind, fields, *number = parts
            built = self.object(kind, fields)
            self._objects.update(dict.fromkeys(number, built))
            return built
        if tag == "same":
            return self._objects[parts[0]]
        if tag not in _BUILDERS:
            raise UnknownContent(f"a value of the kind {tag!r}")
        return _BUILDERS[tag](*parts)

    def object(self, kind: str, fields: dict[str, Any]) -> Any:
        return _Fields(fields)


class _Fields(dict[str, Any]):
    """Hashable, since the object that it stands for may be a key."""

    __hash__ = object.__hash__  # type: ignore[assignment]


def refuse(what: str) -> NoReturn:
    raise StorageError(
        f"{what} cannot be saved: files hold data, never code. gvar saves panels, weights, "
        "tables, models, fits, replicates, identified shocks and results."
    )


def _builtin_parts(value: Any) -> tuple[Any, ...] | None:
    if isinstance(value, range | slice):
        return type(value).__name__, value.start, value.stop, value.step
    if isinstance(value, complex):
        return "complex", value.real, value.imag
    if isinstance(value, Fraction):
        return "fraction", value.numerator, value.denominator
    if value is pd.NA or value is pd.NaT:
        return "missing", value is pd.NaT
    return None


def _inverse(axes: list[int]) -> list[int]:
    return sorted(range(len(axes)), key=axes.__getitem__)


def _items(items: list[Any], kind: str, shape: tuple[int, ...]) -> np.ndarray:
    array = np.fromiter(items, dtype=object, count=len(items)).reshape(shape)
    if "U" in kind:
        return array.astype(str)
    return array


_BUILDERS: dict[str, Callable[..., Any]] = {
    "scalar": lambda value, kind: np.dtype(kind).type(value),
    "element": lambda array: array[()],
    "complex": complex,
    "fraction": Fraction,
    "range": range,
    "slice": slice,
    "missing": lambda is_time: pd.NaT if is_time else pd.NA,
    "items": _items,
    "masked": np.ma.MaskedArray,
    **calendars.BUILDERS,
    **labelled.BUILDERS,
}
