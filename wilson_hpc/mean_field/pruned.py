"""Hartree–Fock on one pruned set."""

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.pairs import Samples
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.errors import InputError
from wilson_hpc.mean_field.occupations import orbital_spins
from wilson_hpc.mean_field.scf import Field
from wilson_hpc.mean_field.screened import first_field
from wilson_hpc.operators.coulomb import Coulomb
from wilson_hpc.operators.fock import Fock, exchange_pairs
from wilson_hpc.operators.model import Model
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import TripleSet


class PrunedHartreeFock:
    def __init__(self, context: Context, model: Model, functions: TripleSet, tree: Tree | None = None) -> None:
        self._context, self._model, self.functions = context, model, functions
        self._field = Field.from_tree(tree) if tree else None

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
    def classes(self) -> list[int]:
        return list(self.field.determinant.classes)

    @property
    def state_counts(self) -> dict[Sector, int]:
        return {}

    def reopen(self) -> None:
        """Take the orbitals as a mere guess."""
        self._field = Field(self.field.determinant)

    def solve(self, tolerance: float) -> int:
        context = self._context
        functions = self.functions.compact()
        fock = self._fock(functions, tolerance)
        if self._field is None:
            self._field = first_field(context, self._model, functions, fock)
        return self._field.converge(fock, tolerance, context.solver.max_iterations, context.solver.before_product)

    def importance(self) -> Array:
        """The diagonal of the density matrix, [function]."""
        return self.field.determinant.occupations @ self.field.determinant.coefficients**2

    def move(self, functions: TripleSet, expected_change: float, uncertainty: float) -> None:
        """Carry the orbitals over to another set. There is one state, so the two estimates are not needed."""
        old = self.field.determinant
        coefficients = np.pad(old.coefficients, ((0, 0), (0, 1)))[:, self.functions.find(functions)]
        if np.linalg.matrix_rank(coefficients[old.spins == 0]) < np.sum(old.spins == 0):
            raise InputError(f"space.size: {len(functions)} functions cannot hold the occupied orbitals; raise it")
        self.functions = functions
        self._field = Field(old.with_coefficients(coefficients).orthonormalised())

    def solutions(self) -> list[Solution]:
        return [self.field.solution(Orbitals.of(self.functions.compact(), self.field.determinant))]

    def to_tree(self) -> Tree:
        return {} if self._field is None else self._field.to_tree()

    def _fock(self, functions: TripleSet, tolerance: float) -> Fock:
        team, accuracy = self._context.team, np.clip(tolerance / 100, 1e-13, 1e-7)
        factors = [Samples.of(own).factorise(accuracy) for own in functions.axes]
        products = len(exchange_pairs(orbital_spins(self._context.job)))
        coulomb = Coulomb(functions, factors, self._model.pair_rule, products, team, accuracy / 100)
        return Fock(self._model.compact_core_terms(self.functions, team), coulomb, team)
