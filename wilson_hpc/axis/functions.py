"""The one interface that every one-dimensional basis stands behind."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.primitives import Primitives


@dataclass(frozen=True, eq=False)
class Functions:
    """Functions of one coordinate, with ⟨bra_i|ket_j⟩ = δ_ij.

    bra, ket: [function, primitive]; one and the same array unless the basis is biorthogonal.
    parity: [function], 0 for even and 1 for odd about the origin, even ones first. All 0 unless `mirrored`.
    well: (ω, c) of the harmonic potential with which a magnetic field confines this axis, for preconditioners.
    Matrices are [bra function, ket function].
    """

    primitives: Primitives
    bra: Array
    ket: Array
    parity: Array
    mirrored: bool
    well: tuple[float, float] = (0.0, 0.0)

    def __len__(self) -> int:
        return len(self.ket)

    @property
    def orthonormal(self) -> bool:
        return self.bra is self.ket

    @cached_property
    def kinetic(self) -> Array:
        """−½ d²/dx²."""
        return self._transform(self.primitives.kinetic())

    @cached_property
    def free(self) -> Array:
        """The energy without nuclei: the kinetic one, and in a well also the potential above its lowest level."""
        if not self.well[0]:
            return self.kinetic
        return self.kinetic + self.harmonic(*self.well) - self.well[0] / 2 * np.eye(len(self))

    def harmonic(self, frequency: float, centre: float) -> Array:
        """½ ω² (x − c)²."""
        return frequency**2 / 2 * (self.position_squared() - 2 * centre * self.position() + centre**2 * self.overlap())

    def overlap(self) -> Array:
        return self._transform(self.primitives.overlap())

    def position(self) -> Array:
        return self._transform(self.primitives.position())

    def position_squared(self) -> Array:
        return self._transform(self.primitives.position_squared())

    def derivative(self) -> Array:
        """d/dx."""
        return self._transform(self.primitives.derivative())

    def gaussian(self, width: float, centre: float) -> Array:
        """exp(−t² (x − R)²) for t = width and R = centre."""
        return self._transform(self.primitives.gaussian(width, centre))

    def values(self, points: Array) -> Array:
        """The kets, [function, point]."""
        return self.primitives.values(self.ket, points)

    def slopes(self, points: Array) -> Array:
        """The kets' first derivatives, [function, point]."""
        return self.primitives.values(self.ket, points, differentiated=True)

    def block(self, parity: int) -> slice:
        """Where the functions of one parity stand."""
        even = int(np.sum(self.parity == 0))
        return slice(even, len(self)) if parity else slice(0, even)

    def select(self, indices: Array) -> "Functions":
        """A subset, given in ascending order."""
        ket = self.ket[indices]
        bra = ket if self.orthonormal else self.bra[indices]
        return replace(self, bra=bra, ket=ket, parity=self.parity[indices])

    def combine(self, coefficients: Array, parity: Array) -> "Functions":
        """Combinations [new function, function] of the kets, used as bras too."""
        ket = coefficients @ self.ket
        return replace(self, bra=ket, ket=ket, parity=parity)

    def overlap_with(self, other: "Functions") -> Array:
        """⟨bra|other's ket⟩ as [function, other's function]."""
        count = len(self.primitives)
        return self.bra @ (self.primitives + other.primitives).overlap()[:count, count:] @ other.ket.T

    def to_tree(self) -> Tree:
        tree = {
            "primitives": asdict(self.primitives),
            "ket": self.ket,
            "parity": self.parity,
            "mirrored": self.mirrored,
        } | ({"well": np.array(self.well)} if self.well[0] else {})
        return tree if self.orthonormal else tree | {"bra": self.bra}

    @staticmethod
    def from_tree(tree: Tree) -> "Functions":
        bra = tree["bra" if "bra" in tree else "ket"]
        primitives, (frequency, centre) = Primitives(**tree["primitives"]), tree.get("well", (0.0, 0.0))
        return Functions(primitives, bra, tree["ket"], tree["parity"], bool(tree["mirrored"]), (frequency, centre))

    def _transform(self, matrix: Array) -> Array:
        return self.bra @ (matrix @ self.ket.T)


@dataclass(frozen=True, eq=False)
class Axis:
    """Functions together with their places in phase space, which pruning needs.

    labels: [function, (m, k)], whole numbers. A function's level is |m| + k.
    centres: [function], its position in bohr; on a mirrored axis, its distance from the origin.
    neighbours: [function, function], true where growth may step from the first to the second.
    edge: [function], true on the rim of the grid.
    spacing: the length Δ for which products of two primitives are Gaussians of exponent π/Δ².
    """

    functions: Functions
    labels: Array
    centres: Array
    neighbours: Array
    edge: Array
    spacing: float

    def __len__(self) -> int:
        return len(self.functions)

    def select(self, indices: Array) -> "Axis":
        neighbours = self.neighbours[np.ix_(indices, indices)]
        labels, centres, edge = self.labels[indices], self.centres[indices], self.edge[indices]
        return Axis(self.functions.select(indices), labels, centres, neighbours, edge, self.spacing)
