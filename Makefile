PYTHON ?= python3
BIN := .venv/bin
LOWEST := .cache/lowest

.PHONY: demo test lint test-compile test-install test-lowest setup setup-lowest reference signatures

demo: .venv/installed
	$(BIN)/streamcut partition examples/towns.csv -k 4 -o parts.csv --report report.html

test: setup
	$(BIN)/pytest -q -n auto --dist loadfile

# With each dependency at its lower bound in pyproject.toml.
test-lowest: setup-lowest
	NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/numba $(LOWEST)/bin/pytest -q -n auto --dist loadfile

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The README's and the guides' commands, on a wheel in a clean environment.
test-install: setup
	$(BIN)/python tools/try_install.py

# From an empty cache, as in a worker's image.
test-compile: setup
	$(BIN)/python tools/try_compile.py

reference: .venv/installed
	$(BIN)/python tools/reference.py > docs/commands.md

# Twice, since the first run may compile, and would then list the kernels that only kernels call.
signatures: .venv/installed
	$(BIN)/python tools/signatures.py > /dev/null
	list=$$($(BIN)/python tools/signatures.py) && echo "$$list" > framework/streamcut/_support/signatures.txt

setup: .venv/installed-for-tests

setup-lowest: $(LOWEST)/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/installed-for-tests: .venv/installed
	$(BIN)/pip install --quiet -e '.[test,lint]'
	touch $@

$(LOWEST)/installed: pyproject.toml tools/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tools/lowest_versions.py > $(LOWEST)/versions.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/versions.txt -e '.[test]'
	touch $@

include gnn.mk runners.mk
