import pytest


@pytest.fixture
def file(tmp_path):
    """Write a text file, with | for a line break, and return its path."""

    def write(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.replace("|", "\n").encode(encoding))
        return tmp_path / name

    return write
