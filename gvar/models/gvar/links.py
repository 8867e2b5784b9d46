"""Foreign variables, and the link matrix that gives every regressor from the series."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gvar.arguments import check_label
from gvar.arrays import FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.data.pairs import PAIR
from gvar.data.regions import country_sizes
from gvar.data.weights import SparseWeights, row_shares
from gvar.errors import SpecificationError, WeightsError
from gvar.lazy import lazy
from gvar.models import linked
from gvar.models.gvar.varying_weights import SolveYear, WeightCalendar
from gvar.models.linked import Matrix, as_dense
from gvar.models.sample import as_columns
from gvar.models.series import SeriesIndex
from gvar.typing import CountrySizes


@dataclass(frozen=True, eq=False)
class LinkMatrix:
    """The W_i of Pesaran, Schuermann and Weiner (2004), for all units at once.

    The rows of z are the k series, then the f foreign variables, then the e deterministic and
    exogenous regressors. Each unit's model names the rows that it uses.
    """

    weights: Matrix  # (f, k): those of each foreign variable, as the model is solved
    regressors: FloatArray  # (n, d)
    mixing: FloatArray  # (e, d): the units' e regressors, such as centred seasons, from those
    # With time-varying weights, the observed series, (n, k), and their foreign variables, (n, f).
    observed: FloatArray | None = None
    observed_foreign: FloatArray | None = None

    @lazy
    def first_fixed(self) -> int:
        """k + f, the row of z of the first deterministic or exogenous regressor."""
        return sum(self.weights.shape)

    @lazy
    def matrix(self) -> FloatArray:
        """W, (k + f, k): the series and the foreign variables in terms of the series."""
        size = self.weights.shape[1]
        check_memory(2 * self.first_fixed * size, f"The links of {size:,} series", "their number")
        return np.vstack([np.eye(size), as_dense(self.weights)])

    def expand(self, data: FloatArray, *, differences: bool) -> FloatArray:
        """Return z for (b, n, k) samples, as (1 or 2, k + f + e, b, n): levels, then differences.

        Dates run along the last axis, so that a lagged series is one block of memory. Only the
        observed sample has time-varying weights: any other was simulated from the solved model.
        """
        count, dates, size = data.shape
        first_fixed = self.first_fixed
        z = np.empty((1 + differences, first_fixed + len(self.mixing), count, dates))
        levels = z[0]
        levels[:size] = data.transpose(2, 0, 1)
        levels[first_fixed:] = (self.regressors @ self.mixing.T).T[:, None]
        flat = levels.reshape(len(levels), -1)
        if self.observed is not None and np.array_equal(data, self.observed[None]):
            assert self.observed_foreign is not None
            flat[size:first_fixed] = self.observed_foreign.T
        elif isinstance(self.weights, np.ndarray):
            np.matmul(self.weights, flat[:size], out=flat[size:first_fixed])
        else:
            flat[size:first_fixed] = self.weights @ flat[:size]
        if differences:
            z[1, ..., 0] = np.nan
            np.subtract(levels[..., 1:], levels[..., :-1], out=z[1, ..., 1:])
        return z

    @lazy
    def weight_gaps(self) -> FloatArray:
        """The observed z less that of the solved model. Only foreign variables differ."""
        assert self.observed is not None
        data = self.observed[None]
        solved = replace(self, observed=None, observed_foreign=None)
        return self.expand(data, differences=True) - solved.expand(data, differences=True)

    def in_series(
        self, terms: "Terms", slopes: FloatArray, columns: IntArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Turn (..., c) slopes on terms into (..., reach + 1, k) on the series, and the drift.

        With `columns`, those rows of z take the place of the series.
        """
        rows, weights = terms.polynomial
        batch = slopes.shape[:-1]
        count = int(np.prod(batch))
        lags = weights.shape[1]
        flat = slopes.reshape(count, len(terms)) @ weights.reshape(len(terms), lags * len(rows))
        on_z = flat.reshape(count * lags, len(rows))

        fixed = int(np.searchsorted(rows, self.first_fixed))
        basis = self.matrix[rows[:fixed]] if columns is None else rows[:fixed, None] == columns
        on_series = (on_z[:, :fixed] @ basis).reshape(*batch, lags, basis.shape[1])
        drift = on_z[::lags, fixed:] @ self.mixing[rows[fixed:] - self.first_fixed]
        return on_series, drift.reshape(*batch, self.mixing.shape[1])


