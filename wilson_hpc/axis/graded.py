"""A short quadrature along one axis for functions with cusps, and the modes of the Laplacian on it.

The points are equidistant in a coordinate u(x) that grows as the logarithm of the distance from each cusp. Orbitals
and potentials are smooth in u, so the trapezoid rule and a sine series in u both converge exponentially.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilson_hpc.arrays import Array

# Potentials vanish at this distance (bohr). What that changes is a constant, to the third order in size / distance.
WALL = 600.0
# Beyond this distance (bohr) from a cusp, the points thin out faster, and the next cusp or the far field takes over.
RANGE = 4.0
# Functions are evaluated on this many nodes a point, and what lies above CUT ± BLUR times the band limit is removed.
FINE, CUT, BLUR = 8, 1.25, 0.1


@dataclass(frozen=True, eq=False)
class GradedLine:
    """nodes: x at FINE times each step of u, from wall to wall. lengths: dx/du there. Points lie at the half steps.

    Functions vanish beyond `reach`. A mirrored line keeps only x > 0, with twice the weight.
    """

    nodes: Array
    lengths: Array
    reach: float
    mirrored: bool

    @staticmethod
    def around(
        centres: Array, cores: Array, crowding: float, reach: float, mirrored: bool, evenly: tuple[float, float]
    ) -> "GradedLine":
        """`crowding` points per e-fold of distance from each centre, down to the radius of its core.

        evenly: the fewest points per bohr, and how far from the origin that holds.
        """

        def density(x: Array) -> Array:
            squares = (x[..., None] - centres) ** 2
            near = 1 / ((squares + cores**2) * (1 + squares / RANGE**2))
            even = (evenly[0] / crowding) ** 2 / (1 + (x / evenly[1]) ** 6)
            return np.sqrt(near.sum(axis=-1) + even + 1 / (x**2 + (np.abs(centres).max() + RANGE) ** 2))

        samples = centres[:, None] + cores[:, None] * np.sinh(np.linspace(-20, 20, 401))
        samples = np.unique(np.clip(samples, -WALL, WALL))
        coordinates = _running_integral(density, samples)
        count = 2 * int(np.ceil(crowding * coordinates[-1] / 2))
        targets = np.linspace(0, coordinates[-1], FINE * count + 1)
        nodes = np.interp(targets, coordinates, samples)
        for _ in range(3):
            nodes -= (_running_integral(density, nodes) - targets) / density(nodes)
        return GradedLine(nodes, coordinates[-1] / count / density(nodes), reach, mirrored)

    @cached_property
    def _inside(self) -> Array:
        points = self.nodes[FINE // 2 :: FINE]
        return (points < self.reach) & (points > (0 if self.mirrored else -self.reach))

    @property
    def points(self) -> Array:
        return self.nodes[FINE // 2 :: FINE][self._inside]

    @property
    def weights(self) -> Array:
        return self.lengths[FINE // 2 :: FINE][self._inside] * (1 + self.mirrored)

    def sample(self, functions: Callable[[Array], Array]) -> Array:
        """√weight times functions(x)[function, x] on the points, without the detail that they cannot resolve.

        A ripple of the points' own period would pass for a smooth change, and alter an integral to first order.
        Left out, it does so only to second order.
        """
        near = np.flatnonzero(np.abs(self.nodes) < 1.5 * self.reach)
        steps = np.flatnonzero(self._inside) + 0.5 - near[:, None] / FINE
        kernel = CUT * np.sinc(CUT * steps) * np.exp(-np.minimum((np.pi * BLUR * steps / 2) ** 2, 50)) / FINE
        return functions(self.nodes[near]) * np.sqrt((1 + self.mirrored) * self.lengths[near]) @ kernel

    def modes(self, parity: int) -> tuple[Array, Array, Array]:
        """Eigenvalues [mode] of −d²/dx² between the walls; the normalised eigenfunctions [mode, point]; their slopes.

        A sine series in u is differentiated onto the nodes between the points. The eigenvalues span twelve
        decades, so they come from the singular values of that derivative and not from its square.
        """
        count = len(self.nodes) // FINE
        orders = np.arange(1, count + 1)[slice(parity, None, 2) if self.mirrored else slice(None)]
        angles = np.pi / count * np.outer(np.arange(2 * count + 1) / 2, orders)
        between = np.sqrt(1 / self.lengths[::FINE] / np.r_[2, np.ones(count - 1), 2])
        sines, slopes = np.sin(angles[1::2]), between[:, None] * np.cos(angles[::2]) * (np.pi / count * orders)
        norms = np.sqrt(self.lengths[FINE // 2 :: FINE])[:, None]
        basis, triangle = np.linalg.qr(norms * sines)
        _, values, vectors = np.linalg.svd(np.linalg.solve(triangle.T, slopes.T).T, full_matrices=False)
        cosines = (np.cos(angles[1::2]) * (np.pi / count * orders) / norms**2)[self._inside]
        return values**2, vectors @ (basis / norms)[self._inside].T, vectors @ np.linalg.solve(triangle.T, cosines.T)


def _running_integral(function: Callable[[Array], Array], edges: Array) -> Array:
    """From the first edge to each, by a Gauss rule between neighbours."""
    abscissas, weights = np.polynomial.legendre.leggauss(6)
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    return np.append(0.0, np.cumsum(function(middles[:, None] + halves[:, None] * abscissas) @ weights * halves))
