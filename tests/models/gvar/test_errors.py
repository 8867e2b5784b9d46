"""Bad input is refused by name."""

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar import Dominant
from gvar.errors import (
    DataError,
    EstimationError,
    LabelError,
    LimitError,
    SpecificationError,
    WeightsError,
)
from tests.models.gvar.worlds import make_panel, make_weights, yearly

PANEL, WEIGHTS = make_panel(), make_weights()
TAX = pd.Series(np.cos(np.arange(120)), PANEL.get_index("time"), name="tax")
NO_D = WEIGHTS.copy()
NO_D.loc["A"] = [0, 0.5, 0.5, 0]


def changed(country, variable, values):
    panel = PANEL.copy()
    panel.loc[:, country, variable] = np.asarray(values)
    return panel


def only(country, **options):
    return {"overrides": {country: options}}


REFUSALS = [
    ({"lags": (1, 2, 3)}, SpecificationError, "pair"),
    ({"lags": {"A": (2, 1)}}, SpecificationError, "use overrides="),
    ({"foreign": {"y": ["A"]}}, SpecificationError, "foreign takes no dict"),
    ({"lags": -1}, SpecificationError, "at least 0"),
    ({"lags": "hq"}, SpecificationError, "'aic', 'bic'"),
    ({"lags": (1, 0), "rank": 1}, SpecificationError, "at least \\(1, 1\\)"),
    ({"lags": 40}, EstimationError, "'A' has .* regressors"),
    ({"lags": 10**9}, EstimationError, "dates to start its lags"),
    ({"lags": "aic", "max_lags": 10**9}, EstimationError, "dates to start its lags"),
    ({"rank": 2}, SpecificationError, "'C' explains 1 variable, so"),
    ({"rank": True}, SpecificationError, "whole number"),
    ({"rank": "trace", "deterministic": "none"}, SpecificationError, "rank tests need"),
    ({"rank_level": 5}, SpecificationError, "rank_level must be a number between 0 and 1"),
    ({"deterministic": "restricted_trend"}, SpecificationError, "needs a `rank`"),
    ({"seasonal": 4}, SpecificationError, "True or False"),
    ({"foreign": ["Y"]}, LabelError, "Did you mean 'y'"),
    ({"variables": ["y", "oil"]}, LabelError, "'oil' is not in the countries' data"),
    ({"variables": ["p"]}, DataError, "'C' has no variable"),
    ({"global_variables": "oyl"}, LabelError, "Did you mean 'oil'"),
    ({"hosts": {"oil": "a"}}, LabelError, "Did you mean 'A'"),
    ({"hosts": {"y": "A"}}, LabelError, "global series 'y'"),
    ({"hosts": "A"}, SpecificationError, "hosts maps"),
    (only("a"), LabelError, "Did you mean 'A'"),
    (only("A", lag=2), SpecificationError, "Did you mean 'lags'"),
    (only("global", lags=2), SpecificationError, "Dominant"),
    (only("C", variables=["y", "p"]), LabelError, "'p' is not in the data of 'C'"),
    (only("D", foreign=["only"]), SpecificationError, "'D' cannot have the foreign"),
    (only("B", vectors=[{"y": 1, "r": 1}]), LabelError, "'r' is not in the relations .* 'B'"),
    (only("B", vectors=[{"y": 1}, {"y": 2}]), SpecificationError, "repeat"),
    (only("B", vectors=[{"y": 1}], rank=2), SpecificationError, "rank 2, but 1"),
    (only("B", vectors=[[1, -1]]), SpecificationError, "one dict"),
    (only("B", vectors=[{"y": np.nan}]), SpecificationError, "one dict"),
    (only("B", exog=TAX[5:]), DataError, "'B' needs the exogenous 'tax' at 1991Q1"),
    (only("B", exog=0 * TAX + 2), EstimationError, "'B' .* 'tax' is collinear with 'const'"),
    ({"exog": TAX.rename("trend")}, SpecificationError, "Rename"),
    ({"dominant": "A"}, SpecificationError, "hosts="),
    ({"dominant": Dominant(), "hosts": {"oil": "A"}}, SpecificationError, "nothing to explain"),
    ({"dominant": Dominant(feedback="y")}, SpecificationError, "needs Dominant\\(weights"),
    ({"dominant": Dominant(weights={"A": 1})}, SpecificationError, "need `feedback`"),
    ({"dominant": Dominant(feedback="p", weights={"A": 1})}, WeightsError, "no weight for 'B'"),
    ({"dominant": Dominant(feedback="oil")}, SpecificationError, "no feedback"),
    ({"dominant": Dominant(lags={"oyl": 1})}, LabelError, "Did you mean 'oil'"),
    ({"dominant": Dominant(lags={})}, SpecificationError, "leave out 'oil'"),
    ({"dominant": Dominant(lags=10**9)}, EstimationError, "dominant unit needs"),
    ({"dominant": Dominant(rank_lags=2)}, SpecificationError, "needs a `rank`"),
    ({"solve_year": 2000}, SpecificationError, "vary over time"),
    ({"weights": yearly([WEIGHTS] * 30), "solve_year": 1980}, WeightsError, "1990 to 2019"),
    ({"weights": yearly([WEIGHTS] * 20)}, WeightsError, "cover 1990 to 2009"),
    ({"weights": yearly([WEIGHTS] * 29 + [NO_D])}, WeightsError, "In 2019, 'A' .* 'r'"),
    ({"weights": {"y": WEIGHTS}}, LabelError, "'p' is not in the weights"),
    ({"weights": make_weights("ABC")}, WeightsError, "panel has 'D'"),
    ({"panel": PANEL.sel(country=["global"])}, DataError, "gvar.VAR"),
    ({"panel": PANEL[:16], "rank": 1}, EstimationError, "'A' needs 17 dates"),
    ({"panel": changed("global", "y", TAX)}, LabelError, "'y' is both"),
    ({"panel": changed("B", "p", 1.0), "foreign": "y"}, EstimationError, "'B' .* 'p' is constant"),
    (
        {"panel": changed("B", "p", 2 * PANEL.loc[:, "B", "y"]), "foreign": "y"},
        EstimationError,
        "'B' .* 'p\\(-1\\)' is collinear with 'y\\(-1\\)'",
    ),
]


