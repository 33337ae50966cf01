PYTHON ?= python3
BIN := .venv/bin
TUTORIAL := docs/_build/tutorial.ipynb

.PHONY: study test lint wheel site floors

study: .venv/installed
	$(BIN)/bips study --prosumers 25 --days 100 --seeds 4 --out runs/study

# Tests start many processes, which are slow without cached bytecode.
test: .venv/installed .venv/pandapower/installed
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/installed
	.ci/wheel

site: .venv/installed $(TUTORIAL)
	$(BIN)/python docs/site/build.py docs $(TUTORIAL) docs/_build

# `make wheel` leaves this too, so CI runs the tutorial once.
$(TUTORIAL): docs/tutorial.ipynb .venv/installed $(shell find bips decomposition learning runners -name __pycache__ -prune -o -type f -print)
	.ci/tutorial .venv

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
