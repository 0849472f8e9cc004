"""A set of one-electron functions, each a product of three axis functions."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Functions

Axes = tuple[Functions, ...]

# A parity class packs the three parities into one number, x highest; the class of a product is their XOR.
CLASS_SHIFTS = (2, 1, 0)
CLASS_COUNT = 8


def axis_parity(parity_class: int, axis: int) -> int:
    return parity_class >> CLASS_SHIFTS[axis] & 1


def classes_of(axes: Axes, triples: Array) -> Array:
    """The parity class of each of triples[function, xyz]."""
    x, y, z = ((axes[axis].parity << CLASS_SHIFTS[axis])[triples[:, axis]] for axis in range(3))
    return x | y | z


@dataclass(frozen=True, eq=False)
class TripleSet:
    """triples: [function, xyz], indices into the axes, sorted by parity class and then by index.

    That order does not depend on the number of ranks, and a subset keeps it.
    """

    axes: Axes
    triples: Array

    @staticmethod
    def of(axes: Axes, triples: Array) -> "TripleSet":
        return TripleSet(axes, triples[np.argsort(TripleSet(axes, triples).keys, kind="stable")])

    @staticmethod
    def full(axes: Axes, classes: Iterable[int] = range(CLASS_COUNT)) -> "TripleSet":
        indices = [np.arange(len(axis), dtype=np.int32) for axis in axes]
        blocks = [
            np.stack(np.meshgrid(*(indices[d][block] for d, block in enumerate(_blocks(axes, c))), indexing="ij"), -1)
            for c in sorted(classes)
        ]
        return TripleSet(axes, np.concatenate([block.reshape(-1, 3) for block in blocks]))

    def __len__(self) -> int:
        return len(self.triples)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @cached_property
    def classes(self) -> Array:
        return classes_of(self.axes, self.triples)

    @cached_property
    def class_starts(self) -> Array:
        return np.searchsorted(self.classes, np.arange(CLASS_COUNT + 1))

    @cached_property
    def keys(self) -> Array:
        """One ascending whole number per function."""
        return np.ravel_multi_index((self.classes, *self.triples.T), (CLASS_COUNT, *self.shape))

    @cached_property
    def kinetic(self) -> Array:
        """The diagonal of the kinetic energy, [function]."""
        return np.sum([np.diag(axis.kinetic)[index] for axis, index in zip(self.axes, self.triples.T, strict=True)], 0)

    def members(self, parity_class: int) -> slice:
        return slice(*self.class_starts[parity_class : parity_class + 2])

    def blocks(self, parity_class: int) -> tuple[slice, ...]:
        """On each axis, the functions that a class draws on."""
        return _blocks(self.axes, parity_class)

    def of_class(self, parity_class: int) -> "TripleSet":
        return TripleSet(self.axes, self.triples[self.members(parity_class)])

    @cached_property
    def used(self) -> tuple[Array, ...]:
        """On each axis, the indices that occur."""
        return tuple(np.flatnonzero(np.bincount(index)) for index in self.triples.T)

    def compact(self) -> "TripleSet":
        """The same functions, on axes that hold only what they use."""
        triples = np.empty_like(self.triples)
        for axis, used in enumerate(self.used):
            triples[:, axis] = np.searchsorted(used, np.arange(self.shape[axis]))[self.triples[:, axis]]
        return TripleSet(tuple(map(Functions.select, self.axes, self.used)), triples)

    def find(self, other: "TripleSet") -> Array:
        """Where each function of another set on the same axes stands in this one; −1 if it is absent."""
        places = np.searchsorted(self.keys, other.keys)
        return np.where(np.append(self.keys, -1)[places] == other.keys, places, -1)

    def to_cube(self, vector: Array, parity_class: int) -> Array:
        """The class's entries of vector[function] as [x, y, z] over the class's blocks, zero where pruned."""
        cube = np.zeros([block.stop - block.start for block in self.blocks(parity_class)], vector.dtype)
        cube[self._cube_index(parity_class)] = vector[self.members(parity_class)]
        return cube

    def from_cube(self, cube: Array, parity_class: int) -> Array:
        vector = np.zeros(len(self), cube.dtype)
        vector[self.members(parity_class)] = cube[self._cube_index(parity_class)]
        return vector

    def _cube_index(self, parity_class: int) -> tuple[Array, ...]:
        return tuple((self.triples[self.members(parity_class)] - [b.start for b in self.blocks(parity_class)]).T)


def _blocks(axes: Axes, parity_class: int) -> tuple[slice, ...]:
    return tuple(functions.block(axis_parity(parity_class, axis)) for axis, functions in enumerate(axes))
