"""SciPy's ARPACK on any number of ranks: the first rank runs it, and all ranks serve its products."""

import numpy as np
from scipy.sparse import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.solvers.eigenpairs import Multiply
from wilson_hpc.solvers.problem import Problem


def lowest(
    problem: Problem, restarts: int, multiply: Multiply, start: Array, residual: float, subspace: int
) -> tuple[float, Array] | None:
    """The lowest eigenvalue and this rank's piece of its unit vector, or None if ARPACK did not get there."""
    partition, team = problem.partition, problem.partition.team
    whole = partition.gather(start)
    # Not a unit vector, so it differs from every Krylov vector.
    guess = 2 * whole / np.linalg.norm(whole)

    def serve() -> Array:
        team.broadcast_array(whole)
        return partition.gather(multiply(whole[partition.local]))

    def request(vector: Array) -> Array:
        if np.array_equal(vector, guess):
            # ARPACK first multiplies the guess, which costs a product and spoils it. It gets it back as it is.
            return guess
        team.broadcast(True)
        whole[:] = vector
        return serve()

    value = None
    if team.rank == 0:
        matrix = linalg.LinearOperator((partition.size, partition.size), matvec=request, dtype=float)
        solver, which = (linalg.eigsh, "SA") if problem.hermitian else (linalg.eigs, "SR")
        try:
            values, vectors = solver(
                matrix, 1, which=which, v0=guess.copy(), ncv=subspace, tol=residual, maxiter=restarts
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
