"""Spellings, messages and views that all schemes share."""

import numpy as np
import pandas as pd
import pytest

import gvar
from gvar.errors import DataError, GVARWarning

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
