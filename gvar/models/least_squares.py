"""Least squares on a batch of samples, and the checks that name a bad regression."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gvar.arguments import listing
from gvar.arrays import BoolArray, FloatArray
from gvar.errors import EstimationError

# A column whose part outside the earlier ones is this small a share of it is collinear.
_COLLINEAR = 1e-10


def least_squares(design: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the coefficients (..., c, m) and residuals (..., T, m) of targets on the design.

    QR keeps the digits that normal equations lose on trending series. A collinear design gives NaN.
    """
    coefficients = regress(np.concatenate([design, targets], axis=-1), design.shape[-1])
    return coefficients, targets - design @ coefficients


def regress(columns: FloatArray, count: int) -> FloatArray:
    """Return the coefficients of the later columns on the first `count`, with no copy of either."""
    upper, full_rank = leading_rows(columns, count)
    coefficients = np.linalg.solve(upper[..., :count], upper[..., count:])
    coefficients[~full_rank] = np.nan
    return coefficients


def leading_rows(columns: FloatArray, count: int) -> tuple[FloatArray, BoolArray]:
    """Return the first rows of R, and which samples have that many independent columns."""
    width = columns.shape[-1]
    rows = np.linalg.qr(columns, mode="raw")[0].mT[..., :count, :]
    upper = rows * (np.arange(count)[:, None] <= np.arange(width))
    square = upper[..., :count]
    lengths = np.einsum("...ij,...ij->...j", square, square)
    full_rank = (square.diagonal(axis1=-2, axis2=-1) ** 2 > _COLLINEAR**2 * lengths).all(axis=-1)
    if not full_rank.all():
        upper[~full_rank] = np.eye(count, width)
    return upper, full_rank


def projection_on(design: FloatArray) -> FloatArray:
    """Return the (..., c, T) matrix of least squares on a (..., T, c) design, as in `lstsq`."""
    return np.linalg.pinv(design, max(design.shape[-2:]) * np.finfo(float).eps)


def inverse(matrices: FloatArray, times: FloatArray | None = None) -> FloatArray:
    """Invert a (b, k, k) batch. A singular matrix gives NaN, not an error.

    With (k, s) columns, return the inverses `times` them, which is quicker if they are few.
    """
    right = np.eye(matrices.shape[-1]) if times is None else times
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, right)
    if len(matrices) == 1:
        return np.full((1, *right.shape), np.nan)
    return np.concatenate([inverse(matrix[None], times) for matrix in matrices])


def criteria(residuals: FloatArray, regressors: float) -> dict[str, float]:
    """Return ℓ, AIC = ℓ − mc and BIC = ℓ − (mc/2) ln T for (T, m) residuals. Larger is better.

    ℓ = −(Tm/2)(1 + ln 2π) − (T/2) ln|U′U/T| is the Gaussian log-likelihood.
    """
    dates, count = residuals.shape
    with np.errstate(invalid="ignore"):
        log_determinant = np.linalg.slogdet(residuals.T @ residuals / dates)[1]
    log_likelihood = float(-dates / 2 * (count * (1 + np.log(2 * np.pi)) + log_determinant))
    parameters = count * regressors
    return {
        "log_likelihood": log_likelihood,
        "aic": log_likelihood - parameters,
        "bic": log_likelihood - parameters / 2 * float(np.log(dates)),
    }


def likelihood_row(residuals: FloatArray, regressors: float) -> dict[str, float]:
    """Return a row of a fit's `likelihood`. It is NaN if the residuals' covariance is singular."""
    dates, count = residuals.shape
    scores = criteria(residuals, regressors)
    if dates - regressors < count:
        scores = dict.fromkeys(scores, np.nan)
    return {"dates": dates, "regressors": regressors, **scores}


def check_regression(
    design: FloatArray,
    targets: FloatArray,
    regressors: Sequence[str],
    equations: Sequence[str],
    owner: str,
    excluded: int = 0,
) -> None:
    """Refuse too few dates, constant or collinear series, and exact fits, by name.

    `owner` starts the message, as in "The VAR" or "The model of 'US'". `excluded` counts the
    dates that `exclude=` has taken out of the design.
    """
    dates, count = design.shape
    if dates <= count:
        raise EstimationError(
            f"{owner} has {count} regressors in each equation but only "
            f"{dates_left(dates, excluded)}. Use fewer lags or variables, or a longer sample."
        )
    for name, column in zip(equations, targets.T, strict=True):
        if np.ptp(column) == 0:
            raise EstimationError(f"{owner} cannot be estimated: {name!r} is constant.")
    length = np.linalg.norm(design, axis=0)
    upper = np.asarray(np.linalg.qr(design / np.where(length > 0, length, 1), mode="r"))
    if (weak := np.flatnonzero(np.abs(upper.diagonal()) <= _COLLINEAR)).size:
        column = weak[0]
        loadings = np.linalg.solve(upper[:column, :column], upper[:column, column])
        partners = [regressors[int(j)] for j in np.flatnonzero(np.abs(loadings) > 1e-6)]
        fault = f"is collinear with {listing(partners)}" if partners else "is zero at every date"
        if excluded:
            fault += ", outside `exclude`. An excluded date needs no dummy"
        raise EstimationError(f"{owner} cannot be estimated: {regressors[column]!r} {fault}.")
    misfit = np.linalg.norm(least_squares(design, targets)[1], axis=0)
    if (exact := np.flatnonzero(misfit <= _COLLINEAR * np.linalg.norm(targets, axis=0))).size:
        raise EstimationError(
            f"{owner} cannot be estimated: {equations[exact[0]]!r} is an exact function of its "
            "regressors, so it has no innovation."
        )


def dates_left(dates: int, excluded: int) -> str:
    """Return the phrase for how many dates a regression has."""
    if excluded:
        return f"{dates} dates after its lags and the {excluded} excluded"
    return f"{dates} dates after its lags"


def lagged(data: FloatArray, lags: Sequence[int], start: int) -> FloatArray:
    """Return the given lags of (..., n, k) side by side, for the dates from row `start` on."""
    dates = data.shape[-2]
    blocks = [data[..., start - lag : dates - lag, :] for lag in lags]
    return np.concatenate([data[..., start:, :0], *blocks], axis=-1)