@dataclass(frozen=True)
class Terms:
    """Term i is row `rows[i]` of z, or its first difference, `lags[i]` dates back."""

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
        terms = Terms()
        for lag in lags:
            names = self.names
            if differenced:
                names = tuple(f"D.{name}" for name in names)
            if lag:
                names = tuple(f"{name}(-{lag})" for name in names)
            terms += Terms(names, self.rows, (lag,) * len(self), (differenced,) * len(self))
        return terms

    def take(self, z: FloatArray, start: int) -> FloatArray:
        """Return the terms' values for the dates from row `start` on, as (b, n − start, c)."""
        if start < self.reach:
            raise ValueError(f"Terms that reach {self.reach} dates back cannot start at {start}.")
        z = np.ascontiguousarray(z)
        # Every run of dates as a view. NumPy's sliding_window_view costs more than the copy below.
        shape = (*z.shape[:-1], start + 1, z.shape[-1] - start)
        windows = np.ndarray(shape, z.dtype, z, strides=(*z.strides, z.itemsize))
        differenced, rows, lags = self.index
        return windows[differenced, rows, :, start - lags].transpose(1, 2, 0)

    @lazy
    def reach(self) -> int:
        """The longest lag of a level that these terms use."""
        return max(map(sum, zip(self.lags, self.differenced, strict=True)), default=0)

    @lazy
    def index(self) -> IntArray:
        """(3, c): whether each term is differenced, its row and its lag."""
        return np.array([self.differenced, self.rows, self.lags], dtype=int)

    @lazy
    def polynomial(self) -> tuple[IntArray, FloatArray]:
        """The distinct rows, and each term's weights on their lags, (c, reach + 1, rows)."""
        differenced, rows, lags = self.index
        distinct, place = np.unique(rows, return_inverse=True)
        weights = np.zeros((len(self), self.reach + 1, len(distinct)))
        each = np.arange(len(self))
        weights[each, lags, place] = 1
        weights[each, lags + differenced, place] -= differenced
        return distinct, weights


