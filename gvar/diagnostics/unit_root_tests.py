"""Augmented Dickey-Fuller and weighted symmetric tests on levels and differences."""

import functools
from collections.abc import Iterable
from importlib import resources
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from gvar.arguments import as_labels, check_choice, check_count, size_of_test
from gvar.arrays import BoolArray, FloatArray
from gvar.diagnostics.regression import influence
from gvar.diagnostics.sources import Source, included_dates, series_of
from gvar.diagnostics.tables import check_lags_fit, names_its_source, table
from gvar.errors import SpecificationError
from gvar.models.least_squares import lagged, least_squares

TESTS = ("adf", "ws")
FEWEST_DATES = 15

# Residuals this small a share of the target mean that the series has no noise to test.
_EXACT = 1e-10

Transformation = Literal["trend", "level", "difference", "second_difference"]
Criterion = Literal["aic", "bic"]

_DIFFERENCES = {"trend": 0, "level": 0, "difference": 1, "second_difference": 2}
_COLUMNS = [f"{test}{part}" for test in TESTS for part in ("", "_critical_value", "_p_value")]


def critical_and_p_value(
    statistic: float, test: str, trend: bool, dates: int, level: float
) -> tuple[float, float]:
    """Return the lower `level` quantile at this sample size, and the statistic's p-value."""
    scores, surface = _surface()
    quantiles = (1 / dates) ** np.arange(3) @ surface[:, int(trend), TESTS.index(test)]
    critical = _along(float(ndtri(level)), scores, quantiles)
    return critical, float(ndtr(_along(statistic, quantiles, scores)))


def _along(point: float, known: FloatArray, values: FloatArray) -> float:
    """Interpolate, and go on past either end along the chord of its last four points."""
    below = min(point - known[0], 0) * (values[3] - values[0]) / (known[3] - known[0])
    above = max(point - known[-1], 0) * (values[-1] - values[-4]) / (known[-1] - known[-4])
    return float(np.interp(point, known, values) + below + above)


@functools.cache
def _surface() -> tuple[FloatArray, FloatArray]:
    with (resources.files(__package__) / "unit_root_null.npz").open("rb") as file:
        stored = np.load(file)
        return stored["scores"], stored["surface"]


def dickey_fuller(
    series: FloatArray, lags: int, trend: bool, bic: bool, included: BoolArray | None = None
) -> tuple[float, float]:
    """Return the t-ratio of x_{t−1} in the regression of Δx_t, and its AIC or BIC per date.

    Dates that are not `included` serve as lags only.
    """
    changes = np.diff(series)[:, None]
    target = changes[lags:]
    design = np.column_stack(
        [series[lags:-1], _terms(len(target), trend), lagged(changes, range(1, lags + 1), lags)]
    )
    if included is not None:
        design = design[included[lags + 1 :]]
        target = target[included[lags + 1 :]]
    dates = len(target)
    ratio, squares = _first_t_ratio(design, target, dates - design.shape[1])
    penalty = np.log(dates) if bic else 2
    return ratio, np.log(squares / dates) + penalty * design.shape[1] / dates


def weighted_symmetric(series: FloatArray, lags: int, trend: bool) -> float:
    """Return the weighted symmetric statistic, from the series run forwards and backwards.

    The weight of date t is (t − p − 1)/(n − 2p), clipped to [0, 1]. Run backwards, the same date
    has one less the weight of date t + 1, which is the same sequence read from the other end.
    """
    count = len(series)
    centred = least_squares(_terms(count, trend), series[:, None])[1]
    root = np.sqrt(np.clip(np.arange(1, count - lags) / (count - 2 * lags), 0, 1))[:, None]
    designs = []
    targets = []
    for path in (centred, centred[::-1]):
        changes = np.diff(path, axis=0)
        designs.append(root * np.hstack([path[lags:-1], lagged(changes, range(1, lags + 1), lags)]))
        targets.append(root * changes[lags:])
    return _first_t_ratio(np.vstack(designs), np.vstack(targets), count - lags - 2 - trend)[0]


def _terms(dates: int, trend: bool) -> FloatArray:
    return np.vander(np.arange(dates, dtype=float), 1 + trend)


def _first_t_ratio(design: FloatArray, target: FloatArray, degrees: int) -> tuple[float, float]:
    coefficients, residuals = least_squares(design, target)
    squares = float(np.sum(residuals**2))
    if not squares > _EXACT**2 * np.sum(target**2):
        return np.nan, np.nan
    error = np.linalg.norm(influence(design)[0]) * np.sqrt(squares / degrees)
    return float(coefficients[0, 0] / error), squares


