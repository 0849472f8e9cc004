"""The multiresolution axis of gausslets and ternary wavelets: Brown and Whitfield, arXiv:1812.09335."""

import numpy as np
from scipy import linalg, signal

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Axis, Functions
from wilson_hpc.axis.gausslet_design import Wavelets, design_gausslet, design_wavelets, trim
from wilson_hpc.axis.gausslet_tables import read_gausslet, read_wavelets
from wilson_hpc.axis.primitives import Primitives
from wilson_hpc.errors import InputError

# Each level triples the comb of Gaussians; beyond this its integrals would take minutes.
MOST_LEVELS = 6
# Tails below this would only lengthen the comb: the functions are orthonormalised after the cut.
TAIL_CUTOFF = 1e-10


def gausslet_axis(
    spacing: float,
    m_max: int,
    levels: int,
    mirrored: bool,
    gausslet_table: str | None = None,
    wavelet_table: str | None = None,
) -> Axis:
    """Orthonormal combinations of the Gaussians exp(−(x/δx − j)²/2), with δx = spacing.

    Gausslets stand 3δx apart. Each of `levels` wavelet transforms triples that distance and splits off two wavelets.

        k = 0:              the coarsest scaling functions, at m a with a = 3^(levels + 1) δx and |m| ≤ m_max
        k = 2l + 1, 2l + 2: the even and the odd wavelets, at sign(m) (|m| − ½) a / 3^l with 1 ≤ |m| ≤ m_max

    On a mirrored axis, label +m is the even and −m the odd combination of the functions at ±m.
    The tables are the text of coefficient files, to be used in place of the built-in design.
    """
    if not 0 <= levels <= MOST_LEVELS:
        raise InputError(f"basis.levels must be from 0 to {MOST_LEVELS}, not {levels}")
    gausslet = design_gausslet() if gausslet_table is None else read_gausslet(gausslet_table)
    wavelets = design_wavelets() if wavelet_table is None else read_wavelets(wavelet_table)
    m, k = _labels(m_max, levels, mirrored)
    depth = np.maximum(k - 1, 0) // 2
    cells = m - np.sign(m) * (k > 0) / 2
    if mirrored:
        cells = np.abs(cells)
    offsets = cells * 3 ** (levels + 1 - depth)
    shapes = _shapes(gausslet / np.sqrt(6 * np.pi * spacing), wavelets, levels)
    coefficients = _place([shapes[kind] for kind in k], offsets)
    parity = ((m < 0) & mirrored).astype(int)
    if mirrored:
        coefficients = _parity_combinations(coefficients, m)
    reach = coefficients.shape[1] // 2
    comb = Primitives.gaussians(spacing * np.arange(-reach, reach + 1), 1 / (2 * spacing**2))
    functions = _orthonormalise(Functions(comb, coefficients, coefficients, parity, mirrored))
    edge = (np.abs(m) == m_max) | (k == 2 * levels)
    neighbours = _neighbours(cells, k, depth)
    return Axis(functions, np.column_stack([m, k]), spacing * offsets, neighbours, edge, np.sqrt(np.pi) * spacing)


def _labels(m_max: int, levels: int, mirrored: bool) -> tuple[Array, Array]:
    """m and k, each [function], with m ≥ 0 first on a mirrored axis."""
    m, k = np.mgrid[-m_max : m_max + 1, : 2 * levels + 1].reshape(2, -1)
    exists = (m != 0) | (k == 0)
    m, k = m[exists], k[exists]
    order = np.argsort((m < 0) & mirrored, kind="stable")
    return m[order], k[order]


def _shapes(gausslet: Array, wavelets: Wavelets, levels: int) -> list[Array]:
    """For each k, the coefficients of the Gaussians under one function, about its centre."""
    scaling = gausslet
    details: list[Array] = []
    for level in range(levels):
        stride = 3 ** (level + 1)
        scaling, even, odd = (signal.upfirdn(scaling, taps, up=stride) for taps in wavelets)
        details = [even, odd, *details]
    return [trim(shape, TAIL_CUTOFF) for shape in (scaling, *details)]


def _place(shapes: list[Array], offsets: Array) -> Array:
    """[function, Gaussian] on the shortest symmetric comb that holds each shape centred at its offset."""
    half_lengths = np.array([len(shape) - 1 for shape in shapes]) / 2
    reach = round((np.abs(offsets) + half_lengths).max())
    starts = np.rint(reach + offsets - half_lengths).astype(int)
    coefficients = np.zeros((len(shapes), 2 * reach + 1))
    for row, start, shape in zip(coefficients, starts, shapes, strict=True):
        row[start : start + len(shape)] = shape
    return coefficients


def _parity_combinations(coefficients: Array, m: Array) -> Array:
    """[f(x) ± f(−x)]/√2 for each f, with the minus sign where m < 0. The function at m = 0 is even already."""
    combined = coefficients + np.where(m < 0, -1, 1)[:, None] * coefficients[:, ::-1]
    return combined / np.where(m == 0, 2, np.sqrt(2))[:, None]


def _orthonormalise(raw: Functions) -> Functions:
    """S^(−½), which removes what the cut tails and a table's finite precision leave."""
    values, vectors = linalg.eigh(raw.overlap())
    inverse_root = (vectors / np.sqrt(values)) @ vectors.T
    return raw.combine(inverse_root * (raw.parity[:, None] == raw.parity), raw.parity)


def _neighbours(cells: Array, k: Array, depth: Array) -> Array:
    """The next position, the other wavelet of the same cell, and the overlapping functions one level up and down.

    cells: [function], its centre in units of its own level's spacing. depth: [function], the l of its level.
    """
    wavelet = k > 0
    distance = np.abs(cells[:, None] - cells)
    along = (k[:, None] == k) & (distance <= 1)
    same_cell = (depth[:, None] == depth) & (k[:, None] != k) & (distance <= 0.5)
    finer = wavelet[:, None] & (depth[:, None] + 1 == depth) & (np.abs(3 * cells[:, None] - cells) <= 1)
    return (along | same_cell | finer | finer.T) & ~np.eye(len(k), dtype=bool)
