"""The Wilson axis of Brown and Whitfield, arXiv:1812.09335, section II."""

import numpy as np
from scipy import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Axis, Functions
from wilson_hpc.axis.primitives import Primitives


def wilson_axis(spacing: float, m_max: int, k_max: int | Array, mirrored: bool, biorthogonal: bool = False) -> Axis:
    """The functions d_mk, |m| ≤ m_max and k ≤ k_max, made orthonormal by S^(−½) or biorthogonal by S⁻¹.

        d_mk(x) = 2N exp(−π y²/2) cos(π k y) for even m + k, with sin for odd m + k;  y = x/Δ − m
        N = [2Δ (1 + (−1)^(m+k) exp(−π k²))]^(−½)

    k_max may be an array over m = −m_max … m_max. On a mirrored axis, label +m is the even and −m the odd
    combination of the functions at ±m.
    """
    limits = np.broadcast_to(k_max, 2 * m_max + 1)
    m, k = np.mgrid[-m_max : m_max + 1, : limits.max() + 1].reshape(2, -1)
    exists = ((k > 0) | (m % 2 == 0)) & (k <= limits[m + m_max])
    m, k = m[exists], k[exists]
    sine = (m + k) % 2
    primitives = Primitives(m * spacing, np.full(len(m), np.pi / 2 / spacing**2), np.pi * k / spacing, np.pi / 2 * sine)
    norms = np.sqrt(2 / spacing / (1 + (1 - 2 * sine) * np.exp(-np.pi * k**2)))
    parity = np.where(m == 0, sine, m < 0) * mirrored
    order = np.argsort(parity, kind="stable")
    raw = (_parity_combinations(m, k) if mirrored else np.eye(len(m)))[order] * norms
    m, k, parity = m[order], k[order], parity[order]
    functions = _orthogonalise(Functions(primitives, raw, raw, parity, mirrored), biorthogonal)
    edge = (np.abs(m) == m_max) | (k == limits[m + m_max])
    centres = (np.abs(m) if mirrored else m) * spacing
    return Axis(functions, np.column_stack([m, k]), centres, _neighbours(m, k, mirrored), edge, spacing)


def _parity_combinations(m: Array, k: Array) -> Array:
    """[adapted function, d_mk], from d_mk(−x) = (−1)^(m+k) d_−mk(x)."""
    mirror_image = (m[:, None] == -m) & (k[:, None] == k) & (m != 0)
    signs = np.where(m < 0, -1, 1) * (-1) ** ((m + k) % 2)
    combinations = np.eye(len(m)) + signs[:, None] * mirror_image
    return combinations / np.linalg.norm(combinations, axis=1, keepdims=True)


def _orthogonalise(raw: Functions, biorthogonal: bool) -> Functions:
    overlap = raw.overlap() * (raw.parity[:, None] == raw.parity)
    values, vectors = linalg.eigh(overlap)
    ket = (vectors * values ** (-1.0 if biorthogonal else -0.5)) @ vectors.T @ raw.ket
    return Functions(raw.primitives, raw.ket if biorthogonal else ket, ket, raw.parity, raw.mirrored)


def _neighbours(m: Array, k: Array, mirrored: bool) -> Array:
    """One step in m or in k. Only even m exist at k = 0, so from there the steps are (±2, 0), (±1, 1) and (0, 1)."""
    position = np.abs(m) if mirrored else m
    across, up = np.abs(position[:, None] - position), np.abs(k[:, None] - k)
    lowest = (k[:, None] == 0) | (k == 0)
    adjacent = (across + up <= 1) | (lowest & (across + up == 2) & (up < 2))
    if mirrored:
        # Parity alternates with k at the origin, so the next function of the same parity is two steps up.
        adjacent |= (position[:, None] == 0) & (across == 0) & (up == 2)
    return adjacent & ~np.eye(len(m), dtype=bool)
