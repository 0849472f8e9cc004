"""The public functions. The command line is built on these."""

import sys
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.job.file import job_from_table
from wilson_hpc.parallel.team import Team
from wilson_hpc.result import Result
from wilson_hpc.runner import Runner
from wilson_hpc.storage.checkpoint import Output
from wilson_hpc.system.molecule import Molecule


def make_job(
    molecule: Molecule,
    method: str | None = None,
    precision: float | None = None,
    states: Sequence[Mapping[str, Any]] | None = None,
    **sections: Mapping[str, Any],
) -> Job:
    """A checked job. `sections` are a job file's other tables: basis, space, quadrature, solver and resources."""
    atoms = [[number, *position] for number, position in zip(molecule.numbers, molecule.positions, strict=True)]
    system = {"units": "bohr", "atoms": atoms, "charge": molecule.charge, "multiplicity": molecule.multiplicity}
    table = {"system": system, "method": {"name": method, "precision": precision, "states": states}}
    if "system" in sections:
        raise InputError("make_job takes the system from its molecule: leave out `system`")
    return job_from_table(table | sections)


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
    verbose: print the convergence table on standard error.
    stop_requested: asked between operator products; once it is true the run saves and raises Interrupted.
    """
    job = make_job(job) if isinstance(job, Molecule) else job
    if restart and overwrite:
        raise InputError("restart continues the output and overwrite replaces it: choose one")
    team, log = Team(comm), _print_progress if verbose else lambda line: None
    if output is None:
        if restart:
            raise InputError("restart needs the output file to continue")
        return Runner(job, team, None, log, stop_requested).run(nearby=start_from)
    file = Output(Path(output))
    try:
        resumed = team.on_root(lambda: file.open(job, restart, overwrite, _print_progress))
        return Runner(job, team, file, log, stop_requested).run(resumed, start_from)
    finally:
        file.close()


def _print_progress(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
