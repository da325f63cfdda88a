# Every target makes its own virtual environment first. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test validate lint docs bench test-hosts test-bounds test-public test-oldest check-wheels check-arm

# The two test processes share the cores, so a waiting thread must not spin.
test validate test-hosts: export OMP_WAIT_POLICY = passive

demo: $(VENV)/has-report
	$(BIN)/fastress demo

test: $(VENV)/has-test
	$(BIN)/fastress warmup
	$(BIN)/pytest -n 2 -m "not slow"

# The validations at full size, most of them on real data, and the tests that start host processes.
validate: $(VENV)/has-test
	$(BIN)/pytest -n 2 -m slow

# The part of validate that depends on the versions of Numba and Dask.
test-hosts: $(VENV)/has-test
	$(BIN)/pytest -n 2 -m slow tests/embedding

lint: $(VENV)/has-lint $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: $(VENV)/has-bench
	$(BIN)/pytest benchmarks --benchmark-quiet

# An index out of bounds in a kernel becomes an IndexError.
test-bounds: export NUMBA_BOUNDSCHECK = 1
test-bounds: test

# As on a Numba that has not been tested.
test-public: export FASTRESS_NUMBA_INTERFACES = public
test-public: test test-hosts

test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) tools/oldest_pins.py > .venv-oldest/pins.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/pins.txt -e ".[test]"
	touch .venv-oldest/has-test
	$(MAKE) test test-hosts VENV=.venv-oldest

check-wheels: $(VENV)/has-release
	$(BIN)/python tools/check_wheels.py

check-arm: $(VENV)/has-test
	$(BIN)/python tools/check_arm.py

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml setup.cfg | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet -e ".[$*]"
	touch $@
