"""How the full-CI vector of one sector of a pruned set is laid out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import TripleSet


@dataclass(frozen=True, eq=False)
class Configurations:
    """One electron: the functions of the sector's class, in the set's order.

    Two electrons: the pairs (i, j) whose classes multiply to the sector's, with j ≤ i for singlets and j < i for
    triplets, row by row. Off the diagonal an entry is √2 C[i, j], so that the vector has the norm of C.
    """

    functions: TripleSet
    sector: Sector

    @property
    def size(self) -> int:
        return int(self._row_starts[-1])

    def locate(self, *numbers: Array) -> tuple[Array, Array | None]:
        """Positions and signs (None: all +1) of configurations, given one broadcastable array per electron.

        The classes must fit the sector. A function number of −1, or a triplet's diagonal, points one past the end.
        """
        if len(numbers) == 1:
            return np.where(numbers[0] < 0, self.size, self._row_starts[numbers[0]]), None
        row, column = np.maximum(*numbers), np.minimum(*numbers)
        positions = (self._row_starts[:-1] - self._first_partners)[row] + column
        if self.sector.exchange_sign > 0:
            return np.where(column < 0, self.size, positions), None
        signs = np.sign(numbers[0] - numbers[1]).astype(np.int8)
        return np.where((column < 0) | (signs == 0), self.size, positions), signs

    def occupied(self, entries: slice) -> tuple[Array, ...]:
        """The function of each electron, for a run of entries."""
        positions = np.arange(entries.start, entries.stop)
        rows = np.searchsorted(self._row_starts, positions, side="right") - 1
        if self.sector.electrons == 1:
            return (rows,)
        return rows, positions - self._row_starts[rows] + self._first_partners[rows]

    def scale(self, entries: slice) -> Array:
        """Entry / coefficient."""
        numbers = self.occupied(entries)
        return np.where(numbers[0] == numbers[-1], 1.0, np.sqrt(2))

    def kinetic(self, entries: slice) -> Array:
        """The diagonal of the kinetic energy."""
        return np.sum([self.functions.kinetic[number] for number in self.occupied(entries)], axis=0)

    def density(self, entries: slice, piece: Array) -> Array:
        """What a run of entries adds to the diagonal of the one-electron density, [function], per electron."""
        numbers = self.occupied(entries)
        return np.mean([np.bincount(number, np.abs(piece) ** 2, len(self.functions)) for number in numbers], axis=0)

    def carry(self, old: "Configurations", vectors: Array, entries: slice) -> Array:
        """A run of entries of whole vectors [state, old entry]; new configurations start from zero."""
        places = old.functions.find(self.functions)
        positions, _ = old.locate(*(places[number] for number in self.occupied(entries)))
        return np.pad(vectors, ((0, 0), (0, 1)))[:, positions]

    def block(self, vector: Array, parity_class: int) -> Array:
        """C[i, j] of a whole two-electron vector, for i in one class and j in the class that goes with it."""
        numbers = np.arange(len(self.functions))
        rows = numbers[self.functions.members(parity_class), None]
        columns = numbers[self.functions.members(parity_class ^ self.sector.parity_class)]
        positions, signs = self.locate(rows, columns)
        block = np.append(vector, 0.0)[positions] * np.where(rows == columns, 1.0, np.sqrt(0.5))
        return block if signs is None else block * signs

    @cached_property
    def _first_partners(self) -> Array:
        return self.functions.class_starts[self.functions.classes ^ self.sector.parity_class]

    @cached_property
    def _row_starts(self) -> Array:
        partners = self.functions.classes ^ self.sector.parity_class
        if self.sector.electrons == 1:
            return np.append(0, np.cumsum(partners == 0))
        diagonal_stop = np.arange(len(partners)) + (self.sector.exchange_sign > 0)
        stops = np.minimum(self.functions.class_starts[partners + 1], diagonal_stop)
        return np.append(0, np.cumsum(np.maximum(stops - self._first_partners, 0)))
