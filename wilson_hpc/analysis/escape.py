"""Whether a state in an electric field is still the molecule's own: a large box has lower ones at its edge."""

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.errors import InputError
from wilson_hpc.operators.observables import observables
from wilson_hpc.operators.terms import Terms
from wilson_hpc.parallel.team import Team
from wilson_hpc.precision.discretisation import whole_band_model
from wilson_hpc.precision.tunnelling import barrier_top, metastability
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.system.molecule import Molecule

# Orbitals occupied less than this hold no electron of their own.
OCCUPIED = 0.2
ION_ORBITALS = 12
# What counts as the precision of a job that gives its own basis and none.
DEFAULT_PRECISION = 1e-6


def check_inside(context: Context, solution: Solution) -> None:
    """Refuse a state that has an electron beyond the top of the barrier."""
    molecule, orbitals = context.molecule, solution.orbitals
    if not molecule.electric.any():
        return
    downhill = -molecule.electric / molecule.electric_strength
    overlap, _, *positions = observables(orbitals.functions.axes)
    farthest = -np.inf
    for spin in np.unique(orbitals.spins):
        own = np.flatnonzero((orbitals.occupations > OCCUPIED) & (orbitals.spins == spin))
        distances = sum(downhill[axis] * _matrix(positions[axis], orbitals, own) for axis in np.flatnonzero(downhill))
        farthest = max([farthest, *_levels(np.asarray(distances), _matrix(overlap, orbitals, own))])
    beyond = farthest - max(molecule.positions @ downhill)
    if beyond > barrier_top(molecule):
        cure = "" if context.job.basis.automatic else ", or shrink the grid (basis.m_max) to end within the barrier"
        raise InputError(
            f"the electric field has pulled an electron {beyond:.1f} bohr from the nuclei, to the edge of the box, "
            f"so the energy would be the box's and not the molecule's. Weaken field.electric{cure}"
        )


def given_basis_warnings(context: Context, solutions: list[Solution]) -> list[str]:
    """A run to a precision measures the binding itself, and says this on its own."""
    if context.job.basis.automatic or not context.molecule.electric.any():
        return []
    binding = min(_binding(context.molecule, solution) for solution in solutions)
    return metastability(context.molecule, binding, context.job.precision or DEFAULT_PRECISION)


def _binding(molecule: Molecule, solution: Solution) -> float:
    orbitals, landau = solution.orbitals, molecule.magnetic_strength / 2
    if orbitals.energies is not None:
        return landau - float(orbitals.energies.max())
    if molecule.electrons == 1:
        return landau - solution.energy
    # The ion's ground state lies well within the leading natural orbitals.
    leading, axes = orbitals.coefficients[:ION_ORBITALS], orbitals.functions.axes
    core = _matrix(whole_band_model(molecule, axes, 1e-3).core_terms(axes, Team()), orbitals, np.arange(len(leading)))
    ion = min(_levels(core, leading.conj() @ leading.T))
    return landau + ion - solution.energy


def _matrix(terms: Terms, orbitals: Orbitals, chosen: Array) -> Array:
    """[chosen, chosen], of an operator that keeps the parity class. A column at a time, to copy no orbitals."""
    functions, matrix = orbitals.functions, np.empty((len(chosen), len(chosen)), complex)
    for column, (number, own) in enumerate(zip(chosen, orbitals.classes[chosen], strict=True)):
        image = functions.from_cube(terms.restrict(functions.blocks(own)).apply(orbitals.cube(number)), own)
        matrix[:, column] = (orbitals.coefficients @ image.conj())[chosen].conj()
    return matrix


def _levels(matrix: Array, overlap: Array) -> list[float]:
    return np.linalg.eigvals(np.linalg.solve(overlap, matrix)).real.tolist()
