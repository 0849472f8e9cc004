"""The static polarizability: the coupled-perturbed equations, solved by conjugate gradients.

In a field F along b the orbitals change by F δ_b, where H δ_b = −p_b, H is half the Hessian, and p_b = n r_b φ.
Then α_ab = −2 (⟨p_a|δ_b⟩ + ⟨δ_a|p_b⟩ + ⟨δ_a|H δ_b⟩), which errors in δ change only to second order.
"""

from collections.abc import Callable

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.mean_field.engine import Engine
from wilson_hpc.mean_field.slope import SAFETY, Slope
from wilson_hpc.mean_field.stability import hessian_product
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.space.determinant import Determinant

MOST_ITERATIONS = 60
# The norm of the last, central difference, which is taken in double precision.
FINE_STEP = 1e-4


def polarizability(engine: Engine, determinant: Determinant, folded: tuple[bool, ...]) -> tuple[Array, float]:
    """α[xyz, xyz], and a bound on the error that the iteration leaves. A field undoes only its own mirror plane."""
    tensor, error = np.zeros((3, 3)), 0.0
    groups = [[axis] for axis in range(3) if folded[axis]] + [[axis for axis in range(3) if not folded[axis]]]
    for axes in filter(None, groups):
        kept = tuple(own and axis not in axes for axis, own in enumerate(folded))
        orbitals = Cubes(engine.axes, kept).refolded(determinant, Cubes(engine.axes, folded))
        tensor[np.ix_(axes, axes)], own_error = _block(engine, orbitals, kept, axes)
        error = max(error, own_error)
    return tensor, error


def _block(engine: Engine, determinant: Determinant, folded: tuple[bool, ...], axes: list[int]) -> tuple[Array, float]:
    cubes, tolerance = Cubes(engine.axes, folded), min(engine.level, 1e-3)
    slope, exact = (engine.slope(determinant, own) for own in (engine.operator(folded), engine.exact_operator(folded)))
    own = exact.determinant
    moved = (determinant.occupations[:, None] * cubes.times_position(determinant.coefficients, axis) for axis in axes)
    pushes = [exact.allowed(own.part(vectors)) for vectors in moved]
    changes, residuals = [], []
    for push in pushes:
        change = _solve(slope, -push.astype(slope.gradient.dtype), tolerance, engine.before_cycle)
        changes.append(exact.allowed(change.astype(push.dtype)))
        engine.before_cycle()
        residuals.append(push + sum(hessian_product(exact, changes[-1], sign * FINE_STEP) for sign in (1, -1)) / 2)
    pairs = list(zip(pushes, changes, residuals, strict=True))
    tensor = -2 * np.array([[own.inner(p, b) + own.inner(a, r) for _, b, r in pairs] for p, a, _ in pairs])
    error = 2 * SAFETY * max(own.inner(residual, exact.preconditioned(residual)) for residual in residuals)
    return (tensor + tensor.T) / 2, error


def _solve(slope: Slope, residual: Array, tolerance: float, before: Callable[[], None]) -> Array:
    """Until the relative error of α is below `tolerance`."""
    solution, direction, previous, reached = np.zeros_like(residual), np.zeros_like(residual), np.inf, 0.0
    for _ in range(MOST_ITERATIONS):
        smoothed = slope.preconditioned(residual)
        gain = slope.determinant.inner(residual, smoothed)
        if SAFETY * gain <= tolerance * reached:
            break
        direction, previous = smoothed + gain / previous * direction, gain
        before()
        product = hessian_product(slope, direction)
        if (curvature := slope.determinant.inner(direction, product)) <= 0:
            break
        solution += gain / curvature * direction
        residual = residual - gain / curvature * product
        reached += gain**2 / curvature
    return solution
