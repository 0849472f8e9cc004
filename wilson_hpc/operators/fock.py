"""The Fock operator, matrix-free."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.coulomb import Coulomb
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.operators.terms import Terms
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.space.orbitals import Orbitals


def exchange_pairs(spins: Array) -> list[tuple[int, int]]:
    """The pairs j ≤ i of orbitals of like spin."""
    return [(i, j) for i in range(len(spins)) for j in range(i + 1) if spins[i] == spins[j]]


@dataclass(frozen=True, eq=False)
class Fock:
    """F φ_i = h φ_i + Σ_j n_j V_jj φ_i − Σ_j (K_ij / n_i) V_ij φ_j. `core` is this rank's share of h."""

    core: Terms
    coulomb: Coulomb
    team: Team
    precision, rounding, landau = np.float64, 1e-14, None

    def kinetic(self, parity_class: int) -> Array:
        return self.coulomb.functions.kinetic

    def apply(self, determinant: Determinant) -> tuple[Array, float]:
        """F φ as [orbital, function], and the electronic energy Σ n_i ⟨φ_i|h + F|φ_i⟩/2."""
        vectors, occupations = determinant.coefficients, determinant.occupations
        result = np.array(list(map(self.apply_core, vectors, determinant.classes)))
        core_energy = occupations @ np.sum(result * vectors, axis=1)
        result = self.team.sum(result + self._apply_interaction(determinant))
        return result, (self.team.total(core_energy) + occupations @ np.sum(result * vectors, axis=1)) / 2

    def apply_core(self, vector: Array, parity_class: int) -> Array:
        """This rank's share of h φ, as [function]."""
        functions = self.coulomb.functions
        cube = self.core.restrict(functions.blocks(parity_class)).apply(functions.to_cube(vector, parity_class))
        return functions.from_cube(cube, parity_class)

    def _apply_interaction(self, determinant: Determinant) -> Array:
        classes, weights = determinant.classes, determinant.exchange_weights / determinant.occupations[:, None]
        values = list(map(self.coulomb.to_points, determinant.coefficients, classes))
        fields, hartree = [np.zeros_like(own) for own in values], np.zeros_like(values[0])
        for i, j, potential in self.coulomb.potentials(values, classes, exchange_pairs(determinant.spins)):
            fields[i] -= weights[i, j] * potential * values[j]
            if i == j:
                hartree += determinant.occupations[i] * potential
            else:
                fields[j] -= weights[j, i] * potential * values[i]
        parts = zip(fields, values, classes, strict=True)
        return np.array([self.coulomb.from_points(field + hartree * own, c) for field, own, c in parts])


class FrozenFock(Operator):
    """The α Fock operator of fixed orbitals within one parity class, on one rank: for the virtual orbitals."""

    def __init__(self, fock: Fock, orbitals: Orbitals, parity_class: int) -> None:
        functions, self._coulomb = orbitals.functions, fock.coulomb
        self._members = functions.members(parity_class)
        kinetic = functions.kinetic[self._members]
        super().__init__(Partition(fock.team, len(kinetic)), kinetic, hermitian=True)
        self._orbitals, self._class = orbitals, parity_class
        self._core = fock.core.restrict(functions.blocks(parity_class))
        self._values = list(map(fock.coulomb.to_points, orbitals.coefficients, orbitals.classes))
        density = np.tensordot(orbitals.occupations, np.square(self._values), 1)
        self._hartree = fock.coulomb.potential(density, 0)

    def add_share(self, whole: Array, result: Array) -> None:
        functions, vector = self._orbitals.functions, np.zeros(len(self._orbitals.functions))
        vector[self._members] = whole[:-1]
        values = self._coulomb.to_points(vector, self._class)
        field = self._hartree * values
        for own, parity_class, spin in zip(self._values, self._orbitals.classes, self._orbitals.spins, strict=True):
            if spin == 0:
                field -= own * self._coulomb.potential(own * values, parity_class ^ self._class)
        core = functions.from_cube(self._core.apply(functions.to_cube(vector, self._class)), self._class)
        result[:-1] += (core + self._coulomb.from_points(field, self._class))[self._members]
