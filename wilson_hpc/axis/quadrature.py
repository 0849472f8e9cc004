"""1/r as a sum of Gaussians, from 1/r = 2/√π ∫ exp(−t² r²) dt. Each Gaussian is a product over x, y and z."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from wilson_hpc.arrays import Array

# The trapezoid rule's weights fall as t towards zero, so this many e-folds leave less than rounding error.
TAIL_LENGTH = 34.0
MOST_TAIL_NODES = 12


@dataclass(frozen=True, eq=False)
class Rule:
    """1/r ≈ Σ weight · exp(−width² r²). Both arrays are [node]."""

    widths: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, nodes: slice | Array) -> "Rule":
        return Rule(self.widths[nodes], self.weights[nodes])

    def __call__(self, distances: Array) -> Array:
        return np.exp(-(np.multiply.outer(distances, self.widths) ** 2)) @ self.weights


def named_rule(name: str, points: int, exponent: float) -> Rule:
    """The paper's rules, for densities that are Gaussians of exponent A: π/Δ² at a nucleus, π/2Δ² for a pair.

    With t = √A u/√(1 − u²) the integrand is smooth on 0 ≤ u ≤ 1. Gauss–Legendre samples u itself;
    Gauss–Jacobi (α = −½, β = 0) samples v = 1 − 2u².
    """
    if name == "gauss-jacobi":
        v, weights = special.roots_jacobi(points, -0.5, 0.0)
        u, weights = np.sqrt((1 - v[::-1]) / 2), weights[::-1] / np.sqrt(8)
    else:
        u, weights = special.roots_sh_legendre(points)
    return Rule(np.sqrt(exponent / (1 - u**2)) * u, 2 * np.sqrt(exponent / np.pi) * weights / (1 - u**2) ** 1.5)


def automatic_rule(tolerance: float, reach: float, momentum: float) -> Rule:
    """A rule with relative error `tolerance` in 1/r up to r = reach, and in its transform 4π/q² up to q = momentum.

    The trapezoid rule in log t with step h has the relative error 2√2 exp(−π²/2h) at every r. Its two infinite
    tails vary slowly over the box and the band, so each is replaced by a short Gauss rule.
    """
    step = np.pi**2 / 2 / np.log(4 / tolerance)
    lowest = 2.5 / reach
    count = max(1, int(np.ceil(np.log(momentum / 2 / lowest) / step)))
    tail = int(TAIL_LENGTH / step)
    widths = lowest * np.exp(step * np.arange(-tail, count + tail // 2))
    weights = 2 / np.sqrt(np.pi) * step * widths
    low, middle, high = slice(0, tail), slice(tail, tail + count), slice(tail + count, None)

    distances = np.linspace(0, reach, 9)[:, None]
    squares, low_weights = _shorten(
        widths[low] ** 2, weights[low], lambda square: distances * np.exp(-square * distances**2), tolerance / 4
    )
    # A narrow Gaussian acts as t⁻³ times a power series in 1/t, with odd powers where the density has a cusp.
    momenta = np.linspace(0, momentum, 9)[:, None]
    lengths, volumes = _shorten(
        1 / widths[high],
        weights[high] / widths[high] ** 3,
        lambda length: np.sqrt(np.pi) / 4 * momenta**2 * np.exp(-((momenta * length / 2) ** 2)),
        tolerance / 4,
    )
    return Rule(
        np.concatenate([np.sqrt(squares), widths[middle], 1 / lengths[::-1]]),
        np.concatenate([low_weights, weights[middle], (volumes / lengths**3)[::-1]]),
    )


def _shorten(nodes: Array, weights: Array, tests: Callable[[Array], Array], tolerance: float) -> tuple[Array, Array]:
    """The shortest Gauss rule of a discrete measure that sums the functions tests(nodes)[test, node] alike.

    Golub and Welsch: tridiagonalising diag(nodes) from the vector √weights gives the measure's Jacobi matrix.
    """
    bordered = np.diag(np.append(0.0, nodes))
    bordered[0, 1:] = bordered[1:, 0] = np.sqrt(weights)
    jacobi = linalg.hessenberg(bordered)[1:, 1:]
    exact = tests(nodes) @ weights
    for count in range(1, MOST_TAIL_NODES + 1):
        short_nodes, vectors = np.linalg.eigh(jacobi[:count, :count])
        short_weights = weights.sum() * vectors[0] ** 2
        if np.abs(tests(short_nodes) @ short_weights - exact).max() < tolerance:
            break
    return short_nodes, short_weights
