"""Whether each country is small enough to take its foreign variables as given.

Pesaran, Schuermann and Weiner (2004) derive cov(x*_it, u_it) → 0 from small weights and weakly
dependent shocks, as the number of countries grows. Here is how far one model is from that limit.
"""

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.diagnostics.countries import estimator_of
from gvar.diagnostics.sources import residual_series
from gvar.diagnostics.tables import equation_table, labels_of
from gvar.errors import SpecificationError
from gvar.models import GVARFit


def granularity(fit: GVARFit) -> pd.DataFrame:
    """Return two measures for each series whose model has its current foreign counterpart.

    `own_weight` is Σ_j w_ij·w_ji, the weight that the series has in its partners' foreign
    variables, averaged over those partners. `correlation` is Σ_j w_ij·corr(u_i, u_j). Among N
    equal countries, the first is 1/(N − 1), and the second nears −1/(N − 1) as shocks get common.
    """
    weights = _counterpart_weights(fit)
    linked = np.flatnonzero(weights.any(axis=1))
    if not linked.size:
        raise SpecificationError("No equation has its own foreign counterpart within the period.")
    residuals = list(residual_series(fit).values())
    dates = min(map(len, residuals))
    correlations = np.atleast_2d(np.corrcoef([values[-dates:] for values in residuals]))
    rows = {
        int(i): {
            "own_weight": weights[i] @ weights[:, i],
            "correlation": weights[i] @ correlations[i],
            "dates": dates,
        }
        for i in linked
    }
    return equation_table(fit, rows)


def _counterpart_weights(fit: GVARFit) -> FloatArray:
    """Return the (k, k) weights of each series' foreign counterpart; zeros where it has none."""
    links = fit.links
    labels = labels_of(fit)
    units = estimator_of(fit).units
    current = {(unit.name, name) for unit in units for name in unit.current_foreign}
    pairs = zip(links.index, links.to_numpy(), strict=True)
    by_name = {label: weights for label, weights in pairs if label in current}
    none = np.zeros(len(labels))
    return np.array([by_name.get((country, f"{name}*"), none) for country, name in labels])
