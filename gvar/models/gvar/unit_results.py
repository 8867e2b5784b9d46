"""One unit's estimates as labelled tables."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.special

from gvar.arrays import FloatArray
from gvar.display import Described
from gvar.errors import LimitError, SpecificationError
from gvar.lazy import lazy
from gvar.models.gvar.country_model import CASES, Equations, UnitEstimate, UnitModel
from gvar.models.gvar.description import model_name
from gvar.models.gvar.johansen import rank_statistics
from gvar.models.least_squares import likelihood_row
from gvar.models.rank_null import critical_value, rank_pvalue
from gvar.models.reduced_form import ReducedForm
from gvar.models.sample import Sample, sample_record
from gvar.models.summary import RegressionSummary, RegressionTable, fit_statistics, likelihood_facts


@dataclass(frozen=True, eq=False, repr=False)
class UnitFit(Described):
    """The estimated model of one country, or of the dominant unit. `fit.unit("US")` gives one.

    Regressors are named as in "y(-1)", "y*" (foreign), "D.y*(-1)" (a lagged difference) and "ec1"
    (an error-correction term). Standard errors take the cointegrating vectors as known.

    Examples:
        >>> list(fit.unit("US").estimates.columns)
        ['y', 'Dp', 'r']
    """

    _unit: UnitModel
    _z: FloatArray
    _sample: Sample
    _level: float  # the size of the rank tests
    _fit: ReducedForm  # the whole GVAR, which is how a unit is saved

    @property
    def name(self) -> str:
        """The country, or "global"."""
        return self._unit.name

    @property
    def variables(self) -> list[str]:
        """The variables that the unit explains, hosted global series included."""
        return list(self._unit.domestic.names)

    @property
    def lags(self) -> tuple[int, int]:
        """(p, q); in the dominant unit, the longest own and feedback lags of any equation."""
        own, other = zip(*(equations.lags for equations in self._unit.equations), strict=True)
        return max(own), max(other)

    @property
    def rank(self) -> int | None:
        """The cointegrating rank, or None for a model in levels."""
        return self._unit.rank

    @property
    def foreign(self) -> pd.DataFrame:
        """The foreign variables and global series that enter, a row a date."""
        terms = self._unit.foreign
        columns = pd.Index(terms.names, name="variable")
        return pd.DataFrame(terms.take(self._z, 0)[0], self._time, columns)

    @property
    def coefficients(self) -> pd.DataFrame:
        """`estimate`, `std_error`, `t` and `p_value`, a row for each equation and regressor."""
        parts = []
        for equations, coefficients, residuals in self._groups:
            design = self._regression(equations)[0]
            degrees = len(design) - design.shape[1]
            variances = (equations.included(residuals) ** 2).sum(axis=0) / degrees
            root = np.linalg.inv(np.linalg.qr(design, mode="r"))
            errors = np.sqrt(np.outer(variances, (root**2).sum(axis=1))).ravel()
            estimates = coefficients.T.ravel()
            columns = {"estimate": estimates, "std_error": errors, "t": estimates / errors}
            columns["p_value"] = 2 * scipy.special.stdtr(degrees, -np.abs(columns["t"]))
            labels = [equations.variables, equations.short_run.names + self._unit.relation_names]
            index = pd.MultiIndex.from_product(labels, names=["equation", "regressor"])
            parts.append(pd.DataFrame(columns, index))
        return pd.concat(parts)

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates, a row a regressor and a column an equation; NaN where one is absent."""
        return self._wide("estimate")

    @property
    def standard_errors(self) -> pd.DataFrame:
        """The least-squares standard errors, with variances divided by T − c."""
        return self._wide("std_error")

    @property
    def residuals(self) -> pd.DataFrame:
        """The residuals on the unit's own sample, a row a date, excluded dates too."""
        frames = [
            pd.DataFrame(
                residuals, self._time[equations.start :], list(equations.variables), copy=True
            )
            for equations, _, residuals in self._groups
        ]
        return pd.concat(frames, axis=1, sort=True)[self.variables].rename_axis(columns="variable")

    @property
    def likelihood(self) -> pd.DataFrame:
        """`log_likelihood`, `aic` and `bic` of each set of equations with the same regressors.

        AIC = ℓ − mc and BIC = ℓ − (mc/2) ln T for m equations of c regressors: larger is better.
        """
        rows = {}
        for equations, coefficients, residuals in self._groups:
            label = ", ".join(equations.variables)
            rows[label] = likelihood_row(equations.included(residuals), len(coefficients))
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("equations")

    @property
    def alpha(self) -> pd.DataFrame:
        """The loadings α, a row an equation and a column a relation."""
        self._long_run("loadings")
        loadings = [
            pd.DataFrame(coefficients[len(equations.short_run) :].T, list(equations.variables))
            for equations, coefficients, _ in self._groups
        ]
        joined = pd.concat(loadings).loc[self.variables].rename_axis("equation")
        return joined.set_axis(self._relations, axis=1)

    @property
    def beta(self) -> pd.DataFrame:
        """The cointegrating vectors β, a column each. Estimated ones start with the identity."""
        stage, vectors, _ = self._long_run("cointegrating vectors")
        names = [
            name.removesuffix("(-1)") if lag else name
            for name, lag in zip(stage.levels.names, stage.levels.lags, strict=True)
        ]
        return pd.DataFrame(vectors, pd.Index(names, name="term"), self._relations, copy=True)

    @property
    def error_corrections(self) -> pd.DataFrame:
        """The terms β′z_{t−1} as they enter at date t, a row a date."""
        stage, vectors, _ = self._long_run("error-correction terms")
        values = stage.levels.take(self._z, 1)[0] @ vectors
        return pd.DataFrame(values, self._time[1:], self._relations)

    @property
    def rank_tests(self) -> pd.DataFrame:
        """The trace and maximum-eigenvalue tests, a row for each rank under the null.

        Critical values, at the model's `rank_level`, and p-values are asymptotic. They are NaN
        outside cases II, III and IV, past 20 endogenous or weakly exogenous variables, and if
        current foreign variables are left out.
        """
        stage, _, correlations = self._long_run("rank tests")
        count = len(correlations)
        case = CASES.get(self._unit.deterministic) if self._unit.is_conditional else None
        table = pd.DataFrame({"eigenvalue": correlations}, pd.RangeIndex(count, name="rank"))
        dates = int(self._sample.included(stage.start).sum())
        for test, values in rank_statistics(correlations, dates).items():
            critical, p_value = np.full((2, count), np.nan)
            for rank in range(count if case else 0):
                null: dict[str, Any] = {"test": test, "case": case, "endogenous": count - rank}
                null["exogenous"] = self._unit.weakly_exogenous
                with suppress(LimitError):
                    critical[rank] = critical_value(self._level, **null)
                    p_value[rank] = rank_pvalue(values[rank], **null)
            table[test] = values
            table[f"{test}_critical"] = critical
            table[f"{test}_p_value"] = p_value
        return table

    @property
    def vector_test(self) -> pd.Series:
        """The likelihood-ratio test of the imposed vectors: `statistic`, `df` and `p_value`.

        The p-value is from the asymptotic χ², which rejects too often in samples of usual length.
        It is NaN if current foreign variables are left out.
        """
        if self._unit.imposed is None:
            raise SpecificationError(f"{self.name!r} has no imposed vectors to test.")
        statistics, freedom = self._unit.likelihood_ratio(self._z)
        statistic = max(float(statistics[0]), 0.0)
        p_value = np.nan
        if freedom and self._unit.is_conditional:
            p_value = scipy.special.chdtrc(freedom, statistic)
        return pd.Series(
            {"statistic": statistic, "df": freedom, "p_value": p_value}, name=self.name
        )

    def summary(self) -> RegressionSummary:
        """Return the model, and each equation's coefficients, standard errors and R², to print.

        Examples:
            >>> print(fit.unit("US").summary())
            <Model of US>
              model           VARX*(1, 1)
            ...
        """
        title, facts = self._describe()
        facts |= likelihood_facts(self.likelihood)
        note = ""
        if self.rank is not None:
            note = "Equations with a rank explain first differences, and take β as known."
            facts |= {str(name): _relation(vector) for name, vector in self.beta.items()}
        table = RegressionTable(title, facts, self.coefficients, self._statistics())
        return RegressionSummary([table], note=note)

    @lazy
    def _estimate(self) -> UnitEstimate:
        return self._unit.estimate(self._z)

    @property
    def _groups(self) -> list[tuple[Equations, FloatArray, FloatArray]]:
        """Each group of equations with its (c, m) coefficients and its residuals at every date."""
        estimate = self._estimate
        return [
            (equations, estimate.coefficients[number][0], estimate.residuals[number][0])
            for number, equations in enumerate(self._unit.equations)
        ]

    @property
    def _time(self) -> pd.Index:
        return self._sample.time.rename("time")

    @property
    def _relations(self) -> pd.Index:
        return pd.Index(self._unit.relation_names, name="relation")

    def _long_run(self, wanted: str) -> tuple[Equations, FloatArray, FloatArray]:
        stage = self._unit.long_run
        estimate = self._estimate
        if stage is None or estimate.vectors is None or estimate.correlations is None:
            raise SpecificationError(
                f"The model of {self.name!r} is in levels, so it has no {wanted}. Give it a `rank`."
            )
        return stage, estimate.vectors[0], estimate.correlations[0]

    def _regression(self, equations: Equations) -> tuple[FloatArray, FloatArray]:
        """Return the design and the targets at the dates that have weight."""
        design, targets = equations.split(equations.observations(self._z), self._estimate.vectors)
        return design[0], targets[0]

    def _statistics(self) -> pd.DataFrame:
        rows = {}
        for equations, coefficients, residuals in self._groups:
            targets = self._regression(equations)[1]
            residuals = equations.included(residuals)
            constant = "const" in equations.short_run.names
            for column, name in enumerate(equations.variables):
                rows[name] = fit_statistics(
                    targets[:, column], residuals[:, column], len(coefficients), constant=constant
                )
        return pd.DataFrame.from_dict(rows, orient="index").loc[self.variables]

    def _wide(self, column: str) -> pd.DataFrame:
        values = self.coefficients[column]
        order = values.index.get_level_values("regressor").unique()
        equations = pd.Index(self.variables, name="equation")
        return values.unstack("equation").reindex(index=order, columns=equations)

    def _describe(self) -> tuple[str, dict[str, object]]:
        unit = self._unit
        start = min(equations.start for equations in unit.equations)
        given = "feedback" if unit.is_dominant else "foreign"
        return f"Model of {self.name}", {
            "model": model_name(unit),
            "variables": ", ".join(unit.domestic.names),
            given: ", ".join(unit.foreign.names) or "none",
            "deterministic": unit.deterministic,
            **sample_record(self._sample, start),
        }

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def fit_of(unit: UnitFit) -> ReducedForm:
    """Return the GVAR fit that a unit is part of."""
    return unit._fit


def _relation(vector: pd.Series) -> str:
    """Return a cointegrating vector as in "1 r − 0.93 Dp"."""
    text = " + ".join(f"{weight:.4g} {term}" for term, weight in vector.items() if weight)
    return text.replace("+ -", "− ")
