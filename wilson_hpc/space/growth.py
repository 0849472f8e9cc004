"""Adaptive growth of a pruned set, after section V A of the paper."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Axis
from wilson_hpc.space.triples import Axes, TripleSet

import os

# A function not yet tried is expected to have this fraction of the importance of its most important neighbour.
NEIGHBOUR_FRACTION = float(os.environ.get("NF", 0.1))
START_LEVEL = 3


def functions_of(axes: Sequence[Axis]) -> Axes:
    return tuple(axis.functions for axis in axes)


def level_set(axes: Sequence[Axis], level: int) -> TripleSet:
    """The triples with Σ (|m| + k) ≤ level."""
    return TripleSet.of(functions_of(axes), _within([np.abs(axis.labels).sum(axis=1) for axis in axes], level))


def starting_set(axes: Sequence[Axis], positions: Array, level: int = START_LEVEL) -> TripleSet:
    """The same around each nucleus instead of the origin."""
    sets = [_within(list(map(_steps_from, axes, position)), level) for position in positions]
    return TripleSet.of(functions_of(axes), np.unique(np.concatenate(sets), axis=0))


def _steps_from(axis: Axis, coordinate: float) -> Array:
    m, k = axis.labels.T
    if axis.functions.mirrored:
        m, coordinate = np.abs(m), abs(coordinate)
    coarse = np.flatnonzero(k <= 1)
    return np.abs(m - m[coarse[np.abs(axis.centres[coarse] - coordinate).argmin()]]) + k


def _within(levels: list[Array], level: int) -> Array:
    x, y, z = (np.flatnonzero(own <= level) for own in levels)
    inside = levels[0][x, None, None] + levels[1][y, None] + levels[2][z] <= level
    return np.column_stack([index[found] for index, found in zip((x, y, z), np.nonzero(inside), strict=True)])


@dataclass(frozen=True, eq=False)
class Record:
    """Every function that has been tried, with its importance [function] when it was last in the set."""

    functions: TripleSet
    importance: Array

    def updated(self, functions: TripleSet, importance: Array) -> "Record":
        older = functions.find(self.functions) < 0
        merged = TripleSet.of(functions.axes, np.concatenate([functions.triples, self.functions.triples[older]]))
        values = np.empty(len(merged))
        values[merged.find(self.functions)] = self.importance
        values[merged.find(functions)] = importance
        return Record(merged, values)

    def best(self, axes: Sequence[Axis], size: int, classes: Collection[int]) -> TripleSet:
        """The `size` most promising functions of some parity classes, among those tried and their neighbours."""
        untried = self._untried_neighbours(axes)
        pool = self.updated(untried.functions, untried.importance)
        wanted = np.flatnonzero(np.isin(pool.functions.classes, list(classes)))
        # Symmetry makes exact ties, which rounding errors must not break differently on different rank counts.
        scores = np.round(np.log(pool.importance[wanted] + 1e-30), 3)
        chosen = wanted[np.argsort(-scores, kind="stable")[:size]]
        return TripleSet(self.functions.axes, pool.functions.triples[np.sort(chosen)])

    def _untried_neighbours(self, axes: Sequence[Axis]) -> "Record":
        triples, sources = [], []
        for number, axis in enumerate(axes):
            source, index = np.nonzero(axis.neighbours[self.functions.triples[:, number]])
            moved = self.functions.triples[source]
            moved[:, number] = index
            triples.append(moved)
            sources.append(source)
        neighbours = TripleSet(self.functions.axes, np.concatenate(triples))
        _, first, inverse = np.unique(neighbours.keys, return_index=True, return_inverse=True)
        expected = np.zeros(len(first))
        np.maximum.at(expected, inverse, NEIGHBOUR_FRACTION * self.importance[np.concatenate(sources)])
        untried = self.functions.find(neighbours)[first] < 0
        return Record(TripleSet(self.functions.axes, neighbours.triples[first[untried]]), expected[untried])


def edge_warnings(axes: Sequence[Axis], functions: TripleSet, importance: Array, threshold: float) -> list[str]:
    """A message for each rim of the grid that holds a function more important than the threshold."""
    pressed = set()
    for axis, index in zip(axes, functions.triples[importance > threshold].T, strict=True):
        m = np.abs(axis.labels[:, 0])
        pressed |= {"position" if own == m.max() else "momentum" for own in m[index[axis.edge[index]]]}
    cures = {"position": "raise basis.m_max or basis.spacing", "momentum": "raise basis.k_max or lower basis.spacing"}
    return [f"the set presses on the grid's edge in {rim}: {cure}" for rim, cure in cures.items() if rim in pressed]
