"""Hartree–Fock on contracted axes, in one basis. All orbitals share each axis's contracted functions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.pairs import PairFactors, Samples
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.mean_field.occupations import orbital_spins
from wilson_hpc.mean_field.scf import Field
from wilson_hpc.mean_field.screened import first_field
from wilson_hpc.operators.coulomb import Coulomb
from wilson_hpc.operators.fock import Fock, exchange_pairs
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.terms import transform
from wilson_hpc.space.contracted import ContractedAxis, orbital_axis, other_kinetic, unfold
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.seeds import orbital_seeds
from wilson_hpc.space.triples import Axes, TripleSet

# Fractions of a sweep's tolerance that one axis may lose by truncation, or pass up in enrichment.
TRUNCATION, ENRICHMENT = 0.03, 0.01
# The energy scale, in hartree, of the norm in which functions are kept or dropped.
SHIFT = 1.0

Change = tuple[ContractedAxis, Array]


class ContractedHartreeFock:
    def __init__(
        self, context: Context, model: Model, functions: Axes, tolerance: float, tree: Tree | None = None
    ) -> None:
        self._context = context
        self._use(model, functions)
        self._field: Field | None = None
        if tree:
            self._axes = [orbital_axis(own).with_tree(tree[name]) for own, name in zip(functions, "xyz", strict=True)]
            self._field = Field.from_tree(tree["field"])

    @property
    def field(self) -> Field:
        assert self._field is not None
        return self._field

    @property
    def energies(self) -> Array:
        return np.array([self.field.energy])

    @property
    def error(self) -> float:
        return self.field.error

    @property
    def size(self) -> int:
        return int(np.prod(self.ranks))

    @property
    def ranks(self) -> list[int]:
        return [len(axis) for axis in self._axes]

    def sweep(self, tolerance: float) -> int:
        """Improve the axes and converge the field on them; the first sweep starts them from seeds."""
        axes, field, fock = self._start() if self._field is None else self._improve(tolerance)
        solver = self._context.solver
        cycles = field.converge(fock, tolerance / 10, solver.max_iterations, solver.before_product)
        self._axes, self._field = axes, field
        return cycles

    def warnings(self) -> list[str]:
        return []

    def move(self, model: Model, functions: Axes, tolerance: float) -> None:
        """Carry the orbitals over to another basis."""
        overlaps = [new.overlap_with(old) for new, old in zip(functions, self.functions, strict=True)]
        changes = self._context.team.map(lambda a: self._axes[a].carried_to(orbital_axis(functions[a]), overlaps[a]), 3)
        self._use(model, functions)
        self._axes, orbitals = self._rebase(self._orbitals, changes)
        self._field = replace(self.field, determinant=orbitals.determinant.orthonormalised())

    def solutions(self, tolerance: float) -> list[Solution]:
        return [self.field.solution(self._orbitals)]

    def to_tree(self) -> Tree:
        if self._field is None:
            return {}
        return {name: axis.to_tree() for name, axis in zip("xyz", self._axes, strict=True)} | {
            "field": self._field.to_tree()
        }

    @property
    def _orbitals(self) -> Orbitals:
        return Orbitals.of(self._set(self._axes), self.field.determinant)

    @property
    def _levels(self) -> Array:
        assert self.field.determinant.energies is not None
        return self.field.determinant.energies

    def _use(self, model: Model, functions: Axes) -> None:
        self._model, self.functions = model, functions
        self._core = model.core_terms(functions, self._context.team)
        samples = {own: Samples.of(own) for own in dict.fromkeys(functions)}
        self._samples = [samples[own] for own in functions]

    def _start(self) -> tuple[list[ContractedAxis], Field, Fock]:
        context = self._context
        axes = context.team.map(lambda a: orbital_seeds(self._samples[a], self.functions[a], context.molecule, a), 3)
        functions = self._set(axes)
        weights = [np.diag((axis.kinetic + SHIFT) ** -0.5) for axis in axes]
        factors = [self._sample(axes, a).factorise(1e-5, weights[a], weights[a]) for a in range(3)]
        fock = self._fock(axes, functions, factors, 1e-4)
        return axes, first_field(context, self._model, functions, fock), fock

    def _improve(self, tolerance: float) -> tuple[list[ContractedAxis], Field, Fock]:
        team, (axes, orbitals) = self._context.team, self._truncate(tolerance)
        cubes, residuals = _weighted_cubes(orbitals), self._residuals(axes, orbitals, tolerance)

        def enrich(axis: int) -> Change:
            rest = other_kinetic(axes, np.minimum(self._levels, -0.05), axis)
            new = axes[axis].enriched(unfold(cubes, axis), rest, residuals[axis], SHIFT, ENRICHMENT * tolerance)
            return new, new.components(axes[axis].vectors)

        larger, enlarged = self._rebase(orbitals, team.map(enrich, 3))
        cubes = _weighted_cubes(enlarged)
        # A new function's amplitude is not known yet; the energy that is left to gain bounds it.
        weights = [
            _amplitudes(cubes, a) + np.diag(np.sqrt(30 * tolerance / (larger[a].kinetic + SHIFT))) for a in range(3)
        ]
        accuracy = self._accuracy(tolerance)
        factors = [self._sample(larger, a).factorise(accuracy, weights[a], weights[a]) for a in range(3)]
        return larger, Field(enlarged.determinant), self._fock(larger, enlarged.functions, factors, accuracy)

    def _truncate(self, tolerance: float) -> tuple[list[ContractedAxis], Orbitals]:
        """As in kinetic_cube, the orbitals are projected in the energy norm."""
        old = self._orbitals
        cubes, budget = _weighted_cubes(old), TRUNCATION * tolerance
        changes = self._context.team.map(lambda a: self._axes[a].truncated(unfold(cubes, a), SHIFT, budget), 3)
        weighted = replace(old, coefficients=old.coefficients * (old.functions.kinetic + SHIFT))
        axes, new = self._rebase(weighted, changes)
        projected = new.determinant.with_coefficients(new.coefficients / (new.functions.kinetic + SHIFT))
        return axes, Orbitals.of(new.functions, projected.orthonormalised())

    def _residuals(self, axes: list[ContractedAxis], orbitals: Orbitals, tolerance: float) -> list[Array]:
        """Σ_i n_i Σ_bc C_i[a, b, c] (F φ_i)[x, b, c] as [a, x, 1] for each axis, with that axis uncontracted.

        These only point the way, so they need just the square root of the energy's accuracy.
        """
        cubes, accuracy = _weighted_cubes(orbitals), self._accuracy(np.sqrt(tolerance) * 0.03)
        weights = [_amplitudes(cubes, axis) for axis in range(3)]
        factors = [self._sample(axes, a).factorise(accuracy, weights[a], weights[a]) for a in range(3)]
        residuals = []
        for axis, functions in enumerate(self.functions):
            self._context.solver.before_product()
            whole, matrix = orbital_axis(functions).whole(), axes[axis].arrays()[..., 0]
            changes = [(whole, matrix.T) if a == axis else (own, np.eye(len(own))) for a, own in enumerate(axes)]
            mixed, expanded = self._rebase(orbitals, changes)
            tests = np.diag((whole.kinetic + SHIFT) ** -0.5)
            own = self._samples[axis].factorise(accuracy, tests, weights[axis] @ matrix)
            fock = self._fock(mixed, expanded.functions, [*factors[:axis], own, *factors[axis + 1 :]], accuracy)
            products = _weighted_cubes(replace(expanded, coefficients=fock.apply(expanded.determinant)[0]))
            residuals.append((unfold(cubes, axis) @ unfold(products, axis).T)[..., None])
        return residuals

    def _accuracy(self, tolerance: float) -> float:
        """The relative interpolation error that changes the electrons' repulsion by well under the tolerance."""
        numbers = self._context.molecule.numbers
        return float(np.clip(tolerance / np.sum(numbers + 0.4 * numbers**2), 1e-13, 1e-4))

    def _fock(
        self, axes: Sequence[ContractedAxis], functions: TripleSet, factors: list[PairFactors], accuracy: float
    ) -> Fock:
        team, products = self._context.team, len(exchange_pairs(orbital_spins(self._context.job)))
        coulomb = Coulomb(functions, factors, self._model.pair_rule, products, team, accuracy / 100)
        return Fock(self._core.combine([axis.arrays()[..., 0] for axis in axes]), coulomb, team)

    def _sample(self, axes: Sequence[ContractedAxis], axis: int) -> Samples:
        return self._samples[axis].combine(axes[axis].arrays()[..., 0])

    def _set(self, axes: Sequence[ContractedAxis]) -> TripleSet:
        parts = zip(self.functions, axes, strict=True)
        return TripleSet.full(tuple(own.combine(axis.arrays()[..., 0], axis.symmetries) for own, axis in parts))

    def _rebase(self, orbitals: Orbitals, changes: list[Change]) -> tuple[list[ContractedAxis], Orbitals]:
        """The orbitals on new axes, each given with its matrix [new χ, χ]."""
        axes, matrices = zip(*changes, strict=True)
        functions = self._set(axes)
        coefficients = np.array([transform(matrices, cube)[tuple(functions.triples.T)] for cube in _cubes(orbitals)])
        return list(axes), replace(orbitals, functions=functions, coefficients=coefficients)


def _cubes(orbitals: Orbitals) -> Array:
    """The coefficients as [orbital, a, b, c]."""
    cubes = np.zeros((len(orbitals), *orbitals.functions.shape))
    cubes[:, *orbitals.functions.triples.T] = orbitals.coefficients
    return cubes


def _weighted_cubes(orbitals: Orbitals) -> Array:
    """Times √n_i, so that their squares add up to the density."""
    return np.sqrt(orbitals.occupations)[:, None, None, None] * _cubes(orbitals)


def _amplitudes(cubes: Array, axis: int) -> Array:
    """The square root of an axis's reduced density, [a, a]."""
    unfolded = unfold(cubes, axis)
    values, vectors = np.linalg.eigh(unfolded @ unfolded.T)
    return vectors * np.sqrt(np.abs(values)) @ vectors.T
