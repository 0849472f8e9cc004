"""Pair tensors in factored form.

    ⟨a′b′| exp(−t² (x₁ − x₂)²) |ab⟩ = Σ_gh X[a′,g] X[a,g] Z[g,h] X[b′,h] X[b,h]

Products of L functions span only about 3L dimensions, so their values at that many points determine them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.grid import Grid, fine_grid

# Interpolation to this relative accuracy is as good as exact.
EXACT = 1e-13


@dataclass(frozen=True, eq=False)
class PairFactors:
    """The values X as bra, ket: [function, point], and `interpolants` [fine point, point], which are 1 at one point
    and 0 at the others. On a mirrored axis the second half of the points is the mirror image of the first.
    """

    bra: Array
    ket: Array
    interpolants: Array
    grid: Grid
    mirrored: bool
    points: Array

    @property
    def distinct(self) -> int:
        """The number of points that are not mirror images of earlier ones."""
        return self.ket.shape[1] // (2 if self.mirrored else 1)

    def kernels(self, widths: Array, rows: Array | None = None) -> Array:
        """Z as [node, row, point], for the given points or else the distinct ones."""
        left = self.interpolants[:, : self.distinct] if rows is None else self.interpolants[:, rows]
        return self.grid.kernels(widths, left, self.interpolants)

    def folded_kernels(self, widths: Array) -> Array:
        """Z between even and between odd products, on the distinct points: [node, parity, point, point]."""
        kernels = self.kernels(widths)
        if not self.mirrored:
            return kernels[:, None]
        near, far = np.split(kernels, 2, axis=2)
        return 2 * np.stack([near + far, near - far], axis=1)


@dataclass(frozen=True, eq=False)
class Samples:
    """Functions on their fine grid; bra and ket are [function, fine point]."""

    grid: Grid
    bra: Array
    ket: Array
    mirrored: bool

    @staticmethod
    def of(functions: Functions) -> "Samples":
        grid = fine_grid(functions.primitives)
        ket = functions.values(grid.points)
        bra = ket if functions.orthonormal else functions.primitives.values(functions.bra, grid.points)
        return Samples(grid, bra, ket, functions.mirrored)

    def combine(self, coefficients: Array) -> "Samples":
        """Combinations [new function, function] of orthonormal functions."""
        values = coefficients @ self.ket
        return Samples(self.grid, values, values, self.mirrored)

    def factorise(self, tolerance: float = EXACT, left: Array | None = None, right: Array | None = None) -> PairFactors:
        """Choose points that interpolate the products of (left · bra) with (right · ket) to a relative tolerance.

        left and right, [combination, function], weigh the functions by how much they matter; by default all do.
        """
        first = self.bra if left is None else left @ self.bra
        second = self.ket if right is None else right @ self.ket
        size = len(self.grid.points)
        start = size // 2 if self.mirrored else 0
        chosen, interpolants = _interpolate(first[:, start:], second[:, start:], self.grid.weights[start:], tolerance)
        chosen = chosen + start
        if self.mirrored:
            chosen = np.concatenate([chosen, size - 1 - chosen])
            positive = np.vstack([np.zeros_like(interpolants), interpolants])
            interpolants = np.hstack([positive, positive[::-1]])
        points = self.grid.points[chosen]
        return PairFactors(self.bra[:, chosen], self.ket[:, chosen], interpolants, self.grid, self.mirrored, points)


def _interpolate(first: Array, second: Array, weights: Array, tolerance: float) -> tuple[Array, Array]:
    """Points and their interpolants [fine point, point], by pivoted QR of random products of the two sets.

    A pivoted Cholesky of the products' Gram matrix picks the same kind of points but stops at √ε.
    """
    random = np.random.default_rng(0)
    count = min(len(weights), len(first) + len(second)) + 20
    while True:
        products = (random.normal(size=(count, len(first))) @ first) * (
            random.normal(size=(count, len(second))) @ second
        )
        triangle, order = linalg.qr(products * np.sqrt(weights), mode="r", pivoting=True, check_finite=False)
        pivots = np.abs(np.diag(triangle))
        rank = int(np.sum(pivots > tolerance * pivots[0]))
        if count >= 1.3 * rank + 10:
            break
        count = int(1.5 * rank) + 20
    interpolants = np.empty((len(weights), rank))
    interpolants[order] = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank], check_finite=False).T
    return order[:rank], interpolants * np.sqrt(weights[order[:rank]] / weights[:, None])
