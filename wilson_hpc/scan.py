"""A job along a bond or a field. Each point is a result file of its own, so a scan resumes and splits freely."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from wilson_hpc.api import run
from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.exports.figure import new_figure
from wilson_hpc.job import Job
from wilson_hpc.job.file import job_from_table, job_to_table
from wilson_hpc.parallel.team import Team
from wilson_hpc.result import Result
from wilson_hpc.storage.result_file import load, load_outcome
from wilson_hpc.system.geometry import BOHR_IN_UNITS, build_molecule


class Coordinate(Protocol):
    """What a scan varies."""

    @property
    def name(self) -> str: ...

    @property
    def units(self) -> str: ...

    def job_at(self, job: Job, value: float) -> Job: ...


@dataclass(frozen=True)
class Bond:
    """atoms: counted from 0."""

    atoms: tuple[int, int]
    units: str
    name = "distance"

    def job_at(self, job: Job, value: float) -> Job:
        """The second atom moves along the bond. A diatomic keeps its midpoint instead, and so its mirror planes."""
        molecule, (first, second) = job.molecule, self.atoms
        positions = molecule.positions.copy()
        bond = positions[second] - positions[first]
        shift = bond * (value / BOHR_IN_UNITS[self.units] / np.linalg.norm(bond) - 1)
        positions[second] += shift
        positions -= shift / 2 * (len(positions) == 2)
        rows = [[number, *at] for number, at in zip(molecule.numbers, positions.round(12) + 0.0, strict=True)]
        return replace(job, molecule=build_molecule(rows, "bohr", molecule.charge, molecule.multiplicity))


@dataclass(frozen=True)
class Strength:
    """Of the "electric" or the "magnetic" field, along the job's own."""

    field: str
    units = "au"

    @property
    def name(self) -> str:
        return f"{self.field}_field"

    def job_at(self, job: Job, value: float) -> Job:
        vector = _given_field(job, self.field)
        return _with_field(job, self.field, value * vector / np.linalg.norm(vector))


@dataclass(frozen=True)
class Angle:
    """By which the job's field is turned, in its plane with the vector `towards`."""

    field: str
    towards: tuple[float, ...]
    units = "degrees"

    @property
    def name(self) -> str:
        return f"{self.field}_angle"

    def job_at(self, job: Job, value: float) -> Job:
        vector = _given_field(job, self.field)
        across = np.cross(np.cross(vector, self.towards), vector) / (vector @ vector)
        if not np.linalg.norm(across) > 1e-6 * np.linalg.norm(self.towards):
            raise InputError(f"--towards needs a direction that is not that of field.{self.field}")
        across *= np.linalg.norm(vector) / np.linalg.norm(across)
        return _with_field(job, self.field, np.cos(np.radians(value)) * vector + np.sin(np.radians(value)) * across)


def _given_field(job: Job, field: str) -> Array:
    if not any(vector := getattr(job.field, field)):
        raise InputError(f"the scan takes its direction from the job: give field.{field} a value other than zero")
    return np.array(vector)


def _with_field(job: Job, field: str, vector: Array) -> Job:
    """Checked as a job file would be. Rounding must not cost a mirror plane."""
    vector = np.where(np.abs(vector) > 1e-12 * np.linalg.norm(vector), vector, 0.0)
    job = replace(job, field=replace(job.field, **{field: tuple(vector.tolist())}))
    job_from_table(job_to_table(job))
    return job


@dataclass(frozen=True)
class Point:
    """What a curve needs of a result. labels, energies, estimates: by state."""

    value: float
    converged: bool
    labels: tuple[str, ...]
    energies: tuple[float, ...]
    estimates: tuple[float | None, ...]


@dataclass(frozen=True, eq=False)
class Scan:
    job: Job
    coordinate: Coordinate
    values: Sequence[float]
    folder: Path

    def job_at(self, point: int) -> Job:
        return self.coordinate.job_at(self.job, self.values[point])

    def path(self, point: int) -> Path:
        """Named by the value, so that a finer scan reuses the points of a coarser one."""
        prefix = "" if isinstance(self.coordinate, Bond) else f"{self.coordinate.name}_"
        return self.folder / f"{prefix}{self.values[point]:.6f}-{self.coordinate.units}.h5"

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
        results = ((value, self.finished(point)) for point, value in enumerate(self.values))
        return [_point(value, result) for value, result in results if result is not None]


def _point(value: float, result: Result) -> Point:
    labels = tuple(f"state {number}, {state.spin}" for number, state in enumerate(result.states))
    energies = tuple(state.total_energy for state in result.states)
    return Point(value, result.converged, labels, energies, tuple(state.error_estimate for state in result.states))


def curve_csv(curve: Sequence[Point], coordinate: Coordinate) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = (f"{name}_{n}_hartree" for n in range(len(curve[0].energies)) for name in ("energy", "error_estimate"))
    writer.writerow([f"{coordinate.name}_{coordinate.units}", *columns, "converged"])
    for point in curve:
        values = (value for pair in zip(point.energies, point.estimates, strict=True) for value in pair)
        writer.writerow([f"{point.value:.10g}", *values, str(point.converged).lower()])
    return text.getvalue()


def curve_figure(curve: Sequence[Point], coordinate: Coordinate) -> Any:
    figure, [panel] = new_figure()
    values, energies = [point.value for point in curve], [point.energies for point in curve]
    for own, label in zip(np.transpose(energies), curve[0].labels, strict=True):
        panel.plot(values, own, "o-", markersize=4, label=label)
    panel.set(xlabel=f"{coordinate.name.replace('_', ' ')} / {coordinate.units}", ylabel="total energy / Ha")
    panel.legend()
    return figure