@dataclass(eq=False)
class ForeignVariables:
    """Collects the foreign variables that the units ask for."""

    series: SeriesIndex
    data: FloatArray  # (n, k)
    weights: xr.DataArray | SparseWeights  # checked, in the order of `series.countries`
    time: pd.Index
    solve_year: SolveYear
    rescale: bool = True  # make the weights of the partners that have a variable sum to one
    # The series in each foreign variable, and their weights as the model is solved
    links: list[tuple[IntArray, FloatArray]] = field(default_factory=list)
    values: list[FloatArray] = field(default_factory=list)  # (n,) each, if the weights vary

    def __post_init__(self) -> None:
        self.calendar: WeightCalendar | None = None  # None for fixed weights
        if "time" in self.weights.dims:
            assert isinstance(self.weights, xr.DataArray)
            self.calendar = WeightCalendar.of(self.weights, self.time, self.solve_year)
        elif self.solve_year is not None:
            raise SpecificationError("`solve_year` needs weights that vary over time.")
        self._row_of = {country: row for row, country in enumerate(self.series.countries)}
        self._holders = {x: np.array(self.series.positions(x)) for x in self.series.variables}
        places = self.series.country_of or ()
        self._country_row = np.array([self._row_of.get(place, -1) for place in places])
        self._by_variable = None
        if isinstance(self.weights, xr.DataArray):
            absent = [x for x in ("time", "variable") if x not in self.weights.dims]
            grid = self.weights.expand_dims(absent)
            self._grid = grid.transpose("variable", *PAIR, "time").to_numpy()
            if "variable" in self.weights.dims:
                self._by_variable = [str(name) for name in self.weights["variable"].to_numpy()]

    def link_matrix(self, regressors: FloatArray, mixing: FloatArray) -> LinkMatrix:
        """Return W for the variables collected so far, sparse if many and mostly zero."""
        shape = len(self.links), len(self.series)
        counts = [len(holders) for holders, _ in self.links]
        weights: Matrix
        if shape[1] >= linked.LARGE and 0 < sum(counts) < linked.SPARSE * shape[0] * shape[1]:
            columns, entries = map(np.concatenate, zip(*self.links, strict=True))
            weights = sparse.csr_array((entries, columns, np.cumsum([0, *counts])), shape=shape)
        else:
            # G_0 and its factors will be as dense as the weights.
            needed = (shape[0] + 3 * shape[1]) * shape[1]
            check_memory(needed, f"A system of {shape[1]:,} series", "their number")
            weights = np.zeros(shape)
            for row, (holders, shares) in zip(weights, self.links, strict=True):
                row[holders] = shares
        if self.calendar is None:
            return LinkMatrix(weights, regressors, mixing)
        return LinkMatrix(weights, regressors, mixing, self.data, self.observed())

    def observed(self) -> FloatArray:
        """Return the foreign variables under each date's own weights, (n, f)."""
        values = self.values
        if self.calendar is None:
            values = [self.data[:, holders] @ shares for holders, shares in self.links]
        return as_columns(values, len(self.time))

    def is_isolated(self, country: str, variable: str) -> bool:
        """Tell whether the country has no partners at all, or is alone in having the variable."""
        partners = self._country_row[self._holders[variable]]
        alone = bool((partners == self._row_of[country]).all())
        return alone or not self._partners(country, variable).any()

    def add_foreign(self, country: str, variable: str) -> int | None:
        """Return the new variable's row of z, or None if no weighted partner has it."""
        holders = self._holders[variable]
        partners = self._country_row[holders]
        if (partners == self._row_of[country]).all():
            return None
        matrices = self._partners(country, variable)[partners].T
        if self.calendar is None:
            if not matrices.any():
                return None
            (solving,) = matrices
        else:
            if not self.calendar.is_linked(matrices, country, variable):
                return None
            solving = self.calendar.solving @ matrices
            if self.rescale:
                matrices = row_shares(matrices)
            shares = matrices[self.calendar.in_force]
            self.values.append(np.einsum("th,th->t", self.data[:, holders], shares))
        if self.rescale:
            solving = row_shares(solving)
        return self._add(holders, solving)

    def add_feedback(self, variable: str, weights: CountrySizes | None) -> int:
        """Return the row of z of a new world mean, weighted by the countries' sizes."""
        if weights is None:
            raise SpecificationError(
                "Feedback needs Dominant(weights=...): a size for each country, such as its GDP."
            )
        places = self.series.country_of or ()
        holders = self._holders[variable]
        shares = row_shares(country_sizes(weights, [places[position] for position in holders]))
        if not shares.any():
            raise WeightsError(f"The countries with the feedback {variable!r} all weigh zero.")
        if self.calendar is not None:
            self.values.append(self.data[:, holders] @ shares)
        return self._add(holders, shares)

    def _add(self, holders: IntArray, shares: FloatArray) -> int:
        self.links.append((holders[shares != 0], shares[shares != 0]))
        return len(self.series) + len(self.links) - 1

    def _partners(self, country: str, variable: str) -> FloatArray:
        """Return the country's weights for a variable, (partners, matrices)."""
        if isinstance(self.weights, SparseWeights):
            return self.weights.row(self._row_of[country])[:, None]
        layer = 0
        if self._by_variable is not None:
            layer = check_label(variable, self._by_variable, "foreign variable", "the weights")
        return self._grid[layer, self._row_of[country]]
