# `make demo` needs only Python 3.11 or later and gcc.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILD := pyproject.toml setup.py $(wildcard src/relbound/*/*.pyx src/relbound/*/native/*)

# Tests start many short processes, and each would compile the package afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all quick lint bench tools

demo: $(VENV)/installed
	$(BIN)/relbound demo plant
	$(BIN)/relbound demo trip

test: $(VENV)/installed-dev tools
	$(BIN)/pytest -q -n auto -m "not thorough"

test-all: $(VENV)/installed-dev tools
	$(BIN)/pytest -q -n auto

quick: $(VENV)/installed-dev tools
	$(BIN)/pytest -q -n auto -m "not slow and not thorough"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src
	$(BIN)/lint-imports

bench: $(VENV)/installed
	$(BIN)/python benchmarks/campaign.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/instrumenting.py
	$(BIN)/python benchmarks/mutants.py
	$(BIN)/python benchmarks/wrappers.py

# The tests that need one of these are skipped without it, except in CI.
# Each is a command or a file, followed by a colon and its package if that has another name.
COMPILERS := gfortran clang
BROWSER := chromium-headless-shell
CONTROLLERS := arm-none-eabi-gcc:gcc-arm-none-eabi /usr/include/newlib:libnewlib-dev qemu-system-arm \
	powerpc-linux-gnu-gcc:gcc-powerpc-linux-gnu qemu-ppc:qemu-user \
	/usr/powerpc-linux-gnu/lib/libc.a:libc6-dev-powerpc-cross
found = $(or $(filter /%,$(wildcard $(1))),$(shell command -v $(1)))
package = $(if $(call found,$(firstword $(1))),,$(lastword $(1)))
missing = $(strip $(foreach tool,$(1),$(call package,$(subst :, ,$(tool)))))
install = $(if $(call missing,$(1)),\
	{ [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null && { apt-get update -qq; \
	  DEBIAN_FRONTEND=noninteractive apt-get install -qq -y $(2) $(call missing,$(1)) >/dev/null; }; } || \
	echo "Some tests will be skipped. To run them: sudo apt-get install $(strip $(2) $(call missing,$(1)))")
tools:
	@$(call install,$(COMPILERS))
	@$(call install,$(BROWSER) $(CONTROLLERS),--no-install-recommends)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(BUILD) | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/installed-dev: $(BUILD) | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ $(VENV)/installed
