"""wilson-hpc scan"""

import argparse
import sys
from pathlib import Path

import numpy as np

from wilson_hpc import InputError, Interrupted, Job
from wilson_hpc.cli import NOT_CONVERGED, STOPPED, SUCCESS
from wilson_hpc.cli.arguments import positive
from wilson_hpc.cli.job_options import add_job, given_job
from wilson_hpc.cli.signals import StopRequest
from wilson_hpc.exports.figure import save_figure
from wilson_hpc.parallel.team import Team
from wilson_hpc.scan import Angle, Bond, Coordinate, Scan, Strength, curve_csv, curve_figure
from wilson_hpc.system.geometry import length_unit
from wilson_hpc.text import make_folder, write_text

MOST_POINTS = 10_000
FIELDS = ("electric", "magnetic")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    varied = parser.add_mutually_exclusive_group()
    varied.add_argument("--atoms", type=positive, nargs=2, default=[1, 2], metavar=("I", "J"), help="from 1; J moves")
    varied.add_argument("--strength", choices=FIELDS, help="vary this field of the job, in atomic units")
    varied.add_argument("--angle", choices=FIELDS, help="turn this field of the job, in degrees")
    parser.add_argument("--towards", type=float, nargs=3, metavar=("X", "Y", "Z"), help="where --angle turns it")
    parser.add_argument("--from", type=float, required=True, dest="start", metavar="VALUE")
    parser.add_argument("--to", type=float, required=True, dest="stop", metavar="VALUE")
    parser.add_argument("--units", help="of a bond's lengths: bohr or angstrom")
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
            _say(team, f"point {point}: {scan.values[point]:g} {scan.coordinate.units}")
            converged &= scan.run_point(point, team, stop_requested).converged
    except Interrupted:
        _say(team, "stopped by a signal; the same command continues the scan")
        return STOPPED
    finally:
        if team.rank == 0:
            _write_curve(scan)
    return SUCCESS if converged else NOT_CONVERGED


def _plan(arguments: argparse.Namespace) -> Scan:
    job = given_job(arguments)
    if not np.isfinite([arguments.start, arguments.stop, *(arguments.towards or ())]).all():
        raise InputError("--from, --to and --towards must be finite numbers")
    if (arguments.towards is None) != (arguments.angle is None):
        raise InputError("--angle and --towards X Y Z go together: the field turns from its own direction to that one")
    coordinate = _field(arguments) if arguments.strength or arguments.angle else _bond(arguments, job)
    if arguments.points > MOST_POINTS or not 0 <= (arguments.point or 0) < arguments.points:
        raise InputError(f"--points may be at most {MOST_POINTS}, and --point counts from 0 to one less than it")
    values = (np.linspace(arguments.start, arguments.stop, arguments.points).round(6) + 0.0).tolist()
    if arguments.start != arguments.stop and len(set(values)) < len(values):
        raise InputError("the points are rounded to six decimals, and some would coincide. Take fewer --points")
    folder = arguments.output or Path(f"{arguments.job.stem}-scan")
    scan = Scan(job, coordinate, values, folder)
    for point in range(arguments.points):
        scan.job_at(point)  # A point that cannot be is refused before hours are spent on the others.
    make_folder(folder)
    return scan


def _bond(arguments: argparse.Namespace, job: Job) -> Coordinate:
    first, second = arguments.atoms
    if arguments.units is None:
        raise InputError("a bond scan needs --units, bohr or angstrom. To scan a field, give --strength or --angle")
    if first == second or max(first, second) > len(job.molecule.numbers):
        raise InputError(f"--atoms needs two different atoms out of 1 to {len(job.molecule.numbers)}")
    if min(arguments.start, arguments.stop) <= 0:
        raise InputError("--from and --to must be distances above zero")
    return Bond((first - 1, second - 1), length_unit(arguments.units))


def _field(arguments: argparse.Namespace) -> Coordinate:
    if arguments.units is not None:
        raise InputError("--units is for a bond. A field's strength is in atomic units, and its angle in degrees")
    return Strength(arguments.strength) if arguments.strength else Angle(arguments.angle, tuple(arguments.towards))


def _write_curve(scan: Scan) -> None:
    if not (curve := scan.curve()):
        return
    text = curve_csv(curve, scan.coordinate)
    write_text(scan.folder / "curve.csv", text)
    print(text, end="", flush=True)
    try:
        save_figure(curve_figure(curve, scan.coordinate), scan.folder / "curve.png")
    except InputError as error:
        print(f"warning: no plot: {error}", file=sys.stderr)


def _say(team: Team, line: str) -> None:
    if team.rank == 0:
        print(line, file=sys.stderr, flush=True)
