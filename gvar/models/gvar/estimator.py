"""The units stacked into G(L) and solved: the GVAR's estimator."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gvar.arrays import FloatArray
from gvar.lazy import lazy
from gvar.models.estimator import EstimatedVectors, Regression
from gvar.models.gvar.country_model import (
    Block,
    BlockEstimate,
    Sources,
    Terms,
    Unit,
    UnitEstimate,
    estimate_unit,
    split,
)
from gvar.models.gvar.covariance import CovarianceRule
from gvar.models.gvar.johansen import Triangle, inverse
from gvar.models.sample import included_rows, without_excluded
from gvar.models.system import System


@dataclass(frozen=True, eq=False)
class LinkMatrices:
    """How the rows of the sources follow from the k series and the sample's d regressors."""

    links: FloatArray  # (f, k): the weights of each foreign variable, as the model is solved
    regressors: FloatArray  # (n, d)
    mixing: FloatArray  # (e, d): the units' e regressors, such as centred seasons, from those
    # With time-varying weights, the observed series, (n, k), and their foreign variables, (n, f).
    observed: FloatArray | None = None
    observed_foreign: FloatArray | None = None
    excluded: tuple[int, ...] = ()  # the rows of the sample that get no weight

    def is_observed(self, data: FloatArray) -> bool:
        """Tell whether a (b, n, k) batch is the one sample whose weights vary over time.

        Any other was simulated from the solved model, and so has the weights that solve it.
        """
        return self.observed is not None and np.array_equal(data, self.observed[None])

    def sources(self, data: FloatArray, *, differences: bool) -> Sources:
        """Lay out a (b, n, k) batch."""
        foreign = self.observed_foreign if self.is_observed(data) else None
        regressors = self.regressors @ self.mixing.T
        return Sources.build(
            data,
            self.links,
            regressors,
            differences=differences,
            foreign=foreign,
            excluded=self.excluded,
        )

    @lazy
    def weight_gaps(self) -> Sources | None:
        """The observed foreign variables less those of the solved model; all other rows are 0."""
        if self.observed is None or self.observed_foreign is None:
            return None
        gaps = self.observed_foreign - self.observed @ self.links.T
        series = np.zeros((1, *self.observed.shape))
        regressors = np.zeros((len(gaps), len(self.mixing)))
        return Sources.build(series, self.links, regressors, differences=True, foreign=gaps)

    @lazy
    def basis(self) -> FloatArray:
        """(k + f, k): the series and the foreign variables in terms of the series."""
        return np.vstack([np.eye(self.links.shape[1]), self.links])


@dataclass(frozen=True, eq=False)
class Stack:
    """G_0·x_t = drift·d_t + Σ_j G_j·x_{t−j} + u_t, for b samples."""

    g: FloatArray  # (b, p + 1, k, k)
    drift: FloatArray  # (b, k, d)
    innovations: FloatArray  # (b, n − p, k): the units' own residuals
    relations: FloatArray | None  # (b, c, k)
    weight_effects: FloatArray | None  # (b, n − p, k): G_0 times those of the `System`


