"""The memory of a mean field to a precision."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.exchange import BLOCK
from wilson_hpc.precision.ladder import MEAN_FIELD_LADDER
from wilson_hpc.precision.meshes import (
    MEASURING_MESH,
    WORKING_MESH,
    energy_scale,
    graded_line,
    scf_precision,
    scf_tolerance,
)
from wilson_hpc.precision.orbital_axes import PARENT_MARGIN
from wilson_hpc.precision.stage import Measures, Stage
from wilson_hpc.sizing.footprint import NUMBER, Plan

LIBXC_BYTES = 45e6
# A contracted axis has about this many functions for each point of the SCF's mesh, to that power.
FUNCTIONS_PER_POINT, FUNCTIONS_POWER = 1.6, 0.86
# The copies of all orbitals that are partitioned over the ranks: in a stability test, and in an SCF.
TESTING_COPIES, SCF_COPIES = 20, 14
# The copies in a response to a field: partitioned, and whole.
RESPONSE_COPIES, WHOLE_RESPONSE_COPIES = 14, 7.5
# Arrays on the mesh for potentials and their spectra, which are larger.
POISSON_ARRAYS = 7
# Any other is given room for exact exchange.
PURE_FUNCTIONALS = ("lda", "pbe", "blyp", "bp86", "pw91", "revpbe", "rpbe", "pbesol")
UNFOLDED = (False, False, False)


def mean_field_need(plan: Plan, worst: bool) -> tuple[float, int]:
    """The bytes of one rank, and the ranks that can be kept busy. The search is in the first stage, unfolded."""
    need = _bytes(plan, MEAN_FIELD_LADDER.first(plan.job), UNFOLDED, plan.mirrors, TESTING_COPIES)
    if worst:
        last = Stage(MEAN_FIELD_LADDER.last_level(plan.job), Measures.expected(plan.job))
        need = max(need, mean_field_bytes(plan, last, plan.mirrors))
    return need, min(max(plan.orbitals, 2), 32)


def mean_field_bytes(plan: Plan, stage: Stage, folded: Sequence[bool]) -> float:
    return _bytes(plan, stage, folded, folded, SCF_COPIES)


def _bytes(plan: Plan, stage: Stage, iterated: Sequence[bool], measured: Sequence[bool], copies: int) -> float:
    """The largest of the phases: building the axes, iterating, and in double precision measuring and responding."""
    job, molecule = plan.job, plan.molecule
    size = np.dtype(scf_precision(molecule, scf_tolerance(job, stage))).itemsize
    iterating = (copies / plan.ranks + 4) * _orbital_numbers(plan, stage, iterated)
    iterating += _mesh_numbers(plan, stage, iterated, WORKING_MESH, held=2)
    measuring = 2.5 * _orbital_numbers(plan, stage, measured) + _mesh_numbers(
        plan, stage, measured, MEASURING_MESH, held=1
    )
    parents = 60 * max(Stage(stage.level / PARENT_MARGIN, stage.measures).lengths(molecule, job.basis.spacing)) ** 2
    width = 2 if molecule.magnetic_strength else 1
    responding = _response_numbers(plan, stage, measured) if job.properties.polarizability else 0.0
    arrays = max(width * size * iterating, width * NUMBER * max(measuring, responding), NUMBER * parents)
    return plan.base + LIBXC_BYTES * (job.functional is not None) + arrays


def _response_numbers(plan: Plan, stage: Stage, folded: Sequence[bool]) -> float:
    """A field undoes one mirror plane at a time."""
    kept = [own and any(folded[:axis]) for axis, own in enumerate(folded)]
    orbitals = (RESPONSE_COPIES / plan.ranks + WHOLE_RESPONSE_COPIES) * _orbital_numbers(plan, stage, kept)
    return orbitals + _mesh_numbers(plan, stage, kept, WORKING_MESH, held=2)


def _orbital_numbers(plan: Plan, stage: Stage, folded: Sequence[bool]) -> float:
    points = _points(plan, stage, UNFOLDED, WORKING_MESH, gradients=False)
    return plan.orbitals * float(np.prod(FUNCTIONS_PER_POINT * points**FUNCTIONS_POWER)) / 2 ** sum(folded)


def _mesh_numbers(plan: Plan, stage: Stage, folded: Sequence[bool], share: float, held: int) -> float:
    """Exchange keeps a block of orbitals on the points, each in `held` arrays; a local potential one plane of all."""
    functional = plan.job.functional
    x, y, z = _points(plan, stage, folded, share, gradients=functional not in (None, "lda"))
    pure = functional is not None and functional.partition("-")[0] in PURE_FUNCTIONALS
    return float(y * z * (x * (POISSON_ARRAYS + held * min(plan.orbitals, BLOCK) * (not pure)) + 16 * plan.orbitals))


def _points(plan: Plan, stage: Stage, folded: Sequence[bool], share: float, gradients: bool) -> Array:
    molecule = plan.molecule
    relative, reaches = share * stage.level / energy_scale(molecule), np.abs(molecule.positions).max(axis=0) + 12
    return np.array(
        [len(graded_line(molecule, a, relative, reaches[a], folded[a], gradients).points) for a in range(3)]
    )
