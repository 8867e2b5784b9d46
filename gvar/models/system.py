"""The numbers of a reduced form, as plain arrays with any leading batch axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from gvar.arrays import BoolArray, FloatArray, IntArray
from gvar.capacity import check_memory
from gvar.lazy import lazy
from gvar.models.factor import covariance_factor, factor_from_root
from gvar.models.linked import LinkedPolynomial

Dynamics = FloatArray | LinkedPolynomial  # the lag coefficients, or what stands for them


@dataclass(frozen=True, eq=False)
class System:
    """x_t = drift·d_t + Σ_j coefs_j·x_{t−j} + η_t, with Var(η_t) = sigma.

    d_t holds the deterministic and exogenous regressors. In a GVAR, u_t = g0·η_t are the
    country models' innovations. If its weights vary over time, the system has one year's, and
    the observed data also hold the `weight_effects` of the other years'.

    The methods give what a `LinkedSystem` can give without forming `coefs`, `sigma` or `g0`.
    """

    coefs: FloatArray  # (..., p, k, k)
    sigma: FloatArray  # (..., k, k)
    drift: FloatArray  # (..., k, d)
    residuals: FloatArray | None = None  # (..., T, k): η over the last T = n − p dates
    g0: FloatArray | None = None  # (..., k, k); None is the identity
    # (..., relations, k): the cointegrating relations in the k series, without deterministic terms
    relations: FloatArray | None = None
    unit_roots: int = 0  # how many the specification imposes
    # (..., T, k): what each observed date's own weights add to x_t. It is no part of η.
    weight_effects: FloatArray | None = None

    @property
    def lags(self) -> int:
        return self.coefs.shape[-3]

    @property
    def size(self) -> int:
        return self.sigma.shape[-1]

    @property
    def dynamics(self) -> Dynamics:
        """The lag coefficients, as the functions in `gvar.models.dynamics` take them."""
        return self.coefs

    @property
    def variances(self) -> FloatArray:
        """The diagonal of Σ."""
        return self.sigma.diagonal(axis1=-2, axis2=-1)

    @property
    def is_finite(self) -> bool:
        """False if the sample could not be estimated."""
        return bool(np.isfinite(self.coefs).all() and np.isfinite(self.sigma).all())

    @property
    def has_g0(self) -> bool:
        """Whether the system was solved from units' models. A VAR's G_0 is the identity."""
        return self.g0 is not None

    @property
    def polynomial(self) -> FloatArray:
        """G_0, ..., G_p, (..., p + 1, k, w). `in_series` gives the meaning of the last axis."""
        if self.g0 is None:
            identity = np.broadcast_to(np.eye(self.size), self.sigma.shape)[..., None, :, :]
            return np.concatenate([identity, self.coefs], axis=-3)
        leading = self.g0[..., None, :, :]
        return np.concatenate([leading, leading @ self.coefs], axis=-3)

    def with_polynomial(self, polynomial: FloatArray) -> "System":
        """Return the system with another `polynomial`, and the same drift, residuals and Σ."""
        lagged = polynomial[..., 1:, :, :]
        if self.g0 is None:
            return replace(self, coefs=lagged)
        g0 = polynomial[..., 0, :, :].copy()
        coefs = np.linalg.inv(g0)[..., None, :, :] @ lagged
        return replace(System(*self._values()), coefs=coefs, g0=g0)

    def with_root(self, root: FloatArray, residuals: FloatArray | None) -> "System":
        """Return the system with Σ = root·root′, and these residuals."""
        return replace(self, sigma=root @ root.mT, residuals=residuals)

    def in_series(self, equations: IntArray, polynomial: FloatArray) -> FloatArray:
        """Return one unit's rows of a (..., k, w) term of a `polynomial`, on the k series."""
        return polynomial.take(equations, axis=-2)

    def to_innovations(self, residuals: FloatArray) -> FloatArray:
        """Return u = G_0·η, for rows of η."""
        return residuals if self.g0 is None else residuals @ self.g0.mT

    def to_residuals(self, innovations: FloatArray) -> FloatArray:
        """Return η = G_0⁻¹·u, for rows of u."""
        return innovations if self.g0 is None else np.linalg.solve(self.g0, innovations.mT).mT

    def g0_rows(self, mixes: FloatArray) -> FloatArray:
        """Return (s, k) combinations of the innovations u as combinations of η."""
        return mixes if self.g0 is None else mixes @ self.g0

    def sigma_times(self, columns: FloatArray) -> FloatArray:
        """Return Σ times (k, s) columns."""
        return self.sigma @ columns

    def factor(self, order: IntArray | None) -> FloatArray:
        """Return `covariance_factor` of Σ."""
        return covariance_factor(self.sigma, order)

    def __getitem__(self, index: int) -> "System":
        """Return one system of a batch."""
        return System(*(x[index] if isinstance(x, np.ndarray) else x for x in self._values()))

    def part(self, rows: slice) -> Self:
        """Return some systems of a batch, as a batch."""
        arrays = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def members(self) -> "list[System]":
        """Return the systems of a batch as copies, so that none keeps the whole batch alive.

        One system is its own only member.
        """
        if self.drift.ndim == 2:
            return [self]
        columns = [
            map(np.ndarray.copy, x) if isinstance(x, np.ndarray) else [x] * len(self.drift)
            for x in self._values()
        ]
        return list(map(System, *columns))

    def _values(self) -> list[Any]:
        """Return the arguments of a plain `System`, without what a subclass adds."""
        return [getattr(self, name) for name in _FIELDS]


