"""The long-run effects of shocks, and linear restrictions on them and on the impact together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.special import fdtrc

from gvar.arrays import FloatArray
from gvar.errors import EstimationError, IdentificationError
from gvar.identification.long_run_effects import long_run_effects, long_run_multipliers
from gvar.identification.schemes.block import Span, block_labels, block_remedy, triangulate
from gvar.identification.schemes.likelihood import Structure, follow, jacobian, misfit
from gvar.identification.schemes.patterns import Pattern, linear_form
from gvar.identification.schemes.point_scheme import own_replicates
from gvar.models.form import Form

_ZERO = 1e-9  # singular values below this share of the largest are rounding error
_TEST_REPLICATIONS = 399


def long_run_span(form: Form, positions: Sequence[int], multipliers: FloatArray) -> Span:
    """Return the shocks that account for all lasting movement in these series."""
    effects = multipliers @ form.factor
    remedy = block_remedy(form, "order")
    if form.system.unit_roots:
        remedy = (
            "It is stationary, or cointegrated with them, so it has no lasting shock of its own. "
            "Name series with separate trends in `order`."
        )
    lower, basis = triangulate(effects, block_labels(form, positions), "long-run effects", remedy)
    return Span(lower, basis, multipliers)


@dataclass(frozen=True, eq=False)
class LongRunRestrictions:
    """Patterns on the impact and the long run of m shocks, as restrictions on one matrix S.

    With `on_impact`, S is the impact and the shocks span the series' residuals. Without, S is the
    long run and they span the series' lasting movements.
    """

    positions: tuple[int, ...]
    on_impact: bool
    normals: FloatArray  # (c, 2, m, m): ⟨normals[i], (impact, long run)⟩ = values[i]
    values: FloatArray
    sd: FloatArray  # (m,): at the estimate, so that tolerances do not depend on units

    @classmethod
    def of(
        cls, form: Form, positions: Sequence[int], impact: Pattern | None, effects: Pattern
    ) -> "LongRunRestrictions":
        size = len(positions)
        sd = np.linalg.norm(form.factor[list(positions)], axis=1)
        fixed, loadings = linear_form([impact or Pattern.identity(size, None, None), effects])
        free = (loadings / sd[:, None]).reshape(len(loadings), fixed.size)
        free /= np.linalg.norm(free, axis=1, keepdims=True)
        complement = np.eye(fixed.size)
        if len(free):
            complement = null_space(free).T
        normals = complement.reshape(-1, *fixed.shape)
        values = np.tensordot(normals, fixed / sd[:, None], axes=3)
        lasting = long_run_effects(form)[list(positions)]
        spread = np.linalg.svd(lasting / sd[:, None], compute_uv=False)
        cointegrated = form.system.unit_roots and (spread > _ZERO * spread[0]).sum() < size
        return cls(tuple(positions), bool(impact or cointegrated), normals, values, sd)

    def problem(self, form: Form) -> tuple[Span, Structure, FloatArray]:
        """Return the shocks' span, the S that are allowed, and the map from S to the long run."""
        size = len(self.sd)
        lasting = long_run_multipliers(form)[list(self.positions)]
        if self.on_impact:
            span = Span.of_residuals(form, self.positions)
        else:
            span = long_run_span(form, self.positions, lasting)
        multiplier = lasting @ form.factor @ span.basis.T @ np.linalg.inv(span.lower)
        scaled = multiplier * self.sd / self.sd[:, None]
        rows = (self.normals[:, 0] + scaled.T @ self.normals[:, 1]).reshape(-1, size * size)
        left, values, right = np.linalg.svd(rows)
        # Under cointegration a column of long-run zeros holds fewer restrictions than entries.
        rank = int((values > _ZERO * values.max(initial=1.0)).sum())
        base = right[:rank].T @ (left[:, :rank].T @ self.values / values[:rank])
        if not np.allclose(rows @ base, self.values, atol=1e-7):
            raise IdentificationError(
                "The fixed values contradict each other: no impact has these long-run effects."
            )
        fixed = np.array([np.eye(size), base.reshape(size, size) * self.sd[:, None], np.eye(size)])
        loadings = np.zeros((size * size - rank, 3, size, size))
        loadings[:, 1] = right[rank:].reshape(-1, size, size) * self.sd[:, None]
        typical = np.linalg.norm(span.lower / self.sd[:, None]) / np.sqrt(size)
        sizes = np.ones_like(fixed)
        sizes[1] = typical * self.sd[:, None]
        return span, Structure(fixed, loadings, sizes), multiplier

    def follow(self, form: Form, estimate: FloatArray, freedom: int) -> tuple[Span, FloatArray]:
        """Return a replicate's span and its S, found from the estimate's."""
        span, structure, _ = self.problem(form)
        start = structure.project(np.array([structure.fixed[0], estimate, structure.fixed[2]]))
        return span, structure.impact(follow(structure, span.lower, start, freedom, estimate))

    def wald_test(self, form: Form, theta: FloatArray, freedom: int) -> pd.Series | None:
        """Test the over-identifying restrictions, with the misfit's covariance from a bootstrap.

        The likelihood ratio would take the long-run multipliers as known, and reject too often.
        """
        span, structure, _ = self.problem(form)
        estimate = structure.impact(theta)
        size = len(self.sd)
        units = np.eye(size * size).reshape(-1, size, size)
        skew = (units - units.mT).reshape(size * size, -1)
        explained = np.hstack([jacobian(structure, theta) * structure.typical, skew])
        testable = np.linalg.svd(explained)[0][:, -freedom:]
        gaps = []
        for replicate in own_replicates(form, _TEST_REPLICATIONS):
            try:
                other, loadings = self.follow(replicate, estimate, freedom)
            except (IdentificationError, EstimationError):
                continue
            gaps.append(misfit(loadings, other.lower).ravel() @ testable)
        if (count := len(gaps)) < max(_TEST_REPLICATIONS / 2, 2 * freedom):
            return None
        gap = misfit(estimate, span.lower).ravel() @ testable
        statistic = gap @ np.linalg.solve(np.atleast_2d(np.cov(gaps, rowvar=False)), gap)
        # Hotelling's distribution, since the covariance comes from finitely many replicates.
        ratio = statistic * (count - freedom) / (freedom * (count - 1))
        p_value = fdtrc(freedom, count - freedom, ratio)
        return pd.Series({"statistic": statistic, "df": freedom, "p_value": p_value})
