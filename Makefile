# Each target builds the virtual environment that it needs. Another Python gets its own:
#     make test PYTHON=python3.13 VENV=../venv-3.13
PYTHON ?= python3
VENV ?= .venv
FLOORS ?= $(VENV)-floors
STACKS ?= $(VENV)-stacks
# Where Catalyst has no wheel, leave it out; its tests are then skipped: make test EXTRAS=dev,docs,qiskit,dask
EXTRAS ?= dev,docs,catalyst,qiskit,dask

BENCHMARKS ?= kernel paper learning least default scale_free pulses fault_tolerant algorithms walks noise hardware quotes jobs problems formulas gradients devices commands scaling figures

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run test lint docs bench floors universal default install-check releases fuzz stacks clean

run: $(VENV)/.core
	$(BIN)/python examples/tour.py out

test: $(VENV)/.extras
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/.extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.extras
	rm -rf docs/generated out/site
	$(BIN)/python -m sphinx -q -W --keep-going docs out/site
	@echo Open out/site/index.html

bench: $(VENV)/.bench
	status=0; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

universal: $(VENV)/.core
	$(BIN)/python benchmarks/make_universal.py

default: $(VENV)/.core
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/make_default.py
	$(BIN)/python benchmarks/make_closing.py

install-check: $(VENV)/.extras
	PYTHON=$(PYTHON) BUILDER=$(abspath $(BIN))/python bash .ci/install-check

releases: $(VENV)/.extras
	$(BIN)/python -m pytest -q -n 2 --dist worksteal .ci/test_releases.py

fuzz: $(VENV)/.extras
	FUZZ_EXAMPLES=30000 FUZZ_CIRCUITS=5000 $(BIN)/python -m pytest -q -n 2 tests/test_fuzz.py \
		tests/circuits/test_random_circuits.py tests/circuits/test_stopping.py

# The tests on the lowest version that pyproject.toml allows of each dependency, in an environment of its own.
floors:
	$(PYTHON) -m venv $(FLOORS)
	$(PYTHON) .ci/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $(FLOORS)/floors.txt --editable ".[dev,catalyst,qiskit,dask]"
	CI=true $(FLOORS)/bin/python -m pytest -q -n 2 --dist worksteal

# Each export on its own stack's local simulator, in an environment of its own.
stacks: $(STACKS)/.installed
	$(STACKS)/bin/python -m pytest -q -n 2 --dist worksteal .ci/test_stacks.py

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

# Braket needs an older cloudpickle than Dask does, so .ci/stacks.txt pins that one.
$(STACKS)/.installed: pyproject.toml constraints.txt .ci/stacks.txt
	$(PYTHON) -m venv $(STACKS)
	grep -v '^cloudpickle==' constraints.txt > $(STACKS)/constraints.txt
	$(STACKS)/bin/python -m pip install --quiet --constraint $(STACKS)/constraints.txt --requirement .ci/stacks.txt \
		--editable ".[qiskit]" flaky hypothesis pytest-xdist
	touch $@

$(VENV)/.bench: $(VENV)/.extras
	$(INSTALL) --editable ".[bench]"
	touch $@
