"""Contracted axes: a few combinations of an axis's functions, or of its pairs of functions, that hold the state.

    Ψ = Σ C[a, b, c] χ_a χ_b χ_c

For two electrons χ is a function of (x₁, x₂). The χ are kept orthonormal and diagonal in the kinetic energy, so that
the kinetic preconditioner is diagonal too. On an axis that a magnetic field confines, "kinetic" and T stand for
Functions.free. The χ are real even then, and only C is complex.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import axis_parity

# Every channel keeps this many functions, so that a symmetry that is not needed yet can still come back.
FEWEST = 1
NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Channel:
    """The functions of one symmetry. embedding: sparse [coordinate, flat index], orthonormal. kinetic: [coordinate]."""

    embedding: sparse.csr_array
    kinetic: Array


def kinetic_eigenfunctions(functions: Functions) -> Functions:
    """The same space, with a diagonal kinetic energy."""
    blocks = [functions.block(parity) for parity in range(2)]
    rotation = linalg.block_diag(*(np.linalg.eigh(functions.free[block, block])[1] for block in blocks))
    return functions.combine(rotation.T, functions.parity)


def confined(functions: Functions, frequency: float, centre: float) -> Functions:
    """Kinetic eigenfunctions, turned into those of a harmonic well."""
    return kinetic_eigenfunctions(replace(functions, well=(frequency, centre))) if frequency else functions


def parity_channel(functions: Functions, parity: int) -> Channel:
    block = functions.block(parity)
    return Channel(sparse.csr_array(np.eye(len(functions))[block]), np.diag(functions.free)[block])


def exchange_channel(functions: Functions, parity: int, sign: int) -> Channel:
    """(|ij⟩ + sign |ji⟩)/√2 for the pairs whose parities multiply to `parity`."""
    size, kinetic = len(functions), np.diag(functions.free)
    first, second = np.nonzero(np.tril(functions.parity[:, None] ^ functions.parity == parity, min(sign, 0)))
    weights, rows = np.where(first == second, 0.5, np.sqrt(0.5)), np.tile(np.arange(len(first)), 2)
    columns = np.concatenate([first * size + second, second * size + first])
    embedding = sparse.csr_array((np.concatenate([weights, sign * weights]), (rows, columns)), (len(first), size**2))
    return Channel(embedding, kinetic[first] + kinetic[second])


@dataclass(frozen=True, eq=False)
class ContractedAxis:
    """vectors: for each channel, [χ, coordinate]. shape: that of one χ over the axis's functions, (L, 1) or (L, L).

    `core` below is the coefficient tensor unfolded as [χ, all else], with all target states side by side.
    """

    channels: tuple[Channel, ...]
    vectors: tuple[Array, ...]
    shape: tuple[int, int]

    def __len__(self) -> int:
        return sum(map(len, self.vectors))

    @property
    def symmetries(self) -> Array:
        """The channel of each χ."""
        return np.repeat(np.arange(len(self.vectors)), [len(own) for own in self.vectors])

    @property
    def slices(self) -> list[slice]:
        """Where the χ of each channel stand."""
        ends = np.cumsum([len(own) for own in self.vectors])
        return [slice(end - len(own), end) for own, end in zip(self.vectors, ends, strict=True)]

    @property
    def kinetic(self) -> Array:
        return np.concatenate([own**2 @ channel.kinetic for channel, own in self._parts()])

    def arrays(self) -> Array:
        """The χ as [χ, function, function of the other electron]."""
        flat = np.empty((len(self), self.shape[0] * self.shape[1]))
        for rows, (channel, own) in zip(self._split(flat), self._parts(), strict=True):
            rows[:] = own @ channel.embedding
        return flat.reshape(-1, *self.shape)

    def whole(self) -> "ContractedAxis":
        """Without contraction."""
        return replace(self, vectors=tuple(np.eye(len(channel.kinetic)) for channel in self.channels))

    def spanned_by(self, arrays: Array) -> "ContractedAxis":
        """The axis that spans what the arrays [array, flat index] have in each channel."""
        parts = (arrays @ channel.embedding.T for channel in self.channels)
        return self.spanning([part[np.linalg.norm(part, axis=1) > 1e-3] for part in parts])

    def coordinates(self, arrays: Array) -> list[Array]:
        """The inverse of `arrays`: each array's part in the channel of the χ in its place."""
        parts = zip(self._split(arrays), self.channels, strict=True)
        return [part.reshape(len(part), channel.embedding.shape[1]) @ channel.embedding.T for part, channel in parts]

    def spanning(self, vectors: Sequence[Array]) -> "ContractedAxis":
        """The axis that spans, in each channel, the given vectors [vector, coordinate]."""
        return replace(self, vectors=tuple(map(_kinetic_basis, self.channels, vectors)))

    def components(self, vectors: Sequence[Array]) -> Array:
        """⟨χ|vector⟩ as [χ, vector], for vectors given by channel."""
        return linalg.block_diag(*(own @ other.T for own, other in zip(self.vectors, vectors, strict=True)))

    def truncated(self, core: Array, shift: float, budget: float) -> tuple["ContractedAxis", Array]:
        """Drop what costs less than `budget` hartree; also ⟨new χ|χ⟩.

        The measure is (T + shift)^½ ρ (T + shift)^½ with ρ the reduced density: plain occupations would drop the cusp.
        """
        kept, core = [], np.hstack([core.real, core.imag]) if np.iscomplexobj(core) else core
        for own, rows, kinetic in zip(self.vectors, self._split(core), self._split(self.kinetic), strict=True):
            root = np.sqrt(kinetic + shift)
            directions, values = _left_singular(rows * root[:, None])
            count = max(FEWEST, _worth_keeping(values**2, budget / len(self.channels)))
            kept.append(directions[:, :count].T / root @ own)
        axis = self.spanning(kept)
        return axis, axis.components(self.vectors)

    def enriched(self, core: Array, rest: Array, residual: Array, shift: float, budget: float) -> "ContractedAxis":
        """Append the preconditioned residual, leaving out what would gain less than `budget` hartree.

        residual[a] = Σ core*[a, all else] ⟨all else|H|Ψ⟩, shaped as `arrays`. rest[all else]: the other axes' kinetic
        energy minus E. The correction δ solves T δ ρ + δ K = residual with K = core · rest · core†.
        A complex δ brings its real and its imaginary part.
        """
        vectors = []
        for (channel, own), rows, block in zip(
            self._parts(), self._split(core), self.coordinates(residual), strict=True
        ):
            directions, values = _left_singular(rows)
            whitening = (directions[:, values > NOISE] / values[values > NOISE]).conj().T
            others = whitening @ rows
            levels, rotation = np.linalg.eigh(others * rest @ others.conj().T)
            gradients = _outside(own, rotation.T @ whitening.conj() @ block)
            steps = gradients / (channel.kinetic + np.maximum(levels, shift / 10)[:, None])
            gains, steps = np.sum(steps * gradients.conj(), axis=1).real, _outside(own, steps)
            steps *= np.sqrt(gains / (np.abs(steps) ** 2 @ (channel.kinetic + shift) + 1e-300))[:, None]
            steps = np.vstack([steps.real, steps.imag]) if np.iscomplexobj(steps) else steps
            values, mixtures = np.linalg.eigh(steps * (channel.kinetic + shift) @ steps.T)
            count = _worth_keeping(values[::-1], budget / len(self.channels))
            vectors.append(np.vstack([own, mixtures[:, ::-1][:, :count].T @ steps]))
        return self.spanning(vectors)

    def carried_to(self, empty: "ContractedAxis", overlap: Array) -> tuple["ContractedAxis", Array]:
        """Project onto another basis, given its channels and overlap[new function, function]; also [new χ, χ]."""
        arrays = overlap @ self.arrays()
        arrays = arrays @ overlap.T if self.shape[1] > 1 else arrays
        vectors = replace(empty, vectors=self.vectors).coordinates(arrays)
        axis = empty.spanning(vectors)
        return axis, axis.components(vectors)

    def to_tree(self) -> Tree:
        return {str(number): own for number, own in enumerate(self.vectors)}

    def with_tree(self, tree: Tree) -> "ContractedAxis":
        return replace(self, vectors=tuple(tree[str(number)] for number in range(len(self.channels))))

    def _parts(self) -> list[tuple[Channel, Array]]:
        return list(zip(self.channels, self.vectors, strict=True))

    def _split(self, array: Array) -> list[Array]:
        return np.split(array, np.cumsum([len(own) for own in self.vectors])[:-1])


