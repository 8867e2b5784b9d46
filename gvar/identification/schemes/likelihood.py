"""Gaussian maximum likelihood of A·η = B·D·ε under linear restrictions, on plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gvar.arguments import listing
from gvar.arrays import BoolArray, FloatArray
from gvar.errors import IdentificationError, IdentificationWarning
from gvar.lazy import lazy
from gvar.seeds import stream

_STARTS = 40
_ITERATIONS = 500
_RANK = 1e-8  # singular values of the scaled Jacobian below this share of the largest are zero
_EXACT = 1e-10  # a discrepancy this small reproduces the covariance


@dataclass(frozen=True, eq=False)
class Structure:
    """A, B and the diagonal D, stacked: fixed + Σ θ_q·loadings[q]. The impact is S = A⁻¹BD.

    The loadings, divided by `sizes`, are orthogonal.
    """

    fixed: FloatArray  # (3, m, m)
    loadings: FloatArray  # (q, 3, m, m)
    sizes: FloatArray  # (3, m, m): what is large for each entry, in the data's units

    @lazy
    def typical(self) -> FloatArray:
        """What is large for each parameter, (q,)."""
        return 1 / np.linalg.norm(self._flat / self.sizes.ravel(), axis=1)

    def matrices(self, theta: FloatArray) -> FloatArray:
        return self.fixed + (theta @ self._flat).reshape(self.fixed.shape)

    def impact(self, theta: FloatArray) -> FloatArray:
        a, b, d = self.matrices(theta)
        return np.linalg.solve(a, b @ d)

    def changes(self, theta: FloatArray) -> FloatArray:
        """Return S⁻¹·∂S/∂θ_q for each parameter, (q, m, m)."""
        a, b, d = self.matrices(theta)
        da, db, dd = self.loadings.swapaxes(0, 1)
        return np.linalg.inv(b @ d) @ (db @ d + b @ dd - da @ np.linalg.solve(a, b @ d))

    def exactly(self, matrices: FloatArray) -> FloatArray | None:
        """Return the parameters that give these matrices, if the restrictions allow them."""
        theta = self.project(matrices)
        gap = np.abs((self.matrices(theta) - matrices) / self.sizes).max()
        if gap < 1e-7:
            return theta
        return None

    def project(self, matrices: FloatArray) -> FloatArray:
        """Return the parameters that come closest to these matrices."""
        return self._flat @ ((matrices - self.fixed) / self.sizes**2).ravel() * self.typical**2

    def flipped(self, theta: FloatArray, wrong: BoolArray) -> FloatArray:
        """Reverse the marked shocks, except those whose sign a fixed value settles."""
        if not wrong.any():
            return theta
        if (together := self._reversed(theta, wrong)) is not None:
            return together
        for shock in np.eye(len(wrong), dtype=bool)[wrong]:
            if (alone := self._reversed(theta, shock)) is not None:
                theta = alone
        return theta

    def _reversed(self, theta: FloatArray, shocks: BoolArray) -> FloatArray | None:
        """Change these shocks' signs in D, in B, or in their equations, as restrictions allow."""
        a, b, d = self.matrices(theta)
        signs = np.where(shocks, -1.0, 1.0)
        rows = signs[:, None]
        for matrices in ([a, b, d * signs], [a, b * signs, d], [a * rows, b * rows * signs, d]):
            if (found := self.exactly(np.array(matrices))) is not None:
                return found
        return None

    @property
    def _flat(self) -> FloatArray:
        return self.loadings.reshape(len(self.loadings), self.fixed.size)


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best fit, and what the restrictions leave to test."""

    theta: FloatArray
    discrepancy: float  # ln|SS′| − ln|Σ| + tr((SS′)⁻¹Σ) − m: the likelihood ratio over T
    freedom: int  # the number of over-identifying restrictions
    rivals: tuple[FloatArray, ...] = ()  # other parameters, with other shocks, that fit as well


def maximise(
    structure: Structure, lower: FloatArray, names: Sequence[str], kept: Sequence[int]
) -> Optimum:
    """Check the order and rank conditions, then search from many starts. Σ = lower·lower′."""
    # The same starts in every run: a point estimate must not depend on a seed.
    rng = stream(0, "starts")
    size = len(lower)
    starts = rng.normal(size=(_STARTS, len(structure.typical))) * structure.typical
    on_diagonal = np.diagonal(structure.loadings, axis1=2, axis2=3).sum(axis=(1, 2))
    starts[:4] = 0.1 * starts[:4] + np.sign(on_diagonal) * structure.typical
    rank = _check_conditions(structure, starts[4:8], names, kept)
    freedom = size * (size + 1) // 2 - rank
    found = [result for start in starts if (result := _score(structure, lower, start))]
    best = min((value for _, value in found), default=np.inf)
    if not found or (not freedom and best > _EXACT):
        raise _no_solution(freedom)
    equals = [theta for theta, value in found if value <= best + 1e-9]
    scale = np.linalg.norm(lower, axis=1)[:, None]
    # Of equally good solutions, the first is the one whose shocks move their own series most.
    equals.sort(key=lambda theta: -np.square(structure.impact(theta) / scale).trace())
    if lost := [names[j] for j in kept if _unidentified(structure, equals[0])[1][j]]:
        raise IdentificationError(
            f"The rank condition fails at the estimate: the shocks {listing(lost)} can change "
            "without changing the fit. A coefficient that their identification rests on is zero."
        )
    distinct: list[FloatArray] = []
    for theta in equals:
        impact = structure.impact(theta)
        overlaps = (np.linalg.solve(structure.impact(other), impact) for other in distinct)
        if all(np.abs(np.abs(x) - np.eye(size))[:, list(kept)].max() > 1e-3 for x in overlaps):
            distinct.append(theta)
    return Optimum(distinct[0], max(best, 0.0), freedom, tuple(distinct[1:]))


def follow(
    structure: Structure, lower: FloatArray, start: FloatArray, freedom: int, impact: FloatArray
) -> FloatArray:
    """Return the optimum next to the estimate, with shocks that point as its `impact` does."""
    found = _score(structure, lower, start)
    if found is None or (not freedom and found[1] > _EXACT):
        raise _no_solution(freedom)
    overlap = np.linalg.solve(impact, structure.impact(found[0]))
    return structure.flipped(found[0], overlap.diagonal() < 0)


def jacobian(structure: Structure, theta: FloatArray) -> FloatArray:
    """Return J, (m², q): how S⁻¹ΣS⁻ᵀ moves with θ. The information of one date is J′J / 2."""
    changes = structure.changes(theta)
    return (changes + changes.mT).reshape(len(theta), structure.fixed[0].size).T


def misfit(impact: FloatArray, lower: FloatArray) -> FloatArray:
    """Return the covariance of the shocks in the data, less the identity."""
    whitened = np.linalg.solve(impact, lower)
    return whitened @ whitened.T - np.eye(len(lower))


def rival_warnings(optimum: Optimum) -> tuple[IdentificationWarning, ...]:
    if not optimum.rivals:
        return ()
    message = (
        f"The restrictions identify the shocks only locally: at least {len(optimum.rivals) + 1} "
        "different solutions fit equally well. This is the one whose shocks move their own series "
        "most; the others are in `details['other_solutions']`. Choose on economic grounds."
    )
    return (IdentificationWarning(message),)


def _no_solution(freedom: int) -> IdentificationError:
    if freedom:
        return IdentificationError("The likelihood has no maximum that scoring could find.")
    return IdentificationError(
        "The restrictions are as many as identification needs, but no values that meet them were "
        "found to reproduce the covariance. Check the fixed values and the equalities."
    )


def _discrepancy(structure: Structure, lower: FloatArray, theta: FloatArray) -> float:
    a, b, d = structure.matrices(theta)
    try:
        whitened = np.linalg.solve(b @ d, a @ lower)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.square(whitened).sum() - len(lower) - 2 * np.linalg.slogdet(whitened)[1])


def _score(
    structure: Structure, lower: FloatArray, theta: FloatArray
) -> tuple[FloatArray, float] | None:
    """Climb by Fisher scoring with step halving. None if that does not converge."""
    value = _discrepancy(structure, lower, theta)
    for _ in range(_ITERATIONS):
        if not np.isfinite(value) or np.abs(theta / structure.typical).max(initial=0) > 1e7:
            return None
        slopes = jacobian(structure, theta)
        length = np.linalg.norm(slopes, axis=0) + 1e-300
        gap = misfit(structure.impact(theta), lower).ravel()
        step = np.linalg.lstsq(slopes / length, gap, rcond=1e-10)[0] / length
        gain = float(np.square(slopes @ step).sum())
        if gain < 1e-13:
            return theta + step, _discrepancy(structure, lower, theta + step)
        # Far from the optimum a full step overshoots by about the size of the misfit.
        share = min(1.0, 2 / np.sqrt(gain))
        while True:
            tried = _discrepancy(structure, lower, theta + share * step)
            if tried < value - 0.1 * share * gain:
                break
            if (share := share / 2) < 1e-4 / max(gain, 1):
                if gain < 1e-10:
                    return (theta, value)
                return None
        theta = theta + share * step
        value = tried
    return None


def _unidentified(structure: Structure, theta: FloatArray) -> tuple[int, BoolArray]:
    """Return the rank of the Jacobian, and which shocks can change while Σ stays."""
    if not len(theta):
        return 0, np.zeros(len(structure.fixed[0]), dtype=bool)
    changes = structure.changes(theta)
    changes = changes / (np.linalg.norm(changes, axis=(1, 2), keepdims=True) + 1e-300)
    left, values, _ = np.linalg.svd((changes + changes.mT).reshape(len(theta), -1))
    rank = int((values > _RANK * values[0]).sum())
    idle = np.tensordot(left[:, rank:].T, changes, axes=1)
    return rank, np.linalg.norm(idle, axis=(0, 1)) > 1e-6


def _check_conditions(
    structure: Structure, points: FloatArray, names: Sequence[str], kept: Sequence[int]
) -> int:
    """Return the Jacobian's rank at random parameters, which is its rank almost everywhere."""
    size = len(names)
    count = len(structure.typical)
    regular = [theta for theta in points if all(map(_invertible, structure.matrices(theta)))]
    if not regular:
        raise IdentificationError(
            "The restrictions make the impact matrix singular whatever its free entries are: some "
            "shock moves nothing, or some series are moved by too few shocks."
        )
    rank, loose = max((_unidentified(structure, theta) for theta in regular), key=lambda x: x[0])
    moments = size * (size + 1) // 2
    lost = [names[j] for j in kept if loose[j]]
    if not lost and (rank == count or len(kept) < size):
        return rank
    if count > moments:
        reason = (
            f"The order condition fails: {count} free parameters, but the covariance of {size} "
            f"series has only {moments} distinct entries. Restrict {count - moments} more."
        )
    else:
        reason = (
            f"The rank condition fails: the covariance determines only {rank} combinations of the "
            f"{count} free parameters, although there are enough restrictions. Move some."
        )
    if not lost:
        raise IdentificationError(f"{reason} Fix the scale of each equation, in a or in b.")
    sound = [name for name, free in zip(names, loose, strict=True) if not free]
    message = f"{reason} The shocks {listing(lost)} are not identified."
    if sound:
        message += f" Pass keep={sound} to keep those that are."
    raise IdentificationError(message)


def _invertible(matrix: FloatArray) -> bool:
    for axis in (1, 0):
        matrix = matrix / (np.linalg.norm(matrix, axis=axis, keepdims=True) + 1e-300)
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] > 1e-11)
