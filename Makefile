PYTHON ?= python3
BIN := .venv/bin
PACKAGE := build/package/drivecast
OLDEST := build/oldest
DEPENDENCIES = $(PYTHON) -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")'
TEST_TOOLS = $(PYTHON) -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["test"], sep="\n")'
CHECK_PYTHON = $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "drivecast needs Python 3.11 or later: try make PYTHON=python3.11")'

# Installs the environment $(1)'s wanted.txt, and drivecast. On Linux, XGBoost would bring 400 MB of NCCL,
# which only training on several GPUs loads.
define install_lightly
grep -v '^xgboost' $(1)/wanted.txt >$(1)/resolved.txt
$(1)/bin/pip install --quiet --requirement $(1)/resolved.txt $(2)
$(1)/bin/pip install --quiet --no-deps "$$(grep '^xgboost' $(1)/wanted.txt)" --editable .
endef

.PHONY: demo test test-slow test-oldest lint typecheck package reference benchmark builtin clean

demo: .venv/runnable
	$(BIN)/drivecast demo --out runs/demo

test: .venv/installed
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: .venv/installed
	$(BIN)/pytest -q -m slow

# The quick tests, with each dependency at its lower bound. Those have wheels for Python 3.11.
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest -q -n 2 -m "not slow"

lint: .venv/installed package
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd $(dir $(PACKAGE)) && $(CURDIR)/$(BIN)/lint-imports --no-cache --no-logo $(CURDIR)/pyproject.toml

typecheck: .venv/installed package
	$(BIN)/mypy --strict

# mypy and import-linter must see the top-level folders under the name that they install as.
package:
	rm -rf $(PACKAGE)
	mkdir -p $(PACKAGE)
	cp -Rp drivecast/*.py pipeline features reliability configs $(PACKAGE)/

reference: .venv/installed
	$(BIN)/python -m drivecast.pipeline.cli.reference >docs/commands.md

benchmark: .venv/installed
	$(BIN)/python -m benchmarks $(BENCHMARK_ARGS)

# Rebuilds the shipped model; data/README.md says where its data comes from.
builtin: .venv/installed
	$(if $(DRIVECAST_TEST_DATA),,$(error Set DRIVECAST_TEST_DATA to the folder that holds backblaze-fleet and the other real data))
	$(BIN)/python -m drivecast.pipeline.commands.build_builtin "$(DRIVECAST_TEST_DATA)"

clean:
	rm -rf .venv build runs *.egg-info

.venv/installed: pyproject.toml
	$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/runnable

.venv/runnable: pyproject.toml
	$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv
	$(DEPENDENCIES) >.venv/wanted.txt
	$(call install_lightly,.venv)
	touch $@

$(OLDEST)/installed: pyproject.toml .ci/oldest.txt
	$(PYTHON) -m venv $(OLDEST)
	$(DEPENDENCIES) | sed 's/>=/==/' >$(OLDEST)/wanted.txt
	$(TEST_TOOLS) >>$(OLDEST)/wanted.txt
	$(call install_lightly,$(OLDEST),--constraint .ci/oldest.txt)
	touch $@
