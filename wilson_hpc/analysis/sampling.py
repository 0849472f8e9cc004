"""Orbitals and densities in space. Every grid is a product of three lists of points, in the working frame."""

from collections.abc import Iterator, Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.grid import extent
from wilson_hpc.operators.terms import transform
from wilson_hpc.space.orbitals import Orbitals

# Orbitals occupied less than this do not show in a density.
FAINT = 1e-7
# A cell is cut at these distances (bohr) from each nucleus, so that Gauss rules follow the cusp.
CUTS = np.append(0.0, np.outer([-1, 1], 0.4 ** np.arange(1, 6)))
SLAB_POINTS = 2**22


def orbital_values(orbitals: Orbitals, points: Sequence[Array]) -> Iterator[Array]:
    """Each orbital as [x, y, z]."""
    return _transformed(orbitals, _axis_values(orbitals, points))


def density(orbitals: Orbitals, points: Sequence[Array]) -> Array:
    """Σ n_i |φ_i|² as [x, y, z]."""
    occupied = orbitals.select(np.flatnonzero(orbitals.occupations > FAINT))
    return density_diagonal(occupied, _axis_values(orbitals, points))


def density_diagonal(orbitals: Orbitals, matrices: Sequence[Array]) -> Array:
    """Σ n_i |X ⊗ Y ⊗ Z φ_i|² as [x, y, z], for matrices [point or other function, function]."""
    total = np.zeros([len(own) for own in matrices])
    for occupation, values in zip(orbitals.occupations, _transformed(orbitals, matrices), strict=True):
        total += occupation * np.abs(values) ** 2
    return total


def mean_density(orbitals: Orbitals, centres: Sequence[Array], spacing: float, nuclei: Array) -> Array:
    """The density averaged over cubic cells, [x, y, z]. Unlike point values, these add up to the electron count."""
    (x, x_means), (y, y_means), (z, z_means) = (_cell_rule(centres[a], spacing, nuclei[:, a]) for a in range(3))
    slabs = np.array_split(x, 1 + len(x) * len(y) * len(z) // SLAB_POINTS)
    planes = [transform([None, y_means, z_means], density(orbitals, (slab, y, z))) for slab in slabs]
    return transform([x_means, None, None], np.concatenate(planes))


def axis_density(orbitals: Orbitals, axis: int) -> Array:
    """The real part of the density matrix [function, function] of one axis, traced over the other two."""
    size, others = len(orbitals.functions.axes[axis]), [other for other in range(3) if other != axis]
    matrix = np.zeros((size, size))
    for number, (occupation, parity_class) in enumerate(zip(orbitals.occupations, orbitals.classes, strict=True)):
        block, cube = orbitals.functions.blocks(parity_class)[axis], orbitals.cube(number)
        matrix[block, block] += occupation * np.tensordot(cube, cube.conj(), (others, others)).real
    return matrix


def bounds(orbitals: Orbitals, axis: int, outside: float) -> tuple[float, float]:
    """The interval of one axis that leaves out this fraction of the electrons at each end."""
    functions = orbitals.functions.axes[axis]
    points = np.linspace(-1, 1, 2001) * extent(functions.primitives)
    values = functions.values(points)
    totals = np.cumsum(np.sum(axis_density(orbitals, axis) @ values * values, axis=0))
    low, high = points[np.searchsorted(totals / totals[-1], [outside, 1 - outside])]
    return float(low), float(high)


def _axis_values(orbitals: Orbitals, points: Sequence[Array]) -> list[Array]:
    """For each axis, [point, function]."""
    return [functions.values(own).T for functions, own in zip(orbitals.functions.axes, points, strict=True)]


def _transformed(orbitals: Orbitals, matrices: Sequence[Array]) -> Iterator[Array]:
    for number, parity_class in enumerate(orbitals.classes):
        blocks = zip(matrices, orbitals.functions.blocks(parity_class), strict=True)
        yield transform([own[:, block] for own, block in blocks], orbitals.cube(number))


def _cell_rule(centres: Array, spacing: float, nuclei: Array) -> tuple[Array, Array]:
    """Points, and the matrix [cell, point] that averages over each cell."""
    edges = np.append(centres, centres[-1] + spacing) - spacing / 2
    cuts = np.unique(np.clip(np.append(edges, np.add.outer(np.unique(nuclei), CUTS)), edges[0], edges[-1]))
    middles, halves = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / 2
    nodes, weights = np.polynomial.legendre.leggauss(2)
    inside = np.abs(centres[:, None] - middles) < spacing / 2
    return (middles[:, None] + np.outer(halves, nodes)).ravel(), np.kron(inside * halves / spacing, weights)
