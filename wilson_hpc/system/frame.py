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
# A plane taken over from another geometry must hold to what an optimiser's rounding leaves.
KEPT_PLANE = 1e-8
MOST_CANDIDATE_ATOMS = 16


@dataclass(frozen=True, eq=False)
class Frame:
    """working = (user − origin) · rotationᵀ.

    mirrors: whether x → −x, y → −y, z → −z leave the Hamiltonian unchanged. Such a plane maps the nuclei onto
    themselves, contains the electric field, and is perpendicular to the magnetic one.
    """

    origin: Array
    rotation: Array
    mirrors: tuple[bool, ...]

    def to_working(self, points: Array) -> Array:
        return (points - self.origin) @ self.rotation.T

    def to_user(self, points: Array) -> Array:
        return points @ self.rotation + self.origin

    def turned_as(self, other: "Frame", molecule: Molecule) -> "Frame":
        """With the axes of a nearby geometry's frame if they are as good, so that its solution stays a good guess."""
        mirrors = _mirrors(molecule, molecule.positions - self.origin, other.rotation, KEPT_PLANE)
        same_field = np.allclose(other.rotation @ molecule.magnetic, self.rotation @ molecule.magnetic, 0, ROUNDING)
        return Frame(self.origin, other.rotation, mirrors) if same_field and sum(mirrors) >= sum(self.mirrors) else self

    def place(self, molecule: Molecule) -> Molecule:
        """The molecule in the working frame, made exactly symmetric."""
        positions = self.to_working(molecule.positions)
        electric, magnetic = (_turned(vector, self.rotation) for vector in (molecule.electric, molecule.magnetic))
        for normal in np.eye(3)[list(self.mirrors)]:
            electric, magnetic = electric * (1 - normal), magnetic * normal
            images = _reflect(positions, normal)
            positions = (positions + images[distances(positions, images).argmin(axis=1)]) / 2
        # Coordinates that differ only by rounding should share their cusp functions.
        positions, potential = positions.round(12) + 0.0, molecule.potential - float(molecule.electric @ self.origin)
        return replace(molecule, positions=positions, electric=electric, magnetic=magnetic, potential=potential)


def given_frame(molecule: Molecule) -> Frame:
    """The user's own frame."""
    return Frame(np.zeros(3), np.eye(3), _mirrors(molecule, molecule.positions, np.eye(3), ROUNDING))


def symmetric_frame(molecule: Molecule, rotate: bool = True, tolerance: float = SYMMETRY_TOLERANCE) -> Frame:
    """Centred on the nuclear charge, and turned if that gains a mirror plane. A magnetic field is turned to +z."""
    positions = molecule.positions - molecule.centre
    numbers, points = _with_electric_field(molecule, positions)

    def merit(rotation: Array) -> tuple[int, int]:
        # A plane of the nuclei that the magnetic field breaks still lets them share cusp functions.
        planes = sum(_is_mirror(numbers, points, normal, tolerance) for normal in rotation)
        return sum(_mirrors(molecule, positions, rotation, tolerance)), planes

    if not rotate:
        rotations = [np.eye(3)]
    elif molecule.magnetic.any():
        rotations = _rotations_about(molecule.magnetic / molecule.magnetic_strength, numbers, points, tolerance)
    else:
        rotations = [np.eye(3), *_candidate_rotations(numbers, points, tolerance)]
    rotation = max(rotations, key=merit)
    return Frame(molecule.centre, rotation, _mirrors(molecule, positions, rotation, tolerance))


def _turned(vector: Array, rotation: Array) -> Array:
    """Without components that are only rounding, each of which would cost terms in the Hamiltonian."""
    turned = rotation @ vector
    return np.where(np.abs(turned) > ROUNDING * np.linalg.norm(vector), turned, 0.0)


def _with_electric_field(molecule: Molecule, positions: Array) -> tuple[Array, Array]:
    """Numbers and positions, with the electric field's direction as one more atom, of a kind of its own."""
    if not molecule.electric.any():
        return molecule.numbers, positions
    direction = molecule.electric / molecule.electric_strength
    return np.append(molecule.numbers, molecule.numbers.max() + 1), np.vstack([positions, direction])


def _mirrors(molecule: Molecule, positions: Array, normals: Array, tolerance: float) -> tuple[bool, ...]:
    numbers, points = _with_electric_field(molecule, positions)
    across = np.linalg.norm(np.cross(normals, molecule.magnetic), axis=1) <= ROUNDING * molecule.magnetic_strength
    return tuple(
        bool(own) and _is_mirror(numbers, points, n, tolerance) for n, own in zip(normals, across, strict=True)
    )


def _reflect(positions: Array, normal: Array) -> Array:
    return positions - 2 * np.outer(positions @ normal, normal)


def _is_mirror(numbers: Array, positions: Array, normal: Array, tolerance: float) -> bool:
    gaps = distances(positions, _reflect(positions, normal))
    return bool(np.all(np.any((gaps <= tolerance) & (numbers[:, None] == numbers), axis=1)))


def _principal_axes(numbers: Array, positions: Array) -> Array:
    return np.linalg.eigh(positions.T * numbers @ positions)[1].T


def _mirror_normals(numbers: Array, positions: Array, tolerance: float) -> list[Array]:
    pairs = list(combinations(positions[:MOST_CANDIDATE_ATOMS], 2))
    # A mirror either swaps two atoms or holds both of them.
    directions = [*_principal_axes(numbers, positions), *(a - b for a, b in pairs), *(np.cross(a, b) for a, b in pairs)]
    units = [direction / length for direction in directions if (length := np.linalg.norm(direction)) > 1e-2]
    normals: list[Array] = []
    for unit in units:
        if all(abs(unit @ known) < 0.999 for known in normals) and _is_mirror(numbers, positions, unit, tolerance):
            normals.append(unit)
    return normals


def _candidate_rotations(numbers: Array, positions: Array, tolerance: float) -> list[Array]:
    """The principal axes; and, since those are arbitrary in a symmetric top, axes built on the mirror normals."""
    principal, normals = _principal_axes(numbers, positions), _mirror_normals(numbers, positions, tolerance)
    rotations = [_right_handed(*principal[:2])]
    for first, second in product(normals, [*normals, *principal]):
        if abs(first @ second) < 0.9:
            rotations.append(_right_handed(first, second))
    return rotations


def _rotations_about(direction: Array, numbers: Array, positions: Array, tolerance: float) -> list[Array]:
    """With the direction as z, and as x the user's axis, or else an axis or a mirror normal of the atoms."""
    across = positions - np.outer(positions @ direction, direction)
    users = np.eye(3)[np.abs(direction).argmin()]
    choices = [users, *_principal_axes(numbers, across)[::-1], *_mirror_normals(numbers, positions, tolerance)]
    return [np.roll(_right_handed(direction, x), -1, axis=0) for x in choices if abs(x @ direction) < 0.9]


def _right_handed(first: Array, second: Array) -> Array:
    second = second - (first @ second) * first
    second /= np.linalg.norm(second)
    return np.array([first, second, np.cross(first, second)])
