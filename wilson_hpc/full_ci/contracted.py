"""Full CI on contracted axes, in one basis. Each sector has contracted functions of its own."""

from dataclasses import dataclass, replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.pairs import PairFactors, Samples
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.full_ci.properties import contracted_solution, one_electron_solution
from wilson_hpc.operators.contracted import ContractedOperator, Integrals, PairStrip, allowed_entries
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.terms import transform
from wilson_hpc.precision.discretisation import build_once
from wilson_hpc.precision.stage import Measures
from wilson_hpc.solvers.eigenpairs import Eigenpairs
from wilson_hpc.space.contracted import ContractedAxis, kinetic_cube, other_kinetic, state_axis, unfold
from wilson_hpc.space.sectors import Search, Sector
from wilson_hpc.space.seeds import state_seeds
from wilson_hpc.space.triples import Axes, TripleSet, axis_parity

# Fractions of a sweep's tolerance that one axis may lose by truncation, or pass up in enrichment.
TRUNCATION, ENRICHMENT = 0.015, 0.007
SPARE_STATES = 2


@dataclass(frozen=True, eq=False)
class States:
    """The states of one sector. cubes: [state, a, b, c]. contact: the largest ⟨δ(r₁₂)⟩ among them."""

    axes: tuple[ContractedAxis, ...]
    cubes: Array
    energies: Array
    error: float = 0.0
    contact: float = 0.0

    @property
    def shift(self) -> float:
        """The energy scale of the norm in which functions are kept or dropped."""
        return max(abs(float(self.energies.max())) / 2, 0.02)

    def rebased(self, changes: list[tuple[ContractedAxis, Array]]) -> "States":
        """On new axes, each given with its matrix [new χ, χ]."""
        axes, matrices = zip(*changes, strict=True)
        return replace(self, axes=axes, cubes=np.array([transform(matrices, cube) for cube in self.cubes]))


