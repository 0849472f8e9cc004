"""An operator as the iterations see it: in the precision and the basis that make them cheapest."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import Interrupted
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.solvers.eigenpairs import Eigenpairs, Multiply


@dataclass(frozen=True, eq=False)
class Problem:
    """kinetic: as Operator.kinetic, in this basis. rotated: the basis is one that needs very few iterations."""

    partition: Partition
    multiply: Multiply
    kinetic: Array
    hermitian: bool
    rotated: bool = False


@contextmanager
def preconditioned(operator: Operator, multiply: Multiply, pairs: Eigenpairs) -> Iterator[Problem]:
    """Inside the block the pairs' vectors are in the problem's basis."""
    rotation = operator.rotation()
    if rotation is None:
        yield Problem(operator.partition, multiply, operator.kinetic, operator.hermitian)
        return

    def rotated(piece: Array) -> Array:
        return rotation.forward(multiply(rotation.backward(piece)))

    def rotate(change: Multiply) -> None:
        pairs.vectors = np.array([change(vector) for vector in pairs.vectors])

    rotate(rotation.forward)
    try:
        yield Problem(operator.partition, rotated, rotation.diagonal, operator.hermitian, rotated=True)
    except Interrupted:
        # Only this error reaches all ranks together, and the vectors are about to be saved.
        rotate(rotation.backward)
        raise
    rotate(rotation.backward)
