"""Small results to draw, and ways to read a figure back."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.text import Text

import gvar

SERIES = [("US", "y"), ("US", "r"), ("NA", "y"), ("NA", "r"), ("SA", "y"), ("global", "poil")]
OIL = gvar.Shock("oil", gvar.Sign("y", "-", countries=["US", "NA"]), gvar.Sign("poil", "+"))


@cache
def world():
    random = np.random.default_rng(0)
    index = pd.MultiIndex.from_tuples(SERIES, names=["country", "variable"])
    factor = np.eye(6) + 0.3 * random.normal(size=(6, 6))
    sigma = pd.DataFrame(factor @ factor.T, index, index)
    return gvar.ReducedForm(sigma, 0.5 * np.eye(6)[None] + 0.05 * random.normal(size=(1, 6, 6)))


@cache
def oil_shocks():
    return gvar.identify(world(), OIL, draws=200, seed=0)


@cache
def _plain_oil_responses():
    return gvar.irf(oil_shocks(), 5)


def oil_responses(**options):
    if options:
        return gvar.irf(oil_shocks(), 5, **options)
    return _plain_oil_responses().copy(deep=True)


@cache
def var_replicates():
    values = np.random.default_rng(1).normal(size=(80, 2)) @ [[1.0, 0.5], [0.0, 1.0]]
    dates = pd.date_range("2000", periods=80, freq="QS")
    return gvar.bootstrap(gvar.VAR(pd.DataFrame(values, dates, ["y", "p"]), 1).fit(), 40, seed=0)


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes if axes.get_visible()}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def band_ends(collection):
    points = pd.DataFrame(collection.get_paths()[0].vertices, columns=["x", "y"])
    return points.groupby("x")["y"].agg(["min", "max"]).to_numpy().T
