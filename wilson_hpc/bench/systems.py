"""The benchmarks' molecules, with their basis-set limits from the literature."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.api import make_job
from wilson_hpc.job import Job
from wilson_hpc.system.geometry import build_molecule


@dataclass(frozen=True)
class System:
    """atoms: in bohr. limit: the total energy in a complete basis, where it is known.

    spin, odd: of a full-CI state other than the lowest; `odd` is its parity in z.
    """

    name: str
    atoms: str
    method: str
    limit: float | None = None
    charge: int = 0
    spin: str | None = None
    odd: bool = False

    def job(self, precision: float) -> Job:
        state = {"spin": self.spin, "parity": ["even", "even", "odd" if self.odd else "even"]}
        molecule = build_molecule(self.atoms, "bohr", self.charge)
        return make_job(molecule, self.method, precision, [state] if self.spin or self.odd else None)


def hydrogen_chain(count: int, spacing: float = 1.8) -> System:
    return System(f"chain-{count}", "; ".join(f"H 0 0 {spacing * atom:g}" for atom in range(count)), "hf")


def _water(bond: float = 1.80885, angle: float = 104.52) -> str:
    across, up = bond * np.sin(np.radians(angle / 2)), bond * np.cos(np.radians(angle / 2))
    return f"O 0 0 0; H {across:.10f} 0 {up:.10f}; H {-across:.10f} 0 {up:.10f}"


HELIUM = System("He", "He 0 0 0", "fci", -2.903724377)  # Drake; Korobov
HYDROGEN = System("H2", "H 0 0 -0.7; H 0 0 0.7", "fci", -1.174475714)  # Pachucki, Phys. Rev. A 82, 032509
LITHIUM_HYDRIDE = System("LiH", "Li 0 0 0; H 0 0 3.015", "hf", -7.987352238)  # x2dhf
WATER = System("H2O", _water(), "hf", -76.06749)  # good to 1e-4 only
OTHER_LIMITS = (
    System("He-3S", "He 0 0 0", "fci", -2.175229378, spin="triplet"),  # Drake
    System("He-1P", "He 0 0 0", "fci", -2.123843086, odd=True),  # Drake
    System("H2+", "H 0 0 0; H 0 0 2", "fci", -0.602634214, charge=1),
    System("H2+-u", "H 0 0 0; H 0 0 2", "fci", -0.167534392, charge=1, odd=True),
    System("He-HF", "He 0 0 0", "hf", -2.861679996),  # HelFEM
    System("Li", "Li 0 0 0", "hf", -7.43275),  # unrestricted, good to 1e-5
    System("Be", "Be 0 0 0", "hf", -14.573023168),  # HelFEM
)