def state_axis(functions: Functions, sector: Sector, axis: int) -> ContractedAxis:
    """An axis without χ yet, for the full-CI states of a sector."""
    parity = axis_parity(sector.parity_class, axis)
    if sector.electrons == 1:
        return ContractedAxis((parity_channel(functions, parity),), (), (len(functions), 1))
    return ContractedAxis(
        tuple(exchange_channel(functions, parity, sign) for sign in (1, -1)), (), (len(functions),) * 2
    )


def orbital_axis(functions: Functions) -> ContractedAxis:
    """An axis without χ yet, to be shared by orbitals of either parity."""
    channels = tuple(parity_channel(functions, parity) for parity in range(1 + functions.mirrored))
    return ContractedAxis(channels, (), (len(functions), 1))


def _outside(basis: Array, vectors: Array) -> Array:
    return vectors - vectors @ basis.T @ basis


def _left_singular(matrix: Array) -> tuple[Array, Array]:
    """Left singular vectors and values of a wide matrix, by way of its small triangular factor."""
    directions, values, _ = np.linalg.svd(np.transpose(np.linalg.qr(matrix.T, mode="r")), full_matrices=False)
    return directions, values


def _worth_keeping(values: Array, budget: float) -> int:
    """How many of the descending values to keep so that the others add up to less than the budget."""
    return int(np.sum(np.cumsum(values[::-1]) > budget))


def _kinetic_basis(channel: Channel, vectors: Array) -> Array:
    vectors = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
    for threshold in (1e-12, 0.5):
        values, rotation = np.linalg.eigh(vectors @ vectors.T)
        vectors = (rotation[:, values > threshold] / np.sqrt(values[values > threshold])).T @ vectors
    return np.linalg.eigh(vectors * channel.kinetic @ vectors.T)[1].T @ vectors


def unfold(cubes: Array, axis: int) -> Array:
    """cubes[state, a, b, c] as [index on one axis, (state, the other two)]."""
    return np.moveaxis(cubes, axis + 1, 0).reshape(cubes.shape[axis + 1], -1)


def kinetic_cube(axes: Sequence[ContractedAxis]) -> Array:
    """T_x + T_y + T_z, which is diagonal, as [a, b, c].

    A state goes onto truncated axes as P (T + shift) C / (T + shift): the nearest one in the energy norm. The plain
    projection P C would cost the cusp its kinetic energy.
    """
    x, y, z = (axis.kinetic for axis in axes)
    return x[:, None, None] + y[:, None] + z


def other_kinetic(axes: Sequence[ContractedAxis], energies: Array, axis: int) -> Array:
    """The other two axes' kinetic energy minus each state's energy, ordered as the columns of `unfold`."""
    first, second = (other.kinetic for number, other in enumerate(axes) if number != axis)
    return (first[:, None] + second - energies[:, None, None]).ravel()
