"""One unit's estimates as labelled tables."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.special

from gvar.arrays import FloatArray
from gvar.data.panel import GLOBAL
from gvar.display import Described
from gvar.errors import LimitError, SpecificationError
from gvar.lazy import lazy
from gvar.models.exclusion import sample_record
from gvar.models.gvar.country_model import (
    CASES,
    Block,
    BlockEstimate,
    Sources,
    Terms,
    Unit,
    UnitEstimate,
    estimate_unit,
    likelihood_ratio,
    relation_names,
)
from gvar.models.gvar.johansen import criteria, rank_statistics
from gvar.models.rank_null import critical_value, rank_pvalue
from gvar.models.reduced_form import ReducedForm
from gvar.models.sample import Sample


@dataclass(frozen=True, eq=False, repr=False)
class UnitFit(Described):
    """The estimated model of one country, or of the dominant unit. `fit.unit("US")` gives one.

    Regressors are named as in "y(-1)", "y*" (foreign), "D.y*(-1)" (a lagged difference) and "ec1"
    (an error-correction term). Standard errors take the cointegrating vectors as known.
    """

    _unit: Unit
    _sources: Sources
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
        own, other = zip(*(block.lags for block in self._unit.blocks), strict=True)
        return max(own), max(other)

    @property
    def rank(self) -> int | None:
        """The cointegrating rank, or None for a model in levels."""
        return self._unit.rank

    @property
    def foreign(self) -> pd.DataFrame:
        """The foreign variables and global series that enter, a row a date."""
        return self._over_time(self._unit.foreign)

    @property
    def coefficients(self) -> pd.DataFrame:
        """`estimate`, `std_error`, `t` and `p_value`, a row for each equation and regressor."""
        parts = []
        for block, fitted in self._blocks:
            dates, count = fitted.design.shape[1:]
            variance = (fitted.residuals[0] ** 2).sum(axis=0) / (dates - count)
            root = np.linalg.inv(np.linalg.qr(fitted.design[0], mode="r"))
            errors = np.sqrt(np.outer(variance, (root**2).sum(axis=1))).ravel()
            estimates = fitted.coefficients[0].T.ravel()
            columns = {"estimate": estimates, "std_error": errors, "t": estimates / errors}
            columns["p_value"] = 2 * scipy.special.stdtr(dates - count, -np.abs(columns["t"]))
            labels = [block.variables, block.names(self.rank)]
            index = pd.MultiIndex.from_product(labels, names=["equation", "regressor"])
            parts.append(pd.DataFrame(columns, index))
        return pd.concat(parts)

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates, a row a regressor and a column an equation; NaN where one is absent."""
        return self._wide("estimate")

    @property
    def standard_errors(self) -> pd.DataFrame:
        """The least-squares standard errors, with variances divided by T − s."""
        return self._wide("std_error")

    @property
    def residuals(self) -> pd.DataFrame:
        """The residuals on the unit's own sample, a row a date, excluded dates too."""
        frames = [
            pd.DataFrame(fitted.all_residuals[0], self._time[block.start :], list(block.variables))
            for block, fitted in self._blocks
        ]
        return pd.concat(frames, axis=1, sort=True)[self.variables].rename_axis(columns="variable")

    @property
    def likelihood(self) -> pd.DataFrame:
        """`log_likelihood`, `aic` and `bic` of each set of equations with the same regressors.

        AIC = ℓ − ms and BIC = ℓ − (ms/2) ln T for m equations of s regressors: larger is better.
        """
        rows = {}
        for block, fitted in self._blocks:
            dates, count = fitted.design.shape[1:]
            scores = criteria(fitted.residuals[0], count)
            if dates - count < len(block.variables):
                scores = dict.fromkeys(scores, np.nan)  # the residuals' covariance is singular
            rows[", ".join(block.variables)] = {"dates": dates, "regressors": count, **scores}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("equations")

    @property
    def alpha(self) -> pd.DataFrame:
        """The loadings α, a row an equation and a column a relation."""
        self._long_run("loadings")
        loadings = [
            pd.DataFrame(fitted.coefficients[0, len(block.short) :].T, list(block.variables))
            for block, fitted in self._blocks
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
        values = self._sources.take(stage.levels, 1)[0] @ vectors
        return pd.DataFrame(values, self._time[1:], self._relations)

    @property
    def rank_tests(self) -> pd.DataFrame:
        """The trace and maximum-eigenvalue tests, a row for each rank under the null.

        Critical values, at the model's `rank_level`, and p-values are asymptotic. They are NaN
        outside cases II, III and IV, and past 20 endogenous or weakly exogenous variables.
        """
        stage, _, correlations = self._long_run("rank tests")
        count, case = len(correlations), CASES.get(self._unit.deterministic)
        table = pd.DataFrame({"eigenvalue": correlations}, pd.RangeIndex(count, name="rank"))
        dates = int(self._sample.included(stage.start).sum())
        for test, values in rank_statistics(correlations, dates).items():
            critical, chance = np.full((2, count), np.nan)
            for rank in range(count if case else 0):
                null: dict[str, Any] = {"test": test, "case": case, "endogenous": count - rank}
                null["exogenous"] = self._unit.exogenous
                with suppress(LimitError):
                    critical[rank] = critical_value(self._level, **null)
                    chance[rank] = rank_pvalue(values[rank], **null)
            table[test], table[f"{test}_critical"] = values, critical
            table[f"{test}_p_value"] = chance
        return table

    @property
    def vector_test(self) -> pd.Series:
        """The likelihood-ratio test of the imposed vectors: `statistic`, `df` and `p_value`.

        The p-value is from the asymptotic χ², which rejects too often in samples of usual length.
        """
        if self._unit.imposed is None:
            raise SpecificationError(f"{self.name!r} has no imposed vectors to test.")
        statistics, freedom = likelihood_ratio(self._unit, self._sources)
        statistic = max(float(statistics[0]), 0.0)
        chance = scipy.special.chdtrc(freedom, statistic) if freedom else np.nan
        return pd.Series({"statistic": statistic, "df": freedom, "p_value": chance}, name=self.name)

    @lazy
    def _estimate(self) -> UnitEstimate:
        return estimate_unit(self._unit, self._sources)

    @property
    def _blocks(self) -> list[tuple[Block, BlockEstimate]]:
        return list(zip(self._unit.blocks, self._estimate.blocks, strict=True))

    @property
    def _time(self) -> pd.Index:
        return self._sample.time.rename("time")

    @property
    def _relations(self) -> pd.Index:
        return pd.Index(relation_names(self.rank), name="relation")

    def _long_run(self, wanted: str) -> tuple[Block, FloatArray, FloatArray]:
        stage, estimate = self._unit.long_run, self._estimate
        if stage is None or estimate.vectors is None or estimate.correlations is None:
            raise SpecificationError(
                f"The model of {self.name!r} is in levels, so it has no {wanted}. Give it a `rank`."
            )
        return stage, estimate.vectors[0], estimate.correlations[0]

    def _over_time(self, terms: Terms) -> pd.DataFrame:
        columns = pd.Index(terms.names, name="variable")
        return pd.DataFrame(self._sources.take(terms, 0)[0], self._time, columns)

    def _wide(self, column: str) -> pd.DataFrame:
        values = self.coefficients[column]
        order = values.index.get_level_values("regressor").unique()
        equations = pd.Index(self.variables, name="equation")
        return values.unstack("equation").reindex(index=order, columns=equations)

    def _describe(self) -> tuple[str, dict[str, object]]:
        unit, first = self._unit, min(block.start for block in self._unit.blocks)
        return f"Model of {self.name}", {
            "model": model_name(unit),
            "variables": ", ".join(unit.domestic.names),
            "feedback" if self.name == GLOBAL else "foreign": ", ".join(unit.foreign.names)
            or "none",
            "deterministic": unit.deterministic,
            **sample_record(self._sample, first),
        }


def model_name(unit: Unit) -> str:
    """Return a name such as "VARX*(2, 1)" or "VECMX*(2, 1) of rank 3"."""
    rank = "" if unit.rank is None else f" of rank {unit.rank}"
    rank += "" if unit.imposed is None else ", imposed"
    linked = len(unit.foreign) > 0
    orders = [str(block.lags) if linked else f"({block.lags[0]})" for block in unit.blocks]
    if unit.name != GLOBAL:
        return f"{'VAR' if unit.rank is None else 'VECM'}{'X*' * linked}{orders[0]}{rank}"
    if len(orders) > 1:
        pairs = zip(unit.blocks, orders, strict=True)
        orders = [f"{order} for {', '.join(block.variables)}" for block, order in pairs]
    kind = "VAR" if unit.rank is None else f"VECM{rank}, with lagged differences "
    return kind + " and ".join(orders)
