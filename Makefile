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

.PRECIOUS: $(VENV)/.extra-%

demo: $(VENV)/.installed
	$(BIN)/python examples/accelerated_life_test.py

test: $(VENV)/.extra-test
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal

quick: $(VENV)/.extra-test
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m "not slow and not long"

long: $(VENV)/.extra-test
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m long

lint: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.extra-dev
	$(BIN)/mkdocs build --strict --quiet

figures: $(VENV)/.installed
	$(BIN)/python docs/figures.py

packaging: $(VENV)/.installed
	bash .ci/packaging $(VENV)

calibrate: $(VENV)/.installed
	$(BIN)/python studies/calibration.py

study: $(VENV)/.installed
	$(BIN)/python studies/error_rates.py
	$(BIN)/python studies/field_coverage.py

drives: $(VENV)/.installed
	$(BIN)/python studies/drives.py $(DATA)

reproduce: $(VENV)/.installed
	$(BIN)/python examples/reproduce_papers.py $(DATA)

bench: $(VENV)/.extra-bench
	DATA=$(DATA) $(BIN)/python -m benchmarks $(PART)
