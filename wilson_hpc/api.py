"""The public functions. The command line is built on these."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError
from wilson_hpc.job import SECTIONS, Job
from wilson_hpc.job.availability import check_available
from wilson_hpc.job.file import job_from_table, system_table
from wilson_hpc.parallel.team import Team
from wilson_hpc.progress import Progress
from wilson_hpc.result import Result
from wilson_hpc.runner import Runner
from wilson_hpc.storage.checkpoint import Output
from wilson_hpc.system.molecule import Molecule


def make_job(
    molecule: Molecule,
    method: str | None = None,
    precision: float | None = None,
    states: Sequence[Mapping[str, Any]] | None = None,
    **sections: Any,
) -> Job:
    """A checked job.

    `sections` are a job file's other tables, such as basis={...} or field={"electric": [0, 0, 0.001]}, and the other
    keys of its [method], such as reference="restricted" or functional="pbe".
    """
    if "system" in sections:
        raise InputError("make_job takes the system from its molecule: leave out `system`")
    keys = {name: sections.pop(name) for name in SECTIONS["method"] if name in sections}
    keys = {"name": method, "precision": precision, "states": states} | keys
    return job_from_table({"system": system_table(molecule), "method": keys} | sections, read=molecule)


def run(
    job: Job | Molecule,
    *,
    comm: Any = None,
    output: str | PathLike[str] | None = None,
    restart: bool = False,
    overwrite: bool = False,
    start_from: Result | None = None,
    verbose: bool = False,
    stop_requested: Callable[[], bool] = lambda: False,
) -> Result:
    """Run a job; a bare molecule gets the default one. Every rank of `comm` must call this, and gets the result.

    comm: an mpi4py communicator; None runs in this process alone.
    output: the HDF5 file for checkpoints and the result. If it exists, `restart` continues it and `overwrite`
    replaces it; with neither it is refused.
    start_from: the result of the same job at a nearby geometry, as a first guess.
    verbose: print the convergence table on standard error, and on a terminal a progress bar during long steps.
    stop_requested: asked between operator products; once it is true the run saves and raises Interrupted.
    """
    job = make_job(job) if isinstance(job, Molecule) else job
    check_available(job)
    if restart and overwrite:
        raise InputError("restart continues the output and overwrite replaces it: choose one")
    if restart and output is None:
        raise InputError("restart needs the output file to continue")
    team, file = Team(comm), None if output is None else Output(Path(output))
    progress = Progress(verbose and team.rank == 0)

    def between_products() -> bool:
        progress.tick()
        return stop_requested()

    try:
        resumed = team.on_root(lambda: file.open(job, restart, overwrite, Progress(True).say)) if file else None
        for note in job.notes:
            progress.say(f"note: {note}")
        return Runner(job, team, file, progress.say, between_products).run(resumed, start_from)
    finally:
        progress.clear()
        if file:
            file.close()
