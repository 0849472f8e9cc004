"""The attraction to the nuclei: a smooth potential on the mesh, and a small exact remainder at each nucleus.

Of 1/r = Σ w exp(−t²r²), the broad Gaussians go onto the points. The narrow ones see only a few combinations of
each axis's functions, so they act as sums of products on a small cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from wilson_hpc.arrays import Array
from wilson_hpc.axis.graded import GradedLine
from wilson_hpc.axis.grid import fine_grid
from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.mesh import rounded
from wilson_hpc.operators.terms import Terms, transform
from wilson_hpc.space.cubes import Cubes, of_class
from wilson_hpc.system.molecule import Molecule

# The two parts meet near t = SPLIT · Z, and gradually: a sharp edge in t is as hard to sample as a lone Gaussian.
SPLIT, SPLIT_ORDER, NEGLIGIBLE_SHARE = 2.0, 3, 1e-3


def narrow_share(rule: Rule, number: float) -> Array:
    """[node]: the part of each weight that is kept off the points."""
    shares = special.gammainc(SPLIT_ORDER, (rule.widths / (SPLIT * number)) ** 2)
    return np.where(shares > NEGLIGIBLE_SHARE, shares, 0.0)


def smooth_potential(lines: Sequence[GradedLine], planes: slice, molecule: Molecule, rule: Rule) -> Array:
    """The broad part, as [x, y, z] on some planes of x."""
    points = [lines[0].points[planes], lines[1].points, lines[2].points]
    potential = np.zeros((len(points[0]), len(points[1]) * len(points[2])))
    for number, position in zip(molecule.numbers, molecule.positions, strict=True):
        weights = -number * rule.weights * (1 - narrow_share(rule, number))
        widths, weights = rule.widths[weights < -1e-12], weights[weights < -1e-12]
        x, y, z = (_gaussians(widths, own - centre) for own, centre in zip(points, position, strict=True))
        potential += (x.T * weights) @ (y[:, :, None] * z[:, None]).reshape(len(widths), -1)
    return potential.reshape([len(own) for own in points])


@dataclass(frozen=True, eq=False)
class Core:
    """The narrow part at one nucleus and its mirror images. For each axis:

    projections: [parity, local function, function]. factors: [parity, node, local function, local function].
    """

    projections: tuple[Array, ...]
    factors: tuple[Array, ...]


def attract(cores: Sequence[Core], cube: Array, parity_class: int) -> Array:
    """All cores on a real cube[x, y, z]. The long sums over x are one matrix product for them all."""
    projections = [of_class(core.projections, parity_class) for core in cores]
    along_x = np.concatenate([x for x, _, _ in projections])
    partial = transform([along_x, None, None], cube)
    slabs = np.split(partial, np.cumsum([len(x) for x, _, _ in projections[:-1]], dtype=int))
    for core, slab, (_, y, z) in zip(cores, slabs, projections, strict=True):
        local = Terms(tuple(of_class(core.factors, parity_class))).apply(transform([None, y, z], slab))
        slab[...] = transform([None, y.T, z.T], local.astype(cube.dtype))
    return transform([along_x.T, None, None], partial)


def cores(cubes: Cubes, molecule: Molecule, rule: Rule, accuracy: float, precision: type) -> list[Core]:
    """`accuracy` is the relative size of the local functions that are left out."""
    grids = {own: fine_grid(own.primitives) for own in dict.fromkeys(cubes.axes)}
    samples = {own: own.values(grid.points) for own, grid in grids.items()}
    result = []
    for number, position in zip(molecule.numbers, molecule.positions, strict=True):
        if np.any((position < 0) & cubes.folded):
            continue
        shares = narrow_share(rule, number)
        narrow = Rule(rule.widths, number * shares * rule.weights)[shares > 0]
        parts = []
        for axis, own in enumerate(cubes.axes):
            near = np.abs(grids[own].points - position[axis]) < 5 / narrow.widths.min()
            gaussians = _quadratures(narrow.widths, grids[own].points[near] - position[axis], grids[own].weights[near])
            values = cubes.by_parity(axis, samples[own][:, near])
            parts.append(_local_factors(values, cubes.levels[axis], gaussians, narrow, accuracy))
        images = 2 ** np.sum((position > 0) & cubes.folded)
        projections, (x, y, z) = zip(*parts, strict=True)
        factors = -images * narrow.weights[:, None, None] * x, y, z
        result.append(Core(*(tuple(rounded(own, precision) for own in group) for group in (projections, factors))))
    return result


def _gaussians(widths: Array, offsets: Array) -> Array:
    return np.exp(-np.minimum(np.outer(widths, offsets) ** 2, 100.0))


def _quadratures(widths: Array, offsets: Array, weights: Array) -> Array:
    """[node, point]: weights for ∫ exp(−t²x²) f dx. The narrowest shrink to the nearest point, where f is flat."""
    gaussians = _gaussians(widths, np.sqrt(offsets**2 - np.min(offsets**2))) * weights
    normalised = gaussians * (np.sqrt(np.pi) / widths / gaussians.sum(axis=1))[:, None]
    # Across a strong field the grid ends before the broadest have.
    broad = widths * weights[np.abs(offsets).argmin()] < 1e-2
    return np.where(broad[:, None], _gaussians(widths, offsets) * weights, normalised)


def _local_factors(values: Array, levels: Array, gaussians: Array, rule: Rule, accuracy: float) -> tuple[Array, Array]:
    """The leading combinations of values[parity, function, point], weighted as the energy weights them."""
    scales = np.sqrt(levels + 1)[:, :, None]
    envelope = np.sqrt((rule.weights / rule.widths**2) @ gaussians)
    vectors, sizes, _ = np.linalg.svd(values / scales * envelope, full_matrices=False)
    vectors = vectors[:, :, : np.sum(sizes > accuracy * sizes.max(), axis=1).max()]
    local = (vectors / scales).transpose(0, 2, 1) @ values
    factors = local[:, None] * gaussians[:, None] @ local[:, None].transpose(0, 1, 3, 2)
    return (vectors * scales).transpose(0, 2, 1), factors
