"""How the ranks are started: the launcher that suits the MPI in use, and launches that went wrong."""

import os
from collections.abc import Mapping
from typing import NamedTuple

# (number of tasks, this task) as MPICH's family, Open MPI and srun state them. An mpiexec may itself stand on srun.
TASK_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class SplitLaunch(NamedTuple):
    """Every task believes that it is rank 0, so only the launcher can tell which is the `first`."""

    message: str
    first: bool


def split_launch(ranks: int, environment: Mapping[str, str] = os.environ) -> SplitLaunch | None:
    """Whether several tasks were started that MPI does not join. Each would run the whole job into one file."""
    counts = (pair for pair in TASK_VARIABLES if pair[0] in environment)
    # A batch script has SLURM_NTASKS too, and may well run one serial process; only srun's tasks have a step.
    in_step = "SLURM_STEP_ID" in environment or environment.get("SLURM_PROCID", "0") != "0"
    count, task = next(counts, ("SLURM_NTASKS", "SLURM_PROCID") if in_step else ("", ""))
    tasks = environment.get(count, "")
    if ranks > 1 or not tasks.isdecimal() or int(tasks) < 2:
        return None
    message = (
        f"the launcher started {tasks} tasks ({count}), but MPI sees only one rank. Launch with "
        f'"{" ".join(slurm_launcher())}", or with the mpiexec of the MPI that mpi4py uses ({mpi_vendor()})'
    )
    return SplitLaunch(message, environment.get(task, "0") == "0")


def mpi_vendor() -> str:
    """The MPI library's name and version. Asking does not start MPI, which a login node may forbid."""
    try:
        import mpi4py

        started, mpi4py.rc.initialize = mpi4py.rc.initialize, False
        try:
            from mpi4py import MPI
        finally:
            mpi4py.rc.initialize = started
    except (ImportError, RuntimeError):
        return "none is installed"
    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def slurm_launcher() -> list[str]:
    """Open MPI speaks only PMIx. MPICH and its descendants speak PMI-2, apart from Cray's, which is srun's default."""
    if "CRAY_MPICH_VERSION" in os.environ:
        return ["srun"]
    return ["srun", "--mpi=pmix" if mpi_vendor().startswith("Open MPI") else "--mpi=pmi2"]
