"""A job along one bond length. Each point is a result file of its own, so a scan resumes and splits freely."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wilson_hpc.api import run
from wilson_hpc.errors import InputError
from wilson_hpc.exports.figure import new_figure
from wilson_hpc.job import Job
from wilson_hpc.job.file import job_to_table
from wilson_hpc.parallel.team import Team
from wilson_hpc.result import Result
from wilson_hpc.storage.result_file import load, load_outcome
from wilson_hpc.system.geometry import build_molecule


@dataclass(frozen=True)
class Point:
    """What a curve needs of a result. labels, energies, estimates: by state."""

    distance: float
    converged: bool
    labels: tuple[str, ...]
    energies: tuple[float, ...]
    estimates: tuple[float | None, ...]


@dataclass(frozen=True, eq=False)
class Scan:
    """atoms: counted from 0. distances: in `units`, of which a bohr is `bohr`."""

    job: Job
    atoms: tuple[int, int]
    distances: Sequence[float]
    units: str
    bohr: float
    folder: Path

    def job_at(self, point: int) -> Job:
        """The second atom moves along the bond. A diatomic keeps its midpoint instead, and so its mirror planes."""
        molecule, (first, second) = self.job.molecule, self.atoms
        positions = molecule.positions.copy()
        bond = positions[second] - positions[first]
        shift = bond * (self.distances[point] / self.bohr / np.linalg.norm(bond) - 1)
        positions[second] += shift
        positions -= shift / 2 * (len(positions) == 2)
        rows = [[number, *at] for number, at in zip(molecule.numbers, positions.round(12) + 0.0, strict=True)]
        return replace(self.job, molecule=build_molecule(rows, "bohr", molecule.charge, molecule.multiplicity))

    def path(self, point: int) -> Path:
        """Named by distance, so that a finer scan reuses the points of a coarser one."""
        return self.folder / f"{self.distances[point]:.6f}-{self.units}.h5"

    def finished(self, point: int, read: Callable[[Path], Result] = load_outcome) -> Result | None:
        """The saved result of this very job. What else the file may be, `run` will say."""
        try:
            result = read(self.path(point))
        except InputError:
            return None
        return result if result.finished and job_to_table(result.job) == job_to_table(self.job_at(point)) else None

    def run_point(self, point: int, team: Team, stop_requested: Callable[[], bool]) -> Result:
        saved = team.on_root(lambda: self.finished(point))
        if saved is not None and saved.converged:
            return saved
        nearby = team.on_root(lambda: self.finished(point - 1, load) if point else None)
        options: dict[str, Any] = {"restart": True, "verbose": True, "stop_requested": stop_requested}
        return run(self.job_at(point), comm=team.communicator, output=self.path(point), start_from=nearby, **options)

    def curve(self) -> list[Point]:
        """The points that are finished so far."""
        results = ((distance, self.finished(point)) for point, distance in enumerate(self.distances))
        return [_point(distance, result) for distance, result in results if result is not None]


def _point(distance: float, result: Result) -> Point:
    labels = tuple(f"state {number}, {state.spin}" for number, state in enumerate(result.states))
    energies = tuple(state.total_energy for state in result.states)
    return Point(distance, result.converged, labels, energies, tuple(state.error_estimate for state in result.states))


def curve_csv(curve: Sequence[Point], units: str) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = (f"{name}_{n}_hartree" for n in range(len(curve[0].energies)) for name in ("energy", "error_estimate"))
    writer.writerow([f"distance_{units}", *columns, "converged"])
    for point in curve:
        values = (value for pair in zip(point.energies, point.estimates, strict=True) for value in pair)
        writer.writerow([f"{point.distance:.10g}", *values, str(point.converged).lower()])
    return text.getvalue()


def curve_figure(curve: Sequence[Point], units: str) -> Any:
    figure, [panel] = new_figure()
    distances, energies = [point.distance for point in curve], [point.energies for point in curve]
    for own, label in zip(np.transpose(energies), curve[0].labels, strict=True):
        panel.plot(distances, own, "o-", markersize=4, label=label)
    panel.set(xlabel=f"distance / {units}", ylabel="total energy / Ha")
    panel.legend()
    return figure
