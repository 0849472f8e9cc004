"""The [system] and [method] sections: the molecule, and which of its states are wanted."""

import os
from dataclasses import replace
from pathlib import Path

from wilson_hpc.errors import InputError
from wilson_hpc.job import Request
from wilson_hpc.job.section import Section
from wilson_hpc.system.geometry import MAX_CHARGE, build_molecule, length_unit, read_xyz
from wilson_hpc.system.molecule import Molecule
from wilson_hpc.system.values import as_choice, is_list, located, shown

MAX_COUNT = 200
MAX_REQUESTS = 100
SPINS = {1: "singlet", 2: "doublet", 3: "triplet"}


def read_path(section: Section, key: str, folder: Path) -> Path:
    """A path relative to the job file."""
    value = section.values[key]
    name = os.fspath(value) if isinstance(value, os.PathLike) else section.string(key, "")
    if not name.strip():
        raise InputError(f"{section.place(key)} is empty. Give the name of a file.")
    return folder / os.path.expanduser(name)


def read_molecule(system: Section, method: Section, folder: Path) -> Molecule:
    if ("atoms" in system) == ("xyz" in system):
        raise InputError(
            '[system] needs exactly one of atoms and xyz. Write units = "bohr" and atoms = [["He", 0.0, 0.0, 0.0]], '
            'or xyz = "file.xyz".'
        )
    charge = system.integer("charge", -MAX_CHARGE, MAX_CHARGE, 0)
    multiplicity = _multiplicity(system, method)
    with located("system"):
        units = length_unit(system.values["units"]) if "units" in system else None
    if "xyz" in system:
        if units == "bohr":
            raise InputError('system.units is "bohr", but xyz files are in ångström. Remove units, or use atoms.')
        path = read_path(system, "xyz", folder)
        with located("system.xyz"):
            return read_xyz(path, charge, multiplicity)
    if units is None:
        raise InputError('system.units is required with atoms. Add units = "bohr" or units = "angstrom".')
    with located("system"):
        return build_molecule(system.values["atoms"], units, charge, multiplicity)


def read_method(method: Section, molecule: Molecule) -> tuple[str, Molecule, tuple[Request, ...]]:
    """The method's name, the molecule with the multiplicity that Hartree–Fock needs, and the full-CI states."""
    name = method.choice("name", ("fci", "hf"), "fci" if molecule.electrons <= 2 else "hf")
    if name == "hf":
        method.refuse(["states"], "is for full CI, and this job runs Hartree–Fock. Remove it; multiplicity sets spin.")
        return name, replace(molecule, multiplicity=molecule.multiplicity or molecule.electrons % 2 + 1), ()
    if molecule.electrons > 2:
        raise InputError(
            f'method.name = "fci": full CI handles one or two electrons, and this system has {molecule.electrons}. '
            'Use name = "hf", or change system.charge.'
        )
    states = method.values.get("states", [{}])
    if not is_list(states) or not 1 <= len(states) <= MAX_REQUESTS:
        raise InputError(
            f"method.states must be a list of 1 to {MAX_REQUESTS} tables, such as [{{ count = 2 }}], "
            f"not {shown(states)}."
        )
    keys = ("spin", "count", "parity")
    sections = [Section(f"method.states[{index}]", state, keys) for index, state in enumerate(states, 1)]
    return name, molecule, tuple(_request(section, molecule) for section in sections)


def _multiplicity(system: Section, method: Section) -> int | None:
    first, second = (section.integer("multiplicity", 1, MAX_CHARGE, None) for section in (system, method))
    if first and second and first != second:
        raise InputError(f"system.multiplicity = {first} contradicts method.multiplicity = {second}. Keep one.")
    return first or second


def _request(state: Section, molecule: Molecule) -> Request:
    return Request(_spin(state, molecule), state.integer("count", 1, MAX_COUNT, 1), _parity(state))


def _spin(state: Section, molecule: Molecule) -> str:
    if molecule.electrons == 1:
        if state.string("spin", "doublet").lower() != "doublet":
            raise InputError(f"{state.place('spin')}: one electron is always a doublet. Remove spin.")
        return "doublet"
    implied = SPINS[molecule.multiplicity or 1]
    spin = state.choice("spin", ("singlet", "triplet"), implied)
    if molecule.multiplicity and spin != implied:
        raise InputError(
            f'{state.place("spin")} = "{spin}" contradicts multiplicity = {molecule.multiplicity}. '
            "Remove multiplicity: each state names its own spin."
        )
    return spin


def _parity(state: Section) -> tuple[str, str, str]:
    parity = state.values.get("parity", ["any"] * 3)
    if not is_list(parity) or len(parity) != 3:
        raise InputError(
            f'{state.place("parity")} must have one entry each for x, y and z, such as ["even", "any", "odd"], '
            f"not {shown(parity)}."
        )
    x, y, z = (as_choice(entry, state.place("parity"), ("even", "odd", "any")) for entry in parity)
    return x, y, z
