PYTHON ?= python3
PORT ?= 8000
HISTORIES ?= 10000
BIN := .venv/bin

# The tests start the site dozens of times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint torture bench

demo: .venv/run.stamp
	$(BIN)/billing-site demo --port $(PORT) --example examples/image_optimiser/app.py

quick: lint
	$(BIN)/pytest -q -n auto --dist worksteal -p no:schemathesis --quick $(ARGS)

test: .venv/dev.stamp
	$(BIN)/python -m tests.support.machine
	$(BIN)/pytest -q -n auto --dist worksteal $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd clients/python && ../../$(BIN)/mypy
	$(BIN)/mypy --explicit-package-bases clients/generator
	$(BIN)/lint-imports

torture: .venv/dev.stamp
	$(BIN)/python -m tests.simulation.torture --histories $(HISTORIES) $(ARGS)

bench: .venv/dev.stamp
	$(BIN)/python -m tests.support.machine wrk
	$(BIN)/python -m tests.benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: requirements.txt setup.cfg clients/python/pyproject.toml | $(BIN)/python
	@echo "Installing into .venv ..."
	$(BIN)/python -m pip install -q --disable-pip-version-check -e . -e clients/python
	@touch $@

.venv/dev.stamp: requirements.txt setup.cfg clients/python/pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, with the tools for testing ..."
	$(BIN)/python -m pip install -q --disable-pip-version-check -e '.[dev]' -e clients/python
	@touch $@ .venv/run.stamp
