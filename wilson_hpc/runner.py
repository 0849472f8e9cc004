"""One job from start to finish: set it up, take its steps, report and save each, and sum up."""

import platform
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import perf_counter

from wilson_hpc.analysis.escape import given_basis_warnings
from wilson_hpc.analysis.summary import summarise
from wilson_hpc.drivers.context import Solution
from wilson_hpc.errors import Interrupted
from wilson_hpc.exports import report
from wilson_hpc.job import Job
from wilson_hpc.methods import make_context, start_calculation, working_frame
from wilson_hpc.operators.kernel.library import describe_kernels
from wilson_hpc.parallel.resources import cores_per_rank, memory_per_rank, peak_memory
from wilson_hpc.parallel.team import Team
from wilson_hpc.parallel.threads import blas_threads
from wilson_hpc.result import Result, Step
from wilson_hpc.storage.checkpoint import Output
from wilson_hpc.system.frame import Frame
from wilson_hpc.version import VERSION

LIBRARIES = ("numpy", "scipy", "h5py", "mpi4py", "petsc4py", "slepc4py")


@dataclass
class Runner:
    """`log` is called on the first rank only. When `stop_requested` is true on any rank, all save and stop."""

    job: Job
    team: Team
    output: Output | None = None
    log: Callable[[str], None] = lambda line: None
    stop_requested: Callable[[], bool] = lambda: False
    history: list[Step] = field(default_factory=list, init=False)

    def run(self, resumed: Result | None = None, nearby: Result | None = None) -> Result:
        """Continue `resumed`, a run of this job; or else begin from `nearby`, the same job at another geometry."""
        self._origin = perf_counter() - (resumed.wall_seconds if resumed else 0.0)
        self.history = list(resumed.history) if resumed else []
        frame, memory = (
            resumed.frame if resumed else self._frame_near(nearby),
            memory_per_rank(self.team, self.job.memory),
        )
        self._context = make_context(self.job, self.team, self._check_stop, frame, memory=memory)
        with blas_threads(cores_per_rank(self.team)) as threads:
            self._calculation = start_calculation(self._context, resumed, nearby)
            self._say(
                f"{self.job.method} in a {self.job.space.kind} space, solver {self._solver}, "
                f"{self.team.size} rank(s) with {threads} BLAS thread(s) each{self._kernel()}"
            )
            return self._finish()

    def _frame_near(self, nearby: Result | None) -> Frame | None:
        """A given basis and a requested parity tie the axes to the user's."""
        job = self.job
        if nearby is None or not job.basis.automatic or any(set(own.parity) != {"any"} for own in job.states):
            return None
        return self.team.broadcast(working_frame(job).turned_as(nearby.frame, job.molecule_in_fields))

    def _kernel(self) -> str:
        if self.job.mean_field or self.job.space.kind == "contracted":
            return ""
        return f", {describe_kernels(self.team)}"

    def _finish(self) -> Result:
        for line in report.table(self.history):
            self._say(line)
        earlier_steps = len(self.history)
        try:
            while not self._calculation.finished:
                self._step()
        except Interrupted:
            self._save(self._snapshot(finished=False))
            raise
        result = self._snapshot(finished=True)
        if len(self.history) > earlier_steps:
            # Natural orbitals can need more memory than any step.
            last = replace(self.history[-1], memory=self.team.total(peak_memory()))
            result = replace(result, history=(*self.history[:-1], last))
        self._save(result)
        for warning in result.warnings:
            self._say(f"warning: {warning}")
        return result

    def _step(self) -> None:
        self._check_stop()
        calculation = self._calculation
        products = calculation.step()
        energies = tuple((calculation.energies + self._context.constant_energies).tolist())
        memory, seconds = self.team.total(peak_memory()), perf_counter() - self._origin
        step = Step(len(self.history) + 1, calculation.size, energies, products, seconds, memory, calculation.note)
        if not self.history:
            self._say(report.table_header(len(energies)))
        self._say(report.table_row(step, self.history[-1] if self.history else None))
        self.history.append(step)
        if self.output is not None:
            self._save(self._snapshot(finished=False))

    def _snapshot(self, finished: bool) -> Result:
        calculation = self._calculation
        solutions = calculation.solutions() if finished else []
        states = summarise(self._context, calculation, solutions, self.history) if finished else ()
        return Result(
            job=self.job,
            frame=self._context.frame,
            finished=finished,
            converged=finished and bool(calculation.converged),
            ranks=self.team.size,
            solver=self._solver,
            basis_size=self.history[-1].size if self.history else 0,
            states=states,
            history=tuple(self.history),
            warnings=tuple(self._warnings(solutions)) if finished else (),
            versions=_versions(),
            calculation=calculation.to_tree(),
            wall_seconds=self.team.broadcast(perf_counter() - self._origin),
        )

    def _warnings(self, solutions: list[Solution]) -> list[str]:
        """The reason for stopping short comes first."""
        warnings = self._calculation.warnings() + given_basis_warnings(self._context, solutions)
        if self.job.mean_field and not self.job.basis.automatic:
            warnings.append(
                "the stability of this solution was not tested, so a lower one may exist. The automatic basis tests it"
            )
        return warnings + list(self.job.doubts)

    @property
    def _solver(self) -> str:
        return "diis" if self.job.mean_field else self._context.solver.method

    def _save(self, result: Result) -> None:
        if (output := self.output) is not None:
            self.team.on_root(lambda: output.write(result))

    def _check_stop(self) -> None:
        if self.team.total(self.stop_requested()):
            raise Interrupted

    def _say(self, line: str) -> None:
        if self.team.rank == 0:
            self.log(line)


def _versions() -> dict[str, str]:
    loaded = {name: module.__version__ for name in LIBRARIES if (module := sys.modules.get(name))}
    return {"wilson_hpc": VERSION, "python": platform.python_version()} | loaded
