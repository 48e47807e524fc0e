PYTHON ?= python3
VENV ?= .venv
FORMS ?= wheel or sdist or git
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
PYTEST := $(BIN)/pytest --quiet --numprocesses auto
CLUSTER := build/cluster
ISOLATED := $(BIN)/python tests/cluster/isolated.py
INPUT_TESTS := tests/core/convert tests/core/beam tests/job/read
CHECKED_TESTS := $(addprefix tests/core/,algorithms formats kernels results convert/test_labels.py test_analyze.py)
PROJECT := import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]
NETWORKX_TESTS := $(addprefix networkx.algorithms.,tests.test_planarity tests.test_bridges tests.test_cycles::TestMinimumCycleBasis components)
KERNEL_SOURCES := setup.py $(shell find graphcore/kernels -name '*.py' -o -name '*.px?')

# Without their bytecode, Beam and the rest would be compiled anew by every process.
unexport PYTHONDONTWRITEBYTECODE

.SILENT: $(VENV)/installed $(VENV)/compiled
.PHONY: demo test test-slow test-networkx test-networks test-clouds test-checked test-plain test-install test-flink test-stream test-feeds test-kafka wheel lint bench bench-flink bench-many-files bench-soak environments build clean

demo: build $(VENV)/extra-plot
	$(BIN)/python examples/named_graphs.py build/demo/edges.parquet
	$(BIN)/python examples/changing_graphs.py build/demo/changes
	$(BIN)/graphcore run --config configs/local.toml
	$(BIN)/graphcore verify --config configs/local.toml
	$(BIN)/graphcore draw --config configs/local.toml --graph-id Petersen --output build/demo/petersen.png
	@echo
	@echo 'The tables are in build/demo/results, and a picture is in build/demo/petersen.png'

test: build $(VENV)/extra-test
	$(PYTEST)

test-slow: build $(VENV)/extra-test $(VENV)/extra-lint
	$(PYTEST) -m slow

# NetworkX's own tests, through our backend. What we do not offer falls back to NetworkX.
test-networkx: build $(VENV)/extra-test
	cd tests/core/algorithms/networkx_suite && PYTHONPATH=. NETWORKX_TEST_BACKEND=graphcore NETWORKX_FALLBACK_TO_NX=True \
		$(abspath $(BIN))/pytest --quiet -rx -c /dev/null -o faulthandler_timeout=600 -o faulthandler_exit_on_timeout=true --noconftest -p no:cacheprovider -p networkx.conftest -p call_counter --pyargs $(NETWORKX_TESTS)

# An environment of its own, because the cloud libraries are large and slow down every import of Beam.
test-clouds: wheel .venv-clouds/ready
	.venv-clouds/bin/pytest --quiet --numprocesses auto tests/clouds

# Outages beside pandapower and WNTR, and the recipes that start from them. pandapower needs an older pandas.
test-networks: build .venv-networks/ready
	.venv-networks/bin/pytest --quiet --numprocesses auto tests/real_networks

# The algorithms' tests on kernels that check every index and count their steps.
test-checked: build build/checked/ready $(VENV)/extra-test
	GRAPHCORE_CHECKED=1 PYTHONPATH=build/checked $(PYTEST) $(CHECKED_TESTS)

build/checked/ready: $(shell find graphcore -name '*.py' -o -name '*.px?') setup.py | $(VENV)/installed
	GRAPHCORE_CHECKED=1 $(BIN)/python setup.py --quiet build --build-lib $(@D) --build-temp build/temp-checked
	touch $@

# The input tests with only the required dependencies, at their lower bounds.
test-plain: build .venv-oldest/ready
	.venv-oldest/bin/pytest --quiet --numprocesses auto -m 'not (writers or slow)' $(INPUT_TESTS)

# These import the checkout, with the kernels that `build` compiled.
.venv-clouds/ready .venv-networks/ready: constraints.txt
.venv-oldest/ready: constraints-oldest.txt
.venv-clouds/ready: EXTRA := test-clouds
.venv-networks/ready: EXTRA := test-networks
.venv-oldest/ready .venv-clouds/ready .venv-networks/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) -c '$(PROJECT); print(*p["dependencies"], *p["optional-dependencies"].get("$(EXTRA)", []), sep="\n")' > $@.txt
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile --constraint $(filter constraints%,$^) \
		--requirement $@.txt hypothesis $(shell grep '^pytest==' constraints.txt) pytest-xdist
	$(@D)/bin/python -c 'import os, site; print(os.getcwd(), file=open(site.getsitepackages()[0] + "/checkout.pth", "w"))'
	$(if $(EXTRA),,$(@D)/bin/python -c 'import importlib.util, sys; sys.exit(importlib.util.find_spec("pandas") and "$(@D) has pandas")')
	touch $@

test-install: build $(VENV)/extra-test
	$(PYTEST) -m install -k '$(FORMS)'

test-flink: build $(VENV)/extra-test $(CLUSTER)/flink-job-server.jar $(CLUSTER)/flink wheel
	$(ISOLATED) $(BIN)/pytest --quiet -m flink

test-stream: build $(VENV)/extra-test $(CLUSTER)/prism
	$(ISOLATED) $(PYTEST) -m prism

# Histories on a real PostgreSQL, MariaDB and MySQL, as Debezium reports them.
test-feeds: build $(VENV)/extra-test build/feeds/Recorder.class databases build/mysql/bin/mysqld
	$(BIN)/pytest --quiet tests/real_feeds

