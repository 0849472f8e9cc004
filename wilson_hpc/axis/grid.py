"""Fine grids that resolve every product of two axis functions, and Gaussian kernels between such products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from wilson_hpc.arrays import Array
from wilson_hpc.axis.primitives import Primitives

# Products are cut where they, or their spectra, have fallen by exp(−DECAY). Integrals are bilinear in them.
DECAY = 17.0
# Points per e-fold of distance from a cusp function's centre.
CROWDING = 8.0
MARGIN_POINTS = 12
DENSE_POINTS = 2000


@dataclass(frozen=True, eq=False)
class UniformGrid:
    """Equidistant points at twice the functions' band limit. The kernels are then Toeplitz."""

    points: Array
    weights: Array

    def kernels(self, widths: Array, left: Array, right: Array) -> Array:
        """∬ left(x) exp(−t² (x − y)²) right(y) as [node, left column, right column]; columns are [point, column]."""
        result = np.empty((len(widths), left.shape[1], right.shape[1]))
        for node, width in enumerate(widths):
            column = self._band_limited(width)
            if len(column) > DENSE_POINTS:
                result[node] = linalg.matmul_toeplitz(column, left).T @ right
            else:
                result[node] = left.T @ linalg.toeplitz(column) @ right
        return result

    def _band_limited(self, width: float) -> Array:
        """The Gaussian cut to the grid's band Q: exp(−t²x²) Re erf(Q/2t + itx), through Faddeeva's function."""
        step = self.weights[0]
        scaled, cut = width * (self.points - self.points[0]), np.pi / step / (2 * width)
        beyond = np.exp(-(cut**2) - 2j * cut * scaled) * special.wofz(1j * cut - scaled)
        return step**2 * (np.exp(-(scaled**2)) - beyond.real)


@dataclass(frozen=True, eq=False)
class GradedGrid:
    """Points that are equidistant in a smooth coordinate u(x) and crowd at the cusps; weights are dx/du."""

    points: Array
    weights: Array

    def kernels(self, widths: Array, left: Array, right: Array) -> Array:
        """As UniformGrid.kernels. A Gaussian too narrow to sample is applied as (√π/t) exp(∇²/4t²)."""
        result = np.empty((len(widths), left.shape[1], right.shape[1]))
        squares, modes = self._laplacian_modes
        left_modes, right_modes = left.T @ modes, modes.T @ right
        left, right = left.T * self.weights, right * self.weights[:, None]
        for node, width in enumerate(widths):
            if width * self.weights.max() < 0.29:
                result[node] = left @ _gaussian(width * (self.points[:, None] - self.points)) @ right
            else:
                result[node] = left_modes * (np.sqrt(np.pi) / width * _gaussian(squares**0.5 / 2 / width)) @ right_modes
        return result

    @cached_property
    def _laplacian_modes(self) -> tuple[Array, Array]:
        """Eigenvalues of −d²/dx² between sinc functions of u, and weight × eigenfunction as [point, mode]."""
        steps = np.arange(1, len(self.points))
        column = np.append(0.0, (-1.0) ** steps / steps)
        derivative = linalg.toeplitz(column, -column) / np.sqrt(np.outer(self.weights, self.weights))
        squares, vectors = np.linalg.eigh(derivative.T @ derivative)
        return np.maximum(squares, 0.0), vectors * np.sqrt(self.weights)[:, None]


Grid = UniformGrid | GradedGrid


def _gaussian(argument: Array) -> Array:
    # Denormal numbers would slow the matrix products that follow a hundredfold.
    return np.exp(-np.minimum(argument**2, 100.0))


def bandwidth(primitives: Primitives) -> Array:
    """The momentum beyond which the square of each primitive has nothing, [primitive]."""
    return 2 * primitives.momenta + np.sqrt(8 * DECAY * primitives.exponents)


def extent(primitives: Primitives, decay: float = DECAY) -> float:
    """The distance from the origin beyond which products of primitives vanish."""
    return float(np.max(np.abs(primitives.centres) + np.sqrt(decay / 2 / primitives.exponents)))


def fine_grid(primitives: Primitives) -> Grid:
    """An even number of points, symmetric about the origin if the primitives are."""
    lattice = primitives.on_lattice
    density = bandwidth(primitives)[lattice].max() / np.pi
    if lattice.all():
        # A long-range kernel joins one product's tail to the other's bulk, so this cut costs its first power.
        half = int(np.ceil(extent(primitives, 1.7 * DECAY) * density))
        return UniformGrid((np.arange(-half, half) + 0.5) / density, np.full(2 * half, 1 / density))
    centres = np.unique(primitives.centres[~lattice])
    cores = np.array([2 / np.sqrt(primitives.exponents[primitives.centres == centre].max()) for centre in centres])
    return _graded_grid(density, centres, cores, extent(primitives) + MARGIN_POINTS / density)


def _graded_grid(density: float, centres: Array, cores: Array, reach: float) -> GradedGrid:
    """u(x) = density · x + CROWDING Σ asinh((x − centre)/core), inverted by bisection."""

    def coordinate(x: Array) -> Array:
        return density * x + CROWDING * np.arcsinh((x[:, None] - centres) / cores).sum(axis=1)

    first, last = coordinate(np.array([-reach, reach]))
    half = int(np.ceil((last - first) / 2))
    targets = (first + last) / 2 + np.arange(-half, half) + 0.5
    points = np.zeros(2 * half)
    for halving in range(56):
        points += np.sign(targets - coordinate(points)) * reach / 2**halving
    return GradedGrid(points, 1 / (density + CROWDING * (1 / np.hypot(points[:, None] - centres, cores)).sum(axis=1)))
