"""The Lagrange multiplier test for serial correlation, in its F form."""

from typing import Any

import numpy as np
import pandas as pd

from gvar.arguments import check_count, size_of_test
from gvar.arrays import FloatArray, IntArray
from gvar.diagnostics.regression import exclusion_f, f_columns
from gvar.diagnostics.tables import (
    check_lags_fit,
    equation_table,
    names_its_source,
    regressions_of,
    require_fit,
    sample_rows,
    with_gaps,
)
from gvar.models.least_squares import lagged, least_squares
from gvar.models.reduced_form import ReducedForm, form_of


@names_its_source
def serial_correlation(
    fit: ReducedForm,
    *,
    lags: int = 4,
    level: float = 0.05,
    significance: float | None = None,
) -> pd.DataFrame:
    """Test each equation's residuals for serial correlation (Breusch 1978; Godfrey 1978).

    Lags of the residual, zero before the sample and at excluded dates, are added to the equation's
    c regressors and tested together. With S_0 and S_1 the sums of squared residuals without and
    with them, F = ((S_0 − S_1) / lags) / (S_1 / (T − c − lags)). Cointegrating vectors are taken
    as known.

    Args:
        fit: A fitted GVAR or VAR.
        lags: The highest order of correlation.
        level: The size of the test, for `critical_value`.
        significance: Another name for `level`.

    Examples:
        >>> gvar.diagnostics.serial_correlation(var_fit, lags=2)["df1"].tolist()
        [2, 2, 2]
    """
    fit = require_fit(fit, "serial_correlation")
    lags = check_count(lags, "lags", 1)
    level = size_of_test(level, significance)
    check_lags_fit(lags, len(form_of(fit).require_sample("tests").time), "lags")
    rows = {}
    for regression in regressions_of(fit):
        residuals = least_squares(regression.design, regression.targets)[1]
        dates = sample_rows(fit, len(residuals))
        for equation, residual in zip(regression.equations, residuals.T, strict=True):
            rows[int(equation)] = _test(regression.design, residual, dates, lags, level)
    return equation_table(fit, rows).astype({"df1": "Int64", "df2": "Int64"})


def _test(
    design: FloatArray, residual: FloatArray, rows: IntArray, lags: int, level: float
) -> dict[str, Any]:
    dates, count = design.shape
    if dates <= count + lags:
        note = f"{dates} dates are too few for {count} regressors and {lags} lags"
        return {**f_columns(np.nan, np.nan, np.nan, level), "note": note}
    padded = np.pad(with_gaps(residual, rows), (lags, 0))[:, None]
    past = lagged(padded, range(1, lags + 1), lags)[rows - rows[0]]
    statistic = exclusion_f(design, past, residual[:, None])[0]
    if np.isnan(statistic):
        note = "the lagged residuals are collinear with the regressors"
        return {**f_columns(np.nan, np.nan, np.nan, level), "note": note}
    return {**f_columns(statistic, lags, dates - count - lags, level), "note": ""}
