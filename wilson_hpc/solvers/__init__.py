"""Eigensolvers behind one call. The only code that imports PETSc and SLEPc."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.solvers import block_davidson, morgan_scott
from wilson_hpc.solvers.eigenpairs import Eigenpairs, Multiply, orthonormalise, rayleigh_ritz
from wilson_hpc.solvers.problem import Problem, preconditioned

SLEPC_METHODS = ("krylov-schur", "davidson")
KRYLOV_METHODS = ("krylov-schur", "arpack")
# Down to these tolerances, in hartree, vectors come from single-precision products, and only energies from double.
# An energy is wrong in second order of its vector's errors if the operator is Hermitian, and otherwise in first.
SINGLE_TOLERANCES = {True: 1e-9, False: 1e-6}
# Without symmetry, the last product's Rayleigh quotient is worse than the energy that the iterations extrapolate.
QUOTIENT_MARGIN = 3


def has_slepc() -> bool:
    return find_spec("slepc4py") is not None


def default_method(job: Job) -> str:
    """The job's solver, or the default for its space."""
    if job.space.kind == "contracted" or job.mean_field:
        return job.solver.method or "block-davidson"
    return job.solver.method or ("krylov-schur" if has_slepc() else "arpack")


def choose_method(job: Job) -> str:
    """The same, ready for use. It starts SLEPc if needed, so call it before setting signal handlers."""
    method = default_method(job)
    if method in SLEPC_METHODS:
        try:
            from wilson_hpc.solvers import slepc  # noqa: F401
        except ImportError as error:
            raise InputError(
                f'solver.method = "{method}" needs SLEPc, which cannot be loaded ({error}). '
                'Install it with "make slepc" in the wilson_hpc checkout, or choose "arpack"'
            ) from error
    return method


@dataclass(frozen=True)
class Eigensolver:
    """`before_product` is called on every rank before each product, and may raise Interrupted."""

    method: str
    max_iterations: int = 200
    options: str = ""
    before_product: Callable[[], None] = lambda: None

    def solve(self, operator: Operator, pairs: Eigenpairs, tolerance: float) -> None:
        """Improve the pairs in place until their errors are within the tolerance, or the iterations run out."""
        size = operator.partition.size
        if size <= 16 + 5 * len(pairs):
            # The space is no larger than an iterative method's own subspace.
            basis = np.eye(size)[:, operator.partition.local]
            energies, vectors = rayleigh_ritz(operator, self._multiply(operator, False), basis)
            pairs.energies, pairs.vectors = energies[: len(pairs)], vectors[: len(pairs)]
            pairs.errors = np.zeros(len(pairs))
            return
        single = operator.has_single and tolerance >= SINGLE_TOLERANCES[operator.hermitian]
        margin = QUOTIENT_MARGIN if single and not operator.hermitian else 1
        with preconditioned(operator, self._multiply(operator, single), pairs) as problem:
            self._iterate(problem, pairs, tolerance / margin)
        if single or (len(pairs) > 1 and self.method in KRYLOV_METHODS):
            # Never interrupted: the pairs already count as solved, so a restart would not come back here.
            basis = orthonormalise(operator.partition, pairs.vectors, pairs.vectors[:0])
            pairs.energies, pairs.vectors = rayleigh_ritz(operator, operator.apply, basis)

    def _multiply(self, operator: Operator, single: bool) -> Multiply:
        def multiply(piece: Array) -> Array:
            self.before_product()
            return operator.apply(piece, single=True) if single else operator.apply(piece)

        return multiply

    def _iterate(self, problem: Problem, pairs: Eigenpairs, tolerance: float) -> None:
        if self.method == "block-davidson":
            block_davidson.solve(problem, pairs, tolerance, self.max_iterations)
        elif self.method == "davidson":
            from wilson_hpc.solvers import slepc

            slepc.davidson(problem, pairs, tolerance, self.max_iterations, self.options)
        else:
            morgan_scott.solve(problem, self._krylov(problem), pairs, tolerance, self.max_iterations)

    def _krylov(self, problem: Problem) -> morgan_scott.Krylov:
        if self.method == "arpack":
            from wilson_hpc.solvers import arpack

            return partial(arpack.lowest, problem, self.max_iterations)
        from wilson_hpc.solvers import slepc

        return partial(slepc.lowest, problem, self.max_iterations, self.options)
