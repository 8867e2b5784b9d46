"""Regressors as references to series, so that one description serves every sample."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.lazy import lazy
from gvar.models.sample import without_excluded


@dataclass(frozen=True)
class Terms:
    """Term i is row `rows[i]` of the sources, or its first difference, `lags[i]` dates back."""

    names: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()
    lags: tuple[int, ...] = ()
    differenced: tuple[bool, ...] = ()

    @classmethod
    def current(cls, rows: Mapping[str, int]) -> "Terms":
        """Return the named rows as they are: in levels, with no lag."""
        return cls(tuple(rows), tuple(rows.values()), (0,) * len(rows), (False,) * len(rows))

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(
            self.names + other.names,
            self.rows + other.rows,
            self.lags + other.lags,
            self.differenced + other.differenced,
        )

    def only(self, names: Iterable[str]) -> "Terms":
        """Return some of these current terms."""
        return Terms.current({name: self.rows[self.names.index(name)] for name in names})

    def at(self, lags: Iterable[int], *, differenced: bool = False) -> "Terms":
        """Return these current terms at each lag, with names such as "y(-1)" and "D.y*"."""
        terms, prefix, count = Terms(), "D." if differenced else "", len(self)
        for lag in lags:
            names = tuple(prefix + name + (f"(-{lag})" if lag else "") for name in self.names)
            terms += Terms(names, self.rows, (lag,) * count, (differenced,) * count)
        return terms

    @lazy
    def reach(self) -> int:
        """The longest lag of a level that these terms use."""
        return max(map(sum, zip(self.lags, self.differenced, strict=True)), default=0)

    @lazy
    def index(self) -> IntArray:
        """(3, s): whether each term is differenced, its row and its lag."""
        return np.array([self.differenced, self.rows, self.lags], dtype=int)

    @lazy
    def polynomial(self) -> tuple[IntArray, FloatArray]:
        """The z distinct rows, and each term's weights on their lags, (s, reach + 1, z)."""
        differenced, rows, lags = self.index
        distinct, place = np.unique(rows, return_inverse=True)
        weights = np.zeros((len(self), self.reach + 1, len(distinct)))
        each = np.arange(len(self))
        weights[each, lags, place] = 1
        weights[each, lags + differenced, place] -= differenced
        return distinct, weights


@dataclass(frozen=True, eq=False)
class Sources:
    """All that regressors are taken from, for b samples.

    The rows are the k series, then the foreign variables, then the deterministic and exogenous
    regressors. Dates run along the last axis, so a lagged series is one block of memory.
    """

    values: FloatArray  # (1 or 2, rows, b, n): levels, and differences if any unit needs them
    excluded: tuple[int, ...] = ()  # the dates, as rows of the sample, that get no weight

    @classmethod
    def build(
        cls,
        data: FloatArray,
        links: FloatArray,
        regressors: FloatArray,
        *,
        differences: bool,
        foreign: FloatArray | None = None,
        excluded: tuple[int, ...] = (),
    ) -> "Sources":
        """Lay out `data`, (b, n, k), with the foreign variables links·x_t, unless given, (n, f)."""
        count, dates, size = data.shape
        fixed = size + len(links)
        values = np.empty((1 + differences, fixed + regressors.shape[1], count, dates))
        levels = values[0]
        levels[:size], levels[fixed:] = data.transpose(2, 0, 1), regressors.T[:, None]
        if foreign is None:
            flat = levels.reshape(len(levels), -1)
            np.matmul(links, flat[:size], out=flat[size:fixed])
        else:
            levels[size:fixed] = foreign.T[:, None]
        if differences:
            values[1, ..., 0] = np.nan
            np.subtract(levels[..., 1:], levels[..., :-1], out=values[1, ..., 1:])
        return cls(values, excluded)

    @property
    def dates(self) -> int:
        return self.values.shape[-1]

    def included(self, values: FloatArray) -> FloatArray:
        """Drop the excluded dates from what `take` gave."""
        return without_excluded(values, self.excluded, self.dates)

    def take(self, terms: Terms, start: int) -> FloatArray:
        """Return the terms for the dates from row `start` on, as (b, n − start, s)."""
        differenced, rows, lags = terms.index
        if start < terms.reach:
            raise ValueError(f"Terms that reach {terms.reach} dates back cannot start at {start}.")
        values = np.ascontiguousarray(self.values)
        # Every run of dates as a view. NumPy's sliding_window_view costs more than the copy below.
        shape = (*values.shape[:-1], start + 1, self.dates - start)
        strides = (*values.strides, values.itemsize)
        windows = np.ndarray(shape, values.dtype, values, strides=strides)
        return windows[differenced, rows, :, start - lags].transpose(1, 2, 0)
