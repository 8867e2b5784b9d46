"""Conditions that give a range: the forecast distribution, cut to it (Waggoner and Zha 1999).

The conditioned quantities z are jointly normal, given the identified shocks' rotation and the path
of volatility. Stated shocks, exact values and those with a standard deviation are imposed first.
Ranges then truncate that distribution. Each path gets a draw of z, which it meets as it would exact
conditions.

The draws from a normal distribution inside a box are exact, by minimax tilting (Botev 2017).
With Σ = LL′ and x = Lz, each z_i has bounds that depend on the earlier ones. The proposal draws
them in turn from N(μ_i, 1) between those bounds. Its log likelihood ratio ψ(z, μ) is concave in z,
so the saddle point gives both the best μ and the bound for accepting a draw.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from gvar.analysis.forecasting.conditions import Conditions
from gvar.arrays import BoolArray, FloatArray
from gvar.errors import IdentificationError
from gvar.lazy import lazy

_SMALLEST_VARIANCE = 1e-10  # in units of each condition's forecast variance
_ROUNDS = 200
_FEWEST_PROPOSALS = 64
_FAILURE = (
    "The ranges are too many, or too far from the forecast, to draw paths inside them. Widen "
    "them, or give values with a standard deviation."
)


@dataclass(frozen=True, eq=False)
class TruncatedNormal:
    """N(0, LL′) in a box, as low ≤ z + slopes·z ≤ high for standard normal z."""

    root: FloatArray  # L
    slopes: FloatArray  # strictly lower triangular
    low: FloatArray
    high: FloatArray
    tilt: FloatArray  # μ
    ceiling: float  # the largest ψ

    @classmethod
    def of(cls, covariance: FloatArray, low: FloatArray, high: FloatArray) -> "TruncatedNormal":
        from scipy.optimize import root as find_root  # slow to import

        root = np.linalg.cholesky(covariance)
        scale = np.diag(root)
        slopes = np.tril(root / scale[:, None], -1)
        low = low / scale
        high = high / scale

        def gradient(point: FloatArray) -> tuple[FloatArray, FloatArray]:
            z, tilt = np.split(point, 2)
            shift = slopes @ z + tilt
            mean, variance = _moments(low - shift, high - shift)
            change = (variance - 1)[:, None] * slopes
            mixed = change - np.eye(len(z))
            hessian = np.block([[slopes.T @ change, mixed.T], [mixed, np.diag(variance)]])
            return np.concatenate([slopes.T @ mean - tilt, tilt - z + mean]), hessian

        saddle = find_root(gradient, np.zeros(2 * len(low)), jac=True, method="lm")
        if not np.abs(saddle.fun).max() < 1e-5:
            raise IdentificationError(_FAILURE)
        z, tilt = np.split(saddle.x, 2)
        shift = slopes @ z + tilt
        ceiling = (_log_mass(low - shift, high - shift) + tilt**2 / 2 - z * tilt).sum()
        return cls(root, slopes, low, high, tilt, float(ceiling))

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        """Return `count` independent draws, a row each."""
        kept = np.empty((0, len(self.low)))
        for _ in range(_ROUNDS):
            if len(kept) >= count:
                return np.asarray(kept[:count] @ self.root.T)
            z, ratio = self._propose(rng, max(count, _FEWEST_PROPOSALS))
            kept = np.vstack([kept, z[rng.exponential(size=len(z)) > self.ceiling - ratio]])
        raise IdentificationError(_FAILURE)

    def _propose(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        z = np.zeros((count, len(self.low)))
        ratio = np.zeros(count)
        for i, tilt in enumerate(self.tilt):
            shift = z @ self.slopes[i] + tilt
            inside, mass = draw_between(rng, self.low[i] - shift, self.high[i] - shift)
            z[:, i] = tilt + inside
            ratio += mass + tilt**2 / 2 - z[:, i] * tilt
        return z, ratio


def draw_between(
    rng: np.random.Generator, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return a standard normal draw inside each interval, and the interval's log probability."""
    low, high, sign = _in_left_tail(low, high)
    mass = _log_mass(low, high)
    below = np.logaddexp(log_ndtr(low), mass - rng.exponential(size=len(low)))
    return sign * np.clip(ndtri_exp(np.minimum(below, 0)), low, high), mass


