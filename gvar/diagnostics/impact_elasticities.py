"""The effects of foreign variables on domestic ones within the period."""

import numpy as np
import pandas as pd

from gvar.arguments import check_count, check_label
from gvar.arrays import FloatArray, IntArray
from gvar.diagnostics.countries import linked_countries, require_gvar
from gvar.diagnostics.regression import influence
from gvar.diagnostics.tables import (
    equation_table,
    names_its_source,
    regressions_of,
    sample_rows,
    with_gaps,
)
from gvar.errors import SpecificationError
from gvar.models.hac import default_lags, hac_variance
from gvar.models.least_squares import least_squares
from gvar.models.reduced_form import ReducedForm


@names_its_source
def contemporaneous_effects(
    fit: ReducedForm, *, foreign: str | None = None, bandwidth: int | None = None
) -> pd.DataFrame:
    """Return the entry of Λ_0 that links each variable to its foreign counterpart.

    The country's model is x_t = Σ_l Φ_l x_{t−l} + Λ_0 x*_t + ... + u_t, so in logs these are the
    impact elasticities of Dées, di Mauro, Pesaran and Smith (2007).

    Each comes with three standard errors and their t-ratios: least squares, White's (1980), and
    Newey and West's (1987). All carry the factor T/(T − c), and take cointegrating vectors as
    known. Equations without the current foreign variable have no row.

    Args:
        fit: A fitted GVAR.
        foreign: One regressor, such as "y*" or "poil", to show in every equation instead.
        bandwidth: The lags of the Newey-West errors; by default ⌊4·(T/100)^(2/9)⌋.

    Examples:
        >>> gvar.diagnostics.contemporaneous_effects(fit).loc["US"].index.tolist()
        ['y', 'Dp', 'r']
    """
    fit = require_gvar(fit, "contemporaneous_effects")
    units = linked_countries(fit)
    if not any(unit.current_foreign for unit in units):
        raise SpecificationError("No foreign or global series enters this GVAR within the period.")
    if bandwidth is not None:
        check_count(bandwidth, "bandwidth")
    if foreign is not None:
        known = dict.fromkeys(name for unit in units for name in unit.current_foreign)
        check_label(foreign, list(known), "foreign variable")
    regressions = {regression.name: regression for regression in regressions_of(fit)}
    rows = {}
    for unit in units:
        regression = regressions[unit.name]
        coefficients, residuals = least_squares(regression.design, regression.targets)
        weights = influence(regression.design)
        dates = sample_rows(fit, len(residuals))
        degrees = len(residuals) - len(coefficients)
        for column, variable in enumerate(unit.domestic.names):
            name = foreign or f"{variable}*"
            if name not in unit.current_foreign:
                continue
            (regressor,) = (
                unit.foreign.only([name]).at([0], differenced=unit.rank is not None).names
            )
            at = unit.equations[0].short_run.names.index(regressor)
            estimate = coefficients[at, column]
            errors = _errors(weights[at], residuals[:, column], dates, degrees, bandwidth)
            row = {"estimate": estimate}
            for kind, error in zip(("", "white_", "newey_west_"), errors, strict=True):
                row |= {f"{kind}std_error": error, f"{kind}t": estimate / error}
            rows[int(regression.equations[column])] = row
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
        bandwidth = default_lags(dates)
    elif bandwidth >= len(score):
        raise SpecificationError(
            f"bandwidth is {bandwidth:,}, and the sample has only {len(score):,} dates. Lower it."
        )
    plain = weights @ weights * np.mean(residual**2)
    variances = np.array([plain, hac_variance(score, 0), hac_variance(score, bandwidth)])
    return np.sqrt(variances * dates / degrees)
