PYTHON ?= python3
BIN := .venv/bin

.PHONY: study test lint wheel floors

study: .venv/installed
	$(BIN)/bips study --prosumers 25 --days 100 --seeds 4 --out runs/study

test: .venv/installed .venv/pandapower/installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/installed
	.ci/wheel

floors:
	PYTHON=$(PYTHON) .ci/floors

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# The tests' AC power flow. pandapower needs pandas 2 and BiPS pandas 3, so it has an environment of its own.
.venv/pandapower/installed: | .venv/installed
	$(PYTHON) -m venv .venv/pandapower
	.venv/pandapower/bin/python -m pip install --quiet "pandapower>=3.5,<3.6"
	touch $@
