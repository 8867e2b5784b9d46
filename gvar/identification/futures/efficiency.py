"""Whether futures are efficient forecasts of the spot price."""

from typing import Literal

import numpy as np
import pandas as pd

from gvar.arguments import check_choice, check_count
from gvar.data.dates import as_time_index, frequency_of
from gvar.errors import EstimationError, SpecificationError
from gvar.identification.futures.quotes import as_quotes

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
        spot: The log spot price, at evenly spaced dates.
        futures: Log futures prices by the date of the quote, each column labelled with the number
            of periods to delivery.
        errors: "hac" (Newey-West) allows for the overlap of forecast errors beyond one period.
            "ols" ignores it, as Melolinna (2008) does, and then rejects too often.
        lags: The Newey-West lags; by default 2(h − 1).
    """
    from statsmodels.regression.linear_model import OLS

    check_choice(errors, Errors, "errors")
    quotes, rows = as_quotes(spot, futures), {}
    if not pd.api.types.is_integer_dtype(quotes.index):
        quotes.index = as_time_index(quotes.index)
    quotes = quotes.sort_index()
    frequency_of(quotes.index)  # refuses gaps, across which a shift would pair the wrong dates
    for horizon in quotes.columns[1:]:
        pairs = np.column_stack([quotes[0].shift(-horizon), quotes[horizon]])
        later, forecast = pairs[np.isfinite(pairs).all(axis=1)].T
        if len(later) < _FEWEST_DATES or not np.ptp(forecast):
            raise EstimationError(
                f"The futures at horizon {horizon} must vary over {_FEWEST_DATES} dates or more "
                f"whose later spot price is known; there are {len(later)}."
            )
        model = OLS(later, np.column_stack([np.ones(len(later)), forecast]))
        overlap = 2 * (horizon - 1) if lags is None else check_count(lags, "lags")
        if lags is not None and overlap >= len(later):
            raise SpecificationError(
                f"lags is {overlap:,}, but only {len(later):,} dates have both prices at horizon "
                f"{horizon}."
            )
        robust = {"cov_type": "HAC", "cov_kwds": {"maxlags": overlap, "use_correction": True}}
        fit = model.fit(use_t=True, **(robust if errors == "hac" else {}))
        rows[horizon] = {
            "constant": fit.params[0],
            "constant_se": fit.bse[0],
            "slope": fit.params[1],
            "slope_se": fit.bse[1],
            "p_slope": float(fit.t_test(([0, 1], 1)).pvalue),
            "p_constant": fit.pvalues[0],
            "p_joint": float(fit.f_test((np.eye(2), [0, 1])).pvalue),
            "dates": len(later),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("horizon")
