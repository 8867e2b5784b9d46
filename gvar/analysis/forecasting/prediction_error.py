"""What a prediction interval adds to a fit's own covariance.

In one regression the error of a forecast at z has the variance s²(1 + z′(X′X)⁻¹z), with s² adjusted
for degrees of freedom, and a t distribution. Here every regression of the model has that error at
each future date, with z along the expected path, and the model's dynamics carry it on (the delta
method). Estimated cointegrating vectors add α·δβ′z. Different units' coefficients are taken to
have independent errors, as the weak cross-section dependence of a GVAR implies.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space, solve_triangular

from gvar.arrays import FloatArray, IntArray
from gvar.models.form import Form
from gvar.models.gvar.country_model import estimate_unit, split
from gvar.models.gvar.estimator import GVAREstimator
from gvar.models.least_squares import least_squares
from gvar.models.var import VAREstimator


@dataclass(frozen=True, eq=False)
class PredictionError:
    """Wrong coefficients add Σ_i impact_i·leverage_{i,t}′ξ_i to η_t, for standard normal ξ_i."""

    adjustment: FloatArray  # (k, k): turns the fit's η into one adjusted for degrees of freedom
    impact: FloatArray  # (k, n)
    leverage: FloatArray  # (n, horizon, s): future regressors z′R⁻¹, where X = QR
    degrees: float  # of freedom, in the regression that has the fewest

    @classmethod
    def of(cls, fit: Form, path: FloatArray, regressors: FloatArray) -> "PredictionError":
        """`path` is (p + horizon, k), from the last observations on; `regressors` (horizon, d)."""
        estimator, data, size = fit.estimator, fit.require_sample("intervals").data, path.shape[1]
        assert estimator is not None
        regressors = np.vstack([np.zeros((fit.lags, regressors.shape[1])), regressors])
        factors: FloatArray = np.ones(size)
        if isinstance(estimator, GVAREstimator):
            parts = list(_of_gvar(estimator, data, path, regressors))
            if estimator.rule.factors is None:
                factors = estimator.variance_factors
        else:
            assert isinstance(estimator, VAREstimator)
            parts = list(_of_var(estimator, data, path, regressors))
            if not estimator.debiased:
                factors = fit.nobs / (fit.nobs - estimator.free.sum(axis=0))

        ends = np.cumsum([part.root.shape[1] for part in parts])
        width = max(part.leverage.shape[1] for part in parts)
        impact = np.zeros((size, ends[-1]))
        leverage = np.zeros((ends[-1], len(path) - fit.lags, width))
        for part, end in zip(parts, ends, strict=True):
            columns = slice(end - part.root.shape[1], end)
            impact[part.equations, columns] = part.root
            leverage[columns, :, : part.leverage.shape[1]] = part.leverage

        g0 = np.eye(size) if fit.system.g0 is None else fit.system.g0
        solver = np.linalg.inv(g0)
        degrees = min(part.degrees for part in parts)
        return cls(solver * np.sqrt(factors) @ g0, solver @ impact, leverage, degrees)

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Return what wrong coefficients add to η on `count` paths, (count, horizon, k)."""
        columns, _, width = self.leverage.shape
        errors = self.leverage @ rng.standard_normal((columns, width, count))
        return np.tensordot(errors.T, self.impact, (2, 1))

    def loadings(self, responses: FloatArray) -> FloatArray:
        """Turn (h, m, n) responses to `impact` into the effects of ξ at date h, (n, m, s)."""
        return np.ascontiguousarray(responses[::-1].T) @ self.leverage[:, : len(responses)]


@dataclass(frozen=True, eq=False)
class _Part:
    """Errors in the coefficients of m equations, of covariance root·root′ ⊗ leverage·leverage′."""

    equations: IntArray  # (m,)
    root: FloatArray  # (m, n)
    leverage: FloatArray  # (horizon, s)
    degrees: float


def _of_var(
    estimator: VAREstimator, data: FloatArray, path: FloatArray, regressors: FloatArray
) -> Iterator[_Part]:
    future = replace(estimator, regressors=regressors).design(path)
    for regression in estimator.regressions(data):
        design, equations = regression.design, regression.equations
        degrees = len(design) - design.shape[1]
        root = _root(least_squares(design, regression.targets)[1], degrees)
        leverage = _leverage(design, future[:, estimator.free[:, equations[0]]])
        yield _Part(equations, root, leverage, degrees)


def _of_gvar(
    estimator: GVAREstimator, data: FloatArray, path: FloatArray, regressors: FloatArray
) -> Iterator[_Part]:
    past = estimator.sources(data[None])
    wiring = replace(estimator.wiring, regressors=regressors, observed=None)
    future = wiring.sources(path[None], differences=estimator.cointegrated)
    # By name, so that seeded paths do not depend on the order of the countries.
    for unit in sorted(estimator.units, key=lambda unit: unit.name):
        estimate = estimate_unit(unit, past)
        for block, fitted in zip(unit.blocks, estimate.blocks, strict=True):
            equations, design = np.array(block.targets.rows), fitted.design[0]
            ahead = split(block, future.take(block.columns, estimator.lags), estimate.vectors)[0][0]
            degrees = len(design) - unit.parameters(block)
            root = _root(fitted.residuals[0], degrees)
            yield _Part(equations, root, _leverage(design, ahead), degrees)

            # The dominant unit takes its vectors from a first stage, whose error is left out.
            if block != unit.long_run or unit.imposed is not None or not unit.rank:
                continue
            assert estimate.vectors is not None
            others = null_space(estimate.vectors[0].T)
            design = np.hstack(
                [design, past.included(past.take(block.levels, block.start))[0] @ others]
            )
            ahead = np.hstack([ahead, future.take(block.levels, estimator.lags)[0] @ others])
            # Var(α·δβ′z) is α(α′Σ⁻¹α)⁻¹α′ times the leverage that these other levels add.
            alpha = fitted.coefficients[0, -unit.rank :].T
            directions = np.linalg.qr(np.linalg.solve(root, alpha))[0]
            added = _leverage(design, ahead)[:, len(block.short) + unit.rank :]
            yield _Part(equations, root @ directions, added, degrees)


def _root(residuals: FloatArray, degrees: float) -> FloatArray:
    return _triangle(residuals).T / np.sqrt(degrees)


def _leverage(design: FloatArray, future: FloatArray) -> FloatArray:
    return np.asarray(solve_triangular(_triangle(design), future.T, "T", check_finite=False).T)


def _triangle(columns: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.qr(columns, mode="r"))
