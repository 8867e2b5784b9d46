"""The stored notebooks are fit to read. `python -m scripts.run_notebooks` runs them."""

import json
import re
from pathlib import Path

import pytest

import gvar

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
ABSOLUTE_PATH = re.compile(r"""(?:^|[\s"'(=])(?:/[\w.-]+/|[A-Z]:\\)""")
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind):
    return [x for x in json.loads(path.read_text("utf-8"))["cells"] if x["cell_type"] == kind]


def outputs(path):
    return [output for cell in cells(path, "code") for output in cell["outputs"]]


def source(path, kind):
    return "\n".join("".join(cell["source"]) for cell in cells(path, kind))


def test_there_are_six():
    assert [path.stem[0] for path in NOTEBOOKS] == list("123456")


@each_notebook
def test_it_was_run_from_top_to_bottom_with_plots_and_no_error(path):
    counts = [cell["execution_count"] for cell in cells(path, "code")]
    assert counts == list(range(1, len(counts) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs(path))
    assert "error" not in [output["output_type"] for output in outputs(path)]


@each_notebook
def test_it_is_small_and_shows_no_path_or_progress_bar(path):
    assert path.stat().st_size < 600_000
    texts = [source(path, "code"), source(path, "markdown")]
    for output in outputs(path):
        shown = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
        texts += ["".join(text) for text in [output.get("text", ""), *shown]]
    assert [text for text in texts if ABSOLUTE_PATH.search(text) or "\r" in text] == []


@each_notebook
def test_it_uses_public_names_only(path):
    code = source(path, "code")
    assert set(re.findall(r"\bgvar\.(\w+)", code)) <= set(gvar.__all__)
    assert not re.search(r"\._\w|(from|import) (gvar\.|benchmarks|tests|scripts)", code)


@each_notebook
def test_its_links_lead_to_files(path):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", source(path, "markdown"))
    assert [target for target in targets if not (path.parent / target).exists()] == []
