"""The parallel shape of every Hamiltonian: gather the vector, apply this rank's terms, allreduce."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from time import perf_counter
from typing import Self

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import Interrupted
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.parallel.shared import GatheredVector


class Rotation(ABC):
    """An orthogonal change to a basis in which an operator is nearly diagonal. Collective, on a rank's piece.

    diagonal: what takes the place of Operator.kinetic there.
    """

    diagonal: Array

    @abstractmethod
    def forward(self, piece: Array) -> Array: ...

    @abstractmethod
    def backward(self, piece: Array) -> Array: ...


class Operator(ABC):
    """All that a solver sees. Use it in a `with` block, on every rank.

    kinetic: this rank's piece of the kinetic energy's diagonal, from which solvers precondition.
    scale: entry / coefficient, for vectors that store one of two equal coefficients.
    has_single: whether products in single precision are cheaper.
    """

    has_single = False

    def __init__(self, partition: Partition, kinetic: Array, hermitian: bool, scale: Array | float = 1.0) -> None:
        self.partition, self.kinetic, self.hermitian = partition, kinetic, hermitian
        self.products = 0
        self.compute_seconds = 0.0
        self._scale = scale
        self._gathered = GatheredVector(partition)
        self._result = np.empty(partition.size + 1)

    @abstractmethod
    def add_share(self, whole: Array, result: Array) -> None:
        """Add this rank's terms, applied to the whole vector. Both arrays have one spare entry at the end."""

    def add_single_share(self, whole: Array, result: Array) -> None:
        """The same to about seven digits."""
        self.add_share(whole, result)

    def apply(self, piece: Array, single: bool = False) -> Array:
        """This rank's piece of H·v, from its piece of v."""
        self.products += 1
        return self.shared_out(self.add_single_share if single else self.add_share, piece)

    def rotation(self) -> Rotation | None:
        """Collective. A better preconditioner than the kinetic energy's diagonal, if one is worth its cost."""
        return None

    def shared_out(self, add_share: Callable[[Array, Array], None], piece: Array) -> Array:
        """A linear map of which each rank applies a part to the whole vector."""
        return self._summed(add_share, piece / self._scale)[self.partition.local] * self._scale

    def _summed(self, add_share: Callable[[Array, Array], None], piece: Array) -> Array:
        whole = self._gathered.fill(piece)
        start = perf_counter()
        self._result.fill(0.0)
        add_share(whole, self._result)
        self.compute_seconds += perf_counter() - start
        return self.partition.team.sum(self._result)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        # Freeing shared memory is collective, so a rank that failed alone must not wait for the others here.
        if error_type is None or error_type is Interrupted:
            self._gathered.close()
