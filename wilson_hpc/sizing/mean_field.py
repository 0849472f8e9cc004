"""The memory of a mean field to a precision."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.precision.ladder import MEAN_FIELD_LADDER
from wilson_hpc.precision.meshes import MEASURING_MESH, WORKING_MESH, energy_scale, graded_line
from wilson_hpc.precision.stage import Measures, Stage
from wilson_hpc.sizing.footprint import NUMBER, Plan

LIBXC_BYTES = 45e6
# A contracted axis has about this many functions for each point of the SCF's mesh.
FUNCTIONS_PER_POINT = 0.87


def mean_field_need(plan: Plan, worst: bool) -> tuple[float, int]:
    """The bytes of one rank, and the ranks that can be kept busy. The search is in the first stage, unfolded."""
    first = MEAN_FIELD_LADDER.first(plan.job)
    need = mean_field_bytes(plan, first, (False, False, False), searching=True)
    if worst:
        last = Stage(MEAN_FIELD_LADDER.last_level(plan.job), Measures.expected(plan.job))
        need = max(need, mean_field_bytes(plan, last, plan.mirrors))
    return need, min(max(plan.orbitals, 2), 32)


def mean_field_bytes(plan: Plan, stage: Stage, folded: Sequence[bool], searching: bool = False) -> float:
    """Arrays the size of all orbitals, whole or partitioned; arrays on the mesh; and the axes before contraction."""
    job = plan.job
    working = _points(plan, stage, folded, WORKING_MESH, gradients=False)
    measuring = _points(plan, stage, folded, MEASURING_MESH, gradients=job.functional not in (None, "lda"))
    orbitals = job.molecule.electrons if searching else plan.orbitals
    width = 2 if plan.molecule.magnetic_strength else 1
    vectors = width * orbitals * float(np.prod(FUNCTIONS_PER_POINT * working + 1))
    copies = 14 + 16 / plan.ranks
    on_mesh = width * float(np.prod(measuring)) * (min(plan.orbitals, 8) + 6)
    parents = 130 * max(Stage(stage.level / 10, stage.measures).lengths(plan.molecule, job.basis.spacing)) ** 2
    numbers = max(copies * vectors + on_mesh / 3, copies / 3 * vectors + on_mesh) + parents
    return plan.base + LIBXC_BYTES * (job.functional is not None) + NUMBER * numbers


def _points(plan: Plan, stage: Stage, folded: Sequence[bool], share: float, gradients: bool) -> np.ndarray:
    molecule = plan.molecule
    relative, reaches = share * stage.level / energy_scale(molecule), np.abs(molecule.positions).max(axis=0) + 12
    return np.array(
        [len(graded_line(molecule, a, relative, reaches[a], folded[a], gradients).points) for a in range(3)]
    )
