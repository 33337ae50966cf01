PYTHON ?= python3
BIN := .venv/bin

.PHONY: study test lint wheel floors

study: .venv/installed
	$(BIN)/bips study --prosumers 25 --days 100 --seeds 4 --out runs/study

test: .venv/installed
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
