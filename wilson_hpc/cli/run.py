"""wilson-hpc run"""

import argparse
import json
import signal
import sys
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

from wilson_hpc import Interrupted, Job, read_job, run
from wilson_hpc.cli import NOT_CONVERGED, STOPPED, SUCCESS
from wilson_hpc.io import report
from wilson_hpc.parallel.team import Team
from wilson_hpc.solvers import choose_method


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", type=Path, help="the TOML job file")
    parser.add_argument("--output", "-o", type=Path, metavar="FILE.h5", help="default: the job's name, in this folder")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--restart", action="store_true", help="continue the output file, if there is one")
    existing.add_argument("--overwrite", action="store_true", help="replace the output file")
    parser.add_argument("--petsc", default="", metavar="OPTIONS", help='for PETSc and SLEPc, as --petsc="-eps_view"')


def execute(arguments: argparse.Namespace, team: Team) -> int:
    job = team.on_root(lambda: read_job(arguments.job))
    job = replace(job, solver=replace(job.solver, options=f"{job.solver.options} {arguments.petsc}".strip()))
    output = arguments.output or team.on_root(lambda: _default_output(arguments))
    try:
        result = run(
            job,
            comm=team.communicator,
            output=output,
            restart=arguments.restart,
            overwrite=arguments.overwrite,
            verbose=True,
            stop_requested=watch_signals(job),
        )
    except Interrupted:
        if team.rank == 0:
            print(f"stopped by a signal; continue with --restart --output {output}", file=sys.stderr, flush=True)
        return STOPPED
    if team.rank == 0:
        print(
            *report.summary(result), f"saved in {output}", sep="\n", file=sys.stderr if arguments.json else sys.stdout
        )
        if arguments.json:
            print(json.dumps(result.to_json()))
    return SUCCESS if result.converged else NOT_CONVERGED


def watch_signals(job: Job) -> Callable[[], bool]:
    """A function that tells whether SIGUSR1 or SIGTERM has arrived."""
    # PETSc takes over SIGTERM when it starts, so it has to start first.
    choose_method(job)
    received: list[int] = []
    for number in (signal.SIGUSR1, signal.SIGTERM):
        signal.signal(number, lambda number, _: received.append(number))
    return lambda: bool(received)


def _default_output(arguments: argparse.Namespace) -> Path:
    """NAME.h5; or, so that a second run loses nothing, the first free one of NAME-2.h5, NAME-3.h5, …"""
    stem = arguments.job.stem
    names = (Path(f"{stem}-{number}.h5" if number > 1 else f"{stem}.h5") for number in count(1))
    return next(name for name in names if arguments.restart or arguments.overwrite or not name.exists())
