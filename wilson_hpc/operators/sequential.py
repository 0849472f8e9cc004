"""Exact sequential summation on a pruned set, with the smallest intermediates (Wodraszka and Carrington).

    v[x, y, z]  →Z→  first[(x, y), z′]  →Y→  second[(y′, z′), x]  →X→  w[x′, y′, z′]

Only pairs (x, y) and (y′, z′) that occur in the set are stored. The three sums never mix two values of z′, so a slab
of z′ is a task of its own: that bounds the memory and lets more ranks than terms work. For two electrons, exchange
symmetry makes half of the z′ redundant.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise, product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.fibres import AxisTuples, Block, Fibres, Group, group_rows
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.triples import CLASS_COUNT, axis_parity

# The most numbers that the two intermediates of one slab may hold together.
WORKSPACE = 2**25
# As fibres.FIBRE_SCALE, for the middle sum.
MIDDLE_SCALE = {1: 500.0, 2: 35.0}


@dataclass(frozen=True, eq=False)
class _Side:
    """One group on one side of the middle sum: its run of x (or z′) tuples, the numbers of the y tuples that go with
    them, and rows[y, x]: where each stands in the intermediate, with padding in the last row.
    """

    run: slice
    y: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Slab:
    """The plan for a run of z′ tuples."""

    z: Array
    sides: list[_Side]
    outputs: list[Block]


class SequentialSum:
    """Applies X ⊗ Y ⊗ Z, each over its axis's tuples, between the configurations of a pruned set."""

    def __init__(self, space: Configurations) -> None:
        self._space = space
        self._along_z, self._along_x = Fibres(space, 2), Fibres(space, 0)
        self._y = AxisTuples(space, 1)
        electrons = space.sector.electrons
        x_groups = group_rows(self._along_z.lookup >= 0, MIDDLE_SCALE[electrons], 2 * electrons)
        z_groups = group_rows(self._along_x.lookup.T >= 0, MIDDLE_SCALE[electrons], 2 * electrons)
        self._x_runs = self._runs(self._along_x.index, product(x_groups, repeat=electrons), halved=False)
        self._z_runs = self._runs(self._along_z.index, combinations_with_replacement(z_groups, electrons), halved=True)
        self._x = self._along_x.index.numbers(np.concatenate([x for x, _ in self._x_runs]))
        self._z = np.concatenate([z for z, _ in self._z_runs])
        self._workspace = np.empty(0)

    @cached_property
    def flops(self) -> Array:
        """The useful floating-point operations of one term for each z′: no padding, all symmetry used."""
        functions, target = self._space.functions, self._space.sector.parity_class
        entries = self._count_by_z(functions.triples[:, 2], functions.classes, target)
        y, z = self._along_x.others.T
        y_tuples = self._count_by_z(z, functions.axes[1].parity[y], axis_parity(target, 1))
        coefficients = self._space.size * self._space.sector.electrons
        return 2.0 * (coefficients + self._first_rows * y_tuples + len(self._x) * entries)

    @cached_property
    def intermediate_sizes(self) -> Array:
        """The numbers that each z′ adds to the two intermediates."""
        y, z = self._along_x.others.T
        target = axis_parity(self._space.sector.parity_class, 1)
        return self._first_rows + len(self._x) * self._count_by_z(z, self._space.functions.axes[1].parity[y], target)

    def slabs(self, run: slice) -> list[Slab]:
        """Plans that cover a run of z′, each within the workspace if it has more than one z′."""
        totals = np.cumsum(self.intermediate_sizes[run])
        count = int(np.ceil(totals[-1] / WORKSPACE))
        bounds = np.unique([0, *np.searchsorted(totals, totals[-1] * np.arange(1, count) / count), len(totals)])
        return [self._plan(run.start + start, run.start + stop) for start, stop in pairwise(bounds)]

    def add(self, slab: Slab, terms: Sequence[Sequence[Array]], vector: Array, result: Array) -> None:
        """Add the slab's part of Σ X ⊗ Y ⊗ Z · vector to the result."""
        first, second = self._intermediates(slab)
        sums = [np.zeros(block.positions.shape) for block in slab.outputs]
        for x, y, z in terms:
            self._sum_over_z(np.ascontiguousarray(z[slab.z].T), vector, first)
            self._sum_over_y(np.ascontiguousarray(y.T), slab, first, second)
            x, start = x.take(self._x, axis=1), 0
            for block, total in zip(slab.outputs, sums, strict=True):
                total += second[start : start + len(total)] @ x[block.columns].T
                start += len(total)
        for block, total in zip(slab.outputs, sums, strict=True):
            np.add.at(result, block.positions.ravel(), block.signed(total).ravel())

    def _runs(self, index: AxisTuples, groupings: Iterable[Sequence[Group]], halved: bool) -> list[tuple[Array, Array]]:
        """For each combination of groups, its tuples on one outer axis and the y tuples that go with them."""
        runs = []
        for groups in groupings:
            own = index.among([group.rows for group in groups])
            if halved and groups[0] is groups[-1]:
                own = own[own[:, 0] >= own[:, -1]]
            runs.append((own, self._y.among([group.columns for group in groups])))
        return [run for run in runs if all(map(len, run))]

    def _sum_over_z(self, factor: Array, vector: Array, first: Array) -> None:
        start = 0
        for block in self._inputs:
            np.matmul(block.gather(vector), factor[block.columns], out=first[start : start + len(block.fibres)])
            start += len(block.fibres)

    def _sum_over_y(self, transposed: Array, slab: Slab, first: Array, second: Array) -> None:
        """Short rows are picked only from arrays that fit the cache; main memory sees long ones."""
        for target in slab.sides:
            factor, columns = transposed.take(target.y, axis=1), np.ascontiguousarray(first[:, target.run])
            summed = np.empty((len(target.y), len(self._x), columns.shape[1]))
            for source in self._input_sides:
                tile = columns.take(source.rows, axis=0).reshape(len(source.y), -1)
                np.matmul(factor.take(source.y, axis=0).T, tile, out=summed[:, source.run].reshape(len(summed), -1))
            second[target.rows] = summed.transpose(0, 2, 1)

    def _intermediates(self, slab: Slab) -> tuple[Array, Array]:
        split = (self._first_rows + 1) * len(slab.z)
        size = split + (sum(len(block.fibres) for block in slab.outputs) + 1) * len(self._x)
        if size > len(self._workspace):
            self._workspace = np.empty(size)
        first = self._workspace[:split].reshape(-1, len(slab.z))
        first[-1] = 0.0
        return first, self._workspace[split:size].reshape(-1, len(self._x))

    @cached_property
    def _first_rows(self) -> int:
        return sum(len(fibres) for fibres, columns in self._along_z.group_tuples() if len(columns))

    @cached_property
    def _inputs(self) -> list[Block]:
        return [self._along_z.block(*pair) for pair in self._along_z.group_tuples() if all(map(len, pair))]

    @cached_property
    def _input_sides(self) -> list[_Side]:
        return self._sides(self._x_runs, self._along_z.lookup.T, self._inputs)

    def _plan(self, start: int, stop: int) -> Slab:
        z = self._z[start:stop]
        in_slab = np.zeros(len(self._along_z.index.tuples) + 1, dtype=bool)
        in_slab[self._along_z.index.numbers(z)] = True
        outputs = []
        for fibres, columns in self._along_x.group_tuples():
            fibre_z = self._along_x.others[fibres, 1]
            wanted = in_slab[self._along_z.index.numbers(fibre_z)]
            if wanted.any() and len(columns):
                # Where both electrons have the same z′, the slab holds C[i, j] and C[j, i].
                outputs.append(self._along_x.block(fibres[wanted], columns, fibre_z[wanted, 0] == fibre_z[wanted, -1]))
        offsets = np.cumsum([0, *(len(z) for z, _ in self._z_runs)])
        runs = [(z[max(start - o, 0) : max(stop - o, 0)], y) for o, (z, y) in zip(offsets, self._z_runs, strict=False)]
        return Slab(self._along_z.index.numbers(z), self._sides(runs, self._along_x.lookup, outputs), outputs)

    def _sides(self, runs: list[tuple[Array, Array]], lookup: Array, blocks: list[Block]) -> list[_Side]:
        """lookup[y, other] gives the fibre; the blocks' fibre tuples, in order, are the intermediate's rows."""
        electrons = self._space.sector.electrons
        fibres = np.concatenate([np.empty((0, electrons), dtype=int), *(block.fibres for block in blocks)])
        row_of = np.full((lookup.max() + 2,) * electrons, len(fibres))
        row_of[tuple(fibres.T)] = np.arange(len(fibres))
        sides, start = [], 0
        for others, y in runs:
            if len(others):
                rows = row_of[tuple(lookup[y[:, e, None], others[:, e]] for e in range(electrons))]
                sides.append(_Side(slice(start, start + len(others)), self._y.numbers(y), rows))
            start += len(others)
        return sides

    def _count_by_z(self, z: Array, classes: Array, target: int) -> Array:
        """For each z′ tuple, the tuples of items with that z′ whose classes multiply to the target."""
        counts = np.zeros((self._space.functions.shape[2], CLASS_COUNT))
        np.add.at(counts, (z, classes), 1)
        if self._space.sector.electrons == 1:
            return counts[self._z[:, 0], target]
        return np.sum(counts[self._z[:, 0]] * counts[self._z[:, 1]][:, np.arange(CLASS_COUNT) ^ target], axis=1)
