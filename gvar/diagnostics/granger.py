"""The Granger test for non-fundamentalness (Giannone and Reichlin 2006)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gvar.arguments import as_labels, check_count, check_label, naming_keywords, size_of_test
from gvar.arrays import FloatArray, IntArray
from gvar.data.panel import align_series, check_series
from gvar.diagnostics.regression import f_columns
from gvar.diagnostics.tables import (
    Row,
    data_source,
    equation_table,
    regressions_of,
    require_fit,
    sample_rows,
)
from gvar.display import Described
from gvar.errors import DataError, EstimationError, LabelError, SpecificationError
from gvar.models.least_squares import lagged, least_squares
from gvar.models.reduced_form import ReducedForm, form_of


@dataclass(frozen=True, eq=False, repr=False)
class Fundamentalness(Described):
    """The result of `fundamentalness`. A small p-value says that the model omits information.

    Attributes:
        statistic: The F statistic of all the block's equations together.
        df1: The number of coefficients tested.
        df2: The denominator's degrees of freedom, not in general a whole number.
        critical_value: The F distribution's upper quantile at the chosen level.
        p_value: Of the null that the omitted series predict none of the block.
        equations: The same test for each equation alone.
        sample: The dates used.

    Examples:
        >>> oil = panel.sel(country="global", variable="poil").to_series().rename("poil")
        >>> len(gvar.diagnostics.fundamentalness(var_fit, oil).equations)
        3
    """

    statistic: float
    df1: int
    df2: float
    critical_value: float
    p_value: float
    equations: pd.DataFrame
    sample: str

    def _describe(self) -> tuple[str, dict[str, object]]:
        verdict = "not rejected, which does not prove that the shocks are fundamental"
        if self.statistic > self.critical_value:
            verdict = "rejected: the omitted series predict the model's innovations"
        return "Granger test for non-fundamentalness", {
            "statistic": f"F({self.df1}, {self.df2:.0f}) = {self.statistic:.3f}",
            "p-value": f"{self.p_value:.3g}",
            "equations": len(self.equations),
            "sample": self.sample,
            "no causality": verdict,
        }


@naming_keywords
def fundamentalness(
    fit: ReducedForm,
    omitted: pd.DataFrame | pd.Series,
    *,
    lags: int | None = None,
    countries: str | Iterable[str] | None = None,
    variables: str | Iterable[str] | None = None,
    components: int | None = None,
    level: float = 0.05,
    significance: float | None = None,
) -> Fundamentalness:
    """Test whether series left out of a model Granger-cause those in it.

    If they do, agents may know more than the model, and no rotation of its innovations recovers
    all structural shocks (Giannone and Reichlin 2006). Lags of the omitted series are added to each
    equation. Their Wald statistic is referred to McKeon's (1974) F approximation for the
    Lawley-Hotelling trace. It assumes constant error variances and stationary omitted series.

    With Σ_l C_l z_{t−l} added for the omitted series z, the null is C_1 = ... = C_q = 0.

    Args:
        fit: A fitted VAR or GVAR. A country's equations keep their foreign variables.
        omitted: The candidates, such as futures spreads or surveys, aligned by date. The test uses
            the dates at which all their lags exist.
        lags: How many of their lags; by default as many as the model has.
        countries: The block of a GVAR to test; "global" stands for the global series.
        variables: Only these variables' equations.
        components: Use this many principal components of the standardised candidates in their
            place (Forni and Gambetti 2014).
        level: The size of the test, for `critical_value`.
        significance: Another name for `level`.

    Examples:
        >>> oil = panel.sel(country="global", variable="poil").to_series().rename("poil")
        >>> gvar.diagnostics.fundamentalness(var_fit, oil).df1
        6
    """
    fit = require_fit(fit, "fundamentalness")
    level = size_of_test(level, significance)
    lags = max(fit.lags, 1) if lags is None else check_count(lags, "lags", 1)
    sample = form_of(fit).require_sample("fundamentalness")
    block = _block(fit, countries, variables)
    regressions = [one for one in regressions_of(fit) if np.isin(one.equations, block).any()]
    first, candidates = _candidates(fit, omitted, components)
    start = max(first + lags, *(int(sample_rows(fit, len(one.design))[0]) for one in regressions))
    stop = first + len(candidates) + 1
    used = np.flatnonzero(sample.included(0)[:stop])
    used = used[used >= min(start, stop)]
    tested = lags * candidates.shape[1]
    widest = max(one.design.shape[1] for one in regressions)
    degrees = len(used) - widest - tested
    if degrees <= len(block) + 3:
        raise EstimationError(
            f"{len(used)} dates are too few to test {tested} lags of omitted series "
            f"beside {widest} regressors in {len(block)} equations. Use fewer `lags`, take "
            "`components`, or choose a smaller block with `countries` or `variables`."
        )
    # The last candidate row is only ever a lag, so one blank row stands for the date after it.
    past = lagged(np.pad(candidates, ((0, 1), (0, 0))), range(1, lags + 1), start - first)
    past = past[used - start]

    rows: dict[int, Row] = {}
    bases = []
    scores = []
    errors = []
    for one in regressions:
        dates = np.isin(sample_rows(fit, len(one.design)), used)
        chosen = np.isin(one.equations, block)
        own = _own_part(one.design[dates], past, one.name)
        residuals = least_squares(one.design[dates], one.targets[dates][:, chosen])[1]
        left = len(used) - one.design.shape[1] - tested
        for equation, residual in zip(one.equations[chosen], residuals.T, strict=True):
            score = own.T @ residual
            error = (residual - own @ score) / np.sqrt(left)
            statistic = score @ score / (error @ error) / tested
            rows[int(equation)] = f_columns(statistic, tested, left, level)
            bases.append(own)
            scores.append(score)
            errors.append(error)
    wald = _wald(np.array(bases), np.array(scores), np.array(errors))
    joint = f_columns(*_mckeon(wald / degrees, len(block), tested, degrees), level)
    span = f"{sample.date(used[0])} to {sample.date(used[-1])}, {len(used)} dates"
    equations = equation_table(fit, rows)
    equations.attrs.update(data_source(fit))
    return Fundamentalness(**joint, equations=equations, sample=span)


def _block(
    fit: ReducedForm, countries: str | Iterable[str] | None, variables: str | Iterable[str] | None
) -> IntArray:
    series = form_of(fit).series
    chosen = np.ones(len(series), dtype=bool)
    if countries is not None and series.country_of is None:
        raise LabelError("A plain VAR has no countries. Choose equations with `variables`.")
    for given, kind, labels in (
        (countries, "country", series.country_of or ()),
        (variables, "variable", series.variable_of),
    ):
        if given is not None:
            names = as_labels(given, f"The list of each {kind}")
            for name in names:
                check_label(name, list(dict.fromkeys(labels)), kind)
            chosen &= np.isin(labels, names)
    if not chosen.any():
        raise LabelError("None of these countries has any of these variables.")
    return np.flatnonzero(chosen)


def _candidates(
    fit: ReducedForm, omitted: pd.DataFrame | pd.Series, components: int | None
) -> tuple[int, FloatArray]:
    """Return the first row at which all candidates exist, and their values from there on."""
    sample = form_of(fit).require_sample("fundamentalness")
    frame = align_series(omitted, sample.time, "the omitted series")
    check_series(frame.to_numpy(), frame.index, lambda column: repr(frame.columns[column]))
    complete = frame.notna().all(axis=1).to_numpy()
    if not complete.any():
        raise DataError("The omitted series have no date in common.")
    values = frame.to_numpy()[complete]
    weighted = frame.to_numpy()[complete & sample.included(0)]
    if not len(weighted):
        raise DataError("The omitted series have values only at excluded dates.")
    for name in frame.columns[np.ptp(weighted, axis=0) == 0]:
        raise DataError(f"The omitted series {name!r} is constant.")
    if components is not None:
        mean = weighted.mean(axis=0)
        scale = weighted.std(axis=0)
        _, singular, loadings = np.linalg.svd((weighted - mean) / scale, full_matrices=False)
        most = int(np.sum(singular > 1e-10 * singular[0]))
        if check_count(components, "components", 1) > most:
            raise SpecificationError(
                f"components is {components}, but the omitted series have only {most}."
            )
        values = (values - mean) / scale @ loadings[:components].T
    return int(complete.argmax()), values


def _own_part(design: FloatArray, past: FloatArray, owner: str) -> FloatArray:
    """Return an orthonormal basis of what the omitted lags add to the design."""
    added = least_squares(design, past / np.linalg.norm(past, axis=0))[1]
    if np.isnan(added).any():
        raise EstimationError(
            f"The regressors of {owner} are collinear over the dates that the omitted series cover."
        )
    basis, singular, _ = np.linalg.svd(added, full_matrices=False)
    if singular[-1] < 1e-9:
        raise EstimationError(
            f"The omitted series are collinear with each other or with the regressors of {owner}. "
            "Leave out those that the model already has."
        )
    return basis


def _wald(bases: FloatArray, scores: FloatArray, errors: FloatArray) -> float:
    """Return the Wald statistic; the scores of equations i and j have covariance σ_ij·Q_i′Q_j."""
    stacked = np.hstack(list(bases))
    covariance = np.kron(errors @ errors.T, np.ones((bases.shape[2],) * 2)) * (stacked.T @ stacked)
    return float(scores.ravel() @ np.linalg.solve(covariance, scores.ravel()))


def _mckeon(trace: float, equations: int, tested: int, degrees: int) -> tuple[float, int, float]:
    """Return the F statistic and degrees of freedom that match the trace's first two moments."""
    df1 = equations * tested
    spare = degrees - equations
    ratio = (spare + tested - 1) * (degrees - 1) / ((spare - 3) * spare)
    df2 = 4 + (df1 + 2) / (ratio - 1)
    return trace * df2 * (spare - 1) / (df1 * (df2 - 2)), df1, df2
