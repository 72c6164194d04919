# Every target sets up what it needs. Demos take OUT=folder, NP=ranks and ARGS="PETSc options".
SHELL := bash
NP ?= 1
BIN ?= $(HOME)/.local/bin
DEMOS := cavity kink wing frozen shear splits orientation penny soft locking laboratory \
	strength friction rubber fixtures sheet softening tips size_effect quench drying structure impact

export PYTHON
export PYTHONPATH := $(CURDIR)$(if $(PYTHONPATH),:$(PYTHONPATH))
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1
# PETSc would list the arguments of pytest and the demos as unused options.
export FIREDRAKE_DISABLE_OPTIONS_LEFT ?= 1
# Containers run as root, and may have fewer cores than ranks.
export OMPI_ALLOW_RUN_AS_ROOT ?= 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM ?= 1
export OMPI_MCA_rmaps_base_oversubscribe ?= 1
export PRTE_MCA_rmaps_default_mapping_policy ?= :oversubscribe

setup = python="$$(scripts/python.sh $(1))" &&
launch = $(if $(filter-out 1,$(NP)),mpiexec -n $(NP))
# AREA names folders of tests/, or test files without "test_" and ".py".
tests_of = $(wildcard tests/$(1)/test_*.py tests/test_$(1).py tests/*/test_$(1).py)
areas = $(sort $(patsubst test_%.py,%,$(notdir $(wildcard tests/verification/test_*.py))) \
	$(patsubst tests/%/,%,$(dir $(wildcard tests/*/test_*.py))))
chosen = $(sort $(foreach area,$(AREA),$(or $(call tests_of,$(area)),\
	$(error There is no area "$(area)". Name a test file, or one of these: $(areas)))))
# Two workers start MPI jobs side by side, which must not be pinned to the same cores.
pytest = $(call setup,dev) OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 \
	"$$python" -m pytest -n 2 --dist worksteal

.PHONY: help python install test verify lint benchmark $(DEMOS:%=demo-%)

help:
	@echo "Targets: $(DEMOS:%=demo-%) test verify lint benchmark python install"

python:
	@scripts/python.sh

install:
	@$(call setup) PYTHONPATH= scripts/install.sh "$$python" "$(BIN)"

$(DEMOS:%=demo-%): demo-%:
	@$(call setup) $(launch) "$$python" demos/$*.py --out "$${OUT:-results/$*}" $(ARGS)

test:
	@$(pytest) -m "not verify" $(chosen) $(ARGS)

verify:
	@$(pytest) -m verify -rPx $(chosen) $(ARGS)

lint:
	@$(call setup,dev) "$$python" -m ruff check . && "$$python" -m ruff format --check . && "$$python" -m mypy \
		&& "$$python" -c "from importlinter.cli import lint_imports_command as lint; lint()" --no-logo

benchmark:
	@$(call setup) "$$python" benchmarks/run.py $(ARGS)