@names_its_source
def unit_roots(
    source: Source,
    *,
    of: Literal["data", "foreign"] = "data",
    lags: int | Criterion = "aic",
    max_lags: int = 4,
    forms: Transformation | Iterable[Transformation] = (
        "trend",
        "level",
        "difference",
        "second_difference",
    ),
    level: float = 0.05,
    significance: float | None = None,
) -> pd.DataFrame:
    """Return augmented Dickey-Fuller (`adf`) and weighted symmetric (`ws`) tests of each series.

    Both test ρ = 0 in Δx_t = a + b·t + ρ·x_{t−1} + Σ_j c_j·Δx_{t−j} + e_t, and a statistic below
    its critical value rejects the unit root. The weighted symmetric test also runs the series
    backwards, and has more power (Pantula, Gonzalez-Farias and Fuller 1994). Critical values are
    for the sample's size.

    A fit's excluded dates serve the ADF test as lags only. Run backwards, their shocks would reach
    other dates, so the weighted symmetric test takes the longest stretch without any.

    Args:
        source: A panel, a DataFrame or a fit.
        of: "data", or a fit's "foreign" variables.
        lags: The number of lagged differences, or "aic" or "bic" to choose it from 1 to `max_lags`
            in the ADF regression, each candidate on its longest sample.
        max_lags: The most that a criterion may choose.
        forms: Any of "trend" (the level, with b), and "level", "difference" and
            "second_difference" (without b).
        level: The size of the tests, for the critical values.
        significance: Another name for `level`.

    Examples:
        >>> tests = gvar.diagnostics.unit_roots(frame, forms="difference")
        >>> print((tests["adf"] < tests["adf_critical_value"]).all())
        True
    """
    level = size_of_test(level, significance)
    names = as_labels(forms, "forms")
    check_choice(of, Literal["data", "foreign"], "of")
    if not names:
        raise SpecificationError("forms is empty.")
    for form in names:
        check_choice(form, Transformation, "A form")
    if isinstance(lags, str):
        check_choice(lags, Criterion, "lags, if not a number,")
        candidates = range(1, check_count(max_lags, "max_lags", 1) + 1)
    else:
        candidates = range(check_count(lags, "lags"), lags + 1)
    tested = series_of(source, of, "unit_roots")
    argument = "max_lags" if isinstance(lags, str) else "lags"
    check_lags_fit(candidates[-1], max(map(len, tested.values())), argument)
    rows = {}
    for label, values in tested.items():
        included = included_dates(source, len(values))
        for form in names:
            row = {"lags": np.nan, **dict.fromkeys(_COLUMNS, np.nan), "note": ""}
            series = np.diff(values, _DIFFERENCES[form])
            # The differences of a straight line are rounding error, which is not worth a test.
            if series.size and np.ptp(series) <= 1e-13 * np.abs(values).max():
                series = np.zeros_like(series)
            row.update(_tests(series, included, form == "trend", candidates, lags == "bic", level))
            rows[(*label, form)] = row
    return table(rows, ["form"]).astype({"lags": "Int64"})


def _tests(
    series: FloatArray, included: BoolArray, trend: bool, candidates: range, bic: bool, level: float
) -> dict[str, Any]:
    """Test a series, or its differences; `included` covers the dates of its levels."""
    differences = len(included) - len(series)
    weighted = included[differences:]
    if (count := int(weighted.sum())) < FEWEST_DATES + 2 * candidates[-1]:
        return {"note": f"{count} dates are too few for {candidates[-1]} lags"}
    results = np.array([dickey_fuller(series, lags, trend, bic, weighted) for lags in candidates])
    if np.isnan(results).any():
        return {"note": "the series is constant, or an exact function of time and its own past"}
    best = int(results[:, 1].argmin())
    lags = candidates[best]
    row = {"lags": lags, **_columns("adf", results[best, 0], trend, count - lags, level)}
    start, stop = _longest_stretch(included)
    unbroken = series[start : max(stop - differences, start)]
    if len(unbroken) < FEWEST_DATES + 2 * lags:
        return {**row, "note": "ws needs a longer stretch with no excluded date"}
    if len(unbroken) < len(series):
        row["note"] = f"ws is on the longest stretch with no excluded date, {len(unbroken)} dates"
    statistic = weighted_symmetric(unbroken, lags, trend)
    return {**row, **_columns("ws", statistic, trend, len(unbroken) - lags, level)}


def _columns(test: str, statistic: float, trend: bool, dates: int, level: float) -> dict[str, Any]:
    critical, p_value = critical_and_p_value(statistic, test, trend, dates, level)
    return {test: statistic, f"{test}_critical_value": critical, f"{test}_p_value": p_value}


def _longest_stretch(included: BoolArray) -> tuple[int, int]:
    """Return where the longest run of included dates starts and stops."""
    breaks = np.array([-1, *np.flatnonzero(~included), len(included)])
    longest = int(np.diff(breaks).argmax())
    return int(breaks[longest]) + 1, int(breaks[longest + 1])
