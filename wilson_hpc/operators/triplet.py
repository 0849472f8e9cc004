"""The operator that the α electrons of a closed shell feel when the β electrons change in the opposite way."""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.mesh_fock import MeshFock
from wilson_hpc.operators.planes import Planes
from wilson_hpc.space.determinant import Determinant


@dataclass(frozen=True, eq=False)
class TripletFock(MeshFock):
    """To first order the whole density stays as it is, so β needs no orbitals. The energies mean nothing.

    potential: V + V_Hartree, [x, y, z]. totals: by plane, the whole density as [component, y, z].
    """

    potential: Array
    totals: dict[int, Array]

    @staticmethod
    def about(determinant: Determinant, fock: MeshFock) -> "TripletFock":
        planes = Planes(fock.mesh, fock.poisson.planes, determinant, fock.functional.components > 1)
        totals = {number: planes.densities(own)[0] for number, own in planes} if fock.functional.components else {}
        return TripletFock(**vars(fock), potential=fock.electrostatics(determinant)[0], totals=totals)

    def electrostatics(self, determinant: Determinant) -> tuple[Array, float]:
        return self.potential, 0.0

    def correlation(self, plane: int, charges: Array) -> tuple[Array, Array]:
        alpha = charges[0] / 2
        beta = self.totals[plane] - alpha
        energies, potentials = super().correlation(plane, np.array([alpha, beta * (beta[0] > 0)]))
        return energies, potentials[:1]
