"""Whether futures are efficient forecasts of the spot price."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr

from gvar.arguments import check_choice, check_count
from gvar.arrays import FloatArray
from gvar.data.dates import as_time_index, frequency_of
from gvar.errors import EstimationError, SpecificationError
from gvar.identification.futures.path import as_quotes
from gvar.models.hac import hac_covariance

Errors = Literal["hac", "ols"]

_FEWEST_DATES = 8


def futures_efficiency(
    spot: pd.Series, futures: pd.DataFrame, *, errors: Errors = "hac", lags: int | None = None
) -> pd.DataFrame:
    """Regress the spot price on its forecast, s_{t+h} = a + β·f_{t,h} + e, and test a = 0, β = 1.

    A constant risk premium gives a ≠ 0 and does no harm to `futures_path`; β ≠ 1 points to one
    that varies. The table has a row for each horizon: `constant`, `slope`, their standard errors,
    the p-values `p_slope`, `p_constant` and `p_joint`, and the number of `dates` with both prices.

    Args:
        spot: The log spot price, at evenly spaced dates. It and `futures` may each be dated by
            the starts of their periods, by their ends, or by periods.
        futures: Log futures prices by the date of the quote, each column labelled with the number
            of periods to delivery.
        errors: "hac" (Newey-West) allows for the overlap of forecast errors beyond one period.
            "ols" ignores it, as Melolinna (2008) does, and then rejects too often.
        lags: The Newey-West lags; by default 2(h − 1).

    Examples:
        >>> spot = frame["r"]
        >>> noise = np.random.default_rng(0).normal(scale=0.01, size=len(spot))
        >>> futures = pd.DataFrame({1: spot.shift(-1) + noise})
        >>> gvar.futures_efficiency(spot, futures).shape
        (1, 8)
    """
    check_choice(errors, Errors, "errors")
    quotes = as_quotes(spot, futures, by_period=True)
    if not pd.api.types.is_integer_dtype(quotes.index):
        quotes.index = as_time_index(quotes.index)
    quotes = quotes.sort_index()
    frequency_of(quotes.index)  # refuses gaps, across which a shift would pair the wrong dates
    rows = {}
    for horizon in quotes.columns[1:]:
        pairs = np.column_stack([quotes[0].shift(-horizon), quotes[horizon]])
        later, forecast = pairs[np.isfinite(pairs).all(axis=1)].T
        if len(later) < _FEWEST_DATES or not np.ptp(forecast):
            raise EstimationError(
                f"The futures at horizon {horizon} must vary over {_FEWEST_DATES} dates or more "
                f"whose later spot price is known; there are {len(later)}."
            )
        if lags is not None and check_count(lags, "lags") >= len(later):
            raise SpecificationError(
                f"lags is {lags:,}, but only {len(later):,} dates have both prices at horizon "
                f"{horizon}."
            )
        hac_lags = 2 * (horizon - 1) if lags is None else lags
        rows[horizon] = _test_forecast(later, forecast, errors, hac_lags)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")


def _test_forecast(
    later: FloatArray, forecast: FloatArray, errors: Errors, hac_lags: int
) -> dict[str, float]:
    """Return one row of the table, with t and F tests on T − 2 degrees of freedom."""
    dates = len(later)
    freedom = dates - 2
    design = np.column_stack([np.ones(dates), forecast])
    projection = np.linalg.pinv(design)
    estimates = projection @ later
    residuals = later - design @ estimates
    if errors == "hac":
        scores = projection.T * residuals[:, None]
        covariance = hac_covariance(scores, hac_lags) * dates / freedom
    else:
        covariance = projection @ projection.T * (residuals @ residuals) / freedom
    standard_errors = np.sqrt(covariance.diagonal())
    gaps = estimates - [0, 1]
    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has no errors
        p_values = 2 * stdtr(freedom, -np.abs(gaps / standard_errors))
    wald = gaps @ np.linalg.pinv(covariance) @ gaps
    return {
        "constant": estimates[0],
        "constant_se": standard_errors[0],
        "slope": estimates[1],
        "slope_se": standard_errors[1],
        "p_slope": p_values[1],
        "p_constant": p_values[0],
        "p_joint": fdtrc(2, freedom, wald / 2),
        "dates": dates,
    }
