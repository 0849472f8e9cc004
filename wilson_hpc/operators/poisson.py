"""Coulomb potentials on a mesh: one transform to the Laplacian's modes, and one back."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.graded import GradedLine
from wilson_hpc.operators.mesh import Mesh, rounded
from wilson_hpc.operators.terms import transform
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.cubes import of_class
from wilson_hpc.system.molecule import Molecule, distances


class Poisson:
    """V = Uᵀ [4π / (λ_a + λ_b + λ_c)] U q for charges q[x, y, z], with U and λ the Laplacian's modes on each axis.

    The grounded walls lower V by `wall` times the total charge. A model density of known energy measures it.
    """

    def __init__(self, mesh: Mesh, molecule: Molecule, team: Team) -> None:
        spectra = [[line.modes(parity) for parity in range(1 + line.mirrored)] for line in mesh.lines]
        self._levels, self._modes, self._slopes = (
            [[rounded(spectrum[part], mesh.precision) for spectrum in own] for own in spectra] for part in range(3)
        )
        self._kernels: dict[int, Array] = {}
        self._team, self.planes, self.wall = team, team.share(mesh.shape[0]), 0.0
        charges, energy = _model_density(mesh.lines, self.planes, molecule)
        charges /= team.total(charges.sum())
        potential = self.shared_potential(rounded(charges, mesh.precision))
        self.wall = energy - team.total(np.sum(charges * potential))

    def potential(self, charges: Array, parity_class: int) -> Array:
        """Of charges that add up to nothing; or else, without the walls' constant."""
        return transform([own.T for own in of_class(self._modes, parity_class)], self._spectrum(charges, parity_class))

    def gradient(self, charges: Array, parity_class: int) -> list[Array]:
        """Of that potential, along each axis."""
        return self._gradient(self._spectrum(charges, parity_class), parity_class, slice(None))

    def energy(self, charges: Array, parity_class: int) -> float:
        """Σ q* V, likewise."""
        spectrum = transform(of_class(self._modes, parity_class), charges)
        return float(np.vdot(spectrum, spectrum * self._kernel(parity_class)).real)

    def shared_potential(self, charges: Array) -> Array:
        """The whole potential of an even density, of which each rank has, and gets, its `planes` of x."""
        x, y, z = of_class(self._modes, 0)
        spectrum = self._shared_spectrum(charges)
        potential = transform([None, y.T, z.T], transform([x[:, self.planes].T, None, None], spectrum))
        potential += self.wall * self._team.total(charges.sum(dtype=float))
        return potential

    def shared_gradient(self, charges: Array) -> Array:
        """Of that potential, [xyz, x, y, z]."""
        return np.array(self._gradient(self._shared_spectrum(charges), 0, self.planes))

    def _spectrum(self, charges: Array, parity_class: int) -> Array:
        spectrum = transform(of_class(self._modes, parity_class), charges)
        spectrum *= self._kernel(parity_class)
        return spectrum

    def _shared_spectrum(self, charges: Array) -> Array:
        x, y, z = of_class(self._modes, 0)
        return self._team.sum(transform([x[:, self.planes], y, z], charges)) * self._kernel(0)

    def _gradient(self, spectrum: Array, parity_class: int, planes: slice) -> list[Array]:
        (x, y, z), (dx, dy, dz) = ([m.T for m in of_class(own, parity_class)] for own in (self._modes, self._slopes))
        shared = transform([x[planes], None, None], spectrum)
        along_x = transform([None, y, z], transform([dx[planes], None, None], spectrum))
        return [along_x, transform([None, dy, z], shared), transform([None, y, dz], shared)]

    def _kernel(self, parity_class: int) -> Array:
        if parity_class not in self._kernels:
            x, y, z = of_class(self._levels, parity_class)
            self._kernels[parity_class] = 4 * np.pi / (x[:, None, None] + (y[:, None] + z))
        return self._kernels[parity_class]


def _model_density(lines: Sequence[GradedLine], planes: slice, molecule: Molecule) -> tuple[Array, float]:
    """Σ_A Z_A exp(−α r_A) as charges [x, y, z], and ∬ρρ/r once it has unit charge (Roothaan's two-centre formula)."""
    margin = min(line.reach - np.abs(own).max() for line, own in zip(lines, molecule.positions.T, strict=True))
    exponent, shares = max(3.0, 30 / margin), molecule.numbers / molecule.numbers.sum()
    x, y, z = lines[0].points[planes], lines[1].points, lines[2].points
    charges = np.zeros((len(x), len(y), len(z)))
    for share, (a, b, c) in zip(shares, molecule.positions, strict=True):
        across = (y[:, None] - b) ** 2 + (z - c) ** 2
        for plane, along in zip(charges, (x - a) ** 2, strict=True):
            if along < margin**2:
                plane += share * np.exp(-exponent * np.sqrt(across + along))
    charges *= lines[0].weights[planes, None, None] * np.outer(lines[1].weights, lines[2].weights)
    scaled = exponent * distances(molecule.positions, molecule.positions) + np.eye(len(shares))
    pairs = (1 - np.exp(-scaled) * (1 + 11 * scaled / 16 + 3 * scaled**2 / 16 + scaled**3 / 48)) / scaled
    np.fill_diagonal(pairs, 5 / 16)
    return charges, exponent * float(shares @ pairs @ shares)
