"""A basis in which the one-electron part of a two-electron Hamiltonian is nearly diagonal: a preconditioner.

Each parity class is cut into bands of like kinetic energy, and h is diagonalised within each band. The couplings
between bands, and the repulsion, are what is left to the solver. Whole classes would save it a product now and then,
but cost the cube of their size, in work that the ranks cannot share.
"""

from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.operators.partitioned import Operator, Rotation
from wilson_hpc.parallel.partition import deal
from wilson_hpc.space.configurations import Configurations

BAND_SIZE = 550
# Solvers precondition with `kinetic` + |E|. Excitation energies take its place, weighted to do best beside that shift.
EXCITATION_WEIGHT = 3.0


class BandRotation(Rotation):
    """C → U C Uᵀ, with a rank for each pair of bands. matrices: h [function, function] of each class in use."""

    def __init__(self, operator: Operator, space: Configurations, matrices: Mapping[int, Array]) -> None:
        self._operator, functions, team = operator, space.functions, operator.partition.team
        bands = [(own, band) for own in matrices for band in _bands(functions.kinetic[functions.members(own)])]
        bands.sort(key=lambda item: -len(item[1]))

        def diagonalise(number: int) -> tuple[Array, Array]:
            own, band = bands[number]
            return linalg.eigh(matrices[own][np.ix_(band, band)], driver="evd", check_finite=False)

        spectra = team.map(diagonalise, len(bands))
        numbers, levels = [functions.class_starts[own] + band for own, band in bands], np.zeros(len(functions))
        levels[np.concatenate(numbers)] = np.concatenate([values for values, _ in spectra])
        energies = np.sum([levels[number] for number in space.occupied(operator.partition.local)], axis=0)
        self.diagonal = EXCITATION_WEIGHT * (energies - min(team.collect(energies.min(initial=np.inf))))

        pairs = combinations_with_replacement(range(len(bands)), 2)
        allowed = [(a, b) for a, b in pairs if bands[a][0] ^ bands[b][0] == space.sector.parity_class]
        sizes = np.array([len(own) for own in numbers])[np.array(allowed)]
        start, stop = deal(sizes.prod(axis=1) * sizes.sum(axis=1), team.size)[team.rank : team.rank + 2]
        self._blocks = [
            (spectra[a][1], spectra[b][1], *space.locate(numbers[a][:, None], numbers[b]))
            for a, b in allowed[start:stop]
        ]

    def forward(self, piece: Array) -> Array:
        return self._operator.shared_out(lambda whole, result: self._rotate(whole, result, True), piece)

    def backward(self, piece: Array) -> Array:
        return self._operator.shared_out(lambda whole, result: self._rotate(whole, result, False), piece)

    def _rotate(self, whole: Array, result: Array, forward: bool) -> None:
        for left, right, positions, signs in self._blocks:
            block = whole[positions] if signs is None else whole[positions] * signs
            block = left.T @ block @ right if forward else left @ block @ right.T
            result[positions] = block if signs is None else block * signs


def _bands(kinetic: Array) -> list[Array]:
    # Symmetry makes exact ties, which rounding errors must not break differently on different nodes.
    return np.array_split(np.argsort(kinetic.astype(np.float32), kind="stable"), -(-len(kinetic) // BAND_SIZE))
