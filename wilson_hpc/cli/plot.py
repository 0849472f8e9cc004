"""wilson-hpc plot"""

import argparse
from pathlib import Path

from wilson_hpc import load
from wilson_hpc.cli import SUCCESS
from wilson_hpc.cli.arguments import add_new_file, add_state, new_file
from wilson_hpc.exports import plots
from wilson_hpc.exports.figure import save_figure
from wilson_hpc.parallel.team import Team

KINDS = {
    "convergence": plots.convergence,
    "phase-space": plots.phase_space,
    "density": plots.density_slices,
    "basis": plots.basis_functions,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, help="the HDF5 file of a run")
    parser.add_argument("kind", nargs="?", type=str.lower, choices=KINDS, default="convergence")
    add_state(parser)
    add_new_file(parser)


def execute(arguments: argparse.Namespace, team: Team) -> int:
    result = load(arguments.result)
    path = new_file(arguments, f"-state-{arguments.state}" * bool(arguments.state) + f"-{arguments.kind}.png")
    save_figure(KINDS[arguments.kind](result, arguments.state), path)
    print(f"wrote {path}")
    return SUCCESS
