"""Nuclei, charge and spin, and the uniform fields in which they sit."""

from dataclasses import dataclass, field

import numpy as np

from wilson_hpc.arrays import Array


def distances(first: Array, second: Array) -> Array:
    """[point of first, point of second]. SciPy's version would add a tenth of a second to every start."""
    return np.linalg.norm(first[:, None] - second, axis=-1)


@dataclass(frozen=True, eq=False)
class Molecule:
    """Point nuclei and their electrons.

    numbers: [atom] atomic numbers. positions: [atom, xyz] in bohr. multiplicity: 2S + 1, or None if not stated.
    electric, magnetic: [xyz] in atomic units. potential: the electric potential at the origin of these coordinates,
    which is zero at the user's origin. An electron has the energy F·r + ½ B·L + ⅛ |B × r|², with L and the last r
    measured from `centre`.
    """

    numbers: Array
    positions: Array
    charge: int = 0
    multiplicity: int | None = None
    electric: Array = field(default_factory=lambda: np.zeros(3))
    magnetic: Array = field(default_factory=lambda: np.zeros(3))
    potential: float = 0.0

    @property
    def centre(self) -> Array:
        """The centre of nuclear charge, [xyz]. It is the gauge origin, so the gauge moves with the molecule."""
        return np.average(self.positions, axis=0, weights=self.numbers)

    @property
    def electric_strength(self) -> float:
        return float(np.linalg.norm(self.electric))

    @property
    def magnetic_strength(self) -> float:
        return float(np.linalg.norm(self.magnetic))

    @property
    def frequencies(self) -> Array:
        """[xyz]: the diamagnetic energy is Σ ½ ω² x², and cross terms if the field is oblique."""
        return np.hypot(np.roll(self.magnetic, 1), np.roll(self.magnetic, 2)) / 2

    @property
    def electrons(self) -> int:
        return int(self.numbers.sum()) - self.charge

    @property
    def spin_counts(self) -> tuple[int, int]:
        """The α and the β electrons."""
        unpaired = (self.multiplicity or 1 + self.electrons % 2) - 1
        return (self.electrons + unpaired) // 2, (self.electrons - unpaired) // 2

    @property
    def nuclear_repulsion(self) -> float:
        """Σ_{A<B} Z_A Z_B / |R_A − R_B| in hartree."""
        first, second = np.triu_indices(len(self.numbers), 1)
        return float(
            np.sum(
                self.numbers[first] * self.numbers[second] / distances(self.positions, self.positions)[first, second]
            )
        )

    @property
    def nuclear_energy(self) -> float:
        """The nuclei's repulsion, and their energy in the electric field."""
        return self.nuclear_repulsion + float(self.numbers @ (self.potential - self.positions @ self.electric))

    def constant_energy(self, unpaired: int) -> float:
        """The total energy minus the eigenvalue of the electrons' spatial Hamiltonian, for 2S = unpaired.

        Beside the nuclei's energy: the electrons' in `potential`, and the spin's with g = 2 and M_S = −S.
        """
        return self.nuclear_energy - self.electrons * self.potential - unpaired * self.magnetic_strength / 2
