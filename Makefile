# Each target builds the virtual environment that it needs. Another Python gets its own:
#     make test PYTHON=python3.13 VENV=../venv-3.13
PYTHON ?= python3
VENV ?= .venv
# Where Catalyst has no wheel, leave it out; its tests are then skipped: make test EXTRAS=dev,qiskit,dask
EXTRAS ?= dev,catalyst,qiskit,dask

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run test lint bench universal install-check fuzz clean

run: $(VENV)/.core
	$(BIN)/python examples/tour.py out

test: $(VENV)/.extras
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/.extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.core
	for name in kernel paper learning scale_free devices commands scaling noise; do $(BIN)/python benchmarks/$$name.py || exit 1; done

universal: $(VENV)/.core
	$(BIN)/python benchmarks/make_universal.py

install-check: $(VENV)/.extras
	PYTHON=$(PYTHON) BUILDER=$(abspath $(BIN))/python bash .ci/install-check

fuzz: $(VENV)/.extras
	FUZZ_EXAMPLES=60000 $(BIN)/python -m pytest -q -n 2 tests/test_fuzz.py

clean:
	rm -rf build dist out *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.extras: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$(EXTRAS)]"
	touch $@ $(VENV)/.core