@pytest.mark.parametrize(("options", "error", "words"), REFUSALS)
def test_a_bad_specification(options, error, words):
    with pytest.raises(error, match=words):
        gvar.GVAR(**{"panel": PANEL, "weights": WEIGHTS, **options}).fit()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariance": "full"}, "'sample', 'shrinkage', 'block'"),
        ({"shrinkage": 0.5}, "needs covariance"),
        ({"covariance": "shrinkage", "shrinkage": 1.5}, "from 0 to 1"),
        ({"covariance": "shrinkage", "spare": "A"}, "needs covariance='block'"),
        ({"covariance": "block", "spare": "a"}, "Did you mean 'A'"),
    ],
)
def test_a_bad_covariance(options, words):
    with pytest.raises(gvar.GVARError, match=words):
        gvar.GVAR(PANEL, WEIGHTS).fit(**options)


def test_tables_that_a_fit_does_not_have_say_why():
    fit = gvar.GVAR(PANEL, WEIGHTS).fit()
    for owner, names in [
        (fit, ["rank_tests", "relations", "vector_tests", "lag_criteria"]),
        (fit.unit("A"), ["alpha", "beta", "error_corrections", "rank_tests", "vector_test"]),
    ]:
        for name in names:
            with pytest.raises(SpecificationError):
                getattr(owner, name)
    with pytest.raises(LabelError, match="Did you mean 'global'"):
        fit.unit("Global")


def test_countries_that_determine_each_other_exactly():
    held = {name: ["y"] for name in "AB"}
    panel = make_panel(held, ())
    panel.loc[:, "B", "y"] = panel.loc[:, "A", "y"].to_numpy() + 1e-8 * TAX.to_numpy()
    with pytest.raises(EstimationError, match=r"G_0 is singular in 'A\.y', 'B\.y'"):
        gvar.GVAR(panel, make_weights(held), lags=0).fit()


def test_a_system_too_large_for_memory():
    with gvar.limits(memory=1000), pytest.raises(LimitError, match="10 series"):
        gvar.GVAR(PANEL, WEIGHTS).fit()


def test_two_series_cannot_share_a_name():
    held = {"a.b": ["c", "y"], "a": ["b.c", "y"]}
    with pytest.raises(LabelError, match=r"both be named 'a\.b\.c'"):
        gvar.GVAR(make_panel(held), make_weights(held)).fit()
