"""Exact sequential summation on a pruned set, with the smallest intermediates (Wodraszka and Carrington).

    v[x, y, z]  →Z→  first[z′, (x, y)]  →Y→  second[(y′, z′), x]  →X→  w[x′, y′, z′]

Only pairs (x, y) and (y′, z′) that occur in the set are stored. The three sums never mix two values of z′, so a slab
of z′ is a task of its own: that bounds the memory and lets more ranks than terms work. For two electrons, exchange
symmetry makes half of the z′ redundant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.fibres import AxisTuples, Block, Fibres, group_rows
from wilson_hpc.operators.scratch import Scratch
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.triples import CLASS_COUNT, axis_parity

# The most numbers that the two intermediates of one slab may hold together.
WORKSPACE = 2**25
# As fibres.FIBRE_SCALE, for the middle sum.
MIDDLE_SCALE = 500.0
# Copying a block of Y takes as long as multiplying it with this many more x or z′ tuples.
COPY_COST = 2.0


@dataclass(frozen=True, eq=False)
class _Side:
    """One group on one side of the middle sum: its run of x (or z′) tuples, the numbers of the y tuples that go with
    them, and places[x, y]: where each stands among the intermediate's fibres, with padding after the last.
    """

    run: slice
    y: Array
    places: Array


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
        z = self._along_z.index.tuples
        self._x_runs = self._runs(self._along_x.index.tuples, self._along_z.lookup.T >= 0)
        self._z_runs = self._runs(z[z[:, 0] >= z[:, -1]], self._along_x.lookup >= 0)
        self._x = self._along_x.index.numbers(np.concatenate([x for x, _ in self._x_runs]))
        self._z = np.concatenate([z for z, _ in self._z_runs])
        self._scratch = Scratch()

    @cached_property
    def flops(self) -> Array:
        """The useful floating-point operations of one term for each z′: no padding, all symmetry used."""
        functions, target = self._space.functions, self._space.sector.parity_class
        entries = self._count_by_z(functions.triples[:, 2], functions.classes, target)
        y, z = self._along_x.others.T
        y_tuples = self._count_by_z(z, functions.axes[1].parity[y], axis_parity(target, 1))
        coefficients = self._space.size * self._space.sector.electrons
        return 2.0 * (coefficients + self._input_fibres * y_tuples + len(self._x) * entries)

    @cached_property
    def intermediate_sizes(self) -> Array:
        """The numbers that each z′ adds to the two intermediates."""
        y, z = self._along_x.others.T
        target = axis_parity(self._space.sector.parity_class, 1)
        return self._input_fibres + len(self._x) * self._count_by_z(z, self._space.functions.axes[1].parity[y], target)

    def slabs(self, run: slice) -> list[Slab]:
        """Plans that cover a run of z′, each within the workspace if it has more than one z′."""
        totals = np.cumsum(self.intermediate_sizes[run])
        count = int(np.ceil(totals[-1] / WORKSPACE))
        bounds = np.unique([0, *np.searchsorted(totals, totals[-1] * np.arange(1, count) / count), len(totals)])
        return [self._plan(run.start + start, run.start + stop) for start, stop in pairwise(bounds)]

    def add(self, slab: Slab, terms: Sequence[Sequence[Array]], vector: Array, result: Array) -> None:
        """Add the slab's part of Σ X ⊗ Y ⊗ Z · vector to the result."""
        first = self._scratch.array("first", len(slab.z), self._input_fibres + 1)
        first[:, -1] = 0.0
        second = self._scratch.array("second", sum(len(block.fibres) for block in slab.outputs) + 1, len(self._x))
        inputs = [block.gather(vector) for block in self._inputs]
        sums = [np.zeros(block.positions.shape) for block in slab.outputs]
        for x, y, z in terms:
            self._sum_over_z(np.ascontiguousarray(z[slab.z].T), inputs, first)
            for target in slab.sides:
                summed = self._sum_over_y(np.ascontiguousarray(y[target.y].T), first[target.run])
                second[target.places] = summed.transpose(0, 2, 1)
            self._sum_over_x(x.take(self._x, axis=1), second, slab.outputs, sums)
        for block, total in zip(slab.outputs, sums, strict=True):
            np.add.at(result, block.positions.ravel(), block.signed(total).ravel())

    def _runs(self, outer: Array, present: Array) -> list[tuple[Array, Array]]:
        """Groups of an outer axis's tuples, each with its y tuples. present[y, outer index] marks the fibres."""
        y = self._y.tuples
        patterns = np.all([present.T[own][:, partner] for own, partner in zip(outer.T, y.T, strict=True)], axis=0)
        used = patterns.any(axis=1)
        groups = group_rows(patterns[used], MIDDLE_SCALE, 2, COPY_COST)
        return [(outer[used][group.rows], y[group.columns]) for group in groups]

    def _sum_over_z(self, factor: Array, inputs: list[Array], first: Array) -> None:
        """factor[z, z′] on each input[(x, y), z], into first[z′, (x, y)]."""
        start = 0
        for block, matrix in zip(self._inputs, inputs, strict=True):
            np.matmul(factor[block.columns].T, matrix.T, out=first[:, start : start + len(matrix)])
            start += len(matrix)

    def _sum_over_y(self, factor: Array, first: Array) -> Array:
        """factor[y, y′] on one group's rows of first[z′, (x, y)], as [z′, x, y′].

        Groups are short in x and z′, so y and y′ are the last axes: copies and products then run along long rows.
        """
        count, width = len(first), factor.shape[1]
        summed = self._scratch.array("summed", count, len(self._x), width)
        for source in self._input_sides:
            tile = first.take(source.places, axis=1, mode="clip").reshape(-1, len(source.y))
            summed[:, source.run] = (tile @ factor.take(source.y, axis=0)).reshape(count, -1, width)
        return summed

    @staticmethod
    def _sum_over_x(factor: Array, second: Array, blocks: list[Block], sums: list[Array]) -> None:
        """factor[x′, x] on second[(y′, z′), x], added to each block's sum[(y′, z′), x′]."""
        start = 0
        for block, total in zip(blocks, sums, strict=True):
            total += second[start : start + len(total)] @ factor[block.columns].T
            start += len(total)

    @cached_property
    def _input_fibres(self) -> int:
        return sum(len(fibres) for fibres, columns in self._along_z.group_tuples() if len(columns))

    @cached_property
    def _inputs(self) -> list[Block]:
        """Each block's fibres are in the order in which the middle sum reads them."""
        turn, blocks = np.zeros(len(self._along_x.index.tuples), dtype=int), []
        turn[self._x] = np.arange(len(self._x))
        for fibres, columns in self._along_z.group_tuples():
            if len(fibres) and len(columns):
                x = self._along_x.index.numbers(self._along_z.others[fibres, 0])
                blocks.append(self._along_z.block(fibres[np.argsort(turn[x], kind="stable")], columns))
        return blocks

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
        """lookup[y, other] gives the fibre; the blocks' fibre tuples, in order, are those of the intermediate."""
        electrons = self._space.sector.electrons
        fibres = np.concatenate([np.empty((0, electrons), dtype=int), *(block.fibres for block in blocks)])
        place_of = np.full((lookup.max() + 2,) * electrons, len(fibres))
        place_of[tuple(fibres.T)] = np.arange(len(fibres))
        sides, start = [], 0
        for others, y in runs:
            if len(others):
                places = place_of[tuple(lookup[y[:, e], others[:, e, None]] for e in range(electrons))]
                sides.append(_Side(slice(start, start + len(others)), self._y.numbers(y), places))
            start += len(others)
        return sides

    def _count_by_z(self, z: Array, classes: Array, target: int) -> Array:
        """For each z′ tuple, the tuples of items with that z′ whose classes multiply to the target."""
        counts = np.zeros((self._space.functions.shape[2], CLASS_COUNT))
        np.add.at(counts, (z, classes), 1)
        if self._space.sector.electrons == 1:
            return counts[self._z[:, 0], target]
        return np.sum(counts[self._z[:, 0]] * counts[self._z[:, 1]][:, np.arange(CLASS_COUNT) ^ target], axis=1)
