"""A plain vector autoregression."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import stdtr

from gvar.arguments import as_labels, check_choice, check_count, check_flag, check_label, listing
from gvar.arrays import BoolArray, FloatArray
from gvar.capacity import check_limit, check_memory
from gvar.data.panel import align_series, as_frame
from gvar.display import Described
from gvar.errors import DataError, EstimationError, SpecificationError
from gvar.models.exclusion import Exclude, as_exclusions, excluded_rows, sample_record
from gvar.models.least_squares import check_regression, least_squares
from gvar.models.outliers import warn_if_dominated
from gvar.models.reduced_form import Fit
from gvar.models.sample import Sample, deterministic_terms
from gvar.models.series import SeriesIndex
from gvar.models.stability import warn_if_explosive
from gvar.models.var_estimator import VAREstimator
from gvar.parallel import single_threaded_blas

Deterministic = Literal["none", "const", "trend"]
Criterion = Literal["aic", "bic"]


@dataclass(frozen=True, eq=False, repr=False)
class VARFit(Fit):
    """An estimated VAR. It is a `ReducedForm`, and keeps its specification as `model`."""

    model: "VAR"
    _estimator: VAREstimator

    def _describe(self) -> tuple[str, dict[str, object]]:
        return "VAR fit", super()._describe()[1]

    @property
    def coefficients(self) -> pd.DataFrame:
        """Estimates, standard errors, t-ratios and p-values, by equation and regressor."""
        sample, estimator = self._require_sample("coefficients"), self._estimator
        design, targets = _regression(sample, estimator)
        estimates, errors = estimator.feasible_gls(design, targets)
        equations, rows = np.nonzero(estimator.free.T)
        names = _regressor_names(sample, self.variables, self.lags)
        index = pd.MultiIndex.from_arrays(
            [[self.variables[i] for i in equations], [names[i] for i in rows]],
            names=["equation", "regressor"],
        )
        estimates, errors = estimates[rows, equations], errors[rows, equations]
        degrees = (len(design) - estimator.free.sum(axis=0))[equations]
        table = {"estimate": estimates, "std_error": errors, "t": estimates / errors}
        return pd.DataFrame({**table, "p_value": 2 * stdtr(degrees, -abs(table["t"]))}, index=index)


@dataclass(frozen=True, eq=False, repr=False)
class VAR(Described):
    """x_t = drift·d_t + A_1·x_{t−1} + ... + A_p·x_{t−p} + η_t, by least squares.

    The covariance is adjusted for degrees of freedom, as in statsmodels.

    Args:
        frame: A column a series, a row a date.
        lags: p, or "aic" or "bic" to choose it from 1 to `max_lags` on a common sample.
        deterministic: "none", "const", or "trend" for a constant and a trend.
        exog: Exogenous series, aligned by date. They enter without lags.
        seasonal: Add quarterly or monthly dummies.
        zeros: For some equations, the variables whose lags are left out, as in
            `{"oil": ["y", "r"]}` for a small open economy. Estimation is then by feasible GLS.
        max_lags: The longest lag that a criterion may choose.
        exclude: Dates and (first, last) windows that get no weight, as in
            `[("2020Q1", "2021Q1")]`. They still serve as lags. The coefficients equal those with a
            dummy for each date.
    """

    frame: pd.DataFrame
    lags: int | Criterion
    _: KW_ONLY
    deterministic: Deterministic = "const"
    exog: pd.DataFrame | pd.Series | None = None
    seasonal: bool = False
    zeros: Mapping[str, str | Iterable[str]] | None = None
    max_lags: int = 8
    exclude: Exclude = None

    def __post_init__(self) -> None:
        check_choice(self.deterministic, Deterministic, "deterministic")
        if isinstance(self.lags, str):
            check_choice(self.lags, Criterion, "lags, if not a number,")
        else:
            check_count(self.lags, "lags")
        check_count(self.max_lags, "max_lags", 1)
        check_flag(self.seasonal, "seasonal")
        # Copies, so that a later change to the user's table does not reach a fit.
        frame = as_frame(self.frame).copy()
        frame.attrs = dict(getattr(self.frame, "attrs", {}))
        check_limit("series", frame.shape[1], "The number of series")
        exog = None if self.exog is None else align_series(self.exog, frame.index, "exog").copy()
        self.__dict__.update(frame=frame, exog=exog, zeros=self._checked_zeros(list(frame)))
        self.__dict__.update(exclude=as_exclusions(self.exclude))

    @single_threaded_blas()
    def fit(self) -> VARFit:
        """Estimate the model."""
        lags = self._chosen_lags() if isinstance(self.lags, str) else int(self.lags)
        sample, estimator = self._set_up(lags)
        if self.zeros and sample.included(lags).sum() - len(estimator.free) < self.frame.shape[1]:
            raise EstimationError("The VAR has too few dates for feasible GLS. Use fewer lags.")
        system = estimator.estimate(sample.data[None])[0]
        series = SeriesIndex(tuple(self.frame))
        warn_if_explosive(system)
        warn_if_dominated(series, system, sample, len(estimator.free))
        record: dict[str, Any] = {
            "model": "VAR",
            "lags": lags,
            "lags_chosen_by": self.lags if isinstance(self.lags, str) else None,
            "regressors": ", ".join(sample.regressor_names) or "none",
            "zeros": self.zeros,
            **sample_record(sample, lags),
            "data_source": self.frame.attrs.get("source"),
        }
        return VARFit(series, system, sample, record, None, self, estimator)

    def _set_up(self, lags: int) -> tuple[Sample, VAREstimator]:
        frame, names = self.frame, list(self.frame)
        if lags >= len(frame):
            raise EstimationError(f"The VAR has {lags} lags but only {len(frame)} dates.")
        check_memory(3 * len(frame) * len(names) * lags, "The VAR's regressors", "`lags`")
        regressors, terms = deterministic_terms(
            frame.index,
            const=self.deterministic != "none",
            trend=self.deterministic == "trend",
            seasonal=self.seasonal,
            trend_start=1,
        )
        exog = frame.iloc[:, :0] if self.exog is None else self.exog
        if taken := [name for name in exog if name in (*terms, *names)]:
            raise SpecificationError(f"exog has {listing(taken)}, which the VAR already has.")
        # Rows that only start the lags are never multiplied by the drift.
        regressors = np.hstack([regressors, exog.fillna(0).to_numpy(float)])
        data = frame.to_numpy(float, copy=True)
        excluded = excluded_rows(self.exclude, frame.index)
        sample = Sample(frame.index, data, regressors, (*terms, *exog), exog.shape[1], excluded)
        if (missing := np.argwhere(exog.iloc[lags:].isna().to_numpy())).size:
            row, column = missing[0]
            raise DataError(
                f"The exogenous series {exog.columns[column]!r} has no value in "
                f"{sample.date(lags + row)}. Extend it, or shorten the VAR's sample."
            )
        estimator = VAREstimator(lags, regressors, self._free(regressors.shape[1], lags), excluded)
        labels = _regressor_names(sample, names, lags)
        design, targets = _regression(sample, estimator)
        check_regression(design, targets, labels, names, "The VAR", len(data) - lags - len(design))
        return sample, estimator

    def _chosen_lags(self) -> int:
        sample, estimator = self._set_up(self.max_lags)
        design, targets = _regression(sample, estimator)
        (dates, size), scores = targets.shape, []
        if dates - design.shape[1] < size:
            raise EstimationError(f"The VAR has too few dates to compare {self.max_lags} lags.")
        penalty = 2 if self.lags == "aic" else np.log(dates)
        for lags in range(1, self.max_lags + 1):
            count = sample.regressors.shape[1] + lags * size
            residuals = least_squares(design[:, :count], targets)[1]
            misfit = np.linalg.slogdet(residuals.T @ residuals)[1]
            scores.append(misfit + penalty * count * size / dates)
        return int(np.argmin(scores)) + 1

    def _checked_zeros(self, names: list[str]) -> dict[str, tuple[str, ...]] | None:
        if not isinstance(self.zeros, Mapping | None):
            raise SpecificationError(
                "zeros maps equations to the variables that they leave out, as in "
                f"{{'oil': ['y', 'r']}}, not {self.zeros!r}."
            )
        zeros = {name: as_labels(left, "zeros") for name, left in (self.zeros or {}).items()}
        for equation, variables in zeros.items():
            for name in (equation, *variables):
                check_label(name, names, "variable", "the VAR")
        return zeros or None

    def _free(self, terms: int, lags: int) -> BoolArray:
        names = list(self.frame)
        enters = np.ones((len(names), len(names)), dtype=bool)
        for equation, variables in (self.zeros or {}).items():
            enters[[names.index(name) for name in variables], names.index(equation)] = False
        return np.vstack([np.ones((terms, len(names)), dtype=bool), *[enters] * lags])

    def _describe(self) -> tuple[str, dict[str, object]]:
        facts = {"variables": ", ".join(self.frame), "dates": len(self.frame), "lags": self.lags}
        facts["deterministic"] = self.deterministic
        if self.exclude:
            facts["exclude"] = self.exclude
        return "VAR, not yet fitted", facts


def _regression(sample: Sample, estimator: VAREstimator) -> tuple[FloatArray, FloatArray]:
    """Return the design and the targets at the dates that have weight."""
    design, targets = estimator.design(sample.data), sample.data[estimator.lags :]
    return estimator.included(design), estimator.included(targets)


def _regressor_names(sample: Sample, variables: Sequence[str], lags: int) -> list[str]:
    lagged = [f"{name}(-{lag})" for lag in range(1, lags + 1) for name in variables]
    return [*sample.regressor_names, *lagged]
