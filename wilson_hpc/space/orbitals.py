"""One-electron functions with occupations: what every method's state comes down to for pictures and exports."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.space.triples import TripleSet


@dataclass(frozen=True, eq=False)
class Orbitals:
    """Natural or Hartree–Fock orbitals in the working frame, orthonormal within each spin.

    coefficients: [orbital, function of the set], on its kets. All other arrays are [orbital].
    spins: 1 for the β orbitals of unrestricted Hartree–Fock, otherwise 0. energies: Hartree–Fock only.
    """

    functions: TripleSet
    coefficients: Array
    classes: Array
    occupations: Array
    spins: Array
    energies: Array | None = None

    def __len__(self) -> int:
        return len(self.occupations)

    def cube(self, orbital: int) -> Array:
        """Coefficients [x, y, z] over the blocks of the orbital's parity class."""
        return self.functions.to_cube(self.coefficients[orbital], self.classes[orbital])

    def to_tree(self) -> Tree:
        tree = {name: getattr(self, name) for name in ("coefficients", "classes", "occupations", "spins", "energies")}
        axes = {name: functions.to_tree() for name, functions in zip("xyz", self.functions.axes, strict=True)}
        return tree | {"axes": axes, "triples": self.functions.triples}

    @staticmethod
    def from_tree(tree: Tree) -> "Orbitals":
        functions = TripleSet(tuple(Functions.from_tree(tree["axes"][name]) for name in "xyz"), tree["triples"])
        arrays = (np.asarray(tree[name]) for name in ("coefficients", "classes", "occupations", "spins"))
        return Orbitals(functions, *arrays, energies=tree.get("energies"))  # type: ignore[misc]
