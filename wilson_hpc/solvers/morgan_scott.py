"""Preconditioning for Krylov methods, after Morgan and Scott, SIAM J. Sci. Comput. 14, 585 (1993).

The lowest eigenvalue θ of A(E) = D^(−½) (H − E) D^(−½) vanishes when E is the lowest energy. A(E) has a narrow
spectrum, so a Krylov method needs few products for it, and the Rayleigh quotient then corrects E to second order.
States are found one by one, each with the earlier ones projected out, so degenerate ones are all found.
"""

from collections.abc import Callable

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.solvers.eigenpairs import Eigenpairs, Multiply, orthonormalise, shifted_kinetic
from wilson_hpc.solvers.problem import Problem

# (multiply, start, residual norm, subspace size) → the lowest eigenvalue and its unit vector, or None if not reached.
Krylov = Callable[[Multiply, Array, float, int], tuple[float, Array] | None]

# Energy errors are second order in a residual, over a gap in A's spectrum. This is the smallest gap assumed.
GAP = 0.03
SMALLEST_RESIDUAL = 1e-14
# Convergence is tested only at a restart, so a short subspace wastes fewer products.
SHORTEST_SUBSPACE, LONGEST_SUBSPACE = 3, 6


def solve(problem: Problem, krylov: Krylov, pairs: Eigenpairs, tolerance: float, cycles: int) -> None:
    partition = problem.partition
    found = pairs.vectors[:0]
    for state in range(len(pairs)):
        previous = None
        for _ in range(cycles):
            if pairs.errors[state] <= tolerance:
                break
            previous = _cycle(problem, krylov, pairs, state, found, tolerance, previous)
            if previous is None:
                break
        found = np.vstack([found, orthonormalise(partition, pairs.vectors[state : state + 1], found)])


def _cycle(
    problem: Problem,
    krylov: Krylov,
    pairs: Eigenpairs,
    state: int,
    found: Array,
    tolerance: float,
    previous: tuple[float, float] | None,
) -> tuple[float, float] | None:
    """One Krylov solve and one update of E. Returns the E that was tried and its θ, or None if the solve failed."""
    partition = problem.partition
    [vector] = orthonormalise(partition, pairs.vectors[state : state + 1], found)
    energy = pairs.energies[state]
    if np.isnan(energy):
        energy = pairs.energies[state] = float(partition.inner(vector, problem.multiply(vector)))
    root = np.sqrt(shifted_kinetic(problem.kinetic, energy))
    scale = float(partition.inner(vector * root, vector * root))

    def preconditioned(piece: Array) -> Array:
        """A(E) + 1: with its eigenvalue near one, relative and absolute residuals agree in every library."""
        trial = piece / root
        if not len(found):
            return (problem.multiply(trial) - energy * trial) / root + piece
        known = partition.inner(found, trial) @ found
        product = problem.multiply(trial - known) - energy * (trial - known)
        return (product - partition.inner(found, product) @ found + scale * known) / root + piece

    expected = min(pairs.errors[state], scale / 10)
    aim = max(tolerance / 2, min(_left_over(problem, vector, root, expected) / 3, expected / 100))
    residual = np.sqrt(aim * GAP / scale) if problem.hermitian else aim / scale
    solution = krylov(
        preconditioned, vector * root, max(residual, SMALLEST_RESIDUAL), _subspace(problem, expected / aim)
    )
    if solution is None:
        return None
    value, vector = solution[0] - 1, solution[1] / root
    square = float(partition.inner(vector, vector))
    change = value / square
    if not problem.hermitian and previous and 0.5 < square * (previous[0] - energy) / (value - previous[1] or 1) < 2:
        # Without the left vector the Rayleigh quotient converges only linearly; the secant knows the true slope.
        change = value * (previous[0] - energy) / (value - previous[1])
    pairs.vectors[state], pairs.energies[state] = vector / np.sqrt(square), energy + change
    pairs.errors[state] = aim + _left_over(problem, pairs.vectors[state], root, abs(change))
    return energy, value


def _subspace(problem: Problem, gain: float) -> int:
    """In a rotated basis each product gains about a digit."""
    if not problem.rotated:
        return LONGEST_SUBSPACE
    return int(np.clip(round(2 + np.log10(gain)), SHORTEST_SUBSPACE, LONGEST_SUBSPACE))


def _left_over(problem: Problem, vector: Array, root: Array, change: float) -> float:
    """The error that remains after E has been corrected by `change`, for a unit vector v and root = D^½.

    A(E + δ) = A(E) − δ D⁻¹, so in second order the energy is off by at most δ² (⟨v|D⁻¹|v⟩ − 1/⟨v|D|v⟩) / gap.
    """
    if not problem.hermitian:
        return change / 10
    inverse_mean, mean = (float(problem.partition.inner(own, own)) for own in (vector / root, vector * root))
    return min(change, change**2 * abs(inverse_mean - 1 / mean) / GAP)
