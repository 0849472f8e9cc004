"""A free electron in a magnetic field along z, on cubes: its terms, and the basis in which they are diagonal."""

from functools import cached_property

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.space.cubes import Cubes, of_class
from wilson_hpc.space.determinant import Determinant

# L_z is diagonalised among the products of this many oscillator states of x and of y. Above them it is a small part.
LOW_STATES = 20


class Landau:
    """H = −½∇² + (B²/8)(x² + y²) + (B/2) L_z. Its continuum begins at `threshold`, the lowest Landau level.

    Vectors are [orbital, function].
    """

    def __init__(self, cubes: Cubes, strength: float) -> None:
        x, y, _ = cubes.axes
        self._cubes, self._strength, self.threshold = cubes, strength, strength / 2
        self._confinement = [strength**2 / 8 * own.position_squared() for own in (x, y)]
        # x ∂/∂y − y ∂/∂x, which is i L_z.
        self._turn = np.array([x.position(), -x.derivative()]), np.array([y.derivative(), y.position()])

    def apply(self, vectors: Array) -> Array:
        """H without the kinetic energy."""
        x, y = self._confinement
        confined = self._across(x, None, vectors) + self._across(None, y, vectors)
        return confined + self._strength / 2 * self._rotation(vectors)

    def mean_rotation(self, determinant: Determinant) -> float:
        """⟨L_z⟩."""
        vectors = determinant.coefficients
        return float(determinant.occupations @ np.sum(vectors.conj() * self._rotation(vectors), axis=1).real)

    def levels(self, parity_class: int) -> Array:
        """About the eigenvalues of H above the threshold, [eigenfunction]."""
        across = np.maximum(self._spectrum[0] - self.threshold, 0.0)
        return (across[:, :, None] + of_class(self._cubes.levels, parity_class)[2]).ravel()

    def to_eigenfunctions(self, vectors: Array) -> Array:
        _, x, y, low = self._spectrum
        return self._mixed(low.conj().T, self._across(x.T, y.T, vectors))

    def from_eigenfunctions(self, vectors: Array) -> Array:
        _, x, y, low = self._spectrum
        return self._across(x, y, self._mixed(low, vectors.astype(complex)))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, Array, Array]:
        """Levels [x, y]; the oscillator states of x and of y; and the eigenvectors among their low products."""
        parts = zip(self._cubes.axes, self._confinement, strict=False)
        (x_levels, x), (y_levels, y) = (np.linalg.eigh(own.kinetic + confinement) for own, confinement in parts)
        levels = x_levels[:, None] + y_levels
        low, a, b = levels[:LOW_STATES, :LOW_STATES], x[:, :LOW_STATES], y[:, :LOW_STATES]
        turn = sum(np.kron(a.T @ first @ a, b.T @ second @ b) for first, second in zip(*self._turn, strict=True))
        values, vectors = np.linalg.eigh(np.diag(low.ravel()) - 0.5j * self._strength * turn)
        low[...] = values.reshape(low.shape)
        return levels, x, y, vectors

    def _rotation(self, vectors: Array) -> Array:
        return -1j * np.sum([self._across(x, y, vectors) for x, y in zip(*self._turn, strict=True)], axis=0)

    def _across(self, x: Array | None, y: Array | None, vectors: Array) -> Array:
        """X ⊗ Y ⊗ 1 for real matrices, which act on real and imaginary parts alike."""
        cubes = np.ascontiguousarray(vectors, complex).view(float).reshape(len(vectors), *self._cubes.shape[:2], -1)
        if y is not None:
            cubes = y @ cubes
        if x is not None:
            cubes = x @ cubes.reshape(*cubes.shape[:2], -1)
        return cubes.reshape(len(vectors), -1).view(complex)

    def _mixed(self, matrix: Array, vectors: Array) -> Array:
        """In place, on the low products."""
        low = vectors.reshape(len(vectors), *self._cubes.shape)[:, :LOW_STATES, :LOW_STATES]
        low[...] = (matrix @ low.reshape(len(low), len(matrix), -1)).reshape(low.shape)
        return vectors
