"""The iteration on contracted axes within one basis: sweep until the energies stop changing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.operators.model import Model
from wilson_hpc.precision.discretisation import build_once, given_axes, given_model
from wilson_hpc.space.contracted import kinetic_eigenfunctions
from wilson_hpc.space.triples import Axes


class Contracted(Protocol):
    """A method on contracted axes. `functions` are the axes before contraction, `ranks` their lengths after it."""

    functions: Axes

    @property
    def energies(self) -> Array: ...

    @property
    def error(self) -> float: ...

    @property
    def size(self) -> int: ...

    @property
    def ranks(self) -> list[int]: ...

    def sweep(self, tolerance: float) -> int:
        """Improve the axes and solve on them. Returns the number of operator products."""

    def move(self, model: Model, functions: Axes, tolerance: float) -> None:
        """Carry the states over to another basis or geometry."""

    def solutions(self, tolerance: float) -> list[Solution]: ...

    def warnings(self) -> list[str]: ...

    def to_tree(self) -> Tree: ...


@dataclass
class Sweeps:
    """`count` sweeps have been made in this basis; the last, at `tolerance`, changed the energies by `change`."""

    problem: Contracted
    most: int
    count: int = 0
    change: float = np.inf
    tolerance: float = np.inf

    @staticmethod
    def resumed(problem: Contracted, most: int, tree: Tree | None) -> "Sweeps":
        """A run that had used up its sweeps gets as many again."""
        stored = tree["progress"] if tree else {}
        count, change = stored.get("sweeps", 0), stored.get("change", np.inf)
        if count >= most:
            count, change = 1, np.inf
        return Sweeps(problem, most, count, change, stored.get("tolerance", np.inf))

    @property
    def note(self) -> str:
        lengths = "×".join(str(len(own)) for own in self.problem.functions)
        return f"axes {lengths} contracted to {'×'.join(map(str, self.problem.ranks))}"

    def take(self, tolerance: float) -> int:
        before = self.problem.energies if self.count else None
        products = self.problem.sweep(tolerance)
        self.change = np.inf if before is None else float(np.abs(self.problem.energies - before).max())
        self.count, self.tolerance = self.count + 1, tolerance
        return products

    def settled(self, target: float, stiffness: float = 1.0) -> bool:
        """`stiffness` is how many times the last change may still be to come."""
        return self.tolerance <= target and stiffness * self.change <= target

    def failure(self, settled: bool) -> str:
        if self.count > 1 and self.problem.error > self.tolerance:
            return "the solver did not converge: raise solver.max_iterations"
        if self.count >= self.most and not settled:
            return "the sweeps did not converge: raise solver.max_iterations"
        return ""

    def to_tree(self) -> Tree:
        return {
            "axes": {name: own.to_tree() for name, own in zip("xyz", self.problem.functions, strict=True)},
            "progress": {"sweeps": self.count, "change": self.change, "tolerance": self.tolerance},
            "states": self.problem.to_tree(),
        }


def stored_axes(tree: Tree) -> Axes:
    """A resumed run brings its own functions: rebuilt ones could differ in sign."""
    return tuple(Functions.from_tree(tree["axes"][name]) for name in "xyz")


class GivenBasisRun:
    """A Calculation on contracted axes in the basis that the job spells out.

    `nearby` says that the tree is from another geometry.
    """

    def __init__(
        self,
        context: Context,
        method: Callable[[Context, Model, Axes, float, Tree | None], Contracted],
        tree: Tree | None = None,
        nearby: bool = False,
    ) -> None:
        job, self._target = context.job, context.tolerance
        axes = given_axes(job.basis, context.molecule, context.frame.mirrors)
        model = given_model(job.quadrature, context.molecule, axes, self._target)

        def functions() -> Axes:
            return build_once(axes, lambda axis: kinetic_eigenfunctions(axes[axis].functions), context.team)

        problem = method(
            context, model, stored_axes(tree) if tree else functions(), self._target, tree and tree["states"]
        )
        if nearby:
            problem.move(model, functions(), self._target)
        self._sweeps = Sweeps.resumed(problem, context.solver.max_iterations, None if nearby else tree)

    @property
    def note(self) -> str:
        return self._sweeps.note

    @property
    def size(self) -> int:
        return self._sweeps.problem.size

    @property
    def energies(self) -> Array:
        return self._sweeps.problem.energies

    @property
    def converged(self) -> bool:
        return self._sweeps.settled(self._target) and self._sweeps.problem.error <= self._target

    @property
    def finished(self) -> bool:
        return self.converged or bool(self._sweeps.failure(settled=False))

    def step(self) -> int:
        """Far from convergence a sweep gains only about two digits, so a finer one would waste its rank."""
        return self._sweeps.take(max(self._target, min(self._sweeps.change / 100, 1e-4)))

    def solutions(self) -> list[Solution]:
        return self._sweeps.problem.solutions(self._target)

    def error_estimates(self) -> None:
        return None

    def warnings(self) -> list[str]:
        return ([] if self.converged else [self._sweeps.failure(settled=False)]) + self._sweeps.problem.warnings()

    def to_tree(self) -> Tree:
        return self._sweeps.to_tree()
