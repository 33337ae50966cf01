PYTHON ?= python3
BIN := .venv/bin

.PHONY: study test lint wheel

study: .venv/installed
	$(BIN)/bips study --prosumers 25 --days 100 --seeds 4 --out runs/study

test: .venv/installed
	$(BIN)/pytest

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/installed
	.ci/wheel

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
