import pytest

import gvar


@pytest.fixture(scope="session")
def world():
    return gvar.datasets.example_world()
