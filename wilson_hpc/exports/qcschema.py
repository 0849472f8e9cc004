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
    """A run that did not converge is written as a failed operation. `extras` holds all that `run --json` prints."""
    own = result.state(state)
    record = _success(result, own) if result.converged else _failure(result, own)
    record["extras"] = {"state": state, "wilson_hpc": result.to_json()}
    write_text(Path(path), json.dumps(record, indent=2) + "\n")


def _success(result: Result, state: State) -> dict[str, Any]:
    return _request(result, state) | {
        "schema_name": "qcschema_output",
        "properties": _properties(result, state),
        "return_result": state.total_energy if state.forces is None else _gradient(state),
        "success": True,
        "provenance": {"creator": "wilson_hpc", "version": result.versions["wilson_hpc"], "routine": "wilson_hpc.run"},
    }


def _failure(result: Result, state: State) -> dict[str, Any]:
    """Version 2 allows no atomic result without success. This record reads as either version."""
    error = {"error_type": "convergence_error", "error_message": "; ".join(result.warnings) or "not converged"}
    return {"success": False, "error": error, "input_data": _request(result, state)}


def _request(result: Result, state: State) -> dict[str, Any]:
    job = result.job
    return {
        "schema_name": "qcschema_input",
        "schema_version": 1,
        "molecule": _molecule(result, state),
        "driver": "energy" if state.forces is None else "gradient",
        "model": {"method": job.functional or job.method, "basis": job.basis.family},
        "keywords": {name: table for name, table in job_to_table(job).items() if name != "system"},
    }


def _gradient(state: State) -> list[float]:
    return [0.0 - component for force in state.forces or () for component in force]


def _molecule(result: Result, state: State) -> dict[str, Any]:
    molecule = result.job.molecule
    return {
        "schema_name": "qcschema_molecule",
        "schema_version": 2,
        "symbols": [symbol(number) for number in molecule.numbers],
        "geometry": molecule.positions.ravel().tolist(),
        "molecular_charge": molecule.charge,
        "molecular_multiplicity": state.unpaired + 1,
        # The dipole and the gradient are in this frame, so readers must not move the molecule.
        "fix_com": True,
        "fix_orientation": True,
    }


def _properties(result: Result, state: State) -> dict[str, Any]:
    molecule, unpaired = result.job.molecule, state.unpaired
    gradient = _gradient(state) or None
    properties: dict[str, Any] = {
        "calcinfo_natom": len(molecule.numbers),
        "calcinfo_nalpha": (molecule.electrons + unpaired) // 2,
        "calcinfo_nbeta": (molecule.electrons - unpaired) // 2,
        "nuclear_repulsion_energy": molecule.nuclear_repulsion,
        "return_energy": state.total_energy,
        "return_gradient": gradient,
    }
    if result.job.mean_field:
        properties |= {
            "scf_total_energy": state.total_energy,
            "scf_total_gradient": gradient,
            "scf_dipole_moment": state.dipole,
            "scf_dispersion_correction_energy": state.dispersion_energy,
        }
    return {name: value for name, value in properties.items() if value is not None}
