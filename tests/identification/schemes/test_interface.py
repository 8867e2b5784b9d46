"""Spellings, messages and views that all schemes share."""

from functools import partial
from html import escape

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar.errors import DataError, GVARWarning, SpecificationError

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.IdentificationWarning")

QUARTERS = pd.period_range("1980Q1", periods=120, freq="Q")
UP = gvar.Shock("up", gvar.Sign("y", "+"))


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), QUARTERS, ["y", "p"])


@pytest.fixture(scope="module")
def fit(frame):
    return gvar.VAR(frame, 1).fit()


def test_regimes_of_another_frequency_are_refused_in_a_whole_sentence(fit):
    regimes = pd.Series(np.arange(360) // 180, pd.period_range("1980-01", periods=360, freq="M"))
    with pytest.raises(DataError, match="The series of regimes is monthly"):
        gvar.identify(fit, gvar.Heteroskedastic(regimes))


def test_a_coverage_that_looks_like_a_test_size_is_questioned(frame, fit):
    draws = gvar.posterior(fit, 30, seed=0)
    futures = gvar.Futures(gvar.FuturesPath([0.0], 0.3), "y", bounds={"p": (-1, 1)})
    calls = (
        lambda: gvar.proxy_sets(gvar.identify(fit, gvar.Proxy(frame["y"], "y")), 2, level=0.05),
        lambda: gvar.futures_sets(draws, futures, 2, level=0.05),
        lambda: gvar.credible_set(gvar.identify(draws, UP, draws=2, seed=0), 0.05),
    )
    for call in calls:
        with pytest.warns(GVARWarning, match="pass level=0.95"):
            call()


@pytest.mark.parametrize(
    "make",
    [
        gvar.Recursive,
        gvar.LongRun,
        partial(gvar.ShortRun, [[1, 0], ["*", 1]]),
        partial(gvar.Heteroskedastic, ["1995Q1"]),
    ],
)
def test_keep_is_another_name_for_shocks(fit, make):
    assert repr(make(keep="p")) == repr(make(shocks="p"))
    assert gvar.identify(fit, make(keep="p")).names == ["p"]
    with pytest.raises(SpecificationError, match="Give only one"):
        make(shocks="p", keep="p")


def test_instrument_is_another_name_for_series(frame, fit):
    named = gvar.identify(fit, gvar.Proxy(instrument=frame["y"], variable="y"))
    assert named.impact.equals(gvar.identify(fit, gvar.Proxy(frame["y"], "y")).impact)
    with pytest.raises(SpecificationError, match="Give only one"):
        gvar.Proxy(frame["y"], "y", instrument=frame["y"])
    with pytest.raises(SpecificationError, match="variable='y'"):
        gvar.Proxy("y", instrument=frame["y"])


def test_a_confused_keyword_is_answered_with_the_right_one():
    with pytest.raises(TypeError, match="MaxShare takes `horizons=`, not `horizon=`"):
        gvar.MaxShare("y", horizon=4)
    with pytest.raises(TypeError, match="News takes `horizon=`, not `horizons=`"):
        gvar.News("y", horizons=4)


@pytest.mark.parametrize(
    "text",
    [
        "Recursive()",
        "Recursive(['y'], names=['a'], shocks=['a'], residuals='country')",
        "ShortRun(a=[[1, 0], ['*', 1]], block=['y', 'p'], variances='unit')",
        "LongRun(['y', 'p'], effects=[['*', 0], ['*', '*']])",
        "Heteroskedastic(['1995Q1'], shocks=['y'])",
        "MaxShare('y', 4, name='main')",
        "MaxShare(('US', 'y'), range(0, 9), cumulative=True)",
        "MaxShare('y', [0, 1])",
        "News('y', 20)",
        "News('y', 20, cumulative=('y',), names=['a', 'b'])",
        "Futures({1: 0.5}, 'y', bounds={'p': (-1.0, 0.0)}, block=['p'])",
    ],
)
def test_a_scheme_prints_as_it_is_typed(text):
    assert repr(eval(text, vars(gvar).copy())) == text


def test_the_notebook_view_lists_each_shock_s_restrictions(fit):
    view = gvar.identify(fit, UP, gvar.Shock("rest"), draws=5, seed=0)._repr_html_()
    assert "restrictions on up" in view
    assert escape(repr(UP.restrictions[0])) in view


def test_a_series_may_be_written_either_way_in_every_scheme():
    world = gvar.datasets.example_world()
    weights = gvar.trade_weights(world.flows, years=(1999, 2001))
    fit = gvar.GVAR(100 * gvar.difference(world.panel), weights, lags=(1, 1)).fit()
    instrument = fit.residuals["US", "y"]

    def schemes(y, r):
        pattern = pd.DataFrame([[1, 0], ["*", 1]], [y, r], [y, r])
        yield from (gvar.Recursive([y, r]), gvar.LongRun([y, r]), gvar.ShortRun(pattern))
        yield from (gvar.MaxShare(y, 4), gvar.News(y, 4), gvar.Proxy(instrument, y, block=[y, r]))
        yield gvar.Heteroskedastic(["2000Q1"], block=[y, r])
        yield gvar.Futures([0.3], y, block=[r], bounds={r: (None, 99)}, rank_replications=0)

    pairs = zip(schemes("US.y", "US.r"), schemes(("US", "y"), ("US", "r")), strict=True)
    for dotted, paired in pairs:
        assert gvar.identify(fit, dotted).impact.equals(gvar.identify(fit, paired).impact)
