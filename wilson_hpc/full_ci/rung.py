"""Full CI in one stage of the ladder."""

from dataclasses import replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.drivers.sweeps import Sweeps, stored_axes
from wilson_hpc.full_ci.contracted import ContractedFullCI
from wilson_hpc.full_ci.forces import needs_gaussian_windows
from wilson_hpc.operators.model import Model
from wilson_hpc.precision.ladder import FULL_CI_LADDER
from wilson_hpc.precision.stage import WEAKEST_BINDING, Measures, Stage
from wilson_hpc.sizing.contracted import contracted_bytes
from wilson_hpc.space.triples import Axes

# How much a finer stage raises the number of contracted functions.
RANK_GROWTH = 1.4
# How wrong the order of states can be, as a fraction of their energy, in a box that was not fitted to them.
ROUGHNESS = 0.05


class FullCIRung:
    """A tree without progress is from another geometry."""

    other_errors = 0.0

    def __init__(self, context: Context, stage: Stage, tree: Tree | None) -> None:
        self._context, self._stage = context, stage
        basis = self._basis(stored_axes(tree) if tree else None)
        self._problem = ContractedFullCI(context, *basis, self._target, tree and tree["states"])
        self._sweeps = Sweeps.resumed(self._problem, context.solver.max_iterations, tree)
        self._measures = Measures(**tree["measures"]) if tree and tree.get("measures") else None
        # The properties that the job asks for, by name: in this stage, and in the coarser one before.
        stored = tree if tree and tree["progress"] else {}
        self._properties: Tree = stored.get("properties", {})
        self._coarser: Tree = stored.get("coarser_properties", {})
        if tree and not tree["progress"]:
            self._problem.move(*self._basis(), self._target)

    @property
    def size(self) -> int:
        return self._problem.size

    @property
    def energies(self) -> Array:
        return self._problem.energies

    @property
    def note(self) -> str:
        return self._sweeps.note

    @property
    def settled(self) -> bool:
        """The preconditioner knows only the total energy, so a loosely bound second electron converges slowly."""
        measures = self._stage.measures
        stiffness = measures.inner_binding / max(measures.outer_binding, WEAKEST_BINDING) / 3
        paired = self._context.molecule.electrons == 2
        return self._sweeps.settled(self._target, float(np.clip(stiffness, 1, 10)) if paired else 1)

    @property
    def failure(self) -> str:
        return self._sweeps.failure(self.settled)

    def step(self) -> int:
        fitted = self._measures is not None and self._stage.fits(self._context.molecule, self._measures)
        self._problem.roughness = 0.0 if fitted else ROUGHNESS
        return self._sweeps.take(self._target)

    def measures(self, previous: Measures | None) -> Measures:
        self._measures = self._problem.measures(previous)
        if self._stage.level < 1.01 * FULL_CI_LADDER.nearby_level(self._context.job):
            self._properties = self._compute_properties()
        return self._measures

    def bytes_for(self, stage: Stage) -> float:
        context, ranks = self._context, [RANK_GROWTH * rank for rank in self._problem.ranks]
        lengths = stage.lengths(context.molecule, context.job.basis.spacing)
        return contracted_bytes(context.plan, lengths, ranks, self._problem.state_counts)

    def move_to(self, stage: Stage) -> None:
        self._coarser, self._properties = self._properties if stage.level < self._stage.level else self._coarser, {}
        self._stage, self._sweeps = stage, Sweeps(self._problem, self._sweeps.most)
        self._problem.move_within_run(*self._basis(), self._target)

    def solutions(self) -> list[Solution]:
        solutions = self._problem.solutions(self._target)
        for name, values in (self._properties or self._compute_properties()).items():
            for state, value in enumerate(values):
                own = {name: value, f"{name}_error": self._property_error(name, state, value)}
                solutions[state] = replace(solutions[state], **own)
        return solutions

    def warnings(self) -> list[str]:
        return self._problem.warnings()

    def to_tree(self) -> Tree:
        return self._sweeps.to_tree() | {"properties": self._properties, "coarser_properties": self._coarser}

    def _compute_properties(self) -> Tree:
        wanted, properties = self._context.job.properties, {}
        if wanted.forces:
            self._problem.polish(max(10 * self._stage.level**2, 1e-12))
            properties["forces"] = self._problem.forces()
        if wanted.polarizability:
            properties["polarizability"] = self._problem.polarizability(self._relative_level / 2)
        return properties

    def _property_error(self, name: str, state: int, value: Array) -> float | None:
        """The change since the stage before. Two stages can agree by chance, so the stage's design sets a floor."""
        if name not in self._coarser:
            return None
        floor = 4 * self._stage.level if name == "forces" else 2 * self._relative_level * np.abs(value).max()
        return float(max(np.abs(value - self._coarser[name][state]).max(), floor))

    @property
    def _relative_level(self) -> float:
        """The stage's error as a fraction of the outer electron's binding, which sets the scale of a response."""
        return min(self._stage.level / max(self._stage.measures.outer_binding, WEAKEST_BINDING), 0.1)

    @property
    def _target(self) -> float:
        """The tolerance of the sweeps. One electron's are so cheap that they may be finer than the basis.

        Forces from Gaussian windows get finer ones still, since they feel the truncation of the axes to first order.
        """
        job, molecule, level = self._context.job, self._context.molecule, self._stage.level
        if molecule.electrons == 1:
            level /= 1000 if job.properties.forces and needs_gaussian_windows(molecule) else 10
        return min(level, job.solver.tolerance or np.inf)

    def _basis(self, functions: Axes | None = None) -> tuple[Model, Axes]:
        context, job, stage = self._context, self._context.job, self._stage
        functions = functions or stage.axes(context.molecule, context.frame.mirrors, job.basis.spacing, context.team)
        return stage.model(context.molecule, functions, job.quadrature.tolerance), functions
