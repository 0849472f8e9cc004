"""Sums of products of three per-axis matrices, and the one-electron Hamiltonian in that form."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.triples import Axes

# Terms are batched until an intermediate has this many numbers, which still fits the cache.
BATCH_NUMBERS = 2**16


@dataclass(frozen=True, eq=False)
class Terms:
    """Σ_t X_t ⊗ Y_t ⊗ Z_t. Each of the three factors is [term, bra, ket]; there may be no terms."""

    factors: tuple[Array, ...]

    def __len__(self) -> int:
        return len(self.factors[0])

    def __add__(self, other: "Terms") -> "Terms":
        return Terms(tuple(np.concatenate(pair) for pair in zip(self.factors, other.factors, strict=True)))

    def restrict(self, blocks: Sequence[slice]) -> "Terms":
        return Terms(tuple(factor[:, block, block] for factor, block in zip(self.factors, blocks, strict=True)))

    def select(self, indices: Sequence[Array]) -> "Terms":
        return Terms(tuple(own.take(index, 1).take(index, 2) for own, index in zip(self.factors, indices, strict=True)))

    def combine(self, matrices: Sequence[Array]) -> "Terms":
        """Between combinations [new function, function] of each axis's functions."""
        return Terms(tuple(matrix @ factor @ matrix.T for factor, matrix in zip(self.factors, matrices, strict=True)))

    def apply(self, cube: Array) -> Array:
        """Sequential summation on a whole cube [x, y, z]. Each product moves the summed index to the back."""
        if np.iscomplexobj(cube):
            return self.apply(cube.real.copy()) + 1j * self.apply(cube.imag.copy())
        result = np.zeros((cube.shape[0] * cube.shape[1], cube.shape[2]))
        for x, y, z in self._batches(cube.size):
            partial = _apply_two(x, y, cube)
            result += partial.reshape(-1, len(result)).T @ z.transpose(0, 2, 1).reshape(-1, cube.shape[2])
        return result.reshape(cube.shape)

    def mean_fields(self, cube: Array, axis: int) -> Array:
        """M[t, a′, a] = Σ C*[a′, b′, c′] Y_t[b′, b] Z_t[c′, c] C[a, b, c], with `axis` in the place of a."""
        order = [(axis + 1) % 3, (axis + 2) % 3, axis]
        cube = np.ascontiguousarray(cube.transpose(order))
        unfolded = cube.reshape(-1, cube.shape[2]).conj()
        batches = Terms(tuple(self.factors[index] for index in order))._batches(cube.size)
        fields = [(_apply_two(x, y, cube) @ unfolded).transpose(0, 2, 1) for x, y, _ in batches]
        return np.concatenate([np.empty((0, cube.shape[2], cube.shape[2])), *fields])

    def _batches(self, cube_size: int) -> list[list[Array]]:
        size = max(1, BATCH_NUMBERS // max(cube_size, 1))
        return [[factor[start : start + size] for factor in self.factors] for start in range(0, len(self), size)]


def _apply_two(x: Array, y: Array, cube: Array) -> Array:
    """X_t ⊗ Y_t on cube[a, b, c], as [term, c, (a′, b′)]."""
    if np.iscomplexobj(cube):  # NumPy would make the factors complex too, at twice the cost.
        return _apply_two(x, y, cube.real.copy()) + 1j * _apply_two(x, y, cube.imag.copy())
    partial = cube.reshape(len(cube), -1).T @ x.transpose(0, 2, 1)
    partial = partial.reshape(len(x), cube.shape[1], -1).transpose(0, 2, 1) @ y.transpose(0, 2, 1)
    return partial.reshape(len(x), cube.shape[2], -1)


def transform(matrices: Sequence[Array | None], cube: Array) -> Array:
    """X ⊗ Y ⊗ Z on cube[x, y, z], for matrices [new index, index] of any shape; None leaves an axis as it is."""
    x, y, z = matrices
    if z is not None:
        cube = (cube.reshape(cube.shape[0] * cube.shape[1], cube.shape[2]) @ z.T).reshape(*cube.shape[:2], len(z))
    if y is not None:
        cube = y @ cube
    if x is not None:
        cube = (x @ cube.reshape(cube.shape[0], cube.shape[1] * cube.shape[2])).reshape(len(x), *cube.shape[1:])
    return cube


def one_electron_terms(axes: Axes, positions: Array, strengths: Array, rule: Rule, team: Team) -> Terms:
    """This rank's share of −½∇² − Σ_A Σ_t strengths[A, t] w_t exp(−t² |r − R_A|²).

    strengths is [nucleus, node], or [nucleus, 1] for plain charges. Nuclei on one line along an axis share a term.
    On a mirrored axis a nucleus stands for its image too: their sum is twice the part that keeps parity.
    """

    @cache
    def gaussian(functions: Functions, node: int, centre: float) -> Array:
        matrix = functions.gaussian(rule.widths[node], centre)
        images = 2 if functions.mirrored and centre != 0 else 1
        return images * matrix * (functions.parity[:, None] == functions.parity)

    def nuclear_factor(axis: int, line: list[int], node: int) -> Array:
        if axis != along:
            return gaussian(axes[axis], node, positions[line[0], axis])
        return np.sum([weights[atom, node] * gaussian(axes[axis], node, positions[atom, axis]) for atom in line], 0)

    weights = -strengths * rule.weights
    along, lines = _lines(axes, positions)
    nuclear = [(line, node) for line in lines for node in range(len(rule))]
    share = range(3 + len(nuclear))[team.share(3 + len(nuclear))]
    factors = tuple(np.empty((len(share), len(functions), len(functions))) for functions in axes)
    for axis, functions in enumerate(axes):
        for place, term in enumerate(share):
            if term < 3:
                factors[axis][place] = functions.kinetic if term == axis else np.eye(len(functions))
            else:
                factors[axis][place] = nuclear_factor(axis, *nuclear[term - 3])
    return Terms(factors)


def _lines(axes: Axes, positions: Array) -> tuple[int, list[list[int]]]:
    """The axis along which the nuclei, without their mirror images, fall on the fewest lines, and those lines."""
    atoms = np.flatnonzero(np.all((positions >= 0) | [not functions.mirrored for functions in axes], axis=1))
    choices = []
    for along in range(3):
        lines = defaultdict(list)
        for atom in atoms:
            lines[tuple(np.delete(positions[atom], along))].append(int(atom))
        choices.append((along, list(lines.values())))
    return min(choices, key=lambda choice: len(choice[1]))
