"""A determinant while it is iterated: each rank has some of the functions of every orbital, in the mesh's precision."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.mesh import in_precision
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.determinant import Determinant

# Single precision sums this many products at a time. In one long sum the small ones would be rounded away.
RUN = 2**13


@dataclass(frozen=True, eq=False, kw_only=True)
class Share(Determinant):
    """coefficients, and all vectors, are [orbital, this rank's function]. length: the functions of all ranks."""

    team: Team
    length: int

    @staticmethod
    def of(determinant: Determinant, team: Team, precision: type) -> "Share":
        length = determinant.coefficients.shape[1]
        own = determinant.with_coefficients(np.ascontiguousarray(determinant.coefficients[:, team.share(length)]))
        return Share(**in_precision(own, precision).to_tree(), team=team, length=length)

    def whole(self) -> Determinant:
        return Determinant(**self.to_tree()).with_coefficients(self.gathered(self.coefficients))

    def part(self, vectors: Array) -> Array:
        """Of whole vectors […, function]."""
        return np.ascontiguousarray(vectors[..., self.team.share(self.length)])

    def gathered(self, vectors: Array) -> Array:
        if self.team.size == 1:
            return vectors
        bounds = np.array([self.team.share(self.length, rank).start for rank in range(self.team.size + 1)])
        whole = np.empty((len(vectors), self.length), vectors.dtype)
        whole[:, self.team.share(self.length)] = vectors
        for row in whole:
            self.team.complete(row, bounds)
        return whole

    def components(self, vectors: Array) -> Array:
        runs = (slice(start, start + RUN) for start in range(0, vectors.shape[1], RUN))
        total = np.zeros((len(self), len(self)), np.result_type(vectors, float))
        for run in runs:
            total += vectors[:, run] @ self.coefficients[:, run].conj().T
        return self.team.sum(total) * self.orthogonal

    def inner(self, first: Array, second: Array) -> float:
        """Re ⟨first|second⟩, over all orbitals and ranks."""
        return self.team.total(float(np.vdot(first, second).real))

    def norm(self, vectors: Array) -> float:
        return self.inner(vectors, vectors) ** 0.5
