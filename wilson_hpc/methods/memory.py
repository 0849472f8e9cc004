"""What a job will need, before it runs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wilson_hpc.axis.functions import Axis
from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.methods.context import Context
from wilson_hpc.methods.discretisation import given_axes, given_model
from wilson_hpc.methods.footprint import Plan, Shape, axes_bytes, contracted_bytes, pruned_bytes
from wilson_hpc.methods.ladder import ASSUMED_RATIO, Measures, Stage, last_level
from wilson_hpc.methods.pruned import initial_set, useful_classes
from wilson_hpc.space.growth import level_size
from wilson_hpc.space.sectors import Search

# A set larger than this is sized by formula: listing it could itself exhaust the memory.
LISTED_SIZE = 3_000_000
# Growth uses about this times N^⅓ functions on each axis: (for compact states, at most).
AXIS_USE = (2.8, 3.8)
# Model: a rank is useful while it has this many operations per number that it allreduces.
FLOPS_PER_REDUCED_NUMBER = 200.0


@dataclass(frozen=True)
class Estimate:
    """upper_bound: the run chooses its own functions, so bytes_per_rank allows for an unfavourable choice."""

    bytes_per_rank: float
    useful_ranks: int
    upper_bound: bool


def estimate(context: Context, ranks: int) -> Estimate:
    job, plan = context.job, replace(context.plan, ranks=ranks)
    adaptive = job.space.kind == "contracted" or job.space.size is not None
    return Estimate(*_need(context, plan, worst=True), adaptive)


def refuse_too_large(context: Context) -> None:
    """Refuse a job whose most favourable need exceeds the memory. With a precision, that of its first stage."""
    need, _ = _need(context, context.plan, worst=False)
    if need > context.memory:
        raise InputError(f"the job {context.shortage(need)}")


def _need(context: Context, plan: Plan, worst: bool) -> tuple[float, int]:
    job, search = context.job, Search(context.job.states, plan.mirrors)
    counts = list(search.initial_counts().values()) or [1]
    if job.space.kind == "contracted":
        return _contracted_need(context, plan, counts, worst)
    axes = given_axes(job.basis, plan.molecule, plan.mirrors)
    model = given_model(job.quadrature, plan.molecule, axes, context.tolerance)
    shapes = [_initial_shape(plan, axes, search)]
    if job.space.size is not None:
        shapes.append(_modelled_shape(plan, axes, job.space.size, worst))
        # Sectors without a requested state are dropped while the set is small.
        counts = counts if worst else [max(1, sum(request.count for request in job.states) // len(counts))]
    need = max(pruned_bytes(plan, shape, len(model.pair_rule), counts) for shape in shapes)
    need += axes_bytes(plan, axes, len(model.pair_rule))
    return need, _useful_ranks(plan, shapes[-1], len(model.pair_rule))


def _initial_shape(plan: Plan, axes: tuple[Axis, ...], search: Search) -> Shape:
    space = plan.job.space
    size = level_size(axes, space.level or 0)
    if space.kind == "full":
        size = _grid_size(axes) * plan.folding * len(useful_classes(plan.job, axes))
    if size > LISTED_SIZE:
        lengths = tuple(len(axis) for axis in axes)
        return Shape(int(size), lengths, lengths[0] * lengths[1], _entries(plan, size, 0.5))
    return Shape.of(initial_set(plan.job, plan.molecule, axes), list(search.initial_counts()))


def _modelled_shape(plan: Plan, axes: tuple[Axis, ...], size: float, worst: bool) -> Shape:
    """Grown sets are hyperbolic crosses, and favour even functions."""
    size = min(size, _grid_size(axes))
    # Several nuclei, excited states and a lone electron's one parity class all spread the set along the axes.
    spread = len(plan.molecule.numbers) ** (1 / 3) * (
        1.5 if plan.molecule.electrons != 2 or plan.job.method == "hf" else 1
    )
    use = AXIS_USE[worst] * (spread * (1.2 if _excited(plan.job) else 1) if worst else 1)
    lengths = tuple(min(len(axis), use * size ** (1 / 3)) for axis in axes)
    fibres = min(lengths[0] * lengths[1], size, use * size ** (2 / 3))
    return Shape(int(size), lengths, fibres, _entries(plan, size, 0.76 if worst else 0.6))


def _grid_size(axes: tuple[Axis, ...]) -> float:
    return float(math.prod(map(len, axes)))


def _entries(plan: Plan, size: float, per_mirror: float) -> float:
    return size if plan.molecule.electrons == 1 else size**2 / 2 * per_mirror ** sum(plan.mirrors)


def _useful_ranks(plan: Plan, shape: Shape, nodes: int) -> int:
    if plan.job.method == "hf":
        return nodes * plan.orbitals * (plan.orbitals + 1) // 2
    if plan.molecule.electrons == 1 or plan.job.space.product_approximation:
        return nodes
    # Each of the three sums of a term costs about one operation per entry and pair of axis functions.
    pairs = float(np.mean(shape.lengths)) ** 2
    return max(1, int(min(nodes * 6 * pairs / FLOPS_PER_REDUCED_NUMBER, nodes * pairs / 4)))


def _contracted_need(context: Context, plan: Plan, counts: list[int], worst: bool) -> tuple[float, int]:
    job = plan.job
    if job.basis.automatic:
        stage = _worst_stage(job) if worst else Stage.first(job)
        lengths, tolerance = stage.lengths(plan.molecule, job.basis.spacing), stage.level
    else:
        lengths = [len(axis) for axis in given_axes(job.basis, plan.molecule, plan.mirrors)]
        tolerance = context.tolerance
    digits = max(1.0, float(np.log10(np.sum(plan.molecule.numbers**2) / tolerance)))
    sites = [len(np.unique(coordinates)) for coordinates in plan.molecule.positions.T]
    if job.method == "fci" and plan.molecule.electrons == 2:
        ranks = [2.4 * digits**2 * max(counts) ** 0.4 * (1.3 if _excited(job) else 1) + 10 + 4 * own for own in sites]
    else:
        ranks = [
            digits * (2 + 1.6 * own + (plan.orbitals if job.method == "hf" else max(counts)) ** 0.5) for own in sites
        ]
    need = contracted_bytes(plan, lengths, [rank if worst else rank / 3 for rank in ranks], counts)
    # The three axes' truncation and enrichment are not divided further, and take about a twentieth of the time.
    return need, 16 if job.method == "hf" or plan.molecule.electrons == 2 else 3


def _worst_stage(job: Job) -> Stage:
    """One stage more than planned, for a weakly bound outer electron and the tightest pair that the nuclei allow."""
    expected, molecule = Measures.expected(job), job.molecule
    largest = float(molecule.numbers.max())
    paired = job.method == "fci" and molecule.electrons == 2
    inner = largest**2 / 2 + 0.6 * (len(molecule.numbers) > 1) if job.method == "fci" else 3 * expected.inner_binding
    outer = 0.014 if molecule.charge < 0 else expected.outer_binding / 1.5
    contact = 0.03 * (largest - 0.3) ** 3 + 0.01 * len(molecule.numbers)
    return Stage(last_level(job) / ASSUMED_RATIO, Measures(outer, inner, contact * paired))


def _excited(job: Job) -> bool:
    return job.molecule.charge < 0 or any(state.excited for state in job.states)
