"""One-electron functions with occupations: what every method's state comes down to for pictures and exports."""

from dataclasses import dataclass

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.space.triples import TripleSet

# Per axis, and in all, how many one-electron functions the natural orbitals of a contracted state are expanded in.
NATURAL_AXIS_SIZE = 15
NATURAL_SET_SIZE = 1500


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

    @staticmethod
    def of(functions: TripleSet, determinant: Determinant) -> "Orbitals":
        return Orbitals(functions, **determinant.to_tree())

    @property
    def determinant(self) -> Determinant:
        return Determinant(self.coefficients, self.classes, self.occupations, self.spins, self.energies)

    def cube(self, orbital: int) -> Array:
        """Coefficients [x, y, z] over the blocks of the orbital's parity class."""
        return self.functions.to_cube(self.coefficients[orbital], self.classes[orbital])

    def select(self, chosen: Array) -> "Orbitals":
        return Orbitals.of(self.functions, self.determinant.select(chosen))

    def to_tree(self) -> Tree:
        axes = {name: functions.to_tree() for name, functions in zip("xyz", self.functions.axes, strict=True)}
        return self.determinant.to_tree() | {"axes": axes, "triples": self.functions.triples}

    @staticmethod
    def from_tree(tree: Tree) -> "Orbitals":
        functions = TripleSet(tuple(Functions.from_tree(tree["axes"][name]) for name in "xyz"), tree["triples"])
        arrays = {name: tree[name] for name in ("coefficients", "classes", "occupations", "spins")}
        return Orbitals(functions, **arrays, energies=tree.get("energies"))
