"""The factors on one contracted axis from which full CI's forces are summed. Each is [term, a, b] between its χ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from wilson_hpc.arrays import Array
from wilson_hpc.axis.grid import fine_grid
from wilson_hpc.axis.primitives import Primitives
from wilson_hpc.operators.contracted import Integrals, parity_blocks, project_one_electron
from wilson_hpc.operators.model import Model
from wilson_hpc.space.contracted import ContractedAxis
from wilson_hpc.space.sectors import Sector

POINTS_AT_ONCE = 64


@dataclass(frozen=True)
class Profile:
    """f(x) = s^power exp(−s²) if `gaussian`, else s^power, with s = (x − centre)/length."""

    power: int = 0
    centre: float = 0.0
    length: float = 1.0
    gaussian: bool = False

    def __call__(self, points: Array, derivative: int = 0) -> Array:
        scaled, polynomial = (points - self.centre) / self.length, Polynomial.basis(self.power)
        for _ in range(derivative):
            polynomial = (polynomial.deriv() - Polynomial([0, 2 * self.gaussian]) * polynomial) / self.length
        return polynomial(scaled) * _gaussian(scaled * self.gaussian)


class AxisStress:
    """All factors act on the first electron. Those with many terms hold this rank's share of the nodes."""

    def __init__(self, model: Model, integrals: Integrals, sector: Sector, axis: int, own: ContractedAxis) -> None:
        functions, rule = integrals.functions[axis], model.nuclear_rule
        self._integrals, self._axis, self._contracted, self._arrays = integrals, axis, own, own.arrays()
        self._blocks = parity_blocks(functions, sector, axis)
        self._sites, self._site_of = np.unique(model.molecule.positions[:, axis], return_inverse=True)
        self._widths = rule.widths[integrals.team.share(len(rule))]
        # The grid must resolve the narrowest Gaussian of the attraction too.
        self._grid = fine_grid(functions.primitives + Primitives.gaussians(self._sites, rule.widths.max() ** 2))
        self._values = functions.values(self._grid.points), functions.slopes(self._grid.points)
        self._repulsions: dict[tuple[Profile, bool], Array] = {}

    def local(self, profile: Profile, derivative: int = 0, bra: int = 0, ket: int = 0) -> Array:
        """A derivative of f between the functions (0) or their slopes (1), as one term."""
        weights = self._grid.weights * profile(self._grid.points, derivative)
        factor = self._values[bra] * weights @ self._values[ket].T
        return project_one_electron(factor[None], self._arrays, self._blocks)

    def attraction(self, profile: Profile, differentiated: bool) -> Array:
        """f(x) times exp(−t² (x − R)²) or its slope. The terms are (atom, node)."""
        points, widths = self._grid.points, self._widths[:, None]
        scaled = widths * (points - self._sites[:, None, None])
        weights = self._grid.weights * profile(points) * _gaussian(scaled)
        weights *= -2 * widths * scaled if differentiated else 1
        return np.tensordot(weights, self._densities, 1)[self._site_of].reshape(-1, *self._densities.shape[1:])

    def repulsion(self, profile: Profile, differentiated: bool) -> Array:
        """f(x₁) times exp(−t² (x₁ − x₂)²) or its slope by x₁. The terms are the nodes."""
        if (key := (profile, differentiated)) not in self._repulsions:
            team, widths = self._integrals.team, self._integrals.pair_rule.widths
            matrices = team.sum(self._project_pairs(*self._pair_weights(*key)))
            matrices *= -2 * widths[:, None, None] ** 2 if differentiated else 1
            self._repulsions[key] = matrices[team.share(len(widths))]
        return self._repulsions[key]

    @cached_property
    def _densities(self) -> Array:
        """∫ χ_a χ_b dx₂ as [point x₁, a, b]."""
        densities = np.empty((len(self._grid.points), len(self._arrays), len(self._arrays)))
        for start in range(0, len(densities), POINTS_AT_ONCE):
            own = np.tensordot(self._values[0][:, start : start + POINTS_AT_ONCE], self._arrays, (0, 1))
            densities[start : start + POINTS_AT_ONCE] = own @ own.transpose(0, 2, 1)
        return densities

    def _pair_weights(self, profile: Profile, differentiated: bool) -> tuple[Array, Array]:
        """f(x₁), times x₁ − x₂ if differentiated: its symmetric and antisymmetric part under exchange, each [pair].

        A smooth factor hardly leads out of the span that the points interpolate, so its values there stand for it.
        """
        first, second = self._integrals.strips[self._axis].coordinates()

        def weight(x: Array, y: Array) -> Array:
            return profile(x) * (x - y if differentiated else 1)

        direct, swapped = weight(first, second), weight(second, first)
        if self._integrals.functions[self._axis].mirrored:  # Only an even weight joins χ of one parity.
            direct, swapped = (direct + weight(-first, -second)) / 2, (swapped + weight(-second, -first)) / 2
        return (direct + swapped) / 2, (direct - swapped) / 2

    def _project_pairs(self, symmetric: Array, antisymmetric: Array) -> Array:
        """This rank's strip of [node, a, b]. The first weight keeps a χ's channel, and the second changes it."""
        strip, (even, odd) = self._integrals.strips[self._axis], self._contracted.slices
        samples = strip.sample(self._arrays)
        matrices = np.zeros((len(strip.kernels), len(samples), len(samples)))
        for bra, ket, weights in ((even, even, symmetric), (odd, odd, symmetric), (odd, even, antisymmetric)):
            if weights.any():
                matrices[:, bra, ket] = [samples[bra] * (weights * kernel) @ samples[ket].T for kernel in strip.kernels]
        matrices[:, even, odd] = matrices[:, odd, even].transpose(0, 2, 1)
        return matrices


def _gaussian(scaled: Array) -> Array:
    """Without denormal numbers, which would slow the matrix products that follow."""
    return np.exp(-np.minimum(scaled**2, 100.0))
