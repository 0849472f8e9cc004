"""Exact exchange on a mesh: one Poisson transform for each pair of orbitals, with the pairs dealt to the ranks."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.mesh import Mesh
from wilson_hpc.operators.poisson import Poisson
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.determinant import Determinant

# This many orbitals stay on the points while the others pass by, so memory does not grow with their number.
BLOCK = 8


def add_exchange(
    products: Array, fraction: float, mesh: Mesh, poisson: Poisson, determinant: Determinant, team: Team
) -> float:
    """Add this rank's share of −fraction Σ_j K_ij φ_j V[φ_j* φ_i] to products[orbital i, function], for its energy.

    K are the exchange weights.
    """
    energy, weights, classes = 0.0, fraction * determinant.exchange_weights, determinant.classes

    def add(orbital: int, field: Array) -> float:
        vector = mesh.from_points(field, classes[orbital])
        products[orbital] -= vector
        return -float(np.sum((determinant.coefficients[orbital].conj() * vector).real, dtype=float)) / 2

    for held, passing in _blocks(mesh, determinant, team):
        fields = {i: np.zeros_like(own) for i, own in held.items()}
        for j, values, partners in passing:
            field = fields[j] if j in fields else np.zeros_like(values)
            for i in partners:
                potential = poisson.potential(values.conj() * held[i], classes[i] ^ classes[j])
                potential += poisson.wall * (i == j)
                potential *= float(weights[i, j])
                if i != j:
                    field += potential.conj() * held[i]
                potential *= values
                fields[i] += potential
            if j not in fields:
                energy += add(j, field)
        energy += sum(add(i, field) for i, field in fields.items())
    return energy


def exchange_energy(mesh: Mesh, poisson: Poisson, determinant: Determinant, team: Team) -> float:
    """This rank's share of −½ Σ_ij K_ij (ij|ji), for half the work of the products."""
    energy, weights, classes = 0.0, determinant.exchange_weights, determinant.classes
    for held, passing in _blocks(mesh, determinant, team):
        for j, values, partners in passing:
            for i in partners:
                integral = poisson.energy(values.conj() * held[i], classes[i] ^ classes[j])
                energy -= weights[i, j] * ((integral + poisson.wall) / 2 if i == j else integral)
    return energy


def exchange_pull(mesh: Mesh, poisson: Poisson, determinant: Determinant, team: Team) -> Array:
    """This rank's share of −Σ_ij K_ij φ_i φ_j ∇V[φ_i φ_j] for real orbitals, as [xyz, x, y, z]."""
    pull: Array = np.zeros((3, *mesh.shape), mesh.precision)
    weights, classes = determinant.exchange_weights, determinant.classes
    for held, passing in _blocks(mesh, determinant, team):
        for j, values, partners in passing:
            for i in partners:
                charges = values * held[i]
                slopes = poisson.gradient(charges, classes[i] ^ classes[j])
                charges *= float(weights[i, j] * (1 + (i != j)))
                for own, slope in zip(pull, slopes, strict=True):
                    own -= np.multiply(slope, charges, out=slope)
    return pull


def _blocks(
    mesh: Mesh, determinant: Determinant, team: Team
) -> Iterator[tuple[dict[int, Array], Iterator[tuple[int, Array, list[int]]]]]:
    """For each block of this rank's pairs: its orbitals i on the points, and then (j, φ_j, the i that pair with j)."""

    def on_points(orbital: int) -> Array:
        return mesh.to_points(determinant.coefficients[orbital], determinant.classes[orbital])

    def passing(pairs: list[tuple[int, int, int]], held: dict[int, Array]) -> Iterator[tuple[int, Array, list[int]]]:
        for j, own in groupby(pairs, key=lambda pair: pair[1]):
            yield j, held[j] if j in held else on_points(j), [i for _, _, i in own]

    pairs = sorted((int(i) // BLOCK, int(j), int(i)) for i, j in np.argwhere(np.tril(determinant.exchange_weights)))
    for _, group in groupby(pairs[team.share(len(pairs))], key=lambda pair: pair[0]):
        block = list(group)
        held = {i: on_points(i) for i in sorted({i for _, _, i in block})}
        yield held, passing(block, held)
