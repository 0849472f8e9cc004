"""FCIDUMP, the integral file of Knowles and Handy that full-CI, DMRG and quantum-computing programs read."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from wilson_hpc.analysis.active_space import ActiveSpace, active_space
from wilson_hpc.errors import InputError
from wilson_hpc.result import Result
from wilson_hpc.space.triples import axis_parity
from wilson_hpc.text import replacing

NEGLIGIBLE = 1e-12
DEFAULT_NATURAL_ORBITALS = 10


def write_fcidump(result: Result, path: str | PathLike[str], orbitals: int | None = None, state: int = 0) -> None:
    """The Hamiltonian in a state's first `orbitals` natural or Hartree–Fock orbitals; by default ten, or all."""
    own, molecule = result.state(state), result.frame.place(result.job.molecule_in_fields)
    if molecule.magnetic.any():
        raise InputError("FCIDUMP holds only real integrals, and in a magnetic field they are complex. Export a cube")
    unpaired = own.unpaired
    fewest = (molecule.electrons + unpaired) // 2
    if orbitals is None:
        orbitals = fewest if result.job.mean_field else min(DEFAULT_NATURAL_ORBITALS, len(own.orbitals))
    if orbitals < fewest:
        raise InputError(f"{orbitals} orbitals cannot hold the electrons: ask for at least {fewest}")
    space = active_space(result, state, orbitals)
    mirrors = [axis.mirrored for axis in own.orbitals.functions.axes]
    symmetries = [_label([axis_parity(c, a) for a in range(3)], mirrors) for c in space.classes]
    symmetry = _label([parity == "odd" for parity in own.parity], mirrors)
    with replacing(Path(path)) as partial, open(partial, "w") as file:
        file.write(f" &FCI NORB={orbitals},NELEC={molecule.electrons},MS2={unpaired},\n")
        file.write(f"  ORBSYM={','.join(map(str, symmetries))},\n  ISYM={symmetry},\n &END\n")
        file.writelines(_integral_lines(space))
        file.write(_line(molecule.constant_energy(unpaired), 0, 0, 0, 0))


def _label(odd: Sequence[int], mirrors: Sequence[bool]) -> int:
    """Molpro's number of an irreducible representation of D2h, C2v or Cs: one plus a bit for each odd direction."""
    bits = [int(own) for own, mirrored in zip(odd, mirrors, strict=True) if mirrored]
    return 1 + sum(bit << place for place, bit in enumerate(bits))


def _integral_lines(space: ActiveSpace) -> Iterator[str]:
    """Chemists' notation, counted from 1, each of eight equal integrals once."""
    first, second = np.tril_indices(len(space.core))
    pairs = np.column_stack([first + 1, second + 1]).tolist()
    for pair, row in enumerate(space.repulsion):
        for other in np.flatnonzero(np.abs(row[: pair + 1]) > NEGLIGIBLE):
            yield _line(row[other], *pairs[pair], *pairs[other])
    for value, indices in zip(space.core[first, second], pairs, strict=True):
        if abs(value) > NEGLIGIBLE:
            yield _line(value, *indices, 0, 0)


def _line(value: float, *indices: int) -> str:
    return f"{value:24.16E}" + "".join(f"{index:5d}" for index in indices) + "\n"
