PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt $(PIP_FLAGS)

.PHONY: run test lint lint-console bench soak

run: .venv/installed
	SWAPDISPATCH_DATABASE_URL=sqlite:///.demo/swapdispatch.db $(BIN)/swapdispatch demo --port $(PORT)

# The kernels are compiled first, on two cores, or each test process would compile them for itself. Python's own
# compiled files are kept for the same reason, and idle BLAS threads would spin beside the other test processes.
# Three processes keep two cores busy while some tests wait.
test: export PYTHONDONTWRITEBYTECODE =
test: export OPENBLAS_NUM_THREADS = 1
test: .venv/installed-dev
	$(BIN)/python -c 'from solvers.warming import warm_up_other_methods; warm_up_other_methods()' & \
	$(BIN)/python -c 'from app.cli.setup import warm_up; warm_up()' && wait $$!
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Node.js 20 or later, which nothing else does.
lint-console: .venv/installed-dev
	PYTHON=$(BIN)/python tools/console/check

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.bad_input
	$(BIN)/python -m benchmarks.dispatch
	$(BIN)/python -m benchmarks.console
	$(BIN)/python -m benchmarks.assignment
	$(BIN)/python -m benchmarks.decide
	$(BIN)/python -m benchmarks.roads
	$(BIN)/python -m benchmarks.replay
	$(BIN)/python -m benchmarks.leases
	$(BIN)/python -m benchmarks.planning
	$(BIN)/python -m benchmarks.lookahead
	$(BIN)/python -m benchmarks.savings
	$(BIN)/python -m benchmarks.electricity
	$(BIN)/python -m benchmarks.import_files

# Faults are timed, so they run alone.
soak: export OPENBLAS_NUM_THREADS = 1
soak: .venv/installed-dev
	SOAK=1 $(BIN)/pytest --capture=no tests/faults
	SOAK=1 RANDOM_DAYS=50 LEASE_DESK_SEEDS=200 FUZZ_CASES=50 $(BIN)/pytest --numprocesses 3 --dist worksteal \
	  tests/api/test_fuzzing.py tests/api/test_commits.py tests/store tests/network/test_invariants.py \
	  tests/stories/test_random_days.py tests/leases/test_random_days.py tests/files/test_fuzzing.py \
	  tests/events/test_webhooks.py tests/sim/services/test_memory.py tests/solvers/test_bounds_checking.py

# An attempt that failed, as it does on Debian without python3-venv, leaves a python but no pip.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; name it with PYTHON=")'
	$(PYTHON) -m venv --clear .venv

.venv/installed: pyproject.toml constraints.txt $(BIN)/pip
	@echo "Installing into .venv"
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt $(BIN)/pip
	@echo "Installing into .venv, with the tools for testing"
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/installed
