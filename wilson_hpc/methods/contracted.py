"""A run on contracted axes: sweeps in one basis until the energy settles, then, for a precision, a finer basis."""

from dataclasses import asdict, dataclass

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.axis.functions import Functions
from wilson_hpc.methods.context import Context, Solution
from wilson_hpc.methods.contracted_fci import ContractedFullCI
from wilson_hpc.methods.contracted_hartree_fock import ContractedHartreeFock
from wilson_hpc.methods.discretisation import build_once, given_axes, given_model
from wilson_hpc.methods.ladder import WEAKEST_BINDING, Measures, Stage
from wilson_hpc.operators.model import Model
from wilson_hpc.space.contracted import kinetic_eigenfunctions
from wilson_hpc.space.triples import Axes

# Each stage is designed for an error this many times smaller than the one before.
STAGE_RATIO = 6.0
# The estimate holds if the error really fell at least this many times.
ASSUMED_RATIO = 3.0
# The last stage is designed for this fraction of the precision.
MARGIN = 0.7
# The first stage's error, at most, as a fraction of Σ Z².
COARSEST = 3e-3
# A stage is repeated if its own solution asks for a box or a momentum this much larger.
MISFIT = 1.2
MOST_EXTRA_STAGES = 5


@dataclass
class _Progress:
    """sweeps, change, tolerance: of the present basis. coarser: the energies of the stage before.

    fits: whether the stage suits its own solution. extra_stages: those beyond the plan. stopped: why it gave up.
    """

    sweeps: int = 0
    change: float = np.inf
    tolerance: float = np.inf
    coarser: Array | None = None
    coarser_level: float = np.inf
    fits: bool = True
    extra_stages: int = 0
    stopped: str = ""


