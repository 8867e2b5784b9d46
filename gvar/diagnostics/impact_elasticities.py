"""The effects of foreign variables on domestic ones within the period."""

import numpy as np
import pandas as pd

from gvar.arguments import check_count, check_label
from gvar.arrays import FloatArray, IntArray
from gvar.diagnostics.countries import linked_countries, require_gvar
from gvar.diagnostics.regression import influence
from gvar.diagnostics.tables import equation_table, sample_rows, with_gaps
from gvar.errors import SpecificationError
from gvar.models.reduced_form import ReducedForm


def contemporaneous_effects(
    fit: ReducedForm, *, foreign: str | None = None, bandwidth: int | None = None
) -> pd.DataFrame:
    """Return the entry of Λ_0 that links each variable to its foreign counterpart.

    It comes with three standard errors and their t-ratios: least squares, White's, and Newey and
    West's with Bartlett weights. All carry the factor T/(T − s), and take cointegrating vectors
    as known. Equations without the foreign variable have no row.

    Args:
        fit: A fitted GVAR.
        foreign: One regressor, such as "y*" or "poil", to show in every equation instead.
        bandwidth: The lags of the Newey-West errors; by default ⌊4·(T/100)^(2/9)⌋.
    """
    fit = require_gvar(fit, "contemporaneous_effects")
    units, rows = linked_countries(fit), {}
    if bandwidth is not None:
        check_count(bandwidth, "bandwidth")
    if foreign is not None:
        known = dict.fromkeys(name for unit in units for name in unit._unit.foreign.names)
        check_label(foreign, list(known), "foreign variable")
    for unit in units:
        ((block, fitted),) = unit._blocks
        weights, prefix = influence(fitted.design[0]), "" if unit.rank is None else "D."
        degrees = weights.shape[1] - weights.shape[0]
        dates = sample_rows(fit, weights.shape[1])
        for column, variable in enumerate(block.variables):
            if (name := foreign or f"{variable}*") in unit._unit.foreign.names:
                at = block.short.names.index(prefix + name)
                estimate = fitted.coefficients[0, at, column]
                residual = fitted.residuals[0, :, column]
                errors = _errors(weights[at], residual, dates, degrees, bandwidth)
                row = {"estimate": estimate}
                for kind, error in zip(("", "white_", "newey_west_"), errors, strict=True):
                    row |= {f"{kind}std_error": error, f"{kind}t": estimate / error}
                rows[block.targets.rows[column]] = row
    if not rows:
        raise SpecificationError(
            "No equation has its own foreign counterpart. Name a regressor with `foreign`."
        )
    return equation_table(fit, rows)


def _errors(
    weights: FloatArray, residual: FloatArray, rows: IntArray, degrees: int, bandwidth: int | None
) -> FloatArray:
    """Return the three standard errors of the coefficient `weights`·y."""
    dates = len(residual)
    score = with_gaps(weights * residual, rows)
    if bandwidth is None:
        bandwidth = int(4 * (dates / 100) ** (2 / 9))
    white = score @ score
    lagging = sum(
        (1 - lag / (bandwidth + 1)) * score[lag:] @ score[:-lag]
        for lag in range(1, min(bandwidth + 1, len(score)))
    )
    plain = weights @ weights * np.mean(residual**2)
    return np.sqrt(np.array([plain, white, white + 2 * lagging]) * dates / degrees)
