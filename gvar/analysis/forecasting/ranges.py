"""Conditions that give a range: the forecast distribution, cut to it (Waggoner and Zha 1999).

The conditioned quantities z are jointly normal. Exact values and those with a standard deviation
are imposed first. Ranges then truncate that distribution. Each path gets a draw of z, which it
meets as it would exact conditions.
"""

from dataclasses import dataclass

import numpy as np

from gvar.analysis.forecasting.conditions import Conditions
from gvar.analysis.forecasting.truncated_normal import TruncatedNormal
from gvar.arrays import BoolArray, FloatArray
from gvar.errors import IdentificationError

_SMALLEST_VARIANCE = 1e-10  # in units of each condition's forecast variance


@dataclass(frozen=True, eq=False)
class Ranges:
    """The distribution of z, of which m elements have a range and the other c − m a value."""

    ranged: BoolArray  # (c,)
    bounds: FloatArray  # (2, m)
    on_values: FloatArray  # (c − m, m): the regression of the first on the second
    on_ranges: FloatArray  # (m, c): that of all on the first, once the values are imposed
    centre: FloatArray  # (m,): their mean by then
    errors: TruncatedNormal  # around that centre
    mean: FloatArray  # (c,): of z under all conditions

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        expected: FloatArray,
        effects: FloatArray,
        rng: np.random.Generator,
        draws: int,
    ) -> "Ranges":
        """Without conditions, z is `expected` + effects·ε. `draws` values of z give its mean."""
        ranged = conditions.ranged
        items = [item for item in conditions.items if np.isnan(item.value)]
        scale = np.linalg.norm(effects, axis=1)
        scale = np.where(scale > 0, scale, 1)
        valued = effects[~ranged] / scale[~ranged, None]
        on_values = (effects[ranged] @ np.linalg.pinv(valued, 1e-9) / scale[~ranged]).T
        # z less its mean, as a function of ε and of the errors in the values.
        left = np.zeros_like(effects)
        left[ranged] = effects[ranged] - on_values.T @ effects[~ranged]
        spread = np.diag(conditions.sds)[:, ~ranged]
        spread[ranged] = on_values.T @ spread[~ranged]
        root = np.hstack([left, spread])
        covariance = root[ranged] @ root[ranged].T
        _check_free(covariance / np.outer(scale[ranged], scale[ranged]), [x.label for x in items])
        on_ranges = np.linalg.solve(covariance, root[ranged] @ root.T)
        centre = expected[ranged] + (conditions.values - expected)[~ranged] @ on_values
        bounds = np.array([(item.low, item.high) for item in items]).T
        errors = TruncatedNormal.of(covariance, *(bounds - centre))
        mean = conditions.values.copy()
        mean[ranged] = centre
        mean += errors.draw(rng, draws).mean(axis=0) @ on_ranges
        return cls(ranged, bounds, on_values, on_ranges, centre, errors, mean)

    def draw(self, rng: np.random.Generator, own: FloatArray, values: FloatArray) -> FloatArray:
        """Return (n, c) draws of z, for paths that have z = `own` and are to meet `values`."""
        ranged = self.ranged
        targets = values.copy()
        targets[:, ranged] = own[:, ranged] + (values - own)[:, ~ranged] @ self.on_values
        # A path that is inside already stays, so a range that never binds changes nothing.
        low, high = self.bounds
        outside = ((targets[:, ranged] < low) | (targets[:, ranged] > high)).any(axis=1)
        fresh = self.centre + self.errors.draw(rng, int(outside.sum()))
        targets[outside] += (fresh - targets[outside][:, ranged]) @ self.on_ranges
        return targets


def _check_free(covariance: FloatArray, labels: list[str]) -> None:
    values, vectors = np.linalg.eigh(covariance)
    if values[0] < _SMALLEST_VARIANCE:
        raise IdentificationError(
            f"The range of {labels[int(np.abs(vectors[:, 0]).argmax())]} cannot be imposed: the "
            "other conditions determine that value already. Drop one of them."
        )
