"""Descriptive statistics, and the Jarque-Bera test of normality."""

import numpy as np
import pandas as pd

from gvar.arguments import size_of_test
from gvar.arrays import FloatArray
from gvar.diagnostics.sources import Kind, Source, included_dates, residual_series, series_of
from gvar.diagnostics.tables import names_its_source, require_fit, table
from gvar.models.reduced_form import ReducedForm


@names_its_source
def descriptives(source: Source, *, of: Kind = "data") -> pd.DataFrame:
    """Return the moments and range of each series, over its own sample, less excluded dates.

    As in the GVAR Toolbox (Smith and Galesi 2014), `std` divides by n − 1, and skewness and
    kurtosis (3 for a normal variable) are scaled by it. The test of Jarque and Bera (1980) has its
    usual divisor n. Its p-value assumes independent observations, so it means little for a
    trending series.

    Args:
        source: A panel, a DataFrame or a fit.
        of: "data", or a fit's "foreign" variables or "residuals".

    Examples:
        >>> gvar.diagnostics.descriptives(var_fit, of="residuals").shape
        (3, 10)
    """
    found = series_of(source, of, "descriptives")
    if of != "residuals":
        found = {label: x[included_dates(source, len(x))] for label, x in found.items()}
    return table({label: _describe(values) for label, values in found.items()})


@names_its_source
def normality(
    fit: ReducedForm,
    *,
    level: float = 0.05,
    significance: float | None = None,
) -> pd.DataFrame:
    """Test each equation's residuals for normality: n(S²/6 + (K − 3)²/24) against χ²(2).

    This is the test of Jarque and Bera (1980). S and K are the `skewness` and `kurtosis` columns,
    with divisor n.

    Args:
        fit: A fitted GVAR or VAR.
        level: The size of the test, for `critical_value`.
        significance: Another name for `level`.

    Examples:
        >>> tests = gvar.diagnostics.normality(var_fit, significance=0.01)
        >>> print(tests.loc["y", "critical_value"].round(2))
        9.21
    """
    critical = -2 * np.log(size_of_test(level, significance))
    rows = {}
    for label, residuals in residual_series(require_fit(fit, "normality")).items():
        skewness, kurtosis, statistic = _jarque_bera(residuals)
        rows[label] = {
            "skewness": skewness,
            "kurtosis": kurtosis,
            "statistic": statistic,
            "critical_value": critical,
            "p_value": np.exp(-statistic / 2),
        }
    return table(rows)


def _describe(values: FloatArray) -> dict[str, float]:
    count = len(values)
    skewness, kurtosis, statistic = _jarque_bera(values)
    deviation = values.std(ddof=1) if count > 1 else np.nan
    return {
        "dates": count,
        "mean": values.mean(),
        "median": float(np.median(values)),
        "max": values.max(),
        "min": values.min(),
        "std": deviation,
        "skewness": skewness * (1 - 1 / count) ** 1.5,
        "kurtosis": kurtosis * (1 - 1 / count) ** 2,
        "jarque_bera": statistic,
        "p_value": np.exp(-statistic / 2),
    }


def _jarque_bera(values: FloatArray) -> tuple[float, float, float]:
    if np.ptp(values) == 0:
        return np.nan, np.nan, np.nan
    scaled = (values - values.mean()) / values.std()
    skewness = float(np.mean(scaled**3))
    kurtosis = float(np.mean(scaled**4))
    return skewness, kurtosis, len(values) * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)
