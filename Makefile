# `make demo` needs Python only. `make test` installs what it lacks; see docs/install.md.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
SETUP := PYTHON='$(PYTHON)' VENV='$(VENV)' scripts/setup

export RETICULATE_PYTHON := $(BIN)/python

.PHONY: demo test setup lint test-python test-r test-vignettes test-install bench tables

demo:
	@$(SETUP) demo
	"$(BIN)/pywilx" demo

# The last two use one core each, so they run side by side.
test:
	@$(MAKE) --no-print-directory -j 1 lint test-python
	@$(MAKE) --no-print-directory -j 2 test-r test-vignettes

setup:
	@$(SETUP) test

lint: setup
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	scripts/r-dev lint

test-python: setup
	"$(BIN)/pytest" -n 2

test-r: setup
	scripts/check-r-package

test-vignettes: setup
	scripts/r-dev run scripts/run-vignettes.R vignettes/*.Rmd

test-install: setup
	scripts/test-install

bench:
	@$(SETUP) bench
	@scripts/r-dev install
	@status=0; for script in benchmarks/bench_*.py; do \
	  printf '\n%s\n\n| work | figure | target |\n|---|---|---|\n' "$$script"; \
	  PATH="$(BIN):$$PATH" R_LIBS="$${WILX_LIBRARY:-$(CURDIR)/build/r-library}$${R_LIBS:+:$$R_LIBS}" \
	    "$(BIN)/python" "$$script" || status=1; \
	done; exit $$status

tables:
	@$(SETUP) demo
	"$(BIN)/python" tables/regenerate.py
