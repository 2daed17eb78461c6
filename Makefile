# `make help` lists the targets. Each stage's manifest is a file target: it appears only with the whole artifact.

PYTHON ?= python3
RUN = data/rotterdam
# Spelt as their folders are: T, C+S, auto.
LEARNERS = T
HORIZON = 1825
# Cores for each stage; empty means all. Worth setting with `make -j`.
THREADS =

VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
OLDEST := .venv-oldest
PYTEST_FLAGS = -q -n auto --maxprocesses 8 --dist loadfile
ORTHOSURV := $(BIN)/orthosurv
CORES = $(if $(THREADS),--threads $(THREADS))
PIPELINES := smoke rotterdam paper paper-floored paper-defaults twins

.PHONY: help install test test-oldest lint pytest demo benchmark flags $(PIPELINES)
.DEFAULT_GOAL := help

help:
	@echo 'make demo            the main job on the rotterdam cancer registry, ending with a report'
	@echo '                     (variables: RUN=$(RUN) LEARNERS="$(LEARNERS)" HORIZON=$(HORIZON) THREADS=)'
	@echo 'make test            lint, layers, types and tests; or just `make lint` or `make pytest`'
	@echo 'make test-oldest     the tests on the oldest versions that pyproject.toml allows, in $(OLDEST)'
	@echo 'make install         build $(VENV), which every other target also does where needed'
	@echo 'make benchmark       the accuracy and speed benchmarks'
	@echo 'make flags           write docs/reference/flags.md from the commands'
	@echo 'make NAME            run pipelines/NAME.yaml, one of: $(PIPELINES)'

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo 'orthosurv needs Python 3.11 or later. Name one: make PYTHON=python3.11' >&2; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	$(BIN)/python -m compileall -q orthosurv_cli
	touch $@

test: lint pytest

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

pytest: $(INSTALLED)
	$(BIN)/pytest $(PYTEST_FLAGS)

# Without the linters and their test, which need newer versions of some dependencies.
test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/pytest $(PYTEST_FLAGS) --ignore tests/cli/test_layers.py

$(OLDEST)/.installed: pyproject.toml tests/install/oldest_versions.py
	test -x $(OLDEST)/bin/pip || $(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python tests/install/oldest_versions.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/constraints.txt -e '.[test]'
	touch $@

benchmark: $(INSTALLED)
	$(BIN)/python -m benchmarks

flags: $(INSTALLED)
	$(BIN)/python docs/reference/generate_flags.py

$(PIPELINES): $(INSTALLED)
	$(ORTHOSURV) run pipelines/$@.yaml

# The demo. Installing again does not redo it, so $(INSTALLED) is an order-only prerequisite.
COHORT := $(RUN)/rotterdam.csv
HORIZON_STAMP := $(RUN)/.horizon-$(shell echo $(HORIZON) | tr ' ' _)
SECOND_STAGES := $(LEARNERS:%=$(RUN)/second_stage/survival/%/manifest.json)
EFFECTS := $(LEARNERS:%=$(RUN)/effects-%.csv)

demo: $(RUN)/diagnostics/manifest.json $(SECOND_STAGES) $(RUN)/summary/manifest.json $(EFFECTS) $(RUN)/report/manifest.json
	@echo 'Effects for each patient: $(EFFECTS)'
	@echo 'Report: $(RUN)/report/index.html'

$(COHORT): | $(INSTALLED)
	$(ORTHOSURV) dataset rotterdam --out $@ --run $(RUN)

$(RUN)/data/manifest.json: $(COHORT) | $(INSTALLED)
	$(ORTHOSURV) import $< --time dtime --event death --treatment hormon --id pid \
		--covariates year,age,meno,size,grade,nodes,pgr,er,chemo --run $(RUN)

# Make sees only file times, so an empty file named after the horizon marks when it changed.
$(HORIZON_STAMP):
	@mkdir -p $(@D) && rm -f $(@D)/.horizon-* && touch $@

$(RUN)/nuisance/manifest.json: $(RUN)/data/manifest.json $(HORIZON_STAMP) | $(INSTALLED)
	$(ORTHOSURV) fit-nuisance $(HORIZON:%=--horizon %) $(CORES) --run $(RUN)

$(RUN)/diagnostics/manifest.json: $(RUN)/nuisance/manifest.json | $(INSTALLED)
	$(ORTHOSURV) diagnose $(CORES) --run $(RUN)

$(SECOND_STAGES): $(RUN)/second_stage/survival/%/manifest.json: $(RUN)/nuisance/manifest.json | $(INSTALLED)
	$(ORTHOSURV) fit-second-stage --learner $* $(CORES) --run $(RUN)

$(RUN)/summary/manifest.json: $(RUN)/nuisance/manifest.json | $(INSTALLED)
	$(ORTHOSURV) summarize $(CORES) --run $(RUN)

$(EFFECTS): $(RUN)/effects-%.csv: $(RUN)/second_stage/survival/%/manifest.json | $(INSTALLED)
	$(ORTHOSURV) predict $(COHORT) --learner $* --out $@ $(CORES) --run $(RUN)

$(RUN)/evaluation/manifest.json: $(SECOND_STAGES) | $(INSTALLED)
	$(ORTHOSURV) evaluate $(CORES) --run $(RUN)

$(RUN)/report/manifest.json: $(addprefix $(RUN)/,$(addsuffix /manifest.json,diagnostics summary evaluation)) | $(INSTALLED)
	$(ORTHOSURV) report --time-unit days --run $(RUN)