def _in_left_tail(low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Mirror intervals right of zero, where the distribution function has few digits."""
    flip = low > 0
    return np.where(flip, -high, low), np.where(flip, -low, high), np.where(flip, -1.0, 1.0)


def _log_mass(low: FloatArray, high: FloatArray) -> FloatArray:
    low, high, _ = _in_left_tail(low, high)
    upper = log_ndtr(high)
    return np.asarray(upper + np.log(-np.expm1(log_ndtr(low) - upper)))


def _moments(low: FloatArray, high: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance of a standard normal between these bounds."""
    ends = np.array([low, high])
    density = np.exp(-(ends**2) / 2 - _log_mass(low, high)) / np.sqrt(2 * np.pi)
    weighted = np.where(np.isfinite(ends), ends, 0) * density
    mean = density[0] - density[1]
    return mean, 1 + weighted[0] - weighted[1] - mean**2


@dataclass(frozen=True, eq=False)
class Ranges:
    """The distribution of z, of which m elements have a range and the other c − m a value."""

    ranged: BoolArray  # (c,)
    bounds: FloatArray  # (2, m)
    on_values: FloatArray  # (c − m, m): how imposing the second moves the first
    on_ranges: FloatArray  # (m, c): the regression of all on the first, once the values are imposed
    centre: FloatArray  # (m,): their mean by then
    covariance: FloatArray  # (m, m): around that centre
    values: FloatArray  # (c,): NaN for a range

    @classmethod
    def of(
        cls,
        conditions: Conditions,
        expected: FloatArray,
        rows: FloatArray,
        steering: FloatArray,
        scale: FloatArray,
    ) -> "Ranges":
        """Without conditions, z is `expected` + scale·rows·ε.

        `steering` is like `rows`, for the shocks that may move to meet the conditions.
        """
        ranged = conditions.ranged
        items = [item for item in conditions.items if np.isnan(item.value)]
        effects = rows * scale[:, None]
        pushes = steering[ranged] @ np.linalg.pinv(steering[~ranged], 1e-9)
        on_values = (scale[ranged, None] * pushes / scale[~ranged]).T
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
        return cls(ranged, bounds, on_values, on_ranges, centre, covariance, conditions.values)

    @lazy
    def _errors(self) -> TruncatedNormal:
        return TruncatedNormal.of(self.covariance, *(self.bounds - self.centre))

    def mean(self, rng: np.random.Generator, draws: int) -> FloatArray:
        """Return the mean of z under all conditions, (c,), from this many draws."""
        mean = self.values.copy()
        mean[self.ranged] = self.centre
        mean += self._errors.draw(rng, draws).mean(axis=0) @ self.on_ranges
        return mean

    def before_cut(self, own: FloatArray, values: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Return (n, c) z once paths that have z = `own` meet `values`, and which miss a range."""
        ranged = self.ranged
        targets = values.copy()
        targets[:, ranged] = own[:, ranged] + (values - own)[:, ~ranged] @ self.on_values
        low, high = self.bounds
        outside = ((targets[:, ranged] < low) | (targets[:, ranged] > high)).any(axis=1)
        return targets, np.asarray(outside)

    def draw(self, rng: np.random.Generator, own: FloatArray, values: FloatArray) -> FloatArray:
        """Return (n, c) draws of z, for paths that have z = `own` and are to meet `values`."""
        ranged = self.ranged
        # A path that is inside already stays, so a range that never binds changes nothing.
        targets, outside = self.before_cut(own, values)
        if outside.any():
            fresh = self.centre + self._errors.draw(rng, int(outside.sum()))
            targets[outside] += (fresh - targets[outside][:, ranged]) @ self.on_ranges
        return targets


def _check_free(covariance: FloatArray, labels: list[str]) -> None:
    values, vectors = np.linalg.eigh(covariance)
    if values[0] < _SMALLEST_VARIANCE:
        raise IdentificationError(
            f"The range of {labels[int(np.abs(vectors[:, 0]).argmax())]} cannot be imposed: the "
            "other conditions or `shocks` determine that value already. Drop one of them."
        )
