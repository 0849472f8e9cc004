"""Molecules from xyz files, PySCF-style strings and lists of atoms."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from wilson_hpc.errors import InputError
from wilson_hpc.system.atoms import MAX_ATOMS, Atom, atom_from_fields, symbol
from wilson_hpc.system.comment import Remarks, check_isolated, stated_unit
from wilson_hpc.system.electrons import stated_electrons
from wilson_hpc.system.molecule import Molecule, distances
from wilson_hpc.system.values import checked, is_list, located, shown
from wilson_hpc.system.xyz import parse_xyz
from wilson_hpc.text import read_text

__all__ = ["BOHR_IN_ANGSTROM", "BOHR_IN_UNITS", "build_molecule", "read_xyz", "symbol"]

BOHR_IN_ANGSTROM = 5.29177210544e-11 / 1e-10  # CODATA 2022. Importing scipy.constants would slow every start
BOHR_IN_UNITS = {"bohr": 1.0, "angstrom": BOHR_IN_ANGSTROM, "nm": BOHR_IN_ANGSTROM / 10, "pm": BOHR_IN_ANGSTROM * 100}
MAX_COORDINATE = 1e4  # bohr
MIN_DISTANCE = 1e-3  # bohr
MAX_EXTRA_ELECTRONS = 10  # per atom

Unit = Literal["bohr", "au", "a.u.", "angstrom", "ang", "Å", "ångström"]
Charge = Annotated[int, Meta(ge=-200_000, le=200_000)]
Multiplicity = Annotated[int, Meta(ge=1, le=200_000)]


@dataclass(frozen=True, eq=False)
class FileMolecule(Molecule):
    """With the Remarks on its file. stated_spin: the multiplicity is the file's, and so yields to a job's states."""

    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    stated_spin: bool = False


def build_molecule(atoms: Any, units: str, charge: int = 0, multiplicity: int | None = None) -> Molecule:
    """A checked molecule.

    atoms: a string such as "H 0 0 0; H 0 0 0.74", or a list of [element, x, y, z] or (element, (x, y, z)), where an
    element is a symbol or an atomic number. units: "bohr" or "angstrom". multiplicity: 2S + 1.
    """
    scale = BOHR_IN_UNITS[length_unit(units)]
    entries = _split_string(atoms) if isinstance(atoms, str) else atoms
    if not is_list(entries) or len(entries) == 0:
        raise InputError(f'atoms must list at least one atom, such as [["He", 0.0, 0.0, 0.0]], not {shown(atoms)}.')
    if len(entries) > MAX_ATOMS:
        raise InputError(f"atoms lists {len(entries)} atoms, and the limit is {MAX_ATOMS}. Use a smaller system.")
    parsed = [atom_from_fields(_fields(entry), f"atoms, entry {index}") for index, entry in enumerate(entries, 1)]
    return _assemble(parsed, scale, charge, multiplicity)


def read_xyz(
    path: str | Path, charge: int | None = None, multiplicity: int | None = None, units: str | None = None
) -> Molecule:
    """A checked molecule from a plain or extended xyz file of one frame.

    An argument left out is what the file states, and otherwise 0, the lowest spin and ångström. Where the file only
    suggests something else, a UserWarning says so.
    """
    molecule = molecule_in_file(path, charge, multiplicity, units)
    for doubt in molecule.doubts:
        warnings.warn(doubt, stacklevel=2)
    return molecule


def molecule_in_file(path: str | Path, charge: Any, multiplicity: Any, units: str | None) -> FileMolecule:
    text, remarks = read_text(path), Remarks()
    with located(path):
        frame = parse_xyz(text)
        with located(f"line {frame.comment_line}"):
            check_isolated(frame.comment, remarks)
        unit = stated_unit(frame.unit, frame.comment, remarks) if units is None else length_unit(units)
        # xtb keeps the charge and the spin in files of their own.
        for name, what, given in ((".CHRG", "charge", charge), (".UHF", "multiplicity", multiplicity)):
            if given is None and os.path.exists(Path(path).parent / name):
                remarks.doubts.append(f"the file {name} beside it is not read. Give the {what}.")
        charge = None if charge is None else checked(charge, Charge, "charge")
        stated = stated_electrons(frame, charge, multiplicity, remarks)
        molecule = _assemble(frame.atoms, BOHR_IN_UNITS[unit], *stated)
    notes, doubts = (tuple(f"{path}: {own}" for own in lines) for lines in (remarks.notes, remarks.doubts))
    return FileMolecule(**vars(molecule), notes=notes, doubts=doubts, stated_spin=multiplicity is None)


def length_unit(units: object) -> str:
    """Either "bohr" or "angstrom". An unknown unit is never guessed."""
    return "bohr" if checked(units, Unit, "units") in ("bohr", "au", "a.u.") else "angstrom"


def _split_string(atoms: str) -> list[str]:
    without_comments = re.sub(r"#[^\r\n]*", "", atoms)
    return [entry for entry in re.split(r"[;\r\n]", without_comments) if entry.strip()]


def _fields(entry: Any) -> list[Any]:
    if isinstance(entry, str):
        return entry.replace(",", " ").split()
    if not is_list(entry):
        return [entry]
    return [entry[0], *entry[1]] if len(entry) == 2 and is_list(entry[1]) else list(entry)


def _assemble(atoms: list[Atom], bohr_in_units: float, charge: object, multiplicity: object) -> Molecule:
    for atom in atoms:
        if max(map(abs, atom.position)) / bohr_in_units > MAX_COORDINATE:
            raise InputError(
                f"{atom.place}: a coordinate lies beyond the limit of {MAX_COORDINATE:g} bohr. "
                "Check the unit, or move the molecule to the origin."
            )
    numbers = np.array([atom.number for atom in atoms])
    positions = np.array([atom.position for atom in atoms]) / bohr_in_units
    close = np.flatnonzero(distances(positions, positions)[np.triu_indices(len(atoms), 1)] < MIN_DISTANCE)
    if close.size:
        first, second = (atoms[indices[close[0]]] for indices in np.triu_indices(len(atoms), 1))
        raise InputError(
            f"{second.place}: this nucleus coincides with that of {first.place} (less than {MIN_DISTANCE:g} bohr "
            "apart). Remove or move one of them."
        )
    protons = int(numbers.sum())
    checked_charge = _charge(charge, protons, len(atoms))
    return Molecule(numbers, positions, checked_charge, _multiplicity(multiplicity, protons - checked_charge))


def _charge(value: object, protons: int, atoms: int) -> int:
    charge: int = checked(value, Charge, "charge")
    if charge >= protons:
        raise InputError(
            f"charge = {charge} leaves no electrons, as the nuclear charges add up to {protons}. "
            f"Use a charge of at most {protons - 1}."
        )
    if charge < -MAX_EXTRA_ELECTRONS * atoms:
        raise InputError(
            f"charge = {charge} adds more electrons than these nuclei could bind. "
            f"Use a charge of at least {-MAX_EXTRA_ELECTRONS * atoms}."
        )
    return charge


def _multiplicity(value: object, electrons: int) -> int | None:
    if value is None:
        return None
    multiplicity: int = checked(value, Multiplicity, "multiplicity")
    possible = range(electrons % 2 + 1, electrons + 2, 2)
    if multiplicity not in possible:
        listed = ", ".join(map(str, possible[:4])) + (f" … {possible[-1]}" if len(possible) > 4 else "")
        raise InputError(
            f"multiplicity = {multiplicity} is impossible with {electrons} electron{'s' * (electrons > 1)}. "
            f"Use a possible value of 2S + 1 ({listed}), or change the charge."
        )
    return multiplicity
