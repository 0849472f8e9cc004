"""A basis in which the one-electron part of a two-electron Hamiltonian is nearly diagonal: a preconditioner.

Each parity class is cut into bands of like kinetic energy, and h is diagonalised within each band. The couplings
between bands, and the repulsion, are what is left to the solver. Whole classes would save it a product now and then,
but cost the cube of their size, in work that the ranks cannot share.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.operators.partitioned import Operator, Rotation
from wilson_hpc.parallel.partition import Partition, deal
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations

BAND_SIZE = 550
# Solvers precondition with `kinetic` + |E|. Excitation energies take its place, weighted to do best beside that shift.
EXCITATION_WEIGHT = 3.0

Pair = tuple[int, int]


class BandRotation(Rotation):
    """C → U C Uᵀ, where a rank takes some columns of the blocks between two bands.

    matrices: h [function, function] of each class in use. If it is not symmetric, its symmetric part serves.
    """

    def __init__(self, operator: Operator, space: Configurations, matrices: Mapping[int, Array]) -> None:
        self._operator, functions, team = operator, space.functions, operator.partition.team
        bands = [(own, band) for own in matrices for band in _bands(functions.kinetic[functions.members(own)])]
        bands.sort(key=lambda item: -len(item[1]))

        def diagonalise(number: int) -> tuple[Array, Array]:
            own, band = bands[number]
            matrix = matrices[own][np.ix_(band, band)]
            return linalg.eigh((matrix + matrix.T) / 2, driver="evd", check_finite=False)

        spectra = team.map(diagonalise, len(bands))
        numbers, levels = [functions.class_starts[own] + band for own, band in bands], np.zeros(len(functions))
        levels[np.concatenate(numbers)] = np.concatenate([values for values, _ in spectra])
        self.diagonal = EXCITATION_WEIGHT * _excitations(space, levels, operator.partition)

        pairs = combinations_with_replacement(range(len(bands)), 2)
        allowed = [(a, b) for a, b in pairs if bands[a][0] ^ bands[b][0] == space.sector.parity_class]
        self._blocks = [
            _Block(space, numbers[a], numbers[b], spectra[a][1], spectra[b][1], columns)
            for (a, b), columns in _own_columns(allowed, [len(own) for own in numbers], team)
        ]

    def forward(self, piece: Array) -> Array:
        return self._operator.shared_out(lambda whole, result: self._rotate(whole, result, True), piece)

    def backward(self, piece: Array) -> Array:
        return self._operator.shared_out(lambda whole, result: self._rotate(whole, result, False), piece)

    def _rotate(self, whole: Array, result: Array, forward: bool) -> None:
        for block in self._blocks:
            block.rotate(whole, result, forward)


class _Block:
    """C[first, second] between two bands of functions, whose eigenvectors are the columns of left and right."""

    def __init__(
        self, space: Configurations, first: Array, second: Array, left: Array, right: Array, columns: slice
    ) -> None:
        self._left, self._right, self._columns = left, right, columns
        self._sources, self._signs = space.locate(first[:, None], second)
        # Within one band C[i, j] and C[j, i] are one entry, which two ranks must not both give.
        repeated = (first[0] == second[0]) & (first[:, None] < second[columns])
        self._targets = np.where(repeated, space.size, self._sources[:, columns])

    def rotate(self, whole: Array, result: Array, forward: bool) -> None:
        left, right = (self._left.T, self._right) if forward else (self._left, self._right.T)
        block = whole.take(self._sources) if self._signs is None else whole.take(self._sources) * self._signs
        block = left @ (block @ right[:, self._columns])
        result[self._targets] = block if self._signs is None else block * self._signs[:, self._columns]


def _excitations(space: Configurations, levels: Array, partition: Partition) -> Array:
    """The sum of both electrons' levels above its least value, [entry of this rank]."""
    energies = np.sum([levels[number] for number in space.occupied(partition.local)], axis=0)
    return energies - min(partition.team.collect(energies.min(initial=np.inf)))


def _own_columns(pairs: Sequence[Pair], sizes: Sequence[int], team: Team) -> Iterator[tuple[Pair, slice]]:
    """This rank's pairs of bands, each with a run of the second band's functions."""
    rows, columns = np.array(sizes)[np.array(pairs)].T
    start, stop = deal(np.repeat(rows * (rows + columns), columns), team.size)[team.rank : team.rank + 2]
    for pair, count, offset in zip(pairs, columns, np.cumsum(columns) - columns, strict=True):
        own = slice(max(start - offset, 0), min(stop - offset, count))
        if own.start < own.stop:
            yield pair, own


def _bands(kinetic: Array) -> list[Array]:
    # Symmetry makes exact ties, which rounding errors must not break differently on different nodes.
    return np.array_split(np.argsort(kinetic.astype(np.float32), kind="stable"), -(-len(kinetic) // BAND_SIZE))
