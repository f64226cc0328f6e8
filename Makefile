# Needs only make and Python 3.11 or later. `make help` lists the targets.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PINS := .ci/constraints.txt

# Inside the environment of environment.yml, the notebooks run there. Anywhere else, they run in .venv.
CONDA := $(if $(wildcard $(CONDA_PREFIX)/lib/python3*/site-packages/cdnlib-*.dist-info),$(CONDA_PREFIX))
RUN := $(if $(CONDA),$(CONDA)/bin,$(BIN))
installed = $(if $(CONDA),,$(VENV)/has-$1)

NOTEBOOKS := $(sort $(wildcard notebooks/[0-9]*.ipynb))
CHOSEN := $(filter notebooks/$(ONLY)%,$(NOTEBOOKS))
OF_THE_PAPER := $(filter $(wildcard notebooks/0[0-6]_*.ipynb),$(CHOSEN))
# Left out are hidden files, such as JupyterLab's checkpoints, and a reader's files whose names make cannot take.
INPUTS := $(shell find cdnlib data \( -name '.*' -o -name '*.pyc' -o -name '*[!A-Za-z0-9_.-]*' \) -prune -o -type f -print) $(PINS)

CHANGES := $(strip $(if $(SEEDS),seeds=$(SEEDS)) $(PARAMS))
name_of = $(firstword $(subst =, ,$1))
OPTIONS := $(foreach pair,$(CHANGES),-p '$(call name_of,$(pair))' '$(patsubst $(call name_of,$(pair))=%,%,$(pair))')

# For each notebook, a file here lists what its last run wrote.
LISTS := build/$(if $(CHANGES),changed,default)
lists = $(1:notebooks/%.ipynb=$(LISTS)/%.txt)

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.SECONDEXPANSION:
.PHONY: help setup paper figures notebooks test lab site bench clean pins always

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-10s %s\n", $$1, $$2}'

paper: | $(call installed,base) ## Solve and draw the paper's Figures 1 to 7. Takes the options of `make figures`
	+$(call run,$(OF_THE_PAPER))

figures: | $(call installed,base) ## Solve and draw every figure. Options: SEEDS=2, PARAMS="zipf=1.2 taste=0", ONLY=04
	+$(call run,$(CHOSEN))

# Two at a time, since a notebook that is drawing leaves a core idle.
define run
@$(if $1,:,echo "No notebook of make $@ starts with $(ONLY)." >&2; exit 2)
@$(MAKE) --silent --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j2) $(call lists,$1)
@echo "The figures are up to date in" $$(cat $(call lists,$1) | sed -n 's|notebooks/.*||p' | sort -u)
endef

# A notebook runs again if it, the code or a figure of its own has changed or gone. One that wrote to another folder
# than figures/ had other parameters, which may name any file, so it always runs again.
$(call lists,$(NOTEBOOKS)): $(LISTS)/%.txt: notebooks/%.ipynb $(INPUTS) $$(call last_written,$$@)
	@mkdir -p $(@D) && touch $@.began
	@$(RUN)/python -m cdnlib figures --only $(<F) $(OPTIONS) > $@
	@[ -z "$$(find $< $(INPUTS) -newer $@.began)" ] || touch -t 200001010000 $@  # Edited meanwhile, so still out of date.
last_written = $(or $(filter figures/%,$(shell cat $1 2>/dev/null)),always)
figures/%: ;

# Notebook 11 takes its optima from the table that notebook 07 makes.
$(LISTS)/11_mend_the_paper.txt: $(call lists,$(filter notebooks/07_%,$(CHOSEN)))

notebooks: | $(call installed,base) ## Refresh the committed notebooks' outputs. Just one: ONLY=04
	$(RUN)/python -m cdnlib._notebooks.refresh $(ONLY)

test: | $(VENV)/has-all ## Lint, types, tests, strict nbval, and one seed of each figure solved again
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno lint --quiet
	DENO_NO_UPDATE_CHECK=1 $(BIN)/deno fmt --check --quiet
	$(BIN)/mypy
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup --nbval --nbval-current-env tests notebooks

lab: | $(call installed,lab) ## Open JupyterLab at the first notebook
	PATH="$(abspath $(RUN)):$$PATH" JUPYTER_PREFER_ENV_PATH=1 $(RUN)/jupyter lab --notebook-dir . $(firstword $(NOTEBOOKS))

site: | $(VENV)/has-site ## Build the notebooks into a static site, in build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

bench: | $(VENV)/has-all ## Measure speed and memory. Only some tables: TABLES="milp commands"
	$(BIN)/python -m tests.bench $(TABLES)

setup: $(VENV)/has-all ## Install everything into .venv

clean: ## Remove build/, so that every notebook runs again
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

pins: ## Pin the dependencies afresh (needs uv)
	uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-header --no-annotate pyproject.toml -o $(PINS)

# A target installs only the extras that it needs, into the environment that is there.
EXTRAS_lab := [lab]
EXTRAS_site := [site]
EXTRAS_all := [dask,dev,lab,site]
$(VENV)/has-base $(VENV)/has-lab $(VENV)/has-site $(VENV)/has-all: $(VENV)/has-%: pyproject.toml $(PINS) | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint $(PINS) --editable '.$(EXTRAS_$*)'
	@touch $@ $(VENV)/has-base $(if $(filter all,$*),$(VENV)/has-lab $(VENV)/has-site)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)
