"""Repeating a study must not grow the process."""

import gc
import platform
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import gvar
from gvar.inference import kept
from gvar.inference.replicates import recipe_of
from tests.simulated import var_frame

ITEM_BYTES = 64_000  # as small as a replicate's arrays, which malloc does not map one by one
COUNT = 750


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="about glibc's arenas")
@pytest.mark.parametrize("fate", ["deleted", "pushed out"])
def test_replicates_that_a_thread_made_go_back_to_the_system(fate, monkeypatch):
    monkeypatch.setattr(kept, "_MOST_BYTES", COUNT * ITEM_BYTES)
    results = []  # they outlive the replicates, and lie between them

    def make(indices):
        made = []
        for _ in indices:
            made.append(np.ones(ITEM_BYTES // 8))
            results.append(np.ones(500))
        return made

    store = kept.Kept()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(store.fetch, range(COUNT), make, ITEM_BYTES, 1).result()
    before = psutil.Process().memory_info().rss
    if fate == "deleted":
        del store
    else:
        kept.Kept().fetch(range(1), make, ITEM_BYTES, 1)
    assert before - psutil.Process().memory_info().rss > COUNT * ITEM_BYTES / 2


def test_replicates_are_freed_without_the_garbage_collector():
    gc.disable()
    try:
        replicates = gvar.bootstrap(gvar.VAR(var_frame(), 1).fit(), 10, seed=0)
        shocks = gvar.identify(replicates, gvar.Shock("s", gvar.Sign("a", "+")), seed=0)
        gvar.irf(shocks, 2)
        store = weakref.ref(recipe_of(replicates).kept)
        assert store().nbytes
        del replicates, shocks
        assert store() is None
    finally:
        gc.enable()
