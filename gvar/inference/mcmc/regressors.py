"""What each regressor of a regression is, which its prior and its label depend on."""

from dataclasses import dataclass

import numpy as np

from gvar.arrays import BoolArray, IntArray
from gvar.models.form import Form
from gvar.models.gvar.estimator import GVAREstimator
from gvar.models.var import VAREstimator, regressor_names


@dataclass(frozen=True, eq=False)
class Regressors:
    names: tuple[str, ...]
    series: IntArray  # (c,): which of the unit's own series is lagged, by position in the system
    foreign: BoolArray  # (c,): not one of the unit's own series, for which `series` is −1


def regressors_of(form: Form) -> list[Regressors]:
    """Describe the regressors of each of the estimator's regressions, in their order."""
    estimator = form.estimator
    if isinstance(estimator, VAREstimator):
        return _of_var(form, estimator)
    assert isinstance(estimator, GVAREstimator)
    described = []
    for unit in estimator.units:
        for equations in unit.equations:
            names = equations.short_run.names + unit.relation_names
            rows = np.full(len(names), -1)
            rows[: len(equations.short_run)] = equations.short_run.rows
            own = np.isin(rows, unit.domestic.rows)
            described.append(Regressors(names, np.where(own, rows, -1), ~own))
    return described


def _of_var(form: Form, estimator: VAREstimator) -> list[Regressors]:
    sample = form.require_sample("posterior")
    names = np.array(regressor_names(sample, form.series.names, estimator.lags), dtype=object)
    lagged = np.tile(np.arange(len(form.series)), estimator.lags)
    series = np.append(np.full(len(sample.regressor_names), -1), lagged)
    described = []
    for equations in estimator.blocks():
        kept = estimator.free[:, equations[0]]
        described.append(Regressors(tuple(names[kept]), series[kept], series[kept] < 0))
    return described
