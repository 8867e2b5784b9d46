import pytest

from gvar.datasets import registry


@pytest.fixture(scope="module")
def data(real_data):
    """The folder, with downloads turned to a loopback port in case a file is absent."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "HOST", "http://127.0.0.1:9")
        yield real_data
