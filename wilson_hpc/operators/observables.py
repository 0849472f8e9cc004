"""One-electron observables as sums of products."""

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.terms import Terms
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.triples import Axes


def observables(axes: Axes) -> list[Terms]:
    """The overlap, the kinetic energy, and x, y and z, between the kets."""
    kets = [own.combine(np.eye(len(own)), own.parity) for own in axes]
    overlaps = [own.overlap() for own in kets]

    def along(axis: int, matrix: Array) -> Terms:
        return Terms(tuple((matrix if other == axis else overlaps[other])[None] for other in range(3)))

    x, y, z = (along(axis, own.kinetic) for axis, own in enumerate(kets))
    return [along(0, overlaps[0]), x + y + z, *(along(axis, own.position()) for axis, own in enumerate(kets))]


def orbital_moments(orbitals: Orbitals) -> Array:
    """Σ n_i ⟨φ_i|O|φ_i⟩ for the five observables."""
    operators, moments = observables(orbitals.functions.axes), np.zeros(5)
    for orbital, occupation in enumerate(orbitals.occupations):
        cube, blocks = orbitals.cube(orbital), orbitals.functions.blocks(orbitals.classes[orbital])
        moments += [occupation * np.vdot(cube, operator.restrict(blocks).apply(cube)).real for operator in operators]
    return moments
