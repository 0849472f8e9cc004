"""MolSSI's QCSchema: a state as the JSON of a version 1 atomic result."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from wilson_hpc.job.file import job_to_table
from wilson_hpc.result import Result, State
from wilson_hpc.system.geometry import symbol
from wilson_hpc.text import write_text


def write_qcschema(result: Result, path: str | PathLike[str], state: int = 0) -> None:
    """`success` is whether the run converged. `extras` holds all that `run --json` prints."""
    own, job = result.state(state), result.job
    record = {
        "schema_name": "qcschema_output",
        "schema_version": 1,
        "molecule": _molecule(result, own),
        "driver": "energy",
        "model": {"method": job.method, "basis": job.basis.family},
        "keywords": {name: table for name, table in job_to_table(job).items() if name != "system"},
        "properties": _properties(result, own),
        "return_result": own.total_energy,
        "success": result.converged,
        "provenance": {"creator": "wilson_hpc", "version": result.versions["wilson_hpc"], "routine": "wilson_hpc.run"},
        "extras": {"state": state, "wilson_hpc": result.to_json()},
    }
    write_text(Path(path), json.dumps(record, indent=2) + "\n")


def _molecule(result: Result, state: State) -> dict[str, Any]:
    molecule = result.job.molecule
    return {
        "schema_name": "qcschema_molecule",
        "schema_version": 2,
        "symbols": [symbol(number) for number in molecule.numbers],
        "geometry": molecule.positions.ravel().tolist(),
        "molecular_charge": molecule.charge,
        "molecular_multiplicity": state.unpaired + 1,
        # The dipole is in this frame, so readers must not move the molecule.
        "fix_com": True,
        "fix_orientation": True,
    }


def _properties(result: Result, state: State) -> dict[str, Any]:
    molecule, unpaired = result.job.molecule, state.unpaired
    properties = {
        "calcinfo_natom": len(molecule.numbers),
        "calcinfo_nalpha": (molecule.electrons + unpaired) // 2,
        "calcinfo_nbeta": (molecule.electrons - unpaired) // 2,
        "nuclear_repulsion_energy": molecule.nuclear_repulsion,
        "return_energy": state.total_energy,
    }
    if result.job.method == "hf":
        return properties | {"scf_total_energy": state.total_energy, "scf_dipole_moment": state.dipole}
    return properties
