"""Grimme's dispersion corrections, which depend on the nuclei alone: D3 with Becke–Johnson damping, and D4."""

import re
from dataclasses import dataclass

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.system.molecule import Molecule

# PySCF drops such an ending without a word, and libxc has only the density's part of B97-D and its kin.
ENDING = re.compile(r"[-_+ ](d[234]?|d3[-_(]?(?:bj|zero|op|0|m)[a-z]*\)?|d3mbj|3c)$|(?<=b97)(d3?)$")


@dataclass(frozen=True, eq=False)
class Dispersion:
    """gradient: [atom, xyz]."""

    energy: float
    gradient: Array


def split_name(name: str) -> tuple[str, str | None]:
    """The functional, and "d3bj", "d4" or None."""
    if not (ending := ENDING.search(name)):
        return name, None
    model = re.sub(r"\W|_", "", ending[1] or ending[2])
    if model not in ("d3bj", "d4"):
        raise InputError(f"method.functional: {name!r} ends in a dispersion model other than -d3bj or -d4")
    return name[: ending.start()], model


def job_dispersion(job: Job, molecule: Molecule) -> Dispersion | None:
    """As each was published: D3 with pairs of atoms only, D4 with triples too."""
    functional, model = split_name(job.functional or "")
    if model is None:
        return None
    try:
        if model == "d4":
            from dftd4.interface import DampingParam, DispersionModel

            parameters = DampingParam(method=functional)
            system = DispersionModel(molecule.numbers, molecule.positions, molecule.charge)
        else:
            from dftd3 import interface

            parameters = interface.RationalDampingParam(method=functional, atm=False)
            system = interface.DispersionModel(molecule.numbers, molecule.positions)
    except ImportError as error:
        raise InputError('a dispersion model needs pip install ".[dispersion]" in the project\'s folder') from error
    except RuntimeError as error:
        raise InputError(f"method.functional: {model} has no parameters for {functional!r} ({error})") from error
    result = system.get_dispersion(parameters, grad=True)
    return Dispersion(float(result["energy"]), result["gradient"])
