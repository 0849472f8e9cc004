"""What a magnetic field does to the orbitals of each atom, as far as a basis and a mesh must know."""

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.system.molecule import Molecule


def squeezed_numbers(molecule: Molecule) -> Array:
    """[atom]: the charges that would bind as tightly without the field. The binding grows as ln² B."""
    return molecule.numbers * (1 + np.log1p(molecule.magnetic_strength / molecule.numbers**2) / 2)


def gauge_waves(molecule: Molecule) -> Array:
    """[atom, xyz]: away from the gauge origin, an atom's orbitals gain the factor exp(i k·r), with k = −½ B × R."""
    return -np.cross(molecule.magnetic, molecule.positions - molecule.centre) / 2


def highest_orbit(molecule: Molecule) -> int:
    """The largest |m| that the field may fill. In the end each electron of a spin has its own Landau orbit."""
    return min(molecule.spin_counts[0] - 1, int(np.ceil(3 * np.sqrt(molecule.magnetic_strength))))
