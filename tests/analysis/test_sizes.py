"""Requests that cannot fit are refused before anything of their size is allocated."""

import itertools
import tracemalloc

import numpy as np
import pytest

import gvar
from tests.analysis.test_cumulation import futures, oil, proxy, world

LONG = 10**7
REQUESTS = {
    "a range of quantiles": lambda: gvar.irf(oil(), 2, quantiles=range(LONG)),
    "a generator of quantiles": lambda: gvar.gfevd(
        world(), 2, quantiles=itertools.repeat(0.5, LONG)
    ),
    "many quantiles": lambda: gvar.history(oil(), quantiles=np.linspace(0, 1, 10_000)),
    "a range of levels": lambda: gvar.bounds(oil(), 2, level=range(LONG)),
    "irf": lambda: gvar.irf(oil(), LONG),
    "fevd": lambda: gvar.fevd(oil(), LONG),
    "girf": lambda: gvar.girf(world(), "poil", horizon=LONG),
    "gfevd": lambda: gvar.gfevd(world(), LONG),
    "spillovers": lambda: gvar.spillovers(world(), LONG),
    "persistence": lambda: gvar.persistence(world(), LONG, relations={"oil": {"poil": 1}}),
    "proxy_sets": lambda: gvar.proxy_sets(proxy(), LONG),
    "futures_sets": lambda: gvar.futures_sets(*futures(), LONG),
    "futures_monte_carlo": lambda: gvar.futures_monte_carlo(*futures(), LONG),
    "grid points": lambda: gvar.futures_sets(*futures(), 2, points=LONG),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_too_large_allocates_little(name):
    for build in (oil, proxy, futures):
        build()
    tracemalloc.start()
    try:
        with (
            gvar.limits(horizon=LONG, memory=10**8),
            pytest.raises(gvar.GVARError, match=r"limit|level|too many"),
        ):
            REQUESTS[name]()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < LONG
