PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install --quiet
PYTEST = pytest --numprocesses auto --maxprocesses 4 --dist worksteal
CYTHON = $(wildcard src/kproduct/_core/*.pyx src/kproduct/_core/*.pxi src/kproduct/_core/*/*.pxi)
CORE = setup.py tools/kernel_stub.py $(CYTHON) src/kproduct/_core/base/lanes.h

# With no C compiler on the path, take Zig's from PyPI. It is Clang, with its own linker.
ifeq ($(shell command -v $(firstword $(CC))),)
ZIG = $(VENV)/.zig
export CC = $(abspath $(BIN))/zig cc
export LDSHARED = $(CC) -shared
endif

.PHONY: demo test test-floors test-sanitized test-windows test-arm test-engines lint generated pictures docs
.PHONY: wheel wheel-windows bench study

demo: $(VENV)/.built
	$(BIN)/kproduct cluster examples/penguins.csv -c flipper_length_mm -k 2

# `make test OPTIONS=` runs the slow tests too.
test: OPTIONS = -m "not slow"
test: $(VENV)/.test
	$(BIN)/$(PYTEST) $(OPTIONS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	@# No variable may be a C long, inferred or declared: on Windows it has only 32 bits.
	grep -E '^ +(unsigned )?long __pyx_v_[a-z]' build/plain/c/src/kproduct/_core/baseline.c; test $$? = 1
	$(BIN)/python tools/kernel_uses.py
	$(BIN)/python tools/combinations_table.py
	$(BIN)/mypy
	$(BIN)/stubtest --mypy-config-file pyproject.toml kproduct._core.baseline kproduct._core.processor
	$(BIN)/lint-imports --no-cache

# Rewrite what `make lint` finds out of date: the kernels' uses, and the table of combinations.
generated: $(VENV)/.test
	$(BIN)/python tools/kernel_uses.py --write
	$(BIN)/python tools/combinations_table.py --write

pictures: $(VENV)/.bench
	MPLBACKEND=Agg $(BIN)/python tools/draw_pictures.py

docs: $(VENV)/.test
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

# The kernels' tests on every build, with bounds checks, ASan and UBSan. It needs GCC on Linux.
# Python itself leaks at exit, so leaks are not looked for.
SANITIZED = env PYTHONPATH=build/sanitized ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	$(BIN)/$(PYTEST) --capture=sys -m "kernels and not slow" $(OPTIONS)
test-sanitized: $(VENV)/.test
	rm -rf build/sanitized build/checked/lib.*
	KPRODUCT_SANITIZE=1 $(BIN)/python -m pip install --quiet --no-deps --target build/sanitized .
	$(SANITIZED)
	KPRODUCT_BASELINE=1 $(SANITIZED)

# The tests on the oldest dependencies that pyproject.toml allows, in an environment of their own.
test-floors: $(ZIG)
	$(PYTHON) -m venv --clear $(VENV)-floors
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2.*/p' pyproject.toml > $(VENV)-floors/floors.txt
	echo "pyarrow<22  # the tests use it, and newer ones need NumPy 2" >> $(VENV)-floors/floors.txt
	echo "python-dateutil<3  # the last pandas for NumPy 1 fails on newer zones" >> $(VENV)-floors/floors.txt
	$(VENV)-floors/bin/pip install --quiet --constraint $(VENV)-floors/floors.txt --editable ".[test]"
	$(VENV)-floors/bin/$(PYTEST)

# The SQL cases in real databases, which it starts and stops. It names any package that it lacks.
test-engines: $(VENV)/.engines
	$(BIN)/pytest -rs tests/real_engines.py $(OPTIONS)

# An earlier build's copy of the modules is removed, or one that has moved since would stay in it.
wheel: $(ZIG) | $(BIN)/python
	rm -rf dist build/plain/lib.*
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .

wheel-windows: $(VENV)/.zig
	$(BIN)/python -m tools.platforms wheel windows

# A wheel for the platform, under Wine or qemu: its labels beside ours, and then a part of the tests.
test-windows test-arm: OPTIONS = @tests/on_every_platform.txt
test-windows: $(VENV)/.zig
test-windows test-arm: $(VENV)/.test
	$(BIN)/python -m tools.platforms test $(@:test-%=%) --numprocesses auto --maxprocesses 4 $(OPTIONS)

# It measures the wheel, as a user would install it. `make bench ONLY=speed` reruns one table.
bench: $(VENV)/.bench $(VENV)/.zig wheel
	rm -rf build/bench
	$(BIN)/python -m pip install --quiet --no-deps --target build/bench dist/*.whl
	PYTHONPATH=$(abspath build/bench) $(BIN)/python -m benchmarks $(ONLY)

study: $(VENV)/.study
	$(BIN)/kproduct study

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# It is called as a program, since pip's isolated build cannot import from the environment.
$(VENV)/.zig: | $(BIN)/python
	$(BIN)/python -m pip install --quiet ziglang packaging
	ln -sf "$$($(BIN)/python -c 'import ziglang; print(*ziglang.__path__)')/zig" $(BIN)/zig
	touch $@

# Installing compiles the kernels, so it is repeated after any change to them.
$(VENV)/.built: pyproject.toml $(CORE) $(ZIG) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.%: pyproject.toml $(CORE) $(ZIG) | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@
