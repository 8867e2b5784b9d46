"""Whether the futures' path can identify the shock."""

from functools import partial

import numpy as np
import pandas as pd

from gvar.arguments import check_flag
from gvar.arrays import FloatArray
from gvar.errors import EstimationError, SpecificationError
from gvar.identification.futures.robin_smith import rank_table
from gvar.identification.futures.scheme import Futures, Matching, check_futures, matching_of
from gvar.inference.replicates import (
    Replicates,
    estimate_of,
    map_replicates,
)
from gvar.models.form import Form

_FEWEST_REPLICATES = 20


def futures_rank_test(
    replicates: Replicates, scheme: Futures, *, standardise: bool = True
) -> pd.DataFrame:
    """Test the rank of R in R·α = r, with the characteristic roots of Robin and Smith (2000).

    For each `rank` q, the `statistic` is T times the sum of all but the q largest eigenvalues of
    RR′. If the rank is q it is a weighted sum of χ²(1) variables, whose weights come from the
    covariance of R across the replicates; that covariance may be singular. Read down to the first
    `p_value` that does not reject. If there is one, α is not shown to be identified.

    Args:
        replicates: From `bootstrap`.
        scheme: It gives the price, the horizons and the block. The path's values play no part.
        standardise: Measure each series in its residual's standard deviations, so that the test
            does not depend on units. Melolinna (2008) leaves R as it is.

    Examples:
        >>> replicates = gvar.bootstrap(var_fit, 50, seed=0, correction="none")
        >>> gvar.futures_rank_test(replicates, gvar.Futures([0.1, 0.0], "r")).index.tolist()
        [0, 1, 2]
    """
    standardise = check_flag(standardise, "standardise")
    form = estimate_of(check_replicates(replicates, "futures_rank_test"))
    matching = matching_of(check_futures(scheme, "futures_rank_test"), form)
    drawn = map_replicates(replicates, partial(_rows_of_each, matching)).results
    check_enough(len(drawn))
    units = matching.units if standardise else 1.0
    return rank_table(matching.rows_of(form) * units, np.array(drawn) * units, form.nobs)


def check_replicates(replicates: object, purpose: str) -> Replicates:
    if not isinstance(replicates, Replicates):
        raise SpecificationError(
            f"`{purpose}` needs the uncertainty of the model: pass `gvar.bootstrap(fit, 500)`, "
            f"not {type(replicates).__name__}."
        )
    return replicates


def check_enough(count: int) -> None:
    if count < _FEWEST_REPLICATES:
        raise EstimationError(
            f"Only {count} replicates are usable, and a covariance needs {_FEWEST_REPLICATES} at "
            "the very least. Use about 500."
        )


def _rows_of_each(matching: Matching, forms: list[Form], indices: list[int]) -> list[FloatArray]:
    coefs = np.array([form.system.coefs for form in forms])
    sigmas = np.array([form.system.sigma for form in forms])
    return list(matching.rows(coefs, sigmas))