@dataclass(frozen=True, eq=False)
class GVAREstimator:
    """Estimates every unit, stacks them and solves the system. See `Estimator`."""

    units: tuple[Unit, ...]
    wiring: LinkMatrices
    rule: CovarianceRule = field(default_factory=CovarianceRule)

    @lazy
    def lags(self) -> int:
        return max(block.columns.reach for unit in self.units for block in unit.blocks)

    @lazy
    def cointegrated(self) -> bool:
        return any(unit.rank is not None for unit in self.units)

    @lazy
    def unit_roots(self) -> int:
        roots = sum(len(unit.domestic) - unit.rank for unit in self.units if unit.rank is not None)
        # Imposed relations can repeat each other, as r − r* in every country does.
        imposed = [self._relations(x, x.imposed) for x in self.units if x.imposed is not None]
        if imposed:
            rows = np.vstack(imposed)
            rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
            roots += len(rows) - int(np.linalg.matrix_rank(rows, tol=1e-10))
        return roots

    @lazy
    def variance_factors(self) -> FloatArray:
        """(k,): T/(T − s) of each equation, on its own sample."""
        factors = np.empty(self.wiring.links.shape[1])
        for unit in self.units:
            for block in unit.blocks:
                included = included_rows(
                    self.wiring.excluded, block.start, len(self.wiring.regressors)
                )
                dates = included.sum()
                factors[list(block.targets.rows)] = dates / (dates - unit.parameters(block))
        return factors

    def sources(self, data: FloatArray) -> Sources:
        """Lay out a (b, n, k) batch for `estimate_unit`."""
        return self.wiring.sources(data, differences=self.cointegrated)

    def estimate(self, data: FloatArray) -> System:
        with np.errstate(all="ignore"):
            sources = self.sources(data)
            return self.reduce(self.stack(data, (estimate_unit(x, sources) for x in self.units)))

    def regressions(self, data: FloatArray) -> Sequence[Regression]:
        sources = self.sources(data[None])
        return [
            self._regression(unit, block, estimate, sources)
            for unit in self.units
            for block, estimate in zip(
                unit.blocks, estimate_unit(unit, sources).blocks, strict=True
            )
        ]

    def solve(
        self,
        data: FloatArray,
        coefficients: Sequence[FloatArray],
        vectors: Mapping[str, FloatArray] | None = None,
    ) -> System:
        sources, remaining = self.sources(data[None]), iter(coefficients)

        def given(unit: Unit) -> UnitEstimate:
            own = (vectors or {}).get(unit.name)
            if own is None and unit.long_run:
                own = estimate_unit(unit, sources).vectors
            blocks = [_evaluate(block, sources, own, next(remaining)) for block in unit.blocks]
            return UnitEstimate(tuple(blocks), own)

        with np.errstate(all="ignore"):
            return self.reduce(self.stack(data[None], map(given, self.units), len(coefficients[0])))

    def for_simulated_data(self) -> "GVAREstimator":
        return replace(self, wiring=replace(self.wiring, observed=None, observed_foreign=None))

    def covariance(self, innovations: FloatArray) -> FloatArray:
        return self.rule.apply(self.included(innovations))

    def included(self, values: FloatArray) -> FloatArray:
        """Drop the excluded dates from (..., T, m) values."""
        return without_excluded(values, self.wiring.excluded, len(self.wiring.regressors))

    def stack(
        self, data: FloatArray, estimates: Iterable[UnitEstimate], count: int | None = None
    ) -> Stack:
        """Put the estimates of each unit in terms of the k series.

        `count` is the size of the batch where one sample has many coefficients.
        """
        count, (dates, size) = count or len(data), data.shape[1:]
        g = np.zeros((count, self.lags + 1, size, size))
        drift = np.zeros((count, size, self.wiring.regressors.shape[1]))
        innovations = np.empty((count, size, dates - self.lags))
        gaps = self.wiring.weight_gaps
        effects = None if gaps is None else np.empty((count, dates - self.lags, size))
        relations = []
        for unit, estimate in zip(self.units, estimates, strict=True):
            for block, fitted in zip(unit.blocks, estimate.blocks, strict=True):
                rows, slopes = block.targets.index[1], fitted.coefficients
                if estimate.vectors is not None:
                    short = len(block.short)
                    levels = estimate.vectors @ slopes[:, short:]
                    slopes = np.concatenate([slopes[:, :short], levels], axis=1)
                polynomial, drift[:, rows] = self._in_series(block.regressors, slopes.mT)
                g[:, : polynomial.shape[-2], rows] = polynomial.swapaxes(1, 2)
                if unit.rank is not None:
                    g[:, 1, rows, rows] += 1
                innovations[:, rows] = fitted.all_residuals[:, self.lags - dates :].mT
                if gaps is not None and effects is not None:
                    effects[:, :, rows] = gaps.take(block.regressors, self.lags) @ slopes
            if estimate.vectors is not None:
                found = self._relations(unit, estimate.vectors)
                relations.append(np.broadcast_to(found, (count, *found.shape[1:])))
        np.subtract(np.eye(size), g[:, 0], out=g[:, 0])
        joined = np.concatenate(relations, axis=1) if relations else None
        return Stack(g, drift, innovations.mT, joined, effects)

    def reduce(self, stack: Stack) -> System:
        """Premultiply by the inverse of G_0."""
        g0 = stack.g[:, 0].copy()
        solver = inverse(g0)
        residuals = stack.innovations @ solver.mT
        if self.rule.is_sample:
            sigma = self.covariance(residuals)
        else:
            sigma = solver @ self.covariance(stack.innovations) @ solver.mT
            sigma = (sigma + sigma.mT) / 2
        coefs = solver[:, None] @ stack.g[:, 1:]
        coefs[~np.isfinite(sigma).all(axis=(1, 2))] = np.nan
        drift = solver @ stack.drift
        effects = None if stack.weight_effects is None else stack.weight_effects @ solver.mT
        return System(coefs, sigma, drift, residuals, g0, stack.relations, self.unit_roots, effects)

    def _in_series(self, terms: Terms, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Turn (..., s) slopes on terms into (..., reach + 1, k) on the series, and the drift."""
        rows, weights = terms.polynomial
        basis, mixing = self.wiring.basis, self.wiring.mixing
        cut, lead = int(np.searchsorted(rows, len(basis))), slopes.shape[:-1]
        lags, count = weights.shape[1], int(np.prod(lead))
        flat = slopes.reshape(count, len(terms)) @ weights.reshape(len(terms), lags * len(rows))
        local = flat.reshape(count * lags, len(rows))
        polynomial = local[:, :cut] @ basis[rows[:cut]]
        drift = local[::lags, cut:] @ mixing[rows[cut:] - len(basis)]
        return polynomial.reshape(*lead, lags, basis.shape[1]), drift.reshape(
            *lead, mixing.shape[1]
        )

    def _relations(self, unit: Unit, vectors: FloatArray) -> FloatArray:
        return self._in_series(unit.blocks[0].levels, vectors.mT)[0][..., 1, :]

    def _regression(
        self, unit: Unit, block: Block, estimate: BlockEstimate, sources: Sources
    ) -> Regression:
        _, rows, lags = block.short.index
        lag_of = np.full(estimate.design.shape[-1], -1)
        lag_of[: len(rows)] = np.where(rows < len(self.wiring.basis), lags, -1)
        own_lag = np.full(len(block.targets), -1)
        if unit.rank is None and block.lags[0]:
            own_lag[:] = [np.argmax((rows == row) & (lags == 1)) for row in block.targets.rows]
        equations = np.array(block.targets.rows)
        targets, design = estimate.targets[0], estimate.design[0]
        vectors = _estimated_vectors(unit, block, sources)
        return Regression(unit.name, equations, targets, design, lag_of, own_lag, vectors)


def _estimated_vectors(unit: Unit, block: Block, sources: Sources) -> EstimatedVectors | None:
    stage = unit.long_run
    if stage is None or not unit.rank or unit.imposed is not None:
        return None
    columns = sources.included(sources.take(stage.columns, stage.start))
    count = len(stage.levels)
    correlations, directions = Triangle.of(columns, len(stage.short), count).canonical(count)
    levels = sources.included(sources.take(block.levels, block.start))[0]
    padded = np.pad(correlations[0], (0, count - correlations.shape[1]))
    degrees = columns.shape[1] - len(stage.short) - unit.rank
    return EstimatedVectors(levels, unit.rank, directions[0], padded, degrees)


def _evaluate(
    block: Block, sources: Sources, vectors: FloatArray | None, coefficients: FloatArray
) -> BlockEstimate:
    design, targets = split(block, sources.take(block.columns, block.start), vectors)
    return BlockEstimate.of(design, targets, coefficients, sources)
