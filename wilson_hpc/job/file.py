"""Job files: from TOML or a table to a checked Job, and back."""

import json
import re
import tomllib
import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError
from wilson_hpc.job import SECTIONS, Job
from wilson_hpc.job.defaults import fill_in
from wilson_hpc.job.keys import read_sections
from wilson_hpc.job.rules import check_job
from wilson_hpc.system.geometry import symbol
from wilson_hpc.system.molecule import Molecule
from wilson_hpc.system.values import located, shown
from wilson_hpc.text import read_text

GEOMETRY_ENDINGS = (".xyz", ".extxyz")


def read_job(path: str | Path) -> Job:
    """The checked job of a TOML file, or the default job for an xyz file."""
    job = read_changed_job(Path(path), {})
    for doubt in job.doubts:
        warnings.warn(doubt, stacklevel=2)
    return job


def read_changed_job(path: Path, changes: Mapping[str, Any]) -> Job:
    """As read_job, with values such as {"method.precision": 1e-3} in place of the file's."""
    if path.suffix.lower() in GEOMETRY_ENDINGS:
        return job_from_table(_changed({"system": {"xyz": path}}, changes))
    text = read_text(path)
    remarks = "".join(f"\n# changed for this run: {place} = {_toml_value(value)}" for place, value in changes.items())
    with located(path):
        return job_from_table(_changed(_parse(text), changes), path.parent, text + remarks)


def job_from_table(
    table: Mapping[str, Any], folder: Path = Path("."), text: str = "", read: Molecule | None = None
) -> Job:
    """The checked job of a table laid out like a job file. File names in it are relative to `folder`.

    `read` is the molecule from which the table's system was written: the job keeps the remarks on its xyz file.
    """
    given = read_sections(table, SECTIONS)
    molecule, values = fill_in(given, Path(folder), read)
    arguments: dict[str, Any] = {"molecule": molecule, "text": text, **values.get("remarks", {})}
    for field in fields(Job):
        if key := field.metadata.get("key"):
            section, name = key.place.split(".")
            arguments[field.name] = values[section].get(name)
        elif is_dataclass(field.default):
            arguments[field.name] = replace(field.default, **values[field.name])  # type: ignore[type-var]
    job = Job(**{name: value for name, value in arguments.items() if value is not None})
    check_job(job, given)
    return job


def job_to_table(job: Job) -> dict[str, Any]:
    """A JSON-serialisable table that names no other file, from which job_from_table builds the same job.

    Defaults are written out, so that a stored table keeps its meaning if they change. Job.text is not part of it.
    """
    table = {
        section: {name: value for name, key in keys.items() if (value := key.stored(job)) is not None}
        for section, keys in SECTIONS.items()
    }
    table["system"] = system_table(job.molecule)
    for state in table["method"].get("states", ()):
        if state["spin"] == "doublet":
            del state["spin"]
    if job.memory is not None:
        # In bytes, because dividing by 1e9 and multiplying again can change the last digit.
        table["resources"]["memory"] = f"{float(job.memory)!r} B"
    return {section: keys for section, keys in table.items() if keys}


def system_table(molecule: Molecule) -> dict[str, Any]:
    atoms = [[symbol(z), *map(float, at)] for z, at in zip(molecule.numbers, molecule.positions, strict=True)]
    spin = {} if molecule.multiplicity is None else {"multiplicity": molecule.multiplicity}
    return {"units": "bohr", "atoms": atoms, "charge": molecule.charge, **spin}


def job_to_toml(job: Job) -> str:
    """The text of a job file that gives the same job."""
    return "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {_toml_value(value)}\n" for key, value in keys.items())
        for name, keys in job_to_table(job).items()
    )


def _changed(table: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    if "system.multiplicity" in changes:
        changes = {**changes, "method.multiplicity": None}
    for place, value in changes.items():
        section, name = place.split(".")
        if isinstance(table.setdefault(section, {}), dict):
            table[section][name] = value
    return table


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


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    # JSON spells numbers, booleans and strings as TOML does, except that it leaves DEL unescaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
