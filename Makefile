PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/has-core
	$(BIN)/continuation thresholds reef-feedback
	$(BIN)/continuation diagram forest-opinion --set kappa=4 --vary h=0.001:0.2 --out results/forest-opinion-h
	$(BIN)/continuation diagram forest-opinion --vary delta=0:0.7 --out results/forest-opinion-delta

test: .venv/has-test
	$(BIN)/python -m pytest --numprocesses 2

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python benchmarks/basin_map.py
	$(BIN)/python benchmarks/reef_diagram.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
