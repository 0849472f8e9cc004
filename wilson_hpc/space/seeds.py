"""The first contracted functions: low states of a one-dimensional model of the nuclei."""

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.pairs import Samples
from wilson_hpc.space.contracted import ContractedAxis, orbital_axis, state_axis
from wilson_hpc.space.sectors import Sector
from wilson_hpc.system.molecule import Molecule


def model_states(samples: Samples, functions: Functions, wells: Array, count: int) -> list[Array]:
    """For each parity, the lowest states [state, function] of −½ d²/dx² − Σ Z/√((x − R)² + a²).

    wells: [well, (Z, R, a)]. The softening a stands for the electron's distance from the axis.
    """
    charges, centres, softenings = wells.T
    potential = (1 / np.hypot(samples.grid.points[:, None] - centres, softenings)) @ charges
    hamiltonian = functions.free - samples.ket * (potential * samples.grid.weights) @ samples.ket.T
    states = []
    for block in map(functions.block, range(2)):
        lowest = np.linalg.eigh(hamiltonian[block, block])[1].T[: -(-count // (1 + functions.mirrored))]
        states.append(lowest @ np.eye(len(functions))[block])
    return states


def _wells(molecule: Molecule, axis: int, softening: float, charge: float | None = None) -> Array:
    charges = molecule.numbers if charge is None else np.full(len(molecule.numbers), charge)
    return np.column_stack([charges, molecule.positions[:, axis], softening / charges])


def state_seeds(
    samples: Samples, functions: Functions, molecule: Molecule, axis: int, sector: Sector, count: int
) -> ContractedAxis:
    """For `count` full-CI states of a sector: model states, or the lower products of two."""
    size = 2 + len(molecule.numbers) + 2 * count
    inner = model_states(samples, functions, _wells(molecule, axis, 0.9), size)
    # An excited electron sees the other one's charge too, and is farther from the axis.
    far = max(molecule.charge + 1, 0.5) / len(molecule.numbers)
    outer = model_states(samples, functions, _wells(molecule, axis, 2 * far, far), size)
    if sector.electrons == 1:
        return state_axis(functions, sector, axis).spanned_by(np.vstack([*inner, *outer]))
    few = -(-(1 + len(molecule.numbers)) // (1 + functions.mirrored))
    first, second = np.vstack([own[:few] for own in inner]), np.vstack([*(own[:few] for own in inner), *outer])
    products = (first[:, None, :, None] * second[:, None]).reshape(len(first) * len(second), -1)
    return state_axis(functions, sector, axis).spanned_by(products)


def orbital_seeds(samples: Samples, functions: Functions, molecule: Molecule, axis: int) -> ContractedAxis:
    """For all occupied orbitals: model states at the scale of the cores, of the valence, and in between."""
    sites = len(np.unique(molecule.positions[:, axis]))
    shells = 2 + int(molecule.numbers.max() > 2) + int(molecule.numbers.max() > 10) + int(molecule.numbers.max() > 18)
    models = [_wells(molecule, axis, 0.3), _wells(molecule, axis, 2.0), _wells(molecule, axis, 1.5, 1.0)]
    states = [own for wells in models for own in model_states(samples, functions, wells, shells + sites)]
    return orbital_axis(functions).spanned_by(np.vstack(states))
