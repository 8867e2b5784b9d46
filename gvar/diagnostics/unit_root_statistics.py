"""The augmented Dickey-Fuller and weighted symmetric statistics of one series."""

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.diagnostics.regression import influence
from gvar.models.least_squares import lagged, least_squares

# Residuals this small a share of the target mean that the series has no noise to test.
_EXACT = 1e-10


def dickey_fuller(
    series: FloatArray, lags: int, trend: bool, bic: bool, included: BoolArray | None = None
) -> tuple[float, float]:
    """Return the t-ratio of x_{t−1} in the regression of Δx_t, and its AIC or BIC per date.

    Dates that are not `included` serve as lags only.
    """
    changes = np.diff(series)[:, None]
    target = changes[lags:]
    design = np.column_stack(
        [series[lags:-1], _terms(len(target), trend), lagged(changes, range(1, lags + 1), lags)]
    )
    if included is not None:
        design, target = design[included[lags + 1 :]], target[included[lags + 1 :]]
    dates = len(target)
    ratio, squares = _first_t_ratio(design, target, dates - design.shape[1])
    penalty = np.log(dates) if bic else 2
    return ratio, np.log(squares / dates) + penalty * design.shape[1] / dates


def weighted_symmetric(series: FloatArray, lags: int, trend: bool) -> float:
    """Return the statistic of Park and Fuller (1995), from the series run forwards and backwards.

    The weight of date t is (t − p − 1)/(n − 2p), clipped to [0, 1]. Run backwards, the same date
    has one less the weight of date t + 1, which is the same sequence read from the other end.
    """
    count = len(series)
    centred = least_squares(_terms(count, trend), series[:, None])[1]
    root = np.sqrt(np.clip(np.arange(1, count - lags) / (count - 2 * lags), 0, 1))[:, None]
    designs, targets = [], []
    for path in (centred, centred[::-1]):
        changes = np.diff(path, axis=0)
        designs.append(root * np.hstack([path[lags:-1], lagged(changes, range(1, lags + 1), lags)]))
        targets.append(root * changes[lags:])
    return _first_t_ratio(np.vstack(designs), np.vstack(targets), count - lags - 2 - trend)[0]


def _terms(dates: int, trend: bool) -> FloatArray:
    return np.vander(np.arange(dates, dtype=float), 1 + trend)


def _first_t_ratio(design: FloatArray, target: FloatArray, degrees: int) -> tuple[float, float]:
    coefficients, residuals = least_squares(design, target)
    squares = float(np.sum(residuals**2))
    if not squares > _EXACT**2 * np.sum(target**2):
        return np.nan, np.nan
    error = np.linalg.norm(influence(design)[0]) * np.sqrt(squares / degrees)
    return float(coefficients[0, 0] / error), squares
