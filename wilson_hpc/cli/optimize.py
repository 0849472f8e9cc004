"""wilson-hpc optimize"""

import argparse

from wilson_hpc import Interrupted
from wilson_hpc.cli.arguments import positive
from wilson_hpc.cli.job_options import add_job, given_job
from wilson_hpc.cli.outcome import add_output, chosen_output, finished, stopped
from wilson_hpc.cli.signals import StopRequest
from wilson_hpc.optimize.driver import Optimization, job_to_optimize, trajectory_path
from wilson_hpc.optimize.trajectory import Trajectory
from wilson_hpc.parallel.team import Team
from wilson_hpc.progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    add_output(parser, "optimize")
    parser.add_argument("--max-steps", type=positive, default=100, help="over all restarts (default: 100)")


def execute(arguments: argparse.Namespace, team: Team) -> int:
    stop, progress = StopRequest(), Progress(team.rank == 0)
    job = team.on_root(lambda: job_to_optimize(given_job(arguments)))
    output = team.on_root(lambda: chosen_output(arguments, "optimize", arguments.restart or arguments.overwrite))
    signalled = stop.watching(job)

    def between_products() -> bool:
        progress.tick()
        return signalled()

    try:
        optimization = Optimization(job, team, output, arguments.max_steps, progress.say, between_products)
        result = optimization.run(arguments.restart, arguments.overwrite)
    except Interrupted:
        progress.clear()
        return stopped(output, team)
    for warning in result.warnings:
        progress.say(f"warning: {warning}")
    saved = f"saved in {output} and {trajectory_path(output)}" if Trajectory.stored_in(result) else "nothing was saved"
    return finished(result, saved, arguments.json, team, positions=True)