class ContractedRun:
    """A Calculation for full CI and Hartree–Fock alike."""

    def __init__(self, context: Context, tree: Tree | None = None) -> None:
        self._context, job = context, context.job
        method = ContractedFullCI if job.method == "fci" else ContractedHartreeFock
        self._progress = _Progress(**tree["progress"] | {"stopped": ""}) if tree else _Progress()
        self._stage = self._measures = None
        if job.basis.automatic:
            self._stage = Stage(tree["level"], Measures(**tree["stage"])) if tree else self._first_stage()
            self._measures = Measures(**tree["measures"]) if tree and tree.get("measures") else None
        model, functions = self._basis(self._stage, _stored_axes(tree["axes"]) if tree else None)
        self._problem = method(context, model, functions, self._target, tree and tree["states"])
        if self._progress.sweeps >= context.solver.max_iterations:
            self._progress.sweeps = 1

    @staticmethod
    def from_nearby(context: Context, tree: Tree) -> "ContractedRun":
        """Begin with the states of the same job at another geometry, on the last stage but one."""
        run = ContractedRun(context, tree | {"progress": {}, "measures": None})
        if run._stage is not None:
            run._stage = Stage(STAGE_RATIO * run._last_level, run._stage.measures)
        run._problem.move(*run._basis(run._stage), run._target)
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
        return self.converged or bool(self._progress.stopped)

    def step(self) -> int:
        progress = self._progress
        if self._stage is not None and self._settled:
            self._enter(self._next_stage())
        before = self.energies if progress.sweeps else None
        # Far from convergence a sweep gains only about two digits, so a finer one would waste its rank.
        tolerance = self._target if self._stage else max(self._target, min(progress.change / 100, 1e-4))
        products = self._problem.sweep(tolerance)
        progress.sweeps, progress.tolerance = progress.sweeps + 1, tolerance
        progress.change = np.inf if before is None else float(np.abs(self.energies - before).max())
        if progress.sweeps > 1 or progress.coarser is not None:
            self._problem.narrow(5 * (progress.change + tolerance) + (self._stage is not None and self._roughness()))
        if self._stage is not None and self._settled:
            self._measures = self._problem.measures(self._measures)
            progress.fits = self._fits(self._stage, self._measures)
        progress.stopped = "" if self.converged else self._obstacle()
        return products

    def solutions(self) -> list[Solution]:
        return self._problem.solutions(self._target)

    def error_estimates(self) -> tuple[Array, Array] | None:
        """If errors fall r-fold from stage to stage, the last one's is its gain over r − 1."""
        if self._stage is None:
            return None
        progress, level = self._progress, self._stage.level
        if progress.coarser is None or not progress.fits or not self._settled:
            return np.full(len(self.energies), np.inf), self.energies
        gains, ratio = progress.coarser - self.energies, progress.coarser_level / level
        assumed = 1 + (ASSUMED_RATIO - 1) * (ratio - 1) / (STAGE_RATIO - 1)
        return np.maximum(np.abs(gains) / (assumed - 1), level), self.energies - gains / (ratio - 1)

    def warnings(self) -> list[str]:
        return [self._progress.stopped] if self._progress.stopped else []

    def describe(self) -> str:
        lengths = "×".join(str(len(own)) for own in self._problem.functions)
        return f"L {lengths}, R {'×'.join(map(str, self._problem.ranks))} nodes {self._nodes} lev {self._target:.1e} {self._measures and [round(float(x), 3) for x in asdict(self._measures).values()]}"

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
        """The tolerance of the sweeps in the present basis."""
        if self._stage is None:
            return self._context.tolerance
        return min(self._stage.level, self._context.job.solver.tolerance or np.inf)

    @property
    def _settled(self) -> bool:
        progress = self._progress
        return progress.sweeps > 1 and max(progress.change, progress.tolerance) <= self._target

    @property
    def _last_level(self) -> float:
        assert self._context.job.precision is not None
        return MARGIN * self._context.job.precision

    def _roughness(self) -> float:
        """How wrong the order of states can be for lack of a box that was fitted to them."""
        return 0.0 if self._measures is not None and self._progress.fits else 0.05 * abs(self.energies.max())

    def _first_stage(self) -> Stage:
        coarsest = COARSEST * np.sum(self._context.molecule.numbers**2)
        steps = max(1, int(np.log(coarsest / self._last_level) / np.log(STAGE_RATIO)))
        return Stage(self._last_level * STAGE_RATIO**steps, Measures.expected(self._context.job))

    def _next_stage(self) -> Stage:
        """One rung finer. A box too small for its electron makes it look unbound, so the box grows by bounded steps."""
        assert self._stage is not None and self._measures is not None
        level, last = self._stage.level, self._last_level
        outer = max(self._measures.outer_binding, self._stage.measures.outer_binding / 4)
        measures = Measures(outer, self._measures.inner_binding, self._measures.contact)
        if not self._progress.fits and level < 1.01 * STAGE_RATIO * last:
            return Stage(level, measures)
        rungs = np.ceil(np.log(level / last) / np.log(STAGE_RATIO) - 1e-6)
        return Stage(level / max(ASSUMED_RATIO, (level / last) ** (1 / rungs) if rungs > 0 else 0), measures)

    def _fits(self, stage: Stage, measures: Measures) -> bool:
        molecule = self._context.molecule
        return bool(
            measures.outer_binding > WEAKEST_BINDING
            and Stage(stage.level, measures).reach(molecule) <= MISFIT * stage.reach(molecule)
        )

    def _obstacle(self) -> str:
        """Why the run cannot go on, if it cannot."""
        progress = self._progress
        if self._problem.error > progress.tolerance and progress.sweeps > 1:
            return "the solver did not converge: raise solver.max_iterations"
        if progress.sweeps >= self._context.solver.max_iterations and not self._settled:
            return "the sweeps did not converge: raise solver.max_iterations"
        if self._stage is None or self._measures is None or not self._settled:
            return ""
        if (
            max(self._measures.outer_binding, self._stage.measures.outer_binding) <= 2 * WEAKEST_BINDING
            and not progress.fits
        ):
            return "the outermost electron is not bound, so there is no basis-set limit to reach"
        if progress.extra_stages >= MOST_EXTRA_STAGES:
            return "the precision was not reached: the energy does not settle as the basis grows"
        return ""

    def _enter(self, stage: Stage) -> None:
        assert self._stage is not None
        progress = self._progress
        if stage.level < self._stage.level:
            progress.coarser, progress.coarser_level = self.energies, self._stage.level
        progress.extra_stages += stage.level == self._stage.level or stage.level < 0.99 * self._last_level
        self._stage, progress.sweeps, progress.change = stage, 0, np.inf
        self._problem.move(*self._basis(stage), self._target)

    def _basis(self, stage: Stage | None, functions: Axes | None = None) -> tuple[Model, Axes]:
        """A resumed run brings its own functions: rebuilt ones could differ in sign."""
        context, job = self._context, self._context.job
        if stage is None:
            axes = given_axes(job.basis, context.molecule, context.frame.mirrors)
            functions = functions or build_once(axes, lambda a: kinetic_eigenfunctions(axes[a].functions), context.team)
            self._nodes = 0
            return given_model(job.quadrature, context.molecule, axes, context.tolerance), functions
        functions = functions or stage.axes(context.molecule, context.frame.mirrors, job.basis.spacing, context.team)
        m = stage.model(context.molecule, functions, job.quadrature.tolerance)
        self._nodes = (
            len(m.nuclear_rule),
            len(m.pair_rule),
            round(stage.spacing(context.molecule), 2),
            stage._momentum_limits(context.molecule, 0, stage.spacing(context.molecule)).tolist(),
        )
        return m, functions


def _stored_axes(tree: Tree) -> Axes:
    return tuple(Functions.from_tree(tree[name]) for name in "xyz")
