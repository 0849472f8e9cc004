"""Hamiltonians built the slow, plain way: sample the functions, integrate numerically, and write out every element.

Of the package's numerics only the values of the functions are used, so these are references for all the rest.
"""

from functools import cache, reduce

import numpy as np

from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.operators.model import Model
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.triples import TripleSet
from wilson_hpc.system.molecule import Molecule

STEP = 0.04
POINTS = STEP * np.arange(-256, 256)
# Any Gaussians will do in place of 1/r, and these are broad enough for the points above.
NUCLEAR_RULE = Rule(np.array([0.25, 0.9, 2.5]), np.array([0.5, 1.1, 2.0]))
PAIR_RULE = Rule(np.array([0.2, 0.7, 2.0]), np.array([0.4, 0.7, 1.5]))
MIRRORS = {"none": (False, False, False), "xz": (True, False, True), "y": (False, True, False), "all": (True,) * 3}


def model_with(mirrors):
    """Two unlike nuclei in general positions, with their images in the mirror planes."""
    numbers, positions = np.array([2, 1]), np.array([[0.2, 0.1, -0.4], [0.3, -0.6, 1.0]])
    positions[0] *= np.logical_not(mirrors)
    for axis in np.flatnonzero(mirrors):
        images = positions[1:] * np.where(np.arange(3) == axis, -1, 1)
        numbers, positions = np.append(numbers, numbers[1:]), np.vstack([positions, images])
    return Model(Molecule(numbers, positions), NUCLEAR_RULE, PAIR_RULE)


@cache
def unlike_axes(mirrors, biorthogonal=False, grids=((1, 2), (2, 1), (1, 1))):
    """Three axes of different spacings and (m_max, k_max), so that a mix-up of two cannot go unseen."""
    parts = zip((1.2, 1.0, 1.3), grids, mirrors, strict=True)
    return tuple(wilson_axis(spacing, *grid, mirrored, biorthogonal).functions for spacing, grid, mirrored in parts)


def random_set(axes, size, seed, roundness=0.0):
    """Scattered anywhere; or, with some roundness, a ragged ball of low kinetic energy such as growth makes."""
    full = TripleSet.full(axes)
    scores = np.random.default_rng(seed).random(len(full)) + roundness * np.log(full.kinetic)
    return TripleSet.of(axes, full.triples[np.argsort(scores)[:size]])


def sampled(functions):
    return functions.primitives.values(functions.bra, POINTS), functions.values(POINTS)


def potential(functions, values):
    bra, ket = sampled(functions)
    return STEP * bra * values @ ket.T


def kinetic(functions):
    bra, ket = sampled(functions)
    momenta = 2 * np.pi * np.fft.rfftfreq(len(POINTS), STEP)
    return STEP * bra @ np.fft.irfft(np.fft.rfft(ket) * momenta**2 / 2).T


def pair_tensor(functions, width):
    """⟨a′b′| exp(−t² (x₁ − x₂)²) |ab⟩ as [a′, b′, a, b]."""
    bra, ket = sampled(functions)
    products = STEP * bra[:, None] * ket
    kernel = np.exp(-np.minimum((width * (POINTS[:, None] - POINTS)) ** 2, 100))
    return np.tensordot(products @ kernel, products, (2, 2)).transpose(0, 2, 1, 3)


def core_terms(model, axes):
    """Each term is a weight and three matrices."""
    for along in range(3):
        yield 1.0, [kinetic(own) if axis == along else np.eye(len(own)) for axis, own in enumerate(axes)]
    for number, position in zip(model.molecule.numbers, model.molecule.positions, strict=True):
        for width, weight in zip(model.nuclear_rule.widths, model.nuclear_rule.weights, strict=True):
            wells = np.exp(-np.minimum((width * (POINTS - position[:, None])) ** 2, 100))
            yield -number * weight, list(map(potential, axes, wells))


