"""The peak memory of one rank, from the sizes of a run's arrays.

Each term counts the numbers of one kind of array. Its factor is how many such arrays are alive at the peak, padding
and temporaries included, and was fitted to measured runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wilson_hpc.axis.functions import Axis
from wilson_hpc.job import Job
from wilson_hpc.molecule import Molecule
from wilson_hpc.operators.model import REMEMBERED_LENGTH
from wilson_hpc.operators.sequential import WORKSPACE
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.orbitals import NATURAL_AXIS_SIZE
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import TripleSet

NUMBER = 8
# Python with NumPy, SciPy, h5py and MPI loaded and their buffers touched; and PETSc with SLEPc.
INTERPRETER_BYTES, SLEPC_BYTES = 105e6, 35e6
# The vectors that a solver holds: (always, per state of the sector being solved).
SOLVER_VECTORS = {"krylov-schur": (13, 2), "arpack": (6, 2), "davidson": (45, 14), "block-davidson": (6, 42)}
# ARPACK's own vectors are whole, on the first rank.
ARPACK_VECTORS = 20


@dataclass(frozen=True, eq=False)
class Plan:
    """What memory depends on besides the space. `molecule` is in the working frame."""

    job: Job
    molecule: Molecule
    mirrors: tuple[bool, ...]
    solver: str
    ranks: int

    @property
    def base(self) -> float:
        return INTERPRETER_BYTES + SLEPC_BYTES * (self.solver in ("krylov-schur", "davidson"))

    @property
    def orbitals(self) -> int:
        return sum(self.molecule.orbital_counts)

    @property
    def folding(self) -> float:
        """The fraction of space that is left when it is folded at the mirror planes."""
        return 0.5 ** sum(self.mirrors)

    def solver_vectors(self, counts: Sequence[int]) -> float:
        """In whole vectors on one rank, for `counts` states in each sector."""
        fixed, per_state = SOLVER_VECTORS[self.solver]
        return (fixed + per_state * max(counts) + sum(counts)) / self.ranks + ARPACK_VECTORS * (self.solver == "arpack")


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


def pruned_bytes(plan: Plan, shape: Shape, nodes: int, counts: Sequence[int]) -> float:
    """nodes: of the quadrature. counts: the states in each sector."""
    squares = sum(length**2 for length in shape.lengths)
    numbers = (12 + 2 * nodes * len(plan.molecule.numbers) / plan.ranks) * squares + 10 * shape.size
    if plan.job.space.size is not None:
        numbers += 150 * shape.size
    if plan.job.method == "hf":
        # The products of a whole lattice's functions overlap more than those of a few picked from it.
        points = [(2.1 if plan.job.space.kind == "full" else 2.85) * length + 25 for length in shape.lengths]
        numbers += _field_numbers(plan, points, shape.size, nodes)
    elif plan.molecule.electrons == 1:
        numbers += shape.entries * (5 + plan.solver_vectors(counts)) + plan.folding * np.prod(shape.lengths)
    else:
        numbers += _pair_numbers(plan, shape, nodes, counts)
    return plan.base + NUMBER * float(numbers)


def contracted_bytes(plan: Plan, lengths: Sequence[int], ranks: Sequence[float], counts: Sequence[int]) -> float:
    """lengths, ranks: the functions and the contracted functions of each axis. counts: the states in each sector."""
    sizes, longest, nodes = np.array(lengths, dtype=float), max(lengths), 35
    contracted = np.minimum(ranks, sizes ** (plan.molecule.electrons if plan.job.method == "fci" else 1))
    # The fine grid has about eight points per function, and its kernels are dense.
    numbers = (6 * 8**2 + 50) * longest**2 + 2 * nodes * len(plan.molecule.numbers) * np.sum(sizes**2) / plan.ranks
    if plan.job.method == "hf":
        points = np.minimum(4 * contracted, 3 * sizes)
        points[np.argmax(sizes / points)] = 2.5 * sizes[np.argmax(sizes / points)]
        numbers += _field_numbers(plan, list(points), float(np.prod(contracted)), nodes)
        numbers += 8 * plan.orbitals * float(np.max(sizes / contracted) * np.prod(contracted))
    else:
        numbers += np.prod(contracted) * (8 + 3 * sum(counts) + plan.solver_vectors(counts) / 2)
    if plan.job.method == "fci" and plan.molecule.electrons == 2:
        unfolded = np.where(plan.mirrors, 1, 2)
        numbers += np.sum(contracted * sizes**2 * (3.5 + unfolded * (0.7 * len(counts) + 4.5 / plan.ranks)))
        # At the end, the natural orbitals need Ψ on products of six functions.
        numbers = max(numbers, numbers / 3 + 2 * np.prod(np.minimum(contracted / 3, NATURAL_AXIS_SIZE) ** 2))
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
    tensors = held * np.sum(tuples**2) + 3 * tuples.max() ** 2
    rows = shape.fibres**2 * 0.55 ** sum(plan.mirrors[:2])
    intermediates = 0.0
    if not plan.job.space.product_approximation:
        # A slab, one of its groups in the middle sum, and the padded input.
        intermediates = 1.05 * min(WORKSPACE, rows * tuples[2]) + min(150, tuples[2] / 4) * rows + 3 * shape.entries
    return tensors + intermediates + 3 * rows + shape.entries * (16 + 4 / plan.ranks + plan.solver_vectors(counts))


def _field_numbers(plan: Plan, points: Sequence[float], size: float, nodes: int) -> float:
    """Orbitals and their fields on the points, the kernels, and what DIIS remembers."""
    kernels = 1.5 * nodes / plan.ranks * sum(count**2 for count in points)
    return (2 * plan.orbitals + 7) * plan.folding * float(np.prod(points)) + kernels + 28 * plan.orbitals * size
