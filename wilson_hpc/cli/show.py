"""wilson-hpc show"""

import argparse
import json
from pathlib import Path

from wilson_hpc import load
from wilson_hpc.cli import SUCCESS
from wilson_hpc.cli.outcome import json_object, summary
from wilson_hpc.exports import report
from wilson_hpc.job.file import job_to_toml
from wilson_hpc.optimize.trajectory import Trajectory
from wilson_hpc.parallel.team import Team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, help="the HDF5 file of a run, finished or not")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print what `run --json` prints")
    form.add_argument("--job", action="store_true", help="print a job file that repeats the run")


def execute(arguments: argparse.Namespace, team: Team) -> int:
    result = load(arguments.result)
    trajectory = Trajectory.stored_in(result)
    if arguments.json:
        print(json.dumps(json_object(result, positions=bool(trajectory))))
    elif arguments.job:
        print(job_to_toml(result.job), end="")
    else:
        warnings = (f"warning: {warning}" for warning in result.warnings)
        table = trajectory.table() if trajectory else report.table(result.history)
        print(*table, *summary(result, positions=bool(trajectory)), *warnings, sep="\n")
    return SUCCESS
