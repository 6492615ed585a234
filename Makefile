PYTHON ?= python3
BIN := .venv/bin
TYPED := build/typecheck/drivecast

.PHONY: demo test test-slow lint typecheck benchmark clean

demo: .venv/installed
	$(BIN)/drivecast demo --out runs/demo

test: .venv/installed
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: .venv/installed
	$(BIN)/pytest -q -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy must see the top-level folders under the name that they install as.
typecheck: .venv/installed
	mkdir -p $(TYPED)
	ln -sf $(CURDIR)/drivecast/*.py $(addprefix $(CURDIR)/,pipeline features reliability configs) $(TYPED)/
	$(BIN)/mypy --strict

benchmark: .venv/installed
	$(BIN)/python -m benchmarks $(BENCHMARK_ARGS)

clean:
	rm -rf .venv build runs *.egg-info

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "drivecast needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
