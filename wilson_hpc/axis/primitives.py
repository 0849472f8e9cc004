"""Modulated Gaussians and their closed-form integrals. Every axis function is a combination of these."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wilson_hpc.arrays import Array

# exp(−42) is below the rounding error of a number of order one.
NEGLIGIBLE_EXPONENT = 42.0
DENSE_LIMIT = 1500
CHUNK = 512


class _Products(NamedTuple):
    """Products of two complex exponentials, each exp(log_overlap) √(A/π) exp(−A (x − z)²). Arrays are [±, pair].

    slope, slopes: the integrals with the second one differentiated, and with both, over the plain integral.
    """

    first: Array
    second: Array
    exponent: Array
    centre: Array
    log_overlap: Array
    slope: Array
    slopes: Array


@dataclass(frozen=True, eq=False)
class Primitives:
    """g(x) = exp(−a (x − c)²) cos(p (x − c) − φ), not normalised. Each field is [primitive].

    A Wilson function has a = π/2Δ² and p = πk/Δ; cusp functions and the Gaussians under a gausslet have p = 0.
    Integrals come as [primitive, primitive] matrices, sparse when there are many.
    """

    centres: Array
    exponents: Array
    momenta: Array
    phases: Array

    @classmethod
    def gaussians(cls, centres: Array, exponents: Array | float) -> "Primitives":
        zeros = np.zeros(len(centres))
        return cls(centres + zeros, exponents + zeros, zeros, zeros)

    def __len__(self) -> int:
        return len(self.centres)

    def __add__(self, other: "Primitives") -> "Primitives":
        return Primitives(*(np.concatenate(pair) for pair in zip(self._fields(), other._fields(), strict=True)))

    @property
    def on_lattice(self) -> Array:
        """[primitive]. The lattice's own come first and share one exponent; all others belong to cusps."""
        return self.exponents == self.exponents[0]

    def _fields(self) -> tuple[Array, ...]:
        return self.centres, self.exponents, self.momenta, self.phases

    def overlap(self) -> Array:
        """∫ g′ g dx."""
        return self._assemble(np.exp(self._products.log_overlap))

    def position(self) -> Array:
        """∫ g′ x g dx."""
        return self._assemble(np.exp(self._products.log_overlap) * self._products.centre)

    def position_squared(self) -> Array:
        """∫ g′ x² g dx."""
        products = self._products
        return self._assemble(np.exp(products.log_overlap) * (products.centre**2 + 0.5 / products.exponent))

    def derivative(self) -> Array:
        """∫ g′ (dg/dx) dx, which is antisymmetric."""
        return self._assemble(np.exp(self._products.log_overlap) * self._products.slope, symmetry=-1)

    def kinetic(self) -> Array:
        """½ ∫ (dg′/dx) (dg/dx) dx."""
        return self._assemble(np.exp(self._products.log_overlap) * self._products.slopes / 2)

    def gaussian(self, width: float, centre: float) -> Array:
        """∫ g′ exp(−t² (x − R)²) g dx for t = width and R = centre."""
        products = self._products
        ratio = products.exponent / (products.exponent + width**2)
        # The exponents are added first: at high momentum the two factors overflow and underflow.
        exponent = products.log_overlap - ratio * width**2 * (products.centre - centre) ** 2
        return self._assemble(np.sqrt(ratio) * np.exp(exponent.real) * np.cos(exponent.imag))

    def values(self, coefficients: Array, points: Array, differentiated: bool = False) -> Array:
        """Combinations [function, primitive], or their first derivatives, at points: [function, point]."""
        result = np.empty((len(coefficients), len(points)))
        reach = np.sqrt(NEGLIGIBLE_EXPONENT / self.exponents)
        for chunk in _chunks(len(points)):
            near = (self.centres + reach > points[chunk].min()) & (self.centres - reach < points[chunk].max())
            centres, exponents, momenta, phases = (field[near, None] for field in self._fields())
            offset = points[chunk] - centres
            wave = np.cos(momenta * offset - phases)
            if differentiated:
                wave = -2 * exponents * offset * wave - momenta * np.sin(momenta * offset - phases)
            result[:, chunk] = coefficients[:, near] @ (np.exp(-exponents * offset**2) * wave)
        return result

    def _overlapping_pairs(self) -> tuple[Array, Array]:
        """Each pair once. In the order of their centres, a primitive reaches back over a short window only."""
        order = np.argsort(self.centres, kind="stable")
        centres, reach = self.centres[order], np.sqrt(2 * NEGLIGIBLE_EXPONENT / self.exponents.min())
        counts = np.arange(1, len(self) + 1) - np.searchsorted(centres, centres - reach)
        first = np.repeat(np.arange(len(self)), counts)
        second = first - (np.repeat(np.cumsum(counts), counts) - 1 - np.arange(len(first)))
        return order[first], order[second]

    @cached_property
    def _products(self) -> _Products:
        """With g = Re e, g′g = ½ Re (e′e + e′e*), and each product is one Gaussian about a complex centre."""
        first, second = self._overlapping_pairs()
        centre_1, exponent_1, momentum_1, phase_1 = (field[first] for field in self._fields())
        centre_2, exponent_2, momentum_2, phase_2 = (field[second] for field in self._fields())
        signs = np.array([[1.0], [-1.0]])
        momentum_2, phase_2 = signs * momentum_2, signs * phase_2
        exponent = exponent_1 + exponent_2
        reduced = exponent_1 * exponent_2 / exponent
        distance = centre_2 - centre_1
        offset_1, offset_2 = exponent_2 / exponent * distance, -exponent_1 / exponent * distance
        drift = 0.5j * (momentum_1 + momentum_2) / exponent
        angle = momentum_1 * offset_1 + momentum_2 * offset_2 - phase_1 - phase_2
        log_overlap = np.log(np.pi / exponent) / 2 - reduced * distance**2 + exponent * drift**2 + 1j * angle
        slope = 1j * (momentum_1 * exponent_2 - momentum_2 * exponent_1) / exponent - 2 * reduced * distance
        centre = centre_1 + offset_1 + drift
        return _Products(first, second, exponent, centre, log_overlap, -slope, 2 * reduced - slope**2)

    def _assemble(self, contributions: Array, symmetry: int = 1) -> Array:
        first, second = self._products.first, self._products.second
        entries = contributions.real.mean(axis=0)
        if len(self) > DENSE_LIMIT:
            entries[first == second] /= 2
            lower = sparse.csr_array((entries, (first, second)), shape=(len(self), len(self)))
            return lower + symmetry * lower.T
        matrix = np.zeros((len(self), len(self)))
        matrix[first, second], matrix[second, first] = entries, symmetry * entries
        return matrix


def _chunks(length: int) -> Iterator[slice]:
    return (slice(start, min(start + CHUNK, length)) for start in range(0, length, CHUNK))
