"""The full-CI Hamiltonian between contracted axes: again a sum of products, now of R × R matrices.

Ranks share the one-electron terms by term. They share the pair factors by rows of points, which divides the
transformations to and from the points as well; the small projected matrices are then dealt by node.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.pairs import PairFactors, Samples
from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.operators.terms import Terms
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.contracted import ContractedAxis, kinetic_cube
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import Axes, axis_parity


class PairStrip:
    """This rank's point pairs (g, h) on one axis, with Z at every node.

    χ_a χ_b is unchanged by exchange and by the mirror, so only pairs with |h| ≤ g are kept, and counted repeatedly.
    """

    def __init__(self, factors: PairFactors, widths: Array, team: Team) -> None:
        rows = np.arange(team.rank, factors.distinct, team.size)
        columns = np.arange(factors.ket.shape[1]) % factors.distinct
        self._values, self._row_values = factors.ket, factors.ket[:, rows]
        self._points, self._row_points = factors.points, factors.points[rows]
        self._kept = np.flatnonzero(columns <= rows[:, None])
        repeats = (1 + (columns < rows[:, None])) * (2 if factors.mirrored else 1)
        self.kernels = (factors.kernels(widths, rows) * repeats).reshape(len(widths), -1)[:, self._kept]

    def coordinates(self) -> tuple[Array, Array]:
        """x₁ and x₂, each [pair]."""
        rows, columns = np.divmod(self._kept, len(self._points))
        return self._row_points[rows], self._points[columns]

    def sample(self, arrays: Array) -> Array:
        """χ[function, i, j] at the pairs, [function, pair]."""
        samples = [(self._row_values.T @ array @ self._values).take(self._kept) for array in arrays]
        return np.array(samples).reshape(len(arrays), len(self._kept))

    def project(self, samples: Array) -> Array:
        """This strip's part of ⟨χ_a|node|χ_b⟩, [node, a, b]."""
        return np.array([samples * kernel @ samples.T for kernel in self.kernels])

    def apply(self, samples: Array, fields: Array) -> Array:
        """This strip's part of Σ_t Σ_b fields[t, a, b] node_t χ_b as [a, i, j], before symmetrisation."""
        weighted = np.zeros_like(samples)
        for kernel, field in zip(self.kernels, fields, strict=True):
            term = field @ samples
            term *= kernel
            weighted += term
        result = np.empty((len(samples), len(self._values), len(self._values)))
        plane = np.zeros((self._row_values.shape[1], self._values.shape[1]))
        for array, row in zip(result, weighted, strict=True):
            plane.ravel()[self._kept] = row
            np.matmul(self._row_values, plane @ self._values.T, out=array)
        return result


@dataclass(frozen=True, eq=False)
class Integrals:
    """What a rank holds for one basis: its one-electron terms, and its strips if there are two electrons.

    imaginary: in a magnetic field, the same for the Hamiltonian's imaginary part.
    """

    functions: Axes
    core: Terms
    strips: tuple[PairStrip, ...]
    pair_rule: Rule
    team: Team
    imaginary: "Integrals | None" = None

    @staticmethod
    def of(model: Model, functions: Axes, tolerance: float, team: Team) -> "Integrals":
        strips: tuple[PairStrip, ...] = ()
        if model.molecule.electrons == 2:
            distinct = list(dict.fromkeys(functions))
            factors = team.map(lambda number: _factorise(distinct[number], min(tolerance, 1e-5)), len(distinct))
            built = [PairStrip(own, model.pair_rule.widths, team) for own in factors]
            strips = tuple(built[distinct.index(own)] for own in functions)
        imaginary = None
        if model.molecule.magnetic.any():
            terms = model.imaginary_part.core_terms(functions, team)
            imaginary = Integrals(functions, terms, (), model.pair_rule, team)
        return Integrals(functions, model.core_terms(functions, team), strips, model.pair_rule, team, imaginary)


def _factorise(functions: Functions, accuracy: float) -> PairFactors:
    """Functions of high kinetic energy have small coefficients, so their products need less accuracy."""
    weights = np.diag((np.diag(functions.kinetic) / np.diag(functions.kinetic).min()) ** -0.5)
    return Samples.of(functions).factorise(accuracy / 10, weights, weights)


