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
from wilson_hpc.solvers.eigenpairs import Eigenpairs, rayleigh_ritz

SLEPC_METHODS = ("krylov-schur", "davidson")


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

        def multiply(piece: Array) -> Array:
            self.before_product()
            return operator.apply(piece)

        size, cycles = operator.partition.size, self.max_iterations
        if size <= 16 + 5 * len(pairs):
            # The space is no larger than an iterative method's own subspace.
            energies, vectors = rayleigh_ritz(operator, multiply, np.eye(size)[:, operator.partition.local])
            pairs.energies, pairs.vectors, pairs.errors = (
                energies[: len(pairs)],
                vectors[: len(pairs)],
                np.zeros(len(pairs)),
            )
        elif self.method == "block-davidson":
            block_davidson.solve(operator, multiply, pairs, tolerance, cycles)
        elif self.method == "davidson":
            from wilson_hpc.solvers import slepc

            slepc.davidson(operator, multiply, pairs, tolerance, cycles, self.options)
        else:
            morgan_scott.solve(operator, multiply, self._krylov(operator), pairs, tolerance, cycles)

    def _krylov(self, operator: Operator) -> morgan_scott.Krylov:
        if self.method == "arpack":
            from wilson_hpc.solvers import arpack

            return partial(arpack.lowest, operator, self.max_iterations)
        from wilson_hpc.solvers import slepc

        return partial(slepc.lowest, operator, self.max_iterations, self.options)
