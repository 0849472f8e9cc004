"""A run in a pruned or full space: solve, rank the functions, keep and add the best, and repeat."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.operators.model import Model
from wilson_hpc.precision.discretisation import given_axes, given_model
from wilson_hpc.sizing.pruned import Shape, pruned_bytes
from wilson_hpc.space.growth import Record, edge_warnings, functions_of, initial_set
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import TripleSet

FIRST_TOLERANCE, DEAR_TOLERANCE = 1e-4, 2e-3
# Below this size the order of states in different sectors still means nothing.
TRUSTED_SIZE = 150
# Growth factor, and steps that only swap functions at the final size. Large two-electron steps are the dear ones.
CHEAP_STEPS, DEAR_STEPS = (1.15, 4), (1.35, 1)
DEAR_SIZE = 400


class PrunedProblem(Protocol):
    """A method on one set of functions."""

    functions: TripleSet

    @property
    def energies(self) -> Array: ...

    @property
    def error(self) -> float: ...

    @property
    def classes(self) -> list[int]: ...

    @property
    def state_counts(self) -> dict[Sector, int]: ...

    def reopen(self) -> None: ...

    def solve(self, tolerance: float) -> int: ...

    def importance(self) -> Array: ...

    def move(self, functions: TripleSet, expected_change: float, uncertainty: float) -> None: ...

    def solutions(self) -> list[Solution]: ...

    def to_tree(self) -> Tree: ...


Method = Callable[[Context, Model, TripleSet, Tree | None], PrunedProblem]


@dataclass
class _Progress:
    """target: the size aimed at. settled: steps taken at that size. tolerance, solved: those of the present set.

    change: what the last step did to the energies. previous: the energies before it.
    """

    target: int = 0
    settled: int = 0
    tolerance: float = FIRST_TOLERANCE
    solved: bool = False
    change: float = 1.0
    previous: Array | None = None


class PrunedRun:
    """A Calculation for full CI and Hartree–Fock alike."""

    def __init__(self, context: Context, method: Method, tree: Tree | None = None) -> None:
        job, self._context = context.job, context
        self._axes = given_axes(job.basis, context.molecule, context.frame.mirrors)
        model = given_model(job.quadrature, context.molecule, self._axes, context.tolerance)
        self._nodes = len(model.pair_rule)
        axes = functions_of(self._axes)
        if tree is None:
            self._problem = method(context, model, initial_set(job, context.molecule, self._axes), None)
            self._record = Record(TripleSet(axes, np.empty((0, 3), dtype=int)), np.empty(0))
            self._progress = _Progress()
        else:
            self._problem = method(context, model, TripleSet(axes, tree["triples"]), tree["states"])
            self._record = Record(TripleSet(axes, tree["tried"]), tree["tried_importance"])
            self._progress = _Progress(**tree["progress"])
        self._aim_at(job.space.size or 0)

    @staticmethod
    def from_nearby(context: Context, method: Method, tree: Tree) -> "PrunedRun":
        """Begin with the set and the vectors of the same job at another geometry."""
        if context.job.basis.augment or context.job.basis.cusp_exponents:
            return PrunedRun(context, method)  # These axes move with the nuclei, so the old indices mean nothing.
        run = PrunedRun(
            context, method, tree | {"progress": {}, "tried": tree["triples"][:0], "tried_importance": np.empty(0)}
        )
        run._problem.reopen()
        return run

    @property
    def note(self) -> str:
        return ""

    @property
    def size(self) -> int:
        return len(self._problem.functions)

    @property
    def energies(self) -> Array:
        return self._problem.energies

    @property
    def finished(self) -> bool:
        return self._progress.solved and (not self._growing or bool(self._lack_of_memory()))

    @property
    def converged(self) -> bool:
        return self._progress.solved and not self._growing and self._problem.error <= self._context.tolerance

    def step(self) -> int:
        progress = self._progress
        if progress.solved:
            self._grow()
        products = self._problem.solve(progress.tolerance if self._growing else self._context.tolerance)
        if progress.previous is not None:
            progress.change = float(np.abs(self.energies - progress.previous).max())
        progress.solved = True
        return products

    def solutions(self) -> list[Solution]:
        return self._problem.solutions()

    def error_estimates(self) -> None:
        return None

    def warnings(self) -> list[str]:
        importance, target = self._problem.importance(), self._progress.target
        # A growing set presses on the edge if the neighbours missing there would have been taken.
        threshold = 30 * np.quantile(importance, 0.05) if target else 1e-4
        messages = edge_warnings(self._axes, self._problem.functions, importance, threshold)
        if self._growing:
            messages.append(self._lack_of_memory())
        elif self._problem.error > self._context.tolerance:
            messages.append("the solver did not converge: raise solver.max_iterations or solver.tolerance")
        elif self.size < target:
            messages.append(f"the grid has only {self.size} functions of use, fewer than space.size = {target}")
        return messages

    def to_tree(self) -> Tree:
        functions = self._problem.functions
        return {
            "triples": functions.triples,
            "labels": {name: axis.labels for name, axis in zip("xyz", self._axes, strict=True)},
            "importance": self._problem.importance() if self._progress.solved else None,
            "tried": self._record.functions.triples,
            "tried_importance": self._record.importance,
            "progress": asdict(self._progress),
            "states": self._problem.to_tree(),
        }

    @property
    def _dear(self) -> bool:
        return self._context.job.method == "fci" and self._context.molecule.electrons == 2 and self.size > DEAR_SIZE

    @property
    def _growth(self) -> float:
        return self._context.job.space.growth or (DEAR_STEPS if self._dear else CHEAP_STEPS)[0]

    @property
    def _growing(self) -> bool:
        return self._progress.target > 0 and self._progress.settled <= (DEAR_STEPS if self._dear else CHEAP_STEPS)[1]

    def _aim_at(self, size: int) -> None:
        """A resumed run may have a new size, or a tolerance that it has not met."""
        progress = self._progress
        if size != progress.target:
            progress.target, progress.settled = size, 0
        if not self._growing and progress.solved and self._problem.error > self._context.tolerance:
            progress.solved = False

    def _lack_of_memory(self) -> str:
        counts = self._problem.state_counts
        shape = Shape.of(self._problem.functions, list(counts))
        shape = shape.scaled(self._next_size() / self.size, self._context.molecule.electrons)
        need = pruned_bytes(self._context.plan, shape, self._nodes, list(counts.values()) or [1])
        return self._context.lack_of_memory(need)

    def _grow(self) -> None:
        problem, progress = self._problem, self._progress
        importance = problem.importance()
        if self._context.job.space.importance == "energy":
            importance *= problem.functions.kinetic + 1
        self._record = self._record.updated(problem.functions, importance)
        functions = self._record.best(self._axes, self._next_size(), problem.classes)
        exhausted = len(functions) == self.size and np.array_equal(functions.triples, problem.functions.triples)
        progress.settled += len(functions) == progress.target or exhausted
        progress.previous = self.energies
        progress.tolerance = max(self._context.tolerance, self._ranking_tolerance())
        # Energies fall about as 1/size, which tells how far they have yet to go.
        uncertainty = 4 * progress.change / (self._growth - 1) if self.size >= TRUSTED_SIZE else np.inf
        problem.move(functions, max(progress.change, 3 * progress.tolerance), uncertainty)
        progress.solved = False

    def _ranking_tolerance(self) -> float:
        """The vectors only have to rank the functions, so an error well below the step's gain is small enough."""
        tolerance = min(self._progress.change / 20, FIRST_TOLERANCE)
        if not self._context.job.hermitian:
            # The energy is then wrong in first order, so equally good vectors come with a worse one.
            return 15 * tolerance
        # The solvers' estimates are some ten times the true error, which is too dear a margin for large steps.
        return max(tolerance, min(self._progress.change / 3, DEAR_TOLERANCE)) if self._dear else tolerance

    def _next_size(self) -> int:
        """Equal ratios, none above the growth factor, that end on the target."""
        ratio = self._progress.target / self.size
        if ratio <= self._growth:
            return self._progress.target
        return max(self.size + 1, round(self.size * ratio ** (1 / np.ceil(np.log(ratio) / np.log(self._growth)))))
