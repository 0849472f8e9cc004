"""The job on the command line: a job file or an xyz file, and flags that overrule it."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from wilson_hpc.job import SECTIONS, Job
from wilson_hpc.job.file import read_changed_job
from wilson_hpc.job.keys import Key
from wilson_hpc.system.values import checked

# Each flag's key, and how argparse reads it.
FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "method": ("method.name", {}),
    "precision": ("method.precision", {"type": float}),
    "charge": ("system.charge", {"type": int}),
    "multiplicity": ("system.multiplicity", {"type": int}),
    "geometry-units": ("system.units", {"metavar": "UNIT"}),
    "reference": ("method.reference", {}),
    "functional": ("method.functional", {}),
    "forces": ("properties.forces", {"action": "store_const", "const": True}),
    "polarizability": ("properties.polarizability", {"action": "store_const", "const": True}),
}


def add_job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", type=Path, help="a TOML job file, or an xyz file")
    group = parser.add_argument_group("keys of the job", "These take the place of what the file says.")
    for flag, (_, reading) in FLAGS.items():
        group.add_argument(f"--{flag}", help=_key(flag).description.replace("`", ""), **reading)


def given_job(arguments: argparse.Namespace) -> Job:
    """Prints the remarks on an xyz file. The doubts stay with the job, to end up among the result's warnings."""
    changes = {_key(flag).place: checked(value, _key(flag).declared, f"--{flag}") for flag, value in _given(arguments)}
    job = read_changed_job(arguments.job, changes)
    for remark in [f"note: {note}" for note in job.notes] + [f"warning: {doubt}" for doubt in job.doubts]:
        print(remark, file=sys.stderr, flush=True)
    return replace(job, notes=())


def job_words(arguments: argparse.Namespace) -> list[str]:
    """What gives the same job to another command, in any folder."""
    flags = [f"--{flag}" if value is True else f"--{flag}={value}" for flag, value in _given(arguments)]
    return [str(arguments.job.absolute()), *flags]


def _given(arguments: argparse.Namespace) -> list[tuple[str, Any]]:
    return [(flag, value) for flag in FLAGS if (value := getattr(arguments, flag.replace("-", "_"))) is not None]


def _key(flag: str) -> Key:
    section, name = FLAGS[flag][0].split(".")
    return SECTIONS[section][name]
