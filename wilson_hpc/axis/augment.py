"""Tight Gaussians beside the Wilson functions: the paper's projected STO-nG functions, and cusp functions."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Axis, Functions
from wilson_hpc.axis.primitives import Primitives
from wilson_hpc.errors import InputError

# A Gaussian with less than this squared norm outside the span so far adds only rounding error.
INDEPENDENCE = 3e-9
# As in the paper, broad STO Gaussians, with less than this outside the functions up to the cutoff, are left out.
# They would come first in Gram–Schmidt, and spread what the tight ones add over more functions.
COVERED = 1e-5


def slater_exponents(name: str, number: int) -> Array:
    """The exponents of an element's 1s function in an STO-nG basis."""
    import basis_set_exchange  # Slow to import, and only this kind of job needs it.

    try:
        element = basis_set_exchange.get_basis(name, elements=[int(number)])["elements"][str(number)]
    except KeyError as error:
        raise InputError(f"basis.augment: {name} has no element {number}; use basis.cusp_exponents") from error
    return np.array(element["electron_shells"][0]["exponents"], dtype=float)


def nuclear_gaussians(coordinates: Array, exponents: list[Array], odd_limits: Array) -> Primitives:
    """Gaussians at each nucleus's coordinate, broad ones first; those up to its odd limit also times (x − R).

    sin(p (x − R)) with a small p stands for x − R, so that one closed form covers every primitive.
    """
    rows = {
        (exponent, odd, centre)
        for centre, own, limit in zip(coordinates, exponents, odd_limits, strict=True)
        for exponent in own
        for odd in range(2 if exponent <= limit else 1)
    }
    exponent, odd, centre = np.array(sorted(rows)).reshape(-1, 3).T
    return Primitives(centre, exponent, odd * np.sqrt(exponent) / 2, odd * np.pi / 2)


def augment(axis: Axis, gaussians: Primitives, k_cutoff: int | None = None) -> Axis:
    """Add what the Gaussians have outside the axis, by Gram–Schmidt from broad to tight.

    With k_cutoff, as in the paper's section VIII B, the Gaussians are first projected onto the axis's functions
    above the cutoff, and then take their place.
    """
    old = axis.functions
    primitives = old.primitives + gaussians
    overlap = primitives.overlap() @ np.eye(len(primitives))
    kets = np.pad(old.ket, ((0, 0), (0, len(gaussians))))
    candidates, parity, centres = _candidates(gaussians, len(old.primitives), old.mirrored)
    candidates /= np.sqrt(np.sum(candidates @ overlap * candidates, axis=1, keepdims=True))
    if k_cutoff is not None:
        candidates = candidates @ overlap @ kets.T @ kets
        kept = np.flatnonzero(axis.labels[:, 1] <= k_cutoff)
        axis, kets = axis.select(kept), kets[kept]
        above = candidates - candidates @ overlap @ kets.T @ kets
        tight = np.sum(above @ overlap * above, axis=1) > COVERED
        candidates, parity, centres = candidates[tight], parity[tight], centres[tight]
    kets, added = _gram_schmidt(kets, candidates, overlap)
    if k_cutoff is not None:
        primitives, kets = old.primitives, kets[:, : len(old.primitives)]
    functions = Functions(primitives, kets, kets, np.append(axis.functions.parity, parity[added]), old.mirrored)
    return _extend_lattice(axis, functions, centres[added]).select(np.argsort(functions.parity, kind="stable"))


def _candidates(gaussians: Primitives, offset: int, mirrored: bool) -> tuple[Array, Array, Array]:
    """The Gaussians as [candidate, primitive], parity-adapted on a mirrored axis, with parities and centres."""
    centres, own = gaussians.centres, np.eye(len(gaussians))
    parity = np.zeros(len(gaussians), dtype=int)
    if mirrored:
        odd = gaussians.momenta > 0
        alike = (gaussians.exponents[:, None] == gaussians.exponents) & (odd[:, None] == odd)
        parity = np.where(centres == 0, odd, centres < 0).astype(int)
        own += np.where(parity == odd, 1, -1)[:, None] * (alike & (centres[:, None] == -centres))
        centres = np.abs(centres)
    return np.pad(own, ((0, 0), (offset, 0))), parity, centres


def _gram_schmidt(kets: Array, candidates: Array, overlap: Array) -> tuple[Array, Array]:
    """The orthonormal kets extended by the independent candidates, and which candidates those were.

    A pivoted Cholesky picks them. Taking them as they come would let nearly dependent ones in, whose large
    coefficients magnify the rounding errors of the integrals.
    """
    outside = candidates - candidates @ overlap @ kets.T @ kets
    gram, added = outside @ overlap @ outside.T, np.zeros(len(candidates), dtype=bool)
    if np.diag(gram).max(initial=0.0) > INDEPENDENCE:
        _, pivots, rank, _ = lapack.dpstrf(gram, tol=INDEPENDENCE)
        added[pivots[:rank] - 1] = True
    for candidate in outside[added]:
        for _ in range(2):
            candidate = candidate - kets @ (overlap @ candidate) @ kets
        kets = np.vstack([kets, candidate / np.sqrt(candidate @ overlap @ candidate)])
    return kets, added


def _extend_lattice(axis: Axis, functions: Functions, centres: Array) -> Axis:
    """Stack the new functions above the highest momentum, at the position nearest to their nucleus."""
    count, top = len(axis), axis.labels[:, 1].max()
    parity = functions.parity[count:]
    same_stack = (centres[:, None] == centres) & (parity[:, None] == parity)
    height = np.tril(same_stack).sum(axis=1)
    m = np.rint(centres / axis.spacing).astype(int) * (1 - 2 * parity)
    below = (axis.labels[:, 1] >= top - 1) & (np.abs(axis.centres - centres[:, None]) <= axis.spacing)
    # Any of them may be the one that matters, so growth must not have to climb through the others.
    among = (centres[:, None] == centres) & ~np.eye(len(m), dtype=bool)
    m_max = np.abs(axis.labels[:, 0]).max()
    return replace(
        axis,
        functions=functions,
        labels=np.vstack([axis.labels, np.column_stack([m, top + height])]),
        centres=np.append(axis.centres, centres),
        neighbours=np.block([[axis.neighbours, below.T], [below, among]]),
        edge=np.append(np.abs(axis.labels[:, 0]) == m_max, np.zeros(len(m), dtype=bool)),
    )
