"""The likelihood-ratio test of imposed cointegrating vectors, with bootstrap critical values."""

from functools import partial

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.diagnostics.bootstrap_critical_values import bootstrap_columns, null_draws
from gvar.diagnostics.countries import require_gvar
from gvar.inference.replicates import Replicates
from gvar.models.gvar.country_model import likelihood_ratio
from gvar.models.gvar.estimator import GVAREstimator
from gvar.models.reduced_form import ReducedForm


def vector_tests(fit: ReducedForm, *, replicates: Replicates | None = None) -> pd.DataFrame:
    """Test each unit's imposed cointegrating vectors: LR = 2·(ℓ − ℓ_imposed), at the same rank.

    `asymptotic_p_value` is from the χ², which rejects far too often in samples of usual length.

    Args:
        fit: A GVAR with imposed `vectors`.
        replicates: `gvar.bootstrap(fit, ...)`, for critical values and `p_value`. Its samples come
            from the model with the vectors imposed, so the null holds in them.
    """
    fit = require_gvar(fit, "vector_tests", "imposed cointegrating vectors")
    tests = fit.vector_tests.rename(columns={"p_value": "asymptotic_p_value"})
    # Vectors that span the whole space restrict nothing.
    statistics = tests["statistic"].where(tests["df"] > 0)
    if replicates is not None:
        draws = null_draws(fit, replicates, partial(_on_sample, fit._estimator), len(tests))
        columns = [bootstrap_columns(*pair) for pair in zip(statistics, draws.T, strict=True)]
        tests = tests.join(pd.DataFrame(columns, tests.index))
    notes = np.where(statistics.isna(), "the vectors restrict nothing at full rank", "")
    return tests.assign(note=notes).rename_axis("country")


def _on_sample(estimator: GVAREstimator, data: FloatArray) -> FloatArray:
    sources = estimator.sources(data[None])
    units = [unit for unit in estimator.units if unit.imposed is not None]
    return np.array([likelihood_ratio(unit, sources)[0][0] for unit in units])
