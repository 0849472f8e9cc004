"""The product approximation: X ⊗ Y ⊗ Z ≈ (P X P)(P Y P)(P Z P), with P the projector onto the pruned set.

No intermediate is larger than the vector, but the result is not Hermitian. The symmetrised form, the mean of this
order and the reverse one, is Hermitian at twice the cost.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.blocks import blocks_along
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.triples import TripleSet


class ProductSum:
    """Applies terms (X, Y, Z), each factor over its axis's tuples, always in double precision."""

    has_single = False

    def __init__(self, space: Configurations, terms: Iterable[Sequence[Array]], symmetrized: bool) -> None:
        self._orders = [(2, 1, 0), (0, 1, 2)] if symmetrized else [(2, 1, 0)]
        self._blocks, self._terms = [list(blocks_along(space, axis)) for axis in range(3)], list(terms)

    def add(self, vector: Array, result: Array, single: bool = False) -> None:
        for factors in self._terms:
            for order in self._orders:
                partial = vector
                for axis in order:
                    partial = self._apply_factor(axis, factors[axis], partial)
                result += partial / len(self._orders)

    def _apply_factor(self, axis: int, factor: Array, vector: Array) -> Array:
        result = np.empty(len(vector))
        for block in self._blocks[axis]:
            result[block.positions] = block.signed(block.gather(vector) @ factor[block.columns][:, block.columns].T)
        result[-1] = 0.0
        return result


def path_weights(functions: TripleSet, members: slice, symmetrized: bool) -> Array:
    """What the approximation does to one-electron matrix elements [bra, ket] among some members of the set.

    The only path from (x, y, z) to (x′, y′, z′) leads through (x, y, z′) and (x, y′, z′), and both must be in the set.
    """
    present = np.zeros(functions.shape, dtype=bool)
    present[tuple(functions.triples.T)] = True
    x, y, z = functions.triples[members].T
    forward = (present[x, y, z[:, None]] & present[x, y[:, None], z[:, None]]).astype(float)
    return (forward + forward.T) / 2 if symmetrized else forward
