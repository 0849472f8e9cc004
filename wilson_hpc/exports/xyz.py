"""Extended xyz, in its customary ångström and electronvolts. ASE reads it, and so does `wilson-hpc run`."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.result import Result
from wilson_hpc.system.geometry import BOHR_IN_ANGSTROM, symbol
from wilson_hpc.system.molecule import Molecule
from wilson_hpc.text import write_text

HARTREE_IN_EV = 27.211386245981  # CODATA 2022


def write_xyz(result: Result, path: str | PathLike[str], state: int = 0) -> None:
    own = result.state(state)
    molecule = replace(result.job.molecule, multiplicity=own.unpaired + 1)
    write_text(Path(path), xyz_frame(molecule, own.total_energy, None if own.forces is None else np.array(own.forces)))


def xyz_frame(molecule: Molecule, energy: float, forces: Array | None) -> str:
    """From atomic units. forces: [atom, xyz]."""
    columns, rows = "species:S:1:pos:R:3", molecule.positions * BOHR_IN_ANGSTROM
    if forces is not None:
        columns, rows = f"{columns}:forces:R:3", np.hstack([rows, forces * HARTREE_IN_EV / BOHR_IN_ANGSTROM])
    spin = f" multiplicity={molecule.multiplicity}" if molecule.multiplicity else ""
    comment = f'Properties={columns} energy={energy * HARTREE_IN_EV:.8f} charge={molecule.charge}{spin} pbc="F F F"'
    atoms = (
        f"{symbol(number):<2}" + "".join(f" {value:15.10f}" for value in row)
        for number, row in zip(molecule.numbers, rows.round(10) + 0.0, strict=True)
    )
    return "\n".join([str(len(rows)), comment, *atoms, ""])
