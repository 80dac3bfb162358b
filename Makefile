PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PYTEST := pytest --numprocesses 2 --dist worksteal
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# The tests' processes already fill the cores, so BLAS threads would only spin.
check test test-minimums: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo serve check test test-minimums lint bench soak openapi lock system-packages

demo: .venv/installed  ## Start a service, solve the paper's scenario and a lab with a hidden user, and stop
	$(BIN)/python examples/demo.py

serve: .venv/installed  ## Run the service until Ctrl-C
	$(BIN)/beamfocus serve --port $(PORT)

check: lint system-packages  ## Lint, types and the tests that need no real waiting
	$(BIN)/$(PYTEST) -m "not slow"

test: lint system-packages  ## Lint, types and all tests
	$(BIN)/$(PYTEST)

test-minimums: system-packages  ## All tests, on the oldest versions that pyproject.toml allows
	rm -rf .venv-minimums
	$(PYTHON) -m venv .venv-minimums
	sed -n 's/^    "\([a-z-]*\)[a-z[]*]*>=\([^,]*\).*",$$/\1==\2/p' pyproject.toml > .venv-minimums/oldest.txt
	.venv-minimums/bin/pip install --quiet --constraint .venv-minimums/oldest.txt --editable '.[dev]'
	.venv-minimums/bin/$(PYTEST) --deselect tests/service/test_openapi.py::test_the_published_document_is_current

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/installed-dev system-packages  ## The figures of docs/performance.md
	$(BIN)/python -m benchmarks

soak: .venv/installed-dev system-packages  ## 2,000 jobs in each mode, under random kills
	$(BIN)/python -m benchmarks.soak

openapi: .venv/installed
	$(BIN)/python scripts/print_openapi.py > openapi/openapi.json

lock:  ## Pin the newest versions of all dependencies
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

system-packages:
	@sh scripts/system-packages.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing beamfocus into .venv"
	$(INSTALL) --constraint constraints.txt --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable '.[dev]'
	@touch .venv/installed $@
