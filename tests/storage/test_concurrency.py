"""Threads, forks and Ctrl-C. Each runs in a child, since a failure is a crash or a hang."""

import subprocess
import sys
import textwrap

import pytest

START = """
import os, signal, sys, threading, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, xarray as xr, gvar
from gvar.storage import files
from tests.simulated import small_world, var_frame

os.chdir(sys.argv[1])
panel = small_world(2, 20)[0]
"""


def run(script, folder):
    command = [sys.executable, "-c", START + textwrap.dedent(script), folder]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


def test_threads_save_and_load_at_once_and_leave_warnings_on(tmp_path):
    script = """
    fit = gvar.VAR(var_frame(30), 1).fit()

    def work(number):
        for _ in range(6):
            gvar.save(number * panel, f"{number}.nc")
            gvar.save(fit, "shared.nc")
            xr.testing.assert_identical(gvar.load(f"{number}.nc"), number * panel)
            assert gvar.read_panel(f"{number}.nc").shape == panel.shape
            assert gvar.load("shared.nc").sigma.equals(fit.sigma)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert not [x for x in warnings.filters if issubclass(x[2], gvar.GVARWarning)]
    """
    run(script, tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork and POSIX signals")
def test_a_fork_or_ctrl_c_in_the_middle_of_a_save(tmp_path):
    script = """
    write, inside = files.write_dataset, threading.Event()

    def slowly(file, dataset):
        files.write_dataset = write
        inside.set()
        threading.Event().wait(0.2)
        write(file, dataset)

    files.write_dataset = slowly
    saving = threading.Thread(target=gvar.save, args=(panel, "old.nc"))
    saving.start()
    inside.wait()
    if (child := os.fork()) == 0:
        signal.alarm(60)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(gvar.save, panel, "child.nc").result()
        os._exit(not gvar.load("child.nc").identical(panel))
    saving.join()
    assert os.waitpid(child, 0)[1] == 0

    # Ctrl-C on entering one Python function after another, from the start of a save to its end.
    def interrupting(after):
        calls = iter(range(after))

        def trace(frame, event, argument):
            if next(calls, None) is None:
                sys.settrace(None)
                signal.raise_signal(signal.SIGINT)

        return trace

    signal.signal(signal.SIGINT, signal.default_int_handler)
    doubled, interrupted = 2 * panel, 0
    for after in range(0, 10**6, 61):
        try:
            sys.settrace(interrupting(after))
            gvar.save(doubled, "old.nc")
            sys.settrace(None)
        except KeyboardInterrupt:
            interrupted += 1
        else:
            break
        with ThreadPoolExecutor(1) as pool:  # another thread would wait for a lock left held
            loaded = pool.submit(gvar.load, "old.nc").result(60)
        assert loaded.identical(panel) or loaded.identical(doubled)
    assert interrupted > 20
    assert sorted(os.listdir()) == ["child.nc", "old.nc"]
    """
    run(script, tmp_path)
