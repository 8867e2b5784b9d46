"""The examples in the docstrings run, in an empty folder, with the names of `SET_UP` given."""

import doctest
import importlib
import pkgutil

import pytest

import gvar
from scripts.example_names import SET_UP


def docstring_examples():
    finder = doctest.DocTestFinder()
    for module in pkgutil.walk_packages(gvar.__path__, "gvar."):
        if not module.name.endswith("__main__"):
            yield from (x for x in finder.find(importlib.import_module(module.name)) if x.examples)


@pytest.fixture(scope="module")
def given():
    names = {}
    exec(SET_UP, names)
    return names


@pytest.mark.parametrize("examples", list(docstring_examples()), ids=lambda found: found.name)
def test_the_example_runs(examples, given, tmp_path, monkeypatch, request):
    if "datasets" in examples.name and "example" not in examples.name:
        request.getfixturevalue("real_data")
    monkeypatch.chdir(tmp_path)
    examples.globs = dict(given)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0
