"""The index lists that the kernel follows: sparse matrices whose rows share their columns in groups of four.

A group is padded to every column that one of its rows has, so rows of like pattern are put together. The ranks share
the planning, which would otherwise be the largest work that they all repeat.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.operators.fibres import AxisTuples, Fibres
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations

ROWS = 4
# Positions have 32 bits.
MOST_ENTRIES = 2**31 - 1
# Rows of the result are sorted into this many bands for each factor e in the length of their first fibre.
BANDS = 2.0
# The groups that are planned at once have about this many cells, pruned ones included.
CHUNK_CELLS = 2**22


@dataclass(frozen=True, eq=False)
class Pattern:
    """Group g has columns[starts[g] : starts[g + 1]]."""

    starts: Array
    columns: Array

    @staticmethod
    def of(counts: Array, columns: Array) -> "Pattern":
        return Pattern(np.append(0, np.cumsum(counts, dtype=np.int64)), columns.astype(np.int32, copy=False))


@dataclass(frozen=True, eq=False)
class Plan:
    """As in kernel.c. x_order: the x tuple that each row of `middle` stands for.

    lengths: the tuples on each axis. size: the entries of the vector.
    """

    input: Pattern
    middle: Pattern
    output: Pattern
    input_positions: Array
    output_positions: Array
    output_starts: Array
    output_y: Array
    output_z: Array
    x_order: Array
    lengths: tuple[int, ...]
    size: int


def make_plan(space: Configurations, output_z: Array, team: Team) -> Plan:
    """Collective. output_z: the numbers of the z′ tuples to compute."""
    if space.size > MOST_ENTRIES:
        raise InputError(
            f"the kernel takes vectors of up to {MOST_ENTRIES} entries, not {space.size}: use fewer functions"
        )
    along_z, along_x = Fibres(space, 2), Fibres(space, 0)
    x_order = _like_together(space, along_z)
    middle, input_fibres = _middle(along_z, along_x.index.tuples[x_order], AxisTuples(space, 1).tuples)
    output_starts, output_y, output_fibres = _output_rows(space, along_x, along_z.index.tuples[output_z])
    inputs, input_positions = _tiles(space, along_z, input_fibres, team, False)
    outputs, output_positions = _tiles(space, along_x, output_fibres, team, True)
    indices = (output_starts, output_y, output_z.astype(np.int32), x_order)
    lengths = tuple(len(AxisTuples(space, axis).tuples) for axis in range(3))
    return Plan(inputs, middle, outputs, input_positions, output_positions, *indices, lengths, space.size)


def _like_together(space: Configurations, along_z: Fibres) -> Array:
    """An order of the x tuples in which each run of four goes with much the same y and z.

    A tuple's pattern is the product of its functions' patterns, so two pairs of like functions make a group.
    """
    tuples, parity = AxisTuples(space, 0).tuples, space.functions.axes[0].parity
    patterns = (along_z.lookup >= 0) * np.sqrt(along_z.lengths[along_z.lookup])
    size = ROWS if space.sector.electrons == 1 else ROWS // 2
    group, complete = np.empty(len(parity), dtype=int), np.empty(len(parity), dtype=bool)
    for own in np.unique(parity):
        left = np.flatnonzero(parity == own)
        left = left[np.argsort(-patterns[left].sum(axis=1), kind="stable")]
        while len(left):
            nearest = np.argsort(np.abs(patterns[left] - patterns[left[0]]).sum(axis=1), kind="stable")[:size]
            group[left[nearest]], complete[left[nearest]] = len(parity) * own - len(left), len(nearest) == size
            left = np.delete(left, nearest)
    return np.lexsort((*group[tuples].T, *~complete[tuples].T))


def _middle(along_z: Fibres, x: Array, y: Array) -> tuple[Pattern, Array]:
    """The pairs (x, y) in the set, and their fibres [electron, group of input, row], −1 in the padding."""
    x = np.pad(x, ((0, -len(x) % ROWS), (0, 0)), constant_values=-1).reshape(-1, ROWS, x.shape[1])
    lookup = np.pad(along_z.lookup, ((0, 1), (0, 0)), constant_values=-1)
    present = np.logical_and.reduce([(lookup >= 0)[:, y[:, e]][x[..., e]] for e in range(y.shape[1])]).any(axis=1)
    group, column = np.nonzero(present)
    fibres = np.array([lookup[x[group, :, e], y[column, e, None]] for e in range(y.shape[1])])
    return Pattern.of(present.sum(axis=1), column), fibres


def _output_rows(space: Configurations, along_x: Fibres, z: Array) -> tuple[Array, Array, Array]:
    """The groups of each z′, their y′ [group, row], and their fibres [electron, group, row], −1 in the padding."""
    y = AxisTuples(space, 1).tuples
    present = np.logical_and.reduce([(along_x.lookup.T >= 0)[:, y[:, e]][z[:, e]] for e in range(y.shape[1])])
    present[z[:, 0] == z[:, -1]] &= y[:, 0] >= y[:, -1]
    place, row = np.nonzero(present)
    fibres = np.array([along_x.lookup[y[row, e], z[place, e]] for e in range(y.shape[1])])
    order = np.argsort(_sorting_key(along_x, place, fibres), kind="stable")
    counts = present.sum(axis=1)
    starts = np.append(0, np.cumsum(-(-counts // ROWS)))
    slots = np.arange(len(row)) + (ROWS * starts[:-1] - np.cumsum(counts) + counts)[place]
    padded_y, padded = np.zeros(ROWS * starts[-1], dtype=np.int32), np.full((len(fibres), ROWS * starts[-1]), -1)
    padded_y[slots], padded[:, slots] = row[order], fibres[:, order]
    return starts, padded_y, padded.reshape(len(fibres), -1, ROWS)


def _sorting_key(along_x: Fibres, place: Array, fibres: Array) -> Array:
    """By z′, and then snaking through the plane of the two fibres' lengths: fibres of like length have like columns."""
    lengths = along_x.lengths[fibres]
    band = np.round(BANDS * np.log(lengths[0])).astype(int)
    limit = along_x.lengths.max() + 1
    keys = (place, band, np.where(band % 2, lengths[-1], limit - lengths[-1]), lengths[0])
    return np.ravel_multi_index(keys, [key.max(initial=0) + 1 for key in keys])


