"""The likelihood-ratio test of imposed cointegrating vectors, with bootstrap critical values."""

from functools import partial

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.diagnostics.bootstrap_critical_values import bootstrap_columns, null_draws
from gvar.diagnostics.countries import estimator_of, require_gvar
from gvar.diagnostics.tables import names_its_source
from gvar.inference.replicates import Replicates
from gvar.models.gvar.estimator import GVAREstimator
from gvar.models.reduced_form import ReducedForm


@names_its_source
def vector_tests(fit: ReducedForm, *, replicates: Replicates | None = None) -> pd.DataFrame:
    """Test each unit's imposed cointegrating vectors: LR = 2·(ℓ − ℓ_imposed), at the same rank.

    `asymptotic_p_value` is from the χ² (Johansen 1991), which rejects far too often in samples of
    usual length.

    Args:
        fit: A GVAR with imposed `vectors`.
        replicates: `gvar.bootstrap(fit, ...)`, for critical values and `p_value`. Its samples come
            from the model with the vectors imposed, so the null holds in them.

    Examples:
        >>> fisher = {"US": {"vectors": [{"r": 1, "Dp": -1}]}}
        >>> oil = gvar.Dominant(lags=1, rank=0)
        >>> vecm = gvar.GVAR(levels, weights, rank=0, overrides=fisher, dominant=oil).fit()
        >>> gvar.diagnostics.vector_tests(vecm)["df"].to_dict()
        {'US': 6}
    """
    fit = require_gvar(fit, "vector_tests", "imposed cointegrating vectors")
    tests = fit.vector_tests.rename(columns={"p_value": "asymptotic_p_value"})
    # Vectors that span the whole space restrict nothing.
    statistics = tests["statistic"].where(tests["df"] > 0)
    if replicates is not None:
        draws = null_draws(fit, replicates, partial(_on_sample, estimator_of(fit)), len(tests))
        columns = [bootstrap_columns(*pair) for pair in zip(statistics, draws.T, strict=True)]
        tests = tests.join(pd.DataFrame(columns, tests.index))
    notes = np.where(statistics.isna(), "the vectors restrict nothing at full rank", "")
    return tests.assign(note=notes).rename_axis("country")


def _on_sample(estimator: GVAREstimator, data: FloatArray) -> FloatArray:
    z = estimator.expand(data[None])
    units = [unit for unit in estimator.units if unit.imposed is not None]
    return np.array([unit.likelihood_ratio(z)[0][0] for unit in units])
