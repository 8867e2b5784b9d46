"""The reduced form as the package works with it: labels, arrays, data and an origin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gvar.arrays import FloatArray, IntArray, read_only
from gvar.errors import SpecificationError
from gvar.lazy import lazy
from gvar.models.anchor import Anchor
from gvar.models.dynamics import companion, residuals_of
from gvar.models.estimator import Estimator
from gvar.models.factor import covariance_factors
from gvar.models.sample import Sample
from gvar.models.series import SeriesIndex
from gvar.models.system import LinkedSystem, System
from gvar.models.volatility import Volatility


@dataclass(frozen=True)
class Estimate:
    """The origin of a fit, of a posterior's centre, and of parameters that the user gave."""


@dataclass(frozen=True, eq=False)
class BootstrapDraw:
    """Estimated on a sample whose innovation t was multipliers[t] times residual rows[t]."""

    rows: IntArray  # (T,)
    multipliers: FloatArray | None  # (T,), from the wild bootstrap
    data: FloatArray  # (n, k): the simulated series
    held: tuple[int, ...] = ()  # residual rows that every replicate keeps in place
    forecast_drift: FloatArray | None = None  # (k, d): the drift that forecasts start from
    anchor: Anchor | None = None  # moves that drift to the observed levels at their origin


@dataclass(frozen=True, eq=False)
class PosteriorDraw:
    """Drawn from a posterior, given the observed data."""

    volatility: Volatility | None = None  # None if future innovations are N(0, Σ)


Origin = Estimate | BootstrapDraw | PosteriorDraw


@dataclass(frozen=True, eq=False)
class Form:
    """What every model gives, and every scheme and output takes. Users see it as `ReducedForm`."""

    series: SeriesIndex
    system: System
    sample: Sample | None  # always the observed data, also in a replicate
    record: Mapping[str, Any]  # provenance, for the attributes of results; no logic reads it
    origin: Origin = Estimate()
    estimator: Estimator | None = None  # a fit has one, and so can be replicated
    model_number: int | None = None  # which of several chosen models belongs to this form
    has_sample_covariance: bool = True  # False if Σ is shrunk, or has blocks set to zero
    relation_units: tuple[str, ...] = ()  # the unit of each row of `system.relations`
    has_typical_covariance: bool = False  # Σ is at one volatility, and the residuals are at many

    @property
    def lags(self) -> int:
        return self.system.lags

    @property
    def nobs(self) -> int:
        """T, the number of dates after the lags, less those that are excluded."""
        return int(self.require_sample("dates").included(self.lags).sum())

    @lazy
    def factor(self) -> FloatArray:
        """B, (k, r), with BB′ = Σ."""
        return read_only(self.system.factor(_factor_order(self.series)))

    @property
    def covariance_rank(self) -> int:
        return self.factor.shape[1]

    @lazy
    def eigenvalues(self) -> np.ndarray:
        """Those of the companion matrix, largest modulus first."""
        values = np.linalg.eigvals(companion(self.system.coefs)).astype(complex)
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def largest_root(self) -> float:
        system = self.system
        if isinstance(system, LinkedSystem) and system.linked.largest_root is not None:
            return system.linked.largest_root
        return float(np.abs(self.eigenvalues).max(initial=0.0))

    @property
    def residuals(self) -> FloatArray:
        """η of the sample that gave these estimates: in a bootstrap replicate, a simulated one."""
        own = self.system.residuals
        return self.observed_residuals if own is None else own

    @lazy
    def observed_residuals(self) -> FloatArray:
        """η of the observed data under these coefficients, which is what history is about."""
        sample = self.require_sample("residuals")
        system = self.system
        if system.residuals is not None and not isinstance(self.origin, BootstrapDraw):
            return system.residuals
        misfit = residuals_of(system.dynamics, system.drift, sample.data, sample.regressors)
        if system.weight_effects is None:
            return misfit
        return misfit - system.weight_effects

    def forecast_system(self, dates: int) -> System:
        """Return the system to run on from an origin that follows so many of the sample's dates."""
        origin = self.origin
        if not isinstance(origin, BootstrapDraw) or origin.forecast_drift is None:
            return self.system
        system = replace(self.system, drift=origin.forecast_drift)
        if origin.anchor is None:
            return system
        # The two samples share their first p dates, so before those there is no gap either.
        end = max(dates, self.lags)
        rows = slice(end - self.lags, end)
        gaps = origin.data[rows] - self.require_sample("forecasts").data[rows]
        return replace(system, drift=origin.anchor.drift(system, gaps))

    @property
    def volatility(self) -> Volatility | None:
        """What scales future innovations, under stochastic volatility or outlier states."""
        return self.origin.volatility if isinstance(self.origin, PosteriorDraw) else None

    def with_system(self, system: System, origin: Origin) -> "Form":
        """Return other parameters for the same series and data, such as a replicate's."""
        # Spelt out, since `replace` takes twice as long, and this is done for every replicate.
        return Form(
            self.series,
            system,
            self.sample,
            self.record,
            origin,
            has_sample_covariance=self.has_sample_covariance,
            relation_units=self.relation_units,
            has_typical_covariance=self.has_typical_covariance,
        )

    def require_sample(self, purpose: str) -> Sample:
        if self.sample is None:
            raise SpecificationError(
                f"A reduced form built from known parameters has no data, so no {purpose}. "
                "Fit a `VAR` or a `GVAR` instead."
            )
        return self.sample


def factor_together(forms: Sequence[Form]) -> None:
    """Find the `factor` of several forms of one model in one call, which is quicker if small."""
    waiting = [
        form
        for form in forms
        if "factor" not in vars(form) and not isinstance(form.system, LinkedSystem)
    ]
    if not waiting:
        return
    sigmas = np.array([form.system.sigma for form in waiting])
    factors = covariance_factors(sigmas, _factor_order(waiting[0].series))
    for form, factor in zip(waiting, factors, strict=True):
        vars(form).setdefault("factor", read_only(factor))


def _factor_order(series: SeriesIndex) -> IntArray | None:
    return series.canonical_order if series.country_of else None
