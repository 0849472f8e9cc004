"""The benchmarks' molecules, with their basis-set limits from the literature."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.api import make_job
from wilson_hpc.io.geometry import build_molecule
from wilson_hpc.job import Job


@dataclass(frozen=True)
class System:
    """atoms: in bohr. limit: the total energy in a complete basis, where it is known."""

    name: str
    atoms: str
    method: str
    limit: float | None = None

    def job(self, precision: float) -> Job:
        return make_job(build_molecule(self.atoms, "bohr"), self.method, precision)


def hydrogen_chain(count: int, spacing: float = 1.8) -> System:
    return System(f"H{count}", "; ".join(f"H 0 0 {spacing * atom:g}" for atom in range(count)), "hf")


def _water(bond: float = 1.80885, angle: float = 104.52) -> str:
    across, up = bond * np.sin(np.radians(angle / 2)), bond * np.cos(np.radians(angle / 2))
    return f"O 0 0 0; H {across:.10f} 0 {up:.10f}; H {-across:.10f} 0 {up:.10f}"


HELIUM = System("He", "He 0 0 0", "fci", -2.903724377)  # Drake; Korobov
HYDROGEN = System("H2", "H 0 0 -0.7; H 0 0 0.7", "fci", -1.174475714)  # Pachucki, Phys. Rev. A 82, 032509
LITHIUM_HYDRIDE = System("LiH", "Li 0 0 0; H 0 0 3.015", "hf", -7.987352238)  # x2dhf
WATER = System("H2O", _water(), "hf", -76.06749)  # good to 1e-4 only
