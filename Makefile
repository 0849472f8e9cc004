# Everything is installed into .venv, without root.
PYTHON ?= python3
RANKS ?= 2
BIN := $(CURDIR)/.venv/bin
# By file, so that each costly fixture is built once.
PYTEST := "$(BIN)/pytest" --numprocesses 2 --dist loadfile
export PATH := $(BIN):$(PATH)

.PHONY: run install slepc test test-quick test-slurm lint paper clean

run: install
	mkdir -p results
	cd results && "$(BIN)/mpiexec" -n $(RANKS) wilson-hpc run ../jobs/helium.toml

install: .venv/installed

slepc: install
	scripts/build-slepc.sh .venv

test: .venv/installed-test slepc
	$(PYTEST)

test-quick: .venv/installed-test
	$(PYTEST) -m "not slepc and not slurm"

test-slurm: .venv/installed-test
	scripts/with-slurm.sh "$(BIN)/pytest" -m slurm

lint: .venv/installed-test
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

paper: .venv/installed-plot
	"$(BIN)/python" scripts/paper --launcher "mpiexec -n $(RANKS)"

clean:
	rm -rf .venv build dist wilson_hpc.egg-info

.venv/installed: pyproject.toml
	test -x "$(BIN)/pip" || $(PYTHON) -m venv .venv
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable ".[mpich]"
	touch $@

.venv/installed-%: .venv/installed
	"$(BIN)/pip" install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
