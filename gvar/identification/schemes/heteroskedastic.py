"""Identification by changes in the shocks' variances across known regimes."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gvar.arrays import FloatArray, IntArray
from gvar.errors import IdentificationError, IdentificationWarning, SpecificationError
from gvar.identification.scheme import Solution
from gvar.identification.schemes import block as blocks
from gvar.identification.schemes.anchored import Anchored, follow_dates
from gvar.identification.schemes.block import Span, listed
from gvar.identification.schemes.diagonalise import diagonalise, proportionality, spread
from gvar.identification.schemes.regimes import as_regimes, number_dates
from gvar.models.reduced_form import ReducedForm
from gvar.models.series import Series

_SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class _Estimate:
    positions: tuple[int, ...]
    names: tuple[str, ...]
    kept: tuple[int, ...]
    codes: IntArray  # (T,): each residual's regime, or −1 where it is excluded
    regimes: tuple[str, ...]
    impact: FloatArray  # (m, m)


@dataclass(frozen=True, eq=False, repr=False)
class Heteroskedastic(Anchored):
    """Shocks whose variances change across regimes while their impact stays (Rigobon 2003).

    In regime g the residuals have the covariance BΛ_gB′, with Λ_g diagonal. B is estimated by
    Gaussian maximum likelihood given the residuals, and scaled to shocks of unit variance over
    the whole sample. It is identified if no two shocks' variances change in proportion. The data
    do not say which shock is which: each goes to the series it moves most, and raises it.

    `details` holds the shocks' `variances` by regime, the `ratio_tests` that each pair's change
    in proportion, and with three regimes or more the likelihood ratio test of
    `overidentification`. A pair that is not told apart at 5% gives a warning. A bootstrap draws
    each date with its regime, and the wild bootstrap is refused. A posterior, whose likelihood
    has one variance throughout, reweighs the dates by the Bayesian bootstrap.

    Args:
        regimes: A list of the dates on which a new regime starts; or windows by name, as in
            `{"crisis": [("1997Q3", "1998Q4"), ("2008Q3", "2009Q2")]}`, the other dates forming
            one more regime; or a Series with each date's regime. The model's excluded dates
            belong to none.
        block: The series to work on. By default all. No other shock moves them on impact.
        names: A name for each shock, in the order of the series. By default the series' names.
        shocks: The names of the shocks to keep. Only these need to be told from the others.
    """

    regimes: Any
    _: KW_ONLY
    block: Sequence[Series] | None = None
    names: Sequence[str] | None = None
    shocks: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self.__dict__.update(
            regimes=as_regimes(self.regimes),
            block=blocks.as_block(self.block, "block"),
            names=blocks.as_names(self.names),
            shocks=blocks.as_kept(self.shocks),
        )

    def __repr__(self) -> str:
        dated = isinstance(self.regimes, pd.Series)
        return blocks.call_text(
            self,
            f"{self.regimes.nunique()} regimes by date" if dated else self.regimes,
            block=listed(self.block),
            names=listed(self.names),
            shocks=listed(self.shocks),
        )

    def _anchor(self, form: ReducedForm) -> _Estimate:
        positions = blocks.locate_block(form, self.block)
        names = blocks.shock_names(self.names, blocks.block_labels(form, positions))
        kept = blocks.kept_positions(self.shocks, names)
        codes, regimes = number_dates(form, self.regimes)
        if len(regimes) < 2:
            raise SpecificationError(
                f"Every residual is in {regimes[0]!r}; two regimes are needed."
            )
        lower = Span.of_residuals(form, positions).lower
        residuals = form._residuals[codes >= 0][:, positions]
        impact = _impact(
            residuals, codes[codes >= 0], np.ones(len(residuals)), regimes, lower, None
        )
        shares = np.square(impact / np.linalg.norm(lower, axis=1)[:, None])
        impact = impact[:, linear_sum_assignment(np.log(shares + 1e-300), maximize=True)[1]]
        impact = impact * np.copysign(1, impact.diagonal())
        return _Estimate(tuple(positions), names, tuple(kept), codes, regimes, impact)

    def _at_estimate(self, form: ReducedForm, anchor: _Estimate) -> Solution:
        names, included, count = anchor.names, anchor.codes >= 0, len(anchor.regimes)
        residuals, codes = form._residuals[included], anchor.codes[included]
        shocks = np.linalg.solve(anchor.impact, residuals[:, list(anchor.positions)].T).T
        shocks /= np.sqrt(np.square(shocks).mean(axis=0))
        covariances, shares = _covariances(shocks, codes, np.ones(len(codes)), anchor.regimes)
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        tests = _ratio_tests(shocks, variances, anchor)
        dates = zip(anchor.regimes, np.bincount(codes), strict=True)
        record: dict[str, Any] = {"regimes": ", ".join(f"{name} ({n} dates)" for name, n in dates)}
        details = {
            "variances": blocks.table(variances, anchor.regimes, names),
            "ratio_tests": tests,
        }
        warnings = []
        if len(tests):
            record["largest_ratio_p_value"] = worst = float(tests["p_value"].max())
            if worst > _SIGNIFICANCE:
                first, second = tests["p_value"].idxmax()
                warnings.append(
                    IdentificationWarning(
                        f"The variances of {first!r} and {second!r} may change in proportion "
                        f"(p = {worst:.3f}), which would leave them unidentified. See "
                        "`details['ratio_tests']`, and keep the others with `shocks`."
                    )
                )
        if freedom := (count - 2) * len(names) * (len(names) - 1) // 2:
            test = blocks.chi_square_test(len(codes) * spread(covariances, shares), freedom)
            details["overidentification"] = test
            record["overidentification_p_value"] = float(test["p_value"])
        extras = {"record": record, "details": details, "warnings": tuple(warnings)}
        span = Span.of_residuals(form, anchor.positions)
        return span.solution(form, anchor.impact, names, anchor.kept, **extras)

    def _at_replicate(
        self, form: ReducedForm, anchor: _Estimate, rng: np.random.Generator
    ) -> Solution:
        codes, weights = follow_dates(form, anchor.codes, rng, "changes in variance")
        span = Span.of_residuals(form, anchor.positions)
        included = codes >= 0
        codes, weights = codes[included], weights[included]
        residuals = form._residuals[included][:, list(anchor.positions)]
        impact = _impact(residuals, codes, weights, anchor.regimes, span.lower, anchor.impact)
        if form._resample is None:
            # A posterior's Σ assumes one variance throughout, and would vary too little.
            shocks = np.linalg.solve(impact, residuals.T)
            impact = impact * np.sqrt(np.square(shocks) @ weights / weights.sum())
        overlap = np.linalg.solve(anchor.impact, impact)
        rows, order = linear_sum_assignment(np.square(overlap), maximize=True)
        impact = impact[:, order] * np.copysign(1, overlap[rows, order])
        return span.solution(form, impact, anchor.names, anchor.kept)


def _covariances(
    residuals: FloatArray, codes: IntArray, weights: FloatArray, regimes: Sequence[str]
) -> tuple[FloatArray, FloatArray]:
    """Return each regime's covariance, and its share of the dates."""
    size, covariances = residuals.shape[1], []
    for number, name in enumerate(regimes):
        rows, weight = residuals[codes == number], weights[codes == number]
        if len(rows) > size:
            covariances.append((rows.T * weight) @ rows / weight.sum())
        if len(rows) <= size or np.linalg.eigvalsh(covariances[-1])[0] < 1e-10:
            raise IdentificationError(
                f"The regime {name!r} has {len(rows)} dates with residuals, too few for the "
                f"covariance of {size} series. Lengthen it, or name fewer series in `block`."
            )
    return np.array(covariances), np.bincount(codes, weights) / weights.sum()


