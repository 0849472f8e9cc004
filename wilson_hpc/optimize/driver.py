"""Take steps until the forces vanish, and save after each."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter

import numpy as np

from wilson_hpc.analysis.surface import Point, with_forces
from wilson_hpc.api import run
from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError, require
from wilson_hpc.job import Job
from wilson_hpc.optimize.criteria import is_converged, long_step, next_precision
from wilson_hpc.optimize.stepper import Stepper
from wilson_hpc.optimize.trajectory import Trajectory
from wilson_hpc.parallel.team import Team
from wilson_hpc.result import Result
from wilson_hpc.storage.checkpoint import Output
from wilson_hpc.storage.result_file import load_outcome
from wilson_hpc.system.values import located
from wilson_hpc.text import write_text

UNFINISHED, UNCERTAIN = "the geometry has not converged", "the geometry is poorly determined"


def trajectory_path(output: Path) -> Path:
    """Not STEM.xyz, which may well be the start."""
    return output.with_name(f"{output.stem}-trajectory.xyz")


def job_to_optimize(job: Job) -> Job:
    require("geometric", "optimize")
    with located("optimize needs forces"):
        return with_forces(job)


@dataclass(eq=False)
class Optimization:
    """`output` holds the result of the last good step, and the step under way checkpoints beside it.

    Only the first rank chooses the steps, so that all ranks have the very same positions.
    """

    job: Job
    team: Team
    output: Path
    most_steps: int
    say: Callable[[str], None]
    stop_requested: Callable[[], bool]

    def run(self, restart: bool, overwrite: bool) -> Result:
        """The result at the last good geometry. It has converged only if the geometry has."""
        self._file = Output(self.output, started_as=self._first_job)
        try:
            self._begin(self.team.on_root(lambda: self._file.open(self.job, restart, overwrite, self.say)), restart)
            while not self._converged and len(self._trajectory.points) < self.most_steps:
                if (result := self._compute()).converged:
                    self._accept(result)
                elif self._trajectory.retrying:
                    return self._give_up(result)
                else:
                    self._retreat(result)
            return self._save(f"{UNFINISHED} in {len(self._trajectory.points)} steps: raise --max-steps and --restart")
        finally:
            self._file.close()

    def _first_job(self, saved: Result) -> Job:
        if (trajectory := Trajectory.stored_in(saved)) is None:
            raise InputError(f"{self.output} holds a single run, not an optimisation: name another --output")
        return trajectory.job

    def _begin(self, saved: Result | None, restart: bool) -> None:
        self._origin, self._last = perf_counter() - (saved.wall_seconds if saved else 0.0), saved
        self._trajectory = (saved and Trajectory.stored_in(saved)) or Trajectory(self.job, self.job.molecule.positions)
        self.team.on_root(self._prepare_stepper)
        if not restart:
            self.team.on_root(self._discard_step)
        for line in self._trajectory.table():
            self.say(line)

    def _prepare_stepper(self) -> None:
        self._stepper = Stepper(self.job.molecule_in_fields)
        for point in self._trajectory.points:
            self._stepper.after(point)

    def _compute(self) -> Result:
        """A second attempt leaves out what may have spoilt the first: the loose precision and the old orbitals."""
        trajectory, careful = self._trajectory, self._trajectory.retrying
        precision = self._target if careful else next_precision(trajectory.points, self._target)
        job = replace(self.job, molecule=replace(self.job.molecule, positions=trajectory.proposed), precision=precision)
        self.team.on_root(lambda: self._discard_step(unless_at=trajectory.proposed))
        return run(
            job,
            comm=self.team.communicator,
            output=self._step_path,
            restart=True,
            start_from=None if careful else self._start(precision),
            stop_requested=self.stop_requested,
        )

    def _start(self, precision: float) -> Result | None:
        """A loose step follows the last state, and only the others search for a lower one."""
        last = self._last
        return last and replace(last, calculation=last.calculation | {"follow": precision > self._target})

    def _accept(self, result: Result) -> None:
        trajectory, point = self._trajectory, self.team.broadcast(Point.of(result, perf_counter() - self._origin))
        trajectory.points.append(point)
        trajectory.proposed, trajectory.retrying = self.team.on_root(lambda: self._stepper.after(point)), False
        self._last = result
        self._save(UNFINISHED)
        self.say(list(trajectory.table())[-1])

    def _retreat(self, failed: Result) -> None:
        trajectory = self._trajectory
        self.say(f"warning: step {len(trajectory.points) + 1} failed, and is tried once more: {failed.warnings[0]}")
        trajectory.retrying = True
        self.team.on_root(self._discard_step)
        if trajectory.points:
            trajectory.proposed = (trajectory.proposed + trajectory.points[-1].positions) / 2
            self._save(UNFINISHED)

    def _give_up(self, failed: Result) -> Result:
        reason = f"{UNFINISHED}, since step {len(self._trajectory.points) + 1} failed: {failed.warnings[0]}"
        self.team.on_root(self._discard_step)
        return self._save(reason) if self._last else replace(failed, warnings=(reason, *failed.warnings[1:]))

    def _save(self, shortfall: str) -> Result:
        """`shortfall` is the warning in case the geometry has not converged."""
        assert self._last is not None
        warnings = tuple(own for own in self._last.warnings if not own.startswith((UNFINISHED, UNCERTAIN)))
        result = replace(
            self._trajectory.added_to(self._last),
            converged=self._converged,
            warnings=(*(self._doubts() if self._converged else [shortfall]), *warnings),
            wall_seconds=perf_counter() - self._origin,
        )
        self.team.on_root(lambda: self._write(result))
        return result

    def _doubts(self) -> Iterator[str]:
        if step := long_step(self._trajectory.points[-1], self._trajectory.proposed, self._target):
            yield (
                f"{UNCERTAIN}: the forces are too small to resolve, but would move an atom by another {step:.1g} bohr. "
                "The molecule may be floppy or unbound; tighten method.precision and --restart"
            )

    def _write(self, result: Result) -> None:
        self._file.write(result)
        write_text(trajectory_path(self.output), self._trajectory.xyz())
        self._discard_step(unless_at=None if result.converged else self._trajectory.proposed)

    def _discard_step(self, unless_at: Array | None = None) -> None:
        """A kill can leave the checkpoint of a step that is already in the output."""
        with suppress(InputError):
            if unless_at is not None and np.array_equal(
                load_outcome(self._step_path).job.molecule.positions, unless_at
            ):
                return
        Output(self._step_path).remove()

    @property
    def _step_path(self) -> Path:
        return self.output.with_name(f"{self.output.name}.step")

    @property
    def _target(self) -> float:
        assert self.job.precision is not None
        return self.job.precision

    @property
    def _converged(self) -> bool:
        return is_converged(self._trajectory.points, self._trajectory.proposed, self._target)
