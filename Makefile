PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --quiet --numprocesses auto
CLUSTER := build/cluster
ISOLATED := $(BIN)/python tests/cluster/isolated.py
INPUT_TESTS := tests/core/test_input_forms.py tests/job/test_transform.py tests/job/test_times.py \
	$(wildcard tests/job/test_parquet_*.py tests/job/test_text_*.py tests/job/test_csv_*.py)
KERNEL_SOURCES := setup.py $(wildcard graphcore/kernels/*.py graphcore/kernels/*.pxd)

.SILENT: $(VENV)/installed $(VENV)/compiled
.PHONY: demo test test-checked test-plain test-install test-flink test-stream wheel lint bench build clean

demo: build $(VENV)/extra-plot
	$(BIN)/python examples/named_graphs.py build/demo/edges.parquet
	$(BIN)/graphcore run --config configs/local.toml
	$(BIN)/graphcore verify --config configs/local.toml
	$(BIN)/graphcore draw --config configs/local.toml --graph-id Petersen --output build/demo/petersen.png
	@echo
	@echo 'The tables are in build/demo/results, and a picture is in build/demo/petersen.png'

test: build $(VENV)/extra-test
	$(PYTEST)

# The library's tests again, on kernels that check every index.
test-checked: build $(VENV)/extra-test
	GRAPHCORE_CHECKED=1 $(BIN)/python setup.py --quiet build --build-lib build/checked --build-temp build/temp-checked
	GRAPHCORE_CHECKED=1 PYTHONPATH=build/checked $(PYTEST) tests/core

# The input tests again, with only the required dependencies: at the usual versions, and at their lower bounds.
test-plain: build .venv-plain/ready .venv-oldest/ready
	.venv-plain/bin/pytest --quiet --numprocesses auto -m 'not writers' $(INPUT_TESTS)
	.venv-oldest/bin/pytest --quiet --numprocesses auto -m 'not writers' $(INPUT_TESTS)

# These import the checkout, with the kernels that `build` compiled.
.venv-plain/ready: constraints.txt
.venv-oldest/ready: constraints-oldest.txt
.venv-plain/ready .venv-oldest/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' > $@.txt
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile --constraint $(filter constraints%,$^) \
		--requirement $@.txt hypothesis networkx $(shell grep '^pytest==' constraints.txt) pytest-xdist
	$(@D)/bin/python -c 'import os, site; print(os.getcwd(), file=open(site.getsitepackages()[0] + "/checkout.pth", "w"))'
	$(@D)/bin/python -c 'import importlib.util, sys; sys.exit(importlib.util.find_spec("pandas") and "$(@D) has pandas")'
	touch $@

test-install: build $(VENV)/extra-test
	$(PYTEST) -m install

test-flink: build $(VENV)/extra-test $(CLUSTER)/flink-job-server.jar $(CLUSTER)/flink wheel
	$(ISOLATED) $(BIN)/pytest --quiet -m flink

test-stream: build $(VENV)/extra-test $(CLUSTER)/prism
	$(ISOLATED) $(PYTEST) -m prism

# What cluster workers install.
wheel: build $(VENV)/extra-test
	rm -rf dist
	$(BIN)/python -m build --quiet --wheel --no-isolation

$(CLUSTER)/flink-job-server.jar: tests/cluster/pom.xml
	mvn --batch-mode --quiet --file $< package

$(CLUSTER)/flink: | $(VENV)/installed
	$(PIP) --no-deps --upgrade --target $@.part apache-flink-libraries==1.20.3
	mv $@.part $@

$(CLUSTER)/prism:
	GOBIN=$(abspath $(CLUSTER)) go install github.com/apache/beam/sdks/v2/go/cmd/prism@v2.78.0

lint: build $(VENV)/extra-test $(VENV)/extra-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# An environment of its own, because the cloud libraries that the tests need slow down every import of Beam.
bench:
	$(MAKE) VENV=.venv-bench build .venv-bench/extra-bench
	.venv-bench/bin/python benchmarks/run.py $(ONLY)

build: $(VENV)/compiled

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=...")'
	echo 'Setting up $(VENV) and compiling the kernels: a minute or two, once.'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade pip setuptools Cython
	PYTHONWARNINGS=ignore $(PIP) --no-build-isolation --editable .
	touch $@

$(VENV)/compiled: $(KERNEL_SOURCES) $(VENV)/installed
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

$(VENV)/extra-%: $(VENV)/installed
	@echo 'Installing the extra "$*".'
	@$(BIN)/python -c 'import sys, tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	@$(PIP) --requirement $@.txt
	@touch $@

clean:
	rm -rf build dist .venv .venv-bench .venv-plain .venv-oldest *.egg-info graphcore/kernels/*.so
