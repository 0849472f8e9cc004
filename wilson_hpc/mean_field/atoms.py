"""The orbitals of a spherical atom in Slater's Xα model, as sums of Gaussians: the first guess for any molecule."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wilson_hpc.arrays import Array

# v_x = −EXCHANGE ρ^⅓, with α = 0.75.
EXCHANGE = 1.125 * (3 / np.pi) ** (1 / 3)
CYCLES, MIXING = 20, 0.4
# (n, l) in the order in which the shells fill.
SHELLS = sorted(((n, momentum) for n in range(1, 9) for momentum in range(min(n, 4))), key=lambda s: (sum(s), s[0]))


@dataclass(frozen=True, eq=False)
class Shell:
    """R(r) = r^l Σ coefficient · exp(−exponent r²), with ∫ R² r² dr = 1."""

    momentum: int
    electrons: float
    exponents: Array
    coefficients: Array


def atomic_shells(number: int, charge: float, spare: int) -> list[Shell]:
    """The occupied shells, the empty ones of the same period, and those of `spare` more periods."""
    electrons = _configuration(number, charge, spare)
    exponents = np.geomspace(0.01, 300.0 * number**2, 14 + int(2.5 * np.log(number)))
    radii = np.geomspace(1e-4 / number, 40, 300)
    volumes = radii**3 * np.log(radii[1] / radii[0])
    gaussians = np.exp(-np.minimum(np.outer(exponents, radii**2), 100))
    potential = -(1 + (number - 1) / (1 + 0.6 * number ** (1 / 3) * radii) ** 2) / radii
    for _ in range(CYCLES):
        momenta = {momentum for _, momentum in electrons}
        vectors = {own: _radial_states(own, exponents, gaussians, radii, volumes, potential) for own in momenta}
        shells = [Shell(own, count, exponents, vectors[own][n - own - 1]) for (n, own), count in electrons.items()]
        charges = volumes * sum(s.electrons * (radii**s.momentum * (s.coefficients @ gaussians)) ** 2 for s in shells)
        hartree = np.cumsum(charges) / radii + (np.sum(charges / radii) - np.cumsum(charges / radii))
        field = hartree - number / radii - EXCHANGE * np.cbrt(charges / volumes / (4 * np.pi))
        # Latter's tail binds the empty shells too.
        potential += MIXING * (np.minimum(field, -1 / radii) - potential)
    return shells


def _configuration(number: int, charge: float, spare: int) -> dict[tuple[int, int], float]:
    """The electrons of each (n, l). A cation loses its outermost ones, which are not the last to fill."""
    capacities = np.array([4 * momentum + 2 for _, momentum in SHELLS])
    counts = np.clip(number - (np.cumsum(capacities) - capacities), 0, capacities).astype(float)
    period = max(n for (n, _), count in zip(SHELLS, counts, strict=True) if count) + spare
    electrons = dict(zip(SHELLS[: SHELLS.index((period + 1, 0))], counts.tolist(), strict=False))
    for shell in sorted(electrons, reverse=True):
        lost = min(max(charge, 0.0), electrons[shell])
        electrons[shell], charge = electrons[shell] - lost, charge - lost
    return electrons


def _radial_states(
    momentum: int, exponents: Array, gaussians: Array, radii: Array, volumes: Array, potential: Array
) -> Array:
    """[state, exponent], in ascending order of energy."""
    values = radii**momentum * gaussians
    norms = 1 / np.sqrt(values**2 @ volumes)
    values *= norms[:, None]
    overlap = values * volumes @ values.T
    kinetic = (2 * momentum + 3) * np.outer(exponents, exponents) / (exponents[:, None] + exponents) * overlap
    return linalg.eigh(kinetic + values * (volumes * potential) @ values.T, overlap)[1].T * norms
