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
INPUTS := $(shell find cdnlib data -type f ! -name '*.pyc' ! -name '.*') $(PINS)

# With a parameter changed, everything goes to a folder of its own, and figures/ stays as committed.
CHANGES := $(strip $(if $(SEEDS),seeds=$(SEEDS)) $(PARAMS))
VARIANT := $(if $(CHANGES),$(shell printf %s '$(CHANGES)' | tr -c 'A-Za-z0-9_.' '-')-$(firstword $(shell printf %s '$(CHANGES)' | cksum)))
RUNS := build/$(or $(VARIANT),default)
FIGURES := $(if $(CHANGES),$(RUNS)/figures,figures)

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.PHONY: help setup paper figures notebooks test lab site bench clean pins chosen

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "make %-10s %s\n", $$1, $$2}'

paper: | $(call installed,base) ## Solve and draw the paper's Figures 1 to 7. Takes the options of `make figures`
	@$(if $(OF_THE_PAPER),:,echo "No notebook of the paper starts with $(ONLY)." >&2; exit 2)
	+$(call run,$(OF_THE_PAPER))
	$(call collect,$(OF_THE_PAPER))

figures: chosen | $(call installed,base) ## Solve and draw every figure. Options: SEEDS=2, PARAMS="zipf=1.2 taste=0", ONLY=04
	+$(call run,$(CHOSEN))
	$(call collect,$(CHOSEN))

# Two at a time, since a notebook that is drawing leaves a core idle.
done = $(1:notebooks/%.ipynb=$(RUNS)/%/done)
run = @$(MAKE) --silent --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j2) PARENT=$$PPID $(call done,$1)

# Notebook 11 finds the optima of notebook 07 in the result cache, so it waits for them.
$(RUNS)/11_mend_the_paper/done: | $(call done,$(filter notebooks/07_%,$(CHOSEN)))

# Each notebook writes to a folder of its own. Copying from there also brings back deleted figures.
define collect
@mkdir -p $(FIGURES)/made_by
@for file in $(1:notebooks/%.ipynb=$(RUNS)/%/*.*) $(1:notebooks/%.ipynb=$(RUNS)/%/made_by/*); do \
	copy="$(FIGURES)/$${file#$(RUNS)/*/}"; \
	[ ! -f "$$file" ] || cmp -s "$$file" "$$copy" || cp "$$file" "$$copy" || exit 1; \
done
@echo "The figures are in $(FIGURES)/"
endef

# A failure is noticed by the missing notebook, so that make says nothing more of a job that Ctrl-C has ended.
$(RUNS)/%/done: notebooks/%.ipynb $(INPUTS)
	@rm -rf $(@D)
	-@$(RUN)/python -m cdnlib._runs.make $< --out $(@D) --set $(foreach pair,$(CHANGES),'$(pair)') --parent $(or $(PARENT),0)
	@test -f $(@D)/$< && touch $@

notebooks: chosen | $(call installed,base) ## Refresh the committed notebooks' outputs. Just one: ONLY=04
	$(RUN)/python -m cdnlib._runs.make $(CHOSEN)

chosen:
	@$(if $(CHOSEN),:,echo "No notebook's name starts with $(ONLY)." >&2; exit 2)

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

bench: | $(VENV)/has-all ## Measure speed and memory
	$(BIN)/python -m tests.bench

setup: $(VENV)/has-all ## Install everything into .venv

clean: ## Remove build/, which holds the result cache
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
