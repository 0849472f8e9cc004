"""What every method is given, and what it gives back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.job import Job
from wilson_hpc.parallel.team import Team
from wilson_hpc.sizing.footprint import Plan
from wilson_hpc.solvers import Eigensolver
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.sectors import SPIN_NAMES, Search
from wilson_hpc.system.frame import Frame
from wilson_hpc.system.molecule import Molecule


@dataclass(frozen=True, eq=False)
class Context:
    """`molecule` is the job's, placed in the working frame. `memory` is the bytes that one rank may use."""

    job: Job
    frame: Frame
    molecule: Molecule
    team: Team
    solver: Eigensolver
    memory: float = float("inf")

    @property
    def tolerance(self) -> float:
        """How well the energy is converged in a basis that the job gives."""
        job = self.job
        if job.solver.tolerance is not None:
            return job.solver.tolerance
        if job.precision is not None:
            return job.precision / 10
        return 1e-6 if job.space.kind == "contracted" else 1e-9

    @property
    def constant_energies(self) -> Array:
        """What turns a calculation's energies into total ones, [state]."""
        molecule = self.molecule
        unpaired = [SPIN_NAMES.index(request.spin) for request in self.job.states for _ in range(request.count)]
        return np.array([molecule.constant_energy(own) for own in unpaired or [(molecule.multiplicity or 1) - 1]])

    @property
    def search(self) -> Search:
        return Search(self.job.states, self.frame.mirrors, bool(self.molecule.magnetic.any()))

    @property
    def plan(self) -> Plan:
        return Plan(self.job, self.molecule, self.frame.mirrors, self.solver.method, self.team.size, self.tolerance)

    def lack_of_memory(self, need: float) -> str:
        """The reason to stop before a step that needs these bytes per rank; empty if it fits."""
        if need <= self.memory:
            return ""
        return f"this is the best result within the memory: the next step {self.shortage(need)}"

    def shortage(self, need: float) -> str:
        job = self.job
        cure = "loosen method.precision" if job.basis.automatic else "lower basis.m_max or basis.k_max"
        if job.space.kind != "contracted":
            smaller = "lower space.size or space.level" if job.space.kind == "pruned" else cure
            cure = f'{smaller}, or use space.kind = "contracted"'
        return (
            f"needs about {need / 1e6:,.0f} MB of memory on each of {self.team.size} rank(s), and each may use "
            f"{self.memory / 1e6:,.0f} MB. Give it more (resources.memory, Slurm's --mem, fewer ranks a node), "
            f"or {cure}"
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """One state in the working frame. kinetic: ⟨T⟩. position: ⟨Σ_i r_i⟩, [xyz].

    energy: the total energy without Molecule.constant_energy; a dispersion energy is part of it.
    polarizability: [xyz, xyz]. forces: [atom, xyz], the whole force on each nucleus. The others are as in State.
    """

    spin: str
    parity_class: int
    energy: float
    kinetic: float
    position: Array
    orbitals: Orbitals
    spin_squared: float
    angular_momentum: float | None = None
    polarizability: Array | None = None
    polarizability_error: float | None = None
    forces: Array | None = None
    forces_error: float | None = None
    stable: bool | None = None
    dispersion_energy: float | None = None
    functional: str | None = None


class Calculation(Protocol):
    """A run as a series of steps. Between steps, and wherever a solver is interrupted, `to_tree` holds all of it."""

    @property
    def finished(self) -> bool: ...

    @property
    def converged(self) -> bool: ...

    @property
    def size(self) -> int:
        """One-electron functions of a pruned set; coefficients per state of a contracted one."""

    @property
    def energies(self) -> Array:
        """Electronic energies of the requested states."""

    @property
    def note(self) -> str:
        """What else the convergence table should say about the present space."""

    def step(self) -> int:
        """Enlarge the space if it is solved, then solve in it. Returns the number of operator products."""

    def solutions(self) -> list[Solution]: ...

    def error_estimates(self) -> tuple[Array, Array] | None:
        """Each state's distance from the basis-set limit, and its extrapolated electronic energy."""

    def warnings(self) -> list[str]:
        """Of a finished run, the reason for stopping short among them."""

    def to_tree(self) -> Tree:
        """Collective; the same on any number of ranks."""
