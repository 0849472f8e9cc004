"""Forces from stress: the energy's change when the space around one nucleus moves with it, orbitals and all.

A window w_A is 1 at nucleus A and 0 at the others, and flat at all of them. Under r → r + ε w_A(r) e_a each cusp
stays on its nucleus, so the basis's errors enter the force as weakly as they enter the energy. The windows are
combinations of one Gaussian on each nucleus and its derivatives, so integrals over them are sums of products.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.polynomial.hermite import hermvander

from wilson_hpc.arrays import Array
from wilson_hpc.system.molecule import Molecule, distances

# At each nucleus, a window's derivatives vanish up to this order.
FLATNESS = 2
# The Gaussians' width, as a fraction of the shortest distance between nuclei; and at most, in bohr.
WIDTH, WIDEST = 0.8, 2.0
# The orders (p, q, r) of the derivatives that a window is made of.
ORDERS = np.array([own for own in product(range(FLATNESS + 1), repeat=3) if sum(own) <= FLATNESS])


class Windows:
    """`points` are the coordinates of a product mesh on each axis."""

    def __init__(self, molecule: Molecule, points: Sequence[Array]) -> None:
        positions = molecule.positions
        gaps = distances(positions, positions)
        self._width = min(WIDTH * np.min(gaps, where=gaps > 0, initial=np.inf), WIDEST)
        self._factors = [self._derivatives(points[a] - positions[:, a, None], FLATNESS + 2) for a in range(3)]
        at_nuclei = [self._derivatives(own - own[:, None], 2 * FLATNESS) for own in positions.T]
        # [atom, order, nucleus, order]: each function's derivatives at each nucleus.
        conditions = np.prod([own[:, k[:, None] + k] for own, k in zip(at_nuclei, ORDERS.T, strict=True)], axis=0)
        size = len(positions) * len(ORDERS)
        self._combinations = np.linalg.inv(conditions.swapaxes(2, 3).reshape(size, size))[:: len(ORDERS)]

    def moments(self, fields: Array, planes: slice | range) -> Array:
        """Sums of fields[…, x, y, z] on some planes of x, times each Gaussian's derivatives: […, atom, p, q, r]."""
        x, y, z = self._factors
        partial = fields.reshape(-1, z.shape[2]) @ z.reshape(-1, z.shape[2]).T.astype(fields.dtype)
        partial = y @ np.moveaxis(partial.reshape(*fields.shape[:-1], *z.shape[:2]), -2, -3)
        return np.einsum("apx,...xaqr->...apqr", x[:, :, planes], partial)

    def integrals(self, moments: Array, *axes: int) -> Array:
        """[atom]: the sum of one field times that atom's window, differentiated once along each of `axes`."""
        p, q, r = (np.bincount(axes, minlength=3) + ORDERS).T
        return self._combinations @ moments[:, p, q, r].ravel() / self._width ** len(axes)

    def _derivatives(self, offsets: Array, highest: int) -> Array:
        """Of exp(−s²) by s = offset / width, from offsets[atom, point] to [atom, order, point]."""
        scaled = np.clip(offsets / self._width, -7, 7)
        values = hermvander(-scaled, highest) * (np.exp(-(scaled**2)) * (np.abs(scaled) < 7))[..., None]
        return values.swapaxes(1, 2)


def nuclear_pull(charges: Array, points: Sequence[Array], molecule: Molecule) -> tuple[Array, Array]:
    """For electrons charges[x, y, z]: their product with ∇V of all nuclei, [xyz, x, y, z], and Σ charges ∇V_A by atom.

    Each is singular at a nucleus. In a force the two cancel there point by point, so a softened 1/r³ does no harm.
    """
    field, pulls = np.zeros((3, *charges.shape)), np.zeros_like(molecule.positions)
    for pull, number, position in zip(pulls, molecule.numbers, molecule.positions, strict=True):
        x, y, z = offsets = np.ix_(*(own - centre for own, centre in zip(points, position, strict=True)))
        squares = x**2 + (y**2 + (1e-3 / number) ** 2) + z**2
        strengths = float(number) * charges / (squares * np.sqrt(squares))
        for axis, offset in enumerate(offsets):
            part = strengths * offset
            field[axis] += part
            pull[axis] = part.sum()
    return field, pulls


def mirror_average(gradient: Array, molecule: Molecule, mirrors: Sequence[bool]) -> Array:
    """The gradient [atom, xyz] of the whole space, from that of one side of each plane taken twice."""
    for signs in 1 - 2 * np.eye(3)[list(mirrors)]:
        images = distances(molecule.positions, molecule.positions * signs).argmin(axis=1)
        gradient = (gradient + gradient[images] * signs) / 2
    return gradient


def nuclear_gradient(molecule: Molecule) -> Array:
    """Of Molecule.nuclear_energy, [atom, xyz]."""
    offsets, numbers = molecule.positions[:, None] - molecule.positions, molecule.numbers
    gaps = np.linalg.norm(offsets, axis=2) + np.eye(len(numbers))
    return -numbers[:, None] * (np.einsum("b,abk->ak", numbers, offsets / gaps[..., None] ** 3) + molecule.electric)


def imbalance(forces: Array, molecule: Molecule) -> float:
    """The error that the net force shows, and without a field the net torque too, in hartree/bohr on one atom."""
    net = np.abs(forces.sum(axis=0) - molecule.charge * molecule.electric).max()
    arms = molecule.positions - molecule.positions.mean(axis=0)
    torque = np.abs(np.cross(arms, forces).sum(axis=0)).max() / max(np.linalg.norm(arms, axis=1).max(), 1.0)
    return float(net if molecule.electric_strength else max(net, torque))
