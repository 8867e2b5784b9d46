"""Long-run effects of shocks, exactly zero for the series that have none."""

import numpy as np

from gvar.arrays import FloatArray
from gvar.models.dynamics import long_run
from gvar.models.form import Form

_ROUNDING = 1e-9  # in standard deviations of the series' residual


def long_run_multipliers(form: Form) -> FloatArray:
    """Return the long-run effects of the residuals on every series, (k, k).

    The row of a stationary series in a cointegrated model is rounding error, and is set to zero.
    """
    multipliers = long_run(form.system)
    residual_sd = np.linalg.norm(form.factor, axis=1)
    vanishes = np.linalg.norm(multipliers @ form.factor, axis=1) < _ROUNDING * residual_sd
    return np.where(vanishes[:, None], 0.0, multipliers)


def long_run_effects(form: Form) -> FloatArray:
    """Return the long-run effects of the model's orthonormal shocks on every series, (k, r)."""
    return long_run_multipliers(form) @ form.factor
