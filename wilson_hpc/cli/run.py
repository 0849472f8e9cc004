"""wilson-hpc run"""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

from wilson_hpc import Interrupted, run
from wilson_hpc.cli import NOT_CONVERGED, STOPPED, SUCCESS
from wilson_hpc.cli.job_options import add_job, given_job
from wilson_hpc.cli.signals import StopRequest
from wilson_hpc.exports import report
from wilson_hpc.parallel.team import Team
from wilson_hpc.text import unused_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    parser.add_argument("--output", "-o", type=Path, metavar="FILE.h5", help="default: the job's name, in this folder")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--restart", action="store_true", help="continue the output file, if there is one")
    existing.add_argument("--overwrite", action="store_true", help="replace the output file")
    parser.add_argument("--petsc", default="", metavar="OPTIONS", help='for PETSc and SLEPc, as --petsc="-eps_view"')


def execute(arguments: argparse.Namespace, team: Team) -> int:
    stop = StopRequest()
    job = team.on_root(lambda: given_job(arguments))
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
            stop_requested=stop.watching(job),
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


def _default_output(arguments: argparse.Namespace) -> Path:
    stem = arguments.job.stem
    return Path(f"{stem}.h5") if arguments.restart or arguments.overwrite else unused_name(stem, ".h5")