build/feeds/Recorder.class: tests/real_feeds/pom.xml tests/real_feeds/Recorder.java
	rm -rf $(@D)
	mvn --batch-mode --quiet --file $< package
	javac -proc:none -cp '$(@D)/*' -d $(@D) tests/real_feeds/Recorder.java

# Debian has no MySQL.
build/mysql/bin/mysqld:
	micromamba create -y -q -p $(abspath build/mysql) -c conda-forge mysql-server=8.4 mysql-client=8.4

# The example that reads Debezium's events from a real Kafka broker, and Beam's SQL on our rows. Both run on Prism.
test-kafka: build $(VENV)/extra-test $(CLUSTER)/prism $(addprefix build/kafka/,broker/Publisher.class beam/ready history.json)
	$(ISOLATED) $(BIN)/pytest --quiet tests/real_kafka

build/kafka/history.json: tests/real_kafka/record_history.py $(wildcard tests/real_feeds/*.py) build/feeds/Recorder.class \
		| build $(VENV)/extra-test databases
	mkdir -p $(@D)
	PYTHONPATH=benchmarks:tests:tests/cluster:tests/real_feeds $(BIN)/python $< $@

build/kafka/broker/Publisher.class: tests/real_kafka/broker.xml tests/real_kafka/Publisher.java
	rm -rf $(@D)
	mvn --batch-mode --quiet --file $< package
	javac -proc:none -cp '$(@D)/*' -d $(@D) tests/real_kafka/Publisher.java

build/kafka/beam/ready: tests/real_kafka/beam.xml
	rm -rf $(@D)
	mvn --batch-mode --quiet --file $< package
	touch $@

# No service is started. MariaDB's core packages have none, and PostgreSQL is told to make no cluster of its own.
SUDO = $(if $(filter 0,$(shell id -u)),,sudo)
APT_INSTALL = $(SUDO) apt-get update -qq && \
	$(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends
.PHONY: databases
databases:
ifeq ($(wildcard /usr/lib/postgresql/*/bin/initdb)$(shell command -v initdb),)
	$(APT_INSTALL) postgresql-common
	$(SUDO) mkdir -p /etc/postgresql-common/createcluster.d
	echo 'create_main_cluster = false' | $(SUDO) tee /etc/postgresql-common/createcluster.d/no-main-cluster.conf
	$(APT_INSTALL) postgresql
endif
ifeq ($(shell command -v mariadb-install-db),)
	$(APT_INSTALL) mariadb-server-core mariadb-client-core
endif

# What cluster workers install. Modules that have been deleted since the last one must not get into it.
wheel: build $(VENV)/extra-wheel
	rm -rf dist build/wheel
	find build/lib.* -type f ! -name '*.so' -delete
	$(BIN)/python -m build --quiet --wheel --no-isolation --outdir build/wheel
	PATH=$(abspath $(BIN)):$$PATH auditwheel repair --wheel-dir dist build/wheel/*.whl 2>&1 | tail -1
	ls dist/*manylinux*.whl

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

# These parts need more than the others, and run only when they are named.
OWN_BENCHMARKS := $(filter flink many-files soak,$(ONLY))
bench: build $(VENV)/extra-bench $(addprefix bench-,$(OWN_BENCHMARKS))
	$(if $(ONLY),$(if $(filter-out $(OWN_BENCHMARKS),$(ONLY)),,true ||)) $(BIN)/python benchmarks/run.py $(filter-out $(OWN_BENCHMARKS),$(ONLY))

bench-flink: build $(VENV)/extra-bench $(VENV)/extra-test $(CLUSTER)/flink-job-server.jar $(CLUSTER)/flink wheel
	PYTHONPATH=tests:tests/cluster $(ISOLATED) $(BIN)/python benchmarks/on_flink.py

bench-many-files: build .venv-clouds/ready
	.venv-clouds/bin/python benchmarks/many_files.py

bench-soak: build $(CLUSTER)/prism
	$(ISOLATED) $(BIN)/python benchmarks/soak.py 60 --runner DirectRunner
	$(ISOLATED) $(BIN)/python benchmarks/soak.py 60 --prism_location $(CLUSTER)/prism

# All that the tests of CI install or fetch.
environments: build $(VENV)/extra-test .venv-clouds/ready .venv-networks/ready .venv-oldest/ready build/checked/ready
environments: $(CLUSTER)/flink-job-server.jar $(CLUSTER)/flink

build: $(VENV)/compiled

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=...")'
	echo 'Setting up $(VENV). This is done once, and takes two or three minutes.'
	$(PYTHON) -m venv $(VENV)
	echo 'Installing Apache Beam, pyarrow, NumPy, SciPy and Cython.'
	$(PYTHON) -c '$(PROJECT); print(*p["dependencies"], sep="\n")' > $@.txt
	$(PIP) --upgrade setuptools Cython --requirement $@.txt
	GRAPHCORE_LATER=1 PYTHONWARNINGS=ignore $(PIP) --no-build-isolation --no-deps --editable .
	touch $@

$(VENV)/compiled: $(KERNEL_SOURCES) | $(VENV)/installed
	echo 'Compiling the kernels.'
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

$(VENV)/extra-%: $(VENV)/installed
	@$(BIN)/python -c '$(PROJECT); print(*p["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	@echo 'Installing the extra "$*":' $$(cat $@.txt)
	@$(PIP) --requirement $@.txt
	@touch $@

clean:
	rm -rf build dist .venv .venv-networks .venv-clouds .venv-oldest *.egg-info
	find graphcore -name '*.so' -delete
