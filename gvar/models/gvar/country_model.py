"""One unit's VARX* or VECMX* with its lags and rank settled, and its estimation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gvar.arrays import FloatArray, IntArray
from gvar.data.panel import GLOBAL
from gvar.lazy import lazy
from gvar.models.gvar.johansen import Triangle, normalised
from gvar.models.least_squares import regress
from gvar.models.sample import without_excluded

CASES = {"restricted_const": 2, "const": 3, "restricted_trend": 4}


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


@dataclass(frozen=True)
class Block:
    """Equations with the same regressors and the same sample."""

    variables: tuple[str, ...]
    lags: tuple[int, int]  # as the user counts them
    start: int  # the row of the first date explained
    targets: Terms
    short: Terms  # every regressor but the error-correction terms
    # z_{t−1}, then a restricted constant or trend: what the cointegrating vectors multiply
    levels: Terms

    @lazy
    def regressors(self) -> Terms:
        return self.short + self.levels

    @lazy
    def columns(self) -> Terms:
        return self.regressors + self.targets

    def names(self, rank: int | None) -> tuple[str, ...]:
        """Return the names of the design's columns."""
        return self.short.names + relation_names(rank)


@dataclass(frozen=True, eq=False)
class Unit:
    """A country's VARX* or VECMX*, which is one block, or the dominant unit."""

    name: str
    domestic: Terms
    foreign: Terms  # weakly exogenous variables; in the dominant unit, the feedback
    deterministic: str
    blocks: tuple[Block, ...]
    rank: int | None = None  # None is a model in levels
    # The reduced-rank regression: a country's one block, or the dominant unit's first stage.
    long_run: Block | None = None
    imposed: FloatArray | None = None  # (l, r)

    @property
    def exogenous(self) -> int:
        """k*, the number of weakly exogenous series in the cointegrating relations."""
        return 0 if self.name == GLOBAL else len(self.foreign)

    def parameters(self, block: Block) -> float:
        """Return s, the parameters that one of a block's equations estimates.

        The equations share the free entries of the cointegrating vectors equally, so that a
        model of full rank counts as many as the same model in levels.
        """
        rank = self.rank or 0
        free = 0 if self.imposed is not None else rank * (len(block.levels) - rank)
        return len(block.short) + rank + free / len(self.domestic)


@dataclass(frozen=True, eq=False)
class BlockEstimate:
    """targets = design·coefficients + residuals, with error-correction terms last in the design.

    The T rows are the dates that have weight.
    """

    targets: FloatArray  # (b, T, m)
    design: FloatArray  # (b, T, s + r)
    coefficients: FloatArray  # (b, s + r, m)
    residuals: FloatArray  # (b, T, m)
    all_residuals: FloatArray  # (b, n − start, m): with the excluded dates

    @classmethod
    def of(
        cls, design: FloatArray, targets: FloatArray, slopes: FloatArray, sources: Sources
    ) -> "BlockEstimate":
        """Evaluate the coefficients on a design and targets that have a row for every date."""
        # Transposed, because dates run along memory in the design and the targets.
        residuals = (targets.mT - slopes.mT @ design.mT).mT
        included = sources.included
        return cls(included(targets), included(design), slopes, included(residuals), residuals)


@dataclass(frozen=True, eq=False)
class UnitEstimate:
    blocks: tuple[BlockEstimate, ...]
    vectors: FloatArray | None = None  # (b, l, r): β, with a row for each of `long_run.levels`
    correlations: FloatArray | None = None  # (b, m): squared canonical correlations


def estimate_unit(unit: Unit, sources: Sources) -> UnitEstimate:
    """Estimate a unit on each sample. One that cannot be estimated gives NaN."""
    if unit.long_run is None:
        return UnitEstimate(tuple(estimate_block(block, sources) for block in unit.blocks))
    stage = unit.long_run
    columns = sources.take(stage.columns, stage.start)
    triangle = Triangle.of(sources.included(columns), len(stage.short), len(stage.levels))
    correlations, vectors = triangle.canonical(unit.rank or 0)
    if unit.imposed is None:
        vectors = normalised(vectors)
    else:
        vectors = np.broadcast_to(unit.imposed, vectors.shape)
    if unit.blocks == (stage,):
        design, targets = split(stage, columns, vectors)
        coefficients = triangle.coefficients(vectors)
        blocks = [BlockEstimate.of(design, targets, coefficients, sources)]
    else:
        blocks = [estimate_block(block, sources, vectors) for block in unit.blocks]
    return UnitEstimate(tuple(blocks), vectors, correlations)


def estimate_block(
    block: Block, sources: Sources, vectors: FloatArray | None = None
) -> BlockEstimate:
    """Return least squares, given the cointegrating vectors if there are any."""
    columns = sources.take(block.columns, block.start)
    design, targets = split(block, columns, vectors)
    if vectors is not None:
        columns = np.concatenate([design, targets], axis=-1)
    coefficients = regress(sources.included(columns), design.shape[-1])
    return BlockEstimate.of(design, targets, coefficients, sources)


def split(
    block: Block, columns: FloatArray, vectors: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return the design and the targets. With no vectors, the levels enter unrestricted."""
    short, stop = len(block.short), len(block.regressors)
    if vectors is None:
        return columns[..., :stop], columns[..., stop:]
    corrections = columns[..., short:stop] @ vectors
    others = np.broadcast_to(columns[..., :short], (*corrections.shape[:-1], short))
    return np.concatenate([others, corrections], axis=-1), columns[..., stop:]


def likelihood_ratio(unit: Unit, sources: Sources) -> tuple[FloatArray, int]:
    """Return the LR statistic of the imposed vectors on each sample, and its degrees of freedom."""
    stage, vectors = unit.long_run, unit.imposed
    if stage is None or vectors is None:
        raise ValueError(f"{unit.name!r} has no imposed vectors.")
    count, rank = vectors.shape
    short, stop = len(stage.short), len(stage.regressors)
    columns = sources.included(sources.take(stage.columns, stage.start))
    free = Triangle.of(columns, short, count).canonical(0)[0][:, :rank]
    combined = np.concatenate(split(stage, columns, vectors), axis=-1)
    restricted = Triangle.of(combined, short, rank).canonical(0)[0]
    gain = (np.log1p(-restricted) - np.log1p(-free)).sum(axis=1)
    return columns.shape[1] * gain, rank * (stop - short - rank)


def relation_names(rank: int | None) -> tuple[str, ...]:
    return tuple(f"ec{number}" for number in range(1, (rank or 0) + 1))
