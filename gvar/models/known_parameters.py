"""Parameters that come from outside: typed by the user, or estimated by statsmodels."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arguments import did_you_mean
from gvar.arrays import FloatArray
from gvar.capacity import check_limit
from gvar.data.panel import as_frame
from gvar.errors import DataError, LabelError, SpecificationError
from gvar.models.sample import Sample
from gvar.models.series import SeriesIndex
from gvar.models.system import System

_STATSMODELS_TERMS = {"n": (), "c": ("const",), "ct": ("const", "trend")}


def known_parameters(sigma: Any, coefs: Any) -> tuple[SeriesIndex, System]:
    """Check and align a covariance matrix and lag coefficients."""
    if not isinstance(sigma, pd.DataFrame):
        raise SpecificationError(
            f"sigma must be a DataFrame with the series' names on both axes, not "
            f"{type(sigma).__name__}: pd.DataFrame(sigma, index=names, columns=names)."
        )
    check_limit("series", len(sigma), "The number of series")
    series = SeriesIndex.from_pandas(sigma.index)
    covariance = _checked_covariance(_aligned(sigma, series, "sigma"), series)
    if coefs is None:
        coefs = []
    elif isinstance(coefs, xr.DataArray):
        coefs = [matrix.to_pandas() for matrix in coefs]
    elif isinstance(coefs, pd.DataFrame) or (len(coefs) and np.ndim(coefs[0]) == 1):
        coefs = [coefs]
    matrices = [_aligned(matrix, series, f"Lag {j} of coefs") for j, matrix in enumerate(coefs, 1)]
    size = len(series)
    lagged = np.array(matrices, dtype=float).reshape(len(matrices), size, size)
    return series, System(lagged, covariance, np.empty((size, 0)))


def statsmodels_parameters(results: Any) -> tuple[SeriesIndex, System, Sample, dict[str, Any]]:
    """Return the parts of a reduced form from statsmodels' `VARResults`."""
    if not all(hasattr(results, name) for name in ("coefs", "sigma_u", "endog_lagged", "trend")):
        raise SpecificationError(
            f"from_statsmodels takes the results of statsmodels' VAR(...).fit(), not "
            f"{type(results).__name__}."
        )
    if results.trend not in _STATSMODELS_TERMS:
        raise SpecificationError(
            f"The statsmodels trend {results.trend!r} is not supported. Use 'n', 'c' or 'ct', "
            "and pass other terms as exog."
        )
    frame = as_frame(
        pd.DataFrame(
            np.asarray(results.endog), index=results.model.data.row_labels, columns=results.names
        )
    )
    lags = results.k_ar
    terms = _STATSMODELS_TERMS[results.trend]
    count = results.endog_lagged.shape[1] - lags * frame.shape[1]
    # The rows that only start the lags are never multiplied by the drift.
    regressors = np.vstack([np.zeros((lags, count)), np.asarray(results.endog_lagged)[:, :count]])
    names = (*terms, *map(str, results.exog_names[len(terms) : count]))
    sample = Sample(frame.index, frame.to_numpy(float), regressors, names, count - len(terms))
    system = System(
        np.array(results.coefs, dtype=float),
        np.array(results.sigma_u, dtype=float),
        np.array(results.params, dtype=float)[:count].T,
        np.array(results.resid, dtype=float),
    )
    record = {"model": "VAR estimated by statsmodels", "lags": lags}
    return SeriesIndex(tuple(frame.columns)), system, sample, record


def _aligned(matrix: Any, series: SeriesIndex, what: str) -> FloatArray:
    try:
        values = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{what} must hold numbers only.") from None
    size = len(series)
    if values.shape != (size, size) or not size:
        raise SpecificationError(f"{what} must be {size} × {size}, but has shape {values.shape}.")
    if isinstance(matrix, pd.DataFrame):
        values = values[_order(matrix.index, series, what)][:, _order(matrix.columns, series, what)]
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise DataError(f"{what} is not finite at {series.names[row]!r}, {series.names[column]!r}.")
    return values


def _order(labels: pd.Index, series: SeriesIndex, what: str) -> list[int]:
    position = {name: i for i, name in enumerate(SeriesIndex.from_pandas(labels).names)}
    for name in series.names:
        if name not in position:
            raise LabelError(f"{what} lacks the series {name!r}. {did_you_mean(name, position)}")
    return [position[name] for name in series.names]


def _checked_covariance(sigma: FloatArray, series: SeriesIndex) -> FloatArray:
    if (sigma.diagonal() <= 0).any():
        name = series.names[int(sigma.diagonal().argmin())]
        raise DataError(f"sigma gives {name!r} a variance that is not positive.")
    scale = np.sqrt(sigma.diagonal())
    correlation = sigma / np.outer(scale, scale)
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > 1e-8:
        row, column = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise DataError(
            f"sigma is not symmetric at {series.names[row]!r}, {series.names[column]!r}."
        )
    if (lowest := np.linalg.eigvalsh(correlation)[0]) < -1e-8:
        raise DataError(
            f"sigma is not a covariance matrix: its correlations have the eigenvalue {lowest:.3g}."
        )
    return (sigma + sigma.T) / 2
