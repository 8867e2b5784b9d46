# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs notebooks oldest clean

demo: .venv/has-gvar
	$(BIN)/gvar demo

# Compiled first, or every process that a test starts may compile the package again.
# And with bytecode kept, or each worker rewrites the assertions of hypothesis and the tests.
test: .venv/has-test
	$(BIN)/python -m compileall -q gvar
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile $(PYTEST_ARGS)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual as a site, in build/site. A warning is an error.
docs: .venv/has-docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

# With fewer draws, leaving the files as they are. NOTEBOOK_ARGS=--store runs and stores them in full.
notebooks: .venv/has-notebooks
	$(BIN)/python -m scripts.run_notebooks $(NOTEBOOK_ARGS)

# The tests, on the oldest versions that pyproject.toml allows.
oldest: .venv/has-gvar
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --python .venv/oldest --resolution lowest-direct --editable ".[test]"
	.venv/oldest/bin/pytest -n auto --maxprocesses 4 --dist loadfile $(PYTEST_ARGS)

clean:
	rm -rf .venv build docs/reference gvar-demo

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gvar needs Python 3.11 or later: run make with PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-gvar: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@ .venv/has-gvar
