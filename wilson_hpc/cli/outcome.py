"""What `run` and `optimize` share: the output file, and how the end is told."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from wilson_hpc import Result
from wilson_hpc.cli import NOT_CONVERGED, STOPPED, SUCCESS
from wilson_hpc.exports import report
from wilson_hpc.parallel.team import Team
from wilson_hpc.system.geometry import BOHR_IN_ANGSTROM, symbol
from wilson_hpc.text import unused_name

# The subcommands that take JOB --output FILE --restart and exit with 75 after a signal, and what they add to the
# job's name for the default output.
RESTARTABLE = {"run": "", "optimize": "-optimized"}


def add_output(parser: argparse.ArgumentParser, command: str) -> None:
    default = f"default: JOB{RESTARTABLE[command]}.h5, in this folder"
    parser.add_argument("--output", "-o", type=Path, metavar="FILE.h5", help=default)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--restart", action="store_true", help="continue the output file, if there is one")
    existing.add_argument("--overwrite", action="store_true", help="replace the output file")


def chosen_output(arguments: argparse.Namespace, command: str, reuse: bool) -> Path:
    """Unless `reuse`, the default name is one that is not taken."""
    stem = arguments.job.stem + RESTARTABLE[command]
    return arguments.output or (Path(f"{stem}.h5") if reuse else unused_name(stem, ".h5"))


def stopped(output: Path, team: Team) -> int:
    if team.rank == 0:
        print(f"stopped by a signal; continue with --restart --output {output}", file=sys.stderr, flush=True)
    return STOPPED


def finished(result: Result, last_line: str, as_json: bool, team: Team, positions: bool = False) -> int:
    if team.rank == 0:
        print(*summary(result, positions), last_line, sep="\n", file=sys.stderr if as_json else sys.stdout)
        if as_json:
            print(json.dumps(json_object(result, positions)))
    return SUCCESS if result.converged else NOT_CONVERGED


def summary(result: Result, positions: bool) -> list[str]:
    molecule = result.job.molecule
    atoms = (
        f"  {symbol(number):<2}" + "".join(f"{value:13.6f}" for value in row)
        for number, row in zip(molecule.numbers, (molecule.positions * BOHR_IN_ANGSTROM).round(6) + 0.0, strict=True)
    )
    return [*report.summary(result), *(("positions in ångström:", *atoms) if positions else ())]


def json_object(result: Result, positions: bool) -> dict[str, Any]:
    return result.to_json() | ({"positions": result.job.molecule.positions.tolist()} if positions else {})
