"""Orbitals from another geometry, or from a checkpoint of format 1, as a start on new axes."""

from dataclasses import replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.grid import fine_grid
from wilson_hpc.drivers.context import Context
from wilson_hpc.drivers.sweeps import stored_axes
from wilson_hpc.mean_field.scf import Field
from wilson_hpc.mean_field.search import Candidate
from wilson_hpc.operators.terms import transform
from wilson_hpc.space.contracted import orbital_axis
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.triples import Axes, TripleSet

# Orbitals that keep less of their norm than this are from too far away to be of use.
LEAST_OVERLAP = 0.5


def from_elsewhere(tree: Tree, axes: Axes, context: Context) -> Candidate | None:
    orbitals, molecule = _stored_orbitals(tree), context.molecule
    if orbitals is None or np.iscomplexobj(orbitals.coefficients) != bool(molecule.magnetic_strength):
        return None
    old_axes, shifts = orbitals.functions.axes, molecule.positions - tree.get("positions", molecule.positions)
    overlaps = [
        _warped_overlap(axes[a], old_axes[a], molecule.numbers, molecule.positions[:, a], shifts[:, a])
        for a in range(3)
    ]
    cubes, rows = Cubes(axes, tuple(own.mirrored for own in old_axes)), []
    for orbital, parity_class in enumerate(orbitals.classes):
        blocks = zip(overlaps, cubes.blocks(parity_class), orbitals.functions.blocks(parity_class), strict=True)
        rows.append(transform([overlap[new, old] for overlap, new, old in blocks], orbitals.cube(orbital)).ravel())
    determinant = context.team.broadcast(replace(orbitals.determinant, coefficients=np.array(rows)))
    if np.linalg.eigvalsh(determinant.components(determinant.coefficients)).min() < LEAST_OVERLAP:
        return None
    return Candidate(cubes.folded, Field(determinant.orthonormalised()))


def _stored_orbitals(tree: Tree) -> Orbitals | None:
    axes = stored_axes(tree)
    if tree.get("candidates"):
        best = Candidate.from_tree(tree["candidates"]["0"])
        return Cubes(axes, best.folded).orbitals(best.field.determinant)
    if not (states := tree.get("states")):
        return None
    contracted = [orbital_axis(own).with_tree(states[name]) for own, name in zip(axes, "xyz", strict=True)]
    parts = zip(axes, contracted, strict=True)
    functions = TripleSet.full(tuple(own.combine(axis.arrays()[..., 0], axis.symmetries) for own, axis in parts))
    return Orbitals.of(functions, Determinant(**states["field"]["orbitals"]))


def _warped_overlap(new: Functions, old: Functions, numbers: Array, centres: Array, shifts: Array) -> Array:
    """∫ new(x) old(x − d(x)) dx, where d is the shift of the nuclei nearby, so that the cusps go with them."""
    grid = fine_grid(new.primitives)
    weights = numbers**2 / ((grid.points[:, None] - centres) ** 2 + 1 / numbers**2)
    return new.values(grid.points) * grid.weights @ old.values(grid.points - weights @ shifts / weights.sum(axis=1)).T
