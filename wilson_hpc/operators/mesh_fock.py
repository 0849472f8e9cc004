"""The Fock or Kohn–Sham operator on a mesh, matrix-free."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.attraction import Core
from wilson_hpc.operators.exchange import exchange_energy, exchange_products
from wilson_hpc.operators.landau import Landau
from wilson_hpc.operators.mesh import Mesh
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
    def rounding(self) -> float:
        """The relative error of an energy."""
        return 3 * float(np.finfo(self.mesh.precision).eps)

    def kinetic(self, determinant: Determinant) -> Array:
        return self.mesh.cubes.kinetic(determinant.classes)

    def apply(self, determinant: Determinant) -> tuple[Array, float]:
        """F φ as [orbital, function], and the electronic energy."""
        products, energy = self._local(determinant)
        if fraction := self.functional.exact_exchange:
            exchange = exchange_products(self.mesh, self.poisson, determinant, self.team)
            energy += fraction / 2 * np.vdot(determinant.coefficients, exchange).real
            products += fraction * exchange
        products /= determinant.occupations[:, None]
        own, direct, direct_energy = self._without_mesh(determinant)
        products[own] += direct
        return self.team.sum(products), self.team.total(energy + direct_energy)

    def energy(self, determinant: Determinant) -> float:
        """As `apply` gives it, in half the time."""
        _, energy = self.electrostatics(determinant)
        if self.functional.components:
            planes = Planes(self.mesh, self.poisson.planes, determinant, self.functional.components > 1)
            energy += sum(self.correlation(number, planes.densities(own))[0].sum() for number, own in planes)
        if fraction := self.functional.exact_exchange:
            energy += fraction * exchange_energy(self.mesh, self.poisson, determinant, self.team)
        return self.team.total(energy + self._without_mesh(determinant)[2])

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

    def _without_mesh(self, determinant: Determinant) -> tuple[slice, Array, float]:
        """The terms that need no points: this rank's orbitals, their products, and their energy."""
        share = self.team.share(len(determinant))
        own = determinant.select(np.arange(len(determinant))[share])
        if not len(own):
            return share, own.coefficients, 0.0
        cubes = own.coefficients.reshape(len(own), *self.mesh.cubes.shape)
        products = self.kinetic(own).reshape(cubes.shape) * cubes
        for factor, part in [(1, cubes.real), (1j, cubes.imag)] if np.iscomplexobj(cubes) else [(1, cubes)]:
            for core in self.cores:
                products += factor * core.apply(part, own.classes)
        products = products.reshape(len(own), -1)
        if self.landau is not None:
            products += self.landau.apply(own.coefficients)
        return share, products, float(own.occupations @ np.sum(own.coefficients.conj() * products, axis=1).real)
