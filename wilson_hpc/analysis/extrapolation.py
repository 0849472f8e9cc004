"""The fit E(N) = E∞ + a N^b to a growth history. Its limit is that of the grid, not of a complete basis."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.result import Extrapolation

# The distances of E∞ below the lowest energy that are tried, in units of the energies' range.
DEPTHS = np.geomspace(1e-3, 30, 2000)
FEWEST_POINTS = 4
# Small sets are not yet on the power law, so only sizes within this factor of the last one are fitted;
# but a few large steps do not fix three parameters, so at least this many are taken if there are.
SIZE_RANGE, FITTED_POINTS = 5.0, 12


def fit_growth(sizes: Sequence[int], energies: Sequence[float]) -> Extrapolation | None:
    """The E∞ that makes log(E − E∞) straightest against log N. None if the history is short or follows no such law.

    Steps that only swap functions at one size do not lie on the curve of the others, and are left out.
    """
    distinct, first = np.unique(sizes, return_index=True)
    fitted = (distinct * SIZE_RANGE >= sizes[-1]) | (np.arange(len(distinct)) >= len(distinct) - FITTED_POINTS)
    values, logarithms = np.array(energies)[first[fitted]], np.log(distinct[fitted])
    if len(values) < FEWEST_POINTS or values[0] - values[-1] < 1e-12:
        return None
    limits = min(values.min(), energies[-1]) - DEPTHS * np.ptp(values)
    heights = np.log(values - limits[:, None])
    across, up = logarithms - logarithms.mean(), heights - heights.mean(axis=1, keepdims=True)
    best = int(np.argmin(up @ across / np.linalg.norm(up, axis=1)))
    if best in (0, len(DEPTHS) - 1):
        return None
    order, intercept = np.polyfit(logarithms, heights[best], 1)
    return Extrapolation(float(limits[best]), "grid", float(order), float(np.exp(intercept)))
