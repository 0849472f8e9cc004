"""Fibres of a pruned set.

A fibre holds the functions that differ only in their index on one axis. For two electrons everything comes in
pairs: an axis index is a pair of functions whose parities multiply to the sector's, and a fibre is a pair of fibres.
Arrays of such tuples are [tuple, electron].
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.triples import CLASS_COUNT, CLASS_SHIFTS, axis_parity


def allowed_tuples(choices: Sequence[Array], parity: Array, target: int) -> Array:
    """Every way to take one index per electron such that their parities multiply to the target."""
    allowed = reduce(np.bitwise_xor.outer, (parity[own] for own in choices)) == target
    return np.column_stack([own[places] for own, places in zip(choices, np.nonzero(allowed), strict=True)])


class AxisTuples:
    """The values that one axis's index takes in a sector, numbered: the rows and columns of that axis's factors."""

    def __init__(self, space: Configurations, axis: int) -> None:
        functions, electrons = space.functions.axes[axis], space.sector.electrons
        self._parity, self._target = functions.parity, axis_parity(space.sector.parity_class, axis)
        self.tuples = self.among([np.arange(len(functions))] * electrons)
        self._numbers = np.full((len(functions),) * electrons, -1)
        self._numbers[tuple(self.tuples.T)] = np.arange(len(self.tuples))

    def among(self, choices: Sequence[Array]) -> Array:
        return allowed_tuples(choices, self._parity, self._target)

    def numbers(self, tuples: Array) -> Array:
        return self._numbers[tuple(tuples.T)]


class Fibres:
    """The fibres along one axis.

    others: [fibre, 2], the indices on the other two axes. lookup: their inverse, −1 where there is no fibre.
    functions: [fibre, index on this axis], numbers in the set or −1; a last row of −1 serves for fibre −1.
    lengths: [fibre], the functions in each.
    """

    def __init__(self, space: Configurations, axis: int) -> None:
        self._electrons, self.index = space.sector.electrons, AxisTuples(space, axis)
        triples, shape = space.functions.triples, space.functions.shape
        first, second = (other for other in range(3) if other != axis)
        present = np.zeros((shape[first], shape[second]), dtype=bool)
        present[triples[:, first], triples[:, second]] = True
        self.others = np.argwhere(present)
        self.lookup = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        fibre = self.lookup[triples[:, first], triples[:, second]]
        self.functions = np.full((len(self.others) + 1, shape[axis]), -1, dtype=np.int32)
        self.lengths = np.bincount(fibre)
        self.functions[fibre, triples[:, axis]] = np.arange(len(triples))
        other_bits = ~(1 << CLASS_SHIFTS[axis])
        self._parity = np.zeros(len(self.others), dtype=int)
        self._parity[fibre] = space.functions.classes & other_bits
        self._target = space.sector.parity_class & other_bits

    def among(self, choices: Sequence[Array]) -> Array:
        """The tuples of fibres that the sector allows, from some fibres for each electron."""
        return allowed_tuples(choices, self._parity, self._target)

    @property
    def tuple_count(self) -> int:
        """How many there are among all fibres."""
        counts = np.bincount(self._parity, minlength=CLASS_COUNT)
        if self._electrons == 1:
            return int(counts[self._target])
        return int(counts @ counts[np.arange(CLASS_COUNT) ^ self._target])
