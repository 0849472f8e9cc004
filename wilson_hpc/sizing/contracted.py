"""The memory of a run on contracted axes."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.job import Job
from wilson_hpc.precision.discretisation import given_axes
from wilson_hpc.precision.ladder import FULL_CI_LADDER
from wilson_hpc.precision.stage import Measures, Stage
from wilson_hpc.sizing.footprint import NUMBER, Plan, field_numbers
from wilson_hpc.space.orbitals import NATURAL_AXIS_SIZE
from wilson_hpc.space.sectors import Search


def contracted_need(plan: Plan, worst: bool) -> tuple[float, int]:
    job = plan.job
    counts = list(Search(job.states, plan.mirrors).initial_counts().values()) or [1]
    if job.basis.automatic:
        stage = _worst_stage(job) if worst else FULL_CI_LADDER.first(job)
        lengths, tolerance = stage.lengths(plan.molecule, job.basis.spacing), stage.level
    else:
        lengths = [len(axis) for axis in given_axes(job.basis, plan.molecule, plan.mirrors)]
        tolerance = plan.tolerance
    digits = max(1.0, float(np.log10(np.sum(plan.molecule.numbers**2) / tolerance)))
    sites = [len(np.unique(coordinates)) for coordinates in plan.molecule.positions.T]
    if job.method == "fci" and plan.molecule.electrons == 2:
        ranks = [2.4 * digits**2 * max(counts) ** 0.4 * (1.3 if plan.diffuse else 1) + 10 + 4 * own for own in sites]
    else:
        ranks = [
            digits * (2 + 1.6 * own + (plan.orbitals if job.method == "hf" else max(counts)) ** 0.5) for own in sites
        ]
    need = contracted_bytes(plan, lengths, [rank if worst else rank / 3 for rank in ranks], counts)
    # The three axes' truncation and enrichment are not divided further, and take about a twentieth of the time.
    return need, 16 if job.method == "hf" or plan.molecule.electrons == 2 else 3


def contracted_bytes(plan: Plan, lengths: Sequence[int], ranks: Sequence[float], counts: Sequence[int]) -> float:
    """lengths, ranks: the functions and the contracted functions of each axis. counts: the states in each sector."""
    sizes, longest, nodes = np.array(lengths, dtype=float), max(lengths), 35
    contracted = np.minimum(ranks, sizes ** (plan.molecule.electrons if plan.job.method == "fci" else 1))
    # The fine grid has about eight points per function, and its kernels are dense.
    numbers = (6 * 8**2 + 50) * longest**2 + 2 * nodes * len(plan.molecule.numbers) * np.sum(sizes**2) / plan.ranks
    if plan.job.method == "hf":
        points = np.minimum(4 * contracted, 3 * sizes)
        points[np.argmax(sizes / points)] = 2.5 * sizes[np.argmax(sizes / points)]
        numbers += field_numbers(plan, list(points), float(np.prod(contracted)), nodes)
        numbers += 8 * plan.orbitals * float(np.max(sizes / contracted) * np.prod(contracted))
    else:
        numbers += np.prod(contracted) * (8 + 3 * sum(counts) + plan.solver_vectors(counts) / 2)
    if plan.job.method == "fci" and plan.molecule.electrons == 2:
        unfolded = np.where(plan.mirrors, 1, 2)
        numbers += np.sum(contracted * sizes**2 * (3.5 + unfolded * (0.7 * len(counts) + 4.5 / plan.ranks)))
        # At the end, the natural orbitals need Ψ on products of six functions.
        numbers = max(numbers, numbers / 3 + 2 * np.prod(np.minimum(contracted / 3, NATURAL_AXIS_SIZE) ** 2))
    return plan.base + NUMBER * float(numbers)


def _worst_stage(job: Job) -> Stage:
    """One stage more than planned, for a weakly bound outer electron and the tightest pair that the nuclei allow."""
    expected, molecule = Measures.expected(job), job.molecule
    largest = float(molecule.numbers.max())
    paired = job.method == "fci" and molecule.electrons == 2
    inner = largest**2 / 2 + 0.6 * (len(molecule.numbers) > 1) if job.method == "fci" else 3 * expected.inner_binding
    outer = 0.014 if molecule.charge < 0 else expected.outer_binding / 1.5
    contact = 0.03 * (largest - 0.3) ** 3 + 0.01 * len(molecule.numbers)
    return Stage(
        FULL_CI_LADDER.last_level(job) / FULL_CI_LADDER.assumed_ratio, Measures(outer, inner, contact * paired)
    )
