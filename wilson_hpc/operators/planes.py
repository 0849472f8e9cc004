"""Densities and local potentials, one plane of the mesh at a time, so that all orbitals on it stay in the cache."""

from collections.abc import Callable, Iterator

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.mesh import Mesh, in_precision, rounded
from wilson_hpc.space.cubes import for_orbitals
from wilson_hpc.space.determinant import Determinant

# The planes that the first transform makes at once.
SLAB = 24

# From a plane's number and its densities [spin, component, y, z] to the potentials, of the same shape.
Response = Callable[[int, Array], Array]


class Planes:
    """The orbitals on some planes of x. With `gradients`, arrays have four components: the value and its slopes."""

    def __init__(self, mesh: Mesh, planes: slice, determinant: Determinant, gradients: bool = False) -> None:
        self._mesh, self._gradients = mesh, gradients
        self._numbers = range(mesh.shape[0])[planes]
        self._filling = rounded(determinant.filling, mesh.precision)
        self._values = for_orbitals(mesh.values, determinant.classes)
        self._slopes = for_orbitals(mesh.slopes, determinant.classes) if gradients else self._values
        vectors = in_precision(determinant, mesh.precision).coefficients
        self._cubes = vectors.reshape(len(determinant), mesh.cubes.shape[0], -1)

    def __iter__(self) -> Iterator[tuple[int, Array]]:
        """Each plane's number, and the orbitals on it as [component, orbital, y, z]."""
        for slab in self._slabs():
            partial = self._along_x(slab) @ self._cubes
            for place, number in enumerate(slab):
                yield number, self._expand(partial[:, :, place])

    def charges(self) -> Array:
        """The electrons on each point, [x, y, z]."""
        result: Array = np.empty((len(self._numbers), *self._mesh.shape[1:]), self._mesh.precision)
        for number, orbitals in self:
            result[number - self._numbers.start] = self.densities(orbitals)[:, 0].sum(axis=0)
        return result

    def densities(self, orbitals: Array) -> Array:
        """Each spin's density and its gradient, times the points' weights: [spin, component, y, z]."""
        products = (orbitals * orbitals[0].conj()).real
        densities = (self._filling @ products.reshape(*products.shape[:2], -1)).swapaxes(0, 1)
        densities[:, 1:] *= 2
        return densities.reshape(*densities.shape[:2], *orbitals.shape[2:])

    def apply(self, response: Response) -> Array:
        """δE/δφ_i* as [orbital, function], where response gives v = δE/δρ and w = δE/δ∇ρ for each spin.

        That is ⟨χ|v φ + w·∇φ⟩ + ⟨∇χ|w φ⟩, summed over the spins that the orbital holds.
        """
        result = np.zeros_like(self._cubes)
        for slab in self._slabs():
            matrices = self._along_x(slab)
            partial = matrices @ self._cubes
            for place, number in enumerate(slab):
                orbitals = self._expand(partial[:, :, place])
                potentials: Array = response(number, self.densities(orbitals)).astype(self._mesh.precision, copy=False)
                partial[:, :, place] = self._contract(self._times(potentials, orbitals))
            for own, matrix, part in zip(result, matrices.swapaxes(0, 1), partial.swapaxes(0, 1), strict=True):
                own += np.concatenate(matrix).T @ np.concatenate(part)
        return result.reshape(len(result), -1)

    def _times(self, potentials: Array, orbitals: Array) -> Array:
        if len(potentials) == 1:
            felt = 2 * potentials.swapaxes(0, 1)
        else:
            felt = (self._filling.T @ potentials.swapaxes(0, 1).reshape(len(orbitals), 2, -1)).reshape(orbitals.shape)
        first = (felt * orbitals).sum(axis=0)
        np.multiply(felt[1:], orbitals[0], out=orbitals[1:])
        orbitals[0] = first
        return orbitals

    def _slabs(self) -> list[range]:
        return [self._numbers[start : start + SLAB] for start in range(0, len(self._numbers), SLAB)]

    def _along_x(self, slab: range) -> Array:
        """[value or slope, orbital, plane, function]."""
        return np.array([own[0][:, slab] for own in (self._values, self._slopes)[: 1 + self._gradients]])

    def _expand(self, partial: Array) -> Array:
        """From [value or x slope, orbital, (b, c)] to [component, orbital, y, z]."""
        (_, y, z), (_, y_slope, z_slope) = self._values, self._slopes
        squares = partial.reshape(*partial.shape[:2], *self._mesh.cubes.shape[1:])
        rows = y @ squares
        orbitals = np.empty((4 if self._gradients else 1, len(y), *self._mesh.shape[1:]), partial.dtype)
        np.matmul(rows, z.swapaxes(1, 2), out=orbitals[:2])
        if self._gradients:
            np.matmul(y_slope @ squares[0], z.swapaxes(1, 2), out=orbitals[2])
            np.matmul(rows[0], z_slope.swapaxes(1, 2), out=orbitals[3])
        return orbitals

    def _contract(self, fields: Array) -> Array:
        """The transpose of `_expand`."""
        (_, y, z), (_, y_slope, z_slope) = self._values, self._slopes
        rows = fields[:3] @ z
        if self._gradients:
            rows[0] += fields[3] @ z_slope
        squares = y.swapaxes(1, 2) @ rows[:2]
        if self._gradients:
            squares[0] += y_slope.swapaxes(1, 2) @ rows[2]
        return squares.reshape(*squares.shape[:2], -1)
