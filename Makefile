PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
RECIPES ?= .venv-recipes
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := pytest --numprocesses 2 --dist loadfile

MKDOCS := $(BIN)/mkdocs build --strict

.PHONY: compare docs lint pytest test test-lowest test-recipes

compare: $(VENV)/.base
	$(BIN)/stochmatch compare

docs: $(VENV)/.docs
	$(MKDOCS)

# Side by side, since the type checker alone would leave a core idle for a minute.
test: $(VENV)/.dev
	$(MAKE) --no-print-directory --jobs 2 lint pytest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(MKDOCS)

pytest: $(VENV)/.dev
	$(BIN)/$(PYTEST)

# Each name>=version of pyproject.toml becomes name==version, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[][a-z0-9-]+>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' | sort -u > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/lowest.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/$(PYTEST)

# The recipes of docs/rl-libraries.md. Here a missing library is a failure, not a skip.
test-recipes: $(RECIPES)/.installed
	REQUIRE_RECIPES=1 NUMBA_CACHE_DIR=$(abspath $(RECIPES))/kernels $(RECIPES)/bin/pytest tests/test_recipes.py

# These libraries pin their own versions of gymnasium and others, so they get an environment of their own.
$(RECIPES)/.installed: pyproject.toml constraints.txt Makefile
	$(PYTHON) -m venv $(RECIPES)
	$(RECIPES)/bin/python -m pip install --quiet --constraint constraints.txt torch
	$(RECIPES)/bin/python -m pip install --quiet --editable . pytest hypothesis \
		$$(grep '^torch==' constraints.txt) "torchrl==0.15.*" "tianshou==2.1.*" "ray[rllib]==2.61.*" \
		"minari[create,hdf5]==0.5.*" "torch-geometric==2.8.*"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[docs]"
	touch $@ $(VENV)/.base

# torch goes first, so that no other package chooses its build.
$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) torch
	$(INSTALL) --editable ".[dev]"
	touch $@ $(VENV)/.base $(VENV)/.docs
