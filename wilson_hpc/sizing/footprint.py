"""The peak memory of one rank, from the sizes of a run's arrays.

Each term counts the numbers of one kind of array. Its factor is how many such arrays are alive at the peak, padding
and temporaries included, and was fitted to measured runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wilson_hpc.job import Job
from wilson_hpc.system.molecule import Molecule

NUMBER = 8
# Python with NumPy, SciPy, h5py and MPI loaded and their buffers touched; and PETSc with SLEPc.
INTERPRETER_BYTES, SLEPC_BYTES = 105e6, 35e6
# The vectors that a solver holds: (always, per state of the sector being solved).
SOLVER_VECTORS = {"krylov-schur": (13, 2), "arpack": (6, 2), "davidson": (45, 14), "block-davidson": (6, 42)}
# ARPACK's own vectors are whole, on the first rank.
ARPACK_VECTORS = 16


@dataclass(frozen=True, eq=False)
class Plan:
    """What memory depends on besides the space. `molecule` is in the working frame."""

    job: Job
    molecule: Molecule
    mirrors: tuple[bool, ...]
    solver: str
    ranks: int
    tolerance: float

    @property
    def diffuse(self) -> bool:
        """Whether an electron is loosely bound."""
        return self.molecule.charge < 0 or any(state.excited for state in self.job.states)

    @property
    def base(self) -> float:
        return INTERPRETER_BYTES + SLEPC_BYTES * (self.solver in ("krylov-schur", "davidson"))

    @property
    def orbitals(self) -> int:
        alpha, beta = self.molecule.spin_counts
        return alpha if self.job.restricted else alpha + beta

    @property
    def folding(self) -> float:
        """The fraction of space that is left when it is folded at the mirror planes."""
        return 0.5 ** sum(self.mirrors)

    def solver_vectors(self, counts: Sequence[int]) -> float:
        """In whole vectors on one rank, for `counts` states in each sector."""
        fixed, per_state = SOLVER_VECTORS[self.solver]
        return (fixed + per_state * max(counts) + sum(counts)) / self.ranks + ARPACK_VECTORS * (self.solver == "arpack")


def field_numbers(plan: Plan, points: Sequence[float], size: float, nodes: int) -> float:
    """Orbitals and their fields on the points, the kernels, and what DIIS remembers."""
    kernels = 1.5 * nodes / plan.ranks * sum(count**2 for count in points)
    return (2 * plan.orbitals + 7) * plan.folding * float(np.prod(points)) + kernels + 28 * plan.orbitals * size
