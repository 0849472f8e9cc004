"""The fit E(N) = E∞ + a N^b to a growth history. Its limit is that of the grid, not of a complete basis."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.result import Extrapolation

ORDERS = -np.geomspace(0.2, 12, 2000)
FEWEST_POINTS = 4
# Small sets are not yet on the power law, so only sizes within this factor of the last one are fitted.
SIZE_RANGE = 8.0


def fit_growth(sizes: Sequence[int], energies: Sequence[float]) -> Extrapolation | None:
    """Least squares: linear in E∞ and a, by search in b. None if the history is too short or follows no such law."""
    last = dict(zip(sizes, energies, strict=True))
    fitted = [size for size in sorted(last) if size * SIZE_RANGE >= sizes[-1]]
    if len(fitted) < FEWEST_POINTS:
        return None
    values = np.array([last[size] for size in fitted])
    powers = (np.array(fitted) / fitted[-1]) ** ORDERS[:, None]
    spread = powers - powers.mean(axis=1, keepdims=True)
    slopes = spread @ values / np.sum(spread**2, axis=1)
    best = int(np.argmin(np.sum((values - values.mean() - slopes[:, None] * spread) ** 2, axis=1)))
    if best in (0, len(ORDERS) - 1):
        return None
    limit, order = values.mean() - slopes[best] * powers[best].mean(), ORDERS[best]
    return Extrapolation(float(limit), "grid", float(order), float(slopes[best] / fitted[-1] ** order))
