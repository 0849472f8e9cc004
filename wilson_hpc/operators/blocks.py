"""Fibres grouped so that a sum along one axis becomes a few large matrix products."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.fibres import Fibres
from wilson_hpc.space.configurations import Configurations

# By the number of electrons: the padded cells that cost as much time as one more group of fibres.
FIBRE_SCALE = {1: 4000.0, 2: 150.0}


@dataclass(frozen=True, eq=False)
class Block:
    """Part of the vector as a padded matrix. columns: numbers of axis tuples.

    positions, signs: [fibre tuple, column], as from Configurations.locate.
    """

    columns: Array
    positions: Array
    signs: Array | None

    def gather(self, vector: Array) -> Array:
        return self.signed(vector.take(self.positions, mode="wrap"))

    def signed(self, matrix: Array) -> Array:
        if self.signs is not None:
            matrix *= self.signs
        return matrix


def blocks_along(space: Configurations, axis: int) -> Iterator[Block]:
    """Blocks that cover the vector, with one of each two fibre tuples that exchange symmetry relates."""
    along, electrons = Fibres(space, axis), space.sector.electrons
    present = along.functions[:-1] >= 0
    for groups in product(_group_rows(present, FIBRE_SCALE[electrons], electrons), repeat=electrons):
        fibres = along.among(groups)
        fibres = fibres[fibres[:, 0] >= fibres[:, -1]]
        columns = along.index.among([np.flatnonzero(present[rows].any(axis=0)) for rows in groups])
        if len(fibres) and len(columns):
            numbers = (along.functions[fibre][:, column] for fibre, column in zip(fibres.T, columns.T, strict=True))
            yield Block(along.index.numbers(columns), *space.locate(*numbers))


def _group_rows(patterns: Array, scale: float, power: int) -> list[Array]:
    """Groups of the rows of a boolean matrix, at the least cost (padded cells / scale)^power + groups^power.

    Few groups waste arithmetic on padding; many waste time on small matrix products.
    """
    cheapest = min(_mergers(patterns), key=lambda stage: (stage[1] / scale) ** power + stage[2] ** power)[0]
    return [np.flatnonzero(cheapest == group) for group in np.unique(cheapest)]


def _mergers(patterns: Array) -> Iterator[tuple[Array, float, int]]:
    """Each row's group, the padded cells and the number of groups, as groups merge wherever that pads least."""
    unions, membership = np.unique(patterns, axis=0, return_inverse=True)
    unions, membership = unions.astype(float), membership.ravel()
    sizes, lengths = np.bincount(membership), unions.sum(axis=1)

    def padding(groups: slice | int) -> Array:
        merged = lengths[groups, None] + lengths - unions[groups] @ unions.T
        return sizes[groups, None] * (merged - lengths[groups, None]) + sizes * (merged - lengths)

    costs = padding(slice(None))
    np.fill_diagonal(costs, np.inf)
    for count in range(len(unions), 1, -1):
        yield membership, sizes @ lengths, count
        kept, gone = divmod(int(np.argmin(costs)), len(costs))
        membership = np.where(membership == gone, kept, membership)
        unions[kept] = np.maximum(unions[kept], unions[gone])
        sizes[kept], sizes[gone], lengths[kept] = sizes[kept] + sizes[gone], 0, unions[kept].sum()
        costs[kept] = costs[:, kept] = np.where(sizes > 0, padding(kept), np.inf)
        costs[gone] = costs[:, gone] = costs[kept, kept] = np.inf
    yield membership, sizes @ lengths, 1
