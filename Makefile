PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# Each worker has a core, and more threads would only get in its way.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist loadfile

.PHONY: demo app test test-long check bench speed updates calibration early stages backtests policy constraints

demo: .venv/installed
	$(BIN)/epistage demo --out results/demo

app: .venv/installed-app
	$(BIN)/epistage app

test: .venv/installed-dev
	$(PYTEST) $(PYTEST_FLAGS)

test-long: .venv/installed-dev
	$(PYTEST) -m long

check: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-dev .venv/installed-peers
	$(BIN)/python benchmarks/peers/table.py .venv/peers/bin/python

speed: .venv/installed-dev
	$(BIN)/python benchmarks/speed.py --counties
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/sliders.py

updates: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/updates.py

calibration: .venv/installed
	$(BIN)/python benchmarks/calibration.py

early: .venv/installed
	$(BIN)/python benchmarks/early.py

stages: .venv/installed
	$(BIN)/python benchmarks/stages.py

backtests: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/hubs.py $(BACKTEST_FLAGS)

policy: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/panels.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/plans.py --longer

constraints:
	rm -rf .venv && $(MAKE) .venv/made
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	{ head -n 1 constraints.txt; $(BIN)/python -m pip freeze --exclude-editable; } > .venv/pins
	mv .venv/pins constraints.txt

.venv/made:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("epistage needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@touch $@

.venv/installed: .venv/made pyproject.toml constraints.txt
	$(INSTALL) --editable .
	@touch $@

.venv/installed-app: .venv/installed
	$(INSTALL) --editable '.[app]'
	@touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --editable '.[dev]'
	@touch $@

.venv/installed-peers: .venv/made benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/python -m pip install --quiet --requirement benchmarks/peers/requirements.txt
	@touch $@
