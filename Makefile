# Every target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test quick long lint docs figures packaging calibrate study drives reproduce bench

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(VENV)/.for-tests: $(VENV)/.extra-test-tools
	$(BIN)/python -m pip install --quiet --no-deps lifelines
	touch $@

.PRECIOUS: $(VENV)/.extra-%

demo: $(VENV)/.installed
	$(BIN)/python examples/accelerated_life_test.py

test: $(VENV)/.for-tests
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal

quick: $(VENV)/.for-tests
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m "not slow and not long"

long: $(VENV)/.for-tests
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m long

lint: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Runs the code of every page. `make docs PAGES=tutorial` runs that of one page alone.
docs: $(VENV)/.extra-dev
	PAGES="$(PAGES)" $(BIN)/mkdocs build --strict

figures: $(VENV)/.installed
	$(BIN)/python docs/figures.py

packaging: $(VENV)/.installed
	bash .ci/packaging $(VENV)

calibrate: $(VENV)/.installed
	$(BIN)/python studies/calibration.py

study: $(VENV)/.installed
	$(BIN)/python studies/error_rates.py
	$(BIN)/python studies/field_coverage.py
	$(BIN)/python studies/first_fits.py
	$(BIN)/python studies/known_shape.py
	$(BIN)/python studies/rare_causes.py
	$(BIN)/python studies/backtests.py $(DATA)

drives: $(VENV)/.installed
	$(BIN)/python studies/drives.py $(DATA)

reproduce: $(VENV)/.installed
	$(BIN)/python examples/reproduce_papers.py $(DATA)

bench: $(VENV)/.extra-bench
	DATA=$(DATA) $(BIN)/python -m benchmarks $(PART)
