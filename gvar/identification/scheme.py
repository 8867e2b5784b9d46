"""The protocol of identification schemes, and what a scheme finds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gvar.arrays import BoolArray, FloatArray
from gvar.errors import EstimationError, GVARError, GVARWarning, IdentificationError
from gvar.models.factor import left_inverse
from gvar.models.form import Form


@dataclass(frozen=True, eq=False)
class Cone:
    """The unit vectors α = basis·v with rows·v ≥ 0."""

    rows: FloatArray  # (m, d)
    basis: FloatArray | None = None  # (r, d), orthonormal: what zero restrictions leave free


class AdmissibleSet:
    """An admissible set in one reduced form. This base class admits every rotation."""

    def admits(self, rotations: FloatArray) -> BoolArray:
        """Tell which of (n, s, r) rotations meet every restriction."""
        return np.ones(len(rotations), dtype=bool)

    def cone(self) -> Cone | None:
        """Return the set as a cone, if it is one shock's and linear. Bounds are then exact."""
        return None

    def settle(self, centre: FloatArray) -> FloatArray:
        """Return the orthonormal rows nearest to (s, r) rows of length one.

        A set with zero restrictions overrides this, so that summaries keep the zeros.
        """
        if len(centre) == 1:
            return centre
        left, _, right = np.linalg.svd(centre, full_matrices=False)
        return left @ right


@dataclass(frozen=True, eq=False)
class Solution:
    """Equally weighted models in one reduced form. Shock j of draw i is factor·rotations[i, j].

    Variance shares and shock series take factor·factor′ as the covariance, so a scheme that
    over-identifies it passes its own factor.
    """

    names: tuple[str, ...]
    factor: FloatArray  # (k, r)
    rotations: FloatArray  # (n, s, r), with orthonormal rows
    region: AdmissibleSet | None = None  # None marks point identification, where n = 1
    log_probability: float = np.nan  # of the admissible set, for a uniform rotation
    # Multiplies a replicate's weight when draws are pooled, as narrative restrictions need.
    log_importance: float = 0.0
    record: Mapping[str, Any] = field(default_factory=dict)  # for the attributes of results
    details: Mapping[str, Any] = field(default_factory=dict)  # tests and tables for the user
    # Solving gives no warnings itself, or a thousand replicates would give a thousand.
    warnings: tuple[GVARWarning, ...] = ()
    # (m, k): the shocks are made of combinations·η alone, such as the residuals of a block. That
    # gives their values at residuals outside the span of a singular covariance.
    combinations: FloatArray | None = None

    @classmethod
    def from_impact(
        cls, form: Form, names: Sequence[str], impact: FloatArray, **extras: Any
    ) -> "Solution":
        """Return the one model whose one-standard-deviation shocks are the columns of (k, s)."""
        rotations = (left_inverse(form.factor) @ impact).T[None]
        return cls(tuple(names), form.factor, rotations, **extras)


class Scheme(ABC):
    """A way from a reduced form to shocks. Subclasses are frozen, pickle, and have a `repr`."""

    @abstractmethod
    def solve(self, form: Form, draws: int, rng: np.random.Generator) -> Solution:
        """Identify the shocks, or raise an `IdentificationError` that says why not."""

    def prepare(self, form: Form) -> "Scheme":
        """Return the scheme to run on `form` and on all its replicates.

        Override this to check labels, align series or find starting values once.
        """
        return self

    def solve_replicates(
        self, forms: Sequence[Form], draws: int, rngs: Sequence[np.random.Generator]
    ) -> list[Solution | GVARError]:
        """Solve a batch of replicates, returning the error for any that has no solution.

        Override this to batch the arithmetic, or to leave out `details`, which are not kept.
        """
        results: list[Solution | GVARError] = []
        for form, rng in zip(forms, rngs, strict=True):
            try:
                results.append(self.solve(form, draws, rng))
            except (IdentificationError, EstimationError) as error:
                results.append(error.with_traceback(None))
        return results
