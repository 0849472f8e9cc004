"""Adaptive growth of a pruned set, after section V A of the paper."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Axis
from wilson_hpc.job import Job
from wilson_hpc.space.sectors import Search, parity_classes
from wilson_hpc.space.triples import Axes, TripleSet
from wilson_hpc.system.molecule import Molecule

# A step that has never been taken is expected to multiply the importance by this.
UNKNOWN_RATIO = 0.3
# How many steps from the functions tried so far a new one may lie.
MOST_STEPS = 3
NOISE = 1e-30
START_LEVEL = 3


def functions_of(axes: Sequence[Axis]) -> Axes:
    return tuple(axis.functions for axis in axes)


def level_set(axes: Sequence[Axis], level: int) -> TripleSet:
    """The triples with Σ (|m| + k) ≤ level."""
    return TripleSet.of(functions_of(axes), _within([np.abs(axis.labels).sum(axis=1) for axis in axes], level))


def level_size(axes: Sequence[Axis], level: int) -> float:
    """How many those are, without listing them."""
    x, y, z = (np.bincount(np.abs(axis.labels).sum(axis=1)).astype(float) for axis in axes)
    return float(np.convolve(np.convolve(x, y), z)[: level + 1].sum())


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
        """The `size` most promising functions of some parity classes, among those tried and their neighbours.

        A neighbour that makes the cut brings in its own neighbours, so the set can advance several steps at once.
        """
        ratios = [self._step_ratios(number) for number in range(3)]
        pool, sources = self, self
        for _ in range(MOST_STEPS):
            untried = sources._neighbours(axes, ratios).without(pool.functions)
            pool = pool.updated(untried.functions, untried.importance)
            chosen = pool.most_important(size, classes)
            sources = chosen.without(self.functions)
        return chosen.functions

    def without(self, functions: TripleSet) -> "Record":
        return self._select(functions.find(self.functions) < 0)

    def _select(self, kept: Array) -> "Record":
        return Record(TripleSet(self.functions.axes, self.functions.triples[kept]), self.importance[kept])

    def most_important(self, size: int, classes: Collection[int]) -> "Record":
        wanted = np.flatnonzero(np.isin(self.functions.classes, list(classes)))
        # Symmetry makes exact ties, which rounding errors must not break differently on different rank counts.
        scores = np.round(np.log(self.importance[wanted] + NOISE), 3)
        return self._select(np.sort(wanted[np.argsort(-scores, kind="stable")[:size]]))

    def _step_ratios(self, axis: int) -> Array:
        """[from, to]: what a step on one axis does to importance, as the geometric mean over all such steps taken."""
        triples, length = self.functions.triples, self.functions.shape[axis]
        first, second = np.delete(triples, axis, axis=1).T
        fibres = np.unique(first.astype(int) * max(self.functions.shape) + second, return_inverse=True)[1]
        present, logarithms = np.zeros((2, fibres.max() + 1, length))
        present[fibres, triples[:, axis]] = self.importance > NOISE
        logarithms[fibres, triples[:, axis]] = np.log(self.importance + NOISE)
        sums = present.T @ (present * logarithms)
        return np.minimum(np.exp((sums - sums.T + np.log(UNKNOWN_RATIO)) / (present.T @ present + 1)), 1.0)

    def _neighbours(self, axes: Sequence[Axis], ratios: Sequence[Array]) -> "Record":
        """Every function one step away, with the importance that the steps to it predict."""
        triples, predictions = [], []
        for number, axis in enumerate(axes):
            source, index = np.divmod(np.flatnonzero(axis.neighbours[self.functions.triples[:, number]]), len(axis))
            moved = self.functions.triples[source]
            predictions.append(self.importance[source] * ratios[number][moved[:, number], index])
            moved[:, number] = index
            triples.append(moved)
        neighbours = TripleSet(self.functions.axes, np.concatenate(triples))
        _, first, inverse = np.unique(neighbours.keys, return_index=True, return_inverse=True)
        expected = np.bincount(inverse, np.concatenate(predictions)) / np.bincount(inverse)
        return Record(TripleSet(self.functions.axes, neighbours.triples[first]), expected)


def edge_warnings(axes: Sequence[Axis], functions: TripleSet, importance: Array, threshold: float) -> list[str]:
    """A message for each rim of the grid that holds a function more important than the threshold."""
    pressed = set()
    for axis, index in zip(axes, functions.triples[importance > threshold].T, strict=True):
        m = np.abs(axis.labels[:, 0])
        pressed |= {"position" if own == m.max() else "momentum" for own in m[index[axis.edge[index]]]}
    cures = {"position": "raise basis.m_max or basis.spacing", "momentum": "raise basis.k_max or lower basis.spacing"}
    return [f"the set presses on the grid's edge in {rim}: {cure}" for rim, cure in cures.items() if rim in pressed]


def initial_set(job: Job, molecule: Molecule, axes: tuple[Axis, ...]) -> TripleSet:
    if job.space.kind == "full":
        return TripleSet.full(functions_of(axes), useful_classes(job, axes))
    if job.space.level is not None:
        return level_set(axes, job.space.level)
    return starting_set(axes, molecule.positions)


def useful_classes(job: Job, axes: tuple[Axis, ...]) -> list[int]:
    """One electron's states each lie within one parity class."""
    mirrors = [axis.functions.mirrored for axis in axes]
    if job.method == "hf" or job.molecule.electrons == 2:
        return parity_classes(mirrors)
    return [sector.parity_class for sector in Search(job.states, mirrors).initial_counts()]
