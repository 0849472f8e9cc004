"""SciPy's ARPACK on any number of ranks: the first rank runs it, and all ranks serve its products."""

import numpy as np
from scipy.sparse import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.solvers.eigenpairs import Multiply

# Convergence is tested only at a restart, so a short subspace wastes fewer products.
SUBSPACE = 5


def lowest(
    operator: Operator, restarts: int, multiply: Multiply, start: Array, residual: float
) -> tuple[float, Array] | None:
    """The lowest eigenvalue and this rank's piece of its unit vector, or None if ARPACK did not get there."""
    partition, team = operator.partition, operator.partition.team
    whole = partition.gather(start)

    def serve() -> Array:
        team.broadcast_array(whole)
        return partition.gather(multiply(whole[partition.local]))

    def request(vector: Array) -> Array:
        team.broadcast(True)
        whole[:] = vector
        return serve()

    value = None
    if team.rank == 0:
        matrix = linalg.LinearOperator((partition.size, partition.size), matvec=request, dtype=float)
        solver, which = (linalg.eigsh, "SA") if operator.hermitian else (linalg.eigs, "SR")
        try:
            values, vectors = solver(
                matrix, 1, which=which, v0=whole.copy(), ncv=SUBSPACE, tol=residual, maxiter=restarts
            )
            vector = vectors[:, 0].real + vectors[:, 0].imag
            value, whole[:] = float(values[0].real), vector / np.linalg.norm(vector)
        except linalg.ArpackNoConvergence:
            pass
        team.broadcast(False)
    else:
        while team.broadcast(None):
            serve()
    value = team.broadcast(value)
    team.broadcast_array(whole)
    return None if value is None else (value, whole[partition.local])
