"""The Fock or Kohn–Sham operator on a mesh, matrix-free."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.attraction import Core, attract
from wilson_hpc.operators.exchange import add_exchange, exchange_energy
from wilson_hpc.operators.landau import Landau
from wilson_hpc.operators.mesh import Mesh, in_precision
from wilson_hpc.operators.planes import Planes
from wilson_hpc.operators.poisson import Poisson
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.determinant import Determinant


class Functional(Protocol):
    """The exchange and correlation of a mean field: a fraction of exact exchange, and a function of the density."""

    @property
    def name(self) -> str | None: ...

    @property
    def exact_exchange(self) -> float: ...

    @property
    def components(self) -> int:
        """What `evaluate` needs of the density: 0 for nothing, 1 for its value, 4 for its gradient too."""

    def evaluate(self, densities: Array) -> tuple[Array, Array]:
        """From [spin, component, point]: the energy per volume [point], and its derivatives, in the first shape.

        A single spin stands for the whole density of a closed shell.
        """


@dataclass(frozen=True, eq=False)
class MeshFock:
    """F φ_i = (T + V + V_Hartree + v_xc) φ_i − a Σ_j (K_ij / n_i) V_ij φ_j.

    external: the smooth part of V on this rank's planes, [x, y, z]. cores: the rest of it. landau: a magnetic field.
    """

    mesh: Mesh
    poisson: Poisson
    external: Array
    cores: list[Core]
    landau: Landau | None
    functional: Functional
    team: Team

    @property
    def precision(self) -> type:
        return self.mesh.precision

    @property
    def rounding(self) -> float:
        """The relative error of an energy."""
        return 3 * float(np.finfo(self.precision).eps)

    def kinetic(self, parity_class: int) -> Array:
        return self.mesh.cubes.kinetic(parity_class)

    def apply(self, determinant: Determinant) -> tuple[Array, float]:
        """F φ as [orbital, function] in the mesh's precision, and the electronic energy."""
        determinant = in_precision(determinant, self.precision)
        products, energy = self._local(determinant)
        if fraction := self.functional.exact_exchange:
            energy += add_exchange(products, fraction, self.mesh, self.poisson, determinant, self.team)
        products /= determinant.occupations.astype(self.precision)[:, None]
        for orbital, product, own_energy in self._without_mesh(determinant):
            products[orbital] += product
            energy += own_energy
        return self.team.sum(products), self.team.total(energy)

    def energy(self, determinant: Determinant) -> float:
        """As `apply` gives it, in half the time."""
        _, energy = self.electrostatics(determinant)
        if self.functional.components:
            planes = Planes(self.mesh, self.poisson.planes, determinant, self.functional.components > 1)
            energy += sum(self.correlation(number, planes.densities(own))[0].sum() for number, own in planes)
        if fraction := self.functional.exact_exchange:
            energy += fraction * exchange_energy(self.mesh, self.poisson, determinant, self.team)
        return self.team.total(energy + sum(own for _, _, own in self._without_mesh(determinant)))

    def electrostatics(self, determinant: Determinant) -> tuple[Array, float]:
        """On this rank's planes: V + V_Hartree as [x, y, z], and their energy."""
        charges = Planes(self.mesh, self.poisson.planes, determinant).charges()
        hartree = self.poisson.shared_potential(charges)
        energy = float(np.sum(charges * (self.external + hartree / 2), dtype=float))
        return self.external + hartree, energy

    def correlation(self, plane: int, charges: Array) -> tuple[Array, Array]:
        """From a plane's charges [spin, component, y, z]: the functional's energies [y, z], and its potentials."""
        x, y, z = (line.weights for line in self.mesh.lines)
        weights = x[plane] * np.outer(y, z)
        energies, potentials = self.functional.evaluate((charges / weights).reshape(*charges.shape[:2], -1))
        return energies.reshape(weights.shape) * weights, potentials.reshape(charges.shape)

    def _local(self, determinant: Determinant) -> tuple[Array, float]:
        """This rank's share of the local potentials times n_i φ_i, and of their energy."""
        potential, energy = self.electrostatics(determinant)
        energies, first = [energy], self.poisson.planes.start

        def respond(plane: int, charges: Array) -> Array:
            if not self.functional.components:
                return np.broadcast_to(potential[plane - first], charges.shape)
            own, potentials = self.correlation(plane, charges)
            energies.append(own.sum())
            potentials[:, 0] += potential[plane - first]
            return potentials

        planes = Planes(self.mesh, self.poisson.planes, determinant, self.functional.components > 1)
        return planes.apply(respond), sum(energies)

    def _without_mesh(self, determinant: Determinant) -> Iterator[tuple[int, Array, float]]:
        """The terms that need no points. For this rank's orbitals: the number, the product and the energy."""
        for orbital in range(len(determinant))[self.team.share(len(determinant))]:
            vector, parity_class = determinant.coefficients[orbital], determinant.classes[orbital]
            product, cube = self.kinetic(parity_class) * vector, vector.reshape(self.mesh.cubes.shape)
            product += attract(self.cores, np.ascontiguousarray(cube.real), parity_class).ravel()
            if self.landau is not None:
                product += 1j * attract(self.cores, np.ascontiguousarray(cube.imag), parity_class).ravel()
                product += self.landau.apply(vector[None])[0]
            yield orbital, product, determinant.occupations[orbital] * float(np.vdot(vector, product).real)
