"""The first orbitals of a molecule: combinations of its atoms' orbitals, in the field of the atoms' densities."""

from dataclasses import replace
from itertools import product
from math import factorial

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.grid import fine_grid
from wilson_hpc.mean_field.atoms import EXCHANGE, Shell, atomic_shells
from wilson_hpc.operators.mesh import rounded
from wilson_hpc.operators.mesh_fock import MeshFock
from wilson_hpc.precision.magnetism import gauge_waves
from wilson_hpc.space.cubes import Cubes, of_class
from wilson_hpc.space.determinant import Determinant, mixed
from wilson_hpc.system.molecule import Molecule

# The electrons that an empty shell is given, so that the operator acts on it too.
TRACE = 1e-6


class _SlaterExchange:
    name, exact_exchange, components = "Xα", 0.0, 1

    def evaluate(self, densities: Array) -> tuple[Array, Array]:
        potentials = -EXCHANGE * np.cbrt(densities)
        return 0.75 * (densities * potentials)[0, 0], potentials


def first_orbitals(fock: MeshFock, molecule: Molecule) -> Determinant:
    """All the combinations, occupied or not, in ascending order of energy."""
    atomic = _atomic_orbitals(fock.mesh.cubes, molecule, fock.precision)
    products, _ = replace(fock, functional=_SlaterExchange()).apply(atomic)
    norms = np.linalg.norm(atomic.coefficients, axis=1, keepdims=True)
    vectors, products = (np.divide(own, norms, out=own) for own in (atomic.coefficients, products))
    levels, classes, rows = [], [], []
    for parity_class in np.unique(atomic.classes):
        own = atomic.classes == parity_class
        matrices = (
            (vectors[own].conj() @ other[own].T).astype(np.result_type(vectors, float)) for other in (vectors, products)
        )
        energies, combinations = fock.team.broadcast(_eigenvectors(*matrices))
        levels.append(energies)
        classes.append(np.full(len(energies), parity_class))
        rows.append(mixed(combinations.T, vectors[own]))
    energies, count = np.concatenate(levels), sum(map(len, levels))
    orbitals = Determinant(
        np.vstack(rows), np.concatenate(classes), np.full(count, 2.0), np.zeros(count, int), energies
    )
    return orbitals.select(np.lexsort((orbitals.classes, energies.round(3))))


def _eigenvectors(overlap: Array, matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(overlap)
    basis = vectors[:, values > 1e-3] / np.sqrt(values[values > 1e-3])
    energies, combinations = np.linalg.eigh(basis.conj().T @ (matrix + matrix.conj().T) @ basis / 2)
    return energies, basis @ combinations


def _atomic_orbitals(cubes: Cubes, molecule: Molecule, precision: type) -> Determinant:
    """Each atom's orbitals by parity class, scaled so that as pairs of electrons they make the atoms' densities.

    An atom stands for its mirror images too. A shell is taken as its Cartesian functions x^a y^b z^c, whose squares
    with multinomial weights add up to a sphere.
    """
    grids = [fine_grid(own.primitives) for own in cubes.axes]
    samples = [own.values(grid.points) * grid.weights for own, grid in zip(cubes.axes, grids, strict=True)]
    shells, rows, classes = _shells(molecule), [], []
    for number, position, wavenumbers in zip(molecule.numbers, molecule.positions, gauge_waves(molecule), strict=True):
        if np.any((position < 0) & cubes.folded):
            continue
        images = 2 ** np.sum((position > 0) & cubes.folded)
        exponents, highest = shells[number][0].exponents, max(shell.momentum for shell in shells[number])
        waves = 1j * wavenumbers if molecule.magnetic_strength else wavenumbers
        squeezes = molecule.magnetic_strength / 8 * np.array([1, 1, 0])
        factors = [
            cubes.by_parity(
                a, samples[a] @ _gaussians(grids[a].points - position[a], exponents + squeezes[a], highest, waves[a])
            )
            for a in range(3)
        ]
        for shell, parity_class in product(shells[number], cubes.classes):
            for cube, scale in _cartesian_functions(shell, of_class(factors, parity_class)):
                rows.append(
                    rounded(np.sqrt(images * max(shell.electrons, TRACE) / 2) * scale * cube.ravel(), precision)
                )
                classes.append(parity_class)
    return Determinant(np.array(rows), np.array(classes), np.full(len(rows), 2.0), np.zeros(len(rows), int))


def _shells(molecule: Molecule) -> dict[int, list[Shell]]:
    """With further periods if the molecule's spin or charge would fill the first ones."""
    elements, spare = np.unique(molecule.numbers), 0
    while True:
        charge = molecule.charge / molecule.numbers.sum()
        shells = {number: atomic_shells(number, charge * number, spare) for number in elements}
        room = sum(2 * shell.momentum + 1 for number in molecule.numbers for shell in shells[number])
        if room > molecule.spin_counts[0] * (1 + bool(molecule.magnetic_strength)):
            return shells
        spare += 1


def _gaussians(offsets: Array, exponents: Array, highest: int, wave: complex) -> Array:
    """x^power exp(−exponent x² + wave · x) as [point, (power, exponent)]."""
    envelopes = np.exp(-np.minimum(np.outer(offsets**2, exponents), 100) + wave * offsets[:, None])
    return np.hstack([offsets[:, None] ** power * envelopes for power in range(highest + 1)])


def _cartesian_functions(shell: Shell, factors: list[Array]) -> list[tuple[Array, float]]:
    """The cubes that do not vanish by symmetry, and their weights. factors: [function, (power, exponent)] by axis."""
    result = []
    for powers in product(range(shell.momentum + 1), repeat=3):
        if sum(powers) == shell.momentum:
            x, y, z = (
                own.reshape(len(own), -1, len(shell.exponents))[:, p] for own, p in zip(factors, powers, strict=True)
            )
            cube = (x * shell.coefficients)[:, None] * y @ z.T
            weight = factorial(shell.momentum) / np.prod([factorial(power) for power in powers]) / (4 * np.pi)
            if weight * np.linalg.norm(cube) ** 2 > 1e-8:
                result.append((cube, np.sqrt(weight)))
    return result
