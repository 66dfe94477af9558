# `make demo` needs Python only. `make test` installs what it lacks; see docs/install.md.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
SETUP := PYTHON='$(PYTHON)' VENV='$(VENV)' scripts/setup

export RETICULATE_PYTHON := $(BIN)/python

.PHONY: demo test setup compile lint test-python test-r test-numba test-vignettes docs test-install test-r-latest bench bench-r-latest tables

demo:
	@$(SETUP) demo
	"$(BIN)/pywilx" demo

# Steps that use one core each run side by side. ALSO names more of them.
test:
	@$(MAKE) --no-print-directory -j 2 lint compile
	@$(MAKE) --no-print-directory test-python
	@$(MAKE) --no-print-directory -j 2 test-r test-numba $(ALSO) docs

setup:
	@$(SETUP) test

# Tests that run side by side would otherwise each compile the same kernels.
compile: setup
	"$(BIN)/pywilx" compile

lint: setup
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	scripts/r-dev lint

test-python: compile
	"$(BIN)/pytest" -n 2

test-r: compile
	scripts/check-r-package

test-numba: setup
	scripts/test-numba

test-vignettes: compile
	scripts/r-dev run scripts/site/r-pages.R build/r-pages

docs: test-vignettes
	"$(BIN)/python" -m scripts.site.build build/r-pages build/site

test-install: setup
	scripts/test-install

test-r-latest:
	scripts/test-r-latest

bench:
	@$(SETUP) bench
	@scripts/r-dev install
	@status=0; for script in benchmarks/bench_*.py; do \
	  printf '\n%s\n\n| work | figure | target |\n|---|---|---|\n' "$$script"; \
	  PATH="$(BIN):$$PATH" R_LIBS="$${WILX_LIBRARY:-$(CURDIR)/build/r-library}$${R_LIBS:+:$$R_LIBS}" \
	    "$(BIN)/python" "$$script" || status=1; \
	done; exit $$status

bench-r-latest:
	scripts/test-r-latest sh -c 'scripts/r-dev install && R_LIBS=build/r-library /venv/bin/python benchmarks/r_latest.py'

tables:
	@$(SETUP) demo
	"$(BIN)/python" tables/regenerate.py
