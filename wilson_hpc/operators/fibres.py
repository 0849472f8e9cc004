"""Fibres of a pruned set, grouped so that a sum along one axis becomes a few large matrix products.

A fibre holds the functions that differ only in their index on one axis. For two electrons everything comes in
pairs: an axis index is a pair of functions whose parities multiply to the sector's, and a fibre is a pair of fibres.
Arrays of such tuples are [tuple, electron].
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.triples import CLASS_SHIFTS, axis_parity

# By the number of electrons: the padded cells that cost as much time as one more group of fibres.
FIBRE_SCALE = {1: 4000.0, 2: 150.0}


@dataclass(frozen=True, eq=False)
class Group:
    """Rows of a pattern matrix that are treated alike, and every column that one of them has."""

    rows: Array
    columns: Array


def group_rows(patterns: Array, scale: float, power: int, extra_rows: float = 0.0) -> list[Group]:
    """Groups of the rows of a boolean matrix, at the least cost (padded cells / scale)^power + groups^power.

    Few groups waste arithmetic on padding; many waste time on small matrix products. Each group is charged
    `extra_rows` more rows than it has, for copying its part of the factor.
    """
    stages = _mergers(patterns, extra_rows)
    cheapest = min(stages, key=lambda stage: (stage[1] / scale) ** power + stage[2] ** power)[0]
    rows = [np.flatnonzero(cheapest == group) for group in np.unique(cheapest)]
    return [Group(own, np.flatnonzero(patterns[own].any(axis=0))) for own in rows]


def _mergers(patterns: Array, extra_rows: float) -> Iterator[tuple[Array, float, int]]:
    """Each row's group, the padded cells and the number of groups, as groups merge wherever that pads least."""
    unions, membership = np.unique(patterns, axis=0, return_inverse=True)
    unions, membership = unions.astype(float), membership.ravel()
    sizes, lengths = np.bincount(membership) + extra_rows, unions.sum(axis=1)

    def padding(groups: slice | int) -> Array:
        merged = lengths[groups, None] + lengths - unions[groups] @ unions.T
        grown = sizes[groups, None] * (merged - lengths[groups, None]) + sizes * (merged - lengths)
        return grown - extra_rows * merged

    costs = padding(slice(None))
    np.fill_diagonal(costs, np.inf)
    for count in range(len(unions), 1, -1):
        yield membership, sizes @ lengths, count
        kept, gone = divmod(int(np.argmin(costs)), len(costs))
        membership = np.where(membership == gone, kept, membership)
        unions[kept] = np.maximum(unions[kept], unions[gone])
        sizes[kept], sizes[gone], lengths[kept] = sizes[kept] + sizes[gone] - extra_rows, 0, unions[kept].sum()
        costs[kept] = costs[:, kept] = np.where(sizes > 0, padding(kept), np.inf)
        costs[gone] = costs[:, gone] = costs[kept, kept] = np.inf
    yield membership, sizes @ lengths, 1


def allowed_tuples(choices: Sequence[Array], parity: Array, target: int) -> Array:
    """Every way to take one index per electron such that their parities multiply to the target."""
    tuples = np.stack(np.meshgrid(*choices, indexing="ij"), axis=-1).reshape(-1, len(choices))
    return tuples[np.bitwise_xor.reduce(parity[tuples], axis=1) == target]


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


@dataclass(frozen=True, eq=False)
class Block:
    """Part of the vector as a padded matrix. fibres: tuples of fibres. columns: numbers of axis tuples.

    positions, signs: [fibre tuple, column], as from Configurations.locate.
    """

    fibres: Array
    columns: Array
    positions: Array
    signs: Array | None

    def gather(self, vector: Array) -> Array:
        return self.signed(vector.take(self.positions, mode="wrap"))

    def signed(self, matrix: Array) -> Array:
        if self.signs is not None:
            matrix *= self.signs
        return matrix


class Fibres:
    """The fibres along one axis.

    others: [fibre, 2], the indices on the other two axes. lookup: their inverse, −1 where there is no fibre.
    """

    def __init__(self, space: Configurations, axis: int) -> None:
        self._space, self.index = space, AxisTuples(space, axis)
        triples, shape = space.functions.triples, space.functions.shape
        first, second = (other for other in range(3) if other != axis)
        present = np.zeros((shape[first], shape[second]), dtype=bool)
        present[triples[:, first], triples[:, second]] = True
        self.others = np.argwhere(present)
        self.lookup = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        fibre = self.lookup[triples[:, first], triples[:, second]]
        self._functions = np.full((len(self.others), shape[axis]), -1)
        self._functions[fibre, triples[:, axis]] = np.arange(len(triples))
        other_bits = ~(1 << CLASS_SHIFTS[axis])
        self._parity = np.zeros(len(self.others), dtype=int)
        self._parity[fibre] = space.functions.classes & other_bits
        self._target = space.sector.parity_class & other_bits
        self._groups = group_rows(self._functions >= 0, FIBRE_SCALE[space.sector.electrons], space.sector.electrons)

    def group_tuples(self) -> Iterator[tuple[Array, Array]]:
        """For each combination of groups, its fibre tuples and the axis tuples that they may hold."""
        for groups in product(self._groups, repeat=self._space.sector.electrons):
            fibres = allowed_tuples([group.rows for group in groups], self._parity, self._target)
            yield fibres, self.index.among([group.columns for group in groups])

    def block(self, fibres: Array, columns: Array, triangle: Array | None = None) -> Block:
        """Where those entries stand. Fibre tuples marked in `triangle` keep only the entries with i ≥ j."""
        numbers = [self._functions[fibre][:, column] for fibre, column in zip(fibres.T, columns.T, strict=True)]
        if triangle is not None:
            numbers[0][triangle[:, None] & (numbers[0] < numbers[-1])] = -1
        positions, signs = self._space.locate(*numbers)
        return Block(fibres, self.index.numbers(columns), positions, signs)
