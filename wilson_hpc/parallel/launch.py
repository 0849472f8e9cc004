"""How the ranks are started: the launcher that suits the MPI in use, and launches that went wrong."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

Environment = Mapping[str, str]

# (number of tasks, this task) as MPICH's family and Open MPI's mpiexec state them.
TASK_VARIABLES = (("PMI_SIZE", "PMI_RANK"), ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"))
# Slurm numbers the batch script and salloc's shell from here up, or below zero. They are one process, not tasks.
SPECIAL_STEPS = 0xFFFFFFF0


class SplitLaunch(NamedTuple):
    """Every task believes that it is rank 0, so only the launcher can tell which is the `first`."""

    message: str
    first: bool


def split_launch(ranks: int, environment: Environment = os.environ) -> SplitLaunch | None:
    """Whether several tasks were started that MPI does not join. Each would run the whole job into one file."""
    count, task = next(_task_variables(environment), ("", ""))
    tasks = environment.get(count, "")
    if ranks > 1 or not tasks.isdecimal() or int(tasks) < 2:
        return None
    first = environment.get(task, "0") == "0"
    message = f"the launcher started {tasks} tasks ({count}), but MPI sees only one rank"
    return SplitLaunch(f"{message}. {_advice(environment)}" if first else message, first)


def _task_variables(environment: Environment) -> Iterator[tuple[str, str]]:
    """The innermost launcher comes first: an mpiexec may itself stand on srun."""
    from_hydra, step = "MPI_LOCALNRANKS" in environment, environment.get("SLURM_STEP_ID", "")
    if _typed_in_srun_shell(environment) and not from_hydra and "OMPI_COMM_WORLD_SIZE" not in environment:
        return
    yield from (pair for pair in TASK_VARIABLES if pair[0] in environment)
    if step and not (step.isdecimal() and int(step) < SPECIAL_STEPS):
        return
    if "SLURM_STEP_NUM_TASKS" in environment:
        yield "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"
    # A batch script has SLURM_NTASKS too, and may well run one serial process.
    if step or environment.get("SLURM_PROCID", "0") != "0":
        yield "SLURM_NTASKS", "SLURM_PROCID"


def _typed_in_srun_shell(environment: Environment) -> bool:
    """Under `srun -n 4 --pty bash` only the first task has the terminal, so what it starts runs once."""
    is_the_task = environment.get("SLURM_TASK_PID") == str(os.getpid())
    return "SLURM_PTY_PORT" in environment and environment.get("SLURM_PROCID", "0") == "0" and not is_the_task


def _advice(environment: Environment) -> str:
    own = f"the mpiexec of the MPI that mpi4py uses ({mpi_vendor()}), {mpiexec()}"
    if not any(name in environment for name in ("SLURM_JOB_ID", "SLURM_PROCID")):
        return f"Launch with {own}"
    failed = "pmi2" if "PMI_JOBID" in environment else "pmix" if "PMIX_RANK" in environment else ""
    srun = _srun(environment, environment.get("SLURM_MPI_TYPE", failed))
    return f'Launch with "{" ".join(srun)}", or with {own}' if srun else f"Launch with {own}"


def mpi_vendor() -> str:
    """The MPI library's name and version."""
    if (library := _unstarted_mpi()) is None:
        return "none is installed"
    name, version = library.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def mpiexec() -> str:
    """The one of this Python environment, if it has one; else that of the loaded module."""
    return shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec") or "mpiexec"


def slurm_launcher(environment: Environment = os.environ) -> list[str]:
    """srun, if it shares a protocol with the MPI in use. Otherwise that MPI's mpiexec, which reads the allocation."""
    return _srun(environment) or [mpiexec()]


def _srun(environment: Environment, failed: str = "") -> list[str]:
    description = _mpi_description()
    if "CRAY MPICH" in description:
        # Its protocol is the site's default, so an srun that has just failed leaves nothing to try.
        return [] if "SLURM_STEP_NUM_TASKS" in environment and failed else ["srun"]
    usable = (name for name in _protocols(description, environment) if not failed.startswith(name))
    return next((["srun", f"--mpi={name}"] for name in usable if srun_offers(name)), [])


def _protocols(description: str, environment: Environment) -> list[str]:
    """What this MPI can speak with srun."""
    if "Open MPI" in description:
        # Up to version 4 it can be built --with-pmi, and then has the component s2.
        return ["pmi2", "pmix"] if "mca:pmix:s2:" in _output("ompi_info", "--parsable") else ["pmix"]
    if "Intel(R) MPI" in description:
        library = Path(environment.get("I_MPI_PMI_LIBRARY", "")).name
        return [name for name in ("pmi2", "pmix") if library.startswith(f"lib{name}.")]
    return ["pmix"] if "--with-pmix" in description or "--with-pmi=pmix" in description else ["pmi2"]


def srun_offers(protocol: str) -> bool:
    """A plugin is optional, and `--mpi=list` also names one whose library is missing. So srun is asked to load it."""
    answer = _output("srun", f"--mpi={protocol}", "--test-only", "true")
    return not any(refusal in answer.lower() for refusal in ("invalid mpi type", "cannot create context for mpi"))


def _output(*command: str) -> str:
    """Both streams; nothing if the program is missing or does not answer."""
    try:
        process = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=20, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return (process.stdout + process.stderr).decode(errors="replace")


def _mpi_description() -> str:
    return library.Get_library_version() if (library := _unstarted_mpi()) else ""


def _unstarted_mpi() -> Any:
    """mpi4py's MPI module, or None. Importing it this way does not start MPI, which a login node may forbid."""
    try:
        import mpi4py

        started, mpi4py.rc.initialize = mpi4py.rc.initialize, False
        try:
            from mpi4py import MPI
        finally:
            mpi4py.rc.initialize = started
    except (ImportError, RuntimeError):
        return None
    return MPI