def pair_terms(model, axes):
    for width, weight in zip(model.pair_rule.widths, model.pair_rule.weights, strict=True):
        yield weight, [pair_tensor(own, width) for own in axes]


def term_matrix(factors, functions, approximation=False):
    """X ⊗ Y ⊗ Z between the set's functions or pairs of them; approximated, it is (P X P)(P Y P)(P Z P)."""

    def restricted(factor, axis):
        size = len(functions) ** (factor.ndim // 2)
        return factor[np.ix_(*[functions.triples[:, axis]] * factor.ndim)].reshape(size, size)

    if not approximation:
        return np.prod([restricted(factor, axis) for axis, factor in enumerate(factors)], axis=0)
    units = [np.eye(round(factor.size**0.5)).reshape(factor.shape) for factor in factors]
    x, y, z = (term_matrix([*units[:axis], factors[axis], *units[axis + 1 :]], functions) for axis in range(3))
    return (x @ y @ z + z @ y @ x) / 2 if approximation == "symmetrized" else x @ y @ z


def summed(terms, functions, approximation=False):
    return sum(weight * term_matrix(factors, functions, approximation) for weight, factors in terms)


def core_matrix(model, functions, approximation=False):
    return summed(core_terms(model, functions.axes), functions, approximation)


def repulsion(model, functions, approximation=False):
    """⟨i′j′|1/r₁₂|ij⟩ as [(i′, j′), (i, j)]."""
    return summed(pair_terms(model, functions.axes), functions, approximation)


def coefficients(functions, sector, vector):
    """A sector's vector as c[i], or as C[i, j] with its exchange symmetry. The map keeps the norm."""
    occupied = Configurations(functions, sector).occupied(slice(0, len(vector)))
    array = np.zeros((len(functions),) * sector.electrons)
    array[occupied] = vector
    if sector.electrons == 1:
        return array
    return (array + sector.exchange_sign * array.T) / np.where(np.eye(len(array)), 2, np.sqrt(2))


def hamiltonian(model, functions, sector, approximation=False):
    matrix = core_matrix(model, functions, approximation)
    if sector.electrons == 2:
        unit = np.eye(len(functions))
        matrix = np.kron(matrix, unit) + np.kron(unit, matrix) + repulsion(model, functions, approximation)
    units = np.eye(Configurations(functions, sector).size)
    basis = np.array([coefficients(functions, sector, unit).ravel() for unit in units])
    return basis @ matrix @ basis.T


def hamiltonian_times(model, functions, array, approximation=False):
    """H c or H C for sets too large for a matrix: on the whole grid, zeroing what is pruned."""
    terms = core_terms if array.ndim == 1 else pair_terms
    result = sum(
        weight * _term_times(factors, functions, array, approximation)
        for weight, factors in terms(model, functions.axes)
    )
    if array.ndim == 1:
        return result
    core = core_matrix(model, functions, approximation)
    return result + core @ array + array @ core.T


def _term_times(factors, functions, array, approximation):
    places = np.ix_(*[np.ravel_multi_index(functions.triples.T, functions.shape)] * array.ndim)
    flat_shape = (np.prod(functions.shape),) * array.ndim

    def embed(values):
        whole = np.zeros(flat_shape)
        whole[places] = values
        return whole.reshape(functions.shape * array.ndim)

    def apply(whole, axis):
        own = [axis, axis + 3][: array.ndim]
        whole = np.tensordot(factors[axis], whole, (range(array.ndim, 2 * array.ndim), own))
        whole = np.moveaxis(whole, range(array.ndim), own)
        return embed(whole.reshape(flat_shape)[places]) if approximation else whole

    orders = [(2, 1, 0), (0, 1, 2)] if approximation == "symmetrized" else [(2, 1, 0)]
    return np.mean([reduce(apply, order, embed(array)).reshape(flat_shape)[places] for order in orders], axis=0)


def matrix_of(operator):
    """The matrix that an operator of the package applies, on one rank."""
    return np.array([operator.apply(unit) for unit in np.eye(operator.partition.size)]).T
