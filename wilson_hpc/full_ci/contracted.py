"""Full CI on contracted axes, in one basis. Each sector has contracted functions of its own."""

from dataclasses import replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.pairs import Samples
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.full_ci.forces import forces
from wilson_hpc.full_ci.properties import contracted_solution, one_electron_solution
from wilson_hpc.full_ci.response import polarizability
from wilson_hpc.full_ci.sweep import States, Sweeper
from wilson_hpc.operators.contracted import Integrals, allowed_entries
from wilson_hpc.operators.model import Model
from wilson_hpc.precision.discretisation import build_once
from wilson_hpc.precision.stage import Measures
from wilson_hpc.space.contracted import confined, state_axis
from wilson_hpc.space.sectors import MAGNETIC_SPARES, Sector
from wilson_hpc.space.seeds import state_seeds
from wilson_hpc.space.triples import Axes, TripleSet, axis_parity

SPARE_STATES = 2


class ContractedFullCI:
    """The search over sectors: start all that could hold a requested state, and drop each once it clearly does not.

    roughness: how wrong the basis may have the order of the states, as a fraction of their energy.
    """

    def __init__(
        self, context: Context, model: Model, functions: Axes, tolerance: float, tree: Tree | None = None
    ) -> None:
        self._context, self._search = context, context.search
        self._use(model, functions if tree else self._confined(functions), tolerance)
        self._states: dict[Sector, States] = {}
        self._swept, self.roughness = False, 0.0
        for sector in sorted(map(Sector.named, tree or {})):
            own = dict((tree or {})[sector.name])
            axes = tuple(
                state_axis(functions[axis], sector, axis).with_tree(own.pop(name)) for axis, name in enumerate("xyz")
            )
            self._states[sector] = States(axes, **own)

    @property
    def energies(self) -> Array:
        molecule = self._context.molecule
        return self._bound_energies + molecule.electrons * molecule.magnetic_strength / 2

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
        self._sweeper.products = 0
        if not self._states:
            self._reopen(tolerance)
        else:
            before = self.energies
            self._states = {
                sector: self._sweeper.improve(sector, own, tolerance) for sector, own in self._states.items()
            }
            change = float(np.abs(self.energies - before).max()) if self._swept else np.inf
            self._narrow(5 * (change + tolerance) + self.roughness * abs(self._bound_energies.max()))
        self._swept = True
        return self._sweeper.products

    def move(self, model: Model, functions: Axes, tolerance: float) -> None:
        """At another geometry the states may come in another order, so the search begins again."""
        self.move_within_run(model, functions, tolerance)
        self._reopen(tolerance)

    def move_within_run(self, model: Model, functions: Axes, tolerance: float) -> None:
        """Carry the states over to another basis."""
        self._swept, functions = False, self._confined(functions)
        overlaps = [new.overlap_with(old) for new, old in zip(functions, self.functions, strict=True)]

        def carried(sector: Sector, own: States) -> States:
            empty = [state_axis(functions[axis], sector, axis) for axis in range(3)]
            return own.rebased(self._context.team.map(lambda a: own.axes[a].carried_to(empty[a], overlaps[a]), 3))

        self._states = {
            sector: carried(sector, self._sweeper.truncate(own, tolerance)) for sector, own in self._states.items()
        }
        self._use(model, functions, tolerance)

    def measures(self, previous: Measures | None) -> Measures:
        """The outer electron's binding is the distance to the ground state with one electron fewer."""
        energies, expected = self._bound_energies, Measures.expected(self._context.job)
        if self._context.molecule.electrons == 1:
            return replace(expected, outer_binding=-energies.max(), inner_binding=-energies.min())
        inner = -self._ion_energy() if previous is None else previous.inner_binding
        contact = max(own.contact for own in self._states.values())
        return replace(expected, outer_binding=-inner - energies.max(), inner_binding=inner, contact=contact)

    def solutions(self, tolerance: float) -> list[Solution]:
        chosen = self._chosen()
        return self._context.team.map(lambda state: self._solution(*chosen[state], tolerance), len(chosen))

    def polish(self, tolerance: float) -> None:
        """Solve again on the same axes. A property feels the vector's error to first order, unlike the energy."""
        for sector in dict(self._chosen()):
            self._states[sector] = self._sweeper.solve(sector, self._states[sector], tolerance)

    def forces(self) -> Array:
        """[state, atom, xyz]."""
        chosen = [(sector, self._states[sector], number) for sector, number in self._chosen()]
        integrals = self._sweeper.integrals
        return np.array([forces(self._model, integrals, sector, own.axes, own.cubes[n]) for sector, own, n in chosen])

    def polarizability(self, accuracy: float) -> Array:
        """[state, xyz, xyz], to a relative accuracy in this basis. Each state must be the lowest of its spin."""
        chosen = [(sector, self._states[sector].first(1)) for sector, _ in self._chosen()]
        return np.array([polarizability(self._sweeper, sector, state, accuracy) for sector, state in chosen])

    def warnings(self) -> list[str]:
        return []

    def to_tree(self) -> Tree:
        return {
            sector.name: {name: axis.to_tree() for name, axis in zip("xyz", own.axes, strict=True)}
            | {"cubes": own.cubes, "energies": own.energies, "error": own.error, "contact": own.contact}
            | ({} if own.paramagnetic is None else {"paramagnetic": own.paramagnetic})
            for sector, own in self._states.items()
        }

    @property
    def _bound_energies(self) -> Array:
        return np.array([self._states[sector].energies[number] for sector, number in self._chosen()])

    def _confined(self, functions: Axes) -> Axes:
        molecule = self._context.molecule
        if not molecule.magnetic.any():
            return functions
        keys = list(zip(functions, molecule.frequencies, molecule.centre, strict=True))
        return build_once(keys, lambda axis: confined(*keys[axis]), self._context.team)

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
        self._states = {sector: own.first(counts[sector]) for sector, own in self._states.items() if sector in counts}

    def _use(self, model: Model, functions: Axes, tolerance: float) -> None:
        self.functions, self._model = functions, model
        self._sweeper = Sweeper(self._context, Integrals.of(model, functions, tolerance, self._context.team))

    def _start(self, sector: Sector, count: int, tolerance: float) -> States:
        functions, molecule = self.functions, self._context.molecule
        # Products of seeds hold the spare orbits of a magnetic field already, and more of them would be dear.
        seeded = count - MAGNETIC_SPARES * bool(sector.electrons == 2 and molecule.magnetic.any())
        axes = self._context.team.map(
            lambda a: state_seeds(Samples.of(functions[a]), functions[a], molecule, a, sector, seeded), 3
        )
        return self._sweeper.start(sector, axes, count, tolerance)

    def _ion_energy(self) -> float:
        sector, tolerance = Sector("doublet", 0), 1e-4 * abs(self._bound_energies.min())
        states = self._start(sector, 1, tolerance)
        for _ in range(2):
            states = self._sweeper.improve(sector, states, tolerance)
        return float(states.energies[0])

    def _solution(self, sector: Sector, number: int, tolerance: float) -> Solution:
        own, strength = self._states[sector], self._context.molecule.magnetic_strength
        cube, energy = own.cubes[number], own.energies[number] + sector.electrons * strength / 2
        if sector.electrons == 2:
            solution = contracted_solution(self.functions, sector, own.axes, cube, energy, tolerance / 5)
        else:
            arrays = [axis.arrays() for axis in own.axes]
            parities = (
                np.full(len(axis), axis_parity(sector.parity_class, index)) for index, axis in enumerate(arrays)
            )
            axes = tuple(f.combine(a[..., 0], p) for f, a, p in zip(self.functions, arrays, parities, strict=True))
            solution = one_electron_solution(TripleSet.full(axes), sector, cube.ravel(), energy)
        if own.paramagnetic is None:
            return solution
        return replace(solution, angular_momentum=2 * own.paramagnetic[number] / strength)

    def _energies(self) -> dict[Sector, Array]:
        return {sector: states.energies for sector, states in self._states.items()}

    def _chosen(self) -> list[tuple[Sector, int]]:
        return self._search.chosen(self._energies())
