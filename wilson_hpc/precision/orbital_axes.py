"""Short axes for mean fields: the combinations of Wilson and cusp functions that any orbital of these atoms needs.

Near its nucleus an orbital is a sum of functions x^l exp(−ζr), so along an axis it is a sum of their sections
x^l exp(−ζ√(x² + b²)) at every distance b. The leading singular vectors of all these sections, in the energy norm,
are the contracted functions. They depend on the nuclei and the accuracy alone, so no sweeps are needed.

A magnetic field multiplies these functions by exp(−βρ²), with β up to B/4, and by the gauge's plane wave.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.grid import fine_grid
from wilson_hpc.parallel.team import Team
from wilson_hpc.precision.discretisation import build_once, nuclei_along
from wilson_hpc.precision.magnetism import gauge_waves, highest_orbit, squeezed_numbers
from wilson_hpc.precision.stage import WEAKEST_BINDING, Stage
from wilson_hpc.space.triples import Axes
from wilson_hpc.system.molecule import Molecule

# The Wilson and cusp functions cost nothing once contracted, so they are this much finer than the stage.
PARENT_MARGIN = 10.0
# The energy, in hartree, that is added to the kinetic energy to make the norm.
SHIFT = 1.0
# The sections' weight that one axis may lose, over the stage's level.
LOSS = 0.07
# Bonds mix in each angular momentum beyond the atom's own with about this weight.
POLARISATION = 0.03
# The ratios of neighbouring exponents ζ, and of neighbouring distances b. Finer ones add no new direction.
EXPONENT_RATIO, DISTANCE_RATIO = 1.3, 2.0
# β / B. An orbital goes from B/8 or less near its nucleus to B/4 in its tail.
SQUEEZES = (1 / 16, 1 / 6, 1 / 4)


def orbital_axes(stage: Stage, molecule: Molecule, mirrors: Sequence[bool], spacing: float | None, team: Team) -> Axes:
    parents = Stage(stage.level / PARENT_MARGIN, stage.measures).axes(molecule, mirrors, spacing, team)
    waves = gauge_waves(molecule).T
    keys = [(parents[a], nuclei_along(molecule, a), molecule.frequencies[a], *waves[a]) for a in range(3)]
    return build_once(keys, lambda axis: _contract(parents[axis], stage, molecule, axis), team)


def _contract(parent: Functions, stage: Stage, molecule: Molecule, axis: int) -> Functions:
    grid, levels = fine_grid(parent.primitives), np.diag(parent.kinetic)
    roots, scales = np.sqrt(grid.weights), 1 / np.sqrt(levels + SHIFT)[:, None]
    values, slopes = roots * parent.values(grid.points), roots * parent.slopes(grid.points)
    bras = SHIFT * scales * roots * values, scales * roots * slopes / 2
    sections = np.hstack(
        [bras[0] @ f.T + bras[1] @ df.T for f, df in _all_sections(stage, molecule, axis, grid.points)]
    )
    blocks = [parent.block(parity) for parity in range(1 + parent.mirrored)]
    spectra = [np.linalg.eigh(sections[block] @ sections[block].T) for block in blocks]
    budget = LOSS * stage.level / len(blocks)
    count = min(max(int(np.sum(np.cumsum(own) > budget)) for own, _ in spectra), *(len(own) for own, _ in spectra))
    rows = np.zeros((len(blocks), count, len(parent)))
    for own, block, (_, vectors) in zip(rows, blocks, spectra, strict=True):
        leading = (scales[block] * vectors[:, -count:]).T
        own[:, block] = _kinetic_eigenvectors(leading @ values[block], leading @ slopes[block]) @ leading
    return parent.combine(rows.reshape(-1, len(parent)), np.repeat(np.arange(len(blocks)), count))


def _kinetic_eigenvectors(values: Array, slopes: Array) -> Array:
    """Orthonormal combinations [new, function] of functions that are given as [function, point], times √weight.

    The energies span ten decades, and matrices of closed-form integrals would lose the low ones to rounding.
    """
    orthonormal = np.linalg.inv(np.linalg.qr(values.T, mode="r")).T
    return np.linalg.svd(orthonormal @ slopes, full_matrices=False)[0].T[::-1] @ orthonormal


def _all_sections(stage: Stage, molecule: Molecule, axis: int, points: Array) -> Iterator[tuple[Array, Array]]:
    """Values and slopes, each [section, point], of one exponent on one site after another."""
    decay = np.sqrt(2 * max(stage.measures.outer_binding, WEAKEST_BINDING))
    atoms = np.column_stack([molecule.numbers, squeezed_numbers(molecule), molecule.positions[:, axis]])
    sites, counts = np.unique(np.column_stack([atoms, gauge_waves(molecule)[:, axis]]), return_counts=True, axis=0)
    for (number, squeezed, centre, wavenumber), count in zip(sites, counts, strict=True):
        lowest, highest = 0.9 * min(decay, 1.0), 2 * max(squeezed, 3.0)
        occupied = max(int(np.searchsorted([2, 18, 54], number)), highest_orbit(molecule))
        for exponent in np.geomspace(lowest, highest, 2 + int(np.log(highest / lowest) / np.log(EXPONENT_RATIO))):
            weights = count * _weights(squeezed, occupied, exponent)
            if not molecule.magnetic_strength:
                yield _sections(points - centre, exponent, weights)
                continue
            for squeeze in molecule.magnetic_strength * np.array(SQUEEZES):
                along, across = (squeeze, 0.0) if molecule.frequencies[axis] else (0.0, squeeze)
                values, slopes = _sections(points - centre, exponent, weights / len(SQUEEZES), along, across)
                yield from _waved(values, slopes, points - centre, wavenumber)


def _weights(number: float, occupied: int, exponent: float) -> Array:
    """[l]: about how many electrons an atom in a molecule has in x^l exp(−ζr), if it fills l ≤ `occupied`.

    An orbital of angular momentum l is at most as tight as exp(−Zr/(l + 1)); tighter functions only correct it.
    """
    momenta = np.arange(max(5, occupied + 3))
    excess = np.maximum(exponent * (momenta + 1) / np.maximum(number, 1.3 * (momenta + 1)), 1)
    return POLARISATION ** np.maximum(momenta - occupied, 0) / excess ** (2 * momenta + 5)


def _sections(
    offsets: Array, exponent: float, weights: Array, along: float = 0.0, across: float = 0.0
) -> tuple[Array, Array]:
    """Of x^l exp(−ζr − along x² − across b²), scaled so that their squares add up to weights[l]."""
    step, powers = np.log(DISTANCE_RATIO), np.arange(len(weights))
    distances = np.exp(np.arange(-7, 2.6, step))[:, None] / exponent

    def envelope(x: Array) -> Array:
        decay = exponent * np.hypot(x, distances) + along * x**2 + across * distances**2
        return distances * np.exp(-np.minimum(decay, 60))

    nodes = np.exp(np.arange(-9, 3.6, 0.2)) / exponent
    norms = np.sqrt(weights / (2 * 0.2 * nodes ** (2 * powers[:, None] + 1) @ np.sum(envelope(nodes) ** 2, axis=0)))
    monomials = norms[:, None] * offsets ** powers[:, None]
    derivatives = (norms * powers)[:, None] * offsets ** np.maximum(powers - 1, 0)[:, None]
    envelopes = envelope(offsets)
    values = monomials[:, None] * envelopes
    slopes = derivatives[:, None] * envelopes - values * offsets * (exponent / np.hypot(offsets, distances) + 2 * along)
    return values.reshape(-1, len(offsets)), slopes.reshape(-1, len(offsets))


def _waved(values: Array, slopes: Array, offsets: Array, wavenumber: float) -> list[tuple[Array, Array]]:
    """The real and the imaginary part of sections times exp(ikx)."""
    if not wavenumber:
        return [(values, slopes)]
    wave = np.exp(1j * wavenumber * offsets)
    values, slopes = values * wave, (slopes + 1j * wavenumber * values) * wave
    return [(values.real, slopes.real), (values.imag, slopes.imag)]
