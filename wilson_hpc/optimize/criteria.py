"""How precise each step must be, and when the geometry has converged."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.analysis.surface import Point
from wilson_hpc.arrays import Array

LOOSEST_PRECISION = 1e-2
# The tolerance on the forces over the root of the precision. It is about the size of their error estimate.
FORCE_SCALE = 0.015
# A quasi-Newton step is expected to cut the forces this many times.
GAIN = 5.0
# In hartree/bohr². Along a softer mode the step stays long, and the forces must be ten times smaller.
SOFT_CURVATURE = 0.05
# So many steps in a row with forces below their own error show that the precision has no more to tell.
UNRESOLVED_STEPS = 3


def force_tolerance(precision: float) -> float:
    return FORCE_SCALE * precision**0.5


def next_precision(points: Sequence[Point], target: float) -> float:
    """The power of ten whose tolerance is nearest to the forces expected next. It never loosens again."""
    precision = min((point.precision for point in points), default=LOOSEST_PRECISION)
    if points:
        # The loosest forces may be small by mere error, so they cannot call for more than the next power.
        tightest = (precision if precision == LOOSEST_PRECISION else target) / 10
        wanted = max((points[-1].largest_force / GAIN / FORCE_SCALE) ** 2, tightest)
        precision = min(precision, 10.0 ** round(np.log10(wanted)))
    return precision if precision > 2 * target else target


def is_converged(points: Sequence[Point], proposed: Array, target: float) -> bool:
    """`proposed` are the positions that would come next, [atom, xyz]."""
    if not points or points[-1].precision > target:
        return False
    if points[-1].largest_force <= force_tolerance(target) / (10 if long_step(points[-1], proposed, target) else 1):
        return True
    recent = [point for point in points[-UNRESOLVED_STEPS:] if point.precision <= target]
    return sum(point.largest_force <= point.forces_error for point in recent) == UNRESOLVED_STEPS


def long_step(point: Point, proposed: Array, target: float) -> float:
    """The largest move of an atom, in bohr, if that is too long for a converged geometry; else 0."""
    step = float(np.linalg.norm(proposed - point.positions, axis=1).max())
    return step if step > force_tolerance(target) / SOFT_CURVATURE else 0.0
