import gc
import os
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data. Every test that needs it asks for this fixture."""
    folder = os.environ.get("GVAR_DATA")
    if not folder:
        pytest.skip("needs third-party data: set GVAR_DATA to its folder")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _parse_built_in_data_once():
    from tests.built_in_data import parse_files_once  # here, so that only workers import gvar

    with pytest.MonkeyPatch.context() as patch:
        parse_files_once(patch)
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="fail if any test is skipped")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and tests live to the end, so spare the garbage collector from searching them."""
    gc.set_threshold(0)
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(10_000)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--forbid-skips") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
