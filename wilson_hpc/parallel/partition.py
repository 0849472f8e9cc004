"""A vector cut into one contiguous piece per rank, and work dealt in equal shares."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.parallel.team import Team


@dataclass(frozen=True, eq=False)
class Partition:
    """`size` entries over a team. A rank's piece may be empty."""

    team: Team
    size: int

    @property
    def local(self) -> slice:
        return self.team.share(self.size)

    def inner(self, left: Array, right: Array) -> Array:
        """Scalar products of pieces [..., entry] with pieces [..., entry]."""
        return self.team.sum(np.array(left @ right.T))

    def gather(self, piece: Array, whole: Array | None = None) -> Array:
        """The whole vector on every rank, in the piece's dtype unless `whole` is given to be filled."""
        whole = np.empty(self.size, piece.dtype) if whole is None else whole
        whole[self.local] = piece
        self.team.complete(whole, np.arange(self.team.size + 1) * self.size // self.team.size)
        return whole

    def gather_rows(self, pieces: Array) -> Array:
        """[vector, entry of this rank] → [vector, entry]."""
        return np.array([self.gather(piece) for piece in pieces]).reshape(len(pieces), self.size)


def deal(costs: Array, ranks: int) -> Array:
    """Bounds [rank + 1] that cut a row of tasks into runs, such that the dearest run is as cheap as can be."""
    totals = np.append(0.0, np.cumsum(costs, dtype=float))

    def cut(limit: float) -> Array:
        bounds = [0]
        for _ in range(ranks):
            bounds.append(int(np.searchsorted(totals, totals[bounds[-1]] + limit, side="right")) - 1)
        return np.array(bounds)

    low, high = totals[-1] / ranks, totals[-1] / ranks + 1.001 * np.max(costs, initial=0)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if cut(middle)[-1] == len(costs) else (middle, high)
    return cut(high)


def deal_nodes(costs: Array, rank: int, ranks: int) -> dict[int, slice]:
    """One rank's tasks out of costs[node, task], as node → tasks. Only its first and last node can be partial."""
    start, stop = deal(costs.ravel(), ranks)[rank : rank + 2]
    width = costs.shape[1]
    nodes = range(start // width, -(-stop // width)) if stop > start else range(0)
    return {node: slice(max(start - node * width, 0), min(stop - node * width, width)) for node in nodes}
