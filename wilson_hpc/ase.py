"""An ASE calculator: energy in eV and dipole moment in e·Å."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from wilson_hpc import InputError, Result, build_molecule, make_job, run
from wilson_hpc.errors import require

if TYPE_CHECKING:
    from ase import units
    from ase.calculators import calculator
else:
    units, calculator = require("ase.units", "ase"), require("ase.calculators.calculator", "ase")

__all__ = ["Wilson"]


class Wilson(calculator.Calculator):
    """Takes `charge`, `multiplicity`, `comm` and the arguments of make_job; `precision` stays in hartree.

    Without them, the charge and the spin are the sums of the atoms' initial charges and magnetic moments.
    `result` is the whole Result of the last calculation.
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "dipole"]  # type: ignore[misc]
    discard_results_on_any_change = True

    def __init__(self, *, comm: Any = None, **parameters: Any) -> None:
        self.result: Result | None = None
        self._comm = comm
        super().__init__(**parameters)

    def calculate(
        self,
        atoms: Any = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(calculator.all_changes),
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        self.result = run(self._job(self.atoms), comm=self._comm)
        if not self.result.converged:
            raise calculator.CalculationFailed("; ".join(self.result.warnings) or "the run did not converge")
        energy, dipole = self.result.energy * units.Hartree, np.array(self.result.states[0].dipole) * units.Bohr
        self.results = {"energy": energy, "free_energy": energy, "dipole": dipole}

    def _job(self, atoms: Any) -> Any:
        if atoms.pbc.any():
            raise InputError("wilson_hpc treats isolated molecules only: set atoms.pbc = False")
        options = dict(self.parameters or {})
        unpaired = round(abs(atoms.get_initial_magnetic_moments().sum()))
        charge = options.pop("charge", round(atoms.get_initial_charges().sum()))
        multiplicity = options.pop("multiplicity", unpaired + 1 if unpaired else None)
        rows = [[number, *at] for number, at in zip(atoms.numbers, atoms.positions / units.Bohr, strict=True)]
        return make_job(build_molecule(rows, "bohr", charge, multiplicity), **options)
