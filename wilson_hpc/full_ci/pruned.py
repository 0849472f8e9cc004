"""Full CI on one pruned set, in every sector that may hold a requested state."""

from dataclasses import replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.full_ci.properties import pruned_solution
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.operators.pruned import pruned_hamiltonian
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.solvers.eigenpairs import Eigenpairs
from wilson_hpc.solvers.real_form import ComplexOperator, imaginary_mean, solve_complex
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.sectors import Sector, parity_classes
from wilson_hpc.space.triples import TripleSet

# A state that may yet drop below a chosen one counts this much towards importance, so that it is not starved.
CONTENDER_WEIGHT = 0.3


class PrunedFullCI:
    def __init__(self, context: Context, model: Model, functions: TripleSet, tree: Tree | None = None) -> None:
        self._context, self._model, self.functions = context, model, functions
        self._search = context.search
        self._pairs: dict[Sector, Eigenpairs] = {}
        if tree is not None:
            for sector in sorted(map(Sector.named, tree)):
                self._pairs[sector] = Eigenpairs.from_tree(tree[sector.name], self._partition(sector))
        else:
            self.reopen()

    @property
    def energies(self) -> Array:
        return np.array([self._pairs[sector].energies[number] for sector, number in self._chosen()])

    @property
    def error(self) -> float:
        return max(pairs.errors.max() for pairs in self._pairs.values())

    @property
    def classes(self) -> list[int]:
        """The parity classes whose functions can matter."""
        if self._context.molecule.electrons == 2:
            return parity_classes(self._context.frame.mirrors)
        return [sector.parity_class for sector in self._pairs]

    @property
    def state_counts(self) -> dict[Sector, int]:
        return {sector: len(pairs) for sector, pairs in self._pairs.items()}

    def reopen(self) -> None:
        """Make every sector a candidate, with whatever vectors it has as mere guesses."""
        for sector, count in sorted(self._search.initial_counts().items()):
            space, partition = self._space(sector), self._partition(sector)
            if space.size:
                pairs = Eigenpairs.guess(partition, space.kinetic(partition.local), min(count, space.size))
                if sector in self._pairs:
                    known = self._pairs[sector].vectors
                    pairs.vectors = np.vstack([known, pairs.vectors[len(known) :]])
                self._pairs[sector] = pairs
        self._chosen()  # Too small a set is refused before any work.

    def solve(self, tolerance: float) -> int:
        solver, products = self._context.solver, 0
        for sector, pairs in self._pairs.items():
            if pairs.errors.max() > tolerance:
                with self._operator(self._model, sector) as operator:
                    if self._context.molecule.magnetic.any():
                        with self._operator(self._model.imaginary_part, sector) as imaginary:
                            solve_complex(solver, ComplexOperator(operator, imaginary), pairs, tolerance)
                    else:
                        solver.solve(operator, pairs, tolerance)
                products += operator.products
                del operator  # The next sector's tensors need its memory.
        return products

    def importance(self) -> Array:
        """The diagonal of the one-electron density, summed over the states; [function]."""
        chosen, total = self._chosen(), np.zeros(len(self.functions))
        for sector, pairs in self._pairs.items():
            for number, piece in enumerate(pairs.vectors):
                weight = 1.0 if (sector, number) in chosen else CONTENDER_WEIGHT
                total += weight * self._space(sector).density(self._partition(sector).local, piece)
        return self._context.team.sum(total)

    def move(self, functions: TripleSet, expected_change: float, uncertainty: float) -> None:
        """Carry the states over to another set, except those more than `uncertainty` above the requested ones."""
        counts = self._search.contenders({sector: pairs.energies for sector, pairs in self._pairs.items()}, uncertainty)
        moved = {}
        for sector, count in sorted(counts.items()):
            old, space = self._pairs[sector].first(count), Configurations(functions, sector)
            partition = Partition(self._context.team, space.size)
            vectors = space.carry(
                self._space(sector), self._partition(sector).gather_rows(old.vectors), partition.local
            )
            if space.size:
                # A trace of noise keeps the vectors independent even if the new set has cut most of one away.
                noise = Eigenpairs.guess(partition, space.kinetic(partition.local), count).vectors
                moved[sector] = Eigenpairs(vectors + 1e-8 * noise, old.energies, np.full(count, expected_change))
                moved[sector] = moved[sector].first(space.size)
        self.functions, self._pairs = functions, moved
        self._chosen()

    def solutions(self) -> list[Solution]:
        return [self._solution(sector, number) for sector, number in self._chosen()]

    def to_tree(self) -> Tree:
        return {sector.name: pairs.to_tree(self._partition(sector)) for sector, pairs in self._pairs.items()}

    def _solution(self, sector: Sector, number: int) -> Solution:
        vector, energy = (
            self._partition(sector).gather(self._pairs[sector].vectors[number]),
            self._pairs[sector].energies[number],
        )
        solution = pruned_solution(self._space(sector), vector, energy, self._context.team)
        if not (strength := self._context.molecule.magnetic_strength):
            return solution
        with self._operator(self._model.imaginary_part, sector) as imaginary:
            paramagnetic = imaginary_mean(imaginary, self._pairs[sector].vectors[number])
        return replace(solution, angular_momentum=2 * paramagnetic / strength)

    def _operator(self, model: Model, sector: Sector) -> Operator:
        context = self._context
        return pruned_hamiltonian(model, self.functions, sector, context.team, context.job.space.product_approximation)

    def _chosen(self) -> list[tuple[Sector, int]]:
        return self._search.chosen({sector: pairs.energies for sector, pairs in self._pairs.items()})

    def _space(self, sector: Sector) -> Configurations:
        return Configurations(self.functions, sector)

    def _partition(self, sector: Sector) -> Partition:
        return Partition(self._context.team, self._space(sector).size)