def _tiles(space: Configurations, along: Fibres, fibres: Array, team: Team, once: bool) -> tuple[Pattern, Array]:
    """The pattern of some groups of fibres [electron, group, row], and its positions [column, row]."""
    functions = [np.ascontiguousarray(along.functions[:, own]) for own in along.index.tuples.T]
    count = team.size * -(-fibres.shape[1] * len(along.index.tuples) // (CHUNK_CELLS * team.size))
    chunks = np.array_split(fibres, max(count, 1), axis=1)
    parts = team.map(lambda number: _chunk(space, functions, chunks[number], once), len(chunks))
    counts, columns, positions = map(np.concatenate, zip(*parts, strict=True))
    return Pattern.of(counts, columns), positions


def _chunk(space: Configurations, functions: Sequence[Array], fibres: Array, once: bool) -> tuple[Array, ...]:
    """functions: [electron][fibre, column]. With `once`, a fibre that is its own mirror image keeps one triangle."""
    width = functions[0].shape[1]
    bits = [np.packbits(table >= 0, axis=1)[own] for table, own in zip(functions, fibres, strict=True)]
    cells = np.unpackbits(np.bitwise_or.reduce(bits[0] & bits[-1], axis=1), axis=1, count=width).view(bool)
    group, columns = np.divmod(np.flatnonzero(cells), width)
    counts = np.bincount(group, minlength=len(cells))
    numbers = [
        table.take(np.repeat(own * width, counts, axis=0) + columns[:, None])
        for table, own in zip(functions, fibres, strict=True)
    ]
    if once:
        numbers[0][np.repeat(fibres[0] == fibres[-1], counts, axis=0) & (numbers[0] < numbers[-1])] = -1
    positions, signs = space.locate(*numbers)
    positions = positions.astype(np.int32)
    return counts, columns.astype(np.int32), positions if signs is None else np.where(signs < 0, ~positions, positions)