_FIELDS = tuple(one.name for one in fields(System))


@dataclass(frozen=True, eq=False)
class SolvedBatch(System):
    """GVARs fresh from estimation. They still hold G(L) and G_0⁻¹, which a bootstrap needs next."""

    g: FloatArray = field(kw_only=True)  # (b, p + 1, k, k)
    g0_inverse: FloatArray = field(kw_only=True)  # (b, k, k)

    @property
    def polynomial(self) -> FloatArray:
        return self.g

    def to_residuals(self, innovations: FloatArray) -> FloatArray:
        return innovations @ self.g0_inverse.mT


@dataclass(frozen=True, eq=False)
class LinkedSystem(System):
    """One large GVAR. It forms `coefs`, `sigma` and `g0` only for what asks for them."""

    linked: LinkedPolynomial = field(kw_only=True)
    root: FloatArray = field(kw_only=True)  # Σ = root·root′; (k, T) for a sample covariance

    if not TYPE_CHECKING:
        # As class variables these are no fields, so `dataclasses.replace` does not form them.
        coefs: ClassVar
        sigma: ClassVar
        g0: ClassVar

    @property  # type: ignore[misc]
    def coefs(self) -> FloatArray:  # type: ignore[override]
        return self.linked.coefs

    @lazy  # type: ignore[misc]
    def sigma(self) -> FloatArray:  # type: ignore[override]
        check_memory(self.size**2, f"The covariance of {self.size:,} series", "their number")
        return self.root @ self.root.T

    @lazy  # type: ignore[misc]
    def g0(self) -> FloatArray:  # type: ignore[override]
        return self.linked.links.dense(self.polynomial[0])

    @property
    def lags(self) -> int:
        return self.linked.lags

    @property
    def size(self) -> int:
        return len(self.root)

    @property
    def dynamics(self) -> Dynamics:
        return self.linked

    @property
    def variances(self) -> FloatArray:
        return np.einsum("kr,kr->k", self.root, self.root)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.polynomial).all() and np.isfinite(self.variances).all())

    @property
    def has_g0(self) -> bool:
        return True

    @property
    def polynomial(self) -> FloatArray:
        return self.linked.coefficients

    def with_polynomial(self, polynomial: FloatArray) -> System:
        return replace(self, linked=replace(self.linked, coefficients=polynomial))

    def with_root(self, root: FloatArray, residuals: FloatArray | None) -> System:
        return replace(self, root=root, residuals=residuals)

    def in_series(self, equations: IntArray, polynomial: FloatArray) -> FloatArray:
        return self.linked.links.in_series(equations[0], polynomial[equations])

    def to_innovations(self, residuals: FloatArray) -> FloatArray:
        columns = residuals.reshape(-1, self.size).T
        return self.linked.times_g0(columns).T.reshape(residuals.shape)

    def to_residuals(self, innovations: FloatArray) -> FloatArray:
        columns = innovations.reshape(-1, self.size).T
        return self.linked.solve(columns).T.reshape(innovations.shape)

    def g0_rows(self, mixes: FloatArray) -> FloatArray:
        links = self.linked.links
        on_z = mixes @ links.on_z(self.polynomial[0])
        return on_z[:, : self.size] + on_z[:, self.size :] @ links.weights

    def sigma_times(self, columns: FloatArray) -> FloatArray:
        return self.root @ (self.root.T @ columns)

    def factor(self, order: IntArray | None) -> FloatArray:
        if self.root.shape[1] < self.size:
            return factor_from_root(self.root)
        return super().factor(order)


def are_finite(systems: Sequence[System]) -> BoolArray:
    """Return `is_finite` of several systems of one model, in fewer calls."""
    if any(isinstance(system, LinkedSystem) for system in systems):
        return np.array([system.is_finite for system in systems])
    sigmas = np.array([system.sigma for system in systems])
    finite = np.isfinite(stack_coefs(systems)).all(axis=(1, 2, 3))
    return finite & np.isfinite(sigmas).all(axis=(1, 2))


def stack_coefs(systems: Sequence[System]) -> FloatArray:
    """Return the lag coefficients of several systems as one (b, p, k, k) array."""
    return np.array([system.coefs for system in systems])
