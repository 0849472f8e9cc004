"""A run on contracted axes: sweeps in one basis until the energy settles, then, for a precision, a finer basis."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.operators.model import Model
from wilson_hpc.precision.discretisation import build_once, given_axes, given_model
from wilson_hpc.precision.ladder import STAGE_RATIO, WEAKEST_BINDING, Measures, Stage, last_level
from wilson_hpc.sizing.contracted import contracted_bytes
from wilson_hpc.space.contracted import kinetic_eigenfunctions
from wilson_hpc.space.triples import Axes

MOST_EXTRA_STAGES = 5
# How much a finer stage, or a finer sweep, raises the number of contracted functions.
RANK_GROWTH = 1.4


@dataclass
class _Progress:
    """sweeps, change, tolerance: of the present basis. coarser: the energies of the stage before.

    extra_stages: those beyond the plan.
    """

    sweeps: int = 0
    change: float = np.inf
    tolerance: float = np.inf
    coarser: Array | None = None
    coarser_level: float = np.inf
    extra_stages: int = 0

    @staticmethod
    def from_tree(tree: Tree) -> "_Progress":
        """A file may also say why its run stopped. That is decided afresh, since the memory may have changed."""
        return _Progress(**{name: value for name, value in tree.items() if name != "stopped"})


class ContractedRun:
    """A Calculation for full CI and Hartree–Fock alike. Without a stage, the job has given the basis."""

    def __init__(self, context: Context, method: Any, tree: Tree | None = None) -> None:
        self._context, job = context, context.job
        self._progress = _Progress.from_tree(tree["progress"]) if tree else _Progress()
        self._stage: Stage | None = None
        self._measures = Measures(**tree["measures"]) if tree and tree.get("measures") else None
        if job.basis.automatic:
            self._stage = Stage(tree["level"], Measures(**tree["stage"])) if tree else Stage.first(job)
        model, functions = self._basis(_stored_axes(tree["axes"]) if tree else None)
        self._problem = method(context, model, functions, self._target, tree and tree["states"])
        if self._progress.sweeps >= context.solver.max_iterations:
            self._progress.sweeps, self._progress.change = 1, np.inf

    @staticmethod
    def from_nearby(context: Context, method: Any, tree: Tree) -> "ContractedRun":
        """Begin with the states of the same job at another geometry, on the last stage but one."""
        run = ContractedRun(context, method, tree | {"progress": {}, "measures": None})
        if run._stage is not None:
            run._stage = Stage(STAGE_RATIO * last_level(context.job), run._stage.measures)
        run._problem.move(*run._basis(), run._target)
        run._problem.reopen(run._target)
        return run

    @property
    def note(self) -> str:
        lengths = "×".join(str(len(own)) for own in self._problem.functions)
        return f"axes {lengths} contracted to {'×'.join(map(str, self._problem.ranks))}"

    @property
    def size(self) -> int:
        return self._problem.size

    @property
    def energies(self) -> Array:
        return self._problem.energies

    @property
    def converged(self) -> bool:
        if not self._settled or self._problem.error > self._target:
            return False
        estimates = self.error_estimates()
        return estimates is None or bool(estimates[0].max() <= (self._context.job.precision or 0))

    @property
    def finished(self) -> bool:
        return self.converged or bool(self._progress.sweeps and self._reason_to_stop())

    def step(self) -> int:
        progress = self._progress
        if self._stage is not None and self._settled:
            self._enter(self._next_stage())
        before = self.energies if progress.sweeps else None
        # Far from convergence a sweep gains only about two digits, so a finer one would waste its rank.
        tolerance = self._target if self._stage else max(self._target, min(progress.change / 100, 1e-4))
        products = self._problem.sweep(tolerance)
        change = np.inf if before is None else float(np.abs(self.energies - before).max())
        if self._stage is not None and self._small(change):
            # Measuring solves too and may be interrupted, so it comes before the sweep is booked.
            self._measures = self._problem.measures(self._measures)
        progress.sweeps, progress.tolerance, progress.change = progress.sweeps + 1, tolerance, change
        if progress.sweeps > 1 or progress.coarser is not None:
            self._problem.narrow(5 * (change + tolerance) + self._roughness())
        return products

    def solutions(self) -> list[Solution]:
        return self._problem.solutions(self._target)

    def error_estimates(self) -> tuple[Array, Array] | None:
        if self._stage is None:
            return None
        progress = self._progress
        if progress.coarser is None or not self._fits or not self._settled:
            return np.full(len(self.energies), np.inf), self.energies
        safe, likely = self._stage.errors(progress.coarser - self.energies, progress.coarser_level)
        return safe, self.energies - likely

    def warnings(self) -> list[str]:
        return [] if self.converged else [self._reason_to_stop()]

    def to_tree(self) -> Tree:
        tree = {
            "axes": {name: own.to_tree() for name, own in zip("xyz", self._problem.functions, strict=True)},
            "progress": asdict(self._progress),
            "states": self._problem.to_tree(),
        }
        if self._stage is None:
            return tree
        measures = self._measures and asdict(self._measures)
        return tree | {"level": self._stage.level, "stage": asdict(self._stage.measures), "measures": measures}

    @property
    def _target(self) -> float:
        """The tolerance of the sweeps in the present basis. One electron's are so cheap that they may be finer."""
        if self._stage is None:
            return self._context.tolerance
        level = self._stage.level / (10 if self._context.molecule.electrons == 1 else 1)
        return min(level, self._context.job.solver.tolerance or np.inf)

    @property
    def _settled(self) -> bool:
        return self._progress.tolerance <= self._target and self._small(self._progress.change)

    @property
    def _fits(self) -> bool:
        stage, measures = self._stage, self._measures
        return stage is not None and measures is not None and stage.fits(self._context.molecule, measures)

    def _small(self, change: float) -> bool:
        """The preconditioner knows only the total energy, so a loosely bound second electron converges slowly."""
        if self._stage is None or self._context.job.method == "hf" or self._context.molecule.electrons == 1:
            return change <= self._target
        measures = self._stage.measures
        stiffness = measures.inner_binding / max(measures.outer_binding, WEAKEST_BINDING)
        return change * float(np.clip(stiffness / 3, 1, 10)) <= self._target

    def _roughness(self) -> float:
        """How wrong the order of states can be for lack of a box that was fitted to them."""
        return 0.0 if self._stage is None or self._fits else 0.05 * abs(self.energies.max())

    def _next_stage(self) -> Stage:
        assert self._stage is not None and self._measures is not None
        return self._stage.following(self._context.job, self._measures)

    def _reason_to_stop(self) -> str:
        """Why the run cannot go on; empty if it can."""
        progress = self._progress
        if self._problem.error > progress.tolerance and progress.sweeps > 1:
            return "the solver did not converge: raise solver.max_iterations"
        if progress.sweeps >= self._context.solver.max_iterations and not self._settled:
            return "the sweeps did not converge: raise solver.max_iterations"
        if self._stage is None or self._measures is None or not self._settled:
            return ""
        binding = max(self._measures.outer_binding, self._stage.measures.outer_binding)
        if binding <= 2 * WEAKEST_BINDING and not self._fits:
            return "the outermost electron is not bound, so there is no basis-set limit to reach"
        if progress.extra_stages >= MOST_EXTRA_STAGES:
            return "the precision was not reached: the energy does not settle as the basis grows"
        return self._lack_of_memory()

    def _lack_of_memory(self) -> str:
        """A stage is entered only if all of it fits, since only a finished one has an error estimate."""
        context, problem = self._context, self._problem
        if self._stage is None:
            lengths = [len(own) for own in problem.functions]
        elif self._settled:
            lengths = self._next_stage().lengths(context.molecule, context.job.basis.spacing)
        else:
            return ""
        ranks = [RANK_GROWTH * rank for rank in problem.ranks]
        return context.lack_of_memory(contracted_bytes(context.plan, lengths, ranks, problem.state_counts))

    def _enter(self, stage: Stage) -> None:
        assert self._stage is not None
        progress = self._progress
        if stage.level < self._stage.level:
            progress.coarser, progress.coarser_level = self.energies, self._stage.level
        progress.extra_stages += stage.level == self._stage.level or stage.level < 0.99 * last_level(self._context.job)
        self._stage, progress.sweeps, progress.change = stage, 0, np.inf
        self._problem.move(*self._basis(), self._target)

    def _basis(self, functions: Axes | None = None) -> tuple[Model, Axes]:
        """A resumed run brings its own functions: rebuilt ones could differ in sign."""
        context, job, stage = self._context, self._context.job, self._stage
        if stage is None:
            axes = given_axes(job.basis, context.molecule, context.frame.mirrors)
            functions = functions or build_once(axes, lambda a: kinetic_eigenfunctions(axes[a].functions), context.team)
            return given_model(job.quadrature, context.molecule, axes, context.tolerance), functions
        functions = functions or stage.axes(context.molecule, context.frame.mirrors, job.basis.spacing, context.team)
        return stage.model(context.molecule, functions, job.quadrature.tolerance), functions


def _stored_axes(tree: Tree) -> Axes:
    return tuple(Functions.from_tree(tree[name]) for name in "xyz")
