# Everything is installed into $(VENV), without root.
PYTHON ?= python3
RANKS ?= 2
MPI := mpich
VENV := .venv
BIN := $(abspath $(VENV))/bin
# By file, so that each costly fixture is built once.
PYTEST := "$(BIN)/pytest" --numprocesses 2 --dist loadfile
INSTALL := "$(BIN)/pip" install --quiet --disable-pip-version-check --editable
# Installing compiles the kernel.
BUILD_INPUTS := pyproject.toml setup.py $(shell find wilson_hpc -name '*.[ch]')
export PATH := $(BIN):$(PATH)

.PHONY: run install slepc test test-quick test-kernel test-mpi test-openmpi test-hosts test-slurm lint paper clean

run: install
	mkdir -p results/pruned
	cd results/pruned && "$(BIN)/mpiexec" -n $(RANKS) wilson-hpc run ../../jobs/paper/helium.toml
	cd results && "$(BIN)/mpiexec" -n $(RANKS) wilson-hpc run ../jobs/helium.toml

install: $(VENV)/installed

slepc: install
	scripts/build-slepc.sh "$(VENV)"

test: $(VENV)/installed-test slepc
	$(PYTEST)

test-quick: $(VENV)/installed-test
	$(PYTEST) -m "not slepc and not slurm and not hosts"

# Needs gcc for ARM too.
test-kernel: $(VENV)/installed-test
	scripts/check-kernel.sh "$(BIN)/python"

test-mpi: $(VENV)/installed-test slepc
	$(PYTEST) -m "mpi and not slurm and not hosts"

# Two MPI libraries cannot share an environment, and each needs a PETSc of its own. Unoptimised, it builds sooner.
test-openmpi:
	WILSON_HPC_PETSC_FLAGS=-O0 $(MAKE) test-mpi MPI=openmpi VENV=.venv-openmpi

# Needs root.
test-hosts: $(VENV)/installed-test slepc
	"$(BIN)/pytest" -m hosts

test-slurm: $(VENV)/installed-test
	scripts/with-slurm.sh "$(BIN)/pytest" -m slurm

lint: $(VENV)/installed-test
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

paper: $(VENV)/installed-plot
	"$(BIN)/python" scripts/paper --launcher "mpiexec -n $(RANKS)"

clean:
	rm -rf .venv .venv-openmpi build dist wilson_hpc.egg-info
	find wilson_hpc -name '*.so' -delete

$(VENV)/installed: $(BUILD_INPUTS)
	test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	$(INSTALL) ".[$(MPI)]"
	@# Without the kernel no stamp is left, so that it is built once there is a compiler.
	@if ls wilson_hpc/operators/kernel/*.so >/dev/null 2>&1; then touch $@; else \
		echo "WARNING: the C kernel was not built, so pruned runs are many times slower. Install gcc." >&2; fi

$(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) ".[$*]"
	touch $@
