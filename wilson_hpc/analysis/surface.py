"""Points on a potential energy surface, and energies along them without the jumps of a changing basis."""

from dataclasses import dataclass, field, replace

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.job import Job
from wilson_hpc.job.availability import check_available
from wilson_hpc.result import Result
from wilson_hpc.system.molecule import Molecule


def with_forces(job: Job) -> Job:
    """Refused where the job file would be, had it asked for forces."""
    job = replace(job, properties=replace(job.properties, forces=True))
    check_available(job)
    return job


@dataclass(frozen=True, eq=False)
class Point:
    """positions, forces: [atom, xyz] in atomic units. An unknown error or precision is 0.

    driving_forces: the part of the forces that a change of geometry can remove.
    """

    positions: Array
    energy: float
    energy_error: float
    forces: Array
    forces_error: float
    driving_forces: Array
    precision: float
    seconds: float

    @staticmethod
    def of(result: Result, seconds: float = 0.0) -> "Point":
        """The first state of a result with forces."""
        job, state = result.job, result.state(0)
        return Point(
            positions=job.molecule.positions,
            energy=state.total_energy,
            energy_error=state.error_estimate or 0.0,
            forces=np.array(state.forces),
            forces_error=state.forces_error or 0.0,
            driving_forces=driving_forces(np.array(state.forces), job.molecule_in_fields),
            precision=job.precision or 0.0,
            seconds=seconds,
        )

    @property
    def largest_force(self) -> float:
        return float(np.linalg.norm(self.driving_forces, axis=1).max())


def driving_forces(forces: Array, molecule: Molecule) -> Array:
    """Without the net force, and without the torque unless a field exerts one."""
    forces, arms = forces - forces.mean(axis=0), molecule.positions - molecule.positions.mean(axis=0)
    if molecule.electric_strength or molecule.magnetic_strength:
        return forces
    turns = np.array([np.cross(axis, arms).ravel() for axis in np.eye(3)]).T
    return forces - (turns @ np.linalg.lstsq(turns, forces.ravel(), rcond=1e-4)[0]).reshape(-1, 3)


@dataclass
class SmoothEnergies:
    """Each geometry has its own basis, so near a minimum the energies' errors differ by more than the energies do."""

    _known: list[tuple[Point, float]] = field(default_factory=list)

    def add(self, point: Point, leeway: float = np.inf) -> float:
        """The energy, continued from the nearest earlier point. It is within `leeway` of the computed one."""
        energy = point.energy
        if self._known:
            nearest, base = min(self._known, key=lambda known: np.linalg.norm(known[0].positions - point.positions))
            energy = float(np.clip(base + energy_change(nearest, point), energy - leeway, energy + leeway))
        self._known.append((point, energy))
        return energy


def energy_change(before: Point, after: Point) -> float:
    """The work −½ (F₀ + F₁)·(R₁ − R₀) where that is more accurate than E₁ − E₀, and agrees with it."""
    step = after.positions - before.positions
    work, length = -np.vdot(before.forces + after.forces, step) / 2, np.linalg.norm(step)
    # The trapezoid rule misses E‴ step³ / 12, and a bond's E‴ is up to six times its E″ per bohr.
    work_error = (
        length * (before.forces_error + after.forces_error + abs(np.vdot(after.forces - before.forces, step))) / 2
    )
    computed, error = after.energy - before.energy, before.energy_error + after.energy_error
    return float(work if work_error < error and abs(work - computed) <= error + work_error else computed)
