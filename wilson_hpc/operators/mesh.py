"""The product of three graded lines, on which orbitals are multiplied."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.graded import GradedLine
from wilson_hpc.operators.terms import transform
from wilson_hpc.space.cubes import Cubes, of_class
from wilson_hpc.space.determinant import Determinant


def rounded(array: Array, precision: type) -> Array:
    """In single or double precision, without the tiny entries whose products would be denormal, and slow."""
    if np.iscomplexobj(array):
        return rounded(array.real, precision) + 1j * rounded(array.imag, precision)
    result: Array = np.array(array, precision)
    result[(result < 1e-15) & (result > -1e-15)] = 0
    return result


def in_precision(determinant: Determinant, precision: type) -> Determinant:
    vectors = determinant.coefficients
    return (
        determinant if vectors.real.dtype == precision else determinant.with_coefficients(rounded(vectors, precision))
    )


@dataclass(frozen=True, eq=False)
class Mesh:
    """Orbitals are sampled with the square root of the weights, so a product of two is a charge on each point.

    precision: np.float32 or np.float64, for all arithmetic on the points.
    """

    cubes: Cubes
    lines: tuple[GradedLine, ...]
    precision: type

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(line.points) for line in self.lines)

    @cached_property
    def values(self) -> list[Array]:
        """For each axis, [parity, point, function]."""
        return self._sampled([line.sample(own.values) for own, line in zip(self.cubes.axes, self.lines, strict=True)])

    @cached_property
    def slopes(self) -> list[Array]:
        return self._sampled([line.sample(own.slopes) for own, line in zip(self.cubes.axes, self.lines, strict=True)])

    def to_points(self, vector: Array, parity_class: int) -> Array:
        """An orbital [function] as [x, y, z]."""
        return transform(of_class(self.values, parity_class), rounded(vector, self.precision).reshape(self.cubes.shape))

    def from_points(self, values: Array, parity_class: int) -> Array:
        """The transpose of `to_points`."""
        return transform([own.T for own in of_class(self.values, parity_class)], values).ravel()

    def _sampled(self, samples: list[Array]) -> list[Array]:
        blocks = (self.cubes.by_parity(axis, own).transpose(0, 2, 1) for axis, own in enumerate(samples))
        return [np.ascontiguousarray(rounded(own, self.precision)) for own in blocks]
