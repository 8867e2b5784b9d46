"""The units stacked into G(L) and solved: the GVAR's estimator."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import null_space

from gvar.arrays import FloatArray
from gvar.lazy import lazy
from gvar.models.estimator import EstimatedVectors, ForecastRegression, Regression
from gvar.models.gvar.country_model import Equations, UnitEstimate, UnitModel
from gvar.models.gvar.covariance import CovarianceRule
from gvar.models.gvar.johansen import inverse
from gvar.models.gvar.links import LinkMatrix
from gvar.models.sample import included_rows, without_excluded
from gvar.models.system import System


@dataclass(frozen=True, eq=False)
class GlobalModel:
    """G_0·x_t = drift·d_t + Σ_j G_j·x_{t−j} + u_t, for b samples."""

    g: FloatArray  # (b, p + 1, k, k)
    drift: FloatArray  # (b, k, d)
    innovations: FloatArray  # (b, T, k): the units' own residuals
    relations: FloatArray | None  # (b, relations, k)
    weight_effects: FloatArray | None  # (b, T, k): G_0 times those of the `System`


@dataclass(frozen=True, eq=False)
class GVAREstimator:
    """The `Estimator` of a GVAR (Pesaran, Schuermann and Weiner 2004).

    1. `expand` adds the foreign variables to the data: z_t = W·x_t.
    2. Each unit is estimated on its own rows of z.
    3. `stack` multiplies the units' coefficients by W, which gives G(L).
    4. `reduce` premultiplies by the inverse of G_0.
    """

    units: tuple[UnitModel, ...]
    links: LinkMatrix
    excluded: tuple[int, ...] = ()  # the rows of the sample that get no weight
    rule: CovarianceRule = field(default_factory=CovarianceRule)

    @lazy
    def lags(self) -> int:
        return max(group.columns.reach for unit in self.units for group in unit.equations)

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

    def expand(self, data: FloatArray) -> FloatArray:
        """Return z for a (b, n, k) batch."""
        return self.links.expand(data, differences=self.cointegrated)

    def estimate(self, data: FloatArray) -> System:
        with np.errstate(all="ignore"):
            z = self.expand(data)
            return self.reduce(self.stack((unit.estimate(z) for unit in self.units), len(data)))

    def stack(self, estimates: Iterable[UnitEstimate], count: int = 1) -> GlobalModel:
        """Put `count` estimates of each unit in terms of the k series."""
        size = self.links.weights.shape[1]
        dates = len(self.links.regressors) - self.lags
        g = np.zeros((count, self.lags + 1, size, size))
        drift = np.zeros((count, size, self.links.regressors.shape[1]))
        innovations = np.empty((count, size, dates))
        gaps = self.links.weight_gaps
        effects = None if gaps is None else np.empty((count, dates, size))
        relations = []
        for unit, estimate in zip(self.units, estimates, strict=True):
            for number, equations in enumerate(unit.equations):
                rows = equations.targets.index[1]
                slopes = _slopes_on_terms(estimate.coefficients[number], estimate.vectors)
                polynomial, drift[:, rows] = self.links.in_series(equations.regressors, slopes.mT)
                g[:, : polynomial.shape[-2], rows] = polynomial.swapaxes(1, 2)
                if unit.rank is not None:
                    g[:, 1, rows, rows] += 1  # the targets are x_t − x_{t−1}
                innovations[:, rows] = estimate.residuals[number][:, -dates:].mT
                if gaps is not None and effects is not None:
                    effects[:, :, rows] = equations.regressors.take(gaps, self.lags) @ slopes
            if estimate.vectors is not None:
                own = self._relations(unit, estimate.vectors)
                relations.append(np.broadcast_to(own, (count, *own.shape[1:])))
        np.subtract(np.eye(size), g[:, 0], out=g[:, 0])
        joined = np.concatenate(relations, axis=1) if relations else None
        return GlobalModel(g, drift, innovations.mT, joined, effects)

    def reduce(self, model: GlobalModel) -> System:
        """Premultiply by the inverse of G_0."""
        g0 = model.g[:, 0].copy()
        solver = inverse(g0)
        residuals = model.innovations @ solver.mT
        if self.rule.is_sample:
            sigma = self.covariance(residuals)
        else:
            sigma = solver @ self.covariance(model.innovations) @ solver.mT
            sigma = (sigma + sigma.mT) / 2
        coefs = solver[:, None] @ model.g[:, 1:]
        coefs[~np.isfinite(sigma).all(axis=(1, 2))] = np.nan
        drift = solver @ model.drift
        effects = None
        if model.weight_effects is not None:
            effects = model.weight_effects @ solver.mT
        return System(coefs, sigma, drift, residuals, g0, model.relations, self.unit_roots, effects)

    def regressions(self, data: FloatArray) -> Sequence[Regression]:
        z = self.expand(data[None])
        regressions = []
        for unit in self.units:
            vectors = None if unit.long_run is None else unit.estimate(z).vectors
            regressions += [self._regression(unit, group, z, vectors) for group in unit.equations]
        return regressions

    def forecast_regressions(
        self, data: FloatArray, path: FloatArray, regressors: FloatArray
    ) -> Iterator[ForecastRegression]:
        past = self.expand(data[None])
        future_links = replace(self.links, regressors=regressors, observed=None)
        future = future_links.expand(path[None], differences=self.cointegrated)
        # By name, so that seeded paths do not depend on the order of the countries.
        for unit in sorted(self.units, key=lambda unit: unit.name):
            estimate = unit.estimate(past)
            for number, equations in enumerate(unit.equations):
                # The observed dates, then the future ones
                observed = equations.observations(past)
                columns = np.hstack([observed, equations.columns.take(future, self.lags)])
                regression = ForecastRegression(
                    equations=np.array(equations.targets.rows),
                    design=equations.split(columns, estimate.vectors)[0][0],
                    residuals=equations.included(estimate.residuals[number][0]),
                    degrees=observed.shape[1] - unit.parameters(equations),
                )
                # The dominant unit takes its vectors from a first stage, whose error is left out.
                if unit.estimates_vectors and equations == unit.long_run:
                    assert estimate.vectors is not None
                    short = len(equations.short_run)
                    levels = columns[0, :, short : len(equations.regressors)]
                    regression = replace(
                        regression,
                        loadings=estimate.coefficients[number][0, short:].T,
                        other_levels=levels @ null_space(estimate.vectors[0].T),
                    )
                yield regression

    def solve(
        self,
        data: FloatArray,
        coefficients: Sequence[FloatArray],
        vectors: Mapping[str, FloatArray] | None = None,
    ) -> System:
        z = self.expand(data[None])
        remaining = iter(coefficients)

        def evaluate(unit: UnitModel) -> UnitEstimate:
            own = [next(remaining) for _ in unit.equations]
            return unit.evaluate(z, own, (vectors or {}).get(unit.name))

        with np.errstate(all="ignore"):
            return self.reduce(self.stack(map(evaluate, self.units), len(coefficients[0])))

    def for_simulated_data(self) -> "GVAREstimator":
        return replace(self, links=replace(self.links, observed=None, observed_foreign=None))

    def covariance(self, innovations: FloatArray) -> FloatArray:
        return self.rule.apply(self.included(innovations))

    def debiasing_factors(self) -> FloatArray:
        factors = np.ones(self.links.weights.shape[1])
        if self.rule.factors is not None:
            return factors
        for unit in self.units:
            for group in unit.equations:
                dates = included_rows(self.excluded, group.start, len(self.links.regressors)).sum()
                factors[list(group.targets.rows)] = dates / (dates - unit.parameters(group))
        return factors

    def included(self, values: FloatArray) -> FloatArray:
        """Drop the excluded dates from (..., T, m) values."""
        return without_excluded(values, self.excluded, len(self.links.regressors))

    def _relations(self, unit: UnitModel, vectors: FloatArray) -> FloatArray:
        """Return a unit's cointegrating relations in terms of the k series, (..., r, k)."""
        polynomial, _ = self.links.in_series(unit.equations[0].levels, vectors.mT)
        return polynomial[..., 1, :]

    def _regression(
        self, unit: UnitModel, equations: Equations, z: FloatArray, vectors: FloatArray | None
    ) -> Regression:
        design, targets = equations.split(equations.observations(z), vectors)
        _, rows, lags = equations.short_run.index
        lag_of = np.full(design.shape[-1], -1)
        lag_of[: len(rows)] = np.where(rows < len(self.links.matrix), lags, -1)
        explained = np.array(equations.targets.rows)
        own_lag = np.full(len(explained), -1)
        if unit.rank is None and equations.lags[0]:
            own_lag[:] = [np.argmax((rows == row) & (lags == 1)) for row in explained]
        first_stage = _estimated_vectors(unit, equations, z)
        return Regression(unit.name, explained, targets[0], design[0], lag_of, own_lag, first_stage)


def _slopes_on_terms(coefficients: FloatArray, vectors: FloatArray | None) -> FloatArray:
    """Replace the loadings α′, in the last rows, by the coefficients βα′ on the levels."""
    if vectors is None:
        return coefficients
    short = coefficients.shape[1] - vectors.shape[-1]
    return np.concatenate([coefficients[:, :short], vectors @ coefficients[:, short:]], axis=1)


def _estimated_vectors(
    unit: UnitModel, equations: Equations, z: FloatArray
) -> EstimatedVectors | None:
    if unit.long_run is None or not unit.rank or unit.imposed is not None:
        return None
    columns = unit.long_run.observations(z)
    count = len(unit.long_run.levels)
    correlations, directions = unit.long_run.reduced_rank(columns).canonical(count)
    levels = equations.included(equations.levels.take(z, equations.start))[0]
    padded = np.pad(correlations[0], (0, count - correlations.shape[1]))
    degrees = columns.shape[1] - len(unit.long_run.short_run) - unit.rank
    return EstimatedVectors(levels, unit.rank, directions[0], padded, degrees)
