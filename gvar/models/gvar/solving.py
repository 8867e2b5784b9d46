"""From the stacked G(L) of a fit to its reduced form, with the checks that it has one."""

import numpy as np
import scipy.linalg

from gvar.arguments import listing
from gvar.arrays import FloatArray
from gvar.capacity import check_memory
from gvar.errors import EstimationError
from gvar.models.gvar.estimator import (
    Covariance,
    CovarianceRule,
    GlobalModel,
    GVAREstimator,
    Shrinkage,
    settle_rule,
)
from gvar.models.series import SeriesIndex
from gvar.models.system import LinkedSystem, System

_SINGULAR = 1e-12  # the reciprocal condition number at which G_0 has no usable inverse


def check_system_size(series: SeriesIndex, lags: int) -> None:
    needed = 3 * (len(series) * (lags + 1)) ** 2
    check_memory(needed, f"A system of {len(series):,} series", "their number or the lags")


def covariance_rule(
    estimator: GVAREstimator,
    stacked: GlobalModel,
    covariance: Covariance,
    shrinkage: Shrinkage,
    spare: str | None,
) -> CovarianceRule:
    owner = {row: unit.name for unit in estimator.units for row in unit.domestic.rows}
    unit_of = [owner[row] for row in range(len(owner))]
    innovations = estimator.included(stacked.innovations[0])
    return settle_rule(covariance, shrinkage, spare, unit_of, innovations)


def solved_system(estimator: GVAREstimator, stacked: GlobalModel, series: SeriesIndex) -> System:
    if stacked.linked is None:
        _check_solvable(stacked.g[0, 0], series)
        return estimator.reduce(stacked)[0]
    with np.errstate(all="ignore"):
        (system,) = estimator.link(stacked)
        assert isinstance(system, LinkedSystem)
        # Solving magnifies a random vector by about the condition number, over its length.
        scale = system.linked.scale
        probe = np.random.default_rng(0).standard_normal(len(series))
        growth = np.abs(system.linked.solve(probe * scale) / scale).max()
    if not growth < _SINGULAR**-0.5:
        _check_solvable(system.g0, series)
    return system


def _check_solvable(g0: FloatArray, series: SeriesIndex) -> None:
    # The series' units of measurement must not count toward the condition number.
    balanced = scipy.linalg.matrix_balance(g0, permute=False)[0]
    factors = scipy.linalg.lapack.dgetrf(balanced)[0]
    if scipy.linalg.lapack.dgecon(factors, np.linalg.norm(balanced, 1))[0] > _SINGULAR:
        return
    direction = np.abs(np.linalg.svd(balanced)[2][-1])
    involved = [series.names[at] for at in np.flatnonzero(direction > 0.1 * direction.max())]
    raise EstimationError(
        f"The country models cannot be solved together: G_0 is singular in {listing(involved)}, "
        "which determine each other exactly. Leave one of those foreign variables out."
    )
