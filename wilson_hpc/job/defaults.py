"""From the keys that a job gives to its values: files are read, and the defaults that depend on other keys are set."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError
from wilson_hpc.job import Request
from wilson_hpc.job.keys import Tables
from wilson_hpc.system.atoms import parse_number
from wilson_hpc.system.geometry import FileMolecule, build_molecule, molecule_in_file
from wilson_hpc.system.molecule import Molecule
from wilson_hpc.system.values import located, shown
from wilson_hpc.text import read_text

SPINS = {1: "singlet", 2: "doublet", 3: "triplet"}
GAUSS_POINTS = {"gauss-jacobi": 13, "gauss-legendre": 20}
MEMORY = re.compile(r"([0-9.e+-]+)\s*(?:([kmgtp])(i?)b?|b)")


def fill_in(given: Tables, folder: Path, read: Molecule | None = None) -> tuple[Molecule, Tables]:
    """`read` is the molecule from which the table's system was written, if any."""
    values = {section: dict(keys) for section, keys in given.items()}
    method, basis, space, quadrature = (values[name] for name in ("method", "basis", "space", "quadrature"))
    molecule = _molecule(values["system"], method, folder)
    if isinstance(source := read or molecule, FileMolecule):
        values["remarks"] = {"notes": source.notes, "doubts": source.doubts}
        if source.stated_spin and any("spin" in state for state in method.get("states", ())):
            molecule = replace(molecule, multiplicity=None)
    if method.setdefault("name", "fci" if molecule.electrons <= 2 else "hf") == "fci":
        method["states"] = _requests(method.get("states", [{}]), molecule)
    else:
        molecule = replace(molecule, multiplicity=molecule.multiplicity or molecule.electrons % 2 + 1)
    if "functional" in method:
        method["functional"] = method["functional"].strip().lower()
    _fill_in_basis(basis, folder)
    if "m_max" not in basis:
        method.setdefault("precision", 1e-4)
    if "level" in space or "size" in space:
        space.setdefault("kind", "pruned")
    if quadrature.setdefault("rule", "gauss-jacobi" if "points" in quadrature else "auto") != "auto":
        quadrature.setdefault("points", GAUSS_POINTS[quadrature["rule"]])
    if "memory" in values["resources"]:
        values["resources"]["memory"] = _bytes(values["resources"]["memory"])
    return molecule, values


def _molecule(system: dict[str, Any], method: dict[str, Any], folder: Path) -> Molecule:
    if ("atoms" in system) == ("xyz" in system):
        raise InputError(
            '[system] needs exactly one of atoms and xyz. Write units = "bohr" and atoms = [["He", 0.0, 0.0, 0.0]], '
            'or xyz = "file.xyz".'
        )
    first, second = system.get("multiplicity"), method.get("multiplicity")
    if first and second and first != second:
        raise InputError(f"system.multiplicity = {first} contradicts method.multiplicity = {second}. Keep one.")
    if "xyz" in system:
        path = _path(system["xyz"], "system.xyz", folder)
        return molecule_in_file(path, system.get("charge"), first or second, system.get("units"))
    if "units" not in system:
        raise InputError('system.units is required with atoms. Add units = "bohr" or units = "angstrom".')
    with located("system"):
        return build_molecule(system["atoms"], system["units"], system.get("charge", 0), first or second)


def _requests(states: list[dict[str, Any]], molecule: Molecule) -> tuple[Request, ...]:
    if molecule.electrons > 2:
        raise InputError(
            f'method.name = "fci": full CI handles one or two electrons, and this system has {molecule.electrons}. '
            'Use the method "hf", or change the charge.'
        )
    implied = SPINS[molecule.multiplicity or molecule.electrons % 2 + 1]
    requests = tuple(Request(**{"spin": implied, **state}) for state in states)
    for number, request in enumerate(requests, 1):
        spin = f'method.states[{number}].spin = "{request.spin}"'
        if (request.spin == "doublet") != (molecule.electrons == 1):
            raise InputError(f"{spin}: one electron is always a doublet, and two a singlet or triplet. Remove spin.")
        if molecule.multiplicity and request.spin != implied:
            raise InputError(
                f"{spin} contradicts multiplicity = {molecule.multiplicity}. "
                "Remove multiplicity: each state names its own spin."
            )
    return requests


def _fill_in_basis(basis: dict[str, Any], folder: Path) -> None:
    if basis.get("family") == "gausslet":
        basis.setdefault("spacing", 0.015)
        basis.setdefault("m_max", 8)
    elif basis.keys() & {"m_max", "k_max"} and (missing := {"spacing", "m_max", "k_max"} - basis.keys()):
        raise InputError(
            f"basis.{max(missing)} is missing. Give all of spacing, m_max and k_max, or leave out m_max and k_max so "
            "that method.precision chooses them."
        )
    for file, table in (("gausslet_file", "gausslet_table"), ("wavelet_file", "wavelet_table")):
        if file in basis:
            if table in basis:
                raise InputError(f"basis.{table} and basis.{file} give the same coefficients twice. Keep one of them.")
            path = _path(basis.pop(file), f"basis.{file}", folder)
            with located(f"basis.{file}"):
                basis[table] = read_text(path)


def _path(name: str, place: str, folder: Path) -> Path:
    if not name.strip():
        raise InputError(f"{place} is empty. Give the name of a file.")
    return folder / os.path.expanduser(name)


def _bytes(value: float | str) -> float:
    """From a number of GB, or from text with a unit."""
    match = MEMORY.fullmatch(value.strip().lower() if isinstance(value, str) else f"{value!r} gb")
    if match and (amount := parse_number(match[1])):
        power = "kmgtp".index(match[2]) + 1 if match[2] else 0
        memory = amount * (1024 if match[3] else 1000) ** power
        if 1e6 <= memory <= 1e18:
            return float(memory)
    raise InputError(
        'resources.memory must be from 1 MB to 1000 PB, as a number of GB or written like "4 GB", "500 MB" or '
        f'"2 GiB", not {shown(value)}.'
    )
