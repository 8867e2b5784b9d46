"""Small systems with every kind of restriction, and their sets by brute force."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gvar import (
    CollectiveCorrelation,
    Contribution,
    Correlation,
    CrossCorrelation,
    Event,
    Magnitude,
    Predicate,
    Ranking,
    Ratio,
    Shock,
    Sign,
    VarianceShare,
    Zero,
)
from tests.identification.restrictions.brute import Models, simulated, var, world

X, Y, Z, U, V, W = range(6)
EXTERNAL = simulated()[1].mask(np.arange(120) >= 110)
SIZES = {"A": 5, "B": 1, "C": 2}


@dataclass
class Case:
    form: object
    shocks: list
    holds: object  # the same restrictions, written out: a list of (n,) truths
    zeros: object = None  # a list of (n,) responses that must vanish
    count: int = 60_000
    band: float = 0.04


def signs(pattern):
    return [Sign(name, sign) for name, sign in zip("xyzuvw", pattern, strict=False) if sign != "."]


def signed(m, *patterns):
    return [
        m(i, j) * (1 if sign == "+" else -1) > 0
        for j, pattern in enumerate(patterns)
        for i, sign in enumerate(pattern)
        if sign != "."
    ]


def between(values, low, high):
    return (values >= low) & (values <= high)


def collective(m):
    first, second = m.correlation(EXTERNAL, 0, [2], 2), m.correlation(EXTERNAL, 1, [0, 2], 1)
    return [m(X) > 0, np.abs(first) >= 0.2, np.hypot(first, second) >= 0.5]


CASES = {
    "two shocks": Case(
        var(),
        [Shock("a", *signs("++")), Shock("b", *signs("+-"), Sign("z", "+", horizons=1))],
        lambda m: [*signed(m, "++", "+-"), m(Z, 1, 1) > 0],
    ),
    "all shocks": Case(
        var(),
        [Shock("a", *signs("++")), Shock("b", *signs("+-")), Shock("c", *signs("..+"))],
        lambda m: signed(m, "++", "+-", "..+"),
    ),
    "two small cones": Case(
        var(6),
        [Shock("a", *signs("--++")), Shock("b", *signs("+--+"))],
        lambda m: signed(m, "--++", "+--+"),
        count=200_000,
    ),
    "zero on one shock": Case(
        var(4),
        [Shock("a", *signs("++"), Zero("z", horizons="long_run"))],
        lambda m: signed(m, "++"),
        lambda m: [m(Z, 0, "long_run")],
    ),
    "zeros that differ": Case(
        var(),
        [Shock("a", Zero("x"), *signs(".+")), Shock("b", Zero("y", horizons=1)), Shock("c")],
        lambda m: signed(m, ".+"),
        lambda m: [m(X), m(Y, 1, 1)],
        count=400_000,
    ),
    "zeros with room": Case(
        var(4),
        [Shock("a", Zero("x"), *signs(".+")), Shock("b", Zero("y", horizons=2, cumulative=True))],
        lambda m: signed(m, ".+"),
        lambda m: [m(X), m.path(Y, 1, 2).sum(axis=0)],
        count=250_000,
        band=0.08,
    ),
    "zero on the last": Case(
        var(),
        [Shock("a", *signs("++")), Shock("b", *signs("+")), Shock("c", Zero("x"), *signs(".+"))],
        lambda m: signed(m, "++", "+", ".+"),
        lambda m: [m(X, 2)],
        count=400_000,
    ),
    "zero among four": Case(
        var(4),
        [Shock("a", *signs("+")), Shock("b", Zero("y"), *signs("+")), Shock("c", *signs(".+"))],
        lambda m: signed(m, "+", "+", ".+"),
        lambda m: [m(Y, 1)],
        count=250_000,
    ),
    "ratios": Case(
        var(),
        [
            Shock("a", *signs(".-"), Ratio("x", "y", at_most=0.5)),
            Shock("b", Ratio("z", "x", at_least=-1, at_most=0.7, horizons=1)),
            Shock("c", Ratio("z", "y", at_least=0.1)),
        ],
        lambda m: [
            *signed(m, ".-"),
            m(X) / m(Y) <= 0.5,
            between(m(Z, 1, 1) / m(X, 1, 1), -1, 0.7),
            m(Z, 2) / m(Y, 2) >= 0.1,
        ],
    ),
    "magnitudes and rankings": Case(
        var(4),
        [
            Shock("a", Magnitude("x", at_least=0.1, at_most=0.6), Ranking("y", above_shock="b")),
            Shock("b", Ranking("z", "u", absolute=True), Ranking("x", horizons=1, above_horizon=0)),
        ],
        lambda m: [
            between(m(X), 0.1, 0.6),
            m(Y) > m(Y, 1),
            np.abs(m(Z, 1)) > np.abs(m(U, 1)),
            m(X, 1, 1) > m(X, 1),
        ],
    ),
    "countries": Case(
        world(),
        [
            Shock("a", Sign("y", "-", horizons=[0, 1], in_at_least=2), Ranking("A.y", ("D", "y"))),
            Shock("b", Sign("y", "+", weights=SIZES)),
        ],
        lambda m: [
            sum((m.path(i, 0, 1) < 0).all(axis=0) for i in range(4)) >= 2,
            m(0) > m(3),
            5 * m(0, 1) + m(1, 1) + 2 * m(2, 1) > 0,
        ],
    ),
    "moments": Case(
        var(),
        [
            Shock("a", *signs("+"), VarianceShare("y", at_least=0.3, at_most=0.7, horizon=4)),
            Shock("b", CrossCorrelation("x", "z", "-", leads=[-1, 2], horizon=12)),
        ],
        lambda m: [
            m(X) > 0,
            between(m.share(Y, 0, 4), 0.3, 0.7),
            (m.path(X, 1, 12)[1:] * m.path(Z, 1, 12)[:-1]).sum(axis=0) < 0,
            (m.path(X, 1, 12)[:-2] * m.path(Z, 1, 12)[2:]).sum(axis=0) < 0,
        ],
    ),
    "predicates": Case(
        var(),
        [
            Shock("a", Predicate(lambda r: r("x")[:, 0] * r("y", shock="b")[:, 0] > 0.1)),
            Shock("b", Predicate(lambda r: r("z").min(axis=1) - 0.2, horizon=2, cumulative=True)),
        ],
        lambda m: [m(X) * m(Y, 1) > 0.1, m.path(Z, 1, 2).cumsum(axis=0).min(axis=0) > 0.2],
    ),
    "events": Case(
        var(),
        [
            Shock("a", Event("1990Q1", at_least=1), Event(("1995Q1", "1995Q2"), at_most=0.5)),
            Shock("b", Event("1992", at_least=1, at_most=2, on="some")),
            Shock("c", Event("1990Q1", at_most=-1, or_shocks="b")),
        ],
        lambda m: [
            m.shock(0, "1990Q1")[0] >= 1,
            (m.shock(0, "1995Q1", "1995Q2") <= 0.5).all(axis=0),
            between(m.shock(1, "1992Q1", "1992Q4"), 1, 2).any(axis=0),
            (m.shock(2, "1990Q1")[0] <= -1) | (m.shock(1, "1990Q1")[0] <= -1),
        ],
    ),
    "contributions": Case(
        var(4),
        [
            Shock("a", *signs("+"), Contribution("x", ("1989Q4", "1990Q2"))),
            Shock("b", Contribution("y", "1990Q1", role="smallest")),
        ],
        lambda m: [
            m(X) > 0,
            m.contributions(X, "1989Q4", "1990Q2").argmax(axis=0) == 0,
            m.contributions(Y, "1990Q1", "1990Q1").argmin(axis=0) == 1,
        ],
    ),
    "overwhelming": Case(
        var(),
        [Shock("a", Contribution("z", "1990", role="overwhelming")), Shock("b"), Shock("c")],
        lambda m: [[1, -1, -1, 0] @ m.contributions(Z, "1990Q1", "1990Q4") > 0],
    ),
    "correlations": Case(
        var(),
        [
            Shock(
                "a",
                *signs("+"),
                Correlation(EXTERNAL, at_least=0.2, absolute=True, purge="c", lags=2),
            ),
            Shock("b", Correlation(EXTERNAL, purge=["a", "c"], lags=1), CollectiveCorrelation(0.5)),
            Shock("c"),
        ],
        collective,
        count=8000,
    ),
}


@cache
def brute_force(name):
    """Return the impacts that are kept, their share of those near the zeros, and its error."""
    case = CASES[name]
    models = Models.uniform(case.form, len(case.shocks), case.count)
    if case.zeros:
        near = [np.abs(values) < case.band * np.abs(values).max() for values in case.zeros(models)]
        models = Models(case.form, models.impact[np.all(near, axis=0)])
    kept = np.all(case.holds(models), axis=0)
    return models.impact[kept], kept.mean(), np.sqrt((1 - kept.mean()) / kept.sum())
