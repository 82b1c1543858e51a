PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench figures

demo: $(VENV)/.base
	$(BIN)/regimap survey ricker-holling -x A=0.5:20 -y r=0:10 -o out/demo
	@echo "Open $(CURDIR)/out/demo/index.html; the chart is $(CURDIR)/out/demo/chart.png"

test: $(VENV)/.test
	$(BIN)/pytest -n auto --dist loadgroup -q -rs

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# make bench ONLY="chart step" runs the named parts.
bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ONLY)

figures: $(VENV)/.test
	$(BIN)/python docs/figures/make.py

$(VENV)/.base: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "regimap needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
