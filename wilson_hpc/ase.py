"""An ASE calculator: energy in eV, forces in eV/Å and dipole moment in e·Å."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from wilson_hpc import InputError, Job, Result, build_molecule, make_job, run
from wilson_hpc.analysis.surface import Point, SmoothEnergies, with_forces
from wilson_hpc.errors import require
from wilson_hpc.job.file import job_to_table

if TYPE_CHECKING:
    from ase import units
    from ase.calculators import calculator
else:
    units, calculator = require("ase.units", "ase"), require("ase.calculators.calculator", "ase")

__all__ = ["Wilson"]


class Wilson(calculator.Calculator):
    """Takes `charge`, `multiplicity`, `comm` and the arguments of make_job; `precision` stays in hartree.

    Without them, the charge and the spin are the sums of the atoms' initial charges and magnetic moments.
    `result` is the whole Result of the last calculation, and the start of the next if only the positions differ.
    Once forces have been asked for, each calculation has them, and its energy is continued from the earlier ones.
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "forces", "dipole"]  # type: ignore[misc]
    discard_results_on_any_change = True

    def __init__(self, *, comm: Any = None, **parameters: Any) -> None:
        self.result: Result | None = None
        self._comm, self._energies = comm, SmoothEnergies()
        super().__init__(**parameters)

    def calculate(
        self,
        atoms: Any = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(calculator.all_changes),
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        job = self._job(self.atoms)
        last = self.result if self.result and self.result.converged and _same_surface(self.result.job, job) else None
        if last is None:
            self._energies = SmoothEnergies()
        if "forces" in properties or (last and last.job.properties.forces):
            job = with_forces(job)
        self.result = run(job, comm=self._comm, start_from=last)
        if not self.result.converged:
            raise calculator.CalculationFailed("; ".join(self.result.warnings) or "the run did not converge")
        self.results = self._results(self.result)

    def _results(self, result: Result) -> dict[str, Any]:
        state, energy = result.state(0), result.energy
        results: dict[str, Any] = {"dipole": np.array(state.dipole) * units.Bohr}
        if state.forces is not None:
            point = Point.of(result)
            energy = self._energies.add(point, leeway=point.energy_error)
            results["forces"] = point.forces * units.Hartree / units.Bohr
        return results | dict.fromkeys(("energy", "free_energy"), energy * units.Hartree)

    def _job(self, atoms: Any) -> Job:
        if atoms.pbc.any():
            raise InputError("wilson_hpc treats isolated molecules only: set atoms.pbc = False")
        options = dict(self.parameters or {})
        unpaired = round(abs(atoms.get_initial_magnetic_moments().sum()))
        charge = options.pop("charge", round(atoms.get_initial_charges().sum()))
        multiplicity = options.pop("multiplicity", unpaired + 1 if unpaired else None)
        rows = [[number, *at] for number, at in zip(atoms.numbers, atoms.positions / units.Bohr, strict=True)]
        return make_job(build_molecule(rows, "bohr", charge, multiplicity), **options)


def _same_surface(first: Job, second: Job) -> bool:
    """Whether the jobs differ at most in their positions and in the properties they ask for."""
    moved = replace(first, molecule=replace(first.molecule, positions=second.molecule.positions))
    return np.array_equal(first.molecule.numbers, second.molecule.numbers) and (
        job_to_table(replace(moved, properties=second.properties)) == job_to_table(second)
    )
