"""Limiting null distributions of the cointegration rank tests (Pesaran, Shin and Smith 2000).

The quantiles in `rank_null.npz` come from `scripts/simulate_rank_null.py`. Between them, and past
them, the square root of the statistic is taken as linear in the normal score.
"""

import functools
import math
import numbers
from importlib import resources
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtr, ndtri

from gvar.arguments import check_choice, check_count, size_of_test
from gvar.arrays import FloatArray, read_only
from gvar.errors import LimitError, SpecificationError

RankTest = Literal["trace", "max"]

_CASES = (2, 3, 4)
# The far tail follows the chord over this many of the last quantiles, which evens out their noise.
_TAIL_CHORD = 4


def rank_pvalue(
    statistic: float, *, test: RankTest, case: int, endogenous: int, exogenous: int
) -> float:
    """Return the asymptotic p-value of a trace or maximum-eigenvalue statistic.

    The distributions are those of Pesaran, Shin and Smith (2000). P-values under 0.001 are
    extrapolated, and give no more than an order of magnitude.

    Args:
        statistic: The statistic for the null of rank r.
        test: `"trace"` or `"max"`.
        case: 2 (restricted constant), 3 (free constant, levels without drift) or 4 (free constant
            and restricted trend).
        endogenous: k − r, the endogenous variables less the rank under the null; 1 to 20.
        exogenous: k*, the weakly exogenous I(1) variables; 0 to 20.

    Examples:
        >>> null = {"test": "trace", "case": 4, "endogenous": 2, "exogenous": 3}
        >>> gvar.diagnostics.rank_pvalue(60.0, **null) < 0.01
        True
    """
    scores, roots = _curve(test, case, endogenous, exogenous)
    if not isinstance(statistic, numbers.Real) or math.isnan(statistic):
        raise SpecificationError(f"statistic must be a number, not {statistic!r}.")
    root = math.sqrt(max(statistic, 0.0))
    if root < roots[0]:
        return 1 - float(ndtr(scores[0]) * root / roots[0])
    beyond = max(root - roots[-1], 0.0) / _tail_slope(scores, roots)
    return float(ndtr(-np.interp(root, roots, scores) - beyond))


def rank_critical_value(
    level: float = 0.05,
    *,
    test: RankTest,
    case: int,
    endogenous: int,
    exogenous: int,
    significance: float | None = None,
) -> float:
    """Return the value that the statistic exceeds with probability `level` under the null.

    It is the inverse of `rank_pvalue`, and takes the same keywords. `level=0.05` is the upper 5%,
    and `significance` is another name for `level`.

    Examples:
        >>> null = {"test": "max", "case": 3, "endogenous": 2, "exogenous": 3}
        >>> value = gvar.diagnostics.rank_critical_value(0.05, **null)
        >>> round(gvar.diagnostics.rank_pvalue(value, **null), 3)
        0.05
    """
    level = size_of_test(level, significance)
    return critical_value(level, test=test, case=case, endogenous=endogenous, exogenous=exogenous)


def critical_value(
    level: float, *, test: RankTest, case: int, endogenous: int, exogenous: int
) -> float:
    """Return `rank_critical_value` for a level that is already checked, so with no warning."""
    scores, roots = _curve(test, case, endogenous, exogenous)
    score = -ndtri(level)
    if score < scores[0]:
        return float(roots[0] * (1 - level) / ndtr(scores[0])) ** 2
    beyond = max(score - scores[-1], 0.0) * _tail_slope(scores, roots)
    return float(np.interp(score, scores, roots) + beyond) ** 2


def _tail_slope(scores: FloatArray, roots: FloatArray) -> float:
    return float((roots[-1] - roots[-_TAIL_CHORD]) / (scores[-1] - scores[-_TAIL_CHORD]))


def _curve(
    test: RankTest, case: int, endogenous: int, exogenous: int
) -> tuple[FloatArray, FloatArray]:
    check_choice(test, RankTest, "test")
    if not isinstance(case, numbers.Integral) or case not in _CASES:
        raise SpecificationError(
            "case must be 2 (restricted constant), 3 (free constant) or 4 (restricted trend), "
            f"not {case!r}."
        )
    endogenous = check_count(endogenous, "endogenous", 1)
    exogenous = check_count(exogenous, "exogenous")
    scores, roots = _table()
    most_endogenous = roots.shape[2]
    most_exogenous = roots.shape[3] - 1
    if endogenous > most_endogenous or exogenous > most_exogenous:
        raise LimitError(
            f"The rank tests are tabulated for up to {most_endogenous} endogenous and "
            f"{most_exogenous} weakly exogenous variables, not {endogenous} and {exogenous}. "
            "Give the rank as a number, or use fewer variables."
        )
    by_size = roots[get_args(RankTest).index(test), _CASES.index(case)]
    return scores, by_size[endogenous - 1, exogenous]


@functools.cache
def _table() -> tuple[FloatArray, FloatArray]:
    with resources.files(__package__).joinpath("rank_null.npz").open("rb") as file:
        stored = np.load(file)
        scores = -ndtri(stored["levels"])
        roots = np.sqrt(stored["quantiles"].astype(float))
    return read_only(scores), read_only(roots)
