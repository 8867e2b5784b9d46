"""The covariance of the innovations: the sample's, shrunk toward its diagonal, or by blocks."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gvar.arguments import check_choice, check_label
from gvar.arrays import FloatArray, IntArray
from gvar.errors import EstimationError, SpecificationError

Covariance = Literal["sample", "shrinkage", "block"]
Shrinkage = float | Literal["auto"] | None

_NEGATIVE = -1e-10  # an eigenvalue of a correlation matrix below this is no rounding error


@dataclass(frozen=True, eq=False)
class CovarianceRule:
    """Σ_u = (1 − λ)·S + λ·diag(S), where S is U′U/T with any cross-unit blocks set to zero.

    With `factors` f, S_ij is multiplied by √(f_i·f_j), which changes no correlation.
    """

    shrinkage: float = 0.0
    unit_of: IntArray | None = None  # (k,): each equation's unit, if blocks are set to zero
    spared: int | None = None  # the unit that keeps its covariances with the others
    factors: FloatArray | None = None  # (k,): T/(T − c), to adjust for degrees of freedom

    @property
    def is_sample(self) -> bool:
        return self.unit_of is None and not self.shrinkage and self.factors is None

    def apply(self, innovations: FloatArray) -> FloatArray:
        """Return Σ_u for (b, T, k) innovations; NaN where it is no covariance matrix."""
        sigma = self._unchecked(innovations)
        if self.spared is not None:
            for matrix in sigma:
                if not np.isfinite(matrix).all() or _lowest_eigenvalue(matrix) < _NEGATIVE:
                    matrix[:] = np.nan
        return sigma

    def _unchecked(self, innovations: FloatArray) -> FloatArray:
        sigma = innovations.mT @ innovations
        sigma /= innovations.shape[-2]
        if self.is_sample:
            return sigma
        kept = np.full(sigma.shape[-2:], 1 - self.shrinkage)
        if self.unit_of is not None:
            spared = self.unit_of == self.spared
            kept *= (self.unit_of[:, None] == self.unit_of) | spared[:, None] | spared
        np.fill_diagonal(kept, 1)
        if self.factors is not None:
            kept *= np.sqrt(np.outer(self.factors, self.factors))
        sigma *= kept
        return sigma


def check_covariance(
    covariance: Covariance, shrinkage: Shrinkage, spare: str | None, units: Sequence[str]
) -> None:
    """Refuse options that are invalid or contradict each other."""
    check_choice(covariance, Covariance, "covariance")
    if spare is not None:
        if covariance != "block":
            raise SpecificationError("`spare` needs covariance='block'.")
        check_label(spare, units, "unit")
    if shrinkage is None:
        return
    if covariance == "sample":
        raise SpecificationError("`shrinkage` needs covariance='shrinkage' or 'block'.")
    number = isinstance(shrinkage, numbers.Real) and not isinstance(shrinkage, bool)
    if not (0 <= float(shrinkage) <= 1 if number else str(shrinkage) == "auto"):
        raise SpecificationError(f"shrinkage is 'auto' or a number from 0 to 1, not {shrinkage!r}.")


def settle_rule(
    covariance: Covariance,
    shrinkage: Shrinkage,
    spare: str | None,
    unit_of: Sequence[str],
    innovations: FloatArray,
) -> CovarianceRule:
    """Return the rule for checked options, with λ estimated from the (T, k) innovations."""
    rule = CovarianceRule()
    if covariance == "block":
        codes = {name: code for code, name in enumerate(dict.fromkeys(unit_of))}
        spared = None if spare is None else codes[spare]
        rule = CovarianceRule(0.0, np.array([codes[name] for name in unit_of]), spared)
    unshrunk = rule._unchecked(innovations)
    if shrinkage == "auto" or (shrinkage is None and covariance == "shrinkage"):
        shrinkage = shrinkage_intensity(unshrunk, len(innovations))
    rule = replace(rule, shrinkage=float(shrinkage or 0))
    if spare is not None and np.isnan(rule.apply(innovations[None])).any():
        needed = np.ceil(100 - 100 / (1 - _lowest_eigenvalue(unshrunk))) / 100
        raise EstimationError(
            f"Keeping the covariances of {spare!r} alone does not give a covariance matrix: it "
            f"has a negative eigenvalue. Set shrinkage= to {needed:.2f} or more, or leave "
            "out `spare`."
        )
    return rule


def shrinkage_intensity(sigma: FloatArray, dates: int) -> float:
    """Return the λ that minimises the expected squared error of the correlations.

    With ρ the off-diagonal correlations and m = ρ − ρ(1 − ρ²)/(2T), it is
    1 − Σρm / (Σ(1 − ρ²)²/T + Σm²), clipped to [0, 1].
    """
    rho = _correlation(sigma)[np.triu_indices(len(sigma), 1)]
    if not rho.size:
        return 0.0
    mean = rho - rho * (1 - rho**2) / (2 * dates)
    return float(np.clip(1 - rho @ mean / (((1 - rho**2) ** 2).sum() / dates + mean @ mean), 0, 1))


def _correlation(sigma: FloatArray) -> FloatArray:
    scale = np.sqrt(sigma.diagonal())
    return sigma / np.outer(scale, scale)


def _lowest_eigenvalue(sigma: FloatArray) -> float:
    return float(np.linalg.eigvalsh(_correlation(sigma))[0])
