"""The benchmarks' molecules, with their basis-set limits from the literature."""

from dataclasses import dataclass
from functools import partial

from wilson_hpc.api import make_job
from wilson_hpc.job import Job
from wilson_hpc.system.geometry import build_molecule


@dataclass(frozen=True)
class System:
    """atoms: in `units`. limit: the total energy in a complete basis, where it is known.

    spin, odd: of a full-CI state other than the lowest; `odd` is its parity in z.
    """

    name: str
    atoms: str
    method: str
    limit: float | None = None
    charge: int = 0
    spin: str | None = None
    odd: bool = False
    units: str = "bohr"
    functional: str | None = None

    def job(self, precision: float) -> Job:
        state = {"spin": self.spin, "parity": ["even", "even", "odd" if self.odd else "even"]}
        molecule = build_molecule(self.atoms, self.units, self.charge)
        states = [state] if self.spin or self.odd else None
        return make_job(molecule, self.method, precision, states, functional=self.functional)


def hydrogen_chain(count: int, spacing: float = 1.8) -> System:
    return System(f"chain-{count}", "; ".join(f"H 0 0 {spacing * atom:g}" for atom in range(count)), "hf")


HELIUM = System("He", "He 0 0 0", "fci", -2.903724377)  # Drake; Korobov
HYDROGEN = System("H2", "H 0 0 -0.7; H 0 0 0.7", "fci", -1.174475714)  # Pachucki, Phys. Rev. A 82, 032509
LITHIUM_HYDRIDE = System("LiH", "Li 0 0 0; H 0 0 3.015", "hf", -7.987352238)  # x2dhf
OTHER_LIMITS = (
    System("He-3S", "He 0 0 0", "fci", -2.175229378, spin="triplet"),  # Drake
    System("He-1P", "He 0 0 0", "fci", -2.123843086, odd=True),  # Drake
    System("H2+", "H 0 0 0; H 0 0 2", "fci", -0.602634214, charge=1),
    System("H2+-u", "H 0 0 0; H 0 0 2", "fci", -0.167534392, charge=1, odd=True),
    System("He-HF", "He 0 0 0", "hf", -2.861679996),  # HelFEM
    System("Li", "Li 0 0 0", "hf", -7.43275),  # unrestricted, good to 1e-5
    System("Be", "Be 0 0 0", "hf", -14.573023168),  # HelFEM
)

# MRChem, good to 3e-6, at the HEAT geometries: Jensen, Jusélius, Durdek, Wind, Flå and Frediani, "Real-Space Density
# Functional Theory with Localized Orbitals and Multiwavelets", tables 4–6.
_hartree_fock = partial(System, method="hf", units="angstrom")
WATER = _hartree_fock(
    "H2O", "H 0 -0.754783448 0.521392638; O 0 0 -0.065704955; H 0 0.754783448 0.521392638", limit=-76.067535431
)
OTHER_MOLECULES = (
    _hartree_fock("N2", "N 0 0 0.549043497; N 0 0 -0.549043497", limit=-108.99309024),
    _hartree_fock(
        "NH3",
        "N -0.068429392 -0.000000026 0; H 0.316927423 -0.933748233 0; H 0.316927264 0.46687431 0.808649608; "
        "H 0.316927264 0.46687431 -0.808649608",
        limit=-56.225051873,
    ),
    _hartree_fock(
        "H2O2",
        "O 0.722343588 0.059111883 -0.031189334; O -0.722343588 -0.059111883 -0.031189334; "
        "H 0.952768529 -0.71125939 0.494997353; H -0.952768529 0.71125939 0.494997353",
        limit=-150.85247037,
    ),
)
# MRChem, from the data of Brakestad et al. on static polarizabilities (Andersmb/static_polarizability_analysis).
# Its PBE has a rounded μ, and lies below libxc's by up to 1e-6 an electron.
_pbe = partial(System, method="dft", functional="pbe", units="angstrom")
PBE_MOLECULES = (
    _pbe("H2O-PBE", "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692", limit=-76.38852574),
    _pbe(
        "CH3OH-PBE",
        "C -0.0503 0.6685 0; O -0.0503 -0.7585 0; H -1.0807 1.0417 0; H 0.465 1.0417 0.8924; H 0.465 1.0417 -0.8924; "
        "H 0.8544 -1.0677 0",
        limit=-115.64220809,
    ),
    _pbe(
        "HCOOH-PBE",
        "C 0 0.4199 0; O -1.0543 -0.4121 0; O 1.1506 0.0721 0; H -0.0799 1.514 0; H -0.6905 -1.3134 0",
        limit=-189.65332279,
    ),
)
