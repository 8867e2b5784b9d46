"""What restrictions read from one reduced form, in the coordinates of its factor B.

A restriction is scaled to length one before it is imposed, so a row of rounding errors would cut
the set as sharply as a real one. Size alone does not tell the two apart, since a response that has
decayed to 1e-20 is still accurate. A number is rounding error if it is tiny beside the terms that
were added up to give it.
"""

from collections.abc import Sequence

import numpy as np

from gvar.arrays import BoolArray, FloatArray, row_lengths
from gvar.capacity import check_memory
from gvar.identification.whitening import Whitening, included_dates
from gvar.lazy import lazy
from gvar.models.dynamics import respond, respond_each
from gvar.models.form import BootstrapDraw, Form
from gvar.models.system import LinkedSystem, System, stack_coefs

CANCELLED = 1e-11  # a sum below this share of the sizes of its terms is zero
_SUSPECT = 1e-9  # a row above this share of the longest one period before is no rounding error
_NO_COEFFICIENT = 1e-13  # in standard deviations: what solving a GVAR leaves of a zero

# In standard deviations of the series' residual. Residuals lose digits to the levels of the data.
_NO_RESIDUAL = 1e-6


def exact_responses(
    systems: Sequence[System], factor: FloatArray, horizon: int
) -> tuple[FloatArray, FloatArray]:
    """Return Φ_h·B with rows of rounding error set to zero, and the lengths of the rows.

    `factor` is (b, k, r). The results are (b, horizon + 1, k, r) and (b, horizon + 1, k).
    """
    if isinstance(systems[0], LinkedSystem):
        path = respond_each(systems, factor, horizon)
        lengths = row_lengths(path)
        relative = lengths / lengths[:, :1]
        # Only a row that is tiny beside the rows before it needs the coefficients to be judged.
        if (relative[:, 1:] > _SUSPECT * relative[:, :-1].max(axis=2, keepdims=True)).all():
            return path, lengths
    coefs = stack_coefs(systems)[:, :horizon]  # later lags play no part yet
    sd = row_lengths(factor)[..., None, :, None]
    coefs = np.where(np.abs(coefs) * sd.mT > _NO_COEFFICIENT * sd, coefs, 0.0)
    path = respond(coefs, factor, horizon)
    lengths = row_lengths(path)
    sizes = np.abs(coefs)
    for step in range(1, horizon + 1):
        earlier = lengths[..., :step, :][..., ::-1, :][..., : coefs.shape[-3], :]
        terms = np.einsum("...lij,...lj->...i", sizes[..., :step, :, :], earlier)
        # A sum is no longer than its terms, unless it is made of errors that were removed above.
        length = np.minimum(lengths[..., step, :], terms)
        lengths[..., step, :] = np.where(length < CANCELLED * terms, 0.0, length)
    path[lengths == 0] = 0
    return path, lengths


class Orthogonalised:
    """One reduced form in the coordinates of B. Times q, each vector is that of the shock Bq."""

    def __init__(self, form: Form, combinations: FloatArray | None = None) -> None:
        self.form = form
        self.combinations = combinations  # as in `Solution`

    def responses(self, horizon: int, summed: BoolArray) -> FloatArray:
        """Return Φ_h·B for h = 0, ..., horizon, as (horizon + 1, k, r), with some series summed."""
        check_memory((horizon + 1) * self.form.factor.size, "The responses", "`horizon`")
        path = exact_responses([self.form.system], self.form.factor[None], horizon)[0][0]
        if not summed.any():
            return path
        return np.where(summed[:, None], path.cumsum(axis=0), path)

    def path(self, position: int, horizon: int, cumulative: bool = False) -> FloatArray:
        """Return one series' rows of `responses`, (horizon + 1, r), without the others'."""
        coefs = self.form.system.coefs
        unit = np.eye(coefs.shape[-1], 1, -position)
        # Φ_h′ obeys the recursion of the transposed coefficients.
        return respond(coefs.mT, unit, horizon, cumulative=cumulative)[:, :, 0] @ self.form.factor

    def at_dates(self, rows: Sequence[int]) -> FloatArray:
        """Return the orthonormal shocks at dates of history, (dates, r).

        These are the observed data's, but a bootstrap replicate's own at a date in `hold`. A date
        that the model excludes stays in place unasked, so it does not count.
        """
        origin = self.form.origin
        if not isinstance(origin, BootstrapDraw):
            return self._observed_shocks[list(rows)]
        held = np.isin(rows, origin.held) & included_dates(self.form)[list(rows)]
        if held.all():
            return self.own_shocks[list(rows)]
        shocks = self._observed_shocks[list(rows)]
        if held.any():
            shocks[held] = self.own_shocks[list(rows)][held]
        return shocks

    def absorbed(self, rows: Sequence[int]) -> list[int]:
        """Return those of the rows whose residuals are all zero, as at the date of a dummy."""
        sizes = np.abs(self.form.observed_residuals[list(rows)] / self._scale).max(axis=1)
        return [row for row, size in zip(rows, sizes, strict=True) if size < _NO_RESIDUAL]

    @lazy
    def own_shocks(self) -> FloatArray:
        """The orthonormal shocks of the sample that gave these estimates, (T, r)."""
        return self._shocks(self.form.residuals)

    @lazy
    def _observed_shocks(self) -> FloatArray:
        return self._shocks(self.form.observed_residuals)

    def _shocks(self, residuals: FloatArray) -> FloatArray:
        whitening = Whitening.of(self.form, self.form.factor, residuals)
        if self.combinations is not None:
            whitening = whitening.exact_for(self.form.factor, self.combinations)
        return whitening.apply(residuals, included_dates(self.form))

    @lazy
    def _scale(self) -> FloatArray:
        return np.sqrt(self.form.system.variances)
