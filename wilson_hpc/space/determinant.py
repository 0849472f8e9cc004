"""The occupied orbitals of a mean field, apart from the functions that they are expanded in."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from wilson_hpc.arrays import Array, Tree


@dataclass(frozen=True, eq=False)
class Determinant:
    """coefficients: [orbital, function], real or complex, on orthonormal functions. All other arrays are [orbital].

    spins: 1 for the β orbitals of an unrestricted determinant, otherwise 0. A restricted determinant has
    occupations of 2, and of 1 in its open shell.
    """

    coefficients: Array
    classes: Array
    occupations: Array
    spins: Array
    energies: Array | None = None

    def __len__(self) -> int:
        return len(self.occupations)

    @cached_property
    def filling(self) -> Array:
        """[spin, orbital]: the electrons of each spin. A closed shell needs only one row, which holds both."""
        if np.all(self.occupations == 2):
            return self.occupations[None]
        return np.array([self.spins == 0, (self.spins == 1) | (self.occupations == 2)], dtype=float)

    @cached_property
    def exchange_weights(self) -> Array:
        """[orbital, orbital]: the number of spins that both orbitals hold."""
        return self.filling.T @ self.filling / (3 - len(self.filling))

    @cached_property
    def orthogonal(self) -> Array:
        """[orbital, orbital]: the same spin and parity, so kept orthogonal by hand."""
        return (self.spins[:, None] == self.spins) & (self.classes[:, None] == self.classes)

    @cached_property
    def alike(self) -> Array:
        """[orbital, orbital]: free to mix without changing the state."""
        return self.orthogonal & (self.occupations[:, None] == self.occupations)

    @property
    def spin_excess(self) -> int:
        """N_α − N_β."""
        return int(np.sum(self.filling[0] - self.filling[-1]))

    def spin_squared(self) -> float:
        """⟨S²⟩ = S_z (S_z + 1) + N_β − Σ |⟨α_i|β_j⟩|², without a copy of real orbitals, which may fill the memory."""
        alpha, beta, spin = self.filling[0] > 0, self.filling[-1] > 0, self.spin_excess / 2
        overlaps = self.coefficients @ self.coefficients.conj().T * (self.classes[:, None] == self.classes)
        return spin * (spin + 1) + max(float(beta.sum() - np.sum(np.abs(overlaps[np.ix_(alpha, beta)]) ** 2)), 0.0)

    def with_coefficients(self, coefficients: Array) -> Self:
        return replace(self, coefficients=coefficients)

    def components(self, vectors: Array) -> Array:
        """⟨φ_j|vector_i⟩ as [i, j], where the two are of one spin and parity."""
        return vectors @ self.coefficients.conj().T * self.orthogonal

    def outside(self, vectors: Array) -> Array:
        """What each of vectors[orbital, function] has in the empty orbitals."""
        inside = mixed(self.components(vectors), self.coefficients)
        return np.subtract(vectors, inside, out=inside)

    def orthonormalised(self) -> Self:
        """By S^(−½), which turns the orbitals least, so that they can be compared from cycle to cycle."""
        values, vectors = block_eigenvectors(self.components(self.coefficients), self.orthogonal)
        return self.with_coefficients(mixed(vectors / np.sqrt(values) @ vectors.conj().T, self.coefficients))

    def unrestricted(self) -> Self:
        """The same state, with a β orbital of its own for each pair."""
        paired = np.flatnonzero(self.occupations == 2)
        doubled = self.select(np.append(np.arange(len(self)), paired))
        return replace(doubled, occupations=np.ones(len(doubled)), spins=np.append(self.spins, np.ones_like(paired)))

    def select(self, chosen: Array) -> Self:
        return replace(self, **{name: own[chosen] for name, own in self.to_tree().items() if own is not None})

    def to_tree(self) -> Tree:
        return {item.name: getattr(self, item.name) for item in fields(Determinant)}


def mixed(matrix: Array, vectors: Array) -> Array:
    """matrix @ vectors, in the precision of the vectors."""
    return matrix.astype(vectors.dtype) @ vectors


def block_eigenvectors(matrix: Array, blocks: Array) -> tuple[Array, Array]:
    """Block by block, so that degenerate orbitals of different symmetry stay apart. blocks: [orbital, orbital]."""
    values, vectors = np.empty(len(matrix)), np.zeros_like(matrix)
    for members in np.unique(blocks, axis=0):
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors
