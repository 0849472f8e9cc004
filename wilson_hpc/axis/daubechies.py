"""The Daubechies–Jaffard–Journé Wilson functions (arXiv:1812.09335, section II), by the Zak transform."""

import numpy as np

from wilson_hpc.arrays import Array

# The sum over frequencies repeats the window every 2 × FREQUENCIES spacings; it is below rounding at half of that.
FREQUENCIES = 64
# Periods on either side over which the Gaussian is above rounding.
PERIODS = 4


def djj_values(spacing: float, m: int, k: int, points: Array) -> Array:
    """The orthonormal function w_mk of the infinite lattice, as [point], labelled and signed as in `wilson_axis`.

    With y = x/Δ − m,

        w_m0 = Δ^(−½) φ(y)  for even m
        w_mk = (2/Δ)^½ φ(y) cos(π k y)  for even m + k, with sin for odd m + k
    """
    if k < 0 or (k == 0 and m % 2):
        raise ValueError(f"no Wilson function has m = {m} and k = {k}: k must be positive, or 0 with even m")
    y = np.asarray(points, dtype=float) / spacing - m
    wave = np.sin if (m + k) % 2 else np.cos
    return np.sqrt((2 if k else 1) / spacing) * _window(y) * wave(np.pi * k * y)


def _window(y: Array) -> Array:
    """φ(y) = ∫₀¹ Z(y, ν) [|Z(y, ν)|² + |Z(y + 1, ν)|²]^(−½) dν, as [point].

    The bracket is the frame operator of the Gaussians exp(−π (y − m)²/2 + iπ k y), which the Zak transform makes a
    multiplication. Dividing by its root makes the frame tight, and a tight frame's Wilson basis is orthonormal.
    """
    frequencies = np.arange(FREQUENCIES) / FREQUENCIES
    period, inside = np.divmod(y, 2)
    zak = _zak_transform(inside, frequencies)
    tight = zak / np.hypot(np.abs(zak), np.abs(_zak_transform(inside - 1, frequencies)))
    # Z(y + 2n, ν) = exp(2πi n ν) Z(y, ν)
    window = (tight * np.exp(2j * np.pi * np.outer(period, frequencies))).mean(axis=1).real
    return np.where(np.abs(y) < FREQUENCIES, window, 0.0)


def _zak_transform(y: Array, frequencies: Array) -> Array:
    """Z(y, ν) = Σ_n exp(−π (y + 2n)²/2 − 2πi n ν) for y near 0, as [point, frequency]."""
    n = np.arange(-PERIODS, PERIODS + 1)
    return np.exp(-np.pi / 2 * (y[:, None] + 2 * n) ** 2) @ np.exp(-2j * np.pi * np.outer(n, frequencies))