def _impact(
    residuals: FloatArray,
    codes: IntArray,
    weights: FloatArray,
    regimes: Sequence[str],
    lower: FloatArray,
    start: FloatArray | None,
) -> FloatArray:
    """Return B in any order, scaled to shocks of unit variance under lower·lower′."""
    whitened = np.linalg.solve(lower, residuals.T).T
    covariances, shares = _covariances(whitened, codes, weights, regimes)
    rows = diagonalise(
        covariances, shares, None if start is None else np.linalg.solve(start, lower)
    )
    return lower @ np.linalg.inv(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _ratio_tests(shocks: FloatArray, variances: FloatArray, anchor: _Estimate) -> pd.DataFrame:
    rows, names = {}, anchor.names
    for i, j in combinations(range(len(names)), 2):
        if i in anchor.kept or j in anchor.kept:
            if np.ptp(np.log(variances[:, i] / variances[:, j])) < 1e-8:
                raise IdentificationError(
                    f"The variances of {names[i]!r} and {names[j]!r} change in proportion across "
                    "the regimes, so any rotation of the two fits as well."
                )
            statistic = proportionality(shocks[:, [i, j]], anchor.codes[anchor.codes >= 0])
            rows[names[i], names[j]] = blocks.chi_square_test(statistic, 2 * (len(variances) - 1))
    index = pd.MultiIndex.from_tuples(list(rows), names=["shock", "other"])
    return pd.DataFrame(list(rows.values()), index, ["statistic", "df", "p_value"])
