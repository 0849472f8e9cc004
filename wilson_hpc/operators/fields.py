"""One electron in uniform fields, as sums of products. With r measured from the gauge origin in the last two,

    F·r + ⅛ (B² r² − (B·r)²) + i A,      A = −½ B·(r × ∇)

All factors are real, and A is antisymmetric.
"""

from itertools import combinations, permutations

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.terms import Terms
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.triples import Axes
from wilson_hpc.system.molecule import Molecule


def potential_terms(axes: Axes, molecule: Molecule, team: Team) -> Terms:
    """This rank's share of the real part: the electric and the diamagnetic energy."""
    field, centre, products = molecule.magnetic, molecule.centre, []
    for axis, (own, frequency) in enumerate(zip(axes, molecule.frequencies, strict=True)):
        if frequency or molecule.electric[axis]:
            products.append({axis: molecule.electric[axis] * own.position() + own.harmonic(frequency, centre[axis])})
    for first, second in combinations(map(int, np.flatnonzero(field)), 2):
        strength = -field[first] * field[second] / 4
        products.append({first: strength * _offset(axes, centre, first), second: _offset(axes, centre, second)})
    return _terms(axes, products, team)


def paramagnetic_terms(axes: Axes, molecule: Molecule, team: Team) -> Terms:
    """This rank's share of A."""
    products = []
    for first, second in permutations(range(3), 2):
        if strength := -molecule.magnetic @ np.cross(*np.eye(3)[[first, second]]) / 2:
            products.append(
                {first: strength * _offset(axes, molecule.centre, first), second: axes[second].derivative()}
            )
    return _terms(axes, products, team)


def _offset(axes: Axes, centre: Array, axis: int) -> Array:
    return axes[axis].position() - centre[axis] * np.eye(len(axes[axis]))


def _terms(axes: Axes, products: list[dict[int, Array]], team: Team) -> Terms:
    """From each term's factors by axis; on the other axes it is the identity."""
    share = products[team.share(len(products))]
    return Terms(
        tuple(
            np.reshape([term.get(axis, np.eye(size)) for term in share], (len(share), size, size))
            for axis, size in enumerate(map(len, axes))
        )
    )
