"""gvar inside the user's own threads, processes and cluster tasks. The data is simulated."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import joblib
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import gvar
from gvar import blas, parallel
from gvar.capacity import limit
from gvar.errors import DataWarning, LimitError, SamplingWarning, recorded, silenced, warn
from gvar.parallel import map_as_they_come, map_batches
from tests.simulated import var_frame

PATIENCE = 180  # seconds; only a hang takes that long
SHOCK = gvar.Shock("s", gvar.Sign("a", "+"))


def study(lags=1):
    assert map_batches(len, 5, 2) == [2, 2, 1]  # several batches, however small the model
    replicates = gvar.bootstrap(gvar.VAR(var_frame(), lags).fit(), 12, seed=0)
    with silenced(SamplingWarning):  # few draws are enough to compare
        return gvar.irf(gvar.identify(replicates, SHOCK, draws=5, seed=0), 2)


def thread_name(item):
    return threading.current_thread().name


def horizon_limit(item):
    return limit("horizon")


def give_warning(item):
    warn(DataWarning("from a task"))


@pytest.fixture(scope="module")
def expected():
    return study()


@pytest.fixture(autouse=True)
def two_threads():
    with dask.config.set(num_workers=2):
        yield


@pytest.fixture
def client(tmp_path):
    """A client of one worker with one thread, which is not the default client."""
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
        silence_logs=50,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def in_daemon(method):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.apply_async(study).get(PATIENCE)


def test_in_threads(expected):
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(study, [1] * 3, timeout=PATIENCE):
            xr.testing.assert_identical(result, expected)


@pytest.mark.parametrize("setting", ["scheduler", "pool"])
def test_in_the_very_pool_that_dask_is_told_to_use(setting, expected):
    pool = ThreadPoolExecutor(1)
    try:
        with dask.config.set({setting: pool}):
            xr.testing.assert_identical(pool.submit(study).result(PATIENCE), expected)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_in_a_pool_of_processes_after_gvar_has_run_here(method, expected):
    xr.testing.assert_identical(in_daemon(method), expected)


def test_in_a_daemon_that_may_not_start_the_processes_that_dask_asks_for(expected):
    with dask.config.set(scheduler="processes"):
        xr.testing.assert_identical(in_daemon("fork"), expected)


def test_in_a_fork_made_while_another_thread_holds_the_lock(expected):
    holds, forking, done = threading.Event(), threading.Event(), threading.Event()
    os.register_at_fork(before=forking.set)  # the latest to be registered runs first

    def hold():
        with blas.single_threaded_blas():
            with blas._blas.lock:
                holds.set()
                forking.wait(PATIENCE)
            done.wait(PATIENCE)

    with ThreadPoolExecutor(1) as other:
        other.submit(hold)
        assert holds.wait(PATIENCE)
        try:
            xr.testing.assert_identical(in_daemon("fork"), expected)
        finally:
            done.set()


def test_in_joblib(expected):
    with joblib.parallel_config("loky", idle_worker_timeout=1):
        (result,) = joblib.Parallel(2, timeout=PATIENCE)([joblib.delayed(study)()])
    xr.testing.assert_identical(result, expected)


def test_a_dask_scheduler_of_the_user_gets_the_batches():
    graphs = []

    def scheduler(graph, keys, **options):
        graphs.append(graph)
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=scheduler):
        assert map_batches(list, 3, 2) == [[0, 1], [2]]
    assert [len(graph) for graph in graphs] == [2]


def test_on_a_client_named_in_the_configuration_and_in_a_fork_that_inherits_it(client, expected):
    with dask.config.set(scheduler=client):
        assert set(map_batches(thread_name, 2, 1)) == {client.submit(thread_name, 0).result()}
        xr.testing.assert_identical(study(), expected)
        xr.testing.assert_identical(in_daemon("fork"), expected)


def test_in_a_task_that_takes_the_only_thread_of_a_cluster(client, expected):
    def in_own_thread():
        return ThreadPoolExecutor(1).submit(study).result(PATIENCE)

    with dask.config.set(scheduler=client):
        for task in (study, in_own_thread):
            xr.testing.assert_identical(client.submit(task).result(PATIENCE), expected)


def test_limits_and_silenced_warnings_reach_every_task(client):
    for scheduler in ("threads", client):
        with dask.config.set(scheduler=scheduler):
            with gvar.limits(horizon=7), silenced(DataWarning):
                assert map_batches(horizon_limit, 2, 1) == [7, 7]
                assert list(map_as_they_come(horizon_limit, range(2))) == [7, 7]
                map_batches(give_warning, 2, 1)
            assert map_batches(horizon_limit, 2, 1) == [10_000, 10_000]
            with pytest.warns(DataWarning, match="from a task"):
                map_batches(give_warning, 2, 1)


def test_only_the_command_line_swaps_the_warning_filters_that_threads_share():
    files = Path(gvar.__file__).parent.rglob("*.py")
    swapping = [path.name for path in files if "catch_warnings(" in path.read_text("utf-8")]
    assert swapping == ["command.py"]


def test_stata_text_in_another_encoding_is_refused_whatever_the_filters(tmp_path):
    path = tmp_path / "names.dta"
    table = pd.DataFrame({"year": [2000, 2001], "country": "Cxte", "y": [1.0, 2.0]})
    table.to_stata(path, version=118, write_index=False)
    path.write_bytes(path.read_bytes().replace(b"Cxte", b"C\xf4te"))
    with pytest.raises(gvar.GVARError, match="can't decode byte 0xf4"):
        gvar.read_panel(path)


def test_a_warning_is_silenced_for_one_thread_only():
    with ThreadPoolExecutor(1) as other:
        other.submit(int).result()  # started outside the block
        with silenced(DataWarning), pytest.warns(DataWarning) as caught:
            give_warning(0)
            other.submit(give_warning, 0).result()
    assert len(caught) == 1


def test_warnings_are_recorded_for_one_thread_and_its_tasks_only():
    kept = []
    with ThreadPoolExecutor(1) as other, dask.config.set(scheduler="threads", num_workers=2):
        other.submit(int).result()  # started outside the block
        with recorded(kept.append), pytest.warns(DataWarning) as shown:
            map_batches(give_warning, 2, 1)
            with silenced(DataWarning):
                give_warning(0)
            other.submit(give_warning, 0).result()
    assert [type(warning) for warning in kept] == [DataWarning, DataWarning]
    assert len(shown) == 1


def test_the_error_is_that_of_the_first_batch_to_have_one():
    second_failed = threading.Event()

    def work(batch):
        if batch.start == 0:
            second_failed.wait(PATIENCE)
        second_failed.set()
        raise LimitError(f"batch {batch.start}")

    with pytest.raises(LimitError, match="batch 0"):
        map_batches(work, 2, 1)


def test_a_worker_with_another_version_is_named(client, monkeypatch):
    monkeypatch.setattr(parallel, "__version__", "99.0")
    (address,) = client.nthreads()
    message = rf"{address} has gvar {gvar.__version__}, and this process has gvar 99\.0"
    with dask.config.set(scheduler=client), pytest.raises(gvar.GVARError, match=message):
        map_batches(len, 2, 1)
