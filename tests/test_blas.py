"""BLAS has one thread in every task, and gets its own number back whatever happens."""

import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from gvar import blas
from gvar.blas import single_threaded_blas
from gvar.parallel import map_as_they_come, map_batches

PATIENCE = 120  # seconds; only a hang takes that long


def blas_threads(item=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


class PerThreadLibrary:
    """Stands for MKL or an OpenMP build, where a limit holds only in the thread that sets it."""

    def __init__(self):
        self.state = threading.local()

    @property
    def num_threads(self):
        return getattr(self.state, "count", 8)

    def set_num_threads(self, count):
        self.state.count = count


@pytest.fixture
def per_thread(monkeypatch):
    library = PerThreadLibrary()
    monkeypatch.setattr(blas._blas, "_libraries", [library])
    return library


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"), dask.config.set(num_workers=2):
        yield


def test_a_limit_for_each_thread_is_set_in_every_task_and_restored(per_thread):
    per_thread.set_num_threads(3)
    assert map_batches(lambda batch: per_thread.num_threads, 6, 1) == [1] * 6
    assert list(map_as_they_come(lambda item: per_thread.num_threads, range(6))) == [1] * 6
    assert per_thread.num_threads == 3


def test_a_thread_gets_its_own_number_back_while_another_is_still_at_work(per_thread):
    def visit():
        with single_threaded_blas():
            inside = per_thread.num_threads
        return inside, per_thread.num_threads

    with single_threaded_blas(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(visit).result(PATIENCE) == (1, 8)
        assert per_thread.num_threads == 1


def test_the_last_thread_to_leave_restores_a_limit_of_the_whole_process():
    first, second = single_threaded_blas(), single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result(PATIENCE)
        first.__exit__(None, None, None)
        while_second_works = blas_threads()
        other.submit(second.__exit__, None, None, None).result(PATIENCE)
        assert (while_second_works, blas_threads()) == ({1}, {2})


@pytest.mark.parametrize("at_change", range(2))
@pytest.mark.parametrize("after", [False, True])
def test_ctrl_c_while_the_number_is_being_changed(at_change, after, monkeypatch):
    with single_threaded_blas():  # finds the libraries
        libraries = len(blas._blas._libraries)
    calls, set_threads = [], blas._set_threads

    def interrupted(library, count):
        calls.append(count)
        strikes = len(calls) == 1 + at_change * libraries
        if after or not strikes:
            set_threads(library, count)
        if strikes:
            raise KeyboardInterrupt

    monkeypatch.setattr(blas, "_set_threads", interrupted)
    with pytest.raises(KeyboardInterrupt):
        map_batches(len, 1, 1)
    assert blas_threads() == {2}


def test_ctrl_c_waits_for_the_tasks_under_way_and_restores_at_once():
    both_run = threading.Barrier(2, timeout=PATIENCE)

    def work(batch):
        both_run.wait()
        if batch.start == 0:
            raise KeyboardInterrupt
        map_batches(blas_threads, 5, 1)

    with pytest.raises(KeyboardInterrupt):
        map_batches(work, 2, 1)
    assert blas_threads() == {2}


def test_results_that_are_never_fetched_hold_no_limit():
    with dask.config.set(num_workers=1):
        results = map_as_they_come(blas_threads, range(3))
        assert (next(results), blas_threads()) == ({1}, {2})
