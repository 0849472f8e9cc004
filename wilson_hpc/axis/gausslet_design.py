"""A gausslet and a ternary wavelet transform, built from their defining conditions.

The ideas are those of White, J. Chem. Phys. 147, 244102 (2017). Every sequence here is stored about its centre of
symmetry, so that reversing the array mirrors the function.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, special

from wilson_hpc.arrays import Array

GAUSSLET_ORDER = 10
SCALING_ORDER = 5
SCALING_REACH = 16
# Sites of the ring on which shifts are diagonalised: the tails are below rounding long before they meet.
RING = 384
ROUNDING = 1e-15


class Wavelets(NamedTuple):
    """One step from orthonormal φ_n to the orthonormal Σ_k f_k φ_(3m+k), for each filter f. Each field is [k].

    scaling: symmetric about k = 0, so of odd length. even, odd: about k = 3/2, so of even length.
    """

    scaling: Array
    even: Array
    odd: Array


def design_gausslet() -> Array:
    """The c_j of G(x) = (2π)^(−½) Σ_j c_j exp(−(3x − j)²/2), as [j], with orthonormal G(x − n) and ∫ G dx = 1.

    The series C(θ) = Σ_j c_j exp(−ijθ) is a low-pass shape divided by the square root of its overlap with its own
    shifts, which is S^(−½) on the infinite lattice. That keeps the shape's zeros of order p at θ = ±2π/3, so the
    G(x − n) span the polynomials of degree below p and the moments 1 … 2p − 1 of G vanish.
    """
    angles = 2 * np.pi * fft.fftfreq(RING)
    # The cosine removes the ripple at the highest frequency. The exponential makes up for its fall-off and the
    # Gaussians' own, so that the shifts are nearly orthonormal already and S^(−½) adds only short tails.
    shape = _third_band_amplitude(angles, GAUSSLET_ORDER) * np.cos(angles / 2) ** 2 * np.exp(-2 * np.cos(angles))
    gaussian_power = np.exp(-((angles + 2 * np.pi * np.arange(-2, 3)[:, None]) ** 2)).sum(axis=0)
    shift_overlap = (shape**2 * gaussian_power).reshape(3, -1).sum(axis=0)
    coefficients = fft.fftshift(fft.ifft(3 * shape / np.sqrt(np.tile(shift_overlap, 3))).real)[1:]
    return trim(symmetrise(coefficients, 1))


def design_wavelets() -> Wavelets:
    """A scaling filter of 33 taps, and the pair of wavelets closest to the two sites between coarse sites."""
    scaling = _scaling_filter()
    return Wavelets(scaling, *_wavelet_filters(scaling))


def symmetrise(sequence: Array, sign: int) -> Array:
    """The even (sign 1) or odd (sign −1) part about the middle of the array."""
    return (sequence + sign * sequence[::-1]) / 2


def trim(sequence: Array, cutoff: float = ROUNDING) -> Array:
    """An even or odd sequence without the ends that are below `cutoff` times its largest entry."""
    start = np.argmax(np.abs(sequence) > cutoff * np.abs(sequence).max())
    return sequence[start : len(sequence) - start]


def _third_band_amplitude(angles: Array, order: int) -> Array:
    """A(θ) with Σ_l A(θ + 2πl/3)² = 1 and zeros of order p at ±2π/3: the root of the maximally flat filter.

    A = (1 − y)^p [Σ_(n<p) binomial(2p − 1 + n, n) yⁿ]^½,  y = (4/3) sin²(θ/2)
    """
    y = 4 / 3 * np.sin(angles / 2) ** 2
    powers = np.arange(order)
    return (1 - y) ** order * np.sqrt(np.polynomial.polynomial.polyval(y, special.comb(2 * order - 1 + powers, powers)))


def _scaling_filter() -> Array:
    """s_k = s_−k for |k| ≤ 16: 17 unknowns for the 17 conditions of `_scaling_conditions`."""
    k = np.arange(SCALING_REACH + 1)
    # The conditions have several roots. The ideal low-pass filter under a window leads to the smooth one.
    guess = np.sinc(k / 3) / np.sqrt(3) * np.exp(-((k / 5) ** 2) / 2)
    half = optimize.least_squares(_scaling_conditions, guess, method="lm", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    return np.concatenate([half[:0:-1], half])


def _scaling_conditions(half: Array) -> Array:
    """Residuals for s_0 … s_16, with S(θ) = Σ_k s_k cos kθ.

    Σ_k s_k s_(k+3m) = δ_m (11 conditions). S has a zero of fifth order at 2π/3, so quartics have no wavelet part
    (5 conditions). S(π) = 0, which smooths the coarse functions (1 condition).
    """
    k = np.arange(-SCALING_REACH, SCALING_REACH + 1)
    scaling = half[np.abs(k)]
    overlaps = np.correlate(scaling, scaling, "full")[len(k) - 1 :: 3]
    overlaps[0] -= 1
    powers = np.arange(SCALING_ORDER)[:, None]
    # k is divided by about the filter's width to keep the rows of one size.
    derivatives = (k / 4) ** powers * np.cos(2 * np.pi / 3 * k + np.pi / 2 * powers) @ scaling
    return np.concatenate([overlaps, derivatives, [np.cos(np.pi * k) @ scaling]])


def _wavelet_filters(scaling: Array) -> tuple[Array, Array]:
    """The sum and the difference of sites 1 and 2, with the scaling functions projected out, then S^(−½).

    With k = 3m + r, shifts are diagonal in the Fourier transform over m, which leaves vectors over r = 0, 1, 2.
    """
    ring = np.zeros(RING)
    ring[np.arange(len(scaling)) - len(scaling) // 2] = scaling
    coarse = fft.fft(ring.reshape(-1, 3), axis=0)  # [frequency, r]
    projectors = np.eye(3) - coarse.conj()[:, :, None] * coarse[:, None, :]
    left, _, right = np.linalg.svd(np.array([[0, 1, 1], [0, 1, -1]]) @ projectors, full_matrices=False)
    filters = fft.ifft(left @ right, axis=0).real.transpose(1, 0, 2).reshape(2, RING)
    even, odd = np.roll(filters, RING // 2 - 2, axis=1)
    return trim(symmetrise(even, 1)), trim(symmetrise(odd, -1))
