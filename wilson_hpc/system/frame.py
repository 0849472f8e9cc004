"""Mirror planes, and the frame in which a molecule has as many of them as possible."""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.system.molecule import Molecule, distances

# Atoms this close (bohr) to a symmetric arrangement are put on it. The energy changes only to second order.
SYMMETRY_TOLERANCE = 1e-4
# A basis given by the user is used with the atoms as they are, so only rounding is forgiven.
ROUNDING = 1e-10
MOST_CANDIDATE_ATOMS = 16


@dataclass(frozen=True, eq=False)
class Frame:
    """working = (user − origin) · rotationᵀ. mirrors: whether x → −x, y → −y, z → −z map the nuclei onto themselves."""

    origin: Array
    rotation: Array
    mirrors: tuple[bool, ...]

    def to_working(self, points: Array) -> Array:
        return (points - self.origin) @ self.rotation.T

    def to_user(self, points: Array) -> Array:
        return points @ self.rotation + self.origin

    def place(self, molecule: Molecule) -> Molecule:
        """The molecule in the working frame, made exactly symmetric."""
        positions = self.to_working(molecule.positions)
        for normal in np.eye(3)[list(self.mirrors)]:
            images = _reflect(positions, normal)
            positions = (positions + images[distances(positions, images).argmin(axis=1)]) / 2
        # Coordinates that differ only by rounding should share their cusp functions.
        return replace(molecule, positions=positions.round(12) + 0.0)


def given_frame(molecule: Molecule) -> Frame:
    """The user's own frame."""
    mirrors = tuple(_is_mirror(molecule.numbers, molecule.positions, normal, ROUNDING) for normal in np.eye(3))
    return Frame(np.zeros(3), np.eye(3), mirrors)


def symmetric_frame(molecule: Molecule, rotate: bool = True) -> Frame:
    """Centred on the nuclear charge, and turned if that gains a mirror plane."""
    origin = np.average(molecule.positions, axis=0, weights=molecule.numbers)
    positions = molecule.positions - origin

    def frame(rotation: Array) -> Frame:
        mirrors = (_is_mirror(molecule.numbers, positions, normal, SYMMETRY_TOLERANCE) for normal in rotation)
        return Frame(origin, rotation, tuple(mirrors))

    rotations = [np.eye(3), *(_candidate_rotations(molecule.numbers, positions) if rotate else [])]
    return max(map(frame, rotations), key=lambda candidate: sum(candidate.mirrors))


def _reflect(positions: Array, normal: Array) -> Array:
    return positions - 2 * np.outer(positions @ normal, normal)


def _is_mirror(numbers: Array, positions: Array, normal: Array, tolerance: float) -> bool:
    gaps = distances(positions, _reflect(positions, normal))
    return bool(np.all(np.any((gaps <= tolerance) & (numbers[:, None] == numbers), axis=1)))


def _candidate_rotations(numbers: Array, positions: Array) -> list[Array]:
    """The principal axes; and, since those are arbitrary in a symmetric top, axes built on the mirror normals."""
    principal = np.linalg.eigh(positions.T * numbers @ positions)[1].T
    pairs = list(combinations(positions[:MOST_CANDIDATE_ATOMS], 2))
    # A mirror either swaps two atoms or holds both of them.
    directions = [*principal, *(a - b for a, b in pairs), *(np.cross(a, b) for a, b in pairs)]
    units = [direction / length for direction in directions if (length := np.linalg.norm(direction)) > 1e-2]
    normals: list[Array] = []
    for unit in units:
        if all(abs(unit @ known) < 0.999 for known in normals) and _is_mirror(
            numbers, positions, unit, SYMMETRY_TOLERANCE
        ):
            normals.append(unit)
    rotations = [_right_handed(*principal[:2])]
    for first, second in product(normals, [*normals, *principal]):
        if abs(first @ second) < 0.9:
            rotations.append(_right_handed(first, second))
    return rotations


def _right_handed(first: Array, second: Array) -> Array:
    second = second - (first @ second) * first
    second /= np.linalg.norm(second)
    return np.array([first, second, np.cross(first, second)])
