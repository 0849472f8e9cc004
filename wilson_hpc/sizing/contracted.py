"""The memory of a run on contracted axes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.precision.discretisation import given_axes
from wilson_hpc.precision.ladder import FULL_CI_LADDER
from wilson_hpc.precision.stage import Measures, Stage
from wilson_hpc.sizing.footprint import NUMBER, Plan, field_numbers
from wilson_hpc.space.orbitals import NATURAL_AXIS_SIZE
from wilson_hpc.space.sectors import Search
from wilson_hpc.system.molecule import distances

NODES = 35
# How much the first-order states of a polarizability lengthen the contracted axes.
RESPONSE_GROWTH = 1.25
# Beyond this distance between like nuclei, in bohr, two electrons begin to keep to one nucleus each.
PARTING_DISTANCE = 1.4


def contracted_need(plan: Plan, worst: bool) -> tuple[float, int]:
    """With a precision, the need of the last stage that is planned; or, if not `worst`, of a compact first one."""
    job, molecule = plan.job, plan.molecule
    if job.basis.automatic:
        stage = _last_stage(plan) if worst else FULL_CI_LADDER.first(job)
        lengths, tolerance = stage.lengths(molecule, job.basis.spacing), stage.level
    else:
        lengths = [len(axis) for axis in given_axes(job.basis, molecule, plan.mirrors)]
        tolerance = plan.tolerance
    # By the last stage, only the sectors that hold the requested states are left.
    counts = [request.count for request in job.states] or [1]
    if not job.basis.automatic:
        counts = list(Search(job.states, plan.mirrors, bool(molecule.magnetic.any())).initial_counts().values()) or [1]
    ranks = _ranks(plan, tolerance, max(counts)) / (1 if worst else 3)
    # The three axes' truncation and enrichment are not divided further, and take about a twentieth of the time.
    return contracted_bytes(plan, lengths, list(ranks), counts), 16 if job.mean_field or molecule.electrons == 2 else 3


def contracted_bytes(plan: Plan, lengths: Sequence[int], ranks: Sequence[float], counts: Sequence[int]) -> float:
    """lengths, ranks: the functions and the contracted functions of each axis. counts: the states in each sector."""
    sizes = np.array(lengths, dtype=float)
    # The fine grid has about eight points per function, and its kernels between electrons are dense.
    kernels = 6 * 8**2 * sizes.max() ** 2
    integrals = 50 * sizes.max() ** 2 + 2 * NODES * len(plan.molecule.numbers) * np.sum(sizes**2) / plan.ranks
    if plan.job.mean_field:
        return plan.base + NUMBER * float(integrals + kernels + _orbital_numbers(plan, sizes, np.minimum(ranks, sizes)))
    parts = 2 if plan.molecule.magnetic.any() else 1
    growth = RESPONSE_GROWTH if plan.job.properties.polarizability else 1
    contracted = np.minimum(growth * np.array(ranks), sizes**plan.molecule.electrons)
    numbers = integrals + parts * np.prod(contracted) * (8 + 3 * sum(counts) + plan.solver_vectors(counts) / 2)
    if plan.molecule.electrons == 2:
        unfolded = np.where(plan.mirrors, 1, 2)
        numbers += np.sum(contracted * sizes**2 * (3.5 * parts + unfolded * (0.7 * len(counts) + 4.5 / plan.ranks)))
        # At the end, the natural orbitals need Ψ on products of six functions; fewer if the electrons keep apart.
        share = _pair_share(plan) ** 1.5 / (3.5 if plan.diffuse else 2.7)
        natural = np.minimum(share * contracted, NATURAL_AXIS_SIZE)
        # The kernels are whole only while they are factorised, before the sweeps.
        numbers = max(integrals + kernels, numbers + kernels / 2, numbers / 2 + 1.6 * parts * np.prod(natural**2))
    return plan.base + NUMBER * float(numbers)


def _orbital_numbers(plan: Plan, sizes: Array, contracted: Array) -> float:
    """Of Hartree–Fock in a given basis."""
    points, size = np.minimum(4 * contracted, 3 * sizes), float(np.prod(contracted))
    points[np.argmax(sizes / points)] = 2.5 * sizes[np.argmax(sizes / points)]
    return field_numbers(plan, list(points), size, NODES) + 8 * plan.orbitals * float(np.max(sizes / contracted)) * size


def _ranks(plan: Plan, tolerance: float, count: int) -> Array:
    """How many contracted functions each axis gets, as fitted to runs."""
    molecule = plan.molecule
    digits = max(1.0, float(np.log10(np.sum(molecule.numbers**2) / tolerance)))
    sites = np.array([len(np.unique(coordinates)) for coordinates in molecule.positions.T])
    if plan.job.mean_field:
        return digits * (2 + 1.6 * sites + plan.orbitals**0.5)
    if molecule.electrons == 1:
        return digits * (1 + 1.2 * sites + 0.7 * count**0.5)
    pairs = (2.3 if molecule.charge < 0 else 1.85) * digits**2 + 9 * digits * (count - 1) ** 0.5
    return pairs * _pair_share(plan) * np.where(plan.mirrors, 1, 1.5)


def _pair_share(plan: Plan) -> float:
    """The part of a pair's contracted functions that is still needed when its electrons have parted."""
    return max(0.7, 1 - 0.04 * _parting(plan))


def _parting(plan: Plan) -> float:
    """How far two electrons are pulled apart, in radii of their atoms.

    Both stay with a nucleus whose charge is the single largest, and a state above the lowest of its spin may be ionic.
    """
    largest = plan.molecule.numbers.max()
    sites = plan.molecule.positions[plan.molecule.numbers == largest]
    if len(sites) < 2 or any(state.count > 1 or "odd" in state.parity for state in plan.job.states):
        return 0.0
    nearest = distances(sites, sites)[np.triu_indices(len(sites), 1)].min()
    return float(largest * max(nearest - PARTING_DISTANCE, 0))


def _last_stage(plan: Plan) -> Stage:
    """With bindings and a contact density guessed from the charges and their distance."""
    job = plan.job
    expected, molecule = Measures.expected(job), job.molecule
    if molecule.electrons == 1:
        return Stage(FULL_CI_LADDER.last_level(job), expected)
    largest, others = float(molecule.numbers.max()), len(molecule.numbers) - 1
    atom, parting = largest**2 / 2, _parting(plan)
    inner = max(atom + 0.7 * others / (1 + parting / 2), expected.inner_binding)
    outer = 0.028 if molecule.charge < 0 else max(expected.outer_binding, atom * (1 - np.exp(-parting)))
    paired = any(request.spin == "singlet" for request in job.states)
    contact = paired * (0.027 * (largest - 0.4) ** 3 + 0.012 * (others > 0)) * np.exp(-1.2 * parting)
    measures = replace(expected, outer_binding=outer, inner_binding=inner, contact=contact)
    return Stage(FULL_CI_LADDER.last_level(job), measures)
