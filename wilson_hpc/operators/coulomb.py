"""Coulomb potentials of orbital products, without any vector over pairs of functions.

Orbitals go onto the points of the pair factors, are multiplied there, and the product is convolved with
Z ⊗ Z ⊗ Z node by node. A mirror plane halves its axis.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.pairs import PairFactors
from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.terms import transform
from wilson_hpc.parallel.partition import deal_nodes
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.triples import TripleSet, axis_parity


class _Kernel:
    """One node's Z on one axis. A smooth node has low rank, and is then applied as Uᵀ diag(λ) U."""

    def __init__(self, matrix: Array, tolerance: float) -> None:
        values, vectors = np.linalg.eigh(matrix)
        kept = np.abs(values) > tolerance * np.abs(values).max(initial=0.0)
        low_rank = 2 * kept.sum() < len(values)
        self.down = (vectors[:, kept] * values[kept]).T if low_rank else matrix
        self.up = vectors[:, kept] if low_rank else None


class Coulomb:
    """The two-electron interaction for orbitals on a set of functions. A rank holds only its own nodes' kernels.

    `products` is how many orbital products one sweep of `potentials` will be given; it fixes how work is dealt.
    """

    def __init__(
        self,
        functions: TripleSet,
        factors: Sequence[PairFactors],
        rule: Rule,
        products: int,
        team: Team,
        tolerance: float = 1e-15,
    ) -> None:
        self.functions, self._weights = functions, rule.weights
        self._values = [own.ket[:, : own.distinct] for own in factors]
        # Narrow nodes cost several times what smooth ones do, so neighbouring nodes go to different ranks.
        order = np.argsort(np.arange(len(rule)) % team.size, kind="stable")
        tasks = deal_nodes(np.ones((len(rule), products)), team.rank, team.size)
        self._tasks = {int(order[place]): range(products)[run] for place, run in tasks.items()}
        kernels = [own.folded_kernels(rule.widths[list(self._tasks)]) for own in factors]
        self._kernels = {
            node: [[_Kernel(matrix, tolerance) for matrix in axis[place]] for axis in kernels]
            for place, node in enumerate(self._tasks)
        }

    def to_points(self, vector: Array, parity_class: int) -> Array:
        """An orbital [function] as values [x, y, z]."""
        return transform(
            [own.T for own in self._class_values(parity_class)], self.functions.to_cube(vector, parity_class)
        )

    def from_points(self, values: Array, parity_class: int) -> Array:
        """The transpose of `to_points`: a potential times an orbital, as [function]."""
        return self.functions.from_cube(transform(self._class_values(parity_class), values), parity_class)

    def potentials(
        self, values: Sequence[Array], classes: Array, pairs: Sequence[tuple[int, int]]
    ) -> Iterator[tuple[int, int, Array]]:
        """(i, j, this rank's part of V_ij), such that Σ_points V_ij φ_k φ_l summed over ranks is (ij|kl)."""
        for number, (first, second) in enumerate(pairs):
            nodes = [node for node, run in self._tasks.items() if number in run]
            if nodes:
                density = values[first] * values[second]
                yield first, second, self._convolve(density, classes[first] ^ classes[second], nodes)

    def potential(self, density: Array, parity_class: int) -> Array:
        """That of one density [x, y, z], from this rank's nodes."""
        return self._convolve(density, parity_class, list(self._tasks))

    def _convolve(self, density: Array, parity_class: int, nodes: list[int]) -> Array:
        potential = np.zeros_like(density)
        for node in nodes:
            x, y, z = (self._kernels[node][axis][axis_parity(parity_class, axis)] for axis in range(3))
            cube = transform([self._weights[node] * x.down, y.down, z.down], density)
            potential += transform([x.up, y.up, z.up], cube)
        return potential

    def _class_values(self, parity_class: int) -> list[Array]:
        return [own[block] for own, block in zip(self._values, self.functions.blocks(parity_class), strict=True)]
