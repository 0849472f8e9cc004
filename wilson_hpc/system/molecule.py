"""Nuclei, charge and spin."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array


def distances(first: Array, second: Array) -> Array:
    """[point of first, point of second]. SciPy's version would add a tenth of a second to every start."""
    return np.linalg.norm(first[:, None] - second, axis=-1)


@dataclass(frozen=True, eq=False)
class Molecule:
    """Point nuclei and their electrons.

    numbers: [atom] atomic numbers. positions: [atom, xyz] in bohr. multiplicity: 2S + 1, or None if not stated.
    """

    numbers: Array
    positions: Array
    charge: int = 0
    multiplicity: int | None = None

    @property
    def electrons(self) -> int:
        return int(self.numbers.sum()) - self.charge

    @property
    def orbital_counts(self) -> list[int]:
        """Occupied orbitals per spin: one number for a restricted determinant, α and β for an unrestricted one."""
        unpaired = (self.multiplicity or 1 + self.electrons % 2) - 1
        paired = (self.electrons - unpaired) // 2
        return [paired + unpaired, paired] if unpaired else [paired]

    @property
    def nuclear_repulsion(self) -> float:
        """Σ_{A<B} Z_A Z_B / |R_A − R_B| in hartree."""
        first, second = np.triu_indices(len(self.numbers), 1)
        return float(
            np.sum(
                self.numbers[first] * self.numbers[second] / distances(self.positions, self.positions)[first, second]
            )
        )
