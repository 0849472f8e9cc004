"""wilson-hpc run"""

import argparse
from dataclasses import replace

from wilson_hpc import Interrupted, run
from wilson_hpc.cli.job_options import add_job, given_job
from wilson_hpc.cli.outcome import add_output, chosen_output, finished, stopped
from wilson_hpc.cli.signals import StopRequest
from wilson_hpc.parallel.team import Team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    add_output(parser, "run")
    parser.add_argument("--petsc", default="", metavar="OPTIONS", help='for PETSc and SLEPc, as --petsc="-eps_view"')


def execute(arguments: argparse.Namespace, team: Team) -> int:
    stop = StopRequest()
    job = team.on_root(lambda: given_job(arguments))
    job = replace(job, solver=replace(job.solver, options=f"{job.solver.options} {arguments.petsc}".strip()))
    output = team.on_root(lambda: chosen_output(arguments, "run", arguments.restart or arguments.overwrite))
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
        return stopped(output, team)
    return finished(result, f"saved in {output}", arguments.json, team)
