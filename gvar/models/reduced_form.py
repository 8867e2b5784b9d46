"""The reduced form that every model gives and every scheme and output takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gvar.arrays import FloatArray, read_only
from gvar.display import Described
from gvar.errors import SpecificationError
from gvar.lazy import lazy
from gvar.models.dynamics import companion, residuals_of
from gvar.models.estimator import Estimator
from gvar.models.exclusion import format_rows
from gvar.models.factor import covariance_factor
from gvar.models.known_parameters import known_parameters, statsmodels_parameters
from gvar.models.sample import Resample, Sample
from gvar.models.series import SeriesIndex
from gvar.models.system import System


@dataclass(frozen=True, eq=False, repr=False, init=False)
class ReducedForm(Described):
    """x_t = drift·d_t + A_1·x_{t−1} + ... + A_p·x_{t−p} + η_t, with Var(η_t) = Σ.

    Every fit is one. To build one from known parameters:

    Args:
        sigma: Σ, labelled on both axes by variable or by (country, variable). May be singular.
        coefs: A_1, ..., A_p: DataFrames with a row an equation, aligned by label, or a (p, k, k)
            array in the order of `sigma`'s rows. None is a static model.
    """

    _series: SeriesIndex
    _system: System
    _sample: Sample | None  # always the observed data, also in a replicate
    _record: Mapping[str, Any]  # provenance, for the attributes of results
    _resample: Resample | None  # set in a bootstrap replicate

    def __init__(
        self,
        sigma: pd.DataFrame,
        coefs: Sequence[pd.DataFrame] | pd.DataFrame | xr.DataArray | FloatArray | None = None,
    ) -> None:
        series, system = known_parameters(sigma, coefs)
        self._fill(series, system, None, {"model": "known parameters", "lags": system.lags})

    @staticmethod
    def from_statsmodels(results: Any) -> "ReducedForm":
        """Take the results of `statsmodels.tsa.api.VAR(...).fit(...)`, with their data."""
        return assemble(*statsmodels_parameters(results))

    def _fill(
        self,
        series: SeriesIndex,
        system: System,
        sample: Sample | None,
        record: Mapping[str, Any],
        resample: Resample | None = None,
    ) -> None:
        self.__dict__.update(
            _series=series, _system=system, _sample=sample, _record=record, _resample=resample
        )

    @property
    def countries(self) -> list[str]:
        """The countries, without "global". A plain VAR has none."""
        return list(self._series.countries)

    @property
    def variables(self) -> list[str]:
        """The names of the variables, global ones included."""
        return list(self._series.variables)

    @property
    def lags(self) -> int:
        """p, the longest lag in the system."""
        return self._system.lags

    @property
    def nobs(self) -> int:
        """T, the number of dates after the lags, less those that are excluded."""
        return int(self._require_sample("dates").included(self.lags).sum())

    @property
    def sigma(self) -> pd.DataFrame:
        """Σ, the covariance of the reduced-form residuals."""
        index = self._series.to_pandas()
        return pd.DataFrame(self._system.sigma, index=index, columns=index, copy=True)

    @property
    def coefs(self) -> xr.DataArray:
        """A_1, ..., A_p, with dims `lag, equation, regressor` and labels such as "US.y"."""
        names = list(self._series.names)
        return xr.DataArray(
            self._system.coefs.copy(),
            coords={"lag": np.arange(1, self.lags + 1), "equation": names, "regressor": names},
            name="coefs",
        )

    @property
    def drift(self) -> pd.DataFrame:
        """The coefficients on the deterministic terms and exogenous series, a row an equation."""
        names = self._sample.regressor_names if self._sample else ()
        return pd.DataFrame(
            self._system.drift, index=self._series.to_pandas(), columns=list(names), copy=True
        )

    @property
    def residuals(self) -> pd.DataFrame:
        """η_t, a row a date. At an excluded date it is all that the model leaves unexplained."""
        time = self._require_sample("residuals").time[self.lags :].rename("time")
        return pd.DataFrame(
            self._residuals, index=time, columns=self._series.to_pandas(), copy=True
        )

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalues of the companion matrix, largest modulus first."""
        return self._eigenvalues.copy()

    @property
    def largest_root(self) -> float:
        """The largest modulus of an eigenvalue. Above one, the model is explosive."""
        return float(np.abs(self._eigenvalues).max(initial=0.0))

    @property
    def covariance_rank(self) -> int:
        """The rank of Σ, which is the number of shocks. It is below k if dates are too few."""
        return self._factor.shape[1]

    @lazy
    def _eigenvalues(self) -> np.ndarray:
        values = np.linalg.eigvals(companion(self._system.coefs)).astype(complex)
        return values[np.argsort(-np.abs(values), kind="stable")]

    @lazy
    def _factor(self) -> FloatArray:
        """B, (k, r), with BB′ = Σ."""
        order = self._series.canonical_order if self._series.country_of else None
        return read_only(covariance_factor(self._system.sigma, order))

    @property
    def _residuals(self) -> FloatArray:
        """η of the sample that gave these estimates: in a bootstrap replicate, a simulated one."""
        own = self._system.residuals
        return self._observed_residuals if own is None else own

    @lazy
    def _observed_residuals(self) -> FloatArray:
        """η of the observed data under these coefficients, which is what history is about."""
        sample, system = self._require_sample("residuals"), self._system
        if self._resample is None and system.residuals is not None:
            return system.residuals
        misfit = residuals_of(system.coefs, system.drift, sample.data, sample.regressors)
        return misfit if system.weight_effects is None else misfit - system.weight_effects

    @property
    def _forecast_system(self) -> System:
        """The system to run on from the last observed date."""
        if self._resample is None or self._resample.forecast_drift is None:
            return self._system
        return replace(self._system, drift=self._resample.forecast_drift)

    def _require_sample(self, purpose: str) -> Sample:
        if self._sample is None:
            raise SpecificationError(
                f"A reduced form built from known parameters has no data, so no {purpose}. "
                "Fit a `VAR` or a `GVAR` instead."
            )
        return self._sample

    def _describe(self) -> tuple[str, dict[str, object]]:
        facts: dict[str, object] = {}
        if self.countries:
            facts["countries"] = f"{len(self.countries)}: {', '.join(self.countries)}"
        facts["variables"] = ", ".join(self.variables)
        facts["series"] = f"{len(self._series)}, covariance of rank {self.covariance_rank}"
        facts["lags"] = self.lags
        if sample := self._sample:
            span = f"{sample.date(self.lags)} to {sample.date(-1)}"
            facts["sample"] = f"{span}, {self.nobs} dates"
            if sample.excluded:
                facts["excluded"] = format_rows(sample, sample.excluded)
        facts["largest root"] = f"{self.largest_root:.4f}"
        if source := self._record.get("data_source"):
            facts["data"] = source
        return type(self).__name__, facts


class Fit(ReducedForm):
    """A reduced form that knows how it was estimated, and so can be replicated."""

    _estimator: Estimator


def assemble(
    series: SeriesIndex,
    system: System,
    sample: Sample | None,
    record: Mapping[str, Any],
    resample: Resample | None = None,
) -> ReducedForm:
    """Build a reduced form from parts that are already checked."""
    form = object.__new__(ReducedForm)
    form._fill(series, system, sample, record, resample)
    return form
