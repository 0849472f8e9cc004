"""One-electron properties and natural orbitals."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Functions
from wilson_hpc.drivers.context import Solution
from wilson_hpc.operators.observables import observables, orbital_moments
from wilson_hpc.operators.pruned import dense_matrix
from wilson_hpc.operators.terms import Terms, transform
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.contracted import ContractedAxis, kinetic_cube, orbital_axis
from wilson_hpc.space.orbitals import NATURAL_AXIS_SIZE, NATURAL_SET_SIZE, Orbitals
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import CLASS_COUNT, Axes, TripleSet

# How many natural orbitals a result keeps, and the occupation below which one is only noise.
MOST_NATURAL_ORBITALS = 120
SMALLEST_OCCUPATION = 1e-13
# The energy scale, in hartree, of the norm in which they are chosen.
SHIFT = 0.5

SPIN_SQUARED = {"singlet": 0.0, "doublet": 0.75, "triplet": 2.0}


def one_electron_solution(functions: TripleSet, sector: Sector, vector: Array, energy: float) -> Solution:
    """From the coefficients on a set that holds the sector's class only."""
    orbitals = Orbitals(functions, vector[None].copy(), np.array([sector.parity_class]), np.ones(1), np.zeros(1, int))
    moments = orbital_moments(orbitals)
    orbitals.coefficients[:] /= np.sqrt(moments[0])
    return _solution(sector, energy, moments / moments[0], orbitals)


def pruned_solution(space: Configurations, vector: Array, energy: float, team: Team) -> Solution:
    """Collective, from a whole vector. The density matrix is ρ = 2 C S C†, with S the overlap of the kets."""
    if space.sector.electrons == 1:
        own_class = space.functions.of_class(space.sector.parity_class)
        return team.on_root(lambda: one_electron_solution(own_class.compact(), space.sector, vector, energy))
    functions = space.functions.compact()
    operators = observables(functions.axes)

    def matrix(operator: Terms, parity_class: int) -> Array:
        return dense_matrix(operator, functions.triples[functions.members(parity_class)].T)

    def moments_and_spectrum(own: int) -> tuple[list[float], tuple[Array, Array]]:
        block = space.block(vector, own)
        if functions.axes[0].orthonormal:
            density, metric = 2 * block @ block.conj().T, None
        else:
            density = 2 * block @ matrix(operators[0], own ^ space.sector.parity_class) @ block.T
            metric = matrix(operators[0], own)
        return [np.vdot(density, matrix(operator, own)).real for operator in operators], _leading(density, metric)

    parts, spectra = zip(*team.map(moments_and_spectrum, CLASS_COUNT), strict=True)
    moments = np.sum(parts, axis=0)
    norm = moments[0] / 2
    orbitals = _natural_orbitals(functions, [(values / norm, vectors) for values, vectors in spectra])
    return _solution(space.sector, energy, moments / norm, orbitals)


def contracted_solution(
    axes: Axes, sector: Sector, contracted: Sequence[ContractedAxis], cube: Array, energy: float, cut: float
) -> Solution:
    """From the χ of each axis and C[a, b, c].

    The moments are exact. For the natural orbitals, Ψ is projected in the energy norm (see kinetic_cube) onto a few
    one-electron functions an axis, which leave out about `cut` hartree.
    """
    moments, natural_axes, small = np.array([2.0, 0, 0, 0, 0]), [], []
    for axis, (functions, own) in enumerate(zip(axes, (own.arrays() for own in contracted), strict=True)):
        others = [other for other in range(3) if other != axis]
        weighted = np.tensordot(np.tensordot(cube, cube.conj(), (others, others)).real, own, 1)
        density = 2 * np.tensordot(weighted, own, ([0, 2], [0, 2]))
        moments[1] += np.vdot(density, functions.kinetic)
        moments[2 + axis] = np.vdot(density, functions.position())
        natural = _natural_axis(functions, density, cut)
        rotation = natural.arrays()[..., 0]
        natural_axes.append(functions.combine(rotation, natural.symmetries))
        small.append((rotation @ own @ rotation.T).reshape(len(own), -1).T)
    pairs = transform(small, cube * (kinetic_cube(contracted) + 2 * SHIFT))
    return _solution(sector, energy, moments, _orbitals_of_pair_function(tuple(natural_axes), pairs))


def _natural_axis(functions: Functions, density: Array, cut: float) -> ContractedAxis:
    """The combinations that carry most of an axis's density and kinetic energy."""
    whole, root = orbital_axis(functions).whole(), np.sqrt(np.diag(functions.free) + SHIFT)
    values, vectors = np.linalg.eigh(density * np.outer(root, root))
    core = vectors * np.sqrt(np.abs(values)) / root[:, None]
    while len(natural := whole.truncated(core, SHIFT, cut)[0]) > NATURAL_AXIS_SIZE:
        cut *= 1.5
    return natural


def _orbitals_of_pair_function(axes: Axes, pairs: Array) -> Orbitals:
    """Natural orbitals, from (T + 2 SHIFT) Ψ as [(x₁, x₂), (y₁, y₂), (z₁, z₂)], on the products that matter most."""
    shape = [len(functions) for functions in axes]
    x, y, z = (np.diag(functions.free) for functions in axes)
    kinetic = x[:, None, None] + y[:, None] + z + SHIFT
    pairs = pairs.reshape(np.repeat(shape, 2)).transpose(0, 2, 4, 1, 3, 5)
    for slab, own in zip(pairs, kinetic, strict=True):
        slab /= np.add.outer(own, kinetic)
    weights = np.array([np.sum(np.abs(slab) ** 2, axis=(2, 3, 4)) for slab in pairs])
    kept = np.argsort(-kinetic * weights, axis=None)[:NATURAL_SET_SIZE]
    functions = TripleSet.of(axes, np.column_stack(np.unravel_index(kept, shape)))
    members = (functions.triples[functions.members(own)] for own in range(CLASS_COUNT))
    blocks = (pairs[tuple(own.T)].reshape(len(own), kinetic.size) for own in members)
    return _natural_orbitals(functions, [_leading(2 * block @ block.conj().T, None) for block in blocks])


def _leading(density: Array, metric: Array | None) -> tuple[Array, Array]:
    """The largest n, and their u as columns, of ρ S u = n u."""
    if not len(density):
        return np.empty(0), np.empty((0, 0))
    wanted = (max(0, len(density) - MOST_NATURAL_ORBITALS), len(density) - 1)
    return linalg.eigh(density, metric, type=2, subset_by_index=wanted)


def _natural_orbitals(functions: TripleSet, spectra: list[tuple[Array, Array]]) -> Orbitals:
    occupations = np.concatenate([values for values, _ in spectra])
    classes = np.repeat(np.arange(CLASS_COUNT), [len(values) for values, _ in spectra])
    order = np.argsort(-occupations)[: min(MOST_NATURAL_ORBITALS, np.sum(occupations > SMALLEST_OCCUPATION))]
    coefficients = linalg.block_diag(*(vectors for _, vectors in spectra)).T[order]
    return Orbitals(functions, coefficients, classes[order], occupations[order], np.zeros(len(order), dtype=int))


def _solution(sector: Sector, energy: float, moments: Array, orbitals: Orbitals) -> Solution:
    return Solution(
        sector.spin, sector.parity_class, energy, moments[1], moments[2:], orbitals, SPIN_SQUARED[sector.spin]
    )
