"""The gathered vector, held once per node instead of once per rank."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from wilson_hpc.arrays import Array
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.parallel.team import Team

# Below this many entries a private copy costs less than setting up a window.
SHARING_THRESHOLD = 2**20


class GatheredVector:
    """A partitioned vector made whole, followed by one zero for padded indices to point at. Close it on every rank."""

    def __init__(self, partition: Partition, threshold: int | None = None, dtype: DTypeLike = float) -> None:
        self.partition, self._dtype = partition, np.dtype(dtype)
        threshold = SHARING_THRESHOLD if threshold is None else threshold
        team, size = partition.team, partition.size + 1
        self.shared = team.size > 1 and size > threshold and all(team.collect(_has_room(self._dtype.itemsize * size)))
        self.whole = self._open_window(team, size) if self.shared else np.zeros(size, dtype)

    def fill(self, piece: Array) -> Array:
        """Collective. The result is read-only in spirit, and valid until the next call."""
        if not self.shared:
            return self.partition.gather(piece, self.whole)
        self._synchronise()
        if self._several_nodes:
            self.whole[self._node.share(len(self.whole))] = 0.0
            self._synchronise()
        self.whole[self.partition.local] = piece
        self._synchronise()
        if self._several_nodes:
            # Ranks may be placed on nodes in any order, so the nodes add up their pieces.
            if self._node.rank == 0:
                self._leaders.sum(self.whole)
            self._synchronise()
        return self.whole

    def close(self) -> None:
        if self.shared:
            self.shared, self.whole = False, np.zeros(0)
            self._window.Unlock_all()
            self._window.Free()
            self._leaders.free()
            self._node.free()

    def _open_window(self, team: Team, size: int) -> Array:
        from mpi4py import MPI

        self._node = team.split_by_node()
        self._leaders = Team(team.communicator.Split(min(self._node.rank, 1)), team.message_limit)
        self._several_nodes = self._node.size < team.size
        own_bytes = self._dtype.itemsize * size * (self._node.rank == 0)
        self._window = MPI.Win.Allocate_shared(own_bytes, self._dtype.itemsize, comm=self._node.communicator)
        self._window.Lock_all()
        memory: Any = self._window.Shared_query(0)[0]
        whole = np.frombuffer(memory, dtype=self._dtype, count=size)
        whole[-1] = 0.0
        return whole

    def _synchronise(self) -> None:
        self._window.Sync()
        self._node.communicator.Barrier()
        self._window.Sync()


def _has_room(size: int) -> bool:
    """Containers often have a small /dev/shm, and overfilling it kills the process without a message."""
    folder = Path("/dev/shm")
    return folder.is_dir() and shutil.disk_usage(folder).free > 2 * size
