PYTHON ?= python3
BIN := .venv/bin

.PHONY: run serve test lint benchmarks-setup

run: .venv/run.installed
	$(BIN)/cartopt run examples/beam/beam.toml --workers 4
	@echo
	@echo "Next, tune a real circuit with ngspice: $(BIN)/cartopt run examples/filter/filter.toml --workers 4"

serve: .venv/run.installed
	$(BIN)/cartopt serve

test: .venv/dev.installed
	@$(BIN)/python -m compileall -q app cartopt_client cartopt_core  # the tests start hundreds of processes
	$(BIN)/pytest --numprocesses 3 --dist worksteal

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

benchmarks-setup: .venv/benchmarks.installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "CARTopt needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv. This takes a minute or two, once."
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable ".$(if $(filter run,$*),,[$*])"
	@touch $@
