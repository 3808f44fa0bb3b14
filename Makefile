# Needs only Rust and Python 3.11 or later; everything else goes into .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
DEVELOP := VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --release --locked
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test lint bench build reference figures packages

demo: .venv/runtime
	$(DEVELOP) --quiet --skip-install
	$(BIN)/lagloop tune python/lagloop/data/simulated_heater.csv --plot demo.png
	@echo "The figure is in demo.png."

test: lint
	OPENBLAS_NUM_THREADS=1 LAGLOOP_TEST_LAPACK="$$($(BIN)/python tests/find_lapack.py)" cargo test --locked --workspace
	$(BIN)/pytest -q -n logical --dist worksteal

lint: build
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets --features python -- -D warnings
	$(BIN)/ruff check --no-cache
	$(BIN)/ruff format --no-cache --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: build
	$(DEVELOP) --quiet --extras bench
	$(BIN)/python benchmarks/run.py

reference: build
	$(BIN)/python scripts/reference.py

figures: build
	MPLBACKEND=Agg $(BIN)/python scripts/figures.py

packages: .venv/installed
	$(BIN)/python scripts/check_packages.py

build: .venv/installed
	$(DEVELOP) --quiet --skip-install

.venv/runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9,<2"
	$(DEVELOP)
	touch $@

.venv/installed: .venv/runtime
	$(DEVELOP) --extras dev
	touch $@
