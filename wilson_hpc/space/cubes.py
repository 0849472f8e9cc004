"""All products of three short axes, with each orbital stored as the one cube that its parity class fills."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.triples import CLASS_SHIFTS, Axes, TripleSet


@dataclass(frozen=True, eq=False)
class Cubes:
    """Each axis holds eigenfunctions of the kinetic energy; a mirrored one, as many even as odd.

    folded: whether each mirror plane is in use. If not, a cube spans both parities, and its class says 0 there.
    """

    axes: Axes
    folded: tuple[bool, ...]

    @staticmethod
    def of(axes: Axes) -> "Cubes":
        return Cubes(axes, tuple(own.mirrored for own in axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(own) // (1 + folded) for own, folded in zip(self.axes, self.folded, strict=True))

    def __len__(self) -> int:
        return int(np.prod(self.shape))

    @property
    def classes(self) -> list[int]:
        allowed = sum(folded << shift for folded, shift in zip(self.folded, CLASS_SHIFTS, strict=True))
        return [parity_class for parity_class in range(8) if parity_class & ~allowed == 0]

    def blocks(self, parity_class: int) -> list[slice]:
        """On each axis, the functions that a class draws on."""
        starts = [(parity_class >> shift & 1) * length for shift, length in zip(CLASS_SHIFTS, self.shape, strict=True)]
        return [slice(start, start + length) for start, length in zip(starts, self.shape, strict=True)]

    def by_parity(self, axis: int, array: Array) -> Array:
        """array[function, …] as [parity, function of the cube, …]."""
        return array.reshape(1 + self.folded[axis], -1, *array.shape[1:])

    @cached_property
    def levels(self) -> list[Array]:
        """For each axis, the kinetic energies as [parity, function of the cube]."""
        return [self.by_parity(axis, np.diag(own.kinetic)) for axis, own in enumerate(self.axes)]

    def kinetic(self, parity_class: int) -> Array:
        """The kinetic energy, which is diagonal, as [function]."""
        x, y, z = of_class(self.levels, parity_class)
        return (x[:, None, None] + (y[:, None] + z)).ravel()

    def times_position(self, vectors: Array, axis: int) -> Array:
        """r φ for vectors[orbital, function], along an axis that is not folded."""
        fibres = vectors.reshape(-1, self.shape[axis], int(np.prod(self.shape[axis + 1 :])))
        return np.einsum("ij,ajb->aib", self.axes[axis].position(), fibres, optimize=True).reshape(vectors.shape)

    def function_classes(self) -> Array:
        """[function]: the parities at the planes that are not folded."""
        x, y, z = (self.by_parity(a, own.parity << CLASS_SHIFTS[a])[0] for a, own in enumerate(self.axes))
        return (x[:, None, None] | y[:, None] | z).ravel()

    def carried(self, determinant: Determinant, old: "Cubes", overlaps: Sequence[Array]) -> Determinant:
        """The orbitals of cubes with the same folds, projected onto these. overlaps: [new, old function] by axis."""
        matrices = []
        for axis, overlap in enumerate(overlaps):
            parities, count = determinant.classes >> CLASS_SHIFTS[axis] & 1, 1 + self.folded[axis]
            matrices.append(overlap.reshape(count, self.shape[axis], count, old.shape[axis])[parities, :, parities])
        cubes = _transform_each(matrices, determinant.coefficients.reshape(-1, *old.shape))
        return determinant.with_coefficients(cubes.reshape(len(determinant), -1))

    def refolded(self, determinant: Determinant, old: "Cubes") -> Determinant:
        """The orbitals of cubes on the same axes.

        At a newly folded plane each orbital must have one parity, and `classes` must already say which.
        """
        old_classes, classes = determinant.classes & old.classes[-1], determinant.classes & self.classes[-1]
        vectors = np.empty((len(classes), len(self)), determinant.coefficients.dtype)
        for vector, source, old_class, own in zip(vectors, determinant.coefficients, old_classes, classes, strict=True):
            whole = np.zeros([len(axis) for axis in self.axes], vectors.dtype)
            whole[*old.blocks(old_class)] = source.reshape(old.shape)
            vector[...] = whole[*self.blocks(own)].ravel()
        return replace(determinant, coefficients=vectors, classes=classes)

    @cached_property
    def plain_axes(self) -> Axes:
        """The axes, which claim a mirror plane only where it is in use."""
        return tuple(
            own if folded else replace(own, parity=0 * own.parity, mirrored=False)
            for own, folded in zip(self.axes, self.folded, strict=True)
        )

    def orbitals(self, determinant: Determinant) -> Orbitals:
        """On the whole set of triples, as results hold them."""
        present, places = np.unique(determinant.classes, return_inverse=True)
        coefficients = np.zeros((len(determinant), len(present), len(self)), determinant.coefficients.dtype)
        coefficients[np.arange(len(determinant)), places] = determinant.coefficients
        functions = TripleSet.full(self.plain_axes, present.tolist())
        return Orbitals.of(functions, determinant.with_coefficients(coefficients.reshape(len(determinant), -1)))


def of_class(arrays: Sequence[Sequence[Array] | Array], parity_class: int) -> list[Array]:
    """From each axis's arrays by parity, that of one class."""
    return [own[parity_class >> shift & 1] for own, shift in zip(arrays, CLASS_SHIFTS, strict=True)]


def for_orbitals(arrays: Sequence[Array], classes: Array) -> list[Array]:
    """From each axis's array [parity, …], the entry of each orbital: [orbital, …]."""
    return [own[classes >> shift & 1] for own, shift in zip(arrays, CLASS_SHIFTS, strict=True)]


def _transform_each(matrices: Sequence[Array], cubes: Array) -> Array:
    """X_i ⊗ Y_i ⊗ Z_i on cubes[orbital, x, y, z], for matrices [orbital, new index, index]."""
    (x, y, z), count = matrices, len(cubes)
    cubes = (x @ cubes.reshape(count, cubes.shape[1], -1)).reshape(count, -1, *cubes.shape[2:])
    cubes = y[:, None] @ cubes
    return (cubes.reshape(count, -1, cubes.shape[3]) @ z.transpose(0, 2, 1)).reshape(*cubes.shape[:3], -1)
