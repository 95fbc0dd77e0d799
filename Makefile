PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint constraints.txt --editable
PYTEST := $(BIN)/python -m pytest --numprocesses 2

# The tests start many processes, which should not each compile the source or spin idle threads.
TEST_ENV := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1

.PHONY: help demo quick test lint check

help:
	@echo "make demo    start the service with a simulated feeder (options: ARGS='--port 8080')"
	@echo "make quick   run the tests that need no server (options: ARGS='tests/grid -x')"
	@echo "make test    run all tests (options: ARGS='tests/api -x')"
	@echo "make lint    check style, format, types and import rules"
	@echo "make check   test and lint"

demo: .venv/installed
	exec $(BIN)/feedercast demo $(ARGS)

quick: .venv/installed-dev
	$(TEST_ENV) $(PYTEST) --dist worksteal -m 'not server' $(ARGS)

# The kernels are compiled first, or every worker of every service would compile them at the same time.
test: .venv/installed-dev
	$(TEST_ENV) $(BIN)/python -c 'from app.forecasting.engine import warm_up; warm_up()'
	$(TEST_ENV) $(PYTEST) --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: test lint

# pip is the last thing that venv makes, so an interrupted or failed attempt is taken up again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "Feedercast needs Python 3.11 or newer, and '$(PYTHON)' is $$($(PYTHON) -V 2>&1)." >&2; \
		echo "Name a newer one: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch .venv/installed $@
