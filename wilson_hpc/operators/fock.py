"""The Fock operator, matrix-free."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.coulomb import Coulomb
from wilson_hpc.operators.terms import Terms
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.orbitals import Orbitals


def exchange_pairs(spins: Array) -> list[tuple[int, int]]:
    """The pairs j ≤ i of orbitals of like spin."""
    return [(i, j) for i in range(len(spins)) for j in range(i + 1) if spins[i] == spins[j]]


@dataclass(frozen=True, eq=False)
class Fock:
    """F φ_i = h φ_i + Σ_j n_j V_jj φ_i − Σ_{j of like spin} V_ij φ_j. `core` is this rank's share of h."""

    core: Terms
    coulomb: Coulomb
    team: Team

    def apply(self, orbitals: Orbitals) -> tuple[Array, float]:
        """F φ as [orbital, function], and the electronic energy Σ n_i ⟨φ_i|h + F|φ_i⟩/2."""
        result = np.array([self._apply_core(orbitals, i) for i in range(len(orbitals))])
        core_energy = orbitals.occupations @ np.sum(result * orbitals.coefficients, axis=1)
        result = self.team.sum(result + self._apply_interaction(orbitals))
        fock_energy = orbitals.occupations @ np.sum(result * orbitals.coefficients, axis=1)
        return result, (self.team.total(core_energy) + fock_energy) / 2

    def _apply_core(self, orbitals: Orbitals, orbital: int) -> Array:
        functions, parity_class = orbitals.functions, orbitals.classes[orbital]
        cube = self.core.restrict(functions.blocks(parity_class)).apply(orbitals.cube(orbital))
        return functions.from_cube(cube, parity_class)

    def _apply_interaction(self, orbitals: Orbitals) -> Array:
        values = list(map(self.coulomb.to_points, orbitals.coefficients, orbitals.classes))
        fields, hartree = [np.zeros_like(own) for own in values], np.zeros_like(values[0])
        for i, j, potential in self.coulomb.potentials(values, orbitals.classes, exchange_pairs(orbitals.spins)):
            fields[i] -= potential * values[j]
            if i == j:
                hartree += orbitals.occupations[i] * potential
            else:
                fields[j] -= potential * values[i]
        parts = zip(fields, values, orbitals.classes, strict=True)
        return np.array([self.coulomb.from_points(field + hartree * own, c) for field, own, c in parts])
