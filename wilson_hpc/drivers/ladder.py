"""A run to a precision: settle in one basis, measure the solution, and move to a finer one until two agree."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.precision.ladder import Ladder
from wilson_hpc.precision.stage import WEAKEST_BINDING, Measures, Stage
from wilson_hpc.precision.tunnelling import level_width, metastability

# An energy that has not settled this many stages beyond the plan never will.
MOST_EXTRA_STAGES = 5


class Rung(Protocol):
    """A method's states in the basis of one stage. Members without a docstring are those of a Calculation."""

    @property
    def size(self) -> int: ...

    @property
    def energies(self) -> Array: ...

    @property
    def note(self) -> str: ...

    @property
    def settled(self) -> bool:
        """Whether this basis has no more to give."""

    @property
    def failure(self) -> str:
        """Why it will not settle; empty while there is hope."""

    @property
    def other_errors(self) -> float:
        """What the comparison of two stages does not show, in hartree."""

    def step(self) -> int: ...

    def measures(self, previous: Measures | None) -> Measures:
        """What the settled states ask of the next basis."""

    def bytes_for(self, stage: Stage) -> float:
        """The memory that one rank would need there."""

    def move_to(self, stage: Stage) -> None:
        """Carry the states over, as a first guess."""

    def solutions(self) -> list[Solution]: ...

    def warnings(self) -> list[str]: ...

    def to_tree(self) -> Tree: ...


Method = Callable[[Context, Stage, Tree | None], Rung]


@dataclass
class _Progress:
    """coarser: the energies of the stage before. extra_stages: those beyond the plan. measured: the present one is."""

    coarser: Array | None = None
    coarser_level: float = np.inf
    extra_stages: int = 0
    measured: bool = True


class LadderRun:
    """A Calculation. `method` makes the first Rung in a stage, from nothing or from its tree."""

    def __init__(self, context: Context, ladder: Ladder, method: Method, tree: Tree | None) -> None:
        self._context, self._ladder = context, ladder
        stored = tree["progress"] if tree else {}
        self._progress = _Progress(
            **{item.name: stored[item.name] for item in fields(_Progress) if item.name in stored}
        )
        self._stage = Stage(tree["level"], Measures(**tree["stage"])) if tree else ladder.first(context.job)
        self._measures = Measures(**tree["measures"]) if tree and tree.get("measures") else None
        self._rung = method(context, self._stage, tree)

    @staticmethod
    def from_nearby(context: Context, ladder: Ladder, method: Method, tree: Tree | None) -> "LadderRun":
        """Begin with the states of the same job at another geometry."""
        assert tree is not None
        level = ladder.nearby_level(context.job)
        return LadderRun(context, ladder, method, tree | {"progress": {}, "measures": None, "level": level})

    @property
    def note(self) -> str:
        return self._rung.note

    @property
    def size(self) -> int:
        return self._rung.size

    @property
    def energies(self) -> Array:
        return self._rung.energies

    @property
    def converged(self) -> bool:
        if not self._settled or self._rung.failure:
            return False
        return bool(self.error_estimates()[0].max() <= (self._context.job.precision or 0))

    @property
    def finished(self) -> bool:
        return self.converged or bool(self._reason_to_stop())

    def step(self) -> int:
        if self._settled:
            self._enter(self._next_stage())
        self._progress.measured = False
        products = 0 if self._rung.settled else self._rung.step()
        if self._rung.settled:
            self._measures, self._progress.measured = self._rung.measures(self._measures), True
        return products

    def solutions(self) -> list[Solution]:
        return self._rung.solutions()

    def error_estimates(self) -> tuple[Array, Array]:
        progress = self._progress
        if progress.coarser is None or not self._settled or not self._fits:
            return np.full(len(self.energies), np.inf), self.energies
        safe, likely = self._ladder.errors(progress.coarser - self.energies, self._stage.level, progress.coarser_level)
        return safe + self._rung.other_errors + self._width, self.energies - likely

    def warnings(self) -> list[str]:
        context, warnings = self._context, ([] if self.converged else [self._reason_to_stop()]) + self._rung.warnings()
        if self._measures is None or not context.molecule.electric.any():
            return warnings
        return warnings + metastability(context.molecule, self._measures.outer_binding, context.job.precision or 0)

    def to_tree(self) -> Tree:
        tree, stage, measures = self._rung.to_tree(), self._stage, self._measures and asdict(self._measures)
        progress = tree.get("progress", {}) | asdict(self._progress)
        return tree | {
            "progress": progress,
            "level": stage.level,
            "stage": asdict(stage.measures),
            "measures": measures,
        }

    @property
    def _settled(self) -> bool:
        return self._rung.settled and self._progress.measured

    @property
    def _fits(self) -> bool:
        return self._measures is not None and self._stage.fits(self._context.molecule, self._measures)

    @property
    def _width(self) -> float:
        """Of the level in an electric field. The box ends within the barrier, which shifts it by about as much."""
        return 0.0 if self._measures is None else level_width(self._context.molecule, self._measures.outer_binding)

    def _next_stage(self) -> Stage:
        assert self._measures is not None
        return self._ladder.following(self._context.job, self._stage, self._measures)

    def _reason_to_stop(self) -> str:
        """Why the run cannot go on; empty if it can."""
        if self._rung.failure or self._measures is None or not self._settled:
            return self._rung.failure
        binding = max(self._measures.outer_binding, self._stage.measures.outer_binding)
        if binding <= 2 * WEAKEST_BINDING and not self._fits:
            return "the outermost electron is not bound, so there is no basis-set limit to reach"
        blur = max((self._context.job.precision or 0) / 2, 2 * self._stage.level)
        if self._progress.coarser is not None and self._width > blur:
            return "the precision was not reached: it is finer than the width of the level"
        if self._progress.extra_stages >= MOST_EXTRA_STAGES:
            return "the precision was not reached: the energy does not settle as the basis grows"
        # A stage is entered only if all of it fits, since only a finished one has an error estimate.
        return self._context.lack_of_memory(self._rung.bytes_for(self._next_stage()))

    def _enter(self, stage: Stage) -> None:
        progress, level = self._progress, self._stage.level
        if stage.level < level:
            progress.coarser, progress.coarser_level = self.energies, level
        progress.extra_stages += stage.level == level or stage.level < 0.99 * self._ladder.last_level(self._context.job)
        self._stage = stage
        self._rung.move_to(stage)
