"""One sweep of the states of one sector: truncate their axes, enrich them from the residual, and solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.drivers.context import Context
from wilson_hpc.operators.contracted import ContractedOperator, Integrals, allowed_entries
from wilson_hpc.operators.terms import transform
from wilson_hpc.solvers.eigenpairs import Eigenpairs
from wilson_hpc.solvers.real_form import ComplexOperator, imaginary_mean, solve_complex
from wilson_hpc.space.contracted import ContractedAxis, kinetic_cube, other_kinetic, unfold
from wilson_hpc.space.sectors import Sector

# Fractions of a sweep's tolerance that one axis may lose by truncation, or pass up in enrichment.
TRUNCATION, ENRICHMENT = 0.015, 0.007


@dataclass(frozen=True, eq=False)
class States:
    """The states of one sector. cubes: [state, a, b, c]. contact: the largest ⟨δ(r₁₂)⟩ among them.

    In a magnetic field the cubes are complex, the energies count from each electron's lowest Landau level, and
    `paramagnetic` is each state's ½ B·⟨L⟩.
    """

    axes: tuple[ContractedAxis, ...]
    cubes: Array
    energies: Array
    error: float = 0.0
    contact: float = 0.0
    paramagnetic: Array | None = None

    @property
    def shift(self) -> float:
        """The energy scale of the norm in which functions are kept or dropped."""
        return max(abs(float(self.energies.max())) / 2, 0.02)

    def first(self, count: int) -> "States":
        paramagnetic = None if self.paramagnetic is None else self.paramagnetic[:count]
        return replace(self, cubes=self.cubes[:count], energies=self.energies[:count], paramagnetic=paramagnetic)

    def rebased(self, changes: list[tuple[ContractedAxis, Array]]) -> "States":
        """On new axes, each given with its matrix [new χ, χ]."""
        axes, matrices = zip(*changes, strict=True)
        return replace(self, axes=axes, cubes=np.array([transform(matrices, cube) for cube in self.cubes]))


@dataclass(eq=False)
class Sweeper:
    """The steps in one basis. `products` counts the operator's."""

    context: Context
    integrals: Integrals
    products: int = 0

    def start(self, sector: Sector, axes: Sequence[ContractedAxis], count: int, tolerance: float) -> States:
        """The lowest states on given axes, from random vectors."""
        size = int(allowed_entries(sector, axes).sum())
        if not size:
            return States(tuple(axes), np.empty(0), np.empty(0))
        with ContractedOperator(self.integrals, sector, axes) as operator:
            # The orbits of the lowest Landau level differ in `kinetic`, but must all have their chance.
            kinetic = operator.kinetic + 2 * self.context.molecule.magnetic_strength
            return self._solve(operator, Eigenpairs.guess(operator.partition, kinetic, min(count, size)), tolerance)

    def improve(self, sector: Sector, states: States, tolerance: float) -> States:
        states = self.truncate(states, tolerance)
        with ContractedOperator(self.integrals, sector, states.axes) as operator:
            residuals = [operator.residual(states.cubes, axis) for axis in range(3)]
        return self.solve(sector, self.enrich(states, residuals, tolerance), tolerance)

    def solve(self, sector: Sector, states: States, tolerance: float) -> States:
        """On the same axes."""
        with ContractedOperator(self.integrals, sector, states.axes) as operator:
            vectors = states.cubes[:, operator.allowed][:, operator.partition.local]
            pairs = Eigenpairs(vectors, states.energies.copy(), np.full(len(vectors), 10 * tolerance))
            return self._solve(operator, pairs, tolerance)

    def truncate(self, states: States, tolerance: float) -> States:
        def truncate(axis: int) -> tuple[ContractedAxis, Array]:
            return states.axes[axis].truncated(unfold(states.cubes, axis), states.shift, TRUNCATION * tolerance)

        weighted = replace(states, cubes=states.cubes * (kinetic_cube(states.axes) + states.shift))
        smaller = weighted.rebased(self.context.team.map(truncate, 3))
        return replace(smaller, cubes=smaller.cubes / (kinetic_cube(smaller.axes) + states.shift))

    def enrich(self, states: States, residuals: Sequence[Array], tolerance: float) -> States:
        def enrich(axis: int) -> tuple[ContractedAxis, Array]:
            old, energies = states.axes[axis], states.energies
            if states.paramagnetic is not None and not self.context.molecule.frequencies[axis]:
                energies = energies - states.paramagnetic
            rest = other_kinetic(states.axes, energies, axis)
            new = old.enriched(unfold(states.cubes, axis), rest, residuals[axis], states.shift, ENRICHMENT * tolerance)
            return new, new.components(old.vectors)

        return states.rebased(self.context.team.map(enrich, 3))

    def product(self, operator: ContractedOperator) -> Callable[[Array], Array]:
        """H on this rank's piece of a vector, with energies counted as in States."""
        whole = operator if operator.imaginary is None else self._complex(operator, operator.imaginary)

        def apply(piece: Array) -> Array:
            self.context.solver.before_product()
            return whole.apply(piece)

        return apply

    def _solve(self, operator: ContractedOperator, pairs: Eigenpairs, tolerance: float) -> States:
        paramagnetic = None
        if operator.imaginary is None:
            self.context.solver.solve(operator, pairs, tolerance / 10)
        else:
            solve_complex(self.context.solver, self._complex(operator, operator.imaginary), pairs, tolerance / 10)
            paramagnetic = np.array([imaginary_mean(operator.imaginary, vector) for vector in pairs.vectors])
        self.products += operator.products
        cubes = np.zeros((len(pairs), *operator.allowed.shape), pairs.vectors.dtype)
        cubes[:, operator.allowed] = operator.partition.gather_rows(pairs.vectors)
        contact = max(map(operator.contact_density, cubes)) if operator.sector.electrons == 2 else 0.0
        return States(tuple(operator.axes), cubes, pairs.energies, float(pairs.errors.max()), contact, paramagnetic)

    def _complex(self, real: ContractedOperator, imaginary: ContractedOperator) -> ComplexOperator:
        molecule = self.context.molecule
        x, y, z = (axis.kinetic * (own == 0) for axis, own in zip(real.axes, molecule.frequencies, strict=True))
        along = (x[:, None, None] + y[:, None] + z)[real.allowed][real.partition.local]
        return ComplexOperator(real, imaginary, real.sector.electrons * molecule.magnetic_strength / 2, along)
