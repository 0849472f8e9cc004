"""Job files: from TOML or a table to a checked Job, and back. docs/job-file.md lists every key."""

import json
import re
import tomllib
import unicodedata
from dataclasses import asdict
from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError
from wilson_hpc.job import Basis, Job, Request, Space
from wilson_hpc.job.basis import read_basis
from wilson_hpc.job.numerics import read_memory, read_quadrature, read_solver, read_space
from wilson_hpc.job.section import split_sections
from wilson_hpc.job.system import read_method, read_molecule
from wilson_hpc.system.geometry import symbol
from wilson_hpc.system.molecule import Molecule
from wilson_hpc.system.values import located, shown
from wilson_hpc.text import read_text

DEFAULT_PRECISION = 1e-4
PRECISION_RANGE = (1e-9, 0.1)


def read_job(path: str | Path) -> Job:
    """The checked job of a TOML file."""
    text = read_text(path)
    with located(path):
        return job_from_table(_parse(text), Path(path).parent, text)


def job_from_table(table: dict[str, Any], folder: Path = Path("."), text: str = "") -> Job:
    """The checked job of a table laid out like a job file. File names in it are relative to `folder`."""
    sections = split_sections(table)
    molecule = read_molecule(sections["system"], sections["method"], Path(folder))
    method, molecule, states = read_method(sections["method"], molecule)
    basis = read_basis(sections["basis"], Path(folder))
    space = read_space(sections["space"], method, basis)
    return Job(
        molecule=molecule,
        method=method,
        precision=sections["method"].number(
            "precision", *PRECISION_RANGE, DEFAULT_PRECISION if basis.automatic else None
        ),
        states=states,
        basis=basis,
        space=space,
        quadrature=read_quadrature(sections["quadrature"], basis),
        solver=read_solver(sections["solver"], basis, space),
        memory=read_memory(sections["resources"]),
        text=text,
    )


def job_to_table(job: Job) -> dict[str, Any]:
    """A JSON-serialisable table that names no other file, from which job_from_table builds the same job.

    Defaults are written out, so that a stored table keeps its meaning if they change. Job.text is not part of it.
    """
    states = [_state_table(request) for request in job.states]
    sections = {
        "system": _system_table(job.molecule),
        "method": {"name": job.method, "precision": job.precision, "states": states or None},
        "basis": _basis_table(job.basis),
        "space": _space_table(job.space),
        "quadrature": asdict(job.quadrature),
        "solver": asdict(job.solver),
        # In bytes, because dividing by 1e9 and multiplying again can change the last digit.
        "resources": {"memory": None if job.memory is None else f"{float(job.memory)!r} B"},
    }
    given = {name: {key: value for key, value in keys.items() if value is not None} for name, keys in sections.items()}
    return {name: keys for name, keys in given.items() if keys}


def job_to_toml(job: Job) -> str:
    """The text of a job file that gives the same job."""
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {_toml_value(value)}\n" for key, value in keys.items())
        for name, keys in job_to_table(job).items()
    )


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: brackets are nested too deeply. Is it the right file?") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {str(error)[:200]}{_syntax_advice(str(error), text)}") from None


def _syntax_advice(message: str, text: str) -> str:
    # Before Python 3.14 the position is only in the message.
    position = re.search(r"\(at line (\d+), column (\d+)\)$", message)
    line = text.split("\n")[int(position[1]) - 1] if position else ""
    character = line[int(position[2]) - 1 :][:1] if position else ""
    quoted = f", in {shown(line.strip())}" if line else ""
    if not character.isascii():
        # Pasted from a web page or a PDF, such characters look like the right ones.
        return f"{quoted}. Retype the {unicodedata.name(character, 'character').lower()} there in plain ASCII."
    return (
        f"{quoted}. Write each key once, as key = value, with text in quotes, numbers like 0.5 or 1e-4, "
        "and true or false in lower case."
    )


def _system_table(molecule: Molecule) -> dict[str, Any]:
    pairs = zip(molecule.numbers, molecule.positions.tolist(), strict=True)
    atoms = [[symbol(number), *position] for number, position in pairs]
    return {"units": "bohr", "atoms": atoms, "charge": molecule.charge, "multiplicity": molecule.multiplicity}


def _state_table(request: Request) -> dict[str, Any]:
    spin = {} if request.spin == "doublet" else {"spin": request.spin}
    return {**spin, "count": request.count, "parity": list(request.parity)}


def _basis_table(basis: Basis) -> dict[str, Any]:
    if basis.automatic:
        return {"family": basis.family, "spacing": basis.spacing}
    levels = basis.levels if basis.family == "gausslet" else None
    return {**asdict(basis), "cusp_exponents": list(basis.cusp_exponents) or None, "levels": levels}


def _space_table(space: Space) -> dict[str, Any]:
    return asdict(space) if space.kind == "pruned" else {"kind": space.kind}


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    # JSON spells numbers, booleans and strings as TOML does, except that it leaves DEL unescaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
