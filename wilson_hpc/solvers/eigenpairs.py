"""The state of an eigensolve. Solvers improve it in place, cycle by cycle, so a run can stop at any cycle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.parallel.partition import Partition

# This rank's piece of a vector → its piece of the product.
Multiply = Callable[[Array], Array]

SMALLEST_SHIFT = 0.02


@dataclass(eq=False)
class Eigenpairs:
    """vectors: [state, entry of this rank]. energies: [state], NaN if unknown. errors: [state], estimated, hartree."""

    vectors: Array
    energies: Array
    errors: Array

    @staticmethod
    def guess(partition: Partition, kinetic: Array, count: int) -> "Eigenpairs":
        """Random vectors of low kinetic energy, the same on any number of ranks. They lack no symmetry species."""
        lowest = min(partition.team.collect(kinetic.min(initial=np.inf)))
        vectors = np.empty((count, len(kinetic)))
        for state, vector in enumerate(vectors):
            np.random.Generator(np.random.PCG64(state).advance(partition.local.start)).random(out=vector)
        return Eigenpairs((vectors - 0.5) * (lowest / kinetic) ** 3, np.full(count, np.nan), np.full(count, np.inf))

    def __len__(self) -> int:
        return len(self.energies)

    def first(self, count: int) -> "Eigenpairs":
        return Eigenpairs(self.vectors[:count], self.energies[:count], self.errors[:count])

    def to_tree(self, partition: Partition) -> Tree:
        return {"vectors": partition.gather_rows(self.vectors), "energies": self.energies, "errors": self.errors}

    @staticmethod
    def from_tree(tree: Tree, partition: Partition) -> "Eigenpairs":
        return Eigenpairs(tree["vectors"][:, partition.local].copy(), tree["energies"].copy(), tree["errors"].copy())


def shifted_kinetic(kinetic: Array, energy: Array | float) -> Array:
    """D = diag(T) − E, kept positive. A preconditioner: it is close to H − E on all but a few functions."""
    return kinetic + np.maximum(np.abs(energy), SMALLEST_SHIFT)


def orthonormalise(partition: Partition, vectors: Array, against: Array) -> Array:
    """Gram–Schmidt, twice over, on [vector, entry]. Vectors with nothing new are left out."""
    basis = against
    for vector in vectors:
        before = partition.inner(vector, vector)
        for _ in range(2):
            vector = vector - partition.inner(basis, vector) @ basis
        after = partition.inner(vector, vector)
        if after > 1e-24 * before:
            basis = np.vstack([basis, vector / np.sqrt(after)])
    return basis[len(against) :]


def rayleigh_ritz(operator: Operator, multiply: Multiply, basis: Array) -> tuple[Array, Array]:
    """Ascending energies and unit vectors of the operator within an orthonormal basis [vector, entry]."""
    matrix = operator.partition.inner(basis, np.array([multiply(vector) for vector in basis]))
    if operator.hermitian:
        energies, rotation = np.linalg.eigh(matrix)
        return energies, rotation.T @ basis
    values, rotation = np.linalg.eig(matrix)
    order = np.argsort(values.real, kind="stable")
    # Rounding can split a degenerate level into a complex pair, whose two parts span it.
    rotation = (rotation.real + rotation.imag)[:, order]
    return values.real[order], (rotation / np.linalg.norm(rotation, axis=0)).T @ basis
