PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
NEWEST_TESTS := tests/test_promises.py tests/access/test_accessors.py tests/benchmarking/test_own_models.py

# Container images often set this, and then each of the tests' many processes compiles numpy and torch anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs results bounds fuzz lint oldest newest gpu

demo: $(VENV)/library
	$(BIN)/python examples/load_a_scene.py
	$(BIN)/python examples/dataloader.py demo out/demo.png

test: lint
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# `make gpu INSTALLED=python3` takes a Python that has hik, pytest, pytest-xdist and hypothesis already.
gpu: $(if $(INSTALLED),,$(VENV)/installed)
	$(or $(INSTALLED),$(BIN)/python) -m tests.gpu

docs: $(VENV)/installed
	$(BIN)/python docs/site/build.py out/site

results: $(VENV)/installed
	$(BIN)/python benchmarks/results_page.py

oldest: $(VENV)/installed
	$(BIN)/python -m tests.oldest $(VENV)/oldest

# `make newest NEWEST=python3.14`: a part of the suite under that Python, with the newest versions that pip finds.
NEWEST ?= python3.14
newest:
	$(NEWEST) -m venv --system-site-packages $(VENV)/newest
	$(VENV)/newest/bin/python -m pip install --quiet --no-compile --editable ".[all]" pytest hypothesis
	rm -rf hik.egg-info
	NUMBA_CACHE_DIR=$(abspath $(VENV))/newest/kernels OMP_NUM_THREADS=1 \
	$(VENV)/newest/bin/python -m pytest -p no:cacheprovider $(NEWEST_TESTS)

# numba's cache does not record the checking of bounds, so checked kernels are kept apart.
bounds: $(VENV)/installed
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath $(VENV))/checked-kernels \
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

fuzz: $(VENV)/installed
	$(BIN)/python -m tests.fuzzing

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m tests.typecheck

# The library without any extra, which is all that the demo needs.
$(VENV)/library: pyproject.toml setup.py constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	rm -rf hik.egg-info  # it would shadow the installed entry points, and go stale
	touch $@

$(VENV)/installed: pyproject.toml setup.py constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[dev]"
	rm -rf hik.egg-info
	touch $@ $(VENV)/library
