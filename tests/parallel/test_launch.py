"""Telling a split launch from a valid serial one, and choosing the launcher."""

import os

import pytest
from launching import python, stand_in, wilson_hpc
from problems import growing, written

from wilson_hpc.parallel import launch
from wilson_hpc.parallel.launch import mpiexec, slurm_launcher, split_launch

STEP = {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
SHELL = STEP | {"SLURM_PTY_PORT": "46845", "SLURM_TASK_PID": "1"}
PMI = {"PMI_SIZE": "4", "PMI_RANK": "0"}


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Sets up an MPI, the plugins of Slurm, and the components of Open MPI."""

    def set_up(description, plugins=("pmi2", "pmix"), component="pmix3x"):
        offered = "|".join(f"--mpi={name}" for name in ("none", *plugins))
        stand_in(tmp_path, "srun", f"case $1 in {offered}) ;; *) echo 'srun: error: Invalid MPI type' >&2 ;; esac")
        stand_in(tmp_path, "ompi_info", f"echo mca:pmix:{component}:version:component:4.1.6")
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
        monkeypatch.setattr(launch, "_mpi_description", lambda: description)

    return set_up


def test_a_split_launch_is_refused_before_anything_is_written(tmp_path):
    job = written(growing(), tmp_path)
    process = wilson_hpc("run", job, cwd=tmp_path, env={"OMPI_COMM_WORLD_SIZE": 2, "OMPI_COMM_WORLD_RANK": 0})
    assert process.returncode == 2
    assert "MPI sees only one rank" in process.stderr and mpiexec() in process.stderr
    assert list(tmp_path.iterdir()) == [job]


@pytest.mark.parametrize(
    "environment",
    [
        pytest.param(BATCH, id="batch script"),
        pytest.param(BATCH | {"SLURM_STEP_ID": "-5"}, id="batch script of Slurm 26.05"),
        pytest.param(BATCH | {"SLURM_STEP_ID": "-5", "SLURM_STEP_NUM_TASKS": "4"}, id="that, submitted from a step"),
        pytest.param(BATCH | {"SLURM_STEP_ID": "4294967290"}, id="salloc"),
        pytest.param(SHELL, id="srun --pty bash"),
        pytest.param(SHELL | PMI, id="that, where pmi2 is the default"),
        pytest.param(STEP | {"PMI_SIZE": "1", "PMI_RANK": "0"}, id="mpiexec -n 1 in a step"),
    ],
)
def test_a_serial_run_is_no_split_launch(environment):
    assert split_launch(1, environment) is None


@pytest.mark.parametrize(
    ("environment", "first"),
    [
        pytest.param(STEP, True, id="plain srun"),
        pytest.param(BATCH | {"SLURM_PROCID": "2"}, False, id="a later task"),
        pytest.param(SHELL | {"SLURM_TASK_PID": str(os.getpid())}, True, id="srun --pty wilson-hpc"),
        pytest.param(SHELL | {"SLURM_PROCID": "1"}, False, id="a task without the terminal"),
        pytest.param(SHELL | PMI | {"MPI_LOCALNRANKS": "4"}, True, id="MPICH's mpiexec in the shell"),
        pytest.param(SHELL | {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "1"}, False, id="Open MPI's"),
    ],
)
def test_tasks_that_mpi_does_not_join_are_seen(environment, first, site):
    site("MPICH")
    assert split_launch(1, environment).first == first
    assert split_launch(4, environment) is None


@pytest.mark.parametrize(
    ("description", "setup", "environment", "expected"),
    [
        ("MPICH Version: 5.0.2", {}, {}, "srun --mpi=pmi2"),
        ("MPICH Version: 5.0.2", {}, {"CRAY_MPICH_VERSION": "8.1"}, "srun --mpi=pmi2"),
        ("MPICH Version: 5.0.2", {"plugins": ()}, {}, None),
        ("MPICH Version: 4.2.0\nMPICH configure: --with-pmix=/usr", {}, {}, "srun --mpi=pmix"),
        ("MPI VERSION    : CRAY MPICH version 8.1", {}, {}, "srun"),
        ("Open MPI v5.0.11", {}, {}, "srun --mpi=pmix"),
        ("Open MPI v5.0.11", {"plugins": ["pmi2"]}, {}, None),
        ("Open MPI v4.1.6", {"component": "s2"}, {}, "srun --mpi=pmi2"),
        ("Intel(R) MPI Library 2021.11", {}, {}, None),
        ("Intel(R) MPI Library 2021.11", {}, {"I_MPI_PMI_LIBRARY": "/usr/lib64/libpmi2.so"}, "srun --mpi=pmi2"),
    ],
)
def test_the_launcher_suits_both_mpi_and_slurm(description, setup, environment, expected, site):
    site(description, **setup)
    assert slurm_launcher(environment) == (expected.split() if expected else [mpiexec()])


@pytest.mark.parametrize("failed", [{"SLURM_MPI_TYPE": "pmix_v4"}, {"PMIX_RANK": "0"}])
def test_the_advice_does_not_repeat_the_launcher_that_failed(failed, site):
    site("Open MPI v5.0.11")
    assert "srun --mpi=pmix" in split_launch(1, STEP).message
    message = split_launch(1, STEP | failed).message
    assert "srun" not in message and mpiexec() in message


def test_a_long_traceback_arrives_whole_before_the_ranks_are_aborted():
    """It is several times what a pipe holds, and the first rank waits meanwhile."""
    script = """
import sys
from wilson_hpc.cli import doctor, main

def fail(arguments, team):
    if team.rank == 1:
        raise RuntimeError("line\\n" * 50_000 + "the last words")
    team.rest()
doctor.execute = fail
sys.exit(main(["doctor"]))
"""
    process = python(script, ranks=2)
    assert process.returncode == 1 and "error on rank 1: Traceback" in process.stderr
    assert "the last words" in process.stderr
