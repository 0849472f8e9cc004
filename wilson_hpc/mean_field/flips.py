"""Other arrangements of a determinant's unpaired spins, each of which can be a minimum of its own."""

from dataclasses import replace
from itertools import product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.space.determinant import Determinant, block_eigenvectors, mixed

# An orbital that overlaps less than this with those of the other spin is unpaired.
PAIRED = 0.85
MOST_FLIPS = 4
# Orbitals are localised along this direction, in which the atoms of a symmetric molecule seldom coincide.
OBLIQUE = np.array([0.3, 0.55, 0.78])


def spin_flips(determinant: Determinant, cubes: Cubes) -> list[Determinant]:
    """The determinants in which one unpaired α and one unpaired β electron have changed places.

    By Hund's rule, those come first that best align the spins of neighbours: by Σ s_i s_j exp(−|r_i − r_j|).
    """
    determinant, unpaired = _corresponding(determinant)
    alpha, beta = (np.flatnonzero(unpaired & (determinant.spins == spin)).tolist() for spin in (0, 1))
    # With one of each, a flip only changes the spins' names.
    if len(alpha) * len(beta) <= 1:
        return []
    determinant, centres = _localised(determinant, unpaired, cubes)
    signs = unpaired * (1 - 2 * determinant.spins)
    closeness = np.exp(-np.linalg.norm(centres[:, None] - centres, axis=2))
    orders = [_exchanged(len(determinant), *pair) for pair in product(alpha, beta)]
    orders.sort(key=lambda order: -signs[order] @ closeness @ signs[order])
    return [
        replace(determinant.select(order), spins=determinant.spins).orthonormalised() for order in orders[:MOST_FLIPS]
    ]


def all_paired(determinant: Determinant) -> bool:
    """Whether it is unrestricted, and yet a closed shell."""
    return bool(determinant.spins.any()) and not _corresponding(determinant)[1].any()


def _corresponding(determinant: Determinant) -> tuple[Determinant, Array]:
    """The same state in orbitals that each overlap with one of the other spin at most; and which are unpaired."""
    vectors, spins, classes = determinant.coefficients, determinant.spins, determinant.classes
    overlaps = vectors.conj() @ vectors.T * (spins[:, None] != spins) * (classes[:, None] == classes)
    squares, rotation = block_eigenvectors(overlaps @ overlaps, determinant.orthogonal)
    return determinant.with_coefficients(mixed(rotation.T, vectors)), squares < PAIRED**2


def _localised(determinant: Determinant, unpaired: Array, cubes: Cubes) -> tuple[Determinant, Array]:
    """The same state with the unpaired orbitals as eigenfunctions of a coordinate; and the centres [orbital, xyz]."""
    vectors = determinant.coefficients
    positions = np.zeros((3, len(vectors), len(vectors)), vectors.dtype)
    for axis in np.flatnonzero(np.logical_not(cubes.folded)).tolist():
        positions[axis] = vectors.conj() @ cubes.times_position(vectors, axis).T
    blocks = determinant.orthogonal & (unpaired[:, None] == unpaired)
    rotation = block_eigenvectors(np.tensordot(OBLIQUE, positions, 1), blocks)[1]
    centres = np.einsum("ik,aij,jk->ka", rotation.conj(), positions, rotation).real
    return determinant.with_coefficients(mixed(rotation.T, vectors)), centres


def _exchanged(count: int, first: int, second: int) -> Array:
    order = np.arange(count)
    order[[first, second]] = second, first
    return order
