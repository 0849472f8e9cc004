"""The ranks that work on one job, and the few collective operations that the rest of the code needs."""

import fcntl
import math
import sys
import termios
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError, StorageError

Value = TypeVar("Value")

# MPI counts are 32-bit, and some libraries also count bytes in 32 bits. A complex number has 16 bytes.
MESSAGE_LIMIT = 2**26


@dataclass(frozen=True, eq=False)
class Team:
    """An mpi4py communicator, or None for one process without MPI. No message exceeds `message_limit` numbers."""

    communicator: Any = None
    message_limit: int = MESSAGE_LIMIT

    @staticmethod
    def world() -> "Team":
        """All ranks of this launch; one process where no MPI library is installed."""
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError):
            return Team()
        return Team(MPI.COMM_WORLD)

    @property
    def rank(self) -> int:
        return 0 if self.communicator is None else self.communicator.rank

    @property
    def size(self) -> int:
        return 1 if self.communicator is None else self.communicator.size

    def share(self, count: int, rank: int | None = None) -> slice:
        """A rank's contiguous part of `count` items; this rank's by default."""
        rank = self.rank if rank is None else rank
        return slice(count * rank // self.size, count * (rank + 1) // self.size)

    def sum(self, array: Array) -> Array:
        """The allreduce: the sum over ranks in the array's own dtype, in place if the array is contiguous."""
        if self.size == 1:
            return array
        from mpi4py import MPI

        array = np.require(array, requirements="C")
        for piece in self._pieces(array):
            self.communicator.Allreduce(MPI.IN_PLACE, piece)
        return array

    def total(self, number: float) -> float:
        return float(self.sum(np.array([number], dtype=float))[0])

    def concatenate(self, rows: Array) -> Array:
        """The allgather: every rank's [row, ...] in the order of the ranks. Only the number of rows may differ."""
        if self.size == 1:
            return rows
        bounds = np.cumsum([0, *self.collect(len(rows))])
        whole = np.empty((bounds[-1], *rows.shape[1:]), rows.dtype)
        whole[bounds[self.rank] : bounds[self.rank + 1]] = rows
        self.complete(whole.reshape(-1), bounds * math.prod(rows.shape[1:]))
        return whole

    def complete(self, vector: Array, bounds: Array) -> None:
        """Fill in the other ranks' parts of a contiguous vector. Rank r holds vector[bounds[r] : bounds[r + 1]]."""
        if self.size == 1:
            return
        from mpi4py import MPI

        for number, piece in enumerate(self._pieces(vector[: bounds[-1]])):
            offsets = np.clip(bounds - number * self.message_limit, 0, len(piece))
            self.communicator.Allgatherv(MPI.IN_PLACE, [piece, (np.diff(offsets), offsets[:-1])])

    def collect(self, value: Value) -> list[Value]:
        """One small Python value from each rank, on every rank."""
        return [value] if self.size == 1 else self.communicator.allgather(value)

    def broadcast(self, value: Any, root: int = 0) -> Any:
        """One rank's Python value, of any size."""
        if self.size == 1:
            return value
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.communicator).bcast(value, root)

    def broadcast_array(self, array: Array, root: int = 0) -> None:
        """Overwrite a contiguous array with the one on rank `root`."""
        if self.size > 1:
            for piece in self._pieces(array):
                self.communicator.Bcast(piece, root)

    def on_root(self, action: Callable[[], Value]) -> Value:
        """Run `action` on the first rank alone. Every rank gets its value, or its input or storage error."""
        value, failure = None, None
        if self.rank == 0:
            try:
                value = action()
            except (InputError, StorageError) as error:
                failure = error
        shared_value, failure = self.broadcast((value, failure))
        if failure is not None:
            raise failure
        return shared_value

    def map(self, action: Callable[[int], Value], count: int) -> list[Value]:
        """action(0), action(1), … on every rank, each computed by one. All ranks then hold the very same bits."""
        own = {task: action(task) for task in range(self.rank, count, self.size)}
        return [self.broadcast(own.get(task), task % self.size) for task in range(count)]

    def rest(self) -> None:
        """A barrier that sleeps, so that waiting ranks leave the machine to those at work."""
        if self.size > 1:
            request = self.communicator.Ibarrier()
            while not request.Test():
                time.sleep(0.002)

    def split_by_node(self) -> "Team":
        """The ranks that share this rank's memory. Free it after use."""
        if self.size == 1:
            return Team()
        from mpi4py import MPI

        return Team(self.communicator.Split_type(MPI.COMM_TYPE_SHARED), self.message_limit)

    def free(self) -> None:
        if self.communicator is not None:
            self.communicator.Free()

    def abort(self, status: int) -> None:
        """End every rank, for a failure that the others cannot know about."""
        if self.size > 1:
            _deliver_messages()
            self.communicator.Abort(status)

    def _pieces(self, array: Array) -> Iterator[Array]:
        flat = array.reshape(-1)
        return (flat[start : start + self.message_limit] for start in range(0, flat.size, self.message_limit))


def _deliver_messages(patience: float = 5.0) -> None:
    """On an abort, mpiexec drops what it has not yet read from standard error. So wait until that pipe is empty."""
    deadline = time.monotonic() + patience
    with suppress(OSError):
        sys.stderr.flush()
        while any(fcntl.ioctl(2, termios.FIONREAD, bytes(4))) and time.monotonic() < deadline:
            time.sleep(0.01)
    time.sleep(0.1)
