PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MSCAN := $(BIN)/python -m mscan_cli
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
OUR_SWEEPS := balanced imbalanced auto_balanced auto_imbalanced variants lead

.PHONY: demo test test-slow lint paper figures bench
.NOTPARALLEL:

demo: $(VENV)/.installed
	$(MSCAN) sweep configs/demo.yaml --out demo/sweep --overwrite
	$(MSCAN) example demo
	$(MSCAN) localize demo/counts.csv --annotate demo/samples.csv --out demo/found

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The paper's own four figures.
paper: $(VENV)/.installed
	set -e; for name in published_balanced published_imbalanced text_start; do $(MSCAN) sweep configs/$$name.yaml $(FLAGS); done
	set -e; for name in unimodality plain_restarts; do $(MSCAN) unimodality configs/$$name.yaml $(FLAGS); done
	$(MSCAN) time configs/timing.yaml $(FLAGS)
	$(MSCAN) report

figures: paper
	set -e; for name in $(OUR_SWEEPS); do $(MSCAN) sweep configs/$$name.yaml $(FLAGS); done
	$(MSCAN) unimodality configs/onset.yaml $(FLAGS)
	set -e; for name in phase gap; do $(MSCAN) threshold configs/$$name.yaml $(FLAGS); done
	$(MSCAN) report

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/.installed
