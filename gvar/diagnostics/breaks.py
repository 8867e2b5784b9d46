"""Tests of structural stability for each equation, with bootstrap critical values."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from gvar.arguments import check_share
from gvar.arrays import FloatArray, IntArray
from gvar.diagnostics.break_statistics import TESTS, break_statistics
from gvar.diagnostics.replication import Bootstrap, bootstrap_columns, null_draws
from gvar.diagnostics.tables import labels_of, regressions_of, require_fit, sample_rows, table
from gvar.models.estimator import Estimator, Regression
from gvar.models.reduced_form import Fit, ReducedForm

TRIM = 0.15


def stability(
    fit: ReducedForm, *, replicates: Bootstrap | None = None, trim: float = TRIM
) -> pd.DataFrame:
    """Test whether each equation's short-run coefficients are constant; large values reject.

    `pk_sup` and `pk_msq` are the largest and the mean square of the cumulated residuals (Ploberger
    and Krämer 1992). `nyblom` is against random-walk coefficients. `qlr`, `mw` and `apw` are the
    largest, the mean and the exponential mean of the Wald statistics for one break. The `robust_`
    forms allow the error variance to change. `break_date`, in the `qlr` rows, is the last date
    before the likeliest break. Cointegrating vectors are taken as known and constant.

    Args:
        fit: A fitted GVAR or VAR.
        replicates: `gvar.bootstrap(fit, ...)`, for critical values and p-values. Tables do not
            serve, as the regressors are many and may be integrated.
        trim: The share of the sample at each end where no break is looked for. It grows where a
            segment would otherwise have fewer dates than regressors.
    """
    fit = require_fit(fit, "stability")
    return stability_and_draws(fit, replicates, check_share(trim, "trim", 0.5))[0]


def stability_and_draws(
    fit: Fit, replicates: Bootstrap | None, trim: float
) -> tuple[pd.DataFrame, FloatArray | None]:
    """Return the table, and its statistics in each replicate: (B, equations, tests)."""
    sample, labels = fit._require_sample("stability"), labels_of(fit)
    statistics, after = _all_equations(regressions_of(fit), len(labels), trim)
    draws = None
    if replicates is not None:
        again = partial(_on_sample, fit._estimator, trim)
        draws = null_draws(fit, replicates, again, statistics.size)
    rows = {}
    for (equation, column), statistic in np.ndenumerate(statistics):
        dated = TESTS[column] == "qlr" and after[equation] > 0
        last_before = int(sample_rows(fit, int(after[equation]) + 1)[0])
        own = None if draws is None else draws[:, equation, column]
        rows[(*labels[equation], TESTS[column])] = {
            "statistic": statistic,
            **bootstrap_columns(float(statistic), own),
            "break_date": sample.date(last_before) if dated else "",
            "note": _reason(statistics[equation]) if np.isnan(statistic) else "",
        }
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
    statistics, after = np.full((size, len(TESTS)), np.nan), np.zeros(size, dtype=int)
    for regression in regressions:
        found, lengths = break_statistics(regression.design, regression.targets, trim)
        statistics[regression.equations] = found
        after[regression.equations] = np.where(lengths, len(regression.design) - lengths, 0)
    return statistics, after
