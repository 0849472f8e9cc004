"""The benchmarks' problem: the paper's helium grid, pruned to its most occupied functions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wilson_hpc.analysis.sampling import density_diagonal
from wilson_hpc.api import make_job, run
from wilson_hpc.job import Job
from wilson_hpc.operators.model import Model
from wilson_hpc.parallel.team import Team
from wilson_hpc.precision.discretisation import given_axes, given_model
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.growth import Record, functions_of
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import CLASS_COUNT, TripleSet
from wilson_hpc.system.geometry import build_molecule

PAPER_SIZE = 3325
# Growth passes the paper's energy with fewer functions.
JOB_SIZE = 2150
PAPER_GRID = {"spacing": 0.45 * np.pi**0.5, "m_max": 5, "k_max": 10}
NODES = 13
GROUND_STATE = Sector("singlet", 0)


def helium_job(tolerance: float, **sections: Any) -> Job:
    helium, solver = build_molecule("He 0 0 0", "bohr"), {"tolerance": tolerance}
    return make_job(helium, basis=PAPER_GRID, quadrature={"points": NODES}, solver=solver, **sections)


def growing_job(size: int) -> Job:
    """At JOB_SIZE this is jobs/paper/helium.toml."""
    return helium_job(1e-5, space={"size": size})


@dataclass(frozen=True, eq=False)
class Helium:
    model: Model
    ranking: Record

    @staticmethod
    def ranked(team: Team, size: int) -> "Helium":
        """A contracted run ranks the whole grid in seconds, where growth would take minutes.

        It need only be accurate enough to rank the first `size` functions.
        """
        job = helium_job(float(np.clip(10 / size**2, 1e-6, 1e-2)))
        orbitals = run(job, comm=team.communicator).states[0].orbitals
        axes = given_axes(job.basis, job.molecule, (True,) * 3)
        grid = TripleSet.full(functions_of(axes))
        overlaps = [new.overlap_with(old) for new, old in zip(grid.axes, orbitals.functions.axes, strict=True)]
        ranking = Record(grid, density_diagonal(orbitals, overlaps)[tuple(grid.triples.T)])
        return Helium(given_model(job.quadrature, job.molecule, axes, 0.0), ranking)

    def space(self, size: int) -> Configurations:
        return Configurations(self.ranking.most_important(size, range(CLASS_COUNT)).functions.compact(), GROUND_STATE)