class ContractedOperator(Operator):
    """The vector holds the C[a, b, c] whose three exchange symmetries multiply to the sector's.

    Leaving out the others symmetrises the result, so the first electron's terms, doubled, stand for both electrons'.
    In a magnetic field the products are those of the real part, and `imaginary` is the operator of the other.
    """

    def __init__(self, integrals: Integrals, sector: Sector, axes: Sequence[ContractedAxis]) -> None:
        self._integrals, self.sector, self.axes = integrals, sector, axes
        self.allowed = allowed_entries(sector, axes)
        kinetic = kinetic_cube(axes)[self.allowed]
        partition = Partition(integrals.team, len(kinetic))
        super().__init__(partition, kinetic[partition.local], hermitian=True)
        self._arrays = [axis.arrays() for axis in axes]
        self._core = Terms(tuple(self._project_core(axis) for axis in range(3)))
        self._terms = self._core
        self._paired = sector.electrons == 2 and bool(integrals.strips)
        self.imaginary = ContractedOperator(integrals.imaginary, sector, axes) if integrals.imaginary else None
        if self._paired:
            self._samples = [strip.sample(arrays) for strip, arrays in zip(integrals.strips, self._arrays, strict=True)]
            self._all_pairs = Terms(tuple(self._project_pairs(axis) for axis in range(3)))
            self._nodes = integrals.team.share(len(integrals.pair_rule))
            self._pairs = Terms(tuple(factor[self._nodes] for factor in self._all_pairs.factors))
            self._terms = self._core + self._pairs

    def __exit__(self, error_type: type | None, *rest: object) -> None:
        if self.imaginary is not None:
            self.imaginary.__exit__(error_type, *rest)
        super().__exit__(error_type, *rest)

    def add_share(self, whole: Array, result: Array) -> None:
        cube = np.zeros(self.allowed.shape)
        cube[self.allowed] = whole[:-1]
        result[:-1] += self._terms.apply(cube)[self.allowed]

    def residual(self, cubes: Array, axis: int) -> Array:
        """Σ_states Σ_bc C*[a, b, c] ⟨χ_b χ_c|H|Ψ⟩ as [a, i, j]: one axis whole, the other two as mean fields."""
        fields = np.sum([self._terms.mean_fields(cube, axis) for cube in cubes], axis=0)
        result = self._apply_fields(fields.real.copy(), axis)
        if np.iscomplexobj(fields):
            result = result + 1j * self._apply_fields(fields.imag.copy(), axis)
        return result if self.imaginary is None else result + 1j * self.imaginary.residual(cubes, axis)

    def _apply_fields(self, fields: Array, axis: int) -> Array:
        """Σ_t Σ_b fields[t, a, b] term_t χ_b."""
        arrays, team = self._arrays[axis], self._integrals.team
        result = np.zeros_like(arrays)
        for rows, columns in self._blocks(axis):
            block = np.ascontiguousarray(arrays[:, rows, columns].transpose(0, 2, 1))
            flat, summed = block.reshape(len(block), -1), np.zeros((len(block) * block.shape[1], block.shape[2]))
            for factor, field in zip(self._integrals.core.factors[axis], fields, strict=False):
                summed += (field @ flat).reshape(summed.shape) @ factor[rows, rows].T
            result[:, rows, columns] = self._weight(axis) * summed.reshape(block.shape).transpose(0, 2, 1)
        if self._paired:
            pair_fields = np.zeros_like(self._all_pairs.factors[axis])
            pair_fields[self._nodes] = fields[len(self._core) :]
            pair_fields = team.sum(pair_fields) * self._node_weights(axis)
            for own in self.axes[axis].slices:
                result[own] += self._integrals.strips[axis].apply(self._samples[axis][own], pair_fields[:, own, own])
        return team.sum(result)

    def contact_density(self, cube: Array) -> float:
        """⟨δ(r₁₂)⟩, as the expectation value of the narrowest Gaussian, normalised."""
        rule = self._integrals.pair_rule
        narrowest = Terms(tuple(factor[-1:] for factor in self._all_pairs.factors))
        return float(
            np.vdot(cube, narrowest.apply(cube)).real / rule.weights[-1] * (rule.widths[-1] ** 2 / np.pi) ** 1.5
        )

    def _project_core(self, axis: int) -> Array:
        factors = self._integrals.core.factors[axis]
        return self._weight(axis) * project_one_electron(factors, self._arrays[axis], self._blocks(axis))

    def _project_pairs(self, axis: int) -> Array:
        size = len(self.axes[axis])
        projected = np.zeros((len(self._integrals.pair_rule), size, size))
        for own in self.axes[axis].slices:
            projected[:, own, own] = self._integrals.strips[axis].project(self._samples[axis][own])
        return self._integrals.team.sum(projected) * self._node_weights(axis)

    def _weight(self, axis: int) -> int:
        return self.sector.electrons if axis == 0 else 1

    def _node_weights(self, axis: int) -> Array | float:
        return self._integrals.pair_rule.weights[:, None, None] if axis == 0 else 1.0

    def _blocks(self, axis: int) -> list[tuple[slice, slice]]:
        return parity_blocks(self._integrals.functions[axis], self.sector, axis)


def parity_blocks(functions: Functions, sector: Sector, axis: int) -> list[tuple[slice, slice]]:
    """The parts of χ[i, j] that parity allows."""
    parity = axis_parity(sector.parity_class, axis)
    if sector.electrons == 1:
        return [(functions.block(parity), slice(0, 1))]
    return [(functions.block(own), functions.block(own ^ parity)) for own in range(1 + functions.mirrored)]


def project_one_electron(factors: Array, arrays: Array, blocks: Sequence[tuple[slice, slice]]) -> Array:
    """⟨χ_a|factor|χ_b⟩ as [term, a, b], for factors[term, i, j] of the first electron and χ as arrays[a, i, j]."""
    projected = np.zeros((len(factors), len(arrays), len(arrays)))
    for rows, columns in blocks:
        block = np.ascontiguousarray(arrays[:, rows, columns].transpose(0, 2, 1))
        flat, tall = block.reshape(len(block), -1), block.reshape(len(block) * block.shape[1], block.shape[2])
        for matrix, factor in zip(projected, factors, strict=True):
            matrix += flat @ (tall @ factor[rows, rows].T).reshape(flat.shape).T
    return projected


def allowed_entries(sector: Sector, axes: Sequence[ContractedAxis]) -> Array:
    """[a, b, c]: whether χ_a χ_b χ_c has the sector's exchange symmetry."""
    x, y, z = (axis.symmetries for axis in axes)
    return x[:, None, None] ^ y[:, None] ^ z == (sector.exchange_sign < 0)
