"""The memory of a run in a pruned or full space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wilson_hpc.axis.functions import Axis
from wilson_hpc.operators.model import REMEMBERED_LENGTH
from wilson_hpc.precision.discretisation import given_axes, given_model
from wilson_hpc.sizing.footprint import NUMBER, Plan, field_numbers
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.growth import initial_set, level_size, useful_classes
from wilson_hpc.space.sectors import Search, Sector
from wilson_hpc.space.triples import TripleSet

# A set larger than this is sized by formula: listing it could itself exhaust the memory.
LISTED_SIZE = 3_000_000
# Growth uses about this times N^⅓ functions on each axis: (for compact states, at most).
AXIS_USE = (2.8, 3.8)
# The same for two electrons in full CI, whose cusp spreads the set alike in every system; and what a mirror plane
# leaves of their vector.
PAIR_AXIS_USE, PAIR_FOLDING = (2.4, 3.2), (0.6, 0.87)
# Model: a rank is useful while it has this many operations per number that it allreduces.
FLOPS_PER_REDUCED_NUMBER = 200.0


@dataclass(frozen=True)
class Shape:
    """A pruned set by its counts. lengths: the functions in use on each axis. fibres: the pairs (x, y) in use.

    entries: the length of the longest full-CI vector.
    """

    size: int
    lengths: tuple[float, ...]
    fibres: float
    entries: float

    @staticmethod
    def of(functions: TripleSet, sectors: Sequence[Sector]) -> "Shape":
        lengths = tuple(map(len, functions.used))
        fibres = len(np.unique(functions.triples[:, 0] * functions.shape[1] + functions.triples[:, 1]))
        entries = max((Configurations(functions, sector).size for sector in sectors), default=0)
        return Shape(len(functions), lengths, fibres, entries)

    def scaled(self, factor: float, electrons: int) -> "Shape":
        """A set of the same form with `factor` times as many functions."""
        lengths = tuple(length * factor ** (1 / 3) for length in self.lengths)
        entries = self.entries * factor ** min(electrons, 2)
        return Shape(round(self.size * factor), lengths, self.fibres * factor ** (2 / 3), entries)


def pruned_need(plan: Plan, worst: bool) -> tuple[float, int]:
    """Bytes per rank and useful ranks, for an unfavourable or a favourable choice of functions."""
    job, search = plan.job, Search(plan.job.states, plan.mirrors)
    counts = list(search.initial_counts().values()) or [1]
    axes = given_axes(job.basis, plan.molecule, plan.mirrors)
    model = given_model(job.quadrature, plan.molecule, axes, plan.tolerance)
    shapes = [_initial_shape(plan, axes, search)]
    if job.space.size is not None:
        shapes.append(_modelled_shape(plan, axes, job.space.size, worst))
        # Sectors without a requested state are dropped while the set is small.
        counts = counts if worst else [max(1, sum(request.count for request in job.states) // len(counts))]
    need = max(pruned_bytes(plan, shape, len(model.pair_rule), counts) for shape in shapes)
    need += axes_bytes(plan, axes, len(model.pair_rule))
    return need, _useful_ranks(plan, shapes[-1], len(model.pair_rule))


def pruned_bytes(plan: Plan, shape: Shape, nodes: int, counts: Sequence[int]) -> float:
    """nodes: of the quadrature. counts: the states in each sector."""
    squares = sum(length**2 for length in shape.lengths)
    numbers = (12 + 2 * nodes * len(plan.molecule.numbers) / plan.ranks) * squares + 10 * shape.size
    if plan.job.space.size is not None:
        numbers += 150 * shape.size
    if plan.job.method == "hf":
        # The products of a whole lattice's functions overlap more than those of a few picked from it.
        points = [(2.1 if plan.job.space.kind == "full" else 2.85) * length + 25 for length in shape.lengths]
        numbers += field_numbers(plan, points, shape.size, nodes)
    elif plan.molecule.electrons == 1:
        numbers += shape.entries * (5 + plan.solver_vectors(counts)) + plan.folding * np.prod(shape.lengths)
    else:
        # Earlier steps leave gaps in the heap.
        numbers += _pair_numbers(plan, shape, nodes, counts) * (1 if plan.job.space.size is None else 1.15)
    return plan.base + NUMBER * float(numbers)


def axes_bytes(plan: Plan, axes: Sequence[Axis], nodes: int) -> float:
    """The whole axes behind a pruned set, and the one-electron integrals that are remembered on them."""
    kets = [own.ket.size for own in {axis.functions for axis in axes}]
    terms = (3 + nodes * len(plan.molecule.numbers)) / plan.ranks * (max(map(len, axes)) <= REMEMBERED_LENGTH)
    return NUMBER * (7 * max(kets) + sum(kets) + terms * sum(len(axis) ** 2 for axis in axes))


def _pair_numbers(plan: Plan, shape: Shape, nodes: int, counts: Sequence[int]) -> float:
    """The Coulomb tensors, the intermediates and their index plans, and the vectors."""
    tuples = np.array(shape.lengths, dtype=float) ** 2 * np.where(plan.mirrors, 0.52, 1)
    held = min(nodes, np.ceil(nodes / plan.ranks) + (plan.ranks > 2))
    # Beside the tensors: where their elements come from, one term in single precision, and one being expanded.
    tensors = (held + 1.5) * np.sum(tuples**2) + 2 * tuples.max() ** 2
    # The one-electron matrices and their eigenvectors, the whole vector and its product, and a rank's own indices.
    vectors = 5 + 15 / plan.ranks + plan.solver_vectors(counts)
    if plan.molecule.magnetic.any():
        vectors *= 2  # Complex numbers, and a second operator for the imaginary part.
    rows = shape.fibres**2 * 0.55 ** sum(plan.mirrors[:2])
    # A slab of the first intermediate, and the padded input with its index lists.
    kernel = 0 if plan.job.space.product_approximation else 1.05 * 48 * rows + 7 * shape.entries
    return tensors + kernel + 3 * rows + shape.entries * vectors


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
    if plan.molecule.electrons == 2 and plan.job.method == "fci":
        use, fibre_use = PAIR_AXIS_USE[worst], 0.75 * PAIR_AXIS_USE[worst]
    else:
        # Several nuclei, excited states and a lone electron's one parity class all spread the set along the axes.
        # Hartree–Fock's memory goes as the product of the lengths, which several nuclei do not raise.
        centres = 1 if plan.job.method == "hf" else len(plan.molecule.numbers)
        spread = 1.5 * centres ** (1 / 3) * (1.2 if plan.diffuse else 1)
        use = fibre_use = AXIS_USE[worst] * (spread if worst else 1)
    # A smooth minimum, because the corners of a small grid are the last to be taken.
    lengths = tuple((len(axis) ** -4.0 + (use * size ** (1 / 3)) ** -4.0) ** -0.25 for axis in axes)
    fibres = min(lengths[0] * lengths[1], size, fibre_use * size ** (2 / 3))
    # The more the grid confines the set, the less can it favour one parity.
    freedom = (math.prod(lengths) / size) ** (2 / 3) / use**2
    return Shape(int(size), lengths, fibres, _entries(plan, size, 0.5 + freedom * (PAIR_FOLDING[worst] - 0.5)))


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
