"""What users type: its `repr`, its spellings and its errors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gvar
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
from gvar.errors import EstimationError, GVARError
from gvar.models.reduced_form import form_of
from tests.identification.restrictions.brute import simulated, var, world

EXTERNAL = simulated()[1]
pytestmark = pytest.mark.filterwarnings("ignore:The restrictions leave the sign")


@pytest.mark.parametrize(
    "text",
    [
        "Shock('a', Sign('y', '-'), Zero('x', horizons=[0, 'long_run']))",
        "Sign('y', '-', countries=['A', 'B'], horizons=range(0, 6), in_at_least=1)",
        "Sign('y', '+', weights={'A': 2, 'B': 0.5})",
        "Magnitude(('A', 'y'), at_least=0.0, horizons=4)",
        "Ratio('x', 'y', at_most=0.0258)",
        "Ranking('x', above_shock='b', absolute=True)",
        "VarianceShare('x', at_least=0.5, horizon=8)",
        "CrossCorrelation('x', 'y', '+', leads=range(-1, 2))",
        "Event(('1990Q1', '1991Q1'), at_most=-2.0, on='some', or_shocks='b')",
        "Event(['1990Q1', '1995Q1'], at_least=0.0)",
        "Contribution('x', '1990Q1', role='overwhelming')",
        "Correlation('z', at_least=0.03, absolute=True, purge=['b', 'c'])",
        "CollectiveCorrelation(0.24)",
    ],
)
def test_a_repr_is_what_was_typed(text):
    assert repr(eval(text)) == text


def test_series_and_functions_are_shown_by_name():
    assert repr(Correlation(EXTERNAL, lags=2)) == "Correlation(<s: 120 values>, lags=2)"
    assert repr(Predicate(np.all, horizon=3)) == "Predicate(all, horizon=3)"


def impact(form, *restrictions):
    return gvar.identify(form, Shock("a", *restrictions), draws=20, seed=0).impact


@pytest.mark.parametrize(
    ("form", "spellings"),
    [
        (world, [Sign("y", "+", "B"), Sign("B.y", "+"), Sign(("B", "y"), "+", cumulative=True)]),
        (world, [Sign("y", "+"), Sign("y", "+", in_at_least=4), Magnitude("y", at_least=0)]),
        (
            world,
            [
                Zero("y", weights={"A": 1, "B": 3}),
                Zero("y", ["B", "A"], weights=pd.Series({"A": 2, "B": 6, "Z": np.nan})),
                Zero("y", weights=pd.Series({"A": 1, "B": 3}).rename_axis("country").to_xarray()),
            ],
        ),
        (
            var,
            [
                Event(date, at_least=0)
                for date in (("1990Q1", "1990Q2"), ["1990Q2", pd.Timestamp("1990-01-01")])
            ],
        ),
        (var, [Sign("x", "+", horizons=h) for h in (1, np.array(1), xr.DataArray([1]))]),
        (
            var,
            [
                Event(d, at_least=0)
                for d in ("1990Q1", xr.DataArray(pd.to_datetime(["1990-01-01"])))
            ],
        ),
        (var, [Event(("1980Q2", "1980Q3"), at_least=0), Event((None, "1980Q3"), at_least=0)]),
    ],
)
def test_spellings_give_the_same_draws(form, spellings):
    for spelling in spellings[1:]:
        np.testing.assert_allclose(
            impact(form(), spelling), impact(form(), spellings[0]), atol=1e-12
        )


def test_a_list_of_two_dates_is_not_a_window():
    scheme = gvar.identify(var(), Shock("a", Event(["1990Q1", "1995Q1"], at_least=0))).scheme
    assert scheme.event_rows(form_of(var())) == {"a": [39, 59]}


def test_a_cumulated_contribution_is_that_to_the_sum_over_the_window():
    found = impact(var(), Contribution("y", ("1990Q1", "1990Q2"), cumulative=True)).to_numpy()[:, 0]
    first, second = var().residuals.to_numpy()[39:41]
    lagged, inverse = np.eye(3) + var().coefs.to_numpy()[0], np.linalg.inv(var().sigma)
    own = (found @ lagged[1]) * (found @ inverse @ first) + found[:, 1] * (found @ inverse @ second)
    assert (np.abs(own) > np.abs(lagged[1] @ first + second[1] - own)).all()


def test_a_long_run_zero_needs_a_long_run():
    walk = gvar.ReducedForm(var().sigma, np.eye(3)[None])
    with pytest.raises(EstimationError, match="no long run"):
        impact(walk, Zero("x", horizons="long_run"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sign("x", "up"), "must be one of"),
        (lambda: Sign("x", "+", horizons=[]), "no horizons"),
        (lambda: Sign("x", "+", horizons=-1), "whole number"),
        (lambda: Sign(["x", "y"], "+"), "one series"),
        (lambda: Sign("xx", "+"), "Did you mean 'x'.*Sign of the shock 'a'"),
        (lambda: Sign("x", "+", in_at_least=2), "covers only 1"),
        (lambda: Sign("x", "+", weights={"A": 1}), "no countries"),
        (lambda: Sign("x", "+", weights=[1, 2]), "one weight for each country"),
        (lambda: Zero("x", horizons="long"), "'long_run'"),
        (lambda: [Sign("x", "+")], "Unpack"),
        (lambda: Ratio("x", "y"), "needs `at_least`"),
        (lambda: Ratio("x", "x", at_most=1), "two different"),
        (lambda: Ratio("x", "y", at_least=2, at_most=1), "must be below"),
        (lambda: Magnitude("x", at_least=np.nan), "finite number"),
        (lambda: Ranking("x"), "needs `above`"),
        (lambda: Ranking("x", "x"), "above itself"),
        (lambda: Ranking("x", above_shock="demand"), "shock 'demand' is not in"),
        (lambda: Ranking("x", above_shock="a"), "the shock itself"),
        (lambda: VarianceShare("x", at_least=30), "from 0 to 1"),
        (lambda: CrossCorrelation("x", "y", "+", leads=50), "within the horizon"),
        (lambda: Event("2050Q1", at_least=0), "not within the sample"),
        (lambda: Event("1980Q1", at_least=0), "only starts the lags"),
        (lambda: Event("1990Q1", at_least=0, on="any"), "'every', 'some'"),
        (lambda: Event(slice("1990Q1", "1992Q1", 4), at_least=0), "a window"),
        (lambda: Event([], at_least=0), "empty"),
        (lambda: Contribution("x", ["1990Q1", "1991Q1"]), "one window"),
        (lambda: Correlation(simulated()[0], at_least=0), "one series"),
        (lambda: Correlation(EXTERNAL.iloc[:4], at_least=0), "share 3 dates"),
        (lambda: Correlation(EXTERNAL * 0, at_least=0), "constant"),
        (lambda: Correlation(np.ones(7), at_least=0), "no dates"),
        (lambda: Correlation(EXTERNAL, at_least=-0.1, absolute=True), "from 0 to 1"),
        (lambda: Correlation("z", lags=2), "drop `lags`"),
        (lambda: CollectiveCorrelation(0.2), "No shock has a `Correlation`"),
        (lambda: Predicate("x > 0"), "takes a function"),
        (lambda: Predicate(lambda r: r("x") > 0, horizon=2), "one value for each"),
        (lambda: Predicate(lambda r: r("x")[:, 0] * np.nan), "NaN"),
        (lambda: Predicate(lambda r: (r("x") > 0).sum(axis=1)), "int64 values"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(GVARError, match=message):
        impact(var(), make())


def test_history_needs_data():
    with pytest.raises(GVARError, match="no data"):
        impact(world(), Event("1990Q1", at_least=0))
