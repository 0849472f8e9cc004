"""wilson-hpc scan"""

import argparse
import sys
from pathlib import Path

import numpy as np

from wilson_hpc import InputError, Interrupted
from wilson_hpc.cli import NOT_CONVERGED, STOPPED, SUCCESS
from wilson_hpc.cli.arguments import positive
from wilson_hpc.cli.job_options import add_job, given_job
from wilson_hpc.cli.signals import StopRequest
from wilson_hpc.exports.figure import save_figure
from wilson_hpc.parallel.team import Team
from wilson_hpc.scan import Scan, curve_csv, curve_figure
from wilson_hpc.system.geometry import BOHR_IN_UNITS, length_unit
from wilson_hpc.text import make_folder, write_text

MOST_POINTS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    parser.add_argument("--atoms", type=positive, nargs=2, default=[1, 2], metavar=("I", "J"), help="from 1; J moves")
    parser.add_argument("--from", type=float, required=True, dest="start", metavar="DISTANCE")
    parser.add_argument("--to", type=float, required=True, dest="stop", metavar="DISTANCE")
    parser.add_argument("--units", required=True, help="of those distances: bohr or angstrom")
    parser.add_argument("--points", type=positive, required=True, help="evenly spaced, both ends included")
    parser.add_argument("--point", type=int, metavar="K", help="run only this one, counted from 0: for a job array")
    parser.add_argument(
        "--output", "-o", type=Path, metavar="FOLDER", help="continued if it exists (default: JOB-scan)"
    )


def execute(arguments: argparse.Namespace, team: Team) -> int:
    stop = StopRequest()
    scan = team.on_root(lambda: _plan(arguments))
    stop_requested, converged = stop.watching(scan.job), True
    try:
        for point in range(arguments.points) if arguments.point is None else [arguments.point]:
            _say(team, f"point {point}: {scan.distances[point]:g} {scan.units}")
            converged &= scan.run_point(point, team, stop_requested).converged
    except Interrupted:
        _say(team, "stopped by a signal; the same command continues the scan")
        return STOPPED
    finally:
        if team.rank == 0:
            _write_curve(scan)
    return SUCCESS if converged else NOT_CONVERGED


def _plan(arguments: argparse.Namespace) -> Scan:
    job, units, (first, second) = given_job(arguments), length_unit(arguments.units), arguments.atoms
    if first == second or max(first, second) > len(job.molecule.numbers):
        raise InputError(f"--atoms needs two different atoms out of 1 to {len(job.molecule.numbers)}")
    if not (0 < arguments.start < np.inf and 0 < arguments.stop < np.inf):
        raise InputError("--from and --to must be distances above zero")
    if arguments.points > MOST_POINTS or not 0 <= (arguments.point or 0) < arguments.points:
        raise InputError(f"--points may be at most {MOST_POINTS}, and --point counts from 0 to one less than it")
    distances = np.linspace(arguments.start, arguments.stop, arguments.points).round(6).tolist()
    folder = arguments.output or Path(f"{arguments.job.stem}-scan")
    scan = Scan(job, (first - 1, second - 1), distances, units, BOHR_IN_UNITS[units], folder)
    for point in range(arguments.points):
        scan.job_at(point)  # A geometry that cannot be is refused before hours are spent on the others.
    make_folder(folder)
    return scan


def _write_curve(scan: Scan) -> None:
    if not (curve := scan.curve()):
        return
    text = curve_csv(curve, scan.units)
    write_text(scan.folder / "curve.csv", text)
    print(text, end="", flush=True)
    try:
        save_figure(curve_figure(curve, scan.units), scan.folder / "curve.png")
    except InputError as error:
        print(f"warning: no plot: {error}", file=sys.stderr)


def _say(team: Team, line: str) -> None:
    if team.rank == 0:
        print(line, file=sys.stderr, flush=True)
