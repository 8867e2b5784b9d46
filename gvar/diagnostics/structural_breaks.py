"""Tests of structural stability for each equation, with bootstrap critical values."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from gvar.arguments import check_share
from gvar.arrays import FloatArray, IntArray
from gvar.diagnostics.bootstrap_critical_values import bootstrap_columns, null_draws
from gvar.diagnostics.tables import (
    labels_of,
    names_its_source,
    regressions_of,
    require_fit,
    sample_rows,
    table,
)
from gvar.inference.replicates import Replicates, check_fit
from gvar.models.estimator import Estimator, Regression
from gvar.models.reduced_form import ReducedForm, form_of

TESTS = (
    "pk_sup",
    "pk_msq",
    "nyblom",
    "robust_nyblom",
    "qlr",
    "robust_qlr",
    "mw",
    "robust_mw",
    "apw",
    "robust_apw",
)

# A segment whose share of some direction of the regressors is below this cannot be estimated.
_SINGULAR = 1e-11

TRIM = 0.15


def split_rows(dates: int, regressors: int, trim: float) -> IntArray:
    """Return the lengths of the first segment to try. Each segment must be estimable alone."""
    shortest = max(int(trim * dates + 1e-9), regressors, 1)
    if dates <= 2 * regressors:
        return np.arange(0)
    return np.arange(shortest, dates - shortest + 1)


def break_statistics(
    design: FloatArray, targets: FloatArray, trim: float
) -> tuple[FloatArray, IntArray]:
    """Return the (m, 10) statistics of `TESTS`, and the first segment's length at the largest QLR.

    Statistics that cannot be computed are NaN, and the length is then zero.
    """
    dates, count = design.shape
    # Every statistic is unchanged by mixing the regressors, so an orthonormal basis serves.
    basis = np.linalg.qr(design)[0]
    residuals = (targets - basis @ (basis.T @ targets)).T
    residuals /= np.sqrt(np.sum(residuals**2, axis=1, keepdims=True) / (dates - count))
    sums = np.cumsum(residuals, axis=1) / np.sqrt(dates)
    scores = residuals[:, :, None] * basis
    cumulated = np.cumsum(scores, axis=1)
    statistics = np.full((len(residuals), len(TESTS)), np.nan)
    statistics[:, 0] = np.abs(sums).max(axis=1)
    statistics[:, 1] = np.mean(sums**2, axis=1)
    lengths = np.zeros(len(residuals), dtype=int)
    if count == 0:
        return statistics, lengths
    statistics[:, 2] = np.sum(cumulated**2, axis=(1, 2)) / dates
    # A one-date dummy has a zero residual, so its score has no variance to divide by.
    weight = np.linalg.pinv(scores.mT @ scores, rcond=_SINGULAR, hermitian=True)
    statistics[:, 3] = np.sum(cumulated @ weight * cumulated, axis=(1, 2)) / dates

    splits = split_rows(dates, count, trim)
    walds = _walds(basis, scores, cumulated, splits) if splits.size else None
    if walds is not None:
        for column, wald in enumerate(walds):
            statistics[:, 4 + column] = wald.max(axis=1)
            statistics[:, 6 + column] = wald.mean(axis=1)
            statistics[:, 8 + column] = logsumexp(wald / 2, axis=1) - np.log(len(splits))
        lengths = splits[walds[0].argmax(axis=1)]
    return statistics, lengths


def _walds(
    basis: FloatArray, scores: FloatArray, cumulated: FloatArray, splits: IntArray
) -> tuple[FloatArray, FloatArray] | None:
    """Return the plain and robust Wald statistics, (m, splits), or None if a segment is singular.

    With A the first segment's X′X and S its X′e, the second has I − A and −S, so that
    b₁ − b₂ = A⁻¹(I − A)⁻¹S. The segments' White covariances, from their sums M₁ and M₂ of e²XX′,
    add up to the same matrix on both sides of (I − A)M₁(I − A) + A M₂ A.
    """
    dates, count = basis.shape
    first = np.cumsum(basis[:, :, None] * basis[:, None, :], axis=0)[splits - 1]
    second = np.eye(count) - first
    # The shares only grow with a segment, so the two shortest segments decide.
    if np.linalg.eigvalsh(np.stack([first[0], second[-1]])).min() < _SINGULAR:
        return None
    score = cumulated[:, splits - 1]
    by_split = score.transpose(1, 2, 0)
    gain = np.sum(by_split * np.linalg.solve(first @ second, by_split), axis=1).T
    # The residuals are scaled so that their sum of squares is T − c.
    plain = (dates - 2 * count) * gain / (dates - count - gain)

    robust = np.empty_like(plain)
    for equation, own in enumerate(scores):
        spread = np.cumsum(own[:, :, None] * own[:, None, :], axis=0)
        early = spread[splits - 1]
        middle = second @ early @ second + first @ (spread[-1] - early) @ first
        solved = np.linalg.solve(middle, score[equation, :, :, None])[..., 0]
        robust[equation] = np.sum(score[equation] * solved, axis=1)
    return plain, robust


@names_its_source
def stability(
    fit: ReducedForm, *, replicates: Replicates | None = None, trim: float = TRIM
) -> pd.DataFrame:
    """Test whether each equation's short-run coefficients are constant; large values reject.

    `pk_sup` and `pk_msq` are the largest and the mean square of the cumulated residuals (Ploberger
    and Krämer 1992). `nyblom` is against random-walk coefficients. `qlr`, `mw` and `apw` are the
    largest, the mean and the exponential mean of the Wald statistics for one break. The `robust_`
    forms allow the error variance to change. `break_date`, in the `qlr` rows, is the last date
    before the likeliest break. Cointegrating vectors are taken as known and constant.

    With residuals e_t of standard error s, `pk_sup` = max_t |e_1 + ... + e_t| / (s√T). With W_τ
    the Wald statistic for a break at τ, `qlr` = max W_τ and `apw` = ln mean exp(W_τ / 2).

    Args:
        fit: A fitted GVAR or VAR.
        replicates: `gvar.bootstrap(fit, ...)`, for critical values and p-values. Tables do not
            serve, as the regressors are many and may be integrated.
        trim: The share of the sample at each end where no break is looked for. It grows where a
            segment would otherwise have fewer dates than regressors.

    Examples:
        >>> gvar.diagnostics.stability(var_fit).xs("qlr", level="test").columns.tolist()
        ['statistic', 'break_date', 'note']
    """
    fit = require_fit(fit, "stability")
    return stability_and_draws(fit, replicates, check_share(trim, "trim", 0.5))[0]


def stability_and_draws(
    fit: ReducedForm, replicates: Replicates | None, trim: float
) -> tuple[pd.DataFrame, FloatArray | None]:
    """Return the table, and its statistics in each replicate: (B, equations, tests)."""
    sample = form_of(fit).require_sample("stability")
    labels = labels_of(fit)
    statistics, after = _all_equations(regressions_of(fit), len(labels), trim)
    draws = None
    if replicates is not None:
        again = partial(_on_sample, check_fit(fit, "stability")[1], trim)
        draws = null_draws(fit, replicates, again, statistics.size)
    rows = {}
    for (equation, column), statistic in np.ndenumerate(statistics):
        dated = TESTS[column] == "qlr" and after[equation] > 0
        last_before = int(sample_rows(fit, int(after[equation]) + 1)[0])
        own = None if draws is None else draws[:, equation, column]
        row = {
            "statistic": statistic,
            **bootstrap_columns(float(statistic), own),
            "break_date": "",
            "note": "",
        }
        if dated:
            row["break_date"] = sample.date(last_before)
        if np.isnan(statistic):
            row["note"] = _reason(statistics[equation])
        rows[(*labels[equation], TESTS[column])] = row
    return table(rows, ["test"]), draws


def _reason(statistics: FloatArray) -> str:
    if np.isnan(statistics[TESTS.index("nyblom")]):
        return "the equation has no coefficients"
    return "a segment cannot be estimated alone: too few dates, or a dummy that is constant in it"


def _on_sample(estimator: Estimator, trim: float, data: FloatArray) -> FloatArray:
    return _all_equations(estimator.regressions(data), data.shape[1], trim)[0]


def _all_equations(
    regressions: Sequence[Regression], size: int, trim: float
) -> tuple[FloatArray, IntArray]:
    """Return the statistics, and the number of dates after each break (zero if there is none)."""
    statistics = np.full((size, len(TESTS)), np.nan)
    after = np.zeros(size, dtype=int)
    for regression in regressions:
        found, lengths = break_statistics(regression.design, regression.targets, trim)
        statistics[regression.equations] = found
        after[regression.equations] = np.where(lengths, len(regression.design) - lengths, 0)
    return statistics, after
