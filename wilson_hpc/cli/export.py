"""wilson-hpc export"""

import argparse
from collections.abc import Callable
from pathlib import Path

from wilson_hpc import InputError, load, write_cube, write_fcidump, write_qcschema
from wilson_hpc.cli import SUCCESS
from wilson_hpc.cli.arguments import add_new_file, add_state, new_file, positive
from wilson_hpc.exports.xyz import write_xyz
from wilson_hpc.parallel.team import Team

# For each format: its writer, the ending of its file, and the options that apply to it.
FORMATS: dict[str, tuple[Callable[..., None], str, tuple[str, ...]]] = {
    "cube": (write_cube, ".cube", ("orbital", "spacing", "point_values")),
    "fcidump": (write_fcidump, ".fcidump", ("orbitals",)),
    "qcschema": (write_qcschema, ".json", ()),
    "xyz": (write_xyz, ".xyz", ()),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, help="the HDF5 file of a finished run")
    parser.add_argument("format", type=str.lower, choices=FORMATS)
    add_state(parser)
    add_new_file(parser)
    parser.add_argument("--orbital", type=int, help="cube: this orbital, counted from 0, instead of the density")
    parser.add_argument("--spacing", type=float, metavar="BOHR", help="cube: default about 90 points an axis")
    parser.add_argument("--point-values", action="store_true", default=None, help="cube: do not average over cells")
    parser.add_argument("--orbitals", type=positive, help="fcidump: how many (default: 10 natural, or the occupied)")


def execute(arguments: argparse.Namespace, team: Team) -> int:
    write, ending, own = FORMATS[arguments.format]
    names = (name for _, _, names in FORMATS.values() for name in names)
    options = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    for name in options.keys() - own:
        raise InputError(f"--{name.replace('_', '-')} does not apply to {arguments.format}: leave it out")
    result = load(arguments.result)
    label = "".join(
        f"-{name}-{n}"
        for name, n in (("state", arguments.state or None), ("orbital", arguments.orbital))
        if n is not None
    )
    path = new_file(arguments, label + ending)
    write(result, path, state=arguments.state, **options)
    print(f"wrote {path}")
    return SUCCESS
