"""Davidson's method for Hermitian operators, on all states at once.

Contracted problems make hundreds of small warm-started solves, where a library's set-up would cost more than the
products; SciPy's LOBPCG cannot work on partitioned vectors.
"""

import numpy as np

from wilson_hpc.solvers.eigenpairs import Eigenpairs, orthonormalise, shifted_kinetic
from wilson_hpc.solvers.problem import Problem

EXPANSIONS = 12
# r·D⁻¹r is the energy gained by one step; the steps after it add up to less than this many times as much.
SAFETY = 20.0


def solve(problem: Problem, pairs: Eigenpairs, tolerance: float, cycles: int) -> None:
    for _ in range(cycles):
        if pairs.errors.max() <= tolerance or not _cycle(problem, pairs, tolerance):
            return


def _cycle(problem: Problem, pairs: Eigenpairs, tolerance: float) -> bool:
    """Expand a fresh subspace until it is full; false if it could not grow."""
    partition, count = problem.partition, len(pairs)
    basis = products = pairs.vectors[:0]
    new = orthonormalise(partition, pairs.vectors, basis)
    for _ in range(EXPANSIONS):
        basis, products = np.vstack([basis, new]), np.vstack([products, *map(problem.multiply, new)])
        values, rotation = np.linalg.eigh(partition.inner(basis, products))
        energies, rotation = values[:count], rotation[:, :count].T
        vectors = rotation @ basis
        residuals = rotation @ products - energies[:, None] * vectors
        steps = residuals / shifted_kinetic(problem.kinetic, energies[:, None])
        errors = SAFETY * partition.team.sum(np.sum(steps * residuals, axis=1))
        new = orthonormalise(partition, steps[errors > tolerance], basis)
        if not len(new):
            break
    pairs.vectors, pairs.energies, pairs.errors = vectors, energies, errors
    return len(new) > 0
