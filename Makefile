PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-floors lint bench study

demo: $(VENV)/.core
	$(BIN)/kproduct cluster examples/penguins.csv -c flipper_length_mm -k 2

test: $(VENV)/.test
	$(BIN)/$(PYTEST)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The tests on the oldest dependencies that pyproject.toml allows, in an environment of their own.
test-floors:
	$(PYTHON) -m venv --clear $(VENV)-floors
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2.*/p' pyproject.toml > $(VENV)-floors/floors.txt
	echo "pyarrow<22  # the tests use it, and newer ones need NumPy 2" >> $(VENV)-floors/floors.txt
	$(VENV)-floors/bin/pip install --quiet --constraint $(VENV)-floors/floors.txt --editable ".[test]"
	$(VENV)-floors/bin/$(PYTEST)

# `make bench ONLY=optimal` reruns one table of docs/benchmarks.md.
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

study: $(VENV)/.study
	$(BIN)/kproduct study

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
