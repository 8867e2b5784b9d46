"""Downloads, from a server on the loopback interface."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

import gvar
from gvar.datasets import registry
from gvar.datasets.fetch import fetch
from gvar.errors import DatasetError

NAME, CONTENT = "Some Data (1).txt", b"1 2 3\n" * 2000


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """An empty cache, no GVAR_DATA, and a closed port in place of the network."""
    monkeypatch.delenv("GVAR_DATA", raising=False)
    monkeypatch.setenv("GVAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    folder = registry.Folder("pinned", {NAME: hashlib.sha256(CONTENT).hexdigest()})
    monkeypatch.setitem(registry.FOLDERS, "trial", folder)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(registry, "HOST", f"http://127.0.0.1:{closed.getsockname()[1]}")
        yield tmp_path / "cache" / "trial"


@pytest.fixture
def answers(cache, monkeypatch):
    """The server's coming answers: a status, and the body sent under the full length."""
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = queue.pop(0) if unquote(self.path) == f"/pinned/{NAME}" else (400, b"")
            self.send_response(status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(registry, "HOST", f"http://127.0.0.1:{server.server_port}")
        yield queue
        server.shutdown()


def test_a_download_is_retried_and_then_cached(answers, cache):
    answers += [(503, b""), (200, CONTENT[:100]), (200, CONTENT), (500, b"")]
    for _ in range(2):
        assert fetch("trial", NAME).read_bytes() == CONTENT
    assert len(answers) == 1
    assert [path.name for path in cache.iterdir()] == [NAME]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((404, b""), "answered 404"),
        ((200, CONTENT[::-1]), "SHA-256"),
        ((200, CONTENT[:5000]), "connection failed|SHA-256"),
    ],
)
def test_a_failed_download_leaves_nothing_behind(answers, cache, answer, cause):
    answers += [answer] * 3
    with pytest.raises(DatasetError, match=cause):
        fetch("trial", NAME)
    assert not answers and not list(cache.iterdir())


def test_a_damaged_cache_is_replaced(answers, cache):
    cache.mkdir(parents=True)
    (cache / NAME).write_bytes(b"1 2")
    answers.append((200, CONTENT))
    assert fetch("trial", NAME).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("load", "folder"),
    [
        ("ddps2007", "ddps2007"),
        ("gvar2019", "gvar2019"),
        ("gvar2023", "gvar2023"),
        ("oil_market", "oil-market"),
        ("uhlig2005", "us-macro"),
    ],
)
def test_with_no_network_the_error_says_what_to_fetch_and_where_to_put_it(cache, load, folder):
    with pytest.raises(DatasetError, match="GVAR_DATA is not set") as caught:
        getattr(gvar.datasets, load)()
    assert str(cache.parent / folder) in str(caught.value)
    for name in registry.FOLDERS[folder].hashes:
        assert f"{registry.HOST}/{registry.FOLDERS[folder].path}/{name}" in unquote(
            str(caught.value)
        )


def test_gvar_data_comes_first_and_is_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("GVAR_DATA", str(tmp_path))
    path = tmp_path / "trial" / NAME
    path.parent.mkdir()
    path.write_bytes(CONTENT)
    assert fetch("trial", NAME) == path
    path.write_bytes(b"edited")
    with pytest.raises(DatasetError, match="not the published file"):
        fetch("trial", NAME)


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(DatasetError, match="cache cannot be written"):
        fetch("trial", NAME)
