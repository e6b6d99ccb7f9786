# Each target makes its own virtual environment. README.md has the same steps for Windows.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BIOME := npx --yes @biomejs/biome@2.6.11

.PHONY: demo test lint format docs reference bench pictures

demo: $(VENV)/.has-core
	$(BIN)/pspa run ten-bus --w 0.7 --html replay.html

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n auto -m "not slow" $(PYTEST_ARGS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIOME) ci

format: $(VENV)/.has-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIOME) check --write

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build -q -W --keep-going -c docs -d build/doctrees . build/site
	@echo "Open build/site/index.html"

reference: $(VENV)/.has-core
	$(BIN)/python scripts/reference.py

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

pictures: $(VENV)/.has-test
	$(BIN)/python scripts/pictures.py $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile $(PIP_ARGS) -e ".$(if $(filter core,$*),,[$*])"
	touch $@
