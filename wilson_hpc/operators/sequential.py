"""Exact sequential summation on a pruned set, with the smallest intermediates (Wodraszka and Carrington).

    v[x, y, z]  →Z→  first[z′, (x, y)]  →Y→  second[(y′, z′), x]  →X→  w[x′, y′, z′]

Only pairs (x, y) and (y′, z′) that occur in the set are needed. The three sums never mix two values of z′, so a run
of z′ is a task of its own: that bounds the memory and lets more ranks than terms work. For two electrons, exchange
symmetry makes half of the z′ redundant.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from wilson_hpc.arrays import Array
from wilson_hpc.operators.fibres import AxisTuples, Fibres
from wilson_hpc.operators.kernel.library import common_kernel
from wilson_hpc.operators.kernel.plan import make_plan
from wilson_hpc.operators.kernel.summation import CompiledSum, Task
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.triples import CLASS_COUNT, axis_parity


class SequentialSum:
    """X ⊗ Y ⊗ Z, each over its axis's tuples, between the configurations of a pruned set.

    z: the numbers of the z′ tuples that are computed. A task's run counts places in it.
    """

    def __init__(self, space: Configurations) -> None:
        self._space, tuples = space, AxisTuples(space, 2).tuples
        self.z = np.flatnonzero(tuples[:, 0] >= tuples[:, -1])
        self._z_tuples = tuples[self.z]

    @cached_property
    def flops(self) -> Array:
        """The useful floating-point operations of one term for each z′: no padding, all symmetry used."""
        space, target = self._space, self._space.sector.parity_class
        along_z, along_x = Fibres(space, 2), Fibres(space, 0)
        entries = self._count_by_z(space.functions.triples[:, 2], space.functions.classes, target)
        y, z = along_x.others.T
        y_tuples = self._count_by_z(z, space.functions.axes[1].parity[y], axis_parity(target, 1))
        coefficients = space.size * space.sector.electrons
        return 2.0 * (coefficients + along_z.tuple_count * y_tuples + len(along_x.index.tuples) * entries)

    def of(self, tasks: Iterable[Task], team: Team) -> "CompiledSum | ReferenceSum":
        """Collective: the sum of this rank's tasks."""
        kernel = common_kernel(team)
        if kernel.library is None:
            return ReferenceSum(self._space, self.z, list(tasks))
        return CompiledSum(kernel, make_plan(self._space, self.z, team), tasks)

    def _count_by_z(self, z: Array, classes: Array, target: int) -> Array:
        """For each z′ tuple, the tuples of items with that z′ whose classes multiply to the target."""
        counts = np.zeros((self._space.functions.shape[2], CLASS_COUNT))
        np.add.at(counts, (z, classes), 1)
        first, second = counts[self._z_tuples[:, 0]], counts[self._z_tuples[:, -1]]
        if self._space.sector.electrons == 1:
            return first[:, target]
        return np.sum(first * second[:, np.arange(CLASS_COUNT) ^ target], axis=1)


class ReferenceSum:
    """The three sums in NumPy, one z′ at a time and without the kernel's plan. It always works in double precision."""

    has_single = False

    def __init__(self, space: Configurations, z: Array, tasks: Sequence[Task]) -> None:
        self._z, self._tasks = z, tasks
        numbers = space.occupied(slice(0, space.size))
        if space.sector.electrons == 2:
            # Every C[i, j]: the stored triangle and its mirror image.
            mirrored = numbers[0] != numbers[1]
            numbers = tuple(np.append(own, other[mirrored]) for own, other in (numbers, numbers[::-1]))
        self._positions, signs = space.locate(*numbers)
        self._signs = np.ones(len(self._positions)) if signs is None else signs
        indices = np.array([space.functions.triples[number] for number in numbers]).T
        axes = [AxisTuples(space, axis) for axis in range(3)]
        self._x, self._y, self._z_of = (axis.numbers(own) for axis, own in zip(axes, indices, strict=True))
        self._shape = tuple(len(axis.tuples) for axis in axes)
        # Where both electrons have the same z′, the sums give C[i, j] and C[j, i].
        wanted = np.flatnonzero((indices[2, :, 0] != indices[2, :, -1]) | (numbers[0] >= numbers[-1]))
        wanted = wanted[np.argsort(self._z_of[wanted], kind="stable")]
        self._outputs = np.split(wanted, np.searchsorted(self._z_of[wanted], np.arange(1, self._shape[2])))

    def add(self, vector: Array, result: Array, single: bool = False) -> None:
        fibres, fibre_of = np.unique(self._x * self._shape[1] + self._y, return_inverse=True)
        values = vector[self._positions] * self._signs
        matrix = sparse.csr_array((values, (fibre_of, self._z_of)), shape=(len(fibres), self._shape[2]))
        first = np.zeros(self._shape[:2])
        for (x, y, z), run in self._tasks:
            for new_z in self._z[run]:
                entries = self._outputs[new_z]
                new_y, row_of = np.unique(self._y[entries], return_inverse=True)
                first.flat[fibres] = matrix @ z[new_z]
                summed = x @ (first @ y[new_y].T)
                result[self._positions[entries]] += summed[self._x[entries], row_of] * self._signs[entries]
