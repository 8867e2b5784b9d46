import io
import os
import signal
import subprocess
import sys
from functools import partial

import dask
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import gvar
from gvar import parallel
from gvar.errors import SamplingWarning, silenced
from gvar.inference import replicates as replicates_module
from gvar.parallel import map_batches
from tests.simulated import small_world

OIL = gvar.Shock("oil", gvar.Sign("y", "-"), gvar.Sign("poil", "+"))


def study(make, replications=30):
    fit = gvar.GVAR(*small_world(), lags=(1, 1)).fit()
    with silenced(SamplingWarning):  # few draws are enough to compare
        return gvar.irf(gvar.identify(make(fit, replications, seed=0), OIL, draws=40, seed=0), 4)


def blas_threads(batch=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("make", [gvar.bootstrap, gvar.posterior])
def test_results_do_not_depend_on_scheduler_workers_or_batch_size(make, monkeypatch):
    whole = study(make)
    monkeypatch.setattr(replicates_module, "_LARGEST_BATCH", 4)
    with dask.config.set(scheduler="synchronous"):
        serial = study(make)
    with dask.config.set(num_workers=3):
        xr.testing.assert_identical(study(make), serial)
    xr.testing.assert_allclose(whole, serial, atol=1e-9)


def test_blas_has_one_thread_inside_tasks_and_is_restored_also_after_an_error():
    with threadpool_limits(2, "blas"):
        assert map_batches(blas_threads, 4, 1) == [{1}] * 4
        assert blas_threads() == {2}
        with dask.config.set(num_workers=1), pytest.raises(ZeroDivisionError):
            map_batches(lambda batch: 1 / 0, 1, 1)
        assert blas_threads() == {2}


@pytest.mark.parametrize("place", ["pipe", "terminal", "notebook"])
def test_progress_shows_in_a_terminal_and_a_notebook_but_not_in_a_pipe(place, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stdout" if place == "notebook" else "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", object())
    monkeypatch.setattr(parallel, "_PROGRESS_DELAY", 0)
    map_batches(len, 10, 2, "replicates")
    assert ("replicates" in screen.getvalue()) == (place != "pipe")
    assert bool(screen.getvalue()) == (place != "pipe")


def test_ctrl_c_stops_the_run_and_leaves_the_session_usable():
    script = """
import os, signal, time
from gvar.parallel import map_batches
signal.signal(signal.SIGINT, signal.default_int_handler)
started = []
def work(batch):
    started.append(batch)
    if batch.start == started[0].start:
        time.sleep(0.2)  # until the caller waits for the results
        os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.05)
try:
    map_batches(work, 10_000, 1)
except KeyboardInterrupt:
    time.sleep(0.3)
    print(len(started), map_batches(len, 3, 2))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    started, later = done.stdout.split(maxsplit=1)
    assert (done.returncode, done.stderr, later) == (0, "", "[2, 1]\n")
    assert int(started) < 1000


def die_once(marker, work, *arguments):
    """Kill this worker process the first time that it reaches the middle of the run."""
    if arguments[-1].start == 16 and not marker.exists():
        marker.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)
    return work(*arguments)


def test_a_cluster_gives_the_same_numbers_also_when_a_worker_is_killed(tmp_path, monkeypatch):
    import cloudpickle
    from distributed import Client, LocalCluster

    monkeypatch.setattr(replicates_module, "_LARGEST_BATCH", 4)
    local = [study(make) for make in (gvar.bootstrap, gvar.posterior)]
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **options)
    with cluster, Client(cluster) as client:
        # The bootstrap's pilot divides its tasks into batches on the worker.
        client.run(lambda: setattr(replicates_module, "_LARGEST_BATCH", 4))
        workers = set(client.run(os.getpid).values())
        assert set(map_batches(lambda batch: os.getpid(), 8, 1)) <= workers
        assert map_batches(blas_threads, 2, 1) == [{1}] * 2
        xr.testing.assert_identical(study(gvar.posterior), local[1])
        with pytest.raises(gvar.GVARError, match="'C1'"):
            panel, weights = small_world()
            panel.loc[:, "C1", "p"] = 2 * panel.loc[:, "C1", "y"]
            gvar.GVAR(panel, weights).fit()

        def sabotaged(work, *arguments):
            return map_batches(partial(die_once, tmp_path / "killed", work), *arguments)

        monkeypatch.setattr(replicates_module, "map_batches", sabotaged)
        xr.testing.assert_identical(study(gvar.bootstrap), local[0])
        assert int((tmp_path / "killed").read_text()) in workers
