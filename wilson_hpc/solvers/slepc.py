"""SLEPc's Krylov–Schur and Davidson, on a PETSc shell matrix whose multiply is the operator's."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI  # Before PETSc: if PETSc starts MPI itself, oversubscribed ranks spin.
from petsc4py import PETSc
from slepc4py import SLEPc

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError, Interrupted
from wilson_hpc.solvers.eigenpairs import Eigenpairs, Multiply, shifted_kinetic
from wilson_hpc.solvers.problem import Problem

INDEX_LIMIT = int(np.iinfo(PETSc.IntType).max)


class _Shell:
    """The Python side of a shell matrix or preconditioner.

    An exception must not unwind through PETSc, which would leave its vectors locked. So the shell turns into the
    identity, on which every solver ends at once, and the exception is raised afterwards.
    """

    def __init__(self, multiply: Multiply) -> None:
        self._multiply = multiply
        self.interruption: Interrupted | None = None

    def mult(self, _: Any, source: Any, target: Any) -> None:
        if self.interruption is None:
            try:
                target.array_w[:] = self._multiply(source.array_r)
                return
            except Interrupted as interruption:
                self.interruption = interruption
        source.copy(target)

    apply = mult


def lowest(
    problem: Problem, restarts: int, options: str, multiply: Multiply, start: Array, residual: float, subspace: int
) -> tuple[float, Array] | None:
    """Krylov–Schur for the lowest eigenvalue and this rank's piece of its unit vector; None if it did not get there."""
    with _solver_for(problem, multiply, start[None], subspace) as solver:
        solver.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
        solver.setTolerances(residual, restarts)
        values, vectors = _solve(solver, options, 1)
    return (float(values[0]), vectors[0]) if len(values) else None


def davidson(problem: Problem, pairs: Eigenpairs, tolerance: float, cycles: int, options: str) -> None:
    """Generalised Davidson with the kinetic preconditioner, in cycles that each gain four digits."""
    count = len(pairs)
    while pairs.errors.max() > tolerance:
        aim = max(tolerance, min(pairs.errors.max(), 1.0) * 1e-4)
        diagonal = shifted_kinetic(problem.kinetic, np.nan_to_num(pairs.energies[-1], nan=1.0))
        with _solver_for(problem, problem.multiply, pairs.vectors, 12 + 4 * count) as solver:
            solver.setType(SLEPc.EPS.Type.GD)
            solver.setGDBlockSize(count)
            solver.setGDInitialSize(count)
            solver.setTolerances(np.sqrt(aim) / 10 if problem.hermitian else aim, 10 * cycles)
            _precondition(solver, lambda piece, diagonal=diagonal: piece / diagonal)  # type: ignore[misc]
            values, vectors = _solve(solver, options, count)
        if len(values) < count:
            return
        pairs.energies, pairs.vectors, pairs.errors = values, vectors, np.full(count, aim)


def _precondition(solver: Any, multiply: Multiply) -> None:
    transformation = solver.getST()
    transformation.setType(SLEPc.ST.Type.PRECOND)
    transformation.setPreconditionerMat(transformation.getMatrices()[0])
    linear_solver = transformation.getKSP()
    linear_solver.setType(PETSc.KSP.Type.PREONLY)
    linear_solver.getPC().setType(PETSc.PC.Type.PYTHON)
    linear_solver.getPC().setPythonContext(_Shell(multiply))


@contextmanager
def _solver_for(problem: Problem, multiply: Multiply, starts: Array, subspace: int) -> Iterator[Any]:
    """An eigenproblem whose objects are destroyed at the same moment on every rank; garbage collection is not."""
    partition, shell = problem.partition, _Shell(multiply)
    if partition.size > INDEX_LIMIT:
        raise InputError("the vector is too long for this PETSc: build it --with-64-bit-indices, or lower space.size")
    communicator: Any = partition.team.communicator or MPI.COMM_SELF
    sizes = (starts.shape[1], partition.size)
    with ExitStack() as objects:
        matrix = PETSc.Mat().createPython((sizes, sizes), shell, comm=communicator)
        matrix.setUp()
        solver = SLEPc.EPS().create(communicator)
        vectors = [matrix.createVecRight() for _ in starts]
        for vector, start in zip(vectors, starts, strict=True):
            vector.array_w[:] = start
        solver.setOperators(matrix)
        solver.setProblemType(SLEPc.EPS.ProblemType.HEP if problem.hermitian else SLEPc.EPS.ProblemType.NHEP)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
        solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        solver.setDimensions(len(starts), subspace)
        solver.setInitialSpace(vectors)
        if partition.size * (subspace + 2) > INDEX_LIMIT:
            solver.getBV().setType(SLEPc.BV.Type.VECS)
        # Destruction is collective, so it is left out when one rank fails alone and is about to end the run.
        yield solver
        for item in (matrix, solver, *vectors):
            objects.callback(item.destroy)
    if shell.interruption is not None:
        raise shell.interruption


def _solve(solver: Any, options: str, count: int) -> tuple[Array, Array]:
    """Up to `count` converged eigenvalues [state] and unit vectors [state, entry of this rank]."""
    try:
        PETSc.Options().insertString(options)
        solver.setFromOptions()
        solver.setUp()
    except PETSc.Error as error:
        raise InputError(f"solver.options: PETSc refuses {options!r}: {_reason(error)}") from error
    solver.solve()
    vector = solver.getST().getMatrices()[0].createVecRight()
    values, vectors = [], []
    for number in range(min(count, solver.getConverged())):
        values.append(solver.getEigenpair(number, vector).real)
        vector.normalize()
        vectors.append(vector.array_r.real.copy())
    vector.destroy()
    return np.array(values), np.array(vectors)


def _reason(error: Exception) -> str:
    return str(error).strip().splitlines()[-1].partition("] ")[2] or str(error)


def description() -> str:
    petsc, slepc = (".".join(map(str, library.Sys.getVersion())) for library in (PETSc, SLEPc))
    return f"PETSc {petsc} with {np.iinfo(PETSc.IntType).bits}-bit indices, SLEPc {slepc}"