class ContractedFullCI:
    """The search over sectors: start all that could hold a requested state, and drop each once it clearly does not.

    roughness: how wrong the basis may have the order of the states, as a fraction of their energy.
    """

    def __init__(
        self, context: Context, model: Model, functions: Axes, tolerance: float, tree: Tree | None = None
    ) -> None:
        self._context, self._search = context, Search(context.job.states, context.frame.mirrors)
        self._use(model, functions, tolerance)
        self._states: dict[Sector, States] = {}
        self._products, self._swept, self.roughness = 0, False, 0.0
        for sector in sorted(map(Sector.named, tree or {})):
            own = dict((tree or {})[sector.name])
            axes = tuple(
                state_axis(functions[axis], sector, axis).with_tree(own.pop(name)) for axis, name in enumerate("xyz")
            )
            self._states[sector] = States(axes, **own)

    @property
    def energies(self) -> Array:
        return np.array([self._states[sector].energies[number] for sector, number in self._chosen()])

    @property
    def error(self) -> float:
        return max(states.error for states in self._states.values())

    @property
    def size(self) -> int:
        return max(int(allowed_entries(sector, states.axes).sum()) for sector, states in self._states.items())

    @property
    def ranks(self) -> list[int]:
        return [max(len(states.axes[axis]) for states in self._states.values()) for axis in range(3)]

    @property
    def state_counts(self) -> list[int]:
        return [len(states.energies) for states in self._states.values()]

    def sweep(self, tolerance: float) -> int:
        """Improve every sector's axes and solve on them; the first sweep starts them from seeds."""
        self._products = 0
        if not self._states:
            self._reopen(tolerance)
        else:
            before = self.energies
            self._states = {sector: self._improve(sector, own, tolerance) for sector, own in self._states.items()}
            change = float(np.abs(self.energies - before).max()) if self._swept else np.inf
            self._narrow(5 * (change + tolerance) + self.roughness * abs(self.energies.max()))
        self._swept = True
        return self._products

    def move(self, model: Model, functions: Axes, tolerance: float) -> None:
        """At another geometry the states may come in another order, so the search begins again."""
        self.move_within_run(model, functions, tolerance)
        self._reopen(tolerance)

    def move_within_run(self, model: Model, functions: Axes, tolerance: float) -> None:
        """Carry the states over to another basis."""
        self._swept = False
        overlaps = [new.overlap_with(old) for new, old in zip(functions, self.functions, strict=True)]

        def carried(sector: Sector, own: States) -> States:
            empty = [state_axis(functions[axis], sector, axis) for axis in range(3)]
            return own.rebased(self._context.team.map(lambda a: own.axes[a].carried_to(empty[a], overlaps[a]), 3))

        self._states = {sector: carried(sector, self._truncate(own, tolerance)) for sector, own in self._states.items()}
        self._use(model, functions, tolerance)

    def measures(self, previous: Measures | None) -> Measures:
        """The outer electron's binding is the distance to the ground state with one electron fewer."""
        if self._context.molecule.electrons == 1:
            return Measures(-self.energies.max(), -self.energies.min(), 0.0)
        inner = -self._ion_energy() if previous is None else previous.inner_binding
        return Measures(-inner - self.energies.max(), inner, max(own.contact for own in self._states.values()))

    def solutions(self, tolerance: float) -> list[Solution]:
        chosen = self._chosen()
        return self._context.team.map(lambda state: self._solution(*chosen[state], tolerance), len(chosen))

    def warnings(self) -> list[str]:
        return []

    def to_tree(self) -> Tree:
        return {
            sector.name: {name: axis.to_tree() for name, axis in zip("xyz", own.axes, strict=True)}
            | {"cubes": own.cubes, "energies": own.energies, "error": own.error, "contact": own.contact}
            for sector, own in self._states.items()
        }

    def _reopen(self, tolerance: float) -> None:
        """Start from seeds every sector that has fewer states than a request could need of it."""
        states, counts = dict(self._states), self._search.initial_counts(SPARE_STATES)
        for sector, needed in self._search.initial_counts().items():
            if sector not in states or len(states[sector].energies) < needed:
                states[sector] = self._start(sector, counts[sector], tolerance)
        self._states = {sector: states[sector] for sector in sorted(states) if len(states[sector].energies)}
        self._chosen()  # Too small a basis is refused at once.

    def _narrow(self, uncertainty: float) -> None:
        """Drop the states that lie more than `uncertainty` above the requested ones."""
        counts = self._search.contenders(self._energies(), uncertainty)
        self._states = {
            sector: replace(own, cubes=own.cubes[: counts[sector]], energies=own.energies[: counts[sector]])
            for sector, own in self._states.items()
            if sector in counts
        }

    def _use(self, model: Model, functions: Axes, tolerance: float) -> None:
        team, strips = self._context.team, {}
        self.functions = functions
        if self._context.molecule.electrons == 2:
            accuracy = min(tolerance, 1e-5)
            factors = build_once(functions, lambda axis: _factorise(functions[axis], accuracy), team)
            strips = {own: PairStrip(own, model.pair_rule.widths, team) for own in dict.fromkeys(factors)}
        own_strips = tuple(strips[own] for own in factors) if strips else ()
        self._integrals = Integrals(functions, model.core_terms(functions, team), own_strips, model.pair_rule, team)

    def _start(self, sector: Sector, count: int, tolerance: float) -> States:
        functions, molecule = self.functions, self._context.molecule
        axes = self._context.team.map(
            lambda a: state_seeds(Samples.of(functions[a]), functions[a], molecule, a, sector, count), 3
        )
        size = int(allowed_entries(sector, axes).sum())
        if not size:
            return States(tuple(axes), np.empty(0), np.empty(0))
        with ContractedOperator(self._integrals, sector, axes) as operator:
            return self._solve(
                operator, Eigenpairs.guess(operator.partition, operator.kinetic, min(count, size)), tolerance
            )

    def _improve(self, sector: Sector, states: States, tolerance: float) -> States:
        states = self._truncate(states, tolerance)
        with ContractedOperator(self._integrals, sector, states.axes) as operator:
            residuals = [operator.residual(states.cubes, axis) for axis in range(3)]

        def enrich(axis: int) -> tuple[ContractedAxis, Array]:
            old, rest = states.axes[axis], other_kinetic(states.axes, states.energies, axis)
            new = old.enriched(unfold(states.cubes, axis), rest, residuals[axis], states.shift, ENRICHMENT * tolerance)
            return new, new.components(old.vectors)

        larger = states.rebased(self._context.team.map(enrich, 3))
        with ContractedOperator(self._integrals, sector, larger.axes) as operator:
            vectors = larger.cubes[:, operator.allowed][:, operator.partition.local]
            return self._solve(
                operator, Eigenpairs(vectors, larger.energies.copy(), np.full(len(vectors), 10 * tolerance)), tolerance
            )

    def _truncate(self, states: States, tolerance: float) -> States:
        def truncate(axis: int) -> tuple[ContractedAxis, Array]:
            return states.axes[axis].truncated(unfold(states.cubes, axis), states.shift, TRUNCATION * tolerance)

        weighted = replace(states, cubes=states.cubes * (kinetic_cube(states.axes) + states.shift))
        smaller = weighted.rebased(self._context.team.map(truncate, 3))
        return replace(smaller, cubes=smaller.cubes / (kinetic_cube(smaller.axes) + states.shift))

    def _solve(self, operator: ContractedOperator, pairs: Eigenpairs, tolerance: float) -> States:
        self._context.solver.solve(operator, pairs, tolerance / 10)
        self._products += operator.products
        cubes = np.zeros((len(pairs), *operator.allowed.shape))
        cubes[:, operator.allowed] = operator.partition.gather_rows(pairs.vectors)
        contact = max(map(operator.contact_density, cubes)) if operator.sector.electrons == 2 else 0.0
        return States(tuple(operator.axes), cubes, pairs.energies, float(pairs.errors.max()), contact)

    def _ion_energy(self) -> float:
        sector, tolerance = Sector("doublet", 0), 1e-4 * abs(self.energies.min())
        states = self._start(sector, 1, tolerance)
        for _ in range(2):
            states = self._improve(sector, states, tolerance)
        return float(states.energies[0])

    def _solution(self, sector: Sector, number: int, tolerance: float) -> Solution:
        own = self._states[sector]
        cube, energy = own.cubes[number], own.energies[number]
        if sector.electrons == 2:
            return contracted_solution(self.functions, sector, own.axes, cube, energy, tolerance / 5)
        arrays = [axis.arrays() for axis in own.axes]
        parities = (np.full(len(axis), axis_parity(sector.parity_class, index)) for index, axis in enumerate(arrays))
        axes = tuple(f.combine(a[..., 0], p) for f, a, p in zip(self.functions, arrays, parities, strict=True))
        return one_electron_solution(TripleSet.full(axes), sector, cube.ravel(), energy)

    def _energies(self) -> dict[Sector, Array]:
        return {sector: states.energies for sector, states in self._states.items()}

    def _chosen(self) -> list[tuple[Sector, int]]:
        return self._search.chosen(self._energies())


def _factorise(functions: Functions, accuracy: float) -> PairFactors:
    """Functions of high kinetic energy have small coefficients, so their products need less accuracy."""
    weights = np.diag((np.diag(functions.kinetic) / np.diag(functions.kinetic).min()) ** -0.5)
    return Samples.of(functions).factorise(accuracy / 10, weights, weights)
